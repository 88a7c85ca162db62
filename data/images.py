"""Image files as volumes in RAS millimetres, and the changes of grid that move no voxel."""

import itertools
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.volume import Volume

# By NIfTI's code for the unit of length. Code 0, unknown, is common and means mm in practice.
MM_PER_UNIT = {1: 1000.0, 3: 0.001}
FORM_TOLERANCE_MM = 1.0


@dataclass(frozen=True, eq=False)
class Image:
    """A file's values as stored, with the `source` that messages about it begin with."""

    volume: Volume
    source: str
    notes: tuple[str, ...] = ()


def read_image(path: Path, key: str) -> Image:
    """Read the NIfTI file that the case gives under `key`, such as `anatomy.cord`."""
    source = f'{key} = "{path.name}"'
    values, header = _load_nifti(path, source)
    if values.ndim < 3 or any(length != 1 for length in values.shape[3:]):
        shape = " x ".join(map(str, values.shape))
        raise InputError(f"{source} has {shape} voxels, which is not one 3-D volume; save the mask alone, in 3-D.")
    if values.dtype.kind not in "uif":
        raise InputError(f"{source} holds colours or complex numbers; save the mask with one real number a voxel.")
    values = values.reshape(values.shape[:3])
    affine, notes = _orientation(header, values.shape, source)
    return Image(Volume(values, affine), source, notes)


def _load_nifti(path: Path, source: str) -> tuple[np.ndarray, Any]:
    import nibabel
    from nibabel.filebasedimages import ImageFileError
    from nibabel.spatialimages import HeaderDataError

    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{source} {problem}; correct the path, which is relative to the case file.")
    if path.stat().st_size == 0:
        raise InputError(f"{source} is an empty file; copy or export it again.")
    not_nifti = f"{source} is not a readable NIfTI image; export the mask again as .nii or .nii.gz."
    # The libraries' own messages name folders, so they are not passed on.
    try:
        path.open("rb").close()
        image = nibabel.load(path, mmap=False)
        if not isinstance(image, nibabel.Nifti1Pair):
            raise ImageFileError
        return np.asanyarray(image.dataobj), image.header
    except PermissionError as error:
        raise InputError(f"{source} may not be read; give yourself permission to read it.") from error
    except (ImageFileError, HeaderDataError, TypeError) as error:
        raise InputError(not_nifti) from error
    except (OSError, EOFError, ValueError, OverflowError, zlib.error) as error:
        raise InputError(f"{source} is truncated or damaged; copy or export it again.") from error
    except MemoryError as error:
        raise InputError(f"{source} does not fit in memory; crop it to the spine.") from error


def _orientation(header: Any, shape: tuple[int, ...], source: str) -> tuple[Floats, tuple[str, ...]]:
    """The sform, or else the qform, in mm."""
    scale = MM_PER_UNIT.get(int(header["xyzt_units"]) % 8, 1.0)
    forms = []
    for code, read in (("sform_code", header.get_sform), ("qform_code", header.get_qform)):
        try:
            form = np.diag([scale, scale, scale, 1]) @ read()
        except ValueError:  # a quaternion longer than 1
            continue
        if header[code] > 0 and np.isfinite(form).all() and np.linalg.matrix_rank(form[:3, :3]) == 3:
            forms.append(form)
    if not forms:
        raise InputError(
            f"{source} has no usable orientation (qform code {header['qform_code']}, sform code "
            f"{header['sform_code']}), so left and right are unknown; export it again with the header of its MRI."
        )
    corners = np.array([(*corner, 1) for corner in itertools.product(*((0, length - 1) for length in shape))])
    apart = np.linalg.norm(corners @ (forms[0] - forms[-1]).T, axis=1).max()
    if apart <= FORM_TOLERANCE_MM:
        return forms[0], ()
    mirrored = " and are mirror images" if np.linalg.det(forms[0]) * np.linalg.det(forms[1]) < 0 else ""
    return forms[0], (
        f"The qform and sform of {source} differ by up to {apart:.1f} mm{mirrored}; "
        "the sform was used, so check left and right.",
    )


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
