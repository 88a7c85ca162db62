from functools import partial

import numpy as np
import pytest
import reference_axon as reference

from cordfield.data.errors import InputError
from cordfield.fibers import thresholds
from cordfield.fibers.axons import make_axon
from cordfield.fibers.point_source import point_source_potentials
from cordfield.fibers.thresholds import find_thresholds, stays_quiet
from cordfield.fibers.traces import record_traces
from cordfield.fibers.waveforms import rectangular

AXON, PULSE = make_axon(), rectangular(300)

# mA from an independent backward Euler solver at 1 us steps: 51 nodes, a point source in 0.2 S/m.
# That solver is not in the repository.
WIDTHS_US = (20, 50, 100, 200, 300, 500, 2000)
TABLE = [  # diameter, distance, gate shift, cathodic at each width, anodic at 300 us
    (12.8, 1, 9, (0.4189, 0.2553, 0.1838, 0.1415, 0.1275, 0.1192, 0.1179), 0.8325),
    (12.8, 3, 9, (2.914, 1.567, 1.055, 0.7744, 0.6826, 0.6221, 0.6044), 3.159),
    (15, 1, 9, (0.3896, 0.2413, 0.1751, 0.1356, 0.1225, 0.1152, 0.1143), 0.8400),
    (15, 3, 9, (2.499, 1.371, 0.9335, 0.6904, 0.6105, 0.5578, 0.5430), 2.919),
    (12.8, 1, 0, (0.3688, 0.2155, 0.1488, 0.1096, 0.09678, 0.08958, 0.08915), 0.5532),
    (12.8, 3, 0, (2.421, 1.242, 0.7969, 0.5536, 0.4736, 0.4207, 0.4071), 2.067),
]


@pytest.mark.parametrize(("diameter_um", "distance_mm", "shift", "cathodic", "anodic"), TABLE)
def test_point_source_table(diameter_um, distance_mm, shift, cathodic, anodic):
    axon = make_axon("whb", diameter_um, gate_shift_mv=shift)
    source = point_source_potentials(axon, 51, distance_mm)[None]
    found = find_thresholds(axon, source, PULSE, limit=10)
    assert found.amplitude[0] == pytest.approx(anodic, rel=0.005)
    for width_us, expected in zip(WIDTHS_US, cathodic, strict=True):
        # The table's own first-order error is about a quarter of its step over the width.
        tolerance = 0.005 if width_us >= 200 else 0.005 + 0.25 / width_us
        found = find_thresholds(axon, -source, rectangular(width_us), limit=10)
        assert found.amplitude[0] == pytest.approx(expected, rel=tolerance)
        assert found.start_node[0] == 25


def test_source_above_an_internode():
    potentials = reference.point_source(51, 1, 0.675)[None]
    found = find_thresholds(AXON, potentials, PULSE, limit=10)
    assert found.amplitude[0] == pytest.approx(0.1575, rel=0.005)


@pytest.mark.parametrize("width_us", [20, 100, 300, 2000])
def test_shorter_steps_change_little(width_us):
    potentials = np.vstack([reference.random_fields(12, 41), reference.point_source(41, 1)])
    pulse = rectangular(width_us)
    search = partial(find_thresholds, AXON, potentials, pulse, limit=100, tolerance=1e-4)
    default, fine = search().amplitude, search(step_scale=0.25).amplitude
    np.testing.assert_allclose(default, fine, rtol=0.002)


@pytest.mark.parametrize("nodes", [5, 9, 25, 65])
@pytest.mark.parametrize("width_us", [50, 300, 1000])
def test_firing_means_a_spike_at_a_far_node(nodes, width_us):
    potentials, pulse = reference.random_fields(24, nodes, seed=nodes), rectangular(width_us)
    found = find_thresholds(AXON, potentials, pulse, limit=1000)
    margin = max(1, nodes // 10)
    far_node = np.where(found.start_node < nodes // 2, nodes - 1 - margin, margin)
    for factor in (0.998, 1.002):
        stimulus = factor * found.amplitude[:, None] * potentials
        traces = record_traces(AXON, stimulus, pulse, tail_ms=3)
        peak = traces.membrane_mv.max(axis=1)[np.arange(24), far_node]
        np.testing.assert_array_equal(peak > -30, factor > 1)


@pytest.mark.parametrize("nodes", [5, 25, 301])
def test_a_uniform_field_fires_the_end_that_faces_the_cathode(nodes):
    slope = AXON.sample_positions(nodes)
    found = find_thresholds(AXON, np.array([slope, -slope]), PULSE, limit=1000)
    assert found.start_node.tolist() == [0, nodes - 1]
    assert found.at_end.all()
    assert found.amplitude[0] == pytest.approx(found.amplitude[1], rel=0.001)


def test_the_start_follows_the_cathode():
    offsets_mm = (np.arange(4, 21) - 12) * 1.35
    potentials = np.array([reference.point_source(25, 1, offset) for offset in offsets_mm])
    found = find_thresholds(AXON, potentials, PULSE, limit=10)
    assert found.start_node.tolist() == list(range(4, 21))
    assert not found.at_end.any()


def test_a_narrow_range_that_fires_is_found_below_the_block():
    potentials = reference.point_source(31, 0.2)
    found = find_thresholds(AXON, potentials[None], PULSE, limit=100)
    at_threshold = found.amplitude[0] * potentials
    fires = [reference.reaches(27, k * at_threshold, PULSE.pieces) for k in (0.995, 1.005, 1.1)]
    assert fires == [False, True, False]
    assert not found.blocked[0]


def test_a_fiber_stays_quiet_below_threshold_and_not_when_it_is_blocked():
    cathode = -point_source_potentials(AXON, 51, 1)
    amplitudes = 0.1275 * np.array([[0.99], [1.01]])  # round the table's threshold
    assert stays_quiet(AXON, amplitudes * cathode, PULSE).tolist() == [True, False]
    blocking = 0.05 * reference.point_source(31, 0.2)
    assert not stays_quiet(AXON, blocking[None], rectangular(2000))[0]


def test_block_is_reported():
    potentials, pulse = reference.point_source(31, 0.2), rectangular(2000)
    assert reference.reaches(15, 0.05 * potentials, pulse.pieces)
    assert not reference.reaches(27, 0.05 * potentials, pulse.pieces)
    found = find_thresholds(AXON, potentials[None], pulse, limit=0.05)
    assert (found.amplitude[0], found.start_node[0], found.blocked[0]) == (np.inf, -1, True)


def test_scale_and_offset_of_the_potentials():
    scales = np.array([1e-20, 0.01, 1, 100, 1e20])
    potentials = scales[:, None] * (reference.point_source(51, 1) + 1e4)
    for given in (potentials, potentials.astype(np.float32)):
        found = find_thresholds(AXON, given, PULSE, limit=np.inf)
        np.testing.assert_allclose(found.amplitude * scales, 0.1275, rtol=0.005)


def test_nothing_fires_beyond_the_limit_or_without_a_field():
    source = reference.point_source(51, 1)
    potentials = np.array([source, 0.98 * source, 0 * source, 0 * source + 5])
    found = find_thresholds(AXON, potentials, PULSE, limit=0.1285)
    assert np.isfinite(found.amplitude).tolist() == [True, False, False, False]
    assert found.start_node.tolist() == [25, -1, -1, -1]
    assert not found.blocked.any() and not found.at_end.any()
    assert find_thresholds(AXON, np.empty((0, 101)), PULSE, limit=1).amplitude.shape == (0,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"potentials": np.where(np.arange(9) == 4, np.nan, 0)[None]}, r"potentials\[0, 4\] = nan"),
        ({"potentials": np.zeros(9)}, "shape"),
        ({"potentials": np.zeros((1, 10))}, "10 potentials"),
        ({"limit": np.nan}, "limit = nan"),
        ({"tolerance": 0}, "tolerance = 0"),
        ({"step_scale": -1}, "step_scale = -1"),
        ({"threads": 0}, "threads = 0"),
        ({"path": "mmx"}, "'mmx'.*portable"),
    ],
)
def test_refusals(change, message):
    arguments = {"axon": AXON, "potentials": np.zeros((1, 9)), "waveform": PULSE, "limit": 1}
    with pytest.raises(InputError, match=message):
        find_thresholds(**(arguments | change))


@pytest.mark.parametrize(("model", "most_trials"), [("whb", 5), ("gaines", 4)])
def test_the_typical_fibers_guide_the_search(model, most_trials, monkeypatch):
    """Bisection from a bracket of 25 % would take eight trials. No typical fiber has anodes."""
    simulate, found = thresholds.simulate, []

    def noted(*arguments, **keywords):
        found.append(simulate(*arguments, **keywords))
        return found[-1]

    monkeypatch.setattr(thresholds, "simulate", noted)
    axon = make_axon(model)
    source = partial(point_source_potentials, axon, 51)
    guarded = [
        (source(mm, offset_mm=-8) + source(mm, offset_mm=8)) / 2 - source(mm, offset_mm=0.3)
        for mm in np.linspace(1, 8, 40)
    ]
    find_thresholds(axon, np.array(guarded), PULSE, limit=100)
    assert found[-1].trials.mean() < most_trials
