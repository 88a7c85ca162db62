"""Vertebral levels as ranges of arc length."""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.level_marks import POINT_MM, LevelKind, points_by_number
from cordfield.data.levels import LEVEL_NAMES
from cordfield.data.volume import Volume
from cordfield.meshing.fitting.centreline import Centreline

type Ranges = dict[int, tuple[float, float]]  # caudal and rostral s, by level number

LONGEST_LEVEL_MM = 60.0
# A vertebral body this many times as tall as the usual one is two bodies with one number.
DOUBLED = 1.7
# The part of a vertebral body that faces the cord: in front of the cord's centre, and between the pedicles.
BODY_Y_MM, BODY_X_MM = (4.0, 30.0), 6.0
HALF_DISC_MM = 2.5


def level_ranges(marks: Volume, kind: LevelKind, line: Centreline) -> tuple[dict[str, tuple[float, float]], list[str]]:
    """Caudal and rostral s of each level, rostral level first."""
    ranges, notes = {"cord": _painted, "discs": _between_discs, "vertebrae": _along_vertebrae}[kind](marks, line)
    levels = {}
    for number, (low, high) in sorted(ranges.items()):
        shown = float(max(low, line.s[0])), float(min(high, line.s[-1]))
        if number not in LEVEL_NAMES or shown[1] <= shown[0]:
            continue
        if high - low > LONGEST_LEVEL_MM:
            notes.append(f"{LEVEL_NAMES[number]} would be {high - low:.0f} mm long, so it was left unknown.")
        else:
            levels[LEVEL_NAMES[number]] = shown
    if not levels:
        notes.append("No numbered level could be placed on the cord, so levels are unknown.")
    if below := [name for name in levels if name in ("L3", "L4", "L5", "L6")]:
        notes.append(f"The cord runs on to {below[-1]}, but cords end by L2; below that it is likely the cauda equina.")
    if np.any(np.diff([low for low, _ in levels.values()]) > 0):
        notes.append("The levels are not in order from head to foot; check anatomy.levels and the files' orientation.")
    return levels, notes


def _skipped(numbers: list[int]) -> list[str]:
    missing = [LEVEL_NAMES[number] for number in range(min(numbers), max(numbers)) if number not in numbers]
    return [f"The numbering of levels skips {', '.join(missing)}; check it against the scan."] if missing else []


def _between_discs(marks: Volume, line: Centreline) -> tuple[Ranges, list[str]]:
    """Disc n is the top of level n. The levels beyond the outermost discs are as long as their neighbours."""
    tops = {}
    for number, points in points_by_number(marks).items():
        x, y, s = line.locate(points).T
        distance = np.hypot(x, y)
        tops[number] = float(np.median(s[distance <= np.quantile(distance, 0.25)]))
    ranges = {n: (tops[n + 1], top) for n, top in tops.items() if n + 1 in tops and tops[n + 1] < top}
    first, last = min(tops), max(tops)
    if first in ranges:
        ranges[first - 1] = tops[first], 2 * tops[first] - tops[first + 1]
    if last - 1 in ranges and last < max(LEVEL_NAMES):
        ranges[last] = 2 * tops[last] - tops[last - 1], tops[last]
    notes = _skipped(list(tops))
    if np.any(np.diff(list(tops.values())) >= 0):
        notes.append("The discs are not in order from head to foot, so some levels are unknown; check their numbers.")
    return ranges, notes


def _along_vertebrae(marks: Volume, line: Centreline) -> tuple[Ranges, list[str]]:
    """Each level spans its body and half of each disc. The arch is ignored, as it slopes to the level below."""
    groups = {number: line.locate(points).T for number, points in points_by_number(marks).items()}
    notes = _skipped(list(groups))
    bodies = _bodies(groups)
    for number, (low, high) in list(bodies.items()):
        nearby = [
            top - bottom for other, (bottom, top) in bodies.items() if other != number and abs(other - number) < 3
        ]
        if len(nearby) > 1 and high - low > DOUBLED * max(*nearby, BODY_Y_MM[0]) and number > 2:  # C2 has the dens
            del bodies[number]
            notes.append(
                f"{LEVEL_NAMES[number]} spans {high - low:.0f} mm, as if two vertebrae had its number; it was left "
                "unknown, and the levels on one side of it may be off by one."
            )
    ranges = {}
    for number, (low, high) in bodies.items():
        below = (low - bodies[number + 1][1]) / 2 if number + 1 in bodies else None
        above = (bodies[number - 1][0] - high) / 2 if number - 1 in bodies else None
        usual = max(below or above or HALF_DISC_MM, 0)
        ranges[number] = low - (below or usual), high + (above or usual)
    return ranges, notes


def _bodies(groups: dict[int, Floats]) -> Ranges:
    """The extent of each vertebral body, from its local x, y and s."""
    bodies, facing = {}, {}
    for number, (x, y, s) in groups.items():
        if max(np.ptp(y), np.ptp(s)) <= POINT_MM:  # a point at the vertebra's middle
            bodies[number] = float(s.mean()), float(s.mean())
        elif (body := s[(np.abs(x) < BODY_X_MM) & (y > BODY_Y_MM[0]) & (y < BODY_Y_MM[1])]).size:
            facing[number] = body
    if facing:
        # Patches of a body often carry a neighbour's number, so each 2 mm goes to the commonest one.
        low, high = min(map(np.min, facing.values())), max(map(np.max, facing.values()))
        bins = [((s - low) // 2).astype(np.intp) for s in facing.values()]
        winners = np.argmax([np.bincount(rows, minlength=int((high - low) // 2) + 1) for rows in bins], axis=0)
        for index, (number, s) in enumerate(facing.items()):
            if (own := s[winners[bins[index]] == index]).size:
                bodies[number] = float(np.quantile(own, 0.01)), float(np.quantile(own, 0.99))
    return bodies


def _painted(painted: Volume, line: Centreline) -> tuple[Ranges, list[str]]:
    offsets = np.stack(np.meshgrid([-1.0, 0, 1], [-1.0, 0, 1]), axis=-1).reshape(-1, 2)
    labels = painted.sample(line.origin[:, None] + offsets @ line.axes[:, :2], nearest=True)
    votes = (labels[..., None] == np.arange(max(LEVEL_NAMES) + 1)).sum(axis=1)
    votes[:, 0] = 0
    numbers = votes.argmax(axis=1)
    labelled = np.flatnonzero(numbers)
    if not len(labelled):
        return {}, []

    # Unlabelled sections between two levels go to the nearer one.
    changes = np.flatnonzero(np.diff(numbers[labelled]))
    s = line.s[labelled]
    bounds = np.concatenate([s[:1], (s[changes] + s[changes + 1]) / 2, s[-1:]])
    runs = numbers[labelled[[0, *(changes + 1)]]]
    ranges, notes = {}, []
    for number in np.unique(runs):
        places = np.flatnonzero(runs == number)
        lengths = np.diff(bounds)[places]
        longest = places[lengths.argmax()]
        ranges[int(number)] = (float(bounds[longest]), float(bounds[longest + 1]))
        if (stray := lengths.sum() - lengths.max()) >= 2:
            notes.append(f"{LEVEL_NAMES[number]} is painted in several places; {stray:.1f} mm of it were ignored.")
    return ranges, notes + _skipped(list(ranges))
