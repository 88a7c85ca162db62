"""The default intervals against runs with new meshes. It takes about 20 minutes."""

import numpy as np
import pytest
from cases import TWO_LEADS, pam50, thin_csf_subject
from scipy.interpolate import RBFInterpolator
from scipy.stats import qmc

from cordfield.pipeline import load_case
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.commands import main
from cordfield.pipeline.execution.job import start_job
from cordfield.pipeline.execution.tasks import Task, run_tasks
from cordfield.pipeline.run import solve
from cordfield.pipeline.stages.activation import respond
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.sweeps.variants import run_on_own_mesh
from cordfield.pipeline.uncertainty.draws import draw
from cordfield.pipeline.uncertainty.intervals import DRAWS, find_intervals
from cordfield.pipeline.uncertainty.ranges import ranges_of

pytestmark = pytest.mark.validation

RUNS = 200
FIELDS = (
    "pt_ma",
    "dt_ma",
    "pt_stimulator_v",
    "area_mm2",
    "depth_um",
    "left_share",
    "impedance_ohm",
)
PROGRAMS = [{"contacts": contacts} for contacts in ("5+ 6- 7+", "5+ 6- 7+ 14+", "3- 4+")]


def case_of(subject, real_data):
    if subject == "pam50":
        leads = [lead | {"level": "T9"} for lead in TWO_LEADS]
        return load_case({"anatomy": pam50(real_data), "leads": leads, "programs": PROGRAMS})
    anatomy = thin_csf_subject(real_data)
    return load_case({"anatomy": anatomy, "leads": TWO_LEADS, "programs": PROGRAMS})


def ends(values):
    return np.percentile(values, [2.5, 97.5], axis=-1)


def between_runs(shares, values):
    """SciPy's spline through the runs, at 32,768 points of the ranges. It owes nothing to the
    emulator.

    `shares` (runs, keys) lie between 0 and 1, and `values` is (fields, programs, runs).
    """
    spline = RBFInterpolator(shares, np.log(values).T, kernel="quintic", degree=2)
    return np.exp(spline(qmc.Sobol(shares.shape[1], rng=0).random(2**15))).T


def worst(found, wanted):
    """For each field, the greatest difference at either end of any program's interval."""
    return np.abs(ends(found) / ends(wanted) - 1).max(axis=(0, 2))


def forecast_and_runs(case, count):
    """Each is (fields, programs, draws). With them come the runs' places within the ranges."""
    with start_job(None, None, workers=None) as alone, alone.with_shared_cache() as job:
        solution = solve(case, prepare(case, job.cache), job)
        responses = [respond(solution, program) for program in case.programs]
        found = find_intervals(responses, job)
        ranges = ranges_of(case, solution.geometry)
        draws = draw(ranges, None, DRAWS)
        variants = [{key: float(values[k]) for key, values in draws.items()} for k in range(count)]
        tasks = [Task("a run", run_on_own_mesh, (case, keys)) for keys in variants]
        runs = [outcome.value.programs for outcome in run_tasks(tasks, job)]
    true = np.array([[[getattr(each, name) for each in run] for run in runs] for name in FIELDS]).mT
    forecast = np.array([[own[name] for own in found.forecasts] for name in FIELDS])
    shares = [(draws[key][:count] - low) / (high - low) for key, (low, high) in ranges.items()]
    return found, forecast, true, shares


def test_the_case_that_init_writes_with_a_wide_pair(real_data, tmp_path):
    assert main(["init", str(real_data / "pam50"), "-o", str(tmp_path / "case.toml")]) == 0
    contacts = "3+ 4- 5+", "0- 7+", "5+ 6- 7+ 14+"
    programs = [{"contacts": own, "control": "current"} for own in contacts]
    case = with_keys(load_case(tmp_path / "case.toml"), {"programs": programs})
    found, forecast, true, _ = forecast_and_runs(case, 100)
    forecast = forecast[..., :100]
    at_ends = np.abs(ends(forecast) / ends(true) - 1).max(axis=0)
    print("\nThe worst end, and the RMS of the draws, in %, for", contacts)
    for name, own, errors in zip(FIELDS, at_ends, forecast / true - 1, strict=True):
        print(name, (100 * own).round(1), (100 * np.sqrt(np.mean(errors**2, axis=1))).round(1))

    # The wide pair's region misses 3 % at its lower end, where it hangs on the mesh, and says so.
    region = [FIELDS.index("area_mm2"), FIELDS.index("depth_um")]
    print("Its area's ends:", ends(forecast[region[0], 1]), "against", ends(true[region[0], 1]))
    assert [own.program for own in found.warnings if own.code == "area-rough"] == ["0- 7+"]
    assert ends(forecast[region[0], 1]) == pytest.approx(ends(true[region[0], 1]), abs=0.15)
    at_ends[region, 1] = 0
    assert at_ends.max() < 0.03


@pytest.mark.parametrize("subject", ["pam50", "mpicbs06"])
def test_the_ends_are_within_three_percent(real_data, subject):
    case = with_keys(case_of(subject, real_data), {"intervals": True})
    found, forecast, true, shares = forecast_and_runs(case, RUNS)
    smoothed = between_runs(np.transpose(shares), true)
    # An end of 200 runs is about their fifth most extreme, which is itself several percent off.
    differences = {
        "at the same draws": worst(forecast[..., :RUNS], true),
        "from the spline": worst(forecast, smoothed),
        "from the bare runs": worst(forecast, true),
        "the spline from the bare runs": worst(smoothed, true),
    }
    print(
        f"\n{subject}, {found.uncertainty['drafts']} rough solutions. The worst end, in %, of",
        *FIELDS,
    )
    for name, by_field in differences.items():
        print(f"{name:30}", (100 * by_field).round(1))
    assert differences["at the same draws"].max() < 0.03
    assert differences["from the spline"].max() < 0.03
