"""The score, for many programs at once. docs/planning.md explains it.

A program is its contacts' currents (contacts,) at a total of 1 mA, whichever way it is controlled.
"""

from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.arrays import Bools, Floats
from cordfield.fibers.waveforms import Waveform
from cordfield.pipeline.case.plan import AMPLITUDE_LIMITS, LIMITS, PlanTable
from cordfield.pipeline.planning.aims import Aim, aim_at, targets_of
from cordfield.pipeline.planning.overlap import Earlier
from cordfield.pipeline.results.amplitudes import STIMULATOR_V_PER_VOLT
from cordfield.pipeline.stages.charge import contact_charge, energy_uj
from cordfield.pipeline.stages.deciding import NEAR_DT
from cordfield.pipeline.stages.firing_rule import NEVER_MA
from cordfield.pipeline.stages.perception import Perception
from cordfield.pipeline.stages.region import COVERED_DEPTH_MM, Contour, coverage
from cordfield.pipeline.stages.solution import Solution
from cordfield.pipeline.stages.somatotopy import Reach, cathode_shares
from cordfield.pipeline.stages.targets import Target
from cordfield.solvers.circuit import resistance_matrix

TERMS = ("coverage", "spill", "avoided", "root_margin", "energy_uj")
MEASURES = np.dtype([(name, float) for name in ("score", "possible_coverage", *TERMS, *LIMITS)])
LEAST_COVERAGE = 0.05  # a program that covers less is listed nowhere
_MOST_LOAD = 0.98  # of a program that is turned down, so that a limit holds after rounding too
# How often the step between tried amplitudes is halved. An estimate that may be further off than
# _ROUGH_ERROR needs fewer.
_HALVINGS, _ROUGH_HALVINGS, _ROUGH_ERROR = 6, 2, 1.1
_USUAL_ROUGH_ERROR = 1.02  # of a root's threshold over DT


@dataclass(frozen=True, eq=False)
class Goal:
    solution: Solution
    settings: PlanTable
    waveform: Waveform
    resistance: Floats  # (contacts, contacts) in kohm: voltages = resistance @ currents
    target: Aim
    avoid: Aim
    every: Aim  # all fibers that pass in the columns
    wanted_rootlets: Bools  # of the dorsal roots' fibers, those of the roots that are named
    avoided_rootlets: Bools
    earlier: Earlier | None = None  # the activation to restore, in place of a target


def goal_for(settings: PlanTable, solution: Solution, earlier: Earlier | None = None) -> Goal:
    target, avoid = (Target(), Target()) if earlier else targets_of(settings)
    body, strips = solution.somatotopy, solution.settings.across
    return Goal(
        solution=solution,
        settings=settings,
        waveform=settings.build_waveform(),
        resistance=resistance_matrix(solution.field.conductance),
        target=aim_at(target, body, strips, without=avoid),
        avoid=aim_at(replace(avoid, roots=()), body, strips),
        every=aim_at(Target(bands=((-1, 1),)), body, strips),
        wanted_rootlets=body.rootlets[target.named_roots & ~avoid.named_roots].any(axis=0),
        avoided_rootlets=body.rootlets[avoid.named_roots].any(axis=0),
        earlier=earlier,
    )


def measure(goal: Goal, currents: Floats, perception: Perception, error: float = 1.0) -> np.ndarray:
    """A record of MEASURES for each program, from its perception in mA.

    The fields named in LIMITS hold the values that those keys limit. Estimated thresholds
    may be off by the factor `error`. `possible_coverage` allows for that, where it decides whether
    a program reaches LEAST_COVERAGE.
    """
    if goal.earlier:
        halvings = _ROUGH_HALVINGS if error > _ROUGH_ERROR else _HALVINGS
        total_ma = _matching_ma(goal, currents, perception, halvings)
        return measure_overlap(goal, currents, perception, total_ma)
    settings, columns, depths = goal.settings, perception.columns, perception.depths_mm
    measures = _as_run(goal, currents, perception)
    felt_ma = (
        np.minimum(perception.dt, NEVER_MA)
        if settings.is_below_perception
        else measures["max_current_ma"]
    )
    # An estimate that just misses the first fiber is scored as if it fired that.
    fired_mm = _fired_mm(
        columns, depths, np.clip(columns.min(axis=(1, 2)), felt_ma, error * felt_ma)
    )
    covered = coverage(fired_mm)
    cathodes, reach = (
        cathode_shares(currents),
        _reach(goal, currents, covered, perception.roots, felt_ma),
    )
    measures["coverage"] = measures["possible_coverage"] = goal.target.share(
        cathodes, covered, reach
    )
    if error > 1 and (short := measures["coverage"] < LEAST_COVERAGE).any():
        higher = error * felt_ma[short]
        possible = coverage(_fired_mm(columns[short], depths, higher))
        further = _reach(goal, currents[short], possible, perception.roots[short], higher)
        measures["possible_coverage"][short] = goal.target.share(cathodes[short], possible, further)
    measures["spill"] = _spill(goal, cathodes, fired_mm / COVERED_DEPTH_MM, reach)
    # A root to avoid counts in full as soon as it fires. The score falls so steeply before then
    # that a rough estimate gets the benefit of its usual error.
    benefit = _USUAL_ROUGH_ERROR if error > _ROUGH_ERROR else 1
    avoided_later_by = benefit * _first_of(perception.roots, goal.avoided_rootlets) / felt_ma - 1
    measures["avoided"] = np.maximum(
        goal.avoid.share(cathodes, covered, reach),
        np.clip(1 - avoided_later_by / (NEAR_DT - 1), 0, 1) * (felt_ma < NEVER_MA / 10),
    )
    measures["root_margin"] = _root_margin(goal, perception)
    measures["score"] = score(settings, measures)
    return measures


def measure_overlap(
    goal: Goal, currents: Floats, perception: Perception, total_ma: Floats
) -> np.ndarray:
    """As `measure`, for programs that are run at these amplitudes to restore an activation."""
    assert goal.earlier is not None
    measures = _run_at(goal, currents, total_ma)
    fired = goal.earlier.fired(perception, goal.earlier.mapped_times * total_ma)
    measures["coverage"] = measures["possible_coverage"] = fired.restored
    measures["spill"], measures["avoided"] = fired.new, 0
    measures["root_margin"] = _root_margin(goal, perception)
    measures["score"] = 100 * fired.overlap
    return measures


def _matching_ma(goal: Goal, currents: Floats, perception: Perception, halvings: int) -> Floats:
    """The amplitude at which each program overlaps most, within its DT and the limits."""
    assert goal.earlier is not None
    times, dt = goal.earlier.mapped_times, np.minimum(perception.dt, NEVER_MA / 10)
    highest = times * _within_limits(goal, currents, dt / times)
    return goal.earlier.best_amplitudes(perception, highest, halvings) / times


def _root_margin(goal: Goal, perception: Perception) -> Floats:
    first = _first_of(perception.roots, ~goal.wanted_rootlets)
    later_by = first / np.minimum(perception.pt, NEVER_MA) - 1
    return np.clip(later_by / max(goal.settings.discomfort_ratio - 1, 1e-9), 0, 1)


def _as_run(goal: Goal, currents: Floats, perception: Perception) -> np.ndarray:
    """No program is run above DT.

    One that need not be felt is turned down to the limits, unless its amplitude is a number.
    """
    settings = goal.settings
    asked = settings.amplitude_for(perception.pt, perception.dt)
    is_number = isinstance(settings.amplitude, float)
    if is_number and settings.chosen_control == "voltage":
        volts = asked * STIMULATOR_V_PER_VOLT[goal.solution.case.volts]
        asked = 1000 * volts / _impedance_ohm(goal, currents)
    asked = np.minimum(asked, np.minimum(perception.dt, NEVER_MA))
    if settings.is_below_perception and not is_number:
        asked = _within_limits(goal, currents, asked)
    return _run_at(goal, currents, asked)


def _within_limits(goal: Goal, currents: Floats, total_ma: Floats) -> Floats:
    load = overload(goal.settings, _run_at(goal, currents, total_ma))
    return total_ma / np.maximum(load / _MOST_LOAD, 1)


def _run_at(goal: Goal, currents: Floats, total_ma: Floats) -> np.ndarray:
    """A record of MEASURES with the energy and the limited values."""
    measures, impedance = np.empty(len(currents), MEASURES), _impedance_ohm(goal, currents)
    charge = contact_charge(goal.solution.geometry, goal.waveform, currents * total_ma[:, None])
    measures["energy_uj"] = energy_uj(goal.waveform, total_ma, impedance)
    measures["max_current_ma"] = total_ma
    peak_ohm = impedance
    if goal.solution.case.device:  # see Drive.peak_factor
        peak_ohm = 1000 * np.ptp(currents @ goal.resistance, axis=1)
    measures["max_stimulator_v"] = total_ma * peak_ohm / 1000
    measures["max_amplitude"] = measures[AMPLITUDE_LIMITS[goal.settings.chosen_control]]
    measures["max_charge_uc"] = charge.charge_uc
    measures["max_charge_density_uc_cm2"] = charge.density_uc_cm2
    measures["max_shannon_k"] = charge.shannon_k
    return measures


def _impedance_ohm(goal: Goal, currents: Floats) -> Floats:
    return 1000 * np.einsum("nk,nk->n", currents @ goal.resistance, currents)


def _reach(
    goal: Goal, currents: Floats, covered: Floats, roots: Floats, dt: Floats
) -> Reach | None:
    """The uniform layout's roots count only toward the root margin."""
    if not goal.solution.settings.is_segmental:
        return None
    return goal.solution.somatotopy.reach(currents, covered, roots, dt)


def _spill(goal: Goal, cathodes: Floats, fired: Floats, reach: Reach | None) -> Floats:
    """Where nothing that counts fires, it is 1. For a side or a band, only the columns count."""
    inside, total = (aim.in_columns(cathodes, fired) for aim in (goal.target, goal.every))
    if reach and (goal.target.of_segments.any() or goal.target.roots.any()):
        inside = inside + goal.target.in_roots(reach)
        total = total + reach.by_roots_alone.sum(axis=(1, 2))
    return np.clip(1 - inside / np.where(total > 0, total, np.inf), 0, 1)


def _first_of(roots: Floats, chosen: Bools) -> Floats:
    return roots[:, chosen].min(axis=1, initial=NEVER_MA).astype(float)


def _fired_mm(columns: Floats, depths: Floats, amplitudes: Floats) -> Floats:
    """None if no fiber fires, though the contour is extrapolated above the first layer."""
    fires = columns.min(axis=(1, 2)) <= np.minimum(amplitudes, NEVER_MA / 10)
    return Contour(columns, depths, amplitudes).thickness_mm * fires[:, None]


def score(settings: PlanTable, measures: np.ndarray) -> Floats:
    return (
        100 * measures["coverage"]
        - settings.spill_weight * measures["spill"]
        - settings.avoid_weight * measures["avoided"]
        - settings.root_weight * (1 - measures["root_margin"])
        - settings.energy_weight * np.log2(1 + measures["energy_uj"])
    )


def loads(settings: PlanTable, measures: np.ndarray) -> dict[str, Floats]:
    """For each limit that applies, the amplitude over the greatest that it allows."""
    return {key: _load(key, measures[key], limit) for key, limit in settings.limits.items()}


def _load(key: str, values: Floats, limit: float) -> Floats:
    if key == "max_shannon_k":  # the logarithm of a product of two charges
        return 10 ** ((values - limit) / 2)
    return values / limit


def overload(settings: PlanTable, measures: np.ndarray) -> Floats:
    """The greatest of the `loads`: a program is allowed up to 1."""
    ratios = list(loads(settings, measures).values())
    return np.max(ratios, axis=0) if ratios else np.zeros(len(measures))
