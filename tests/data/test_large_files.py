"""Memory, as NumPy's allocations show it."""

import gzip
import tracemalloc

import nibabel
import numpy as np
import pytest

from cordfield.data.errors import InputError
from cordfield.data.images import read_image, read_labels


@pytest.fixture
def peak_bytes():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


def nifti_header(shape):
    header = nibabel.Nifti1Image(np.zeros((1, 1, 1), np.uint8), np.eye(4)).header
    header.set_data_shape(shape)
    header["vox_offset"] = 352
    return header.binaryblock + bytes(4)


def nrrd_header(shape, encoding, space="space: RAS\n"):
    sizes = " ".join(map(str, shape))
    directions = "space directions: (1,0,0) (0,1,0) (0,0,1)"
    return (
        f"NRRD0004\ntype: uchar\ndimension: 3\n{space}sizes: {sizes}\n{directions}\nencoding: {encoding}\n\n".encode()
    )


SOME = np.random.default_rng(0).bytes(400_000)
FILES = {
    "a.nii": lambda shape: nifti_header(shape) + SOME,
    "a.nii.gz": lambda shape: gzip.compress(nifti_header(shape) + SOME),
    "raw.nrrd": lambda shape: nrrd_header(shape, "raw") + SOME,
    "gzip.nrrd": lambda shape: nrrd_header(shape, "gzip") + gzip.compress(SOME),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(("shape", "problem"), [((30000,) * 3, "the limit is"), ((512, 512, 1000), "truncated")])
def test_a_false_header_is_refused_before_allocating(tmp_path, peak_bytes, name, shape, problem):
    (tmp_path / name).write_bytes(FILES[name](shape))
    with pytest.raises(InputError, match=problem):
        read_image(tmp_path / name, "anatomy.cord")
    assert peak_bytes() < 20e6


def test_double_precision_labels_are_never_held_whole(tmp_path, peak_bytes):
    values = np.zeros((256, 256, 256), order="F")
    values[100:110, 100:110], values[5, 6, 200] = 2.9999999993, 700
    nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), tmp_path / "a.nii")
    del values
    tracemalloc.reset_peak()
    read = read_labels(tmp_path / "a.nii", "anatomy.labels").layers[0].values
    assert peak_bytes() < 4 * read.size
    assert (read[105, 105, 0], read[105, 105, 255], read[5, 6, 200], np.count_nonzero(read)) == (3, 3, 700, 25601)


def test_gzip_in_several_members_is_whole(tmp_path):
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(nifti_header((40, 100, 100))) + gzip.compress(SOME))
    assert read_image(tmp_path / "a.nii.gz", "anatomy.cord").volume.values.tobytes("F") == SOME


def test_nrrd_without_a_space_is_refused(tmp_path):
    (tmp_path / "a.nrrd").write_bytes(nrrd_header((40, 100, 100), "raw", "space dimension: 3\n") + SOME)
    with pytest.raises(InputError, match="left and right are unknown"):
        read_image(tmp_path / "a.nrrd", "anatomy.cord")
