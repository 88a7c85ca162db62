"""PT, DT and the region of one pulse, from only the fibers that decide them.

Those are the first fiber of each population that counts, and the column fibers on either side of
the region's edge. Of any other column fiber it matters only whether it fires. Its passive response
tells that, once a simulated fiber above it has corrected the estimate. So the figures are those
that simulating every fiber would give.
"""

from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.arrays import Bools, Floats
from cordfield.data.threads import one_blas_thread
from cordfield.fibers.thresholds import reverse_share
from cordfield.pipeline.stages.firing import AMPLITUDE_LIMIT, Firing, Pulse, untried
from cordfield.pipeline.stages.perception import Perception, perceive
from cordfield.pipeline.stages.populations import Fibers, Population
from cordfield.pipeline.stages.region import Contour
from cordfield.pipeline.stages.solution import Solution

NEAR_DT = 1.05  # a named root's threshold is known if it is under this many times DT
_LAYERS_AT_A_TIME = 6
_LIKELIEST = 16  # fibers of a population, whose first threshold then rules out most of the others
_NEAR = 0.015  # an estimate within this share of an amplitude may lie on either side of it
# Fibers below _RELEVANT times DT test the estimates. If their ratios to those differ by more than
# _WIDEST_SCATTER, as under some trains of pulses, every fiber is simulated.
_RELEVANT, _WIDEST_SCATTER = 1.5, 1.3


@dataclass(frozen=True, eq=False)
class Decision:
    columns: Firing
    others: tuple[Firing, ...]  # of the other populations that count
    perception: Perception  # its columns hold estimates, away from the region's edge


def decide(solution: Solution, pulse: Pulse, discomfort_ratio: float) -> Decision:
    settings = solution.settings
    others = tuple(_first_to_fire(population, pulse) for population in solution.counted)
    # A fraction is one of all the layers that the case asks for.
    layers = settings.layers if settings.perception_fraction else _LAYERS_AT_A_TIME
    columns = untried(solution.column_layers(layers), pulse).simulating(slice(settings.across))
    estimates = np.empty(0)
    while True:
        added = _passive_estimates(columns.population, pulse, slice(len(estimates), None))
        estimates = np.append(estimates, added)
        decision = _settled(columns, estimates, others, discomfort_ratio)
        if not decision.perception.is_too_shallow:
            break
        if not (deeper := solution.deeper_than(columns.population, _LAYERS_AT_A_TIME)):
            break
        columns = decision.columns.within(deeper)
    if not settings.is_segmental:
        return decision
    # Which roots fire is a result too.
    roots = others[0].simulating_up_to(NEAR_DT * float(decision.perception.dt))
    perception = replace(decision.perception, roots=roots.thresholds.amplitude)
    return Decision(decision.columns, (roots, *others[1:]), perception)


def _passive_estimates(
    population: Population, pulse: Pulse, fibers: Fibers = slice(None)
) -> Floats:
    """Each fiber's threshold, up to a factor that is about the same for all."""
    potentials = population.potentials(pulse.voltages, fibers)
    with one_blas_thread():
        response = population.passive_response(potentials, pulse.waveform, fibers)
    reverse = reverse_share(population.axon, pulse.waveform)
    return 1 / np.maximum(np.maximum(response, -reverse * response).max(axis=1), 1e-30)


def _first_to_fire(population: Population, pulse: Pulse) -> Firing:
    likeliest = np.argsort(_passive_estimates(population, pulse))[:_LIKELIEST]
    firing = untried(population, pulse).simulating(likeliest)
    return firing.simulating_up_to(firing.lowest)


def _settled(
    columns: Firing, estimates: Floats, others: tuple[Firing, ...], discomfort_ratio: float
) -> Decision:
    """Simulates column fibers until none that decides is an estimate."""
    population = columns.population
    assert population.grid is not None
    known = {firing.population: firing.thresholds.amplitude for firing in others}
    while True:
        thresholds = _corrected(columns, estimates, population.grid.strips)
        found = perceive({population: thresholds, **known}, discomfort_ratio)
        deciding = np.ones(found.columns.shape, bool)
        if _estimates_hold(columns, estimates, float(max(found.dt, found.pt_dc))):
            deciding = _at_edge(found.region) | (found.columns < (1 + _NEAR) * thresholds.min())
            if population.grid.settings.perception_fraction:
                deciding |= _at_edge(Contour(found.columns, found.depths_mm, found.pt_dc))
        if columns.simulated[deciding.ravel()].all():
            return Decision(columns, others, found)
        columns = columns.simulating(deciding.ravel())


def _corrected(columns: Firing, estimates: Floats, strips: int) -> Floats:
    """Each fiber's threshold, or its estimate scaled as the nearest simulated fiber above it."""
    amplitude = columns.thresholds.amplitude
    numbers = np.where(columns.simulated, np.arange(len(estimates)), 0).reshape(-1, strips)
    above = np.maximum.accumulate(numbers).ravel()
    return np.where(columns.simulated, amplitude, estimates * amplitude[above] / estimates[above])


def _estimates_hold(columns: Firing, estimates: Floats, highest: float) -> bool:
    """Whether the estimates can tell which fibers fire, up to an amplitude."""
    found, highest = columns.thresholds, max(highest, columns.lowest)
    if not highest < AMPLITUDE_LIMIT / _RELEVANT:
        return False
    ratios = found.amplitude / estimates
    expected = ratios[columns.first] * estimates
    relevant = columns.simulated & (np.minimum(found.amplitude, expected) < _RELEVANT * highest)
    if found.blocked[relevant].any():
        return False
    return bool(ratios[relevant].max() < _WIDEST_SCATTER * ratios[relevant].min())


def _at_edge(contour: Contour) -> Bools:
    """The fibers (layers, strips) that place the contour."""
    fires = contour.margin > 0
    knots = np.abs(contour.margin * contour.amplitude) < _NEAR
    crossed = fires[:-1] != fires[1:]
    knots[:-1] |= crossed
    knots[1:] |= crossed
    knots[1:3] |= knots[0]  # the surface's knot is extrapolated from the first two layers
    return knots[1:]
