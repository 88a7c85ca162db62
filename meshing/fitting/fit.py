"""From masks to nested radii: clean the slices, find the edges, then fit the centreline and the outlines."""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.images import upright
from cordfield.data.mask_sizes import check_sizes, slice_centres
from cordfield.data.segmentation import Segmentation
from cordfield.data.volume import Volume
from cordfield.meshing.anatomy import ANGLES, LEAST_CSF_MM, OUTER_RADIUS_MM, Anatomy
from cordfield.meshing.fitting import outlines, slices
from cordfield.meshing.fitting.assumed import AssumedCord, AssumedCsf
from cordfield.meshing.fitting.centreline import Centreline, fit_centreline, rolled_to_cord
from cordfield.meshing.fitting.edges import Edge, outer_edge
from cordfield.meshing.fitting.levels import level_ranges

LEAST_SLICES = 3
LEAST_LENGTH_MM = 10.0
# Leaves room for the dura and a lead inside the model's outer boundary.
GREATEST_CANAL_RADIUS_MM = OUTER_RADIUS_MM - 4
# A cord that is further outside its canal than this, along most of its length, was not drawn on the same scan.
GREATEST_OVERLAP_MM = 1.5
ROLL_PIXEL_MM = 2.0
AGAINST_WALL_MM = 2 * LEAST_CSF_MM
SAME_SCAN = "check that both masks come from the same scan and are not swapped."


def fit_anatomy(
    segmentation: Segmentation, *, dura_mm: float = 0.3, assumed: AssumedCord | AssumedCsf | None = None
) -> Anatomy:
    """Fit the stretch of the spine that has both cord and CSF. Arc length starts at 0 at its caudal end.

    `assumed` stands in for the mask that the segmentation lacks.
    """
    notes = [*([assumed.note] if assumed else []), *segmentation.notes]
    cord_mask, csf_mask = (mask and upright(mask) for mask in (segmentation.cord, segmentation.csf))
    check_sizes(cord_mask, csf_mask)
    errors: dict[str, float] = {}
    if cord_mask is not None:
        cord_mask = _cleaned(cord_mask, "cord", notes)
        notes += slices.hole_notes(cord_mask)
        csf_mask = csf_mask and _cleaned(csf_mask, "CSF", notes, around=slice_centres(cord_mask))
        line, cord, errors["cord"] = _fit_cord(cord_mask, csf_mask, notes)
    elif csf_mask is not None and isinstance(assumed, AssumedCord):
        csf_mask = _cleaned(csf_mask, "CSF", notes)
        line = _line_of_assumed_cord(csf_mask, assumed, notes)
        cord = assumed.radii(len(line.s))
    else:
        raise ValueError("A segmentation without a cord needs a canal and an AssumedCord.")

    if csf_mask is not None:
        notes += slices.open_ring_notes(csf_mask, line.origin)
        canal, errors["canal"] = _radii(outer_edge(csf_mask), line, "csf")
        _check_nesting(cord, canal, float(slices.pixel_mm(csf_mask).max()))
    elif isinstance(assumed, AssumedCsf):
        canal = assumed.radii(cord)
    else:
        raise ValueError("A segmentation without CSF needs an AssumedCsf.")
    canal, nested = _nested(cord, canal, line.step)
    nested += _wall_notes(line, canal[:, 0] - cord[:, 0])
    marks = segmentation.levels
    levels, relabelled = level_ranges(marks, segmentation.levels_from, line) if marks else ({}, [])
    return Anatomy(
        s=line.s,
        origin=line.origin,
        axes=line.axes,
        cord=cord,
        canal=canal,
        dura_mm=dura_mm,
        levels=levels,
        bone=segmentation.bone,
        grey=segmentation.grey,
        notes=tuple(notes + nested + _bone_notes(segmentation.bone, line, canal) + relabelled),
        fit_error_mm=errors,
    )


def _fit_cord(cord: Volume, csf: Volume | None, notes: list[str]) -> tuple[Centreline, Floats, float]:
    line, eased = fit_centreline(slice_centres(cord), slices.slice_mm(cord))
    line, shortened = _within_csf(line, csf) if csf else (line, [])
    edge = outer_edge(cord)
    skew = outlines.fit_ellipses(outlines.in_sections(edge, line)).skew
    unsure: list[str] = []
    # A cord two or three voxels wide has the long axis of its voxels' corners.
    if edge.pixel_mm < ROLL_PIXEL_MM:
        line, unsure = rolled_to_cord(line, np.abs(skew), np.angle(skew) / 2)
    else:
        unsure = ["The voxels are too coarse to show how the cord is turned; its left-right axis is the scanner's."]
    notes += eased + shortened + unsure
    return line, *_radii(edge, line, "cord")


def _line_of_assumed_cord(csf: Volume, cord: AssumedCord, notes: list[str]) -> Centreline:
    """A canal is too round to show which way the patient lay, so `right` stays the scanner's."""
    middle, eased = fit_centreline(slice_centres(csf), slices.slice_mm(csf))
    notes += eased
    return fit_centreline(cord.centres(middle, _radii(outer_edge(csf), middle, "csf")[0]), 0)[0]


def _radii(edge: Edge, line: Centreline, name: str) -> tuple[Floats, float]:
    """The radii of a surface, and the RMS distance of its edge points."""
    cutoffs = outlines.CORD_CUTOFFS_MM if name == "cord" else outlines.CANAL_CUTOFFS_MM
    fitted = outlines.fit_outlines(outlines.in_sections(edge, line), cutoffs)
    if outside_mm := np.sum(~outlines.surrounds_centre(fitted)) * line.step:
        raise InputError(f"anatomy.{name} does not surround the cord's centre over {outside_mm:.1f} mm; {SAME_SCAN}")
    return outlines.radii(fitted), fitted.error_mm


def _check_nesting(cord: Floats, canal: Floats, pixel_mm: float) -> None:
    if np.median(canal.mean(axis=1) - cord.mean(axis=1)) < LEAST_CSF_MM:
        raise InputError(f"anatomy.csf is no wider than anatomy.cord, which leaves no CSF; {SAME_SCAN}")
    if (outside := np.median((cord - canal).max(axis=1))) > max(GREATEST_OVERLAP_MM, pixel_mm):
        raise InputError(f"anatomy.csf leaves the cord sticking out by {outside:.1f} mm in most sections; {SAME_SCAN}")


def _wall_notes(line: Centreline, dorsal_csf: Floats) -> list[str]:
    z = line.origin[dorsal_csf < AGAINST_WALL_MM, 2]
    if len(z) * line.step < LEAST_LENGTH_MM:
        return []
    return [
        f"The cord lies against the dorsal wall over {len(z) * line.step:.0f} mm between z = {z.min():.0f} and "
        f"{z.max():.0f} mm, where thresholds will be very low; check that the mask there is cord, not cauda equina."
    ]


def _bone_notes(bone: Volume | None, line: Centreline, canal: Floats) -> list[str]:
    """Report bone inside the canal. Only what lies outside the dura is ever given bone's conductivity."""
    if bone is None:
        return []
    rings = np.sqrt((np.arange(16) + 0.5) / 16)  # of equal area
    radius, angles = canal[::2, ::4], ANGLES[::4]
    outward = np.column_stack([np.sin(angles), -np.cos(angles)]) @ line.axes[::2, :2]
    points = line.origin[::2, None, None] + (radius[..., None] * outward)[:, :, None] * rings[:, None]
    share = (bone.sample(points) > slices.INSIDE).mean(axis=2)
    mm3 = np.sum(np.pi * np.mean(share * radius**2, axis=1)) * 2 * line.step
    return [f"Ignored {mm3:.0f} mm3 of bone inside the canal."] if mm3 >= 1 else []


def _cleaned(mask: Volume, name: str, notes: list[str], *, around: Floats | None = None) -> Volume:
    """The mask without islands and partial ends. Adds each repair to `notes`."""
    mask, islands = slices.without_islands(mask, name, around=around)
    mask, ends = slices.without_partial_ends(mask, name)
    count = int((mask.values >= slices.INSIDE).any(axis=(0, 1)).sum())
    length = count * slices.slice_mm(mask)
    if count < LEAST_SLICES or length < LEAST_LENGTH_MM:
        raise InputError(
            f"anatomy.{name.lower()} has only {count} whole slices ({length:.1f} mm); segment at least {LEAST_SLICES} "
            f"slices and {LEAST_LENGTH_MM:g} mm, and check the voxel size and its unit in the file."
        )
    notes += islands + ends + slices.gap_notes(mask, name)
    if (pixel := slices.pixel_mm(mask).max()) > outlines.COARSE_PIXEL_MM:
        notes.append(
            f"The {name} mask's voxels are {pixel:.1f} mm across, so its sections were taken to be ovals; "
            f"an edge may be off by {pixel / 2:.1f} mm."
        )
    return mask


def _within_csf(line: Centreline, csf: Volume) -> tuple[Centreline, list[str]]:
    """The sections that the CSF's slices cover."""
    x, y, s = line.locate(slice_centres(csf)).T
    s = s[(np.hypot(x, y) < GREATEST_CANAL_RADIUS_MM) & (s > line.s[0]) & (s < line.s[-1])]
    reach = slices.slice_mm(csf) / 2 + line.step
    if len(s) < LEAST_SLICES or np.ptp(s) + slices.slice_mm(csf) < LEAST_LENGTH_MM:
        raise InputError(f"anatomy.csf and anatomy.cord overlap for less than {LEAST_LENGTH_MM:g} mm; {SAME_SCAN}")
    kept = (line.s > s.min() - reach) & (line.s < s.max() + reach)
    lost_mm = np.sum(~kept) * line.step
    note = f"Left out {lost_mm:.1f} mm of cord beyond the ends of the CSF mask."
    shortened = Centreline(line.s[kept] - line.s[kept][0], line.origin[kept], line.axes[kept])
    return shortened, [note] if lost_mm >= 2 else []


def _nested(cord: Floats, canal: Floats, step_mm: float) -> tuple[Floats, list[str]]:
    """The canal, kept clear of the cord and of the outer boundary."""
    notes = []
    for excess, sentence in (
        (cord + LEAST_CSF_MM - canal, f"Widened the canal by up to {{}} to keep {LEAST_CSF_MM} mm of CSF on the cord."),
        (canal - GREATEST_CANAL_RADIUS_MM, "Narrowed the canal by up to {} to keep it inside the model."),
    ):
        if excess.max() > 0.005:
            length = np.sum(excess.max(axis=1) > 0) * step_mm
            notes.append(sentence.format(f"{excess.max():.2f} mm, over {length:.1f} mm of its length,"))
    canal = -_smooth_maximum(-canal, -GREATEST_CANAL_RADIUS_MM, 2.0)
    return _smooth_maximum(canal, cord + LEAST_CSF_MM, 0.2), notes


def _smooth_maximum(first: Floats, second: Floats | float, width: float) -> Floats:
    """The greater of two, with the corner rounded by a parabola where they are within `width` of each other."""
    return np.maximum(first, second) + np.maximum(width - np.abs(first - second), 0) ** 2 / (4 * width)
