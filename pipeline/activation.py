"""One program on a solved model: every fiber's threshold, and the metrics that follow."""

from dataclasses import dataclass

import numpy as np

from cordfield.fibers.thresholds import Thresholds, find_thresholds
from cordfield.fibers.traces import record_traces
from cordfield.fibers.waveforms import Waveform
from cordfield.pipeline.case.schema import FiberTable, ProgramTable
from cordfield.pipeline.charge import FLAGGED_DENSITY_UC_CM2, FLAGGED_K, contact_charge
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
    waveform: Waveform
    drive: Drive
    columns: Thresholds
    roots: Thresholds
    section: ThresholdMap  # where the first column fiber's spike starts
    result: ProgramResult
    warnings: tuple[str, ...]


def activate(model: Model, program: ProgramTable, *, step_scale: float = 1.0) -> tuple[Activation, Model]:
    """Simulate a program. The model comes back with more layers if the activated region needed them."""
    drive = drive_contacts(model.field.conductance, model.geometry.indexed(program.polarity), program.control)
    waveform = program.build_waveform()

    def simulate(bundle: Bundle) -> Thresholds:
        potentials = bundle.potentials(drive.voltages)
        return find_thresholds(bundle.axon, potentials, waveform, limit=AMPLITUDE_LIMIT, step_scale=step_scale)

    columns, roots = simulate(model.columns), simulate(model.roots)
    pt_dc, pt_dr = _perceived(model.settings, columns), float(roots.amplitude.min())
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
    charge = contact_charge(model.geometry, waveform, dt * drive.currents) if region else None
    result = ProgramResult(
        name=program.label,
        contacts=format_contacts(program.polarity),
        unit="V" if program.control == "voltage" else "mA",
        waveform=program.waveform,
        pulse_width_us=program.timing.get("pulse_width_us"),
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
        charge_uc=float(charge.charge_uc) if charge else None,
        charge_density_uc_cm2=float(charge.density_uc_cm2) if charge else None,
        shannon_k=float(charge.shannon_k) if charge else None,
    )
    warnings = _warnings(result, drive)
    for kind, bundle, found in (("column", model.columns, columns), ("root", model.roots, roots)):
        warnings += _spike_warnings(kind, bundle, found, drive, waveform, dt)
    if reaches_bottom():
        warnings.append("the activated region passes the deepest fibers, so its area and depth are lower bounds")
    sentences = tuple(f'In program "{program.label}", {warning}.' for warning in warnings)
    return Activation(program, waveform, drive, columns, roots, section, result, sentences), model


def _perceived(settings: FiberTable, columns: Thresholds) -> float:
    """The amplitude that fires the first fiber, or the stated fraction of the grid without its added layers."""
    if settings.perception_fraction == 0:
        return float(columns.amplitude.min())
    grid = columns.amplitude[: settings.across * settings.layers]
    return float(np.quantile(grid, settings.perception_fraction, method="inverted_cdf"))


def _spike_warnings(
    kind: str, bundle: Bundle, found: Thresholds, drive: Drive, waveform: Waveform, dt: float
) -> list[str]:
    """Only fibers that set a threshold or fire at DT can affect the results."""
    first = int(found.amplitude.argmin())
    counted = found.amplitude <= max(dt, found.amplitude[first])
    warnings = []
    # A root really does end in the dorsal horn, so that end matters only when the root fires in the usable range.
    at_horn = kind == "root" and found.start_node[first] <= 2
    if at_horn and found.at_end[first] and found.amplitude[first] <= dt:
        warnings.append(
            "the first root's spike starts at its end in the dorsal horn, so the roots' threshold may be too low"
        )
    elif (found.at_end[first] and not at_horn) or (kind == "column" and (found.at_end & counted).any()):
        warnings.append(f"a {kind} fiber's spike starts at a cut end, which fires too easily")
    blocked = (found.blocked & counted).any()
    if not blocked and 2 * found.amplitude[first] < dt:
        potentials = dt * bundle.basis[[first]] @ drive.voltages
        blocked = record_traces(bundle.axon, potentials, waveform).start_node[0] < 0
    if blocked:
        warnings.append(f"the pulse blocks the spike in some {kind} fibers at some amplitudes")
    return warnings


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
    if (result.shannon_k or 0) > FLAGGED_K or (result.charge_density_uc_cm2 or 0) > FLAGGED_DENSITY_UC_CM2:
        warnings.append(
            f"the charge at DT ({result.charge_density_uc_cm2:.0f} uC/cm2, Shannon k {result.shannon_k:.2f}) passes a "
            f"commonly quoted limit ({FLAGGED_DENSITY_UC_CM2:g} uC/cm2, k {FLAGGED_K})"
        )
    return warnings
