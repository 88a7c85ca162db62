"""The mesh, the field, the anatomy and the fibers as VTK has them, in the images' RAS mm."""

from collections.abc import Sequence

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.branched import PARTS
from cordfield.meshing.anatomy import ANGLES, Anatomy, Surface, from_polar
from cordfield.pipeline.analysis.surface import CordSurface
from cordfield.pipeline.analysis.views import VtkMesh
from cordfield.pipeline.results.amplitudes import unit_name
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.populations import VENTRAL_ROOTS, Population
from cordfield.pipeline.stages.solution import Solution
from cordfield.solvers.lead_field import LeadField
from cordfield.solvers.nodes import EDGES

# VTK numbers a quadratic tetrahedron's edges 01, 12, 02, 03, 13, 23.
_VTK_ORDER = [0, 1, 2, 3, 9, 6, 8, 7, 5, 4]


def run_meshes(
    solution: Solution, surface: CordSurface, responses: Sequence[Response]
) -> dict[str, VtkMesh]:
    """A run's VTK files by name. Their arrays end in the program's number, counted from 0."""
    volume, cord = quadratic_mesh(solution.field), grid_surface(surface.points)
    for k, response in enumerate(responses):
        voltages = response.drive.voltages
        volume.point_data[f"potential_V_{k}"] = (solution.field.potentials @ voltages).astype(
            np.float32
        )
        cord.point_data[f"activating_mV_per_mm2_{k}"] = (surface.activating @ voltages).ravel()
    fibers = _fibers(solution, responses)
    surfaces = {"contacts.vtp": _contact_faces(solution), "cord.vtp": cord, "fibers.vtp": fibers}
    for shape in surfaces.values():
        shape.texts["amplitude_units"] = [unit_name(response.result) for response in responses]
    return {"field.vtu": volume, **surfaces}


def _fibers(solution: Solution, responses: Sequence[Response]) -> VtkMesh:
    """The columns, as deep as any program needs them, and then the roots."""
    columns = max((response.columns.population for response in responses), key=len)
    roots = [solution.roots]
    if solution.settings.is_segmental:
        roots.append(solution.population(VENTRAL_ROOTS))
    fibers, counts = fiber_lines([columns, *roots]), [len(own) for own in (columns, *roots)]
    kinds = np.repeat(np.arange(len(counts)), counts)
    fibers.cell_data["is_root"] = (kinds > 0).astype(np.uint8)
    if solution.settings.is_segmental:
        fibers.cell_data["is_ventral"] = (kinds == 2).astype(np.uint8)
        for name in ("segment", "side"):
            fibers.cell_data[name] = np.concatenate([own.labels[name] for own in (columns, *roots)])
    for k, response in enumerate(responses):
        of_columns, firings = response.columns, [response.firing(own.name) for own in roots]
        not_simulated = np.full(len(columns) - len(of_columns.population), np.nan)
        thresholds = [of_columns.thresholds.amplitude, not_simulated]
        thresholds += [firing.thresholds.amplitude for firing in firings]
        fibers.cell_data[f"threshold_{k}"] = finite_or_nan(np.concatenate(thresholds))
        parts = [PARTS.index(part) if part else -1 for own in firings for part in own.start_parts]
        fibers.cell_data[f"start_part_{k}"] = np.array([-1] * len(columns) + parts, np.int8)
    return fibers


def quadratic_mesh(lead_field: LeadField) -> VtkMesh:
    """Its points are the field's nodes, in their order."""
    mesh, nodes = lead_field.mesh, lead_field.cell_nodes
    # Each node lies halfway between two vertices, which for a vertex are both itself.
    ends = np.empty((2, len(lead_field.potentials)), np.intp)
    for end, of_edges in zip(ends, np.transpose(EDGES), strict=True):
        end[nodes] = mesh.cells[:, [0, 1, 2, 3, *of_edges]]
    points = ((mesh.points[ends[0]] + mesh.points[ends[1]]) / 2).astype(np.float32)
    regions = {"region": mesh.region.copy()}
    return VtkMesh(points, "tetrahedra", [nodes[:, _VTK_ORDER]], cell_data=regions)


def all_surfaces(solution: Solution) -> dict[str, VtkMesh]:
    names: tuple[Surface, ...] = ("cord", "canal", "dura")
    tubes: dict[str, VtkMesh] = {name: _tube(solution.geometry.anatomy, name) for name in names}
    return tubes | {"contacts": _contact_faces(solution)}


def _tube(anatomy: Anatomy, surface: Surface) -> VtkMesh:
    """An open tube, over the whole length that was fitted."""
    angles = np.append(ANGLES[::4], 2 * np.pi)[:, None]
    return grid_surface(
        anatomy.to_world(from_polar(anatomy.radius(surface, angles, anatomy.s), angles, anatomy.s))
    )


def _contact_faces(solution: Solution) -> VtkMesh:
    mesh = solution.field.mesh
    used, faces = np.unique(mesh.facets, return_inverse=True)
    contacts = VtkMesh(mesh.points[used], "faces", [faces.reshape(-1, 3)])
    contacts.cell_data["contact"] = mesh.facet_contact + solution.geometry.first_contact
    return contacts


def fiber_lines(populations: Sequence[Population]) -> VtkMesh:
    """A line for each fiber, in their order."""
    blocks, first = [], 0
    for population in populations:
        fibers, samples, _ = population.points.shape
        blocks.append(first + samples * np.arange(fibers)[:, None] + population.stroke)
        first += fibers * samples
    points = np.concatenate(
        [population.points.reshape(-1, 3) for population in populations], dtype=np.float32
    )
    return VtkMesh(points, "lines", blocks)


def grid_surface(points: Floats) -> VtkMesh:
    """Quadrilaterals through a grid of points (n, m, 3)."""
    node = np.arange(points[..., 0].size).reshape(points.shape[:2])
    quads = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1)
    return VtkMesh(points.reshape(-1, 3).astype(np.float32), "faces", [quads.reshape(-1, 4)])


def finite_or_nan(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
