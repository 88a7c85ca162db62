"""The charge, energy and power of a program. A flag here is no verdict on safety."""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.pulses import net_charge_ms, phase_charge_ms
from cordfield.fibers.waveforms import Waveform
from cordfield.pipeline.case.delivery import BatteryTable, Delivery
from cordfield.pipeline.case.profiles import FLAGGED_DENSITY_UC_CM2, FLAGGED_K
from cordfield.pipeline.results import ProgramResult
from cordfield.pipeline.results.metrics import Dose
from cordfield.pipeline.stages.placement import Geometry

_MM2_PER_CM2 = 100
# Each limit, and the same in words.
FLAGGED = {
    "density": (FLAGGED_DENSITY_UC_CM2, f"{FLAGGED_DENSITY_UC_CM2:g} uC/cm2"),
    "k": (FLAGGED_K, f"k {FLAGGED_K}"),
}


@dataclass(frozen=True, eq=False)
class Charge:
    """Each is the greatest over the leads' contacts, for one phase."""

    charge_uc: Floats
    density_uc_cm2: Floats
    shannon_k: Floats


def contact_areas_cm2(geometry: Geometry) -> Floats:
    areas_mm2 = [
        contact.length_mm * (contact.width_mm or np.pi * lead.model.diameter_mm)
        for lead in geometry.leads
        for contact in lead.model.contacts
    ]
    return np.array(areas_mm2) / _MM2_PER_CM2


def contact_charge(geometry: Geometry, waveform: Waveform, currents_ma: Floats) -> Charge:
    """`currents_ma` is (..., contacts); the stimulator's housing is left out."""
    areas_cm2 = contact_areas_cm2(geometry)
    charge = np.abs(currents_ma[..., : len(areas_cm2)]) * phase_charge_ms(waveform)
    density = charge / areas_cm2
    shannon_k = np.log10(np.max(charge * density, axis=-1))
    return Charge(
        charge_uc=charge.max(axis=-1), density_uc_cm2=density.max(axis=-1), shannon_k=shannon_k
    )


def charge_limits_passed(result: ProgramResult) -> list[str]:
    """Each in words. Empty if the charge is not flagged."""
    values = {"density": result.charge_density_uc_cm2 or 0, "k": result.shannon_k or 0}
    return [words for name, (most, words) in FLAGGED.items() if values[name] > most]


def energy_uj(waveform: Waveform, total_ma: Floats, impedance_ohm: Floats) -> Floats:
    """The energy of one waveform: impedance times the integral of the current squared."""
    return total_ma**2 * impedance_ohm * _squared_ms(waveform) / 1000


def dose_of(
    delivery: Delivery, battery: BatteryTable | None, total_ma: Floats, impedance_ohm: Floats
) -> Dose:
    """A passive recharge comes from the contacts' capacitors, and so takes no power."""
    pulse, pulses = delivery.build_pulse(), delivery.pulses_each
    pulses_per_s = (delivery.repeats_hz or np.nan) * pulses * delivery.duty
    per_pulse_uc = total_ma * _one_way_ms(pulse)
    power_uw = energy_uj(pulse, total_ma, impedance_ohm) * pulses_per_s
    return Dose(
        per_pulse_uc=per_pulse_uc,
        per_burst_uc=per_pulse_uc * (pulses if delivery.waveform == "burst" else np.nan),
        uc_per_s=per_pulse_uc * pulses_per_s,
        power_uw=power_uw,
        battery_days=battery.days(power_uw) if battery else np.nan * power_uw,
    )


def _squared_ms(waveform: Waveform) -> float:
    return sum(ms * (start**2 + start * end + end**2) / 3 for ms, start, end in waveform.pieces)


def _one_way_ms(waveform: Waveform) -> float:
    """All the charge, per unit current, that flows the way in which most does."""
    either_way = sum(
        ms * (abs(start + end) if start * end >= 0 else (start**2 + end**2) / abs(start - end)) / 2
        for ms, start, end in waveform.pieces
    )
    return (either_way + abs(net_charge_ms(waveform))) / 2
