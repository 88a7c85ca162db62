"""The pyramidal cell of Suihko (1998): a passive soma, an initial segment and a bent axon of Sweeney's nodes.

To the kernel the soma and the initial segment are the first two nodes, so node j of the axon has the index j + 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.fibers.axons import MAX_NODES, MIN_NODES, Axon
from cordfield.fibers.ranges import require_range
from cordfield.fibers.single_cable import SingleCable
from cordfield.fibers.sweeney import sweeney_cable

SOMA, INITIAL_SEGMENT = 0, 1
_SOMA_OHM_CM, _SOMA_UF_CM2, _SOMA_LEAK_MS_CM2, _SOMA_MV = 30.0, 1.0, 0.3, -80.0


class _ContinuingCable(SingleCable):
    """The field does not drive the last node, as if the axon went on in the same gradient."""

    def drive(self, potentials: Floats) -> Floats:
        drive = super().drive(potentials)
        drive[..., -1, 0] -= (potentials[..., -3] - potentials[..., -1]) / (1 / self.axial[-2:]).sum()
        return drive


@dataclass(frozen=True)
class CorticospinalCell(Axon):
    """Counts of nodes include the soma and the initial segment. The morphology is a `sweeney_morphology`."""

    soma_um: float  # a cylinder as long as it is wide
    initial_length_um: float
    initial_diameter_um: float

    def __post_init__(self) -> None:
        if self.soma_um / 2 + self.initial_length_um >= self.morphology.node_spacing_um:
            raise InputError("The initial segment reaches the first node; shorten it or use a thicker fiber.")

    @property
    def passive_ends(self) -> bool:
        return False

    def sample_positions(self, nodes: int) -> Floats:
        """(P,) mm from the soma's centre."""
        require_range("nodes", nodes, MIN_NODES, MAX_NODES)
        initial_mm = (self.soma_um + self.initial_length_um) / 2000
        centres = np.append([0, initial_mm], np.arange(1, nodes - 1) * self.internode_mm)
        return np.interp(np.arange(2 * nodes - 1) / 2, np.arange(nodes), centres)

    def cable(self, nodes: int, stimulus_ms: float = math.inf) -> SingleCable:
        shape = self.morphology
        plain = sweeney_cable(shape, MIN_NODES)  # its compartments 2 and 3 are an active node and its myelin
        node_area = plain.channel_area[1]
        area = np.full(nodes, node_area)
        area[SOMA] = np.pi * self.soma_um**2 / 100
        area[INITIAL_SEGMENT] = np.pi * self.initial_diameter_um * self.initial_length_um / 100

        def compartments(values: Floats, soma_per_area: float) -> Floats:
            result = np.full(2 * nodes - 1, values[3])
            result[::2] = area * values[2] / node_area
            result[SOMA] = area[SOMA] * soma_per_area
            return result

        # Resistances in GOhm from centre to centre.
        internode = 2 / plain.axial[2]
        per_um = internode / shape.node_spacing_um
        half_soma = 1e-5 * _SOMA_OHM_CM * (self.soma_um / 2) / (np.pi * self.soma_um**2 / 4)
        half_initial = per_um * self.initial_length_um / 2 * (shape.axon_diameter_um / self.initial_diameter_um) ** 2
        to_first_node = internode - per_um * (self.soma_um / 2 + self.initial_length_um)
        resistance = np.append([half_soma + half_initial, half_initial + to_first_node], [internode] * (nodes - 3))
        return _ContinuingCable(
            kernel=plain.kernel,
            membrane=plain.membrane,
            capacitance=compartments(plain.capacitance, _SOMA_UF_CM2),
            leak=compartments(plain.leak, _SOMA_LEAK_MS_CM2),
            leak_reversal=np.append(_SOMA_MV, np.full(2 * nodes - 2, plain.leak_reversal[2])),
            axial=np.repeat(2 / resistance, 2),
            channel_area=np.append(0, area[1:]),
        )


@dataclass(frozen=True)
class Tract:
    """A path in the plane y = 0 of a spherical brain: radially inward, through a circular bend, then along -z.

    Depths are measured along the path from the brain's surface.
    """

    brain_mm: float
    angle: float  # of the radial part from +z, toward +x, in radians; the bend turns through the same angle
    bend_depth_mm: float  # of the bend's middle
    bend_radius_mm: float

    @property
    def bend_start_mm(self) -> float:
        return self.bend_depth_mm - self.bend_radius_mm * self.angle / 2

    def points(self, along_mm: Floats, soma_depth_mm: float, tangential_mm: float = 0.0) -> Floats:
        """(P, 3) at distances from a soma whose axon first runs `tangential_mm` along -y to join the tract."""
        depth = soma_depth_mm + np.maximum(along_mm - tangential_mm, 0)
        radius, angle = self.bend_radius_mm, self.angle
        radial = self.brain_mm - np.minimum(depth, self.bend_start_mm)
        beyond = np.maximum(depth - self.bend_start_mm, 0)
        arc = np.minimum(beyond, radius * angle)
        heading = angle - arc / radius if radius else angle
        x = radial * np.sin(angle) - radius * (np.cos(heading) - np.cos(angle))
        z = radial * np.cos(angle) - radius * (np.sin(angle) - np.sin(heading)) - (beyond - arc)
        return np.column_stack([x, np.maximum(tangential_mm - along_mm, 0), z])
