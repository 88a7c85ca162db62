"""The fibers that decide a result, and the planner's estimates, against simulating every fiber."""

from dataclasses import replace

import numpy as np
import pytest
from short_leads import short_leads_case, with_fewer_roots

from cordfield.fibers import find_thresholds
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.planning.estimates import learnt_estimate, linear_estimate
from cordfield.pipeline.planning.scoring import goal_for
from cordfield.pipeline.run import solve
from cordfield.pipeline.stages import deciding, learning
from cordfield.pipeline.stages.activation import respond
from cordfield.pipeline.stages.linear import linear_model
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.stages.region import activated_region, threshold_map
from cordfield.pipeline.stages.solution import lay_fibers

pytestmark = pytest.mark.usefixtures("economy")

PROGRAMS = ("0+ 1- 2+", "1- 6- 7+", "0- 7+", "1+ 2- 3+ 6+", "0+ 3+ 5-")


@pytest.fixture(
    scope="module", params=[pytest.param("solanes-2021", marks=pytest.mark.validation), "clinical"]
)
def responses_with(request):
    """A function from changed keys to the responses of so many PROGRAMS, all on one field."""
    case = short_leads_case(
        profile=request.param, fibers={"across": 12, "layers": 10}, plan={"target": "left"}
    )
    solved = solve(case, prepare(case))

    def responses(keys, count=None):
        programs = [{"contacts": contacts} for contacts in PROGRAMS[:count]]
        changed = with_keys(case, {"programs": programs, **keys})
        solution = with_fewer_roots(lay_fibers(changed, solved.geometry, solved.field), one_in=2)
        return [respond(solution, program) for program in changed.programs]

    return responses


def assert_as_with_every_fiber(response):
    """The rule is worked out again here, on a grid that is deeper than any region."""
    solution, pulse, result = response.solution, response.pulse, response.result
    settings = solution.settings
    layers = max(settings.layers, round((result.depth_um or 0) / 50) + 8)
    columns, roots = (
        find_thresholds(own.axon, own.potentials(pulse.voltages), pulse.waveform, limit=1000)
        for own in (solution.column_layers(layers), solution.roots)
    )
    counted = np.sort(columns.amplitude[: settings.layers * settings.across])
    pt_dc = counted[max(int(np.ceil(settings.perception_fraction * len(counted))) - 1, 0)]
    pt_dr = roots.amplitude.min()
    dt = response.program.discomfort_ratio * min(pt_dc, pt_dr)
    found = [np.inf if each is None else each for each in (result.pt_dc, result.pt_dr, result.dt)]
    assert found == pytest.approx([pt_dc, pt_dr, dt], rel=1e-6)
    if result.dt is not None:
        grid = columns.amplitude.reshape(-1, settings.across)
        section = threshold_map(solution.geometry.anatomy, response.section.s, grid)
        region = activated_region(section, dt)
        assert (result.area_mm2, result.depth_um, result.left_fibers) == pytest.approx(
            (region.area_mm2, region.depth_um, 110 * region.left_mm2), rel=1e-6
        )
    assert response.column_count == len(response.columns.population)
    on_request = response.columns.thresholds.amplitude[: len(columns.amplitude)]
    assert on_request == pytest.approx(columns.amplitude[: len(on_request)], rel=1e-5)
    assert response.roots.thresholds.amplitude == pytest.approx(roots.amplitude, rel=1e-5)


def test_the_deciding_fibers_give_the_figures_of_all(responses_with):
    responses = responses_with({"fibers.across": 30, "fibers.layers": 6})
    for response in responses:
        assert_as_with_every_fiber(response)
    assert any(len(each.columns.population) > 30 * 6 for each in responses)
    assert len({each.result.roots_fire_first for each in responses}) == 2


@pytest.mark.parametrize(
    "keys",
    [
        {"programs.waveform": "biphasic", "programs.pulse_width_us": 100},
        {"fibers.perception_fraction": 0.1},
        {"programs.discomfort_ratio": 2.5},
        {"fibers.root_shape": "sealed", "programs.pulse_width_us": 40},
        # Near the greatest amplitude that is tried.
        {"programs.pulse_width_us": 1, "programs.control": "current"},
    ],
)
def test_they_do_so_for_other_pulses_and_fibers(responses_with, keys):
    for response in responses_with(keys, 2):
        assert_as_with_every_fiber(response)


def test_misleading_estimates_cost_only_time(responses_with, monkeypatch):
    def misleading(population, pulse, *fibers, honest=deciding._passive_estimates):
        estimates = honest(population, pulse, *fibers)
        if population.grid is None:
            return estimates[::-1]
        return estimates * np.random.default_rng(0).uniform(0.3, 3, len(estimates))

    monkeypatch.setattr(deciding, "_passive_estimates", misleading)
    for response in responses_with({}, 3):
        assert_as_with_every_fiber(response)


def test_the_other_fibers_wait_until_they_are_asked_for(responses_with):
    [response] = responses_with({"fibers.across": 30, "fibers.layers": 40}, 1)
    columns, [roots] = response.decision.columns, response.decision.others
    deepest_um = columns.population.labels["depth_um"].max()
    assert response.result.depth_um < deepest_um < response.result.depth_um + 350
    assert columns.simulated.sum() <= 4 * 30
    assert roots.simulated.mean() < 0.5
    assert len(response.columns.population) == 30 * 40
    assert response.columns.simulated.all()
    assert response.roots.simulated.all()


@pytest.fixture
def taught(monkeypatch):
    """How many fibers each learner has had simulated."""
    counts = []

    def counting(population, fibers, *others, simulate=learning.thresholds_of):
        counts.append(len(fibers))
        return simulate(population, fibers, *others)

    monkeypatch.setattr(learning, "thresholds_of", counting)
    return counts


@pytest.mark.parametrize("waveform", ["monophasic", "biphasic"])
def test_learnt_thresholds_are_those_of_simulating_every_fiber(responses_with, taught, waveform):
    keys = {"fibers.across": 30, "fibers.layers": 20, "programs.waveform": waveform}
    for response in responses_with(keys, 2):
        taught.clear()
        learnt = response.learnt_section
        assert sum(taught) < 150
        assert learnt.thresholds == pytest.approx(response.section.thresholds, rel=0.006)
        area_mm2 = activated_region(learnt, response.result.dt).area_mm2
        assert area_mm2 == pytest.approx(response.result.area_mm2, rel=1e-6)


def test_thresholds_that_cannot_be_learnt_are_simulated(responses_with, taught):
    [response] = responses_with({"fibers.across": 30, "fibers.layers": 20}, 1)
    columns, grid = response.decision.columns, response.solution.columns
    scatter = np.random.default_rng(0).uniform(0.97, 1.03, len(columns.simulated))
    scattered = replace(columns.thresholds, amplitude=scatter * columns.thresholds.amplitude)
    learning.every_threshold(replace(columns, thresholds=scattered), grid)
    assert sum(taught) == np.count_nonzero(~columns.within(grid).simulated)


def test_warnings_do_not_depend_on_what_was_asked_for_before(responses_with):
    for early, late in zip(responses_with({}, 3), responses_with({}, 3), strict=True):
        assert late.counted
        assert early.warnings == late.warnings


def test_the_estimates_see_below_the_layers_that_are_laid_at_first(responses_with):
    responses, [deep] = (
        responses_with({"fibers.layers": 2}),
        responses_with({"fibers.layers": 20}, 1),
    )
    assert max(each.result.depth_um for each in responses) > 300
    currents = np.array([each.drive.currents / each.drive.total_ma for each in responses])
    scores = []
    for solution in (responses[0].solution, deep.solution):
        goal = goal_for(solution.case.plan, solution)
        model = linear_model(solution, goal.waveform)
        scores.append(
            [own(goal, model, currents)["score"] for own in (linear_estimate, learnt_estimate)]
        )
    assert np.array(scores[0]) == pytest.approx(np.array(scores[1]), abs=0.01)
