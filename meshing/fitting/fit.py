"""From masks to nested radii: clean the slices, find the edges, then fit the centreline and the outlines."""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.images import upright
from cordfield.data.segmentation import Segmentation
from cordfield.data.volume import Volume
from cordfield.meshing.anatomy import LEAST_CSF_MM, OUTER_RADIUS_MM, Anatomy
from cordfield.meshing.fitting import outlines, slices
from cordfield.meshing.fitting.centreline import Centreline, fit_centreline, rolled_to_cord
from cordfield.meshing.fitting.edges import outer_edge
from cordfield.meshing.fitting.levels import level_ranges

LEAST_SLICES = 3
LEAST_LENGTH_MM = 10.0
# Leaves room for the dura and a lead inside the model's outer boundary.
GREATEST_CANAL_RADIUS_MM = OUTER_RADIUS_MM - 4
SAME_SCAN = "check that both masks come from the same scan and are not swapped."


def fit_anatomy(segmentation: Segmentation, *, dura_mm: float = 0.3) -> Anatomy:
    """Fit the stretch of the spine that has both cord and CSF. Arc length starts at 0 at its caudal end."""
    notes = list(segmentation.notes)
    cord_mask = _cleaned(segmentation.cord, "cord", notes)
    centres = slices.slice_centres(cord_mask)
    csf_mask = _cleaned(segmentation.csf, "CSF", notes, around=centres)

    line, eased = fit_centreline(centres, slices.slice_mm(cord_mask))
    line, shortened = _within_csf(line, csf_mask)
    cord_edge = outer_edge(cord_mask)
    skew = outlines.fit_ellipses(outlines.in_sections(cord_edge, line)).skew
    line, unsure = rolled_to_cord(line, np.abs(skew), np.angle(skew) / 2)
    notes += eased + shortened + unsure + slices.open_ring_notes(csf_mask, line.origin)

    cord = outlines.fit_outlines(outlines.in_sections(cord_edge, line), outlines.CORD_CUTOFFS_MM)
    canal = outlines.fit_outlines(outlines.in_sections(outer_edge(csf_mask), line), outlines.CANAL_CUTOFFS_MM)
    for name, fitted in (("cord", cord), ("csf", canal)):
        if outside_mm := np.sum(~outlines.surrounds_centre(fitted)) * line.step:
            raise InputError(
                f"anatomy.{name} does not surround the cord's centre over {outside_mm:.1f} mm; {SAME_SCAN}"
            )
    cord_radii = outlines.radii(cord)
    canal_radii, nested = _nested(cord_radii, outlines.radii(canal), line.step)
    levels, relabelled = level_ranges(segmentation.levels, line) if segmentation.levels else ({}, [])
    return Anatomy(
        s=line.s,
        origin=line.origin,
        axes=line.axes,
        cord=cord_radii,
        canal=canal_radii,
        dura_mm=dura_mm,
        levels=levels,
        bone=segmentation.bone,
        grey=segmentation.grey,
        notes=tuple(notes + nested + relabelled),
        fit_error_mm={"cord": cord.error_mm, "canal": canal.error_mm},
    )


def _cleaned(mask: Volume, name: str, notes: list[str], *, around: Floats | None = None) -> Volume:
    """The mask without islands and partial ends. Adds each repair to `notes`."""
    mask, islands = slices.without_islands(upright(mask), name, around=around)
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
    x, y, s = line.locate(slices.slice_centres(csf)).T
    s = s[(np.hypot(x, y) < GREATEST_CANAL_RADIUS_MM) & (s > line.s[0]) & (s < line.s[-1])]
    reach = slices.slice_mm(csf) / 2 + line.step
    if len(s) < LEAST_SLICES or np.ptp(s) + slices.slice_mm(csf) < LEAST_LENGTH_MM:
        raise InputError(f"anatomy.csf lies along less than {LEAST_LENGTH_MM:g} mm of anatomy.cord; {SAME_SCAN}")
    kept = (line.s > s.min() - reach) & (line.s < s.max() + reach)
    lost_mm = np.sum(~kept) * line.step
    note = f"Left out {lost_mm:.1f} mm of cord beyond the ends of the CSF mask."
    shortened = Centreline(line.s[kept] - line.s[kept][0], line.origin[kept], line.axes[kept])
    return shortened, [note] if lost_mm >= 2 else []


def _nested(cord: Floats, canal: Floats, step_mm: float) -> tuple[Floats, list[str]]:
    """The canal, kept clear of the cord and of the outer boundary."""
    if np.median(canal.mean(axis=1) - cord.mean(axis=1)) < LEAST_CSF_MM:
        raise InputError(f"anatomy.csf is no wider than anatomy.cord, which leaves no CSF; {SAME_SCAN}")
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
