"""The six waveforms of Wang et al. 2020, and the shape of a curve of probability against frequency."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.signal import find_peaks

from cordfield.data.arrays import Floats
from cordfield.fibers import pulses
from cordfield.fibers.circuit_probability import Circuit, Firing, Response, threshold_ua
from cordfield.fibers.waveforms import Waveform, rectangular

VISIBLE = 1e-3  # the least rise and fall in probability that makes a peak or a dip
_SINE_PIECES, _FREQUENCIES = 128, 160


def sign(shape: str) -> int:
    return -1 if shape.startswith("negative") else 1


@lru_cache(maxsize=256)
def response(circuit: Circuit, shape: str, width_us: float) -> Response:
    """To a shape whose phases last `width_us` each. The first phase is +1; `sign` belongs to the current."""
    return circuit.respond(_waveform(shape, width_us))


@lru_cache(maxsize=256)
def _waveform(shape: str, width_us: float) -> Waveform:
    if shape.endswith("sine"):
        phases = np.linspace(0, 2, _SINE_PIECES + 1)
        return pulses.sampled((phases * width_us / 1000).tolist(), np.sin(np.pi * phases).tolist())
    return pulses.biphasic(width_us) if shape.endswith("biphasic") else rectangular(width_us)


def probability(circuit: Circuit, firing: Firing, shape: str, frequency_hz: float, current_ua: float) -> float:
    return firing.probability(response(circuit, shape, 5e5 / frequency_hz), sign(shape) * current_ua)


def threshold(circuit: Circuit, threshold_v: float, shape: str, width_us: float) -> float | None:
    return threshold_ua(response(circuit, shape, width_us), threshold_v, sign(shape))


def turns(curve: Sequence[float]) -> tuple[list[int], list[int]]:
    """The indices of the interior peaks, and of the dips."""
    peaks, dips = (find_peaks(side * np.array(curve), prominence=VISIBLE)[0].tolist() for side in (1, -1))
    return peaks, dips


def describe(curve: Sequence[float]) -> str:
    peaks, dips = turns(curve)
    if peaks or dips:
        return " and ".join("peak" if index in peaks else "dip" for index in sorted(peaks + dips))
    return "flat" if abs(curve[0] - curve[-1]) < VISIBLE else "fall" if curve[0] > curve[-1] else "rise"


class Sweep:
    """One cycle of a shape at each of many frequencies."""

    def __init__(self, circuit: Circuit, firing: Firing, shape: str, lowest_hz: float, highest_hz: float) -> None:
        self.frequencies_hz: Floats = np.geomspace(lowest_hz, highest_hz, _FREQUENCIES)
        self._responses = [response(circuit, shape, 5e5 / hz) for hz in self.frequencies_hz]
        self._firing, self._sign = firing, sign(shape)

    def curve(self, current_ua: float) -> list[float]:
        return [self._firing.probability(each, self._sign * current_ua) for each in self._responses]

    def onsets_ua(self) -> dict[str, float]:
        """The current at which each shape of curve first appears, in steps of 1 % up to 3 times the least threshold."""
        thresholds = [threshold_ua(each, self._firing.threshold_v, self._sign) for each in self._responses]
        onsets: dict[str, float] = {}
        if least := min(filter(None, thresholds), default=None):
            for current in np.geomspace(least, 3 * least, 111).tolist():
                onsets.setdefault(describe(self.curve(current)), current)
        return onsets
