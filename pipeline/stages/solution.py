"""A solved case: its field, sampled along its fibers.

Any program follows from it without a new solve.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cordfield.fibers.axons import Axon
from cordfield.fibers.paths.columns import LAYER_MM, column_positions, layer_depths
from cordfield.meshing.lead import contact_span
from cordfield.pipeline.case.fibers import FiberTable
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.stages.laying import RootLayout, all_roots, lay_columns
from cordfield.pipeline.stages.own_fibers import OwnFibers, own_layout
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.populations import (
    COLUMNS,
    ROOTS,
    Grid,
    Layout,
    Medium,
    Population,
    mix_name,
)
from cordfield.pipeline.stages.rootlets import RootletLayout, all_rootlets
from cordfield.pipeline.stages.somatotopy import (
    Somatotopy,
    place_by_conus,
    somatotopy,
    why_uniform_fails,
)
from cordfield.solvers.lead_field import LeadField

_DEEPEST = 0.8  # of the way from the cord's back to its centre; assumed to be where the columns end


@dataclass(frozen=True, eq=False)
class Solution:
    """Its grids are laid as they are asked for, but no program's results depend on another's."""

    case: Case
    medium: Medium
    others: tuple[Population, ...]  # the dorsal and any ventral roots, then the user's own
    _grids: dict[str, Population] = dataclasses.field(default_factory=dict)  # the deepest so far

    @property
    def settings(self) -> FiberTable:
        return self.medium.settings

    @property
    def geometry(self) -> Geometry:
        return self.medium.geometry

    @property
    def field(self) -> LeadField:
        return self.medium.field

    @cached_property
    def populations(self) -> tuple[Population, ...]:
        """The columns, the roots, the other diameters of a mix, and the rest of the `others`."""
        depths = layer_depths(0, self.settings.layers)
        mix = [
            lay_columns(self.medium, self._offsets, depths, own) for own in self.medium.axons.mix
        ]
        return self.columns, self.others[0], *mix, *self.others[1:]

    @property
    def population_names(self) -> tuple[str, ...]:
        """It lays nothing."""
        mix = [mix_name(axon.diameter_um) for axon in self.medium.axons.mix]
        return COLUMNS, ROOTS, *mix, *(population.name for population in self.others[1:])

    def population(self, name: str) -> Population:
        return next(population for population in self.populations if population.name == name)

    @cached_property
    def columns(self) -> Population:
        """With the layers that the case asks for."""
        return self.column_layers(self.settings.layers)

    @property
    def roots(self) -> Population:
        return next(population for population in self.others if population.name == ROOTS)

    @cached_property
    def somatotopy(self) -> Somatotopy:
        """Under each contact of the field. The stimulator's housing comes last."""
        geometry, layout = self.geometry, self.roots.layout
        assert isinstance(layout, RootLayout | RootletLayout)
        places_s = np.append(geometry.contact_s, geometry.centre_s)[: len(self.field.conductance)]
        return somatotopy(geometry.segments, places_s, layout.root_shares(geometry))

    def why_unmapped(self, cathode_s: float) -> str | None:
        """Why the `somatotopy` would mislead for a highest cathode there, in a sentence."""
        if self.geometry.segments is None or self.settings.is_segmental:
            return None
        return why_uniform_fails(self.geometry.segments, cathode_s)

    def place_by_conus(self, cathode_s: float) -> str | None:
        """Whether a highest cathode there is "over" the conus or "below" it, if it is modelled."""
        if self.geometry.segments is None or not self.settings.is_segmental:
            return None
        return place_by_conus(self.geometry.segments, cathode_s)

    @property
    def counted(self) -> tuple[Population, ...]:
        """Those of the `others` that count toward PT."""
        return tuple(population for population in self.others if population.counts_toward)

    @property
    def own_layouts(self) -> tuple[Layout, ...]:
        """What a variant of the case needs in order to get the same results."""
        return tuple(each.layout for each in self.counted if each.layout and each is not self.roots)

    def with_own(self, given: OwnFibers, axon: Axon) -> "Solution":
        population = own_layout(given, axon, self.geometry.anatomy).lay(self.medium)
        return replace(self, others=(*self.others, population))

    def column_layers(self, layers: int) -> Population:
        """The column fibers down to so many layers, or as deep as the columns go."""
        layers, strips = min(layers, self.most_layers), self.settings.across
        laid = self._grids.get(COLUMNS)
        if laid is None or len(laid) < layers * strips:
            depths = layer_depths(len(laid or ()) // strips, layers)
            below = lay_columns(self.medium, self._offsets, depths)
            laid = self._grids[COLUMNS] = _joined(laid, below) if laid else below
        grid = Grid(layer_depths(0, layers), strips, self.settings)
        return replace(laid.picked(slice(layers * strips)), grid=grid)

    def deeper_than(self, columns: Population, by: int) -> Population | None:
        """Those column fibers with more layers, or None if they are as deep as the columns go."""
        layers = len(columns) // self.settings.across
        return self.column_layers(layers + by) if layers < self.most_layers else None

    @cached_property
    def most_layers(self) -> int:
        """How many layers of column fibers a program can get."""
        s = np.linspace(*contact_span(self.geometry.leads), 20)
        if self.settings.is_segmental:
            s = np.maximum(s, self.geometry.columns_end)
        deepest_mm = _DEEPEST * self.geometry.anatomy.radius("cord", 0.0, s).min()
        return max(int(deepest_mm / LAYER_MM), self.settings.layers)

    @property
    def _offsets(self) -> np.ndarray:
        return column_positions(self.settings.across)


def lay_fibers(
    case: Case, geometry: Geometry, field: LeadField, own: Sequence[Layout] = ()
) -> Solution:
    medium = Medium(case.fibers, geometry, field)
    roots = [dorsal_roots(case, geometry)]
    if case.fibers.is_segmental:
        roots.append(all_rootlets(geometry, case.fibers.rootlets, ventral=True))
    return Solution(case, medium, tuple(layout.lay(medium) for layout in (*roots, *own)))


def dorsal_roots(case: Case, geometry: Geometry) -> Layout:
    if case.fibers.is_segmental:
        return all_rootlets(geometry, case.fibers.rootlets, ventral=False)
    return all_roots(geometry)


def _joined(upper: Population, lower: Population) -> Population:
    thinned = None
    if upper.thinned and lower.thinned:
        thinned = replace(upper.thinned, kinds=np.append(upper.thinned.kinds, lower.thinned.kinds))
    return replace(
        upper,
        points=np.concatenate([upper.points, lower.points]),
        basis=np.concatenate([upper.basis, lower.basis]),
        labels={key: np.concatenate([own, lower.labels[key]]) for key, own in upper.labels.items()},
        thinned=thinned,
    )
