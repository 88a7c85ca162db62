"""Synthetic patients' impedance matrices, and a paddle's readings.

A patient's hidden values are drawn from the default ranges, and the truth comes from a new mesh.
CORDFIELD_PATIENTS sets their number for each profile.
"""

import os
from itertools import combinations, permutations

import numpy as np
import pytest
from cases import TWO_LEADS, quick_case

from cordfield.pipeline import calibrate_case, load_case, run_case
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.uncertainty.ranges import GAP, ranges_of

pytestmark = pytest.mark.validation

PATIENTS = int(os.environ.get("CORDFIELD_PATIENTS", "6"))
HALF = list(combinations(range(8), 2))
MATRICES = {"whole": list(permutations(range(8), 2)), "half": HALF, "repeated": 3 * HALF}
FEW_FIBERS = {"across": 10}
PADDLE = quick_case(
    profile="clinical",
    leads=[{"model": "paddle-5-6-5"}],
    programs=[{"contacts": "6- 7+"}],
    fibers=FEW_FIBERS,
)
PADDLE_PAIRS = list(combinations(range(16), 2))


@pytest.fixture(autouse=True)
def one_cache(tmp_path_factory, monkeypatch):
    """The patients' calibrations share their rough solutions."""
    monkeypatch.setenv("CORDFIELD_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))


def rows_of(pairs, ohms):
    return [
        {"contacts": f"{a}- {b}+", "impedance_ohm": ohm}
        for (a, b), ohm in zip(pairs, ohms, strict=True)
    ]


def noisy(truth, pairs, random):
    true = np.array([truth.pair_impedances_ohm[a][b] for a, b in pairs])
    return rows_of(pairs, true * random.normal(1, 0.05, len(pairs)))


def mean_residual(calibration):
    return np.mean([np.log(each.model / each.measured) for each in calibration.residuals])


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize("profile", ["solanes-2021", "clinical"])
def test_matrices_are_fitted_without_bias_and_intervals_hold_the_truth(profile):
    case = load_case(quick_case(profile=profile, fibers=FEW_FIBERS))
    ranges = ranges_of(case, prepare(case))
    # The calibration moves the gap itself, in place of its drift.
    ranges["leads.dura_gap_mm"] = tuple(np.add(ranges.pop(GAP), case.leads[0].gap_mm))
    random = np.random.default_rng(len(profile))
    residuals, held = ({kind: [] for kind in MATRICES} for _ in range(2))
    for _ in range(PATIENTS):
        hidden = {key: float(random.uniform(*ends)) for key, ends in ranges.items()}
        truth = run_case(with_keys(case, hidden), intervals=False)
        for kind, pairs in MATRICES.items():
            found = calibrate_case(case, noisy(truth, pairs, random))
            assert not codes(found) & {"tissues-freed", "fit-poor", "readings-disagree"}
            residuals[kind].append(mean_residual(found))
            keys = {each.key: each for each in (*found.parameters, *found.narrowed)}
            held[kind].append([keys[key].low <= hidden[key] <= keys[key].high for key in hidden])
    for kind in MATRICES:
        mean, worst = np.mean(residuals[kind]), np.abs(residuals[kind]).max()
        print(f"\n{profile}, {kind}: mean residual {mean:+.2%}, at worst {worst:.2%}")
        print(
            f"held {np.mean(held[kind]):.1%}:",
            dict(zip(ranges, np.sum(held[kind], axis=0).tolist(), strict=True)),
        )
        assert abs(mean) < 0.005
        assert worst < 0.01
    assert np.mean(list(held.values())) >= 0.88


def test_all_ordered_pairs_of_two_leads():
    case = quick_case(leads=TWO_LEADS, fibers=FEW_FIBERS)
    truth = run_case(case)
    pairs = list(permutations(range(16), 2))
    found = calibrate_case(case, noisy(truth, pairs, np.random.default_rng(1)))
    [fat] = [each for each in found.narrowed if each.key == "tissues.fat"]
    print(f"\n240 pairs: mean residual {mean_residual(found):+.2%}, {fat}")
    assert abs(mean_residual(found)) < 0.005
    assert fat.low < 0.04 < fat.high < 1.5 * fat.low
    interval = run_case(found.case).programs[0].intervals["impedance_ohm"]
    assert interval[0] < truth.programs[0].impedance_ohm < interval[2]


def paddle_fitted_to(pairs, ohms, folder=None):
    """The calibration, and its residuals in per cent."""
    found = calibrate_case(PADDLE, rows_of(pairs, ohms), folder, predictions=False)
    residuals = np.array([each.residual_percent for each in found.residuals])
    print(f"\npaddle: residuals from {residuals.min():+.1f} to {residuals.max():+.1f} %")
    assert codes(found) & {"tissues-freed", "fit-poor"} == {"tissues-freed"}
    assert 0.02 <= found.case.tissues.dura <= 0.6
    return found, residuals


def test_a_few_pairs_of_a_paddle_are_fitted_to_720_ohm():
    _, residuals = paddle_fitted_to([(6, 7), (7, 8), (1, 2)], [720] * 3)
    assert np.abs(residuals).max() < 10


def test_a_paddles_matrix_around_720_ohm_is_fitted_and_runs_with_intervals(tmp_path):
    """The patient's scar is really thinner, on a mesh of its own."""
    truth = run_case(PADDLE | {"tissues": {"dura": 0.4, "interface_mm": 0.07}})
    ohms = np.array([truth.pair_impedances_ohm[a][b] for a, b in PADDLE_PAIRS])
    ohms *= 720 / np.median(ohms)
    _, residuals = paddle_fitted_to(PADDLE_PAIRS, ohms, tmp_path)
    assert np.abs(residuals).max() < 10
    results = run_case(tmp_path / "calibrated.toml")
    low, _, high = results.programs[0].intervals["impedance_ohm"]
    assert low < ohms[PADDLE_PAIRS.index((6, 7))] < high
    assert not codes(results) & {"intervals-failed", "ranges-impossible"}


def test_a_paddles_matrix_of_720_ohm_throughout_is_fitted():
    """It is the hardest one, as in any tissue distant pairs have more than near ones."""
    _, residuals = paddle_fitted_to(PADDLE_PAIRS, [720] * len(PADDLE_PAIRS))
    assert abs(residuals.mean()) < 1
    assert np.abs(residuals).max() < 10
