"""`init` on what a clinic has: DICOM series, a scan with no masks, and all else in its folder."""

import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nibabel
import numpy as np
import pytest
from dicom_scans import PATIENT, SCAN, save_enhanced, save_series
from oblique_scan import AFFINE, CORD, SAC, on_the_scan
from writers import save_nifti

from cordfield.data.images import read_image
from cordfield.data.levels import LEVEL_NUMBERS
from cordfield.data.phantom import Phantom, phantom_masks
from cordfield.pipeline import check_case
from cordfield.pipeline.case.loading import load_case
from cordfield.pipeline.commands import main
from cordfield.pipeline.intake.gathering import gather
from cordfield.pipeline.intake.proposal import propose
from cordfield.pipeline.stages.anatomy import Scans

pytestmark = pytest.mark.usefixtures("economy")

FEW = SCAN[:, :, :6]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_masks(folder):
    for name, mask in (("cord", CORD), ("csf", SAC)):
        save_nifti(folder / f"{name}.nii.gz", mask, AFFINE)


def save_study(folder):
    """As on a disc: all series in one folder. The T1 has more slices than the T2 that is wanted."""
    save_series(folder, np.tile(SCAN // 2, 2)[:, :, :46], number=2, prefix="A", EchoTime=10)
    save_series(folder, SCAN[:, :, :1], number=1, prefix="L")
    return save_series(folder, number=3, prefix="B")


def test_a_studys_t2_becomes_the_scan_and_a_missing_slice_is_reported(tmp_path, capsys):
    save_masks(tmp_path / "patient")
    save_study(tmp_path / "patient" / "DICOM")[1].unlink()
    assert main(["init", "patient"]) == 0
    output, text = capsys.readouterr().out, Path("case.toml").read_text()
    assert "DICOM series 2, 46 axial MR slices in 46 files" in output
    assert '"DICOM/L0000": a DICOM image in no stack' in output
    assert PATIENT not in output + text
    assert tomllib.loads(text)["anatomy"]["image"] == "patient/DICOM/B0000"
    found = on_the_scan(Scans(load_case("case.toml").anatomy).image)
    np.testing.assert_array_equal(found[..., 2:], SCAN[..., 2:])
    assert "slices-missing" in [notice.code for notice in check_case("case.toml").warnings]


@pytest.mark.parametrize(
    ("given", "image"),
    [
        (["."], "t2"),
        ([".", "t1"], "t1"),
        (["masks", "t1/IM0002"], "t1"),
        (["masks", *(f"t1/IM000{k}" for k in range(6))], "t1"),
        (["masks", "enhanced"], "enhanced/IM1"),
    ],
)
def test_a_series_is_named_by_its_folder_or_any_of_its_files(tmp_path, given, image):
    save_masks(tmp_path / "masks")
    save_series(tmp_path / "t1", FEW, number=1, EchoTime=10)
    save_series(tmp_path / "t2", FEW, number=2)
    save_enhanced(tmp_path / "enhanced" / "IM1", FEW, number=3, echoes_ms=[10])
    anatomy = propose(gather(list(map(Path, given))), print).anatomy
    assert anatomy["image"][0].resolve() == tmp_path / image


def test_no_scan_is_picked_among_two_patients(tmp_path, capsys):
    save_masks(tmp_path)
    save_series(tmp_path / "a", FEW, number=1)
    save_series(tmp_path / "b", FEW, number=2, PatientID="another")
    assert main(["init", "."]) == 2
    assert "belong to 2 patients" in capsys.readouterr().err


def commands_for(capsys, *arguments):
    assert main(["init", *arguments]) == 2
    output = capsys.readouterr()
    assert "segment the scan with the commands above" in output.err
    script = output.out[output.out.index("# To segment") :]
    return [words for line in script.splitlines() if (words := shlex.split(line, comments=True))]


def segment(words):
    """Writes the files that the tools' sources say they write, with a phantom's masks in them."""
    masks = phantom_masks(Phantom(voxel_mm=(1.0, 1.0, 2.0)))
    cord, csf, bone, levels = (masks[key].values for key in ("cord", "csf", "bone", "levels"))
    affine, by_slice = masks["cord"].affine, levels.max(axis=(0, 1))
    vertebrae = (by_slice > 0) * (by_slice - LEVEL_NUMBERS["T1"] + 21) * (bone > 0)
    labels = np.where(cord, 1, np.where(csf, 2, vertebrae))
    discs = np.zeros_like(labels)
    for level in np.unique(by_slice)[1:]:
        top = np.flatnonzero(by_slice == level)[-1]
        discs[*np.argwhere(cord[..., top]).mean(axis=0).astype(int), top] = level
    if words[0] == "totalspineseg":
        scan, folder = map(Path, words[1:3])
        name = scan.name.removesuffix(".gz") + ".gz"
        files = {"step2_output": labels, "step2_raw": labels, "step1_output": np.minimum(labels, 2)}
        files |= {"step1_cord": cord, "step1_canal": csf, "step1_levels": discs}
        for step, values in files.items():
            save_nifti(folder / step / name, values, affine)
        (folder / "input").mkdir()
        nibabel.save(nibabel.load(scan), folder / "input" / name.replace(".nii", "_0000.nii"))
        return
    assert Path(words[words.index("-i") + 1]).is_file()
    output = words[words.index("-o") + 1]
    files = {
        "spinalcord": {"": cord, "_cropbox": np.ones_like(cord)},
        "canal": {"": (cord + csf) > 0},
        "spine": {"_totalspineseg_discs": discs, "_totalspineseg_all": labels},
    }
    for suffix, values in files[words[1]].items():
        path = save_nifti(Path(output.replace(".nii.gz", f"{suffix}.nii.gz")), values, affine)
        path.with_name(path.name.replace(".nii.gz", ".json")).write_text('{"GeneratedBy": []}')


def test_the_printed_commands_lead_from_a_study_to_a_case(tmp_path, capsys):
    study = "-Jane's $(disc) 1"
    save_study(tmp_path / study)
    cases = []
    for words in commands_for(capsys, f"./{study}", "-o", "my case/case.toml", "--force"):
        if words[0] == "cordfield":
            assert main(words[1:]) == 0
            cases.append(tomllib.loads(Path("my case/case.toml").read_text()))
        elif words[0] in ("mkdir", "dcm2niix"):
            program = shutil.which(words[0], path=Path(sys.executable).parent) or words[0]
            subprocess.run([program, *words[1:]], check=True, capture_output=True)
        else:
            segment(words)
    converted = read_image(Path("my case/segmentation/scan.nii.gz"), "scan").volume
    np.testing.assert_array_equal(on_the_scan(converted), SCAN)
    both = {"scheme": "totalspineseg", "image": "segmentation/scan.nii.gz"}
    assert [case["anatomy"] for case in cases] == [
        both | {"labels": "segmentation/totalspineseg/step2_output/scan.nii.gz"},
        both
        | {
            "labels": "segmentation/sct/spine_totalspineseg_all.nii.gz",
            "cord": "segmentation/sct/cord.nii.gz",
            "csf": "segmentation/sct/canal.nii.gz",
        },
    ]
    assert [case["leads"][0]["level"] for case in cases] == ["T9", "T9"]


def test_a_nifti_scan_needs_no_conversion_and_no_earlier_masks_are_replaced(tmp_path, capsys):
    nibabel.save(nibabel.Nifti1Image(SCAN, AFFINE), "my t2.nii")
    (tmp_path / "segmentation").mkdir()
    commands = commands_for(capsys, "my t2.nii", "--device", "nevro-senza")
    whole = "segmentation-2/totalspineseg"
    assert commands[:3] == [
        ["mkdir", "-p", "segmentation-2"],
        ["totalspineseg", "my t2.nii", whole, "--iso"],
        ["cordfield", "init", "my t2.nii", whole, "-o", "case.toml", "--device", "nevro-senza"],
    ]
    assert not Path("case.toml").exists()


def test_a_ct_gets_no_commands_that_need_an_mri(tmp_path, capsys):
    save_series(tmp_path, FEW, Modality="CT")
    assert main(["init", "."]) == 2
    output = capsys.readouterr()
    assert "need an MRI, not a CT" in output.err
    assert "totalspineseg" not in output.out


def test_every_file_is_used_or_named_with_its_reason(tmp_path):
    save_masks(tmp_path / "sub-01")
    save_masks(tmp_path / "sub-02")
    reasons = {
        "notes.docx": "of no format that init reads",
        "film.PNG": "a picture",
        "disc.zip": "an archive",
        ".DS_Store": "a hidden file",
        "sub-01/cord.json": "like a sidecar",
        "sub-01/old.raw": "only through a header",
    }
    for name in reasons:
        (tmp_path / name).write_text("{}")
    (tmp_path / "contacts.mrk.json").write_text('{"written_by": "cordfield volumes"}')
    (tmp_path / ".git").mkdir()
    (tmp_path / "linked").symlink_to("sub-01")
    (tmp_path / "dangling").symlink_to("nothing")
    (tmp_path / "viewer").mkdir()
    for k in range(300):
        (tmp_path / "viewer" / f"{k:03}.jpg").touch()
    reasons |= {
        "contacts.mrk.json": "a result of cordfield",
        ".git": "a hidden folder",
        "linked": "a link to a folder",
        "dangling": "a link to nothing",
        "sub-02/csf.nii.gz": "not a file of sub-01",
        'viewer/000.jpg" to "viewer/299.jpg': "301 files, each a picture",
    }
    lines = []
    assert set(propose(gather([tmp_path], "01"), lines.append).anatomy) == {"cord", "csf"}
    for name, reason in reasons.items():
        [line] = [line for line in lines if f'"{name}"' in line]
        assert line.startswith("unused") and reason in line
    assert len(lines) < 20


def test_a_scan_beside_calipers_is_said_to_be_left_out(tmp_path):
    save_series(tmp_path / "t2", FEW)
    Path("sizes.csv").write_text(
        "level,cord_width_mm,cord_ap_mm,dorsal_csf_mm,canal_width_mm,canal_ap_mm\n"
        "T8,8.5,5.9,4.5,13.8,12.9\nT10,8.1,6.0,3.8,14.5,13.1\n"
    )
    [told] = propose(gather([tmp_path]), print).notes
    assert told.startswith('Left out "t2", as a caliper table')
