"""cordfield plan"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from cordfield import pipeline
from cordfield.pipeline.commands import terminal
from cordfield.pipeline.commands.terminal import figure
from cordfield.pipeline.results import Plan, PlannedProgram
from cordfield.pipeline.results.amplitudes import is_per_pole, unit_name
from cordfield.pipeline.results.plans import (
    Implant,
    Match,
    Placement,
    PlannedGroup,
    best_program,
    placement_in_words,
    worst_scenario,
    worst_score,
)
from cordfield.pipeline.results.programs import METRICS

_VALUES = {
    "target": (
        'left, right, both, a part of the body such as "left leg", dermatomes such as '
        '"L4-S1 left" (both on a schematic map), "band -0.8 to -0.2", or under the segmental '
        'layout a root such as "left T10 root" or a muscle such as "left soleus"'
    ),
    "avoid": "regions to keep silent, written like the target",
    "control": "voltage (the default) or current",
    "waveform": "monophasic (default), biphasic, triphasic, passive, burst or kilohertz",
    "pulse_width_us": "default: 300, or 1000 in a burst and 30 in a kilohertz train",
    "rate_hz": "pulses or bursts a second, for the charge, the power and the battery",
    "amplitude": 'in mA or volts, or as "60%% of PT" (default: DT)',
    "discomfort_ratio": "DT over PT (default: 1.4, or 1.3 under the profile clinical)",
    "top": "how many programs to rank (default: 10)",
    "max_contacts": "the most active contacts (default: 4)",
    "max_amplitude": "the highest amplitude, in mA or in volts as the stimulator shows them",
    "max_current_ma": (
        "the highest amplitude in mA, under either control (clinical: 25); none lifts a limit"
    ),
    "max_stimulator_v": (
        "the highest amplitude in a stimulator's volts, under either control (clinical: 10.5)"
    ),
    "max_charge_uc": "the most charge per phase on a contact",
    "max_charge_density_uc_cm2": "the same per area (clinical: 30)",
    "max_shannon_k": "the highest Shannon k on a contact (clinical: 1.85)",
    "steering_step_percent": "the device's step in a current's share (default: 5)",
}
_LISTS = {
    "exclude": "broken or unwanted contacts, such as 3,12",
    "levels": "compare placements at these levels, such as T8,T9; auto finds the level",
    "laterals_mm": "and with the leads centred this far to the right, such as =-1,0,1",
    "separations_mm": "and this far apart",
    "staggers_mm": "and with the right lead this much higher",
    "lead_models": "and with these leads, such as percutaneous-8,paddle-2x8",
}
_SWITCHES = {
    "monopolar": "also use the stimulator's housing",
    "interleave": "also propose a group, with a program for each part of the target",
    "robustness": "try the leaders under changes of posture and lead migration",
    "worst_case": "rank by the worst of those",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    terminal.add_case(parser, "a TOML case file; these options override its [plan]")
    terminal.add_output(parser, "plan")
    meaning = (
        "in place of a target, restore the first program of this case, from before a lead moved"
    )
    add("--match", type=Path, metavar="BEFORE", help=meaning)
    # A setting that is not given must not override the case's.
    for key, meaning in (_VALUES | _LISTS).items():
        metavar = "LIST" if key in _LISTS else "VALUE"
        add(terminal.flag(key), metavar=metavar, default=argparse.SUPPRESS, help=meaning)
    add(
        "--steering",
        action=argparse.BooleanOptionalAction,
        default=argparse.SUPPRESS,
        help="optimise current fractions, for independent sources (default: only for --match, "
        "under current control and unless the device lacks them)",
    )
    for key, meaning in _SWITCHES.items():
        add(terminal.flag(key), action="store_true", default=argparse.SUPPRESS, help=meaning)
    terminal.add_intervals(parser)
    terminal.add_cluster(parser)


def main(options: argparse.Namespace) -> int:
    given = terminal.keywords(options)
    given |= {key: _entries(key, given[key]) for key in _LISTS if key in given}
    plan = pipeline.plan_case(**given)
    plan = plan.recommended or plan
    if plan.match:
        _print_match(plan, plan.match)
    else:
        _print(plan)
    terminal.print_segmental(plan.ranked[0])
    terminal.print_intervals(plan.ranked, plan.uncertainty)
    if plan.implant:
        _print_implant(plan, plan.implant)
    terminal.print_closing(plan.warnings, options.output, [plan.profile])
    return 0


def _entries(key: str, text: str) -> list[str]:
    """Commas or spaces part a list, but the spaces of a place such as "upper T9" do not."""
    from cordfield.data.levels import parse_level

    entries = []
    for piece in text.split(","):
        words = piece.split()
        is_one_place = key == "levels" and not all(map(parse_level, words))
        entries += [piece] if is_one_place else words
    return entries


def _print(plan: Plan) -> None:
    from cordfield.pipeline.report.methods import limits_in_words

    print(f"The best of {plan.screened:,} programs for {plan.target}, by {plan.ranked_by}:")
    _print_programs("Rank", [(str(k), program) for k, program in enumerate(plan.ranked, 1)])
    if limits := limits_in_words(plan):
        print(f"Only programs within these limits are ranked: {limits}.")
    if plan.baselines:
        print("\nThe standard patterns, each at its best position:")
        _print_programs("Pattern", [(program.name, program) for program in plan.baselines])
    else:
        print("No standard pattern, such as a bipole, is allowed and reaches the target.")
    if tried := (plan.ranked[0].scenarios or [])[1:]:
        print(f"\nAs planned, and with: {'; '.join(each['scenario'] for each in tried)}")
        print("The patient must readjust the amplitude in each of those.")
        _print_ranges(plan.ranked)
    terminal.print_delivery(plan.ranked)
    if plan.costs:
        _print_costs(plan)
    if plan.group:
        _print_group(plan.group)
    if plan.placements:
        print("\nPlacements, each with its best program:")
        _print_placements(plan.placements)


def _print_implant(plan: Plan, implant: Implant) -> None:
    from cordfield.pipeline.report.implant import how_sure, leeway_text, what_and_where

    where = f"{'The patient has' if implant.is_measured else 'Implant'} {what_and_where(implant)}."
    print()
    for text in (where, how_sure(plan), leeway_text(implant) if implant.leeway else ""):
        if text:
            print(text.replace("\u00a0", " "))


def _print_match(plan: Plan, match: Match) -> None:
    from cordfield.pipeline.report.methods import limits_in_words
    from cordfield.pipeline.report.wording import felt_most, stimulators_needed

    print(f"The best of {plan.screened:,} programs for {plan.target}, by overlap:")
    _print_overlaps("Rank", {str(k): program for k, program in enumerate(plan.ranked, 1)})
    if limits := limits_in_words(plan):
        print(f"Their amplitudes stay within DT and these limits: {limits}.")
    print("\nThe old program before and after the leads moved, and the best match:")
    _print_overlaps("", match.side_by_side)
    if needed := stimulators_needed(match):
        print(needed)
    if match.before.felt_fibers_in_use is not None:
        print("\nFelt most, as run:")
        for label, program in match.side_by_side.items():
            print(f"  {label + ':':<18}{felt_most(program.felt_fibers_in_use or {}) or '–'}")
    if plan.ranked[0].rate_hz:
        terminal.print_delivery(plan.ranked)


def _print_overlaps(title: str, programs: dict[str, PlannedProgram]) -> None:
    shown = "area_in_use_mm2", "left_share_in_use"
    rows = []
    for label, own in programs.items():
        run_at = figure(own.amplitude, unit=unit_name(own))
        cells = [label, own.contacts, run_at, figure(own.overlap, ".0%")]
        rows.append(([*cells, *terminal.metric_cells(own, shown)], own))
    header = [title, "Contacts", "Run at", "Overlap", "Area,\nmm²", "Left"]
    terminal.print_with_amplitudes(header, rows, 2)


def _print_costs(plan: Plan) -> None:
    print("\nWhat coverage costs:")
    rows = [
        [
            own["contacts"],
            figure(own["amplitude"]),
            *(figure(share, ".0%") for share in (own["coverage"], own["spill"])),
            figure(own["power_uw"], ".0f"),
            figure(own["battery_days"], ".0f"),
        ]
        for own in plan.costs
    ]
    shown = f"Run at,\n{unit_name(plan.ranked[0])}", "Cover", "Spill"
    terminal.print_table(
        ["Contacts", *shown, *map(terminal.heading, ("power_uw", "battery_days"))], rows
    )


def _print_group(group: PlannedGroup) -> None:
    print("\nAn interleaved group, with each program scored on its own target:")
    _print_programs("Target", [(member.name, member) for member in group.members])
    alone = (f"{own['coverage']:.0%} of {own['target']}" for own in group.best_alone)
    print(f"The best single program covers {', and '.join(alone)}.")
    terminal.print_groups([group])


def _print_placements(placements: Sequence[Placement]) -> None:
    by_name = {placement_in_words(row["placement"]): row for row in placements}
    _print_programs(
        "Placement", [(name, best) for name, row in by_name.items() if (best := best_program(row))]
    )
    for name, row in by_name.items():
        if row["error"]:
            print(f"{name}: {row['error']}")


def _print_ranges(ranked: Sequence[PlannedProgram]) -> None:
    first = ranked[0]
    columns = {"pt": (f"PT, {unit_name(first)}", ".3g")}
    if is_per_pole(first):
        columns["pt_stimulator_v"] = ("PT, stimulator's V", ".3g")
    columns |= {
        "coverage": ("Coverage", ".0%"),
        "left_share": (METRICS["left_share"].label, METRICS["left_share"].style),
        "score": ("Score", ".1f"),
    }
    rows = []
    for program in ranked:
        ranges = program.ranges or {}
        spans = [terminal.span(ranges.get(key, ()), style) for key, (_, style) in columns.items()]
        worst = worst_scenario(program)
        rows.append([program.contacts, *spans, worst["scenario"] if worst else "–"])
    titles = (title for title, _ in columns.values())
    terminal.print_table(["Contacts", *titles, "Worst with"], rows)


def _print_programs(title: str, entries: Sequence[tuple[str, PlannedProgram]]) -> None:
    rows, shown = [], ("left_share", "recruitment_ratio")
    has_scenarios = any(program.scenarios for _, program in entries)
    for label, program in entries:
        cells = [
            label,
            program.contacts,
            figure(program.score, ".1f"),
            *[figure(worst_score(program), ".1f")] * has_scenarios,
            *(figure(share, ".0%") for share in (program.coverage, program.spill)),
            *terminal.metric_cells(program, shown),
            figure(program.energy_uj),
        ]
        rows.append((cells, program))
    scores = ["Score", "Worst\nscore"] if has_scenarios else ["Score"]
    terminal.print_with_amplitudes(
        [title, "Contacts", *scores, "Cover", "Spill", *map(terminal.heading, shown), "µJ"], rows, 2
    )
