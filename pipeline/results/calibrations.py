"""The results of a calibration."""

from dataclasses import dataclass, field

from cordfield.data.notices import Notice
from cordfield.pipeline.case.profiles import SOLANES
from cordfield.pipeline.case.schema import Case

IMPEDANCE, PT = "impedance_ohm", "pt"  # the quantities that are fitted
RELATIVE_ERRORS = {IMPEDANCE: 0.05, PT: 0.10}  # of one measurement; assumed
POOR_MISFIT = 2.0  # a fit is poor if its residuals scatter by this many of those errors
POSTURE_KEY = "cord's shift when "  # with a posture, the name of a fitted key


@dataclass(frozen=True, kw_only=True)
class FittedKey:
    key: str
    start: float
    fitted: float
    low: float  # the ends of its 95 % interval
    high: float
    before: tuple[float, float] | None = None  # its range before the calibration
    interval_before: tuple[float, float] | None = None  # and its 95 % interval within that


@dataclass(frozen=True, kw_only=True)
class Residual:
    contacts: str
    quantity: str  # "impedance_ohm" or "pt"
    measured: float
    model: float
    residual_percent: float
    unit: str
    posture: str | None = None  # None is that of the scan
    uncalibrated: float | None = None  # the model's value before the fit


@dataclass(frozen=True)
class Predicted:
    value: float | None
    interval: tuple[float, float] | None  # of 95 %


@dataclass(frozen=True, kw_only=True)
class ProgramChange:
    name: str
    contacts: str
    is_measured: bool  # whether a threshold on these contacts was fitted
    faulty_contacts: tuple[int, ...]  # of those that it uses
    before: dict[str, Predicted]  # by metric, with PT first; empty if a contact is faulty
    after: dict[str, Predicted]


@dataclass(frozen=True, kw_only=True)
class ContactPlaces:
    """For the drawing of the leads. The first three are as a `ContactsView`'s."""

    centres_mm: list[list[float]]
    columns: list[float]
    paddles: list[int]
    first_contact: int
    untested: list[int]  # the contacts with no known fault, and no impedance in the fit


@dataclass(frozen=True, kw_only=True)
class StoredCalibration:
    """What calibration.json holds: a `Calibration` without its cases, which are files."""

    name: str
    profile: str = SOLANES
    parameters: tuple[FittedKey, ...]
    discomfort_ratio: float | None
    residuals: tuple[Residual, ...]
    warnings: tuple[Notice, ...]
    timings_s: dict[str, float]
    narrowed: tuple[FittedKey, ...] = ()
    series: tuple[FittedKey, ...] = ()
    open_contacts: tuple[int, ...] = ()
    shorted_contacts: tuple[tuple[int, int], ...] = ()
    predictions: tuple[ProgramChange, ...] = ()
    contact_places: ContactPlaces | None = field(default=None, repr=False)
    # The name of each file of measurements, which the report hides; empty if no warning has it.
    files: tuple[str, ...] | None = field(default=None, repr=False)
    versions: dict[str, str] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, kw_only=True)
class Calibration(StoredCalibration):
    """What `calibrate_case` returns.

    Attributes
    ----------
    name : str
    profile : {"solanes-2021", "clinical"}
        The case's set of defaults.
    case : Case
        The case with the fitted values and the narrowed ranges, ready to run or plan.
    parameters : tuple
        For each fitted ``key``: its value at the ``start``, the ``fitted`` one, and the ``low``
        and ``high`` end of its 95 % interval.
    discomfort_ratio : float or None
        The median of the measured ratios of DT to PT.
    residuals : tuple
        For each measurement: ``contacts``, ``quantity``, ``unit``, the ``measured`` value, the
        ``model``'s, ``residual_percent``, and the ``uncalibrated`` model's value.
    warnings : tuple of Notice
    timings_s : dict
    narrowed : tuple
        The same as `parameters` for the other uncertain inputs, each with its range ``before``.
    series : tuple
        The same for each contact's series resistance, if three or more impedances were given.
    open_contacts : tuple of int
    shorted_contacts : tuple of (int, int)
    postures : dict of str to Case
        Like `case`, which is for the posture of the scan, for each other one that was measured.
    predictions : tuple
        For each program of the case: its ``name``, and by metric the ``value`` and 95 %
        ``interval`` that a run gives ``before`` and ``after`` the calibration.
    """

    case: Case = field(repr=False)
    postures: dict[str, Case] = field(default_factory=dict, repr=False)
