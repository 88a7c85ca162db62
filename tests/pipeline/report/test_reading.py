"""Every kind of report in print, in a dark browser and on a phone."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browsing import hidden_sideways, opened, pdf_pages, pdf_pixels, pixels_of
from PIL import ImageColor

from cordfield.pipeline.commands import main
from cordfield.pipeline.report.body import FILLS, ROOT_INK
from cordfield.pipeline.report.contents import stored_contents
from cordfield.pipeline.report.page import as_pdf, render

pytestmark = pytest.mark.usefixtures("economy")
needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="poppler is not installed")

RELEASES = Path(__file__).parents[2] / "release"
STORED = {
    kind: RELEASES / "0.1.0" / kind for kind in ("plan", "sweep", "intervals", "batch", "study")
}
STORED["ecap"] = RELEASES / "0.1.0-f365b75" / "ecap"
PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def report_of(tmp_path_factory, several):
    """From a kind of results to a folder with their report."""
    folders = {"run": several}

    def folder(kind):
        if kind not in folders:
            folders[kind] = shutil.copytree(STORED[kind], tmp_path_factory.mktemp(kind) / kind)
            assert main(["report", str(folders[kind])]) == 0
        return folders[kind]

    return folder


def slow(*kinds):
    return [pytest.param(kind, marks=pytest.mark.validation) for kind in kinds]


@needs_poppler
def test_print_shows_every_section_at_dt_and_the_key_without_backgrounds(
    browser, several, tmp_path
):
    page, _ = opened(browser, several)
    page.emulate_media(media="print")
    untouched = page.locator("figure.section:visible").all_inner_texts()
    page.emulate_media(media="screen")
    for k in (0, 1):
        page.select_option("#program", index=k)
        page.press("#amplitude", "Home")
    assert page.inner_text(".chosen .area") == "0.00"
    page.emulate_media(media="print")
    printed = page.locator("figure.section:visible").all_inner_texts()
    assert printed == untouched and len(printed) == 5
    assert all("DT, " in own for own in printed)
    assert page.locator("nav a:visible", has_text="Try a program").count() == 0

    page.add_style_tag(
        content="body { visibility: hidden } #summary .legend { visibility: visible }"
    )
    page.pdf(path=tmp_path / "key.pdf", print_background=False, page_ranges="1")
    [pixels] = pdf_pixels(tmp_path / "key.pdf", 200)
    for colour in (*FILLS[1:], ROOT_INK):
        assert (np.abs(pixels - np.array(ImageColor.getrgb(colour))).max(axis=2) < 24).sum() > 20


@pytest.mark.parametrize("darkening", ["auto dark theme", "prefers dark", "forced colors"])
def test_left_right_and_the_numbers_stand_out_in_a_dark_browser(browser, several, darkening):
    forced = "active" if darkening == "forced colors" else "none"
    page, _ = opened(browser, several, color_scheme="dark", forced_colors=forced)
    if darkening == "auto dark theme":
        session = page.context.new_cdp_session(page)
        session.send("Emulation.setAutoDarkModeOverride", {"enabled": True})
    for label in (
        page.locator("#summary svg.body text.left").first,
        page.locator("#summary svg.body text.right").first,
        page.locator("#summary svg.leads text", has_text="3").first,
    ):
        grey = pixels_of(label).mean(axis=2)
        assert grey.max() - grey.min() > 128


@pytest.mark.parametrize(
    "kind", ["run", "sweep", *slow("batch", "ecap", "plan", "intervals", "study")]
)
def test_nothing_is_cut_off_without_a_cue(browser, report_of, kind):
    page, events = opened(browser, report_of(kind))
    for width in (360, 768, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert hidden_sideways(page) == [], width
    assert events == []


def test_the_widest_paddle_fits(browser, demo, tmp_path):
    """The demo's contacts, set in four columns."""
    contents = stored_contents(demo)
    anatomy = contents.view.anatomy
    columns = np.arange(len(anatomy.contacts)) % 4
    places = np.stack([columns, 0 * columns, -7 * (np.arange(len(columns)) // 4)], axis=1)
    anatomy = replace(anatomy, contacts=places, contact_columns=columns, paddles=np.zeros(1, int))
    view = replace(contents.view, anatomy=anatomy)
    (tmp_path / "report.html").write_text(render(replace(contents, view=view), {}))
    page, _ = opened(browser, tmp_path)
    for width in (360, 768, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert hidden_sideways(page) == [], width


def test_a_phone_shows_both_sides_and_has_sliders_for_a_thumb(browser, several):
    page, _ = opened(browser, several, viewport=PHONE, has_touch=True)
    box = page.get_by_alt_text("How the programs differ").bounding_box()
    assert box["x"] >= 0 and box["x"] + box["width"] <= PHONE["width"]
    nodes = page.context.new_cdp_session(page).send("Accessibility.getFullAXTree")["nodes"]
    names = [own["name"]["value"] for own in nodes if own.get("role", {}).get("value") == "slider"]
    assert names == ["Amplitude of the estimate", "Amplitude"]
    assert all(own.bounding_box()["height"] >= 44 for own in page.get_by_role("slider").all())


def test_without_scripts_a_phone_has_cues_and_no_link_to_the_programmer(browser, several):
    page, _ = opened(browser, several, viewport=PHONE, java_script_enabled=False)
    table = page.locator("#electrical table").bounding_box()
    assert table["width"] > PHONE["width"]
    assert table["y"] - page.locator("#electrical .scroll").bounding_box()["y"] > 15  # the cue
    assert (
        page.locator("nav a:visible").all_inner_texts()
        == page.locator("h2:visible").all_inner_texts()
    )


def test_every_program_is_shown_with_its_contacts_and_its_pulses(browser, several):
    page, _ = opened(browser, several)
    programs = json.loads((several / "results.json").read_text())["programs"]
    for where in ("#summary .card", "#electrical tbody tr"):
        for text, own in zip(page.locator(where).all_inner_texts(), programs, strict=True):
            assert own["contacts"] in text
            assert f"{own['waveform']}, {own['pulse_width_us']:g}\u00a0µs" in text
    assert "monophasic pulses of 300\u00a0µs" in page.inner_text(".lede")
    assert "monophasic, 300\u00a0µs" in page.inner_text(".chosen")
    assert re.fullmatch(r"#1 · 0\+ 1-", page.inner_text(".chosen b"))
    assert re.search(r"Section cut at\sT\d+", page.inner_text(".chosen"))

    at_dt = page.locator("#summary .figure").nth(1).inner_text()
    assert page.inner_text("#summary .drawn-at") == f"At DT, {at_dt}"
    page.press("#programmer-amplitude", "End")
    assert page.inner_text("#programmer .drawn-at").startswith("At 125\u00a0% of DT")

    links = page.locator("nav a:visible")
    assert links.all_inner_texts() == page.locator("h2:visible").all_inner_texts()
    links.get_by_text("Anatomy check").click()
    assert abs(page.locator("#anatomy h2").bounding_box()["y"]) < 2


@needs_poppler
@pytest.mark.parametrize("kind", ["run", *slow(*STORED)])
def test_the_pdf_has_contents_that_hold_and_no_nearly_blank_page(report_of, kind, tmp_path):
    html, pdf = (report_of(kind) / "report.html").read_text(), tmp_path / "report.pdf"
    pdf.write_bytes(as_pdf(html))
    pages = pdf_pages(pdf)
    titles = [own for own in re.findall(r"<h2[^>]*>(.*?)</h2>", html) if own != "Try a program"]
    for title in titles:
        number = int(re.search(rf"{title} (\d+)", pages[0])[1])
        assert re.search(rf"{title}(?! \d+ [A-Z])", pages[number - 1]), title
    for pixels in pdf_pixels(pdf, 20):
        above_footer = pixels[: int(0.94 * len(pixels))]
        assert np.flatnonzero(above_footer.min(axis=(1, 2)) < 240).max() > len(pixels) / 4


def test_a_sweep_gives_values_with_their_units(browser, report_of):
    page, _ = opened(browser, report_of("sweep"))
    stored = json.loads((STORED["sweep"] / "sweep.json").read_text())["rows"]
    stored = [row for row in stored if row["name"] == stored[0]["name"]]
    table = page.locator("table.values").first
    titles = table.locator("th").all_inner_texts()
    for row, line in zip(stored, table.locator("tbody tr").all(), strict=True):
        cells = dict(zip(titles, line.locator("td").all_inner_texts(), strict=True))
        assert all(re.match(r"\S+\s[^\d\s+−]", cell) for cell in cells.values()), cells
        for title, key, unit in (("PT, columns", "pt_dc", "V"), ("Area", "area_mm2", "mm²")):
            value, shown_unit = cells[title].split()[:2]
            assert (float(value), shown_unit) == (pytest.approx(row[key], rel=0.05), unit)
    assert "pulses of 300" in page.inner_text("#sensitivity")
    assert page.get_by_alt_text("Values and ratios").count() >= 1
