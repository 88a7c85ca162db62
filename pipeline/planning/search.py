"""Best-first search through three ever more exact stages: linear, the cable on a sparse grid, the full model.

A program counts as good as its estimate plus the most by which that stage has been seen to underrate a leader. It is
ranked only once it is confirmed and no estimate, so raised, beats it.
"""

from dataclasses import dataclass, field

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.pipeline.model import Model
from cordfield.pipeline.planning.candidates import contacts_text
from cordfield.pipeline.planning.confirmation import Confirmed, confirm
from cordfield.pipeline.planning.estimates import Screen, cable_estimate, linear_estimate
from cordfield.pipeline.planning.scoring import overload

LINEAR, CABLE, FULL = range(3)
# Programs whose vectors of currents have a cosine above this are near-duplicates: they share their main cathode and
# at least one anode.
DUPLICATE_COSINE = 0.8
_LEAST_SLACK = (2.0, 0.15, 0.0)  # points, by stage
_AMPLITUDE_SLACK = (1.25, 1.02, 1.0)
_BATCH = 48
_LEADING_POINTS = 5.0
_CABLE_RUNS_PER_RANK, _FULL_RUNS_PER_RANK = 120, 4


@dataclass(eq=False)
class Pool:
    """The programs under consideration, each with its best estimate so far."""

    screen: Screen
    model: Model
    currents: Floats  # (programs, contacts)
    measures: np.ndarray
    stage: Ints
    wired: int  # the programs from this one on have shares
    confirmed: dict[int, Confirmed] = field(default_factory=dict)
    gains: tuple[list[tuple[float, float]], ...] = field(default_factory=lambda: ([], [], []))  # (estimate, its rise)


def make_pool(screen: Screen, model: Model, currents: Floats) -> Pool:
    return Pool(
        screen, model, currents, linear_estimate(screen, currents), np.full(len(currents), LINEAR), len(currents)
    )


def add_steered(pool: Pool, currents: Floats) -> None:
    pool.currents = np.concatenate([pool.currents, currents])
    pool.measures = np.concatenate([pool.measures, cable_estimate(pool.screen, currents)])
    pool.stage = np.concatenate([pool.stage, np.full(len(currents), CABLE)])


def refine(pool: Pool, chosen: Ints) -> None:
    """Take programs from the linear stage to the cable's."""
    chosen = chosen[pool.stage[chosen] == LINEAR]
    for first in range(0, len(chosen), _BATCH):
        batch = chosen[first : first + _BATCH]
        _update(pool, batch, cable_estimate(pool.screen, pool.currents[batch]), CABLE)


def confirmed(pool: Pool, index: int) -> Confirmed:
    if index not in pool.confirmed:
        text = contacts_text(pool.model.geometry, pool.currents[index], shares=index >= pool.wired)
        pool.confirmed[index], pool.model = confirm(pool.model, pool.screen.goal, text)
        _update(pool, np.array([index]), pool.confirmed[index].measures, FULL)
    return pool.confirmed[index]


def _update(pool: Pool, chosen: Ints, measures: np.ndarray, stage: int) -> None:
    for index, new in zip(chosen, measures["score"].tolist(), strict=True):
        pool.gains[pool.stage[index]].append((new, new - pool.measures["score"][index]))
    pool.measures[chosen], pool.stage[chosen] = measures, stage


def possible(pool: Pool) -> np.ndarray:
    """Which programs may still be within the limits."""
    return overload(pool.screen.goal.settings, pool.measures) <= np.take(_AMPLITUDE_SLACK, pool.stage)


def best_of(pool: Pool, chosen: Ints, scores: Floats | None = None, tries: int = 8) -> int | None:
    """Confirm the best allowed one of some programs, judging by the cable's stage among the first `tries`."""
    scores = pool.measures["score"] if scores is None else scores
    chosen = chosen[possible(pool)[chosen]]
    chosen = chosen[np.argsort(-scores[chosen], kind="stable")[:tries]]
    refine(pool, chosen)
    for index in chosen[np.argsort(-scores[chosen], kind="stable")].tolist():
        if possible(pool)[index] and confirmed(pool, index) and possible(pool)[index]:
            return index
    return None


def duplicates_of(currents: Floats, index: int) -> np.ndarray:
    lengths = np.sqrt(np.einsum("nk,nk->n", currents, currents))
    return currents @ currents[index] > DUPLICATE_COSINE * lengths * lengths[index]


def rank(pool: Pool, count: int) -> list[int]:
    """The best programs that are not near-duplicates of a better one, all confirmed."""
    ranked: list[int] = []
    open_ = np.ones(len(pool.currents), bool)
    while len(ranked) < count and len(left := np.flatnonzero(open_ & possible(pool))):
        scores = pool.measures["score"][left]
        hopes = scores + np.take(_slack(pool, scores.max(), count), pool.stage[left])
        best = int(left[hopes.argmax()])
        if pool.stage[best] == FULL:
            ranked.append(best)
            open_ &= ~duplicates_of(pool.currents, best)
        elif pool.stage[best] == CABLE:
            confirmed(pool, best)
        else:
            linear = pool.stage[left] == LINEAR
            refine(pool, left[linear][np.argsort(-hopes[linear], kind="stable")[:_BATCH]])
    return sorted(ranked, key=lambda index: -pool.measures["score"][index])


def _slack(pool: Pool, leading: float, count: int) -> list[float]:
    """Points by stage. Where very many programs tie, a stage that has used up its runs gets none."""
    slack = []
    for stage, runs in ((LINEAR, _CABLE_RUNS_PER_RANK), (CABLE, _FULL_RUNS_PER_RANK)):
        rises = [rise for new, rise in pool.gains[stage] if new > leading - _LEADING_POINTS]
        spent = len(pool.gains[stage]) > runs * (count + 3)
        slack.append(0.0 if spent else max(rises, default=0.0) + _LEAST_SLACK[stage])
    return [*slack, 0.0]
