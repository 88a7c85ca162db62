"""Five trigeminal cells, each driven by the potentials of the others. All the runs advance together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.fibers.trigeminal import Cell, clamped_state, rates

BLOCKS = ("TG", "PAG", "thalamus", "M1", "S1")
TG, M1, S1 = (BLOCKS.index(name) for name in ("TG", "M1", "S1"))
_SAMPLE_MS = 0.5
_LIMIT_MV, _GRID_MV = 300.0, 0.05  # of the gates' table


@dataclass(frozen=True, kw_only=True)
class Network:
    cell: Cell  # with the ganglion's capacitance
    central_capacitance_pf: float  # of the other blocks
    coupling_ns: Floats  # block i receives coupling_ns[i, j] times the potential of block j
    start_mv: float = -70.0
    hold_ms: float = 100.0  # of each value of a neuralgic input
    seed: int = 0


@dataclass(frozen=True, kw_only=True)
class Run:
    pain_pa: float  # into TG
    slow_ns: float
    neuralgic: bool = False  # uniform between 0 and pain_pa; all runs scale the same random sequence
    tdcs_pa: float = 0.0  # into M1
    connected: bool = True


def simulate(network: Network, runs: Sequence[Run], duration_ms: float, step_ms: float) -> tuple[Floats, Floats]:
    """Times, and potentials as (runs, blocks, times), by exponential Euler with the gates half a step apart."""
    shape = (len(BLOCKS), len(runs))
    stride = max(1, round(_SAMPLE_MS / step_ms))
    steps = stride * int(np.ceil(duration_ms / (stride * step_ms)))
    holds = ((np.arange(steps) + 0.5) * step_ms / network.hold_ms).astype(int)
    draws = np.random.default_rng(network.seed).random((holds[-1] + 1, 1))
    pain = np.where([run.neuralgic for run in runs], draws, 1.0) * [run.pain_pa for run in runs]
    injected = np.zeros(shape)
    injected[M1] = [run.tdcs_pa for run in runs]
    slow = np.ones(shape) * [run.slow_ns for run in runs]
    connected = np.ones(shape) * [run.connected for run in runs]
    exponent = np.full(shape, -step_ms / network.central_capacitance_pf)
    exponent[TG] = -step_ms / network.cell.capacitance_pf
    table = _gate_table(step_ms)

    state = clamped_state(np.full(shape, network.start_mv))
    potential, gates = state[0], state[1:]
    samples = np.empty((*shape, steps // stride + 1))
    samples[..., 0] = potential
    with np.errstate(all="ignore"):  # a network that runs away is refused below
        for step, hold in enumerate(holds.tolist(), 1):
            place = (potential + _LIMIT_MV) / _GRID_MV
            index = place.astype(np.intp)
            entry = table.take(index, axis=1, mode="clip")
            update = entry[:10] + entry[10:] * (place - index)
            gates = gates * update[:5] + update[5:]
            conductance, source = network.cell.linear(gates, slow)
            injected[TG] = pain[hold]
            target = (source + injected + connected * (network.coupling_ns @ potential)) / conductance
            potential = target + (potential - target) * np.exp(exponent * conductance)
            if step % stride == 0:
                samples[..., step // stride] = potential
    if not (samples.min() > -_LIMIT_MV and samples.max() < _LIMIT_MV):
        raise InputError(f"A potential passes {_LIMIT_MV:g} mV in size; weaken the coupling or input, or add leak.")
    return np.arange(samples.shape[-1]) * stride * step_ms, samples.swapaxes(0, 1)


def _gate_table(step_ms: float) -> Floats:
    """By potential: what one step multiplies each gate by, what it adds, and the increments of both."""
    alpha, beta = rates(np.arange(-_LIMIT_MV, _LIMIT_MV + _GRID_MV, _GRID_MV))
    decay = np.exp(-step_ms * (alpha + beta))
    values = np.concatenate([decay, (1 - decay) * alpha / (alpha + beta)])
    return np.concatenate([values[:, :-1], np.diff(values)])
