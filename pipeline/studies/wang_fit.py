"""Fitting the circuit-probability model to measured probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.tables import read_table
from cordfield.pipeline.studies.wang_curves import probability
from cordfield.pipeline.studies.wang_parameters import ModelTable

REACH = 100  # each value stays within this factor of its first guess
_MOST_POINTS, _GUESSES, _STARTS = 250, 48, 3
_RANGES = {"frequency_hz": (5, 1e5), "pulse_width_us": (5, 1e5), "current_ua": (0, 1e6), "probability": (0, 1)}


class Point(NamedTuple):
    frequency_hz: float
    current_ua: float
    probability: float


@dataclass(frozen=True)
class Fit:
    model: ModelTable
    predicted: list[float]
    rms_error: float
    determined: bool  # False when some mix of the fitted values changes nothing, or one has reached its limit


def read_points(path: Path) -> list[Point]:
    timings = ("frequency_hz", "pulse_width_us")
    table = read_table(path, f'measured_file = "{path.name}"', [(key, "current_ua", "probability") for key in timings])
    if len(table.rows) > _MOST_POINTS:
        raise InputError(f"{table.source} has {len(table.rows):,} rows; average them down to {_MOST_POINTS} or fewer.")
    timing = next(key for key in timings if key in table.columns)
    columns = (timing, "current_ua", "probability")
    points = []
    for row in table.rows:
        time, current, chance = values = [table.number(row, column) for column in columns]
        for column, value in zip(columns, values, strict=True):
            low, high = _RANGES[column]
            if not low <= value <= high:
                raise table.refuse(row, column, f"is out of range; give {low:g} to {high:g}")
        points.append(Point(time if timing == "frequency_hz" else 5e5 / time, current, chance))
    if not any(point.probability for point in points):
        raise InputError(f"{table.source} has a probability of 0 throughout; add currents that excite.")
    return points


def fit_model(start: ModelTable, keys: Sequence[str], shape: str, points: list[Point]) -> Fit:
    """Least squares in the logarithms of `keys`."""
    if len(points) <= len(keys):
        raise InputError(f"measured_file has {len(points)} rows for {len(keys)} fitted values; add rows or fit fewer.")
    measured = np.array([point.probability for point in points])

    def changed(logs: Floats) -> ModelTable:
        factors = zip(keys, np.exp(logs).tolist(), strict=True)
        return start.model_copy(update={key: start.values[key] * factor for key, factor in factors})

    def errors(logs: Floats) -> Floats:
        model = changed(logs)
        circuit, firing = model.circuit, model.firing
        try:
            return np.array([probability(circuit, firing, shape, hz, ua) for hz, ua, _ in points]) - measured
        except InputError:  # a trial circuit that rings too long is worse than any other
            return np.full(len(points), 2.0)

    # Below threshold the probability is 0 and has no slope, so a search from one guess can stall.
    scattered = np.random.default_rng(0).uniform(-1, 1, (_GUESSES, len(keys))) * np.log(10)
    scattered = np.array(sorted(scattered, key=lambda logs: float(np.sum(errors(logs) ** 2))))
    bounds = (-np.log(REACH), np.log(REACH))
    searches = [
        least_squares(errors, guess, bounds=bounds, max_nfev=60)
        for guess in [np.zeros(len(keys)), *scattered[:_STARTS]]
    ]
    best = min(searches, key=lambda search: search.cost)
    singular = np.linalg.svd(best.jac, compute_uv=False)
    determined = singular[-1] > 1e-4 * singular[0] and np.abs(best.x).max() < 0.99 * bounds[1]
    return Fit(changed(best.x), (best.fun + measured).tolist(), float(np.sqrt(np.mean(best.fun**2))), bool(determined))
