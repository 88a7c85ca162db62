"""From the observations to the values that the calibrated case takes, and their posterior.

Rough and full solutions alternate. The values come from least squares, in which freed keys move
first: the others stay at the case's own values as far as their ranges hold them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from cordfield.data.arrays import Floats
from cordfield.data.notices import Notice, warning
from cordfield.pipeline.calibration.measurements import AS_SCANNED
from cordfield.pipeline.calibration.observations import Observation, level_error
from cordfield.pipeline.calibration.posterior import (
    Posterior,
    demanded,
    find_posterior,
    fits_series,
)
from cordfield.pipeline.calibration.predictions import Anchor, Predictor, Trial, anchor_at
from cordfield.pipeline.calibration.unknowns import DURA, INTERFACE, Freed, Point, Unknowns
from cordfield.pipeline.case.ranges import PERCENTILES
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.results.calibrations import IMPEDANCE, POOR_MISFIT
from cordfield.pipeline.stages.field import LEAST_SERIES
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.uncertainty.draws import Draws, even_shares
from cordfield.pipeline.uncertainty.emulator import Emulator, learn
from cordfield.pipeline.uncertainty.probes import probing_for

_MOST_GROWTHS, _MOST_ROUNDS = 3, 4
_SETTLED = 0.02  # rounds end when no impedance of the fit moves further, in its logarithm
_COVERING_DRAWS = 2048
_SLACK = 2.0  # of the emulator, which is anchored at the fit and meets readings with larger errors
_LOWEST_SERIES = 0.6 * LEAST_SERIES  # leaves room for draws in which the tissues conduct better

_STEP = 1e-3  # of a prior's spread, for derivatives
_INSEPARABLE_CORRELATION, _UNDETERMINED_SPREAD = 0.95, 0.5
_AT_LIMIT = 1.02
_POOR_LEVEL, _OUTLYING = 3.0, 5.0  # in the errors of the readings' mean, and of one reading


@dataclass(frozen=True, eq=False)
class Estimate:
    freed: tuple[str, ...]  # with the tissues that the impedances freed
    point: Point
    draws: Draws  # of the posterior, with every key that has a range
    series_ohm: dict[str, float]  # by contact; the case's own unless they were fitted
    series_draws: dict[str, Floats]  # none unless they were
    predicted: Floats  # for each observation, at the point
    uncalibrated: Floats  # the same for the case as it stands
    warnings: tuple[Notice, ...]


def estimate(
    trial: Trial, geometry: Geometry, unknowns: Unknowns, own_series: dict[str, float], job: Job
) -> Estimate:
    cache, progress = job.cache, job.progress
    progress("Solving the case as it stands")
    anchor = anchor_at(trial, unknowns.start, own_series, cache)
    own_ohm = anchor.series_ohm
    probing = probing_for(anchor.responses, unknowns.searched, trial.unfired)

    def learnt() -> Emulator:
        progress("Learning how the measured programs change over the ranges")
        return learn(trial.case, geometry, _covering(trial, unknowns), probing, job, slack=_SLACK)

    def refined(emulator: Emulator, anchor: Anchor) -> tuple[Posterior, Fit, Anchor]:
        """One step: the posterior and the fit from this anchor, and the anchor at that fit."""
        predictor = Predictor(trial, anchor, emulator, probing)
        posterior = find_posterior(unknowns, predictor, own_ohm)
        found = fit(unknowns, posterior)
        series = own_series
        if fits_series(predictor):
            fitted = _by_contact(anchor, found.series_ohm)
            series = {contact: round(float(ohm), 1) + 0.0 for contact, ohm in fitted.items()}
        progress("Solving the fitted case")
        return posterior, found, anchor_at(trial, found.point, series, cache)

    emulator = learnt()
    as_it_stands = Predictor(trial, anchor, emulator, probing)
    uncalibrated = as_it_stands.at(anchor.point)
    if (wider := demanded(unknowns, as_it_stands)) is not None:
        unknowns = wider
        anchor = anchor_at(trial, unknowns.start, own_series, cache)
        emulator = learnt()
    posterior, found, anchor = refined(emulator, anchor)
    for _ in range(_MOST_GROWTHS):
        if (grown := unknowns.grown(posterior.draws)) is None:
            break
        unknowns = grown
        emulator = learnt()
        posterior, found, anchor = refined(emulator, anchor)
    for _ in range(_MOST_ROUNDS):
        before = anchor.impedance_ohm
        posterior, found, anchor = refined(emulator, anchor)
        if np.abs(np.log(anchor.impedance_ohm / before)).max() < _SETTLED:
            break

    predictor = Predictor(trial, anchor, emulator, probing)
    predicted = predictor.at(found.point)
    poor = misfit_warnings(trial.observations, predicted, posterior.widening)
    series, series_draws = own_series, {}
    if fits_series(predictor):
        contacts = map(str, geometry.contact_numbers)
        series = dict(zip(contacts, anchor.series_ohm.tolist(), strict=False))
        series_draws = _by_contact(anchor, posterior.series_ohm)
    return Estimate(
        freed=tuple(each.key for each in unknowns.freed),
        point=found.point,
        draws=posterior.draws,
        series_ohm=series,
        series_draws=series_draws,
        predicted=predicted,
        uncalibrated=uncalibrated,
        warnings=(*found.warnings, *poor, *emulator.warnings),
    )


def _covering(trial: Trial, unknowns: Unknowns) -> Draws:
    """Draws of the case's keys wherever the prior reaches, in all postures."""
    prior = unknowns.prior(even_shares(unknowns.dimensions, _COVERING_DRAWS), outside=0.5)
    searched = {key: prior[key] for key in unknowns.searched}
    postures = sorted({AS_SCANNED, *(each.posture for each in trial.observations)})
    in_each = [trial.keys_at(searched, posture) for posture in postures]
    choice = np.random.default_rng(0).integers(len(postures), size=_COVERING_DRAWS)
    return {key: np.choose(choice, [own[key] for own in in_each]) for key in in_each[0]}


def _by_contact(anchor: Anchor, ohm: Floats) -> dict[str, Floats]:
    """From (..., contacts), and no lower than a contact's resistance can become."""
    geometry = anchor.solution.geometry
    possible = np.maximum(ohm, _LOWEST_SERIES * np.abs(anchor.contact_ohm))
    return {str(number): possible[..., k] for k, number in enumerate(geometry.contact_numbers)}


@dataclass(frozen=True, eq=False)
class Fit:
    point: Point
    series_ohm: Floats  # (contacts,)
    warnings: tuple[Notice, ...]


def fit(unknowns: Unknowns, posterior: Posterior) -> Fit:
    """It stays within the ranges that the posterior leaves."""
    likelihood = posterior.likelihood
    # The case has no key for a shared error, so it would stay behind in every residual.
    scar = posterior.scar.without_shared_errors()
    scales = {key: _Scale(unknowns, key) for key in unknowns.searched}

    def values_at(moves: Floats) -> Draws:
        return {key: scales[key].value_at(move) for key, move in zip(scales, moves.T, strict=True)}

    def residuals_at(moves: Floats) -> tuple[Floats, Floats]:
        return likelihood.residuals(values_at(moves), scar)

    def residuals(move: Floats) -> Floats:
        return np.append(np.hstack(residuals_at(move[None]))[0], move)

    def jacobian(move: Floats) -> Floats:
        stepped = move + _STEP * np.vstack([np.zeros(len(move)), np.eye(len(move))])
        here, *beside = np.hstack(residuals_at(stepped))
        return np.vstack([(np.array(beside) - here).T / _STEP, np.eye(len(move))])

    least, greatest = np.transpose([scales[key].bounds(posterior.draws[key]) for key in scales])
    found = least_squares(
        residuals, np.clip(0, least, greatest), jacobian, bounds=(least, greatest), method="dogbox"
    )
    moves = found.x.round(3)
    # Adding 0.0 turns -0 into 0.
    point = {key: float(f"{value:.4g}") + 0.0 for key, value in values_at(moves).items()}
    series = likelihood.series_ohm(scar, residuals_at(moves[None])[1])[0]
    chosen = [each for each in unknowns.freed if each.key not in unknowns.demanded]
    of_chosen = found.jac[:, : len(chosen)] / [each.spread for each in chosen]
    warnings = _freed_warnings(chosen, point, np.linalg.inv(of_chosen.T @ of_chosen))
    return Fit(point, series, (*_demand_warnings(unknowns, point), *warnings))


def misfit_warnings(
    observations: Sequence[Observation], predicted: Floats, widening: Mapping[str, float]
) -> Iterator[Notice]:
    """`widening` has the factors by which each quantity's errors had to grow for the posterior."""
    for quantity in dict.fromkeys(each.quantity for each in observations):
        rows = [k for k, each in enumerate(observations) if each.quantity == quantity]
        own = [observations[k] for k in rows]
        misfits = np.log([each.value for each in own] / predicted[rows])
        scores = np.abs(misfits) / own[0].relative_error
        scatter = max(float(np.sqrt(np.mean(scores**2))), widening[quantity])
        level = abs(float(misfits.mean())) / level_error(own)
        if scatter > POOR_MISFIT or level > _POOR_LEVEL:
            yield warning(
                "fit-poor",
                f"The {'impedances' if quantity == IMPEDANCE else 'thresholds'} are "
                f"{scatter if scatter > POOR_MISFIT else level:.1f} times their assumed errors "
                f"from what the ranges allow: the model does not fit this patient, and the "
                f"calibrated intervals may miss.",
            )
        elif scores.max() > _OUTLYING:
            worst = own[scores.argmax()]
            yield warning(
                "reading-outlying",
                f"{worst.place}: {worst.value:g} {worst.unit} for {worst.program.label} is far "
                f"from the {predicted[rows][scores.argmax()]:.4g} that the other readings imply. "
                f"It was fitted like them; check it, and the other large residuals.",
            )


def _demand_warnings(unknowns: Unknowns, point: Point) -> Iterator[Notice]:
    changes = []
    if DURA in unknowns.demanded:
        changes.append(f"{DURA} went from {unknowns.own[DURA]:g} to {point[DURA]:.2g} S/m")
    if INTERFACE in unknowns.demanded:
        changes.append(
            f"the scar thinned to {unknowns.own[INTERFACE] / point[INTERFACE]:.0%} of its "
            f"thickness, which the case holds as {INTERFACE} = {point[INTERFACE]:.2g} S/m"
        )
    if changes:
        yield warning(
            "tissues-freed",
            f"The impedances lie beyond what the usual ranges allow, so {', and '.join(changes)}. "
            f"Other values fit as well, so rely on the intervals and not on the single values.",
        )


class _Scale:
    """An unknown's moves from its own value, in standard deviations of its prior."""

    def __init__(self, unknowns: Unknowns, key: str) -> None:
        self._own = unknowns.start[key]
        self._freed = freed = next((each for each in unknowns.freed if each.key == key), None)
        self._spread = freed.spread if freed else float(np.ptp(unknowns.ranges[key]) / np.sqrt(12))

    def value_at(self, move: Floats) -> Floats:
        if self._freed:
            return np.exp(self._freed.x_of(self._own) + self._spread * move) - self._freed.shift
        return self._own + self._spread * move

    def bounds(self, draws: Floats) -> tuple[float, float]:
        """The moves to the ends of the draws' range, or to no move if that lies beyond them."""
        x_of = self._freed.x_of if self._freed else np.asarray
        ends = np.percentile(draws, PERCENTILES)[[0, -1]]
        low, high = (x_of(ends) - x_of(self._own)) / self._spread
        return min(low, 0), max(high, 0)


def _freed_warnings(freed: Sequence[Freed], point: Point, covariance: Floats) -> Iterator[Notice]:
    """`covariance` is that of the freed keys' x, while the other unknowns are held."""
    spreads = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(spreads, spreads)
    for (i, one), (j, other) in combinations(enumerate(freed), 2):
        if abs(correlation[i, j]) > _INSEPARABLE_CORRELATION:
            yield warning(
                "fit-inseparable",
                f"The measurements cannot tell {one.key} from {other.key} (correlation "
                f"{correlation[i, j]:+.2f}); fit one of them, or give both impedances and "
                f"thresholds.",
            )
    for each, spread in zip(freed, spreads, strict=True):
        if spread > _UNDETERMINED_SPREAD:
            yield warning(
                "fit-undetermined",
                f"The measurements say little about {each.key}; do not rely on its fitted value.",
            )
        if not _AT_LIMIT * each.least < point[each.key] < each.greatest / _AT_LIMIT:
            yield warning(
                "fit-at-limit",
                f"{each.key} ended at a limit of its range, so something else explains the "
                f"measurements.",
            )
