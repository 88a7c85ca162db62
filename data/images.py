"""Image files as volumes in RAS millimetres, and the changes of grid that move no voxel."""

import itertools
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.nifti_files import Form, open_nifti
from cordfield.data.nrrd_files import Segment, open_nrrd
from cordfield.data.volume import Volume
from cordfield.data.voxels import read_voxels


@dataclass(frozen=True, eq=False)
class Image:
    """A file's values, with the `source` that refusals begin with. Notes name the key, and never the file."""

    volume: Volume
    source: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class LabelMap:
    """Like an image, of whole numbers. Only Slicer's files have segments, or more than one layer."""

    layers: tuple[Volume, ...]
    segments: tuple[Segment, ...]
    source: str
    notes: tuple[str, ...] = ()


def read_image(path: Path, key: str, *, form: Form | None = None, signed: bool = False) -> Image:
    """Read the NIfTI or NRRD file that the case gives under `key`, such as `anatomy.cord`.

    `form` settles a disagreement within a NIfTI header. Negative values become 0 unless `signed`.
    """
    read = _read(path, key, form, labels=False, signed=signed)
    if len(read.layers) > 1 or len(read.segments) > 1:
        raise InputError(
            f"{read.source} holds several segments; give it as anatomy.labels, and name them in anatomy.scheme."
        )
    return Image(read.layers[0], read.source, read.notes)


def read_labels(path: Path, key: str, *, form: Form | None = None) -> LabelMap:
    """As `read_image`, for a file of labels."""
    return _read(path, key, form, labels=True, signed=False)


def _read(path: Path, key: str, form: Form | None, *, labels: bool, signed: bool) -> LabelMap:
    source = f'{key} = "{path.name}"'
    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{source} {problem}; correct the path, which is relative to the case file.")
    if path.stat().st_size == 0:
        raise InputError(f"{source} is an empty file; copy or export it again.")
    segments: tuple[Segment, ...] = ()
    notes: tuple[str, ...] = ()
    layer_axis = None
    # The libraries' own messages name folders, so they are not passed on.
    try:
        with path.open("rb") as file:
            is_nrrd = file.read(4) == b"NRRD"
        if is_nrrd:
            layout, affine, layer_axis, segments = open_nrrd(path, source)
        else:
            layout, affine, notes = open_nifti(path, key, source, form)
        values = read_voxels(layout, source, labels=labels, signed=signed)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{source} may not be read; give yourself permission to read it.") from error
    except (OSError, EOFError, ValueError, OverflowError, zlib.error) as error:
        raise InputError(f"{source} is truncated or damaged; copy or export it again.") from error
    except MemoryError as error:
        raise InputError(f"{source} does not fit in memory; crop it to the spine.") from error
    layers = values[None] if layer_axis is None else np.moveaxis(values, layer_axis, 0)
    return LabelMap(tuple(Volume(layer, affine) for layer in layers), segments, source, notes)


def upright(volume: Volume) -> Volume:
    """The same voxels, with the axes reordered and flipped to run as nearly as they can toward R, A and S."""
    directions = volume.affine[:3, :3] / np.linalg.norm(volume.affine[:3, :3], axis=0)
    order = max(itertools.permutations(range(3)), key=lambda axes: np.abs(directions[range(3), axes]).sum())
    values, affine = volume.values.transpose(order), volume.affine[:, [*order, 3]].astype(float)
    for axis in range(3):
        if affine[axis, axis] < 0:
            values = np.flip(values, axis)
            affine[:, 3] += affine[:, axis] * (values.shape[axis] - 1)
            affine[:, axis] *= -1
    return Volume(values, affine)


def cropped(volume: Volume) -> Volume | None:
    """The least box that holds every positive value, or None if there is none."""
    inside = volume.values > 0
    footprint = inside.any(axis=2)
    spans = [np.flatnonzero(line) for line in (footprint.any(axis=1), footprint.any(axis=0), inside.any(axis=(0, 1)))]
    if not len(spans[0]):
        return None
    affine = volume.affine.copy()
    affine[:3, 3] += affine[:3, :3] @ [span[0] for span in spans]
    return Volume(volume.values[tuple(slice(span[0], span[-1] + 1) for span in spans)], affine)
