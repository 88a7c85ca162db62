"""The weakest stimulus that sends a spike along each fiber."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.errors import InputError
from cordfield.fibers.axons import Axon
from cordfield.fibers.point_source import point_source_potentials
from cordfield.fibers.ranges import require_range
from cordfield.fibers.simulation import checked_potentials, simulate
from cordfield.fibers.stepping import threshold_schedule
from cordfield.fibers.waveforms import Waveform

DEFAULT_TOLERANCE = 1e-3
_NOMINAL_THRESHOLD_MV = 20.0
_CEILING = 100.0  # times the first guess: volts across a membrane, which no model describes
_GUESSES_PER_OCTAVE = 256
_BLOCK_MARGIN = 1.1  # just below threshold a node may spike alone, which is no block


@dataclass(frozen=True, eq=False)
class Thresholds:
    """Each (fibers,)."""

    amplitude: Floats  # inf where no spike travels up to the limit
    start_node: Ints  # of the spike just above threshold; -1 where there is none
    at_end: Bools  # the spike starts at a sealed end, or at or beside the first active node from a passive end
    blocked: Bools  # a node spikes but no spike travels: up to the limit, or over a range well below `amplitude`


def find_thresholds(
    axon: Axon,
    potentials: Floats,
    waveform: Waveform,
    *,
    limit: float,
    tolerance: float = DEFAULT_TOLERANCE,
    step_scale: float = 1.0,
    follow_ms: float | None = None,
    threads: int | None = None,
    path: str | None = None,
) -> Thresholds:
    """The lowest amplitude up to `limit` at which each fiber fires: the middle of a bracket `tolerance` wide.

    `potentials` is (fibers, P), in mV per unit amplitude at `axon.sample_positions(nodes)`. `step_scale` multiplies
    the time steps, and `path` names one of `simulation.vector_paths()`. `follow_ms` is for fibers in which a spike
    can fade unhindered: it must then reach the fiber's outer tenth within about that time after the waveform.
    """
    potentials = checked_potentials(potentials, dimensions=2)
    if not limit > 0:
        raise InputError(f"limit = {limit} is not positive; give the largest amplitude to try.")
    require_range("tolerance", tolerance, 1e-6, 0.1)
    cable = axon.cable(axon.node_count(potentials.shape[1]), waveform.duration_ms)
    if follow_ms is not None:
        require_range("follow_ms", follow_ms, 0.1, 1000)
    schedule = threshold_schedule(waveform, step_scale, follow_ms)

    levels_mv, latencies = _typical_fiber(axon, waveform, step_scale)
    guess = _amplitude_for(levels_mv, axon, potentials, waveform)
    driven = np.isfinite(guess)
    guess = guess[driven]
    results = simulate(
        cable,
        schedule,
        potentials[driven] * guess[:, None],
        ceiling=np.minimum(limit, _CEILING * guess) / guess,
        tolerance=tolerance,
        latencies=latencies,
        threads=threads,
        path=path,
    )

    amplitude, start_node, blocked = np.full(len(driven), np.inf), np.full(len(driven), -1), np.zeros_like(driven)
    amplitude[driven] = guess * results.amplitude
    start_node[driven] = results.start_node
    blocked[driven] = _BLOCK_MARGIN * results.excitation < results.amplitude
    from_end = np.minimum(start_node, cable.nodes - 1 - start_node)
    at_end = (start_node >= 0) & (from_end <= (2 if axon.passive_ends else 0))
    return Thresholds(amplitude, start_node, at_end, blocked)


def passive_response(axon: Axon, potentials: Floats, waveform: Waveform) -> Floats:
    """(..., nodes): the depolarisation in mV at the end of the leading pulse, with the gates held at rest.

    It is linear in `potentials` (..., P), so the responses to single contacts add up to that of any program.
    """
    potentials = checked_potentials(potentials)
    matrix = _response_matrix(axon, axon.node_count(potentials.shape[-1]), waveform)
    return np.diff(potentials) @ matrix


@lru_cache(maxsize=32)
def _response_matrix(axon: Axon, nodes: int, waveform: Waveform) -> Floats:
    pulse = waveform.leading_pulse()
    return axon.cable(nodes, pulse.duration_ms).response_matrix(pulse.filtered)


def _amplitude_for(levels_mv: tuple[float, float], axon: Axon, potentials: Floats, waveform: Waveform) -> Floats:
    """(fibers,): the amplitude whose passive response first reaches a level, above rest or below it; inf in a
    uniform potential."""
    # One small product a fiber: a large one wakes the BLAS threads, which then spin on the kernel's cores.
    matrix = _response_matrix(axon, axon.node_count(potentials.shape[1]), waveform)
    response = (np.diff(potentials)[:, None] @ matrix)[:, 0]
    share = np.maximum(response.max(axis=1) / levels_mv[0], -response.min(axis=1) / levels_mv[1])
    with np.errstate(divide="ignore", over="ignore"):
        octaves = -np.log2(np.abs(share))
    # The last bits of a product depend on its place in memory; rounding keeps that out of the thresholds.
    return np.exp2(np.round(octaves * _GUESSES_PER_OCTAVE) / _GUESSES_PER_OCTAVE)


@lru_cache(maxsize=32)
def _typical_fiber(axon: Axon, waveform: Waveform, step_scale: float) -> tuple[tuple[float, float], Floats | None]:
    """Beside a point source: the levels of the passive response at threshold, and the spike's latency above it.

    Both only tell the searches where to try. They do not depend on the fibers, so no fiber affects another.
    """
    nodes = 21
    cable, schedule = axon.cable(nodes, waveform.duration_ms), threshold_schedule(waveform, step_scale)
    source = point_source_potentials(axon, nodes, 3 * axon.internode_mm)
    source *= _NOMINAL_THRESHOLD_MV / passive_response(axon, source, waveform)[nodes // 2]
    # Where the leading pulse hyperpolarises, a later phase of the other sign may fire. If not, the second level only
    # keeps the guess finite.
    values = np.array(waveform.pieces)[:, 1:]
    potentials = np.array([source, -source] if values.min() < 0 < values.max() else [source])
    found = simulate(cable, schedule, potentials, ceiling=np.full(len(potentials), _CEILING), tolerance=1e-5)
    best = found.amplitude.argmin()
    if found.start_node[best] < 0:
        return (_NOMINAL_THRESHOLD_MV, _CEILING * _NOMINAL_THRESHOLD_MV), None
    threshold = found.amplitude[best]
    factors = np.minimum(np.append(found.amplitude, np.inf)[:2], _CEILING * threshold)
    excess = np.geomspace(0.4, 1e-4, 24)
    latency_ms = simulate(cable, schedule, threshold * (1 + excess[:, None]) * potentials[best]).latency_ms
    rising = np.isfinite(latency_ms).all() and (np.diff(latency_ms) > 0).all()
    above, below = _NOMINAL_THRESHOLD_MV * factors
    return (above, below), np.column_stack([latency_ms, np.log(excess)]) if rising else None
