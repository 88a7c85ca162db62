"""Synthetic patients, each with hidden values and noisy readings. It takes a quarter of an hour.

The truth comes from a new mesh of the hidden case, and the intervals from the calibrated case's
file, as a user gets them.
"""

from itertools import combinations

import numpy as np
import pytest
from cases import quick_case

from cordfield.pipeline import calibrate_case, load_case, run_case
from cordfield.pipeline.case.keys import with_keys

pytestmark = pytest.mark.validation

PATIENTS, FEWER_PATIENTS = 40, 6
MEASURED = "5+ 6- 7+"
UNMEASURED = ("1- 2+", "2+ 3- 4+", "4+ 5- 6- 7+")
FIELDS = ("pt_ma", "dt_ma", "pt_stimulator_v", "area_mm2", "left_share", "impedance_ohm")
CASE = quick_case(programs=[{"contacts": text, "control": "current"} for text in UNMEASURED])
HIDDEN = {
    "posture.ventral_shift_mm": (-0.5, 0.5),
    "posture.right_shift_mm": (-0.3, 0.3),
    "leads.lateral_mm": (-2.25, -0.25),
    "leads.dura_gap_mm": (0.1, 0.6),
    "tissues.fat": (0.02, 0.08),
    "tissues.dura": (0.015, 0.06),
}
MOST_SCAR_OHM, MOST_STANDING_MM = 400, 1.5


@pytest.fixture(autouse=True)
def one_cache(tmp_path_factory, monkeypatch):
    """The patients' calibrations share their rough solutions."""
    monkeypatch.setenv("CORDFIELD_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))


def truth_of(keys):
    programs = [{"contacts": text, "control": "current"} for text in (*UNMEASURED, MEASURED)]
    return run_case(with_keys(load_case(CASE), keys | {"programs": programs}))


def hidden_keys(random):
    return {key: float(random.uniform(*ends)) for key, ends in HIDDEN.items()}


def threshold_row(truth, random, **more):
    pt = truth.programs[-1].pt_ma * random.lognormal(sigma=0.10)
    return {"contacts": MEASURED, "pt": pt, "unit": "mA", **more}


def impedance_row(truth, random, first, second):
    ohm = truth.pair_impedances_ohm[first][second] * random.lognormal(sigma=0.05)
    return {"contacts": f"{first}- {second}+", "impedance_ohm": ohm}


def intervals_of(programs):
    """(programs, fields, low and high)"""
    return np.array([[each.intervals[name][::2] for name in FIELDS] for each in programs])


def calibrated(rows, folder, name="calibrated.toml"):
    calibrate_case(CASE, rows, folder, predictions=False)
    return intervals_of(run_case(folder / name).programs)


def holds(intervals, truth):
    true = np.array([[getattr(each, name) for name in FIELDS] for each in truth.programs[:-1]])
    return (intervals[..., 0] <= true) & (true <= intervals[..., 1])


def report(title, all_intervals, held=None):
    before = np.ptp(np.log(intervals_of(run_case(CASE, intervals=True).programs)), axis=-1)
    widths = np.median(np.ptp(np.log(all_intervals), axis=-1) / before, axis=(0, 1))
    print(f"\n{title}, {len(all_intervals)} patients:")
    for k, name in enumerate(FIELDS):
        coverage = "" if held is None else f", holds {np.mean(held, axis=(0, 1))[k]:.0%}"
        print(f"{name:16} {widths[k]:.0%} as wide as before{coverage}")
    if held is not None:
        print(f"all fields hold {np.mean(held):.1%}")
    return dict(zip(FIELDS, widths, strict=True))


def test_one_impedance_and_one_threshold(tmp_path):
    random, all_intervals, held = np.random.default_rng(1), [], []
    for _ in range(PATIENTS):
        truth = truth_of(hidden_keys(random))
        rows = [impedance_row(truth, random, 3, 4), threshold_row(truth, random)]
        all_intervals.append(calibrated(rows, tmp_path))
        held.append(holds(all_intervals[-1], truth))
    widths = report("One impedance and one threshold", all_intervals, held)
    assert 0.90 <= np.mean(held) <= 0.99
    assert max(widths["pt_ma"], widths["impedance_ohm"]) < 1


@pytest.mark.parametrize(
    ("kind", "field"), [("impedance", "impedance_ohm"), ("threshold", "pt_ma")]
)
def test_one_reading_alone(tmp_path, kind, field):
    random, all_intervals = np.random.default_rng(1), []
    for _ in range(FEWER_PATIENTS):
        truth = truth_of(hidden_keys(random))
        rows = {
            "impedance": impedance_row(truth, random, 3, 4),
            "threshold": threshold_row(truth, random),
        }
        all_intervals.append(calibrated([rows[kind]], tmp_path))
    assert report(f"One {kind}", all_intervals)[field] < 1


def test_a_table_with_uneven_scar_and_a_second_posture(tmp_path):
    """The intervals are for standing."""
    random, all_intervals, held = np.random.default_rng(2), [], []
    for _ in range(PATIENTS // 2):
        keys = hidden_keys(random)
        keys["series_ohm"] = {str(k): random.uniform(0, MOST_SCAR_OHM) for k in range(8)}
        lying = truth_of(keys)
        keys["posture.ventral_shift_mm"] += random.uniform(0, MOST_STANDING_MM)
        standing = truth_of(keys)
        rows = [impedance_row(lying, random, *pair) for pair in combinations(range(8), 2)]
        rows += [threshold_row(lying, random), threshold_row(standing, random, posture="standing")]
        all_intervals.append(calibrated(rows, tmp_path, "calibrated-standing.toml"))
        held.append(holds(all_intervals[-1], standing))
    report("A table, and a threshold in two postures", all_intervals, held)
    assert np.mean(held) >= 0.88
