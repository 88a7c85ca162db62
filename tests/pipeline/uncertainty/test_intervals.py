"""Intervals and chances, where a few direct runs or a closed form give them."""

import csv
import json

import pytest
from cases import as_toml, small_case

from cordfield.data.phantom import Phantom, write_phantom
from cordfield.pipeline import InputError, check_case, load_case, plan_case, run_case, sweep_case
from cordfield.pipeline.commands import main
from cordfield.pipeline.execution import cluster
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.uncertainty.ranges import ranges_of

pytestmark = pytest.mark.usefixtures("economy")

PROGRAMS = [{"contacts": "0+ 1- 2+"}, {"contacts": "0- 2+", "control": "current"}]
CASE = small_case(programs=PROGRAMS, fibers={"across": 24})
LEFT = CASE | {"leads": [{"model": "short", "lateral_mm": -1.5}]}


@pytest.mark.parametrize(
    ("key", "low", "high"),
    [
        ("posture.ventral_shift_mm", -1, 1),
        ("posture.ventral_shift_mm", 0.5, 3),  # the canal stops the cord at 1.7 mm
        ("tissues.fat", 0.02, 0.08),
        ("series_ohm.0", 0, 800),
    ],
)
@pytest.mark.validation
def test_with_one_key_the_percentiles_are_those_of_runs_at_its_percentiles(key, low, high):
    programs = run_case(LEFT | {"uncertainty": {key: [low, high]}}).programs
    values = [low + share * (high - low) for share in (0.025, 0.5, 0.975)]
    rows = sweep_case(LEFT, {key: values}).rows
    for program in programs:
        runs = [row.result for row in rows if row.program == program.name]
        for name in (
            "pt",
            "dt",
            "pt_ma",
            "dt_stimulator_v",
            "area_mm2",
            "left_share",
            "impedance_ohm",
        ):
            if name in ("area_mm2", "left_share") and runs[-1].roots_fire_first:
                continue  # so little fires that two coarse meshes differ by a fifth
            wanted = sorted(getattr(run, name) for run in runs)
            assert program.intervals[name] == pytest.approx(wanted, rel=0.03), name


def test_the_chance_of_the_left_is_that_of_the_lead_lying_on_the_left():
    symmetric = {"generalized": "T9", "left_csf_mm": 2.3, "right_csf_mm": 2.3}
    ranges = {"drift.right_mm": [-1.5, 0.5], "posture.ventral_shift_mm": [-1, 0.5]}
    results = run_case(CASE | {"anatomy": symmetric, "uncertainty": ranges})
    guarded, wide = results.programs
    assert guarded.chances == pytest.approx(
        {"left": 0.75, "right": 0.25, "roots_first": 0}, abs=0.04
    )

    drift, shift = results.uncertainty["inputs"]
    assert drift["side_share"] > 0.95
    assert drift["pt_share"] + shift["pt_share"] == pytest.approx(1, abs=0.02)
    assert results.uncertainty["worth_measuring"] == "posture.ventral_shift_mm"
    # Their intervals overlap, and yet the wide bipole needs less current in every patient.
    assert wide.pt_ma < guarded.pt_ma
    assert wide.intervals["pt_ma"][2] > guarded.intervals["pt_ma"][0]
    assert results.uncertainty["beats"]["lower_pt"] == [[0, 0], [1, 0]]


def test_the_roots_fire_first_beyond_the_diameter_at_which_a_run_says_so():
    case = CASE | {"programs": PROGRAMS[:1], "fibers": {"across": 24, "branch_diameter_um": 12.8}}
    key, low, high = "fibers.column_diameter_um", 6, 12
    chance = run_case(case | {"uncertainty": {key: [low, high]}}).programs[0].chances["roots_first"]
    assert 0.1 < chance < 0.9
    turning = low + chance * (high - low)
    thinner, thicker = sweep_case(case, {key: [turning - 0.2, turning + 0.2]}).rows
    assert thinner.result.roots_fire_first
    assert not thicker.result.roots_fire_first


def test_a_plan_gives_the_chance_of_its_side_and_of_each_score():
    ranges = {"drift.right_mm": [0, 2], "plan.discomfort_ratio": [1.2, 1.4]}
    plan = plan_case(LEFT | {"uncertainty": ranges}, target="left", top=2, control="current")
    best, second = plan.ranked
    assert best.chances["intended_side"] == best.chances["left"]
    assert 0.6 < best.chances["left"] < 0.95
    # The plan itself has the lead furthest to the left and the highest DT.
    assert best.intervals["score"][1] < best.score
    assert best.intervals["dt_ma"][1] == pytest.approx(1.3 * best.intervals["pt_ma"][1], rel=0.02)
    [[_, first_wins], [second_wins, _]] = plan.uncertainty["beats"]["score"]
    assert first_wins + second_wins == 1
    assert second.intervals["coverage"][2] <= 1


def test_the_flags_and_the_files(tmp_path, capsys):
    path = tmp_path / "case.toml"
    path.write_text(as_toml(LEFT) + "[uncertainty]\ntissues.fat = [0.02, 0.08]\n")
    assert main(["run", str(path), "-o", str(tmp_path)]) == 0
    assert "most worth measuring" in capsys.readouterr().out
    low, _, high = json.loads((tmp_path / "results.json").read_text())["programs"][0]["intervals"][
        "pt"
    ]
    row = next(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert (float(row["pt_low"]), float(row["pt_high"])) == pytest.approx((low, high), rel=1e-5)
    assert main(["report", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text()
    assert "onductivity of the epidural space" in page
    assert "Amplitudes are estimates" not in page

    assert main(["run", str(path), "-o", str(tmp_path), "--no-intervals", "--tables-only"]) == 0
    assert json.loads((tmp_path / "results.json").read_text())["uncertainty"] is None


def default_ranges(**tables):
    case = load_case(small_case(**tables))
    return ranges_of(case, prepare(case))


def test_the_default_ranges_follow_the_case():
    assert default_ranges(posture={"ventral_shift_mm": 1}, profile="clinical") == {
        "posture.ventral_shift_mm": (0.5, 1.5),
        "posture.right_shift_mm": (-0.3, 0.3),
        "drift.right_mm": (-1, 1),
        "drift.gap_mm": (0, 0.5),
        "tissues.fat": (0.125, 0.5),
        "tissues.dura": (0.015, 0.06),
    }
    rows = [
        {"contact": k, "level": "T9", "fraction": 0.43 + 0.07 * k, "lateral_mm": 0} for k in (0, 2)
    ]
    assert default_ranges(leads=[{"model": "short", "xray": rows}])["drift.right_mm"] == (-0.3, 0.3)


def test_coarse_voxels_and_an_assumed_canal_widen_the_cords_range(tmp_path):
    write_phantom(tmp_path, Phantom(voxel_mm=(0.6, 0.9, 2.0)))
    cord, csf = (tmp_path / f"phantom_{name}.nii.gz" for name in ("cord", "csf"))
    key, assumed = "posture.ventral_shift_mm", {"dorsal_mm": 4, "ventral_mm": 2, "lateral_mm": 2}
    assert default_ranges(anatomy={"cord": cord, "csf": csf})[key] == (-0.9, 0.9)
    assert default_ranges(anatomy={"cord": cord, "assumed_csf": assumed})[key] == (-1.5, 1.5)


@pytest.mark.validation
def test_ranges_that_are_partly_impossible_are_said_to_be():
    near_the_side = CASE | {
        "leads": [{"model": "short", "lateral_mm": -6.3}],
        "programs": PROGRAMS[:1],
    }
    results = run_case(near_the_side, intervals=True)
    assert results.programs[0].chances["right"] == 0
    assert "ranges-impossible" in [notice.code for notice in results.warnings]


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        ({"posture.ventral_mm": [0, 1]}, "did you mean ventral_shift_mm"),
        ({"tissues.fat": [0.04]}, "which is no range"),
        ({"tissues.fat": [0, 0.1]}, r"tissues.fat = \[0, 0.1\]: tissues.fat = 0.0 is too small"),
        ({"drift.right_mm": [-6, 0]}, "beside the canal"),
        ({"fibers.across": [10, 20]}, "a count cannot be uncertain"),
        ({"first_contact": [0, 1]}, "a count cannot be uncertain"),
        ({"fibers.perception_fraction": [0, 0.1]}, "it defines PT"),
        ({"census.sigma": [0.3, 0.4]}, "a table that the case lacks"),
        ({"series_ohm.7": [0, 100]}, "does not exist"),
        ({"leads.model": [1, 2]}, "does not take a number"),
        ({"": [1, 2]}, "is not a key"),
        ({}, "is empty"),
        ([0, 1], "uncertainty is not a table"),
    ],
)
def test_a_bad_range_is_refused_before_meshing(ranges, words):
    lines = []
    with pytest.raises(InputError, match=words):
        run_case(LEFT | {"uncertainty": ranges}, progress=lines.append)
    assert len(lines) <= 1
    with pytest.raises(InputError, match=words):
        check_case(LEFT | {"uncertainty": ranges})


def test_the_intervals_of_a_plan_go_to_its_workers_or_its_scheduler(monkeypatch):
    case = LEFT | {"uncertainty": {"tissues.fat": [0.02, 0.08]}}
    monkeypatch.setattr(cluster, "thread_count", lambda: 4)
    monkeypatch.setattr(cluster, "Child", lambda *_: pytest.fail("workers = 1 started a child"))
    assert plan_case(case, target="left", top=1, workers=1).uncertainty["drafts"] >= 6

    def connect(address):
        raise InputError(f"asked {address}")

    monkeypatch.setattr(cluster, "connect", connect)
    with pytest.raises(InputError, match="asked tcp://localhost:8786"):
        other = case | {"uncertainty": {"tissues.fat": [0.03, 0.07]}}
        plan_case(other, target="left", top=1, scheduler="tcp://localhost:8786")


def test_a_trains_area_is_said_to_be_rough_and_its_pt_follows_runs():
    train = {"name": "train", "contacts": "0+ 1- 2+", "waveform": "kilohertz", "pulses": 2}
    case = small_case(programs=[PROGRAMS[0], train], fibers={"across": 10})
    key, low, high = "posture.ventral_shift_mm", -0.5, 0.5
    results = run_case(case | {"uncertainty": {key: [low, high]}})
    assert [each.program for each in results.warnings if each.code == "area-rough"] == ["train"]
    rows = sweep_case(case, {key: [0.95 * low, 0.95 * high]}, workers=1).rows
    wanted = [row.result.pt_ma for row in rows if row.program == "train"]
    assert results.programs[1].intervals["pt_ma"][::2] == pytest.approx(wanted, rel=0.03)
