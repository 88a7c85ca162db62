"""Fits the A-delta fiber's two multipliers to a strength-duration curve, on a grid."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.tables import read_table
from cordfield.fibers.a_delta import FOLLOW_MS, NODES, ADelta, Conduction, check_conduction, make_a_delta
from cordfield.fibers.strength_duration import weiss_fit
from cordfield.fibers.thresholds import find_thresholds
from cordfield.fibers.waveforms import rectangular
from cordfield.pipeline.studies.tanaka_parameters import Parameters
from cordfield.solvers.skin import SkinField

MEASURED_RHEOBASE_MA, MEASURED_CHRONAXIE_US = 0.178, 270.0
_WIDTHS_US = (60.0, 100.0, 200.0, 400.0, 800.0, 1600.0)
_LIMIT_MA, _MOST_WIDTHS = 100.0, 30


@dataclass(frozen=True)
class Curve:
    widths_us: tuple[float, ...]  # rising; a width may repeat
    thresholds_ma: tuple[float, ...]  # inf where the fiber does not fire

    @property
    def weiss(self) -> tuple[float | None, float | None]:
        return weiss_fit(self.widths_us, self.thresholds_ma)


class Site(NamedTuple):
    """The needle's polarity, and how far from it the fiber runs."""

    polarity: str
    distance_mm: float

    def __str__(self) -> str:
        return f"{self.polarity} at {self.distance_mm:g} mm"


@dataclass(frozen=True)
class Trial:
    """One pair of multipliers."""

    axon: ADelta
    conduction: Conduction
    curves: dict[Site, Curve]  # empty if it conducts no spike

    def rms_ma(self, site: Site, target: Curve) -> float:
        return float(np.sqrt(np.mean(np.subtract(self.curves[site].thresholds_ma, target.thresholds_ma) ** 2)))


def target_curve(path: Path | None) -> Curve:
    """The user's, or the paper's summary of its measurements at the widths that it used."""
    if path is None:
        return Curve(_WIDTHS_US, tuple(MEASURED_RHEOBASE_MA * (1 + MEASURED_CHRONAXIE_US / w) for w in _WIDTHS_US))
    table = read_table(path, f"curve ({path.name})", [("width_us", "threshold_ma")])
    for row in table.rows:
        if not 10 <= table.number(row, "width_us") <= 10_000:
            raise table.refuse(row, "width_us", "is out of range; give 10 to 10000 microseconds")
        if not 0 < table.number(row, "threshold_ma") <= _LIMIT_MA:
            raise table.refuse(row, "threshold_ma", f"is out of range; give above 0 and up to {_LIMIT_MA:g} mA")
    widths, thresholds = zip(
        *sorted(zip(table.numbers("width_us"), table.numbers("threshold_ma"), strict=True)), strict=True
    )
    if not 3 <= len(set(widths)) <= _MOST_WIDTHS:
        raise InputError(f"{table.source} has {len(set(widths))} different widths; give 3 to {_MOST_WIDTHS}.")
    return Curve(widths, thresholds)


def fiber_potentials(field: SkinField, parameters: Parameters, sites: Sequence[Site]) -> dict[Site, Floats]:
    """In mV per mA, along a fiber that runs straight down from its ending."""
    depths = parameters.ending_depth_um + 1000 * make_a_delta(parameters.diameter_um).sample_positions(NODES)
    return {
        site: (1 if site.polarity == "anode" else -1) * field.potential(1000 * site.distance_mm, depths)
        for site in sites
    }


def try_fiber(axon: ADelta, potentials: dict[Site, Floats], widths_us: tuple[float, ...]) -> Trial:
    conduction = check_conduction(axon)
    if not conduction.conducts:
        return Trial(axon, conduction, {})
    found = {width: _thresholds(axon, potentials, width) for width in set(widths_us)}
    curves = {site: Curve(widths_us, tuple(found[w][site] for w in widths_us)) for site in potentials}
    return Trial(axon, conduction, curves)


def fit_grid(axons: Sequence[ADelta], potentials: dict[Site, Floats], target: Curve) -> dict[Site, Trial]:
    """At each site, the working fiber of least squared error, if there is one.

    The error has holes, so no descent would find it. But it only grows as widths are added, so we always add one to
    the fiber that leads: the first to have them all is the best, and most are left after a single width.
    """
    conduction = cache(check_conduction)
    thresholds = cache(lambda axon, width: _thresholds(axon, potentials, width))
    fits = {}
    for site in potentials:
        queue = [(0.0, 0, k) for k in range(len(axons))]  # the error so far, the points in it, the fiber
        while queue and np.isfinite(queue[0][0]):
            error, done, k = heapq.heappop(queue)
            if done < len(target.widths_us):
                miss = thresholds(axons[k], target.widths_us[done])[site] - target.thresholds_ma[done]
                heapq.heappush(queue, (error + miss**2, done + 1, k))
            elif conduction(axons[k]).works:
                curve = Curve(target.widths_us, tuple(thresholds(axons[k], w)[site] for w in target.widths_us))
                fits[site] = Trial(axons[k], conduction(axons[k]), {site: curve})
                break
    return fits


def _thresholds(axon: ADelta, potentials: dict[Site, Floats], width_us: float) -> dict[Site, float]:
    stacked, pulse = np.array(list(potentials.values())), rectangular(width_us)
    found = find_thresholds(axon, stacked, pulse, limit=_LIMIT_MA, tolerance=3e-3, follow_ms=FOLLOW_MS)
    return dict(zip(potentials, found.amplitude.tolist(), strict=True))
