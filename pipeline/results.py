"""What a run returns, which is also what results.json holds."""

from dataclasses import dataclass
from typing import Any

FORMAT_VERSION = 1
NOTICE = "Research software, not a medical device. Do not base a patient's care on these results."


@dataclass(frozen=True, kw_only=True)
class ProgramResult:
    """Amplitudes are in `unit`. A threshold that is not reached is None, as is whatever depends on it."""

    name: str
    contacts: str
    unit: str
    waveform: str
    pulse_width_us: float | None
    pt_dc: float | None
    pt_dr: float | None
    pt: float | None
    dt: float | None
    recruitment_ratio: float | None
    area_mm2: float | None
    depth_um: float | None
    left_fibers: float | None
    right_fibers: float | None
    impedance_ohm: float


@dataclass(frozen=True, kw_only=True)
class Results:
    """The results of one case."""

    name: str
    programs: tuple[ProgramResult, ...]
    warnings: tuple[str, ...]
    pair_impedances_ohm: list[list[float]]
    timings_s: dict[str, float]
    provenance: dict[str, Any]
    convergence: dict[str, Any] | None = None
    strength_duration: list[dict[str, Any]] | None = None
