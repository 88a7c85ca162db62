"""Each placement's best program, and which placements tie with the best."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.pipeline.case.contacts import parse_contacts
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.tasks import Task, run_tasks
from cordfield.pipeline.planning.confirmation import confirm_contacts, scores_in_draws
from cordfield.pipeline.planning.placements import Position, placed
from cordfield.pipeline.planning.programs import find_programs, usable_contacts
from cordfield.pipeline.planning.robustness import finalists, shortlist
from cordfield.pipeline.planning.scoring import goal_for
from cordfield.pipeline.results.plans import (
    TIED_POINTS,
    Placement,
    PlannedProgram,
    placement_in_words,
    worst_score,
)
from cordfield.pipeline.results.runs import INTERVAL_PERCENTILES
from cordfield.pipeline.run import solve
from cordfield.pipeline.stages.populations import Layout
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.stages.solution import Solution
from cordfield.pipeline.uncertainty.intervals import find_intervals

_MOST_WITH_INTERVALS = 6


def compare_placements(
    case: Case, own_fibers: Sequence[Layout], places: Sequence[Position], job: Job
) -> tuple[Placement, ...]:
    """Best first. One that is impossible has its reason instead of a program."""
    if not places:
        return ()
    with job.with_shared_cache() as sharing:
        return _compared(case, own_fibers, places, sharing)


def _compared(
    case: Case, own_fibers: Sequence[Layout], places: Sequence[Position], job: Job
) -> tuple[Placement, ...]:
    tasks = [
        Task(placement_in_words(place), _best_program, (case, place, own_fibers))
        for place in places
    ]
    with job.stage("placements", f"Comparing {len(places)} placements"):
        outcomes = run_tasks(tasks, job, may_lose=False)
    merit = worst_score if case.plan.worst_case else lambda program: program.score
    compared = list(zip(places, outcomes, strict=True))
    compared.sort(key=lambda pair: -merit(pair[1].value) if pair[1].value else math.inf)
    possible = [(place, outcome.value) for place, outcome in compared if outcome.value]
    scores = _scores_of_leaders(case, own_fibers, possible, job)

    rows = []
    for rank, (place, program) in enumerate(possible):
        row = Placement(placement=place, best=None, error=None)
        if rank:
            row["ties"] = merit(possible[0][1]) - merit(program) < TIED_POINTS
        if rank in scores:
            ends = np.percentile(scores[rank], INTERVAL_PERCENTILES, method="inverted_cdf").tolist()
            program = replace(program, intervals={"score": (ends[0], ends[1], ends[2])})
        if rank and {0, rank} <= scores.keys() and len(scores[0]) == len(scores[rank]):
            # Both meet the same draw, as they would in one patient.
            row["beaten"] = float(np.mean(scores[0] > scores[rank]))
            row["ties"] |= 100 * row["beaten"] < INTERVAL_PERCENTILES[-1]
        rows.append(row | {"best": asdict(program)})
    failed = [(place, outcome.error) for place, outcome in compared if not outcome.value]
    return (*rows, *(Placement(placement=place, best=None, error=why) for place, why in failed))


def _scores_of_leaders(
    case: Case,
    own_fibers: Sequence[Layout],
    possible: Sequence[tuple[Position, PlannedProgram]],
    job: Job,
) -> dict[int, Floats]:
    """By rank, the score in each draw of the uncertain inputs."""
    if len(possible) < 2 or not case.wants_intervals:
        return {}
    tasks = [
        Task(placement_in_words(place), _scores, (case, place, own_fibers, program.contacts))
        for place, program in possible[:_MOST_WITH_INTERVALS]
    ]
    with job.stage("placements", f"Finding the intervals of the best {len(tasks)} placements"):
        outcomes = run_tasks(tasks, job, may_lose=False)
    return {
        k: own.value for k, own in enumerate(outcomes) if own.value is not None and len(own.value)
    }


def _solved(case: Case, place: Position, own_fibers: Sequence[Layout], cache: Cache) -> Solution:
    case = with_keys(placed(case, place), {"plan.top": 1})
    geometry = prepare(case, cache)
    usable_contacts(case, geometry)
    return solve(case, geometry, Job(cache), own_fibers)


def _best_program(
    case: Case, place: Position, own_fibers: Sequence[Layout], *, cache: Cache
) -> PlannedProgram:
    solution = _solved(case, place, own_fibers, cache)
    ranking = find_programs(shortlist(solution.case.plan), solution, comparisons=False)
    return finalists(solution, ranking.ranked, Job(cache))[0][0]


def _scores(
    case: Case, place: Position, own_fibers: Sequence[Layout], contacts: str, *, cache: Cache
) -> Floats:
    """Empty if the ranges cannot be run there."""
    solution = _solved(case, place, own_fibers, cache)
    goal = goal_for(solution.case.plan, solution)
    response = confirm_contacts(goal, parse_contacts(contacts)).response
    forecasts = find_intervals([response], Job(cache), partial(scores_in_draws, goal)).forecasts
    return forecasts[0]["score"] if forecasts else np.empty(0)
