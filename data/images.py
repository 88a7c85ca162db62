"""Image files as volumes in RAS millimetres: scans, label maps, and masks of one structure."""

import threading
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import affine_transform

from cordfield.data.errors import InputError
from cordfield.data.formats.dicom_files import is_dicom
from cordfield.data.formats.dicom_segments import read_dicom_segments
from cordfield.data.formats.dicom_series import is_series, read_series
from cordfield.data.formats.headers import MOST_VOXELS, Form, ImageSource
from cordfield.data.formats.metaimage_files import open_metaimage
from cordfield.data.formats.mgh_files import open_mgh
from cordfield.data.formats.nifti_files import open_nifti
from cordfield.data.formats.nrrd_files import open_nrrd
from cordfield.data.formats.voxels import ROUNDING, first_bytes, read_voxels
from cordfield.data.notices import Notice, note
from cordfield.data.volume import INSIDE, Segment, Volume, corner_indices, upright_content

_NIFTI_ENDINGS = (".nii", ".nii.gz", ".nii.bz2", ".hdr", ".hdr.gz", ".hdr.bz2")
_METAIMAGE_ENDINGS = (".mha", ".mhd")
_MGH_ENDINGS = (".mgz", ".mgh", ".mgh.gz")
# In lower case. Of a header and its detached voxels, only the header is listed.
IMAGE_ENDINGS = (*_NIFTI_ENDINGS, ".nrrd", ".nhdr", *_METAIMAGE_ENDINGS, *_MGH_ENDINGS, ".dcm")

# Resampling with splines overshoots 1.
GREATEST_SOFT_VALUE = 1.5
_LIBRARY_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False)
class Image:
    """The values in an image file. Only Slicer's files and DICOM-SEG have segments or layers."""

    layers: tuple[Volume, ...]
    segments: tuple[Segment, ...]
    source: ImageSource

    @property
    def volume(self) -> Volume:
        return self.layers[0]

    @property
    def notes(self) -> tuple[Notice, ...]:
        return tuple(self.source.notes)


def read_image(path: Path, key: str, *, form: Form | None = None, signed: bool = False) -> Image:
    """Read the image that the case gives under `key`, such as `anatomy.cord`, in any format.

    `form` settles a disagreement within a NIfTI header. Negative values become 0 unless `signed`,
    which is for a scan. Only that may be a DICOM series.
    """
    image = _read(ImageSource(path, key, form, signed=signed))
    if len(image.layers) > 1 or len(image.segments) > 1:
        fix = "give it as anatomy.labels, and name them in anatomy.scheme"
        raise image.source.refuse("holds several segments", fix)
    return image


def read_labels(path: Path, key: str, *, form: Form | None = None) -> Image:
    """As `read_image`, for a file of labels."""
    return _read(ImageSource(path, key, form, labels=True))


def _read(source: ImageSource) -> Image:
    path = source.path
    is_scan_series = source.signed and is_series(path)
    if not (path.is_file() or is_scan_series):
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise source.refuse(problem, "correct the path, which is relative to the case file")
    if path.is_file() and path.stat().st_size == 0:
        raise source.refuse("is an empty file", "copy or export it again")
    # The libraries' own messages name folders and quote headers, so they are not passed on.
    try:
        with np.errstate(all="ignore"):
            if is_scan_series:
                with _in_library():
                    return Image((read_series(source),), (), source)
            return _read_by_format(source)
    except InputError:
        raise
    except PermissionError as error:
        raise source.refuse("may not be read", "give yourself permission to read it") from error
    except (OSError, EOFError, ValueError, OverflowError, zlib.error) as error:
        raise source.refuse("is truncated or damaged", "copy or export it again") from error
    except MemoryError as error:
        raise source.refuse("does not fit in memory", "crop it to the spine") from error


@contextmanager
def _in_library() -> Iterator[None]:
    """Without its warnings. Threads take turns, as they share the filters and the late imports."""
    with _LIBRARY_LOCK, warnings.catch_warnings(action="ignore"):
        yield


def _read_by_format(source: ImageSource) -> Image:
    name = source.path.name.lower()
    with _in_library():
        if first_bytes(source.path, None, 4) == b"NRRD":
            header = open_nrrd(source)
        elif is_dicom(source.path):
            return Image(*read_dicom_segments(source), source)
        elif name.endswith(_METAIMAGE_ENDINGS):
            header = open_metaimage(source)
        elif name.endswith(_MGH_ENDINGS):
            header = open_mgh(source)
        else:
            header = open_nifti(source)
    values = read_voxels(header, source)
    layers = [values] if header.layer_axis is None else np.moveaxis(values, header.layer_axis, 0)
    return Image(tuple(Volume(layer, header.affine) for layer in layers), header.segments, source)


def without_ending(name: str) -> str:
    endings = [ending for ending in (".seg.nrrd", *IMAGE_ENDINGS) if name.lower().endswith(ending)]
    return name[: len(name) - max(map(len, endings), default=0)]


def read_mask(path: Path, key: str, form: Form | None) -> Image:
    """A file of one structure, as fractions from 0 to 1, upright and cropped to its content."""
    image = read_image(path, key, form=form)
    source = image.source
    mask = upright_content(_without_background(image.volume, source))
    if mask is None:
        fix = "give the file that holds the segmentation"
        raise source.refuse("is empty: no voxel is above 0", fix)
    return replace(image, layers=(Volume(_as_fractions(mask.values, source), mask.affine),))


def numbered_union(masks: Mapping[int, Volume], source: str) -> Volume:
    """One volume on the first mask's grid, in which the voxels of each mask hold its number."""
    grid = next(iter(masks.values())).affine
    boxes = {}
    for number, mask in masks.items():
        to_grid = np.linalg.inv(grid) @ mask.affine
        indices = np.rint(corner_indices(mask.values.shape) @ to_grid.T)[:, :3].astype(int)
        boxes[number] = indices.min(axis=0), indices.max(axis=0) + 1
    first = np.min([low for low, _ in boxes.values()], axis=0)
    shape = np.max([high for _, high in boxes.values()], axis=0) - first
    if np.prod(shape, dtype=float) > MOST_VOXELS:
        fix = "check that they belong together."
        raise InputError(f"{source} has masks that lie too far apart for one scan; {fix}")

    values = np.zeros(shape, np.uint8)
    for number, (low, high) in boxes.items():
        mask, box = masks[number], values[tuple(map(slice, low - first, high - first))]
        to_mask = np.linalg.inv(mask.affine) @ grid
        to_mask[:3, 3] += to_mask[:3, :3] @ low
        resampled = affine_transform(
            mask.values, to_mask, output_shape=box.shape, order=0, mode="grid-constant"
        )
        box[resampled >= INSIDE] = number
    affine = grid.copy()
    affine[:3, 3] += grid[:3, :3] @ first
    return Volume(values, affine)


def _without_background(mask: Volume, source: ImageSource) -> Volume:
    """A mask of two values above 0, as Seg3D can write, has its background in the corners."""
    values = mask.values
    corners = values[np.ix_(*[[0, -1]] * 3)]
    background = corners.flat[0]
    if background == 0 or (corners != background).any():
        return mask
    low, high = values.min(), values.max()
    if low in (0, high) or ((values > low) & (values < high)).any():
        return mask
    finding = f"The value {background:g} fills the corners of {source.key}"
    text = f"{finding}, so it was taken as the background."
    source.notes.append(note("background-removed", text))
    return Volume((values != background).view(np.uint8), mask.affine)


def _as_fractions(values: np.ndarray, source: ImageSource) -> np.ndarray:
    top = float(values.max())
    if top == 1 and values.dtype == np.uint8:
        return values
    if top < INSIDE:
        fix = "a mask needs values above 0.5"
        raise source.refuse(f"is empty: its greatest value is {top:.2g}", fix)
    inside = values > top * 1e-6
    if values[inside].min() >= top * (1 - ROUNDING / max(top, 1)):  # it has one value
        return inside.astype(np.uint8)
    if top <= GREATEST_SOFT_VALUE:
        return np.minimum(values, 1).astype(np.float32)
    if abs(top - 255) < ROUNDING:
        return (values / top).astype(np.float32)
    count = len(np.unique(values[inside]))
    raise source.refuse(
        f"holds {count} different values up to {top:g}, like a label map or an MRI",
        "give a mask of this structure alone, or give a label map as anatomy.labels",
    )
