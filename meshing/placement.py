"""Leads laid on the dura."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.leads import LeadModel
from cordfield.meshing.anatomy import Anatomy, from_polar
from cordfield.meshing.lead import LEAST_GAP_MM, PlacedLead

_TAIL_MM, _PADDLE_TAIL_MM = 6.0, 3.0  # of insulated body modelled behind the last contact
_PADDLE_POINTS = 21


@dataclass(frozen=True, eq=False)
class Pose:
    """Where a lead's contacts are centred, and how it runs."""

    s: float
    lateral_mm: float = 0.0  # from the canal's midline, the patient's right positive
    dura_gap_mm: float = 0.1
    slant_deg: float = 0.0  # positive when the tip points to the right
    # (k, 3) local points in order of s, which replace lateral_mm. Where y is NaN, dura_gap_mm sets the depth.
    track: Floats | None = None


def canal_midline(anatomy: Anatomy, s: ArrayLike) -> tuple[Floats, Floats]:
    """Local x of the canal's midline, and the canal's half-width."""
    x = anatomy.outline("canal", s)[..., 0]
    return (x.max(axis=-1) + x.min(axis=-1)) / 2, np.ptp(x, axis=-1) / 2


def resting_depth(anatomy: Anatomy, x: Floats, s: Floats, reach: Floats | float) -> Floats:
    """Local y at which a ball of radius `reach`, coming from behind at each (x, s), first touches the dura.

    `x` is (..., len(s)), and `s` is a uniform grid.
    """
    angles = np.linspace(-0.75 * np.pi, 0.75 * np.pi, 769)
    dura = from_polar(anatomy.radius("dura", angles, s[:, None]), angles, 0.0)
    room = np.square(reach)[..., None] - (dura[..., 0] - x[..., None]) ** 2
    y = np.min(np.where(room > 0, dura[..., 1] - np.sqrt(np.abs(room)), np.inf), axis=-1)
    # Where the dura slopes along the spine, the ball touches it outside its own section.
    return y - reach * (np.hypot(1, np.gradient(y, s, axis=-1)) - 1)


def place_lead(anatomy: Anatomy, model: LeadModel, pose: Pose, *, interface_mm: float, key: str) -> PlacedLead:
    """Bend a lead along the dura. `key` names it in messages."""
    first, last = model.span_mm
    length = last + (_PADDLE_TAIL_MM if model.width_mm else _TAIL_MM)
    s = pose.s + np.arange(length, -length, -0.5)
    beside_contacts = np.abs(s - pose.s) <= (last - first) / 2
    radius = model.diameter_mm / 2 + interface_mm
    x = _lateral_course(anatomy, pose, s, beside_contacts, key)
    reach, notes = _reach(anatomy, pose, x, s, radius, key)
    if model.width_mm:
        across = np.linspace(-model.width_mm / 2, model.width_mm / 2, _PADDLE_POINTS)
        local, normal = _paddle_sheet(anatomy, x, s, reach, radius, across, key)
    else:
        across = np.zeros(1)
        local = np.stack([x, resting_depth(anatomy, x, s, reach), s], axis=1)[:, None]
        normal = local * [1, 1, 0] / np.hypot(local[..., :1], local[..., 1:2])
    sheet = anatomy.to_world(local)
    outward = anatomy.to_world(local + normal) - sheet

    steps = np.linalg.norm(np.diff(sheet[:, len(across) // 2], axis=0), axis=1)
    travelled = np.concatenate([[0], np.cumsum(steps)])
    travelled += (first + last) / 2 - np.interp(-pose.s, -s, travelled)
    along = np.linspace(0, length, round(4 * length) + 1)
    core, outward = (np.apply_along_axis(lambda v: np.interp(along, travelled, v), 0, a) for a in (sheet, outward))
    lead = PlacedLead(model, radius, along, across, core, outward, np.interp(along, travelled, s), notes)
    _check_within(anatomy, lead, key)
    return lead


def _lateral_course(anatomy: Anatomy, pose: Pose, s: Floats, beside_contacts: np.ndarray, key: str) -> Floats:
    """Local x of the lead at each s."""
    midline, half_width = canal_midline(anatomy, s)
    if pose.track is None:
        lateral = pose.lateral_mm + np.tan(np.radians(pose.slant_deg)) * (s - pose.s)
    else:
        lateral = _through(s, pose.track[:, 2], pose.track[:, 0] - canal_midline(anatomy, pose.track[:, 2])[0])
    if (excess := np.max((np.abs(lateral) - half_width)[beside_contacts])) > 0:
        narrowest = float(half_width[beside_contacts].min())
        if pose.track is not None:
            raise InputError(f"{key} runs up to {excess:.1f} mm beside the canal; check its positions.")
        slant = f" with slant_deg = {pose.slant_deg:g}" if pose.slant_deg else ""
        raise InputError(
            f"{key}.lateral_mm = {pose.lateral_mm:g}{slant} puts the lead beside the canal, which is "
            f"{2 * narrowest:.1f} mm wide there; keep it within ±{np.floor(10 * narrowest) / 10:g}."
        )
    return midline + np.clip(lateral, -half_width, half_width)


def _through(s: Floats, knots: Floats, values: Floats) -> Floats:
    """A curve through the values, with its corners rounded over 2 mm because a lead is stiff."""
    offsets = np.linspace(-2, 2, 17)
    return np.interp(s[:, None] + offsets, knots, values).mean(axis=1)


def _reach(
    anatomy: Anatomy, pose: Pose, x: Floats, s: Floats, radius: float, key: str
) -> tuple[Floats, tuple[str, ...]]:
    """The distance from the dura to the lead's core at each s, and a note if the lead had to move out of the dura."""
    if pose.track is None or np.isnan(pose.track[:, 1]).all():
        return np.full_like(s, radius + pose.dura_gap_mm), ()
    track = pose.track[~np.isnan(pose.track[:, 1])]
    reaches = radius + LEAST_GAP_MM + np.arange(0, 8.01, 0.5)
    depths = np.array([np.interp(-track[:, 2], -s, resting_depth(anatomy, x, s, reach)) for reach in reaches]).T
    if (behind := np.max(depths[:, -1] - track[:, 1])) > 0:
        raise InputError(f"{key} lies {8 + behind:.0f} mm behind the dura; check its positions and their coordinates.")
    wanted = np.array([np.interp(-y, -row, reaches) for y, row in zip(track[:, 1], depths, strict=True)])
    moved = np.max(track[:, 1] - depths[:, 0])
    note = f"{key} would cut the dura, and was moved back by up to {moved:.2f} mm."
    return _through(s, track[:, 2], wanted), (note,) if moved > 0.01 else ()


def _paddle_sheet(
    anatomy: Anatomy, x: Floats, s: Floats, reach: Floats, radius: float, across: Floats, key: str
) -> tuple[Floats, Floats]:
    """Local points (len(s), len(across), 3) of a paddle's core, curved round the dura, and its outward normals."""
    edges = anatomy.outline("dura", s)[..., 0]
    low = np.maximum(x + 1.5 * across[0], edges.min(axis=1) - 0.7 * reach)
    grid = np.linspace(low, np.minimum(x + 1.5 * across[-1], edges.max(axis=1) + 0.7 * reach), 41)
    core = np.stack([grid, resting_depth(anatomy, grid, s, reach), np.broadcast_to(s, grid.shape)], axis=-1)
    normal = np.cross(np.gradient(core, axis=0), [0.0, 0.0, 1.0])
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    steps = np.linalg.norm(np.diff(core - radius * normal, axis=0), axis=-1)
    arcs = np.concatenate([np.zeros((1, len(s))), np.cumsum(steps, axis=0)])
    rows = []
    for k in range(len(s)):
        arc = arcs[:, k] - np.interp(x[k], grid[:, k], arcs[:, k])
        if arc[0] > across[0] or arc[-1] < across[-1]:
            raise InputError(f"{key} is a paddle that reaches round the side of the canal; move it toward the midline.")
        rows.append([np.interp(across, arc, column) for column in (*core[:, k].T, *normal[:, k].T)])
    sheet = np.array(rows).transpose(0, 2, 1)
    return sheet[..., :3], sheet[..., 3:]


def _check_within(anatomy: Anatomy, lead: PlacedLead, key: str) -> None:
    caudal, rostral = lead.contact_span
    above, below = rostral - anatomy.s[-1], anatomy.s[0] - caudal
    if max(above, below) <= 0:
        return
    if above + below > 0:
        raise InputError(
            f'{key}.model = "{lead.model.name}" has {rostral - caudal:.0f} mm of contacts, but the anatomy is only '
            f"{np.ptp(anatomy.s):.0f} mm long; use a longer segmentation or a shorter lead."
        )
    end, excess, change = ("rostral", above, "lower") if above > 0 else ("caudal", below, "raise")
    raise InputError(
        f"{key} has contacts {excess:.1f} mm beyond the {end} end of the anatomy; "
        f"{change} {key}.offset_mm by {np.ceil(excess + 1):.0f} or more, or choose another level."
    )


def check_clearance(leads: Sequence[PlacedLead]) -> None:
    """Refuse leads that run into each other."""
    from scipy.spatial import cKDTree

    for (i, one), (j, other) in combinations(enumerate(leads), 2):
        distance = float(cKDTree(one.core.reshape(-1, 3)).query(other.core.reshape(-1, 3))[0].min())
        # A paddle's corners stand out beyond its radius.
        needed = sum(lead.radius_mm * (1.75 if lead.model.width_mm else 1) + LEAST_GAP_MM for lead in (one, other))
        if distance < needed - 1e-6:
            raise InputError(
                f"leads[{i}] and leads[{j}] collide: their axes come within {distance:.2f} mm and need {needed:.2f} "
                "mm; move them apart with lateral_mm."
            )
