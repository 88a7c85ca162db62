"""The planner against simulating every program, on two short leads."""

import numpy as np
import pytest
from cases import quick_case

from cordfield.data.phantom import Phantom, write_phantom
from cordfield.pipeline import InputError, load_case
from cordfield.pipeline.activation import activate
from cordfield.pipeline.case.plan import PlanTable
from cordfield.pipeline.case.schema import ProgramTable
from cordfield.pipeline.planning import candidates
from cordfield.pipeline.planning.confirmation import scored
from cordfield.pipeline.planning.programs import find_programs, goal_for
from cordfield.pipeline.planning.search import DUPLICATE_COSINE
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.running import build_model, prepare

SHORT = {"name": "short", "contacts": 4, "diameter_mm": 1.3, "contact_length_mm": 3, "gap_mm": 4}
ACTIVE = 3


@pytest.fixture(scope="module", params=["generalized", "phantom"])
def model(request, tmp_path_factory):
    anatomy = {"generalized": "T9"}
    if request.param == "phantom":
        anatomy = write_phantom(tmp_path_factory.mktemp("phantom"), Phantom(stenosis=0.3, scoliosis_deg=15))
    leads = [{"model": "short", "level": "T9", "lateral_mm": side * 1.5, "offset_mm": side} for side in (-1, 1)]
    case = load_case(quick_case(anatomy=anatomy, lead_models=[SHORT], leads=leads, programs=[], fibers={"across": 40}))
    return build_model(case, prepare(case, Progress()), Progress())


@pytest.fixture(scope="module")
def everything(model):
    texts = [
        candidates.contacts_text(model.geometry, row, shares=False) for row in candidates.all_signs(range(8), 8, ACTIVE)
    ]
    assert len(set(texts)) == 28 * 2 + 56 * 6
    return [activate(model, ProgramTable(contacts=text))[0] for text in texts]


def true_ranking(model, everything, settings):
    goal = goal_for(settings, model.geometry, model.field.conductance, 40)
    kept = []
    for program, activation in sorted(
        ((scored(goal, a).program, a) for a in everything), key=lambda pair: -pair[0].score
    ):
        direction = activation.drive.currents / np.linalg.norm(activation.drive.currents)
        allowed = program.dt <= (settings.max_amplitude or np.inf)
        if allowed and all(direction @ other <= DUPLICATE_COSINE for _, other in kept):
            kept.append((program, direction))
    return [program.contacts for program, _ in kept[:10] if program.coverage >= 0.05]


@pytest.mark.parametrize(
    "keys",
    [
        {"target": "left"},
        {"target": "both"},
        {"target": "L2-L5 right", "avoid": "left"},
        {"target": "right", "max_amplitude": 5},
    ],
)
def test_the_planner_finds_the_true_leaders(model, everything, keys):
    settings = PlanTable(max_contacts=ACTIVE, **keys)
    found = [entry.program.contacts for entry in find_programs(settings, model, comparisons=False).ranked]
    truth = true_ranking(model, everything, settings)
    assert len(truth) == 10 or "avoid" in keys  # few programs reach that target at all
    assert found[0] == truth[0]
    assert len(set(truth) - set(found)) <= 1


def test_constraints_hold_or_say_what_is_in_the_way(model):
    settings = PlanTable(target="left", exclude=[1, 2], max_contacts=2, max_charge_uc=2.5, top=3)
    for entry in find_programs(settings, model).ranked:
        assert entry.program.charge_uc <= 2.5
        assert np.flatnonzero(np.abs(entry.activation.drive.currents) > 1e-6).size == 2
        assert np.abs(entry.activation.drive.currents[[1, 2]]).max() < 1e-6
    with pytest.raises(InputError, match=r"max_amplitude = 0.5.*needs"):
        find_programs(PlanTable(target="left", max_amplitude=0.5), model)
