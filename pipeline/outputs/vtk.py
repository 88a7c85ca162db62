"""Mesh, field, cord and fibers for ParaView and 3D Slicer, in the images' RAS millimetres."""

from collections.abc import Sequence
from pathlib import Path

import meshio
import numpy as np
import pyvista

from cordfield.pipeline.activation import Activation
from cordfield.pipeline.model import Model
from cordfield.pipeline.surface import activating_surface
from cordfield.solvers.assembly import EDGES

# VTK numbers a quadratic tetrahedron's edges 01, 12, 02, 03, 13, 23.
_VTK_ORDER = [0, 1, 2, 3, 9, 6, 8, 7, 5, 4]


def write_vtk(folder: Path, model: Model, activations: Sequence[Activation]) -> None:
    """Arrays end in the program's number, counted from 0 in the order of the case."""
    _write_field(folder / "field.vtu", model, activations)
    for name, shape in (
        ("contacts", contact_shapes(model)),
        ("cord", _cord(model, activations)),
        ("fibers", _fibers(model, activations)),
    ):
        shape.field_data["SPACE"] = ["RAS"]  # without it, Slicer takes a model to be LPS and mirrors it
        shape.save(folder / f"{name}.vtp", compression="lz4")


def _write_field(path: Path, model: Model, activations: Sequence[Activation]) -> None:
    field, mesh = model.field, model.field.mesh
    points = np.empty((len(field.potentials), 3), np.float32)
    points[field.cell_nodes[:, :4]] = mesh.points[mesh.cells]
    points[field.cell_nodes[:, 4:]] = mesh.points[mesh.cells[:, EDGES]].mean(axis=2)
    potentials = {
        f"potential_V_{k}": (field.potentials @ activation.drive.voltages).astype(np.float32)
        for k, activation in enumerate(activations)
    }
    cells = [("tetra10", field.cell_nodes[:, _VTK_ORDER])]
    meshio.write(path, meshio.Mesh(points, cells, potentials, {"region": [mesh.region]}), compression=None)


def contact_shapes(model: Model) -> pyvista.PolyData:
    mesh = model.field.mesh
    used, faces = np.unique(mesh.facets, return_inverse=True)
    shape = pyvista.PolyData.from_regular_faces(mesh.points[used], faces.reshape(-1, 3))
    shape.cell_data["contact"] = mesh.facet_contact
    return shape


def _cord(model: Model, activations: Sequence[Activation]) -> pyvista.PolyData:
    surface = activating_surface(model)
    node = np.arange(surface.points[..., 0].size).reshape(surface.points.shape[:2])
    quads = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1).reshape(-1, 4)
    shape = pyvista.PolyData.from_regular_faces(surface.points.reshape(-1, 3).astype(np.float32), quads)
    for k, activation in enumerate(activations):
        shape.point_data[f"activating_mV_per_mm2_{k}"] = (surface.activating @ activation.drive.voltages).ravel()
    return shape


def _fibers(model: Model, activations: Sequence[Activation]) -> pyvista.PolyData:
    paths = [*model.columns.points, *model.roots.points]
    ends = np.cumsum([len(path) for path in paths])
    lines = np.insert(np.arange(ends[-1]), [0, *ends[:-1]], np.diff(ends, prepend=0))
    shape = pyvista.PolyData(np.concatenate(paths, dtype=np.float32), lines=lines)
    columns = len(model.columns.points)
    shape.cell_data["is_root"] = (np.arange(len(paths)) >= columns).astype(np.uint8)
    for k, activation in enumerate(activations):
        thresholds = np.full(len(paths), np.nan)
        thresholds[: len(activation.columns.amplitude)] = activation.columns.amplitude
        thresholds[columns:] = activation.roots.amplitude
        shape.cell_data[f"threshold_{k}"] = np.where(np.isfinite(thresholds), thresholds, np.nan)
    return shape
