"""The motor fiber of McIntyre, Richardson and Grill (2002) at 37 C, with the constants of ModelDB 3810."""

import numpy as np
from scipy.special import expit

from cordfield.data.arrays import Floats
from cordfield.fibers.double_cable import Axolemma
from cordfield.fibers.gating import Membrane, linoid
from cordfield.fibers.internode import by_compartment, diameters_um, lengths_um
from cordfield.fibers.morphology import Morphology

Q_ACTIVATION, Q_INACTIVATION, Q_POTASSIUM = 2.2**1.7, 2.9**1.7, 3**0.1  # from 20, 20 and 36 C
SODIUM_MV, POTASSIUM_MV = 50.0, -90.0


class MrgMembrane(Membrane):
    """The equations of kernel/mrg.h. The gates are m, h, p and s."""

    def rates(self, potential: Floats) -> tuple[Floats, Floats]:
        v = potential
        m = Q_ACTIVATION * 1.86 * linoid(v + 21.4, 10.3), Q_ACTIVATION * 0.086 * linoid(-(v + 25.7), 9.16)
        h = Q_INACTIVATION * 0.062 * linoid(-(v + 114), 11), Q_INACTIVATION * 2.3 * expit((v + 31.8) / 13.4)
        p = Q_ACTIVATION * 0.01 * linoid(v + 27, 10.2), Q_ACTIVATION * 0.00025 * linoid(-(v + 34), 10)
        alpha, beta = np.stack([m, h, p, slow_potassium_rates(v)], axis=1)
        return alpha, beta

    def current(self, potential: Floats, gates: Floats) -> Floats:
        m, h, p, s = gates
        return (3000 * m**3 * h + 10 * p**3) * (potential - SODIUM_MV) + 80 * s * (potential - POTASSIUM_MV)


def slow_potassium_rates(v: Floats) -> tuple[Floats, Floats]:
    return Q_POTASSIUM * 0.3 * expit((v + 53) / 5), Q_POTASSIUM * 0.03 * expit(v + 90)


def mrg_axolemma(shape: Morphology) -> Axolemma:
    return Axolemma(
        kernel="mrg",
        node=MrgMembrane(),
        paranode=None,
        internode=None,
        area=np.pi * diameters_um(shape) * lengths_um(shape) / 100,
        leak_ms_cm2=by_compartment(7, 1, 0.1, 0.1),
        leak_mv=by_compartment(POTASSIUM_MV, -80, -80, -80),
    )
