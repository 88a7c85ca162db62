"""Thresholds of any program in linear form, by a `FiringRule` that is fitted to random programs.

The planner's first stage and the report's programmer both use this model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.threads import in_parallel
from cordfield.fibers.paths.columns import column_positions, layer_depths
from cordfield.fibers.thresholds import reverse_share
from cordfield.fibers.waveforms import Waveform
from cordfield.pipeline.stages.firing import thresholds_of
from cordfield.pipeline.stages.firing_rule import NEVER_MA, FiringRule, rule_for
from cordfield.pipeline.stages.laying import lay_columns
from cordfield.pipeline.stages.learning import Learner
from cordfield.pipeline.stages.populations import Population
from cordfield.pipeline.stages.solution import Solution
from cordfield.solvers.circuit import resistance_matrix, unshared_currents

SPARSE_STRIPS = 20
_SPARSE_LAYERS = (0, 2, 5, 9, 14, 21, 32)  # and the deepest that a program can need
# Random programs: those that pick the nodes that may fire first, and those that are simulated.
_EXAMPLES, _SIMULATED_EXAMPLES, _MOST_ACTIVE = 1000, 24, 6
# Which fibers of an example are simulated, by their places from the most excitable on. Of the
# sparse grid, these span what fires at DT.
_FITTED_IN_GRID, _FITTED_OTHERWISE = np.array([0, 10, 25, 50]), np.array([0, 3])
_PEAKING_EXAMPLES, _SPARE_NODES = 400, 2  # for the stretch of a column fiber that can fire first
_PAST_DT = 1.25  # a named root is watched up to this many times DT
_FIBERS_AT_ONCE = 128  # so that their responses stay in the cache


@dataclass(frozen=True, eq=False)
class LinearFibers:
    rule: FiringRule
    excitation: Floats  # the weighted response to 1 mA, as float32: (nodes, contacts, fibers)

    def thresholds(self, currents: Floats) -> Floats:
        """In mA: (programs, fibers)."""
        return _thresholds(self.rule, self.excitation.mT, currents)


@dataclass(frozen=True, eq=False)
class LinearNodes:
    """Of some fibers, only the nodes that may fire first."""

    nodes: LinearFibers  # each as a fiber of its own
    owners: Ints  # the fiber of each, in ascending order
    fibers: int

    def thresholds(self, currents: Floats) -> Floats:
        """As `LinearFibers.thresholds`. A fiber with no node never fires."""
        order, by_rank = self._by_rank
        found = np.full((len(currents), self.fibers), NEVER_MA, np.float32)
        if by_rank:
            found[:, order[: len(by_rank[0])]] = _thresholds(self.nodes.rule, by_rank, currents)
        return found

    @cached_property
    def _by_rank(self) -> tuple[Ints, list[Floats]]:
        """The fibers with the most nodes first; and their first nodes, second nodes and so on."""
        counts = np.bincount(self.owners, minlength=self.fibers)
        order = np.argsort(-counts, kind="stable")
        starts, excitation = (np.cumsum(counts) - counts)[order], self.nodes.excitation[0].T
        return order, [excitation[starts[counts[order] > k] + k] for k in range(counts.max())]


def _thresholds(rule: FiringRule, nodes: Sequence[Floats] | Floats, currents: Floats) -> Floats:
    """Each of `nodes` is (fibers, contacts), and may leave out the last fibers of the one before.

    A program that follows its own reverse costs little.
    """
    is_reverse = np.zeros(len(currents), bool)
    is_reverse[1:] = (currents[1:] == -currents[:-1]).all(axis=1)
    is_reverse[1:] &= ~is_reverse[:-1]  # the one before must itself be computed
    computed = np.ascontiguousarray(currents[~is_reverse].T, np.float32)
    highest, lowest, at_node = np.zeros((3, len(nodes[0]), computed.shape[1]), np.float32)
    needs_lowest = rule.reverse_share or is_reverse.any()
    for of_contacts in nodes:
        some = slice(len(of_contacts))
        np.matmul(of_contacts, computed, out=at_node[some])
        np.maximum(highest[some], at_node[some], out=highest[some])
        if needs_lowest:
            np.minimum(lowest[some], at_node[some], out=lowest[some])
    peaks = np.stack([highest.T, -lowest.T])
    peaks = np.maximum(peaks, np.float32(rule.reverse_share) * peaks[::-1])
    return 1 / np.maximum(peaks[is_reverse.astype(int), np.cumsum(~is_reverse) - 1], 1 / NEVER_MA)


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Of a solution under one waveform. A program is its contacts' currents, at a total of 1 mA."""

    solution: Solution
    waveform: Waveform
    resistance: Floats  # (contacts, contacts) in kohm: voltages = resistance @ currents
    examples: Floats  # programs of all kinds
    learners: dict[str, Learner] = field(default_factory=dict)  # by the population's name
    firing_nodes: dict[str, slice] = field(default_factory=dict)  # likewise, if not all can be
    # Enough for a quick estimate: a sparse grid, and of each other population the nodes that may
    # fire first.
    sparse: dict[Population, LinearFibers | LinearNodes] = field(default_factory=dict)
    _whole: dict[str, LinearFibers] = field(default_factory=dict)

    def whole(self, population: Population) -> LinearFibers:
        """For one of the solution's populations, or its columns to any depth."""
        known, count = self._whole.get(population.name), len(population)
        if known is None:
            known = self._whole[population.name] = self.linearised(population)
        if (have := known.excitation.shape[2]) < count:
            added = self.linearised(population.picked(slice(have, None)))
            both = np.concatenate([known.excitation, added.excitation], axis=2)
            known = self._whole[population.name] = replace(known, excitation=both)
        return replace(known, excitation=known.excitation[:, :, :count])

    def linearised(self, population: Population) -> LinearFibers:
        rule, blocks = self.learners[population.name].rule, []
        for start in range(0, len(population), _FIBERS_AT_ONCE):
            some = slice(start, start + _FIBERS_AT_ONCE)
            per_ma = self.resistance.T @ population.basis[some].mT
            responses = population.passive_response(per_ma, self.waveform, some)
            excitation = rule.excitation(population.axon, responses.astype(np.float32))
            blocks.append(excitation[..., self.firing_nodes.get(population.name, slice(None))].T)
        return LinearFibers(rule, np.ascontiguousarray(np.concatenate(blocks, axis=2)))

    def simulated(self, population: Population, currents: Floats, fibers: Ints) -> Floats:
        """The true thresholds of some fibers (programs, n) of each program."""
        potentials = self._potentials(population, currents, fibers)
        found = thresholds_of(population, fibers.ravel(), potentials, self.waveform)
        return found.amplitude.reshape(fibers.shape)

    def learnt(self, population: Population, currents: Floats, fibers: Ints) -> Floats:
        """Nearly the same, from far fewer simulations."""
        potentials = self._potentials(population, currents, fibers)
        found = self.learners[population.name].thresholds(population, fibers.ravel(), potentials)
        return found.reshape(fibers.shape)

    def _potentials(self, population: Population, currents: Floats, fibers: Ints) -> Floats:
        voltages = np.repeat(currents @ self.resistance, fibers.shape[1], axis=0)
        potentials = np.empty((fibers.size, population.basis.shape[1]))
        for start in range(0, fibers.size, _FIBERS_AT_ONCE):
            some = slice(start, start + _FIBERS_AT_ONCE)
            basis = population.basis[fibers.ravel()[some]]
            potentials[some] = (basis @ voltages[some, :, None].astype(basis.dtype))[..., 0]
        return potentials


def linear_model(
    solution: Solution, waveform: Waveform, *, every_root: bool = False
) -> LinearModel:
    """`every_root` keeps all roots that fire by DT, as is done anyway where they have names."""
    resistance = resistance_matrix(solution.field.conductance)
    examples = random_programs(solution, resistance, _EXAMPLES)
    model = LinearModel(solution, waveform, resistance, examples)

    def fitted(population: Population) -> LinearFibers | LinearNodes:
        model.learners[population.name] = _first_learner(model, population)
        if population.grid:
            everywhere = model.linearised(population)
            model.firing_nodes[population.name] = nodes = _peaking(everywhere, examples)
            return replace(everywhere, excitation=everywhere.excitation[nodes])
        all_count = population is solution.roots and (every_root or solution.settings.is_segmental)
        reach = _PAST_DT * solution.case.plan.discomfort_ratio if all_count else 1.0
        return first_to_fire(model.whole(population), examples, reach)

    populations = sparse_columns(solution, SPARSE_STRIPS), *solution.counted
    model.sparse.update(zip(populations, in_parallel(fitted, populations), strict=True))
    return model


def sparse_columns(solution: Solution, strips: int) -> Population:
    layers = solution.most_layers
    rows = np.unique(np.minimum([*_SPARSE_LAYERS, layers], layers - 1))
    offsets = column_positions(min(strips, solution.settings.across))
    return lay_columns(solution.medium, offsets, layer_depths(0, layers)[rows])


def random_programs(solution: Solution, resistance: Floats, count: int, seed: int = 0) -> Floats:
    """Their currents. Half have their contacts close together, as most real programs do."""
    random, along = np.random.default_rng(seed), solution.geometry.contact_s
    signs = np.zeros((count, len(resistance)), np.int8)
    for k, own in enumerate(signs):
        distances = np.abs(along - random.choice(along)) * (k % 2) + 10 * random.random(len(along))
        order = np.append(np.argsort(distances), np.arange(len(along), len(resistance)))
        if len(resistance) > len(along) and k % 3 == 0:  # the stimulator's housing, as an anode
            order[[1, -1]] = order[[-1, 1]]
        active = order[: random.integers(2, _MOST_ACTIVE + 1)]
        own[active] = np.append([-1, 1], random.choice([-1, 1], len(active) - 2))
        own[len(along) :] = np.abs(own[len(along) :])
    return unshared_currents(resistance, signs, has_own_sources=solution.geometry.has_own_sources)


def _peaking(fibers: LinearFibers, examples: Floats) -> slice:
    """The stretch of nodes in which the examples or their reverses excite each fiber most."""
    some = examples[:_PEAKING_EXAMPLES].astype(np.float32)
    peaks = []
    for of_fiber in fibers.excitation.T:
        excitation = some @ of_fiber
        peaks += [excitation.argmax(axis=1), excitation.argmin(axis=1)]
    return slice(max(int(np.min(peaks)) - _SPARE_NODES, 0), int(np.max(peaks)) + _SPARE_NODES + 1)


def first_to_fire(fibers: LinearFibers, examples: Floats, reach: float = 1.0) -> LinearNodes:
    """The first node of each fiber that one of the examples fires by `reach` times the lowest.

    For any program like the examples, thresholds that are so low are nearly those of all nodes.
    """
    nodes, _, count = fibers.excitation.shape
    by_place = np.concatenate(fibers.excitation.T, axis=1)
    is_kept = np.zeros((count, nodes), bool)
    for some in np.array_split(examples, 1 + len(examples) // 16):
        excitation = (some.astype(np.float32) @ by_place).reshape(len(some), count, nodes)
        for signed in (excitation, -excitation)[: 2 if fibers.rule.reverse_share else 1]:
            peaks = signed.max(axis=2)
            programs, near = np.nonzero(reach * peaks >= peaks.max(axis=1, keepdims=True))
            is_kept[near, signed[programs, near].argmax(axis=1)] = True
    kept = replace(fibers, excitation=by_place[None, :, is_kept.ravel()].copy())
    return LinearNodes(kept, np.nonzero(is_kept)[0], count)


def _first_learner(model: LinearModel, population: Population) -> Learner:
    """With a rule that is fitted to some of the examples."""
    axon, examples = population.axon, model.examples[:_SIMULATED_EXAMPLES]
    reverse = reverse_share(axon, model.waveform)
    potentials = (population.basis @ (examples @ model.resistance).T).mT
    responses = population.passive_response(potentials, model.waveform).swapaxes(0, 1)
    order = np.argsort(-np.maximum(responses, -reverse * responses).max(axis=2), axis=1)
    places = _FITTED_IN_GRID if population.grid else _FITTED_OTHERWISE
    fibers = order[:, np.minimum(places, len(population) - 1)]
    responses = np.take_along_axis(responses, fibers[..., None], axis=1).reshape(fibers.size, -1)
    thresholds = model.simulated(population, examples, fibers).ravel()
    rule = rule_for(axon, reverse, responses, thresholds)
    learner = Learner(rule, model.waveform, model.solution.case.plan.is_train)
    learner.learn(population, fibers.ravel(), responses, thresholds)
    return learner
