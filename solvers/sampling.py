"""The lead field at any points."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.errors import ComputationError
from cordfield.data.threads import in_parallel
from cordfield.solvers.lead_field import LeadField
from cordfield.solvers.locating import Locator, locate, make_locator
from cordfield.solvers.nodes import EDGES

_CHUNK = 8192  # points, so that the work arrays stay in the cache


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


def sample_field(sampler: Sampler, points: Floats, *, nan_outside: bool = False) -> Floats:
    """Every contact's potential (..., contacts) at world points (..., 3), in V per V and single
    precision.

    A point outside the mesh is an error, unless `nan_outside`.
    """
    flat = points.reshape(-1, 3)
    sampled = np.empty((len(flat), sampler.potentials.shape[1]), np.float32)

    def sample_chunk(first: int) -> None:
        cell, weights = locate(sampler.locator, flat[first : first + _CHUNK])
        arrays = (
            _shape_functions(weights).ravel(),
            sampler.cell_nodes[cell].ravel(),
            10 * np.arange(len(cell) + 1, dtype=np.int32),
        )
        interpolation = scipy.sparse.csr_array(arrays, shape=(len(cell), len(sampler.potentials)))
        sampled[first : first + _CHUNK] = interpolation @ sampler.potentials

    in_parallel(sample_chunk, range(0, len(flat), _CHUNK))
    if not nan_outside and (outside := np.isnan(sampled[:, 0])).any():
        raise ComputationError(
            f"The point {flat[outside][0].round(2).tolist()} lies outside the mesh."
        )
    return sampled.reshape(*points.shape[:-1], sampled.shape[1])


def _shape_functions(weights: Floats) -> Floats:
    """The values (n, 10) of a cell's second-order functions, from barycentric coordinates."""
    by_vertex = np.ascontiguousarray(weights.T)
    on_edges = 4 * by_vertex[EDGES[:, 0]] * by_vertex[EDGES[:, 1]]
    return np.concatenate([by_vertex * (2 * by_vertex - 1), on_edges]).T
