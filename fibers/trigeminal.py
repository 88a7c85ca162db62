"""The cell of Khodashenas et al. 2019: one compartment with fast and slow (NaV1.8) sodium channels.

Units are mV, ms, pA, nS and pF. A state is (V, m, h, n, p, q) along the first axis; p and q gate the slow channel.
"""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.gating import linoid

STATE_NAMES = ("V", "m", "h", "n", "p", "q")


def rates(v: Floats) -> tuple[Floats, Floats]:
    """Alpha and beta in 1/ms, each (gates, ...). Four are corrected so as to give the paper's own equilibria."""
    alpha = [
        0.115 * (1 + np.exp((v + 70) / 10)) / (1 + np.exp((v + 40) / 42)),
        0.012 * (1 + np.exp(-(v + 43) / 10)),
        0.006 * linoid(v + 45, 12),  # printed with a positive exponent
        np.exp(0.0769 * v - 0.553),
        0.0015 * np.exp(-(v + 4) / 30),  # printed with V + 40
    ]
    beta = [
        0.015 * (1 + np.exp((v + 25) / 8)),
        1.32 / (1 + 0.2 * np.exp((v - 10) / 7)),  # printed with V + 10
        0.13 * np.exp(-(v + 45) / 30),
        np.exp(-0.00029 * v - 2.523),
        0.01 / (1 + 0.2 * np.exp(-(v + 10) / 7)),  # printed with 0.1
    ]
    return np.array(alpha), np.array(beta)


def clamped_state(potential: Floats) -> Floats:
    """The state after a long time at this potential."""
    alpha, beta = rates(potential)
    return np.array([potential, *(alpha / (alpha + beta))])


@dataclass(frozen=True, kw_only=True)
class Cell:
    """The slow conductance and the injected current are arguments, as they vary from run to run."""

    fast_sodium_ns: float = 25.0
    potassium_ns: float = 20.0
    leak_ns: float = 5.0
    sodium_mv: float = 60.0
    potassium_mv: float = -75.0
    leak_mv: float = -55.0
    capacitance_pf: float = 5.0

    def linear(self, gates: Floats, slow_ns: Floats | float) -> tuple[Floats, Floats]:
        """The outward current at fixed gates, as conductance V - source."""
        m, h, n, p, q = gates
        sodium = self.fast_sodium_ns * m * m * m * h + slow_ns * p * p * p * q
        potassium = self.potassium_ns * np.square(n * n)
        source = sodium * self.sodium_mv + potassium * self.potassium_mv + self.leak_ns * self.leak_mv
        return sodium + potassium + self.leak_ns, source

    def current(self, state: Floats, slow_ns: Floats | float) -> Floats:
        """Outward, with the leak."""
        conductance, source = self.linear(state[1:], slow_ns)
        return conductance * state[0] - source

    def derivative(self, state: Floats, slow_ns: Floats | float, injected_pa: Floats | float) -> Floats:
        alpha, beta = rates(state[0])
        charging = (injected_pa - self.current(state, slow_ns)) / self.capacitance_pf
        return np.array([charging, *(alpha - (alpha + beta) * state[1:])])
