"""The conforming mesh of cord, CSF, dura and epidural space around the leads."""

from collections.abc import Sequence

import numpy as np

from cordfield.data.errors import ComputationError, InputError
from cordfield.meshing.anatomy import Anatomy
from cordfield.meshing.lead import PlacedLead, contact_span
from cordfield.meshing.mesh import Mesh
from cordfield.meshing.mesher import start_mesher
from cordfield.meshing.shells import fill_shells, make_shells

MARGIN_MM = 24.0  # from the outermost contacts to the tube's ends
# The size of a model with the far field. docs/verification.md has what a larger one changes.
FAR_MARGIN_MM, BODY_RADIUS_MM = 120.0, 1000.0
MOST_CELLS = 3_000_000  # about 10 GB to solve


def model_window(leads: Sequence[PlacedLead], margin_mm: float = MARGIN_MM) -> tuple[float, float]:
    """The stretch of the anatomy that is meshed."""
    caudal, rostral = contact_span(leads)
    return caudal - margin_mm, rostral + margin_mm


def estimated_cells(leads: Sequence[PlacedLead], scale: float) -> float:
    """A rough fit to meshes of thoracic spines."""
    contacts = sum(len(lead.model.contacts) for lead in leads)
    return (900 * float(np.ptp(contact_span(leads))) + 2800 * contacts) * scale**-2.5


def build_mesh(
    anatomy: Anatomy,
    leads: Sequence[PlacedLead],
    scale: float,
    margin_mm: float = MARGIN_MM,
    body_radius_mm: float | None = None,
    cord_scale: float | None = None,
) -> Mesh:
    """Triangulate the surfaces, and fill them.

    With `body_radius_mm`, a sphere of tissue surrounds the tube, and its surface is the wall.
    `cord_scale` replaces `scale` on the cord. A failure is retried with other settings.
    """
    cells = estimated_cells(leads, scale)
    if cells > MOST_CELLS:
        raise InputError(
            f"mesh.resolution would give about {cells:,.0f} cells with these leads, "
            f"and the limit is {MOST_CELLS:,}; use a coarser one, or fewer leads."
        )
    window, limit_s = model_window(leads, margin_mm), 60 * len(leads) * max(1.0, scale**-3)

    failures: list[str] = []
    for algorithm, nudge in (("hxt", 1.0), ("delaunay", 1.0), ("delaunay", 0.8)):
        size = scale * nudge
        try:
            with start_mesher(limit_s) as mesher:
                shells = make_shells(mesher, anatomy, leads, window, size, cord_scale or size)
                return fill_shells(mesher, shells, algorithm, size, body_radius_mm)
        except ComputationError as error:
            failures.append(f"{algorithm}: {error}")
    fix = "Try another mesh.resolution or a larger dura_gap_mm."
    raise ComputationError(f"gmsh could not mesh this case ({'; '.join(failures)}). {fix}")
