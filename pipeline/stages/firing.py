"""A population under one pulse: the thresholds of some or all of its fibers.

Beyond rounding, a threshold does not depend on which other fibers are simulated.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.fibers.branched import BranchedAxon
from cordfield.fibers.thresholds import DEFAULT_TOLERANCE, Thresholds, find_thresholds, stays_quiet
from cordfield.fibers.waveforms import Waveform
from cordfield.pipeline.stages.populations import PT_DR, Fibers, Population

# In V or mA: far above any stimulator, so that deep fibers still get a threshold.
AMPLITUDE_LIMIT = 1000.0


@dataclass(frozen=True, eq=False)
class Pulse:
    """What the fibers are given."""

    voltages: Floats  # of the contacts, at an amplitude of 1
    waveform: Waveform
    step_scale: float = 1.0  # on the time steps of the simulation


@dataclass(frozen=True, eq=False)
class Firing:
    """A fiber that is not `simulated` counts as silent."""

    population: Population
    pulse: Pulse
    thresholds: Thresholds
    simulated: Bools
    quiet_up_to: float = 0.0  # an amplitude that has been seen to fire none of the others

    @property
    def first(self) -> int:
        """The fiber that fires first."""
        return int(self.thresholds.amplitude.argmin())

    @property
    def lowest(self) -> float:
        """The threshold of that fiber; inf if none fires."""
        return float(self.thresholds.amplitude.min())

    @property
    def start_points(self) -> Floats:
        """Where each fiber's spike starts, in world coordinates, or NaN: (fibers, 3)."""
        return self.population.node_points(self.thresholds.start_node)

    @property
    def start_parts(self) -> np.ndarray:
        """For roots, the part in which each spike starts. Otherwise, or with no spike, it is ""."""
        axon, nodes = self.population.axon, self.thresholds.start_node
        if isinstance(axon, BranchedAxon):
            return axon.parts(nodes)
        return np.where((nodes >= 0) & (self.population.counts_toward == PT_DR), "root", "")

    def simulating(self, fibers: Fibers = slice(None)) -> Self:
        """With these fibers simulated too; by default, with all."""
        population, pulse = self.population, self.pulse
        wanted = np.arange(len(population))[fibers]
        if len(new := wanted[~self.simulated[wanted]]) == 0:
            return self
        potentials = population.potentials(pulse.voltages, new)
        found = thresholds_of(population, new, potentials, pulse.waveform, pulse.step_scale)
        if population.fade is not None:  # a spike that starts there is the cut end's doing
            starts = population.node_points(found.start_node, new)
            found = replace(found, at_end=found.at_end | (population.fade.past_mm(starts) > 0))
        return self._with(new, found, True)

    def simulating_up_to(self, amplitude: float) -> Self:
        """With every fiber that may fire at an amplitude. One trial rules out most others."""
        if amplitude <= self.quiet_up_to:
            return self
        if self.pulse.step_scale != 1 or len(others := np.flatnonzero(~self.simulated)) == 0:
            return self.simulating()
        limit = min(amplitude * (1 + DEFAULT_TOLERANCE), AMPLITUDE_LIMIT)
        at_limit = limit * self.population.potentials(self.pulse.voltages, others).astype(float)
        is_quiet = np.empty(len(others), bool)
        for axon, own in self.population.by_axon(others):
            is_quiet[own] = stays_quiet(axon, at_limit[own], self.pulse.waveform)
        return replace(self.simulating(others[~is_quiet]), quiet_up_to=amplitude)

    def within(self, population: Population) -> "Firing":
        """For the same grid with more layers, or with fewer."""
        shared = slice(min(len(population), len(self.population)))
        known = Thresholds(**{name: own[shared] for name, own in vars(self.thresholds).items()})
        return untried(population, self.pulse)._with(shared, known, self.simulated[shared])

    def _with(self, fibers: Fibers, found: Thresholds, are_simulated: Bools | bool) -> Self:
        arrays = {name: own.copy() for name, own in vars(self.thresholds).items()}
        for name, values in vars(found).items():
            arrays[name][fibers] = values
        simulated = self.simulated.copy()
        simulated[fibers] = are_simulated
        return replace(self, thresholds=Thresholds(**arrays), simulated=simulated)


def thresholds_of(
    population: Population,
    fibers: Ints,
    potentials: Floats,
    waveform: Waveform,
    step_scale: float = 1.0,
) -> Thresholds:
    """Of these fibers, each under its own row of potentials."""
    found = _silent(len(fibers))
    for axon, own in population.by_axon(fibers):
        of_axon = find_thresholds(
            axon, potentials[own], waveform, limit=AMPLITUDE_LIMIT, step_scale=step_scale
        )
        for name, values in vars(of_axon).items():
            getattr(found, name)[own] = values
    return found


def _silent(count: int) -> Thresholds:
    return Thresholds(
        amplitude=np.full(count, np.inf),
        start_node=np.full(count, -1),
        at_end=np.zeros(count, bool),
        blocked=np.zeros(count, bool),
    )


def untried(population: Population, pulse: Pulse) -> Firing:
    return Firing(population, pulse, _silent(len(population)), np.zeros(len(population), bool))


def fire(population: Population, pulse: Pulse) -> Firing:
    return untried(population, pulse).simulating()
