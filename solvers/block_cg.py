"""Block conjugate gradients (O'Leary 1980), with the right-hand sides in a block to each thread.

The iterations are in single precision. They start again from the residual in double precision until
that has nothing left to give, so rounding does not limit the accuracy.
"""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import ComputationError
from cordfield.data.threads import in_parallel, one_blas_thread
from cordfield.solvers import _sweeps
from cordfield.solvers.assembly import System
from cordfield.solvers.multigrid import WIDTH, Multigrid, Packed, make_multigrid, new_block, pack

_MOST_STARTS, _MOST_ITERATIONS = 8, 200
_DEEPEST_GAIN = 1e-10  # of the energy of one start; beyond that, single precision gains nothing
_BEYOND_ROUNDING = 1e-3  # a looser tolerance is met by the first start
_INDEPENDENT = 1e-6  # a combination of directions with less of their energy is rounding


def solve_all(system: System, tolerance: float) -> tuple[Floats, Floats]:
    """The solutions for each of the system's loads, and their residuals; both (nodes, loads).

    `tolerance` is on the error's energy norm before the last step, relative to the solution's.
    """
    solutions, residuals = np.empty(system.loads.shape), np.empty(system.loads.shape)
    triangle = pack(system.triangle, float)

    def solve_block(first: int) -> None:
        columns = slice(first, first + WIDTH)
        loads = system.loads[:, columns]
        count = loads.shape[1]
        loads.resize(loads.shape[0], WIDTH)
        solved, left = _refined(multigrid, triangle, loads.toarray(order="C"), tolerance)
        solutions[:, columns], residuals[:, columns] = solved[:, :count], left[:, :count]

    with one_blas_thread():
        multigrid = make_multigrid(system)
        in_parallel(solve_block, range(0, solutions.shape[1], WIDTH))
    return solutions, residuals


def _refined(
    multigrid: Multigrid, triangle: Packed, loads: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    solution, residual = np.zeros_like(loads), loads.copy()
    energy = np.zeros(WIDTH)
    for _ in range(_MOST_STARTS):
        correction, gained, has_converged = _iterate(multigrid, residual, energy, tolerance**2)
        solution += correction
        energy += gained
        residual[:] = loads
        _sweeps.subtract_exactly(triangle, solution, residual)
        is_enough = has_converged and tolerance > _BEYOND_ROUNDING
        if is_enough or np.all(gained <= tolerance**2 * energy):
            return solution, residual
    raise ComputationError(
        "The field did not converge. Try another mesh.resolution, and check the conductivities.",
    )


def _iterate(
    multigrid: Multigrid, load: Floats, earlier_energy: Floats, wanted: float
) -> tuple[Floats, Floats, bool]:
    """The solution, its energy, and whether a step gained under `wanted` of all energy so far."""
    # An image is the matrix times the block of that name; `image` alone is the direction's.
    solution, residual, direction, image, guess, guess_image = (
        new_block(len(load)) for _ in range(6)
    )
    residual[:] = load
    curvature: Floats | None = None
    energy = np.zeros(WIDTH)
    for _ in range(_MOST_ITERATIONS):
        multigrid.cycle(residual, guess, guess_image)
        if curvature is not None:
            beta = -curvature @ _inner(image, guess)
            _add(guess, direction, beta)
            _add(guess_image, image, beta)
        direction, guess, image, guess_image = guess, direction, guess_image, image
        curvature = _scaled_inverse(_inner(direction, image))
        projection = _inner(direction, residual)
        alpha = curvature @ projection
        _add(residual, image, -alpha)
        _add(solution, direction, alpha)
        # The energy gained by a step estimates the squared error that was left before it.
        gained = np.sum(alpha * projection, axis=0)
        energy += gained
        if np.all(gained <= wanted * (earlier_energy + energy) + _DEEPEST_GAIN * energy):
            return solution, energy, True
    return solution, energy, False


def _inner(first: Floats, second: Floats) -> Floats:
    """first.T @ second"""
    total = np.zeros((WIDTH, WIDTH))
    _sweeps.add_inner_products(first, second, total)
    return total


def _add(target: Floats, block: Floats, weights: Floats) -> None:
    """target += block @ weights"""
    _sweeps.add_combination(block, weights.astype(np.float32, order="C"), target)


def _scaled_inverse(gram: Floats) -> Floats:
    """A pseudo-inverse, which passes over padding and converged columns."""
    scale = 1 / np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    scaling = np.outer(scale, scale)
    symmetric = scaling * (gram + gram.T) / 2
    return scaling * np.linalg.pinv(symmetric, rtol=_INDEPENDENT, hermitian=True)
