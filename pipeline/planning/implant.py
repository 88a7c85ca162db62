"""Where a plan's leads lie, in a surgeon's words, and how far they may stray from there."""

from collections.abc import Sequence

import numpy as np

from cordfield.data.errors import ComputationError, InputError
from cordfield.meshing.anatomy import Anatomy
from cordfield.meshing.lead import PlacedLead
from cordfield.meshing.placement import canal_midline
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.plan import PLACEMENT_KEYS
from cordfield.pipeline.case.schema import Case, ProgramTable
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.tasks import Task, run_tasks
from cordfield.pipeline.planning.confirmation import scored
from cordfield.pipeline.planning.scoring import goal_for
from cordfield.pipeline.results.plans import LOST_POINTS, Implant, ImplantedLead, Leeway
from cordfield.pipeline.stages.activation import Response, respond
from cordfield.pipeline.stages.populations import Layout
from cordfield.pipeline.stages.solution import lay_fibers
from cordfield.pipeline.stages.variants import solve_roughly
from cordfield.pipeline.uncertainty.ranges import DRIFT, certain

IMPLANT_CASE = "implant.toml"

# The distances that are tried in each direction, until the program is lost.
_ACROSS_MM, _ALONG_MM = (1.0, 2.0, 3.0), (5.0, 10.0, 20.0)
_DIRECTIONS = {
    "left": (-1, _ACROSS_MM),
    "right": (1, _ACROSS_MM),
    "rostral": (1, _ALONG_MM),
    "caudal": (-1, _ALONG_MM),
}
_STRIPS, _ROOTLETS = 20, 8  # at most; only the change of a score is wanted
_AT_DISC = 0.1  # of a level's height, from either of its ends
_TALLEST_MM = 50.0  # a longer level is no vertebra, but the name of a whole generalized spine


def implant_for(best: Response, job: Job, *, with_leeway: bool) -> Implant:
    geometry, case = best.solution.geometry, best.solution.case
    firsts = np.cumsum([0, *(len(lead.model.contacts) for lead in geometry.leads)])
    return Implant(
        leads=tuple(
            _described(geometry.anatomy, lead, geometry.first_contact + int(first))
            for lead, first in zip(geometry.leads, firsts, strict=False)
        ),
        is_measured=all(lead.given("points", "xray") for lead in case.leads),
        cathode_at=place_in_words(geometry.anatomy, best.highest_cathode_s),
        leeway=_leeway(best, job) if with_leeway else (),
    )


def implanted_case(best: Response) -> Case:
    """With the leads as planned and the best program, and no placements left to compare."""
    case = best.solution.case
    plan = case.plan.model_dump(exclude_unset=True, exclude=set(PLACEMENT_KEYS))
    program = best.program.model_dump(exclude_defaults=True) | {"control": best.program.control}
    return with_keys(case, {"plan": plan, "programs": [program]})


def place_in_words(anatomy: Anatomy, s: float) -> str:
    """Such as "upper T9" or "the T9-T10 disc"; without levels, the scanner's z."""
    if (level := anatomy.level_at(s)) is None:
        return f"z = {round(anatomy.to_world(np.array([0, 0, s]))[2])} mm"
    caudal, rostral = anatomy.levels[level]
    if rostral - caudal > _TALLEST_MM:
        above_mm = round(s - (caudal + rostral) / 2)
        way = f"{abs(above_mm)} mm {'above' if above_mm > 0 else 'below'} " if above_mm else ""
        return f"{way}the middle of {level}"
    reach_mm = _AT_DISC * (rostral - caudal)
    above, below = anatomy.level_at(s + reach_mm), anatomy.level_at(s - reach_mm)
    if above and below and above != below:
        return f"the {above}-{below} disc"
    third = min(int(3 * (rostral - s) / (rostral - caudal)), 2)
    return f"{('upper', 'mid', 'lower')[third]} {level}"


def _described(anatomy: Anatomy, lead: PlacedLead, first_number: int) -> ImplantedLead:
    caudal, rostral = lead.contact_span
    x, _, middle_s = anatomy.to_local(lead.at([np.mean(lead.model.span_mm)]))[0]
    return ImplantedLead(
        model=lead.model.name,
        is_paddle=bool(lead.model.width_mm),
        first_contact=first_number,
        last_contact=first_number + len(lead.model.contacts) - 1,
        tip_at=place_in_words(anatomy, float(lead.s[0])),
        contacts_from=place_in_words(anatomy, rostral),
        contacts_to=place_in_words(anatomy, caudal),
        lateral_mm=round(float(x - canal_midline(anatomy, middle_s)[0]), 2) + 0.0,
        retrograde=lead.retrograde,
    )


def _leeway(best: Response, job: Job) -> tuple[Leeway, ...]:
    case, fibers = best.solution.case, best.solution.settings
    keys = {"fibers.across": min(fibers.across, _STRIPS)}
    if fibers.is_segmental:
        keys["fibers.rootlets"] = min(fibers.rootlets, _ROOTLETS)
    work = with_keys(certain(case), keys), best.program, best.solution.own_layouts
    tasks = [Task(f"the leads moved {way}", _leeway_toward, (way, *work)) for way in _DIRECTIONS]
    with (
        job.stage("leeway", "Moving the leads until the best program is lost"),
        job.for_short_tasks() as quick,
    ):
        outcomes = run_tasks(tasks, quick, may_lose=False)
    return tuple(outcome.value for outcome in outcomes if outcome.value)


def _leeway_toward(
    direction: str, case: Case, program: ProgramTable, own_fibers: Sequence[Layout], *, cache: Cache
) -> Leeway:
    """At each place the program runs at its new DT, as when the patient readjusts it."""
    sign, distances_mm = _DIRECTIONS[direction]

    def score_at(distance_mm: float) -> float:
        keys = {DRIFT: case.drift.right_mm + sign * distance_mm}
        if distances_mm is _ALONG_MM:
            keys = {
                f"leads[{k}].offset_mm": lead.offset_mm + sign * distance_mm
                for k, lead in enumerate(case.leads)
            }
        variant, medium = solve_roughly(case, {}, keys, cache)
        solution = lay_fibers(variant, medium.geometry, medium.field, own_fibers)
        return scored(goal_for(case.plan, solution), respond(solution, program)).brief.score

    planned, held_mm, fall = score_at(0), 0.0, 0.0
    for distance_mm in distances_mm:
        try:
            further_fall = planned - score_at(distance_mm)
        except (InputError, ComputationError):  # the canal or the anatomy ends
            break
        if further_fall > LOST_POINTS:
            lost_mm = np.interp(LOST_POINTS, [fall, further_fall], [held_mm, distance_mm])
            return Leeway(direction=direction, distance_mm=round(float(lost_mm), 2), is_lost=True)
        held_mm, fall = distance_mm, further_fall
    return Leeway(direction=direction, distance_mm=held_mm, is_lost=False)
