"""Files that number the vertebral levels: painted on the cord, at the discs, or on the vertebrae."""

from typing import Literal

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.images import LabelMap
from cordfield.data.label_maps import present_values, renumbered
from cordfield.data.levels import LEVEL_NAMES, LEVEL_NUMBERS
from cordfield.data.mask_sizes import slice_centres
from cordfield.data.volume import Volume

type LevelKind = Literal["cord", "discs", "vertebrae"]

NUMBERING = "C1-C7 are 1-7, T1-T12 are 8-19 and L1-L6 are 20-25"
# Assumed bounds. A cervical vertebra is about half this volume, and a lower thoracic one above it.
GREATEST_CERVICAL_MM3 = 25_000.0
POINT_MM, BLOB_MM = 4.0, 12.0
GREATEST_DISC_SD_MM = 3.5  # across its thickness


def read_marks(labels: LabelMap, guide: Volume, kind: LevelKind | None) -> tuple[Volume, LevelKind, list[str]]:
    """Keys of LEVEL_NAMES, what they mark, and notes. `guide` is the cord, or else the canal."""
    marks = renumbered(labels, {0: {number: number for number in LEVEL_NAMES}})
    if marks is None or len(labels.layers) > 1:
        raise InputError(f"{labels.source} holds no vertebral level; number them in one layer so that {NUMBERING}.")
    notes = []
    detected, kind = kind is None, kind or _detect(marks, guide, labels.source)
    if detected and kind == "discs":
        notes.append(
            "The points of anatomy.levels were taken to be discs, each numbered for the vertebra below; "
            'if they mark the middles of vertebrae, set anatomy.levels_from = "vertebrae".'
        )
    unknown = [value for value in present_values(labels) if value not in LEVEL_NAMES]
    if kind == "cord" and {26, 27} <= set(unknown):
        raise InputError(
            f"{labels.source} counts on past 25 along the cord, as cord segments do; give vertebral levels, "
            f"in which {NUMBERING}."
        )
    if unknown and kind == "cord":
        listed = ", ".join(map(str, unknown[:8]))
        count = np.count_nonzero(labels.layers[0].values > max(LEVEL_NAMES))
        notes.append(f"{count} voxels of anatomy.levels were ignored, as they hold {listed} while {NUMBERING}.")
    return marks, kind, notes


def points_by_number(marks: Volume) -> dict[int, Floats]:
    """World positions of the voxels of each number; of large marks, an even sample."""
    stride = max(1, round((np.count_nonzero(marks.values) / 1e6) ** (1 / 3)))
    indices = np.argwhere(marks.values[::stride, ::stride, ::stride]) * stride
    numbers, points = marks.values[tuple(indices.T)], indices @ marks.affine[:3, :3].T + marks.affine[:3, 3]
    return {int(number): points[numbers == number] for number in np.unique(numbers)}


def _detect(marks: Volume, guide: Volume, source: str) -> LevelKind:
    groups = list(points_by_number(marks).values())
    size_mm = np.median([np.ptp(points, axis=0).max() for points in groups])
    if size_mm <= POINT_MM:
        return "discs"
    hits = np.flatnonzero(marks.sample(slice_centres(guide), nearest=True))
    if len(hits) > 1 and len(hits) > 0.6 * (np.ptp(hits) + 1):
        return "cord"
    if size_mm <= BLOB_MM:
        return "discs"
    if max(np.linalg.eigvalsh(np.cov(points.T, bias=True))[0] for points in groups) > GREATEST_DISC_SD_MM**2:
        return "vertebrae"
    raise InputError(
        f"{source} is neither painted on the cord, nor points, nor clearly vertebrae; check that it belongs to this "
        'scan, and set anatomy.levels_from = "cord", "discs" or "vertebrae".'
    )


def check_anatomical(vertebrae: Volume, source: str) -> None:
    """Refuse a count from the top of the scan, which would put a thoracic spine in the neck."""
    voxel_mm3 = abs(np.linalg.det(vertebrae.affine[:3, :3]))
    for number in range(1, LEVEL_NUMBERS["T1"]):
        if (mm3 := np.count_nonzero(vertebrae.values == number) * voxel_mm3) > GREATEST_CERVICAL_MM3:
            raise InputError(
                f"{source} calls a vertebra of {mm3 / 1000:.0f} cm3 {LEVEL_NAMES[number]}, so its numbers are a count "
                'and not levels; name the highest numbered vertebra, as in anatomy.top_level = "T7".'
            )


def starting_at(marks: Volume, top_level: str) -> tuple[Volume, str]:
    """Shift the numbers so that the least is `top_level`; and a note."""
    least = int(marks.values.min(where=marks.values > 0, initial=255))
    table = np.arange(256) + LEVEL_NUMBERS[top_level] - least
    table[(np.arange(256) < least) | (table > max(LEVEL_NAMES))] = 0
    note = f"The levels were renumbered by anatomy.top_level: {LEVEL_NAMES[least]} became {top_level}, and so on down."
    return Volume(table.astype(np.uint8)[marks.values], marks.affine), note
