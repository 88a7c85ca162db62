"""What is still unsure after the measurements: their likelihood, and draws of the posterior.

The logarithm of an observation is that of the model's value, plus its own error, plus the effect of
some nuisances: each contact's series resistance, an error of the model that all impedances share,
and one that all thresholds share. All are normal and their effect is taken to be linear, so they
are integrated out in closed form.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtri, ndtr, ndtri, softmax

from cordfield.data.arrays import Bools, Floats
from cordfield.pipeline.calibration.observations import SHARED_ERROR, level_error
from cordfield.pipeline.calibration.predictions import Predictor
from cordfield.pipeline.calibration.unknowns import Unknowns
from cordfield.pipeline.results.calibrations import IMPEDANCE, PT
from cordfield.pipeline.uncertainty.draws import Draws, even_shares, taken

_QUANTITIES = (IMPEDANCE, PT)  # in the order of their shared errors, which end the nuisances
_FEWEST_FOR_SERIES = 3  # impedances; fewer cannot show that the contacts differ
# Assumed: the scar's standard deviation is one of these shares of a contact's own resistance.
_UNEVENNESS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
# Scar mostly adds. So its mean over the contacts is about this many of those deviations, give or
# take the second figure.
_MEAN_SCAR, _MEAN_SCAR_SPREAD = 0.5, 0.7
_CHUNK_VALUES = 500_000  # draws times observations at a time, so that memory grows with neither

_DRAWS = 4096
_SURVIVING = 0.4  # the effective share of the draws that a step leaves
_MOVES, _MOST_STEPS = 4, 40
_ACCEPTED = 0.4  # the share of the moves at which their length is aimed
_FURTHEST = 7.0  # of a normal score, beyond which its share would round to 1
_WIDENED_BEYOND = 0.01  # errors are widened until the misfit has at least this chance
_DEMANDING = 0.001  # impedances with a lower chance than this lie beyond the ranges
_SEED = 1


@dataclass(frozen=True, eq=False)
class Scar:
    """One unevenness: the nuisances are `mean` + `spread` @ some standard normal scores."""

    mean: Floats  # (nuisances,)
    spread: Floats  # (nuisances, scores)
    gram: Floats  # effects.T @ effects

    @property
    def covariance(self) -> Floats:
        """Of the scores, once the observations are known."""
        precision = self.spread.T @ self.gram @ self.spread
        return np.linalg.inv(np.eye(len(precision)) + precision)

    def scores(self, projections: Floats) -> Floats:
        """Their likeliest values (draws, scores), from misfits @ effects."""
        return self._pull(projections) @ self.covariance

    def nuisances(self, scores: Floats) -> Floats:
        return self.mean + scores @ self.spread.T

    def logarithm(self, squares: Floats, projections: Floats) -> Floats:
        """Of the likelihood, less a constant that does not depend on the unevenness."""
        at_mean = squares - (2 * projections - self.gram @ self.mean) @ self.mean
        explained = np.sum(self._pull(projections) * self.scores(projections), axis=1)
        return (np.linalg.slogdet(self.covariance)[1] - at_mean + explained) / 2

    def without_shared_errors(self) -> "Scar":
        return replace(self, spread=self.spread[:, : -len(_QUANTITIES)])

    def _pull(self, projections: Floats) -> Floats:
        return (projections - self.gram @ self.mean) @ self.spread


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Misfits and effects are in units of each observation's error."""

    predictor: Predictor
    values: Floats  # (observations,)
    errors: Floats
    in_ohms: Bools  # whether fitted series resistances change it
    reference_ohm: Floats  # about which the logarithm of its impedance is then made straight
    effects: Floats  # (observations, nuisances)
    scars: tuple[Scar, ...]

    def misfits(self, draws: Draws) -> Floats:
        """(draws, observations), with the anchor's series resistances.

        They are straight in ohms, so they hold however far scar and tissue trade places.
        """
        predicted, impedance = self.predictor(draws)
        share = np.where(self.in_ohms, impedance / self.reference_ohm, 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            return (np.log(self.values * share / predicted) - (share - 1)) / self.errors

    def summary(self, draws: Draws) -> tuple[Floats, Floats]:
        """All that `Scar` needs: the misfits' sums of squares, and misfits @ effects."""
        parts = [
            (np.sum(misfits**2, axis=1), misfits @ self.effects)
            for misfits in map(self.misfits, _in_chunks(draws, len(self.values)))
        ]
        squares, projections = zip(*parts, strict=True)
        return np.concatenate(squares), np.concatenate(projections)

    def logarithms(self, squares: Floats, projections: Floats) -> Floats:
        """(scars, draws)"""
        found = [scar.logarithm(squares, projections) for scar in self.scars]
        return np.nan_to_num(found, nan=-1e300, neginf=-1e300)

    def residuals(self, draws: Draws, scar: Scar) -> tuple[Floats, Floats]:
        """Those of the observations, and the scores. All their squares add up to chi squared."""
        misfits = self.misfits(draws)
        scores = scar.scores(misfits @ self.effects)
        return misfits - scar.nuisances(scores) @ self.effects.T, scores

    def series_ohm(self, scar: Scar, scores: Floats) -> Floats:
        return self.predictor.anchor.series_ohm + scar.nuisances(scores)[..., : -len(_QUANTITIES)]


def _in_chunks(draws: Draws, observations: int) -> Iterator[Draws]:
    step = max(_CHUNK_VALUES // observations, 1)
    for first in range(0, len(next(iter(draws.values()))), step):
        yield taken(draws, slice(first, first + step))


def fits_series(predictor: Predictor) -> bool:
    count = sum(each.quantity == IMPEDANCE for each in predictor.trial.observations)
    return count >= _FEWEST_FOR_SERIES


def _likelihood(predictor: Predictor, own_ohm: Floats, widening: Mapping[str, float]) -> Likelihood:
    """`own_ohm` are the case's series resistances. `widening` multiplies a quantity's errors."""
    anchor, observations = predictor.anchor, predictor.trial.observations
    rows, has_series = list(predictor.trial.rows), fits_series(predictor)
    values = np.array([each.value for each in observations])
    errors = np.array(
        [widening[each.quantity] * each.relative_error * each.copies**0.5 for each in observations]
    )
    shared = np.array([[each.quantity == kind for kind in _QUANTITIES] for each in observations])
    in_ohms = np.array([has_series and each.grows_with_impedance for each in observations])

    # The reference is the model's impedance, at the readings' common level. A reading's own value
    # would bring its noise into its weight, and the fit would gain by shrinking every impedance.
    reference_ohm, contact_ohm = anchor.impedance_ohm[rows], np.abs(anchor.contact_ohm)
    if has_series:
        reference_ohm *= np.exp(np.mean(np.log(values / reference_ohm)[shared[:, 0]]))
        in_tissue = (anchor.impedance_ohm - anchor.slopes @ anchor.series_ohm)[rows]
        contact_ohm *= np.median(reference_ohm / in_tissue)
    contact_ohm[anchor.solution.geometry.contact_count :] = (
        0  # the stimulator's housing has no scar
    )
    per_ohm = anchor.slopes[rows] * (in_ohms / reference_ohm)[:, None]
    effects = np.hstack([per_ohm, shared]) / errors[:, None]

    scars, gram = [], effects.T @ effects
    shared_errors = np.diag([SHARED_ERROR * widening[kind] for kind in _QUANTITIES])
    for unevenness in _UNEVENNESS if has_series else (0.0,):
        ohm = unevenness * contact_ohm
        mean = np.pad(own_ohm + _MEAN_SCAR * ohm - anchor.series_ohm, (0, len(_QUANTITIES)))
        spread = block_diag(np.column_stack([np.diag(ohm), _MEAN_SCAR_SPREAD * ohm]), shared_errors)
        scars.append(Scar(mean, spread, gram))
    return Likelihood(predictor, values, errors, in_ohms, reference_ohm, effects, tuple(scars))


@dataclass(frozen=True, eq=False)
class Posterior:
    draws: Draws
    series_ohm: Floats  # (draws, contacts)
    likelihood: Likelihood
    scar: Scar  # the likeliest
    widening: dict[str, float]  # of each quantity's assumed errors


def find_posterior(unknowns: Unknowns, predictor: Predictor, own_ohm: Floats) -> Posterior:
    """Observations that no draw explains get wider errors, lest they claim a false certainty."""
    found = _posterior(unknowns, predictor, own_ohm, dict.fromkeys(_QUANTITIES, 1.0))
    widening = _widening(found, unknowns)
    if widening == found.widening:
        return found
    return _posterior(unknowns, predictor, own_ohm, widening)


def demanded(unknowns: Unknowns, predictor: Predictor) -> Unknowns | None:
    """With the spare tissues freed, if the impedances' common level lies beyond the prior's."""
    observations = predictor.trial.observations
    taking = [k for k, each in enumerate(observations) if each.quantity == IMPEDANCE]
    if not taking or not unknowns.spare:
        return None
    read = [observations[k] for k in taking]
    prior = _searched(unknowns, unknowns.prior(even_shares(unknowns.dimensions, _DRAWS)))
    values = np.array([each.value for each in read])
    excess = [
        np.log(np.maximum(predictor(part)[0][:, taking], 1) / values).mean(axis=1)
        for part in _in_chunks(prior, len(observations))
    ]
    as_high = float(np.mean(ndtr(np.concatenate(excess) / level_error(read))))
    if _DEMANDING < as_high < 1 - _DEMANDING:
        return None
    return unknowns.with_spare(lower=as_high > 0.5)


def _posterior(
    unknowns: Unknowns, predictor: Predictor, own_ohm: Floats, widening: dict[str, float]
) -> Posterior:
    likelihood, random = _likelihood(predictor, own_ohm, widening), np.random.default_rng(_SEED)

    def draws_at(scores: Floats) -> Draws:
        return unknowns.prior(ndtr(np.clip(scores, -_FURTHEST, _FURTHEST)).T)

    def logarithm(scores: Floats) -> Floats:
        summary = likelihood.summary(_searched(unknowns, draws_at(scores)))
        return np.logaddexp.reduce(likelihood.logarithms(*summary))

    draws = draws_at(sample(logarithm, unknowns.dimensions, random))
    squares, projections = likelihood.summary(_searched(unknowns, draws))
    chances = softmax(likelihood.logarithms(squares, projections), axis=0)
    scar_of = np.sum(random.uniform(size=len(squares)) > chances.cumsum(axis=0)[:-1], axis=0)
    series = np.empty((len(squares), len(own_ohm)))
    for k, scar in enumerate(likelihood.scars):
        likeliest = scar.scores(projections[scar_of == k])
        scatter = random.standard_normal(likeliest.shape) @ np.linalg.cholesky(scar.covariance).T
        series[scar_of == k] = likelihood.series_ohm(scar, likeliest + scatter)
    commonest = likelihood.scars[chances.sum(axis=1).argmax()]
    return Posterior(draws, series, likelihood, commonest, widening)


def _searched(unknowns: Unknowns, draws: Draws) -> Draws:
    return {key: draws[key] for key in unknowns.searched}


def _widening(found: Posterior, unknowns: Unknowns) -> dict[str, float]:
    """For each quantity by itself, so that many sound impedances do not hide an odd threshold."""
    some = taken(_searched(unknowns, found.draws), slice(None, None, _DRAWS // 64))
    residuals, scores = found.likelihood.residuals(some, found.scar)
    observations, widening = found.likelihood.predictor.trial.observations, {}
    for quantity, shared in zip(_QUANTITIES, scores.T[-len(_QUANTITIES) :], strict=True):
        own = [each.quantity == quantity for each in observations]
        count = sum(1 / each.copies for each in observations if each.quantity == quantity)
        least = np.min(np.sum(residuals[:, own] ** 2, axis=1) + shared**2)
        widening[quantity] = max(float(least / chdtri(max(count, 1), _WIDENED_BEYOND)) ** 0.5, 1.0)
    return widening


def sample(
    logarithm: Callable[[Floats], Floats], dimensions: int, random: np.random.Generator
) -> Floats:
    """Draws (count, dimensions) of a standard normal prior times the likelihood.

    `logarithm` gives the likelihood's for such draws. This is sequential Monte Carlo: many readings
    leave few draws of the prior with any weight, so the likelihood is brought in by steps, and
    after each the draws that survive are moved apart again.
    """
    points = ndtri(even_shares(dimensions, _DRAWS).T)
    values, power, length = logarithm(points), 0.0, 0.7
    for steps_left in reversed(range(_MOST_STEPS)):
        step = 1 - power
        while steps_left and 1 / np.sum(softmax(step * values) ** 2) < _SURVIVING * _DRAWS:
            step *= 0.8
            if step < 1e-12:  # most draws are impossible, and any step removes them
                break
        weights = softmax(step * values)
        power += step
        mean = weights @ points
        covariance = (weights * (points - mean).T) @ (points - mean)
        root = np.linalg.cholesky(covariance + 1e-9 * np.eye(dimensions))
        evenly = (np.arange(_DRAWS) + random.uniform()) / _DRAWS
        picked = np.searchsorted(weights.cumsum()[:-1], evenly)
        points, values = points[picked], values[picked]

        # Metropolis moves, whose proposals keep the normal distribution that fits the draws.
        for _ in range(_MOVES):
            here = np.linalg.solve(root, (points - mean).T).T
            there = np.sqrt(1 - length**2) * here + length * random.standard_normal(here.shape)
            proposed = mean + there @ root.T
            new = logarithm(proposed)
            odds = np.sum(points**2 - proposed**2 + there**2 - here**2, axis=1) / 2
            moves = np.log(random.uniform(size=_DRAWS)) < odds + power * (new - values)
            points[moves], values[moves] = proposed[moves], new[moves]
            length = min(length * np.exp(2 * (moves.mean() - _ACCEPTED)), 1.0)
        if power > 1 - 1e-9:
            break
    return points
