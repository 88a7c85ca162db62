"""Where it is felt, and the roots and muscles: on the page, in the programmer and the terminal."""

from dataclasses import replace

import numpy as np
import pytest
from browsing import click_together, listed_parts, middle, named_roots, opened, shown_warnings
from cases import small_case

from cordfield.data.body import PART_SHARES, PARTS
from cordfield.data.segments import SEGMENTS, SIDES
from cordfield.pipeline import run_case, solve_case
from cordfield.pipeline.analysis.viewing import view_body
from cordfield.pipeline.analysis.views import BodyView
from cordfield.pipeline.commands.run import print_results
from cordfield.pipeline.report.body import FILLS, body_map
from cordfield.pipeline.report.wording import reach
from cordfield.pipeline.report.wording import side as side_in_words
from cordfield.pipeline.stages.somatotopy import Reach, somatotopy
from cordfield.pipeline.stages.targets import parse_target

pytestmark = pytest.mark.usefixtures("economy")

# Contacts 0 to 2 are on the patient's left.
CASE = small_case(
    leads=[{"model": "short", "level": "T9", "lateral_mm": own} for own in (-2.5, 2.5)],
    programs=[{"contacts": own, "control": "current"} for own in ("1- 2+", "4- 5+", "0- 5- 1+")],
    fibers={"layout": "segmental", "across": 20, "layers": 10, "rootlets": 5},
)
PATCHES = """(shapes) => shapes.map((shape) =>
    [shape.dataset.side, shape.dataset.part, shape.dataset.segment, shape.getAttribute("fill")])"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("segmental")


@pytest.fixture(scope="module")
def results(folder):
    return run_case(CASE, folder)


@pytest.fixture(scope="module")
def model():
    return solve_case(CASE)


def patches_of(body):
    return [patch for figure in body_map(body).figures for patch in figure.patches]


def body_with(columns=0.0, root=None):
    """At the fibers' numbers far above their entries."""
    fibers = somatotopy(None, np.zeros(1), np.empty((2, 30, 0))).fibers[0]
    roots = np.zeros((2, len(SEGMENTS)))
    if root:
        roots[SIDES.index(root[0]), SEGMENTS.index(root[1])] = 1
    fired = Reach(fibers, np.full(roots.shape, columns), roots)
    return BodyView(fired, np.argwhere(roots), np.zeros((2, *PART_SHARES.shape), bool), True, "")


def test_each_segments_share_of_each_part_has_a_patch():
    shared = {(PARTS[part], SEGMENTS[segment]) for part, segment in np.argwhere(PART_SHARES)}
    assert {(patch.part, patch.segment) for patch in patches_of(body_with())} == shared


def test_parts_with_few_fibers_are_paler_when_everything_fires():
    shades = {patch.part: FILLS.index(patch.fill) for patch in patches_of(body_with(columns=1))}
    assert max(shades["low back"], shades["perineum"]) < shades["front of thigh"]


def test_one_root_shows_as_one_band():
    body = body_with(root=("right", "T10"))
    shown = [own for own in patches_of(body) if own.root_fires or own.fill != FILLS[0]]
    assert {(own.side, own.segment) for own in shown} == {("right", "T10")}
    assert reach(body) == (
        "At DT it is felt most in the abdomen on the right. "
        "By then it fires the right T10 root, a band at the navel."
    )


@pytest.mark.parametrize(
    ("target", "inside", "outside"),
    [
        ("left low back", "left low back L2", "left front of thigh L2"),
        ("right L5", "right foot L5", "right foot S1"),
        ("left T10 root", "left abdomen T10", "right abdomen T10"),
        ("left", "left foot S1", "left hand C7"),
        ("band 0 to 0.1", "right perineum S5", "right groin L1"),
    ],
)
def test_a_target_is_outlined(model, target, inside, outside):
    body = view_body(model.activate("1- 2+")._response, parse_target(target, "target"))
    outlined = {f"{own.side} {own.part} {own.segment}" for own in patches_of(body) if own.is_target}
    assert inside in outlined and outside not in outlined


def test_the_summary_gives_the_results_parts_and_roots(browser, results, folder):
    page, _ = opened(browser, folder, viewport={"width": 380, "height": 800})
    first, listed = results.programs[0], listed_parts(page, "#summary")
    assert len(listed) > 4
    for name, (number, share) in listed.items():
        assert (number, share) == (round(first.felt_fibers[name]), round(first.felt[name], 2))
    assert "on the left. By then it fires the left T10 root" in page.inner_text("#reach")
    back = page.locator('#summary [data-view="back"]')
    assert middle(back.locator(".by-roots")) < middle(back)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_the_script_draws_what_python_does_from_the_same_thresholds(
    browser, results, folder, model
):
    page, events = opened(browser, folder)
    for contacts in ("1- 2+", "4- 5+", "0-(30%) 5-(70%) 1+"):
        response = model.activate(contacts, control="current", discomfort_ratio=1.6)._response
        perception, body = response.decision.perception, view_body(response, parse_target(None, ""))
        rootlets = perception.dt / response.roots.thresholds.amplitude
        words = page.evaluate(
            """(given) => makeBodyMap(
                JSON.parse(document.getElementById("programmer-body").textContent),
                document.querySelector("#programmer .where")).draw(...given)""",
            [
                own.tolist()
                for own in (response.drive.currents, perception.region.thickness_mm, rootlets)
            ],
        )
        assert words and f"it fires {words}." in reach(body)
        drawn = page.locator("#programmer [data-segment]").evaluate_all(PATCHES)
        assert drawn == [[own.side, own.part, own.segment, own.fill] for own in patches_of(body)]
        for name, (number, share) in listed_parts(page).items():
            assert number == pytest.approx(response.brief.felt_fibers[name], abs=0.51)
            assert share == pytest.approx(response.brief.felt[name], abs=0.006)
    assert events == []


def test_a_tapped_program_is_felt_where_its_run_is(browser, results, folder):
    page, events = opened(browser, folder)
    for program, side in zip(results.programs, ("left", "right", None), strict=True):
        click_together(page, program.contacts)
        listed = listed_parts(page)
        most = max(listed, key=listed.get)
        assert program.felt_fibers[most] > 0.8 * max(
            program.felt_fibers[f"{own} {part}"] for own in SIDES for part in PARTS
        )
        for name, (_, share) in listed.items():
            assert share == pytest.approx(program.felt[name], abs=0.15)
        if side:
            assert most.startswith(side)
            assert named_roots(page.inner_text("#programmer-roots"))[0] == f"{side} T10"
    page.click("#programmer-clear")
    assert listed_parts(page) == {} and page.inner_text("#programmer-roots") == ""
    assert events == []


def test_roots_lie_at_their_thresholds_and_muscles_in_their_order(browser, results, folder):
    page, _ = opened(browser, folder)
    blocks = page.locator(".program-roots").all()
    for block, program, side in zip(blocks, results.programs, SIDES, strict=False):
        panel = block.locator(f'[data-side="{side}"]')
        assert (middle(panel) < middle(block.locator("svg"))) == (side == "left")
        band = panel.locator("rect").bounding_box()  # from PT to DT
        times = np.log(program.pt_dr / program.pt) / np.log(program.dt / program.pt)
        at = middle(panel.locator('[data-root="T10 dorsal"]'))
        assert at == pytest.approx(band["x"] + times * band["width"], abs=1)
        assert middle(panel.locator('[data-root="T10 ventral"]')) > band["x"] + band["width"]
        names = [name.lower() for name in block.locator("td.text").all_inner_texts()]
        assert names[0] == f"{side} abdominal wall"
        assert names == [name for name, own in program.muscles.items() if own <= 50]


def test_a_program_that_fires_only_roots_has_their_side(results):
    numbers, _ = body_with(root=("right", "S1")).reach.of_parts()
    program = replace(
        results.programs[0], left_share=None, left_fibers=0, right_fibers=0, felt_fibers=numbers
    )
    assert side_in_words(program) == "roots only, mostly right (100\u00a0%)"


def test_the_programmer_words_roots_only_as_a_run_does(browser, folder, results, model, tmp_path):
    """With DT so near to PT, no column fiber fires."""
    html = (folder / "report.html").read_text()
    (tmp_path / "report.html").write_text(html.replace('Ratio": 1.4', 'Ratio": 1.05'))
    page, _ = opened(browser, tmp_path)
    click_together(page, "0- 1+")
    true = model.activate("0- 1+", control="current", discomfort_ratio=1.05)
    assert page.inner_text("#programmer-side") == side_in_words(true.result)
    assert side_in_words(true.result).startswith("roots only, mostly left")
    [first] = [own for own in true.warnings if own.code == "roots-fire-first"]
    assert first.endswith(dict(shown_warnings(page))["roots-fire-first"].removeprefix("The"))


def test_the_terminal_names_parts_roots_and_muscles(results, folder, capsys):
    print_results(results, folder)
    said = " ".join(capsys.readouterr().out.split())
    right = results.programs[1]
    assert f"on the right First roots: right T10 {right.pt_dr:.3g} mA," in said
    assert f"First muscles: right abdominal wall {right.pt_dr:.3g} mA," in said
    assert f"Motor threshold: {right.motor_threshold:.3g} mA" in said


def test_the_uniform_map_is_withheld_while_a_cathode_is_too_high(browser, tmp_path):
    """The segment T7 begins near the top of the vertebra T6, between the contacts 0 and 2."""
    leads = [{"model": "short", "level": "T6", "offset_mm": 8, "lateral_mm": -2}]
    case = small_case(anatomy={"generalized": "T6"}, leads=leads, programs=[{"contacts": "0- 1+"}])
    run_case(case, tmp_path)
    page, events = opened(browser, tmp_path)
    for where in ("#summary", "#programmer"):
        assert not page.is_visible(f"{where} svg.body")
        assert 'fibers.layout = "segmental"' in page.inner_text(where)
        assert "mostly left" in page.inner_text(where)
    assert "felt most" not in page.inner_text("#summary")
    for contacts, is_drawn in (("2- 1+", True), ("0- 2- 1+", False)):
        click_together(page, contacts)
        assert page.is_visible("#programmer svg.body") == is_drawn
        assert page.is_visible("#programmer .unmapped") != is_drawn
    assert events == []
