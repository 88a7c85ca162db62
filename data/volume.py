"""A voxel image placed in RAS millimetres."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cordfield.data.arrays import Floats


@dataclass(frozen=True, eq=False)
class Volume:
    """`values` (i, j, k) and the `affine` (4, 4) from voxel centres to RAS mm. Masks hold fractions from 0 to 1."""

    values: NDArray[Any]
    affine: Floats

    def sample(self, points: Floats, *, nearest: bool = False) -> Floats:
        """Trilinear (or nearest) values at world `points` (..., 3); zero outside the image."""
        from scipy.ndimage import map_coordinates

        inverse = np.linalg.inv(self.affine)
        indices = np.moveaxis(points @ inverse[:3, :3].T + inverse[:3, 3], -1, 0)
        return map_coordinates(self.values, indices, np.float32, order=0 if nearest else 1, mode="grid-constant")
