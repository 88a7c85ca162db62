"""The circuit-probability model of Wang et al. 2020: a linear RLC circuit whose voltage sets a rate of firing."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.fibers.waveforms import Waveform

_STEP, _LIFETIME = 0.01, 14  # each mode is sampled every 0.01 radian, until it has fallen by e^14
_EVEN_SAMPLES, _MOST_SAMPLES = 1000, 4_000_000


@dataclass(frozen=True)
class Response:
    """The capacitor's voltage per ampere of the waveform, until the ringing has died away."""

    times_s: Floats
    ohms: Floats

    @cached_property
    def weights_s(self) -> Floats:
        """Of the trapezoid rule."""
        return np.convolve(np.diff(self.times_s), [0.5, 0.5])


@dataclass(frozen=True)
class Circuit:
    """A current source across three branches: R1, R2 in series with C, and R3 in series with L."""

    r1_ohm: float
    r2_ohm: float
    r3_ohm: float
    c_nf: float
    l_h: float

    @property
    def natural_hz(self) -> float:
        return 1 / (2 * math.pi * math.sqrt(self.l_h * self.c_nf * 1e-9))

    @property
    def poles(self) -> tuple[complex, complex]:
        """In 1/s, the one that decays more slowly first."""
        (a, b), (c, d) = self._equations()[0].tolist()
        fast = (a + d) / 2 - cmath.sqrt((a - d) ** 2 / 4 + b * c)
        return (a * d - b * c) / fast, fast

    def gain_ohm(self, frequencies_hz: Floats) -> Floats:
        """The amplitude of the capacitor's voltage per ampere of a steady sine."""
        matrix, drive = self._equations()
        s, (slow, fast) = 2j * np.pi * frequencies_hz, self.poles
        gain: Floats = np.abs(((s - matrix[1, 1]) * drive[0] + matrix[0, 1] * drive[1]) / ((s - slow) * (s - fast)))
        return gain

    def respond(self, waveform: Waveform) -> Response:
        """Exact at every sample: on each piece, a straight line plus a free decay."""
        matrix, drive = self._equations()
        slow = self.poles[0]
        tail = (1000 * _LIFETIME / -slow.real, 0, 0)
        durations_ms, starts, ends = np.array([*waveform.pieces, tail]).T
        durations = durations_ms / 1000
        steady = -np.linalg.solve(matrix, drive)
        lag = np.outer((ends - starts) / durations, np.linalg.solve(matrix, steady))
        line_starts, line_ends = np.outer(starts, steady) + lag, np.outer(ends, steady) + lag

        shifted = matrix - slow.real * np.eye(2)
        (a, b), (c, d) = shifted.tolist()
        decays, v, j = [], 0.0, 0.0
        steps = np.column_stack([line_starts, line_ends, *self._decay(durations)]).tolist()
        for v_start, j_start, v_end, j_end, even, odd in steps:
            v, j = v - v_start, j - j_start
            decays.append((v, j))
            v, j = v_end + even * v + odd * (a * v + b * j), j_end + even * j + odd * (c * v + d * j)
        free = np.array(decays)

        edges = np.concatenate([[0], np.cumsum(durations)])
        times = self._sample_times(edges)
        piece = np.searchsorted(edges[:-1], times, side="right") - 1
        elapsed = times - edges[piece]
        evens, odds = self._decay(elapsed)
        line = line_starts[:, 0][piece] + steady[0] * ((ends - starts) / durations)[piece] * elapsed
        return Response(times, line + evens * free[:, 0][piece] + odds * (free @ shifted[0])[piece])

    def _equations(self) -> tuple[Floats, Floats]:
        """A and b of dx/dt = A x + b i, where x is the capacitor's voltage and the inductor's current."""
        loop, farads = self.r1_ohm + self.r2_ohm, self.c_nf * 1e-9
        share = self.r1_ohm / loop
        matrix = [
            [-1 / (loop * farads), -share / farads],
            [share / self.l_h, -(share * self.r2_ohm + self.r3_ohm) / self.l_h],
        ]
        return np.array(matrix), np.array([share / farads, share * self.r2_ohm / self.l_h])

    def _decay(self, times_s: Floats) -> tuple[Floats, Floats]:
        """f and g of exp(A t) = f + g (A - the slow pole's real part), at any damping."""
        slow, fast = self.poles
        envelope = np.exp(slow.real * times_s)
        if fast.imag:
            return envelope * np.cos(fast.imag * times_s), envelope * np.sin(fast.imag * times_s) / fast.imag
        gap = fast.real - slow.real
        return envelope, envelope * (np.expm1(gap * times_s) / gap if gap else times_s)

    def _sample_times(self, edges: Floats) -> Floats:
        """Dense after each edge for as long as a mode lasts, and even across the waveform."""
        times = [edges, np.linspace(0, edges[-2], _EVEN_SAMPLES)]
        slow, fast = self.poles
        for pole in [fast] if fast.imag else [slow, fast]:
            step = _STEP / abs(pole)
            counts = np.ceil(np.minimum(np.diff(edges), _LIFETIME / -pole.real) / step)
            if counts.sum() > _MOST_SAMPLES:
                raise InputError(
                    "The circuit rings for too many cycles to follow; "
                    "lower r1_ohm, raise r2_ohm or r3_ohm, or shorten the waveform."
                )
            repeats = counts.astype(int)
            within = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
            times.append(np.repeat(edges[:-1], repeats) + step * within)
        return np.unique(np.concatenate(times))


@dataclass(frozen=True)
class Firing:
    """The rate alpha / (exp(beta / depth^exponent) - offset), at a depth in volts below the negative threshold."""

    alpha_per_s: float
    beta_v: float
    threshold_v: float
    exponent: float = 1.0
    offset: float = 0.0

    def rate_per_s(self, volts: Floats) -> Floats:
        rates = np.zeros_like(volts)
        below = volts < self.threshold_v
        rates[below] = self._rate_below(volts[below])
        return rates

    def probability(self, response: Response, current_ua: float) -> float:
        """Of at least one spike, when the current is the waveform times `current_ua`."""
        volts = response.ohms * (current_ua * 1e-6)
        below = volts < self.threshold_v
        if not below.any():
            return 0.0
        return -math.expm1(-(self._rate_below(volts[below]) * response.weights_s[below]).sum())

    def poisson_rate_per_s(self, period: Waveform, amplitude_v: float) -> float:
        """The mean rate when the voltage repeats `period` times `amplitude_v`."""
        durations, starts, ends = np.array(period.pieces).T
        count = max(4, 10 * _EVEN_SAMPLES // len(durations))
        volts = amplitude_v * (starts[:, None] + np.outer(ends - starts, (np.arange(count) + 0.5) / count))
        return float(np.average(self.rate_per_s(volts).mean(axis=1), weights=durations))

    def _rate_below(self, volts: Floats) -> Floats:
        barrier = self.beta_v / (self.threshold_v - volts) ** self.exponent
        rates: Floats = self.alpha_per_s * np.exp(-barrier)
        return rates / (1 - self.offset - self.offset * np.expm1(-barrier)) if self.offset else rates


def threshold_ua(response: Response, threshold_v: float, sign: float) -> float | None:
    """The size of the current of that sign that just reaches the threshold; None if the voltage never goes negative."""
    deepest = -float((sign * response.ohms).min())
    return -1e6 * threshold_v / deepest if deepest > 1e-6 * np.abs(response.ohms).max() else None
