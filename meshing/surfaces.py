"""Triangulated surfaces.

The cord, the canal and the outer wall are open tubes, made in their (angle, length) plane. A lead
is closed, and swept along its axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import KDTree

from cordfield.data.arrays import Floats, Ints
from cordfield.meshing.anatomy import FILUM_RADIUS_MM, Anatomy, Surface, from_polar
from cordfield.meshing.lead import LEAST_GAP_MM, PlacedLead
from cordfield.meshing.mesher import Mesher, SizeTable

# The seam is ventral, far from the leads.
_ANGLES = np.linspace(-np.pi, np.pi, 129)
# Sizes at the normal resolution in mm, and their growth with distance.
# docs/verification.md has what they achieve.
_DURA_SIZE, _DURA_GROWTH, _DURA_LARGEST = 0.4, 0.55, 4.5
_CORD_SIZE, _CORD_GROWTH, _CORD_LARGEST = 0.6, 0.5, 3.0
_STEEPEST_GROWTH = 0.7
_FILUM_SIDES, _FILUM_ASPECT = 6, 3.0  # its triangles are this many times as long as wide
_SAG_UNDER_LEAD_MM = 0.015  # of a triangle in a dent

INSULATION = -1
# Of a lead at the normal resolution:
# the rings' spacing in mm at a contact's edge, its growth and its greatest value.
_EDGE_SIZE, _GROWTH, _LARGEST = 0.03, 0.9, 0.7
_SIDES = 16
_SAG_MM = LEAST_GAP_MM / 4
_PADDLE_EDGE_SIZE, _PADDLE_GROWTH, _PADDLE_LARGEST = 0.06, 1.2, 0.8


@dataclass(frozen=True, eq=False)
class Tube:
    """An open triangulated tube, without its radii."""

    angle: Floats  # (n,)
    s: Floats  # (n,)
    triangles: Ints  # (m, 3)
    rims: tuple[Ints, Ints]  # the caudal and the rostral end, in order of angle


def dura_tube(
    mesher: Mesher,
    anatomy: Anatomy,
    leads: Sequence[PlacedLead],
    window: tuple[float, float],
    scale: float,
) -> Tube:
    """One triangulation for both faces of the dura, finest where the current crosses it."""
    s, local = _grid(anatomy, "dura", window)
    world = anatomy.to_world(local)
    size = np.full(local.shape[:2], _DURA_LARGEST * scale)
    under_lead = np.clip(np.sqrt(8 * _SAG_UNDER_LEAD_MM * _bend_radius_along(local)), 0.25, 1.0)
    for lead in leads:
        reach_mm = lead.radius_mm + _DURA_LARGEST * max(scale, 1) / _DURA_GROWTH
        to_contacts = _distances(world, lead.active_core, reach_mm) - lead.radius_mm
        to_body = _distances(world, lead.core, reach_mm) - lead.radius_mm
        size = np.minimum(size, scale * (_DURA_SIZE + _DURA_GROWTH * to_contacts))
        # So that no triangle cuts the lead.
        size = np.minimum(size, under_lead + _DURA_GROWTH * to_body)
    return _triangulate_tube(mesher, s, local, np.minimum(size, _shape_limit(anatomy, local)))


def cord_tube(
    mesher: Mesher,
    anatomy: Anatomy,
    span: tuple[float, float],
    window: tuple[float, float],
    scale: float,
) -> Tube:
    """The cord's surface, finest over the dorsal columns near the contacts, where spikes start."""
    s, local = _grid(anatomy, "cord", window)
    edge = anatomy.root_entry_ratio * np.abs(local[..., 0]).max(axis=1, keepdims=True)
    beside = np.maximum(np.abs(local[..., 0]) - edge, 0)
    in_front = np.maximum(local[..., 1] + 2, 0)
    along = np.maximum(np.maximum(span[0] - 2 - s, s - span[1] - 2), 0)[:, None]
    distance = np.hypot(np.hypot(beside, in_front), along / 3)
    size = scale * np.minimum(_CORD_SIZE + _CORD_GROWTH * distance, _CORD_LARGEST)
    size = np.minimum(size, _shape_limit(anatomy, local))
    if anatomy.conus_s is None:
        return _triangulate_tube(mesher, s, local, size)
    return _triangulate_tapered(mesher, s, local, size, scale)


def wall_tube(mesher: Mesher, radius: float, window: tuple[float, float], size: float) -> Tube:
    s = np.linspace(*window, 32)
    local = from_polar(radius, _ANGLES, s[:, None])
    return _triangulate_tube(mesher, s, local, np.full(local.shape[:2], size))


def tube_points(anatomy: Anatomy, surface: Surface, tube: Tube) -> Floats:
    """Local points of a tube, moved out so that its flat triangles straddle the true surface.

    Points on the surface would leave every triangle inside it,
    which shrinks the cord and widens the lead's gap.
    """
    radius = anatomy.radius(surface, tube.angle, tube.s)
    corners = from_polar(radius, tube.angle, tube.s)[tube.triangles]
    middles = (corners + np.roll(corners, 1, axis=1)) / 2
    true = anatomy.radius(surface, np.arctan2(middles[..., 0], -middles[..., 1]), middles[..., 2])
    # The mean of a quadratic over a triangle is its mean at the middles of the edges.
    sag = np.mean(true - np.hypot(middles[..., 0], middles[..., 1]), axis=1)
    nodes = tube.triangles.ravel()
    mean_sag = np.bincount(nodes, np.repeat(sag, 3)) / np.bincount(nodes)
    return from_polar(radius + mean_sag, tube.angle, tube.s)


def _distances(points: Floats, core: Floats, within_mm: float) -> Floats:
    """The distances from points (n, m, 3) to a lead's core; infinite beyond `within_mm`."""
    return KDTree(core[::2, ::2].reshape(-1, 3)).query(points, distance_upper_bound=within_mm)[0]


def _grid(anatomy: Anatomy, surface: Surface, window: tuple[float, float]) -> tuple[Floats, Floats]:
    s = np.linspace(*window, round(2 * (window[1] - window[0])) + 1)
    return s, from_polar(anatomy.radius(surface, _ANGLES, s[:, None]), _ANGLES, s[:, None])


def _shape_limit(anatomy: Anatomy, local: Floats) -> Floats:
    """The largest triangles that follow a surface's bends and sag by under a third of the CSF."""
    s = local[:, :1, 2]
    ring = local[:, :-1, :2]
    before, after = ring - np.roll(ring, 3, axis=1), np.roll(ring, -3, axis=1) - ring
    turn = np.abs(before[..., 0] * after[..., 1] - before[..., 1] * after[..., 0])
    # The circle through three points has the radius abc / (4 area).
    sides = [np.linalg.norm(side, axis=-1) for side in (before, after, before + after)]
    lengths = np.prod(sides, axis=0)
    bend_radius = np.minimum(
        lengths / np.maximum(2 * turn, 1e-9), _bend_radius_along(local)[:, :-1]
    )
    csf = anatomy.radius("canal", _ANGLES[:-1], s) - anatomy.radius("cord", _ANGLES[:-1], s)
    limit = np.maximum(np.minimum(0.8 * bend_radius, np.sqrt(2.0 * csf * bend_radius)), 0.3)
    return np.concatenate([limit, limit[:, :1]], axis=1)


def _bend_radius_along(local: Floats) -> Floats:
    """1 / |r''|. On a dent's steep wall it is below the true radius, as sizes in s must be."""
    radius, step = np.hypot(local[..., 0], local[..., 1]), local[1, 0, 2] - local[0, 0, 2]
    bend = np.pad(np.abs(np.diff(radius, 2, axis=0)), ((2, 2), (0, 0)))
    return step**2 / np.maximum(np.max([bend[:-2], bend[1:-1], bend[2:]], axis=0), 1e-9)


def _graded(size: Floats, position: Floats, axis: int) -> Floats:
    """Lower `size` until it grows by no more than _STEEPEST_GROWTH per mm along an axis."""
    ramp = np.expand_dims(_STEEPEST_GROWTH * position, 1 - axis)
    forward = np.minimum.accumulate(size - ramp, axis) + ramp
    return np.flip(np.minimum.accumulate(np.flip(forward + ramp, axis), axis), axis) - ramp


def _divide(position: Floats, size: Floats, slack: float = 0.0) -> Floats:
    """Points from end to end of a line, spaced by `size`. `slack` of a step adds no point."""
    count = np.concatenate([[0], np.cumsum(np.diff(position) * 2 / (size[1:] + size[:-1]))])
    pieces = int(np.ceil(count[-1] - slack))
    return np.interp(np.linspace(0, count[-1], pieces + 1), count, position)


def _triangulate_tube(mesher: Mesher, s: Floats, local: Floats, size: Floats) -> Tube:
    """Unroll a tube by its mean arc length `u`, triangulate the rectangle and close the seam."""
    steps = np.linalg.norm(np.diff(local, axis=1), axis=-1).mean(axis=0)
    u = np.cumulative_sum(steps, include_initial=True)
    size = _graded(_graded(size, s, 0), u, 1)
    seam = _divide(s, np.minimum(size[:, 0], size[:, -1]))[1:-1]
    caudal, rostral = _divide(u, size[0]), _divide(u, size[-1])
    sides = [(caudal, s[0]), (u[-1], seam), (rostral[::-1], s[-1]), (0.0, seam[::-1])]
    loop = np.concatenate([np.stack(np.broadcast_arrays(*side), axis=1) for side in sides])

    even = np.linspace(0, u[-1], 256)
    table = np.array([np.interp(even, u, row) for row in size])
    sizes = SizeTable(table, float(s[0]), float(1 / (s[1] - s[0])), float(1 / even[1]))
    added, triangles = mesher.triangulate([loop], sizes)
    plane = np.concatenate([loop, added])
    # The loop runs along the caudal rim, up the seam, back along the rostral rim, and down the
    # seam's twin. Each point on the seam is replaced by its twin.
    first_seam = len(caudal)
    first_rostral = first_seam + len(seam)
    first_twin = first_rostral + len(rostral)
    twin = np.arange(len(plane))
    twin[first_seam - 1 : first_rostral + 1] = [0, *range(len(loop) - 1, first_twin - 2, -1)]
    kept, index = np.unique(twin, return_inverse=True)
    return Tube(
        angle=np.interp(plane[kept, 0], u, _ANGLES),
        s=plane[kept, 1],
        triangles=index[triangles],
        rims=(index[: first_seam - 1], index[first_twin - 1 : first_rostral : -1]),
    )


def _triangulate_tapered(
    mesher: Mesher, s: Floats, local: Floats, size: Floats, scale: float
) -> Tube:
    """As `_triangulate_tube`, for a cord that thins into the filum.

    Unrolling widens each ring to the mean girth. Lengths and sizes are magnified with it, so that
    the triangles keep their shape. Only on the filum are they drawn out, which saves many cells.
    """
    girth = np.linalg.norm(np.diff(local, axis=1), axis=-1).sum(axis=1)
    magnified = girth.mean() / girth
    thickness = np.maximum(girth / (2 * np.pi * FILUM_RADIUS_MM), 1)
    drawn_out = np.maximum(_FILUM_ASPECT * min(scale, 1) / thickness, 1)
    unrolled = cumulative_trapezoid(magnified / drawn_out, s, initial=0)
    even = np.linspace(0, unrolled[-1], 4 * len(s))
    # No size is so small that the filum would need more than its few sides.
    size = np.maximum(size, np.where(thickness < 2, girth / _FILUM_SIDES, 0)[:, None])
    rows = np.rint(np.interp(even, unrolled, np.arange(len(s)))).astype(np.intp)
    mean_ring = np.broadcast_to(local.mean(axis=0), (len(even), *local.shape[1:]))
    tube = _triangulate_tube(mesher, even, mean_ring, (size * magnified[:, None])[rows])
    return replace(tube, s=np.interp(tube.s, unrolled, s))


@dataclass(frozen=True, eq=False)
class LeadSurface:
    points: Floats  # (n, 3) world
    triangles: Ints  # (m, 3)
    contact: Ints  # (m,) the lead's own contact number, or INSULATION


def graded_stations(
    edges: Floats, finest: float, growth: float, longest: float, lead: PlacedLead | None = None
) -> Floats:
    """Positions that include all `edges`.

    They crowd toward the inner edges, where the current density is singular. Positions along a
    `lead` also crowd where it bends, so that the chords between them stay clear of the dura.
    """
    stations = [edges[:1]]
    for low, high in pairwise(edges):
        fine = np.linspace(low, high, 400)
        to_edge = np.abs(fine[:, None] - edges[1:-1]).min(axis=1)
        size = np.minimum(finest + growth * to_edge, longest)
        if lead is not None:
            size = np.minimum(size, np.interp(fine, lead.along, _longest_chords(lead)))
        stations.append(_divide(fine, size, slack=0.2)[1:])
    return np.concatenate(stations)


def _longest_chords(lead: PlacedLead) -> Floats:
    """At each of `lead.along`, the chord that sags by _SAG_MM:  sag = curvature chord^2 / 8."""
    core = np.pad(lead.core, ((2, 2), (0, 0), (0, 0)), "reflect", reflect_type="odd")
    bend = np.linalg.norm(core[4:] - 2 * core[2:-2] + core[:-4], axis=-1).max(axis=1)
    return 2 * (lead.along[1] - lead.along[0]) * np.sqrt(8 * _SAG_MM / np.maximum(bend, 1e-9))


def lead_surface(mesher: Mesher, anatomy: Anatomy, lead: PlacedLead, scale: float) -> LeadSurface:
    return _paddle(mesher, lead, scale) if lead.model.width_mm else _cylinder(anatomy, lead, scale)


def _cylinder(anatomy: Anatomy, lead: PlacedLead, scale: float) -> LeadSurface:
    """Rings of points along the lead, closed by a blunt cone at each end."""
    centres = np.array([contact.along_mm for contact in lead.model.contacts])
    halves = np.array([contact.length_mm / 2 for contact in lead.model.contacts])
    edges = np.column_stack([centres - halves, centres + halves])
    cone = 0.6 * lead.radius_mm
    breaks = np.array([min(cone, edges[0, 0] / 2), *edges.ravel(), lead.along[-1] - cone])
    along = graded_stations(breaks, _EDGE_SIZE * scale, _GROWTH * scale, _LARGEST * scale, lead)

    tangent = lead.at(along + 0.25) - lead.at(along - 0.25)
    tangent /= np.linalg.norm(tangent, axis=1, keepdims=True)
    right = np.cross(anatomy.frame(np.interp(along, lead.along, lead.s))[:, 1], -tangent)
    right /= np.linalg.norm(right, axis=1, keepdims=True)
    anterior = np.cross(-tangent, right)

    sides = max(12, 2 * round(_SIDES / scale / 2))
    step = 2 * np.pi / sides
    radius = lead.radius_mm * np.sqrt(step / np.sin(step))  # the polygon has the circle's area
    # Each ring is turned a little against the last, which makes the triangles Delaunay.
    # gmsh is slow to recover flat quads, or fails.
    twist = np.cumsum(np.minimum(0.1 * np.diff(along, prepend=along[0]) / radius, 0.2 * step))
    angle = (step * np.arange(sides) - twist[:, None])[..., None]
    outward = np.sin(angle) * right[:, None] + np.cos(angle) * anterior[:, None]
    rings = lead.at(along)[:, None] + radius * outward
    points = np.concatenate([rings.reshape(-1, 3), lead.axis[[0, -1]]])

    here = np.arange(len(along) * sides).reshape(-1, sides)
    beside = np.roll(here, -1, axis=1)
    bands = _split(here[:-1], beside[:-1], beside[1:], here[1:])
    tip = np.stack([beside[0], here[0], np.full(sides, len(points) - 2)], axis=1)
    tail = np.stack([here[-1], beside[-1], np.full(sides, len(points) - 1)], axis=1)
    interval = np.searchsorted(edges.ravel(), (along[:-1] + along[1:]) / 2)
    contact = np.repeat(np.where(interval % 2 == 1, interval // 2, INSULATION), 2 * sides)
    return LeadSurface(
        points=points,
        triangles=np.concatenate([bands, tip, tail]),
        contact=np.concatenate([contact, np.full(2 * sides, INSULATION)]),
    )


def _paddle(mesher: Mesher, lead: PlacedLead, scale: float) -> LeadSurface:
    """A grid on the face that follows the contacts' edges, a coarse back, and a rim between."""
    centres = np.array([(contact.along_mm, contact.across_mm) for contact in lead.model.contacts])
    extents = [(contact.length_mm, contact.width_mm) for contact in lead.model.contacts]
    halves = np.array(extents) / 2
    sizes = _PADDLE_EDGE_SIZE * scale, _PADDLE_GROWTH * scale, _PADDLE_LARGEST * min(scale, 1)
    lines = []
    for axis, ends in enumerate((lead.along[[0, -1]], lead.across[[0, -1]])):
        edges = [*ends, *(centres - halves)[:, axis], *(centres + halves)[:, axis]]
        lines.append(graded_stations(np.unique(np.round(edges, 6)), *sizes, None if axis else lead))
    grid = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    node = np.arange(grid[..., 0].size).reshape(grid.shape[:2])
    plane = grid.reshape(-1, 2)
    face = _split(node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:])
    within = np.all(np.abs(plane[face].mean(axis=1)[:, None] - centres) < halves, axis=2)

    rim = np.concatenate([node[:-1, 0], node[-1, :-1], node[:0:-1, -1], node[0, :0:-1]])
    added, back = mesher.triangulate([plane[rim]], SizeTable(np.full((1, 1), 1.5 * min(scale, 1))))
    behind = len(plane) + np.arange(len(rim))
    band = _split(rim, behind, np.roll(behind, -1), np.roll(rim, -1))
    triangles = np.concatenate([face, back + len(plane), band])
    sides = (plane, -lead.radius_mm), (np.concatenate([plane[rim], added]), lead.radius_mm)
    points = [lead.at(flat[:, 0], flat[:, 1], height) for flat, height in sides]
    contact = np.full(len(triangles), INSULATION)
    contact[: len(face)] = np.where(within.any(axis=1), within.argmax(axis=1), INSULATION)
    return LeadSurface(np.concatenate(points), triangles, contact)


def _split(a: Ints, b: Ints, c: Ints, d: Ints) -> Ints:
    """Two triangles for each quadrilateral."""
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
