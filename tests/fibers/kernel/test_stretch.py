"""A search simulates only the stretch of a fiber that is not at rest."""

from functools import partial

import numpy as np
import pytest

from cordfield.fibers import BranchedAxon, find_thresholds, make_axon, rectangular, thresholds
from cordfield.fibers.kernel.simulation import simulate, vector_paths
from cordfield.fibers.point_source import branched_points, potentials_at
from cordfield.fibers.pulses import biphasic, train
from cordfield.fibers.thresholds import stays_quiet
from cordfield.fibers.waveforms import Waveform

PULSE = rectangular(300)


def long_fibers(model, is_branched, count=16):
    """Cathodes anywhere along them, ends included. Every other has an anode somewhere else."""
    axon = make_axon(model, 10)
    points, internode_mm = np.outer(axon.sample_positions(81), [0, 0, 1]), axon.internode_mm
    if is_branched:
        limbs = {"root_nodes": 35, "descending_nodes": 15, "ascending_nodes": 35}
        axon = BranchedAxon(root=make_axon(model, 11.5), branch=axon, **limbs)
        points = branched_points(axon)
    random = np.random.default_rng(0)
    cathodes = points[np.linspace(0, len(points) - 1, count).astype(int)]
    anodes = random.permutation(cathodes) + np.array([0, 0, 3 * internode_mm])
    heights = np.outer(random.uniform(0.7, 5, count) * internode_mm, [0, 1, 0])
    potentials = [
        fiber % 2 * potentials_at(points, anode) - potentials_at(points, cathode)
        for fiber, (cathode, anode) in enumerate(
            zip(cathodes + heights, anodes + heights, strict=True)
        )
    ]
    return axon, np.array(potentials)


@pytest.mark.parametrize("is_branched", [False, True])
@pytest.mark.parametrize(
    ("model", "waveform"),
    [
        ("gaines", PULSE),
        ("gaines", rectangular(2000)),
        ("mrg", train(biphasic(30, 20), 3, 10_000)),
        ("whb", biphasic(500)),
        # The passive response is to the leading pulse, however faint that is.
        ("gaines", Waveform(((0.01, 1e-3, 1e-3), (0.01, 0, 0), (0.3, 1, 1)))),
    ],
)
def test_thresholds_are_those_of_the_whole_fiber(model, waveform, is_branched, monkeypatch):
    axon, potentials = long_fibers(model, is_branched)
    search = partial(find_thresholds, axon, potentials, waveform, limit=1000, tolerance=1e-4)
    found = search()
    monkeypatch.setattr(
        thresholds, "simulate", lambda *given, exposure, **keys: simulate(*given, **keys)
    )
    whole = search()
    assert np.isfinite(whole.amplitude).all()
    np.testing.assert_allclose(found.amplitude, whole.amplitude, rtol=4e-4)
    np.testing.assert_array_equal(found.blocked, whole.blocked)


@pytest.mark.parametrize("path", vector_paths())
@pytest.mark.parametrize("is_branched", [False, True])
@pytest.mark.parametrize("model", ["gaines", "whb"])
def test_a_fiber_does_not_feel_the_stretches_of_other_lanes(model, is_branched, path):
    axon, potentials = long_fibers(model, is_branched, count=20)
    search = partial(find_thresholds, axon, waveform=PULSE, limit=1000, tolerance=1e-6, path=path)
    together = search(potentials, threads=1).amplitude
    for fiber in (0, 4, 8, 9, 12, 19):
        assert search(potentials[[fiber]]).amplitude[0] == together[fiber]


def test_one_trial_tells_each_fiber_from_its_threshold():
    axon, potentials = long_fibers("gaines", is_branched=True)
    factors = np.resize([0.001, 0.99, 1.01, 3], len(potentials))
    amplitudes = factors * find_thresholds(axon, potentials, PULSE, limit=1000).amplitude
    is_quiet = stays_quiet(axon, amplitudes[:, None] * potentials, PULSE)
    np.testing.assert_array_equal(is_quiet, factors < 1)
