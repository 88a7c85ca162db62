"""A lead where it lies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cordfield.data.arrays import Floats
from cordfield.data.leads import LeadModel
from cordfield.meshing.anatomy import Anatomy

LEAST_GAP_MM = 0.05  # of fat between a lead and the dura or another lead, so that cells fit between them


@dataclass(frozen=True, eq=False)
class PlacedLead:
    """A lead in world space, from its rostral tip to the end of its tail.

    Its body is what lies within `radius_mm` of its core: a line for a cylinder, a sheet for a paddle.
    """

    model: LeadModel
    radius_mm: float  # with the interface layer
    along: Floats  # (n,) distance from the tip, uniform
    across: Floats  # (m,) distance from the midline on a paddle's face, uniform; m is 1 for a cylinder
    core: Floats  # (n, m, 3)
    outward: Floats  # (n, m, 3) unit vectors away from the dura
    s: Floats  # (n,) the anatomy's arc length
    notes: tuple[str, ...] = ()

    @property
    def axis(self) -> Floats:
        return self.core[:, len(self.across) // 2]

    def at(self, along: ArrayLike, across: ArrayLike = 0.0, height: float = 0.0) -> Floats:
        """World points (..., 3), `height` outward from the core."""
        sheet = self.core + height * self.outward
        row, down = _bracket(self.along, along)
        column, over = _bracket(self.across, across)
        beside = np.minimum(column + 1, len(self.across) - 1)
        upper, lower = (sheet[k, column] * (1 - over) + sheet[k, beside] * over for k in (row, row + 1))
        return upper * (1 - down) + lower * down

    @property
    def contact_centres(self) -> Floats:
        along, across = np.array([(contact.along_mm, contact.across_mm) for contact in self.model.contacts]).T
        return self.at(along, across, -self.radius_mm if self.model.width_mm else 0.0)

    @property
    def contact_span(self) -> tuple[float, float]:
        """The anatomy's arc length at the caudal and the rostral end of the contacts."""
        rostral, caudal = np.interp(self.model.span_mm, self.along, self.s)
        return float(caudal), float(rostral)

    def section(self, anatomy: Anatomy, s: float) -> list[Floats]:
        """The body's outline (42, 2) in the anatomy's section at `s`, or nothing if the lead does not reach it."""
        if not self.s.min() <= s <= self.s.max():
            return []
        along, half = np.interp(-s, -self.s, self.along), self.model.diameter_mm / 2
        if self.model.width_mm:
            across = np.linspace(self.across[0], self.across[-1], 21)
            return [
                anatomy.to_local(np.concatenate([self.at(along, across, half), self.at(along, across[::-1], -half)]))[
                    :, :2
                ]
            ]
        angle = np.linspace(0, 2 * np.pi, 42)
        return [anatomy.to_local(self.at([along]))[:, :2] + half * np.column_stack([np.sin(angle), np.cos(angle)])]

    @property
    def active_core(self) -> Floats:
        """The rows of the core beside the contacts."""
        first, last = self.model.span_mm
        return self.core[(self.along >= first) & (self.along <= last)]


def contact_span(leads: Sequence[PlacedLead]) -> tuple[float, float]:
    """The stretch of the anatomy that all contacts cover."""
    spans = np.array([lead.contact_span for lead in leads])
    return float(spans.min()), float(spans.max())


def _bracket(grid: Floats, values: ArrayLike) -> tuple[np.ndarray, Floats]:
    place = np.interp(np.asarray(values, float), grid, np.arange(len(grid)))
    low = np.clip(place.astype(np.intp), 0, max(len(grid) - 2, 0))
    return low, np.asarray(place - low)[..., None]
