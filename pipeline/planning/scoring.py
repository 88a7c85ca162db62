"""The score, for many programs at once. docs/planning.md explains it.

A program is its contacts' currents (contacts,) at a total of 1 mA, whichever way it is controlled.
"""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.waveforms import Waveform
from cordfield.pipeline.case.plan import PlanTable
from cordfield.pipeline.charge import contact_charge, energy_uj
from cordfield.pipeline.geometry import Geometry
from cordfield.pipeline.metrics import excitability, fired_fraction
from cordfield.pipeline.planning.targets import Target, strip_weights

# The largest fibers are recruited to about this depth (Feirabend et al. 2002).
COVERED_DEPTH_MM = 0.3
LIMITS = ("max_amplitude", "max_charge_uc", "max_charge_density_uc_cm2")
MEASURES = np.dtype(
    [(name, float) for name in ("score", "coverage", "spill", "avoided", "root_margin", "energy_uj", *LIMITS)]
)


@dataclass(frozen=True, eq=False)
class Goal:
    settings: PlanTable
    geometry: Geometry
    waveform: Waveform
    resistance: Floats  # (contacts, contacts) in kohm: voltages = resistance @ currents
    target: Floats  # (contacts, strips): the strips' weights under each contact as the cathode
    avoid: Floats


def make_goal(
    settings: PlanTable, target: Target, avoid: Target, geometry: Geometry, conductance: Floats, strips: int
) -> Goal:
    s = [float(np.interp(c.along_mm, lead.along, lead.s)) for lead in geometry.leads for c in lead.model.contacts]
    s += [geometry.centre_s] * (len(conductance) - len(s))
    wanted, avoided = (np.array([strip_weights(t, geometry.anatomy, at, strips) for at in s]) for t in (target, avoid))
    resistance = np.linalg.pinv(conductance, rtol=1e-6, hermitian=True)
    return Goal(settings, geometry, settings.build_waveform(), resistance, np.maximum(wanted - avoided, 0), avoided)


def measure(goal: Goal, currents: Floats, columns: Floats, depths: Floats, pt_dc: Floats, pt_dr: Floats) -> np.ndarray:
    """A record of MEASURES for each program, from thresholds in mA: `columns` is (programs, depths, strips).

    The fields named in LIMITS hold the values, at DT, that those keys limit.
    """
    settings = goal.settings
    dt = settings.discomfort_ratio * np.minimum(np.minimum(pt_dc, pt_dr), 1e6)
    fired_mm = fired_thickness(columns, depths, dt)
    covered = np.minimum(fired_mm / COVERED_DEPTH_MM, 1)
    cathodes = np.maximum(-currents, 0)
    target, avoid = (cathodes @ _resampled(weights, columns.shape[-1]) for weights in (goal.target, goal.avoid))
    impedance = 1000 * np.einsum("nk,nk->n", currents @ goal.resistance, currents)
    charge = contact_charge(goal.geometry, goal.waveform, currents * dt[:, None])

    found = np.empty(len(currents), MEASURES)
    found["coverage"], found["avoided"] = _mean(covered, target), _mean(covered, avoid)
    found["spill"] = _mean(1 - target, fired_mm)
    lead = np.minimum(pt_dr, 1e6) / np.minimum(pt_dc, 1e6) - 1
    found["root_margin"] = np.clip(lead / (settings.discomfort_ratio - 1), 0, 1)
    found["energy_uj"] = energy_uj(goal.waveform, dt, impedance)
    found["max_amplitude"] = dt * impedance / 2000 if settings.chosen_control == "voltage" else dt
    found["max_charge_uc"], found["max_charge_density_uc_cm2"] = charge.charge_uc, charge.density_uc_cm2
    found["score"] = score(settings, found)
    return found


def fired_thickness(columns: Floats, depths: Floats, amplitudes: Floats) -> Floats:
    """(programs, strips) in mm."""
    margin = excitability(columns, depths) - 1 / amplitudes[:, None, None].astype(columns.dtype)
    return np.diff(depths, prepend=0) @ fired_fraction(margin)


def score(settings: PlanTable, found: np.ndarray) -> Floats:
    return (
        100 * found["coverage"]
        - settings.spill_weight * found["spill"]
        - settings.avoid_weight * found["avoided"]
        - settings.root_weight * (1 - found["root_margin"])
        - settings.energy_weight * np.log2(1 + found["energy_uj"])
    )


def overload(settings: PlanTable, found: np.ndarray) -> Floats:
    """The greatest ratio of a limited value to its limit: a program is allowed up to 1."""
    return np.max(
        [np.zeros(len(found)), *(found[key] / getattr(settings, key) for key in settings.given(*LIMITS))], axis=0
    )


def _mean(values: Floats, weights: Floats) -> Floats:
    return np.sum(values * weights, axis=1) / np.maximum(weights.sum(axis=1), 1e-9)


def _resampled(weights: Floats, strips: int) -> Floats:
    return np.repeat(weights, strips, axis=1).reshape(len(weights), strips, -1).mean(axis=2)
