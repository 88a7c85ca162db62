"""The inference alone, on a lead whose impedances have a closed form.

A pair has twice a contact's resistance in tissue and in scar, less the two contacts' coupling.
"""

import tracemalloc
from itertools import combinations, permutations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from cordfield.data.threads import one_blas_thread
from cordfield.pipeline.calibration import posterior as sampling
from cordfield.pipeline.calibration.fitting import fit, misfit_warnings
from cordfield.pipeline.calibration.observations import observations_in
from cordfield.pipeline.calibration.posterior import demanded, find_posterior, sample
from cordfield.pipeline.calibration.reading import measurements_from
from cordfield.pipeline.calibration.unknowns import DURA, FITS, INTERFACE, Unknowns

FAT = "tissues.fat"
OWN = {FAT: 0.25, DURA: 0.03, INTERFACE: 0.11}
RANGES = {FAT: (0.125, 0.5), DURA: (0.015, 0.06)}
SPARE = tuple(FITS[name].with_box(-np.inf, np.inf) for name in ("dura", "interface"))
UNKNOWNS = Unknowns(OWN, RANGES, None, (), SPARE)
MATRICES = {
    "whole": list(permutations(range(16), 2)),
    "half": list(combinations(range(8), 2)),
    "repeated": 3 * list(combinations(range(8), 2)),
}


@pytest.fixture(autouse=True)
def one_thread():
    with one_blas_thread():
        yield


def impedances(values, pairs):
    """(draws, pairs)"""
    fat, dura, scar = (np.atleast_1d((OWN | values)[key])[:, None] for key in OWN)
    apart = np.abs(np.subtract(*np.transpose(pairs)))
    return 200 / (fat + 2 * dura) * (1 - 0.3 / apart) + 33 / scar


class StandIn:
    """A predictor that is anchored at the case's own values."""

    def __init__(self, pairs, ohms):
        rows = [
            {"contacts": f"{a}- {b}+", "impedance_ohm": f"{ohm:.2f}"}
            for (a, b), ohm in zip(pairs, ohms, strict=True)
        ]
        self.pairs, count = pairs, np.max(pairs) + 1
        observations = observations_in(measurements_from(rows))
        self.trial = SimpleNamespace(observations=observations, rows=range(len(pairs)))
        self.anchor = SimpleNamespace(
            impedance_ohm=impedances({}, pairs)[0],
            slopes=np.eye(count)[np.array(pairs)].sum(axis=1),
            series_ohm=np.zeros(count),
            contact_ohm=np.full(count, 480.0),
            solution=SimpleNamespace(geometry=SimpleNamespace(contact_count=count)),
        )

    def __call__(self, draws):
        return 2 * (impedances(draws, self.pairs),)

    def calibrated(self, unknowns=UNKNOWNS):
        """The posterior, the fit, and the fit's impedances."""
        posterior = find_posterior(unknowns, self, self.anchor.series_ohm)
        found = fit(unknowns, posterior)
        return posterior, found, self(found.point)[0][0] + self.anchor.slopes @ found.series_ohm


def test_the_sampler_finds_a_posterior_that_holds_a_millionth_of_the_prior():
    """A normal likelihood on a normal prior, narrow along two slanted directions of seven."""
    rows, seen = np.array([[1, 1, 0, 0, 0, 0, 1], [0, 1, -1, 0, 0, 0, 0]]) / 0.003, [800, -300]
    covariance = np.linalg.inv(np.eye(7) + rows.T @ rows)
    mean = covariance @ rows.T @ seen
    points = sample(
        lambda x: -np.sum((x @ rows.T - seen) ** 2, axis=1) / 2, 7, np.random.default_rng(0)
    )
    for direction in (*np.eye(7), *rows):
        exact = norm(direction @ mean, np.sqrt(direction @ covariance @ direction))
        found = np.percentile(points @ direction, [2.5, 50, 97.5])
        assert found == pytest.approx(exact.ppf([0.025, 0.5, 0.975]), abs=0.2 * exact.std())


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.validation
def test_residuals_centre_on_zero_and_intervals_hold_the_truth(kind, monkeypatch):
    monkeypatch.setattr(sampling, "_DRAWS", 512)
    random, pairs, residuals, held = np.random.default_rng(1), MATRICES[kind], [], []
    for _ in range(60):
        truth = {key: random.uniform(*ends) for key, ends in RANGES.items()}
        true_ohm = impedances(truth, pairs)[0]
        ohms = true_ohm * random.normal(1, 0.05, len(pairs))
        model = StandIn(pairs, ohms)
        assert demanded(UNKNOWNS, model) is None
        posterior, _, fitted_ohm = model.calibrated()
        residuals.append(np.mean(np.log(fitted_ohm / ohms)))
        first_ohm = model(posterior.draws)[0][:, 0] + posterior.series_ohm @ model.anchor.slopes[0]
        drawn = [posterior.draws[FAT], posterior.draws[DURA], first_ohm]
        low, high = np.percentile(drawn, [2.5, 97.5], axis=1)
        true = [truth[FAT], truth[DURA], true_ohm[0]]
        held.append((low < true) & (true < high))
        assert high[2] / low[2] < 1.25  # before, it was 2
    assert abs(np.mean(residuals)) < 0.003
    assert np.abs(residuals).max() < 0.01
    assert np.sum(held, axis=0).min() >= 53  # of 60; at 95 %, fewer has a chance of 1 %


def test_a_copy_of_a_matrix_narrows_nothing():
    pairs = MATRICES["half"]
    ohms = impedances({}, pairs)[0] * np.random.default_rng(1).normal(1, 0.05, len(pairs))
    once, thrice = (StandIn(k * pairs, np.tile(ohms, k)).calibrated()[0] for k in (1, 3))
    assert thrice.series_ohm.std(axis=0) == pytest.approx(once.series_ohm.std(axis=0), rel=0.01)


def test_impedances_below_the_ranges_free_the_dura_and_the_scar():
    pairs = MATRICES["half"]
    ohms = impedances({DURA: 0.4, INTERFACE: 0.5}, pairs)[0]
    model = StandIn(pairs, ohms)
    posterior, _, fitted_ohm = model.calibrated()
    warnings = misfit_warnings(
        model.trial.observations, model.anchor.impedance_ohm, posterior.widening
    )
    assert [notice.code for notice in warnings] == ["fit-poor"]

    posterior, found, fitted_ohm = model.calibrated(demanded(UNKNOWNS, model))
    assert fitted_ohm == pytest.approx(ohms, rel=0.02)
    assert [notice.code for notice in found.warnings] == ["tissues-freed"]
    assert 0.02 <= posterior.draws[DURA].min() < 0.4 < posterior.draws[DURA].max() <= 0.6


def test_one_odd_reading_among_many_is_named():
    pairs = MATRICES["whole"]
    ohms = impedances({}, pairs)[0]
    ohms[20] *= 1.45
    model = StandIn(pairs, ohms)
    posterior, _, fitted_ohm = model.calibrated()
    [notice] = misfit_warnings(model.trial.observations, fitted_ohm, posterior.widening)
    assert (notice.code, notice[:22]) == ("reading-outlying", "measurements, line 21:")


def test_memory_hardly_grows_with_the_rows():
    peaks = []
    for visits in (1, 3):
        pairs = visits * MATRICES["whole"]
        noise = np.random.default_rng(1).normal(1, 0.05, len(pairs))
        tracemalloc.start()
        StandIn(pairs, impedances({}, pairs)[0] * noise).calibrated()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[1] - peaks[0]) / (2 * 240) < 10_000
