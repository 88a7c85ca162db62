"""The tetrahedral mesh, and how fine it is."""

from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations

import numpy as np

from cordfield.data.arrays import Floats, Ints


class Region(IntEnum):
    """The parts that the mesh conforms to.

    Bone and grey matter are sampled inside EPIDURAL, BODY and CORD.
    """

    CORD = 1
    CSF = 2
    DURA = 3
    EPIDURAL = 4
    BODY = 5  # around the tube, in a model with the far field


# The factor on every cell size.
RESOLUTIONS = {"coarse": 1.5, "normal": 1.0, "fine": 0.5}


@dataclass(frozen=True, eq=False)
class Mesh:
    """Leads are holes in it; their contacts are faces of those holes."""

    points: Floats  # (n, 3) world
    cells: Ints  # (m, 4), positively oriented
    region: Ints  # (m,)
    facets: Ints  # (k, 3) the triangles of all contacts
    facet_contact: Ints  # (k,) numbered on through the leads
    # (j, 3) the outer wall, through which current leaves for the stimulator's housing.
    wall: Ints | None = None


def cell_faces(cells: Ints) -> Ints:
    """The four triangles of each cell, with sorted corners: (4 cells, 3).

    Row 4 c + k is the face of cell c opposite its vertex k.
    """
    faces = cells.take([1, 2, 3, 0, 2, 3, 0, 1, 3, 0, 1, 2], axis=1).reshape(-1, 3)
    return np.column_stack(_in_order(faces))


def _in_order(faces: Ints) -> tuple[Ints, Ints, Ints]:
    """Each triangle's lowest, middle and highest corner. np.sort is slow on such short rows."""
    a, b, c = faces.T
    low, high = np.minimum(a, b), np.maximum(a, b)
    return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)


def face_keys(faces: Ints, base: int) -> Ints:
    """One number for each triangle, whose corners are all below `base`."""
    low, middle, high = _in_order(faces)
    return (low.astype(np.int64) * base + middle) * base + high


def boundary_faces(cells: Ints) -> Ints:
    """The triangles that belong to one cell only."""
    return unpaired_faces(cell_faces(cells))


def unpaired_faces(faces: Ints) -> Ints:
    """The triangles that occur only once, in order and with sorted corners."""
    keys = face_keys(faces, faces.max(initial=0) + 1)
    order = np.argsort(keys)
    is_new = np.diff(keys[order], prepend=-1, append=-1) != 0
    return np.sort(faces[order[is_new[:-1] & is_new[1:]]], axis=1)


def signed_volumes(points: Floats, cells: Ints) -> Floats:
    return _volumes(_corners(points, cells))


def quality(points: Floats, cells: Ints) -> Floats:
    """Volume over that of a regular tetrahedron with the same RMS edge: 1 at best, 0 when flat."""
    corners = _corners(points, cells)
    squares = [np.square(end - start).sum(axis=0) for start, end in combinations(corners, 2)]
    return 6 * np.sqrt(2) * _volumes(corners) / np.mean(squares, axis=0) ** 1.5


def _corners(points: Floats, cells: Ints) -> list[Floats]:
    """Four arrays (3, cells). With the cells along the last axis, NumPy's loops are long ones."""
    return [points.T.take(corner, axis=1) for corner in cells.T[:4]]


def _volumes(corners: list[Floats]) -> Floats:
    first, second, third = (corner - corners[0] for corner in corners[1:])
    return np.sum(np.cross(first, second, axis=0) * third, axis=0) / 6
