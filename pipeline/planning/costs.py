"""What coverage costs in battery."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cordfield.pipeline.planning.confirmation import Confirmed
from cordfield.pipeline.planning.programs import Ranking
from cordfield.pipeline.planning.scoring import LEAST_COVERAGE, Goal, measure
from cordfield.pipeline.results.plans import Cost
from cordfield.pipeline.stages.charge import dose_of

_WAYS_UP = np.array([0.2, 0.4, 0.6, 0.8])  # from PT to the planned amplitude
_WORTHWHILE = 0.05  # the least further coverage for which a dearer row is listed
_MORE_SPILL = 0.1  # than the best program's, which a cheaper one may have


def coverage_costs(goal: Goal, ranking: Ranking, best: Confirmed) -> tuple[Cost, ...]:
    """The best program is also turned down, unless it is not meant to be felt anyway."""
    if not goal.settings.repeats_hz:
        return ()
    most_spill = best.brief.spill + _MORE_SPILL
    rows = [_as_planned(goal, own) for own in ranking.simulated]
    if not goal.settings.is_below_perception:
        rows += _turned_down(goal, best)
    kept: list[Cost] = []
    for row in sorted(rows, key=lambda row: (round(row["power_uw"], 6), -row["coverage"])):
        least = kept[-1]["coverage"] + _WORTHWHILE if kept else LEAST_COVERAGE
        if row["spill"] <= most_spill and row["coverage"] >= least:
            kept.append(row)
    if (own := _as_planned(goal, best)) not in kept:
        kept.append(own)
    return tuple(sorted(kept, key=lambda row: row["power_uw"]))


def _as_planned(goal: Goal, program: Confirmed) -> Cost:
    """Its amplitude may have been rounded down since it was scored."""
    measures, response = program.measures.copy(), program.response
    at_dt = response.decision.perception
    amplitude = response.program.amplitude_for(at_dt.pt, at_dt.dt)
    measures["max_current_ma"] = amplitude * response.drive.total_ma
    return _cost(goal, program, measures[0])


def _turned_down(goal: Goal, best: Confirmed) -> Iterator[Cost]:
    response, drive = best.response, best.response.drive
    simulated = response.columns
    assert simulated.population.grid is not None
    perception = replace(
        response.decision.perception,
        columns=simulated.thresholds.amplitude.reshape(-1, simulated.population.grid.strips),
        depths_mm=simulated.population.grid.depths_mm,
    ).scaled(np.array([drive.total_ma]))
    at_dt = replace(goal, settings=goal.settings.model_copy(update={"amplitude": None}))
    for way in _WAYS_UP:
        lower = perception.pt + way * (best.measures["max_current_ma"] - perception.pt)
        measures = measure(
            at_dt, drive.currents[None] / drive.total_ma, replace(perception, dt=lower)
        )
        yield _cost(goal, best, measures[0])


def _cost(goal: Goal, program: Confirmed, measures: np.void) -> Cost:
    drive, total_ma = program.response.drive, measures["max_current_ma"]
    dose = dose_of(
        goal.settings, goal.solution.case.battery, total_ma, np.array(drive.impedance_ohm)
    )
    return Cost(
        contacts=program.response.program.contacts,
        amplitude=float(total_ma / drive.total_ma),
        coverage=float(measures["coverage"]),
        spill=float(measures["spill"]),
        charge_uc_per_s=float(dose.uc_per_s),
        power_uw=float(dose.power_uw),
        battery_days=None if math.isnan(dose.battery_days) else float(dose.battery_days),
    )
