"""Sorts the DICOM files of a scanner or an archive into stacks of slices, by their headers alone.

A series may hold several stacks: slabs at different tilts, echoes, or a localizer among its slices.
Files' names and order mean nothing. No text of a header is shown, as it may name the patient.
"""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.formats.dicom_files import (
    LONGEST_SIDE,
    NotSegmentationError,
    is_dicom,
    read_any_header,
    reading_dicom,
    require_segmentation,
)
from cordfield.data.formats.dicom_grid import POSITION_TOLERANCE_MM, frame_values
from cordfield.data.formats.headers import ImageSource

LEAST_SLICES = 3
TOO_FEW_SLICES = f"a DICOM image in no stack of {LEAST_SLICES} slices or more, such as a localizer"
_SAME_PLANE = 1e-3  # in direction cosines, and in mm of a pixel's sides
_LEAST_T2_ECHO_MS = 60.0  # assumed
_REMEMBERED_FILES = 20_000


@dataclass(frozen=True)
class Series:
    uid: str = field(repr=False)
    patient: str = field(repr=False)
    number: int | None
    modality: str  # "MR", "CT" or else empty


@dataclass(frozen=True)
class Frame:
    """One slice, in LPS mm."""

    path: Path
    stamp: tuple[int, int]  # of the file, so that nothing is remembered past a change
    index: int  # within its file
    instance: int
    series: Series
    kind: tuple[Any, ...]  # what else the slices of one stack share
    is_t2: bool
    size: tuple[int, int]  # columns and rows
    plane: tuple[float, ...]  # ImageOrientationPatient, and then PixelSpacing
    position: tuple[float, ...]
    spacing_mm: float  # these two are 0 unless stated
    thickness_mm: float
    rescale: tuple[float, float]  # slope and intercept


@dataclass(frozen=True)
class Header:
    """A file's slices, or else what it is."""

    frames: tuple[Frame, ...] = ()
    what: str = ""  # empty for a segmentation
    is_image: bool = False
    is_damaged: bool = False
    holds_structures: bool = False  # as contours or meshes


@dataclass(frozen=True)
class Stack:
    """Parallel slices of one kind, from one series."""

    frames: tuple[Frame, ...]

    @property
    def series(self) -> Series:
        return self.frames[0].series

    @cached_property
    def files(self) -> tuple[Path, ...]:
        return tuple(sorted({frame.path for frame in self.frames}))

    @cached_property
    def normal(self) -> np.ndarray:
        return np.cross(*np.reshape(self.frames[0].plane[:6], (2, 3)))

    @cached_property
    def slices(self) -> tuple[Frame, ...]:
        """One frame for each place, the first that was taken there."""
        heights = np.array([frame.position for frame in self.frames]) @ self.normal
        order = np.argsort(heights)
        places = np.split(
            order, np.flatnonzero(np.diff(heights[order]) > POSITION_TOLERANCE_MM) + 1
        )
        return tuple(
            min(
                (self.frames[k] for k in place), key=lambda one: (one.instance, one.index, one.path)
            )
            for place in places
        )

    @property
    def is_volume(self) -> bool:
        return len(self.slices) >= LEAST_SLICES

    def __str__(self) -> str:
        plane = ("sagittal", "coronal", "axial")[np.abs(self.normal).argmax()]
        kind = "T2-weighted" if self.frames[0].is_t2 else self.series.modality
        name = (
            "a DICOM series" if self.series.number is None else f"DICOM series {self.series.number}"
        )
        return " ".join(f"{name}, {len(self.slices)} {plane} {kind} slices".split())


def stacks_of(frames: Iterable[Frame]) -> list[Stack]:
    """The largest first."""
    by_kind: dict[tuple[Any, ...], list[list[Frame]]] = {}
    for frame in frames:
        groups = by_kind.setdefault((frame.series, frame.kind, frame.size), [])
        for group in groups:
            if np.abs(np.subtract(group[0].plane, frame.plane)).max() < _SAME_PLANE:
                group.append(frame)
                break
        else:
            groups.append([frame])
    stacks = [Stack(tuple(group)) for groups in by_kind.values() for group in groups]
    return sorted(stacks, key=lambda stack: -len(stack.slices))


def header_of(path: Path) -> Header | None:
    """None for what is no DICOM file, or cannot be opened."""
    try:
        status = path.stat()
        return _header(path, (status.st_size, status.st_mtime_ns)) if path.is_file() else None
    except OSError:
        return None


@lru_cache(_REMEMBERED_FILES)
def _header(path: Path, stamp: tuple[int, int]) -> Header | None:
    if not is_dicom(path):
        return None
    source, is_image = ImageSource(path, "file"), False
    try:
        with (
            path.open("rb") as file,
            reading_dicom(source),
            warnings.catch_warnings(action="ignore"),
        ):
            dataset, syntax, stream = read_any_header(file, source)
            try:
                require_segmentation(dataset, source)
            except NotSegmentationError as other:
                if other.holds_structures:
                    return Header(what=other.what, holds_structures=True)
                if "Rows" not in dataset:
                    return Header(what="a DICOM file with no image, such as an index or a report")
                rest, is_image = stamp[0] - stream.start - stream.tell(), True
                return _image_header(dataset, syntax, rest, path, stamp)
    except InputError:
        what = "a DICOM file that is truncated or damaged"
        return Header(what=what, is_image=is_image, is_damaged=True)
    return Header()


def _image_header(
    dataset: Any, syntax: Any, pixel_bytes: int, path: Path, stamp: tuple[int, int]
) -> Header:
    size, count = (int(dataset.Columns), int(dataset.Rows)), int(dataset.get("NumberOfFrames") or 1)
    is_plain = syntax.is_transfer_syntax and not (syntax.is_compressed or syntax.is_deflated)
    frames = _frames(dataset, size, count, path, stamp)
    what = ""
    if (
        dataset.get("SamplesPerPixel", 1) != 1
        or dataset.get("PhotometricInterpretation") == "PALETTE COLOR"
    ):
        what = "a DICOM image in colour, such as a screenshot"
    elif "MOSAIC" in dataset.get("ImageType", ()):
        what = "a DICOM image that is a mosaic of slices; convert it with dcm2niix"
    elif not frames:
        what = "a DICOM image with no place in the patient, such as an X-ray"
    elif not 0 < size[0] * size[1] <= LONGEST_SIDE**2 or (
        is_plain and 8 * pixel_bytes < count * size[0] * size[1] * dataset.BitsAllocated
    ):
        raise ValueError("the file cannot hold its pixels")
    return Header(() if what else frames, what, is_image=True)


def _frames(
    dataset: Any, size: tuple[int, int], count: int, path: Path, stamp: tuple[int, int]
) -> tuple[Frame, ...]:
    """Empty unless each has a place. An enhanced file has groups where an old one has tags."""
    is_enhanced = bool(dataset.get("PerFrameFunctionalGroupsSequence"))
    if count != (len(dataset.PerFrameFunctionalGroupsSequence) if is_enhanced else 1):
        return ()

    def each(sequence: str, keyword: str, older: str = "") -> list[Any]:
        values = frame_values(dataset, sequence, keyword) if is_enhanced else [None]
        return [dataset.get(older or keyword) if own is None else own for own in values]

    cosines = each("PlaneOrientationSequence", "ImageOrientationPatient")
    positions = each("PlanePositionSequence", "ImagePositionPatient")
    sizes, spacings, thicknesses = (
        each("PixelMeasuresSequence", keyword)
        for keyword in ("PixelSpacing", "SpacingBetweenSlices", "SliceThickness")
    )
    slopes, intercepts = (
        each("PixelValueTransformationSequence", keyword)
        for keyword in ("RescaleSlope", "RescaleIntercept")
    )
    echoes = each("MREchoSequence", "EffectiveEchoTime", "EchoTime")
    types = each("MRImageFrameTypeSequence", "FrameType", "ImageType")
    if not all([*cosines, *positions, *sizes]):
        return ()
    number, modality = dataset.get("SeriesNumber"), dataset.get("Modality")
    series = Series(
        str(dataset.get("SeriesInstanceUID", "")),
        str(dataset.get("PatientID", "")),
        int(number) if isinstance(number, int) else None,
        modality if modality in ("MR", "CT") else "",
    )
    is_named_t2 = bool(
        re.search(r"(?i)(?<![a-z])t2(?![*\d])", str(dataset.get("SeriesDescription")))
    )
    frames = []
    for k in range(count):
        echo_ms = float(echoes[k] or 0)
        is_t2 = echo_ms >= _LEAST_T2_ECHO_MS if echo_ms else is_named_t2
        frames.append(
            Frame(
                path=path,
                stamp=stamp,
                index=k,
                instance=int(dataset.get("InstanceNumber") or 0),
                series=series,
                # Some scanners vary one echo's time a little from slice to slice.
                kind=(str(types[k]), str(dataset.get("EchoNumbers") or round(echo_ms, 1))),
                is_t2=is_t2 and modality == "MR",
                size=size,
                plane=(*_numbers(cosines[k], 6), *_numbers(sizes[k], 2)),
                position=_numbers(positions[k], 3),
                spacing_mm=float(spacings[k] or 0),
                thickness_mm=float(thicknesses[k] or 0),
                rescale=(float(slopes[k] or 1), float(intercepts[k] or 0)),
            )
        )
    return tuple(frames)


def _numbers(values: Iterable[Any], count: int) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise ValueError("a slice's place is damaged")
    return numbers
