"""The tables of a sweep and of a cohort."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from cordfield.data.notices import Notice
from cordfield.pipeline.case.key_paths import label_of
from cordfield.pipeline.report.wording import metric_text
from cordfield.pipeline.results import ProgramResult
from cordfield.pipeline.results.amplitudes import unit_name
from cordfield.pipeline.results.metrics import symbol_of
from cordfield.pipeline.results.programs import METRICS
from cordfield.pipeline.results.sweeps import Cohort, CohortRow, CurvePoint, Sweep, SweepInterval

_TABULATED = (
    *("pt_dc", "pt_dr", "pt", "dt", "pt_ma", "dt_ma"),
    *("area_mm2", "left_share", "impedance_ohm"),
)
_IN_UNIT = {"mA": "_ma", "V": "_stimulator_v"}  # the endings of the metrics in each unit


@dataclass(frozen=True)
class ValueRow:
    value: float  # of the key
    is_baseline: bool
    cells: list[tuple[str, str]]  # each result with its unit, and its change


@dataclass(frozen=True)
class ValueTable:
    program: str
    key: str
    titles: list[str]
    rows: list[ValueRow]


@dataclass(frozen=True)
class CohortCase:
    rows: list[CohortRow]
    notices: list[Notice]  # without those that all cases have


def swept_programs(sweep: Sweep) -> dict[str, list[ProgramResult]]:
    """Each program's result in every variant that ran."""
    found: dict[str, list[ProgramResult]] = {}
    for row in sweep.rows:
        if row.result:
            found.setdefault(row.program, []).append(row.result)
    return found


def as_input(value: float, key: str = "") -> str:
    """With the unit of the key, if one is given."""
    unit = label_of(key).unit if key else ""
    return f"{value:g}\u00a0{unit}".strip().replace("-", "−")


def with_unit(value: float, row: CurvePoint | SweepInterval) -> str:
    return f"{metric_text(value, row.metric)}\u00a0{symbol_of(row.metric_unit)}".strip()


def is_listed(row: CurvePoint | SweepInterval, program: ProgramResult) -> bool:
    """PT and DT in mA, or in a stimulator's volts, are left out if that is the program's unit."""
    ending = _IN_UNIT.get(unit_name(program))
    return not (ending and row.metric.endswith(ending))


def value_tables(sweep: Sweep) -> Iterator[ValueTable]:
    """One for each program and key."""
    points = {(own.program, own.key, own.metric, own.value): own for own in sweep.curves}
    baselines = {(own.program, own.key): own.reference for own in sweep.effects}
    programs = swept_programs(sweep)
    for (program, key), baseline in baselines.items():
        listed = [
            point
            for point in sweep.curves
            if (point.program, point.key) == (program, key)
            and is_listed(point, programs[program][0])
        ]
        names = [name for name in _TABULATED if any(point.metric == name for point in listed)]
        rows = [
            ValueRow(
                value,
                value == baseline,
                [_cell(points.get((program, key, name, value))) for name in names],
            )
            for value in sorted({point.value for point in listed})
        ]
        yield ValueTable(program, key, [METRICS[name].label for name in names], rows)


def _cell(point: CurvePoint | None) -> tuple[str, str]:
    if point is None:
        return "–", ""
    change = 100 * (point.relative - 1)
    is_shown = point.relative != 1 and not METRICS[point.metric].is_share
    signed = f"{change:+z.1f}\u00a0%".replace("-", "−")
    return with_unit(point.output, point), signed if is_shown else ""


def common_notices(cohort: Cohort) -> list[Notice]:
    """Those that every case which ran has, if several did."""
    ran = {row.number: row.warnings for row in cohort.rows if row.result}
    if len(ran) < 2:
        return []
    first, *others = ran.values()
    return [notice for notice in first if all(notice in own for own in others)]


def cohort_cases(cohort: Cohort) -> Iterator[CohortCase]:
    """Each row of a case holds the notices of all its programs."""
    common = common_notices(cohort)
    for _, own in groupby(cohort.rows, key=lambda row: row.number):
        rows = list(own)
        yield CohortCase(rows, [notice for notice in rows[0].warnings if notice not in common])
