"""The programmer and the body map, in a browser with no network."""

import io
import json
import re
import tomllib

import numpy as np
import pytest
from browsing import (
    click_together,
    contact,
    middle,
    opened,
    shown,
    shown_pt,
    shown_warnings,
    stated_errors,
)
from cases import quick_case, small_case
from PIL import Image, ImageColor

from cordfield.pipeline import run_case
from cordfield.pipeline.report.body import FIBER_STEPS, FILLS

pytestmark = pytest.mark.usefixtures("economy")


def programs_of(folder):
    return json.loads((folder / "results.json").read_text())["programs"]


def test_a_program_is_clicked_together_and_estimated(browser, demo):
    page, events = opened(browser, demo)
    first, *others = programs_of(demo)
    assert shown_pt(page) == pytest.approx(first["pt"], rel=0.08)
    for program in others:
        click_together(page, program["contacts"])
        assert shown_pt(page) == pytest.approx(program["pt"], rel=0.08)
        side = "left" if program["left_fibers"] > program["right_fibers"] else "right"
        assert f"mostly {side}" in page.inner_text("#programmer-side")
    page.click("#programmer-reset")
    assert shown_pt(page) == pytest.approx(first["pt"], rel=0.08)
    assert len(stated_errors(page)) == 4 and min(stated_errors(page)) > 0
    assert re.search(r"at worst \d+ off", page.inner_text("#programmer-side-error"))
    assert events == []


def test_mouse_touch_and_keyboard_go_through_the_roles(browser, demo):
    page, _ = opened(browser, demo, has_touch=True, viewport={"width": 380, "height": 800})
    button = contact(page, 1)
    for press in (button.click, button.tap, lambda: button.press("Space")):
        for role in ("cathode", "anode", "off"):
            press()
            assert button.get_attribute("aria-label") == f"Contact 1, {role}"


@pytest.mark.parametrize(
    ("contacts", "hint"), [("", "Tap a contact"), ("3-", "anode"), ("3+ 4+", "no cathode")]
)
def test_an_impossible_program_gets_a_hint_and_no_number(browser, demo, contacts, hint):
    page, _ = opened(browser, demo)
    click_together(page, contacts)
    assert hint in page.inner_text("#programmer-hint")
    assert not re.search(r"\d", page.inner_text("#programmer dl"))
    assert page.is_disabled("#programmer-copy")


@pytest.mark.validation
def test_the_copied_text_runs_to_the_figures_shown(browser, tmp_path):
    """The first program has shares and a waveform of its own, and the case is an anode."""
    first = {"contacts": "2-(30%) 3-(70%) case+", "control": "current", "pulse_width_us": 90}
    case = quick_case(programs=[first | {"discomfort_ratio": 1.25}])
    original = run_case(case, tmp_path).programs[0]
    page, _ = opened(browser, tmp_path, permissions=["clipboard-read", "clipboard-write"])
    copied, figures = [], []
    for contacts in (None, "5- 6- 1+ case+"):
        if contacts:
            click_together(page, contacts)
        page.click("#programmer-copy")
        page.get_by_text("Copied.").wait_for()
        copied += tomllib.loads(page.evaluate("navigator.clipboard.readText()"))["programs"]
        figures.append([shown_pt(page), shown(page, "dt")])
    results = run_case(case | {"programs": copied}, tmp_path).programs
    assert results[0].pt == pytest.approx(original.pt)
    assert [result.pulse_width_us for result in results] == [90, 90]
    assert figures == pytest.approx(np.array([[each.pt, each.dt] for each in results]), rel=0.08)


def test_a_tap_gets_the_warning_that_the_first_page_gives(browser, demo):
    page, _ = opened(browser, demo)
    assert shown_warnings(page) == []
    click_together(page, "5+ 6- 7+ 14+")
    [(code, text)] = shown_warnings(page)
    assert code == "high-charge" and page.is_visible("#programmer-warnings")
    pattern = r"the charge at DT \(([\d.]+) uC/cm2, Shannon k ([\d.]+)\) passes .* limit of k 1.85"
    tapped, run = (
        [*map(float, re.search(pattern, own, re.IGNORECASE).groups())]
        for own in (text, page.inner_text("#summary .warnings"))
    )
    assert tapped == pytest.approx(run, rel=0.05)


def test_the_device_splits_the_current_and_sets_the_limits(browser, tmp_path):
    """Wired together, the cathodes would send nearly all of the current through contact 3."""
    device = {"name": "own", "current_sources": "per-contact", "first_contact": 1}
    device |= {"max_current_ma": 1, "max_voltage_v": 2, "max_charge_density_uc_cm2": 1}
    programs = [{"contacts": own, "amplitude": "110% of PT"} for own in ("1+ 2-", "1- 2+ 3-")]
    case = small_case(device="own", device_models=[device], series_ohm={"1": 3500})
    results = run_case(case | {"programs": programs}, tmp_path)
    page, events = opened(browser, tmp_path)
    click_together(page, "1- 2+ 3-")
    assert shown_pt(page) == pytest.approx(results.programs[1].pt, rel=0.08)
    said = [own for own in results.warnings if own.code == "beyond-stimulator"][-2:]
    tapped = [text for code, text in shown_warnings(page) if code == "beyond-stimulator"]
    in_run, on_page = (
        [float(re.search(rf"([\d.]+) {unit}", " ".join(own))[1]) for unit in ("mA", "V", "uC")]
        for own in (said, tapped)
    )
    assert on_page == pytest.approx(in_run, rel=0.08)
    assert "beyond the device" in page.inner_text("#programmer-at")
    page.press("#programmer-amplitude", "Home")
    assert "beyond" not in page.inner_text("#programmer-at")
    assert "unknown" in page.text_content("#device")
    assert events == []


@pytest.mark.validation
def test_a_rerun_with_other_root_entries_gets_a_new_estimate(browser, tmp_path):
    case = small_case(leads=[{"model": "short", "lateral_mm": -5}])
    thresholds = []
    for entries_mm in (7.5, 2):
        case["anatomy"]["root_entries_mm"] = entries_mm
        thresholds.append(run_case(case, tmp_path).programs[0].pt)
        assert shown_pt(opened(browser, tmp_path)[0]) == pytest.approx(thresholds[-1], rel=0.06)
    assert abs(thresholds[1] / thresholds[0] - 1) > 2 * 0.06  # so no one estimate fits both


def shading_by_half(view):
    """How many fibers the legs' pixels stand for, on the reader's left and right."""
    pixels = np.asarray(Image.open(io.BytesIO(view.screenshot())).convert("RGB"))
    legs = pixels[int(0.6 * len(pixels)) :]
    shading = sum(
        number * np.all(legs == ImageColor.getrgb(fill), axis=2)
        for number, fill in zip(FIBER_STEPS, FILLS[1:], strict=True)
    )
    return [half.sum() for half in np.array_split(shading, 2, axis=1)]


@pytest.mark.parametrize(
    ("where", "contacts", "side"),
    [
        ("#summary", None, "left"),
        ("#programmer", "5+ 6- 7+ 14+", "left"),
        ("#programmer", "13+ 14- 15+ 6+", "right"),
    ],
)
def test_a_lead_shades_the_leg_of_its_side_in_both_views(browser, demo, where, contacts, side):
    """The demo's contacts 0 to 7 are on the patient's left, and so is its first program."""
    page, _ = opened(browser, demo)
    if contacts:
        click_together(page, contacts)
    # Someone who faces us has their left on our right.
    for name, left_half in (("front", 1), ("back", 0)):
        view = page.locator(f'{where} [data-view="{name}"]')
        own = left_half if side == "left" else 1 - left_half
        shading = shading_by_half(view)
        assert shading[own] > 1.3 * shading[1 - own]
        label = view.get_by_text(side.upper(), exact=True)
        assert (middle(label) > middle(view)) == bool(own)


def test_the_slider_takes_the_map_from_nothing_to_the_legs(browser, demo):
    page, _ = opened(browser, demo)
    view = page.locator('#programmer [data-view="back"]')
    at_dt = sum(shading_by_half(view))
    page.press("#programmer-amplitude", "Home")
    assert sum(shading_by_half(view)) == 0
    page.press("#programmer-amplitude", "End")
    assert sum(shading_by_half(view)) > at_dt > 0
