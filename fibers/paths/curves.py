"""Geometry that column and root fibers share."""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.meshing.anatomy import ANGLES, WIDEST_ENTRIES, Anatomy, arc_lengths, from_polar

_DORSAL_HALF = np.arange(-len(ANGLES) // 4, len(ANGLES) // 4 + 1)  # of ANGLES, from the left
_SECTIONS_APART_MM = 64.0  # more than any cord is wide
_TANGENT_ANGLE = 4 * ANGLES[1]  # a tangent is the chord over this angle to either side


def dorsal_angles(anatomy: Anatomy, across: Floats, s: Floats) -> Floats:
    """The angles of points on the cord's dorsal surface, at each distance `s` along the cord.

    `across` is -1 at the left root entry and 1 at the right. Shape (len(across), len(s)).
    """
    x = anatomy.outline("cord", s)[..., 0]
    cord_width = np.ptp(x, axis=-1)
    entry_x = anatomy.root_entry_ratio * cord_width / 2
    if anatomy.root_entries_mm is not None:
        entry_x = soft_minimum(WIDEST_ENTRIES * cord_width, anatomy.root_entries_mm, 20) / 2
    surface_x = np.maximum.accumulate(x[:, _DORSAL_HALF], axis=1)  # interpolation needs it to rise
    wanted = np.clip(across * entry_x[:, None], surface_x[:, :1], surface_x[:, -1:])
    # One interpolation serves all sections, once each has a stretch of x to itself.
    start = _SECTIONS_APART_MM * np.arange(len(s))[:, None]
    angles = np.tile(_DORSAL_HALF * ANGLES[1], len(s))
    return np.interp(start + wanted, (start + surface_x).ravel(), angles).T


def cord_surface(anatomy: Anatomy, angle: Floats, s: Floats) -> tuple[Floats, Floats]:
    """Points of the cord's surface in its own coordinates, and their inward unit normals.

    A normal lies within the cord's cross-section.
    """
    angles = angle - _TANGENT_ANGLE, angle, angle + _TANGENT_ANGLE
    before, here, after = (from_polar(anatomy.radius("cord", a, s), a, s) for a in angles)
    inward = np.cross([0.0, 0.0, 1.0], after - before)
    return here, inward / np.linalg.norm(inward, axis=-1, keepdims=True)


def at_arc_lengths(curves: Floats, positions: Floats, anchor: int = 0) -> Floats:
    """The points at distances `positions` along each polyline, from its point number `anchor`.

    Curves (curves, points, 3) and positions (n,) or (curves, n) give the shape (curves, n, 3).
    """
    travelled = arc_lengths(curves)
    travelled -= travelled[:, [anchor]]
    numbers = np.arange(curves.shape[1], dtype=float)
    wanted = np.broadcast_to(positions, (len(curves), positions.shape[-1]))
    place = np.stack([np.interp(*each, numbers) for each in zip(wanted, travelled, strict=True)])
    return between_points(curves, place)


def between_points(curves: Floats, place: Floats) -> Floats:
    """Points (curves, n, 3) on polylines, from the fractional numbers of their points."""
    low = np.minimum(place.astype(np.intp), curves.shape[1] - 2)
    weight = (place - low)[..., None]
    every_point = curves.reshape(-1, 3)
    before = low + curves.shape[1] * np.arange(len(curves))[:, None]
    start, end = every_point.take(before, axis=0), every_point.take(before + 1, axis=0)
    return start * (1 - weight) + end * weight


def soft_minimum(value: Floats, limit: Floats | float, sharpness: float = 6) -> Floats:
    """A minimum without a corner, which would excite the fiber."""
    return value / (1 + (value / limit) ** sharpness) ** (1 / sharpness)
