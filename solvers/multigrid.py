"""Block conjugate gradients with a second-to-first-order multigrid, for all contacts together.

Gauss-Seidel removes the error that varies within a cell; PETSc's Cholesky factor of the first-order problem removes
the rest. Right-hand sides go in blocks of eight, one block to a thread.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

from cordfield.data.arrays import Floats, Ints
from cordfield.data.errors import ComputationError
from cordfield.data.threads import thread_count
from cordfield.solvers import _sweeps
from cordfield.solvers.assembly import EDGES, System

_WIDTH = 8  # as in sweeps.c
_CHUNK = 2048  # rows updated at a time, which stay in the cache
_MOST_ITERATIONS = 300
TOLERANCE = 1e-5  # on the error's energy norm before the last step, relative to the solution's
_PETSC_LOCK = threading.Lock()

type _Packed = tuple[Ints, Ints, Ints, Floats]


@dataclass(frozen=True, eq=False)
class _Levels:
    matrix: _Packed
    prolong: _Packed
    restrict: _Packed
    solve_coarse: Callable[[Floats], Floats]


def solve_all(system: System, tolerance: float = TOLERANCE) -> Floats:
    """Solutions (nodes, loads) of the system for each of its loads."""
    prolong = _prolongation(system.cell_nodes)
    restrict = prolong.T.tocsr()
    levels = _Levels(
        _pack(system.matrix), _pack(prolong), _pack(restrict), _factor(restrict @ (system.matrix @ prolong))
    )
    solutions = np.empty(system.loads.shape)

    def solve_block(first: int) -> None:
        columns = system.loads[:, first : first + _WIDTH].toarray()
        block = _aligned_block(len(columns))
        block[:, : columns.shape[1]] = columns
        solutions[:, first : first + _WIDTH] = _block_cg(levels, block, tolerance)[:, : columns.shape[1]]

    with threadpool_limits(1), ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(solve_block, range(0, solutions.shape[1], _WIDTH)))
    return solutions


def _block_cg(levels: _Levels, residual: Floats, tolerance: float) -> Floats:
    """O'Leary's block method (1980). Pseudo-inverses let it pass over padding and converged columns."""
    solution, direction, image, guess, guess_image = (_aligned_block(len(residual)) for _ in range(5))
    chunks = [slice(first, first + _CHUNK) for first in range(0, len(residual), _CHUNK)]
    curvature: Floats = np.zeros((_WIDTH, _WIDTH))
    energy = np.zeros(_WIDTH)
    for _ in range(_MOST_ITERATIONS):
        _cycle(levels, residual, guess, guess_image)
        beta = -curvature @ (image.T @ guess)
        gram, projection = np.zeros((2, _WIDTH, _WIDTH))
        for rows in chunks:
            guess[rows] += direction[rows] @ beta
            guess_image[rows] += image[rows] @ beta
            gram += guess[rows].T @ guess_image[rows]
            projection += guess[rows].T @ residual[rows]
        direction, guess, image, guess_image = guess, direction, guess_image, image
        curvature = _scaled_inverse(gram)
        alpha = curvature @ projection
        for rows in chunks:
            solution[rows] += direction[rows] @ alpha
            residual[rows] -= image[rows] @ alpha
        # The energy gained by a step estimates the squared error that was left before it.
        gained = np.sum(alpha * projection, axis=0)
        energy += gained
        if np.all(gained <= tolerance**2 * energy):
            return solution
    raise ComputationError("The field did not converge. Try another mesh.resolution, and check the conductivities.")


def _aligned_block(rows: int) -> Floats:
    """Zeros whose every row is one cache line."""
    memory = np.zeros((rows + 1) * _WIDTH)
    return memory[-memory.ctypes.data % 64 // 8 :][: rows * _WIDTH].reshape(rows, _WIDTH)


def _scaled_inverse(gram: Floats) -> Floats:
    scale = 1 / np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    return np.outer(scale, scale) * np.linalg.pinv(np.outer(scale, scale) * gram, rtol=1e-11, hermitian=True)


def _cycle(levels: _Levels, load: Floats, guess: Floats, image: Floats) -> None:
    """One symmetric two-level cycle from zero. It leaves A @ guess in `image`."""
    _sweeps.forward(levels.matrix, load, guess, image)
    coarse = np.zeros((len(levels.restrict[0]) - 1, _WIDTH))
    _sweeps.add_product(levels.restrict, image, coarse)
    _sweeps.add_product(levels.prolong, levels.solve_coarse(coarse), guess)
    _sweeps.backward(levels.matrix, load, guess, image)


def _prolongation(cell_nodes: Ints) -> scipy.sparse.csr_array:
    """First-order functions in the second-order space: a vertex keeps its value, an edge takes its ends' mean."""
    parents = np.empty((cell_nodes.max() + 1, 2), np.int32)
    parents[cell_nodes[:, :4]] = cell_nodes[:, :4, None]
    parents[cell_nodes[:, 4:]] = cell_nodes[:, EDGES]
    vertex = np.cumsum(parents[:, 0] == parents[:, 1], dtype=np.int32) - 1
    rows = np.repeat(np.arange(len(parents), dtype=np.int32), 2)
    return scipy.sparse.csr_array((np.full(parents.size, 0.5), (rows, vertex[parents.ravel()])))


def _pack(matrix: scipy.sparse.csr_array) -> _Packed:
    matrix.sort_indices()
    start, column = matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(start))
    return start, column, np.flatnonzero(rows == column).astype(np.int32), matrix.data


def _factor(matrix: scipy.sparse.csr_array) -> Callable[[Floats], Floats]:
    from petsc4py import PETSc

    matrix.sort_indices()
    arrays = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
    operator = PETSc.Mat().createAIJ(matrix.shape, csr=arrays, comm=PETSc.COMM_SELF)
    operator.setOption(PETSc.Mat.Option.SPD, True)
    cholesky = PETSc.PC().create(PETSc.COMM_SELF)
    cholesky.setOperators(operator)
    cholesky.setType("cholesky")
    cholesky.setFactorSolverType("mumps")
    cholesky.setUp()
    load, solution = (PETSc.Mat().createDense((matrix.shape[0], _WIDTH), comm=PETSc.COMM_SELF) for _ in range(2))
    for dense in (load, solution):
        dense.setUp()
        dense.assemble()

    def solve(block: Floats) -> Floats:
        with _PETSC_LOCK:
            load.getDenseArray()[:] = block
            cholesky.getFactorMatrix().matSolve(load, solution)
            return np.array(solution.getDenseArray(), order="C")

    return solve
