"""The conforming mesh of cord, CSF, dura and epidural space around the leads."""

from collections.abc import Sequence

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.errors import ComputationError, InputError
from cordfield.meshing.anatomy import OUTER_RADIUS_MM, Anatomy, from_polar
from cordfield.meshing.child import run_in_child
from cordfield.meshing.lead import PlacedLead, contact_span
from cordfield.meshing.lead_surface import INSULATION, lead_surface
from cordfield.meshing.mesh import Mesh, Region, cell_faces, quality, signed_volumes
from cordfield.meshing.mesher import fill, triangulate
from cordfield.meshing.tubes import cord_tube, dura_tube, tube_points, wall_tube

MARGIN_MM = 24.0  # from the outermost contacts to the insulated ends
MOST_CELLS = 3_000_000  # about 10 GB to solve
_WALL_SIZE_MM = 9.0
_LEAST_QUALITY = 1e-4


def model_window(leads: Sequence[PlacedLead]) -> tuple[float, float]:
    """The stretch of the anatomy that is meshed."""
    caudal, rostral = contact_span(leads)
    return caudal - MARGIN_MM, rostral + MARGIN_MM


def estimated_cells(leads: Sequence[PlacedLead], scale: float) -> float:
    """A rough fit to meshes of thoracic spines."""
    contacts = sum(len(lead.model.contacts) for lead in leads)
    return (900 * float(np.ptp(contact_span(leads))) + 2800 * contacts) * scale**-2.5


def build_mesh(anatomy: Anatomy, leads: Sequence[PlacedLead], scale: float) -> Mesh:
    """Mesh in a child process, because gmsh can abort or hang. A failure is retried with other settings."""
    if (cells := estimated_cells(leads, scale)) > MOST_CELLS:
        raise InputError(
            f"mesh.resolution would give about {cells:,.0f} cells with these leads, and the limit is {MOST_CELLS:,}; "
            "use a coarser one, or fewer leads."
        )
    failures = []
    for algorithm, nudge in (("hxt", 1.0), ("delaunay", 1.0), ("delaunay", 0.8)):
        try:
            limit_s = 60 * len(leads) * max(1.0, scale**-3)
            return run_in_child(mesh_here, (anatomy, tuple(leads), scale * nudge, algorithm), limit_s)
        except ComputationError as error:
            failures.append(f"{algorithm}: {error}")
    raise ComputationError(
        f"gmsh could not mesh this case ({'; '.join(failures)}). Try another mesh.resolution or a larger dura_gap_mm."
    )


def mesh_here(anatomy: Anatomy, leads: Sequence[PlacedLead], scale: float, csf_algorithm: str) -> Mesh:
    """Triangulate the surfaces and fill the spaces between them, in this process."""
    window = model_window(leads)
    cord = cord_tube(anatomy, contact_span(leads), window, scale)
    dura = dura_tube(anatomy, leads, window, scale)
    wall = wall_tube(OUTER_RADIUS_MM, window, _WALL_SIZE_MM * min(scale, 1.3))
    tubes = (cord, dura, dura, wall)
    surfaces = [
        tube_points(anatomy, "cord", cord),
        tube_points(anatomy, "canal", dura),
        tube_points(anatomy, "dura", dura),
        from_polar(OUTER_RADIUS_MM, wall.angle, wall.s),
    ]
    first = np.cumsum([0] + [len(points) for points in surfaces])
    local = np.concatenate(surfaces)

    shells = {}
    for region, bounds in ((Region.CORD, [0]), (Region.CSF, [1, 0]), (Region.EPIDURAL, [3, 2])):
        faces = [tubes[k].triangles + first[k] for k in bounds]
        for end in (0, 1):
            local, cap = _cap(local, [tubes[k].rims[end] + first[k] for k in bounds])
            faces.append(cap)
        shells[region] = [np.concatenate(faces)]
    points = anatomy.to_world(local)

    facets, facet_contact, contacts = [], [], 0
    for lead in leads:
        surface = lead_surface(anatomy, lead, scale)
        triangles = surface.triangles + len(points)
        points = np.concatenate([points, surface.points])
        shells[Region.EPIDURAL].append(triangles)
        facets.append(triangles[surface.contact != INSULATION])
        facet_contact.append(surface.contact[surface.contact != INSULATION] + contacts)
        contacts += len(lead.model.contacts)

    blocks = {Region.DURA: _prisms(dura.triangles + first[1], first[2] - first[1])}
    for region, closed in shells.items():
        # HXT is several times faster in the CSF, but very slow around the leads, and its cord is less accurate.
        added, blocks[region] = fill(points, closed, csf_algorithm if region == Region.CSF else "delaunay")
        points = np.concatenate([points, added])
        _check_boundary(blocks[region], np.concatenate(closed), region)
    cells = np.concatenate(list(blocks.values()))
    flipped = signed_volumes(points, cells) < 0
    cells[flipped] = cells[flipped][:, [1, 0, 2, 3]]
    if (worst := quality(points, cells).min()) < _LEAST_QUALITY:
        raise ComputationError(f"a cell is flat, with quality {worst:.1e}")
    regions = np.repeat(list(blocks), [len(block) for block in blocks.values()]).astype(np.int8)
    return Mesh(
        points,
        cells.astype(np.int32),
        regions,
        np.concatenate(facets),
        np.concatenate(facet_contact),
        wall.triangles + first[3],
    )


def _cap(local: Floats, rims: list[Ints]) -> tuple[Floats, Ints]:
    """Close the flat end inside the first rim and outside the others."""
    added, triangles = triangulate([local[rim, :2] for rim in rims])
    index = np.concatenate([*rims, len(local) + np.arange(len(added))])
    return np.concatenate([local, np.column_stack([added, np.full(len(added), local[rims[0][0], 2])])]), index[
        triangles
    ]


def _prisms(triangles: Ints, offset: int) -> Ints:
    """Three cells between each triangle and its copy. Ordering the corners makes neighbours agree on diagonals."""
    a, b, c = np.sort(triangles, axis=1).T
    corners = [(a, b, c, c + offset), (a, b, b + offset, c + offset), (a, a + offset, b + offset, c + offset)]
    return np.concatenate([np.stack(cell, axis=1) for cell in corners])


def _check_boundary(cells: Ints, triangles: Ints, region: Region) -> None:
    """gmsh may split a triangle that it cannot recover, or fill a hole; either would cut the current's path."""
    base = int(max(cells.max(initial=0), triangles.max())) + 1

    def keys(faces: Ints) -> Ints:
        return np.sort(faces, axis=1).astype(np.int64) @ np.array([base * base, base, 1])

    unique, count = np.unique(keys(cell_faces(cells)), return_counts=True)
    if not np.array_equal(unique[count == 1], np.sort(keys(triangles))):
        raise ComputationError(f"the cells of region {region.name} do not match its surface")
