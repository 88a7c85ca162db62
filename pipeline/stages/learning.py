"""Thresholds that are learnt from simulated fibers, and simulated only where those leave doubt.

What a `FiringRule` misses depends on little but the shape of the fiber's passive response. A
Gaussian process over that shape predicts it to about 0.1 %, and also says how far it can be
trusted. Where the shape tells too little, as when pulses block spikes, every fiber is simulated.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.fibers.thresholds import reverse_share
from cordfield.fibers.waveforms import Waveform
from cordfield.pipeline.stages.firing import AMPLITUDE_LIMIT, Firing, thresholds_of
from cordfield.pipeline.stages.firing_rule import FiringRule, rule_for
from cordfield.pipeline.stages.populations import Population
from cordfield.pipeline.stages.thinning import STEP

# The greatest standard deviation of a threshold that is not simulated, as a share of it. A train's
# thresholds follow the shape less closely, and take far longer to simulate.
_DOUBT, _DOUBT_IN_TRAINS = 0.0015, 0.005
_NOISE = 1e-5  # the variance of a simulated fiber's excess, against 1 for that of the process
_LEAST_KNOWN, _MOST_KNOWN = 16, 640  # fibers; a prediction's time grows with their square
_AT_ONCE = 16  # the kernel takes as long for fewer fibers
_FARTHEST = 2.0  # a threshold is learnt as within this factor of the rule's


@dataclass(frozen=True, eq=False)
class _Process:
    """Through the known excesses: the logarithm of each threshold over the rule's."""

    shapes: Floats  # (known, coordinates)
    excesses: Floats

    @cached_property
    def whitening(self) -> Floats:
        """It makes the known excesses independent: (known, known)."""
        identity = np.eye(len(self.shapes))
        factor = cholesky(_covariance(self.shapes, self.shapes) + _NOISE * identity, lower=True)
        return solve_triangular(factor, identity, lower=True)

    @cached_property
    def surprises(self) -> Floats:
        return self.whitening @ (self.excesses - self.excesses.mean())

    def as_variance(self, doubt: float) -> float:
        """Against 1 for that of the process, whose size is the likeliest for the known excesses."""
        return doubt**2 / max(float(np.mean(self.surprises**2)), doubt**2)


@dataclass(eq=False)
class Learner:
    """For one population, or its grid at any depths, under one waveform."""

    rule: FiringRule
    waveform: Waveform
    is_train: bool
    step_scale: float = 1.0
    _known: _Process | None = field(default=None, init=False)

    def learn(
        self, population: Population, fibers: Ints, responses: Floats, thresholds: Floats
    ) -> None:
        """From simulated fibers, each with its own row of passive responses."""
        self._add(*self._read(population, fibers, responses), thresholds)

    def thresholds(self, population: Population, fibers: Ints, potentials: Floats) -> Floats:
        """Of these fibers, each under its own row of potentials."""
        responses = population.passive_response(potentials, self.waveform, fibers)
        by_rule, shapes = self._read(population, fibers, responses)
        found, unknown = np.empty(len(fibers)), np.arange(len(fibers))
        while len(unknown):
            excesses, doubtful = self._predicted(shapes[unknown])
            found[unknown] = by_rule[unknown] * np.exp(excesses)
            new = np.union1d(unknown[doubtful], unknown[~_is_learnable(by_rule[unknown])])
            if not len(new):
                break
            found[new] = thresholds_of(
                population, fibers[new], potentials[new], self.waveform, self.step_scale
            ).amplitude
            self._add(by_rule[new], shapes[new], found[new])
            unknown = np.setdiff1d(unknown, new)
        return found

    @property
    def most_overrated(self) -> float:
        """The greatest factor by which the rule's threshold of a known fiber was too high."""
        return float(np.exp(-self._known.excesses.min(initial=0))) if self._known else 1.0

    def _read(
        self, population: Population, fibers: Ints, responses: Floats
    ) -> tuple[Floats, Floats]:
        by_rule, shapes = self.rule.shapes(population.axon, responses)
        steps = population.thinned.kinds[fibers] if population.thinned else np.zeros(len(fibers))
        return by_rule, np.column_stack([shapes, STEP * steps])

    def _add(self, by_rule: Floats, shapes: Floats, thresholds: Floats) -> None:
        kept = _is_learnable(by_rule)
        shapes, excesses = shapes[kept], np.log(thresholds[kept] / by_rule[kept])
        excesses = excesses.clip(-np.log(_FARTHEST), np.log(_FARTHEST))
        if known := self._known:
            if len(known.shapes) == _MOST_KNOWN:
                return
            shapes = np.concatenate([known.shapes, shapes])
            excesses = np.concatenate([known.excesses, excesses])
        self._known = _Process(shapes[:_MOST_KNOWN], excesses[:_MOST_KNOWN])

    def _predicted(self, shapes: Floats) -> tuple[Floats, Ints]:
        """The excesses, and the fibers that must be simulated before those can be trusted."""
        known, doubt = self._known, _DOUBT_IN_TRAINS if self.is_train else _DOUBT
        if (
            known is None
            or len(known.shapes) < _LEAST_KNOWN
            or (allowed := known.as_variance(doubt)) < 2 * _NOISE
        ):
            return np.zeros(len(shapes)), np.arange(len(shapes))
        explained = _covariance(shapes, known.shapes) @ known.whitening.T
        excesses = known.excesses.mean() + explained @ known.surprises
        variances = 1 + _NOISE - np.einsum("fk,fk->f", explained, explained)
        doubtful = np.flatnonzero(variances > allowed)
        if len(doubtful) > _AT_ONCE and (room := _MOST_KNOWN - len(known.shapes)):
            own = shapes[doubtful], explained[doubtful], variances[doubtful]
            doubtful = doubtful[_most_doubtful(*own, allowed, room)]
        return excesses, doubtful


def every_threshold(firing: Firing, grid: Population, *, is_train: bool = False) -> Floats:
    """For the firing's grid with any layers. What it has not simulated is learnt from the rest."""
    population, pulse, there = firing.population, firing.pulse, firing.within(grid)
    thresholds, unknown = there.thresholds.amplitude, np.flatnonzero(~there.simulated)
    if len(unknown):
        known = np.flatnonzero(firing.simulated)
        potentials = population.potentials(pulse.voltages, known)
        responses = population.passive_response(potentials, pulse.waveform, known)
        found, reverse = (
            firing.thresholds.amplitude[known],
            reverse_share(grid.axon, pulse.waveform),
        )
        rule = rule_for(grid.axon, reverse, responses, found)
        learner = Learner(rule, pulse.waveform, is_train, pulse.step_scale)
        learner.learn(population, known, responses, found)
        potentials = grid.potentials(pulse.voltages)[unknown]
        thresholds[unknown] = learner.thresholds(grid, unknown, potentials)
    return thresholds


def _is_learnable(by_rule: Floats) -> Bools:
    """A higher threshold may lie beyond the amplitudes that are tried."""
    return by_rule < AMPLITUDE_LIMIT / _FARTHEST


def _most_doubtful(
    shapes: Floats, explained: Floats, variances: Floats, allowed: float, most: int
) -> Ints:
    """Each in turn, given those before it, until no variance is above the `allowed` one.

    This is a Cholesky factorisation with pivots, of the covariance that the known fibers leave.
    """
    chosen: list[int] = []
    further = np.zeros((min(most, len(shapes)), len(shapes)))
    for count, row in enumerate(further):
        best = int(variances.argmax())
        if variances[best] <= allowed and count % _AT_ONCE == 0:
            break
        row[:] = _covariance(shapes[[best]], shapes)[0] - explained @ explained[best]
        row -= further[:count, best] @ further[:count]
        row /= np.sqrt(variances[best])
        variances = variances - row**2
        variances[best] = -np.inf
        chosen.append(best)
    return np.array(chosen, int)


def _covariance(first: Floats, second: Floats) -> Floats:
    """Matérn's of order 3/2, as a threshold bends sharply where another node fires first."""
    distances = cdist(first, second)
    return (1 + distances) * np.exp(-distances)
