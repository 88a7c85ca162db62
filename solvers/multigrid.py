"""The preconditioner: a multigrid cycle in single precision, on a block of right-hand sides.

Gauss-Seidel removes the error that varies within a cell. The next level is the first-order problem
on the same mesh, and PyAMG's classical coarsening makes the levels below that.
"""

from dataclasses import dataclass

import numpy as np
import pyamg
import scipy.sparse

from cordfield.data.arrays import Floats, Ints
from cordfield.solvers import _sweeps
from cordfield.solvers.assembly import System, upper_triangle

WIDTH = _sweeps.WIDTH  # the columns of a block
_CACHE_LINE_BYTES = 64
_COARSEST_NODES = 200
_STRENGTH = "classical", {"theta": 0.25, "norm": "min"}  # only negative entries couple strongly

type Packed = tuple[Ints, Ints, Floats]  # a matrix for sweeps.c: row starts, columns and values


@dataclass(frozen=True, eq=False)
class _Level:
    triangle: Packed  # the matrix on and above its diagonal
    prolong: Packed  # from the next level to this one
    restrict: Packed


@dataclass(frozen=True, eq=False)
class Multigrid:
    levels: tuple[_Level, ...]
    coarsest_inverse: Floats

    def cycle(self, load: Floats, guess: Floats, image: Floats, depth: int = 0) -> None:
        """One symmetric V-cycle from zero. It fills `guess`, and leaves A @ guess in `image`."""
        if depth == len(self.levels):
            guess[:] = self.coarsest_inverse @ load
            return
        level = self.levels[depth]
        _sweeps.presmooth(level.triangle, load, guess, image)
        coarse_load, correction, unused = (new_block(len(level.restrict[0]) - 1) for _ in range(3))
        _sweeps.add_product(level.restrict, image, coarse_load)
        self.cycle(coarse_load, correction, unused, depth + 1)
        _sweeps.add_product(level.prolong, correction, guess)
        _sweeps.postsmooth(level.triangle, load, guess, image)


def make_multigrid(system: System) -> Multigrid:
    prolong = system.from_first_order
    *middle, coarsest = pyamg.ruge_stuben_solver(
        _restricted(system.triangle, prolong), strength=_STRENGTH, max_coarse=_COARSEST_NODES
    ).levels
    finest = _level(system.triangle, prolong)
    coarser = (_level(upper_triangle(each.A), each.P) for each in middle)
    return Multigrid((finest, *coarser), np.linalg.inv(coarsest.A.toarray()))


def new_block(rows: int) -> Floats:
    """Zeros (rows, WIDTH), of which no row straddles two cache lines."""
    memory = np.zeros(rows * WIDTH + _CACHE_LINE_BYTES, np.float32)
    first = (-memory.ctypes.data % _CACHE_LINE_BYTES) // memory.itemsize
    return memory[first : first + rows * WIDTH].reshape(rows, WIDTH)


def pack(matrix: scipy.sparse.csr_array, dtype: type = np.float32) -> Packed:
    return (
        np.asarray(matrix.indptr, np.int32),
        np.asarray(matrix.indices, np.int32),
        np.asarray(matrix.data, dtype),
    )


def _level(triangle: scipy.sparse.csr_array, prolong: scipy.sparse.csr_array) -> _Level:
    return _Level(pack(triangle), pack(prolong), restrict=pack(prolong.T.tocsr()))


def _restricted(
    triangle: scipy.sparse.csr_array, prolong: scipy.sparse.csr_array
) -> scipy.sparse.csr_array:
    """prolong.T @ A @ prolong, where A is H + H.T and H is the triangle with half its diagonal."""
    values = triangle.data.copy()
    values[triangle.indptr[:-1]] /= 2
    half = scipy.sparse.csr_array((values, triangle.indices, triangle.indptr), triangle.shape)
    restricted = prolong.T.tocsr() @ (half @ prolong)
    return scipy.sparse.csr_array(restricted + restricted.T)
