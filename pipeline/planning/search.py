"""A best-first search through three ever more exact stages: linear, corrected by learnt thresholds,
and the full model.

Each stage's estimates get a bonus: the most by which that stage has so far underrated a program
near the top. The search always takes the programs with the highest estimates plus bonus, and moves
them on by one stage. Once those have all been through the full model, nothing can beat them and
they are ranked.

A program is allowed if it keeps the limits and covers some of the target. It stays in the search
for as long as its estimate's error leaves that possible.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.threads import in_parallel
from cordfield.pipeline.case.plan import PlanTable
from cordfield.pipeline.execution.progress import Progress, Update
from cordfield.pipeline.planning.confirmation import Confirmed, confirm
from cordfield.pipeline.planning.estimates import (
    LEARNT_ERROR,
    LINEAR_ERROR,
    learnt_estimate,
    linear_estimate,
)
from cordfield.pipeline.planning.scoring import LEAST_COVERAGE, Goal, overload, score
from cordfield.pipeline.stages.linear import LinearModel

LINEAR, LEARNT, FULL = range(3)
# Programs whose vectors of currents have a cosine above this are near-duplicates: they share their
# main cathode and at least one anode.
DUPLICATE_COSINE = 0.8
# By stage: the least bonus in points, and how far over a limit an estimate may be and still turn
# out within it.
_LEAST_BONUS = (2.0, 0.15)
_ALLOWED_OVERLOAD = (LINEAR_ERROR, LEARNT_ERROR, 1.0)
# By stage: how many programs may leave it, for each that is ranked. Where very many tie, this ends
# the search.
_MOST_RUNS_PER_RANK, _MOST_RUNS_FOR_TRAINS = (120, 4), (8, 0.5)
_EXTRA_RANKS = 3
_NEAR_TOP_POINTS = 5.0
_TIE_POINTS = 0.25  # by which an estimate must beat a confirmed program to reopen a contest
_BATCH, _CONTEST_ROUNDS = 32, 4
_RECHECKED = 256  # programs that get the learnt estimate before none is said to cover the target


@dataclass(frozen=True)
class _Correction:
    """What happened to a program's score when it left a stage."""

    program: int
    new_score: float
    rise: float


@dataclass(eq=False)
class Pool:
    """The programs under consideration, each with its best estimate so far."""

    goal: Goal
    model: LinearModel
    currents: Floats  # at a total of 1 mA: (programs, contacts)
    measures: np.ndarray
    stage: Ints
    first_steered: int  # the programs from this one on have shares
    progress: Progress
    confirmed: dict[int, Confirmed] = field(default_factory=dict)
    # By stage.
    corrections: tuple[list[_Correction], ...] = field(default_factory=lambda: ([], []))


@dataclass(frozen=True, eq=False)
class Contest:
    """Some programs of a pool, of which only the best is wanted."""

    entrants: Ints
    settings: PlanTable  # with the weights of its score
    finalists: int  # how many are taken to the learnt stage


def make_pool(goal: Goal, model: LinearModel, currents: Floats, progress: Progress) -> Pool:
    return Pool(
        goal=goal,
        model=model,
        currents=currents,
        measures=linear_estimate(goal, model, currents, progress),
        stage=np.full(len(currents), LINEAR),
        first_steered=len(currents),
        progress=progress,
    )


def copy_of(pool: Pool) -> Pool:
    return replace(
        pool,
        measures=pool.measures.copy(),
        stage=pool.stage.copy(),
        confirmed=dict(pool.confirmed),
        corrections=tuple(map(list, pool.corrections)),
    )


def add_steered(pool: Pool, currents: Floats) -> None:
    pool.currents = np.concatenate([pool.currents, currents])
    pool.measures = np.concatenate(
        [pool.measures, learnt_estimate(pool.goal, pool.model, currents)]
    )
    pool.stage = np.concatenate([pool.stage, np.full(len(currents), LEARNT)])


def add_confirmed(pool: Pool, confirmed: Confirmed) -> None:
    drive = confirmed.response.drive
    pool.confirmed[len(pool.currents)] = confirmed
    currents = (drive.currents / drive.total_ma).astype(pool.currents.dtype)
    pool.currents = np.concatenate([pool.currents, currents[None]])
    pool.measures = np.concatenate([pool.measures, confirmed.measures])
    pool.stage = np.append(pool.stage, FULL)


def refine(pool: Pool, chosen: Ints) -> None:
    """Takes programs from the linear stage to the learnt one."""
    chosen = chosen[pool.stage[chosen] == LINEAR]
    for first in range(0, len(chosen), _BATCH):
        batch = chosen[first : first + _BATCH]
        _update(pool, batch, learnt_estimate(pool.goal, pool.model, pool.currents[batch]), LEARNT)
        _say_how_far(pool)


def simulate_fully(pool: Pool, chosen: Sequence[int]) -> None:
    """Takes programs to the last stage, several at a time, as one leaves cores idle."""

    def confirm_at(index: int) -> None:
        is_steered = index >= pool.first_steered
        found[index] = confirm(pool.goal, pool.currents[index], is_steered=is_steered)
        _say_how_far(pool, len(found))

    new = [index for index in dict.fromkeys(chosen) if index not in pool.confirmed]
    found: dict[int, Confirmed] = {}
    in_parallel(confirm_at, new)
    for index in new:
        pool.confirmed[index] = found[index]
        _update(pool, np.array([index]), found[index].measures, FULL)


def _say_how_far(pool: Pool, newly_confirmed: int = 0) -> None:
    """How many more will be needed is not known."""
    line = (
        f"Of {len(pool.currents):,} programs, {np.count_nonzero(pool.stage > LINEAR):,} have had a "
        f"closer look, and {len(pool.confirmed) + newly_confirmed} are simulated"
    )
    pool.progress(Update(line))


def _update(pool: Pool, chosen: Ints, measures: np.ndarray, stage: int) -> None:
    for index, new_score in zip(chosen.tolist(), measures["score"].tolist(), strict=True):
        pool.corrections[pool.stage[index]].append(
            _Correction(index, new_score, new_score - pool.measures["score"][index])
        )
    pool.measures[chosen], pool.stage[chosen] = measures, stage


def may_be_allowed(pool: Pool) -> Bools:
    """Which programs may still be within the limits and cover the target."""
    load = overload(pool.goal.settings, pool.measures)
    return _may_cover(pool) & (load <= np.take(_ALLOWED_OVERLOAD, pool.stage))


def _may_cover(pool: Pool) -> Bools:
    return pool.measures["possible_coverage"] >= LEAST_COVERAGE


def winners(pool: Pool, contests: Sequence[Contest]) -> list[int | None]:
    """Confirms the best allowed program of each contest, if it has one."""

    def leading(contest: Contest, entrants: Ints, most: int) -> Ints:
        allowed = entrants[may_be_allowed(pool)[entrants]]
        return _best_first(allowed, score(contest.settings, pool.measures), most)

    def winner(contest: Contest, line: Ints) -> int | None:
        if not len(line := line[may_be_allowed(pool)[line]]):
            return None
        scores = score(contest.settings, pool.measures[line])
        return int(line[np.argmax(scores + _TIE_POINTS * (pool.stage[line] == FULL))])

    # Finalists that turn out to pass a limit make room for others.
    for _ in range(_CONTEST_ROUNDS):
        finalists = [leading(each, each.entrants, each.finalists) for each in contests]
        refine(pool, np.array(sorted({k for own in finalists for k in own.tolist()}), int))
        lines = [
            leading(each, own, len(own)) for each, own in zip(contests, finalists, strict=True)
        ]
        if sum(map(len, lines)) == sum(map(len, finalists)):
            break
    while True:
        best = [winner(each, line) for each, line in zip(contests, lines, strict=True)]
        if not (unconfirmed := [k for k in best if k is not None and k not in pool.confirmed]):
            return best
        simulate_fully(pool, unconfirmed)


def rank(pool: Pool, count: int) -> list[int]:
    """The best allowed programs that are not near-duplicates of a better one, all confirmed."""
    while True:
        allowed, has_runs = may_be_allowed(pool), _has_runs(pool, count)
        # Until one is known to be allowed, giving up would mean a refusal.
        if may_give_up := allowed[pool.stage == FULL].any():
            allowed &= (pool.measures["coverage"] >= LEAST_COVERAGE) | np.take(has_runs, pool.stage)
        scores, is_linear = pool.measures["score"], pool.stage == LINEAR
        refined = np.flatnonzero(allowed & ~is_linear)
        lowest = min(scores[_distinct(pool, refined, scores, count)], default=np.inf)
        merits = scores + _bonuses(pool, lowest, count)
        leaders = _distinct(pool, refined, merits, count)
        rivals = _rivals(pool, np.flatnonzero(allowed & is_linear), leaders, merits, count)
        if leaders and not (may_give_up or has_runs[LINEAR]):
            simulate_fully(pool, leaders[:1])
        elif len(rivals):
            refine(pool, _best_first(rivals, merits, _BATCH))
        elif any(pool.stage[leaders] != FULL):
            simulate_fully(pool, leaders)
        else:
            return leaders


def _rivals(pool: Pool, chosen: Ints, leaders: list[int], merits: Floats, count: int) -> Ints:
    """Those of the chosen programs whose merits would put them among the leaders."""
    if len(leaders) == count:
        chosen = chosen[merits[chosen] > merits[leaders[-1]]]
    is_behind = merits[chosen, None] <= merits[leaders]
    return chosen[~(is_behind & _are_duplicates(pool, chosen, leaders)).any(axis=1)]


def _distinct(pool: Pool, chosen: Ints, merits: Floats, count: int) -> list[int]:
    """The best of these programs that are not near-duplicates of a better one, in order."""
    best: list[int] = []
    while len(chosen) and len(best) < count:
        best.append(int(chosen[merits[chosen].argmax()]))
        chosen = chosen[~_are_duplicates(pool, chosen, best[-1:])[:, 0]]
    return best


def _are_duplicates(pool: Pool, some: Ints, others: list[int]) -> Bools:
    return _cosines(pool, some, others) > DUPLICATE_COSINE


def _cosines(pool: Pool, some: Ints, others: list[int]) -> Floats:
    """Between their vectors of currents: (some, others)."""
    first, second = pool.currents[some], pool.currents[others]
    lengths = np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    return first @ second.T / lengths


def nearest(pool: Pool) -> int:
    """Confirms the program that comes nearest to being allowed, and may find that it is.

    Of those that cover the target, it is the least beyond the limits. If none does, it is the one
    that covers most.
    """
    every = np.arange(len(pool.currents))
    if (best := _least_loaded(pool)) is None:
        refine(pool, _best_first(every, pool.measures["possible_coverage"], _RECHECKED))
        best = _least_loaded(pool)
    while best is None:
        # Of equals, one that is further along comes first.
        best = _advance(pool, every, pool.measures["coverage"] + 1e-9 * pool.stage)
    return best


def _least_loaded(pool: Pool) -> int | None:
    """Of the programs that cover the target."""
    while len(remaining := np.flatnonzero(_may_cover(pool))):
        errors = np.where(_has_runs(pool, 1), _ALLOWED_OVERLOAD, 1)
        load = overload(pool.goal.settings, pool.measures) / errors[pool.stage]
        if (best := _advance(pool, remaining, -load)) is not None:
            return best
    return None


def _advance(pool: Pool, chosen: Ints, merits: Floats) -> int | None:
    """Moves the program of the highest merit on by one stage, or returns it if it is confirmed."""
    best = int(chosen[merits[chosen].argmax()])
    if pool.stage[best] == FULL:
        return best
    if pool.stage[best] == LEARNT:
        simulate_fully(pool, [best])
    else:
        refine(pool, _best_first(chosen[pool.stage[chosen] == LINEAR], merits, _BATCH))
    return None


def _best_first(chosen: Ints, scores: Floats, most: int) -> Ints:
    if len(chosen) > most:  # sorting them all takes far longer
        chosen = chosen[scores[chosen] >= -np.partition(-scores[chosen], most)[most]]
    return chosen[np.argsort(-scores[chosen], kind="stable")[:most]]


def _has_runs(pool: Pool, count: int) -> list[bool]:
    """By stage, whether more programs may leave it on the chance that it underrates them."""
    per_rank = _MOST_RUNS_FOR_TRAINS if pool.goal.settings.is_train else _MOST_RUNS_PER_RANK
    return [
        len(corrections) <= most * (count + _EXTRA_RANKS)
        for corrections, most in zip(pool.corrections, per_rank, strict=True)
    ] + [False]


def _bonuses(pool: Pool, lowest_score: float, count: int) -> Floats:
    """Each program's in points, for ranks down to that score.

    A stage that has used up its runs gets none.
    """
    by_stage, has_runs = np.zeros(3), _has_runs(pool, count)
    for stage in np.flatnonzero(has_runs).tolist():
        near_top = lowest_score - _NEAR_TOP_POINTS
        rises = [each.rise for each in pool.corrections[stage] if each.new_score > near_top]
        by_stage[stage] = max([0.0, *rises]) + _LEAST_BONUS[stage]
    bonuses = by_stage[pool.stage]
    if (simulated := pool.corrections[LEARNT]) and has_runs[LEARNT]:
        # The more a program is like one that was simulated, the more its estimate errs alike.
        learnt = np.flatnonzero(pool.stage == LEARNT)
        cosines = _cosines(pool, learnt, [each.program for each in simulated])
        rise = np.maximum([each.rise for each in simulated], -by_stage[LEARNT])
        sine = np.sqrt(1 - cosines.max(axis=1).clip(0, 1) ** 2)
        bonuses[learnt] = sine * bonuses[learnt] + (1 - sine) * rise[cosines.argmax(axis=1)]
    return bonuses
