"""A whole plan, from the case to its files."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, warning
from cordfield.pipeline.analysis.products import plan_products
from cordfield.pipeline.analysis.summary import provenance
from cordfield.pipeline.analysis.viewing import view_anatomy
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.loading import CaseSource, errors_prefixed_by
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.job import Job, start_job
from cordfield.pipeline.execution.progress import WRITING, Progress
from cordfield.pipeline.execution.provenance import settings_of
from cordfield.pipeline.library.model import Model
from cordfield.pipeline.library.solving import case_of, solved
from cordfield.pipeline.outputs.folders import as_folder, check_writable
from cordfield.pipeline.outputs.publishing import publish
from cordfield.pipeline.planning.comparing import compare_placements
from cordfield.pipeline.planning.implant import IMPLANT_CASE, implanted_case
from cordfield.pipeline.planning.interleaving import separate_targets
from cordfield.pipeline.planning.matching import (
    Visit,
    compare,
    earlier_case,
    matching_case,
    visit_before,
)
from cordfield.pipeline.planning.one_placement import Planned, changed_by_tube, plan_on
from cordfield.pipeline.planning.placements import is_own, must_move, placed, placements_of
from cordfield.pipeline.planning.programs import find_programs, usable_contacts
from cordfield.pipeline.results.plans import (
    Placement,
    Plan,
    PlannedProgram,
    placement_in_words,
)
from cordfield.pipeline.run import place, solve
from cordfield.pipeline.stages.anatomy import Scans
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.uncertainty.intervals import find_intervals


def plan_case(
    case: CaseSource | Model,
    output: str | PathLike[str] | None = None,
    *,
    match: CaseSource | Model | None = None,
    progress: Progress | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    intervals: bool | None = None,
    **settings: Any,
) -> Plan:
    """Search every polarity of a case's leads for a target, as ``cordfield plan`` does.

    Parameters
    ----------
    case : Case, mapping, path or Model
        A `Model` is not solved again, and its own fibers count as they do in `Model.activate`.
    output : path, optional
        A folder for the plan's files and its report.
    match : Case, mapping, path or Model, optional
        The same patient before the leads moved. In place of a target, the plan then restores what
        the first program of that case fired.
    progress : callable, optional
        It gets a line of text as each stage begins.
    workers : int or None
        Local processes for scenarios and placements. None is one for each core, and 1 is this
        process.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.
    intervals : bool, optional
        Give the ranked programs' results with a 95 % interval. By default the case decides.
    **settings
        Keys of ``[plan]``, such as ``target="left"``. They override the case's.

    Returns
    -------
    Plan
    """
    as_given = case_of(case, intervals=intervals)
    if match is not None:
        with start_job(as_folder(output), progress, workers, scheduler) as job:
            return _match(case, as_given, match, settings, job)
    keys = {f"plan.{key}": value for key, value in settings.items()}
    planned = with_keys(as_given, {"programs": [], **keys})

    def check(geometry: Geometry) -> None:
        with errors_prefixed_by(case):
            usable_contacts(planned, geometry)
            if planned.plan.interleave:
                separate_targets(planned)

    with start_job(as_folder(output), progress, workers, scheduler) as job:
        own, shown = _plans(case, planned, check, job)
        plan = own.plan if shown is own else replace(own.plan, recommended=shown.plan)
    # The case's own programs tell a report whether the folder's other results are still theirs.
    plan.provenance["case"]["programs"] = settings_of(as_given)["programs"]
    if job.folder is None:
        return plan
    job.progress(WRITING)
    products = plan_products(
        plan, shown.responses, shown.view(), job.cache, shown.model, shown.groups
    )
    if not _is_file(case, job.folder / IMPLANT_CASE):
        products = replace(products, cases={IMPLANT_CASE: implanted_case(shown.responses[0])})
    return publish(job.folder, plan, products)


def _is_file(source: CaseSource | Model, path: Path) -> bool:
    return isinstance(source, str | PathLike) and Path(source).resolve() == path.resolve()


def _plans(
    source: CaseSource | Model, case: Case, check: Callable[[Geometry], None], job: Job
) -> tuple[Planned, Planned]:
    """The one that is returned, and the one at the best placement. They may be the same."""
    with errors_prefixed_by(source):
        places = placements_of(case, job.cache)
        moves = not isinstance(source, Model) and must_move(case, job.cache)
        if moves:
            check_writable(job.folder)
            placements = compare_placements(case, (), places, job)
            if (best := placements[0])["best"] is None:
                where = placement_in_words(best["placement"])
                raise InputError(f"no placement serves. For {where}: {best['error']}")
            is_moved = not is_own(case, best["placement"])
            case = placed(case, best["placement"])
    has_variants = case.plan.robustness or case.plan.worst_case or bool(places)
    solution, view = solved(source, case, job, check, intervals=True, variants=has_variants)
    with errors_prefixed_by(source):
        own = plan_on(solution, view, job, with_leeway=has_variants or case.wants_intervals)
    if moves:
        own = _with_placements(own, placements, *[_moved_warning(best)] * is_moved)
        return own, own

    placements = compare_placements(case, solution.own_layouts, places, job)
    if not placements or (best := placements[0])["best"] is None or is_own(case, best["placement"]):
        own = _with_placements(own, placements)
        return own, own
    case = placed(case, best["placement"])
    scans = Scans(case.anatomy)
    geometry = place(case, job, scans)
    view = partial(view_anatomy, scans, geometry, job.cache)
    there = plan_on(solve(case, geometry, job, solution.own_layouts), view, job, with_leeway=True)
    there = _with_placements(there, placements, _moved_warning(best, own.plan.ranked[0]))
    text = (
        f"These programs are for the case's own placement. The best placement is "
        f"{placement_in_words(best['placement'])}; the report and recommended have its plan."
    )
    warnings = warning("better-placement", text), *own.plan.warnings
    own_plan = replace(own.plan, placements=there.plan.placements, warnings=warnings)
    return replace(own, plan=own_plan), there


def _with_placements(
    at_best: Planned, placements: Sequence[Placement], *notices: Notice
) -> Planned:
    """The best one gets the whole plan's program, as a longer search may break a tie otherwise."""
    plan = at_best.plan
    if placements and placements[0]["best"]:
        placements = [placements[0] | {"best": asdict(plan.ranked[0])}, *placements[1:]]
    plan = replace(plan, placements=tuple(placements), warnings=(*notices, *plan.warnings))
    return replace(at_best, plan=plan)


def _moved_warning(best: Placement, at_own: PlannedProgram | None = None) -> Notice:
    text = (
        f"This plan is for the best of the placements, {placement_in_words(best['placement'])}, "
        f"and not for the case's own. To run its programs, use {IMPLANT_CASE} or move the leads."
    )
    if at_own:
        text += (
            f" Where they are now, the best program is {at_own.contacts} and scores "
            f"{at_own.score:.0f}; plan.csv ranks those."
        )
    return warning("leads-moved", text)


def _match(
    source: CaseSource | Model,
    as_given: Case,
    match: CaseSource | Model,
    settings: dict[str, Any],
    job: Job,
) -> Plan:
    before, visits = earlier_case(match), list[Visit]()
    with errors_prefixed_by(source):
        planned, notices = matching_case(as_given, before, settings)

    def check(geometry: Geometry) -> None:
        """The earlier case may be refused too, so it is solved before this one is meshed."""
        with errors_prefixed_by(source):
            usable_contacts(planned, geometry, has_target=False)
        visits.append(visit_before(match, before, geometry, job))

    solution, view = solved(source, planned, job, check, intervals=True)
    with job.stage("search", "Searching the programs"), errors_prefixed_by(source):
        earlier = visits[0].on(solution)
        ranking = find_programs(
            planned.plan, solution, comparisons=False, earlier=earlier, progress=job.progress
        )
    responses = [entry.response for entry in ranking.ranked]
    intervals, geometry = find_intervals(responses, job), solution.geometry
    with job.stage("thresholds"):
        comparison = compare(visits[0], earlier, solution, ranking)
        ranked, result = [entry.program for entry in ranking.ranked], comparison.result
        notices += [
            *comparison.warnings,
            *changed_by_tube(() if geometry.has_far_field else responses[1:]),
        ]
    plan = Plan(
        name=planned.name,
        profile=planned.profile,
        target=f"what {result.before.contacts} fired before",
        avoid=None,
        ranked_by="overlap",
        screened=ranking.screened,
        ranked=intervals.added_to(ranked),
        baselines=(),
        front=(),
        dermatomes=(),
        placements=(),
        warnings=(*notices, *geometry.warnings, *intervals.warnings, *job.cluster.warnings),
        timings_s=job.timings_s,
        provenance=provenance(responses[:1]),
        uncertainty=intervals.uncertainty,
        match=result,
    )
    if job.folder is None:
        return plan
    job.progress(WRITING)
    products = plan_products(
        plan, responses, view(), job.cache, ranking.model, visits=comparison.shown
    )
    return publish(job.folder, plan, products)
