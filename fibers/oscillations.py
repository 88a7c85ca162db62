"""Measures of a slowly oscillating potential."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from cordfield.data.arrays import Floats

RIPPLE_MV = 1.0  # anything smaller is not a peak or a cycle


@dataclass(frozen=True)
class Activity:
    rms_mv: float
    min_mv: float
    max_mv: float
    peak_to_peak_mv: float
    period_ms: float | None  # the mean; None without a whole cycle


def count_peaks(potential: Floats, height_mv: float) -> int:
    return len(find_peaks(potential, height=height_mv, prominence=RIPPLE_MV)[0])


def activity(times: Floats, potential: Floats) -> Activity:
    """Over the whole cycles, between rises through the middle of the range; over all of it if there are none."""
    above = potential > (potential.min() + potential.max()) / 2
    rises = np.flatnonzero(above[1:] & ~above[:-1])
    period = None
    if len(rises) > 1 and np.ptp(potential) >= RIPPLE_MV:
        period = float(times[rises[-1]] - times[rises[0]]) / (len(rises) - 1)
        potential = potential[rises[0] : rises[-1]]
    low, high = float(potential.min()), float(potential.max())
    return Activity(float(np.sqrt(np.mean(potential**2))), low, high, high - low, period)
