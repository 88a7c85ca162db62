"""The model's value for each observation, in many draws at once.

A full solution at one point, the anchor, gives the values there. The emulator gives their change
from there, so predictions are exact at the anchor.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.pipeline.calibration.measurements import AS_SCANNED
from cordfield.pipeline.calibration.observations import Observation
from cordfield.pipeline.calibration.unknowns import Point, in_posture
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.schema import Case, ProgramTable
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.results.calibrations import PT
from cordfield.pipeline.stages.activation import Response, drive_of, respond
from cordfield.pipeline.stages.field import by_index
from cordfield.pipeline.stages.solution import Solution
from cordfield.pipeline.stages.variants import solve_variant
from cordfield.pipeline.uncertainty.draws import Draws
from cordfield.pipeline.uncertainty.emulator import Emulator
from cordfield.pipeline.uncertainty.forecasts import Changes, perception_ma
from cordfield.pipeline.uncertainty.probes import IMPEDANCE, Probing
from cordfield.pipeline.uncertainty.ranges import certain
from cordfield.pipeline.uncertainty.series import impedance_slopes


@dataclass(frozen=True, eq=False)
class Trial:
    """The case with the programs that were measured, and with no series resistances."""

    case: Case  # its programs are those with a threshold
    unfired: tuple[ProgramTable, ...]  # the others
    observations: tuple[Observation, ...]
    rows: tuple[int, ...]  # each observation's place among all those programs

    def keys_at[Values: (Draws, Point)](self, values: Values, posture: str = AS_SCANNED) -> Values:
        return in_posture(values, posture, self.case.posture.ventral_shift_mm)


@dataclass(frozen=True, eq=False)
class Anchor:
    point: Point
    series_ohm: Floats  # (contacts,)
    solution: Solution
    responses: tuple[Response, ...]  # of the trial's own programs
    impedance_ohm: Floats  # of all programs
    slopes: Floats  # of those with the series resistances: (programs, contacts)

    @property
    def contact_ohm(self) -> Floats:
        """From each contact to all others, without its series resistance."""
        return 1000 / self.solution.field.conductance.diagonal() - self.series_ohm


def trial_of(case: Case, observations: Sequence[Observation], *, uses_case: bool) -> Trial:
    """Programs that differ only in their names, control and rates are solved once."""

    def plain(program: ProgramTable) -> ProgramTable:
        frequency_hz = program.timing.get("frequency_hz")  # which a kilohertz train's rate sets
        keys = {"name": None, "control": "current", "rate_hz": None, "frequency_hz": frequency_hz}
        return program.model_copy(update=keys)

    fired = list(dict.fromkeys(plain(each.program) for each in observations if each.quantity == PT))
    programs = list(dict.fromkeys([*fired, *(plain(each.program) for each in observations)]))
    named = [
        program.model_dump(exclude_unset=True) | {"name": str(k)} for k, program in enumerate(fired)
    ]
    keys = {"programs": named, "series_ohm": {}, "plan.monopolar": uses_case}
    places = {program: k for k, program in enumerate(programs)}
    return Trial(
        case=with_keys(certain(case), keys),
        unfired=tuple(programs[len(fired) :]),
        observations=tuple(observations),
        rows=tuple(places[plain(each.program)] for each in observations),
    )


def anchor_at(trial: Trial, point: Point, series: Mapping[str, float], cache: Cache) -> Anchor:
    keys = {**trial.keys_at(point), "series_ohm": dict(series)}
    solution = solve_variant(trial.case, keys, cache)
    case = solution.case
    responses = tuple(respond(solution, program) for program in case.programs)
    for response in responses:
        if response.result.pt is None:
            contacts = response.program.contacts
            raise InputError(f"no fiber fires for {contacts}; remove its threshold.")
    drives = [drive_of(solution, program) for program in (*case.programs, *trial.unfired)]
    return Anchor(
        point=point,
        series_ohm=by_index(solution.geometry, solution.field, series),
        solution=solution,
        responses=responses,
        impedance_ohm=np.array([drive.impedance_ohm for drive in drives]),
        slopes=np.array([impedance_slopes(drive) for drive in drives]),
    )


@dataclass(frozen=True, eq=False)
class Predictor:
    trial: Trial
    anchor: Anchor
    emulator: Emulator
    probing: Probing  # that of the emulator

    def __call__(self, draws: Draws) -> tuple[Floats, Floats]:
        """The values and their programs' impedances, with the anchor's series resistances.

        Both are (draws, observations).
        """
        trial, anchor, readings = self.trial, self.anchor, self.emulator.readings
        own_weights = self.emulator.weights(trial.keys_at(_one_draw(anchor.point)))
        weights = {
            posture: self.emulator.weights(trial.keys_at(draws, posture)) - own_weights
            for posture in {each.posture for each in trial.observations}
        }
        rows = np.array(trial.rows)
        in_series = (anchor.slopes @ anchor.series_ohm)[rows]
        in_tissue = anchor.impedance_ohm[rows] - in_series
        impedances = np.empty((len(next(iter(draws.values()))), len(rows)))
        for posture, own in weights.items():
            taken = np.flatnonzero([each.posture == posture for each in trial.observations])
            impedances[:, taken] = own @ readings[:, rows[taken], IMPEDANCE]
        impedances = in_tissue * np.exp(impedances) + in_series
        predicted = impedances.copy()
        for k, (each, row) in enumerate(zip(trial.observations, trial.rows, strict=True)):
            if each.quantity == PT:
                changes = Changes(weights[each.posture] @ readings[:, row], self.probing, row)
                pt_ma = perception_ma(anchor.responses[row], changes)
                v_per_ma = impedances[:, k] / 1000
                predicted[:, k] = pt_ma * v_per_ma if each.grows_with_impedance else pt_ma
        return predicted, impedances

    def at(self, point: Point) -> Floats:
        return self(_one_draw(point))[0][0]


def _one_draw(point: Point) -> Draws:
    return {key: np.array([value]) for key, value in point.items()}
