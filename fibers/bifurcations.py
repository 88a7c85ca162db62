"""Equilibria and local bifurcations of the trigeminal cell.

The current balance is linear in both the injected current and the slow conductance, so a branch of equilibria is an
explicit function of the potential and needs no continuation.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from cordfield.data.arrays import Floats
from cordfield.fibers.trigeminal import Cell, clamped_state

type Kind = Literal["fold", "Hopf", "neutral saddle"]
type Field = Callable[[Floats], Floats]
type Vector = NDArray[np.inexact]

MAX_SLOW_NS = 500.0
_LOWEST_MV, _SCAN_MV = -120.0, 0.2
_JACOBIAN_STEPS = np.array([1e-3, 1e-5, 1e-5, 1e-5, 1e-5, 1e-5])
_FORM_STEP = 0.01


@dataclass(frozen=True)
class Bifurcation:
    kind: Kind
    state: Floats
    current_pa: float
    slow_ns: float
    coefficient: float | None = None  # the first Lyapunov coefficient at a Hopf point, |a| at a fold
    omega_per_ms: float | None = None


@dataclass(frozen=True)
class Branch:
    """The equilibria along which one parameter varies while the other is `fixed`."""

    cell: Cell
    varied: Literal["current_pa", "slow_ns"]
    fixed: float

    def potentials(self) -> Floats:
        """Up to just below the sodium reversal, where the slow conductance has a pole."""
        return np.arange(_LOWEST_MV, self.cell.sodium_mv - 1, _SCAN_MV, dtype=float)

    def equilibria(self, potential: Floats) -> tuple[Floats, Floats, Floats]:
        """States, slow conductances and currents."""
        state, fixed = clamped_state(potential), np.full_like(potential, self.fixed)
        if self.varied == "current_pa":
            return state, fixed, self.cell.current(state, fixed)
        per_ns = state[4] ** 3 * state[5] * (potential - self.cell.sodium_mv)
        return state, (fixed - self.cell.current(state, 0.0)) / per_ns, fixed

    def eigenvalues(self, potential: Floats) -> Vector:
        state, slow, current = self.equilibria(potential)
        return np.linalg.eigvals(_jacobian(lambda x: self.cell.derivative(x, slow, current), state))

    def bifurcations(self) -> list[Bifurcation]:
        """Those with a slow conductance from 0 to MAX_SLOW_NS, in order of potential."""
        grid = self.potentials()
        slow = self.equilibria(grid)[1]
        possible = (slow >= 0) & (slow <= MAX_SLOW_NS)
        eigenvalues = self.eigenvalues(grid)
        points = []
        for test, describe in ((_determinant, self._fold), (_pair_sums, self._hopf_or_saddle)):
            positive = test(eigenvalues) > 0
            for k in np.flatnonzero((positive[:-1] != positive[1:]) & (possible[:-1] | possible[1:])):
                root = brentq(lambda v, f=test: float(f(self.eigenvalues(np.array(v)))), grid[k], grid[k + 1])
                points.append(describe(root))
        return sorted((p for p in points if 0 <= p.slow_ns <= MAX_SLOW_NS), key=lambda p: p.state[0])

    def _at(self, potential: float) -> tuple[Field, Floats, float, float]:
        state, slow, current = self.equilibria(np.array(potential))
        return lambda x: self.cell.derivative(x, slow, current), state, float(current), float(slow)

    def _fold(self, potential: float) -> Bifurcation:
        field, state, current, slow = self._at(potential)
        right, left = _eigenvectors(_jacobian(field, state), 0)
        return Bifurcation("fold", state, current, slow, float(abs(left @ _form(field, state, right, right))) / 2)

    def _hopf_or_saddle(self, potential: float) -> Bifurcation:
        field, state, current, slow = self._at(potential)
        values = self.eigenvalues(np.array(potential))
        first, second = np.triu_indices(len(values), 1)
        omega = float(abs(values[first[np.abs(values[first] + values[second]).argmin()]].imag))
        if omega == 0:
            return Bifurcation("neutral saddle", state, current, slow)
        return Bifurcation("Hopf", state, current, slow, _lyapunov(field, state, omega), omega)


def hopf_curve(cell: Cell, slow_ns: Iterable[float]) -> list[Bifurcation]:
    """Every Hopf point in the current, at each of these slow conductances."""
    return [p for slow in slow_ns for p in Branch(cell, "current_pa", slow).bifurcations() if p.kind == "Hopf"]


def _determinant(eigenvalues: Vector) -> Floats:
    return np.asarray(eigenvalues.prod(axis=-1).real, dtype=float)


def _pair_sums(eigenvalues: Vector) -> Floats:
    """Zero where two eigenvalues are opposite."""
    first, second = np.triu_indices(eigenvalues.shape[-1], 1)
    return _determinant(eigenvalues[..., first] + eigenvalues[..., second])


def _jacobian(field: Field, state: Floats) -> Floats:
    """(..., 6, 6) for a state (6, ...)."""
    columns = [
        (field((state.T + shift).T) - field((state.T - shift).T)).T / (2 * shift.sum())
        for shift in np.diag(_JACOBIAN_STEPS)
    ]
    return np.stack(columns, axis=-1)


def _eigenvectors(jacobian: Floats, eigenvalue: complex) -> tuple[Vector, Vector]:
    """The right one, of unit length, and the left one, whose product with it is 1."""
    values, vectors = np.linalg.eig(jacobian)
    nearest = np.abs(values - eigenvalue).argmin()
    return vectors[:, nearest], np.linalg.inv(vectors)[nearest]


def _form(field: Field, state: Floats, *vectors: Vector) -> Vector:
    """The field's mixed derivative along these complex vectors, from central differences along their parts."""
    total = np.zeros(len(state), complex)
    stencils = [
        [
            (sign * unit * size / (2 * _FORM_STEP), sign * _FORM_STEP * part / size)
            for unit, part in ((1, vector.real), (1j, vector.imag))
            if (size := float(np.linalg.norm(part)))
            for sign in (1, -1)
        ]
        for vector in vectors
    ]
    for corner in product(*stencils):
        total += math.prod(weight for weight, _ in corner) * field(state + sum(shift for _, shift in corner))
    return total


def _lyapunov(field: Field, state: Floats, omega: float) -> float:
    """The first Lyapunov coefficient as the paper scales it: omega times the textbook's."""
    jacobian = _jacobian(field, state)
    u, left = _eigenvectors(jacobian, 1j * omega)
    mean = np.linalg.solve(jacobian, _form(field, state, u, u.conj()).real)
    harmonic = np.linalg.solve(2j * omega * np.eye(len(state)) - jacobian, _form(field, state, u, u))
    cubic = _form(field, state, u, u, u.conj())
    return float((left @ (cubic - 2 * _form(field, state, u, mean) + _form(field, state, u.conj(), harmonic))).real / 2)
