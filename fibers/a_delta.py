"""The A-delta fiber of Tanaka et al. (2021): a thin Sweeney fiber with scaled nodal capacitance and leak."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from cordfield.fibers.axons import Axon, Cable
from cordfield.fibers.morphology import Morphology
from cordfield.fibers.point_source import point_source_potentials
from cordfield.fibers.ranges import require_range
from cordfield.fibers.sweeney import sweeney_cable
from cordfield.fibers.thresholds import find_thresholds
from cordfield.fibers.traces import record_traces
from cordfield.fibers.waveforms import rectangular

NODES = 31
FOLLOW_MS = 8.0  # a slowed spike may fade, so threshold searches follow it along the fiber for this long
_NEAR_NODE, _FAR_NODE = 10, 20
_SPIKE_MV, _ARRIVAL_MS = -40.0, 6.0
_RESTING_MV, _RECOVERY_MS = -79.0, 25.0


@dataclass(frozen=True)
class ADelta(Axon):
    """Build it with `make_a_delta`. Node 0 is the fiber's ending, which is sealed and has channels."""

    capacitance_scale: float
    leak_scale: float

    @property
    def passive_ends(self) -> bool:
        return False

    def cable(self, nodes: int, stimulus_ms: float = math.inf) -> Cable:
        return _cable(self, nodes)


@dataclass(frozen=True)
class Conduction:
    """What becomes of a spike evoked at the ending."""

    conducts: bool  # it takes the 21st node above -40 mV within 6 ms of the pulse
    recovers: bool  # all nodes are below -79 mV at 25 ms
    peak_mv: float | None  # at the 21st node
    velocity_m_s: float | None

    @property
    def works(self) -> bool:
        return self.conducts and self.recovers

    @property
    def verdict(self) -> str:
        if not self.conducts:
            return "conducts no spike"
        return "works" if self.recovers else "conducts but does not return to rest"


def make_a_delta(diameter_um: float = 1.0, capacitance_scale: float = 1.0, leak_scale: float = 1.0) -> ADelta:
    require_range("diameter_um", diameter_um, 0.5, 5)
    require_range("capacitance_scale", capacitance_scale, 0.1, 50)
    require_range("leak_scale", leak_scale, 0.1, 5)
    d = float(diameter_um)
    shape = Morphology(d, 100 * d, 0.6 * d, 0.6 * d, math.inf, 0.0, 0.6 * d, node_length_um=1.5)
    return ADelta("a-delta", shape, 0.0, float(capacitance_scale), float(leak_scale))


def check_conduction(axon: ADelta) -> Conduction:
    """Stimulate the ending from a point cathode beside it, at 1.5 times threshold."""
    pulse = rectangular(200)
    cathode = -point_source_potentials(axon, NODES, axon.internode_mm, offset_mm=-(NODES // 2) * axon.internode_mm)[
        None
    ]
    threshold = find_thresholds(axon, cathode, pulse, limit=math.inf, tolerance=0.02, follow_ms=FOLLOW_MS).amplitude[0]
    if math.isinf(threshold):
        return Conduction(False, True, None, None)
    tail_ms = _RECOVERY_MS - pulse.duration_ms
    traces = record_traces(axon, 1.5 * threshold * cathode, pulse, tail_ms=tail_ms, step_scale=0.4)
    arrival, membrane = traces.arrival_ms(_SPIKE_MV)[0], traces.membrane_mv[0]
    conducts = bool(arrival[_FAR_NODE] <= pulse.duration_ms + _ARRIVAL_MS)
    velocity = float((_FAR_NODE - _NEAR_NODE) * axon.internode_mm / (arrival[_FAR_NODE] - arrival[_NEAR_NODE]))
    return Conduction(
        conducts=conducts,
        recovers=bool(np.all(membrane[-1] < _RESTING_MV)),
        peak_mv=float(membrane[:, _FAR_NODE].max()),
        velocity_m_s=velocity if conducts and math.isfinite(velocity) else None,
    )


@lru_cache(maxsize=16)
def _cable(axon: ADelta, nodes: int) -> Cable:
    """The inner part of a longer Sweeney cable, which leaves out its passive ends."""
    longer = sweeney_cable(axon.morphology, nodes + 2)
    return replace(
        longer,
        capacitance=axon.capacitance_scale * longer.capacitance[2:-2],
        leak=axon.leak_scale * longer.leak[2:-2],
        leak_reversal=longer.leak_reversal[2:-2],
        axial=longer.axial[2:-2],
        channel_area=longer.channel_area[1:-1],
    )
