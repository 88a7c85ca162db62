"""Spike counts under trains, against NEURON and against traces with short steps throughout."""

import csv
from pathlib import Path

import numpy as np
import pytest

from cordfield.data.errors import InputError
from cordfield.fibers import (
    BranchedAxon,
    biphasic,
    count_spikes,
    find_thresholds,
    make_axon,
    point_source_potentials,
    record_traces,
    rectangular,
    train,
    with_recharge,
)
from cordfield.fibers.axons import MODELS
from cordfield.fibers.point_source import branched_points, potentials_at
from cordfield.fibers.simulation import vector_paths

TABLE = Path(__file__).parent / "models" / "neuron_trains.csv"
NEURON_ROWS = list(csv.DictReader(TABLE.read_text().splitlines()))
PULSE = biphasic(200)


def cathode(model, nodes=25, **place):
    axon = make_axon(model, 10)
    return axon, -point_source_potentials(axon, nodes, 2, **place)


def threshold(axon, potentials, waveform):
    found = find_thresholds(axon, potentials[None], waveform, limit=np.inf, tolerance=1e-4)
    return found.amplitude[0]


def spikes_in_traces(axon, potentials, waveform, rate_hz, pulses, step_scale=1.0):
    """As in NEURON: how often the fourth node from the end rises through -30 mV."""
    whole = train(waveform, pulses, rate_hz)
    traces = record_traces(axon, potentials, whole, tail_ms=3.5, step_scale=step_scale)
    above = traces.membrane_mv[:, :, -4] > -30
    return (above[:, 1:] & ~above[:, :-1]).sum(axis=1)


def lowest_with(spikes, count, low, high):
    """The lowest amplitude at which `count(amplitudes)` reaches `spikes`, after three rounds."""
    for _ in range(3):
        amplitudes = np.geomspace(low, high, 16)
        enough = count(amplitudes) >= spikes
        assert enough[-1]
        assert not enough[0]
        low, high = amplitudes[enough.argmax() - 1], amplitudes[enough.argmax()]
    return high


@pytest.mark.parametrize("path", vector_paths())
@pytest.mark.parametrize("row", NEURON_ROWS, ids=lambda row: "-".join(row.values()))
def test_counts_are_neurons(row, path):
    axon = make_axon(row["model"], float(row["diameter_um"]))
    source = -point_source_potentials(axon, 25, float(row["distance_mm"]))
    amplitudes = float(row["amplitude_ma"]) * np.array([0.975, 1, 1.025])
    spikes = count_spikes(
        axon,
        np.outer(amplitudes, source),
        biphasic(float(row["pulse_width_us"])),
        rate_hz=float(row["rate_hz"]),
        pulses=int(row["pulses"]),
        path=path,
    )
    assert spikes.tolist() == [int(row["spikes"])] * 3


def random_train(rng, model, branched):
    """An axon, its potentials at 1 mA, a waveform, a rate and a number of pulses."""
    axon = make_axon(model, rng.choice([5.7, 7.3, 10, 12.8, 15]))
    if branched:
        limbs = {"root_nodes": 9, "descending_nodes": 7, "ascending_nodes": 17}
        axon = BranchedAxon(root=make_axon(model, 15), branch=axon, **limbs)
        source_mm = [rng.uniform(0, 4), rng.uniform(1, 2), 0]
        potentials = -potentials_at(branched_points(axon), source_mm)
    else:
        distance_mm, offset_mm = axon.internode_mm * rng.uniform([1, -1], [2.5, 1])
        potentials = -point_source_potentials(axon, 31, distance_mm, offset_mm=offset_mm)
    width_us = np.exp(rng.uniform(np.log(30), np.log(500)))
    waveform = [
        rectangular(width_us),
        biphasic(width_us, rng.uniform(0, 100)),
        with_recharge(rectangular(width_us), 50, rng.uniform(0.2, 1)),
    ][rng.integers(3)]
    rate_hz = np.exp(rng.uniform(np.log(50), np.log(min(10_000, 1000 / waveform.duration_ms))))
    return axon, potentials, waveform, rate_hz, int(np.clip(0.03 * rate_hz, 3, 40))


def compare_with_traces(seed, model, branched, step_scale):
    """The counts at 16 amplitudes, those of the traces, and whether each is near.

    Beside a change of pattern any error changes the count. So one that differs is near if it lies
    among the traces' counts at amplitudes within 1 %.
    """
    rng = np.random.default_rng([seed, MODELS.index(model), branched])
    axon, unit, waveform, rate_hz, pulses = random_train(rng, model, branched)
    potentials = np.outer(threshold(axon, unit, waveform) * rng.uniform(0.8, 3, 16), unit)
    counts = count_spikes(axon, potentials, waveform, rate_hz=rate_hz, pulses=pulses)
    traced = spikes_in_traces(axon, potentials, waveform, rate_hz, pulses, step_scale)
    near = counts == traced
    for fiber in np.flatnonzero(~near):
        around = np.outer(np.linspace(0.99, 1.01, 16), potentials[fiber])
        expected = spikes_in_traces(axon, around, waveform, rate_hz, pulses, step_scale)
        near[fiber] = expected.min() <= counts[fiber] <= expected.max()
    return counts, traced, near


@pytest.mark.parametrize("branched", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_a_random_train_gives_the_counts_of_the_traces(model, branched):
    counts, _, near = compare_with_traces(0, model, branched, step_scale=1)
    assert counts.max() > 1
    assert near.all()


@pytest.mark.validation
@pytest.mark.parametrize("step_scale", [1, 0.5])
def test_many_random_trains_give_the_counts_of_the_traces(step_scale):
    """Irregular firing amplifies any error, so that even traces differ from step size to step size.

    Such counts must be few, and must not lean to one side.
    """
    trains = [(seed, model, seed % 2 == 0) for seed in range(1, 21) for model in MODELS]
    results = [compare_with_traces(*each, step_scale) for each in trains]
    counts, traced, near = np.concatenate(results, axis=1)
    worst = np.abs(counts - traced).argmax()
    print(
        f"{np.sum(counts == traced)} of {len(counts)} counts are equal and {near.sum()} near; "
        f"{counts.sum()} spikes against {traced.sum()}; "
        f"at worst {counts[worst]} for {traced[worst]}"
    )
    assert near.mean() > 0.99
    # With random signs, the differences would sum to within three standard deviations of zero.
    assert abs(np.sum(counts - traced)) <= 3 * np.linalg.norm(counts - traced)


@pytest.mark.parametrize(
    ("model", "rate_hz"), [("mrg", 30), ("gaines", 50), ("gaines", 400), ("whb", 400)]
)
def test_long_steps_keep_the_afterpotential_that_sets_the_next_threshold(model, rate_hz):
    axon, unit = cathode(model)
    first = threshold(axon, unit, PULSE)

    def counted(amplitudes):
        return count_spikes(axon, np.outer(amplitudes, unit), PULSE, rate_hz=rate_hz, pulses=2)

    def traced(amplitudes):
        return spikes_in_traces(axon, np.outer(amplitudes, unit), PULSE, rate_hz, 2)

    second = lowest_with(2, traced, first, 2 * first)
    assert second > 1.02 * first
    assert lowest_with(2, counted, first, 2 * first) == pytest.approx(second, rel=0.001)


@pytest.mark.parametrize(
    ("model", "most_change"), [("mrg", 0.02), ("gaines", 0.001), ("whb", 0.001), ("sweeney", 0.02)]
)
@pytest.mark.parametrize("rate_hz", [50, 200, 1200])
def test_rate_hardly_changes_the_threshold_of_the_first_spike(model, most_change, rate_hz):
    axon, unit = cathode(model)
    single = threshold(axon, unit, PULSE)
    potentials = np.outer(single * np.array([1 - most_change, 1 + most_change]), unit)
    below, above = count_spikes(axon, potentials, PULSE, rate_hz=rate_hz, pulses=20)
    assert below == 0
    assert above > 0


@pytest.mark.parametrize("model", ["whb", "mrg"])
def test_spikes_that_travel_for_longer_than_the_pause_all_arrive(model):
    # 380 nodes take about 8 ms, so several spikes are under way at once.
    axon, unit = cathode(model, nodes=401, offset_mm=-180 * 1.15)
    potentials = 2 * threshold(axon, unit, PULSE) * unit[None]
    assert count_spikes(axon, potentials, PULSE, rate_hz=250, pulses=4) == [4]


def test_only_spikes_toward_the_last_node_count():
    axon, unit = cathode("whb", nodes=41)
    pulse = rectangular(1000)
    # An anode beside the cathode stops the spike on that side.
    anode = -2 * cathode("whb", nodes=41, offset_mm=6)[1]
    blocked_above = 2 * threshold(axon, unit, pulse) * (unit + anode)
    potentials = np.array([blocked_above, blocked_above[::-1]])
    expected = spikes_in_traces(axon, potentials, pulse, 100, 3).tolist()
    assert count_spikes(axon, potentials, pulse, rate_hz=100, pulses=3).tolist() == expected
    assert expected == [0, 3]


@pytest.mark.parametrize("model", ["whb", "gaines"])
def test_a_train_may_outlast_any_waveform(model):
    axon, unit = cathode(model, nodes=15)
    potentials = np.outer(threshold(axon, unit, PULSE) * np.array([0, 0.98, 1.1]), unit)
    assert count_spikes(axon, potentials, PULSE, rate_hz=2, pulses=4).tolist() == [0, 0, 4]


def test_pulses_without_a_pause():
    axon, unit = cathode("mrg")
    pulse = biphasic(250)
    potentials = np.outer(threshold(axon, unit, pulse) * np.array([1.3, 2.2]), unit)
    spikes = count_spikes(axon, potentials, pulse, rate_hz=2000, pulses=20)
    assert spikes.tolist() == spikes_in_traces(axon, potentials, pulse, 2000, 20).tolist()


def test_a_count_depends_neither_on_other_fibers_nor_on_threads():
    axon, unit = cathode("mrg")
    potentials = np.outer(np.random.default_rng(0).uniform(0.1, 1, 37), unit)
    timing = {"rate_hz": 1000, "pulses": 15}
    spikes = count_spikes(axon, potentials, PULSE, threads=1, **timing)
    assert len(set(spikes)) >= 3
    backward = count_spikes(axon, potentials[::-1], PULSE, threads=3, **timing)
    np.testing.assert_array_equal(backward[::-1], spikes)
    assert count_spikes(axon, potentials[:0], PULSE, **timing).shape == (0,)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rate_hz": 0}, "rate_hz = 0"),
        ({"rate_hz": np.nan}, "rate_hz = nan"),
        ({"rate_hz": 3000}, "rate_hz = 3000 .* at most 2500"),
        ({"pulses": 0}, "pulses = 0"),
        ({"pulses": 2.5}, "pulses = 2.5"),
        ({"step_scale": 0}, "step_scale = 0"),
        ({"potentials": np.zeros(49)}, "shape"),
        ({"potentials": np.full((1, 49), 1e12)}, "largest potential"),
    ],
)
def test_refusals(changes, message):
    axon, unit = cathode("whb")
    arguments = {"potentials": unit[None], "waveform": PULSE, "rate_hz": 50, "pulses": 2}
    with pytest.raises(InputError, match=message):
        count_spikes(axon, **arguments | changes)
