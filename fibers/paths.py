"""Geometry that column and root fibers share."""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.meshing.anatomy import ANGLES, Anatomy, from_polar

_DORSAL_HALF = np.linspace(-np.pi / 2, np.pi / 2, len(ANGLES) // 2 + 1)


def dorsal_angles(anatomy: Anatomy, across: Floats, s: Floats) -> Floats:
    """Angles (len(across), len(s)) of the cord's dorsal surface; `across` is -1 and 1 at the left and right entry."""
    half_span = anatomy.root_entry_ratio * np.ptp(anatomy.outline("cord", s)[..., 0], axis=-1) / 2
    x = np.maximum.accumulate(anatomy.radius("cord", _DORSAL_HALF, s[:, None]) * np.sin(_DORSAL_HALF), axis=1)
    return np.stack([np.interp(across * half, row, _DORSAL_HALF) for half, row in zip(half_span, x, strict=True)], 1)


def cord_surface(anatomy: Anatomy, angle: Floats, s: Floats) -> tuple[Floats, Floats]:
    """Local points of the cord's surface, and the unit normals of its sections that point inward."""
    step = 4 * ANGLES[1]
    before, here, after = (from_polar(anatomy.radius("cord", a, s), a, s) for a in (angle - step, angle, angle + step))
    inward = np.cross([0.0, 0.0, 1.0], after - before)
    return here, inward / np.linalg.norm(inward, axis=-1, keepdims=True)


def at_arc_lengths(curves: Floats, positions: Floats, anchor: int = 0) -> Floats:
    """Points of polylines (n, m, 3) at distances `positions` along them from their point number `anchor`."""
    steps = np.linalg.norm(np.diff(curves, axis=1), axis=-1)
    travelled = np.concatenate([np.zeros((len(curves), 1)), np.cumsum(steps, axis=1)], axis=1)
    travelled -= travelled[:, [anchor]]
    numbers = np.arange(curves.shape[1], dtype=float)
    place = np.stack([np.interp(positions, row, numbers) for row in travelled])
    low = np.minimum(place.astype(np.intp), curves.shape[1] - 2)
    rows, weight = np.arange(len(curves))[:, None], (place - low)[..., None]
    return curves[rows, low] * (1 - weight) + curves[rows, low + 1] * weight
