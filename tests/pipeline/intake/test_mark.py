"""`cordfield mark`: a film of known leads is marked in browsers, and a case reads the table."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import xrays
from browsing import opened
from cases import SHORT_LEAD, as_toml, small_case
from PIL import Image
from scipy.spatial.transform import Rotation
from xrays import PATIENT, TRUE, click_all, greys_at, mark_ends, mark_spine, on_screen

from cordfield.data.phantom import write_phantom
from cordfield.pipeline import InputError, load_case
from cordfield.pipeline.commands import main
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.stages.preparation import prepare

pytestmark = pytest.mark.usefixtures("economy")

WIDE = {"viewport": {"width": 1280, "height": 900}}


@pytest.fixture(scope="module")
def xray():
    return xrays.taken()


@pytest.fixture(scope="module")
def placed(tmp_path_factory):
    """From a saved table and the pasted lines to the contacts' positions."""
    folder = tmp_path_factory.mktemp("patient")
    masks, cache = write_phantom(folder, PATIENT), Cache(folder / "cache")
    anatomy = as_toml({"anatomy": {key: masks[key] for key in ("cord", "csf", "levels")}})

    def placed(table, lines, first_line=""):
        (folder / "xray.csv").write_text(table)
        (folder / "case.toml").write_text(f"{first_line}\n{anatomy}\n{lines}")
        return prepare(load_case(folder / "case.toml"), cache).contact_centres

    placed.folder = folder
    return placed


def page_for(film, *flags):
    page = film.with_name("mark.html")
    assert main(["mark", str(film), "-o", str(page), *map(str, flags)]) == 0
    return page


def png_page(folder, xray):
    Image.fromarray(xray.bytes).save(folder / "film.png")
    return page_for(folder / "film.png")


def shown(browser, path, **options):
    page, events = opened(browser, path.parent, name=path.name, **WIDE | options)
    page.wait_for_selector("#stage[data-frame]")
    return page, events


def saved(page):
    page.click("#confirmed")
    with page.expect_download() as download:
        page.click("#save")
    assert download.value.suggested_filename == "xray.csv"
    return download.value.path().read_text(), page.inner_text("#lines")


def assert_true_to_half_a_mm(found):
    """A frontal film shows no depth."""
    errors = np.linalg.norm((found - TRUE)[:, [0, 2]], axis=1)
    assert errors.max() < 0.5
    assert found[:8, 0].max() < found[8:, 0].min()


def test_a_png_from_the_front_gives_the_true_leads(browser, xray, placed, tmp_path):
    page, events = shown(browser, png_page(tmp_path, xray))
    mark_spine(page, xray)
    page.click("#add-lead")
    click_all(page, "contacts", xray.contacts)
    assert_true_to_half_a_mm(placed(*saved(page)))
    first, second = page.locator("#findings li").all_inner_texts()
    assert "patient's left, marked at T8 to T10" in first
    assert "contacts 8 to 15" in second
    assert "patient's right" in second
    assert (page.inner_text("#on-right"), page.inner_text("#doubts"), events) == ("L", "", [])


def test_a_mirrored_dicom_gives_them_too_and_shows_no_name(browser, xray, placed, tmp_path):
    """It has 12 bits in which metal is dark, and its header knows the scale but not the mirror."""
    mirrored, folder = xray.mirrored(), tmp_path / "Secret_Folder"
    folder.mkdir()
    frames = np.stack([xray.greys, mirrored.greys, xray.greys])
    film = xrays.write_dicom(
        folder / "Secret_File.dcm",
        (4095 * (1 - frames)).astype(np.uint16),
        "MONOCHROME1",
        **dict.fromkeys(("PatientName", "PatientID", "ImageComments", "StationName"), "Secret"),
        PatientOrientation=["L", "F"],
        ImagerPixelSpacing=[xrays.PIXEL_MM] * 2,
        DistanceSourceToDetector=xrays.TO_DETECTOR_MM,
        DistanceSourceToPatient=xrays.TO_CORD_MM,
    )
    path = page_for(film)
    assert "Secret" not in path.read_text()
    page, events = shown(browser, path)
    assert page.locator("[name=side]:checked").count() == 0
    mark_spine(page, mirrored)
    page.select_option("#first-contact", "1")
    page.select_option("#scale-from", "pixels")
    mark_ends(page, mirrored, first=1)
    table, lines = saved(page)
    assert_true_to_half_a_mm(placed(table, lines, "first_contact = 1"))
    with pytest.raises(InputError, match="numbers start at 1, but this lead's are 0 to 7"):
        placed(table, lines)
    assert "header puts the patient's left elsewhere" in page.inner_text("#doubts")
    page.press("#frame", "Home")
    page.wait_for_selector("#stage[data-frame='1']")
    assert greys_at(page, on_screen(page, xray.marker[None])) > 200
    assert events == []


def test_firefox_marks_a_jpeg_that_exif_mirrors(firefox, xray, placed, tmp_path):
    exif = Image.Exif()
    exif[0x0112], exif[0x010E] = 2, "Secret"
    Image.fromarray(xray.bytes).save(tmp_path / "film.jpg", exif=exif)
    page, events = firefox.opened(page_for(tmp_path / "film.jpg"))
    mark_spine(page, xray.mirrored())
    mark_ends(page, xray.mirrored())
    assert page.is_disabled("#save")
    page.click("#confirmed")
    page.click("#save")
    assert_true_to_half_a_mm(placed(page.downloaded("xray.csv"), page.inner_text("#lines")))
    assert (page.inner_text("#on-left"), events) == ("L", [])


def restored(page, xray, contacts, **state):
    """Marks without the clicks, for the tests of what comes after them."""
    marks = [{"kind": "discs", "at": at} for at in xray.discs[::-1].tolist()]
    marks += [{"kind": "pedicles", "at": at} for at in xray.pedicles.tolist()]
    marks += [
        {"kind": "contacts", "lead": 1, "index": index, "at": at.tolist()}
        for index, at in contacts.items()
    ]
    marks = [mark | {"id": 1000 + k} for k, mark in enumerate(marks)]
    state = {"marks": marks, "named": {"disc": 1000, "level": "T7"}, "leftOn": 1} | state
    page.evaluate("state = past[0] ?? state, past.length = 0, confirmedFor = null")
    page.evaluate(f"change(() => Object.assign(state, {json.dumps(state)}))")


@pytest.fixture(scope="module")
def plain(browser, xray, tmp_path_factory):
    return shown(browser, png_page(tmp_path_factory.mktemp("plain"), xray))[0]


def test_nothing_saves_until_the_side_is_confirmed(plain, xray):
    def offers_a_table():
        return plain.is_enabled("#save") or bool(plain.text_content("#table"))

    restored(plain, xray, dict(enumerate(xray.contacts[:8])), leftOn=0)
    assert plain.inner_text("#missing") == "Say on which side the patient's left is."
    assert plain.is_disabled("#confirmed")
    plain.click("#left-on-right")
    assert not offers_a_table()
    plain.click("#confirmed")
    assert offers_a_table()
    plain.click("#left-on-left")
    assert "patient's right" in plain.inner_text("#findings")
    assert not offers_a_table()
    plain.click("#undo")
    assert not offers_a_table()
    plain.click("#confirmed")
    plain.click("#turn")
    assert (plain.inner_text("#on-left"), offers_a_table()) == ("?", False)
    plain.click("#undo")


def test_slips_are_named(plain, xray):
    def said(where, contacts, marked=xray, **state):
        restored(plain, marked, contacts, **state)
        return plain.inner_text(where)

    own = dict(enumerate(xray.contacts[:8]))
    assert said("#doubts", own) + said("#missing", own) == ""
    assert "mark two contacts" in said("#missing", {3: own[3]})
    assert "model's spacing" in said("#missing", own | {0: own[2], 2: own[0]})
    assert "Name a vertebra" in said("#missing", own, named=None)
    skipped = replace(xray, discs=np.delete(xray.discs, 2, 0), pedicles=np.empty((0, 2)))
    assert "disc skipped" in said("#doubts", own, skipped)
    assert "both of its" in said("#missing", own, replace(xray, pedicles=xray.pedicles[1:]))
    narrow = [{"id": 1, "model": "percutaneous-8-narrow"}]
    assert "mm high, and usually" in said("#doubts", own, leads=narrow)


@pytest.mark.validation
@pytest.mark.parametrize(("axis", "moved", "mm_per_degree"), [("x", 2, 0.5), ("z", 0, 0.2)])
def test_a_slanted_beam_errs_as_the_page_says(plain, xray, placed, axis, moved, mm_per_degree):
    slanted = replace(xray, **xrays.landmarks(Rotation.from_euler(axis, 5, degrees=True)))
    restored(plain, slanted, dict(enumerate(slanted.contacts[:8])))
    assert ("spine is rotated" in plain.inner_text("#doubts")) == (axis == "z")
    errors = placed(*saved(plain)) - TRUE[:8]
    assert abs(errors[:, moved].mean()) / 5 == pytest.approx(mm_per_degree, abs=0.05)


def test_a_retrograde_paddle_keeps_its_columns(plain, xray, placed):
    lead = {"model": "paddle-2x8", "level": "T9", "lateral_mm": -1, "retrograde": True}
    true = placed("", as_toml({"leads": [lead]}))
    contacts = dict(enumerate(xrays.projected(true)))
    restored(plain, xray, contacts, leads=[{"id": 1, "model": "paddle-2x8"}], leftOn=-1)
    assert "first column must lie on the patient's right" in plain.inner_text("#missing")
    plain.click("#left-on-right")
    assert placed(*saved(plain))[:, [0, 2]] == pytest.approx(true[:, [0, 2]], abs=0.5)
    assert "retrograde = true" in plain.inner_text("#lines")


def mark_at(page):
    return np.array(page.evaluate("state.marks.at(-1).at"))


@pytest.mark.validation
def test_zoom_drag_keys_window_and_undo(browser, xray, tmp_path):
    """The film lies on its side."""
    Image.fromarray(np.rot90(xray.bytes)).save(tmp_path / "film.png")
    page, events = shown(browser, page_for(tmp_path / "film.png"))
    page.click("#turn")
    assert greys_at(page, on_screen(page, xray.marker[None])) > 200
    start = on_screen(page, xray.contacts[0])
    page.mouse.move(*start)
    page.mouse.wheel(0, -800)
    page.wait_for_function("film.getBoundingClientRect().height > 3000")
    assert on_screen(page, xray.contacts[0]) == pytest.approx(start, abs=4)

    def drag(begin, shift):
        page.mouse.move(*begin)
        page.mouse.down()
        page.mouse.move(*(begin + shift), steps=2)
        page.mouse.up()

    drag(start, [60, 90])
    there = on_screen(page, xray.contacts[0])
    assert there == pytest.approx(np.add(start, [60, 90]), abs=4)
    page.mouse.click(*there)
    x, y = xray.contacts[0]
    stored = [y, xrays.COLUMNS - x]  # in the file's own pixels
    assert mark_at(page) == pytest.approx(stored, abs=0.3)
    drag(there, on_screen(page, xray.contacts[1]) - there)
    assert mark_at(page)[0] == pytest.approx(xray.contacts[1, 1], abs=0.3)
    page.keyboard.press("Control+z")
    assert mark_at(page) == pytest.approx(stored, abs=0.3)
    for key in ("n", "Delete", "Enter"):  # which centres the mark, removes it and makes it again
        page.keyboard.press(key)
    before = mark_at(page)
    assert before == pytest.approx(stored, abs=0.3)
    page.keyboard.press("Shift+ArrowDown")
    assert 0 < mark_at(page)[0] - before[0] < 0.3
    assert page.locator("[data-kind]").count() == 1

    def bone_grey():
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return int(greys_at(page, on_screen(page, np.add(xray.contacts[:1], [18, 0])))[0])

    usual = bone_grey()
    page.keyboard.press("i")
    assert bone_grey() == pytest.approx(255 - usual, abs=2)
    page.click("#reset-window")
    page.press("#brightness", "End")
    assert bone_grey() > usual + 50
    assert events == []


def test_a_dark_phone_taps_and_pinches(browser, xray, tmp_path):
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
    page, events = shown(browser, png_page(tmp_path, xray), color_scheme="dark", **phone)
    for part in ("document.documentElement", "document.querySelector('main')"):
        assert page.evaluate(f"{part}.scrollWidth") <= 360
    for button in page.locator(".bar button").all():
        box = button.bounding_box()
        assert min(box["width"], box["height"]) >= 40
        assert box["x"] + box["width"] <= 360
    assert greys_at(page, [[3, 730]]) < 50

    session, x, y = page.context.new_cdp_session(page), *on_screen(page, xray.discs[2])
    height = page.locator("#film").bounding_box()["height"]
    for kind, apart in (("touchStart", 30), ("touchMove", 90), ("touchEnd", 0)):
        fingers = [{"x": x + side * apart, "y": y} for side in (-1, 1) if apart]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    page.wait_for_function(f"film.getBoundingClientRect().height > 2.9 * {height}")
    page.touchscreen.tap(*on_screen(page, xray.discs[2]))
    assert page.locator("[data-kind]").count() == 1
    assert mark_at(page) == pytest.approx(xray.discs[2], abs=1)
    assert events == []


@pytest.mark.validation
def test_a_case_gives_its_own_leads_and_numbers(browser, xray, tmp_path):
    name = '</script><b>"own", lead'
    case = small_case(lead_models=[SHORT_LEAD | {"name": name}], leads=[{"model": name}])
    (tmp_path / "case.toml").write_text(as_toml(case | {"first_contact": 1}))
    Image.fromarray(xray.bytes).save(tmp_path / "film.png")
    page, events = shown(browser, page_for(tmp_path / "film.png", "--case", tmp_path / "case.toml"))
    assert page.locator(".numbers button").all_inner_texts() == ["1", "2", "3"]
    restored(page, xray, dict(enumerate(xray.contacts[:3])))
    table, lines = saved(page)
    assert tomllib.loads(lines)["leads"] == [{"model": name, "xray": "xray.csv"}]
    assert table.splitlines()[1].endswith(',1,"</script><b>""own"", lead"')
    assert events == []


HEADER = "contact,level,fraction,lateral_mm,tip_contact,model\n"
LEFT = "1,T8,0.5,-2,1,percutaneous-8-narrow\n7,T9,0.48,-2,1,percutaneous-8-narrow\n"
RIGHT = "9,T8,0.5,2,9,percutaneous-8\n16,T10,0.45,2,9,percutaneous-8\n"


def test_init_takes_the_models_and_numbers_from_the_table(placed, tmp_path):
    (tmp_path / "xray.csv").write_text(HEADER + LEFT + RIGHT)
    masks = [placed.folder / f"phantom_{key}.nii.gz" for key in ("cord", "csf", "levels")]
    files = map(str, [*masks, tmp_path / "xray.csv"])
    assert main(["init", *files, "-o", str(tmp_path / "case.toml")]) == 0
    case = load_case(tmp_path / "case.toml")
    assert [lead.model for lead in case.leads] == ["percutaneous-8-narrow", "percutaneous-8"]
    assert (case.first_contact, case.leads[1].xray.name) == (1, "xray.csv")


@pytest.mark.parametrize(
    ("rows", "second", "words"),
    [
        (LEFT + RIGHT, {"level": "T9"}, "has contact 9; this lead's are 1 to 8"),
        (LEFT, {"xray": "xray.csv"}, r"leads\[1\].xray has no row for this lead"),
    ],
)
def test_a_shared_table_leaves_no_row_unread(placed, rows, second, words):
    leads = [{"model": "percutaneous-8-narrow", "xray": "xray.csv"}, second]
    with pytest.raises(InputError, match=words):
        placed(HEADER + rows, as_toml({"leads": leads}), "first_contact = 1")


def test_the_film_is_never_written_over(xray, tmp_path, capsys):
    Image.fromarray(xray.bytes).save(film := tmp_path / "film.png")
    assert main(["mark", str(film), "-o", str(film)]) == 2
    assert "not the name of a page" in capsys.readouterr().err
