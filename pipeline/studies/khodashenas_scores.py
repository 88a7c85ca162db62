"""An exponential map from cortical activity to the user's pain scores."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.tables import read_table
from cordfield.pipeline.studies.khodashenas_parameters import MAX_TDCS_MA

_MAX_DOSES = 50  # each is a run of the network
_RESOLVED_MV = 1e-3


@dataclass(frozen=True)
class ScoreFit:
    """score = scale exp(rate (activity - reference)), up to 10."""

    scale: float
    rate_per_mv: float
    reference_mv: float

    def score(self, activity_mv: Floats) -> Floats:
        exponent = np.log(self.scale) + self.rate_per_mv * (activity_mv - self.reference_mv)
        return np.asarray(np.exp(np.minimum(exponent, np.log(10))))


def read_scores(path: Path) -> tuple[list[float], list[float]]:
    """Doses in mA, and their scores."""
    table = read_table(path, f"pain_scores ({path.name})", [("tdcs_ma", "pain_score")])
    for row in table.rows:
        for column, low, high in ("tdcs_ma", -MAX_TDCS_MA, MAX_TDCS_MA), ("pain_score", 0, 10):
            if not low <= table.number(row, column) <= high:
                raise table.refuse(row, column, f"is out of range; give a value from {low:g} to {high:g}")
    doses, scores = table.numbers("tdcs_ma"), table.numbers("pain_score")
    if not 2 <= len(set(doses)) <= _MAX_DOSES:
        raise InputError(f"{table.source} needs 2 to {_MAX_DOSES} different doses, and has {len(set(doses))}.")
    if not any(scores):
        raise InputError(f"{table.source} has only scores of 0, which no exponential fits; add one above 0.")
    return doses, scores


def fit_scores(activity_mv: Floats, scores: Floats) -> ScoreFit:
    """Least squares on the scores themselves, so that a score of 0 is allowed."""
    reference, spread = float(activity_mv.mean()), float(np.ptp(activity_mv))
    if spread < _RESOLVED_MV:
        raise InputError(
            "The doses in pain_scores all give the same S1 activity, so there is nothing to fit; "
            "raise tdcs_pa_per_ma, or connect M1 to S1."
        )
    x = (activity_mv - reference) / spread
    log_scale, rate = least_squares(lambda c: np.exp(c[0] + c[1] * x) - scores, [np.log(scores.mean()), 0.0]).x
    return ScoreFit(float(np.exp(log_scale)), float(rate) / spread, reference)
