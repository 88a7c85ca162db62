"""Masks cleaned slice by slice.

A slice is a plane of the last axis of an upright volume, so it cuts the cord.
"""

import numpy as np
from scipy.ndimage import generate_binary_structure, label
from scipy.spatial import KDTree

from cordfield.data.arrays import Bools, Floats
from cordfield.data.errors import InputError
from cordfield.data.mask_checks import CORD_MM2, enclosed_voxels, slice_centres
from cordfield.data.notices import Notice, note, warning
from cordfield.data.volume import Volume
from cordfield.meshing.fitting.outlines import COARSE_PIXEL_MM

LEAST_SLICES = 3
LEAST_LENGTH_MM = 10.0
# All of these limits are assumed. A piece below this share of the largest is an island.
LEAST_PIECE_SHARE = 0.02
# A piece of CSF further than this from the cord's centre cannot line the cord.
CSF_REACH_MM = 9.0
# An end slice is partial below this share of the area of the slices within END_WINDOW_MM of it.
WHOLE_SHARE = 0.75
END_WINDOW_MM = 10.0
# Beside a partial slice, an oblique cut still takes a sliver from this much more.
END_MARGIN_MM = 2.0
# The tip of the conus is too thin to have an outline or dorsal columns.
LEAST_AREA_MM2 = CORD_MM2[0]
# More than a vertebral level would be invented.
LONGEST_GAP_MM = 35.0


def cleaned(mask: Volume, name: str, notes: list[Notice], around: Floats | None = None) -> Volume:
    """The mask without islands and partial ends. `around` are the centres of the cord in a CSF."""
    return trimmed(without_islands(mask, name, notes, around), name, notes)


def trimmed(mask: Volume, name: str, notes: list[Notice], *, keeps_tip: bool = False) -> Volume:
    """A mask that has no islands, without its partial ends. One that is too short is refused."""
    mask = _without_partial_ends(mask, name, notes, keeps_tip)
    count = len(mask.filled_slices)
    length = count * mask.slice_mm
    if count < LEAST_SLICES or length < LEAST_LENGTH_MM:
        raise InputError(
            f"anatomy.{name.lower()} has only {count} whole slices ({length:.1f} mm); "
            f"segment at least {LEAST_SLICES} slices and {LEAST_LENGTH_MM:g} mm, "
            "and check the voxel size and its unit in the file."
        )
    notes += _gap_notes(mask, name)
    pixel = mask.pixel_mm.max()
    if pixel > COARSE_PIXEL_MM:
        text = (
            f"The {name} mask's voxels are {pixel:.1f} mm across, "
            f"so its sections were taken to be ovals; an edge may be off by {pixel / 2:.1f} mm."
        )
        notes.append(warning("voxels-coarse", text))
    return mask


def without_islands(
    mask: Volume, name: str, notes: list[Notice], around: Floats | None = None
) -> Volume:
    """The largest piece is kept. So are large ones that lie near the centres `around` or, if
    there are none, that continue it past a gap.
    """
    labels, count = label(mask.inside, np.ones((3, 3, 3)))
    if count <= 1:
        return mask
    sizes = np.bincount(labels[labels > 0])
    largest, *others = np.argsort(-sizes, kind="stable")[:count]
    kept = [largest]
    for piece in others:
        if sizes[piece] < LEAST_PIECE_SHARE * sizes[largest]:
            break
        candidate = Volume(labels == piece, mask.affine)
        if around is None:
            belongs = _continues(candidate, Volume(np.isin(labels, kept), mask.affine))
        else:
            belongs = _comes_near(candidate, around)
        if belongs:
            kept.append(piece)
    if len(kept) == count:
        return mask
    islands = ~np.isin(labels, [0, *kept])
    removed = "1 island" if count - len(kept) == 1 else f"{count - len(kept)} islands"
    text = f"Removed {removed} ({islands.sum() * mask.voxel_mm3:.1f} mm3) from the {name} mask."
    notes.append(note("islands-removed", text))
    return Volume(np.where(islands, 0, mask.values), mask.affine)


def _continues(piece: Volume, body: Volume) -> bool:
    if (piece.values.any(axis=(0, 1)) & body.values.any(axis=(0, 1))).any():
        return False
    steps = (slice_centres(piece)[[0, -1], None] - slice_centres(body)).reshape(-1, 3)
    step = steps[np.argmin(np.linalg.norm(steps, axis=1))]
    # Within 45 degrees of the body's axis, give or take the cord's radius.
    return bool(np.hypot(step[0], step[1]) < abs(step[2]) + 4)


def _comes_near(piece: Volume, centres: Floats) -> bool:
    points = piece.to_world(np.argwhere(piece.values))
    distances, _ = KDTree(centres).query(points, distance_upper_bound=CSF_REACH_MM)
    return bool(np.isfinite(distances).any())


def _without_partial_ends(mask: Volume, name: str, notes: list[Notice], keeps_tip: bool) -> Volume:
    """Empty the end slices that hold only part of a section."""
    thickness = mask.slice_mm
    areas = enclosed_voxels(mask.inside) * mask.voxel_mm3 / thickness
    filled = np.flatnonzero(areas)
    values = mask.values.copy(order="K")
    ends = {"rostral": filled[::-1]} if keeps_tip else {"caudal": filled, "rostral": filled[::-1]}
    for end, inward in ends.items():
        if partial := _count_partial(areas[inward], thickness):
            values[:, :, inward[:partial]] = 0
            length = len(inward[:partial]) * thickness
            dropped = f"{length:.1f} mm of partial or thin slices"
            text = f"Left out {dropped} at the {end} end of the {name} mask."
            notes.append(note("ends-trimmed", text))
    return Volume(values, mask.affine)


def _count_partial(areas: Floats, thickness: float) -> int:
    """How many slices to drop from the start, given the area of each."""
    window = max(3, round(END_WINDOW_MM / thickness))
    margin = int(END_MARGIN_MM / thickness + 0.01)
    for index, area in enumerate(areas[:-1]):
        further_in = np.median(areas[index + 1 : index + 1 + window])
        if area >= max(LEAST_AREA_MM2, WHOLE_SHARE * further_in):
            return 0 if index == 0 else index + margin
    return len(areas) if len(areas) > 1 else 0


def _gap_notes(mask: Volume, name: str) -> list[Notice]:
    """Report empty slices between the ends, which the fit bridges."""
    missing = np.diff(mask.filled_slices) - 1
    if not missing.any():
        return []
    total, longest = missing.sum() * mask.slice_mm, missing.max() * mask.slice_mm
    if longest > LONGEST_GAP_MM:
        raise InputError(
            f"anatomy.{name.lower()} has {longest:.0f} mm of empty slices in a row, "
            f"and up to {LONGEST_GAP_MM:g} mm can be bridged; "
            "segment the gap, or keep only the part that holds the leads."
        )
    detail = f"the longest gap is {longest:.1f} mm."
    text = f"Bridged {total:.1f} mm of empty slices in the {name} mask; {detail}"
    return [warning("gap-bridged", text)]


def _enclosed(inside: Bools) -> Bools:
    """The slices with their holes filled, in a margin of one voxel for all that lies beside them.

    SciPy's binary_fill_holes takes five times as long.
    """
    within_slice = generate_binary_structure(3, 1)
    within_slice[[0, 2]] = False
    pieces, _ = label(~np.pad(inside.T, ((0, 0), (1, 1), (1, 1))), within_slice)
    return (pieces != pieces[:, :1, :1]).T


def hole_notes(cord: Volume) -> list[Notice]:
    """Report holes within the slices. The fit sees only the outer edge, so it fills them."""
    inside = cord.inside
    count = np.count_nonzero(_enclosed(inside)) - np.count_nonzero(inside)
    if count == 0:
        return []
    text = f"Filled {count * cord.voxel_mm3:.1f} mm3 of holes in the cord mask."
    return [note("holes-filled", text)]


def open_ring_notes(csf: Volume, centreline: Floats) -> list[Notice]:
    """Report slices in which the cord's centre can be reached from outside without crossing CSF."""
    enclosed = _enclosed(csf.inside)
    indices = np.rint(csf.to_indices(centreline)).astype(np.intp) + np.array([1, 1, 0])
    i, j, k = np.clip(indices, 0, np.array(enclosed.shape) - 1).T
    opened = np.unique(k[~enclosed[i, j, k] & enclosed.any(axis=(0, 1))[k]])
    if not len(opened):
        return []
    length = len(opened) * csf.slice_mm
    text = f"The CSF ring is open over {length:.1f} mm of its length; the fit closes it."
    return [warning("gap-bridged", text)]
