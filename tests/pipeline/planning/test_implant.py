"""A plan's first page: what to implant, where, and how sure that is."""

import io
import json
import re
import subprocess

import numpy as np
import pytest
from browsing import opened
from cases import SHORT_LEAD, TWO_LEADS, as_toml, quick_case
from PIL import Image

from cordfield.data.errors import InputError
from cordfield.data.volume import Volume
from cordfield.pipeline import load_case, plan_case, run_case
from cordfield.pipeline.analysis.films import view_films
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.commands import main
from cordfield.pipeline.execution.cache import NO_CACHE
from cordfield.pipeline.figures.films import films_figure
from cordfield.pipeline.figures.style import ACTIVE, as_png
from cordfield.pipeline.planning.implant import place_in_words
from cordfield.pipeline.planning.placements import placed, placements_of
from cordfield.pipeline.stages.preparation import prepare

pytestmark = pytest.mark.usefixtures("economy")

PADDLE = {
    "name": "pad",
    "columns": [2, 2],
    "contact_length_mm": 4,
    "contact_width_mm": 1.5,
    "gap_mm": 4.5,
    "column_gap_mm": 1,
    "width_mm": 6,
    "thickness_mm": 1.8,
}
ON_THE_RIGHT = quick_case(
    lead_models=[SHORT_LEAD, PADDLE],
    leads=[{"model": "short", "lateral_mm": 1.5, "level": "T9"}],
    programs=[],
    fibers={"across": 10},
)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """The case's lead is on the wrong side for its target."""
    folder = tmp_path_factory.mktemp("implant")
    flags = "--target left --top 2 --laterals-mm=1.5,-1.5,30 --worst-case --workers 1 --pdf"
    (folder / "case.toml").write_text(
        as_toml(ON_THE_RIGHT | {"plan": {"drift_mm": 0, "slip_mm": 0}})
    )
    assert main(["plan", str(folder / "case.toml"), "-o", str(folder), *flags.split()]) == 0
    return folder, json.loads((folder / "plan.json").read_text())


def test_the_ranked_programs_stay_the_cases_own_and_the_best_placement_gets_a_plan(planned):
    _, plan = planned
    there = plan["recommended"]
    assert plan["ranked"][0]["left_share"] < 0.5 < there["ranked"][0]["left_share"]
    assert plan["notices"][0]["code"] == "better-placement"
    assert [row["placement"]["lateral_mm"] for row in plan["placements"]] == [-1.5, 1.5, 30]
    assert plan["placements"][0]["best"] == there["ranked"][0]
    assert plan["placements"][1]["best"]["scenarios"]
    assert not plan["placements"][1]["ties"]
    assert "beside the canal" in plan["placements"][2]["error"]
    for program in there["ranked"]:
        low, high = program["ranges"]["pt"]
        assert 1.2 * low < program["pt"] < high / 1.2  # each millimetre of CSF costs about 40 %
    first, second = (program["ranges"]["score"][0] for program in there["ranked"])
    assert first >= second


def test_a_left_program_is_lost_sooner_toward_the_right(planned):
    leeway = {own["direction"]: own for own in planned[1]["recommended"]["implant"]["leeway"]}
    assert leeway["right"]["is_lost"]
    assert leeway["right"]["distance_mm"] < min(1.5, leeway["left"]["distance_mm"])
    assert not leeway["rostral"]["is_lost"]  # the spine is the same all along


def test_the_implants_case_gives_the_plans_figures(planned):
    folder, plan = planned
    [result], best = run_case(folder / "implant.toml").programs, plan["recommended"]["ranked"][0]
    assert (result.contacts, result.pt) == (best["contacts"], pytest.approx(best["pt"], rel=1e-3))
    assert not load_case(folder / "implant.toml").plan.laterals_mm


def test_the_first_printed_page_is_the_best_placement(planned):
    folder, plan = planned
    command = ["pdftotext", "-l", "1", folder / "report.pdf", "-"]
    text = " ".join(
        subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    )
    for words in (
        "implant one short lead, with its tip 10 mm above the middle of T9",
        "1.5 mm left of the midline",
        "best of 2 placements in the worst case",
        plan["recommended"]["ranked"][0]["contacts"],
        "Roots at risk",
        "is lost if the lead moves",
    ):
        assert words in text


@pytest.mark.parametrize("width", [360, 768])
def test_robustness_says_what_is_worst_and_that_the_amplitude_must_follow(planned, browser, width):
    folder, plan = planned
    before = (folder / "report.html").read_text()
    assert main(["report", str(folder)]) == 0
    assert (folder / "report.html").read_text() == before
    page, events = opened(browser, folder, viewport={"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    rows = dict(
        re.findall(r"(away from|toward) the leads\t.*\t(.*)", page.inner_text("#scenarios"))
    )
    assert rows["away from"] == "nothing is felt"
    assert rows["toward"].startswith("painful")
    best = plan["recommended"]["ranked"][0]
    worst = min(best["scenarios"], key=lambda own: own["score"])
    text = page.inner_text("#planning")
    assert "the patient readjusts the amplitude in each scenario" in text
    assert f"the worst scenario is {worst['scenario']}" in text
    assert f"{best['score']:.0f}\t{worst['score']:.0f}\t{worst['scenario']}" in text
    assert events == []


def test_lead_models_are_compared_and_near_placements_tie(tmp_path, browser):
    case = ON_THE_RIGHT | {"intervals": True, "uncertainty": {"tissues.fat": [0.03, 0.05]}}
    plan = plan_case(
        case, tmp_path, target="both", top=1, lead_models=["PAD"], laterals_mm=[0, 0.02]
    )
    assert plan.recommended is None
    assert plan.warnings[0].code == "leads-moved"
    assert [(own["model"], own["last_contact"]) for own in plan.implant.leads] == [("pad", 3)]
    second = plan.placements[1]
    assert second["ties"]
    assert 0 <= second["beaten"] <= 1
    page, _ = opened(browser, tmp_path)
    assert "within their intervals it ties with: pad" in page.inner_text("#how-sure")
    assert page.locator(".decision .paddle").count() == 1
    assert page.locator("#programmer .paddle").count() == 1


def leads_at(case, **plan):
    case = with_keys(load_case(case), {"plan": plan})
    return [
        [(lead.model, lead.lateral_mm) for lead in placed(case, place).leads]
        for place in placements_of(case, NO_CACHE)
    ]


def test_a_paddle_stands_for_a_pair_of_leads():
    pair = quick_case(leads=[{"lateral_mm": -2}, {"lateral_mm": 1}])
    assert leads_at(pair, lead_models=["paddle-2x8", "nevro-5mm"], separations_mm=[2, 4]) == [
        [("paddle-2x8", -0.5)],
        [("nevro-5mm", -1.5), ("nevro-5mm", 0.5)],
        [("nevro-5mm", -2.5), ("nevro-5mm", 1.5)],
    ]
    paddle = quick_case(leads=[{"model": "paddle-2x8", "lateral_mm": 1}])
    assert leads_at(paddle, lead_models="nevro-5mm") == [
        [("nevro-5mm", -0.25), ("nevro-5mm", 2.25)]
    ]


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"lead_models": ["padle-2x8"]}, 'plan.lead_models = "padle-2x8" is not known.*paddle-2x8'),
        ({"lead_models": ["paddle-2x8"], "exclude": [3]}, "plan.exclude names contacts"),
        ({"lead_models": ["paddle-2x8"], "staggers_mm": [3]}, "two or more leads"),
    ],
)
def test_lead_models_that_cannot_be_compared_are_refused(plan, words):
    with pytest.raises(InputError, match=words):
        leads_at(quick_case(leads=TWO_LEADS), **plan)


@pytest.mark.parametrize(
    ("level", "words"),
    [
        ("upper T9", "upper T9"),
        ("T9", "mid T9"),
        ("lower T9", "lower T9"),
        ("T8-9", "the T8-T9 disc"),
    ],
)
def test_a_place_is_named_as_a_case_would_give_it(level, words):
    geometry = prepare(
        load_case(quick_case(leads=[{"level": level}], fibers={"layout": "segmental"}))
    )
    assert place_in_words(geometry.anatomy, geometry.centre_s) == words


@pytest.mark.parametrize(("lateral_mm", "model"), [(-3, "percutaneous-8"), (2, "paddle-2x8")])
def test_the_films_show_the_lead_and_the_scan_on_their_own_sides(lateral_mm, model):
    geometry = prepare(load_case(quick_case(leads=[{"lateral_mm": lateral_mm, "model": model}])))
    # A scan that is bright only on the patient's left, and in front.
    values, affine = np.zeros((12, 12, 30)), np.diag([10.0, 10, 10, 1])
    values[:6], values[:, 7:], affine[:3, 3] = 1, 1, (-55, -55, -145)
    films = view_films(geometry, Volume(values + 0.1, affine))
    figure = films_figure(films, "0- 7+", 0)
    pixels = np.asarray(Image.open(io.BytesIO(as_png(figure, figure.dpi * 2)))).astype(int)
    cathode = np.abs(pixels - list(bytes.fromhex(ACTIVE[1:]))).max(axis=2) < 10
    for axes, in_front in zip(figure.axes, (False, True), strict=True):
        left, bottom, right, top = (2 * axes.bbox.extents).astype(int)
        panel = slice(len(pixels) - top, len(pixels) - bottom), slice(left, right)
        rows, columns = np.nonzero(cathode[panel])
        mm = np.ptp(films.box[2]) / (top - bottom)
        assert mm * ((top - bottom) / 2 - rows.mean()) > 20  # contact 0 is nearest the head
        grey = np.median(pixels[panel][..., 0], axis=0)
        assert grey[10] > grey[-10] + 50
        beside_mm = mm * (columns.mean() - (right - left) / 2)
        if in_front:
            assert beside_mm > 10
        else:
            column_mm = -1.25 if "paddle" in model else 0
            assert beside_mm == pytest.approx(lateral_mm + column_mm, abs=0.4)
