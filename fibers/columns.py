"""Dorsal-column fibers: a sampling grid under the cord's surface, between the root entries."""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.paths import at_arc_lengths, cord_surface, dorsal_angles
from cordfield.meshing.anatomy import Anatomy

LAYER_MM = 0.05  # Solanes et al. 2021


def column_positions(count: int) -> Floats:
    """Where the fibers of a layer lie, from -1 at the left root entry to 1 at the right."""
    return (2 * np.arange(count) + 1) / count - 1


def layer_depths(first: int, stop: int) -> Floats:
    return (np.arange(first, stop) + 0.5) * LAYER_MM


def column_section(anatomy: Anatomy, across: Floats, depths: Floats, s: Floats) -> Floats:
    """Local points (len(depths), len(across), len(s), 3) at depths along the surface's normal."""
    surface, inward = cord_surface(anatomy, dorsal_angles(anatomy, across, s), s)
    return surface + depths[:, None, None, None] * inward


def column_paths(anatomy: Anatomy, across: Floats, depths: Floats, centre_s: float, positions: Floats) -> Floats:
    """World points (len(depths) * len(across), len(positions), 3), layer by layer and from caudal to rostral.

    `positions` are distances along each fiber from its first node. Every fiber has its middle at `centre_s`.
    """
    half = int(np.ceil(0.6 * positions[-1] / 0.5))
    s = centre_s + 0.5 * np.arange(-half, half + 1)
    surface, inward = cord_surface(anatomy, dorsal_angles(anatomy, across, s), s)
    top = anatomy.to_world(surface)
    down = anatomy.to_world(surface + inward) - top
    return np.concatenate([at_arc_lengths(top + depth * down, positions - positions[-1] / 2, half) for depth in depths])
