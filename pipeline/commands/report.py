"""cordfield report"""

import argparse
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.pipeline.commands import terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        metavar="DIR",
        help="the output folder of run, plan, ecap, sweep, calibrate, batch or study",
    )
    terminal.add_pdf(parser)


def main(options: argparse.Namespace) -> int:
    from cordfield.pipeline.outputs.publishing import add_pdf, redraw_report

    if not options.folder.is_dir():
        raise InputError(
            f"{options.folder} is not a folder; give the output folder of an earlier command."
        )
    terminal.print_warnings(redraw_report(options.folder))
    if options.pdf:
        add_pdf(options.folder)
    print(f"The report is {options.folder / 'report.html'}")
    return 0
