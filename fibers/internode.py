"""One internode of the double cable of McIntyre, Richardson and Grill (2002), in mV, ms, pF, nS and pA.

Its compartments are node, MYSA, FLUT, six STINs, FLUT, MYSA and node. With V across the axolemma and W across the
myelin (0 at a node), the periaxonal space is at W + Ve and the axoplasm at V + W + Ve. For their Laplacians P and A,

    C dV/dt + i(V) = -A (V + W + Ve)
    Cy dW/dt + Gy W = -A (V + W + Ve) - P (W + Ve).

The myelin charges within a microsecond, so W stays near its steady value T V + S Ve. To first order in that delay
(Guyan's reduction), which is exact at rest,

    (C + T' Cy T) dV/dt + T' Cy S dVe/dt + i(V) = -A (1 + T) V - A (1 + S) Ve.
"""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.morphology import ISOLATING_OHM_CM, Morphology

_AXOPLASM_OHM_CM = 70.0  # also in the periaxonal space
_LAMELLA_UF_CM2, _LAMELLA_MS_CM2 = 0.1, 1.0  # for each of a lamella's two membranes
_MYSA_LENGTH_UM = 3.0
_NARROW_GAP_UM, _WIDE_GAP_UM = 0.002, 0.004  # the periaxonal space at node and MYSA; at FLUT and STIN


@dataclass(frozen=True, eq=False)
class Internode:
    """Ve enters as its two steps, from the first node to the middle and from there to the second node."""

    conductance: Floats  # (12, 12): A (1 + T)
    drive: Floats  # (12, 2): -A (1 + S)
    capacitance: Floats  # (2, 2): T' Cy T at the nodes; elsewhere it is under a thousandth of C
    charge: Floats  # (2, 2): -T' Cy S at the nodes


def by_compartment(node: float, mysa: float, flut: float, stin: float) -> Floats:
    """(12,)"""
    return np.array([node, mysa, flut, *[stin] * 6, flut, mysa, node], dtype=float)


def lengths_um(shape: Morphology) -> Floats:
    stin_um = (shape.node_spacing_um - shape.node_length_um - 2 * (_MYSA_LENGTH_UM + shape.flut_length_um)) / 6
    return by_compartment(shape.node_length_um, _MYSA_LENGTH_UM, shape.flut_length_um, stin_um)


def diameters_um(shape: Morphology) -> Floats:
    axon_um = shape.axon_diameter_um
    return by_compartment(shape.node_diameter_um, shape.mysa_diameter_um, axon_um, axon_um)


def reduce_internode(shape: Morphology, isolated_node: int | None = None) -> Internode:
    """`isolated_node`, 0 or -1, is cut off from the axoplasm."""
    length, diameter = lengths_um(shape), diameters_um(shape)
    gap = by_compartment(_NARROW_GAP_UM, _NARROW_GAP_UM, _WIDE_GAP_UM, _WIDE_GAP_UM)
    resistivity = np.full(12, _AXOPLASM_OHM_CM)
    if isolated_node is not None:
        resistivity[isolated_node] = ISOLATING_OHM_CM
    axoplasm = _laplacian(1e4 * resistivity * length / (np.pi * diameter**2 / 4))
    periaxonal = _laplacian(1e4 * _AXOPLASM_OHM_CM * length / (np.pi * gap * (diameter + gap)))
    inner, nodes = slice(1, -1), [0, -1]
    myelin_area = (np.pi * shape.diameter_um * length / (2 * shape.lamellae) / 100)[inner]  # in 1e-6 cm2

    # Between the nodes Ve acts only through the myelin, so a parabola through three samples is enough.
    x = (np.cumsum(length) - (length + length[0]) / 2) / shape.node_spacing_um
    outside = np.column_stack([x * (3 - 2 * x), x * (2 * x - 1)])

    both = axoplasm + periaxonal
    steady = -np.linalg.inv(both[inner, inner] + np.diag(_LAMELLA_MS_CM2 * myelin_area))
    from_membrane, from_outside = steady @ axoplasm[inner], steady @ both[inner] @ outside
    charging = from_membrane[:, nodes].T * _LAMELLA_UF_CM2 * myelin_area
    return Internode(
        conductance=axoplasm + axoplasm[:, inner] @ from_membrane,
        drive=-axoplasm @ outside - axoplasm[:, inner] @ from_outside,
        capacitance=charging @ from_membrane[:, nodes],
        charge=-charging @ from_outside,
    )


def _laplacian(ohm: Floats) -> Floats:
    """In nS, for a chain of compartments with these resistances from end to end."""
    difference = np.diff(np.eye(len(ohm)), axis=0)
    return difference.T * (2e9 / (ohm[1:] + ohm[:-1])) @ difference
