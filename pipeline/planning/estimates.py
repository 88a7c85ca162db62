"""Two quick estimates of many programs' measures.

One is linear, on a sparse grid of fibers. The other takes all fibers, and corrects their linear
thresholds by learnt ones: where perception begins, along the activation's edge at DT, and in the
roots that may fire.
"""

import numpy as np
from scipy.spatial.distance import cdist

from cordfield.data.arrays import Floats, Ints
from cordfield.data.threads import in_parallel
from cordfield.pipeline.execution.progress import Progress, Update, silent
from cordfield.pipeline.planning.scoring import Goal, measure
from cordfield.pipeline.stages.deciding import NEAR_DT
from cordfield.pipeline.stages.firing_rule import NEVER_MA
from cordfield.pipeline.stages.linear import LinearModel
from cordfield.pipeline.stages.perception import Perception, perceive
from cordfield.pipeline.stages.populations import Population

# The factor by which each estimate of an amplitude may be off.
LINEAR_ERROR, LEARNT_ERROR = 1.25, 1.02
_CHUNK = 512
_MORE_LAYERS = 10
_FIRST_FIBERS, _EDGE_FIBERS = 3, 24  # corrected in the columns; the first on each side
# How many fibers of another population are corrected if it may fire first, and if only before DT.
_IF_FIRST, _IF_LATER = 4, 2
_LINEAR_EXCESS = 1.1  # a linear threshold may be too high by this factor
_NEAREST_MM2 = 1e-4  # keeps the weight of an anchor finite at its own place


def linear_estimate(
    goal: Goal, model: LinearModel, currents: Floats, progress: Progress = silent
) -> np.ndarray:
    def estimate(first: int) -> np.ndarray:
        progress(Update(f"{first:,} of {len(currents):,} programs are screened"))
        chunk = currents[first : first + _CHUNK]
        thresholds = {population: own.thresholds(chunk) for population, own in model.sparse.items()}
        perception = perceive(thresholds, goal.settings.discomfort_ratio)
        return measure(goal, chunk, perception, LINEAR_ERROR)

    return np.concatenate(in_parallel(estimate, range(0, len(currents), _CHUNK)))


def learnt_estimate(goal: Goal, model: LinearModel, currents: Floats) -> np.ndarray:
    solution, ratio = goal.solution, goal.settings.discomfort_ratio
    linear = {own: model.whole(own).thresholds(currents) for own in solution.counted}
    columns = solution.columns
    while True:
        rough = perceive({columns: model.whole(columns).thresholds(currents), **linear}, ratio)
        if not (rough.is_too_shallow and (deeper := solution.deeper_than(columns, _MORE_LAYERS))):
            break
        columns = deeper

    def corrected(population: Population) -> Floats:
        if population is columns:
            return _corrected_columns(model, columns, currents, rough)
        if population is solution.roots and (goal.earlier or solution.settings.is_segmental):
            return _corrected_rootlets(goal, model, currents, linear[population], rough)
        lowest = _lowest(model, population, currents, linear[population], rough)
        return np.broadcast_to(lowest[:, None], linear[population].shape)

    populations = columns, *linear
    thresholds = dict(zip(populations, in_parallel(corrected, populations), strict=True))
    return measure(goal, currents, perceive(thresholds, ratio), LEARNT_ERROR)


def _lowest(
    model: LinearModel, population: Population, currents: Floats, linear: Floats, rough: Perception
) -> Floats:
    """Fibers that stay silent up to DT do not affect the score, and keep their linear estimate."""
    order, lowest = np.argsort(linear, axis=1), linear.min(axis=1)
    earliest = lowest / _LINEAR_EXCESS
    counts = np.select([earliest < rough.pt, earliest < rough.dt], [_IF_FIRST, _IF_LATER])
    programs, places = np.nonzero(np.arange(min(_IF_FIRST, len(population))) < counts[:, None])
    found = model.learnt(population, currents[programs], order[programs, places, None])
    lowest = np.where(counts > 0, np.inf, lowest)
    np.minimum.at(lowest, programs, found[:, 0])
    return lowest


def _corrected_rootlets(
    goal: Goal, model: LinearModel, currents: Floats, linear: Floats, rough: Perception
) -> Floats:
    """Every rootlet that may fire by DT counts, so all of those are corrected."""
    roots, corrected = model.solution.roots, linear.copy()
    excess = max(_LINEAR_EXCESS, model.learners[roots.name].most_overrated)
    programs, fibers = np.nonzero(linear / excess < NEAR_DT * rough.dt[:, None])
    if len(programs):
        corrected[programs, fibers] = model.learnt(roots, currents[programs], fibers[:, None])[:, 0]
    # Just above DT, a thousandth of the threshold of a root to avoid is worth two points.
    avoided = np.where(goal.avoided_rootlets, corrected, np.inf)
    first, over_dt = avoided.argmin(axis=1), avoided.min(axis=1) / np.minimum(rough.dt, NEVER_MA)
    if len(
        near := np.flatnonzero((over_dt > 1 / LEARNT_ERROR) & (over_dt < LEARNT_ERROR * NEAR_DT))
    ):
        corrected[near, first[near]] = model.simulated(roots, currents[near], first[near, None])[
            :, 0
        ]
    return corrected


def _corrected_columns(
    model: LinearModel, population: Population, currents: Floats, rough: Perception
) -> Floats:
    """Corrects each program's anchors, and scales the other fibers as the nearest of those."""
    anchors = np.column_stack(
        [_nearest_on_each_side(rough.columns, rough.pt_dc), _on_edge(rough.columns, rough.dt)]
    )
    linear = rough.columns.reshape(len(currents), -1)
    found = np.minimum(model.learnt(population, currents, anchors), NEVER_MA)
    ratios = found / np.take_along_axis(linear, anchors, axis=1)
    middles = population.points[:, population.points.shape[1] // 2]
    corrected = np.empty_like(linear)
    # Fibers far beyond DT are left as they are.
    near = linear < _LINEAR_EXCESS * LINEAR_ERROR * np.maximum(rough.dt, rough.pt_dc)[:, None]
    for k, (own, fibers) in enumerate(zip(anchors, near, strict=True)):
        squared_mm2 = cdist(middles[own], middles[fibers], "sqeuclidean")
        weights = 1 / np.square(squared_mm2 + _NEAREST_MM2)
        # Averaging the inverse keeps a fiber that never fires from swamping the others.
        corrected[k] = linear[k]
        corrected[k, fibers] *= weights.sum(axis=0) / ((1 / ratios[k]) @ weights)
    return corrected


def _nearest_on_each_side(columns: Floats, amplitudes: Floats) -> Ints:
    """The left and the right fibers whose thresholds are nearest to each program's amplitude."""
    distance = np.abs(columns - amplitudes[:, None, None])
    layers, by_strip = distance.argmin(axis=1), distance.min(axis=1)
    half = columns.shape[2] // 2
    left, right = (np.argsort(own)[:, :_FIRST_FIBERS] for own in np.hsplit(by_strip, [half]))
    strips = np.column_stack([left, half + right])
    return np.take_along_axis(layers, strips, axis=1) * columns.shape[2] + strips


def _on_edge(columns: Floats, amplitudes: Floats) -> Ints:
    """Fibers whose threshold is near each program's amplitude, spread over the strips that fire."""
    fires = columns.min(axis=1) <= np.maximum(amplitudes, columns.min(axis=(1, 2)))[:, None]
    so_far = np.cumsum(fires, axis=1)
    wanted = np.round(1 + (so_far[:, -1:] - 1) * np.linspace(0, 1, _EDGE_FIBERS))
    strips = np.argmax(so_far[:, None] >= wanted[..., None], axis=2)
    down_strips = np.take_along_axis(columns, strips[:, None], axis=2)
    layers = np.abs(down_strips - amplitudes[:, None, None]).argmin(axis=1)
    return layers * columns.shape[2] + strips
