"""Leads laid on the dura."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.spatial import KDTree

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, warning
from cordfield.meshing.anatomy import OUTER_RADIUS_MM, Anatomy, Surface, arc_lengths, from_polar
from cordfield.meshing.lead import LEAST_GAP_MM, LeadModel, PlacedLead

_TAIL_MM, _PADDLE_TAIL_MM = 6.0, 3.0  # of insulated body modelled behind the last contact
_PADDLE_POINTS = 21  # across its width
_PADDLE_CORNER = 1.75  # a paddle's corners stand out by up to this many times its radius
_FURTHEST_BEHIND_MM = 8.0  # assumed: of a measured lead, from the dura
_NOTED_MOVE_MM = 0.01
# Assumed: the tightest curve into a dent. A cylinder is threaded under the ligament that makes the
# dent, which presses it onto the dura. A paddle is too stiff for that.
_CYLINDER_BEND_MM, _PADDLE_BEND_MM = 2.5, 10.0
_SIDEWAYS_BEND_MM = 25.0  # assumed: nothing presses a lead into a dent in the canal's side
# Over a dent's shoulder a lead is lifted by this times the curvature, to clear flat triangles.
_SHOULDER_MM2 = 0.2
# On the generalized T9, 0.3 mm more gap raised PT by 10 % over 3 mm of CSF, and 16 % over 0.3 mm.
_NOTED_LIFT_MM = 0.15
_RESTING_ANGLES, _COARSE_STEP = np.linspace(-0.75 * np.pi, 0.75 * np.pi, 769), 32


@dataclass(frozen=True, eq=False)
class Pose:
    """Where a lead's contacts are centred, and how it runs."""

    s: float
    lateral_mm: float = 0.0  # from the canal's midline, the patient's right positive
    dura_gap_mm: float = 0.1
    slant_deg: float = 0.0  # positive when the tip points to the right
    # (k, 3) local points in order of s, which replace lateral_mm.
    # Where y is NaN, dura_gap_mm sets the depth.
    track: Floats | None = None
    retrograde: bool = False  # the tip points to the feet
    lifted_mm: float = 0.0  # further from the dura than dura_gap_mm or the track puts it

    def drifted(self, right_mm: float, lifted_mm: float) -> "Pose":
        track = None if self.track is None else self.track + np.array([right_mm, 0, 0])
        lateral_mm, lifted_mm = self.lateral_mm + right_mm, self.lifted_mm + lifted_mm
        return replace(self, lateral_mm=lateral_mm, track=track, lifted_mm=lifted_mm)

    @property
    def slope(self) -> float:
        """How far the lead moves to the right for each mm toward the head."""
        slant_deg = -self.slant_deg if self.retrograde else self.slant_deg
        return float(np.tan(np.radians(slant_deg)))


def canal_midline(anatomy: Anatomy, s: ArrayLike) -> tuple[Floats, Floats]:
    """Local x of the canal's midline, and the canal's half-width."""
    x = anatomy.outline("canal", s)[..., 0]
    return (x.max(axis=-1) + x.min(axis=-1)) / 2, np.ptp(x, axis=-1) / 2


def _sides(anatomy: Anatomy, surface: Surface, s: Floats) -> tuple[Floats, Floats]:
    """Local x of a surface's left and right side on a uniform grid, without their dents."""
    x, step = anatomy.outline(surface, s)[..., 0], s[0] - s[1]
    left, right = _bridged(np.stack([x.min(axis=1), -x.max(axis=1)]), step, _SIDEWAYS_BEND_MM)
    return left, -right


def resting_depth(anatomy: Anatomy, x: Floats, s: Floats, reach: Floats | float) -> Floats:
    """Local y at which a ball of radius `reach`, coming from behind at (x, s), touches the dura.

    `x` is (..., len(s)), and `s` is a uniform grid.
    """
    # Only the part of the dura that lies under the ball can touch it.
    coarse = _RESTING_ANGLES[::_COARSE_STEP]
    coarse_x = anatomy.radius("dura", coarse, s[:, None]) * np.sin(coarse)
    is_left, is_right = coarse_x < np.min(x - reach), coarse_x > np.max(x + reach)
    dorsal = len(coarse) // 2
    first = np.flatnonzero(np.append(True, is_left.all(axis=0)[1 : dorsal + 1])).max()
    last = dorsal + np.flatnonzero(np.append(is_right.all(axis=0)[dorsal:-1], True)).min()
    angles = _RESTING_ANGLES[_COARSE_STEP * first : _COARSE_STEP * last + 1]
    dura = from_polar(anatomy.radius("dura", angles, s[:, None]), angles, 0.0)
    room = np.square(reach)[..., None] - (dura[..., 0] - x[..., None]) ** 2
    y = np.where(room > 0, dura[..., 1] - np.sqrt(np.abs(room)), OUTER_RADIUS_MM).min(axis=-1)
    # Where the dura slopes along the spine, the ball touches it outside its own section.
    rows, touching = np.arange(len(s)), y.copy()
    for lean in np.linspace(-np.pi / 2, np.pi / 2, 65):
        there = np.clip(rows + reach * np.sin(lean) / (s[1] - s[0]), 0, len(s) - 1)
        before = np.minimum(there.astype(np.intp), len(s) - 2)
        beside = y[..., before] + (there - before) * np.diff(y)[..., before]
        touching = np.minimum(touching, beside + reach * (1 - np.cos(lean)))
    return touching


def _bridged(y: Floats, step_mm: float, bend_mm: float) -> Floats:
    """Rows of depths, lifted out of each hollow that is tighter than the radius `bend_mm`."""
    count = y.shape[-1]
    # An opening by a parabola, whose apex may lie beyond the ends so that those are no hollows.
    # SciPy's grey_opening takes several times as long.
    apart = np.arange(-count, 2 * count)[:, None] - np.arange(count)
    drop = np.where(np.abs(apart) <= count, (step_mm * apart) ** 2 / (2 * bend_mm), np.inf)
    rows = [((row + drop).min(axis=1)[:, None] - drop).max(axis=0) for row in np.atleast_2d(y)]
    return np.reshape(rows, y.shape)


def _stiffened(y: Floats, s: Floats, bend_mm: float) -> Floats:
    """Rows of depths along `s` that bridge tight hollows, and keep clear of a dent's shoulders."""
    step = s[0] - s[1]
    y = _bridged(y, step, bend_mm)
    curvature = np.gradient(np.gradient(y, step, axis=-1), step, axis=-1).clip(0, 1)
    return y - _SHOULDER_MM2 * uniform_filter1d(maximum_filter1d(curvature, 5), 5)


def place_lead(
    anatomy: Anatomy, model: LeadModel, pose: Pose, *, interface_mm: float, key: str
) -> PlacedLead:
    """Bend a lead along the dura. `key` names it in messages."""
    first, last = model.span_mm
    length = last + (_PADDLE_TAIL_MM if model.width_mm else _TAIL_MM)
    s: Floats = pose.s + np.arange(length, -length, -0.5)
    beside_contacts = np.abs(s - pose.s) <= (last - first) / 2
    radius = model.diameter_mm / 2 + interface_mm
    x = _lateral_course(anatomy, pose, s, beside_contacts, key)
    reach, notes = _reach(anatomy, pose, x, s, radius, key)
    reach = reach + pose.lifted_mm
    if model.width_mm:
        across = np.linspace(-model.width_mm / 2, model.width_mm / 2, _PADDLE_POINTS)
        local, normal, lift = _paddle_sheet(anatomy, x, s, reach, radius, across, key)
    else:
        across = np.zeros(1)
        resting = resting_depth(anatomy, x, s, reach)
        y = _stiffened(resting, s, _CYLINDER_BEND_MM)
        local, lift = np.stack([x, y, s], axis=1)[:, None], resting - y
        normal = local * [1, 1, 0] / np.hypot(local[..., :1], local[..., 1:2])
    notes += _lift_notes(anatomy, s[beside_contacts], lift[beside_contacts], key)
    if pose.retrograde:
        # The lead is turned in its own plane, so a paddle's columns change sides too.
        local, normal = np.flip(local, (0, 1)), np.flip(normal, (0, 1))
        s = np.flip(s)
    sheet = anatomy.to_world(local)
    outward = anatomy.to_world(local + normal) - sheet

    travelled = arc_lengths(sheet[:, len(across) // 2])
    rising = np.argsort(s)
    travelled += (first + last) / 2 - np.interp(pose.s, s[rising], travelled[rising])
    along = np.linspace(0, length, round(4 * length) + 1)

    def resampled(rows: Floats) -> Floats:
        return np.apply_along_axis(lambda column: np.interp(along, travelled, column), 0, rows)

    lead = PlacedLead(
        model=model,
        radius_mm=radius,
        along=along,
        across=across,
        core=resampled(sheet),
        outward=resampled(outward),
        s=resampled(s),
        notes=notes,
    )
    _check_within(anatomy, lead, key)
    return lead


def _lateral_course(
    anatomy: Anatomy, pose: Pose, s: Floats, beside_contacts: np.ndarray, key: str
) -> Floats:
    """Local x of the lead at each s."""
    midline, half_width = np.mean(_sides(anatomy, "canal", s), axis=0), canal_midline(anatomy, s)[1]
    lateral: Floats
    if pose.track is None:
        lateral = pose.lateral_mm + pose.slope * (s - pose.s)
    else:
        track_x, _, track_s = pose.track.T
        lateral = _through(s, track_s, track_x - np.interp(-track_s, -s, midline))
    excess = np.max((np.abs(lateral) - half_width)[beside_contacts])
    if excess > 0:
        narrowest = float(half_width[beside_contacts].min())
        if pose.track is not None:
            raise InputError(
                f"{key} runs up to {excess:.1f} mm beside the canal; check its positions."
            )
        slant = f" with slant_deg = {pose.slant_deg:g}" if pose.slant_deg else ""
        raise InputError(
            f"{key}.lateral_mm = {pose.lateral_mm:g}{slant} puts the lead beside the canal, "
            f"which is {2 * narrowest:.1f} mm wide there; "
            f"keep it within ±{np.floor(10 * narrowest) / 10:g}."
        )
    return midline + np.clip(lateral, -half_width, half_width)


def _through(s: Floats, knots: Floats, values: Floats) -> Floats:
    """A curve through the values, with its corners rounded over 2 mm because a lead is stiff."""
    offsets = np.linspace(-2, 2, 17)
    return np.interp(s[:, None] + offsets, knots, values).mean(axis=1)


def _reach(
    anatomy: Anatomy, pose: Pose, x: Floats, s: Floats, radius: float, key: str
) -> tuple[Floats, tuple[Notice, ...]]:
    """The distance from the dura to the lead's core at each s; and a note if it had to grow."""
    if pose.track is None or np.isnan(pose.track[:, 1]).all():
        return np.full_like(s, radius + pose.dura_gap_mm), ()
    _, track_y, track_s = pose.track[~np.isnan(pose.track[:, 1])].T
    # The y at which the lead would rest beside each point, for each of a range of reaches.
    # Both s and y fall along their grids, and np.interp needs them to rise.
    reaches = radius + LEAST_GAP_MM + np.arange(0, _FURTHEST_BEHIND_MM + 0.01, 0.5)
    courses = [resting_depth(anatomy, x, s, reach) for reach in reaches]
    depths = np.array([np.interp(-track_s, -s, course) for course in courses]).T
    beyond = np.max(depths[:, -1] - track_y)
    if beyond > 0:
        raise InputError(
            f"{key} lies {_FURTHEST_BEHIND_MM + beyond:.0f} mm behind the dura; "
            "check its positions and their coordinates."
        )
    wanted = [np.interp(-y, -row, reaches) for y, row in zip(track_y, depths, strict=True)]
    reach = _through(s, track_s, np.array(wanted))
    moved = np.max(track_y - depths[:, 0])
    if moved <= _NOTED_MOVE_MM:
        return reach, ()
    text = f"{key} would cut the dura, and was moved back by up to {moved:.2f} mm."
    return reach, (warning("lead-moved", text),)


def _lift_notes(anatomy: Anatomy, s: Floats, lift: Floats, key: str) -> tuple[Notice, ...]:
    if lift.max() <= _NOTED_LIFT_MM:
        return ()
    text = (
        f"{key} is too stiff to follow a dent at {place_name(anatomy, s[lift.argmax()])}, "
        f"and bridges it up to {lift.max():.1f} mm further from the dura than elsewhere; "
        "if it is pressed into the dent, PT there is lower, by 3 to 5 % for each 0.1 mm."
    )
    return (warning("lead-bridges-dent", text),)


def place_name(anatomy: Anatomy, s: float) -> str:
    """Such as "T9 (z = -404 mm)"."""
    height = f"z = {round(np.interp(s, anatomy.s, anatomy.origin[:, 2]))} mm"
    return f"{level} ({height})" if (level := anatomy.level_at(s)) else height


def _paddle_sheet(
    anatomy: Anatomy, x: Floats, s: Floats, reach: Floats, radius: float, across: Floats, key: str
) -> tuple[Floats, Floats, Floats]:
    """A paddle's core, curved round the dura; its outward normals; and its lift over a dent.

    The first two are in local coordinates: (len(s), len(across), 3). The lift is one for each s.
    """
    left, right = _sides(anatomy, "dura", s)
    low = np.maximum(1.5 * across[0], left - 0.7 * reach - x)
    high = np.minimum(1.5 * across[-1], right + 0.7 * reach - x)
    # The sheet is first laid wider than the paddle, and then cut to its width along the curve.
    offsets, spacing = np.linspace(low.min(), high.max(), 41, retstep=True)
    grid = x + offsets[:, None]
    resting = resting_depth(anatomy, grid, s, reach)
    y = _bridged(_stiffened(resting, s, _PADDLE_BEND_MM).T, float(spacing), _PADDLE_BEND_MM).T
    lift = (resting - y)[np.abs(offsets) <= across[-1] / 2].max(axis=0)
    core = np.stack([grid, y, np.broadcast_to(s, grid.shape)], axis=-1)
    normal = np.cross(np.gradient(core, axis=0), -np.gradient(core, axis=1))
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    arcs = arc_lengths((core - radius * normal).swapaxes(0, 1)).T
    rows = []
    for k in range(len(s)):
        arc = arcs[:, k] - np.interp(x[k], grid[:, k], arcs[:, k])
        first, last = np.interp([low[k], high[k]], offsets, arc)
        if first > across[0] or last < across[-1]:
            fix = "move it toward the midline."
            raise InputError(f"{key} is a paddle that reaches round the side of the canal; {fix}")
        rows.append([np.interp(across, arc, column) for column in (*core[:, k].T, *normal[:, k].T)])
    sheet = np.array(rows).transpose(0, 2, 1)
    return sheet[..., :3], sheet[..., 3:], lift


def _check_within(anatomy: Anatomy, lead: PlacedLead, key: str) -> None:
    caudal, rostral = lead.contact_span
    above, below = rostral - anatomy.s[-1], anatomy.s[0] - caudal
    if max(above, below) <= 0:
        return
    if above + below > 0:
        text = (
            f'{key}.model = "{lead.model.name}" has {rostral - caudal:.0f} mm of contacts, '
            f"but the anatomy is only {np.ptp(anatomy.s):.0f} mm long; "
            "use a longer segmentation or a shorter lead."
        )
        raise beyond_anatomy(anatomy, text, is_below=True)
    end, change = ("rostral", "lower") if above > 0 else ("caudal", "raise")
    excess = max(above, below)
    text = (
        f"{key} has contacts {excess:.1f} mm beyond the {end} end of the anatomy; "
        f"{change} {key}.offset_mm by {np.ceil(excess + 1):.0f} or more, or choose another level."
    )
    raise beyond_anatomy(anatomy, text, is_below=below > 0)


def beyond_anatomy(anatomy: Anatomy, text: str, *, is_below: bool) -> InputError:
    """The refusal of a place beyond an end, with any way to lengthen the anatomy."""
    return InputError(f"{text} {anatomy.lower_end_advice}".rstrip() if is_below else text)


def check_clearance(leads: Sequence[PlacedLead]) -> None:
    """Refuse leads that run into each other."""
    for (i, one), (j, other) in combinations(enumerate(leads), 2):
        distances, _ = KDTree(one.core.reshape(-1, 3)).query(other.core.reshape(-1, 3))
        distance, needed = float(distances.min()), _clearance_mm(one) + _clearance_mm(other)
        if distance < needed - 1e-6:
            raise InputError(
                f"leads[{i}] and leads[{j}] collide: their axes come within {distance:.2f} mm "
                f"and need {needed:.2f} mm; move them apart with lateral_mm."
            )


def _clearance_mm(lead: PlacedLead) -> float:
    """How far from its core a lead needs room."""
    body = _PADDLE_CORNER * lead.radius_mm if lead.model.width_mm else lead.radius_mm
    return body + LEAST_GAP_MM
