"""cordfield mark"""

import argparse
from pathlib import Path

from cordfield.pipeline.commands import terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("film", type=Path, metavar="FILM", help="a frontal X-ray: a PNG, JPEG or DICOM file")
    add(
        "--case",
        type=Path,
        metavar="CASE",
        help="start from this case's leads and its numbering of contacts, with its own lead models",
    )
    add(
        "--frame",
        type=int,
        metavar="N",
        help="keep only this frame of a film that has several, counted from 1",
    )
    add(
        "-o",
        "--output",
        type=Path,
        default="mark.html",
        metavar="PAGE",
        help="the page to write (default: %(default)s)",
    )


def main(options: argparse.Namespace) -> int:
    from cordfield.pipeline.intake.marking import write_marking_page

    notes = write_marking_page(options.film, options.output, options.case, options.frame)
    terminal.print_warnings(notes)
    print(f"Open {options.output} in a browser, and mark the vertebrae and the contacts.")
    print("It holds the film's pixels, with any text that is burnt into them.")
    return 0
