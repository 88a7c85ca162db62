"""Thresholds of any program in linear form, by a `FiringRule` that is fitted to random programs.

The planner's first stage and the report's programmer both use this model.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.threads import in_parallel
from cordfield.fibers.paths.columns import column_positions, layer_depths
from cordfield.fibers.thresholds import reverse_share
from cordfield.fibers.waveforms import Waveform
from cordfield.pipeline.stages.firing import thresholds_of
from cordfield.pipeline.stages.firing_rule import NEVER_MA, FiringRule, rule_for
from cordfield.pipeline.stages.laying import lay_columns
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
_PAST_DT = 1.25  # a named root is watched up to this many times DT
_FIBERS_AT_ONCE = 128  # so that their responses stay in the cache


@dataclass(frozen=True, eq=False)
class LinearFibers:
    rule: FiringRule
    excitation: Floats  # the weighted response to 1 mA, as float32: (nodes, contacts, fibers)

    def thresholds(self, currents: Floats) -> Floats:
        """In mA: (programs, fibers). A program that follows its own reverse costs little."""
        is_reverse = np.zeros(len(currents), bool)
        is_reverse[1:] = (currents[1:] == -currents[:-1]).all(axis=1)
        is_reverse[1:] &= ~is_reverse[:-1]  # the one before must itself be computed
        peaks = self._peaks(currents[~is_reverse].astype(np.float32))
        way, row = is_reverse.astype(int), np.cumsum(~is_reverse) - 1
        rise, fall = peaks[way, row], peaks[1 - way, row]
        return 1 / np.maximum(np.maximum(rise, self.rule.reverse_share * fall), 1 / NEVER_MA)

    def _peaks(self, currents: Floats) -> Floats:
        """How far the excitation rises at any node, and how far it falls: (2, programs, fibers)."""
        shape = len(currents), self.excitation.shape[2]
        highest, lowest, at_node = (np.zeros(shape, np.float32) for _ in range(3))
        for of_contacts in self.excitation:
            np.matmul(currents, of_contacts, out=at_node)
            np.maximum(highest, at_node, out=highest)
            np.minimum(lowest, at_node, out=lowest)
        return np.stack([highest, -lowest])


@dataclass(frozen=True, eq=False)
class LinearNodes:
    """Of some fibers, only the nodes that may fire first."""

    nodes: LinearFibers  # each as a fiber of its own
    owners: Ints  # the fiber of each, in ascending order
    fibers: int

    def thresholds(self, currents: Floats) -> Floats:
        """As `LinearFibers.thresholds`. A fiber with no node never fires."""
        found = np.full((len(currents), self.fibers), NEVER_MA, np.float32)
        owners, starts = np.unique(self.owners, return_index=True)
        found[:, owners] = np.minimum.reduceat(self.nodes.thresholds(currents), starts, axis=1)
        return found


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Of a solution under one waveform. A program is its contacts' currents, at a total of 1 mA."""

    solution: Solution
    waveform: Waveform
    resistance: Floats  # (contacts, contacts) in kohm: voltages = resistance @ currents
    examples: Floats  # programs of all kinds
    rules: dict[str, FiringRule] = field(default_factory=dict)  # by the population's name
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
        rule, blocks = self.rules[population.name], []
        for start in range(0, len(population), _FIBERS_AT_ONCE):
            some = slice(start, start + _FIBERS_AT_ONCE)
            per_ma = self.resistance.T @ population.basis[some].mT
            responses = population.passive_response(per_ma, self.waveform, some)
            excitation = rule.excitation(population.axon, responses)
            blocks.append(excitation.astype(np.float32).T)
        return LinearFibers(rule, np.ascontiguousarray(np.concatenate(blocks, axis=2)))

    def simulated(self, population: Population, currents: Floats, fibers: Ints) -> Floats:
        """The true thresholds of some fibers (programs, n) of each program."""
        voltages = (currents @ self.resistance)[:, None, :, None]
        potentials = (population.basis[fibers] @ voltages).reshape(-1, population.basis.shape[1])
        found = thresholds_of(population, fibers.ravel(), potentials, self.waveform)
        return found.amplitude.reshape(fibers.shape)


def linear_model(
    solution: Solution, waveform: Waveform, *, every_root: bool = False
) -> LinearModel:
    """`every_root` keeps all roots that fire by DT, as is done anyway where they have names."""
    resistance = resistance_matrix(solution.field.conductance)
    examples = random_programs(solution, resistance, _EXAMPLES)
    model = LinearModel(solution, waveform, resistance, examples)

    def fitted(population: Population) -> LinearFibers | LinearNodes:
        model.rules[population.name] = _fit_rule(model, population)
        if population.grid:
            return model.linearised(population)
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


def _fit_rule(model: LinearModel, population: Population) -> FiringRule:
    axon, examples = population.axon, model.examples[:_SIMULATED_EXAMPLES]
    reverse = reverse_share(axon, model.waveform)
    potentials = (population.basis @ (examples @ model.resistance).T).mT
    responses = population.passive_response(potentials, model.waveform).swapaxes(0, 1)
    order = np.argsort(-np.maximum(responses, -reverse * responses).max(axis=2), axis=1)
    places = _FITTED_IN_GRID if population.grid else _FITTED_OTHERWISE
    fibers = order[:, np.minimum(places, len(population) - 1)]
    simulated = np.take_along_axis(responses, fibers[..., None], axis=1)
    return rule_for(axon, reverse, simulated, model.simulated(population, examples, fibers))
