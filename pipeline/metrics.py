"""Area and depth of the activated region, from the contour of the column fibers' thresholds."""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.columns import column_section, layer_depths
from cordfield.meshing.anatomy import Anatomy

FIBERS_PER_MM2 = 110  # Solanes et al. 2021


@dataclass(frozen=True, eq=False)
class ThresholdMap:
    """Thresholds over one section of the dorsal columns."""

    s: float
    thresholds: Floats  # (layers, across), left to right; inf where none was found
    corners: Floats  # (layers + 1, across + 1, 2): local (x, y) of the strips' edges at the surface and each layer


@dataclass(frozen=True)
class Region:
    left_mm2: float
    right_mm2: float
    depth_um: float

    @property
    def area_mm2(self) -> float:
        return self.left_mm2 + self.right_mm2


def threshold_map(anatomy: Anatomy, s: float, thresholds: Floats) -> ThresholdMap:
    layers, across = thresholds.shape
    corners = column_section(anatomy, np.linspace(-1, 1, across + 1), _knots(layers), np.array([s]))
    return ThresholdMap(s, thresholds, corners[:, :, 0, :2])


def cell_areas(corners: Floats) -> Floats:
    """Area (layers, across) of each strip between one layer and the layer or surface above it."""
    one, other = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
    return np.maximum(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0], 0) / 2


def excitability(thresholds: Floats, depths: Floats | None = None) -> Floats:
    """1 / threshold (..., layers + 1, across): at the surface, by extrapolation, and at each layer."""
    first, second = layer_depths(0, 2) if depths is None else depths[:2]
    inverse = 1 / thresholds
    top, below = inverse[..., :1, :], inverse[..., 1:2, :]
    return np.concatenate([np.maximum(top + (top - below) * float(first / (second - first)), 0), inverse], axis=-2)


def fired_fraction(margin: Floats) -> Floats:
    """The share of each step in depth over which a margin (..., knots, across), linear between knots, is positive."""
    upper, lower = margin[..., :-1, :], margin[..., 1:, :]
    return (np.maximum(upper, 0) + np.maximum(lower, 0)) / np.maximum(np.abs(upper) + np.abs(lower), 1e-30)


def activated_region(threshold_map: ThresholdMap, amplitude: float) -> Region:
    """The part of the section whose fibers fire at an amplitude."""
    margin = excitability(threshold_map.thresholds) - 1 / amplitude
    upper, lower = margin[:-1], margin[1:]
    fraction = fired_fraction(margin)
    strips = np.sum(fraction * cell_areas(threshold_map.corners), axis=0)
    left = np.clip(len(strips) / 2 - np.arange(len(strips)), 0, 1)

    knots = _knots(len(fraction))[:, None]
    reached = np.where(lower > 0, knots[1:], np.where(upper > 0, knots[:-1] + fraction * np.diff(knots, axis=0), 0))
    return Region(float(strips @ left), float(strips @ (1 - left)), float(1000 * reached.max()))


def _knots(layers: int) -> Floats:
    return np.concatenate([[0], layer_depths(0, layers)])
