"""A DICOM series as a scan. It is named by its folder, or by any one of its files."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np

from cordfield.data.errors import InputError, quoted
from cordfield.data.formats.dicom_files import read_with_pixels, reading_dicom, require_decoder
from cordfield.data.formats.dicom_grid import FrameGrid, Planes, grid_of
from cordfield.data.formats.dicom_stacks import (
    LEAST_SLICES,
    TOO_FEW_SLICES,
    Frame,
    Header,
    Stack,
    header_of,
    stacks_of,
)
from cordfield.data.formats.headers import ImageSource, check_shape
from cordfield.data.notices import Notice, note, warning
from cordfield.data.volume import Volume

_MOST_STACKS_LISTED = 12


def is_series(path: Path) -> bool:
    """Whether it is a folder or a DICOM image, and so can be nothing but a series."""
    return path.is_dir() or bool((header := header_of(path)) and header.is_image)


def series_files(path: Path) -> tuple[Path, ...]:
    """All that the scan of this name is read from; none if it names none."""
    with contextlib.suppress(InputError):
        if is_series(path):
            return find_stack(ImageSource(path, "")).files
    return ()


def check_series(path: Path, key: str) -> tuple[Notice, ...]:
    """What reading it would note or refuse, as far as the headers and one slice show."""
    source = ImageSource(path, key)
    stack = find_stack(source)
    _grid(stack, source)
    _try_pixels(stack.slices[0], path, key)
    return tuple(source.notes)


def read_series(source: ImageSource) -> Volume:
    stack = find_stack(source)
    grid, (columns, rows) = _grid(stack, source), stack.frames[0].size
    order = sorted(range(len(stack.slices)), key=lambda k: stack.slices[k].path)
    # The grid is allocated only once every slice has been read.
    pixels = list(_pixels([stack.slices[k] for k in order], source))
    values = np.zeros(grid.shape, np.float32, order="F")
    for k, own in zip(order, pixels, strict=True):
        (i, j, first), (slope, intercept) = grid.corners[k], stack.slices[k].rescale
        slab = values[i : i + columns, j : j + rows, first : first + grid.depths[k]]
        slab[...] = (slope * own.T + intercept)[..., None]
    present = _present(grid)
    for k in np.setdiff1d(np.arange(grid.shape[2]), present):
        below, above = present[np.searchsorted(present, k) - np.array([1, 0])]
        share = (k - below) / (above - below)
        values[..., k] = (1 - share) * values[..., below] + share * values[..., above]
    return Volume(values, grid.affine)


def find_stack(source: ImageSource) -> Stack:
    """A folder's only series, with its subfolders; or a file's own, among those beside it."""
    path, headers = source.path, _headers_around(source.path)
    stacks = stacks_of(frame for header in headers.values() for frame in header.frames)
    if path.is_dir():
        volumes = [stack for stack in stacks if stack.is_volume]
        if not volumes:
            finding = f"is a folder with no DICOM series of {LEAST_SLICES} slices or more"
            raise source.refuse(finding, "give the scan's own file or folder")
        if len({stack.series for stack in volumes}) > 1:
            raise _several(source, volumes)
    else:
        volumes = [stack for stack in stacks if path in stack.files and stack.is_volume]
        if not volumes:
            finding = f"is {headers[path].what or TOO_FEW_SLICES}"
            raise source.refuse(finding, "give a file of the scan, with all its slices beside it")
    chosen = volumes[0]
    if others := sum(len(one.frames) for one in stacks if one.series == chosen.series) - len(
        chosen.frames
    ):
        text = (
            f"The series of {source.key} has {others} more images of another tilt, size, echo or "
            "kind, which were left out; to use those, give one of their files."
        )
        source.notes.append(note("slices-left-out", text))
    if damaged := sum(header.is_damaged for header in headers.values()):
        text = f"Left out {damaged} of the DICOM files with {source.key}, as truncated or damaged."
        source.notes.append(warning("slices-left-out", text))
    return chosen


def _headers_around(path: Path) -> dict[Path, Header]:
    folder, pattern = (path, "**/*") if path.is_dir() else (path.parent, "*")
    files = [
        file
        for file in folder.glob(pattern)
        if not any(part.startswith(".") for part in file.relative_to(folder).parts)
    ]
    return {file: header for file in sorted({path, *files}) if (header := header_of(file))}


def _several(source: ImageSource, stacks: Sequence[Stack]) -> InputError:
    lines = [
        f"  {quoted(stack.files[0].relative_to(source.path))} for {stack}"
        for stack in stacks[:_MOST_STACKS_LISTED]
    ]
    if more := len(stacks) - len(lines):
        lines.append(f"  or one of {more} smaller ones, which cordfield init lists")
    finding = f"{source} holds several DICOM series; choose one by giving one of its files:"
    return InputError("\n".join([finding, *lines]))


def _grid(stack: Stack, source: ImageSource) -> FrameGrid:
    slices, first = stack.slices, stack.slices[0]
    planes = Planes(
        size=first.size,
        cosines=np.array([first.plane[:6]]),
        pixel_mm=np.array([first.plane[6:]]),
        positions=np.array([frame.position for frame in slices]),
        spacing_mm=first.spacing_mm,
        thickness_mm=first.thickness_mm,
    )
    grid = grid_of(planes, source)
    check_shape(grid.shape, source)
    if repeats := len(stack.frames) - len(slices):
        text = (
            f"{repeats} images of {source.key} lie where another does, as in a series in time or "
            "a second copy; the first at each place was used."
        )
        source.notes.append(note("slices-left-out", text))
    if missing := grid.shape[2] - len(_present(grid)):
        finding = f"lacks {missing} of its {grid.shape[2]} slices"
        if 2 * missing > grid.shape[2]:
            raise source.refuse(finding, "copy the whole series again")
        text = f"{source.key} {finding}; the pictures interpolate them from their neighbours."
        source.notes.append(warning("slices-missing", text))
    return grid


def _present(grid: FrameGrid) -> np.ndarray:
    """The slices that a frame fills."""
    spans = zip(grid.corners[:, 2], grid.depths, strict=True)
    return np.unique(np.concatenate([np.arange(first, first + depth) for first, depth in spans]))


@lru_cache(8)
def _try_pixels(frame: Frame, path: Path, key: str) -> None:
    list(_pixels([frame], ImageSource(path, key)))


def _pixels(frames: Sequence[Frame], source: ImageSource) -> Iterator[np.ndarray]:
    """The stored values of each, as (rows, columns), and brighter where they are greater."""
    from pydicom.pixels import iter_pixels

    for path, own in groupby(frames, key=lambda frame: frame.path):
        with reading_dicom(ImageSource(path, source.key)), warnings.catch_warnings(action="ignore"):
            dataset = read_with_pixels(path)
            require_decoder(dataset, source)
            arrays = list(iter_pixels(dataset, indices=[frame.index for frame in own]))
            if dataset.PhotometricInterpretation == "MONOCHROME1":
                arrays = [~array for array in arrays]
        yield from arrays
