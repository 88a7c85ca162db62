"""The sensory fiber of Gaines et al. (2018) at 37 C, with the constants of ModelDB 243841."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from cordfield.data.arrays import Floats
from cordfield.fibers.double_cable import Axolemma
from cordfield.fibers.gating import Membrane, linoid
from cordfield.fibers.internode import by_compartment, lengths_um
from cordfield.fibers.morphology import Morphology
from cordfield.fibers.mrg import (
    POTASSIUM_MV,
    Q_ACTIVATION,
    Q_INACTIVATION,
    Q_POTASSIUM,
    SODIUM_MV,
    slow_potassium_rates,
)

_CATION_MV = -54.9


class GainesNode(Membrane):
    """As in kernel/gaines.h. The gates are m, h, p, s and n."""

    def rates(self, potential: Floats) -> tuple[Floats, Floats]:
        v, q1, q2 = potential, Q_ACTIVATION, Q_INACTIVATION
        m = q1 * 1.77753 * linoid(v + 20.1795, 10.3), q1 * 0.0823 * linoid(-(v + 25.4746), 9.16)
        h = q2 * 0.075286 * linoid(-(v + 112.7124), 8.391), q2 * 2.8083 * expit((v + 30.5435) / 10.2263)
        p = q1 * 0.00957 * linoid(v + 26.852, 10.2), q1 * 0.0002401 * linoid(-(v + 33.8333), 10)
        alpha, beta = np.stack([m, h, p, slow_potassium_rates(v), _fast_potassium_rates(v)], axis=1)
        return alpha, beta

    def current(self, potential: Floats, gates: Floats) -> Floats:
        m, h, p, s, n = gates
        sodium, potassium = 3000 * m**3 * h + 10 * p**3, 41.06 * s + 27.37 * n**4
        return sodium * (potential - SODIUM_MV) + potassium * (potential - POTASSIUM_MV)


@dataclass(frozen=True)
class GainesInternode(Membrane):
    """The axolemma under the myelin. The gates are n, s and q."""

    fast_potassium_ms_cm2: float

    def rates(self, potential: Floats) -> tuple[Floats, Floats]:
        opening = np.exp(-(potential + 94.2) / 12.2)
        q = Q_POTASSIUM * 0.00522 * opening, Q_POTASSIUM * 0.00522 / opening
        alpha, beta = np.stack([_fast_potassium_rates(potential), slow_potassium_rates(potential), q], axis=1)
        return alpha, beta

    def current(self, potential: Floats, gates: Floats) -> Floats:
        n, s, q = gates
        potassium = 1.324 * s + self.fast_potassium_ms_cm2 * n**4
        return potassium * (potential - POTASSIUM_MV) + 3.102 * q * (potential - _CATION_MV)


def gaines_axolemma(shape: Morphology) -> Axolemma:
    # Under the myelin the conductances act on the area of the fiber's outer diameter, unlike the capacitance.
    diameter_um = by_compartment(shape.node_diameter_um, *[shape.diameter_um] * 3)
    return Axolemma(
        kernel="gaines",
        node=GainesNode(),
        paranode=GainesInternode(164.2),
        internode=GainesInternode(27.37),
        area=np.pi * diameter_um * lengths_um(shape) / 100,
        leak_ms_cm2=by_compartment(6.005, 1.716, 0.1716, 0.1716),
        leak_mv=np.full(12, POTASSIUM_MV),
    )


def _fast_potassium_rates(v: Floats) -> tuple[Floats, Floats]:
    return Q_POTASSIUM * 0.0462 * linoid(v + 83.2, 1.1), Q_POTASSIUM * 0.0824 * linoid(-(v + 66), 10.5)
