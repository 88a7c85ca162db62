"""The activated region of the dorsal columns, from the contour of their fibers' thresholds.

A section is cut into strips, one for each fiber of a layer. Down each strip, the inverse of the
threshold (the excitability) is taken to be linear between the knots, which are the cord's surface
and the layers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.fibers.paths.columns import column_section, layer_depths
from cordfield.meshing.anatomy import Anatomy

# The largest fibers are recruited to about this depth (Feirabend et al. 2002).
COVERED_DEPTH_MM = 0.3


@dataclass(frozen=True, eq=False)
class ThresholdMap:
    """The thresholds over one section of the dorsal columns."""

    s: float
    thresholds: Floats  # from left to right, and inf where none was found: (layers, strips)
    corners: Floats  # local x and y of the strips' edges at each knot: (layers + 1, strips + 1, 2)

    def contour(self, amplitude: float) -> "Contour":
        return Contour(self.thresholds, layer_depths(0, len(self.thresholds)), np.array(amplitude))

    @cached_property
    def excitability(self) -> Floats:
        """At each knot of each strip: (layers + 1, strips)."""
        return excitability(self.thresholds, layer_depths(0, 2))

    @cached_property
    def centres(self) -> Floats:
        """Local x and y of each strip's middle at each knot: (layers + 1, strips, 2)."""
        return (self.corners[:, 1:] + self.corners[:, :-1]) / 2

    @cached_property
    def cell_areas(self) -> Floats:
        """In mm², of each strip from one knot to the next: (layers, strips)."""
        diagonal = self.corners[1:, 1:] - self.corners[:-1, :-1]
        other = self.corners[1:, :-1] - self.corners[:-1, 1:]
        return (
            np.maximum(diagonal[..., 0] * other[..., 1] - diagonal[..., 1] * other[..., 0], 0) / 2
        )

    def side_areas(self, fired: Floats) -> tuple[Floats, Floats]:
        """The mm² on the left and on the right, for a share of each cell (..., layers, strips)."""
        strip_areas = np.einsum("...ls,ls->...s", fired, self.cell_areas.astype(fired.dtype))
        strips = strip_areas.shape[-1]
        on_left = np.clip(strips / 2 - np.arange(strips), 0, 1)  # a strip on the midline is shared
        return strip_areas @ on_left, strip_areas @ (1 - on_left)

    @property
    def holds_up_to(self) -> float:
        """The amplitude at which the deepest layer fires.

        Beyond it the region's lower edge is unknown.
        """
        return float(self.thresholds[-1].min())


@dataclass(frozen=True, eq=False)
class Contour:
    """What fires in a section at an amplitude, for one program or along leading axes for many.

    region.js repeats this for the report's sliders.
    """

    thresholds: Floats  # (..., layers, strips)
    depths_mm: Floats  # of the layers
    amplitude: Floats  # (...)

    @cached_property
    def margin(self) -> Floats:
        """Positive at each knot that fires: (..., layers + 1, strips)."""
        needed = (1 / self.amplitude).astype(self.thresholds.dtype)[..., None, None]
        return excitability(self.thresholds, self.depths_mm) - needed

    @cached_property
    def fired(self) -> Floats:
        """The share of each cell over which the margin is positive: (..., layers, strips)."""
        upper, lower = self.margin[..., :-1, :], self.margin[..., 1:, :]
        positive_part = np.maximum(upper, 0) + np.maximum(lower, 0)
        return positive_part / np.maximum(np.abs(upper) + np.abs(lower), 1e-30)

    @property
    def thickness_mm(self) -> Floats:
        """How much of each strip fires: (..., strips)."""
        return np.diff(self.depths_mm, prepend=0).astype(self.fired.dtype) @ self.fired

    @cached_property
    def lower_edge(self) -> tuple[Ints, Floats]:
        """Each strip's deepest cell that fires, and how far down it: both (..., strips)."""
        cells = np.arange(len(self.depths_mm), dtype=np.int16)[:, None]
        cell = ((self.fired > 0) * cells).max(axis=-2, keepdims=True)
        fires_below = np.take_along_axis(self.margin, cell + 1, axis=-2) > 0
        way_down = np.where(fires_below, 1, np.take_along_axis(self.fired, cell, axis=-2))
        return cell[..., 0, :], way_down[..., 0, :]

    @property
    def deepest_mm(self) -> Floats:
        cell, way_down = self.lower_edge
        knots = np.append(0, self.depths_mm)
        return np.interp((cell + way_down).max(axis=-1), np.arange(len(knots)), knots)

    def side_areas(self, section: ThresholdMap) -> tuple[Floats, Floats]:
        """The mm² that fire on the left and on the right, in a section of the same cells."""
        return section.side_areas(self.fired)


@dataclass(frozen=True, eq=False)
class ActivatedRegion:
    left_mm2: float
    right_mm2: float
    depth_um: float
    # Local x and y: along the surface from left to right, and back along the lower edge.
    outline: Floats

    @property
    def area_mm2(self) -> float:
        return self.left_mm2 + self.right_mm2


def threshold_map(anatomy: Anatomy, s: float, thresholds: Floats) -> ThresholdMap:
    layers, strips = thresholds.shape
    corners = column_section(
        anatomy, np.linspace(-1, 1, strips + 1), knot_depths(layers), np.array([s])
    )
    return ThresholdMap(s, thresholds, corners[:, :, 0, :2])


def activated_region(section: ThresholdMap, amplitude: float) -> ActivatedRegion:
    contour = section.contour(amplitude)
    left_mm2, right_mm2 = contour.side_areas(section)
    cell, way_down = contour.lower_edge
    strips = np.arange(len(cell))
    above, below = section.centres[cell, strips], section.centres[cell + 1, strips]
    lower_edge = above + way_down[:, None] * (below - above)
    return ActivatedRegion(
        left_mm2=float(left_mm2),
        right_mm2=float(right_mm2),
        depth_um=float(1000 * contour.deepest_mm),
        outline=np.concatenate([section.centres[0], lower_edge[::-1]]),
    )


def excitability(thresholds: Floats, depths: Floats) -> Floats:
    """1 / threshold at each layer, and extrapolated to the surface: (..., layers + 1, strips).

    Of the layers' `depths`, only the first two are needed.
    """
    inverse = 1 / thresholds
    top, second = inverse[..., :1, :], inverse[..., 1:2, :]
    at_surface = top + (top - second) * float(depths[0] / (depths[1] - depths[0]))
    return np.concatenate([np.maximum(at_surface, 0), inverse], axis=-2)


def coverage(thickness_mm: Floats) -> Floats:
    """The share of each strip's outer COVERED_DEPTH_MM that fires."""
    return np.minimum(thickness_mm / COVERED_DEPTH_MM, 1)


def knot_depths(layers: int) -> Floats:
    return np.concatenate([[0], layer_depths(0, layers)])
