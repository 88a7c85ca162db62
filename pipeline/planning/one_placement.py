"""The plan for one placement of the leads: its programs, how sure they are, and the verdict."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from cordfield.data.notices import Notice, note, warning
from cordfield.data.segments import SIDES, segment_range
from cordfield.data.threads import in_parallel
from cordfield.pipeline.analysis.summary import provenance
from cordfield.pipeline.analysis.views import AnatomyView
from cordfield.pipeline.case.plan import PlanTable
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.progress import Progress, Update, every_few_seconds
from cordfield.pipeline.planning.aims import target_warnings
from cordfield.pipeline.planning.confirmation import Confirmed, scores_in_draws
from cordfield.pipeline.planning.costs import coverage_costs
from cordfield.pipeline.planning.implant import implant_for
from cordfield.pipeline.planning.interleaving import Proposal, plan_group
from cordfield.pipeline.planning.programs import find_programs
from cordfield.pipeline.planning.robustness import finalists, shortlist
from cordfield.pipeline.planning.scoring import Goal, goal_for
from cordfield.pipeline.results.amplitudes import unit_name
from cordfield.pipeline.results.plans import (
    DermatomeCoverage,
    Plan,
    PlannedProgram,
)
from cordfield.pipeline.results.programs import ProgramResult
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.groups import Group
from cordfield.pipeline.stages.linear import LinearModel
from cordfield.pipeline.stages.solution import Solution
from cordfield.pipeline.stages.tube import TUBE_TOO_SMALL
from cordfield.pipeline.uncertainty.intervals import find_intervals

_SEGMENT_GROUPS = ("C2-C4", "C5-C8", "T1-T6", "T7-T12", "L1-L2", "L3-L4", "L5-S1", "S2-S5")
_POOR_COVERAGE, _POOR_SPILL, _POOR_AVOIDED = 0.5, 0.5, 0.25


@dataclass(frozen=True, eq=False)
class Planned:
    """A plan at one placement, with what its report needs."""

    plan: Plan
    responses: list[Response]  # of its ranked programs
    groups: Sequence[Group]
    model: LinearModel
    view: Callable[[], AnatomyView]


def plan_on(
    solution: Solution, view: Callable[[], AnatomyView], job: Job, *, with_leeway: bool
) -> Planned:
    case, settings, geometry = solution.case, solution.case.plan, solution.geometry
    with job.stage("search", "Searching the programs"):
        ranking = find_programs(shortlist(settings), solution, progress=job.progress)
        _name_roots(ranking.ranked, job.progress)
    ranked, left_out = finalists(solution, ranking.ranked, job)

    by_contacts = {entry.response.result.contacts: entry for entry in ranking.ranked}
    responses = [by_contacts[program.contacts].response for program in ranked]
    proposal = Proposal()
    if settings.interleave:
        with job.stage("search", "Searching for a program for each part of the target"):
            proposal = plan_group(responses[0], ranking.model)
    goal = goal_for(settings, solution)
    intervals = find_intervals(responses, job, partial(scores_in_draws, goal))
    implant = implant_for(responses[0], job, with_leeway=with_leeway)
    with job.stage("thresholds"):
        warnings = (
            *_verdict(settings, responses[0], ranked[0], ranking.front),
            *changed_by_tube(() if geometry.has_far_field else responses[1:]),
            *target_warnings(settings, responses[0]),
            *proposal.warnings,
        )
        dermatomes = _dermatome_coverage(responses[0])
        costs = coverage_costs(goal, ranking, by_contacts[ranked[0].contacts])
    plan = Plan(
        name=case.name,
        profile=case.profile,
        target=settings.target or "",
        avoid=settings.avoid,
        ranked_by="worst case" if settings.worst_case else "score",
        screened=ranking.screened,
        ranked=intervals.added_to(ranked, _side_of(goal)),
        baselines=tuple(ranking.baselines),
        front=tuple(ranking.front),
        dermatomes=dermatomes,
        placements=(),
        warnings=(
            *warnings,
            *geometry.warnings,
            *left_out,
            *intervals.warnings,
            *job.cluster.warnings,
        ),
        timings_s=job.timings_s,
        provenance=provenance(responses[:1]),
        uncertainty=intervals.uncertainty,
        costs=costs,
        group=proposal.result,
        implant=implant,
    )
    return Planned(plan, responses, proposal.groups, ranking.model, view)


def _name_roots(ranked: Sequence[Confirmed], progress: Progress) -> None:
    """A result needs every rootlet simulated. Programs side by side fill the cores."""
    now_and_then = every_few_seconds(progress)

    def result_of(k: int) -> ProgramResult:
        now_and_then(Update(f"Simulating the roots of program {k + 1} of {len(ranked)}"))
        return ranked[k].response.result

    in_parallel(result_of, range(len(ranked)))


def _side_of(goal: Goal) -> str | None:
    """That of the whole target, if it has one."""
    sides = goal.target.sides
    return SIDES[sides.argmax()] if sides.sum() == 1 else None


def _dermatome_coverage(response: Response) -> tuple[DermatomeCoverage, ...]:
    """The share that fires at DT, of each group of segments that the program can reach."""
    segments, reach = response.solution.geometry.segments, response.reach
    if segments is None or response.why_unmapped:
        return ()
    rows = []
    for group in _SEGMENT_GROUPS:
        own = segment_range(*group.split("-"))
        left, right = (reach.fired[:, own].sum(axis=1) / reach.fibers[own].sum()).tolist()
        if left or right or segments.place_at(response.highest_cathode_s) < own.stop:
            rows.append(DermatomeCoverage(segments=group, map="schematic", left=left, right=right))
    return tuple(rows)


def _verdict(
    settings: PlanTable, response: Response, best: PlannedProgram, front: Sequence[PlannedProgram]
) -> Iterator[Notice]:
    """What must be said before the best program is taken for a good one."""
    flaws = []
    if best.coverage < _POOR_COVERAGE:
        flaws.append(f"covers only {best.coverage:.0%} of the target")
    if best.avoided > _POOR_AVOIDED:
        flaws.append(f"covers {best.avoided:.0%} of the region to avoid")
    if flaws:
        text = f"The best that these leads can reach {' and '.join(flaws)}."
        widest = max(front, key=lambda each: each.coverage, default=best)
        if best.coverage < _POOR_COVERAGE <= widest.coverage:
            text = (
                f"The best program {' and '.join(flaws)}. {widest.contacts} covers "
                f"{widest.coverage:.0%}, but scores less for what else it fires."
            )
        yield warning("target-missed", text)
    if best.spill > _POOR_SPILL:
        covering = [each for each in (best, *front) if each.coverage >= _POOR_COVERAGE] or [best]
        selective = min(covering, key=lambda each: each.spill)
        yield warning(
            "target-narrow",
            f"The target is narrower than these leads can select, so expect it to be felt beyond. "
            f"The most selective program that covers {selective.coverage:.0%} of it, "
            f"{selective.contacts}, has {selective.spill:.0%} of its activation outside.",
        )
    if response.program.amplitude != settings.amplitude:
        cause = "the limits" if settings.is_below_perception else "DT"
        yield warning(
            "amplitude-lowered",
            f"To stay within {cause}, the best program is run at {best.amplitude:.3g} "
            f"{unit_name(best)}, which is {best.amplitude_of_pt:.0%} of its PT.",
        )
    if settings.is_below_perception:
        yield note(
            "mapped-at-dt",
            "Coverage and spill say where a program would be felt if it were turned up to DT.",
        )
    yield from response.warnings


def changed_by_tube(others: Sequence[Response]) -> Iterator[Notice]:
    """One warning for the programs after the best, whose own warnings are not shown."""
    changed = [
        f'"{response.result.contacts}"'
        for response in others
        if any(notice.code == TUBE_TOO_SMALL for notice in response.warnings)
    ]
    if changed:
        yield warning(
            TUBE_TOO_SMALL,
            f"The model's insulated tube is likely to change the results of {', '.join(changed)} "
            f"by over 5 %, and so the ranking; set mesh.body = true for the far field.",
        )
