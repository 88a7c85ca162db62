"""cordfield run"""

import argparse
from pathlib import Path
from typing import Any

from cordfield.pipeline.commands import terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help="a TOML case file")
    terminal.add_output(parser, "results")
    for flag, meaning in (
        ("--check-convergence", "report how much each metric moves on a finer mesh and with shorter time steps"),
        ("--strength-duration", "give the curve, rheobase and chronaxie of each program's first fibers"),
        ("--traces", "write the membrane potentials of each program's first fibers"),
        ("--tables-only", "write only JSON and CSV, for quick trials of programs"),
    ):
        parser.add_argument(flag, action="store_true", help=meaning)


def main(options: argparse.Namespace) -> int:
    extras = {key: getattr(options, key) for key in ("check_convergence", "strength_duration", "traces", "tables_only")}
    return run_and_print(options.case, options.output, **extras)


def run_and_print(case: Path, output: Path, **extras: bool) -> int:
    progress = terminal.progress_printer()
    from cordfield.pipeline.running import run_case

    results = run_case(case, output, progress=progress, **extras)
    terminal.print_programs(results.programs)
    if results.convergence:
        _print_convergence(results.convergence)
    if results.strength_duration:
        print()
        rows = [
            [
                curve["program"],
                curve["fiber"],
                terminal.figure(curve["rheobase"], unit=curve["unit"]),
                terminal.figure(curve["chronaxie_us"], ".0f", "µs"),
            ]
            for curve in results.strength_duration
        ]
        terminal.print_table(["Program", "First fiber", "Rheobase", "Chronaxie"], rows, text_columns=2)
    terminal.print_closing(results.warnings, output)
    return 0


def _print_convergence(convergence: dict[str, Any]) -> None:
    print(
        f"\nChange in % from {convergence['cells']:,} to {convergence['finer_cells']:,} cells, and at a quarter step:"
    )
    rows = [
        [
            program["name"],
            kind,
            *(terminal.figure(change, "+.2f") for change in program[f"{kind}_change_percent"].values()),
        ]
        for program in convergence["programs"]
        for kind in ("mesh", "step")
    ]
    header = ["Program", "Finer", "PT_DC", "PT_DR", "Area", "Depth", "Left", "Right", "Z"]
    terminal.print_table(header, rows, text_columns=2)
