"""cordfield batch"""

import argparse
from pathlib import Path

from cordfield.pipeline.commands import terminal
from cordfield.pipeline.commands.terminal import figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cases", type=Path, nargs="+", metavar="CASES", help="TOML case files, or tables with a column case"
    )
    terminal.add_output(parser, "batch")
    terminal.add_cluster(parser)


def main(options: argparse.Namespace) -> int:
    from cordfield.pipeline.sweeps.batch import run_batch

    with terminal.study_progress(options) as progress:
        summary = run_batch(options.cases, options.output, progress)
    lines = [
        [
            str(row["number"]),
            row["case"],
            row["name"],
            *(figure(row[key], unit=row["unit"]) for key in ("pt", "dt")),
            figure(row["area_mm2"], ".2f"),
            figure(row["left_share"], ".0%"),
        ]
        for row in summary["rows"]
        if not row["error"]
    ]
    terminal.print_table(["", "Case", "Program", "PT", "DT", "Area, mm²", "Left"], lines, 3)
    for row in summary["rows"]:
        if row["error"]:
            print(f"Failed, {row['source']}: {row['error']}")
    terminal.print_closing(summary["warnings"], options.output)
    return 1 if summary["failed"] else 0
