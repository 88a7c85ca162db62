"""The fiber of Sweeney, Mortimer and Durand (1987): rabbit nodes at 37 C, joined by insulated axoplasm."""

import numpy as np
from scipy.special import expit

from cordfield.data.arrays import Floats
from cordfield.fibers.gating import Membrane
from cordfield.fibers.morphology import END_LEAK_MS_CM2, END_MV, END_UF_CM2, ISOLATING_OHM_CM, Morphology
from cordfield.fibers.single_cable import SingleCable

_NODE_UF_CM2, _LEAK_MS_CM2, _LEAK_MV = 2.5, 128.0, -80.01
_SODIUM_MS_CM2, _SODIUM_MV = 1445.0, 35.64
_AXOPLASM_OHM_CM = 54.7
_MYELIN_UF_CM2 = 1e-5 * _NODE_UF_CM2  # on a node's area; it stands for none, which the modes cannot have


class SweeneyMembrane(Membrane):
    """The equations of kernel/sweeney.h. The gates are m and h."""

    def rates(self, potential: Floats) -> tuple[Floats, Floats]:
        v = potential
        alpha_m, beta_h = (126 + 0.363 * v) * expit((v + 49) / 5.3), 15.6 * expit((v + 56) / 10)
        beta_m, alpha_h = alpha_m * np.exp(-(v + 56.2) / 4.17), beta_h * np.exp(-(v + 74.5) / 5)
        return np.array([alpha_m, alpha_h]), np.array([beta_m, beta_h])

    def current(self, potential: Floats, gates: Floats) -> Floats:
        m, h = gates
        return _SODIUM_MS_CM2 * m**2 * h * (potential - _SODIUM_MV)


def sweeney_cable(shape: Morphology, nodes: int) -> SingleCable:
    def alternate(end: float, node: float, internode: float) -> Floats:
        return np.array([end, internode, *[node, internode] * (nodes - 2), end])

    area = np.pi * shape.node_diameter_um * shape.node_length_um / 100  # in 1e-6 cm2
    section_um2 = np.pi * shape.axon_diameter_um**2 / 4
    axial_ohm = np.full(2 * nodes - 2, 1e4 * _AXOPLASM_OHM_CM * shape.node_spacing_um / 2 / section_um2)
    axial_ohm[[0, -1]] += 1e4 * ISOLATING_OHM_CM * shape.node_length_um / 2 / section_um2
    return SingleCable(
        kernel="sweeney",
        membrane=SweeneyMembrane(),
        capacitance=area * alternate(END_UF_CM2, _NODE_UF_CM2, _MYELIN_UF_CM2),
        leak=area * alternate(END_LEAK_MS_CM2, _LEAK_MS_CM2, 0),
        leak_reversal=alternate(END_MV, _LEAK_MV, _LEAK_MV),
        axial=1e9 / axial_ohm,
        channel_area=alternate(0, area, 0)[::2],
    )
