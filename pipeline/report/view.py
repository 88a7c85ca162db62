"""The arrays that a report draws, saved beside the results. They hold no text from the patient's files."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.errors import ComputationError
from cordfield.meshing.anatomy import Surface, from_polar
from cordfield.meshing.child import run_in_child
from cordfield.meshing.lead import contact_span
from cordfield.pipeline.activation import Activation
from cordfield.pipeline.cache import cached, fingerprint
from cordfield.pipeline.case.anatomy import AnatomyTable
from cordfield.pipeline.geometry import Geometry
from cordfield.pipeline.model import Model
from cordfield.pipeline.outputs.overlay import overlay_data
from cordfield.pipeline.report.scene import render_scene
from cordfield.pipeline.results import FORMAT_VERSION
from cordfield.pipeline.surface import CordSurface, activating_surface

MOST_PROGRAMS = 12
_SURFACES: tuple[Surface, ...] = ("dura", "canal", "cord")
type View = dict[str, Any]


def save_view(
    path: Path, table: AnatomyTable, geometry: Geometry, cache: Path | None, shown: View | None = None
) -> None:
    """`shown` is from `program_view`. Its 3-D picture may still be rendering, and is waited for last."""
    view = cached(cache, "view", lambda: fingerprint(table, geometry), lambda: anatomy_view(table, geometry)) | (
        shown or {}
    )
    if isinstance(view.get("scene"), Future):
        view["scene"] = np.frombuffer(view["scene"].result(), np.uint8)
    np.savez_compressed(path, format_version=FORMAT_VERSION, **view)


def anatomy_view(table: AnatomyTable, geometry: Geometry) -> View:
    """Distances along the cord are from the middle of the contacts."""
    anatomy, centre = geometry.anatomy, geometry.centre_s
    caudal, rostral = contact_span(geometry.leads)
    s = np.linspace(max(caudal - 16, anatomy.s[0]), min(rostral + 16, anatomy.s[-1]), 60)
    sections = [anatomy.dimensions(at) for at in s]
    return {
        **{f"overlay/{key}": value for key, value in overlay_data(table, geometry).items()},
        **{f"profile/{key}": np.array([section[key] for section in sections]) for key in sections[0]},
        "profile/s": s - centre,
        "level_names": np.array(list(anatomy.levels), str),
        "level_spans": np.array(list(anatomy.levels.values())).reshape(-1, 2) - centre,
        "contacts": np.concatenate([anatomy.to_local(lead.contact_centres) for lead in geometry.leads])
        - [0, 0, centre],
        "contact_lengths": np.array([c.length_mm for lead in geometry.leads for c in lead.model.contacts]),
        "contact_columns": np.array(
            [1000 * k + c.across_mm for k, lead in enumerate(geometry.leads) for c in lead.model.contacts]
        ),
    }


def program_view(model: Model, activations: Sequence[Activation]) -> View:
    """The first program's 3-D picture starts rendering in a child process."""
    geometry, surface = model.geometry, activating_surface(model)
    anatomy, dorsal = geometry.anatomy, np.abs(surface.angle) <= np.pi / 2 + 1e-9
    pool = ThreadPoolExecutor(1)
    view: View = {
        "scene": pool.submit(_scene, model, surface, activations[0]),
        "root_s": model.root_s - geometry.centre_s,
        "surface_s": surface.s - geometry.centre_s,
    }
    pool.shutdown(wait=False)
    for k, activation in enumerate(activations[:MOST_PROGRAMS]):
        section = activation.section
        arrays: dict[str, Any] = {
            "thresholds": section.thresholds,
            "corners": section.corners,
            "level": np.array(anatomy.level_at(section.s) or ""),
            "roots": activation.roots.amplitude.reshape(2, -1),
            "activating": (surface.activating[dorsal] @ activation.drive.voltages).astype(np.float32),
            "leads": np.array([outline for lead in geometry.leads for outline in lead.section(anatomy, section.s)]),
            **{str(name): anatomy.outline(name, section.s)[::2] for name in _SURFACES},
        }
        view |= {f"{k}/{name}": array for name, array in arrays.items()}
    return view


def _scene(model: Model, surface: CordSurface, activation: Activation) -> bytes:
    """A PNG, or nothing on a machine without GL, where VTK may crash its process."""
    geometry, mesh = model.geometry, model.field.mesh
    anatomy, polarity = geometry.anatomy, geometry.indexed(activation.program.polarity)
    signs = np.zeros(geometry.contact_count + 1)
    signs[list(polarity.anodes)], signs[list(polarity.cathodes)] = 1, -1
    caudal, rostral = contact_span(geometry.leads)
    near = (surface.s > caudal - 10) & (surface.s < rostral + 10)
    entries = np.tile(
        (model.root_s > caudal - 4) & (model.root_s < rostral + 8) & (np.arange(len(model.root_s)) % 3 == 0), 2
    )
    marks = anatomy.to_world(from_polar(9.0, np.array([-np.pi / 2, np.pi / 2]), rostral + 7))
    parts = {
        "cord": surface.points[:, near],
        "activating": surface.activating[:, near] @ activation.drive.voltages,
        "roots": model.roots.points[entries][:, model.roots.positions < 9],
        "leads": [(lead.core, lead.model.diameter_mm / 2) for lead in geometry.leads],
        "facets": mesh.points[mesh.facets],
        "facet_signs": signs[mesh.facet_contact],
        "labels": [
            *zip(marks, "LR", strict=True),
            *(
                (centre, "+" if sign > 0 else "-")
                for centre, sign in zip(
                    np.concatenate([lead.contact_centres for lead in geometry.leads]), signs, strict=False
                )
                if sign
            ),
        ],
        "frame": anatomy.frame(geometry.centre_s),
    }
    try:
        return run_in_child(render_scene, (parts,), 60)
    except ComputationError:
        return b""
