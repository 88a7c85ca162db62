"""Thresholds from the axon's passive response, which adds up over the contacts.

A narrow peak of depolarisation must be higher than a broad one to fire a fiber, as its flanks draw
current from it. So the response is averaged along the fiber before its peak is taken. How widely is
fitted to some simulated fibers, which brings the error from about 10 % to 2 %. A root's fork has
three flanks, so the nodes there get a fit of their own.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import nnls

from cordfield.data.arrays import Bools, Floats
from cordfield.fibers.branched import AnyAxon, BranchedAxon, cable_for
from cordfield.fibers.cables.fork import next_nodes

NEVER_MA = 1e6  # stands for an infinite threshold
_SMOOTHINGS = (0, 2, 8, 32)  # how often each node is averaged with its neighbours
_FITTING_ROUNDS = 3
# The weight, in the fit at a fork or away from it, of the fibers that fire in the other place. They
# decide only where too few fire in this one.
_ELSEWHERE = 0.1
# On `reverse_share`, which is too high where an anode fires a fiber by its flanks alone.
_REVERSE_FACTORS = np.array([0, 0.5, 0.75, 0.9, 1, 1.1])
_FLANK = 0.01  # of a peak; what is lower adds nothing to its width


@dataclass(frozen=True, eq=False)
class FiringRule:
    """For one kind of axon under one waveform. A fiber fires when its excitation reaches 1."""

    shares: Floats  # of each of _SMOOTHINGS, away from a fork and at it: (smoothings, 2)
    reverse_share: float  # it also fires at -1 / this, by a later phase of the waveform

    def excitation(self, axon: AnyAxon, responses: Floats) -> Floats:
        """From passive responses (..., nodes)."""
        averages, by_fork = _averages(axon, responses.shape[-1])
        weights = np.einsum("sn,smn->mn", self.shares[:, by_fork.astype(int)], averages)
        return responses @ weights.astype(responses.dtype)

    def thresholds(self, axon: AnyAxon, responses: Floats) -> Floats:
        excitation = self.excitation(axon, responses)
        peaks = np.maximum(excitation, -self.reverse_share * excitation).max(axis=-1)
        return 1 / np.maximum(peaks, 1 / NEVER_MA)

    def shapes(self, axon: AnyAxon, responses: Floats) -> tuple[Floats, Floats]:
        """The thresholds for responses (fibers, nodes), and the shape of each one's peak.

        A shape is a row of coordinates, which the factors bring to about the same scale. Fibers
        whose rows are much less than 1 apart fire alike.
        """
        responses = responses.astype(np.float32)
        averages, by_fork = _averages(axon, responses.shape[-1])
        excitation = self.excitation(axon, responses)
        peaks, fourth, sixteenth = self._powers(excitation)
        highest, *of_response = self._powers(responses)
        at_peak = sixteenth / sixteenth.sum(axis=1, keepdims=True)  # a weight for each node
        shapes = [
            np.vecdot(at_peak, np.abs(responses @ average.astype(np.float32))) / highest
            for average in averages
        ]
        for broad, narrow in ((fourth, sixteenth), of_response):  # the peak's widths
            shapes += [0.3 * np.log(broad.sum(axis=1)), 0.15 * np.log(narrow.sum(axis=1))]
        if isinstance(axon, BranchedAxon):  # whether it lies near the fork, at it, or in the root
            in_root = np.arange(len(by_fork)) < axon.root_nodes
            shapes += [
                at_peak @ own for own in (by_fork @ averages[2], 0.3 * by_fork, 0.2 * in_root)
            ]
        if self.reverse_share:  # which phase fires the fiber, and how near the other comes
            rise, fall = excitation.max(axis=1), -self.reverse_share * excitation.min(axis=1)
            shapes.append(0.3 * (rise - fall) / peaks)
        return 1 / peaks.astype(float), np.column_stack(shapes).astype(float)

    def _powers(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Each fiber's peak, and the 4th and 16th powers of its nodes' shares of that."""
        either_way = np.maximum(values, np.float32(-self.reverse_share) * values)
        peaks = np.maximum(either_way.max(axis=1), 1 / NEVER_MA)
        fourth = np.square(np.square(np.maximum(either_way / peaks[:, None], _FLANK)))
        return peaks, fourth, np.square(np.square(fourth))


def rule_for(axon: AnyAxon, reverse: float, responses: Floats, thresholds: Floats) -> FiringRule:
    """The one that best gives these thresholds (...) from their passive responses (..., nodes)."""
    if not (fires := np.isfinite(thresholds)).any():
        return FiringRule(np.zeros((len(_SMOOTHINGS), 2)), reverse)
    averages, by_fork = _averages(axon, responses.shape[-1])
    smoothed = (responses[fires] * thresholds[fires][:, None]) @ averages
    fits = {own: _fitted_shares(smoothed, own, by_fork) for own in set(reverse * _REVERSE_FACTORS)}
    reverse = min(sorted(fits), key=lambda tried: fits[tried][1])
    return FiringRule(fits[reverse][0], reverse)


@lru_cache(maxsize=16)
def _averages(axon: AnyAxon, nodes: int) -> tuple[Floats, Bools]:
    """The matrix of each of _SMOOTHINGS (smoothings, nodes, nodes), and the nodes by a fork."""
    leads_to, joined = (
        next_nodes(nodes, cable_for(axon, 2 * nodes - 1).fork),
        np.zeros((nodes, nodes)),
    )
    joined[np.arange(nodes - 1), leads_to] = joined[leads_to, np.arange(nodes - 1)] = 1
    once = (np.eye(nodes) + joined / joined.sum(axis=0)) / 2
    is_fork = joined.sum(axis=0) > 2
    averages = np.array([np.linalg.matrix_power(once, count) for count in _SMOOTHINGS])
    averages[averages < 1e-12] = 0  # products with them would be denormal, and so slow
    return averages, is_fork | (joined @ is_fork > 0)


def _fitted_shares(smoothed: Floats, reverse: float, by_fork: Bools) -> tuple[Floats, float]:
    """The mix of responses at threshold (smoothings, fibers, nodes) whose peaks are nearest to 1.

    The mix decides where a peak lies, so the two are found in turns. The misfit comes second.
    """
    either_way = np.concatenate([smoothed, -reverse * smoothed], axis=2)
    fibers, places = np.arange(smoothed.shape[1]), np.tile(by_fork, 2).astype(int)
    shares = np.ones((len(smoothed), 2))
    for _ in range(_FITTING_ROUNDS):
        peaks = np.einsum("sn,sfn->fn", shares[:, places], either_way).argmax(axis=1)
        at_peaks = either_way[:, fibers, peaks]
        for place in np.unique(places):
            weights = np.where(places[peaks] == place, 1, _ELSEWHERE)
            shares[:, place] = nnls((weights * at_peaks).T, weights)[0]
    return shares, float(np.linalg.norm((shares[:, places[peaks]] * at_peaks).sum(axis=0) - 1))
