"""The case changed: other placements before the implant, and posture and migration after it."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.errors import InputError
from cordfield.pipeline.case.keys import changed
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.planning.confirmation import confirm
from cordfield.pipeline.planning.programs import find_programs, goal_for, usable_contacts
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.running import build_model, prepare

_MOST_PLACEMENTS = 500


def placements(case: Case) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Each placement's description, and the keys that it changes."""
    plan = case.plan
    axes = {"level": plan.levels, "lateral_mm": plan.laterals_mm, "separation_mm": plan.separations_mm}
    axes = {key: values for key, values in (axes | {"stagger_mm": plan.staggers_mm}).items() if values}
    if not axes:
        return []
    if any(lead.given("points", "xray") for lead in case.leads):
        raise InputError("placements are compared before the implant; place the leads by level, not by points or xray.")
    if len(case.leads) < 2 and (plan.separations_mm or plan.staggers_mm):
        raise InputError("separations_mm and staggers_mm need two or more leads; add one.")
    if (count := int(np.prod([len(values) for values in axes.values()]))) > _MOST_PLACEMENTS:
        raise InputError(f"the plan asks for {count} placements; use {_MOST_PLACEMENTS} or fewer.")
    laterals = np.array([lead.lateral_mm for lead in case.leads])
    order = np.argsort(np.argsort(laterals, kind="stable"))
    found = []
    for values in product(*axes.values()):
        place: dict[str, Any] = dict(zip(axes, values, strict=True))
        spread = (
            place["separation_mm"] * (order - order.mean()) if "separation_mm" in place else laterals - laterals.mean()
        )
        keys: dict[str, Any] = {"leads.level": place["level"], "leads.z_mm": None} if "level" in place else {}
        for k, lead in enumerate(case.leads):
            keys[f"leads[{k}].lateral_mm"] = float(place.get("lateral_mm", laterals.mean()) + spread[k])
            keys[f"leads[{k}].offset_mm"] = lead.offset_mm + place.get("stagger_mm", 0) * int(order[k])
        found.append((place, keys))
    return found


def best_for_placement(case: Case, keys: dict[str, Any], *, cache: Path | None) -> dict[str, Any]:
    case, progress = changed(case, keys | {"plan.top": 1}), Progress(cache=cache)
    geometry = prepare(case, progress)
    usable_contacts(case.plan, geometry)
    return asdict(find_programs(case.plan, build_model(case, geometry, progress), comparisons=False).ranked[0].program)


def scenarios(case: Case) -> Iterator[tuple[str, dict[str, Any]]]:
    """What may happen after the scan, each with the keys that it changes."""
    plan = case.plan
    for sign, toward, side in ((1, "away from", "right"), (-1, "toward", "left")):
        if plan.posture_mm:
            shift = case.posture.ventral_shift_mm + sign * plan.posture_mm
            yield f"cord {plan.posture_mm:g} mm {toward} the leads", {"posture.ventral_shift_mm": shift}
        if plan.drift_mm:
            keys = {
                f"leads[{k}].lateral_mm": lead.lateral_mm + sign * plan.drift_mm for k, lead in enumerate(case.leads)
            }
            yield f"leads {plan.drift_mm:g} mm to the {side}", keys
    for k, lead in enumerate(case.leads if plan.slip_mm else ()):
        yield f"leads[{k}] {plan.slip_mm:g} mm caudal", {f"leads[{k}].offset_mm": lead.offset_mm - plan.slip_mm}


def programs_in_scenario(
    case: Case, keys: dict[str, Any], contacts: list[str], *, cache: Path | None
) -> list[dict[str, Any]]:
    """The programs again, each at its new DT, as when the patient readjusts the amplitude."""
    case, progress = changed(case, keys), Progress(cache=cache)
    model = build_model(case, prepare(case, progress), progress)
    goal = goal_for(case.plan, model.geometry, model.field.conductance, len(model.across))
    return [asdict(confirm(model, goal, text)[0].program) for text in contacts]
