"""A cord or a canal that was not segmented, built from stated dimensions."""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.meshing.anatomy import ANGLES, LEAST_CSF_MM
from cordfield.meshing.fitting.centreline import Centreline
from cordfield.meshing.generalized import ellipse_radii

_QUARTERS = slice(None, None, len(ANGLES) // 4)  # dorsal, right, ventral, left


@dataclass(frozen=True)
class AssumedCord:
    """An ellipse on the canal's midline."""

    width_mm: float
    ap_mm: float
    ventral_csf_mm: float

    def centres(self, line: Centreline, canal: Floats) -> Floats:
        """World positions of the cord's centre, given the canal's radii about `line`."""
        dorsal, right, ventral, left = canal[:, _QUARTERS].T
        width, depth = np.median(left + right), np.median(dorsal + ventral)
        if width < self.width_mm + 2 * LEAST_CSF_MM or depth < self.ap_mm + self.ventral_csf_mm + LEAST_CSF_MM:
            raise InputError(
                f"anatomy.assumed_cord and its ventral CSF do not fit in the canal, which is {width:.1f} mm wide "
                f"and {depth:.1f} mm deep; state smaller dimensions."
            )
        # Where the canal narrows, the ventral CSF gives way before the cord passes through the dorsal wall.
        forward = np.maximum(ventral - self.ventral_csf_mm - self.ap_mm / 2, self.ap_mm / 2 + LEAST_CSF_MM - dorsal)
        # The centroid of a ring, which `line` follows, lies away from the cord that made its hole.
        return line.origin + (right - left)[:, None] / 2 * line.axes[:, 0] + forward[:, None] * line.axes[:, 1]

    def radii(self, sections: int) -> Floats:
        return np.tile(ellipse_radii(self.width_mm, self.ap_mm), (sections, 1))

    @property
    def note(self) -> str:
        return (
            f"The cord is assumed, not segmented: {self.width_mm:g} x {self.ap_mm:g} mm, on the canal's midline, "
            f"behind {self.ventral_csf_mm:g} mm of ventral CSF. Thresholds and sides depend on this assumption."
        )


@dataclass(frozen=True)
class AssumedCsf:
    """An elliptical canal that follows the cord."""

    dorsal_mm: float
    ventral_mm: float
    lateral_mm: float

    def radii(self, cord: Floats) -> Floats:
        reach = cord[:, _QUARTERS] + [self.dorsal_mm, self.lateral_mm, self.ventral_mm, self.lateral_mm]
        return np.array(
            [
                ellipse_radii(right + left, dorsal + ventral, ((right - left) / 2, (ventral - dorsal) / 2))
                for dorsal, right, ventral, left in reach
            ]
        )

    @property
    def note(self) -> str:
        return (
            f"The canal is assumed, not segmented: {self.dorsal_mm:g} mm of dorsal CSF, {self.ventral_mm:g} mm ventral "
            f"and {self.lateral_mm:g} mm on each side. Thresholds and sides depend on this assumption."
        )
