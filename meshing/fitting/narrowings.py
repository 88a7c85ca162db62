"""Focal narrowings of the canal, which the smooth outlines pass over.

Outlines that could follow a dent everywhere would follow every voxel too. So they stay stiff, and
what they missed is added back only where the canal is narrower than rounding to voxels explains.
Tables are laid out like those of `_edge_radii`.
"""

import numpy as np
from scipy.ndimage import (
    find_objects,
    gaussian_filter,
    grey_closing,
    grey_opening,
    label,
    map_coordinates,
    maximum_filter,
    maximum_filter1d,
    minimum_filter1d,
)

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.notices import Notice, note
from cordfield.data.threads import in_parallel, thread_count
from cordfield.data.volume import INSIDE, Volume
from cordfield.meshing.anatomy import ANGLES, LEAST_CSF_MM
from cordfield.meshing.fitting.centreline import Centreline
from cordfield.meshing.fitting.outlines import COARSE_PIXEL_MM

RAYS = slice(None, None, 4)  # those of ANGLES at which `_edge_radii` measures
RAY_DIRECTIONS = np.column_stack([np.sin(ANGLES), -np.cos(ANGLES)])[RAYS]  # local x and y
_BEYOND_FIT_MM = 2.5  # how far a ray runs past the fitted section's greatest radius

# All of these are assumed. A voxel counts as at least this, since finer masks are drawn no better.
_FINEST_VOXEL_MM = 0.5
# A narrowing lies this many voxels inside the smooth outline. More is asked beside and in front
# of the cord, where root sleeves make real masks ragged and the CSF hardly affects thresholds.
_FROM_DORSAL_DEG = np.degrees(np.arccos(np.cos(ANGLES[RAYS])))
_DEPTH_VOXELS = np.interp(_FROM_DORSAL_DEG, [30, 60, 90], [0.6, 0.8, 1.25])
_LEAST_RAYS = 5  # that it spans: 28 degrees
_NOISE_BLUR_MM = 0.7
# A notch down to the cord that spans fewer rays, with this much CSF beside it, is a broken ring.
_BREAK_RAYS, _BREAK_CSF_MM = 9, 1.0
_SHOULDER_MM = 8.0  # a dent pulls the smooth outline inward over this length to each side
_ENVELOPE_MM = 50.0  # a stretch this long holds a dent and the canal's own width to each side
# Detail is added in steps, each with a finer blur and only where the surface still misses the edge
# by _MISSED_VOXELS. A gentle slope is met by the first step, so its staircase is never drawn.
_BLURS_MM, _MISSED_VOXELS = (1.8, 1.0, 0.6), 0.4
_LEAST_RADIUS_MM = 0.5  # of a cord that is pushed off the centreline
_MM_PER_RAY = 0.5  # at a radius of 5 mm
_MODES = ("nearest", "wrap")  # along the cord, and around it


def with_narrowings(
    line: Centreline,
    cord: Floats,
    canal: Floats,
    cord_mask: Volume | None,
    csf_mask: Volume,
    errors: dict[str, float],
    notes: list[Notice],
    thin_sections: int = 0,
) -> tuple[Floats, Floats, Floats]:
    """The radii of cord and canal with each narrowing restored, and the masks' own CSF.

    Adds to `notes`, and renews the `errors` of the surfaces that it changes. In the first
    `thin_sections` the cord is too thin for its mask to have an edge.
    """
    cord_edge = cord[:, RAYS]
    if cord_mask is not None:
        least = np.full_like(cord_edge, _LEAST_RADIUS_MM)
        cord_edge = _edge_radii(cord_mask, line, cord, least)
        cord_edge[:thin_sections] = cord[:thin_sections, RAYS]
    canal_edge = _edge_radii(csf_mask, line, canal, cord_edge)
    mask_csf = np.maximum(canal_edge - cord_edge, 0)
    narrow = in_canal(line, canal, canal_edge, csf_mask, mask_csf)
    if not narrow.any():
        return cord, canal, mask_csf
    canal, errors["canal"] = _followed(line, canal, canal_edge, csf_mask, narrow)
    # A cord of a few voxels stays an oval, which the canal is then kept clear of.
    if cord_mask is not None and cord_mask.pixel_mm.max() <= COARSE_PIXEL_MM:
        pressed = _in_cord(line, cord, cord_edge, cord_mask, narrow)
        if pressed.any():
            cord, errors["cord"] = _followed(line, cord, cord_edge, cord_mask, pressed)
    notes.append(_followed_note(line, narrow, dorsal_csf=canal[:, 0] - cord[:, 0]))
    return cord, canal, mask_csf


def _edge_radii(mask: Volume, line: Centreline, fitted: Floats, least: Floats) -> Floats:
    """The mask's own radii (sections, rays), unsmoothed, and NaN where it has no slice.

    Each is where a ray from the centreline leaves the mask for the last time. It is at least
    `least`, so where a ring of CSF is open, the cord can stand for the canal's edge. `fitted` only
    bounds the search. The rays lie within the slices, and their radii are interpolated along the
    cord, which leaves no staircase.
    """
    centres = mask.to_indices(line.origin)
    heights, rising = centres[:, 2], np.argsort(centres[:, 2])
    filled = mask.filled_slices
    filled = filled[(filled >= heights.min() - 0.5) & (filled <= heights.max() + 0.5)]
    rows = line.rows(np.interp(filled, heights[rising], line.s[rising]))
    axes = line.axes[rows] @ np.linalg.inv(mask.affine[:3, :3]).T  # in voxels
    # Sliding along the cord's axis takes a ray from its section into the slice.
    outward, rostral = RAY_DIRECTIONS @ axes[:, :2], axes[:, 2]
    start_s, slope = (filled - heights[rows]) / rostral[:, 2], -outward[..., 2] / rostral[:, 2:]
    starts = (centres[rows] + start_s[:, None] * rostral)[:, :2]
    outward = (outward + slope[..., None] * rostral[:, None])[..., :2]

    radii, step = least[rows], mask.pixel_mm.min() / 2
    first = np.minimum(np.nan_to_num(radii).min(axis=1), fitted[rows].min(axis=1))
    last = fitted[rows].max(axis=1) + _BEYOND_FIT_MM
    along_rays = [np.arange(*ends, step) for ends in zip(first, last, strict=True)]
    values = np.zeros((*radii.shape, max(map(len, along_rays), default=0) + 1))

    def sample(share: Ints) -> None:
        for n in share:
            points = starts[n, :, None, None] + outward[n].T[..., None] * along_rays[n]
            values[n, :, : points.shape[-1]] = map_coordinates(
                mask.values[..., filled[n]], points, float, order=1, mode="grid-constant"
            )

    in_parallel(sample, np.array_split(np.arange(len(filled)), thread_count()))
    crossings = _last_crossing(values.reshape(radii.size, -1)).reshape(radii.shape)
    radii = np.fmax(first[:, None] + step * crossings, radii)
    s = (line.s[rows] + start_s)[:, None] + slope * radii

    table = np.empty_like(least)
    for ray, order in enumerate(np.argsort(s, axis=0).T):
        table[:, ray] = np.interp(line.s, s[order, ray], radii[order, ray])
    nearest = np.abs(heights[:, None] - filled).min(axis=1)
    table[nearest > 0.5 + 2 * line.step / mask.slice_mm] = np.nan
    return table


def _last_crossing(values: Floats) -> Floats:
    """The fractional index at which each row last falls below one half; 0 if it is never above.

    Every row must end below one half.
    """
    inside, rows = values >= INSIDE, np.arange(len(values))
    met = inside.any(axis=1)
    last = np.where(met, values.shape[1] - 1 - inside[:, ::-1].argmax(axis=1), 0)
    inner, outer = values[rows, last], values[rows, last + 1]
    return met * (last + (inner - INSIDE) / np.where(met, inner - outer, 1))


def in_canal(line: Centreline, canal: Floats, edge: Floats, mask: Volume, csf: Floats) -> Bools:
    """The sections in which the mask's `edge` shows a narrowing that the radii `canal` lack.

    `csf` is the thickness between the masks' edges.
    """
    measured = ~np.isnan(edge).any(axis=1)
    csf, edge = np.nan_to_num(csf), np.where(measured[:, None], edge, canal[:, RAYS])
    depth = canal[:, RAYS] - edge
    # The foot of a flare lies inside the smooth outline too, but is not narrower than both sides.
    hollow = grey_closing(edge, size=(round(_ENVELOPE_MM / line.step), 1), mode="nearest") - edge
    beside = grey_closing(csf, size=(1, _BREAK_RAYS), mode="wrap")
    is_break = (csf < LEAST_CSF_MM) & (beside > _BREAK_CSF_MM)
    is_break = maximum_filter(is_break, (2 * round(mask.slice_mm / line.step) + 1, 3), mode=_MODES)
    dent = np.where(is_break, 0, np.minimum(depth, hollow))
    dent = grey_opening(dent, size=(1, _LEAST_RAYS), mode="wrap")
    # A slice that is only displaced gains on one side what it loses on the other.
    opposite = np.roll(_blurred(depth, line, _NOISE_BLUR_MM), len(RAY_DIRECTIONS) // 2, axis=1)
    gained = np.minimum(minimum_filter1d(opposite, 5, axis=0), 0)  # slices may be oblique
    dent = _blurred(dent, line, _NOISE_BLUR_MM) + gained
    is_deep = (dent > _DEPTH_VOXELS * _voxel_mm(line, mask)).any(axis=1)
    # Without both its shoulders, a dent cannot be told from a slice that is cut short.
    margin = 2 * round(_SHOULDER_MM / line.step) + 1
    return is_deep & minimum_filter1d(measured, margin, mode="constant")


def _in_cord(line: Centreline, cord: Floats, edge: Floats, mask: Volume, narrow: Bools) -> Bools:
    """The sections in and beside the `narrow` ones where the cord is flattened or pushed aside."""
    missed = np.abs(_blurred(np.nan_to_num(cord[:, RAYS] - edge), line, _NOISE_BLUR_MM))
    near = _spread(narrow[:, None], line, _SHOULDER_MM)[:, 0] > 0.5
    return near & (missed > _DEPTH_VOXELS * _voxel_mm(line, mask)).any(axis=1)


def _followed(
    line: Centreline, radii: Floats, edge: Floats, mask: Volume, narrow: Bools
) -> tuple[Floats, float]:
    """The radii, drawn to the mask's `edge` in and beside the `narrow` sections; and their RMS
    distance from it.
    """
    smooth, voxel = radii[:, RAYS], _voxel_mm(line, mask)
    # What stands out further is a root sleeve.
    widest = maximum_filter1d(smooth, round(_ENVELOPE_MM / line.step), axis=0) + 2 * voxel
    missed = np.nan_to_num(np.minimum(edge, widest) - smooth)
    change = np.zeros_like(missed)
    for blur_mm in _BLURS_MM:
        detail = _blurred(missed - change, line, blur_mm)
        # Blurring what the first blur left keeps a dent's depth.
        detail += _blurred(missed - change - detail, line, blur_mm)
        change += _spread(np.abs(detail) > _MISSED_VOXELS * voxel, line, 2 * blur_mm) * detail
    change *= _spread(narrow[:, None], line, _SHOULDER_MM)
    change = np.maximum(change, _LEAST_RADIUS_MM - smooth)
    error_mm = np.sqrt(np.nanmean((smooth + change - edge) ** 2))
    # Fourier interpolation leaves no corners between the rays.
    return radii + np.fft.irfft(np.fft.rfft(change), len(ANGLES)) * RAYS.step, float(error_mm)


def _followed_note(line: Centreline, narrow: Bools, dorsal_csf: Floats) -> Notice:
    """Say where narrowings were followed."""
    places = []
    for (rows,) in find_objects(label(_spread(narrow[:, None], line, 2.0)[:, 0] > 0.5)[0]):
        least = max(dorsal_csf[rows].min(), LEAST_CSF_MM)
        places.append(f"z = {line.origin[rows, 2].mean():.0f} mm ({least:.2f} mm of dorsal CSF)")
    text = f"Followed a focal narrowing of the canal at {', '.join(places[::-1])}."
    return note("narrowing-followed", text)


def _voxel_mm(line: Centreline, mask: Volume) -> Floats:
    """The size of a voxel along each ray."""
    sides = RAY_DIRECTIONS @ line.axes[:, :2] @ mask.affine[:3, :2]
    return np.maximum(np.linalg.norm(sides, axis=-1), _FINEST_VOXEL_MM)


def _blurred(table: Floats, line: Centreline, deviation_mm: float) -> Floats:
    deviations = deviation_mm / line.step, deviation_mm / _MM_PER_RAY
    return gaussian_filter(table, deviations, mode=_MODES)


def _spread(marked: Bools, line: Centreline, reach_mm: float) -> Floats:
    """A weight that is 1 where marked, and fades through one half at `reach_mm` from there."""
    size = [2 * round(reach_mm / spacing) + 1 for spacing in (line.step, _MM_PER_RAY)]
    return _blurred(maximum_filter(marked, size, mode=_MODES).astype(float), line, reach_mm / 3)
