"""Whether masks have the sizes of a cord and a canal."""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.volume import Volume

# A thoracic cord is about 40 mm2 and the cervical enlargement up to 100; a thoracic canal is 130 to 240.
CORD_MM2 = (7.0, 125.0)
CANAL_MM2 = (30.0, 700.0)
LEAST_LONE_CANAL_MM2 = 80.0  # without a cord to compare it with
UNITS = "check that it is the right structure, and the voxel size and its unit in the file."


def slice_centres(mask: Volume) -> Floats:
    """World centroids (m, 3) of the slices of an upright mask that are not empty."""
    inside = mask.values >= 0.5
    by_row, by_column = inside.sum(axis=1), inside.sum(axis=0)
    filled = np.flatnonzero(by_row.any(axis=0))
    means = [np.arange(len(sums)) @ sums[:, filled] / sums[:, filled].sum(axis=0) for sums in (by_row, by_column)]
    return np.column_stack([*means, filled]) @ mask.affine[:3, :3].T + mask.affine[:3, 3]


def section_mm2(mask: Volume) -> float:
    """The usual area within the outer edge of an upright mask, normal to its length."""
    inside = mask.values >= 0.5
    spans = []
    for lines in (inside, inside.swapaxes(0, 1)):
        lengths = len(lines) - lines[::-1].argmax(axis=0) - lines.argmax(axis=0)
        spans.append((lengths * lines.any(axis=0)).sum(axis=0))
    # An island stretches the rows or the columns, seldom both. Weighting by area discounts specks and tips.
    counts = np.sort(np.minimum(*spans))
    count = counts[np.searchsorted(np.cumsum(counts), counts.sum() / 2)]
    pixel = np.cross(mask.affine[:3, 0], mask.affine[:3, 1])
    centres = slice_centres(mask)
    if len(centres) < 3:
        return float(count * np.linalg.norm(pixel))
    stride = max(1, len(centres) // 8)
    steps = centres[stride:] - centres[:-stride]
    return float(count * np.median(np.abs(steps @ pixel) / np.linalg.norm(steps, axis=1)))


def check_sizes(cord: Volume | None, csf: Volume | None) -> None:
    """Refuse upright masks that cannot be what they are given as."""
    cord_mm2, canal_mm2 = (None if mask is None else section_mm2(mask) for mask in (cord, csf))
    if cord_mm2 and canal_mm2 and CORD_MM2[0] <= canal_mm2 < cord_mm2 / 1.2 and cord_mm2 <= CANAL_MM2[1]:
        raise InputError(
            f"anatomy.cord ({cord_mm2:.0f} mm2 in section) is larger than anatomy.csf ({canal_mm2:.0f} mm2), so cord "
            "and canal look swapped; exchange the two files, or the two values in a table for anatomy.scheme."
        )
    if cord_mm2 is not None and CORD_MM2[1] < cord_mm2 <= CANAL_MM2[1]:
        raise InputError(
            f"anatomy.cord is {cord_mm2:.0f} mm2 in section, which is a canal: a cord is at most {CORD_MM2[1]:g}. "
            "Give it as anatomy.csf, with a mask of the cord or with anatomy.assumed_cord."
        )
    least = CANAL_MM2[0] if cord else LEAST_LONE_CANAL_MM2
    for name, area, (low, high) in (("cord", cord_mm2, CORD_MM2), ("csf", canal_mm2, (least, CANAL_MM2[1]))):
        if area is not None and not low <= area <= high:
            raise InputError(
                f"anatomy.{name} is {area:.1f} mm2 in section, and {low:g} to {high:g} is possible; {UNITS}"
            )


def looks_like_spine(cord: Volume | None, csf: Volume | None, bone: Volume | None) -> bool:
    """Whether the canal is a tube of the right size, with a cord in it or else with bone around it."""
    if csf is None:
        return False
    try:
        check_sizes(cord, csf)
    except InputError:
        return False
    centres = slice_centres(csf)
    if cord is not None:
        apart = np.linalg.norm(slice_centres(cord)[:, None] - centres, axis=-1).min(axis=1)
        return bool(np.quantile(apart, 0.25) < 10)
    # The vertebral bodies lie in front of a canal, and not in it.
    if bone is None:
        return False
    return bool(bone.sample(centres).mean() < 0.2 < bone.sample(centres + np.array([0, 20, 0])).mean())
