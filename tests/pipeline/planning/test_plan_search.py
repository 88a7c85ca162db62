"""The planner against simulating every program, on two short leads."""

import math
import os
import re
from dataclasses import replace

import numpy as np
import pytest
from short_leads import short_leads_case, spelled, with_fewer_roots

from cordfield.data.phantom import Phantom, write_phantom
from cordfield.pipeline import InputError
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.execution import progress
from cordfield.pipeline.planning import candidates
from cordfield.pipeline.planning.confirmation import scored
from cordfield.pipeline.planning.estimates import (
    LEARNT_ERROR,
    LINEAR_ERROR,
    learnt_estimate,
    linear_estimate,
)
from cordfield.pipeline.planning.programs import find_programs
from cordfield.pipeline.planning.scoring import goal_for
from cordfield.pipeline.planning.search import DUPLICATE_COSINE
from cordfield.pipeline.run import solve
from cordfield.pipeline.stages.activation import respond
from cordfield.pipeline.stages.linear import linear_model
from cordfield.pipeline.stages.preparation import prepare

pytestmark = pytest.mark.usefixtures("economy")

ACTIVE = 3
LIMITED = {
    "max_amplitude": "dt_stimulator_v",
    "max_stimulator_v": "dt_stimulator_v",
    "max_current_ma": "dt_ma",
    "max_charge_density_uc_cm2": "charge_density_uc_cm2",
    "max_shannon_k": "shannon_k",
}


@pytest.fixture(
    scope="module",
    params=[
        "generalized, clinical",
        pytest.param("phantom, solanes-2021", marks=pytest.mark.validation),
        pytest.param("segmental, clinical", marks=pytest.mark.validation),
    ],
)
def case(request, tmp_path_factory):
    kind, profile = request.param.split(", ")
    anatomy = {"generalized": "T9"}
    if kind == "phantom":
        anatomy = write_phantom(
            tmp_path_factory.mktemp("phantom"), Phantom(stenosis=0.3, scoliosis_deg=15)
        )
    # The clinical axon takes four times as long, so it gets fewer contacts and fibers. Both grids
    # are too shallow for many programs.
    is_clinical = profile == "clinical"
    layout = {"layout": "segmental", "rootlets": 6} if kind == "segmental" else {}
    return short_leads_case(
        profile=profile,
        anatomy=anatomy,
        fibers={"across": 10 if is_clinical else 30, "layers": 10} | layout,
        plan={"exclude": [3, 4] if is_clinical else [4]},
    )


@pytest.fixture(scope="module")
def model(case):
    solution = solve(case, prepare(case))
    return solution if case.fibers.is_segmental else with_fewer_roots(solution)


def plan_table(case, **keys):
    return with_keys(case, {f"plan.{key}": value for key, value in keys.items()}).plan


@pytest.fixture(scope="module")
def everything(case, model):
    usable = [k for k in range(8) if k not in case.plan.exclude]
    texts = [spelled(row) for row in candidates.all_signs(usable, 8, ACTIVE)]
    assert len(set(texts)) == math.comb(len(usable), 2) * 2 + math.comb(len(usable), 3) * 6
    programs = with_keys(case, {"programs": [{"contacts": text} for text in texts]}).programs
    return [respond(model, program) for program in programs]


def true_ranking(model, everything, settings):
    goal = goal_for(settings, model)
    kept = []
    for program, activation in sorted(
        ((scored(goal, a).brief, a) for a in everything), key=lambda pair: -pair[0].score
    ):
        direction = activation.drive.currents / np.linalg.norm(activation.drive.currents)
        allowed = all(
            getattr(program, field) <= (getattr(settings, key) or np.inf)
            for key, field in LIMITED.items()
        )
        if allowed and all(direction @ other <= DUPLICATE_COSINE for _, other in kept):
            kept.append((program, direction))
    return [program.contacts for program, _ in kept[:10] if program.coverage >= 0.05]


@pytest.mark.parametrize(
    "keys",
    [
        {"target": "left"},
        {"target": "both"},
        {"target": "L2-L5 right", "avoid": "left"},
        {"target": "right", "max_amplitude": 10},
        {"target": "left leg", "avoid": "left T10 root"},
        {"target": "low back and right T10 root"},
    ],
)
@pytest.mark.validation
def test_the_planner_finds_the_true_leaders(case, model, everything, keys):
    if "root" in str(keys) and not case.fibers.is_segmental:
        pytest.skip("only the segmental layout's roots have names")
    settings = plan_table(case, max_contacts=ACTIVE, **keys)
    found = [
        entry.program.contacts for entry in find_programs(settings, model, comparisons=False).ranked
    ]
    truth = true_ranking(model, everything, settings)
    assert len(truth) == 10 or "avoid" in keys  # few programs reach that target at all
    assert found[0] == truth[0]
    assert len(set(truth) - set(found)) <= 1


@pytest.mark.validation
def test_the_estimates_of_dt_are_within_what_the_search_allows(case, model, everything):
    goal = goal_for(plan_table(case, target="left"), model)
    currents = np.array([own.drive.currents / own.drive.total_ma for own in everything], np.float32)
    true = np.array([own.brief.dt_ma for own in everything])
    linear = linear_model(model, goal.waveform)
    for estimate, allowed in ((linear_estimate, LINEAR_ERROR), (learnt_estimate, LEARNT_ERROR)):
        excess = (estimate(goal, linear, currents)["max_current_ma"] / true).max()
        print(f"\n{estimate.__name__} overestimates DT by at most {excess - 1:.1%}")
        assert excess < allowed


def test_constraints_hold_or_say_what_is_in_the_way(case, model):
    settings = plan_table(
        case, target="left", exclude=[1, 2], max_contacts=2, max_charge_uc=2.5, top=3
    )
    for entry in find_programs(settings, model).ranked:
        assert entry.program.charge_uc <= 2.5
        assert np.flatnonzero(np.abs(entry.response.drive.currents) > 1e-6).size == 2
        assert np.abs(entry.response.drive.currents[[1, 2]]).max() < 1e-6
    with pytest.raises(InputError, match=r"max_amplitude = 0.5.*needs"):
        find_programs(plan_table(case, target="left", max_amplitude=0.5), model)


def test_a_refusal_names_the_profile_whose_limit_is_in_the_way(case, model):
    keys = {"target": "left", "max_contacts": 2, "pulse_width_us": 10, "top": 1}
    if case.profile == "clinical":
        with pytest.raises(
            InputError, match=r'needs .* profile "clinical" sets .*max_stimulator_v'
        ):
            find_programs(plan_table(case, **keys), model, comparisons=False)
        keys |= {"max_current_ma": "none", "max_stimulator_v": "none"}
    best = find_programs(plan_table(case, **keys), model, comparisons=False).ranked[0].program
    assert best.dt_stimulator_v > 10.5


def test_the_search_says_how_far_it_is(case, model, monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_APART", 0)
    settings, lines = plan_table(case, target="left", max_contacts=2, top=2), []
    ranking = find_programs(settings, model, comparisons=False, progress=lines.append)
    assert all(isinstance(line, progress.Update) for line in lines)
    assert lines[0] == f"0 of {ranking.screened} programs are screened"
    assert int(re.search(r"(\d+) are simulated", lines[-1])[1]) >= len(ranking.simulated) >= 2


def test_the_number_of_threads_changes_nothing(case, model, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4), raising=False)
    settings, found = plan_table(case, target="left", max_contacts=ACTIVE, top=3), []
    for threads in ("4", "1"):
        monkeypatch.setenv("CORDFIELD_THREADS", threads)
        ranking = find_programs(settings, replace(model))  # a copy has no deeper layers yet
        found.append(([each.program for each in ranking.ranked], ranking.front, ranking.baselines))
    assert all(found[0])
    assert found[0] == found[1]
