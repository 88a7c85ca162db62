"""A cohort's report: its key, its warnings, and why a case failed."""

import pytest
from browsing import hidden_sideways, opened
from cases import as_toml, small_case

from cordfield.pipeline import batch_cases, draw_figures
from cordfield.pipeline.commands import main
from cordfield.pipeline.results.privacy import shareable_reason, without_files

pytestmark = pytest.mark.usefixtures("economy")

PROGRAMS = [
    {"name": "high", "contacts": "0+ 1- 2+", "amplitude": 9},
    {"name": "brief", "contacts": "0+ 1-", "pulse_width_us": 90},
]


def test_warnings_come_before_notes_and_failures_have_reasons_but_no_names(browser, tmp_path):
    (tmp_path / "Secret a.toml").write_text(
        "intervals = False\n" + as_toml(small_case(programs=PROGRAMS))
    )
    masks = {"cord": "Secret folder/Secret cord.nii.gz", "csf": "Secret csf.nii.gz"}
    (tmp_path / "Secret b.toml").write_text(as_toml(small_case(anatomy=masks)))
    (tmp_path / "Secret c").write_text("leads = 3")
    rows = ["Secret a.toml,", "Secret a.toml,30", "Secret b.toml,", "Secret c,", "Secret/Secret d,"]
    (tmp_path / "Secret list.csv").write_text("\n".join(["case,leads.lateral (cm)", *rows]))
    cohort = batch_cases(tmp_path / "Secret list.csv", folder := tmp_path / "out")
    assert "Secret" in " ".join(cohort.warnings)
    assert all("Secret" in row.error for row in cohort.rows[-3:])

    html = (folder / "report.html").read_text()
    assert "Secret" not in html
    assert main(["report", str(folder)]) == 0
    assert (folder / "report.html").read_text() == html

    page, _ = opened(browser, folder, viewport={"width": 360, "height": 740})
    assert hidden_sideways(page) == []
    reasons = page.locator(".reason").all_inner_texts()
    for reason, words in zip(
        reasons, ("lateral_mm", "anatomy.cord", "anatomy is missing", "cannot be read"), strict=True
    ):
        assert words in reason
    warnings, notes = (page.locator(f".case {own}") for own in (".warnings", ".notes"))
    assert warnings.bounding_box()["y"] < notes.bounding_box()["y"]
    assert {own.severity for own in cohort.rows[0].warnings} == {"warning", "note"}
    for notice in cohort.rows[0].warnings:
        places = [notice in own.inner_text() for own in (warnings, notes)]
        assert places == [notice.severity == "warning", notice.severity == "note"]

    [key] = draw_figures(cohort)["cohort"].legends
    assert [own.get_text() for own in key.get_texts()] == [
        "high (monophasic, 300\u00a0µs)",
        "brief (monophasic, 90\u00a0µs)",
    ]
    assert len({own.get_marker() for own in key.legend_handles}) == 2


def test_quoted_files_are_left_out_and_other_names_are_kept():
    notice = 'About "Jo Roe.mrk.json": in program "0-(33.33%) 1+", it\'s low.'
    assert without_files(notice) == 'About "…": in program "0-(33.33%) 1+", it\'s low.'
    error = "its process failed ([Errno 13] Denied: '/home/Jo Roe/x'); the cord's 'fine' mesh"
    assert shareable_reason(error, ()) == (
        "its process failed ([Errno 13] Denied: \"…\"); the cord's 'fine' mesh"
    )
