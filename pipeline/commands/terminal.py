"""What the commands share: the output option, progress lines and tables."""

import argparse
import io
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cordfield.pipeline.progress import Progress
from cordfield.pipeline.results import NOTICE, ProgramResult


def add_output(parser: argparse.ArgumentParser, default: str, *, report: bool = True) -> None:
    if report:
        add_pdf(parser)
    parser.add_argument(
        "-o", "--output", type=Path, default=Path(default), metavar="DIR", help=f"where to write (default: {default})"
    )


def progress_printer() -> Callable[[str], None]:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the terminal cannot spell must not cost the table
    start = time.perf_counter()
    return lambda message: print(f"[{time.perf_counter() - start:5.1f} s] {message}", file=sys.stderr, flush=True)


def add_pdf(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pdf", action="store_true", help="also write the report as report.pdf")


def write_report(folder: Path, *, pdf: bool) -> None:
    from cordfield.pipeline.outputs.files import publishing
    from cordfield.pipeline.report import page

    with publishing(folder) as staging:
        page.write_report(staging, folder, pdf=pdf)


def add_cluster(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="local worker processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")


@contextmanager
def study_progress(options: argparse.Namespace) -> Iterator[Progress]:
    """For a command with an output folder and the cluster's options."""
    from cordfield.pipeline.cache import cache_folder
    from cordfield.pipeline.tasks import on_cluster

    with on_cluster(options.workers, options.scheduler) as client:
        yield Progress(progress_printer(), cache_folder(options.output), client)


def figure(value: float | None, style: str = ".3g", unit: str = "") -> str:
    return "–" if value is None else f"{value:{style}} {unit}".strip()


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """The first `text_columns` are text and the rest numbers. No cell is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for k, title in enumerate(header):
        table.add_column(title, justify="left" if k < text_columns else "right", no_wrap=k >= text_columns)
    for row in rows:
        table.add_row(*("".join(c if c.isprintable() else " " for c in cell) for cell in row))
    Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 160).print(table)


def print_programs(programs: Iterable[ProgramResult]) -> None:
    header = ["Program", "PT_DC", "PT_DR", "DT", "DC/DR", "Area\nmm²", "Depth\nµm", "Fibers\nL / R", "Z\nohm"]
    rows = [
        [
            program.name,
            *(figure(amplitude, unit=program.unit) for amplitude in (program.pt_dc, program.pt_dr, program.dt)),
            figure(program.recruitment_ratio, ".2f"),
            figure(program.area_mm2, ".2f"),
            figure(program.depth_um, ".0f"),
            f"{figure(program.left_fibers, '.0f')} / {figure(program.right_fibers, '.0f')}",
            figure(program.impedance_ohm, ".0f"),
        ]
        for program in programs
    ]
    print_table(header, rows)


def print_closing(warnings: Iterable[str], folder: Path) -> None:
    print()
    for warning in warnings:
        print(f"Warning: {warning}")
    print(f"Results are in {folder}\n{NOTICE}")
