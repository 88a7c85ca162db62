"""Other places for the leads, to compare before the implant."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.levels import parse_place
from cordfield.data.segments import USUAL_TOPS
from cordfield.meshing.template_spine import LEVELS
from cordfield.pipeline.case.anatomy import SECTION_KEYS
from cordfield.pipeline.case.catalogues import require_known
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.leads import LEADS, PAIR_APART_MM, LeadModelTable
from cordfield.pipeline.case.plan import AUTO
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.planning.aims import check_targets, targets_of, why_unreachable
from cordfield.pipeline.planning.programs import lead_contacts
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.preparation import prepare

_MOST_PLACEMENTS = 500
_OF_SEVERAL = ("separation_mm", "stagger_mm")
_LEVELS_TRIED, _LEVELS_ABOVE = 5, 3  # for the legs, that is T8 to T12

type Position = dict[str, Any]  # any of level, lateral_mm, lead_model and _OF_SEVERAL


def placements_of(case: Case, cache: Cache) -> list[Position]:
    """Every combination that [plan] asks for."""
    plan = case.plan
    levels = [level for level in plan.levels if level != AUTO]
    if AUTO in plan.levels:
        levels = list(dict.fromkeys(levels + _levels_to_try(case, prepare(case, cache))))
    asked: dict[str, Sequence[Any]] = {
        "level": levels,
        "lateral_mm": plan.laterals_mm,
        "separation_mm": plan.separations_mm,
        "stagger_mm": plan.staggers_mm,
        "lead_model": plan.lead_models,
    }
    if not (choices := {key: values for key, values in asked.items() if values}):
        return []
    if any(lead.given("points", "xray") for lead in case.leads):
        raise InputError(
            "placements are compared before the implant; place the leads by level, "
            "not by points or xray."
        )
    if plan.lead_models:
        _check_lead_models(case)
    counts = [len(_leads_of_model(case, name)) for name in plan.lead_models] or [len(case.leads)]
    if max(counts) < 2 and (plan.separations_mm or plan.staggers_mm):
        raise InputError("separations_mm and staggers_mm need two or more leads; add one.")
    if (count := math.prod(map(len, choices.values()))) > _MOST_PLACEMENTS:
        raise InputError(f"the plan asks for {count} placements; use {_MOST_PLACEMENTS} or fewer.")
    combinations = product(*choices.values())
    return _without_repeats(case, [dict(zip(choices, own, strict=True)) for own in combinations])


def _levels_to_try(case: Case, geometry: Geometry) -> list[str]:
    """The vertebrae near the one at which the target's highest fibers enter the cord."""
    check_targets(case, geometry)
    (target, _), levels = targets_of(case.plan), geometry.anatomy.levels
    if not (target.needs_segments and levels and geometry.segments):
        raise InputError(
            f'levels = "{AUTO}" needs vertebral levels, and a target such as "left leg", '
            f'"L5 left" or "left T10 root"; or list the levels, such as T8,T9.'
        )
    wanted = target.skin_segments | target.named_roots
    highest = int(wanted.any(axis=0).argmax())
    if _has_every_level(case):
        downward, vertebra = list(LEVELS), USUAL_TOPS[highest][0]
        at_entry = downward.index(vertebra) if vertebra in downward else 0
    else:
        downward = sorted(set(levels) - {"C1"}, key=lambda name: -levels[name][0])
        at_entry = sum(levels[name][0] > geometry.segments.edges[highest] for name in downward)
    first = max(min(at_entry - _LEVELS_ABOVE, len(downward) - _LEVELS_TRIED), 0)
    return downward[first : first + _LEVELS_TRIED]


def _has_every_level(case: Case) -> bool:
    """Whether the anatomy is a generalized spine that another level's can replace."""
    anatomy = case.anatomy
    return (
        bool(anatomy.generalized) and case.fibers.is_segmental and not anatomy.given(*SECTION_KEYS)
    )


def must_move(case: Case, cache: Cache) -> bool:
    """Whether the plan is made only at the best placement, and not also at the case's own."""
    if case.plan.lead_models or AUTO in case.plan.levels:
        return True
    if not case.plan.levels:
        return False
    geometry = prepare(case, cache)
    check_targets(case, geometry)
    usable = lead_contacts(case.plan, geometry)
    return bool(usable and why_unreachable(case, geometry, usable))


def placed(case: Case, place: Position) -> Case:
    """The case with its leads there."""
    if "lead_model" in place:
        case = with_keys(case, {"leads": _leads_of_model(case, place["lead_model"])})
    laterals = np.array([lead.lateral_mm for lead in case.leads])
    from_left = np.argsort(np.argsort(laterals, kind="stable"))  # each lead's rank
    middle = place.get("lateral_mm", laterals.mean())
    from_middle = laterals - laterals.mean()
    if "separation_mm" in place:
        from_middle = place["separation_mm"] * (from_left - from_left.mean())
    keys: dict[str, Any] = (
        {"leads.level": place["level"], "leads.z_mm": None} if "level" in place else {}
    )
    if "level" in place and _has_every_level(case):
        keys["anatomy.generalized"] = parse_place(place["level"]).levels[0]
    for k, lead in enumerate(case.leads):
        keys[f"leads[{k}].lateral_mm"] = round(float(middle + from_middle[k]), 6)
        stagger_mm = place.get("stagger_mm", 0) * int(from_left[k])
        keys[f"leads[{k}].offset_mm"] = lead.offset_mm + stagger_mm
    return with_keys(case, keys)


def is_own(case: Case, place: Position) -> bool:
    """Whether the case's leads lie there already."""
    keys = {"leads", "anatomy"}
    return placed(case, place).model_dump(include=keys) == case.model_dump(include=keys)


def _leads_of_model(case: Case, name: str) -> list[dict[str, Any]]:
    """One paddle replaces all of the case's leads, and two cylinders replace a lone paddle."""
    known = _known_models(case)
    leads = [lead.model_dump(exclude_unset=True) | {"model": name} for lead in case.leads]
    middle = {
        key: float(np.mean([getattr(lead, key) for lead in case.leads]))
        for key in ("lateral_mm", "offset_mm")
    }
    if known[name].width_mm:
        return [leads[0] | middle]
    if len(leads) == 1 and known[case.leads[0].model].width_mm:
        return [
            leads[0] | {"lateral_mm": middle["lateral_mm"] + side * PAIR_APART_MM / 2}
            for side in (-1, 1)
        ]
    return leads


def _known_models(case: Case) -> dict[str, LeadModelTable]:
    return LEADS.extended(case.lead_catalogue, case.lead_models)[0]


def _check_lead_models(case: Case) -> None:
    known = _known_models(case)
    for k, lead in enumerate(case.leads):
        require_known(lead.model, known, f"leads[{k}].model")
    for name in case.plan.lead_models:
        require_known(name, known, "plan.lead_models")
    for key, numbered in (("plan.exclude", case.plan.exclude), ("series_ohm", case.series_ohm)):
        if numbered:
            raise InputError(
                f"{key} names contacts of the case's own leads, which plan.lead_models would "
                f"replace; remove one of the two."
            )


def _without_repeats(case: Case, places: list[Position]) -> list[Position]:
    """A single lead has no separation and no stagger."""
    distinct = {}
    for place in places:
        if "lead_model" in place and len(_leads_of_model(case, place["lead_model"])) == 1:
            place = {key: own for key, own in place.items() if key not in _OF_SEVERAL}
        distinct[tuple(place.items())] = place
    return list(distinct.values())
