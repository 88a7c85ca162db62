"""cordfield batch"""

import argparse
from pathlib import Path

from cordfield import pipeline
from cordfield.pipeline.commands import terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "TOML case files, or CSV or .xlsx tables with a column case"
    parser.add_argument("cases", type=Path, nargs="+", metavar="CASES", help=meaning)
    terminal.add_output(parser, "batch")
    terminal.add_cluster(parser)


def main(options: argparse.Namespace) -> int:
    cohort = pipeline.batch_cases(**terminal.keywords(options))
    lines, shown = [], ("area_mm2", "left_share")
    for row in cohort.rows:
        if result := row.result:
            labels = [str(row.number), row.case, result.profile, result.name]
            lines.append((labels + terminal.metric_cells(result, shown), result))
    header = ["", "Case", "Profile", "Program", *map(terminal.heading, shown)]
    terminal.print_with_amplitudes(header, lines, text_columns=4)
    for row in cohort.rows:
        if row.error:
            print(f"Failed, {row.source}: {row.error}")
    for source, notice in dict.fromkeys(
        (row.source, own) for row in cohort.rows for own in row.warnings
    ):
        print(f"{notice.severity.capitalize()}, {source}: {notice}")
    profiles = [result.profile for _, result in lines]
    terminal.print_closing(cohort.warnings, options.output, profiles)
    return 1 if cohort.failed else 0
