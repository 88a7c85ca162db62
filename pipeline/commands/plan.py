"""cordfield plan"""

import argparse
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cordfield.pipeline.commands import terminal
from cordfield.pipeline.commands.terminal import figure
from cordfield.pipeline.results import Plan, left_share

_VALUES = {
    "target": 'left, right, both, "band -0.8 to -0.2" or dermatomes such as "L4-S1 left" (a schematic map)',
    "avoid": "regions to keep silent, written like the target",
    "control": "voltage (the default) or current",
    "pulse_width_us": "default: 300",
    "discomfort_ratio": "DT over PT (default: 1.4)",
    "top": "how many programs to rank (default: 10)",
    "max_contacts": "the most active contacts (default: 4)",
    "max_amplitude": "the highest DT allowed, in V or mA",
    "max_charge_uc": "the most charge per phase on a contact, at DT",
    "max_charge_density_uc_cm2": "the same per area",
    "steering_step_percent": "the device's step in a current's share (default: 5)",
}
_LISTS = {
    "exclude": "broken or unwanted contacts, such as 3,12",
    "levels": "compare placements at these levels, such as T8,T9",
    "laterals_mm": "and with the leads centred this far to the right, such as =-1,0,1",
    "separations_mm": "and this far apart",
    "staggers_mm": "and with the right lead this much higher",
}
_SWITCHES = {
    "steering": "optimise current fractions, for independent sources",
    "monopolar": "also use the stimulator's case",
    "robustness": "try the leaders under changes of posture and lead migration",
    "worst_case": "rank by the worst of those",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help="a TOML case file; these options override its [plan]")
    terminal.add_output(parser, "plan")
    for key, meaning in (_VALUES | _LISTS).items():
        parser.add_argument("--" + key.replace("_", "-"), metavar="LIST" if key in _LISTS else "VALUE", help=meaning)
    for key, meaning in _SWITCHES.items():
        parser.add_argument("--" + key.replace("_", "-"), action="store_true", default=None, help=meaning)
    terminal.add_cluster(parser)


def main(options: argparse.Namespace) -> int:
    progress = terminal.progress_printer()
    from cordfield.pipeline.planning.planner import plan_case

    given = {key: value for key in (*_VALUES, *_LISTS, *_SWITCHES) if (value := getattr(options, key)) is not None}
    settings = {key: value.replace(",", " ").split() if key in _LISTS else value for key, value in given.items()}
    cluster = {"workers": options.workers, "scheduler": options.scheduler}
    plan = plan_case(options.case, options.output, progress=progress, **cluster, **settings)
    _print(plan)
    terminal.print_closing(plan.warnings, options.output)
    return 0


def _print(plan: Plan) -> None:
    print(f"The best of {plan.screened:,} programs for {plan.target}, by {plan.ranked_by}:")
    _print_programs("Rank", [(str(k), asdict(program)) for k, program in enumerate(plan.ranked, 1)])
    if plan.baselines:
        print("\nThe standard patterns, each at its best position:")
        _print_programs("Pattern", [(program.name, asdict(program)) for program in plan.baselines])
    if plan.ranked[0].ranges:
        print("\nUnder changes of posture and lead migration:")
        styles = {"pt": ".3g", "coverage": ".0%", "left_share": ".0%", "score": ".1f"}
        rows = [
            [
                p.contacts,
                *(
                    " to ".join(figure(v, style) for v in (p.ranges or {}).get(key, ()))
                    for key, style in styles.items()
                ),
            ]
            for p in plan.ranked
        ]
        terminal.print_table(["Contacts", f"PT, {plan.ranked[0].unit}", "Coverage", "Left", "Score"], rows)
    if plan.placements:
        print("\nPlacements, each with its best program:")
        names = [", ".join(f"{key} {value}" for key, value in row["placement"].items()) for row in plan.placements]
        _print_programs(
            "Placement", [(name, row["best"]) for name, row in zip(names, plan.placements, strict=True) if row["best"]]
        )
        for name, row in zip(names, plan.placements, strict=True):
            if row["error"]:
                print(f"{name}: {row['error']}")


def _print_programs(title: str, entries: Iterable[tuple[str, dict[str, Any]]]) -> None:
    rows = [
        [
            label,
            p["contacts"],
            figure(p["score"], ".1f"),
            *(
                figure(share, ".0%")
                for share in (p["coverage"], p["spill"], left_share(p["left_fibers"], p["right_fibers"]))
            ),
            *(figure(p[key], unit=p["unit"]) for key in ("pt", "dt")),
            figure(p["recruitment_ratio"], ".2f"),
            figure(p["energy_uj"]),
        ]
        for label, p in entries
    ]
    terminal.print_table([title, "Contacts", "Score", "Cover", "Spill", "Left", "PT", "DT", "DC/DR", "µJ"], rows, 2)
