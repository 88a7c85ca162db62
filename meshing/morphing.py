"""One mesh for many variants of a case: its points move, and its cells keep their numbers.

The points of the surfaces are put on the new surfaces. The others follow by Laplace's equation, in
which small cells are stiffer, so that the large ones take up most of the change.

The cord's surface and the dura slide round with the leads. So the small cells stay under the
contacts, and the thin layers of fat and CSF are stretched but hardly sheared.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.meshing.anatomy import OUTER_RADIUS_MM, Anatomy, Surface, from_polar, to_polar
from cordfield.meshing.lead import PlacedLead
from cordfield.meshing.mesh import Mesh, Region, boundary_faces, quality, signed_volumes

_BETWEEN: dict[Surface, tuple[Region, Region]] = {
    "cord": (Region.CORD, Region.CSF),
    "canal": (Region.CSF, Region.DURA),
    "dura": (Region.DURA, Region.EPIDURAL),
}
_ON_SURFACE_MM = 1e-3
_LEAD_REACH = 2.0  # no point of a lead is more than this many radii from its core
# Shares of its own quality that every cell must keep, and that all but a hundredth must keep.
_LEAST_KEPT, _USUALLY_KEPT = 0.03, 0.3
_MM_PER_RADIAN = 8.0  # about the dura's radius; it weighs distances along and around the spine
_NEAREST_RADIANS = 0.02  # keeps a lead's weight finite on its own line


@dataclass(frozen=True, eq=False)
class Domain:
    """What a mesh conforms to."""

    anatomy: Anatomy
    leads: Sequence[PlacedLead]
    window: tuple[float, float]

    @cached_property
    def guides(self) -> list[Floats]:
        """Lines that the dura follows, in local coordinates: axes, and several on a paddle."""
        lines = []
        for lead in self.leads:
            sheet = lead.core - lead.radius_mm * lead.outward if lead.model.width_mm else lead.core
            lines += list(self.anatomy.to_local(sheet[::8, ::2].swapaxes(0, 1)))
        return lines


class MovableMesh:
    """A mesh, with what it takes to move it onto another domain."""

    def __init__(self, mesh: Mesh, domain: Domain) -> None:
        self.mesh, self.domain = mesh, domain
        in_tube = _touching(mesh, *(region for region in Region if region != Region.BODY))
        self._polar = np.full((3, len(mesh.points)), np.nan)
        self._polar[:, in_tube] = to_polar(domain.anatomy.to_local(mesh.points[in_tube]))
        radius, _, s = self._polar

        self._on_tubes: dict[Surface | None, Bools] = {
            surface: _touching(mesh, inner) & _touching(mesh, outer)
            for surface, (inner, outer) in _BETWEEN.items()
        }
        self._on_tubes[None] = np.abs(radius - OUTER_RADIUS_MM) < _ON_SURFACE_MM
        self._on_ends = [np.abs(s - end) < _ON_SURFACE_MM for end in domain.window]
        on_boundary = np.unique(boundary_faces(mesh.cells))
        self._on_leads = _lead_points(mesh.points, on_boundary, domain)

        placed = np.any(list(self._on_tubes.values()), axis=0)
        placed[on_boundary[~in_tube[on_boundary]]] = True  # the body's sphere stays where it is
        for indices, _ in self._on_leads:
            placed[indices] = True
        stiffness = _stiffness(mesh.points, mesh.cells)[~placed]
        self._quality = quality(mesh.points, mesh.cells)
        self._placed, self._coupling = placed, stiffness[:, placed]
        self._factor = splu(stiffness[:, ~placed].tocsc(), permc_spec="MMD_AT_PLUS_A")

    def moved(self, domain: Domain, *, strict: bool = True) -> Mesh | None:
        """The mesh on that domain, or None if it has other leads or the cells would suffer.

        Unless `strict`, cells may be stretched far enough to change an impedance by a few percent.
        """
        if _lead_bodies(domain) != _lead_bodies(self.domain):
            return None
        points = self._points_on(domain)
        if np.abs(points - self.mesh.points).max() < _ON_SURFACE_MM:
            return self.mesh
        kept = quality(points, self.mesh.cells) / self._quality
        if kept.min() < _LEAST_KEPT or (strict and np.quantile(kept, 0.01) < _USUALLY_KEPT):
            return None
        return replace(self.mesh, points=points)

    def _points_on(self, domain: Domain) -> Floats:
        old, points = self.mesh.points, self.mesh.points.copy()
        for surface, on_it in self._on_tubes.items():
            points[on_it] = _moved_tube_points(self._polar[:, on_it], surface, self.domain, domain)
        for (indices, nearest), before, after in zip(
            self._on_leads, self.domain.leads, domain.leads, strict=True
        ):
            points[indices] = _moved_lead_points(old[indices], nearest, before, after)
        pull = self._coupling @ (points - old)[self._placed]
        points[~self._placed] -= self._factor.solve(pull)
        for on_end, end_s in zip(self._on_ends, domain.window, strict=True):
            centre = domain.anatomy.to_world(np.array([0.0, 0.0, end_s]))
            normal = np.cross(*domain.anatomy.frame(end_s)[:2])
            points[on_end] -= np.outer((points[on_end] - centre) @ normal, normal)
        return points


def _lead_bodies(domain: Domain) -> list[object]:
    return [(lead.model, lead.radius_mm, lead.retrograde) for lead in domain.leads]


def _touching(mesh: Mesh, *regions: Region) -> Bools:
    """Which points belong to a cell of these regions."""
    touching = np.zeros(len(mesh.points), bool)
    touching[mesh.cells[np.isin(mesh.region, regions)]] = True
    return touching


def _lead_points(points: Floats, on_boundary: Ints, domain: Domain) -> list[tuple[Ints, Ints]]:
    """For each lead its points, and the nearest point of its core to each."""
    found = [KDTree(lead.core.reshape(-1, 3)).query(points[on_boundary]) for lead in domain.leads]
    radii = np.array([[lead.radius_mm] for lead in domain.leads])
    reach = np.array([distance for distance, _ in found]) / radii
    owner = np.where(reach.min(axis=0) < _LEAD_REACH, reach.argmin(axis=0), -1)
    return [(on_boundary[owner == k], nearest[owner == k]) for k, (_, nearest) in enumerate(found)]


def _stiffness(points: Floats, cells: Ints) -> csr_array:
    """The first-order Laplacian, with each cell's part divided by its volume."""
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volumes = signed_volumes(points, cells)
    gradients = np.cross(edges[:, [1, 2, 0]], edges[:, [2, 0, 1]]) / (6 * volumes[:, None, None])
    gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
    entries = gradients @ gradients.mT
    rows, columns = np.repeat(cells, 4, axis=1).ravel(), np.tile(cells, 4).ravel()
    return csr_array((entries.ravel(), (rows, columns)))


def _moved_tube_points(polar: Floats, surface: Surface | None, old: Domain, new: Domain) -> Floats:
    """World points, from their radius, angle and arc length (3, n) on the old surface.

    A `surface` of None is the outer wall. Each point keeps its small offset from the true surface.
    """
    radius, angle, s = polar
    new_s = new.window[0] + (s - old.window[0]) * np.ptp(new.window) / np.ptp(old.window)
    if surface is None:
        return new.anatomy.to_world(from_polar(OUTER_RADIUS_MM, angle, new_s))
    offset = radius - old.anatomy.radius(surface, angle, s)
    new_angle = angle + _slide(angle, s, old, new)
    new_radius = new.anatomy.radius(surface, new_angle, new_s) + offset
    return new.anatomy.to_world(from_polar(new_radius, new_angle, new_s))


def _moved_lead_points(points: Floats, nearest: Ints, old: PlacedLead, new: PlacedLead) -> Floats:
    """Each point keeps its place beside the point of the core that is `nearest` to it."""
    offsets = points - old.core.reshape(-1, 3)[nearest]
    in_frame = np.einsum("nij,nj->ni", _frames(old)[nearest], offsets)
    moved = np.einsum("nij,ni->nj", _frames(new)[nearest], in_frame)
    return new.core.reshape(-1, 3)[nearest] + moved


def _frames(lead: PlacedLead) -> Floats:
    """The directions along, across and outward, at each point of the core: (points, 3, 3)."""
    along = np.gradient(lead.core, axis=0)
    along /= np.linalg.norm(along, axis=-1, keepdims=True)
    across = np.cross(along, lead.outward)
    across /= np.linalg.norm(across, axis=-1, keepdims=True)
    return np.stack([along, across, np.cross(across, along)], axis=-2).reshape(-1, 3, 3)


def _slide(angle: Floats, s: Floats, old: Domain, new: Domain) -> Floats:
    """By what angle points turn: with the leads that are near, and not at all ventrally."""
    turns, weights = [], []
    for before, after in zip(old.guides, new.guides, strict=True):
        _, old_angle, old_s = to_polar(before)
        _, new_angle, _ = to_polar(after)
        rising = np.argsort(old_s)
        lead_angle = np.interp(s, old_s[rising], old_angle[rising])
        turn = np.interp(s, old_s[rising], (new_angle - old_angle)[rising])
        beyond = (s - np.clip(s, old_s.min(), old_s.max())) / _MM_PER_RADIAN
        turns.append(turn * (np.cos(angle / 2) / np.cos(lead_angle / 2)) ** 2)
        weights.append(1 / ((angle - lead_angle) ** 2 + beyond**2 + _NEAREST_RADIANS**2))
    return np.average(turns, axis=0, weights=weights)
