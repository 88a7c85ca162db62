"""The voxel grid of a DICOM-SEG or of a series, worked out from its frames.

No file states a grid: each frame gives its own place, in LPS, and some frames may be left out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.errors import InputError
from cordfield.data.formats.headers import LPS_TO_RAS, ImageSource, are_directions, is_usable
from cordfield.data.notices import note, warning

# Headers round their positions. A frame that lies farther from its place on the grid is reported,
POSITION_TOLERANCE_MM = 0.05
_HARMLESS_MOVE_MM = 0.5  # and beyond this assumed limit, with a warning.
# Assumed, as shares of the usual gap between slices: a wider gap has had empty slices left out,
# and a narrower one is between stacks that overlap.
_WIDEST_GAP, _NARROWEST_GAP = 1.75, 0.4
# Frames that are all farther apart than this have had slices left out between them,
# as when only discs are marked.
WIDEST_SLICE_MM = 10.0
LONGEST_SCAN_MM = 2500.0
_SPACING_ROUNDING = 0.02  # as a share of the spacing
_PLANE_ROUNDING = 1e-4  # in direction cosines and pixel sizes
_GREATEST_SKEW = 0.01  # the cosine between rows and columns


@dataclass(frozen=True, eq=False)
class FrameGrid:
    """A voxel grid whose axes count columns, rows and slices, and where each frame lies on it."""

    shape: tuple[int, ...]
    affine: Floats  # to RAS mm
    corners: Ints  # the index of each frame's first pixel (frames, 3)
    depths: Ints  # how many slices each frame fills; 1 unless stacks differ in their spacing


@dataclass(frozen=True, eq=False, kw_only=True)
class Planes:
    """What headers say of the frames. One row of cosines and pixel sizes may serve all."""

    size: tuple[int, int]  # columns and rows
    cosines: Floats  # (frames, 6)
    pixel_mm: Floats  # (frames, 2)
    positions: Floats  # (frames, 3)
    spacing_mm: float  # these two are 0 unless stated
    thickness_mm: float


def frame_values(dataset: Any, sequence: str, keyword: str) -> list[Any]:
    """An attribute for each frame, whether the frame states it or all share it.

    None where it is missing.
    """

    def value_in(groups: Any) -> Any:
        items = groups.get(sequence)
        return items[0].get(keyword) if items else None

    shared = value_in((dataset.get("SharedFunctionalGroupsSequence") or [{}])[0])
    own = map(value_in, dataset.PerFrameFunctionalGroupsSequence)
    return [shared if value is None else value for value in own]


def frame_grid(dataset: Any, source: ImageSource) -> FrameGrid:
    """That of a DICOM-SEG."""
    if not dataset.get("PerFrameFunctionalGroupsSequence"):
        raise source.refuse("places no frame in the patient, so it is empty or truncated")
    spacing_mm, thickness_mm = (
        float(frame_values(dataset, "PixelMeasuresSequence", keyword)[0] or 0)
        for keyword in ("SpacingBetweenSlices", "SliceThickness")
    )
    planes = Planes(
        cosines=_required(
            dataset, "PlaneOrientationSequence", "ImageOrientationPatient", 6, source
        ),
        pixel_mm=_required(dataset, "PixelMeasuresSequence", "PixelSpacing", 2, source),
        positions=_required(dataset, "PlanePositionSequence", "ImagePositionPatient", 3, source),
        size=(dataset.Columns, dataset.Rows),
        spacing_mm=spacing_mm,
        thickness_mm=thickness_mm,
    )
    return grid_of(planes, source)


def grid_of(planes: Planes, source: ImageSource) -> FrameGrid:
    """The least grid on which every frame lies."""
    in_plane, positions = _pixel_steps(planes, source), planes.positions
    if np.ptp(positions, axis=0).max() > LONGEST_SCAN_MM:
        raise source.refuse("has frames that lie metres apart, so its header is damaged")
    normal = np.cross(*in_plane)
    normal /= np.linalg.norm(normal)
    heights = positions @ normal
    stated, thickness = _length(planes.spacing_mm), _length(planes.thickness_mm)
    even = _even_slices(heights, stated, thickness, source)
    slices, depths, spacing = even or _uneven_slices(heights, source)
    steps, corners = _stack(positions, in_plane, normal, spacing, slices, source)
    middles = corners + np.outer((depths - 1) / 2, [0, 0, 1])
    origins = positions - middles @ steps
    affine = np.eye(4)
    affine[:3] = np.column_stack([*steps, origins.mean(axis=0)])
    if not is_usable(affine):
        raise source.no_orientation("its positions or pixel sizes are damaged")

    moved = np.linalg.norm(origins - affine[:3, 3], axis=1).max()
    if not even or moved > POSITION_TOLERANCE_MM:
        text = (
            f"The frames of {source.key} do not lie on one even grid, "
            "as where two stacks of a scan meet; "
            f"they were moved by up to {moved:.2f} mm, onto slices {spacing:.3g} mm apart."
        )
        source.notes.append((note if moved <= _HARMLESS_MOVE_MM else warning)("frames-moved", text))
    if even and stated and abs(spacing / stated - 1) > _SPACING_ROUNDING:
        text = (
            f"The header of {source.key} gives {stated:.3g} mm between slices, "
            f"but its frames lie {spacing:.3g} mm apart, which was used."
        )
        source.notes.append(warning("spacing-doubtful", text))
    shape = (
        *(corners[:, :2].max(axis=0) + np.array(planes.size)),
        max(slices + depths),
    )
    return FrameGrid(tuple(map(int, shape)), LPS_TO_RAS @ affine, corners, depths)


def _required(dataset: Any, sequence: str, keyword: str, count: int, source: ImageSource) -> Floats:
    """The numbers of each frame (frames, count)."""
    values = frame_values(dataset, sequence, keyword)
    if any(value is None for value in values):
        raise source.no_orientation(f"a frame has no {keyword}")
    numbers = np.array([list(value) for value in values], float).reshape(len(values), count)
    if not np.isfinite(numbers).all():
        raise source.no_orientation(f"its {keyword} is damaged")
    return numbers


def _pixel_steps(planes: Planes, source: ImageSource) -> Floats:
    """The steps in mm to the next column and to the next row (2, 3)."""
    cosines, sizes = planes.cosines, planes.pixel_mm
    if max(np.ptp(cosines, axis=0).max(), np.ptp(sizes, axis=0).max()) > _PLANE_ROUNDING:
        raise source.refuse(
            "has frames that differ in tilt or pixel size, which is not one 3-D volume",
            "resample the segmentation to one grid, and export it again",
        )
    directions = cosines[0].reshape(2, 3)
    is_square = abs(directions[0] @ directions[1]) <= _GREATEST_SKEW
    if not (are_directions(directions) and is_square and sizes.min() > 0):
        raise source.no_orientation("its ImageOrientationPatient or PixelSpacing is damaged")
    # The directions begin with the way to the next column,
    # but the sizes with the distance to the next row.
    between_rows, between_columns = sizes[0]
    return directions * [[between_columns], [between_rows]]


def _length(stated: float) -> float | None:
    """An optional measure of the slices. Some writers give it the sign of their order."""
    length = abs(stated)
    return length if POSITION_TOLERANCE_MM < length < LONGEST_SCAN_MM else None


def _even_slices(
    heights: Floats, stated: float | None, thickness: float | None, source: ImageSource
) -> tuple[Ints, Ints, float] | None:
    """Each frame's slice, from 0, and depth; and the distance between slices. None if uneven."""
    order = np.argsort(heights)
    gaps = np.diff(heights[order])
    apart = gaps > POSITION_TOLERANCE_MM
    nearest = None
    least = gaps[apart].min(initial=np.inf)
    if least <= WIDEST_SLICE_MM:
        nearest = float(gaps[apart & (gaps < least + POSITION_TOLERANCE_MM)].mean())
    # Writers copy the stated spacing from the scan, where it may be a default of 1 mm, which would
    # stripe the mask. So with three slices or more, their own distance is tried first.
    # The thickness is a poor guess, as slices may have gaps.
    has_three = np.count_nonzero(apart) > 1
    trusted = (nearest, stated, thickness) if has_three else (stated, thickness, nearest)
    guesses = [guess for guess in trusted if guess]
    if not guesses:
        raise source.refuse("has no SpacingBetweenSlices, so its size is unknown")
    for guess in guesses:
        slices = np.zeros(len(heights), int)
        slices[order[1:]] = np.cumsum(np.rint(gaps / guess))
        spacing = float(np.ptp(heights) / slices.max()) if slices.any() else guess
        on_grid = np.abs(heights - heights.min() - slices * spacing).max() <= POSITION_TOLERANCE_MM
        if on_grid and abs(spacing / guess - 1) <= _SPACING_ROUNDING:
            return slices, np.ones_like(slices), spacing
    return None


def _uneven_slices(heights: Floats, source: ImageSource) -> tuple[Ints, Ints, float]:
    """As `_even_slices`, on the even grid that lies nearest the frames."""
    ordered = np.sort(heights)
    planes = ordered[np.diff(ordered, prepend=-np.inf) > POSITION_TOLERANCE_MM]
    plane_of = np.searchsorted(planes, heights, side="right") - 1
    gaps = np.diff(planes)
    usual = np.median(gaps) if len(gaps) > 1 else np.inf
    if usual > WIDEST_SLICE_MM or gaps.min() < _NARROWEST_GAP * usual:
        raise _uneven(source)
    counts = np.where(gaps < _WIDEST_GAP * usual, 1, np.rint(gaps / usual))
    slices = np.cumsum([0, *counts]).astype(int)
    spacing, first = np.polyfit(slices, planes, 1)
    # A gap that is repeated is a stack's own spacing, and has no empty slices.
    beside = np.pad(gaps, 1)
    repeated = np.minimum(abs(gaps - beside[:-2]), abs(gaps - beside[2:])) < POSITION_TOLERANCE_MM
    is_filled = (counts == 1) | (repeated & (gaps <= WIDEST_SLICE_MM))
    misfit = np.abs(first + spacing * slices - planes).max()
    if misfit < spacing / 2 and np.array_equal(is_filled, counts == 1):
        return slices[plane_of], np.ones_like(plane_of), float(spacing)
    # Stacks of different spacing: each slice of the finest one takes the frame that is nearest.
    reach = np.pad(np.where(is_filled, gaps, gaps.min()), 1, mode="edge") / 2
    ends = np.array([planes - reach[:-1], planes + reach[1:]]) - planes[0]
    low, high = np.ceil(ends / gaps.min() - 1e-6).astype(int)
    return (low - low[0])[plane_of], np.maximum(high - low, 1)[plane_of], float(gaps.min())


def _stack(
    positions: Floats,
    in_plane: Floats,
    normal: Floats,
    spacing: float,
    slices: Ints,
    source: ImageSource,
) -> tuple[Floats, Ints]:
    """The grid's steps in mm (3, 3), and the index of each frame's first pixel (frames, 3).

    Slices are stacked straight, or aslant as by a tilted gantry.
    A frame may be shifted in its plane by whole pixels, and a stack of them by any distance.
    """
    offsets = positions - positions[slices.argmin()]
    heights = offsets @ normal
    aslant = offsets[slices.argmax()] / heights[slices.argmax()] if slices.any() else normal
    for way, is_last in ((normal, False), (aslant, False), (normal, True)):
        pixels = (offsets - np.outer(heights, way)) @ np.linalg.pinv(in_plane)
        misses = (pixels - np.rint(pixels)) @ in_plane
        fits = np.linalg.norm(misses, axis=1).max() <= POSITION_TOLERANCE_MM
        if fits or (is_last and not _has_stray(misses, slices)):
            corners = np.column_stack([np.rint(pixels).astype(int), slices])
            return np.vstack([in_plane, way * spacing]), corners - corners.min(axis=0)
    raise _uneven(source)


def _has_stray(misses: Floats, slices: Ints) -> bool:
    """Whether a slice is out of line with both its neighbours, while they agree: that is damage."""
    by_slice = misses[np.unique(slices, return_index=True)[1]]
    steps = np.linalg.norm(np.diff(by_slice, axis=0), axis=1) > POSITION_TOLERANCE_MM
    return bool(steps.sum() == 2 and (steps[1:] & steps[:-1]).any())


def _uneven(source: ImageSource) -> InputError:
    return source.refuse(
        "has frames that do not lie on one evenly spaced grid or near one, as when stacks overlap",
        "resample it to one grid, and export it again",
    )
