"""The lead field at any points."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.spatial import cKDTree

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.errors import ComputationError
from cordfield.data.threads import thread_count
from cordfield.meshing.mesh import cell_faces
from cordfield.solvers.assembly import EDGES
from cordfield.solvers.lead_field import LeadField

_INSIDE = -1e-7
_NEARLY_INSIDE = -0.2  # a point that a flat facet leaves just outside the mesh is extrapolated
_MOST_STEPS = 200
_CHUNK = 16384  # points, so that the work arrays stay in the cache


@dataclass(frozen=True, eq=False)
class Locator:
    """Finds the cell around a point by walking toward it from the nearest cell centre."""

    centres: cKDTree
    barycentric: Floats  # (cells, 4, 4): takes (x, y, z, 1) to barycentric coordinates
    neighbours: Ints  # (cells, 4): across the face opposite each vertex, or -1


def make_locator(points: Floats, cells: Ints) -> Locator:
    corners = points[cells]
    a, b, c = (corners[:, k] - corners[:, 0] for k in (1, 2, 3))
    gradients = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
    gradients /= np.einsum("ij,ij->i", gradients[:, 0], a)[:, None, None]
    rows = np.concatenate([gradients, -gradients @ corners[:, 0, :, None]], axis=2)
    barycentric = np.concatenate([np.array([0, 0, 0, 1]) - rows.sum(axis=1, keepdims=True), rows], axis=1)

    faces = cell_faces(cells).astype(np.int64)
    keys = faces @ np.array([len(points) ** 2, len(points), 1])
    order = np.argsort(keys)
    pair = np.flatnonzero(np.diff(keys[order]) == 0)
    neighbours = np.full(len(faces), -1, np.int32)
    neighbours[order[pair]], neighbours[order[pair + 1]] = order[pair + 1] // 4, order[pair] // 4
    return Locator(cKDTree(corners.mean(axis=1), balanced_tree=False), barycentric, neighbours.reshape(-1, 4))


def locate(locator: Locator, points: Floats) -> tuple[Ints, Floats]:
    """The cell (n,) and barycentric coordinates (n, 4) of points (n, 3)."""
    homogeneous = np.column_stack([points, np.ones(len(points))])
    cell = locator.centres.query(points, eps=1.0)[1]
    weights = np.empty((len(points), 4))
    walking = np.arange(len(points))
    for _ in range(_MOST_STEPS):
        weights[walking] = found = np.einsum("nij,nj->ni", locator.barycentric[cell[walking]], homogeneous[walking])
        step = locator.neighbours[cell[walking], found.argmin(axis=1)]
        moves = (found.min(axis=1) < _INSIDE) & (step >= 0)
        walking = walking[moves]
        cell[walking] = step[moves]
        if len(walking) == 0:
            break

    # A walk can end at a lead's hole or go round in a circle; those few points try all cells nearby.
    for point in np.flatnonzero(weights.min(axis=1) < _INSIDE):
        nearby = locator.centres.query(points[point], k=min(400, locator.centres.n))[1]
        tried = locator.barycentric[nearby] @ homogeneous[point]
        best = tried.min(axis=1).argmax()
        if tried[best].min() < _NEARLY_INSIDE:
            raise ComputationError(f"The point {points[point].round(2).tolist()} lies outside the mesh.")
        cell[point], weights[point] = nearby[best], tried[best]
    return cell, weights


@dataclass(frozen=True, eq=False)
class Sampler:
    locator: Locator
    cell_nodes: Ints
    potentials: Floats


def make_sampler(field: LeadField, cells: Bools | slice = slice(None)) -> Sampler:
    """A sampler for the whole mesh, or more quickly for some of its cells."""
    return Sampler(make_locator(field.mesh.points, field.mesh.cells[cells]), field.cell_nodes[cells], field.potentials)


def sample_field(sampler: Sampler, points: Floats) -> Floats:
    """Every contact's potential (..., contacts) at world points (..., 3), in V per V and single precision."""
    flat = points.reshape(-1, 3)
    sampled = np.empty((len(flat), sampler.potentials.shape[1]), np.float32)

    def sample_chunk(first: int) -> None:
        cell, weights = locate(sampler.locator, flat[first : first + _CHUNK])
        shapes = np.hstack([weights * (2 * weights - 1), 4 * weights[:, EDGES[:, 0]] * weights[:, EDGES[:, 1]]])
        arrays = shapes.ravel(), sampler.cell_nodes[cell].ravel(), 10 * np.arange(len(cell) + 1, dtype=np.int32)
        interpolation = scipy.sparse.csr_array(arrays, shape=(len(cell), len(sampler.potentials)))
        sampled[first : first + _CHUNK] = interpolation @ sampler.potentials

    with ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(sample_chunk, range(0, len(flat), _CHUNK)))
    return sampled.reshape(*points.shape[:-1], -1)
