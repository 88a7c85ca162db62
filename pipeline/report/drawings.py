"""Coordinates for the drawings that the templates make in SVG: programs on their leads, and the
cross-section.
"""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.pipeline.analysis.views import (
    LEADS_APART,
    AnatomyView,
    ContactsView,
    SectionView,
    VisitView,
)
from cordfield.pipeline.case.contacts import parse_contacts

# In pixels.
_COLUMN_PITCH, _CONTACT_PITCH, _FIRST_X, _FIRST_Y = 40, 19, 30, 34
_TIP, _TAIL, _BOTTOM_MARGIN, _SIDE_MARGINS = 13, 20, 26, 32
_WIDEST_PITCH_MM = 7  # contacts that are further apart are drawn further apart
# Around the dorsal columns, in mm: beside them, behind the cord, and into it.
_BESIDE_MM, _BEHIND_MM, _INTO_MM = 1.1, 1.5, 2.3
_LEAST_HALF_WIDTH_MM = 3.5  # or the conus would get a tall, narrow box


@dataclass(frozen=True)
class DrawnBody:
    """A cylindrical lead, or a paddle with all its columns."""

    x: float  # of its leftmost column
    span: float  # from there to its rightmost
    top: float
    bottom: float
    is_paddle: bool
    tail_y: float  # the end at which its wires leave: `top` or `bottom`


@dataclass(frozen=True)
class DrawnContact:
    x: float
    y: float
    number: int
    sign: str


@dataclass(frozen=True)
class LeadDrawing:
    width: int
    height: int
    bodies: list[DrawnBody]
    contacts: list[DrawnContact]


@dataclass(frozen=True)
class SectionDrawing:
    """In mm.

    SVG's y points down, as anterior does here, so the back is up and the patient's left is on the
    left.
    """

    box: list[float]  # left, top, width and height
    cord: str  # a polygon, as is the region
    lead_x: list[float]  # where the leads lie, above the box
    region: str
    back_y: float  # where the midline meets the cord's back
    level: str
    earlier: str = ""  # the polygon of the region that a match is to restore


def lead_drawing(
    anatomy: AnatomyView | VisitView | ContactsView, contacts: str, first_contact: int
) -> LeadDrawing:
    """The columns of contacts seen from behind: in order from left to right, and to scale along the
    cord.
    """
    x_mm, _, s_mm = anatomy.contacts.T
    columns = [
        np.flatnonzero(anatomy.contact_columns == column)
        for column in np.unique(anatomy.contact_columns)
    ]
    columns.sort(key=lambda members: x_mm[members].mean())
    pitch_mm = min(
        np.abs(np.diff(s_mm[members])).min(initial=_WIDEST_PITCH_MM) for members in columns
    )
    x, y = np.empty(len(s_mm)), _FIRST_Y + (s_mm.max() - s_mm) * _CONTACT_PITCH / pitch_mm
    for place, members in enumerate(columns):
        x[members] = _FIRST_X + _COLUMN_PITCH * place
    bodies, leads = [], np.round(anatomy.contact_columns / LEADS_APART)
    for lead in np.unique(leads):
        [own] = (leads == lead).nonzero()
        # A column's first contact is nearest the tip, so a retrograde lead has its tail on top.
        first_column = own[anatomy.contact_columns[own] == anatomy.contact_columns[own[0]]]
        is_retrograde = s_mm[first_column[0]] < s_mm[first_column[-1]]
        above, below = (_TAIL, _TIP) if is_retrograde else (_TIP, _TAIL)
        top, bottom = y[own].min() - above, y[own].max() + below
        is_paddle = lead in anatomy.paddles or len(first_column) < len(own)
        tail_y = top if is_retrograde else bottom
        bodies.append(DrawnBody(x[own].min(), np.ptp(x[own]), top, bottom, is_paddle, tail_y))

    signs: dict[int, str] = {}
    if contacts:
        polarity = parse_contacts(contacts)
        signs = dict.fromkeys(polarity.anodes, "+") | dict.fromkeys(polarity.cathodes, "−")
    numbers = range(first_contact, first_contact + len(s_mm))
    return LeadDrawing(
        width=_SIDE_MARGINS + _COLUMN_PITCH * len(columns),
        height=round(y.max() + _BOTTOM_MARGIN),
        bodies=bodies,
        contacts=[
            DrawnContact(x[k], round(y[k], 1), number, signs.get(number, ""))
            for k, number in enumerate(numbers)
        ],
    )


def section_drawing(view: SectionView) -> SectionDrawing:
    """Zoomed to the dorsal columns."""
    columns_mm = float(np.abs(view.section.corners[0, :, 0]).max())
    half = max(columns_mm + _BESIDE_MM, _LEAST_HALF_WIDTH_MM)
    top = float(view.section.corners[0, :, 1].min()) - _BEHIND_MM
    return SectionDrawing(
        box=np.round([-half, top, 2 * half, _BEHIND_MM + _INTO_MM], 2).tolist(),
        cord=_polygon(view.surfaces["cord"]),
        lead_x=[
            round(float(np.clip(outline[:, 0].mean(), 0.4 - half, half - 0.4)), 2)
            for outline in view.leads
        ],
        region="" if view.region is None else _polygon(view.region.outline),
        back_y=round(float(view.midline[0]), 2),
        level=view.level,
        earlier=_polygon(view.earlier_outline) if isinstance(view, VisitView) else "",
    )


def _polygon(outline: Floats) -> str:
    return " ".join(f"{x:.3f},{y:.3f}" for x, y in outline)
