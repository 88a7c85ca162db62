"""X-ray films, from PNG, JPEG or DICOM files.

Only pixels and a few numbers leave this module. A header's text may name the patient.
"""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from cordfield.data.errors import InputError
from cordfield.data.formats.dicom_files import (
    is_dicom,
    read_with_pixels,
    reading_dicom,
    require_decoder,
)
from cordfield.data.formats.headers import ImageSource
from cordfield.data.notices import Notice, note, warning

LONGEST_SIDE = 4096  # a phone's browser may draw no larger canvas
_MOST_PIXELS = 80_000_000  # of one frame in a file; a stitched whole spine has about 30 million
_MOST_KEPT_PIXELS, _MOST_FRAMES = 24_000_000, 60  # of all frames that are kept
_MOST_ASPECT = 10.0  # of a pixel
_PIXEL_MM, _MAGNIFICATION = (0.01, 5.0), (1.0, 3.0)  # beyond these a header is not believed
_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)
_LATERAL_VIEWS = ("LL", "RL", "LAT", "LATERAL")
_OVERLAY_GROUPS = range(0x6000, 0x6020, 2)

type Aspect = float  # a pixel's height over its width


@dataclass(frozen=True, eq=False)
class Film:
    """As a viewer shows it: the first row on top, and dense things bright. Pixels are square."""

    frames: np.ndarray  # uint16: (frames, rows, columns)
    numbers: tuple[int, ...]  # of those frames in the file, from 1
    pixel_mm: float | None = None
    magnification: float | None = None  # from the patient to where `pixel_mm` holds
    # Where the header puts the patient's left, as steps along a row and down a column.
    stated_left: tuple[int, int] | None = None
    notes: tuple[Notice, ...] = ()


def read_film(path: Path, frame: int | None = None) -> Film:
    """`frame` counts from 1. Without it, as many frames are kept as a page can hold."""
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}; give one X-ray as a PNG, JPEG or DICOM file.")
    source = ImageSource(path, "film")
    with warnings.catch_warnings(action="ignore"):  # they may quote the header
        if is_dicom(path):
            with reading_dicom(source):
                return _from_dicom(source, frame)
        return _from_picture(source, frame)


def _from_picture(source: ImageSource, frame: int | None) -> Film:
    try:
        with Image.open(source.path, formats=["PNG", "JPEG"]) as picture:
            # A JPEG's further images are previews or depth maps.
            count = getattr(picture, "n_frames", 1) if picture.format == "PNG" else 1
            numbers = _chosen_frames(source, picture.size, count, frame)
            frames, _ = _prepared(source, _picture_frames(picture, numbers), 1.0)
    except (InputError, PermissionError):
        raise
    except Image.UnidentifiedImageError:
        raise source.refuse("is no PNG, JPEG or DICOM file", "export it as one of those") from None
    except Image.DecompressionBombError:
        raise _too_large(source) from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise source.refuse("is truncated or damaged", "copy or export it again") from None
    return Film(frames, numbers, notes=tuple(source.notes))


def _picture_frames(picture: Image.Image, numbers: Iterable[int]) -> Iterator[np.ndarray]:
    for number in numbers:
        picture.seek(number - 1)
        upright = ImageOps.exif_transpose(picture)
        assert upright is not None
        if upright.mode.startswith("I"):  # 16 bits
            yield np.asarray(upright)
        else:
            colours = np.asarray(upright.convert("RGBA"))
            yield colours[..., :3] @ _LUMINANCE * (colours[..., 3] / np.float32(255))


def _from_dicom(source: ImageSource, frame: int | None) -> Film:
    dataset = read_with_pixels(source.path)
    _require_frontal_film(source, dataset)
    size, count = (int(dataset.Columns), int(dataset.Rows)), int(dataset.get("NumberOfFrames") or 1)
    numbers = _chosen_frames(source, size, count, frame)
    width_mm, aspect, magnification = _scale(dataset)
    if not 1 / _MOST_ASPECT <= aspect <= _MOST_ASPECT:
        raise source.refuse(f"claims pixels {aspect:.3g} times as high as wide, so it is damaged")
    frames, widths = _prepared(source, _dicom_frames(source, dataset, numbers), aspect)
    if any((group, 0x3000) in dataset for group in _OVERLAY_GROUPS):
        text = "The film's overlays are not shown; if the side's marker is one, use a viewer too."
        source.notes.append(warning("overlay-left-out", text))
    return Film(
        frames,
        numbers,
        pixel_mm=width_mm and width_mm * widths,
        magnification=magnification,
        stated_left=_stated_left(dataset),
        notes=tuple(source.notes),
    )


def _require_frontal_film(source: ImageSource, dataset: Any) -> None:
    fix = "give a frontal X-ray"
    if "PixelData" not in dataset:
        raise source.refuse("holds no image, or is truncated", fix)
    is_scan = dataset.get("Modality") in ("CT", "MR", "PT", "SEG")
    if is_scan and "LOCALIZER" not in dataset.get("ImageType", ()):
        raise source.refuse("is part of a scan", f"{fix}, or place the lead by points")
    if dataset.get("ViewPosition") in _LATERAL_VIEWS:
        raise source.refuse("is a lateral view, which shows no left and right", fix)


def _dicom_frames(
    source: ImageSource, dataset: Any, numbers: Iterable[int]
) -> Iterator[np.ndarray]:
    from pydicom import pixels

    require_decoder(dataset, source)
    kind = dataset.PhotometricInterpretation
    for number in numbers:
        values = pixels.pixel_array(dataset, index=number - 1)  # any colours come as RGB
        if kind == "PALETTE COLOR":
            values = pixels.apply_color_lut(values, dataset)
        if values.ndim == 3:
            yield values[..., :3] @ _LUMINANCE
        else:
            values = pixels.apply_modality_lut(values, dataset).astype(np.float32)
            yield -values if kind == "MONOCHROME1" else values


def _scale(dataset: Any) -> tuple[float | None, Aspect, float | None]:
    """A pixel's width in mm, its aspect, and the magnification that remains to be divided out.

    Imager Pixel Spacing holds at the detector. Pixel Spacing holds in the patient only if it
    differs from that, or is said to be calibrated (DICOM PS3.3, 10.7.1.1).
    """
    at_detector = _pair(dataset, "ImagerPixelSpacing", _PIXEL_MM)
    stated = _pair(dataset, "PixelSpacing", _PIXEL_MM)
    differs = stated and at_detector and not np.allclose(stated, at_detector, rtol=1e-3)
    if stated and (differs or dataset.get("PixelSpacingCalibrationType")):
        return stated[1], stated[0] / stated[1], 1.0
    if (spacing := at_detector or stated) is None:
        height, width = _pair(dataset, "PixelAspectRatio", (1, math.inf)) or (1, 1)
        return None, height / width, None
    factor = _number(dataset.get("EstimatedRadiographicMagnificationFactor"))
    if not factor and (to_patient := _number(dataset.get("DistanceSourceToPatient"))):
        factor = _number(dataset.get("DistanceSourceToDetector")) / to_patient
    is_known = _MAGNIFICATION[0] <= factor <= _MAGNIFICATION[1]
    return spacing[1], spacing[0] / spacing[1], factor if is_known else None


def _pair(dataset: Any, keyword: str, limits: tuple[float, float]) -> list[float] | None:
    values = list(map(_number, dataset[keyword].value)) if _count(dataset, keyword) == 2 else []
    return values if values and all(limits[0] <= own <= limits[1] for own in values) else None


def _count(dataset: Any, keyword: str) -> int:
    return dataset[keyword].VM if keyword in dataset else 0


def _number(value: Any) -> float:
    """0 for one that is missing or damaged."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return 0.0


def _stated_left(dataset: Any) -> tuple[int, int] | None:
    if _count(dataset, "PatientOrientation") != 2:
        return None
    along, down = ({"L": 1, "R": -1}.get(own[:1], 0) for own in dataset.PatientOrientation)
    return (along, down) if abs(along) + abs(down) == 1 else None


def _too_large(source: ImageSource) -> InputError:
    return source.refuse(f"has over {_MOST_PIXELS // 10**6} million pixels", "crop it to the spine")


def _chosen_frames(
    source: ImageSource, size: tuple[int, int], count: int, frame: int | None
) -> tuple[int, ...]:
    if math.prod(size) > _MOST_PIXELS:
        raise _too_large(source)
    if frame is not None:
        if not 1 <= frame <= count:
            raise source.refuse(f"has no frame {frame}", f"give --frame from 1 to {count}")
        return (frame,)
    kept = min(count, _MOST_FRAMES, max(_MOST_KEPT_PIXELS // math.prod(size), 1))
    if kept < count:
        text = f"The page holds {kept} of the {count} frames, evenly spread; --frame gives another."
        source.notes.append(note("frames-left-out", text))
    return tuple(int((k + 0.5) * count / kept) + 1 for k in range(kept))


def _prepared(
    source: ImageSource, frames: Iterable[np.ndarray], aspect: Aspect
) -> tuple[np.ndarray, float]:
    """As `Film.frames`, and how many of the file's pixels one of theirs is wide."""
    resized = []
    for values in frames:
        rows, columns = values.shape
        widths = max(min(aspect, 1), max(columns, rows * aspect) / LONGEST_SIDE)
        size = max(round(columns / widths), 1), max(round(rows * aspect / widths), 1)
        picture = Image.fromarray(values.astype(np.float32))
        resized.append(np.asarray(picture.resize(size, Image.Resampling.BILINEAR)))
    if widths > min(aspect, 1):
        text = f"The film was reduced to {size[0]} x {size[1]} pixels, which a browser can show."
        source.notes.append(note("film-reduced", text))
    greys = np.array(resized)
    greys -= greys.min()
    if not (span := float(greys.max())) > 0:
        raise source.refuse("is blank", "give another film or frame")
    if not 100 <= span <= 65535:  # otherwise whole values are kept, which compress well
        greys *= 65535 / span
    return greys.round().astype(np.uint16), columns / size[0]
