"""Point electrodes on a head of three concentric spheres (Rush and Driscoll 1969)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legval

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError

_LAST_TERM = 1e-14  # (r/scalp)^n at the brain's surface, where the series converges most slowly


@dataclass(frozen=True)
class ThreeShellHead:
    """The outer radius of each shell, about the origin. The brain and the scalp share one resistivity."""

    brain_mm: float
    skull_mm: float
    scalp_mm: float
    tissue_ohm_cm: float
    skull_ohm_cm: float

    def __post_init__(self) -> None:
        if not 0 < self.brain_mm < self.skull_mm < self.scalp_mm:
            raise InputError("The shells are out of order; give radii with 0 < brain_mm < skull_mm < scalp_mm.")
        if not (self.tissue_ohm_cm > 0 and self.skull_ohm_cm > 0):
            raise InputError("A resistivity is not positive; give tissue_ohm_cm and skull_ohm_cm above 0.")

    def potentials(self, points: Floats, anode: Floats, cathode: Floats) -> Floats:
        """(...,) in V per A, or mV per mA, at `points` (..., 3) mm in the brain. The centre is at 0 V.

        `anode` and `cathode` are directions from the centre to the electrodes on the scalp.
        """
        radius = np.linalg.norm(points, axis=-1)
        if not (radius <= self.brain_mm * (1 + 1e-12)).all():
            raise InputError(f"A point lies outside the brain; keep all within {self.brain_mm:g} mm of the centre.")
        directions = points / np.where(radius > 0, radius, 1)[..., None]
        weights = self._weights()
        terms = np.moveaxis(weights * (radius[..., None] / self.scalp_mm) ** np.arange(len(weights)), -1, 0)
        source, sink = (legval(directions @ e / np.linalg.norm(e), terms, tensor=False) for e in (anode, cathode))
        return np.asarray(10 * self.tissue_ohm_cm / (4 * np.pi * self.scalp_mm) * (source - sink))

    def _weights(self) -> Floats:
        """Of the Legendre polynomials, from degree 0."""
        a, b, c = self.brain_mm, self.skull_mm, self.scalp_mm
        k = self.tissue_ohm_cm / self.skull_ohm_cm
        n = np.arange(1.0, math.log(_LAST_TERM) / math.log(a / c) + 1)
        odd, mixed = 2 * n + 1, (k + 1) * n + k
        determinant = (
            mixed * ((k + 1) * n + 1)
            - (1 - k) ** 2 * n * (n + 1) * (a / b) ** odd
            + (1 - k) * (n + 1) * mixed * ((a / c) ** odd - (b / c) ** odd)
        )
        return np.append(0, k * odd**3 / (n * determinant))
