"""A plan over three levels and two lead models, on the case that `init` writes."""

import json
import subprocess

import numpy as np
import pytest

from cordfield.pipeline import load_case
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.commands import main
from cordfield.pipeline.planning.confirmation import scored
from cordfield.pipeline.planning.scoring import goal_for
from cordfield.pipeline.results.plans import LOST_POINTS
from cordfield.pipeline.run import solve
from cordfield.pipeline.stages.activation import respond
from cordfield.pipeline.stages.preparation import prepare

pytestmark = pytest.mark.validation


@pytest.fixture(scope="module")
def folder(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("implant")
    case = str(folder / "case.toml")
    assert main(["init", str(real_data / "pam50"), "-o", case]) == 0
    choices = ["--levels", "T8,T9,T10", "--lead-models", "percutaneous-8,paddle-5-6-5"]
    assert main(["plan", case, "--target", "left leg", *choices, "--pdf", "-o", str(folder)]) == 0
    return folder


def test_the_first_page_says_what_to_implant_where_and_how_sure_that_is(folder):
    plan = json.loads((folder / "plan.json").read_text())
    command = ["pdftotext", "-l", "1", folder / "report.pdf", "-"]
    page = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    best, lead = plan["placements"][0], plan["implant"]["leads"][0]
    assert best["best"]["score"] == max(row["best"]["score"] for row in plan["placements"])
    for words in (
        f"{best['placement']['lead_model']} lead",
        f"at {lead['tip_at']}",
        "midline",
        best["best"]["contacts"],
        "best of 6 placements",
        "heir intervals",
        "Roots at risk",
        "is lost if",
    ):
        assert words in " ".join(page.split())


def test_new_meshes_lose_the_program_where_the_plan_says(folder):
    plan, case = json.loads((folder / "plan.json").read_text()), load_case(folder / "implant.toml")
    falls = {}
    for own in plan["implant"]["leeway"]:
        signed_mm = own["distance_mm"] * (-1 if own["direction"] in ("left", "caudal") else 1)
        key = "lateral_mm" if own["direction"] in ("left", "right") else "offset_mm"
        keys = {
            f"leads[{k}].{key}": getattr(lead, key) + signed_mm for k, lead in enumerate(case.leads)
        }
        moved = with_keys(case, keys)
        solution = solve(moved, prepare(moved))
        there = scored(goal_for(case.plan, solution), respond(solution, case.programs[0])).brief
        falls[own["direction"]] = fall = plan["ranked"][0]["score"] - there.score
        assert np.isclose(fall, LOST_POINTS, atol=5) if own["is_lost"] else fall < LOST_POINTS + 5
    print(plan["implant"]["leeway"], falls)
