"""A DICOM series as the scan, against the volume that was saved and against dcm2niix."""

import gzip
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from dicom_scans import PATIENT, SCAN, save_enhanced, save_series
from oblique_scan import AFFINE, on_the_scan
from pydicom import uid

from cordfield.data.errors import InputError
from cordfield.data.formats.dicom_series import check_series
from cordfield.data.images import read_image
from cordfield.pipeline.execution.fingerprints import file_hash

SAMPLES = Path(str(files("pydicom"))) / "data" / "test_files"
FEW = SCAN[:, :, :8]


def read(path):
    return read_image(path, "anatomy.image", signed=True)


def codes(image):
    return [notice.code for notice in image.notes]


def assert_as_dcm2niix(path, folder):
    """Each of its voxels has our value at its place in the patient."""
    folder.mkdir()
    command = [Path(sys.executable).with_name("dcm2niix"), "-b", "n", "-p", "n", "-o", folder]
    subprocess.run(
        [*command, path if path.is_dir() else path.parent], check=True, capture_output=True
    )
    [theirs] = map(nibabel.load, folder.iterdir())
    ours, indices = read(path).volume, np.indices(theirs.shape).reshape(3, -1).T[::7]
    points = nibabel.affines.apply_affine(theirs.affine, indices)
    assert sorted(ours.values.shape) == sorted(theirs.shape)
    own = ours.to_indices(points)
    assert np.abs(own - own.round()).max() < 0.01
    np.testing.assert_allclose(
        ours.sample(points, nearest=True), theirs.get_fdata()[*indices.T], rtol=1e-5
    )


# Which of the scan's axes become the columns, rows and slices, and which are reversed.
PLANES = {
    "axial": [[0, 1], [1, 1], [2, 1]],
    "axial-from-the-head": [[0, -1], [1, 1], [2, -1]],
    "sagittal": [[2, 1], [0, 1], [1, -1]],
    "coronal": [[0, 1], [2, -1], [1, -1]],
}


@pytest.mark.parametrize("plane", PLANES)
def test_an_oblique_series_of_shuffled_files_keeps_left_and_right(tmp_path, plane):
    turned = nibabel.Nifti1Image(SCAN, AFFINE).as_reoriented(np.array(PLANES[plane]))
    save_series(tmp_path / "dicom", np.asarray(turned.dataobj), turned.affine)
    image = read(tmp_path / "dicom")
    np.testing.assert_array_equal(on_the_scan(image.volume), SCAN)
    assert not image.notes
    assert_as_dcm2niix(tmp_path / "dicom", tmp_path / "nifti")


def test_an_enhanced_file_gives_its_largest_stack(tmp_path):
    image = read(save_enhanced(tmp_path / "scan.dcm", echoes_ms=(100, 160)))
    np.testing.assert_array_equal(on_the_scan(image.volume), SCAN)
    assert codes(image) == ["slices-left-out"]


def test_a_scanners_own_series_is_read_as_by_dcm2niix(tmp_path):
    assert_as_dcm2niix(SAMPLES / "dicomdirtests" / "98892001" / "CT5N", tmp_path / "nifti")


@pytest.mark.validation
def test_a_scanners_own_enhanced_file_is_read_as_by_dcm2niix(tmp_path):
    """nibabel's sample, an oblique scan by Philips, has blank pixels, so it gets new ones."""
    sample = Path(str(files("nibabel"))) / "nicom" / "tests" / "data" / "philips_mprage.dcm.gz"
    with gzip.open(sample) as file:
        dataset = pydicom.dcmread(file)
    count = dataset.NumberOfFrames * dataset.Rows * dataset.Columns
    dataset.PixelData = np.random.default_rng(0).integers(4000, size=count, dtype="<u2").tobytes()
    (tmp_path / "dicom").mkdir()
    dataset.save_as(tmp_path / "dicom" / "IM1")
    assert_as_dcm2niix(tmp_path / "dicom" / "IM1", tmp_path / "nifti")


@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.RLELossless]
)
def test_stored_values_are_decoded_and_rescaled(tmp_path, syntax):
    save_series(tmp_path, FEW, syntax=syntax, RescaleSlope=2, RescaleIntercept=-1000)
    np.testing.assert_array_equal(read(tmp_path).volume.values, 2.0 * FEW - 1000)


def stacked(sample, folder):
    """Three slices from one of pydicom's."""
    folder.mkdir()
    for k in range(3):
        one = pydicom.dcmread(SAMPLES / sample)
        one.ImagePositionPatient = [0, 0, 3 * k]
        pydicom.dcmwrite(folder / f"{k}.dcm", one)
    return folder


@pytest.mark.parametrize("encoding", ["jp2klossless", "jpeg_ls_lossless", "bigendian"])
def test_other_writers_encodings_give_the_same_slices(tmp_path, encoding):
    sample = f"MR_small_{encoding}.dcm"
    plain = read(stacked("MR_small.dcm", tmp_path / "plain")).volume.values
    np.testing.assert_array_equal(read(stacked(sample, tmp_path / "other")).volume.values, plain)


def test_a_compression_without_a_decoder_is_refused_before_the_voxels_are_read(tmp_path):
    for file in save_series(tmp_path, FEW, syntax=uid.RLELossless):
        one = pydicom.dcmread(file)
        one.file_meta.TransferSyntaxUID = uid.MPEG2MPML
        one.save_as(file)
    with pytest.raises(InputError, match="compression that cannot be read; export it"):
        check_series(tmp_path, "anatomy.image")


def test_an_old_series_without_preambles_is_read(tmp_path):
    for file in save_series(tmp_path, FEW):
        bare = pydicom.Dataset(dict(pydicom.dcmread(file).items()))
        bare.save_as(file.with_suffix(".dcm"), implicit_vr=True)
        file.unlink()
    np.testing.assert_array_equal(read(tmp_path).volume.values, FEW)


def test_missing_and_damaged_slices_move_no_other(tmp_path):
    slices = save_series(tmp_path, FEW)
    slices[2].unlink()
    slices[5].write_bytes(slices[5].read_bytes()[:-100])
    image = read(tmp_path)
    np.testing.assert_allclose(image.volume.affine, AFFINE, atol=1e-3)
    expected = FEW.astype(float)
    expected[..., [2, 5]] = (expected[..., [1, 4]] + expected[..., [3, 6]]) / 2
    np.testing.assert_array_equal(image.volume.values, expected)
    assert "lacks 2 of its 8 slices" in image.notes[-1]
    assert [notice.severity for notice in image.notes] == ["warning"] * 2


def test_a_series_that_is_mostly_missing_is_refused(tmp_path):
    for file in save_series(tmp_path, SCAN[:, :, :12])[3:-1]:
        file.unlink()
    with pytest.raises(InputError, match="lacks 8 of its 12 slices"):
        read(tmp_path)


def test_one_of_several_series_is_chosen_by_a_file(tmp_path):
    save_series(tmp_path, FEW // 2, number=3, prefix="A", EchoTime=10)
    wanted = save_series(tmp_path, FEW, number=4, prefix="B")
    with pytest.raises(InputError, match="several DICOM series") as refusal:
        read(tmp_path)
    assert '"A0000" for DICOM series 3, 8 axial MR slices' in str(refusal.value)
    assert '"B0000" for DICOM series 4, 8 axial T2-weighted slices' in str(refusal.value)
    assert PATIENT not in str(refusal.value)
    np.testing.assert_array_equal(read(wanted[3]).volume.values, FEW)


def test_a_localizer_and_copies_within_a_series_are_left_out(tmp_path):
    slices = save_series(tmp_path, FEW)
    [localizer] = save_series(tmp_path, FEW[:, :, :1], AFFINE[:, [2, 1, 0, 3]], prefix="scout")
    shutil.copy(slices[0], tmp_path / "copy")
    image = read(tmp_path)
    np.testing.assert_array_equal(image.volume.values, FEW)
    assert codes(image) == ["slices-left-out"] * 2
    with pytest.raises(InputError, match="such as a localizer"):
        read(localizer)


def test_slices_without_a_place_are_refused(tmp_path):
    slices = save_series(tmp_path, FEW, ImageOrientationPatient=None)
    with pytest.raises(InputError, match="no place in the patient"):
        read(slices[0])
    with pytest.raises(InputError, match="no DICOM series"):
        read(tmp_path)


def test_a_series_is_no_mask(tmp_path):
    save_series(tmp_path, FEW)
    with pytest.raises(InputError, match="is a folder"):
        read_image(tmp_path, "anatomy.cord")


def test_the_hash_of_a_series_follows_every_slice(tmp_path):
    slices = save_series(tmp_path, FEW)
    before = file_hash(tmp_path)
    assert file_hash(slices[0]) == before
    slices[4].write_bytes(slices[4].read_bytes()[:-2] + b"\0\0")
    assert file_hash(slices[0]) != before
