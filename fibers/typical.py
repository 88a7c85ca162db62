"""Typical fibers, which tell a threshold search where to try.

They lie beside point sources at several distances. The wider the peak of a fiber's passive
response, the lower the peak at which it fires, and the later its spike. So any fiber is read off
the typical ones by that width, and none of the caller's fibers affects the search for another.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.axons import Axon
from cordfield.fibers.cables.fork import Fork
from cordfield.fibers.kernel.simulation import simulate
from cordfield.fibers.kernel.stepping import threshold_schedule
from cordfield.fibers.passive import response_of_each
from cordfield.fibers.point_source import point_source_potentials
from cordfield.fibers.waveforms import Waveform

CEILING = 100.0  # times a first guess: volts across a membrane, which no model describes
_NOMINAL_MV = 15.0  # roughly the passive depolarisation at which a node fires

_NODES = 41
_DISTANCES = (0.75, 1.25, 2, 3, 4.5, 6.5, 9, 13)  # to the source, in internodes
_TOLERANCE = 1e-4
_EXCESSES = np.geomspace(0.2, 1e-3, 6)  # amplitude/threshold - 1, where a spike is timed
_PEAK_NODES = 5  # on either side of a peak, that count toward its width
# The one fiber on which the two polarities are compared.
_REVERSED_NODES, _REVERSED_DISTANCE, _REVERSED_TOLERANCE = 21, 3, 1e-3

# The last bits of a product depend on its place in memory. Rounding what is read from one to so
# many steps in an octave keeps them out of the thresholds.
_STEPS_PER_OCTAVE = 4096


@dataclass(frozen=True, eq=False)
class Guesses:
    """What the kernel's search starts from, for each fiber."""

    amplitude: Floats  # inf in a uniform potential; (fibers,)
    latencies: Floats  # a table of the Latency of kernel/job.h; (fibers, excesses, 2)


@dataclass(frozen=True, eq=False)
class TypicalFibers:
    widths: Floats  # rising, (distances,)
    firing_mv: Floats  # the height of the peak at which a node spikes, (distances,)
    latencies_ms: Floats  # NaN unless they rise toward threshold; (distances, excesses)
    reverse_share: float  # how much a response below rest counts, against one above rest

    def exposure(self, response: Floats) -> Floats:
        """The size of a passive response, as a share of the least that fires a node."""
        return np.abs(response) * (max(1, self.reverse_share) / self.firing_mv.min())

    def guesses(self, response: Floats, fork: Fork | None) -> Guesses:
        """For fibers with these passive responses (fibers, nodes) at an amplitude of 1."""
        (above_mv, width), (below_mv, below_width) = _peaks(response, fork), _peaks(-response, fork)
        forward = above_mv / np.interp(width, self.widths, self.firing_mv)
        reverse = below_mv / np.interp(below_width, self.widths, self.firing_mv)
        reverse *= max(self.reverse_share, 1 / CEILING)  # which keeps the guess finite
        with np.errstate(divide="ignore", over="ignore"):
            amplitude = _rounded(1 / np.maximum(forward, reverse))

        latencies_ms = np.transpose([np.interp(width, self.widths, t) for t in self.latencies_ms.T])
        # A later phase brings a later spike. A symmetric field is a tie, up to rounding.
        latencies_ms[reverse > (1 + _TOLERANCE) * forward] = np.nan
        return Guesses(
            amplitude, np.stack(np.broadcast_arrays(latencies_ms, np.log(_EXCESSES)), -1)
        )


@lru_cache(maxsize=32)
def typical_fibers(axon: Axon, waveform: Waveform, step_scale: float) -> TypicalFibers:
    cable = axon.cable(_NODES, waveform.duration_ms)
    run = partial(simulate, cable, threshold_schedule(waveform, step_scale), any_spike=True)
    sources = np.array([_source(axon, distance) for distance in _DISTANCES])
    response = response_of_each(axon, sources, waveform)
    peak_mv = response[:, _NODES // 2, None]  # it has the sign of the leading pulse
    sources, shape = _NOMINAL_MV * sources / peak_mv, response / peak_mv

    # Every node is simulated, since the response that fires one is not known yet.
    ceiling = np.full(len(sources), CEILING)
    found = run(sources, ceiling=ceiling, tolerance=_TOLERANCE)
    threshold = found.amplitude.clip(max=CEILING)  # high but finite, if nothing spikes

    above = (threshold[:, None] * sources)[:, None] * (1 + _EXCESSES[:, None])
    timed = run(np.vstack(list(above)), exposure=np.abs(shape).repeat(len(_EXCESSES), axis=0))
    latencies_ms = timed.latency_ms.reshape(len(sources), -1)
    latencies_ms[np.isinf(latencies_ms)] = np.nan
    latencies_ms[~(np.diff(latencies_ms) > 0).all(axis=1)] = np.nan
    return TypicalFibers(
        widths=_peaks(shape, None)[1],
        firing_mv=_NOMINAL_MV * threshold,
        latencies_ms=latencies_ms,
        reverse_share=typical_reverse_share(axon, waveform),
    )


@lru_cache(maxsize=32)
def typical_reverse_share(axon: Axon, waveform: Waveform) -> float:
    """A later phase of the other sign may fire what the leading pulse hyperpolarises."""
    values = np.array(waveform.pieces)[:, 1:]
    if not values.min() < 0 < values.max():
        return 0.0
    source = point_source_potentials(axon, _REVERSED_NODES, _REVERSED_DISTANCE * axon.internode_mm)
    source *= _NOMINAL_MV / response_of_each(axon, source[None], waveform)[0, _REVERSED_NODES // 2]
    found = simulate(
        axon.cable(_REVERSED_NODES, waveform.duration_ms),
        threshold_schedule(waveform, 1.0),
        np.array([source, -source]),
        ceiling=np.full(2, CEILING),
        tolerance=_REVERSED_TOLERANCE,
    )
    if np.isinf(found.amplitude).all():
        return 1 / CEILING
    forward, reverse = found.amplitude.clip(max=CEILING * found.amplitude.min())
    return float(forward / reverse)


def _source(axon: Axon, internodes: float) -> Floats:
    """A point source with its mirror images in the fiber's ends, which keep those from firing."""
    distance_mm, length_mm = internodes * axon.internode_mm, (_NODES - 1) * axon.internode_mm
    images = [
        point_source_potentials(axon, _NODES, distance_mm, offset_mm=side * length_mm)
        for side in (-1, 0, 1)
    ]
    return np.sum(images, axis=0)


def _peaks(response: Floats, fork: Fork | None) -> tuple[Floats, Floats]:
    """The height of each fiber's peak above rest, and its width.

    The width is the logarithm of the sum of the cubed shares of that height, over the nodes nearby.
    """
    peak = response.argmax(axis=1)[:, None]
    nearby = peak + np.arange(-_PEAK_NODES, _PEAK_NODES + 1)
    if fork:  # the root leads on into the ascending branch
        leaves_root = (peak < fork.root_nodes) & (nearby >= fork.root_nodes)
        nearby += leaves_root * (fork.junction - fork.root_nodes)
    values = np.take_along_axis(response, nearby.clip(0, response.shape[1] - 1), axis=1)
    values = np.where(values > 0, values, 0.0)
    height = values[:, _PEAK_NODES]
    shares = values / np.where(height > 0, height, 1)[:, None]
    return height, np.log(_rounded((shares**3).sum(axis=1).clip(1)))


def _rounded(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(values) * _STEPS_PER_OCTAVE) / _STEPS_PER_OCTAVE)
