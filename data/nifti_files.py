"""NIfTI headers: where the voxels are in the file, and where in the patient."""

import itertools
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.voxels import Layout, check_shape

type Form = Literal["qform", "sform"]

# By NIfTI's code for the unit of length. Code 0, unknown, is common and means mm in practice.
MM_PER_UNIT = {1: 1000.0, 3: 0.001}
FORM_TOLERANCE_MM = 1.0


def open_nifti(path: Path, key: str, source: str, form: Form | None) -> tuple[Layout, Floats, tuple[str, ...]]:
    """The layout, the affine to RAS mm, and notes."""
    import nibabel
    from nibabel.filebasedimages import ImageFileError
    from nibabel.spatialimages import HeaderDataError

    try:
        image = nibabel.load(path, mmap=False)
        if not isinstance(image, nibabel.Nifti1Pair):
            raise ImageFileError
    except (ImageFileError, HeaderDataError, TypeError) as error:
        raise InputError(
            f"{source} is not a readable NIfTI or NRRD image; export it again as .nii, .nii.gz or .nrrd."
        ) from error
    proxy, shape = image.dataobj, tuple(map(int, image.shape))
    if len(shape) < 3 or any(length != 1 for length in shape[3:]):
        listed = " x ".join(map(str, shape))
        raise InputError(f"{source} has {listed} voxels, which is not one 3-D volume; save the mask alone, in 3-D.")
    check_shape(shape, source)
    if proxy.dtype.kind not in "uif":
        raise InputError(f"{source} holds colours or complex numbers; save the mask with one real number a voxel.")
    voxels = Path(image.file_map["image"].filename)
    compression = {".gz": "gzip", ".bz2": "bzip2"}.get(voxels.suffix.lower())
    layout = Layout(voxels, shape[:3], proxy.dtype, compression, 0, proxy.offset, proxy.slope, proxy.inter)
    return layout, *_orientation(image.header, shape[:3], key, source, form)


def _orientation(
    header: Any, shape: tuple[int, ...], key: str, source: str, chosen: Form | None
) -> tuple[Floats, tuple[str, ...]]:
    scale = MM_PER_UNIT.get(int(header["xyzt_units"]) % 8, 1.0)
    forms = {}
    for name, read in (("sform", header.get_sform), ("qform", header.get_qform)):
        try:
            form = np.diag([scale, scale, scale, 1]) @ read()
        except ValueError:  # a quaternion longer than 1
            continue
        if header[f"{name}_code"] > 0 and np.isfinite(form).all() and np.linalg.matrix_rank(form[:3, :3]) == 3:
            forms[name] = form
    if not forms:
        raise InputError(
            f"{source} has no usable orientation (qform code {header['qform_code']}, sform code "
            f"{header['sform_code']}), so left and right are unknown; export it again with the header of its MRI."
        )
    if len(forms) == 1:
        return forms.popitem()[1], ()
    sform, qform = forms["sform"], forms["qform"]
    corners = np.array([(*corner, 1) for corner in itertools.product(*((0, length - 1) for length in shape))])
    apart, unskewed = (np.linalg.norm(corners @ (form - qform).T, axis=1).max() for form in (sform, _square(sform)))
    if apart <= FORM_TOLERANCE_MM:
        return forms[chosen or "sform"], ()
    mirrored = " and are mirror images" if np.linalg.det(sform) * np.linalg.det(qform) < 0 else ""
    difference = f"differ by up to {apart:.1f} mm{mirrored}"
    # A qform cannot hold skewed axes, so a difference that the skew explains is no disagreement.
    if chosen is None and unskewed > FORM_TOLERANCE_MM:
        raise InputError(
            f'{source} has a qform and an sform that {difference}; set anatomy.nifti_form = "qform" or "sform", '
            "whichever lays the mask on its scan, and check left and right."
        )
    chosen = chosen or "sform"
    return forms[chosen], (f"The qform and sform of {key} {difference}; the {chosen} was used.",)


def _square(affine: Floats) -> Floats:
    """The nearest affine with axes at right angles."""
    sizes = np.linalg.norm(affine[:3, :3], axis=0)
    left, _, right = np.linalg.svd(affine[:3, :3] / sizes)
    square = affine.copy()
    square[:3, :3] = left @ right * sizes
    return square
