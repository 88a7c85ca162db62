"""The anatomy as nested radii about a smooth centreline, whether fitted to masks or built from dimensions.

Local coordinates are (x, y, s): x toward the patient's right and y anterior, in the section normal to the
centreline at arc length s, which grows rostrally. They are right-handed, like RAS. An angle is measured from the
dorsal direction toward the right, so a point at radius r is x = r sin(angle), y = -r cos(angle).
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cordfield.data.arrays import Floats
from cordfield.data.volume import Volume

type Surface = Literal["cord", "canal", "dura"]

# Linear interpolation between this many angles stays within 1 um of a smooth outline.
ANGLES = np.linspace(0, 2 * np.pi, 256, endpoint=False)
LEAST_CSF_MM = 0.25
OUTER_RADIUS_MM = 24.0
# Sections out to the outer radius must not cross each other.
LEAST_BEND_RADIUS_MM = 32.0
# Distance between the root entries over the cord's width, from the dimensions in Solanes et al. 2021.
ROOT_ENTRY_RATIO = 0.66


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Cord, canal and dura along the spine.

    The sections cover what was measured. Beyond them every method continues the end section in a straight line.
    """

    s: Floats  # (n,) arc length of the sections: uniform, ascending, about 0.5 mm apart
    origin: Floats  # (n, 3) the cord's centre, world
    axes: Floats  # (n, 3, 3) rows: unit vectors right, anterior and rostral, world
    cord: Floats  # (n, len(ANGLES)) radii
    canal: Floats  # (n, len(ANGLES)) radii of the CSF's outer edge, at least cord + LEAST_CSF_MM
    dura_mm: float = 0.3
    root_entry_ratio: float = ROOT_ENTRY_RATIO
    levels: dict[str, tuple[float, float]] = field(default_factory=dict)  # "T9": (caudal s, rostral s)
    bone: Volume | None = None
    grey: Volume | None = None
    fat_mm: float | None = None  # without a bone mask: bone begins this far outside the dura; None is fat throughout
    bone_shift: Floats | None = None  # like `canal`: how far the bone mask has moved out with a resized canal
    notes: tuple[str, ...] = ()  # each repair and assumption, as a sentence
    fit_error_mm: dict[str, float] = field(default_factory=dict)  # RMS distance from the masks, by surface

    def _along(self, table: Floats, s: ArrayLike) -> Floats:
        row, weight = self._rows(s)
        weight = weight.reshape(weight.shape + (1,) * (table.ndim - 1))
        return table[row] * (1 - weight) + table[row + 1] * weight

    def _rows(self, s: ArrayLike) -> tuple[np.ndarray, Floats]:
        position = np.clip((np.asarray(s, float) - self.s[0]) / (self.s[1] - self.s[0]), 0, len(self.s) - 1)
        row = np.minimum(position.astype(np.intp), len(self.s) - 2)
        return row, np.asarray(position - row)

    def radius(self, surface: Surface, angle: ArrayLike, s: ArrayLike) -> Floats:
        """Radius of a surface; `dura` is the dura's outer face. The arguments broadcast."""
        angle = np.asarray(angle, float)
        if surface == "dura":
            # The thickness is measured along the normal, which leans from the radius by atan(r' / r).
            step = 2 * ANGLES[1]
            inner = self.radius("canal", angle, s)
            slope = (self.radius("canal", angle + step, s) - self.radius("canal", angle - step, s)) / (2 * step)
            return inner + self.dura_mm * np.hypot(1, slope / inner)
        return self.lookup(self.cord if surface == "cord" else self.canal, angle, s)

    def lookup(self, table: Floats, angle: Floats, s: ArrayLike) -> Floats:
        """Interpolate a table of (sections, ANGLES)."""
        row, along = self._rows(s)
        position = angle / ANGLES[1]
        around = position - np.floor(position)
        first = np.floor(position).astype(np.intp) % len(ANGLES)
        second = (first + 1) % len(ANGLES)
        lower = table[row, first] * (1 - around) + table[row, second] * around
        upper = table[row + 1, first] * (1 - around) + table[row + 1, second] * around
        return lower * (1 - along) + upper * along

    def outline(self, surface: Surface, s: ArrayLike) -> Floats:
        """Local (x, y) of a surface at every one of ANGLES: (..., len(ANGLES), 2)."""
        s = np.asarray(s, float)[..., None]
        return from_polar(self.radius(surface, ANGLES, s), ANGLES, s)[..., :2]

    def frame(self, s: ArrayLike) -> Floats:
        """Rows right, anterior and rostral: (..., 3, 3)."""
        return self._along(self.axes, s)

    def to_world(self, local: Floats) -> Floats:
        """World positions of local points (..., 3)."""
        s = local[..., 2]
        offsets = np.stack([local[..., 0], local[..., 1], s - np.clip(s, self.s[0], self.s[-1])], axis=-1)
        return self._along(self.origin, s) + np.einsum("...i,...ij->...j", offsets, self.frame(s))

    def to_local(self, world: Floats) -> Floats:
        """The inverse of `to_world`, within the outer radius."""
        from scipy.spatial import cKDTree

        curvature = np.gradient(self.axes[:, 2], self.s, axis=0)
        coarse = slice(None, None, 8)
        s = self.s[coarse][cKDTree(self.origin[coarse]).query(world)[1]]
        for _ in range(4):
            measured = np.clip(s, self.s[0], self.s[-1])
            offset = world - self._along(self.origin, s)
            local = np.einsum("...ij,...j->...i", self.frame(s), offset)
            stretch = 1 - np.sum(offset * self._along(curvature, s), axis=-1) * (s == measured)
            s = s + (local[..., 2] - (s - measured)) / np.maximum(stretch, 0.2)
        local[..., 2] = s
        return local

    def level_at(self, s: float) -> str | None:
        """The vertebral level at an arc length, where levels are known."""
        return next((name for name, (low, high) in self.levels.items() if low <= s <= high), None)

    def dimensions(self, s: float) -> dict[str, float]:
        """Caliper measurements of one section. CSF is measured on the cord's own axes."""
        cord, canal = np.ptp(self.outline("cord", s), axis=0), np.ptp(self.outline("canal", s), axis=0)
        quarters = ANGLES[:: len(ANGLES) // 4]
        gaps = self.radius("canal", quarters, s) - self.radius("cord", quarters, s)
        return {
            "cord_width_mm": float(cord[0]),
            "cord_ap_mm": float(cord[1]),
            "canal_width_mm": float(canal[0]),
            "canal_ap_mm": float(canal[1]),
            "dorsal_csf_mm": float(gaps[0]),
            "right_csf_mm": float(gaps[1]),
            "ventral_csf_mm": float(gaps[2]),
            "left_csf_mm": float(gaps[3]),
            "cord_area_mm2": float(np.pi * np.mean(self.radius("cord", ANGLES, s) ** 2)),
        }


def from_polar(radius: ArrayLike, angle: ArrayLike, s: ArrayLike) -> Floats:
    """Local points (..., 3) from broadcast polar coordinates."""
    radius = np.asarray(radius, float)
    return np.stack(np.broadcast_arrays(radius * np.sin(angle), -radius * np.cos(angle), np.asarray(s)), axis=-1)


def to_polar(local: Floats) -> tuple[Floats, Floats, Floats]:
    """Radius, angle in (-pi, pi] and arc length of local points (..., 3)."""
    return np.hypot(local[..., 0], local[..., 1]), np.arctan2(local[..., 0], -local[..., 1]), local[..., 2]
