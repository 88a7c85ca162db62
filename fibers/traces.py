"""Membrane potentials over time, and the conduction velocity."""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.errors import ComputationError, InputError
from cordfield.fibers.axons import Axon
from cordfield.fibers.point_source import point_source_potentials
from cordfield.fibers.ranges import require_range
from cordfield.fibers.simulation import checked_potentials, simulate
from cordfield.fibers.stepping import make_schedule
from cordfield.fibers.thresholds import find_thresholds
from cordfield.fibers.waveforms import Waveform, rectangular

_MOST_VALUES = 500_000_000  # 2 GB
_STRONGEST_MV = 1e9  # keeps single precision from overflowing


@dataclass(frozen=True, eq=False)
class Traces:
    times_ms: Floats  # (times,), unevenly spaced; the waveform starts at 0
    membrane_mv: Floats  # (fibers, times, nodes)
    start_node: Ints  # (fibers,): where a travelling spike began, or -1

    def arrival_ms(self, level_mv: float = -30.0) -> Floats:
        """(fibers, nodes): when each node first rises through the level, or NaN."""
        rising = (self.membrane_mv[:, :-1] < level_mv) & (self.membrane_mv[:, 1:] >= level_mv)
        fiber, node = np.nonzero(rising.any(axis=1))
        step = rising.argmax(axis=1)[fiber, node]
        before, after = self.membrane_mv[fiber, step, node], self.membrane_mv[fiber, step + 1, node]
        arrival = np.full(self.membrane_mv.shape[::2], np.nan)
        arrival[fiber, node] = self.times_ms[step] + np.diff(self.times_ms)[step] * (level_mv - before) / (
            after - before
        )
        return arrival


def record_traces(
    axon: Axon,
    potentials: Floats,
    waveform: Waveform,
    *,
    tail_ms: float = 2.0,
    step_scale: float = 1.0,
    path: str | None = None,
) -> Traces:
    """The nodes' potentials until `tail_ms` after the waveform. `potentials` (fibers, P) includes the amplitude."""
    potentials = checked_potentials(potentials, dimensions=2)
    require_range("The largest potential in mV", np.abs(potentials).max(initial=0), 0, _STRONGEST_MV)
    require_range("tail_ms", tail_ms, 0.001, 1000)
    cable = axon.cable(axon.node_count(potentials.shape[1]))
    schedule = make_schedule(waveform, tail_ms=tail_ms, step_scale=step_scale)
    fibers, steps = len(potentials), len(schedule.steps)
    if fibers * steps * cable.nodes > _MOST_VALUES:
        raise InputError(f"{fibers} fibers of {cable.nodes} nodes over {steps} steps need over 2 GB; record fewer.")
    membrane_mv = np.empty((fibers, steps, cable.nodes), np.float32)
    results = simulate(cable, schedule, potentials, traces=membrane_mv, path=path)
    rest = np.broadcast_to(cable.rest[:, 0].astype(np.float32), (fibers, 1, cable.nodes))
    return Traces(np.append(0, schedule.times_ms), np.concatenate([rest, membrane_mv], axis=1), results.start_node)


def conduction_velocity(axon: Axon, *, step_scale: float = 0.1) -> float:
    """In m/s, from node 20 to node 30 of 41, for a spike started at node 5."""
    nodes, start, near, far = 41, 5, 20, 30
    offset_mm = (start - nodes // 2) * axon.internode_mm
    potentials = -point_source_potentials(axon, nodes, axon.internode_mm, offset_mm=offset_mm)[None]
    pulse = rectangular(100)
    threshold = find_thresholds(axon, potentials, pulse, limit=np.inf).amplitude[0]
    if np.isinf(threshold):
        raise ComputationError("This axon conducts no spike; use parameters nearer to the model's defaults.")
    arrival = record_traces(axon, 1.2 * threshold * potentials, pulse, tail_ms=3, step_scale=step_scale).arrival_ms()[0]
    return float((far - near) * axon.internode_mm / (arrival[far] - arrival[near]))
