"""Workbooks that XlsxWriter and LibreOffice wrote, neither of which shares code with our reader."""

import datetime
import random
import shutil
import subprocess
import zipfile

import pytest
import xlsxwriter
from cases import as_toml, small_case

from cordfield.pipeline import InputError, calibrate_case
from cordfield.pipeline.calibration.reading import measurements_from
from cordfield.pipeline.sweeps.members import read_members

CLEAN = """contacts,impedance_ohm,pt,dt,unit,pulse_width_us,rate_hz
0- 1+,1625,,,,,
0- 2+,1750,,,,,
1- 2+,1600,,,,,
0- 1+,,3.125,4.5,mA,210,40
0+ 1- 2+,,3.6,5,mA,210,40
"""
HEADER = ["Contacts", "PT [mA]", "Posture"]


def write(path, rows, then=lambda book, sheet: None):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Visit")
        for k, row in enumerate(rows):
            sheet.write_row(k, 0, row)
        then(book, sheet)
    return path


def formatted(cell, value, number_format):
    return lambda book, sheet: sheet.write(
        cell, value, book.add_format({"num_format": number_format})
    )


def clinics_workbook(path):
    """The readings of CLEAN, as a clinic might keep them."""
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Cover").write_column("A1", ["Clinic", "First visit"])
        old = book.add_worksheet("Old")
        old.write_row("A1", ["contacts", "impedance"])
        old.write_row("A2", ["0- 1+", 400])
        old.hide()
        sheet = book.add_worksheet("Impedances")
        sheet.merge_range("A1:F1", "Lead check")
        sheet.write("G1", datetime.date(2024, 3, 4), book.add_format({"num_format": "d-mmm"}))
        sheet.write_row("B3", ["", 1, 2], book.add_format({"num_format": '"E"0'}))
        sheet.write_row("B4", ["E0", 1.625, 1.75], book.add_format({"num_format": '0.0 "kΩ"'}))
        sheet.write_row("B5", ["E1", "", "1600"])
        sheet.write_blank("XFD1048576", None, book.add_format({"bold": True}))
        sheet = book.add_worksheet("Thresholds")
        header = ["Contacts", "PT [mA]", "DT (mA)", "Pulse width, µs", "Rate (Hz)", "Date"]
        for column, name in enumerate(header):
            sheet.merge_range(1, column, 2, column, name)
        sheet.write_row("A4", ["0- 1+", 3.125, "4,5", "", 40])
        sheet.write_row("A5", ["0+ 1- 2+", 3.6, "", "", 40])
        sheet.write_formula("C5", "=B5+1.4", None, 5)
        sheet.merge_range("D4:D5", 210)
        sheet.write("F4", datetime.date(2024, 3, 4), book.add_format({"num_format": "d-mmm"}))
        sheet.write_formula("F5", '=IF(B5>0,"seen","")', None, "seen")
    return path


def values(path):
    return [
        (
            row.program.contacts,
            row.program.timing,
            row.program.rate_hz,
            row.impedance_ohm,
            row.pt,
            row.dt,
        )
        for row in measurements_from(path)
    ]


@pytest.fixture
def clean(tmp_path):
    (tmp_path / "clean.csv").write_text(CLEAN)
    return tmp_path / "clean.csv"


def test_a_clinics_workbook_reads_as_a_clean_table_and_says_what_it_left_out(tmp_path, clean):
    path = clinics_workbook(tmp_path / "clinic.xlsx")
    assert values(path) == values(clean)
    said = " ".join(measurements_from(path)[0].warnings)
    assert all(words in said for words in ('"Cover" has no header', '"Old" is hidden', "D4:D5"))


@pytest.mark.validation
@pytest.mark.usefixtures("economy")
@pytest.mark.parametrize("writer", ["XlsxWriter", "LibreOffice"])
def test_another_programs_workbook_gives_the_calibration_of_a_clean_table(tmp_path, clean, writer):
    path = clinics_workbook(tmp_path / "clinic.xlsx")
    if writer == "LibreOffice":
        if not shutil.which("soffice"):
            pytest.skip("needs LibreOffice")
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        convert = ["--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "saved", path]
        subprocess.run(["soffice", profile, *convert], check=True, timeout=300)
        path = tmp_path / "saved" / path.name
    case = small_case(uncertainty={"tissues.fat": [0.02, 0.08]})
    found, wanted = calibrate_case(case, path), calibrate_case(case, clean)
    assert (found.case, found.residuals) == (wanted.case, wanted.residuals)
    assert found.case.tissues.fat != 0.04


@pytest.mark.parametrize(
    ("then", "words"),
    [
        (formatted("A3", datetime.date(2024, 3, 4), "d-mmm"), "cell A3: .* is a date"),
        (formatted("B3", datetime.date(2024, 1, 4), "d.m"), "cell B3: .* is a date"),
        (formatted("B3", 0.5, "0%"), "cell B3: .* shows a percentage, and holds 0.5"),
        (formatted("B3", 4, '0.0 "V"'), "cell B3: .* not a number in ma"),
        (formatted("B3", 40, "0.00,"), "cell B3: .* another unit"),
        (lambda _, sheet: sheet.write("B3", "1.250"), "cell B3: .* may mean"),
        (lambda _, sheet: sheet.write("B3", True), "cell B3: .* not a number"),
        (lambda _, sheet: sheet.write("B3", "=B2+1"), "cell B3 has a formula"),
        (lambda _, sheet: sheet.write("B3", "=B2+1", None, ""), "cell B3 has a formula"),
        (lambda _, sheet: sheet.write("C3", "=1/0", None, "#DIV/0!"), "cell C3: .* error"),
        (lambda _, sheet: sheet.write("A3", "=-3+4", None, 1), "cell A3: .* became a sum"),
        (lambda _, sheet: sheet.merge_range("B3:C3", 5), "cell B3: .* in B3:C3; unmerge"),
        (lambda _, sheet: sheet.set_row(2, options={"hidden": True}), "cell A3: .* hidden"),
        (lambda _, sheet: sheet.set_column("B:C", options={"hidden": True}), "cell B2: .* hidden"),
        (
            lambda book, sheet: sheet.write("B3", 5, book.add_format({"font_strikeout": True})),
            "cell B3: .* struck through",
        ),
        (lambda _, sheet: sheet.write("C1", "PT (Hz)"), 'has the column "PT .Hz." in cell C1'),
    ],
)
def test_a_cell_that_may_not_hold_what_was_meant_is_named(tmp_path, then, words):
    path = write(tmp_path / "a.xlsx", [HEADER, ["0- 1+", 4], ["1- 2+", 5]], then)
    with pytest.raises(InputError, match=f'a.xlsx, sheet "Visit",? {words}'):
        measurements_from(path)


def test_a_sheets_name_is_a_title(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet("Standing")
        sheet.write_row("A1", HEADER)
        sheet.write_row("A2", ["0- 1+", 4])
    with pytest.raises(InputError, match='row 2 lies under a title that says "Standing"'):
        measurements_from(tmp_path / "a.xlsx")


def rewritten(path, change):
    """With other XML in its first sheet."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/worksheets/sheet1.xml"] = change(parts["xl/worksheets/sheet1.xml"])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


def test_other_formats_and_huge_or_damaged_workbooks_are_refused(tmp_path):
    def sound(name):
        return write(
            tmp_path / name, [HEADER, ["0- 1+", 4]], lambda _, s: s.merge_range("E1:F1", "")
        )

    (tmp_path / "old.xls").write_bytes(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504))
    with zipfile.ZipFile(tmp_path / "open.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    (tmp_path / "cut.xlsx").write_bytes(sound("cut.xlsx").read_bytes()[:2000])
    (tmp_path / "empty.xlsx").touch()
    rewritten(sound("long.xlsx"), lambda xml: xml + b" " * 9_000_000)
    rewritten(sound("full.xlsx"), lambda xml: xml.replace(b"<v>4</v>", b"<v>4</v>" * 60_000))
    rewritten(sound("merged.xlsx"), lambda xml: xml.replace(b"E1:F1", b"E1:XFD1048576"))
    for name, words in {
        "old.xls": "old .xls .* save it as .xlsx",
        "open.ods": "OpenDocument .* save it as .xlsx",
        "cut.xlsx": "is damaged",
        "empty.xlsx": "is damaged",
        "long.xlsx": "too large",
        "full.xlsx": "too large",
        "merged.xlsx": "E1:XFD1048576; unmerge",
    }.items():
        with pytest.raises(InputError, match=words):
            measurements_from(tmp_path / name)


def test_a_workbook_with_a_damaged_byte_is_refused_or_reads_the_same(tmp_path):
    path, generator = write(tmp_path / "a.xlsx", [HEADER, ["0- 1+", 4.5]]), random.Random(1)
    sound, wanted, refused = path.read_bytes(), values(path), 0
    for _ in range(40):
        damaged = bytearray(sound)
        damaged[generator.randrange(len(sound))] ^= 1 << generator.randrange(8)
        path.write_bytes(damaged)
        try:
            assert values(path) == wanted
        except InputError:
            refused += 1
    assert refused > 10


def test_a_cohort_on_several_sheets_and_tables_has_its_units_converted(tmp_path):
    (tmp_path / "case.toml").write_text(as_toml(small_case()))

    def more(book, sheet):
        formatted("C3", datetime.date(2024, 3, 4), "d-mmm")(book, sheet)
        other = book.add_worksheet("Later")
        other.write_row("B2", ["Case", "Pulse width, ms", "tissues.dura (mS/cm)", "Rate (kHz)"])
        other.write_row("B3", ["case.toml", 0.21, 0.5, 0.06])
        other.write_row(
            "B4", ["case.toml", datetime.date(2024, 3, 4)], book.add_format({"num_format": "d.m"})
        )

    rows = [
        ["Thin", "", "", "", "Thick"],
        ["Case", "dorsal CSF (cm)", "Seen", "", "case", "anatomy.dorsal_csf_mm", "Group"],
        ["case.toml", 0.35, "", "", "case.toml", 5.125, "case"],
        ["Moved"],
        ["case", "leads[0].lateral (cm)"],
        ["case.toml", "-0,1"],
    ]
    thin, moved, thick, later, spoilt = read_members(write(tmp_path / "a.xlsx", rows, more))
    assert (thin.case.anatomy.dorsal_csf_mm, thin.remarks) == (3.5, {"seen": "2024-03-04"})
    assert (thick.case.anatomy.dorsal_csf_mm, thick.remarks) == (5.125, {"group": "case"})
    assert moved.case.leads[0].lateral_mm == -1
    assert (later.case.programs[0].pulse_width_us, later.case.tissues.dura) == (210, 0.05)
    assert later.case.programs[0].rate_hz == 60
    assert later.origin == 'a.xlsx, sheet "Later", row 3'
    assert 'sheet "Later", cell C4' in str(spoilt.case)
    assert "dorsal_csf_cm was read as anatomy.dorsal_csf_mm, multiplied by 10" in thin.warnings[0]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ("anatomy.dorsal_csf_mm (cm)", "names both mm and cm"),
        ("dorsal CSF (ms)", "does not fit anatomy.dorsal_csf_mm; give it in mm"),
        ("dorsal CSF (pixels)", "no known unit"),
        ("fibers.perception_fraction (%)", "give it as a plain number"),
        ("dorsal CSF (cm),anatomy.dorsal_csf_mm", "for anatomy.dorsal_csf_mm; keep one"),
    ],
)
def test_a_cohorts_unit_must_fit_its_key(tmp_path, columns, words):
    (tmp_path / "a.csv").write_text(f"case,{columns}\ncase.toml,0.4\n")
    with pytest.raises(InputError, match=words):
        list(read_members(tmp_path / "a.csv"))


def test_a_cohorts_rows_are_never_read_under_an_earlier_header(tmp_path):
    (tmp_path / "case.toml").write_text(as_toml(small_case()))
    text = "case,dorsal CSF (mm)\ncase.toml,3\n{},leads.lateral_mm\n# moved\ncase.toml,2\n"
    (tmp_path / "a.csv").write_text(text.format("Case"))
    _, moved = read_members(tmp_path / "a.csv")
    assert (moved.case.anatomy.dorsal_csf_mm, moved.case.leads[0].lateral_mm) == (None, 2)
    (tmp_path / "a.csv").write_text(text.format("File"))
    with pytest.raises(InputError, match="line 3 is a header"):
        list(read_members(tmp_path / "a.csv"))


def test_a_cohorts_remarks_stay_remarks_though_keys_now_have_their_names(tmp_path):
    (tmp_path / "case.toml").write_text(as_toml(small_case()))
    remarks = {"device": "an old one", "amplitude": "3 to 4", "rate": "low", "roots": "L5"}
    lines = ["case", *remarks], ["case.toml", *remarks.values()]
    (tmp_path / "cohort.csv").write_text("\n".join(map(",".join, lines)))
    [member] = read_members(tmp_path / "cohort.csv")
    assert member.remarks == remarks
    assert (member.case.device, member.case.programs[0].amplitude) == (None, None)
