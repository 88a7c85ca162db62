"""Targets as stretches across the dorsal columns, from -1 at the left root entry to 1 at the right one.

Dermatomes use a schematic map: S5 lies at the midline, the local segment at the root entry, and the segments between
share the width equally. No quantitative human map exists.
"""

import re
from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.levels import LEVEL_NUMBERS
from cordfield.meshing.anatomy import Anatomy

SEGMENTS = [f"{part}{k}" for part, count in (("C", 8), ("T", 12), ("L", 5), ("S", 5)) for k in range(1, count + 1)]
SCHEMATIC = (
    "Dermatomes come from a schematic map of the columns, not from this patient; allow a segment or more of error."
)
# The place in SEGMENTS at the top of a vertebra, by its number. From T7 down it follows the PAM50 template.
_SEGMENT_AT_VERTEBRA = {1: 0, 8: 8.5, 14: 15, 17: 18, 18: 19.5, 19: 21.5, 20: 24.5, 21: 29.5}
_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+))"
_BAND = re.compile(rf"(?:band)?[\s:]*{_NUMBER}\s*(?:to|:)\s*{_NUMBER}")
_SIDE = r"(left|right|both|bilateral)?"
_DERMATOMES = re.compile(rf"{_SIDE}\s*(?:([ctls]\d+)\s*(?:(?:-|–|to)\s*([ctls]\d+))?)?\s*{_SIDE}")
_SIDES = {"left": (-1,), "right": (1,), "both": (-1, 1), "bilateral": (-1, 1)}


@dataclass(frozen=True)
class Target:
    bands: tuple[tuple[float, float], ...] = ()
    dermatomes: tuple[tuple[int, int, int], ...] = ()  # side, and the first and last place in SEGMENTS


def parse_target(text: str | None, key: str) -> Target:
    bands: list[tuple[float, float]] = []
    dermatomes: list[tuple[int, int, int]] = []
    for part in (
        re.split(r"[,;]|\band\b", text.lower().replace("−", "-").replace("..", ":")) if text is not None else []
    ):
        if match := _BAND.fullmatch(part.strip()):
            low, high = sorted(map(float, match.groups()))
            if not -1 <= low < high <= 1:
                raise InputError(
                    f'{key} = "{text}" needs a band within -1 (left) to 1 (right), with two different ends.'
                )
            bands.append((low, high))
            continue
        match = _DERMATOMES.fullmatch(part.strip())
        names = [name.upper() for name in match.group(2, 3) if name] if match else []
        if not match or not any(match.groups()) or (match[1] and match[4]) or not set(names) <= set(SEGMENTS):
            raise InputError(
                f'{key} = "{text}" cannot be read; use left, right, both, a band such as "band -0.8 to -0.2" or '
                'dermatomes such as "L4-S1 left", with commas between several.'
            )
        for side in _SIDES[match[1] or match[4] or "both"]:
            if places := sorted(SEGMENTS.index(name) for name in names):
                dermatomes.append((side, places[0], places[-1]))
            else:
                bands.append((min(side, 0), max(side, 0)))
    return Target(tuple(bands), tuple(dermatomes))


def local_segment(anatomy: Anatomy, s: float) -> float:
    """The place in SEGMENTS of the cord behind the vertebrae at an arc length; a whole number is a segment's top."""
    if not anatomy.levels:
        raise InputError("dermatomes need vertebral levels; add anatomy.levels, or use left, right, both or a band.")
    name, (caudal, rostral) = min(anatomy.levels.items(), key=lambda level: max(level[1][0] - s, s - level[1][1]))
    vertebra = LEVEL_NUMBERS[name] + (rostral - s) / (rostral - caudal)
    return float(np.interp(vertebra, list(_SEGMENT_AT_VERTEBRA), list(_SEGMENT_AT_VERTEBRA.values())))


def dermatome_band(local: float, first: int, last: int) -> tuple[float, float]:
    """From the midline (0) to the root entry (1). Segments above the local one are not in the columns yet."""
    inner, outer = np.minimum((len(SEGMENTS) - np.array([last + 1, first])) / (len(SEGMENTS) - local), 1)
    return float(inner), float(outer)


def strip_weights(target: Target, anatomy: Anatomy, s: float, strips: int) -> Floats:
    """How much of each strip of the columns belongs to the target, under a cathode at `s`."""
    bands = list(target.bands)
    for side, first, last in target.dermatomes:
        low, high = sorted(side * edge for edge in dermatome_band(local_segment(anatomy, s), first, last))
        bands.append((low, high))
    u = (np.arange(50 * strips) + 0.5) / (25 * strips) - 1
    inside = np.zeros(len(u), bool)
    for low, high in bands:
        inside |= (u > low) & (u < high)
    return inside.reshape(strips, -1).mean(axis=1)
