"""The report in Firefox. The other tests use Chromium."""

import json

import pytest
from browsing import shown_pt


def test_the_slider_and_the_programmer_give_the_saved_figures(firefox, demo):
    page, events = firefox.opened(demo / "report.html")
    first, second, *_ = json.loads((demo / "results.json").read_text())["programs"]
    page.press("#amplitude", "Home")
    assert page.inner_text(".chosen .area") == "0.00"
    page.press("#amplitude", "ArrowRight", times=80)  # to DT
    assert page.inner_text(".chosen .area") == f"{first['area_mm2']:.2f}"

    assert shown_pt(page) == pytest.approx(first["pt"], rel=0.08)
    page.click("#programmer-clear")
    for word in second["contacts"].split():
        contact = f'#programmer [data-contact="{word[:-1]}"]'
        page.click(contact, click_count=1 if word.endswith("-") else 2)
    assert shown_pt(page) == pytest.approx(second["pt"], rel=0.08)
    side = "left" if second["left_fibers"] > second["right_fibers"] else "right"
    assert f"mostly {side}" in page.inner_text("#programmer-side")
    assert events == []

    page.evaluate("new Promise(done => setTimeout(() => { setTimeout(done); throw new Error(); }))")
    page.evaluate("0")
    assert len(events) == 1  # an error would have been seen
