"""MetaImage headers as VTK writes them, and as people type them."""

import gzip
import zlib

import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkVersion
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOImage import vtkMetaImageWriter

from cordfield.data.errors import InputError
from cordfield.data.images import read_image

VALUES = np.arange(300, 324, dtype="<i2").reshape(2, 3, 4)
RAW = VALUES.tobytes("F")
FIELDS = {
    "ObjectType": "Image",
    "NDims": 3,
    "DimSize": "2 3 4",
    "ElementType": "MET_SHORT",
    "ElementSpacing": "2 3 4",
    "Offset": "10 20 30",
    "TransformMatrix": "0 1 0 0 0 1 1 0 0",  # the axes run toward the back, the head and the left
}
AFFINE = [[0, 0, -4, -10], [-2, 0, 0, -20], [0, 3, 0, 30], [0, 0, 0, 1]]


def typed(folder, voxels=RAW, name="a.mha", file="LOCAL", end="\n", **changes):
    fields = FIELDS | changes | {"ElementDataFile": file}
    header = "".join(f"{key} = {value}{end}" for key, value in fields.items() if value is not None)
    (folder / name).write_bytes(header.encode("latin-1") + (voxels if file == "LOCAL" else b""))
    (folder / "the voxels.raw").write_bytes(voxels)
    return folder / name


DETACHED = {"name": "a.MHD", "file": "the voxels.raw"}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"end": "\r\n", "Comment": "médula"},
        {
            "TransformMatrix": None,
            "Orientation": FIELDS["TransformMatrix"],
            "Offset": None,
            "Position": "10 20 30",
        },
        {"ElementSpacing": None, "ElementSize": "2 3 4"},
        {"ElementSize": "1 1 1"},
        {"ElementSpacing": "0.2 0.3 0.4", "Offset": "1 2 3", "DistanceUnits": "cm"},
        {"AnatomicalOrientation": "AIR"},
        {"AnatomicalOrientation": "PSL"},
        {"ElementByteOrderMSB": "True", "voxels": VALUES.astype(">i2").tobytes("F")},
        {"ElementType": "MET_LONG", "voxels": VALUES.astype("<i4").tobytes("F")},
        {"CompressedData": "True", "voxels": zlib.compress(RAW)},
        {"CompressedData": "True", "voxels": gzip.compress(RAW)},
        DETACHED,
        DETACHED | {"HeaderSize": 7, "voxels": b"skipped" + RAW},
        DETACHED | {"HeaderSize": -1, "voxels": b"skipped" + RAW},
        {
            "NDims": 4,
            "DimSize": "2 3 4 1",
            "ElementSpacing": "2 3 4 1",
            "Offset": "10 20 30 0",
            "TransformMatrix": "0 1 0 0 0 0 1 0 1 0 0 0 0 0 0 1",
        },
    ],
    ids=" ".join,
)
def test_every_spelling_gives_the_same_volume(tmp_path, changes):
    image = read_image(typed(tmp_path, **changes), "anatomy.cord")
    assert np.array_equal(image.volume.values, VALUES)
    assert image.volume.affine == pytest.approx(np.array(AFFINE))
    assert image.notes == ()


def test_letters_left_at_their_default_are_reported(tmp_path):
    image = read_image(typed(tmp_path, AnatomicalOrientation="RAI"), "anatomy.cord")
    assert np.array_equal(image.volume.affine, AFFINE)
    assert "AnatomicalOrientation of anatomy.cord disagrees" in image.notes[0]


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"TransformMatrix": None}, "no TransformMatrix.*left and right are unknown"),
        ({"TransformMatrix": None, "AnatomicalOrientation": "RAI"}, "left and right are unknown"),
        ({"TransformMatrix": "0 0 0 0 0 0 0 0 0"}, "left and right are unknown"),
        ({"TransformMatrix": "0 2 0 0 0 3 4 0 0"}, "left and right are unknown"),
        ({"AnatomicalOrientation": "AIL"}, "AIL contradicts.*left and right are unknown"),
        ({"Rotation": "0 1 0 0 0 1 -1 0 0"}, "two different values for TransformMatrix"),
        ({"ElementSpacing": None}, "no ElementSpacing"),
        ({"NDims": 2, "DimSize": "6 4"}, "6 x 4 voxels, which is not one 3-D volume"),
        ({"ElementNumberOfChannels": 3}, "colours"),
        ({"BinaryData": "False"}, "as text"),
        ({"ElementType": "MET_UCHAR"}, "24 bytes more than its header explains"),
        ({"ElementType": "MET_STRING"}, "damaged MetaImage header"),
        ({"voxels": RAW[:-1]}, "truncated"),
        ({"CompressedData": "True", "voxels": zlib.compress(RAW)[:-2]}, "truncated"),
        ({"CompressedData": "True", "voxels": zlib.compress(RAW)[:-4] + bytes(4)}, "damaged"),
        (
            {"file": "the voxels.raw"},
            "voxels cannot be found",
        ),  # the cache would not see them change
        (DETACHED | {"file": "/Doe_Jane/gone.raw"}, "voxels cannot be found"),
        (DETACHED | {"file": "LIST"}, "several files"),
        (DETACHED | {"file": "slice%03d.raw 1 4 1"}, "several files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(tmp_path, changes, problem):
    with pytest.raises(InputError, match=problem) as refusal:
        read_image(typed(tmp_path, **changes), "anatomy.cord")
    assert "/" not in str(refusal.value)


def by_vtk(path, directions):
    image = vtkImageData()  # VTK 9.3 takes no keywords
    image.SetDimensions(VALUES.shape)
    image.SetSpacing(2, 3, 4)
    image.SetOrigin(10, 20, 30)
    image.SetDirectionMatrix(np.ravel(directions).tolist())
    image.GetPointData().SetScalars(numpy_to_vtk(VALUES.ravel("F"), deep=True))
    writer = vtkMetaImageWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(image)
    writer.Write()
    return image


@pytest.mark.skipif(vtkVersion.GetVTKVersion().startswith("9.3."), reason="it writes no directions")
@pytest.mark.parametrize("directions", [np.diag([-1, -1, 1]), [[0, 1, 0], [1, 0, 0], [0, 0, -1]]])
def test_voxels_lie_where_vtk_has_them(tmp_path, directions):
    image = by_vtk(tmp_path / "a.mhd", directions)
    lps = np.array([image.GetPoint(index) for index in range(VALUES.size)])
    read = read_image(tmp_path / "a.mhd", "anatomy.cord")
    assert np.array_equal(read.volume.sample(lps * [-1, -1, 1], nearest=True), VALUES.ravel("F"))
    assert "taken to be LPS" in read.notes[0]


@pytest.mark.parametrize("directions", [np.eye(3), [[0, -1, 0], [1, 0, 0], [0, 0, 1]]])
def test_a_vtk_file_that_may_mean_the_other_side_is_refused(tmp_path, directions):
    """The first is what VTK writes for no orientation.

    In the second, ITK finds left where VTK has right.
    """
    by_vtk(tmp_path / "a.mhd", directions)
    with pytest.raises(InputError, match="left and right are unknown"):
        read_image(tmp_path / "a.mhd", "anatomy.cord")
