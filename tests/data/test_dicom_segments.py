"""DICOM-SEG files of dcmqi and highdicom, changed in the ways that other writers differ."""

import copy
import logging
from importlib.resources import files
from pathlib import Path

import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oblique_scan import AFFINE, CORD, LABELS, SOFT_CORD, on_the_scan, written

from cordfield.data.errors import InputError
from cordfield.data.formats.dicom_files import NotSegmentationError
from cordfield.data.formats.dicom_grid import frame_grid
from cordfield.data.formats.headers import ImageSource
from cordfield.data.images import read_image, read_labels
from cordfield.data.label_maps import select
from cordfield.data.volume import Segment

SAMPLES = files("pydicom") / "data" / "test_files"


def with_keys(folder, change, name="dcmqi_labelmap.dcm"):
    dataset = pydicom.dcmread(written(name, folder))
    change(dataset)
    dataset.save_as(folder / "changed.dcm")
    return folder / "changed.dcm"


def measures(dataset):
    return dataset.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0]


def plane(dataset):
    return dataset.SharedFunctionalGroupsSequence[0].PlaneOrientationSequence[0]


def place(dataset, frame):
    return dataset.PerFrameFunctionalGroupsSequence[frame].PlanePositionSequence[0]


def move(dataset, frame, lps_mm):
    position = np.add(place(dataset, frame).ImagePositionPatient, lps_mm)
    place(dataset, frame).ImagePositionPatient = position.round(6).tolist()


def keep_frames(dataset, frames):
    pixels = dataset.pixel_array[frames]
    dataset.PerFrameFunctionalGroupsSequence = [
        dataset.PerFrameFunctionalGroupsSequence[k] for k in frames
    ]
    dataset.PixelData, dataset.NumberOfFrames = pixels.tobytes(), len(frames)


def shuffled(dataset):
    keep_frames(dataset, np.random.default_rng(0).permutation(dataset.NumberOfFrames))


def geometry_in_each_frame(dataset):
    shared = dataset.SharedFunctionalGroupsSequence[0]
    for frame in dataset.PerFrameFunctionalGroupsSequence:
        frame.update(copy.deepcopy(shared))
    del dataset.SharedFunctionalGroupsSequence


def only_a_thickness_that_leaves_gaps(dataset):
    del measures(dataset).SpacingBetweenSlices
    measures(dataset).SliceThickness = 1


def one_frame_shifted_by_a_column(dataset):
    pixels = dataset.pixel_array.copy()
    pixels[5] = np.roll(pixels[5], 1, axis=1)
    dataset.PixelData = pixels.tobytes()
    move(
        dataset,
        5,
        -measures(dataset).PixelSpacing[1] * np.array(plane(dataset).ImageOrientationPatient[:3]),
    )


def a_background_of_9(dataset):
    dataset.PixelData = (
        np.where(dataset.pixel_array, dataset.pixel_array, 9).astype(np.uint8).tobytes()
    )
    dataset.PixelPaddingValue = dataset.SegmentSequence[0].SegmentNumber = 9


def sixteen_bits(dataset):
    dataset.PixelData = dataset.pixel_array.astype("<u2").tobytes()
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 16, 16, 15


@pytest.mark.parametrize(
    "change",
    [
        shuffled,
        geometry_in_each_frame,
        only_a_thickness_that_leaves_gaps,
        one_frame_shifted_by_a_column,
        a_background_of_9,
        sixteen_bits,
    ],
)
def test_every_layout_gives_the_same_labels(tmp_path, change):
    labels = read_labels(with_keys(tmp_path, change), "anatomy.labels")
    assert np.array_equal(on_the_scan(labels.layers[0]), LABELS)
    assert labels.segments == (Segment("Spinal cord", 0, 1), Segment("Thecal sac", 0, 2))
    assert labels.notes == ()


@pytest.mark.parametrize("frames", [[0, 1, 2, 30, 31], [3, 15, 27], [4, 7], [9]])
@pytest.mark.parametrize("missing", ["SpacingBetweenSlices", "SliceThickness"])
def test_frames_that_are_left_out_are_empty_slices(tmp_path, frames, missing):
    heights = []

    def change(dataset):
        keep_frames(dataset, frames)
        heights.extend(place(dataset, k).ImagePositionPatient for k in range(len(frames)))
        delattr(measures(dataset), missing)

    labels = read_labels(with_keys(tmp_path, change), "anatomy.labels")
    slices = np.rint(
        np.linalg.solve(AFFINE[:3, :3], (np.multiply(heights, [-1, -1, 1]) - AFFINE[:3, 3]).T)[2]
    )
    assert np.array_equal(
        on_the_scan(labels.layers[0]), LABELS * np.isin(np.arange(LABELS.shape[2]), slices)
    )


def test_slices_stacked_aslant_keep_their_places(tmp_path):
    corners = []

    def tilt_the_gantry(dataset):
        along_a_column = np.array(plane(dataset).ImageOrientationPatient[3:])
        for frame in range(dataset.NumberOfFrames):
            move(dataset, frame, 0.3 * frame * along_a_column)
            corners.append(np.multiply(place(dataset, frame).ImagePositionPatient, [-1, -1, 1]))

    volume = read_labels(with_keys(tmp_path, tilt_the_gantry), "anatomy.labels").layers[0]
    first_pixels = volume.affine[:3, 3] + np.outer(
        np.arange(volume.values.shape[2]), volume.affine[:3, 2]
    )
    assert first_pixels == pytest.approx(
        np.array(sorted(corners, key=lambda corner: corner[2])), abs=1e-3
    )


def test_a_spacing_that_the_frames_contradict_is_reported(tmp_path):
    (note,) = read_labels(written("highdicom_stale.dcm", tmp_path), "anatomy.labels").notes
    assert "anatomy.labels gives 1 mm between slices, but its frames lie 2 mm apart" in note


def test_one_segment_is_a_mask_whatever_the_file_is_called(tmp_path):
    path = written("dcmqi_cord.dcm", tmp_path).rename(tmp_path / "IM000001")
    assert np.array_equal(on_the_scan(read_image(path, "anatomy.cord").volume), CORD)
    with pytest.raises(InputError, match="holds several segments"):
        read_image(written("dcmqi_binary.dcm", tmp_path), "anatomy.cord")


def test_a_fractional_segment_is_a_soft_mask_or_is_cut_at_a_half(tmp_path):
    path = written("highdicom_soft_cord.dcm", tmp_path)
    image, labels = read_image(path, "anatomy.cord"), read_labels(path, "anatomy.labels")
    assert np.abs(on_the_scan(image.volume) - SOFT_CORD).max() <= 0.5 / 255
    assert image.notes == ()
    assert np.array_equal(on_the_scan(select(labels, ["médula espinal"])), SOFT_CORD >= 0.5)
    assert "at least a half" in labels.notes[0]


@pytest.mark.parametrize("stored", ["Médula".encode("latin-1"), "Médula".encode()])
def test_a_name_is_read_even_if_its_character_set_is_wrong(tmp_path, stored):
    def rename(dataset):
        dataset.SpecificCharacterSet = "ISO_IR 100"
        dataset.SegmentSequence[1].SegmentLabel = stored

    assert read_labels(with_keys(tmp_path, rename), "anatomy.labels").segments[0].name == "Médula"


def test_a_segment_with_no_frame_is_named_and_empty(tmp_path):
    def describe_a_third(dataset):
        dataset.SegmentSequence.append(copy.deepcopy(dataset.SegmentSequence[0]))
        dataset.SegmentSequence[2].SegmentNumber, dataset.SegmentSequence[2].SegmentLabel = (
            300,
            "Bone",
        )

    labels = read_labels(
        with_keys(tmp_path, describe_a_third, "dcmqi_overlapping.dcm"), "anatomy.labels"
    )
    assert labels.segments == (
        Segment("Spinal cord", 0, 1),
        Segment("Thecal sac", 1, 2),
        Segment("Bone", 0, 300),
    )
    assert select(labels, ["Bone"]) is None


def normal(dataset):
    return np.cross(*np.reshape(plane(dataset).ImageOrientationPatient, (2, 3)).astype(float))


def in_order(dataset):
    """The frames' numbers, along their normal."""
    frames = range(dataset.NumberOfFrames)
    return np.argsort([normal(dataset) @ place(dataset, k).ImagePositionPatient for k in frames])


@pytest.mark.parametrize(
    ("along_mm", "across_mm", "severity"),
    [(0.4, 0, "note"), (-0.5, 0, "note"), (0, 0.2, "note"), (1.3, 0.2, "warning")],
)
def test_two_stacks_that_do_not_quite_meet(tmp_path, along_mm, across_mm, severity):
    def part(dataset):
        row = np.array(plane(dataset).ImageOrientationPatient[:3], float)
        for frame in in_order(dataset)[20:]:
            move(dataset, frame, along_mm * normal(dataset) + across_mm * row)

    exact = read_labels(written("dcmqi_labelmap.dcm", tmp_path), "anatomy.labels")
    labels = read_labels(with_keys(tmp_path, part), "anatomy.labels")
    assert np.array_equal(labels.layers[0].values, exact.layers[0].values)
    assert [(note.code, note.severity) for note in labels.notes] == [("frames-moved", severity)]


def test_stacks_of_different_spacing_leave_no_empty_slice(tmp_path):
    frames = []

    def stretch(dataset):
        for k, frame in enumerate(in_order(dataset)):
            move(dataset, frame, 2.5 * max(k - 25, 0) * normal(dataset))
            corner = np.multiply(place(dataset, frame).ImagePositionPatient, [-1, -1, 1])
            frames.append((corner, dataset.pixel_array[frame].T))

    volume = read_labels(with_keys(tmp_path, stretch), "anatomy.labels").layers[0]
    for corner, pixels in frames:
        assert np.array_equal(volume.values[..., round(volume.to_indices(corner)[2])], pixels)
    assert np.trim_zeros(volume.values.any(axis=(0, 1))).all()


@pytest.fixture(scope="module")
def label_map(tmp_path_factory):
    return pydicom.dcmread(written("dcmqi_labelmap.dcm", tmp_path_factory.mktemp("dicom")))


@given(st.lists(st.floats(1.5, 2.6), min_size=40, max_size=40))
def test_uneven_frames_keep_their_order_and_move_no_more_than_is_said(label_map, gaps):
    heights = np.cumsum([0, *gaps])
    positions = np.outer(heights, normal(label_map)).round(6)
    for frame, position in enumerate(positions):
        place(label_map, frame).ImagePositionPatient = position.tolist()
    source = ImageSource(Path("a.dcm"), "anatomy.labels")
    grid = frame_grid(label_map, source)
    assert np.array_equal(np.diff([*grid.corners[:, 2], grid.shape[2]]), grid.depths)
    middles = grid.corners + np.outer((grid.depths - 1) / 2, [0, 0, 1])
    placed = (middles @ grid.affine[:3, :3].T + grid.affine[:3, 3]) * [-1, -1, 1]
    said = [float(note.split("up to ")[1].split()[0]) for note in source.notes if "up to" in note]
    assert np.linalg.norm(placed - positions, axis=1).max() <= max(said, default=0.05) + 0.005
    assert max(said, default=0) < 1.3


@pytest.mark.parametrize(("name", "unit"), [("binary", 1), ("binary", 2), ("labelmap", 2)])
def test_frames_that_are_padded_to_a_byte_or_a_word(tmp_path, name, unit):
    def pad(dataset):
        frames = dataset.pixel_array.reshape(dataset.NumberOfFrames, -1)
        if dataset.BitsAllocated == 1:
            frames = np.packbits(frames, axis=1, bitorder="little")
        content = np.pad(frames, ((0, 0), (0, -frames.shape[1] % unit))).tobytes()
        dataset.PixelData = content + bytes(len(content) % 2)

    labels = read_labels(with_keys(tmp_path, pad, f"dcmqi_{name}.dcm"), "anatomy.labels")
    assert np.array_equal(on_the_scan(labels.layers[0]), LABELS)
    assert [note.code for note in labels.notes] == ["frames-padded"]


def as_fractions(scale):
    def change(dataset):
        pixels = dataset.pixel_array
        dataset.PixelData = (pixels * scale(pixels)).astype(np.uint8).tobytes()
        dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 8, 8, 7
        dataset.SegmentationType, dataset.MaximumFractionalValue = "FRACTIONAL", 255

    return change


@pytest.mark.parametrize("value", [1, 100])
def test_fractions_of_one_low_value_are_a_plain_mask(tmp_path, value):
    change = as_fractions(lambda _: value)
    labels = read_labels(with_keys(tmp_path, change, "dcmqi_binary.dcm"), "anatomy.labels")
    assert np.array_equal(on_the_scan(labels.layers[0]), LABELS)
    image = read_image(with_keys(tmp_path, change, "dcmqi_cord.dcm"), "anatomy.cord")
    assert np.array_equal(on_the_scan(image.volume), CORD)
    assert [note.code for note in labels.notes + image.notes] == ["fractions-rescaled"] * 2


def test_fractions_that_never_reach_a_half_are_refused_for_that(tmp_path):
    per_cent = as_fractions(lambda pixels: np.linspace(40, 100, pixels.shape[2]))
    with pytest.raises(InputError, match="under a MaximumFractionalValue of 255"):
        read_labels(with_keys(tmp_path, per_cent, "dcmqi_binary.dcm"), "anatomy.labels")


def tilt_one_frame(dataset):
    geometry_in_each_frame(dataset)
    dataset.PerFrameFunctionalGroupsSequence[3].PlaneOrientationSequence[
        0
    ].ImageOrientationPatient = [1, 0, 0, 0, 1, 0]


def as_jpeg(dataset):
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLSLossless
    dataset.PixelData = pydicom.encaps.encapsulate([b"\xff\xd8"] * dataset.NumberOfFrames)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda one: delattr(plane(one), "ImageOrientationPatient"), "left and right are unknown"),
        (
            lambda one: setattr(plane(one), "ImageOrientationPatient", [1, 0, 0] * 2),
            "left and right are unknown",
        ),
        (
            lambda one: delattr(place(one, 7), "ImagePositionPatient"),
            "a frame has no ImagePositionPatient",
        ),
        (
            lambda one: setattr(measures(one), "PixelSpacing", [0.7, -0.6]),
            "left and right are unknown",
        ),
        (tilt_one_frame, "differ in tilt"),
        (lambda one: move(one, 7, [0, 0, 1.7]), "evenly spaced grid"),
        (lambda one: move(one, 7, [0.3, 0, 0]), "evenly spaced grid"),
        (lambda one: move(one, 7, [0, 0, 1e6]), "metres apart"),
        (lambda one: keep_frames(one, [1, 2, 2, 3]), "several frames of one segment in one place"),
        (lambda one: setattr(one, "Columns", 36), "damaged"),
        (lambda one: setattr(one, "NumberOfFrames", 40), "damaged"),
        (
            lambda one: setattr(one, "PixelPaddingValue", 2),
            "2 as its background and 0 as a segment",
        ),
        (
            lambda one: setattr(one, "SegmentationType", "HEIGHTMAP"),
            "not a binary, fractional or label-map",
        ),
        (as_jpeg, "stored as JPEG-LS Lossless.*no compression"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(tmp_path, change, problem):
    with pytest.raises(InputError, match=problem):
        read_labels(with_keys(tmp_path, change), "anatomy.labels")


@pytest.mark.parametrize("name", ["dcmqi_binary.dcm", "dcmqi_cord.dcm", "highdicom_labelmap.dcm"])
@pytest.mark.parametrize("share", [0.3, 0.95])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, share):
    path = written(name, tmp_path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="truncated"):
        read_labels(path, "anatomy.labels")


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("MR_small.dcm", "a DICOM image, such as one slice of a scan.*anatomy.image"),
        ("MR_small_bigendian.dcm", "a DICOM image"),
        ("MR_small_jp2klossless.dcm", "a DICOM image"),
        ("rtstruct.dcm", "a DICOM RTSTRUCT.*3D Slicer"),
        ("rtplan.dcm", "neither an image nor a segmentation"),
    ],
)
def test_other_dicom_files_are_called_what_they_are(name, problem):
    with pytest.raises(NotSegmentationError, match=problem):
        read_image(SAMPLES / name, "anatomy.cord")


def test_a_damaged_compressed_frame_is_refused_without_a_log(tmp_path, caplog):
    path = with_keys(tmp_path, lambda one: setattr(one, "Rows", 46), "highdicom_labelmap.dcm")
    with pytest.raises(InputError, match="damaged"):
        read_labels(path, "anatomy.labels")
    assert caplog.text == ""


def test_no_text_of_the_header_reaches_a_message_or_a_log(tmp_path, caplog, capfd, recwarn):
    path = written("highdicom_labelmap.dcm", tmp_path)
    content = path.read_bytes().replace(b"ISO_IR 192", b"Doe^Jane  ")
    path.write_bytes(
        content.replace(b"IS\x02\x0041", b"IS\x08\x00Doe^Jane")
    )  # as the number of frames
    with caplog.at_level(logging.DEBUG), pytest.raises(InputError, match="damaged") as refusal:
        read_labels(path, "anatomy.labels")
    assert "Doe" not in str(refusal.value)
    assert refusal.value.__cause__ is None
    assert (caplog.text, *capfd.readouterr(), len(recwarn)) == ("", "", "", 0)
