"""Changes to an anatomy: the cord moves within the canal, or the canal changes size."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.errors import InputError
from cordfield.data.notices import warning
from cordfield.data.volume import Volume
from cordfield.meshing.anatomy import ANGLES, CONUS_MM, LEAST_CSF_MM, Anatomy, radii_of

_EASING_MM = 12.0  # the cord is stiff, so a tight spot holds it back over this length to each side
_NOTED_SHORTFALL_MM = 0.02
_DIRECTIONS = np.linspace(0, 2 * np.pi, 16, endpoint=False)  # from the right toward the front
_GREATEST_SQUEEZE_MM = 0.05  # by which a resized canal may cut into the least CSF at the leads


def shifted_cord(anatomy: Anatomy, right_mm: float, ventral_mm: float, at_s: float) -> Anatomy:
    """Move the cord, in each section only as far as the canal lets it.

    `at_s` is where the grey matter must follow.
    """
    if right_mm == ventral_mm == 0:
        return anatomy
    wanted = np.array([right_mm, ventral_mm])
    shift = _room(anatomy, wanted)[:, None] * wanted
    world = np.einsum("ni,nij->nj", shift, anatomy.axes[:, :2])
    canal = radii_of(np.moveaxis(_outlines(anatomy.canal) - shift.T[..., None], 0, -1))
    here = int(np.abs(anatomy.s - at_s).argmin())
    grey = anatomy.grey
    if grey is not None:
        affine = grey.affine.copy()
        affine[:3, 3] += world[here]
        grey = Volume(grey.values, affine)
    notes = anatomy.notes
    short = np.linalg.norm(wanted - shift[here])
    if short > _NOTED_SHORTFALL_MM:
        full = np.linalg.norm(wanted)
        reached = f"{full - short:.2f} of the {full:.2f} mm asked"
        text = f"The canal lets the cord move only {reached}, at the leads."
        notes += (warning("posture-limited", text),)
    canal = np.maximum(canal, anatomy.cord + LEAST_CSF_MM)
    return replace(anatomy, origin=anatomy.origin + world, canal=canal, grey=grey, notes=notes)


def room_around(anatomy: Anatomy, at_s: float, furthest_mm: float) -> Floats:
    """How far the cord can move at `at_s` in each of _DIRECTIONS, up to `furthest_mm`."""
    near = np.abs(anatomy.s - at_s) <= 2 * _EASING_MM + 1
    stretch = replace(
        anatomy, s=anatomy.s[near], cord=anatomy.cord[near], canal=anatomy.canal[near]
    )
    here = int(np.abs(stretch.s - at_s).argmin())
    shifts = furthest_mm * np.column_stack([np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)])
    return furthest_mm * np.array([_room(stretch, shift)[here] for shift in shifts])


def reachable_shifts(room: Floats, wanted: Floats) -> Floats:
    """About what `shifted_cord` makes of many shifts (n, 2), each to the right and ventrally."""
    direction = np.arctan2(wanted[:, 1], wanted[:, 0])
    own_room = np.interp(direction, _DIRECTIONS, room, period=2 * np.pi)
    distance = np.maximum(np.linalg.norm(wanted, axis=1), 1e-9)
    return wanted * np.minimum(own_room / distance, 1)[:, None]


def resized_canal(
    anatomy: Anatomy, at_s: float, dorsal_csf_mm: float | None, width_mm: float | None
) -> Anatomy:
    """Stretch the canal until the section at `at_s` has these dimensions.

    All sections change by the same amount.
    """
    if dorsal_csf_mm is None and width_mm is None:
        return anatomy
    outline = anatomy.outline("canal", anatomy.s)
    low, high = outline.min(axis=1, keepdims=True), outline.max(axis=1, keepdims=True)
    # The ventral wall and the midline stay where they are.
    fixed = np.stack([(low + high)[..., 0] / 2, high[..., 1]], axis=-1)
    pattern = (outline - fixed) / (high - low)
    change, resized = np.zeros(2), anatomy
    for _ in range(3):
        now = resized.dimensions(at_s)
        if width_mm is not None:
            change[0] += width_mm - now["canal_width_mm"]
        if dorsal_csf_mm is not None:
            change[1] += dorsal_csf_mm - now["dorsal_csf_mm"]
        resized = replace(anatomy, canal=radii_of(outline + change * pattern))
    squeeze = anatomy.cord + LEAST_CSF_MM - resized.canal
    if squeeze[np.abs(anatomy.s - at_s).argmin()].max() > _GREATEST_SQUEEZE_MM:
        key = "canal_width_mm" if change[0] < 0 else "dorsal_csf_mm"
        value = width_mm if change[0] < 0 else dorsal_csf_mm
        raise InputError(
            f"anatomy.{key} = {value:g} leaves no CSF around part of the cord; use a larger value."
        )
    _check_beside_conus(anatomy, at_s, squeeze)
    canal = resized.canal + np.maximum(squeeze, 0)
    amounts = f"{change[0]:+.2f} mm in width and {change[1]:+.2f} mm in depth"
    text = f"The canal was changed from the segmentation by {amounts}."
    notes = (*anatomy.notes, warning("anatomy-overridden", text))
    return replace(anatomy, canal=canal, bone_shift=canal - anatomy.canal, notes=notes)


def _check_beside_conus(anatomy: Anatomy, at_s: float, squeeze: Floats) -> None:
    """A thin cord leaves room for a change that the full cord above it has none for."""
    pressed = np.abs(anatomy.s - at_s)[squeeze.max(axis=1) > _GREATEST_SQUEEZE_MM]
    near_tip = anatomy.conus_s is not None and at_s < anatomy.conus_s + CONUS_MM
    if near_tip and np.any(pressed < CONUS_MM):
        raise InputError(
            "anatomy.dorsal_csf_mm and canal_width_mm change every section alike, and what suits "
            f"the thin cord at the leads leaves no CSF {pressed.min():.0f} mm from there; "
            "use a larger value."
        )


def _outlines(radii: Floats) -> Floats:
    """x and y (2, sections, angles), from radii at even angles."""
    angles = ANGLES[:: len(ANGLES) // radii.shape[1]]
    return radii * np.array([np.sin(angles), -np.cos(angles)])[:, None]


def _room(anatomy: Anatomy, shift: Floats) -> Floats:
    """The share (n,) of a shift that each section has room for, eased along the cord."""
    cord = _outlines(anatomy.cord[:, ::4])

    def fit(rows: Ints, shares: Floats) -> Bools:
        x, y = cord[:, rows] + shift[:, None, None] * shares[:, None]
        gap = anatomy.radius("canal", np.arctan2(x, -y), anatomy.s[rows, None]) - np.hypot(x, y)
        return gap.min(axis=1) >= LEAST_CSF_MM

    share = np.ones(len(anatomy.s))
    tight = np.flatnonzero(~fit(np.arange(len(share)), share))
    # Bisection, in all tight sections at once.
    share[tight] = 0
    for step in 0.5 ** np.arange(1, 10):
        share[tight] += step * fit(tight, share[tight] + step)
    half = round(_EASING_MM / (anatomy.s[1] - anatomy.s[0]) / 2)
    share = minimum_filter1d(share, 4 * half + 1, mode="nearest")
    for _ in range(2):
        share = uniform_filter1d(share, 2 * half + 1, mode="nearest")
    return share
