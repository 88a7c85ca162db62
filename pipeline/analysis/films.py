"""The planned leads as fluoroscopy will show them, from behind and from the side.

Unlike the overlay, a film is not straightened. Its rays are parallel, and square to the cord at the
middle of the contacts, as when the C-arm is tilted to line up the endplates.
"""

from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.volume import Volume
from cordfield.meshing.anatomy import Anatomy, Wall
from cordfield.meshing.lead import PlacedLead, contact_span
from cordfield.meshing.wall import height_in_level, lacks_laminae, wall_fraction
from cordfield.pipeline.analysis.overlay import windowed
from cordfield.pipeline.analysis.views import Films
from cordfield.pipeline.stages.placement import Geometry

_LEAST_LENGTH_MM, _MARGIN_MM = 110.0, 24.0
# From the cord's centre: the processes on both sides, the spinous process and the vertebral body.
_BESIDE_MM, _BEHIND_MM, _IN_FRONT_MM = 28.0, 32.0, 42.0
_BONE_STEP_MM, _SCAN_STEP_MM = 0.8, 0.35
_LEAD_ROWS = 40
_TYPICAL_ROOM_MM = 2.0  # behind the dura, for vertebrae that are only drawn


@dataclass(frozen=True, eq=False)
class _Beam:
    """The films' coordinates: right, anterior and rostral of the cord's centre at the contacts."""

    origin: Floats
    axes: Floats  # as rows

    def of(self, world: Floats) -> Floats:
        return (world - self.origin) @ self.axes.T

    def to_world(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self.origin + np.stack(np.broadcast_arrays(x, y, z), axis=-1) @ self.axes


def view_films(geometry: Geometry, scan: Volume | None) -> Films:
    anatomy, leads, centre_s = geometry.anatomy, geometry.leads, geometry.centre_s
    beam = _Beam(anatomy.to_world(np.array([0, 0, centre_s])), anatomy.frame(centre_s))
    half_mm = max(_LEAST_LENGTH_MM / 2, float(np.ptp(contact_span(leads))) / 2 + _MARGIN_MM)
    s = centre_s + np.linspace(-1.2 * half_mm, 1.2 * half_mm, 120)
    axis = beam.of(anatomy.to_world(np.column_stack([0 * s, 0 * s, s])))
    middle = (axis.min(axis=0) + axis.max(axis=0)) / 2
    box = np.array(
        [
            middle[0] + np.array([-_BESIDE_MM, _BESIDE_MM]),
            middle[1] + np.array([-_BEHIND_MM, _IN_FRONT_MM]),
            [-half_mm, half_mm],
        ]
    )
    bone_from, bone_mm = _bone(anatomy, beam, box, axis, s, may_assume=scan is None)
    empty = np.empty((0, 0), np.uint8)
    scanned = _scanned(scan, beam, box, axis) if scan else {"behind": empty, "side": empty}
    measured = s[(anatomy.s[0] <= s) & (s <= anatomy.s[-1])]
    shadows = [_shadows(lead, beam) for lead in leads]
    return Films(
        box=box,
        bone_from=bone_from,
        bone_behind=bone_mm.sum(axis=2).astype(np.float16),
        bone_side=bone_mm.sum(axis=1).astype(np.float16),
        scan_behind=scanned["behind"],
        scan_side=scanned["side"],
        level_names=np.array(list(anatomy.levels), str),
        level_ranges=np.interp(np.reshape(list(anatomy.levels.values()), (-1, 2)), s, axis[:, 2]),
        canal=_edges(_canal(anatomy, measured, beam)),
        leads=np.array([body for body, _ in shadows]),
        contacts=np.concatenate([contacts for _, contacts in shadows]),
    )


def _grid(box: Floats, step_mm: float) -> list[Floats]:
    """The pixels' centres along each axis."""
    edges = [np.linspace(low, high, round((high - low) / step_mm) + 1) for low, high in box]
    return [(own[1:] + own[:-1]) / 2 for own in edges]


def _bone(
    anatomy: Anatomy, beam: _Beam, box: Floats, axis: Floats, s: Floats, *, may_assume: bool
) -> tuple[str, Floats]:
    """Where it is from, and its thickness in each cell: (z, x, y)."""
    x, y, z = _grid(box, _BONE_STEP_MM)
    bone, sources = np.zeros((len(z), len(x), len(y)), np.float32), []
    if anatomy.bone is not None:
        bone = anatomy.bone.sample(beam.to_world(x[:, None], y, z[:, None, None]))
        sources += ["mask"] if bone.any() else []
    bare = lacks_laminae(replace(anatomy, fat_mm=None))
    axis_x, axis_y, own_s = (np.interp(z, axis[:, 2], own) for own in (*axis.T[:2], s))
    rows = (np.interp(own_s, anatomy.s, bare) > 0.5) & np.isfinite(height_in_level(anatomy, own_s))
    if may_assume and rows.any():
        # Each row stands for a section, which is near enough for vertebrae that are assumed.
        across, ahead = x[:, None] - axis_x[rows, None, None], y - axis_y[rows, None, None]
        local = np.stack(np.broadcast_arrays(across, ahead, own_s[rows, None, None]), axis=-1)
        typical = Wall(np.ones(len(anatomy.s)), _TYPICAL_ROOM_MM)
        bone[rows] = np.maximum(bone[rows], wall_fraction(anatomy, typical, local))
        sources.append("typical")
    return " and ".join(sources), _BONE_STEP_MM * bone


def _scanned(scan: Volume, beam: _Beam, box: Floats, axis: Floats) -> dict[str, np.ndarray]:
    """Two curved slices that follow the cord."""
    x, y, z = _grid(box, _SCAN_STEP_MM)
    axis_x, axis_y = (np.interp(z, axis[:, 2], own)[:, None] for own in axis.T[:2])
    z = z[:, None]
    return windowed(
        scan, {"behind": beam.to_world(x, axis_y, z), "side": beam.to_world(axis_x, y, z)}
    )


def _canal(anatomy: Anatomy, s: Floats, beam: _Beam) -> Floats:
    outlines = anatomy.outline("canal", s)[:, ::4]
    along = np.broadcast_to(s[:, None, None], (*outlines.shape[:2], 1))
    return beam.of(anatomy.to_world(np.concatenate([outlines, along], axis=-1)))


def _edges(rings: Floats) -> Floats:
    """The shadow of a tube (rows, points, 3) on each film, as a polygon: (2, 2 * rows, 2)."""
    rows, polygons = np.arange(len(rings)), []
    for across in (0, 1):
        flat = rings[..., [across, 2]]
        first, second = (
            flat[rows, flat[..., 0].argmin(axis=1)],
            flat[rows, flat[..., 0].argmax(axis=1)],
        )
        polygons.append(np.concatenate([first, second[::-1]]))
    return np.array(polygons)


def _shadows(lead: PlacedLead, beam: _Beam) -> tuple[Floats, Floats]:
    """The `_edges` of its body, and those of each contact."""
    model, half = lead.model, lead.model.diameter_mm / 2

    def of_stretch(along: Floats, across: Floats, heights: tuple[float, float]) -> Floats:
        if model.width_mm:
            faces = [beam.of(lead.at(along[:, None] + 0 * across, across, own)) for own in heights]
            return _edges(np.concatenate(faces, axis=1))
        around = half * np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
        return _edges(beam.of(lead.at(along))[:, None] + around)

    ends = np.array([-0.5, 0.5])
    contacts = [
        of_stretch(
            own.along_mm + own.length_mm * ends,
            own.across_mm + own.width_mm * ends,
            (-half, -half / 2),
        )
        for own in model.contacts
    ]
    body = of_stretch(np.linspace(0, lead.along[-1], _LEAD_ROWS), lead.across, (-half, half))
    return body, np.array(contacts)
