"""X-ray files, as other libraries and modalities write them."""

from pathlib import Path

import numpy as np
import pydicom
import pytest
from PIL import Image
from xrays import write_dicom

from cordfield.data.errors import InputError
from cordfield.data.films import read_film

RAMP = (1000 + np.arange(24 * 32).reshape(24, 32)).astype(np.uint16)
SAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"


def brightest_corner(frame):
    corners = {"top left": (2, 2), "top right": (2, -3), "low left": (-3, 2), "low right": (-3, -3)}
    return max(corners, key=lambda name: frame[corners[name]])


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
@pytest.mark.parametrize(
    ("orientation", "corner"),  # where EXIF's table puts the first row's first pixel
    list(enumerate(["top left", "top right", "low right", "low left"] * 2, 1)),
)
def test_exif_turns_and_mirrors_as_a_viewer_does(tmp_path, suffix, orientation, corner):
    values, exif = np.zeros((24, 32), np.uint8), Image.Exif()
    values[:8, :8], exif[0x0112] = 255, orientation
    Image.fromarray(values).save(tmp_path / f"film{suffix}", exif=exif)
    [frame] = read_film(tmp_path / f"film{suffix}").frames
    assert brightest_corner(frame) == corner
    assert frame.shape == ((24, 32) if orientation <= 4 else (32, 24))


def test_sixteen_bits_are_kept_and_dense_things_are_bright(tmp_path):
    Image.fromarray(RAMP).save(tmp_path / "film.png")
    for path in (
        tmp_path / "film.png",
        write_dicom(tmp_path / "no-suffix", RAMP),
        write_dicom(tmp_path / "1.dcm", 4095 - RAMP, "MONOCHROME1", PresentationLUTShape="INVERSE"),
        write_dicom(tmp_path / "signed.dcm", RAMP.astype(np.int16) - 1400),
        write_dicom(tmp_path / "slope.dcm", 4095 - RAMP, RescaleSlope=-1, RescaleIntercept=0),
    ):
        assert np.array_equal(read_film(path).frames, [RAMP - 1000]), path.name


@pytest.mark.parametrize("kind", ["RLE", "jp2klossless", "jpeg_ls_lossless", "bigendian"])
def test_compressed_pixels_are_those_of_the_plain_file(tmp_path, kind):
    dataset = pydicom.dcmread(SAMPLES / f"MR_small_{kind}.dcm")
    dataset.Modality = "CR"
    dataset.save_as(tmp_path / "film.dcm")
    plain = pydicom.dcmread(SAMPLES / "MR_small.dcm").pixel_array
    assert np.array_equal(read_film(tmp_path / "film.dcm").frames, [plain - plain.min()])


@pytest.mark.parametrize(
    "name", ["SC_rgb_jpeg_gdcm.dcm", "examples_palette.dcm", "image_dfl.dcm", "JPGExtended.dcm"]
)
def test_lossless_jpeg_colours_and_twelve_bits_open(name):
    header = pydicom.dcmread(SAMPLES / name)
    assert read_film(SAMPLES / name).frames.shape == (1, header.Rows, header.Columns)


def test_frames_are_spread_or_chosen(tmp_path):
    run = np.zeros((120, 8, 120), np.uint8)
    run[np.arange(120), :, np.arange(120)] = 200
    path = write_dicom(tmp_path / "run.dcm", run)
    film = read_film(path)
    assert film.numbers == tuple(range(2, 121, 2))
    assert tuple(film.frames[:, 0].argmax(axis=1) + 1) == film.numbers
    assert "60 of the 120 frames" in film.notes[0]
    assert read_film(path, 7).frames[:, 0].argmax(axis=1).tolist() == [6]
    with pytest.raises(InputError, match="--frame from 1 to 120"):
        read_film(path, 0)


AT_DETECTOR = {"ImagerPixelSpacing": [0.2, 0.2]}
DISTANCES = {"DistanceSourceToDetector": 1000, "DistanceSourceToPatient": 800}


@pytest.mark.parametrize(
    ("elements", "expected"),
    [
        ({}, (None, None, 24)),
        (AT_DETECTOR, (0.2, None, 24)),
        (AT_DETECTOR | DISTANCES | {"PixelSpacing": [0.2, 0.2]}, (0.2, 1.25, 24)),
        (AT_DETECTOR | {"EstimatedRadiographicMagnificationFactor": 1.1}, (0.2, 1.1, 24)),
        (AT_DETECTOR | DISTANCES | {"PixelSpacing": [0.16, 0.16]}, (0.16, 1, 24)),
        ({"PixelSpacing": [0.4, 0.2]}, (0.2, None, 48)),  # the rows' spacing comes first
        ({"PixelAspectRatio": [3, 2]}, (None, None, 36)),
        ({"ImagerPixelSpacing": [0, 0]}, (None, None, 24)),
    ],
)
def test_the_scale_is_the_headers_and_pixels_become_square(tmp_path, elements, expected):
    film = read_film(write_dicom(tmp_path / "film.dcm", RAMP, **elements))
    assert (film.pixel_mm, film.magnification, film.frames.shape[1]) == expected
    assert film.frames.shape[2] == 32


def test_a_long_film_is_reduced_and_keeps_its_size_in_mm(tmp_path):
    film = read_film(write_dicom(tmp_path / "film.dcm", np.tile(RAMP, (1, 256)), **AT_DETECTOR))
    assert (film.frames.shape, film.pixel_mm) == ((1, 12, 4096), 0.4)
    assert film.notes[0].code == "film-reduced"


@pytest.mark.parametrize(
    ("elements", "words"),
    [
        ({"ViewPosition": "LL"}, "lateral view"),
        ({"Modality": "MR"}, "part of a scan"),
        ({"Rows": 60000, "Columns": 60000}, "over 80 million pixels"),
        ({"Rows": 48}, "truncated or damaged"),
        ({"PixelData": bytes(RAMP.nbytes)}, "is blank"),
    ],
)
def test_what_is_no_frontal_film_is_refused(tmp_path, elements, words):
    with pytest.raises(InputError, match=f'"film.dcm" .*{words}'):
        read_film(write_dicom(tmp_path / "film.dcm", RAMP, **elements))


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".dcm"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, suffix):
    path, noise = tmp_path / f"film{suffix}", np.random.default_rng(0).integers(256, size=(64, 64))
    if suffix == ".dcm":
        write_dicom(path, noise.astype(np.uint8))
    else:
        Image.fromarray(noise.astype(np.uint8)).save(path)
    whole = path.read_bytes()
    for length in (0, 20, 140, 400, len(whole) // 2):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=path.name):
            read_film(path)
