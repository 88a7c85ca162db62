"""One program on a solved model: every fiber's threshold, and the metrics that follow."""

from dataclasses import dataclass

import numpy as np

from cordfield.fibers.thresholds import Thresholds, find_thresholds
from cordfield.fibers.waveforms import rectangular
from cordfield.pipeline.case.schema import ProgramTable
from cordfield.pipeline.contacts import format_contacts
from cordfield.pipeline.metrics import FIBERS_PER_MM2, ThresholdMap, activated_region, threshold_map
from cordfield.pipeline.model import Bundle, Model, deepened
from cordfield.pipeline.results import ProgramResult
from cordfield.solvers.circuit import Drive, drive_contacts

AMPLITUDE_LIMIT = 1000.0  # V or mA: far above any stimulator, so that deep fibers still get a threshold
_DEVICE_LIMIT_MA = 25.0


@dataclass(frozen=True, eq=False)
class Activation:
    program: ProgramTable
    drive: Drive
    columns: Thresholds
    roots: Thresholds
    section: ThresholdMap  # where the first column fiber's spike starts
    result: ProgramResult
    warnings: tuple[str, ...]


def activate(model: Model, program: ProgramTable) -> tuple[Activation, Model]:
    """Simulate a program. The model comes back with more layers if the activated region needed them."""
    drive = drive_contacts(model.field.conductance, program.polarity, program.control)

    def simulate(bundle: Bundle) -> Thresholds:
        potentials = bundle.basis @ drive.voltages.astype(bundle.basis.dtype)
        return find_thresholds(bundle.axon, potentials, rectangular(program.pulse_width_us), limit=AMPLITUDE_LIMIT)

    columns, roots = simulate(model.columns), simulate(model.roots)
    pt_dc, pt_dr = float(columns.amplitude.min()), float(roots.amplitude.min())
    dt = min(pt_dc, pt_dr) * program.discomfort_ratio

    def reaches_bottom() -> bool:
        return bool(columns.amplitude[-len(model.across) :].min() < dt)

    while reaches_bottom() and (deeper := deepened(model)):
        model = deeper
        columns = simulate(model.columns)

    anatomy = model.geometry.anatomy
    start = model.columns.node_points(columns.start_node)[[columns.amplitude.argmin()]]
    s = float(anatomy.to_local(start)[0, 2]) if np.isfinite(pt_dc) else model.geometry.centre_s
    section = threshold_map(anatomy, s, columns.amplitude.reshape(-1, len(model.across)))
    region = activated_region(section, dt) if np.isfinite(dt) else None
    result = ProgramResult(
        name=program.label,
        contacts=format_contacts(program.polarity),
        unit="V" if program.control == "voltage" else "mA",
        pulse_width_us=program.pulse_width_us,
        pt_dc=_finite(pt_dc),
        pt_dr=_finite(pt_dr),
        pt=_finite(min(pt_dc, pt_dr)),
        dt=_finite(dt),
        recruitment_ratio=pt_dc / pt_dr if np.isfinite(pt_dc + pt_dr) else None,
        area_mm2=region.area_mm2 if region else None,
        depth_um=region.depth_um if region else None,
        left_fibers=FIBERS_PER_MM2 * region.left_mm2 if region else None,
        right_fibers=FIBERS_PER_MM2 * region.right_mm2 if region else None,
        impedance_ohm=drive.impedance_ohm,
    )
    warnings = _warnings(result, drive)
    if reaches_bottom():
        warnings.append("the activated region passes the deepest fibers, so its area and depth are lower bounds")
    sentences = tuple(f'In program "{program.label}", {warning}.' for warning in warnings)
    return Activation(program, drive, columns, roots, section, result, sentences), model


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None


def _warnings(result: ProgramResult, drive: Drive) -> list[str]:
    warnings = [
        f"no {fibers} fiber fires up to {AMPLITUDE_LIMIT:g} {result.unit}"
        for fibers, threshold in (("dorsal-column", result.pt_dc), ("dorsal-root", result.pt_dr))
        if threshold is None
    ]
    if result.recruitment_ratio is not None and result.recruitment_ratio >= 1:
        warnings.append("the roots fire before the dorsal columns")
    if result.pt is not None and result.pt * drive.total_ma > _DEVICE_LIMIT_MA:
        warnings.append(f"perception needs {result.pt * drive.total_ma:.0f} mA, more than stimulators usually give")
    return warnings
