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

LEAST_GAP_MM = 0.05  # of fat between a lead and the dura or another lead, so that cells fit between them
TAIL_MM = 6.0  # of insulated body modelled behind the last contact


@dataclass(frozen=True)
class Pose:
    """Where a lead's contacts are centred."""

    s: float
    lateral_mm: float = 0.0  # from the canal's midline, the patient's right positive
    dura_gap_mm: float = 0.1


@dataclass(frozen=True, eq=False)
class PlacedLead:
    """A lead's axis in world space, from its rostral tip to the end of its tail."""

    model: LeadModel
    radius_mm: float  # of the hole in the mesh: the lead and its interface layer
    along: Floats  # (n,) distance from the tip
    axis: Floats  # (n, 3)
    s: Floats  # (n,) the anatomy's arc length at each point of the axis

    def at(self, along: ArrayLike) -> Floats:
        """World points of the axis at distances from the tip."""
        return np.stack([np.interp(np.asarray(along, float), self.along, column) for column in self.axis.T], axis=-1)

    @property
    def contact_centres(self) -> Floats:
        return self.at([contact.along_mm for contact in self.model.contacts])

    @property
    def contact_span(self) -> tuple[float, float]:
        """The anatomy's arc length at the caudal and the rostral end of the contacts."""
        rostral, caudal = np.interp(self.model.span_mm, self.along, self.s)
        return float(caudal), float(rostral)


def contact_span(leads: Sequence[PlacedLead]) -> tuple[float, float]:
    """The stretch of the anatomy that all contacts cover."""
    spans = np.array([lead.contact_span for lead in leads])
    return float(spans.min()), float(spans.max())


def canal_midline(anatomy: Anatomy, s: ArrayLike) -> tuple[Floats, Floats]:
    """Local x of the canal's midline, and the canal's half-width."""
    x = anatomy.outline("canal", s)[..., 0]
    return (x.max(axis=-1) + x.min(axis=-1)) / 2, np.ptp(x, axis=-1) / 2


def resting_depth(anatomy: Anatomy, x: Floats, s: Floats, reach: Floats) -> Floats:
    """Local y at which a ball of radius `reach`, coming from behind at each (x, s), first touches the dura."""
    angles = np.linspace(-0.75 * np.pi, 0.75 * np.pi, 769)
    dura = from_polar(anatomy.radius("dura", angles, s[:, None]), angles, 0.0)
    room = reach[:, None] ** 2 - (dura[..., 0] - x[:, None]) ** 2
    y = np.min(np.where(room > 0, dura[..., 1] - np.sqrt(np.abs(room)), np.inf), axis=1)
    # Where the dura slopes along the spine, the ball touches it outside its own section.
    return y - reach * (np.hypot(1, np.gradient(y, s)) - 1)


def place_lead(anatomy: Anatomy, model: LeadModel, pose: Pose, *, interface_mm: float, key: str) -> PlacedLead:
    """Bend a lead along the dura. `key` names it in messages."""
    first, last = model.span_mm
    length = last + TAIL_MM
    s = pose.s + np.arange(length, -length, -0.5)
    midline, half_width = canal_midline(anatomy, s)
    narrowest = float(half_width[np.abs(s - pose.s) < length * 0.6].min())
    if abs(pose.lateral_mm) > narrowest:
        raise InputError(
            f"{key}.lateral_mm = {pose.lateral_mm:g} puts the lead beside the canal, which is {2 * narrowest:.1f} mm "
            f"wide there; use a value within ±{np.floor(10 * narrowest) / 10:g}."
        )
    radius = model.diameter_mm / 2 + interface_mm
    x = midline + np.clip(pose.lateral_mm, -half_width, half_width)
    y = resting_depth(anatomy, x, s, np.full_like(s, radius + pose.dura_gap_mm))
    curve = anatomy.to_world(np.stack([x, y, s], axis=1))

    travelled = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(curve, axis=0), axis=1))])
    travelled += (first + last) / 2 - np.interp(-pose.s, -s, travelled)
    along = np.linspace(0, length, round(4 * length) + 1)
    axis = np.stack([np.interp(along, travelled, column) for column in curve.T], axis=1)
    lead = PlacedLead(model, radius, along, axis, np.interp(along, travelled, s))
    _check_within(anatomy, lead, key)
    return lead


def _check_within(anatomy: Anatomy, lead: PlacedLead, key: str) -> None:
    caudal, rostral = lead.contact_span
    above, below = rostral - anatomy.s[-1], anatomy.s[0] - caudal
    if max(above, below) <= 0:
        return
    if above + below > 0:
        raise InputError(
            f"{key}.model = {lead.model.name!r} has {rostral - caudal:.0f} mm of contacts, but the anatomy is only "
            f"{np.ptp(anatomy.s):.0f} mm long; use a longer segmentation or a shorter lead."
        )
    end, excess, change = ("rostral", above, "lower") if above > 0 else ("caudal", below, "raise")
    raise InputError(
        f"{key} has contacts {excess:.1f} mm beyond the {end} end of the anatomy; "
        f"{change} {key}.offset_mm by {np.ceil(excess + 1):.0f} or more, or choose another level."
    )


def check_clearance(leads: Sequence[PlacedLead]) -> None:
    """Refuse leads that run into each other."""
    for (i, one), (j, other) in combinations(enumerate(leads), 2):
        distance = float(np.linalg.norm(one.axis[:, None] - other.axis, axis=-1).min())
        needed = one.radius_mm + other.radius_mm + 2 * LEAST_GAP_MM
        if distance < needed - 1e-6:
            raise InputError(
                f"leads[{i}] and leads[{j}] collide: their axes come within {distance:.2f} mm and need {needed:.2f} "
                "mm; move them apart with lateral_mm."
            )
