"""Plans as users ask for them."""

import json
import re

import nibabel
import numpy as np
import pytest
from cases import SHORT_LEAD, TWO_LEADS, as_toml, left_share, pam50, quick_case

from cordfield.data.errors import InputError
from cordfield.data.phantom import Phantom, write_phantom
from cordfield.meshing.generalized import GENERALIZED, generalized_anatomy
from cordfield.meshing.segments import locate_segments
from cordfield.pipeline import load_case, plan_case, run_case
from cordfield.pipeline.case.contacts import parse_contacts
from cordfield.pipeline.case.plan import PlanTable
from cordfield.pipeline.case.schema import ProgramTable
from cordfield.pipeline.commands import main
from cordfield.pipeline.planning.aims import aim_at
from cordfield.pipeline.planning.candidates import all_signs, count_programs
from cordfield.pipeline.planning.confirmation import scored
from cordfield.pipeline.planning.programs import find_programs
from cordfield.pipeline.planning.scoring import goal_for
from cordfield.pipeline.run import solve
from cordfield.pipeline.stages.activation import respond
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.stages.somatotopy import somatotopy
from cordfield.pipeline.stages.targets import parse_target
from cordfield.pipeline.studies.solanes.study import SLIDING

pytestmark = pytest.mark.usefixtures("economy")

SMALL = quick_case(
    lead_models=[SHORT_LEAD], leads=[lead | {"model": "short"} for lead in TWO_LEADS], programs=[]
)


def test_the_count_of_programs():
    assert count_programs(16, 4) == 29_080
    signs = all_signs(range(16), 16, 4)
    assert len(signs) == len(np.unique(signs, axis=0)) == 29_080
    assert (signs[1::2] == -signs[::2]).all()


def aim(text, strips=100, without=None):
    segments = locate_segments(generalized_anatomy("T9", GENERALIZED["T9"]))
    body = somatotopy(segments, np.zeros(1), np.empty((2, 0, 0)))
    return aim_at(parse_target(text, "target"), body, strips, parse_target(without, "avoid"))


def test_a_region_to_avoid_takes_nothing_from_a_target_beside_it():
    shares = aim("0 to 0.04", 10, without="0.04 to 1").in_strips / aim("both", 10).in_strips
    assert shares[0] == pytest.approx(0.2 * np.eye(10)[5])


def test_the_low_back_does_not_make_a_leg_a_target():
    low_back = aim("low back")
    assert low_back.total == pytest.approx(0.1 * aim("T12-L3").total)
    assert aim("legs", without="low back").total == pytest.approx(aim("legs").total)
    assert aim("low back", without="legs").total == pytest.approx(low_back.total)


def test_the_schematic_map_puts_sacral_fibers_medially():
    u = np.linspace(-0.99, 0.99, 100)

    def centre(text):
        return np.average(u, weights=aim(text).in_strips[0])

    assert (
        -1
        < centre("T11 left")
        < centre("left L4 to S1")
        < centre("s3–s5 left")
        < 0
        < centre("S3 right")
    )
    assert (centre("left"), centre("band 0.2 to 0.8"), centre("L4-S1")) == pytest.approx(
        (-0.5, 0.5, 0), abs=1e-9
    )


@pytest.mark.parametrize(
    ("as_patients_say", "in_full"),
    [
        ("left leg", "left thigh, left knee, left lower leg, left foot"),
        ("Right foot", "foot right"),
        ("left low-back", "left lower back"),
        ("legs", "left leg, right leg"),
        ("both feet", "left foot, right foot"),
        ("calves", "left calf, right calf"),
        ("left leg and foot", "left leg"),
        ("low back and right thigh", "left low back, right low back, right thigh"),
        ("leg", None),
        ("leg and foot, left", None),
        ("leg and foot left", "left leg"),
        ("left L4 and L5", "L4 left, L5 left"),
        ("L4 and L5 right", "L4 right, L5 right"),
        ("left L4, L5", "L4 left, L5 both"),
    ],
)
def test_parts_of_the_body_are_read_as_patients_say_them(as_patients_say, in_full):
    if in_full is None:
        with pytest.raises(InputError, match="does not say which"):
            parse_target(as_patients_say, "target")
    else:
        assert parse_target(as_patients_say, "target") == parse_target(in_full, "target")


def test_a_plan_says_what_it_assumed_and_what_it_cannot_reach():
    plan = plan_case(SMALL, target="left hand, leg", avoid="right leg and low back", top=1)
    said = [each for each in plan.warnings if each.code in ("side-assumed", "target-above-leads")]
    for notice, words in zip(said, ('"left leg"', '"both low', "from C6-C8 enter"), strict=True):
        assert words in notice


def test_a_narrow_target_is_told_what_is_reachable(tmp_path):
    plan = plan_case(SMALL, tmp_path, target="S1 left", top=2)
    assert "target-narrow" in [notice.code for notice in plan.warnings]
    page = (tmp_path / "report.html").read_text()
    assert re.search(r"the nearest of [\d,]+ programs", page)
    assert re.search(r"it is felt most in the [\w ,]+ on the left", page)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "no target"),
        ("--target elbow", "cannot be read"),
        ("--target knee", "which knee"),
        ("--target T2-T4", "place the leads higher"),
        ("--target left --avoid both", "covers all"),
        ("--target left --exclude 0,1,2,3,4", "exclude fewer"),
        ("--target left --exclude 9", "0 to 5"),
        ("--target left --steering --control voltage", "current control"),
        ("--target left --top none", "plan.top"),
    ],
)
def test_what_is_impossible_is_refused_before_meshing(tmp_path, capsys, flags, words):
    (tmp_path / "case.toml").write_text(as_toml(SMALL))
    assert main(["plan", str(tmp_path / "case.toml"), "-o", str(tmp_path), *flags.split()]) == 2
    message = capsys.readouterr().err
    assert words in message
    assert not re.search("Meshing|Sampling", message)  # the mesh may be in the cache


def test_run_gives_the_planners_figures(tmp_path):
    (tmp_path / "case.toml").write_text(as_toml(SMALL))
    flags = [
        "--target",
        "L1-S1 left",
        "--steering",
        "--steering-step-percent",
        "10",
        "--top",
        "3",
        "--monopolar",
    ]
    assert main(["plan", str(tmp_path / "case.toml"), "-o", str(tmp_path), *flags]) == 0
    plan = json.loads((tmp_path / "plan.json").read_text())
    on_leads, with_case = count_programs(6, 4), count_programs(7, 4)
    assert plan["screened"] == on_leads + (with_case - on_leads) // 2  # the case is only an anode
    assert not any("case-" in program["contacts"] for program in plan["ranked"])
    assert any("schematic" in warning for warning in plan["warnings"])
    for name in ("plan.csv", "report.html"):
        assert "schematic" in (tmp_path / name).read_text()
    programs = [
        {"contacts": program["contacts"], "control": "current"} for program in plan["ranked"]
    ]
    same_model = SMALL | {"programs": programs, "mesh": SMALL["mesh"] | {"body": True}}
    for planned, rerun in zip(plan["ranked"], run_case(same_model).programs, strict=True):
        for key in ("pt_dc", "pt_dr", "dt", "area_mm2", "left_fibers", "impedance_ohm"):
            assert planned[key] == pytest.approx(getattr(rerun, key), rel=0.01)
        polarity = parse_contacts(planned["contacts"])
        shares = [
            share for share in (*polarity.anodes.values(), *polarity.cathodes.values()) if share
        ]
        assert shares == pytest.approx(np.round(shares, 1))


def test_a_mirrored_patient_gets_the_mirrored_plan(tmp_path):
    files = write_phantom(tmp_path, Phantom(stenosis=0.3, cord_offset_mm=1))
    leads = [lead | {"level": "T9"} for lead in SMALL["leads"]]
    before = plan_case(SMALL | {"anatomy": files, "leads": leads}, target="left", top=3).ranked
    for path in files.values():
        image = nibabel.load(path)
        nibabel.save(nibabel.Nifti1Image(np.asarray(image.dataobj)[::-1], image.affine), path)
    after = plan_case(SMALL | {"anatomy": files, "leads": leads}, target="right", top=3).ranked
    one, other = parse_contacts(before[0].contacts), parse_contacts(after[0].contacts)
    assert ({(k + 3) % 6 for k in one.anodes}, {(k + 3) % 6 for k in one.cathodes}) == (
        {*other.anodes},
        {*other.cathodes},
    )
    assert [p.score for p in after] == pytest.approx([p.score for p in before], abs=1.5)
    assert left_share(before[0]) > 0.7 > 0.3 > left_share(after[0])


@pytest.mark.validation
@pytest.mark.parametrize("patient", ["pam50", "spineps"])
def test_the_best_program_beats_the_papers_six(real_data, patient):
    anatomy, place = pam50(real_data), {"level": "T9"}
    if patient == "spineps":
        anatomy = {
            "labels": str(real_data / "spineps-subject/semantic/pred.nii.gz"),
            "scheme": "spineps",
        }
        place = {"z_mm": 164}
    case = load_case(quick_case(anatomy=anatomy, leads=[lead | place for lead in TWO_LEADS]))
    model = solve(case, prepare(case))
    mirrored = [f"{k + 8}+ {k + 9}- {k + 10}+ {k + 1}+" for k in range(6)]
    responses = [respond(model, ProgramTable(contacts=text)) for text in SLIDING + mirrored]
    for target in ("left", "right"):
        settings = PlanTable(target=target, top=1)
        goal = goal_for(settings, model)
        papers = max(scored(goal, response).program.score for response in responses)
        wired, steered = (
            find_programs(
                settings.model_copy(update={"steering": steering}), model, comparisons=False
            )
            .ranked[0]
            .program
            for steering in (False, True)
        )
        assert (
            steered.score >= wired.score - 0.05
        )  # the two differ in control, and so by the search's tolerance
        assert wired.score >= papers
