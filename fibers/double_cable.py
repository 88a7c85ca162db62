"""A chain of nodes and the reduced internodes of fibers/internode.py, in mV, ms, pF, nS and pA.

Arrays over compartments are (nodes, 11): a node and the ten compartments after it. The last node's ten are dummies.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.sparse.linalg import spsolve

from cordfield.data.arrays import Floats
from cordfield.data.errors import ComputationError
from cordfield.fibers.gating import Membrane, slope
from cordfield.fibers.internode import Internode, diameters_um, lengths_um, reduce_internode
from cordfield.fibers.morphology import END_LEAK_MS_CM2, END_MV, END_UF_CM2, Morphology

_AXOLEMMA_UF_CM2 = 2.0
_PERIOD = 11
_SHALLOW, _DEEP = 1, 4  # as in kernel/double_cable.h
_BRIEF = 0.075  # of a STIN's time constant: a stimulus this short leaves the STINs at rest


@dataclass(frozen=True, eq=False)
class Axolemma:
    """What a model puts in the membrane of the double cable. The arrays are (12,), from `by_compartment`."""

    kernel: str
    node: Membrane
    paranode: Membrane | None
    internode: Membrane | None
    area: Floats  # of channels and leak, in 1e-6 cm2
    leak_ms_cm2: Floats
    leak_mv: Floats


@dataclass(frozen=True, eq=False)
class DoubleCable:
    shape: Morphology
    axolemma: Axolemma
    nodes: int
    passive_ends: bool
    brief: bool = False  # holds the STINs at rest
    parameters: tuple[float, ...] = ()

    @property
    def kernel(self) -> str:
        return self.axolemma.kernel

    @cached_property
    def brief_ms(self) -> float:
        """The longest stimulus for which the cable may be `brief`."""
        stin = self.nodes // 2, 3
        return float(_BRIEF * self._capacitance[stin] / self._diagonal[stin])

    @cached_property
    def coefficients(self) -> Floats:
        """(nodes, width): a Node of kernel/double_cable.h, then the Inners of either side."""
        capacitance = self._capacitance.copy()
        capacitance[:, 0] += self._myelin.diagonal()
        conductance, source = self._resting_channels
        # The source is whatever keeps the resting state at rest, which includes the compartments that are held.
        rest, channels = self._resting_potential, self._channel_area
        holding = (self._kept @ rest.ravel()).reshape(rest.shape) + channels * (conductance * rest - source)
        patch = np.stack([capacitance, self._diagonal, holding, channels, conductance, source], axis=-1)

        coupling = -self._stacked("conductance")
        columns = [patch[:, 0], self._stacked("capacitance")[:, 0, 1], coupling[:, 0, -1]]
        for j in self._columns[1:]:
            columns += [patch[:, j], coupling[:, j, [0, -1, j + 1 if j <= 5 else j - 1]]]
        return np.column_stack(columns)

    @cached_property
    def rest(self) -> Floats:
        """(nodes, width): the potential and the gates of the node, then of each Inner."""
        membranes, columns = dict(self._membranes()), []
        for j in self._columns:
            potential = self._resting_potential[:, j]
            columns += [potential, *(membranes[j].steady_gates(potential) if j in membranes else ())]
        return np.column_stack(columns)

    def drive(self, potentials: Floats) -> Floats:
        """(fibers, nodes, width) for potentials (fibers, P): the drive of kernel/double_cable.h."""
        steps = np.zeros((len(potentials), 2 * self.nodes + 2), np.float32)
        np.subtract(potentials[:, 1:], potentials[:, :-1], out=steps[:, 2:-2])
        around = np.lib.stride_tricks.sliding_window_view(steps, 4, axis=1)[:, ::2]
        drive = np.empty((len(potentials), self.nodes, self._drive_weights.shape[-1]), np.float32)
        for first in range(0, len(drive), 128):  # in blocks that fit the cache and wake no BLAS threads
            block = slice(first, first + 128)
            np.matmul(around[block].swapaxes(0, 1), self._drive_weights, out=drive[block].swapaxes(0, 1))
        return drive

    def response_matrix(self, filtered: Callable[[Floats], Floats]) -> Floats:
        """As SingleCable's. The modes are not found: `filtered` is fitted by a sum of weight/(rate + shift), and each
        of those terms is a banded solve. The myelin's charge, which delays the drive by under 1 us, is left out."""
        rates, shifts = np.geomspace(1e-2, 1e5, 300), np.geomspace(2e-2, 1e4, 28)
        scale = rates + 1 / np.abs(filtered(rates[:1])).clip(1e-5)
        weights = np.linalg.lstsq(scale[:, None] / np.add.outer(rates, shifts), scale * filtered(rates), rcond=1e-10)[0]

        kept = np.add.outer(_PERIOD * np.arange(self.nodes), sorted(self._columns)).ravel()
        width = len(self._columns)
        channels = sparse.diags_array((self._channel_area * self._resting_channels[0]).ravel())
        conductance = (self._kept + channels).tocsr()[kept][:, kept]
        bands = np.array([np.pad(conductance.diagonal(k), (0, k)) for k in range(width + 1)])
        mass = np.zeros_like(bands)
        mass[0] = self._capacitance.ravel()[kept]
        mass[0, ::width] += self._myelin.diagonal()
        mass[width, :-width:width] = self._myelin.diagonal(1)

        at_nodes = np.zeros((len(kept), self.nodes), order="F")
        at_nodes[::width] = np.eye(self.nodes)
        response = np.zeros_like(at_nodes)
        for weight, shift in zip(weights, shifts, strict=True):
            response += weight * solveh_banded(bands + shift * mass, at_nodes, lower=True, check_finite=False)
        return _chain(self._stacked("drive")[:-1], _PERIOD, 2, _PERIOD * self.nodes)[kept].T @ response

    @property
    def _columns(self) -> list[int]:
        """The compartments that move, in the kernel's order: the node, then either side from its end inward."""
        levels = range(1 + (_SHALLOW if self.brief else _DEEP))
        return [0, *(1 + level for level in levels), *(10 - level for level in levels)]

    def _membranes(self) -> Iterator[tuple[int, Membrane]]:
        node, paranode, internode = self.axolemma.node, self.axolemma.paranode, self.axolemma.internode
        return ((j, membrane) for j, membrane in enumerate([node, paranode, *[internode] * 8, paranode]) if membrane)

    @cached_property
    def _internodes(self) -> list[Internode]:
        internodes = [reduce_internode(self.shape)] * (self.nodes - 1)
        if self.passive_ends:
            internodes[0], internodes[-1] = reduce_internode(self.shape, 0), reduce_internode(self.shape, -1)
        return internodes

    def _stacked(self, member: str) -> Floats:
        """(nodes, ...): a member of each Internode, and zeros for the dummy."""
        blocks = [getattr(internode, member) for internode in self._internodes]
        return np.array([*blocks, np.zeros_like(blocks[0])])

    def _tiled(self, values: Floats, at_passive_end: float) -> Floats:
        tiled = np.tile(values[:_PERIOD], (self.nodes, 1))
        if self.passive_ends:
            tiled[[0, -1], 0] = at_passive_end
        return tiled

    @cached_property
    def _capacitance(self) -> Floats:
        area = np.pi * diameters_um(self.shape) * lengths_um(self.shape) / 100
        return self._tiled(_AXOLEMMA_UF_CM2 * area, END_UF_CM2 * area[0])

    @cached_property
    def _myelin(self) -> sparse.csr_array:
        """(nodes, nodes): the capacitance that the myelin adds."""
        return _chain(self._stacked("capacitance")[:-1], 1, 1, self.nodes)

    @cached_property
    def _channel_area(self) -> Floats:
        area = self._tiled(self.axolemma.area, 0.0)
        area[-1, 1:] = 0
        return area

    @cached_property
    def _leak(self) -> Floats:
        return self._tiled(self.axolemma.leak_ms_cm2 * self.axolemma.area, END_LEAK_MS_CM2 * self.axolemma.area[0])

    def _conductance(self, blocks: Floats) -> sparse.csr_array:
        """Over all compartments, with the leak."""
        size = self._leak.size
        return _chain(blocks, _PERIOD, _PERIOD, size + 1)[:size, :size] + sparse.diags_array(self._leak.ravel())

    @cached_property
    def _kept(self) -> sparse.csr_array:
        """The conductances that the kernel has. Compartments that are not neighbours meet only through the axoplasm,
        a thousand times more weakly."""
        chains = np.abs(np.subtract.outer(np.arange(12), np.arange(12))) <= 1
        chains[[0, -1]] = chains[:, [0, -1]] = True
        moving = np.isin(np.arange(12) % _PERIOD, self._columns)
        mask = chains & np.outer(moving, moving) | np.eye(12, dtype=bool)
        return self._conductance(self._stacked("conductance") * mask)

    @cached_property
    def _diagonal(self) -> Floats:
        return self._kept.diagonal().reshape(-1, _PERIOD)

    @cached_property
    def _drive_weights(self) -> Floats:
        """(nodes, 4, width): a node's drive from the steps of Ve over the internodes before and after it."""
        drive, charge = self._stacked("drive"), self._stacked("charge")
        weights = np.zeros((self.nodes, 1 + len(self._columns), 4), np.float32)
        weights[1:, 0, :2], weights[1:, 1, :2] = drive[:-1, -1], charge[:-1, -1]
        weights[:, 0, 2:], weights[:, 1, 2:] = drive[:, 0], charge[:, 0]
        weights[:, 2:, 2:] = drive[:, self._columns[1:]]
        return weights.swapaxes(1, 2).copy()

    @cached_property
    def _resting_channels(self) -> Floats:
        """(2, nodes, 11): the current density with the gates at rest, as conductance V - source."""
        tangents = np.zeros((2, self.nodes, _PERIOD))
        for j, membrane in self._membranes():
            tangents[:, :, j] = membrane.tangent(self._resting_potential[:, j])
        return tangents

    @cached_property
    def _resting_potential(self) -> Floats:
        """Newton's method."""

        def steady_current(potential: Floats) -> Floats:
            density = np.zeros_like(potential)
            for j, membrane in self._membranes():
                density[:, j] = membrane.steady_current(potential[:, j])
            return (self._channel_area * density).ravel()

        conductance = self._conductance(self._stacked("conductance"))
        source = (self._leak * self._tiled(self.axolemma.leak_mv, END_MV)).ravel()
        potential = np.full((self.nodes, _PERIOD), END_MV)
        for _ in range(50):
            outward = conductance @ potential.ravel() - source + steady_current(potential)
            change = spsolve(conductance + sparse.diags_array(slope(steady_current, potential)), outward)
            potential -= change.reshape(potential.shape)
            if np.abs(change).max() < 1e-7:
                return potential
        raise ComputationError("The axon has no resting state; use a diameter nearer to the middle of its range.")


def _chain(blocks: Floats, row_stride: int, column_stride: int, height: int) -> sparse.csr_array:
    """The sum of blocks (count, rows, columns), each one stride further down and to the right."""
    index, row, column = np.indices(blocks.shape).reshape(3, -1)
    rows, columns = row + row_stride * index, column + column_stride * index
    return sparse.csr_array((blocks.ravel(), (rows, columns)), shape=(height, columns.max() + 1))
