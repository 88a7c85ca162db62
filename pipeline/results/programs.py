"""The results of one program."""

from dataclasses import dataclass
from functools import partial
from typing import TypedDict

from cordfield.pipeline.case.profiles import SOLANES
from cordfield.pipeline.results.metrics import OWN_UNIT, metric, metrics_of, ratio

FIBERS_PER_MM2 = 110  # Solanes et al. 2021
_in_use = partial(metric, varied=False, listed=False, optional=True)


class RootThreshold(TypedDict):
    segment: str
    side: str
    kind: str  # "dorsal" or "ventral"
    threshold: float | None


@dataclass(frozen=True, kw_only=True)
class ProgramResult:
    """The thresholds of one program, and what it activates.

    A threshold that is not reached by 1,000 V or mA is None, as is whatever depends on it.

    Attributes
    ----------
    name, contacts : str
        The program's name, and its contacts as in ``"5+ 6- 7+"``.
    unit : {"V", "mA"}
        The unit of `pt_dc`, `pt_dr`, `pt` and `dt`.
    volts : {"per-pole", "stimulator", None}
        What a volt is, where `unit` is V.
    waveform : str
    pulse_width_us : float or None
    pt_dc, pt_dr : float or None
        The least amplitudes that fire the dorsal columns and a dorsal root.
    pt, dt : float or None
        The perception threshold and the discomfort threshold. PT is the lower of those two, unless
        fibers of your own set it.
    pt_ma, dt_ma, pt_stimulator_v, dt_stimulator_v : float or None
        The same two, in mA and in the volts that a stimulator shows.
    recruitment_ratio : float or None
        ``pt_dc / pt_dr``. From 1 up, the roots fire first.
    area_mm2, depth_um : float or None
        The part of the dorsal columns that fires at `dt`, and its greatest depth.
    left_fibers, right_fibers : float or None
        That area on each of the patient's sides, times 110 fibers per mm².
    left_share : float or None
        The share of the area that is on the patient's left, from 0 to 1.
    root_start : {"root", "junction", "branch", None}
        Where the spike of the first root starts.
    impedance_ohm : float
        The voltage from the anodes to the cathodes, over the total current.
    charge_uc, charge_density_uc_cm2, shannon_k : float or None
        For one phase at `amplitude`, on the most loaded contact.
    profile : {"solanes-2021", "clinical"}
        The case's set of defaults.
    intervals : dict or None
        If intervals were asked for: from a field's name to its 2.5th, 50th and 97.5th percentiles
        over the uncertain ranges.
    chances : dict or None
        With them: the chance that most of the area is on the ``"left"``, that it is on the
        ``"right"``, and that the roots fire first (``"roots_first"``). A plan for one side adds
        ``"intended_side"``.
    motor_threshold : float or None
        The least amplitude that fires a ventral root. This and the next four entries need
        ``fibers.layout = "segmental"``.
    roots : list of dict or None
        The ``segment``, ``side``, ``kind`` (``"dorsal"`` or ``"ventral"``) and ``threshold`` of
        each root near the leads. A threshold is also None if the model is too short to give it.
    felt, felt_fibers : dict or None
        From a part such as ``"left hand"`` to the share of its fibers that fire at `dt`, and to
        their number.
    muscles, muscles_by_reflex, muscles_directly : dict or None
        From a muscle such as ``"left soleus"`` to its threshold: the lower of those through its
        dorsal roots and through its ventral roots. Muscles that no such root reaches are left out.
    felt_in_use, felt_fibers_in_use : dict or None
        As `felt` and `felt_fibers`, at the program's own amplitude if it gives one.
    amplitude, amplitude_ma, amplitude_stimulator_v : float or None
        That at which the program is run, which by default is DT: in `unit`, in mA and in volts.
    amplitude_of_pt : float or None
        ``amplitude / pt``. Below 1, nothing is felt.
    area_in_use_mm2, depth_in_use_um, left_share_in_use : float or None
        As `area_mm2`, `depth_um` and `left_share`, at the program's own amplitude if it gives one.
    rate_hz : float or None
        Pulses a second, or bursts a second.
    duty : float
        The share of the time that it is cycled on.
    charge_per_pulse_uc, charge_per_burst_uc, charge_uc_per_s : float or None
        Through all cathodes together, at `amplitude`. The last needs a rate, as do those below.
    power_uw : float or None
        The mean power that the stimulator delivers.
    battery_days : float or None
        How long the case's ``[battery]`` would last.
    """

    # The order is that of the columns in CSV files, so a new metric goes last.
    name: str
    contacts: str
    unit: str
    waveform: str
    pulse_width_us: float | None
    pt_dc: float | None = metric("PT, columns", OWN_UNIT, lambda p: p.pt_dc)
    pt_dr: float | None = metric("PT, roots", OWN_UNIT, lambda p: p.pt_dr)
    pt: float | None = metric("PT", OWN_UNIT, lambda p: p.pt, listed=False)
    dt: float | None = metric("DT", OWN_UNIT, lambda p: p.dt)
    recruitment_ratio: float | None = metric(
        "DC/DR", "", lambda p: ratio(p.pt_dc, p.pt_dr), ".2f", varied=False, listed=False
    )
    area_mm2: float | None = metric("Area", "mm2", lambda p: p.at_dt.area_mm2, ".2f", listed=False)
    depth_um: float | None = metric(
        "Depth", "um", lambda p: 1000 * p.at_dt.depth_mm, ".0f", listed=False
    )
    left_fibers: float | None = metric(
        "Fibers, left",
        "",
        lambda p: FIBERS_PER_MM2 * p.at_dt.left_mm2,
        ".0f",
        varied=False,
        listed=False,
    )
    right_fibers: float | None = metric(
        "Fibers, right",
        "",
        lambda p: FIBERS_PER_MM2 * p.at_dt.right_mm2,
        ".0f",
        varied=False,
        listed=False,
    )
    left_share: float | None = metric("Left", "", lambda p: p.at_dt.left_share, ".0%", listed=False)
    impedance_ohm: float = metric(
        "Impedance", "ohm", lambda p: p.impedance_ohm, ".0f", required=True
    )
    charge_uc: float | None = metric("Charge", "uC", lambda p: p.charge_uc, varied=False)
    charge_density_uc_cm2: float | None = metric(
        "Charge density", "uC/cm2", lambda p: p.density_uc_cm2, varied=False
    )
    shannon_k: float | None = metric("Shannon k", "", lambda p: p.shannon_k, varied=False)
    volts: str | None = None
    pt_ma: float | None = metric("PT", "mA", lambda p: p.pt * p.ma_per_unit, listed=False)
    dt_ma: float | None = metric("DT", "mA", lambda p: p.dt * p.ma_per_unit, listed=False)
    pt_stimulator_v: float | None = metric(
        "PT on a stimulator", "V", lambda p: p.pt * p.stimulator_v_per_unit, listed=False
    )
    dt_stimulator_v: float | None = metric(
        "DT on a stimulator", "V", lambda p: p.dt * p.stimulator_v_per_unit, listed=False
    )
    root_start: str | None = None
    profile: str = SOLANES
    intervals: dict[str, tuple[float, float, float]] | None = None
    chances: dict[str, float] | None = None
    motor_threshold: float | None = None
    roots: list[RootThreshold] | None = None
    felt: dict[str, float] | None = None
    felt_fibers: dict[str, float] | None = None
    muscles: dict[str, float] | None = None
    muscles_by_reflex: dict[str, float] | None = None
    muscles_directly: dict[str, float] | None = None
    felt_in_use: dict[str, float] | None = None
    felt_fibers_in_use: dict[str, float] | None = None
    amplitude: float | None = _in_use("Run at", OWN_UNIT, lambda p: p.amplitude)
    amplitude_ma: float | None = _in_use("Run at", "mA", lambda p: p.amplitude * p.ma_per_unit)
    amplitude_stimulator_v: float | None = _in_use(
        "Run on a stimulator at", "V", lambda p: p.amplitude * p.stimulator_v_per_unit
    )
    amplitude_of_pt: float | None = _in_use("Of PT", "", lambda p: ratio(p.amplitude, p.pt), ".0%")
    area_in_use_mm2: float | None = _in_use(
        "Area as run", "mm2", lambda p: p.in_use.area_mm2, ".2f", varied=True
    )
    depth_in_use_um: float | None = _in_use(
        "Depth as run", "um", lambda p: 1000 * p.in_use.depth_mm, ".0f"
    )
    left_share_in_use: float | None = _in_use(
        "Left as run", "", lambda p: p.in_use.left_share, ".0%"
    )
    rate_hz: float | None = None
    duty: float = 1.0
    charge_per_pulse_uc: float | None = _in_use("Per pulse", "uC", lambda p: p.dose.per_pulse_uc)
    charge_per_burst_uc: float | None = _in_use("Per burst", "uC", lambda p: p.dose.per_burst_uc)
    charge_uc_per_s: float | None = _in_use(
        "Charge", "uC/s", lambda p: p.dose.uc_per_s, ".1f", varied=True
    )
    power_uw: float | None = _in_use("Power", "uW", lambda p: p.dose.power_uw, ".1f", varied=True)
    battery_days: float | None = _in_use(
        "Battery", "days", lambda p: p.dose.battery_days, ".0f", varied=True
    )

    def __post_init__(self) -> None:
        """The side follows from the fibers, also in results that were stored without it."""
        left, right = self.left_fibers or 0, self.right_fibers or 0
        object.__setattr__(self, "left_share", left / (left + right) if left + right else None)

    @property
    def roots_fire_first(self) -> bool:
        """Whether a root fires no later than the dorsal columns."""
        return self.pt_dr is not None and (self.pt_dc is None or self.pt_dr <= self.pt_dc)


@dataclass(frozen=True, kw_only=True)
class GroupResult:
    """What some interleaved programs do together, each at its own amplitude.

    A fiber counts once, whichever of them fires it.

    Attributes
    ----------
    name : str
    programs : tuple of str
        The names of its members.
    area_mm2, depth_um, left_share : float or None
        As a program's.
    charge_uc_per_s, power_uw, battery_days : float or None
        Of all members together. None unless each has a rate.
    pulses_fit : bool or None
        Whether the members' pulses can lie between each other. None unless each has a rate.
    roots : tuple of str or None
        The dorsal roots that fire, such as ``"left T10"``. This and the last entry need
        ``fibers.layout = "segmental"``.
    felt, felt_fibers : dict or None
        As a program's.
    """

    name: str
    programs: tuple[str, ...]
    area_mm2: float
    depth_um: float
    left_share: float | None
    charge_uc_per_s: float | None
    power_uw: float | None
    battery_days: float | None
    pulses_fit: bool | None
    roots: tuple[str, ...] | None = None
    felt: dict[str, float] | None = None
    felt_fibers: dict[str, float] | None = None


def pulse_shape(program: ProgramResult) -> str:
    """What its amplitudes hold for, as in "biphasic, 300 µs"."""
    if program.pulse_width_us is None:
        return "from a file"
    return f"{program.waveform}, {program.pulse_width_us:,g}\u00a0µs"


# The fields that are tables of their own, and so have no cell in a program's row.
TABLES = (
    *("roots", "felt", "felt_fibers", "felt_in_use", "felt_fibers_in_use"),
    *("muscles", "muscles_by_reflex", "muscles_directly"),
)
METRICS = metrics_of(ProgramResult)
# Those that sweeps analyse and intervals cover. The amplitudes come first.
VARIED = sorted(
    (name for name, own in METRICS.items() if own.varied),
    key=lambda name: not METRICS[name].is_amplitude,
)
# Those of them that a table of several programs shows, as their unit is the same for all.
COMPARED = [
    name for name in VARIED if METRICS[name].unit is not OWN_UNIT and not METRICS[name].optional
]
