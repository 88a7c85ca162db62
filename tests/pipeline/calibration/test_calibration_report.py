"""A calibration's report, from stored results whose content is known."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from browsing import middle, opened

from cordfield.pipeline.commands import main

RELEASE = Path(__file__).parents[2] / "release" / "0.1.0-f365b75"
OUTLYING = 'Jane and Doe.xlsx, sheet "Doe", row 3: 90 ohm for 0- 1+ is far from the others.'


def reported(folder, *flags, **changes):
    """From the released calibration.json, with those fields changed."""
    document = json.loads((RELEASE / "calibration" / "calibration.json").read_text()) | changes
    (folder / "calibration.json").write_text(json.dumps(document))
    assert main(["report", str(folder), *flags]) == 0
    return " ".join((folder / "report.html").read_text().split())


def centre(element):
    box = element.bounding_box()
    return middle(element), box["y"] + box["height"] / 2


def notices(text, code="reading-outlying"):
    return [{"code": code, "severity": "warning", "text": text}]


def test_the_released_calibration_gets_a_report_and_a_pdf(tmp_path):
    page = reported(tmp_path, "--pdf")
    assert "The model fits this patient's 3 impedances and 2 thresholds." in page
    assert "The impedances differ from the model's by <b>3 %</b> typically" in page
    learnt = page[page.index('id="learnt"') :].split("</ul>")[0]
    assert "epidural space: <b>0.14 to 0.31 S/m</b>. Before, it was 0.13 to 0.49" in learnt
    assert "sideways" not in learnt  # it kept its whole range
    assert "hold no predictions" in page
    if shutil.which("pdftotext"):
        command = ["pdftotext", "-l", "1", tmp_path / "report.pdf", "-"]
        assert "What was learnt" in subprocess.check_output(command, text=True)


def test_faults_are_drawn_on_their_own_side_and_fit_a_phone(browser, tmp_path):
    """The case's first lead lies on the right, and it counts from 1."""
    places = {
        "centres_mm": [[x, -8, -7 * k] for x in (1.5, -1.5) for k in range(4)],
        "columns": [0] * 4 + [1000] * 4,
        "paddles": [],
        "first_contact": 1,
        "untested": [8],
    }
    program = {
        "name": "<img src=x>",
        "contacts": "3- 7+",
        "is_measured": False,
        "faulty_contacts": [],
        "before": {"pt_ma": {"value": 4, "interval": [2, 8]}},
        "after": {"pt_ma": {"value": 5, "interval": [4.5, 6]}},
    }
    faults = {"open_contacts": [2], "shorted_contacts": [[5, 6]], "contact_places": places}
    faulty = program | {"faulty_contacts": [5], "before": {}, "after": {}}
    reported(tmp_path, **faults, predictions=[program, faulty])
    page, events = opened(browser, tmp_path, viewport={"width": 360, "height": 740})
    lede = page.inner_text(".lede")
    assert "Contact 2 is open. Contact 5 is shorted to 6." in lede
    assert "25\xa0% as wide" in lede
    for kind, numbers in (("open", [2]), ("shorted", [5, 6]), ("untested", [8])):
        for mark, number in zip(page.locator(f".leads .{kind}").all(), numbers, strict=True):
            contact = page.locator(f'[data-contact="{number}"]')
            assert centre(mark) == pytest.approx(centre(contact), abs=0.5)
    right = middle(page.locator(".leads").get_by_text("R", exact=True))
    assert middle(page.locator(".shorted").first) < middle(page.locator(".open")) < right
    assert "faulty contact 5, and so was not predicted" in page.inner_text("#programs")
    assert "4.5 to 6.0" in page.inner_text("#programs td:nth-child(3)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("td.drawn svg").first.bounding_box()["width"] > 120
    assert events == []


@pytest.mark.parametrize(
    ("files", "words"), [(["", "Jane and Doe.xlsx"], "File 2, sheet"), (None, "names a file")]
)
def test_a_poor_fit_is_said_first_and_no_file_is_named(tmp_path, files, words):
    row = {"contacts": "0- 1+", "quantity": "pt", "unit": "mA", "measured": 2, "model": 3}
    residuals = [row | {"residual_percent": 50}]
    page = reported(tmp_path, residuals=residuals, notices=notices(OUTLYING), files=files)
    assert '<p class="lede"> <b>The model does not fit</b>' in page
    assert words in page
    assert "Doe" not in page


def test_the_newest_results_of_a_folder_get_its_report(tmp_path, capsys):
    run = shutil.copy(RELEASE / "run" / "results.json", tmp_path)
    os.utime(run, (0, 0))
    assert "results.json and the files written with it are left" in reported(tmp_path)
    os.utime(tmp_path / "calibration.json", (0, 0))
    os.utime(run)
    assert main(["report", str(tmp_path)]) == 0
    assert "What was learnt" not in (tmp_path / "report.html").read_text()
    (tmp_path / "calibration.json").write_text('{"format_version": 1}')
    os.utime(run, (0, 0))
    assert main(["report", str(tmp_path)]) == 2
    assert "calibration.json is damaged" in capsys.readouterr().err
