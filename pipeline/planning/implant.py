"""Where a plan's leads lie, in a surgeon's words."""

import numpy as np

from cordfield.meshing.anatomy import Anatomy
from cordfield.meshing.lead import PlacedLead
from cordfield.meshing.placement import canal_midline
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.plan import PLACEMENT_KEYS
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.planning.leeway import find_leeway
from cordfield.pipeline.results.plans import Implant, ImplantedLead
from cordfield.pipeline.stages.activation import Response

IMPLANT_CASE = "implant.toml"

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
        leeway=find_leeway(best, job) if with_leeway else (),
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
