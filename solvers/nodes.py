"""The nodes of second-order cells: four vertices, and the middles of six edges."""

import numpy as np
import scipy.sparse

from cordfield.data.arrays import Floats, Ints
from cordfield.meshing.mesh import cell_faces

# The vertices of a cell's six edges, in the order in which Basix numbers their nodes.
EDGES = np.array([[2, 3], [1, 3], [1, 2], [0, 3], [0, 2], [0, 1]])
# The two vertices between which each of the ten nodes lies; for a vertex, itself twice.
PARENTS = np.vstack([np.arange(4).repeat(2).reshape(4, 2), EDGES])
# For the face opposite each vertex, which of the ten nodes lie on it: (4, 10).
ON_FACE = (np.arange(4)[:, None, None] != PARENTS).all(axis=2)
_CURVE_STEP_MM, _CURVE_BITS = 0.125, 16


def number_nodes(points: Floats, cells: Ints) -> Ints:
    """The nodes (cells, 10). Those near each other get near numbers, for the processor's cache."""
    rank = np.argsort(np.argsort(_place_on_z_curve(points), kind="stable"))
    ranks = rank.astype(np.int32)[cells]
    first, second = (ranks.take(each, axis=1).ravel() for each in PARENTS.T)
    # A node is an entry of a matrix over the vertices. That needs less memory than np.unique.
    parents = np.minimum(first, second), np.maximum(first, second)
    numbers = scipy.sparse.csr_array((np.ones(len(first), bool), parents)).astype(np.int32)
    numbers.data[:] = np.arange(numbers.nnz)
    return numbers[parents].reshape(-1, 10)


def in_rising_order(cells: Ints, cell_nodes: Ints) -> tuple[Ints, Ints]:
    """The same cells and nodes, with each cell's vertices in the order of their nodes' numbers."""
    between = np.empty((4, 4), np.intp)
    between[*PARENTS.T] = between[*PARENTS.T[::-1]] = np.arange(10)
    order = np.argsort(cell_nodes[:, :4], axis=1)
    node_order = between[order[:, PARENTS[:, 0]], order[:, PARENTS[:, 1]]]
    return np.take_along_axis(cells, order, 1), np.take_along_axis(cell_nodes, node_order, 1)


def _place_on_z_curve(points: Floats) -> Ints:
    """Morton's code: the bits of the three coordinates, interleaved."""
    steps = ((points - points.min(axis=0)) / _CURVE_STEP_MM).astype(np.int64)
    code = np.zeros_like(steps)
    for bit in range(_CURVE_BITS):
        code |= (steps >> bit & 1) << 3 * bit
    return code @ np.array([1, 2, 4])


def cells_behind(facets: Ints, cells: Ints) -> tuple[Ints, Ints]:
    """The cell behind each boundary triangle, and the cell's vertex opposite the triangle."""
    on_facets = np.zeros(cells.max() + 1, bool)
    on_facets[facets] = True
    near = np.flatnonzero(on_facets[cells].sum(axis=1) >= 3)
    place = {face: k for k, face in enumerate(map(tuple, cell_faces(cells[near]).tolist()))}
    found = np.array([place[tuple(facet)] for facet in np.sort(facets, axis=1).tolist()])
    return near[found // 4], found % 4


def from_first_order(cell_nodes: Ints) -> scipy.sparse.csr_array:
    """First-order functions in the second-order space.

    A vertex keeps its value, and an edge takes the mean of its ends.
    """
    parents = np.empty((cell_nodes.max() + 1, 2), np.int32)
    first, second = cell_nodes[:, PARENTS[:, 0]], cell_nodes[:, PARENTS[:, 1]]
    parents[cell_nodes, 0] = np.minimum(first, second)
    parents[cell_nodes, 1] = np.maximum(first, second)
    vertex = np.cumsum(parents[:, 0] == parents[:, 1], dtype=np.int32) - 1
    rows = np.repeat(np.arange(len(parents), dtype=np.int32), 2)
    return scipy.sparse.csr_array((np.full(parents.size, 0.5), (rows, vertex[parents.ravel()])))
