"""A few fibers that stand for all: their thresholds show how the others' change.

A program's reading is one row of logarithms: its impedance, its ratio of DT to PT, and its probes'
thresholds in mA. Those of the columns come first, and then those of each other population.

Only a reading's changes are used. A train is too slow to simulate in every rough solution, so most
of its thresholds come from a `FiringRule` that is fitted to the program's own simulated ones. That
can be 3 % off in a change, so single pulses are always simulated.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.fibers.thresholds import reverse_share
from cordfield.pipeline.case.key_paths import key_parts
from cordfield.pipeline.case.schema import Case, ProgramTable
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.firing import AMPLITUDE_LIMIT, Firing, Pulse, fire
from cordfield.pipeline.stages.firing_rule import FiringRule, rule_for
from cordfield.pipeline.stages.laying import lay_columns
from cordfield.pipeline.stages.populations import Fibers, Layout, Medium, Population
from cordfield.pipeline.stages.variants import Keys, solve_roughly
from cordfield.solvers.circuit import drive_contacts, from_tissue, series_transfer

ACROSS = np.linspace(-1, 1, 16)  # from the left root entry to the right one
DEPTHS_MM = np.array([0.025, 0.3, 0.7])
_PROBES = 8  # of each other population; shared between its sides, if it has any
_APART_MM = 3.5  # from each other, where there is room
_FITTED_UP_TO = 2.0  # times the lowest threshold of a population
_MAY_SET_PT = 1.15  # times the columns' threshold
_NEAREST_MM = 1e-3  # keeps the weight of a probe finite at its own place

IMPEDANCE, RATIO = 0, 1
COLUMN_PROBES = slice(2, 2 + len(DEPTHS_MM) * len(ACROSS))  # layer by layer


@dataclass(frozen=True, eq=False)
class Probing:
    """Which fibers are read, beside the columns, for each of a case's programs."""

    layouts: tuple[Layout, ...]  # of each population, with the probes of all programs
    chosen: tuple[tuple[Ints, ...], ...]  # of those, by program and then by population
    rules: tuple[tuple[FiringRule | None, ...], ...]  # likewise, with the columns first
    unfired: tuple[ProgramTable, ...] = ()  # further programs, of which only the impedance is read

    @property
    def row_length(self) -> int:
        return COLUMN_PROBES.stop + sum(map(len, self.chosen[0] if self.chosen else ()))

    def spread(
        self, program: int, readings: Floats, populations: Sequence[Population]
    ) -> Iterator[Floats]:
        """For each population, its fibers' values (..., fibers) from those of the nearer probes."""
        start = COLUMN_PROBES.stop
        for layout, chosen, own in zip(
            self.layouts, self.chosen[program], populations, strict=True
        ):
            assert own.layout is not None
            offsets = layout.positions_mm[chosen, None] - own.layout.positions_mm
            weights = 1 / (np.sum(offsets**2, axis=2) + _NEAREST_MM**2)
            yield readings[..., start : start + len(chosen)] @ (weights / weights.sum(axis=0))
            start += len(chosen)


@dataclass(frozen=True, eq=False)
class Probes:
    """Those of a probing, in one field."""

    probing: Probing
    medium: Medium

    def read(
        self, program: ProgramTable, number: int | None, further_ohm: Floats | None = None
    ) -> Floats:
        """Without the program's `number` in the probing, no fiber is fired.

        `further_ohm` puts one more resistance in series with each contact.
        """
        conductance = self.medium.field.conductance
        transfer: Floats = np.eye(len(conductance))
        if further_ohm is not None:
            transfer = series_transfer(conductance, further_ohm)
        polarity = self.medium.geometry.indexed(program.polarity)
        drive = drive_contacts(conductance @ transfer, polarity, "current")
        row = np.ones(self.probing.row_length)
        row[IMPEDANCE], row[RATIO] = drive.impedance_ohm, program.discomfort_ratio
        if number is not None:
            pulse = Pulse(
                from_tissue(conductance, transfer @ drive.voltages), program.build_waveform()
            )
            columns, *others = self._populations
            probes = columns, *map(Population.picked, others, self.probing.chosen[number])
            rules = self.probing.rules[number]
            found = [thresholds_by(*own, pulse) for own in zip(rules, probes, strict=True)]
            row[COLUMN_PROBES.start :] = np.minimum(np.concatenate(found), AMPLITUDE_LIMIT)
        return np.log(row)

    @cached_property
    def _populations(self) -> list[Population]:
        others = [layout.lay(self.medium) for layout in self.probing.layouts]
        return [lay_columns(self.medium, ACROSS, DEPTHS_MM), *others]


def probing_for(
    responses: Sequence[Response], uncertain: Iterable[str], unfired: Sequence[ProgramTable] = ()
) -> Probing:
    """`uncertain` are the keys that will vary."""
    layouts, chosen = [], []
    for population in responses[0].solution.counted if responses else ():
        assert population.layout is not None
        fibers = np.array([_most_excitable(own.firing(population.name)) for own in responses])
        of_any = np.unique(fibers)
        layouts.append(population.layout.picked(of_any))
        chosen.append(np.searchsorted(of_any, fibers))
    must_simulate = any(map(_changes_firing, uncertain))
    rules = [tuple(_rules(own, must_simulate or not own.program.is_train)) for own in responses]
    return Probing(tuple(layouts), tuple(zip(*chosen, strict=True)), tuple(rules), tuple(unfired))


def _changes_firing(key: str) -> bool:
    """A calibration also has unknowns that lie in no table, such as a posture's shift."""
    parts = key_parts(key)
    return parts[0] in ("fibers", "programs") and parts[-1] not in ("discomfort_ratio", "amplitude")


def _rules(response: Response, must_simulate: bool) -> Iterator[FiringRule | None]:
    """None for fibers that are simulated. Where roots may set PT, 1 % of it is 5 % of the area."""
    columns, *others = known_firings(response)
    yield None if must_simulate else rule_of(columns)
    for firing in others:
        may_set_pt = firing.lowest < _MAY_SET_PT * columns.lowest
        yield None if must_simulate or may_set_pt else rule_of(firing)


def known_firings(response: Response) -> list[Firing]:
    """Of the columns, and then of the other populations that count."""
    others = (response.firing(own.name) for own in response.solution.counted)
    return [response.decision.columns, *others]


def rule_of(firing: Firing) -> FiringRule:
    """Fitted to its simulated fibers."""
    own, thresholds = firing.population, firing.thresholds.amplitude
    near = np.flatnonzero(thresholds <= _FITTED_UP_TO * firing.lowest)
    reverse = reverse_share(own.axon, firing.pulse.waveform)
    return rule_for(own.axon, reverse, _responses(own, firing.pulse, near), thresholds[near])


def thresholds_by(rule: FiringRule | None, population: Population, pulse: Pulse) -> Floats:
    """Without a rule they are simulated."""
    if rule is None:
        return fire(population, pulse).thresholds.amplitude
    return rule.thresholds(population.axon, _responses(population, pulse))


def _responses(population: Population, pulse: Pulse, fibers: Fibers = slice(None)) -> Floats:
    potentials = population.potentials(pulse.voltages, fibers)
    return population.passive_response(potentials, pulse.waveform, fibers)


def read_roughly(case: Case, meshed: Keys, keys: Keys, probing: Probing, *, cache: Cache) -> Floats:
    """The readings (programs, row) of a rough solution with these keys."""
    variant, medium = solve_roughly(case, meshed, keys, cache)
    probes = Probes(probing, medium)
    fired = [probes.read(program, number) for number, program in enumerate(variant.programs)]
    return np.array(fired + [probes.read(program, None) for program in probing.unfired])


def _most_excitable(firing: Firing) -> list[int]:
    """On each side, some way apart."""
    population = firing.population
    assert population.layout is not None
    positions = population.layout.positions_mm
    easiest_first = np.argsort(firing.thresholds.amplitude, kind="stable")
    sides = population.labels.get("side", np.zeros(len(population)))
    chosen: list[int] = []
    for side in (kinds := np.unique(sides)):
        own = easiest_first[sides[easiest_first] == side]
        distances, apart_mm = np.full(len(own), np.inf), _APART_MM
        for _ in range(min(_PROBES // len(kinds), len(own))):
            while apart_mm > _NEAREST_MM and distances.max() <= apart_mm:
                apart_mm /= 2
            chosen.append(int(own[np.argmax(distances > apart_mm)]))
            to_new = np.linalg.norm(positions[own] - positions[chosen[-1]], axis=1)
            distances = np.minimum(distances, to_new)
    return chosen
