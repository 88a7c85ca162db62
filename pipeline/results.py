"""What runs and plans return, which is also what results.json and plan.json hold."""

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
    charge_uc: float | None
    charge_density_uc_cm2: float | None
    shannon_k: float | None


@dataclass(frozen=True, kw_only=True)
class PlannedProgram(ProgramResult):
    """A program with its score. `ranges` and `scenarios` are there when robustness was asked for."""

    score: float
    coverage: float
    spill: float
    avoided: float
    root_margin: float
    energy_uj: float
    ranges: dict[str, tuple[float, float]] | None = None
    scenarios: list[dict[str, Any]] | None = None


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


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The best programs for a target, best first."""

    name: str
    target: str
    avoid: str | None
    ranked_by: str
    screened: int
    ranked: tuple[PlannedProgram, ...]
    baselines: tuple[PlannedProgram, ...]
    front: tuple[PlannedProgram, ...]
    dermatomes: tuple[dict[str, Any], ...]  # the best program's coverage of each, on the schematic map
    placements: tuple[dict[str, Any], ...]
    warnings: tuple[str, ...]
    timings_s: dict[str, float]
    provenance: dict[str, Any]


def left_share(left_fibers: float | None, right_fibers: float | None) -> float | None:
    left, right = left_fibers or 0, right_fibers or 0
    return left / (left + right) if left + right else None
