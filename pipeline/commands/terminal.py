"""What the commands share: their common options, progress lines and tables."""

import argparse
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, RLock, Thread
from typing import Any

from cordfield.data.errors import printable, readable, shortened
from cordfield.data.notices import Notice
from cordfield.pipeline.execution.progress import Update
from cordfield.pipeline.results import DISCLAIMER, ProgramResult
from cordfield.pipeline.results.amplitudes import is_per_pole, unit_name
from cordfield.pipeline.results.programs import COMPARED, METRICS, GroupResult
from cordfield.pipeline.results.runs import Uncertainty

_LONGEST_SILENCE_S = 4.0
_LONGEST_CELL = 200  # in characters
_FIRST_FEW = 3  # roots and muscles
_CONTESTS = {"score": "Outscores", "lower_pt": "Lower PT than", "larger_area": "More area than"}

_AS_RUN = (
    *("amplitude_of_pt", "area_in_use_mm2", "left_share_in_use"),
    *("charge_per_pulse_uc", "charge_uc_per_s", "power_uw", "battery_days"),
)


def add_case(parser: argparse.ArgumentParser, meaning: str = "a TOML case file") -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help=meaning)


def add_output(parser: argparse.ArgumentParser, default: str, *, report: bool = True) -> None:
    if report:
        add_pdf(parser)
    meaning = "where to write (default: %(default)s)"
    parser.add_argument("-o", "--output", type=Path, default=default, metavar="DIR", help=meaning)


def add_pdf(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pdf", action="store_true", help="also write the report as report.pdf")


def add_cluster(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--workers",
        type=int,
        metavar="N",
        help="local worker processes (default: one for each core)",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="run on this Dask scheduler instead, as tls://HOST:PORT",
    )


def add_intervals(parser: argparse.ArgumentParser) -> None:
    meaning = "give results with a 95 %% interval (default: as the case says)"
    parser.add_argument("--intervals", action=argparse.BooleanOptionalAction, help=meaning)


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def keywords(options: argparse.Namespace) -> dict[str, Any]:
    """For the library's function, whose parameters have the names of the command's options."""
    return {name: value for name, value in vars(options).items() if name not in ("main", "pdf")}


class ProgressPrinter:
    """Prints progress to stderr, as plain lines that suit a log as well as a terminal."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._start = self._stage_start = self._last_line = clock()
        self._stage = ""
        self._lock = RLock()

    def __call__(self, message: str) -> None:
        with self._lock:
            self._last_line = now = self._clock()
            if not isinstance(message, Update):
                self._stage, self._stage_start = message, now
            # One write, so that no other thread's text comes between the line and its end.
            sys.stderr.write(f"[{now - self._start:5.1f} s] {_one_line(message)}\n")
            sys.stderr.flush()

    def break_silence(self) -> float:
        """Names the stage if nothing was said for long. Gives the seconds until that is due."""
        with self._lock:
            if self._clock() - self._last_line >= _LONGEST_SILENCE_S:
                text = f"Still at work after {self._clock() - self._stage_start:.0f} s"
                self(Update(f"{text}: {self._stage}" if self._stage else text))
            return self._last_line + _LONGEST_SILENCE_S - self._clock()

    @contextmanager
    def never_silent(self) -> Iterator[None]:
        """A thread breaks each silence. It has ended before an error or Ctrl-C is reported."""
        ended = Event()

        def watch() -> None:
            with suppress(OSError):  # nobody reads any more, which need not stop the work
                while not ended.wait(self.break_silence()):
                    pass

        thread = Thread(target=watch, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


def _one_line(text: str) -> str:
    return printable(shortened(text))


def figure(value: float | None, style: str = ".3g", unit: str = "") -> str:
    return "–" if value is None else f"{value:{style}} {unit}".strip()


def span(ends: Iterable[float | None], style: str = ".3g") -> str:
    return " to ".join(figure(end, style) for end in ends) or "–"


def heading(metric: str) -> str:
    return METRICS[metric].title.replace(", ", ",\n").replace(" on a ", " on a\n")


def metric_cells(program: ProgramResult | GroupResult, metrics: Iterable[str]) -> list[str]:
    return [figure(getattr(program, name), METRICS[name].style) for name in metrics]


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """The first `text_columns` are text and the rest numbers. No cell is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for k, title in enumerate(header):
        is_text = k < text_columns
        table.add_column(
            readable(title), justify="left" if is_text else "right", no_wrap=not is_text
        )
    for row in rows:
        table.add_row(*(printable(shortened(cell, _LONGEST_CELL)) for cell in row))
    stream = getattr(sys.stdout, "unfiltered", sys.stdout)  # for the header's bold type
    width = None if sys.stdout.isatty() else 160
    Console(file=stream, markup=False, emoji=False, highlight=False, width=width).print(table)


def print_with_amplitudes(
    header: Sequence[str],
    rows: Sequence[tuple[Sequence[str], ProgramResult]],
    text_columns: int = 1,
) -> None:
    """A table with a row of cells for each program, followed by its PT and DT in each unit."""
    units = ["stimulator's V", "mA"]
    if any(is_per_pole(program) for _, program in rows):
        units.insert(0, "V per pole")

    def spans(program: ProgramResult) -> list[str]:
        ends = {
            "V per pole": (program.pt, program.dt) if is_per_pole(program) else (None, None),
            "stimulator's V": (program.pt_stimulator_v, program.dt_stimulator_v),
            "mA": (program.pt_ma, program.dt_ma),
        }
        return [span(ends[unit]) if ends[unit][0] else "–" for unit in units]

    titles = [f"PT to DT,\n{unit}" for unit in units]
    print_table(
        [*header, *titles], [[*cells, *spans(program)] for cells, program in rows], text_columns
    )


def print_segmental(program: ProgramResult) -> None:
    """Where it is felt, and what it fires first. The uniform layout has none of this."""
    if program.felt_fibers is None or program.roots is None:
        return
    from cordfield.pipeline.report.wording import felt_most

    def first(thresholds: dict[str, float]) -> str:
        names = sorted(thresholds, key=thresholds.__getitem__)[:_FIRST_FEW]
        return ", ".join(f"{name} {figure(thresholds[name], unit=unit)}" for name in names)

    unit = unit_name(program)
    dorsal = {
        f"{root['side']} {root['segment']}": root["threshold"]
        for root in program.roots
        if root["kind"] == "dorsal" and root["threshold"]
    }
    lines = {
        "Felt most, at DT": felt_most(program.felt_fibers),
        "First roots": first(dorsal),
        "First muscles": first(program.muscles or {}),
        "Motor threshold": figure(program.motor_threshold, unit=unit),
    }
    print(f"\n{_one_line(program.name)}:")
    for label, text in lines.items():
        print(f"  {label + ':':<18}{text or '–'}")


def print_warnings(warnings: Iterable[Notice]) -> None:
    for notice in warnings:
        print(f"{notice.severity.capitalize()}: {_one_line(notice)}")


def print_closing(warnings: Iterable[Notice], folder: Path, profiles: Iterable[str] = ()) -> None:
    print()
    print_warnings(warnings)
    if names := ", ".join(dict.fromkeys(profiles)):
        print(f"Profile: {names}")
    print(f"Results are in {folder}\n{DISCLAIMER}")


def print_delivery(programs: Sequence[ProgramResult]) -> None:
    """For those that give an amplitude or a rate."""
    if not (given := [own for own in programs if own.rate_hz or own.area_in_use_mm2 is not None]):
        return
    shown = [name for name in _AS_RUN if any(getattr(own, name) is not None for own in given)]
    rows = [
        [own.name, figure(own.amplitude, unit=unit_name(own)), *metric_cells(own, shown)]
        for own in given
    ]
    print()
    print_table(["Program", "Run at", *map(heading, shown)], rows)


def print_groups(groups: Sequence[GroupResult]) -> None:
    if groups:
        shown = "area_mm2", "left_share", "charge_uc_per_s", "power_uw", "battery_days"
        print()
        rows = [[own.name, *metric_cells(own, shown)] for own in groups]
        print_table(["Group", *map(heading, shown)], rows)


def print_intervals(programs: Sequence[ProgramResult], uncertainty: Uncertainty | None) -> None:
    if uncertainty is None:
        return
    from cordfield.pipeline.report.intervals import chance_text, measuring_advice, source_text

    print(f"\n95 % intervals, over {source_text(uncertainty)}:")
    rows = [[program.name, *_spans(program)] for program in programs]
    print_table(["Program", *map(heading, COMPARED)], rows)

    print("\nThe chance of each:")
    contests = [name for name in _CONTESTS if name in uncertainty["beats"] and len(programs) > 1]
    header = ["Program", "More\nleft", "More\nright", "Roots\nfirst"]
    header += [f"{_CONTESTS[name]}\nthe first" for name in contests]
    rows = []
    for k, program in enumerate(programs):
        own = [(program.chances or {})[name] for name in ("left", "right", "roots_first")]
        beats = [chance_text(uncertainty["beats"][name][k][0]) if k else "–" for name in contests]
        rows.append([program.name, *map(chance_text, own), *beats])
    print_table(header, rows)
    print(f"\n{measuring_advice(uncertainty)}\n{uncertainty['leaves_out']}")


def _spans(program: ProgramResult) -> list[str]:
    intervals = program.intervals or {}
    return [span(intervals.get(name, ())[::2], METRICS[name].style) for name in COMPARED]
