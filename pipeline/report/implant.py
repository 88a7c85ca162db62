"""A plan's first page in words: what to implant, where, and how sure that is."""

import math
import re
from collections.abc import Sequence

from cordfield.data.body import root_in_words
from cordfield.data.notices import Notice
from cordfield.pipeline.report.wording import listed, percent
from cordfield.pipeline.results import Plan, PlannedProgram
from cordfield.pipeline.results.plans import (
    LOST_POINTS,
    SCHEMATIC_MAP,
    TIED_POINTS,
    Implant,
    ImplantedLead,
    Leeway,
    Scenario,
    beside_midline,
    placement_in_words,
    worst_scenario,
)

_COUNTS = ("one", "two", "three", "four")
_TOWARD = {
    "left": "to the left",
    "right": "to the right",
    "rostral": "toward the head",
    "caudal": "toward the feet",
}
_AT_RISK, _MOST_ROOTS, _MOST_TIES = 1.25, 3, 3  # times DT; and how many are named


def lead_names(implant: Implant) -> list[str]:
    """Such as "the left lead", in the case's order."""
    leads = implant.leads
    kinds = ["paddle" if lead["is_paddle"] else "lead" for lead in leads]
    if len(leads) == 1:
        return [f"the {kinds[0]}"]
    if len(leads) == 2 and abs(apart_mm := leads[1]["lateral_mm"] - leads[0]["lateral_mm"]) > 0.5:
        sides = ("left", "right") if apart_mm > 0 else ("right", "left")
        return [f"the {side} {kind}" for side, kind in zip(sides, kinds, strict=True)]
    return [
        f"the {kind} from contact {lead['first_contact']}"
        for kind, lead in zip(kinds, leads, strict=True)
    ]


def what_and_where(implant: Implant) -> str:
    """Such as "two percutaneous-8 leads, with their tips at upper T8, 1 mm left and 1 mm right"."""
    leads = implant.leads
    models = [lead["model"] for lead in leads]
    what = listed([_counted(model, models.count(model)) for model in dict.fromkeys(models)])
    tips = listed(list(dict.fromkeys(at(lead["tip_at"]) for lead in leads)))
    text = f"{what}, with {'its tip' if len(leads) == 1 else 'their tips'} {tips}"
    if any(lead["retrograde"] for lead in leads):
        text += (
            " (retrograde)" if all(lead["retrograde"] for lead in leads) else " (one retrograde)"
        )
    laterals_mm = sorted({lead["lateral_mm"] for lead in leads})
    sides = listed(list(map(beside_midline, laterals_mm)))
    text += f", {sides}{' of the midline' if laterals_mm[-1] else ''}"
    return text.replace(" mm", "\u00a0mm")


def at(place: str) -> str:
    """A distance, as in "9 mm above the middle of T9", needs no preposition."""
    return place if place[0].isdigit() else f"at {place}"


def _counted(model: str, count: int) -> str:
    number = _COUNTS[count - 1] if count <= len(_COUNTS) else str(count)
    return f"{number} {model} lead{'s' if count > 1 else ''}"


def beside(lead: ImplantedLead) -> str:
    text = beside_midline(lead["lateral_mm"])
    return f"{text} of the midline" if lead["lateral_mm"] else text


def how_sure(plan: Plan) -> str:
    """Of the choice among the placements; empty for leads that are implanted already."""
    possible = [row for row in plan.placements if row["best"]]
    if plan.implant and plan.implant.is_measured:
        return ""
    if len(plan.placements) < 2:
        return (
            "No other placement was compared, and one may be better. "
            "--levels, --laterals-mm and --lead-models compare them."
        )
    if len(possible) < 2:
        return f"It is the only one of {len(plan.placements)} placements that is possible."
    text = f"It is the best of {len(possible)} placements"
    text += " in the worst case" if plan.ranked_by == "worst case" else ""
    has_intervals = "beaten" in possible[1]
    tied = [placement_in_words(row["placement"]) for row in possible if row.get("ties")]
    if not tied and has_intervals:
        text += (
            ". Their intervals may overlap, but under the same uncertain inputs it nearly always "
            "scores higher than each of the others."
        )
    elif not tied:
        text += f", by more than the {TIED_POINTS:g} points of a tie."
    else:
        if len(tied) > _MOST_TIES:
            tied[_MOST_TIES - 1 :] = [f"{len(tied) - _MOST_TIES + 1} more"]
        within = "their intervals" if has_intervals else f"{TIED_POINTS:g} points"
        text += f", but within {within} it ties with: {'; '.join(tied)}. "
        text += "Choose among those on surgical grounds."
    return text if has_intervals else f"{text} Uncertain inputs may tie more; add --intervals."


def roots_at_risk(program: PlannedProgram) -> str:
    """The dorsal roots that fire by a little over DT, or else the first that does."""
    if not (program.dt and program.pt_dr):
        return "No dorsal root fires at any amplitude."
    named = [root for root in program.roots or () if root["kind"] == "dorsal" and root["threshold"]]
    firsts = sorted(
        (root["threshold"] or math.inf, root["side"], root["segment"]) for root in named
    )
    near = [root for root in firsts[:_MOST_ROOTS] if root[0] <= _AT_RISK * program.dt]

    def when(threshold: float) -> str:
        assert program.dt
        return f"at {percent(threshold / program.dt)} of DT"

    if near:
        text = "; ".join(f"{root_in_words(*root)}, {when(threshold)}" for threshold, *root in near)
        return f"{text[0].upper()}{text[1:]}."
    if firsts:
        return f"None near DT. The first is {root_in_words(*firsts[0][1:])}, {when(firsts[0][0])}."
    return f"The first root fires {when(program.pt_dr)}. The uniform layout does not name it."


def leeway_text(implant: Implant) -> str:
    if not implant.leeway:
        return "Not computed; add --intervals."
    leads = "the leads move" if len(implant.leads) > 1 else f"{lead_names(implant)[0]} moves"
    lost = [_distance(own) for own in implant.leeway if own["is_lost"]]
    held = [_distance(own) for own in implant.leeway if not own["is_lost"] and own["distance_mm"]]
    sentences = []
    if lost:
        sentences.append(f"The program is lost if {leads} {listed(lost, 'or')}.")
    if held:
        sentences.append(f"It still holds {listed(held)}, the furthest tried.")
    sentences.append(
        f"“Lost” means that its score falls by {LOST_POINTS:g} points, as when a fifth of the "
        "target is missed, even with a new amplitude."
    )
    return " ".join(sentences)


def _distance(leeway: Leeway) -> str:
    digits = 1 if leeway["distance_mm"] < 3 else 0
    return f"{round(leeway['distance_mm'], digits):g}\u00a0mm {_TOWARD[leeway['direction']]}"


def for_surgeon(plan: Plan, warnings: Sequence[Notice]) -> list[str]:
    """With the leads' names, and those that are about this patient first."""
    in_order = sorted(warnings, key=lambda notice: notice.code in (SCHEMATIC_MAP, "leads-moved"))
    texts = [_with_lead_names(plan, notice) for notice in in_order]
    return [re.sub("^the ", "The ", text) for text in texts]


def _with_lead_names(plan: Plan, text: str) -> str:
    """A lead's own key, such as leads[0].level, is left as it is."""
    names = lead_names(plan.implant) if plan.implant else []

    def name(match: re.Match[str]) -> str:
        number = int(match[1])
        return names[number] if number < len(names) else f"lead {number + 1}"

    return re.sub(r"leads\[(\d+)\](?!\.\w)", name, text)


def scenario_name(plan: Plan, scenario: Scenario) -> str:
    name = _with_lead_names(plan, scenario["scenario"]).removeprefix("the ")
    return name.replace("caudal", _TOWARD["caudal"])


def unadjusted(program: PlannedProgram, scenario: Scenario) -> str:
    """What the planned amplitude does there."""
    if not (program.pt and program.dt and scenario["pt"]):
        return "nothing is felt"
    of_pt = (program.amplitude or program.dt) / scenario["pt"]
    if of_pt < 1:
        return "nothing is felt"
    over_dt = of_pt * program.pt / program.dt - 1
    return f"painful, {percent(over_dt)} above DT" if over_dt >= 0.005 else "felt, within DT"


def worst_text(plan: Plan, program: PlannedProgram) -> str:
    worst = worst_scenario(program)
    return scenario_name(plan, worst) if worst else "–"
