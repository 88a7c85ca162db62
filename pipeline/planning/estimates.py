"""Two quick estimates of a program's measures, on a sparse grid of the fibers: linear, and with the nonlinear cable."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from cordfield.data.arrays import Floats, Ints
from cordfield.data.threads import thread_count
from cordfield.fibers.axons import Axon
from cordfield.fibers.columns import layer_depths
from cordfield.fibers.thresholds import find_thresholds, passive_response
from cordfield.pipeline.activation import AMPLITUDE_LIMIT
from cordfield.pipeline.model import Bundle, Model
from cordfield.pipeline.planning.scoring import Goal, measure

_STRIPS = 20
_LAYERS = np.array([0, 2, 4, 6, 9, 13, 19])
_SIMULATED_OF_DT = 1.6  # fibers that the linear estimate puts above this many times DT keep that estimate
_SIMULATED_ROOTS = 8
_CHUNK = 256


@dataclass(frozen=True, eq=False)
class _Sample:
    axon: Axon
    basis: Floats  # (contacts, fibers, P): mV per mA
    response: Floats  # (contacts, nodes * fibers): passive depolarisation per mA
    threshold_mv: float = 1.0  # the peak response at which a fiber fires

    def linear(self, currents: Floats) -> Floats:
        """Thresholds (programs, fibers) in mA."""
        peak = (currents @ self.response).reshape(len(currents), -1, self.basis.shape[1]).max(axis=1)
        return self.threshold_mv / np.maximum(peak, 1e-9)


@dataclass(frozen=True, eq=False)
class Screen:
    goal: Goal
    columns: _Sample
    roots: _Sample
    depths: Floats
    layers_each: Ints  # how many layers of the full grid each of `depths` stands for
    perception_fraction: float


def make_screen(model: Model, goal: Goal, examples: Floats) -> Screen:
    """The linear estimate is scaled to the nonlinear thresholds of the `examples`."""
    across, layers = len(model.across), model.settings.layers
    strips = np.round((np.arange(min(_STRIPS, across)) + 0.5) * across / min(_STRIPS, across) - 0.5).astype(int)
    rows = np.unique(np.minimum(_LAYERS, layers - 1))
    each = np.bincount(np.abs(np.arange(layers)[:, None] - rows).argmin(axis=1))

    def sample(bundle: Bundle, fibers: np.ndarray | slice) -> _Sample:
        basis = np.ascontiguousarray(np.moveaxis(bundle.basis[fibers] @ goal.resistance, -1, 0), np.float32)
        response = passive_response(bundle.axon, basis, goal.waveform).transpose(0, 2, 1).astype(np.float32)
        unscaled = _Sample(bundle.axon, basis, response.reshape(len(basis), -1))
        linear = unscaled.linear(examples)
        first = linear == linear.min(axis=1, keepdims=True)
        ratios = _simulated(unscaled, goal, examples, linear, first)[first] / linear[first]
        return replace(unscaled, threshold_mv=float(np.median(np.minimum(ratios, 1e6))))

    columns = sample(model.columns, (rows[:, None] * across + strips).ravel())
    depths = layer_depths(0, layers)[rows]
    return Screen(goal, columns, sample(model.roots, slice(None)), depths, each, model.settings.perception_fraction)


def linear_estimate(screen: Screen, currents: Floats) -> np.ndarray:
    def estimate(first: int) -> np.ndarray:
        chunk = currents[first : first + _CHUNK]
        return _measured(screen, chunk, screen.columns.linear(chunk), screen.roots.linear(chunk))

    with threadpool_limits(1), ThreadPoolExecutor(thread_count()) as pool:
        return np.concatenate(list(pool.map(estimate, range(0, len(currents), _CHUNK))))


def cable_estimate(screen: Screen, currents: Floats) -> np.ndarray:
    with threadpool_limits(1):
        columns, roots = screen.columns.linear(currents), screen.roots.linear(currents)
        reach = _SIMULATED_OF_DT * screen.goal.settings.discomfort_ratio * _perceived(screen, columns)[:, None]
        columns = _simulated(screen.columns, screen.goal, currents, columns, columns < reach)
        lowest = roots <= np.sort(roots, axis=1)[:, [_SIMULATED_ROOTS - 1]]
        roots = np.where(lowest, _simulated(screen.roots, screen.goal, currents, roots, lowest), np.inf)
    return _measured(screen, currents, columns, roots)


def _simulated(sample: _Sample, goal: Goal, currents: Floats, thresholds: Floats, chosen: np.ndarray) -> Floats:
    """`thresholds` with the chosen ones replaced by the nonlinear model's."""
    potentials = np.tensordot(currents, sample.basis, 1)[chosen]
    thresholds = thresholds.astype(float)
    thresholds[chosen] = find_thresholds(sample.axon, potentials, goal.waveform, limit=AMPLITUDE_LIMIT).amplitude
    return thresholds


def _perceived(screen: Screen, columns: Floats) -> Floats:
    if screen.perception_fraction == 0:
        return columns.min(axis=1)
    weights = np.repeat(screen.layers_each, columns.shape[1] // len(screen.depths))
    order = np.argsort(columns, axis=1)
    reached = np.argmax(np.cumsum(weights[order], axis=1) >= screen.perception_fraction * weights.sum(), axis=1)
    rows = np.arange(len(columns))
    return columns[rows, order[rows, reached]]


def _measured(screen: Screen, currents: Floats, columns: Floats, roots: Floats) -> np.ndarray:
    grid = columns.reshape(len(currents), len(screen.depths), -1)
    return measure(screen.goal, currents, grid, screen.depths, _perceived(screen, columns), roots.min(axis=1))
