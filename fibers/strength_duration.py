"""How a fiber's threshold falls as a rectangular pulse lengthens."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.axons import Axon
from cordfield.fibers.thresholds import find_thresholds
from cordfield.fibers.waveforms import rectangular

WIDTHS_US = (10.0, 20.0, 50.0, 100.0, 200.0, 300.0, 500.0, 1000.0, 2000.0)


@dataclass(frozen=True)
class StrengthDuration:
    widths_us: tuple[float, ...]
    thresholds: tuple[float | None, ...]
    rheobase: float | None  # the threshold at the longest width
    chronaxie_us: float | None  # the width whose threshold is twice the rheobase


def strength_duration(axon: Axon, potentials: Floats, widths_us: tuple[float, ...] = WIDTHS_US) -> StrengthDuration:
    """`potentials` (P,) is in mV per unit amplitude. The chronaxie is searched for, not fitted."""
    from scipy.optimize import brentq

    def threshold(width_us: float) -> float:
        return float(find_thresholds(axon, potentials[None], rectangular(width_us), limit=math.inf).amplitude[0])

    curve = [threshold(width) for width in widths_us]
    chronaxie = None
    if math.isfinite(curve[0] + curve[-1]) and curve[0] > 2 * curve[-1]:
        chronaxie = brentq(lambda width: 2 * curve[-1] / threshold(width) - 1, widths_us[0], widths_us[-1], rtol=2e-3)
    thresholds = tuple(value if math.isfinite(value) else None for value in curve)
    return StrengthDuration(widths_us, thresholds, thresholds[-1], chronaxie)


def weiss_fit(widths_us: Sequence[float], thresholds: Sequence[float] | Floats) -> tuple[float | None, float | None]:
    """The rheobase and the chronaxie in us of I = rheobase (1 + chronaxie / width), by regression of I on 1 / width.

    Both are None if a threshold is infinite, or if the line gives no positive rheobase.
    """
    if not np.isfinite(thresholds).all():
        return None, None
    slope, rheobase = np.polyfit(1 / np.asarray(widths_us), thresholds, 1)
    return (float(rheobase), float(slope / rheobase)) if rheobase > 0 else (None, None)
