"""A chain of active nodes with one passive compartment between each pair, in mV, ms, pF, nS and pA.

With V across the membrane, Ve outside it and K the Laplacian of the axial conductances (the ends are sealed),

    C dV/dt = -K (V + Ve) - G (V - E) - area i(V).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh_tridiagonal, solveh_banded

from cordfield.data.arrays import Floats
from cordfield.data.errors import ComputationError
from cordfield.fibers.gating import Membrane, slope


@dataclass(frozen=True, eq=False)
class SingleCable:
    """Compartments alternate node, internode, node: P = 2 nodes - 1 of them, each with its own values."""

    kernel: str
    membrane: Membrane
    capacitance: Floats  # (P,)
    leak: Floats  # (P,)
    leak_reversal: Floats  # (P,)
    axial: Floats  # (P - 1,)
    channel_area: Floats  # (nodes,), in 1e-6 cm2, which turns uA/cm2 into pA; 0 makes a node passive
    parameters: tuple[float, ...] = ()

    @property
    def nodes(self) -> int:
        return len(self.channel_area)

    @cached_property
    def coefficients(self) -> Floats:
        """(nodes, 11): the Segment of kernel/single_cable.h."""
        capacitance = _by_node(self.capacitance, fill=1.0)
        conductance, source = _by_node(self._diagonal), _by_node(self.leak * self.leak_reversal)
        node, inner = np.stack([capacitance, conductance, source]).T
        axial = np.append(self.axial, [0, 0]).reshape(-1, 2)
        return np.column_stack([node, self.channel_area, *self._resting_channels, inner, axial])

    @cached_property
    def rest(self) -> Floats:
        """(nodes, gates + 2): each node's potential, its gates, and the next internode's potential."""
        node, inner = _by_node(self._resting_potential).T
        return np.column_stack([node, *self.membrane.steady_gates(node), inner])

    def drive(self, potentials: Floats) -> Floats:
        """(..., nodes, 2): the current -K Ve into each node and the next internode, for potentials (..., P)."""
        flow = self.axial * np.diff(potentials)
        drive = np.zeros((*potentials.shape[:-1], 2 * self.nodes))
        drive[..., :-2] = flow
        drive[..., 1:-1] -= flow
        return drive.reshape(*potentials.shape[:-1], self.nodes, 2)

    def response_matrix(self, filtered: Callable[[Floats], Floats]) -> Floats:
        """(P - 1, nodes): the nodes' depolarisation per step of Ve between neighbours, with the gates held at rest.

        `filtered(rate)` is the solution of dy/dt = waveform - rate y, which each mode of the cable obeys.
        """
        diagonal = self._diagonal.copy()
        diagonal[::2] += self.channel_area * self._resting_channels[0]
        scale = self.capacitance**-0.5
        rates, modes = eigh_tridiagonal(diagonal * scale**2, -self.axial * scale[1:] * scale[:-1])
        modes *= scale[:, None]
        return (-self.axial[:, None] * np.diff(modes, axis=0) * filtered(rates)) @ modes[::2].T

    @cached_property
    def _diagonal(self) -> Floats:
        return self.leak + np.append(self.axial, 0) + np.append(0, self.axial)

    @cached_property
    def _resting_channels(self) -> tuple[Floats, Floats]:
        """The current density with the gates at rest, as conductance V - source."""
        return self.membrane.tangent(self._resting_potential[::2])

    @cached_property
    def _resting_potential(self) -> Floats:
        """Newton's method from the leak's reversal potential."""

        def steady_current(node: Floats) -> Floats:
            return self.channel_area * self.membrane.steady_current(node)

        potential = self.leak_reversal.astype(float)
        for _ in range(50):
            outward = self.leak * (potential - self.leak_reversal) - self.drive(potential).ravel()[:-1]
            outward[::2] += steady_current(potential[::2])
            bands = np.array([np.append(0, -self.axial), self._diagonal])
            bands[1, ::2] += slope(steady_current, potential[::2])
            change = solveh_banded(bands, outward)
            potential -= change
            if np.abs(change).max() < 1e-9:
                return potential
        raise ComputationError("The axon has no resting state; use parameters nearer to the model's defaults.")


def _by_node(compartments: Floats, fill: float = 0.0) -> Floats:
    """(P,) to (nodes, 2); the last node gets a dummy internode."""
    return np.append(compartments, fill).reshape(-1, 2)
