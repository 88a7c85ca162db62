"""A program's figures from the full nonlinear model: the same as those of `cordfield run`."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.pipeline.case.contacts import CASE, format_contacts
from cordfield.pipeline.case.delivery import Delivery
from cordfield.pipeline.case.schema import ProgramTable
from cordfield.pipeline.planning.overlap import perception_at, run_at, turned_up
from cordfield.pipeline.planning.scoring import TERMS, Goal, measure, measure_overlap, overload
from cordfield.pipeline.results.plans import PlannedProgram
from cordfield.pipeline.results.programs import ProgramResult
from cordfield.pipeline.stages.activation import Response, drive_with
from cordfield.pipeline.stages.deciding import decide
from cordfield.pipeline.stages.firing import AMPLITUDE_LIMIT, Pulse
from cordfield.pipeline.stages.perception import Perception
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.uncertainty.forecasts import Forecast
from cordfield.solvers.circuit import Drive, Polarity

_DIGITS = 6  # of a share of the current, which the search holds in single precision
_MOST_AMPLITUDES = 3  # at which one match is simulated
_ROUNDED_DOWN = Context(prec=3, rounding=ROUND_FLOOR).create_decimal_from_float
_ROUNDED_UP = Context(prec=3, rounding=ROUND_CEILING).create_decimal_from_float


@dataclass(frozen=True, eq=False)
class Confirmed:
    response: Response
    measures: np.ndarray  # one record of scoring.MEASURES
    is_match: bool = False  # its score is then its overlap, in per cent

    @property
    def has_shares(self) -> bool:
        return self.response.program.has_shares

    @property
    def program(self) -> PlannedProgram:
        return self._with_terms(self.response.result)

    @property
    def brief(self) -> PlannedProgram:
        """As `Response.brief`."""
        return self._with_terms(self.response.brief)

    def _with_terms(self, result: ProgramResult) -> PlannedProgram:
        terms: dict[str, Any] = {name: float(self.measures[name][0]) for name in ("score", *TERMS)}
        overlap = terms["score"] / 100 if self.is_match else None
        return PlannedProgram(**vars(result), **terms, overlap=overlap)


def confirm(goal: Goal, currents: Floats, *, is_steered: bool) -> Confirmed:
    """Unless the program is steered, it has no shares, and the device splits the current."""
    return confirm_contacts(goal, _polarity(goal.solution.geometry, currents, is_steered))


def confirm_contacts(goal: Goal, polarity: Polarity) -> Confirmed:
    solution, settings = goal.solution, goal.settings
    drive = drive_with(solution, polarity, settings.chosen_control)
    decision = decide(solution, Pulse(drive.voltages, goal.waveform), settings.discomfort_ratio)
    # As a case would hold it, which is how the user gets it.
    keys = settings.model_dump(include={*Delivery.model_fields, "discomfort_ratio"})
    keys |= {"contacts": format_contacts(polarity), "control": settings.chosen_control}
    response = Response(solution, ProgramTable(**keys), drive, decision)
    if goal.earlier:
        return _at_best_amplitude(goal, response)
    confirmed, at_dt = scored(goal, response), decision.perception
    as_run = float(confirmed.measures["max_current_ma"][0]) / drive.total_ma
    if as_run < (1 - 1e-6) * settings.amplitude_for(at_dt.pt, at_dt.dt) < AMPLITUDE_LIMIT:
        return replace(confirmed, response=run_at(response, float(_ROUNDED_DOWN(as_run))))
    return confirmed


def scored(goal: Goal, response: Response) -> Confirmed:
    """The score works in mA, whichever way the program is controlled."""
    drive, perception = response.drive, response.decision.perception
    if (
        not goal.settings.is_below_perception
        and (in_use := response.in_use.perception).dt < perception.dt
    ):
        perception = replace(perception, columns=in_use.columns, depths_mm=in_use.depths_mm)
    in_ma = perception.scaled(np.array([drive.total_ma]))
    return Confirmed(response, measure(goal, drive.currents[None] / drive.total_ma, in_ma))


def _at_best_amplitude(goal: Goal, response: Response) -> Confirmed:
    """The amplitude has three digits, unless it is the earlier program's own.

    Only the thresholds along a region's edge are simulated, and the others may be 2 % off. So the
    amplitude is chosen again from the thresholds that the last choice gave.
    """
    assert goal.earlier is not None
    old, at_dt = goal.earlier.program, response.decision.perception
    roots = response.decision.others[0].simulating_up_to(float(at_dt.dt))
    known, tried = replace(at_dt, roots=roots.thresholds.amplitude), dict[float, Confirmed]()
    while len(tried) < _MOST_AMPLITUDES:
        if (amplitude := _matching_amplitude(goal, response.drive, known)) in tried:
            break
        tried[amplitude] = overlapping(goal, run_at(response, amplitude))
        there = turned_up(tried[amplitude].response, goal.earlier.mapped_times).in_use.perception
        known = replace(known, columns=there.columns, depths_mm=there.depths_mm)
    found = list(tried.values())

    assert isinstance(old.amplitude, float)
    own = response.program
    is_old = format_contacts(old.polarity) == own.contacts and old.control == own.control
    if is_old and old.amplitude <= at_dt.dt * (1 + 1e-9):
        unchanged = overlapping(goal, run_at(response, old.amplitude))
        if overload(goal.settings, unchanged.measures)[0] <= 1:
            found.insert(0, unchanged)
    return max(found, key=lambda each: each.measures["score"][0])


def _matching_amplitude(goal: Goal, drive: Drive, perception: Perception) -> float:
    """Rounded to the side that overlaps more, if DT and the limits allow that."""
    assert goal.earlier is not None
    currents = drive.currents[None] / drive.total_ma
    in_ma = perception.scaled(np.array([drive.total_ma]))
    best_ma = measure(goal, currents, in_ma)["max_current_ma"][0]
    exact = min(float(best_ma) / drive.total_ma, AMPLITUDE_LIMIT)
    lower, higher = float(_ROUNDED_DOWN(exact)), float(_ROUNDED_UP(exact))
    down, up = (
        measure_overlap(goal, currents, in_ma, np.array([own * drive.total_ma]))
        for own in (lower, higher)
    )
    is_within_dt = goal.earlier.mapped_times * higher <= perception.dt
    may_rise = is_within_dt and overload(goal.settings, up)[0] <= 1
    return higher if may_rise and up["score"][0] > down["score"][0] else lower


def overlapping(goal: Goal, response: Response) -> Confirmed:
    """Scored against the earlier activation. The program's amplitude is a number."""
    assert goal.earlier is not None
    drive, times = response.drive, goal.earlier.mapped_times
    in_ma = perception_at(turned_up(response, times)).scaled(np.array([drive.total_ma]))
    measures = measure_overlap(goal, drive.currents[None] / drive.total_ma, in_ma, in_ma.dt / times)
    return Confirmed(response, measures, is_match=True)


def _polarity(geometry: Geometry, currents: Floats, is_steered: bool) -> Polarity:
    numbers = [*geometry.contact_numbers, CASE]
    sides: list[dict[int, float | None]] = []
    for sign in (1, -1):
        shares = (sign * currents).astype(float).round(_DIGITS)
        active = np.flatnonzero(shares > 0).tolist()
        has_shares = is_steered and len(active) > 1
        sides.append({numbers[k]: float(shares[k]) if has_shares else None for k in active})
    return Polarity(*sides)


def scores_in_draws(goal: Goal, response: Response, perception: Perception) -> Forecast:
    """Each draw is scored at its own DT, as when the patient sets the amplitude."""
    currents = np.tile(response.drive.currents / response.drive.total_ma, (len(perception.dt), 1))
    measures = measure(goal, currents, perception)
    return {name: measures[name] for name in ("score", "coverage", "spill")}
