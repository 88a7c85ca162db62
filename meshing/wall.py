"""The bony wall of the canal, assumed where no mask shows it.

Bone behind a cathode turns its current toward the cord, which can lower PT by a third. The
laminae cover only half of the canal's length, so the wall is a typical vertebra at every level.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from cordfield.data.arrays import Bools, Floats
from cordfield.meshing.anatomy import Anatomy, Wall, from_polar, to_polar
from cordfield.meshing.lead import PlacedLead

# Medians over the bone masks of three public spines, from benchmarks/canal_wall.py. At each angle
# from dorsal, bone covers a share of the level's height, about a middle (0 is the level's caudal
# end). It begins some way outside the dura, and by `slant` further out at its caudal edge than at
# its rostral one.
_ANGLE_DEG, _COVER, _MIDDLE, _BEGINS_MM, _SLANT_MM, _THICK_MM = np.array(
    [
        (0, 0.53, 0.31, 3.6, 4.0, 8.8),  # the spinous process
        (15, 0.55, 0.31, 3.6, 4.1, 3.9),
        (30, 0.50, 0.36, 3.1, 3.0, 2.9),  # the lamina
        (45, 0.61, 0.41, 3.0, 2.9, 3.4),
        (60, 0.52, 0.58, 2.8, 1.9, 7.1),
        (75, 0.47, 0.66, 2.5, -0.1, 5.8),
        (90, 0.40, 0.67, 2.9, -0.5, 5.8),  # the pedicle
        (105, 0.45, 0.63, 2.9, 0.4, 5.8),
        (120, 0.73, 0.56, 2.4, 0.6, 7.1),
        (135, 0.81, 0.52, 2.0, 0.5, 11.0),
        (150, 0.79, 0.52, 1.6, 0.0, 16.8),
        (180, 0.77, 0.51, 1.6, -0.2, 23.6),  # the vertebral body
    ]
).T
# Edges are ramps, so that a result does not jump as cells move across them.
_RAMP_MM, _RAMP_OF_LEVEL = 1.0, 0.1
# Where a mask's laminae are looked for, and the share of that patch that one fills at least.
_BEHIND_DEG, _BEHIND_MM, _LAMINA_SHARE = np.linspace(-45, 45, 7), np.arange(1.0, 10), 0.1
_LONGEST_BARE_MM = 40.0  # the tallest vertebra with its disc; no gap between laminae is as long
_TOUCHING_MM = 0.5


def with_wall(anatomy: Anatomy, where: Bools, scale: float, leads: Sequence[PlacedLead]) -> Anatomy:
    """A wall at these sections, which leaves room for the leads."""
    if scale == 0 or not where.any():
        return anatomy
    backs = []
    for lead in leads:
        radius, angle, s = to_polar(anatomy.to_local(lead.core[::4]))
        backs.append(np.median(radius - anatomy.radius("dura", angle, s)) + lead.radius_mm)
    return replace(anatomy, wall=Wall(scale * where, float(max(backs)) + _RAMP_MM / 2))


@lru_cache(maxsize=1)  # the variants of a case share their fitted anatomy
def lacks_laminae(anatomy: Anatomy) -> Bools:
    """The sections far from any bone behind the canal: all without a mask, and those beyond a short
    mask or along one of the vertebral bodies alone.
    """
    if anatomy.bone is None:
        return np.full(len(anatomy.s), anatomy.fat_mm is None)
    angle, s = np.radians(_BEHIND_DEG)[:, None], anatomy.s[:, None, None]
    behind = from_polar(anatomy.radius("dura", angle, s) + _BEHIND_MM, angle, s)
    has_lamina = anatomy.bone.sample(anatomy.to_world(behind)).mean(axis=(1, 2)) > _LAMINA_SHARE
    return ~maximum_filter1d(has_lamina, round(_LONGEST_BARE_MM / (anatomy.s[1] - anatomy.s[0])))


def wall_fraction(anatomy: Anatomy, wall: Wall, local: Floats) -> Floats:
    """How much of the space at local points (..., 3) is the wall's bone.

    Where the levels are unknown, the vertebrae could lie anywhere, so each angle has their mean.
    """
    radius, angle, s = to_polar(local)
    cover, middle, begins, slant, thick = (
        np.interp(np.degrees(np.abs(angle)), _ANGLE_DEG, column)
        for column in (_COVER, _MIDDLE, _BEGINS_MM, _SLANT_MM, _THICK_MM)
    )
    below_middle = (middle - height_in_level(anatomy, s) + 0.5) % 1 - 0.5
    is_known = ~np.isnan(below_middle)
    along = np.where(is_known, _ramp((cover / 2 - np.abs(below_middle)) / _RAMP_OF_LEVEL), cover)
    # The slant runs back across the gap between two laminae, so a closed wall has no step.
    lean = np.minimum(np.abs(below_middle) / cover, (0.5 - np.abs(below_middle)) / (1 - cover))
    begins += np.where(is_known, slant * np.sign(below_middle) * lean, 0)
    scale = np.interp(s, anatomy.s, wall.scale)
    present, closed = np.minimum(scale, 1), np.maximum(scale - 1, 0)
    spare = (1 - closed) * np.maximum(begins - wall.room_mm, 0)  # a closed wall also lies close
    begins = np.where(np.abs(angle) < np.pi / 2, wall.room_mm + spare, begins)
    depth = radius - anatomy.radius("dura", angle, s) - begins
    across = _ramp(np.minimum(depth, thick - depth) / _RAMP_MM)
    return across * (along * present + (1 - along) * closed)


def height_in_level(anatomy: Anatomy, s: Floats) -> Floats:
    """From 0 at a level's caudal end to 1 at its rostral one; NaN where that is unknown.

    The scan may cut the outermost levels short, so only the discs between two levels count, and
    their spacing is continued for one level each way.
    """
    runs: list[list[float]] = [[]]  # of discs; a missing level ends one
    for (_, high), (low, _) in pairwise(sorted(anatomy.levels.values())):
        if abs(low - high) < _TOUCHING_MM:
            runs[-1].append(low)
        else:
            runs.append([])
    heights = np.full(np.shape(s), np.nan)
    for discs in (run for run in runs if len(run) > 1):
        bounds = [2 * discs[0] - discs[1], *discs, 2 * discs[-1] - discs[-2]]
        count = np.interp(s, bounds, np.arange(len(bounds)), left=np.nan, right=np.nan)
        heights = np.fmin(heights, count % 1)
    return heights


def _ramp(inside: Floats) -> Floats:
    return np.clip(inside + 0.5, 0, 1)
