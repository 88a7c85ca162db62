"""cordfield run"""

import argparse
from pathlib import Path

from cordfield.pipeline.commands import terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help="a TOML case file")
    terminal.add_output(parser, "results")


def main(options: argparse.Namespace) -> int:
    return run_and_print(options.case, options.output)


def run_and_print(case: Path, output: Path) -> int:
    progress = terminal.progress_printer()
    from cordfield.pipeline.running import run_case

    results = run_case(case, output, progress=progress)
    terminal.print_programs(results.programs)
    terminal.print_closing(results.warnings, output)
    return 0
