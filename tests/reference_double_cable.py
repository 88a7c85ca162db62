"""The MRG and Gaines fibers with every compartment and both potentials, in plain double precision.

It shares nothing with the package. Its steps are backward Euler.
"""

import numpy as np
from scipy.linalg import solveh_banded

Q1, Q2, Q3 = 2.2**1.7, 2.9**1.7, 3**0.1
# Node spacing; node, MYSA and axon diameter; FLUT length; lamellae.
SHAPES = {
    ("mrg", 2): (200, 1.4, 1.4, 1.6, 10, 30),
    ("mrg", 12.8): (1350, 4.2, 4.2, 9.2, 54, 135),
    ("gaines", 10): (1087.296, 3.3006, 3.3466, 6.9796, 45.401, 119.067),
}


def linoid(x, slope):
    return x / -np.expm1(np.minimum(-x / slope, 200))


def logistic(x):
    return 1 / (1 + np.exp(np.minimum(-x, 200)))


def rates(model, v):
    """Alpha and beta of m, h, p, s, n and q."""
    if model == "mrg":
        m = 1.86 * linoid(v + 21.4, 10.3), 0.086 * linoid(-v - 25.7, 9.16)
        h = 0.062 * linoid(-v - 114, 11), 2.3 * logistic((v + 31.8) / 13.4)
        p = 0.01 * linoid(v + 27, 10.2), 0.00025 * linoid(-v - 34, 10)
    else:
        m = 1.77753 * linoid(v + 20.1795, 10.3), 0.0823 * linoid(-v - 25.4746, 9.16)
        h = 0.075286 * linoid(-v - 112.7124, 8.391), 2.8083 * logistic((v + 30.5435) / 10.2263)
        p = 0.00957 * linoid(v + 26.852, 10.2), 0.0002401 * linoid(-v - 33.8333, 10)
    s = 0.3 * logistic((v + 53) / 5), 0.03 * logistic(v + 90)
    n = 0.0462 * linoid(v + 83.2, 1.1), 0.0824 * linoid(-v - 66, 10.5)
    q = 0.00522 * np.exp(-(v + 94.2) / 12.2), 0.00522 * np.exp((v + 94.2) / 12.2)
    return np.stack([m, h, p, s, n, q], axis=1) * np.array([Q1, Q2, Q1, Q3, Q3, Q3])[:, None]


class Fiber:
    """In mV, ms, pF and nS. MRG has passive, isolated end nodes; Gaines has sealed, active ones."""

    def __init__(self, model, diameter, nodes):
        def along(node, mysa, flut, stin):
            return np.tile([node, mysa, flut, *[stin] * 6, flut, mysa], nodes)[:-10].astype(float)

        spacing, node_d, mysa_d, axon_d, flut, lamellae = SHAPES[model, diameter]
        length, inner = along(1, 3, flut, (spacing - 7 - 2 * flut) / 6), along(node_d, mysa_d, axon_d, axon_d)
        gap, resistivity = along(0.002, 0.002, 0.004, 0.004), along(70, 70, 70, 70)
        area = np.pi * inner * length / 100
        self.model, self.positions_mm = model, (np.cumsum(length) - length / 2 - 0.5) / 1000
        self.capacitance, self.myelin = 2 * area, np.pi * diameter * length / (2 * lamellae) / 100
        if model == "mrg":
            active, leak, self.leak_mv = along(1, 0, 0, 0), along(7, 1, 0.1, 0.1), along(-90, -80, -80, -80)
            ends = [0, -1]
            active[ends], leak[ends], self.leak_mv[ends], resistivity[ends] = 0, 0.1, -80, 1e10
            self.capacitance[ends] /= 2
            self.maximal = area * np.array([3000 * active, 10 * active, 80 * active, 0 * active, 0 * active, leak])
        else:
            table = [(3000, 0, 0), (10, 0, 0), (41.06, 1.324, 1.324), (27.37, 164.2, 27.37), (0, 3.102, 3.102)]
            density = np.array([along(*row, row[-1]) for row in [*table, (6.005, 1.716, 0.1716)]])
            self.maximal, self.leak_mv = density * np.pi * along(node_d, *[diameter] * 3) * length / 100, -90
        axial, periaxonal = resistivity * length / (np.pi * inner**2 / 4), 70 * length / (np.pi * gap * (inner + gap))
        self.axial, self.periaxonal = (2e5 / (ohm[1:] + ohm[:-1]) for ohm in (axial, periaxonal))
        v = along(-80, -80, -80, -80)
        alpha, beta = rates(model, v)
        self.rest = v, 0 * v, alpha / (alpha + beta)
        for _ in range(400):
            self.rest = self.step(self.rest, 0 * v, 2.0)

    def step(self, state, outside, dt):
        """The unknowns are the axoplasm and periaxonal potentials in turn. A node's myelin is shorted."""
        v, w, gates = state
        m, h, p, s, n, q = gates
        g = self.maximal * np.array([m**3 * h, p**3, s, n**4, q, np.ones_like(q)])
        membrane, sheath = self.capacitance / dt + g.sum(axis=0), self.myelin * (0.1 / dt + 1)
        sheath[::11] = 1e12
        source = self.capacitance / dt * v + np.array([50, 50, -90, -90, -54.9]) @ g[:5] + g[5] * self.leak_mv
        bands, load = np.zeros((3, 2 * len(v))), np.empty(2 * len(v))
        bands[0, ::2] = membrane + np.convolve(self.axial, [1, 1])
        bands[0, 1::2] = membrane + sheath + np.convolve(self.periaxonal, [1, 1])
        bands[1, ::2], bands[2, :-2:2], bands[2, 1:-2:2] = -membrane, -self.axial, -self.periaxonal
        load[::2], load[1::2] = source, 0.1 * self.myelin / dt * w + sheath * outside - source
        inside, between = solveh_banded(bands, load, lower=True, check_finite=False).reshape(-1, 2).T
        alpha, beta = rates(self.model, inside - between)
        steady = alpha / (alpha + beta)
        return inside - between, between - outside, steady + (gates - steady) * np.exp(-(alpha + beta) * dt)

    def point_source(self, distance_mm, offset_mm=0.0):
        """mV per mA of cathodic current in 0.2 S/m, above the middle."""
        along = self.positions_mm - self.positions_mm[-1] / 2 - offset_mm
        return -1000 / (4 * np.pi * 0.2 * np.hypot(along, distance_mm))

    def simulate(self, potentials, pieces, dt):
        """(steps + 1, nodes) membrane potentials. Each piece (duration, start, end) lasts a whole number of steps."""
        state, traces = self.rest, [self.rest[0][::11]]
        for duration, start, end in pieces:
            for value in np.linspace(start, end, 2 * round(duration / dt) + 1)[1::2]:
                state = self.step(state, value * potentials, dt)
                traces.append(state[0][::11])
        return np.array(traces)

    def fires(self, potentials, pieces, dt):
        """Whether the last node but one rises through -30 mV."""
        return self.simulate(potentials, [*pieces, (1.0, 0, 0)], dt)[:, -2].max() > -30

    def threshold(self, potentials, pieces, dt, low, high):
        """To a 64th of the bracket."""
        for _ in range(6):
            middle = (low + high) / 2
            low, high = (low, middle) if self.fires(middle * potentials, pieces, dt) else (middle, high)
        return (low + high) / 2
