"""Dorsal-root fibers. The papers give no coordinates, so the path is our own.

A root starts in the dorsal horn, leaves the cord at the root entry, turns caudally and runs around the cord at about
45 degrees, and then follows the cord's side, always inside the dura.
"""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.paths import at_arc_lengths, dorsal_angles
from cordfield.meshing.anatomy import Anatomy, from_polar

SPACING_MM = 1.0  # between root entries along the cord (Solanes et al. 2021)
_INSIDE_MM = 1.6  # from the fiber's end to the cord's surface
_HEIGHT_MM = 1.4  # above the cord's surface, where the CSF has room
_MOST_OF_CSF = 0.7
_TURN_MM = 0.7  # length over which the root turns from leaving the cord to running along it


def root_paths(anatomy: Anatomy, side: int, entry_s: Floats, positions: Floats) -> Floats:
    """World points (len(entry_s), len(positions), 3) at distances from the dorsal horn. `side` is -1 left, 1 right."""
    entry = dorsal_angles(anatomy, np.array([float(side)]), entry_s).T
    entry_radius = anatomy.radius("cord", entry, entry_s[:, None])
    t = np.arange(0, 1.2 * positions[-1] + 2, 0.1)
    turned = 1 - np.exp(-t / _TURN_MM)
    descent = t - _TURN_MM * turned
    sweep = side * np.pi / 2 - entry
    angle = entry + sweep * _soft_minimum(descent / (np.abs(sweep) * (entry_radius + _HEIGHT_MM)), 1.0)
    s = entry_s[:, None] - descent
    cord = anatomy.radius("cord", angle, s)
    room = _MOST_OF_CSF * (anatomy.radius("canal", angle, s) - cord)
    height = _soft_minimum(room, _HEIGHT_MM)
    outside = from_polar(cord + height * (1 - np.exp(-t / _HEIGHT_MM)), angle, s)
    horn = from_polar(entry_radius - np.minimum(_INSIDE_MM, 0.8 * entry_radius), entry, entry_s[:, None])
    return at_arc_lengths(anatomy.to_world(np.concatenate([horn, outside], axis=1)), positions)


def _soft_minimum(value: Floats, limit: float) -> Floats:
    """A minimum without a corner, which would excite the fiber."""
    return value / (1 + (value / limit) ** 6) ** (1 / 6)
