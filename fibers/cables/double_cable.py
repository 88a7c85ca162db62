"""A chain or a tree of nodes and the reduced internodes of fibers/cables/internode.py.

Units are mV, ms, pF, nS and pA. An array over compartments has the shape (nodes, 11): each row is
a node and the ten compartments after it. The ten after the last node are dummies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from cordfield.data.arrays import Floats, Ints
from cordfield.data.errors import ComputationError
from cordfield.fibers.cables.fork import Fork, differences, next_nodes
from cordfield.fibers.cables.internode import (
    COMPARTMENTS,
    Internode,
    axolemma_areas,
    reduce_internode,
)
from cordfield.fibers.cables.response import PassiveCable, response_matrix
from cordfield.fibers.models.gating import Membrane, slope
from cordfield.fibers.models.morphology import END_LEAK_MS_CM2, END_MV, END_UF_CM2, Morphology

_AXOLEMMA_UF_CM2 = 2.0
_PERIOD = COMPARTMENTS - 1  # from one node up to the next
_FIRST_MYSA, _FIRST_STIN, _LAST_MYSA = 1, 3, 10  # places in a period, whose node is at 0
# How many compartments move beyond each MYSA: the FLUT alone, or with three STINs.
_SHALLOW, _DEEP = 1, 4  # as in kernel/double_cable.h
_BRIEF = 0.075  # of a STIN's time constant: a stimulus this short leaves the STINs at rest
_FIBERS_AT_ONCE = 128  # so that a product fits the cache and wakes no BLAS threads
_NEWTON_STEPS, _NEWTON_TOLERANCE_MV = 50, 1e-7


@dataclass(frozen=True, eq=False)
class Axolemma:
    """The channels and the leak that a model puts into the double cable.

    The arrays come from `by_compartment`.
    """

    kernel: str  # the name of the model in kernel/models.h
    node: Membrane
    paranode: Membrane | None  # in the MYSA; None if that is passive
    internode: Membrane | None  # in FLUT and STIN
    area: Floats  # on which channels and leak act, in 1e-6 cm2
    leak_ms_cm2: Floats
    leak_mv: Floats


@dataclass(frozen=True, eq=False)
class DoubleCable:
    """A fiber of this many nodes. Its public members mean the same as those of SingleCable."""

    morphology: Morphology
    axolemma: Axolemma
    nodes: int
    passive_ends: bool
    brief: bool = False  # holds the STINs at rest
    # With a fork, the morphology and axolemma above are the branches', and these are the root's.
    fork: Fork | None = None
    root: tuple[Morphology, Axolemma] | None = None

    @property
    def kernel(self) -> str:
        return self.axolemma.kernel

    @property
    def parameters(self) -> tuple[float, ...]:
        """The kernel passes none to these membranes."""
        return ()

    @cached_property
    def brief_ms(self) -> float:
        """The longest stimulus for which the cable may be `brief`."""
        internodes = [0, -2] if self.fork else [self.nodes // 2]
        stins = internodes, _FIRST_STIN
        return float(np.min(_BRIEF * self._capacitance[stins] / self._diagonal[stins]))

    @cached_property
    def coefficients(self) -> Floats:
        """A row for each node: a Node of kernel/double_cable.h, then the Inners of either side."""
        capacitance = self._capacitance.copy()
        capacitance[:, 0] += self._myelin
        conductance, source = self._resting_channels
        rest, area = self._resting_potential, self._channel_area
        # The current that keeps each compartment at rest. It stands in for the leak's own source
        # and for the neighbours that do not move.
        through_cable = (self._kept_conductance @ rest.ravel()).reshape(rest.shape)
        holding = through_cable + area * (conductance * rest - source)
        patch = np.stack([capacitance, self._diagonal, holding, area, conductance, source], axis=-1)

        coupling = -self._stacked("conductance")
        columns = [patch[:, 0], self._stacked("capacitance")[:, 0, 1], coupling[:, 0, -1]]
        for j in self._moving[1:]:
            deeper = j + 1 if j <= _PERIOD // 2 else j - 1
            columns += [patch[:, j], coupling[:, j, [0, -1, deeper]]]
        return np.column_stack(columns)

    @cached_property
    def rest(self) -> Floats:
        """A row for each node: the potential and the gates of the node, then of each Inner."""
        membranes = self._membranes
        columns = []
        for j in self._moving:
            potential = self._resting_potential[:, j]
            columns.append(potential)
            if j in membranes:
                columns.extend(membranes[j].steady_gates(potential))
        return np.column_stack(columns)

    @cached_property
    def axial_currents(self) -> tuple[Ints, Floats]:
        """As SingleCable's, for the currents of axoplasm and periaxonal space together.

        The equations are symmetric, so the weights with which a difference of Ve drives the
        compartments are also those with which they send current along that difference.
        """
        gates = {j: len(each.steady_gates(np.zeros(1))) for j, each in self._membranes.items()}
        widths = [1 + gates.get(j, 0) for j in self._moving]
        drive = self._stacked("drive")[:, [*self._moving, _PERIOD]]
        weights = np.concatenate([drive, self._stacked("charge")], axis=1)
        return np.cumsum([0, *widths[:-1]]), weights.swapaxes(1, 2)

    def drive(self, potentials: Floats) -> Floats:
        """The drive of kernel/double_cable.h.

        Potentials of shape (fibers, samples) give the shape (fibers, nodes, drive_count).
        """
        # An even number, because BLAS rounds a product of one row in another way.
        fibers = len(potentials) + len(potentials) % 2
        steps = np.zeros((fibers, 2 * self.nodes + 2), np.float32)  # 0 beyond the ends
        steps[: len(potentials), 2:-2] = differences(potentials, self.fork)
        around_nodes = np.lib.stride_tricks.sliding_window_view(steps, 4, axis=1)[:, ::2]
        drive = np.empty((fibers, self.nodes, self._drive_weights.shape[-1]), np.float32)
        for first in range(0, fibers, _FIBERS_AT_ONCE):
            block = slice(first, first + _FIBERS_AT_ONCE)
            by_node = around_nodes[block].swapaxes(0, 1)
            np.matmul(by_node, self._drive_weights, out=drive[block].swapaxes(0, 1))
        if self.fork:
            last = self.fork.root_nodes - 1
            into_junction = np.array(
                [self._internodes[last].drive[-1], self._internodes[last].charge[-1]]
            )
            drive[:, self.fork.junction, :2] += np.einsum(
                "fd,cd->fc", around_nodes[:, last, 2:], into_junction
            )
        return drive[: len(potentials)]

    def response_matrix(self, filtered: Callable[[Floats], Floats]) -> Floats:
        """As SingleCable's.

        The myelin's charge, which delays the drive by under 1 us, is left out.
        """
        places = np.array([*sorted(self._moving), _PERIOD])
        inner = places[1:-1]
        membrane = self._leak + self._channel_area * self._resting_channels[0]
        conductance = self._kept_blocks[:-1, places[:, None], places]
        conductance[:, 1:-1, 1:-1] += membrane[:-1, inner, None] * np.eye(len(inner))
        passive = PassiveCable(
            leads_to=next_nodes(self.nodes, self.fork),
            node_conductance=membrane[:, 0],
            node_capacitance=self._capacitance[:, 0],
            conductance=conductance,
            inner_capacitance=self._capacitance[:-1, inner],
            myelin_capacitance=self._stacked("capacitance")[:-1],
            drive=self._stacked("drive")[:-1, places],
        )
        return response_matrix(passive, filtered)

    @cached_property
    def _compartments(self) -> Ints:
        """The numbers of each internode's compartments, with both its nodes.

        Shape (nodes - 1, 12).
        """
        own = np.arange(_PERIOD * (self.nodes - 1)).reshape(-1, _PERIOD)
        return np.column_stack([own, _PERIOD * next_nodes(self.nodes, self.fork)])

    @property
    def _moving(self) -> list[int]:
        """The places in a period whose potentials move.

        They are in the kernel's order: the node, then either side from its MYSA inward.
        """
        levels = range(1 + (_SHALLOW if self.brief else _DEEP))
        first_side = [_FIRST_MYSA + level for level in levels]
        second_side = [_LAST_MYSA - level for level in levels]
        return [0, *first_side, *second_side]

    @property
    def _membranes(self) -> dict[int, Membrane]:
        """The membrane at each place in a period that has channels."""
        return {j: membrane for membrane, places in self._places_of_membranes for j in places}

    @property
    def _places_of_membranes(self) -> list[tuple[Membrane, list[int]]]:
        pairs = (
            (self.axolemma.node, [0]),
            (self.axolemma.paranode, [_FIRST_MYSA, _LAST_MYSA]),
            (self.axolemma.internode, list(range(_FIRST_MYSA + 1, _LAST_MYSA))),
        )
        return [(membrane, places) for membrane, places in pairs if membrane is not None]

    @cached_property
    def _internodes(self) -> list[Internode]:
        internodes = [reduce_internode(self.morphology)] * (self.nodes - 1)
        if self.passive_ends:
            internodes[0] = reduce_internode(self.morphology, isolated_node=0)
            internodes[-1] = reduce_internode(self.morphology, isolated_node=-1)
        if self.fork and self.root:
            of_root = reduce_internode(self.root[0])
            internodes[: self.fork.root_nodes] = [of_root] * self.fork.root_nodes
            internodes[self.fork.junction - 1] = reduce_internode(self.morphology, junction=-1)
            internodes[self.fork.junction] = reduce_internode(self.morphology, junction=0)
        return internodes

    def _stacked(self, member: str) -> Floats:
        """One member of each Internode, then zeros for the dummy. Shape (nodes, ...)."""
        blocks = [getattr(internode, member) for internode in self._internodes]
        return np.array([*blocks, np.zeros_like(blocks[0])])

    def _tiled(
        self, values_of: Callable[[Morphology, Axolemma], Floats], at_passive_end: float
    ) -> Floats:
        """Values like those of `by_compartment`, repeated along the fiber. Shape (nodes, 11)."""
        tiled = np.tile(values_of(self.morphology, self.axolemma)[:_PERIOD], (self.nodes, 1))
        if self.passive_ends:
            tiled[[0, -1], 0] = at_passive_end
        if self.fork and self.root:
            of_root = values_of(*self.root)
            tiled[: self.fork.root_nodes] = of_root[:_PERIOD]
            tiled[self.fork.junction, 0] = of_root[0]
        return tiled

    @cached_property
    def _capacitance(self) -> Floats:
        at_end = END_UF_CM2 * axolemma_areas(self.morphology)[0]
        return self._tiled(
            lambda morphology, _: _AXOLEMMA_UF_CM2 * axolemma_areas(morphology), at_end
        )

    @cached_property
    def _myelin(self) -> Floats:
        """The capacitance that the myelin adds to each node's own."""
        blocks = self._stacked("capacitance")
        return blocks[:, 0, 0] + np.bincount(next_nodes(self.nodes, self.fork), blocks[:-1, 1, 1])

    @cached_property
    def _channel_area(self) -> Floats:
        area = self._tiled(lambda _, axolemma: axolemma.area, at_passive_end=0.0)
        area[-1, 1:] = 0
        return area

    @cached_property
    def _leak(self) -> Floats:
        at_end = END_LEAK_MS_CM2 * self.axolemma.area[0]
        return self._tiled(lambda _, axolemma: axolemma.leak_ms_cm2 * axolemma.area, at_end)

    def _conductance(self, blocks: Floats) -> sparse.csr_array:
        """The conductance matrix of all compartments: each internode's block, and the leak."""
        leak = sparse.diags_array(self._leak.ravel())
        return _assembled(blocks[:-1], self._compartments, self._compartments, leak.shape) + leak

    @cached_property
    def _kept_conductance(self) -> sparse.csr_array:
        return self._conductance(self._kept_blocks)

    @cached_property
    def _kept_blocks(self) -> Floats:
        """Each internode's conductances as the kernel has them.

        A moving compartment is joined to its neighbours and to both nodes. It meets the others only
        through the axoplasm, a thousand times more weakly, and that is left out.
        """
        places = np.arange(COMPARTMENTS)
        joined = np.abs(np.subtract.outer(places, places)) <= 1
        joined[[0, -1]] = joined[:, [0, -1]] = True
        moves = np.isin(places % _PERIOD, self._moving)
        kept = joined & np.outer(moves, moves)
        np.fill_diagonal(kept, True)
        return self._stacked("conductance") * kept

    @cached_property
    def _diagonal(self) -> Floats:
        return self._kept_conductance.diagonal().reshape(-1, _PERIOD)

    @cached_property
    def _drive_weights(self) -> Floats:
        """What the four differences of Ve around each node add to its drive.

        Shape (nodes, 4, drive_count).
        """
        drive, charge = self._stacked("drive"), self._stacked("charge")
        before, after = slice(0, 2), slice(2, 4)  # the differences over either internode
        weights = np.zeros((self.nodes, 1 + len(self._moving), 4), np.float32)
        weights[1:, 0, before], weights[:, 0, after] = drive[:-1, -1], drive[:, 0]
        weights[1:, 1, before], weights[:, 1, after] = charge[:-1, -1], charge[:, 0]
        weights[:, 2:, after] = drive[:, self._moving[1:]]
        if self.fork:  # the root leads to the junction, and not to the node that is listed next
            weights[self.fork.root_nodes, :, before] = 0
        return weights.swapaxes(1, 2).copy()

    @cached_property
    def _resting_channels(self) -> Floats:
        """The current density with the gates at rest, as conductance V - source.

        The two are stacked, so the shape is (2, nodes, 11).
        """
        tangents = np.zeros((2, self.nodes, _PERIOD))
        for membrane, places in self._places_of_membranes:
            tangents[:, :, places] = membrane.tangent(self._resting_potential[:, places])
        return tangents

    @cached_property
    def _resting_potential(self) -> Floats:
        """V of each compartment at rest, by Newton's method."""

        def steady_current(potential: Floats) -> Floats:
            density = np.zeros_like(potential)
            for membrane, places in self._places_of_membranes:
                density[:, places] = membrane.steady_current(potential[:, places])
            return (self._channel_area * density).ravel()

        conductance = self._conductance(self._stacked("conductance"))
        source = (self._leak * self._tiled(lambda _, axolemma: axolemma.leak_mv, END_MV)).ravel()
        potential = np.full((self.nodes, _PERIOD), END_MV)
        for _ in range(_NEWTON_STEPS):
            outward = conductance @ potential.ravel() - source + steady_current(potential)
            jacobian = conductance + sparse.diags_array(slope(steady_current, potential))
            change = spsolve(jacobian, outward, permc_spec="NATURAL")  # little fills in
            potential -= change.reshape(potential.shape)
            if np.abs(change).max() < _NEWTON_TOLERANCE_MV:
                return potential
        raise ComputationError("The axon has no resting state; use a less extreme diameter.")


def _assembled(
    blocks: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]
) -> sparse.csr_array:
    """The sum of blocks (count, m, n), each put at its rows (count, m) and columns (count, n)."""
    row, column = np.broadcast_arrays(rows[:, :, None], columns[:, None, :])
    return sparse.csr_array((blocks.ravel(), (row.ravel(), column.ravel())), shape=shape)
