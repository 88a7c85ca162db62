"""The results of a sweep and of a cohort."""

from dataclasses import dataclass

from cordfield.data.notices import Notice
from cordfield.pipeline.case.profiles import SOLANES
from cordfield.pipeline.results.programs import ProgramResult
from cordfield.pipeline.results.runs import Provenance


@dataclass(frozen=True)
class VariantResults:
    """What one variant of a sweep, or one case of a cohort, gives."""

    programs: tuple[ProgramResult, ...]
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, kw_only=True)
class ProgramRow:
    """One program of one variant or case. It has a result, or else the reason for the failure."""

    program: str
    result: ProgramResult | None = None
    error: str | None = None
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SweepRow(ProgramRow):
    values: dict[str, float]  # of every key that the sweep varies


@dataclass(frozen=True, kw_only=True)
class CohortRow(ProgramRow):
    number: int  # of the case, from 1
    case: str  # its name
    source: str  # its file, or its line in a table
    remarks: dict[str, str]  # its cells in the table's columns that are no keys
    reason: str | None = None  # the `error` without the names of files, for the report


@dataclass(frozen=True, kw_only=True)
class CurvePoint:
    program: str
    metric: str
    key: str
    value: float
    output: float
    relative: float  # to the output at the `reference` of the key's Effect
    metric_unit: str


@dataclass(frozen=True, kw_only=True)
class Effect:
    program: str
    metric: str
    key: str
    reference: float  # the key's value in the baseline: the case's own, or the nearest that was run
    low: float
    high: float
    percent_at_low: float
    percent_at_high: float
    percent_per_unit: float


@dataclass(frozen=True, kw_only=True)
class SobolIndex:
    program: str
    metric: str
    key: str
    total: float | None
    total_ci95: float | None
    first: float | None
    first_ci95: float | None
    metric_unit: str


@dataclass(frozen=True, kw_only=True)
class MorrisIndex:
    program: str
    metric: str
    key: str
    mu_star: float | None
    mu_star_ci95: float | None
    mu: float | None
    sigma: float | None
    metric_unit: str


@dataclass(frozen=True, kw_only=True)
class SweepInterval:
    """The 2.5th, 50th and 97.5th percentiles of a metric."""

    program: str
    metric: str
    low: float
    median: float
    high: float
    variants: int
    left_out: int
    metric_unit: str


@dataclass(frozen=True, kw_only=True)
class Design:
    """The options that a sweep ran with."""

    format_version: int
    method: str
    vary: dict[str, tuple[float, ...]]
    samples: int | None
    seed: int


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """What `sweep_case` returns. The rows of its tables have the columns of their CSV files.

    Attributes
    ----------
    name : str
    profile : {"solanes-2021", "clinical"}
        The case's set of defaults.
    sweep
        The options that it ran with: ``method``, ``vary``, ``samples`` and ``seed``.
    failed : int
        How many variants failed.
    warnings : tuple of Notice
    rows : tuple
        One for each variant and program. A row has the keys' ``values``, the ``program``'s name,
        ``warnings``, and either a `ProgramResult` as ``result`` or an ``error``.
    curves, effects : tuple
        Each metric against each key, and its change over that key's range; from ``each`` and
        ``grid``. Both are relative to the run at the effect's ``reference``.
    indices : tuple
        The sensitivity indices; from ``morris`` and ``sobol``.
    intervals : tuple
        Each metric's median and central 95 %; from ``intervals`` and ``sobol``.
    timings_s, provenance : dict
    """

    name: str
    profile: str = SOLANES
    sweep: Design
    failed: int
    warnings: tuple[Notice, ...]
    rows: tuple[SweepRow, ...]
    curves: tuple[CurvePoint, ...]
    effects: tuple[Effect, ...]
    indices: tuple[SobolIndex | MorrisIndex, ...]
    intervals: tuple[SweepInterval, ...]
    timings_s: dict[str, float]
    provenance: Provenance


@dataclass(frozen=True, kw_only=True)
class Cohort:
    """What `batch_cases` returns.

    Attributes
    ----------
    name : str
    failed : int
        How many cases failed.
    warnings : tuple of Notice
    rows : tuple
        One for each case and program. A row has the case's ``number``, its name as ``case``, its
        ``source`` and ``remarks``, the ``program``'s name, ``warnings``, and either a
        `ProgramResult` as ``result`` or an ``error``.
    timings_s, provenance : dict
    """

    name: str
    failed: int
    warnings: tuple[Notice, ...]
    rows: tuple[CohortRow, ...]
    timings_s: dict[str, float]
    provenance: Provenance
