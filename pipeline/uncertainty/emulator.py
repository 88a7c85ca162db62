"""How the programs' readings change with the uncertain keys, learnt from a few rough solutions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import ComputationError
from cordfield.data.notices import Notice, warning
from cordfield.meshing.deformation import reachable_shifts, room_around
from cordfield.pipeline.case.keys import numeric_value, with_keys
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.progress import every_few_seconds
from cordfield.pipeline.execution.tasks import Outcome, Task, run_tasks
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.stages.variants import is_gap, shapes_mesh
from cordfield.pipeline.stages.wall import WALL
from cordfield.pipeline.uncertainty.draws import Draws, taken
from cordfield.pipeline.uncertainty.gaussian_process import (
    left_out_errors,
    most_telling,
    weights_at,
)
from cordfield.pipeline.uncertainty.probes import (
    COLUMN_PROBES,
    IMPEDANCE,
    Probing,
    read_roughly,
)
from cordfield.pipeline.uncertainty.ranges import RIGHT, VENTRAL

_SOLUTIONS_PER_KEY, _MOST_PER_KEY = 4, 10  # at first, and in all
_FEWEST_SOLUTIONS = 6
_MOST_CANDIDATES = 512
_AS_GOOD = 0.02  # of a range: if the best value to mesh is so near the case's own, that is meshed
_MOST_FAILED = 0.5  # of the rough solutions
# In the logarithm of PT or the impedance, when one solution is predicted from the others. That is
# about twice the error of a typical draw.
_WANTED_ERROR, _WARNED_ERROR = 0.025, 0.06
_COLUMNS_MATTER_WITHIN = 1.5  # times the first root's threshold
_GAP_SHIFT_MM = 0.4  # results are nearly straight in the logarithm of a gap plus this


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Those in which results depend most smoothly on the uncertain keys.

    Each is a length in mm, the wall's scale or a logarithm, about the middle of its draws.
    Results bend about as much over one unit of any. Wider ranges are shrunk to span -1 to 1.

    The cord's shift counts as far as the canal lets it go, since results stop changing there.
    """

    ends: dict[str, tuple[float, float]]  # of the draws
    own_shift: tuple[float, float]  # the case's, to the right and ventrally
    room: Floats  # how far the cord can go in each direction

    def __call__(self, draws: Draws) -> Floats:
        """(draws, keys)"""
        reached = self._reached(draws)
        columns = []
        for key, (low, high) in self.ends.items():
            values = np.append(reached[key], (low, high))
            if is_gap(key):
                values = np.log(values + _GAP_SHIFT_MM)
            elif low > 0 and key not in (RIGHT, VENTRAL, WALL):
                values = np.log(values)
            first, last = values[-2:]
            columns.append((values[:-2] - (first + last) / 2) / max((last - first) / 2, 1))
        return np.column_stack(columns)

    def _reached(self, draws: Draws) -> Draws:
        if RIGHT not in draws and VENTRAL not in draws:
            return draws
        wanted = _shifts(draws, self.own_shift)
        right, ventral = reachable_shifts(self.room, wanted).T
        return draws | {RIGHT: right, VENTRAL: ventral}


@dataclass(frozen=True, eq=False)
class Emulator:
    coordinates: Coordinates
    known: Floats  # the rough solutions' coordinates: (solutions, keys)
    readings: Floats  # (solutions, programs, row)
    own_readings: Floats  # of one of the case as it stands: (programs, row)
    warnings: tuple[Notice, ...]

    def weights(self, draws: Draws) -> Floats:
        """Of each rough solution in each draw: (draws, solutions)."""
        return weights_at(self.coordinates(draws), self.known)


@dataclass(frozen=True, eq=False)
class Design:
    """Which rough solutions to learn from, the most telling first."""

    coordinates: Coordinates
    meshed: dict[str, float]  # the keys of the case whose mesh serves them all
    variants: list[dict[str, float]]
    places: Floats  # their coordinates
    at_first: int  # how many are always solved


def design_for(case: Case, geometry: Geometry, draws: Draws, cache: Cache) -> Design:
    coordinates = _coordinates_for(case, geometry, draws, cache)
    candidates = taken(draws, slice(_MOST_CANDIDATES))
    places = coordinates(candidates)
    order = most_telling(places, min(_MOST_PER_KEY * len(draws), len(places)))
    meshed = {}
    for key, values in draws.items():
        # A thin layer of cells can be stretched much further than it can be squeezed.
        best, own = (
            float(values.min() if is_gap(key) else np.median(values)),
            numeric_value(case, key),
        )
        if shapes_mesh(key) and (own is None or abs(best - own) > _AS_GOOD * np.ptp(values)):
            meshed[key] = round(best, 4)
    return Design(
        coordinates=coordinates,
        meshed=meshed,
        variants=[{key: float(own[row]) for key, own in candidates.items()} for row in order],
        places=places[order],
        at_first=max(round(_SOLUTIONS_PER_KEY * len(draws)), _FEWEST_SOLUTIONS),
    )


def learn(
    case: Case,
    geometry: Geometry,
    draws: Draws,
    probing: Probing,
    job: Job,
    *,
    slack: float = 1.0,
) -> Emulator:
    """It holds where the draws lie. Solutions are added until each is predicted by the others.

    `slack` multiplies the error that is allowed.
    """
    design = design_for(case, geometry, draws, job.cache)
    quieter = replace(job, progress=every_few_seconds(job.progress))

    def run(variants: Sequence[dict[str, float]]) -> list[Outcome[Floats]]:
        tasks = [
            Task("a rough solution", read_roughly, (case, design.meshed, keys, probing))
            for keys in variants
        ]
        return run_tasks(tasks, quieter, may_lose=False)

    own, *outcomes = run([{}, *design.variants[: design.at_first]])
    if own.value is None:
        raise ComputationError(f"A rough solution of the case failed: {own.error}")
    while True:
        solved = [k for k, outcome in enumerate(outcomes) if outcome.error is None]
        failed = [outcome for outcome in outcomes if outcome.error is not None]
        if len(failed) > _MOST_FAILED * len(outcomes):
            raise ComputationError(f"Most of the ranges cannot be run: {failed[0].error}")
        known, readings = design.places[solved], np.array([outcomes[k].value for k in solved])
        error = _error(known, readings, own.value)
        if error <= slack * _WANTED_ERROR or len(outcomes) == len(design.variants):
            break
        outcomes += run(design.variants[len(outcomes) :][: max(len(draws), 2)])
    return Emulator(design.coordinates, known, readings, own.value, _warnings(failed, error, slack))


def _error(known: Floats, readings: Floats, own: Floats) -> float:
    """That of the worst program, in its impedance or in its most excitable column fiber.

    Where the columns hardly matter, as below the conus, it is the most excitable root instead.
    """
    handicaps = np.full(own.shape[1], np.log(_COLUMNS_MATTER_WITHIN))
    handicaps[COLUMN_PROBES] = 0
    easiest = COLUMN_PROBES.start + (own + handicaps)[:, COLUMN_PROBES.start :].argmin(axis=1)
    watched = np.hstack([readings[:, :, IMPEDANCE], readings[:, np.arange(len(own)), easiest]])
    return float(np.sqrt(np.mean(left_out_errors(known, watched) ** 2, axis=0)).max())


def _warnings(failed: Sequence[Outcome[Floats]], error: float, slack: float) -> tuple[Notice, ...]:
    warnings = []
    if failed:
        text = (
            f"Part of the uncertain ranges cannot be run, and the results there are extrapolated "
            f"from the rest: {failed[0].error}"
        )
        warnings.append(warning("ranges-impossible", text))
    if error > slack * _WARNED_ERROR:
        text = (
            f"The results change too abruptly over these ranges, so an interval's ends may be off "
            f"by {error:.0%}; narrow the ranges, or use a sweep with --method intervals."
        )
        warnings.append(warning("intervals-rough", text))
    return tuple(warnings)


def _coordinates_for(case: Case, geometry: Geometry, draws: Draws, cache: Cache) -> Coordinates:
    own_shift = case.posture.right_shift_mm, case.posture.ventral_shift_mm
    room: Floats = np.zeros(1)
    if RIGHT in draws or VENTRAL in draws:
        if any(own_shift):
            geometry = prepare(with_keys(case, {RIGHT: 0.0, VENTRAL: 0.0}), cache)
        furthest = float(np.linalg.norm(_shifts(draws, own_shift), axis=1).max())
        room = room_around(geometry.anatomy, geometry.centre_s, furthest)
    ends = {key: (float(values.min()), float(values.max())) for key, values in draws.items()}
    return Coordinates(ends, own_shift, room)


def _shifts(draws: Draws, own: tuple[float, float]) -> Floats:
    return np.column_stack(
        np.broadcast_arrays(draws.get(RIGHT, own[0]), draws.get(VENTRAL, own[1]))
    )
