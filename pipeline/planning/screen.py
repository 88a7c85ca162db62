"""A solution's fibers in the linear form that the search's stages share."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.threads import alongside
from cordfield.fibers.paths.columns import layer_depths
from cordfield.pipeline.planning.scoring import Goal
from cordfield.pipeline.stages.linear import (
    LinearFibers,
    first_to_fire,
    fit_rule,
    layers_for_each,
    linear_fibers,
)
from cordfield.pipeline.stages.populations import COLUMNS, Population, joined, lay_columns
from cordfield.pipeline.stages.solution import Solution

_STRIPS = 20
_LAYERS = (0, 2, 5, 9, 14, 21, 32)  # and the deepest that a program can need
_EXAMPLES, _SIMULATED_EXAMPLES = 1000, 24
# Which fibers of an example are simulated, by their places from the most excitable on. Of the
# sparse grid, these span what fires at DT.
_FITTED_COLUMNS, _FITTED_ROOTS = np.array([0, 10, 25, 50]), np.array([0, 3])


@dataclass(frozen=True, eq=False)
class SparseGrid:
    columns: LinearFibers
    roots: LinearFibers  # only their lowest threshold has a meaning
    depths: Floats
    layers_each: Ints  # how many of the layers that set perception each of `depths` stands for


@dataclass(frozen=True, eq=False)
class Screen:
    solution: Solution
    goal: Goal
    sparse: SparseGrid
    roots: LinearFibers
    _grids: dict[int, LinearFibers]  # by their number of fibers; at first, only the solution's own

    def columns(self, population: Population) -> LinearFibers:
        """For the solution's column fibers, or for a deeper grid of them. Threads may share it."""
        count = len(population)
        if count not in self._grids:
            known = max(size for size in list(self._grids) if size < count)
            added = linear_fibers(population, self.goal, self.sparse.columns.rule, first=known)
            both = [self._grids[known].excitation, added.excitation]
            self._grids[count] = replace(added, excitation=np.concatenate(both, axis=2))
        return self._grids[count]


def make_screen(solution: Solution, goal: Goal, currents: Floats) -> Screen:
    """The linear estimates are fitted to a sample of these programs."""
    examples = currents[np.random.default_rng(0).integers(len(currents), size=_EXAMPLES)]
    simulated = examples[:_SIMULATED_EXAMPLES]
    rows = np.unique(np.minimum([*_LAYERS, solution.most_layers], solution.most_layers - 1))

    def fitted(population: Population, places: Ints) -> LinearFibers:
        return linear_fibers(population, goal, fit_rule(population, goal, simulated, places))

    with alongside(fitted, solution.roots, _FITTED_ROOTS) as fitted_roots:
        columns = fitted(_lay_rows(solution, rows), _FITTED_COLUMNS)
    roots = fitted_roots()
    with alongside(first_to_fire, roots, examples) as first_roots:
        grids = {len(solution.columns): linear_fibers(solution.columns, goal, columns.rule)}
    sparse = SparseGrid(
        columns=columns,
        roots=first_roots(),
        depths=layer_depths(0, solution.most_layers)[rows],
        layers_each=layers_for_each(rows, solution.settings.layers),
    )
    return Screen(solution, goal, sparse, roots, grids)


def _lay_rows(solution: Solution, rows: Ints) -> Population:
    place = solution.column_axon, solution.geometry, solution.sampler
    strips = min(_STRIPS, solution.settings.across)
    return reduce(joined, (lay_columns(COLUMNS, *place, strips, range(k, k + 1)) for k in rows))
