"""The fiber of Solanes et al. (2021), Table S3.

Its node is that of Wesselink, Holsheimer and Boom (1999), and its myelin is model B of Richardson, McIntyre and
Grill (2000). The paper rests at -75 mV, 9 mV above the original, so by default the gates are shifted by as much.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from cordfield.data.arrays import Floats
from cordfield.fibers.gating import Membrane, linoid
from cordfield.fibers.morphology import Morphology
from cordfield.fibers.single_cable import SingleCable

_NODE_UF_CM2, _LEAK_MS_CM2, _LEAK_MV = 2.8, 60.0, -75.14
_LAMELLA_UF_CM2, _LAMELLA_MS_CM2, _REST_MV = 0.1, 1.0, -75.0  # for each of a lamella's two membranes
_POTASSIUM_MS_CM2, _POTASSIUM_MV = 30.0, -75.0
_SODIUM_CM_S, _INSIDE_MM, _OUTSIDE_MM = 7.04e-3, 30.0, 154.0
_FARADAY, _THERMAL_MV = 96485.0, 26.7265  # C/mol; R T/F at 37 C
_AXOPLASM_OHM_CM = 70.0


@dataclass(frozen=True)
class WhbMembrane(Membrane):
    """The equations of kernel/whb.h, for the resting state."""

    gate_shift_mv: float

    def rates(self, potential: Floats) -> tuple[Floats, Floats]:
        """Alpha and beta in 1/ms, each (3, ...) for m, h and n."""
        v = potential - self.gate_shift_mv
        alpha = [4.6 * linoid(v + 18.4, 10.3), 0.21 * linoid(-(v + 111), 11), 0.0517 * linoid(v + 93.2, 1.1)]
        beta = [0.33 * linoid(-(v + 22.7), 9.16), 14.1 * expit((v + 28.8) / 13.4), 0.092 * linoid(-(v + 76), 10.5)]
        return np.array(alpha), np.array(beta)

    def current(self, potential: Floats, gates: Floats) -> Floats:
        m, h, n = gates
        u = potential / _THERMAL_MV
        sodium = _SODIUM_CM_S * _FARADAY * (_INSIDE_MM * linoid(u, 1) - _OUTSIDE_MM * linoid(-u, 1))
        return m**3 * h * sodium + _POTASSIUM_MS_CM2 * n**4 * (potential - _POTASSIUM_MV)


def whb_cable(shape: Morphology, nodes: int, gate_shift_mv: float) -> SingleCable:
    def alternate(node: float, internode: float) -> Floats:
        return np.tile([node, internode], nodes)[:-1]

    internode_um = shape.node_spacing_um - shape.node_length_um
    # Areas in 1e-6 cm2 = 100 um2, so that uF/cm2 gives pF and mS/cm2 gives nS.
    node_area = np.pi * shape.node_diameter_um * shape.node_length_um / 100
    myelin_area = np.pi * shape.diameter_um * internode_um / (2 * shape.lamellae) / 100
    half_lengths = internode_um / 2 / shape.axon_diameter_um**2 + shape.node_length_um / 2 / shape.node_diameter_um**2
    axial_ohm = 1e4 * _AXOPLASM_OHM_CM * half_lengths / (np.pi / 4)
    return SingleCable(
        kernel="whb",
        parameters=(gate_shift_mv,),
        membrane=WhbMembrane(gate_shift_mv),
        capacitance=alternate(_NODE_UF_CM2 * node_area, _LAMELLA_UF_CM2 * myelin_area),
        leak=alternate(_LEAK_MS_CM2 * node_area, _LAMELLA_MS_CM2 * myelin_area),
        leak_reversal=alternate(_LEAK_MV, _REST_MV),
        axial=np.full(2 * nodes - 2, 1e9 / axial_ohm),
        channel_area=np.full(nodes, node_area),
    )
