"""The closed, triangulated surfaces of the regions, and the cells with which gmsh fills them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from cordfield.data.arrays import Floats, Ints
from cordfield.data.errors import ComputationError
from cordfield.meshing.anatomy import OUTER_RADIUS_MM, Anatomy, from_polar
from cordfield.meshing.lead import PlacedLead, contact_span
from cordfield.meshing.mesh import (
    Mesh,
    Region,
    boundary_faces,
    cell_faces,
    face_keys,
    quality,
    signed_volumes,
    unpaired_faces,
)
from cordfield.meshing.mesher import Mesher
from cordfield.meshing.surfaces import (
    INSULATION,
    cord_tube,
    dura_tube,
    lead_surface,
    tube_points,
    wall_tube,
)

_WALL_SIZE_MM = 9.0
_LEAST_QUALITY = 1e-4
_SPHERE_POINTS = 60  # at the normal resolution, which gives edges of half the radius


@dataclass(frozen=True, eq=False)
class Shells:
    """All triangles and cells index `points`."""

    points: Floats  # world: those of the tubes, and then those of the leads
    closed: dict[Region, list[Ints]]  # each region's outer surface, and then its holes
    dura_cells: Ints  # it is too thin for gmsh, and is one layer of prisms
    facets: Ints  # these three are as in Mesh
    facet_contact: Ints
    wall: Ints
    centre: Floats  # of the tube


def make_shells(
    mesher: Mesher,
    anatomy: Anatomy,
    leads: Sequence[PlacedLead],
    window: tuple[float, float],
    scale: float,
    cord_scale: float,
) -> Shells:
    cord = cord_tube(mesher, anatomy, contact_span(leads), window, cord_scale)
    dura = dura_tube(mesher, anatomy, leads, window, scale)
    wall = wall_tube(mesher, OUTER_RADIUS_MM, window, _WALL_SIZE_MM * min(scale, 1.3))
    tubes = (cord, dura, dura, wall)
    surfaces = [
        tube_points(anatomy, "cord", cord),
        tube_points(anatomy, "canal", dura),
        tube_points(anatomy, "dura", dura),
        from_polar(OUTER_RADIUS_MM, wall.angle, wall.s),
    ]
    first = np.cumsum([0] + [len(points) for points in surfaces])
    local = np.concatenate(surfaces)

    closed = {}
    for region, bounds in ((Region.CORD, [0]), (Region.CSF, [1, 0]), (Region.EPIDURAL, [3, 2])):
        faces = [tubes[k].triangles + first[k] for k in bounds]
        for end in (0, 1):
            local, cap = _cap(mesher, local, [tubes[k].rims[end] + first[k] for k in bounds])
            faces.append(cap)
        closed[region] = [np.concatenate(faces)]
    points = anatomy.to_world(local)

    facets, facet_contact, contacts = [], [], 0
    for lead in leads:
        surface = lead_surface(mesher, anatomy, lead, scale)
        triangles = surface.triangles + len(points)
        points = np.concatenate([points, surface.points])
        closed[Region.EPIDURAL].append(triangles)
        facets.append(triangles[surface.contact != INSULATION])
        facet_contact.append(surface.contact[surface.contact != INSULATION] + contacts)
        contacts += len(lead.model.contacts)

    return Shells(
        points=points,
        closed=closed,
        dura_cells=_prisms(dura.triangles + first[1], first[2] - first[1]),
        facets=np.concatenate(facets),
        facet_contact=np.concatenate(facet_contact),
        wall=wall.triangles + first[3],
        centre=anatomy.to_world(np.array([0.0, 0.0, np.mean(window)])),
    )


def _cap(mesher: Mesher, local: Floats, rims: list[Ints]) -> tuple[Floats, Ints]:
    """Close the flat end inside the first rim and outside the others."""
    added, triangles = mesher.triangulate([local[rim, :2] for rim in rims])
    index = np.concatenate([*rims, len(local) + np.arange(len(added))])
    s = np.full(len(added), local[rims[0][0], 2])
    return np.concatenate([local, np.column_stack([added, s])]), index[triangles]


def _prisms(triangles: Ints, offset: int) -> Ints:
    """Three cells between each triangle and its copy.

    Ordering the corners makes neighbours agree on diagonals.
    """
    a, b, c = np.sort(triangles, axis=1).T
    a_copy, b_copy, c_copy = a + offset, b + offset, c + offset
    corners = [(a, b, c, c_copy), (a, b, b_copy, c_copy), (a, a_copy, b_copy, c_copy)]
    return np.concatenate([np.stack(cell, axis=1) for cell in corners])


def fill_shells(
    mesher: Mesher, shells: Shells, csf_algorithm: str, scale: float, body_radius_mm: float | None
) -> Mesh:
    """Fill each region on its own, and join them. `body_radius_mm` adds a sphere round them."""
    points, wall, closed = shells.points, shells.wall, shells.closed
    given = dict.fromkeys(closed, points)
    if body_radius_mm is not None:
        sphere, triangles = _body_sphere(shells.centre, body_radius_mm, scale)
        closed = closed | {Region.BODY: [triangles + len(points), _tube_skin(shells)]}
        given[Region.BODY] = np.concatenate([points, sphere])
    # HXT is several times faster in the CSF,
    # but very slow around the leads, and its cord is less accurate.
    fills = {
        region: mesher.start_fill(
            given[region], closed[region], csf_algorithm if region == Region.CSF else "delaunay"
        )
        for region in sorted(closed, key=lambda region: region != Region.EPIDURAL)  # the slowest
    }

    blocks = {Region.DURA: shells.dura_cells}
    for region in closed:
        added, cells = fills[region].result()
        _check_filled(cells, closed[region], region)
        # Each region's own points, such as the sphere's, follow those of the regions before it.
        shared, offset = len(shells.points), len(points) - len(shells.points)
        blocks[region] = np.where(cells < shared, cells, cells + offset)
        points = np.concatenate([points, given[region][shared:], added])
        if region == Region.BODY:
            wall = closed[region][0] + offset

    cells = np.concatenate(list(blocks.values()))
    flipped = signed_volumes(points, cells) < 0
    cells[flipped] = cells[flipped][:, [1, 0, 2, 3]]
    worst = quality(points, cells).min()
    if worst < _LEAST_QUALITY:
        raise ComputationError(f"a cell is flat, with quality {worst:.1e}")
    regions = np.repeat(list(blocks), [len(block) for block in blocks.values()]).astype(np.int8)
    return Mesh(
        points=points,
        cells=cells.astype(np.int32),
        region=regions,
        facets=shells.facets,
        facet_contact=shells.facet_contact,
        wall=wall,
    )


def _tube_skin(shells: Shells) -> Ints:
    """The wall and both ends: the triangles that bound one region only, other than the leads'."""
    outer = [surfaces[0] for surfaces in shells.closed.values()]
    return unpaired_faces(np.concatenate([*outer, cell_faces(shells.dura_cells)]))


def _check_filled(cells: Ints, closed: Sequence[Ints], region: Region) -> None:
    """It fails unless the cells end exactly at the triangles.

    gmsh may split a triangle that it cannot recover, or fill a hole.
    Either would cut the current's path.
    """
    faces = boundary_faces(cells), np.concatenate(closed)
    base = max(own.max(initial=0) for own in faces) + 1
    found, wanted = (np.sort(face_keys(own, base)) for own in faces)
    if not np.array_equal(found, wanted):
        raise ComputationError(f"the cells of region {region.name} do not match its surface")


def _body_sphere(centre: Floats, radius_mm: float, scale: float) -> tuple[Floats, Ints]:
    """The points and triangles of the body around the tube, in world coordinates.

    It carries the far field, and the current to the stimulator's housing.
    It uses no sections, so it may be wider than the spine's bends. A distant source sends its
    current evenly through a sphere, so an even current there stands for a body without end.
    """
    # A Fibonacci lattice: equal steps in height, and the golden angle between neighbours.
    count = round(_SPHERE_POINTS / min(scale, 1.0))
    height = 1 - (2 * np.arange(count) + 1) / count
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    ring = np.sqrt(1 - height**2)
    directions = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    return centre + radius_mm * directions, ConvexHull(directions).simplices.astype(np.int64)
