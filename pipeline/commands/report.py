"""cordfield report"""

import argparse
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.pipeline.commands import terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="the output folder of run, plan, sweep, batch or study"
    )
    terminal.add_pdf(parser)


def main(options: argparse.Namespace) -> int:
    if not options.folder.is_dir():
        raise InputError(f"{options.folder} is not a folder; give the output folder of an earlier command.")
    terminal.write_report(options.folder, pdf=options.pdf)
    print(f"The report is {options.folder / 'report.html'}")
    return 0
