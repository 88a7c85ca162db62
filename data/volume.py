"""A voxel image placed in RAS millimetres, and the changes of grid that move no voxel."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

from cordfield.data.arrays import Bools, Floats, Ints

INSIDE = 0.5  # a voxel belongs to a mask from this fraction on


@dataclass(frozen=True, eq=False)
class Volume:
    """An image and its place in the patient. Masks hold fractions from 0 to 1."""

    values: NDArray[Any]  # (i, j, k)
    affine: Floats  # (4, 4) from the indices of voxel centres to RAS mm

    @property
    def voxel_mm3(self) -> float:
        return float(abs(np.linalg.det(self.affine[:3, :3])))

    @property
    def pixel_mm(self) -> Floats:
        """The two sides of a voxel within a slice, which is a plane of the last axis."""
        return np.linalg.norm(self.affine[:3, :2], axis=0)

    @property
    def slice_mm(self) -> float:
        """The distance between slices, along their normal."""
        return float(1 / np.linalg.norm(np.linalg.inv(self.affine)[2, :3]))

    @property
    def inside(self) -> Bools:
        """The voxels that belong to a mask."""
        return self.values >= INSIDE

    @property
    def filled_slices(self) -> Ints:
        return np.flatnonzero(self.inside.any(axis=(0, 1)))

    def copy(self) -> "Volume":
        """With values of its own, so that the image they were cut from can be freed."""
        return Volume(self.values.copy(order="K"), self.affine)

    def to_world(self, indices: Floats | Ints) -> Floats:
        """RAS positions of voxel indices (..., 3)."""
        return indices @ self.affine[:3, :3].T + self.affine[:3, 3]

    def to_indices(self, points: Floats) -> Floats:
        """The inverse of `to_world`."""
        inverse = np.linalg.inv(self.affine)
        return points @ inverse[:3, :3].T + inverse[:3, 3]

    def sample(self, points: Floats, *, nearest: bool = False) -> Floats:
        """Trilinear (or nearest) values at world `points` (..., 3); zero outside the image."""
        inverse = np.linalg.inv(self.affine)
        indices = inverse[:3, :3] @ points.reshape(-1, 3).T  # in long rows, which are quicker
        indices += inverse[:3, 3:]
        order = 0 if nearest else 1
        found = map_coordinates(self.values, indices, np.float32, order=order, mode="grid-constant")
        return found.reshape(points.shape[:-1])


def corner_indices(shape: tuple[int, ...]) -> Ints:
    """The indices of an image's corner voxels, each followed by 1 to suit an affine: (8, 4)."""
    ends = [(0, length - 1) for length in shape]
    return np.array([(*corner, 1) for corner in itertools.product(*ends)])


@dataclass(frozen=True)
class Segment:
    """A named part of a label map, as in 3D Slicer and DICOM-SEG.

    It is the voxels that hold `value` in the layer numbered `layer`, from 0.
    """

    name: str
    layer: int
    value: int


def upright(volume: Volume) -> Volume:
    """The same voxels, with the axes reordered and flipped to run most nearly toward R, A and S."""
    directions = volume.affine[:3, :3] / np.linalg.norm(volume.affine[:3, :3], axis=0)
    order = max(
        itertools.permutations(range(3)), key=lambda axes: np.abs(directions[range(3), axes]).sum()
    )
    values, affine = volume.values.transpose(order), volume.affine[:, [*order, 3]].astype(float)
    for axis in range(3):
        if affine[axis, axis] < 0:
            values = np.flip(values, axis)
            affine[:, 3] += affine[:, axis] * (values.shape[axis] - 1)
            affine[:, axis] *= -1
    return Volume(values, affine)


def cropped(volume: Volume) -> Volume | None:
    """The least box that holds every positive value, or None if there is none."""
    footprint = np.fmax.reduce(volume.values, axis=2) > 0
    if not footprint.any():
        return None
    spans = [np.flatnonzero(footprint.any(axis=axis)) for axis in (1, 0)]
    column = volume.values[tuple(slice(span[0], span[-1] + 1) for span in spans)]
    spans.append(np.flatnonzero((column > 0).any(axis=(0, 1))))
    affine = volume.affine.copy()
    affine[:3, 3] += affine[:3, :3] @ [span[0] for span in spans]
    return Volume(volume.values[tuple(slice(span[0], span[-1] + 1) for span in spans)], affine)


def upright_content(volume: Volume) -> Volume | None:
    """Cropped and upright, or None if it is empty. It is a copy, so the original can be freed."""
    box = cropped(volume)
    return None if box is None else upright(box).copy()
