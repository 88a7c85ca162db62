"""The lead field at any points: find the cell around each, and interpolate within it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.errors import ComputationError
from cordfield.data.threads import in_parallel
from cordfield.meshing.mesh import cell_faces, face_keys
from cordfield.solvers import _walk
from cordfield.solvers.lead_field import LeadField

_INSIDE = -1e-7  # as in walk.c
_NEARLY_INSIDE = -0.2  # a point that a flat facet leaves just outside the mesh is extrapolated
_NEARBY_CELLS = 400
_CHUNK = 8192  # points, so that the work arrays stay in the cache


@dataclass(frozen=True, eq=False)
class Locator:
    vertices: Floats
    cells: Ints
    neighbours: Ints  # (cells, 4): across the face opposite each vertex, or -1

    @cached_property
    def centres(self) -> KDTree:
        """A k-d tree, for the few points that a walk from their predecessor does not reach."""
        centres = self.vertices.take(self.cells.T, axis=0).mean(axis=0)
        return KDTree(centres, balanced_tree=False, compact_nodes=False)

    @cached_property
    def reach_mm(self) -> float:
        """No point of a cell is further from its centre."""
        offsets = self.vertices.take(self.cells.T, axis=0) - self.centres.data
        return float(np.sqrt(np.einsum("...i,...i->...", offsets, offsets).max()))


def make_locator(vertices: Floats, cells: Ints) -> Locator:
    faces = cell_faces(cells)
    keys = face_keys(faces, len(vertices))
    order = np.argsort(keys)
    pair = np.flatnonzero(np.diff(keys[order]) == 0)
    neighbours = np.full(len(faces), -1, np.int32)
    neighbours[order[pair]], neighbours[order[pair + 1]] = order[pair + 1] // 4, order[pair] // 4
    return Locator(
        np.ascontiguousarray(vertices, float),
        np.ascontiguousarray(cells, np.int32),
        neighbours.reshape(-1, 4),
    )


def locate(locator: Locator, points: Floats, *, thorough: bool = True) -> tuple[Ints, Floats]:
    """The cell (n,) and barycentric coordinates (n, 4) of points (n, 3).

    Outside the mesh the coordinates are NaN. Unless `thorough`, which is slow for points in a lead,
    they may also be so right beside one.
    """
    cell, weights = _walked(locator, points, start=np.full(len(points), -1))
    if weights.min(initial=0) >= _INSIDE:
        return cell, weights
    lost = np.flatnonzero(~(weights >= _INSIDE).all(axis=1))
    distance, nearest = locator.centres.query(points[lost])
    cell[lost], weights[lost] = _walked(locator, points[lost], start=nearest)

    # A walk can also end at a lead's hole or go round in a circle. Those points try all cells
    # nearby.
    still_lost = ~(weights[lost] >= _INSIDE).all(axis=1)
    weights[lost[still_lost]] = np.nan
    if not (thorough and still_lost.any()):
        return cell, weights
    for point in lost[still_lost & (distance < locator.reach_mm)]:
        nearby = locator.centres.query(points[point], k=min(_NEARBY_CELLS, len(locator.cells)))[1]
        tried = _weights_in(locator, np.atleast_1d(nearby), points[point])
        best = tried.min(axis=1).argmax()
        if tried[best].min() >= _NEARLY_INSIDE:
            cell[point], weights[point] = nearby[best], tried[best]
    return cell, weights


def _walked(locator: Locator, points: Floats, start: Ints) -> tuple[Ints, Floats]:
    cell, weights = start.astype(np.int32), np.empty((len(points), 4))
    points = np.ascontiguousarray(points, float)
    _walk.walk(locator.vertices, locator.cells, locator.neighbours, points, cell, weights)
    return cell, weights


def _weights_in(locator: Locator, cells: Ints, point: Floats) -> Floats:
    """Without neighbours, a walk stays in its cell."""
    alone = Locator(locator.vertices, locator.cells[cells], np.full((len(cells), 4), -1, np.int32))
    return _walked(alone, np.tile(point, (len(cells), 1)), start=np.arange(len(cells)))[1]


@dataclass(frozen=True, eq=False)
class Sampler:
    locator: Locator
    cell_nodes: Ints
    potentials: Floats


def make_sampler(field: LeadField, cells: Bools | slice = slice(None)) -> Sampler:
    """A sampler for the whole mesh, or more quickly for some of its cells."""
    return Sampler(
        make_locator(field.mesh.points, field.mesh.cells[cells]),
        field.cell_nodes[cells],
        field.potentials,
    )


def sample_field(
    sampler: Sampler, points: Floats, *, nan_outside: bool = False, thorough: bool = True
) -> Floats:
    """Every contact's potential (..., contacts) at world points (..., 3), in V per V and single
    precision.

    A point outside the mesh is an error, unless `nan_outside`. `locate` explains `thorough`.
    """
    flat = points.reshape(-1, 3)
    sampled = np.empty((len(flat), sampler.potentials.shape[1]), np.float32)
    cell_nodes = np.ascontiguousarray(sampler.cell_nodes, np.int32)
    potentials = np.ascontiguousarray(sampler.potentials, float)

    def sample_chunk(first: int) -> None:
        cell, weights = locate(sampler.locator, flat[first : first + _CHUNK], thorough=thorough)
        rows = sampled[first : first + _CHUNK]
        _walk.interpolate(cell_nodes, potentials, cell, weights, rows, rows.shape[1])

    in_parallel(sample_chunk, range(0, len(flat), _CHUNK))
    if not nan_outside and (outside := np.isnan(sampled[:, 0])).any():
        raise ComputationError(
            f"The point {flat[outside][0].round(2).tolist()} lies outside the mesh."
        )
    return sampled.reshape(*points.shape[:-1], sampled.shape[1])
