"""How a metric is declared.

A metric is a field of `ProgramResult`, made by `metric`. From that one line it is computed, and
reaches the JSON and CSV files, sweeps, intervals, the check of convergence and the report.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # the commands load this module, and must start without NumPy
    from cordfield.data.arrays import Floats

OWN_UNIT = None  # that of the program's amplitudes
_SYMBOLS = {
    "mm2": "mm²",
    "um": "µm",
    "ohm": "Ω",
    "uC": "µC",
    "uC/cm2": "µC/cm²",
    "uC/s": "µC/s",
    "uW": "µW",
}


@dataclass(frozen=True, eq=False)
class Extent:
    """Of what fires in the dorsal columns."""

    left_mm2: Floats
    right_mm2: Floats
    depth_mm: Floats

    @property
    def area_mm2(self) -> Floats:
        return self.left_mm2 + self.right_mm2

    @property
    def left_share(self) -> Floats:
        return ratio(self.left_mm2, self.area_mm2)


@dataclass(frozen=True, eq=False)
class Dose:
    """Through all cathodes together. What the case does not say enough for is NaN."""

    per_pulse_uc: Floats
    per_burst_uc: Floats
    uc_per_s: Floats
    power_uw: Floats
    battery_days: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Prediction:
    """What metrics are computed from. Each is one number, or one for each draw of the intervals.

    A threshold that is not reached is inf, and what would follow from it is NaN.
    """

    pt_dc: Floats  # these four in the program's unit
    pt_dr: Floats
    pt: Floats
    dt: Floats
    ma_per_unit: Floats
    impedance_ohm: Floats
    at_dt: Extent
    amplitude: Floats  # at which the program is run, and so at which the rest are taken
    in_use: Extent  # NaN if the program gives no amplitude
    currents_ma: Floats  # (..., contacts)
    charge_uc: Floats  # these three for one phase, on the most loaded contact
    density_uc_cm2: Floats
    shannon_k: Floats
    dose: Dose

    @property
    def stimulator_v_per_unit(self) -> Floats:
        return self.ma_per_unit * self.impedance_ohm / 1000


@dataclass(frozen=True)
class Metric:
    label: str
    unit: str | None  # as files spell it; "" for a pure number
    formula: Callable[[Prediction], Floats]
    style: str = ".3g"  # its format in the terminal; one that ends in % makes it a share
    varied: bool = True  # whether sweeps analyse it, and it gets an interval
    listed: bool = True  # whether it has a column in the report's table of results
    optional: bool = False  # whether it needs keys that many programs lack

    @property
    def symbol(self) -> str:
        """The unit as a reader sees it."""
        return symbol_of(self.unit or "")

    @property
    def title(self) -> str:
        """For the head of a column."""
        return f"{self.label}, {self.symbol}" if self.symbol else self.label

    @property
    def is_amplitude(self) -> bool:
        return self.unit in (OWN_UNIT, "mA", "V")

    @property
    def is_share(self) -> bool:
        return self.style.endswith("%")


def symbol_of(unit: str) -> str:
    """A unit as a reader sees it, from its spelling in files."""
    return _SYMBOLS.get(unit, unit)


def metric(*declaration: Any, required: bool = False, **options: Any) -> Any:
    """A field with the arguments of `Metric`. It is None in results that were stored without it."""
    return field(
        default=MISSING if required else None, metadata={Metric: Metric(*declaration, **options)}
    )


def metrics_of(kind: type) -> dict[str, Metric]:
    return {own.name: own.metadata[Metric] for own in fields(kind) if Metric in own.metadata}


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN unless both are finite and the second is not zero."""
    import numpy as np

    is_known = np.isfinite(above) & np.isfinite(below) & (below != 0)
    return np.where(is_known, above, np.nan) / np.where(is_known, below, 1)
