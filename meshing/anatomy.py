"""The anatomy as nested radii about a centreline, fitted to masks or built from dimensions.

Local coordinates are (x, y, s): x toward the patient's right and y anterior,
in the section normal to the centreline at arc length s, which grows rostrally.
They are right-handed, like RAS. An angle is measured from the dorsal direction toward the right,
so a point at radius r is x = r sin(angle), y = -r cos(angle).
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from cordfield.data.arrays import Floats
from cordfield.data.notices import Notice
from cordfield.data.volume import Volume

type Surface = Literal["cord", "canal", "dura"]

# Linear interpolation between this many angles stays within 1 um of a smooth outline.
ANGLES = np.linspace(0, 2 * np.pi, 256, endpoint=False)
LEAST_CSF_MM = 0.25  # assumed: thinner CSF leaves no room for cells
NOTED_CHANGE_MM = 0.005  # a smaller change of the canal would print as 0.00
OUTER_RADIUS_MM = 24.0  # of the model, about the cord's centre
# Sections out to the outer radius must not cross each other.
LEAST_BEND_RADIUS_MM = 32.0
DURA_MM = 0.3  # its thickness (Solanes et al. 2021)
# The distance between the root entries over the cord's width (Solanes et al. 2021).
ROOT_ENTRY_RATIO = 0.66
WIDEST_ENTRIES = 0.75  # the most of that, as in one person's lumbar cord (Liu et al. 2024)
# That distance at C5 to T1 in 20 cadavers (Xiang et al. 2008). At T8 to T10 it is about the same.
ROOT_ENTRIES_MM = 5.9
CONUS_MM = 45.0  # assumed: this far above its tip, the cord has about its full size
FILUM_RADIUS_MM = 0.5  # assumed: of the thread into which the cord tapers
_MOST_NEWTON_STEPS, _SETTLED_MM = 4, 1e-9
_COARSE = slice(None, None, 8)  # the sections from which those steps start


@dataclass(frozen=True, eq=False)
class Wall:
    """Vertebrae that are assumed around the canal; `meshing.wall` has their shape."""

    scale: Floats  # for each section: 0 for no bone, 1 for typical vertebrae, 2 for a closed tube
    room_mm: float  # that the leads need behind the dura


@dataclass(frozen=True, eq=False)
class TracedRoot:
    """A dorsal root that was traced in the patient's scan."""

    segment: str
    side: str
    anchors: Floats  # along it, from beside its entry outward: (points, 3); see `to_anchors`
    leaves_dura: bool  # whether its last point is where it does so, and not where the tracing stops


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Cord, canal and dura along the spine, as radii about a smooth centreline.

    There are n sections, which cover what was measured. Beyond them every method continues the end
    section in a straight line. Lengths are in mm and angles in radians.

    World coordinates are RAS. Local coordinates are (x, y, s): toward the patient's right,
    anterior, and arc length toward the head. An angle runs from dorsal toward the right, so
    x = r sin(angle) and y = -r cos(angle). Radii are kept at the 256 even angles of `ANGLES`.

    Attributes
    ----------
    s : ndarray, shape (n,)
        The arc length of each section: uniform, ascending and about 0.5 mm apart.
    origin : ndarray, shape (n, 3)
        The cord's centre, in world coordinates.
    axes : ndarray, shape (n, 3, 3)
        For each section, the world unit vectors right, anterior and rostral, as rows.
    cord : ndarray, shape (n, 256)
        The cord's radii.
    canal : ndarray, shape (n, 256)
        The radii of the CSF's outer edge, at least 0.25 mm more than the cord's.
    dura_mm : float
        The thickness of the dura.
    root_entry_ratio : float
        The distance between the left and the right root entries, over the cord's width.
    levels : dict of str to (float, float)
        The caudal and the rostral arc length of each known vertebral level, such as ``"T9"``.
    bone, grey : Volume or None
        Masks of bone and of grey matter, with fractions from 0 to 1.
    fat_mm : float or None
        Without a bone mask, how far outside the dura bone begins. If it is None, fat fills all but
        the `wall`.
    bone_shift : ndarray of shape (n, 256), or None
        How far the bone mask has moved outward with a resized canal.
    notes : tuple of Notice
        Each repair, assumption and warning, as a sentence with a code and a severity.
    fit_error_mm : dict of str to float
        The RMS distance of each mask's edge from its fitted surface, ``"cord"`` or ``"canal"``.
    level_fault : str
        Why the levels that came with a label map were left out; empty if they were not.
    voxel_mm : (float, float)
        The size of the masks' voxels from left to right and from back to front; 0 without masks.
    wall : Wall or None
        The vertebrae that are assumed where no mask shows them.
    mask_csf : ndarray of shape (n, 64), or None
        The CSF's thickness between the masks' own edges, at every fourth of `ANGLES`. It is NaN
        where a mask has no slice, and None without a mask of the CSF.
    root_entries_mm : float or None
        The distance between the root entries, where the cord is wide enough for it. If it is given,
        it replaces `root_entry_ratio`.
    conus_s : float or None
        The arc length of the cord's tip, if that was seen. Below it, `cord` is the thin filum.
    segment_spans : dict of str to (float, float)
        As `levels`, for each whole segment of the cord that a mask shows.
    traced_roots : tuple of TracedRoot
        The dorsal roots that were traced.
    lower_end_advice : str
        How to model what the masks show below the anatomy's caudal end; empty if there is no way.
    named_s : float or None
        The middle of the level after which a generalized spine is named. A lead that is given no
        place lies there, or else at the middle of the anatomy.
    """

    s: Floats
    origin: Floats
    axes: Floats
    cord: Floats
    canal: Floats
    dura_mm: float = DURA_MM
    root_entry_ratio: float = ROOT_ENTRY_RATIO
    levels: dict[str, tuple[float, float]] = field(default_factory=dict)
    bone: Volume | None = None
    grey: Volume | None = None
    fat_mm: float | None = None
    bone_shift: Floats | None = None
    notes: tuple[Notice, ...] = ()
    fit_error_mm: dict[str, float] = field(default_factory=dict)
    level_fault: str = ""
    voxel_mm: tuple[float, float] = (0.0, 0.0)
    wall: Wall | None = None
    mask_csf: Floats | None = None
    root_entries_mm: float | None = None
    conus_s: float | None = None
    segment_spans: dict[str, tuple[float, float]] = field(default_factory=dict)
    traced_roots: tuple[TracedRoot, ...] = ()
    lower_end_advice: str = ""
    named_s: float | None = None

    @cached_property
    def _curvature(self) -> Floats:
        return np.gradient(self.axes[:, 2], self.s, axis=0)

    @cached_property
    def _coarse_origins(self) -> KDTree:
        return KDTree(self.origin[_COARSE])

    def _along(self, table: Floats, s: ArrayLike) -> Floats:
        row, weight = self._rows(s)
        weight = weight.reshape(weight.shape + (1,) * (table.ndim - 1))
        return table.take(row, axis=0) * (1 - weight) + table.take(row + 1, axis=0) * weight

    def _rows(self, s: ArrayLike) -> tuple[np.ndarray, Floats]:
        """The section before each arc length, and the share of the way to the next."""
        position = (np.asarray(s, float) - self.s[0]) / (self.s[1] - self.s[0])
        position = np.clip(position, 0, len(self.s) - 1)
        row = np.minimum(position.astype(np.intp), len(self.s) - 2)
        return row, np.asarray(position - row)

    def radius(self, surface: Surface, angle: ArrayLike, s: ArrayLike) -> Floats:
        """The distance from the cord's centre to a surface.

        Parameters
        ----------
        surface : {"cord", "canal", "dura"}
            The cord's surface, the CSF's outer edge, or the dura's outer face.
        angle : array_like
            In radians, from dorsal toward the patient's right.
        s : array_like
            Arc length in mm. It broadcasts with `angle`.

        Returns
        -------
        ndarray
            Radii in mm, in the broadcast shape.
        """
        angle = np.asarray(angle, float)
        if surface == "dura":
            # The thickness is measured along the normal,
            # which leans from the radius by atan(r' / r) around the canal and atan(r') along it.
            step = 2 * ANGLES[1]
            inner = self.radius("canal", angle, s)
            rise = self.radius("canal", angle + step, s) - self.radius("canal", angle - step, s)
            slope = rise / (2 * step)
            caudal, rostral = (self.radius("canal", angle, np.add(s, ds)) for ds in (-0.5, 0.5))
            return inner + self.dura_mm * np.sqrt(
                1 + (slope / inner) ** 2 + (rostral - caudal) ** 2
            )
        return self.lookup(self.cord if surface == "cord" else self.canal, angle, s)

    def lookup(self, table: Floats, angle: Floats, s: ArrayLike) -> Floats:
        """Interpolate linearly in a table that is laid out like `cord`.

        Parameters
        ----------
        table : ndarray, shape (n, 256)
            A value for each section and each of `ANGLES`.
        angle : ndarray
            In radians, from dorsal toward the patient's right.
        s : array_like
            Arc length in mm. It broadcasts with `angle`.

        Returns
        -------
        ndarray
            The values, in the broadcast shape.
        """
        # SciPy's RegularGridInterpolator takes twice as long, for few points and for many.
        row, along = self._rows(s)
        position = angle / ANGLES[1]
        around = position - np.floor(position)
        first = np.floor(position).astype(np.intp) % len(ANGLES)
        second = (first + 1) % len(ANGLES)
        below, above = table.ravel(), table[1:].ravel()
        first, second = row * len(ANGLES) + first, row * len(ANGLES) + second
        lower = below.take(first) * (1 - around) + below.take(second) * around
        upper = above.take(first) * (1 - around) + above.take(second) * around
        return lower * (1 - along) + upper * along

    def outline(self, surface: Surface, s: ArrayLike) -> Floats:
        """The closed curve in which a surface cuts a section.

        Parameters
        ----------
        surface : {"cord", "canal", "dura"}
            As for `radius`.
        s : array_like, shape (...)
            The arc length of each section, in mm.

        Returns
        -------
        ndarray, shape (..., 256, 2)
            Local x and y in mm, at each of `ANGLES`.
        """
        if surface == "dura":
            radii = self.radius(surface, ANGLES, np.asarray(s, float)[..., None])
        else:
            radii = self._along(self.cord if surface == "cord" else self.canal, s)
        return np.stack([radii * np.sin(ANGLES), -radii * np.cos(ANGLES)], axis=-1)

    def frame(self, s: ArrayLike) -> Floats:
        """The local axes, in world coordinates.

        Parameters
        ----------
        s : array_like, shape (...)
            Arc length in mm.

        Returns
        -------
        ndarray, shape (..., 3, 3)
            The directions right, anterior and rostral, as rows.
        """
        return self._along(self.axes, s)

    def to_world(self, local: Floats) -> Floats:
        """Convert local coordinates to world coordinates.

        Parameters
        ----------
        local : ndarray, shape (..., 3)
            x, y and s in mm.

        Returns
        -------
        ndarray, shape (..., 3)
            RAS positions in mm.
        """
        s = local[..., 2]
        beyond_ends = s - np.clip(s, self.s[0], self.s[-1])
        offsets = np.stack([local[..., 0], local[..., 1], beyond_ends], axis=-1)
        return self._along(self.origin, s) + np.einsum("...i,...ij->...j", offsets, self.frame(s))

    def to_local(self, world: Floats) -> Floats:
        """Convert world coordinates to local coordinates, the inverse of `to_world`.

        Parameters
        ----------
        world : ndarray, shape (..., 3)
            RAS positions in mm, within 24 mm of the centreline.

        Returns
        -------
        ndarray, shape (..., 3)
            x, y and s in mm.
        """
        curvature = self._curvature
        s = self.s[_COARSE][self._coarse_origins.query(world)[1]]
        # Newton's method moves each s until its section passes through the point.
        for _ in range(_MOST_NEWTON_STEPS):
            measured = np.clip(s, self.s[0], self.s[-1])
            offset = world - self._along(self.origin, s)
            local = np.einsum("...ij,...j->...i", self.frame(s), offset)
            bend = np.einsum("...j,...j->...", offset, self._along(curvature, s))
            stretch = np.where(s == measured, 1 - bend, 1)  # beyond the ends the line is straight
            step = (local[..., 2] - (s - measured)) / np.maximum(stretch, 0.2)
            s = s + step
            if np.all(np.abs(step) < _SETTLED_MM):
                break
        local[..., 2] = s
        return local

    def level_at(self, s: float) -> str | None:
        """The vertebral level at an arc length.

        Parameters
        ----------
        s : float
            Arc length in mm.

        Returns
        -------
        str or None
            A name such as ``"T9"``, or None where the level is unknown.
        """
        return next((name for name, (low, high) in self.levels.items() if low <= s <= high), None)

    def dimensions(self, s: float) -> dict[str, float]:
        """Caliper measurements of one section.

        Parameters
        ----------
        s : float
            Arc length in mm.

        Returns
        -------
        dict of str to float
            ``cord_width_mm``, ``cord_ap_mm``, ``canal_width_mm``, ``canal_ap_mm`` and
            ``cord_area_mm2``; and ``dorsal_csf_mm``, ``right_csf_mm``, ``ventral_csf_mm`` and
            ``left_csf_mm``, which are measured on the cord's own axes.
        """
        cord = np.ptp(self.outline("cord", s), axis=0)
        canal = np.ptp(self.outline("canal", s), axis=0)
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
    x, y = radius * np.sin(angle), -radius * np.cos(angle)
    return np.stack(np.broadcast_arrays(x, y, np.asarray(s)), axis=-1)


def to_polar(local: Floats) -> tuple[Floats, Floats, Floats]:
    """Radius, angle in (-pi, pi] and arc length of local points (..., 3)."""
    x, y, s = local[..., 0], local[..., 1], local[..., 2]
    return np.hypot(x, y), np.arctan2(x, -y), s


def to_anchors(anatomy: Anatomy, world: Floats) -> Floats:
    """Coordinates (..., 3) that follow the cord and the dura when those move.

    They are a layer, the angle and the arc length. The layer is 0 on the cord's axis, 1 on its
    surface and 2 at the CSF's edge, and from there grows by 1 for each mm.
    """
    radius, angle, s = to_polar(anatomy.to_local(world))
    cord, canal = anatomy.radius("cord", angle, s), anatomy.radius("canal", angle, s)
    in_csf = np.clip((radius - cord) / (canal - cord), 0, 1)
    layer = np.minimum(radius / cord, 1) + in_csf + np.maximum(radius - canal, 0)
    return np.stack([layer, angle, s], axis=-1)


def from_anchors(anatomy: Anatomy, anchors: Floats) -> Floats:
    """World points; the inverse of `to_anchors`."""
    layer, angle, s = np.moveaxis(anchors, -1, 0)
    cord, canal = anatomy.radius("cord", angle, s), anatomy.radius("canal", angle, s)
    radius = np.minimum(layer, 1) * cord + np.clip(layer - 1, 0, 1) * (canal - cord)
    return anatomy.to_world(from_polar(radius + np.maximum(layer - 2, 0), angle, s))


def radii_of(outlines: Floats) -> Floats:
    """Radii at ANGLES of outlines (n, m, 2) that surround the origin."""
    angles = np.arctan2(outlines[..., 0], -outlines[..., 1])
    angles[angles < 0] += 2 * np.pi
    order = np.argsort(angles, axis=1, kind="stable")
    around = np.column_stack([order[:, -1], order, order[:, 0]])
    around += angles.shape[1] * np.arange(len(angles))[:, None]
    angles = angles.take(around)
    angles[:, 0] -= 2 * np.pi
    angles[:, -1] += 2 * np.pi
    radii = np.hypot(outlines[..., 0], outlines[..., 1]).take(around)
    # One interpolation serves all sections, once each has a stretch of angles to itself.
    start = 8 * np.pi * np.arange(len(outlines))[:, None]
    return np.interp(start + ANGLES, (start + angles).ravel(), radii.ravel())


def arc_lengths(points: Floats) -> Floats:
    """Along a polyline, from its first point to each: (..., points, 3) gives (..., points)."""
    moves = np.diff(points, axis=-2)
    steps = np.sqrt(np.einsum("...i,...i->...", moves, moves))  # far quicker than linalg.norm
    return np.cumulative_sum(steps, axis=-1, include_initial=True)
