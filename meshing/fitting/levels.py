"""Vertebral levels as ranges of arc length."""

import numpy as np

from cordfield.data.levels import LEVEL_NAMES
from cordfield.data.volume import Volume
from cordfield.meshing.fitting.centreline import Centreline


def level_ranges(painted: Volume, line: Centreline) -> tuple[dict[str, tuple[float, float]], list[str]]:
    """Caudal and rostral s of each level, rostral level first, from the labels around the centreline."""
    offsets = np.stack(np.meshgrid([-1.0, 0, 1], [-1.0, 0, 1]), axis=-1).reshape(-1, 2)
    labels = painted.sample(line.origin[:, None] + offsets @ line.axes[:, :2], nearest=True)
    votes = (labels[..., None] == np.arange(max(LEVEL_NAMES) + 1)).sum(axis=1)
    votes[:, 0] = 0
    numbers = votes.argmax(axis=1)
    labelled = np.flatnonzero(numbers)
    if not len(labelled):
        return {}, ["No level in anatomy.levels lies on the cord, so levels are unknown."]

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
        ranges[LEVEL_NAMES[number]] = (float(bounds[longest]), float(bounds[longest + 1]))
        if (stray := lengths.sum() - lengths.max()) >= 2:
            notes.append(f"{LEVEL_NAMES[number]} is painted in several places; {stray:.1f} mm of it were ignored.")
    if np.any(np.diff([low for low, _ in ranges.values()]) > 0):
        notes.append("The levels are not in order from head to foot; check anatomy.levels and the files' orientation.")
    return ranges, notes
