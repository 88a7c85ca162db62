"""The best programs again, after a change of posture or a migration of the leads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from cordfield.data.notices import Notice, warning
from cordfield.pipeline.case.plan import PlanTable
from cordfield.pipeline.case.schema import Case, ProgramTable
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.tasks import Task, run_tasks
from cordfield.pipeline.planning.confirmation import Confirmed, scored
from cordfield.pipeline.planning.scoring import goal_for
from cordfield.pipeline.results.plans import PlannedProgram, Scenario, worst_score
from cordfield.pipeline.stages.activation import respond
from cordfield.pipeline.stages.populations import Layout
from cordfield.pipeline.stages.solution import Solution
from cordfield.pipeline.stages.variants import solve_variant

_MOST_RANKED = 50
_RANGED = ("pt", "coverage", "left_share", "score", "pt_ma", "pt_stimulator_v")


def shortlist(settings: PlanTable) -> PlanTable:
    """Those of the search. The most robust program need not be among the very best."""
    if not settings.worst_case:
        return settings
    return settings.model_copy(update={"top": min(2 * settings.top, _MOST_RANKED)})


def finalists(
    solution: Solution, confirmed: Sequence[Confirmed], job: Job
) -> tuple[list[PlannedProgram], list[Notice]]:
    """The shortlist in its final order, with any scenarios that the case asks for."""
    settings = solution.case.plan
    if not (settings.robustness or settings.worst_case):
        return [entry.program for entry in confirmed], []
    ranked, left_out = _with_scenarios(solution, confirmed, job)
    if settings.worst_case:
        ranked = sorted(ranked, key=worst_score, reverse=True)[: settings.top]
    return ranked, left_out


def _with_scenarios(
    solution: Solution, confirmed: Sequence[Confirmed], job: Job
) -> tuple[list[PlannedProgram], list[Notice]]:
    """The programs with their scenarios and ranges, and a warning for each scenario that failed."""
    case, programs = solution.case, [each.program for each in confirmed]
    work = [each.response.program for each in confirmed], solution.own_layouts
    tasks = [Task(name, _in_scenario, (case, keys, *work)) for name, keys in _scenarios(case)]
    with job.stage(
        "robustness", "Trying the best programs under changes of posture and lead migration"
    ):
        outcomes = run_tasks(tasks, job, may_lose=False)
    by_scenario = {"as planned": programs} | {
        outcome.name: outcome.value for outcome in outcomes if outcome.value
    }
    extended = [
        _with_ranges(program, {name: found[k] for name, found in by_scenario.items()})
        for k, program in enumerate(programs)
    ]
    failures = [
        warning(
            "scenario-failed",
            f'The scenario "{outcome.name}" was left out of the ranges: {outcome.error}',
        )
        for outcome in outcomes
        if outcome.error
    ]
    return extended, failures


def _scenarios(case: Case) -> Iterator[tuple[str, dict[str, Any]]]:
    """What may happen after the scan, each with the keys that it changes."""
    plan = case.plan
    for sign, toward, side in ((1, "away from", "right"), (-1, "toward", "left")):
        if plan.posture_mm:
            shift = case.posture.ventral_shift_mm + sign * plan.posture_mm
            yield (
                f"cord {plan.posture_mm:g} mm {toward} the leads",
                {"posture.ventral_shift_mm": shift},
            )
        if plan.drift_mm:
            keys = {
                f"leads[{k}].lateral_mm": lead.lateral_mm + sign * plan.drift_mm
                for k, lead in enumerate(case.leads)
            }
            yield f"leads {plan.drift_mm:g} mm to the {side}", keys
    for k, lead in enumerate(case.leads if plan.slip_mm else ()):
        yield (
            f"leads[{k}] {plan.slip_mm:g} mm caudal",
            {f"leads[{k}].offset_mm": lead.offset_mm - plan.slip_mm},
        )


def _in_scenario(
    case: Case,
    keys: dict[str, Any],
    programs: Sequence[ProgramTable],
    own_fibers: Sequence[Layout],
    *,
    cache: Cache,
) -> Sequence[PlannedProgram]:
    """Each program runs at its new DT, as when the patient readjusts the amplitude."""
    solution = solve_variant(case, keys, cache, own_fibers)
    goal = goal_for(case.plan, solution)
    return tuple(scored(goal, respond(solution, program)).brief for program in programs)


def _with_ranges(program: PlannedProgram, states: Mapping[str, PlannedProgram]) -> PlannedProgram:
    scenarios = [
        cast(Scenario, {"scenario": name} | {key: getattr(state, key) for key in _RANGED})
        for name, state in states.items()
    ]
    ranges = {}
    for name in _RANGED:
        if values := [
            getattr(state, name) for state in states.values() if getattr(state, name) is not None
        ]:
            ranges[name] = min(values), max(values)
    return replace(program, ranges=ranges, scenarios=scenarios)
