"""Changes to an anatomy, for posture and sensitivity: the cord moves within the canal, or the canal changes size."""

from dataclasses import replace

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.volume import Volume
from cordfield.meshing.anatomy import ANGLES, LEAST_CSF_MM, Anatomy

_EASING_MM = 12.0  # the cord is stiff, so a tight spot holds it back over this length to each side


def shifted_cord(anatomy: Anatomy, right_mm: float, ventral_mm: float, at_s: float) -> Anatomy:
    """Move the cord, in each section only as far as the canal lets it. `at_s` is where the grey matter must follow."""
    if right_mm == ventral_mm == 0:
        return anatomy
    wanted = np.array([right_mm, ventral_mm])
    shift = _room(anatomy, wanted)[:, None] * wanted
    world = np.einsum("ni,nij->nj", shift, anatomy.axes[:, :2])
    canal = _radii(anatomy.outline("canal", anatomy.s) - shift[:, None])
    here = int(np.abs(anatomy.s - at_s).argmin())
    grey = anatomy.grey
    if grey is not None:
        affine = grey.affine.copy()
        affine[:3, 3] += world[here]
        grey = Volume(grey.values, affine)
    notes = anatomy.notes
    if (short := np.linalg.norm(wanted - shift[here])) > 0.02:
        full = np.linalg.norm(wanted)
        notes += (f"The canal lets the cord move only {full - short:.2f} of the {full:.2f} mm asked, at the leads.",)
    canal = np.maximum(canal, anatomy.cord + LEAST_CSF_MM)
    return replace(anatomy, origin=anatomy.origin + world, canal=canal, grey=grey, notes=notes)


def resized_canal(anatomy: Anatomy, at_s: float, dorsal_csf_mm: float | None, width_mm: float | None) -> Anatomy:
    """Stretch the canal until the section at `at_s` has these dimensions. All sections change by the same amount."""
    if dorsal_csf_mm is None and width_mm is None:
        return anatomy
    outline = anatomy.outline("canal", anatomy.s)
    low, high = outline.min(axis=1, keepdims=True), outline.max(axis=1, keepdims=True)
    # The ventral wall and the midline stay where they are.
    pattern = (outline - np.stack([(low + high)[..., 0] / 2, high[..., 1]], axis=-1)) / (high - low)
    change, resized = np.zeros(2), anatomy
    for _ in range(3):
        now = resized.dimensions(at_s)
        change[0] += 0 if width_mm is None else width_mm - now["canal_width_mm"]
        change[1] += 0 if dorsal_csf_mm is None else dorsal_csf_mm - now["dorsal_csf_mm"]
        resized = replace(anatomy, canal=_radii(outline + change * pattern))
    squeeze = anatomy.cord + LEAST_CSF_MM - resized.canal
    if squeeze[np.abs(anatomy.s - at_s).argmin()].max() > 0.05:
        key, value = ("canal_width_mm", width_mm) if change[0] < 0 else ("dorsal_csf_mm", dorsal_csf_mm)
        raise InputError(f"anatomy.{key} = {value:g} leaves no CSF around part of the cord; use a larger value.")
    canal = resized.canal + np.maximum(squeeze, 0)
    note = (
        f"The canal was changed from the segmentation by {change[0]:+.2f} mm in width and {change[1]:+.2f} mm in depth."
    )
    return replace(anatomy, canal=canal, bone_shift=canal - anatomy.canal, notes=(*anatomy.notes, note))


def _radii(outlines: Floats) -> Floats:
    """Radii at ANGLES of outlines (n, m, 2) that surround the origin."""
    angles, radii = np.arctan2(outlines[..., 0], -outlines[..., 1]), np.linalg.norm(outlines, axis=-1)
    return np.array([np.interp(ANGLES, a, r, period=2 * np.pi) for a, r in zip(angles, radii, strict=True)])


def _room(anatomy: Anatomy, shift: Floats) -> Floats:
    """The share (n,) of a shift that each section has room for, eased along the cord."""
    from scipy.ndimage import minimum_filter1d, uniform_filter1d

    cord = anatomy.outline("cord", anatomy.s)[:, ::4]
    low, high = np.zeros(len(cord)), np.full(len(cord), 2.0)
    for _ in range(10):
        middle = (low + high) / 2
        x, y = np.moveaxis(cord + middle[:, None, None] * shift, -1, 0)
        gap = anatomy.radius("canal", np.arctan2(x, -y), anatomy.s[:, None]) - np.hypot(x, y)
        fits = gap.min(axis=1) >= LEAST_CSF_MM
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    half = round(_EASING_MM / (anatomy.s[1] - anatomy.s[0]) / 2)
    share = minimum_filter1d(np.minimum(low, 1), 4 * half + 1, mode="nearest")
    for _ in range(2):
        share = uniform_filter1d(share, 2 * half + 1, mode="nearest")
    return share
