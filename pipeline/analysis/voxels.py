"""The potential and the activated region on grids of voxels, in the images' RAS mm.

A scan's own voxels are thicker than the layer that fires. So each grid is a small box of its own,
whose axes run right, anterior and along the cord.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import polar
from scipy.ndimage import distance_transform_edt

from cordfield.data.arrays import Bools, Floats
from cordfield.data.volume import Volume
from cordfield.fibers.paths.columns import column_section
from cordfield.meshing.anatomy import ANGLES, OUTER_RADIUS_MM, Anatomy, from_polar
from cordfield.meshing.volume_mesh import model_window
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.region import Contour, knot_depths
from cordfield.pipeline.stages.somatotopy import NO_CURRENT, cathode_shares
from cordfield.solvers.sampling import sample_field

# Across the cord and along it. The dura is two voxels thick in the first, and a layer of fibers in
# the second.
_POTENTIAL_VOXEL_MM, _ACTIVATION_VOXEL_MM = (0.125, 0.5), (0.025, 0.1)
# A box that would have more gets thicker slices.
_MOST_POTENTIAL_VOXELS, _MOST_ACTIVATION_VOXELS = 12_000_000, 30_000_000
_PAST_CONTACTS_MM, _AROUND_DURA_MM, _AROUND_REGION_MM = 10.0, 2.0, 0.5
_PAST_STARTS_MM = 2.5  # half of a thick slice, so that some slice of the scan cuts the region
_TRACK_STEP_MM, _TRACK_SPARE_MM = 0.5, 5.0  # an end slice may cut a bent cord aslant
_FACETED_MM = 1.0  # by which the tube's flat faces may fall short of its radius
# The solver's tolerance is 1e-5, so the last 8 of a float's 24 bits would only resist compression.
_KEPT_BITS = np.uint32(0xFFFFFF00)


@dataclass(frozen=True, eq=False)
class _Box:
    shape: tuple[int, int, int]
    affine: Floats

    @classmethod
    def around(
        cls,
        points: Floats,
        frame: Floats,
        margin_mm: float,
        voxel_mm: tuple[float, float],
        most_voxels: int,
    ) -> Self:
        """It holds world `points` (..., 3), with a margin across the rows of `frame`."""
        axes = polar(frame)[0]  # an interpolated frame is not quite square, and a qform must be
        offsets, margin = points.reshape(-1, 3) @ axes.T, np.array([margin_mm, margin_mm, 0])
        low, sides = offsets.min(axis=0) - margin, np.ptp(offsets, axis=0) + 2 * margin
        steps = np.array([voxel_mm[0], *voxel_mm])
        steps[2] *= np.ceil(np.prod(sides / steps) / most_voxels)
        columns, rows, slices = (np.ceil(sides / steps).astype(int) + 1).tolist()
        affine = np.eye(4)
        affine[:3] = np.column_stack([axes.T * steps, low @ axes])
        return cls((columns, rows, slices), affine)

    def slice_points(self, k: int) -> Floats:
        """The world positions of one slice's voxels: (columns, rows, 3)."""
        indices = np.moveaxis(np.indices(self.shape[:2]), 0, -1)
        return indices @ self.affine[:3, :2].T + self.affine[:3, 2:] @ [k, 1]


def potential_volumes(responses: Sequence[Response]) -> list[Volume]:
    """Each program's potential in V at an amplitude of 1, all on one grid.

    A lead is a hole in the mesh, and its voxels repeat the nearest tissue's. Outside the model they
    are 0. NaN would be truer, but ITK reads it as 0, and would show a hole in every contact.
    """
    solution = responses[0].solution
    box, whole = _potential_box(solution.geometry), solution.medium.whole_sampler
    voltages = np.column_stack([response.drive.voltages for response in responses])
    sampler = replace(whole, potentials=whole.potentials @ voltages)
    values = np.zeros((len(responses), *box.shape), np.float32)
    for k in range(box.shape[2]):
        points = box.slice_points(k)
        sampled = sample_field(sampler, points, nan_outside=True, thorough=False)
        missing = np.isnan(sampled[..., 0])
        if missing.all():
            continue
        if missing.any():
            nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
            sampled = sampled[*nearest]
            x, y, _ = solution.geometry.anatomy.to_local(points[missing]).T
            missing[missing] = np.hypot(x, y) > OUTER_RADIUS_MM - _FACETED_MM
            sampled[missing] = 0
        values[..., k] = np.moveaxis(sampled, -1, 0)
    values.view(np.uint32)[...] &= _KEPT_BITS
    return [Volume(own, box.affine) for own in values]


def _potential_box(geometry: Geometry) -> _Box:
    anatomy, window = geometry.anatomy, model_window(geometry.leads, _PAST_CONTACTS_MM)
    angles, s = ANGLES[::8, None], np.linspace(*window, 60)
    dura = anatomy.to_world(from_polar(anatomy.radius("dura", angles, s), angles, s))
    leads = [lead.active_core.reshape(-1, 3) for lead in geometry.leads]
    return _Box.around(
        np.concatenate([dura.reshape(-1, 3), *leads]),
        anatomy.frame(geometry.centre_s),
        _AROUND_DURA_MM,
        _POTENTIAL_VOXEL_MM,
        _MOST_POTENTIAL_VOXELS,
    )


def activation_volume(response: Response) -> Volume:
    """1 in the part of the dorsal columns that fires at DT, and else 0.

    The region is that of the results' section. It follows its fibers along the cord, for as far as
    the cathodes and the starts of their spikes reach.
    """
    anatomy, perception = response.solution.geometry.anatomy, response.decision.perception
    caudal, rostral = _stretch(response)
    s = np.arange(caudal - _TRACK_SPARE_MM, rostral + _TRACK_SPARE_MM, _TRACK_STEP_MM)
    tracks: Floats = np.empty((0, 4, len(s), 3))
    if np.isfinite(perception.dt):
        tracks = _corner_tracks(anatomy, perception.region, s)
    ends = anatomy.to_world(np.array([[0, 0, caudal], [0, 0, rostral]]))
    held = tracks[:, :, (s >= caudal) & (s <= rostral)].reshape(-1, 3) if len(tracks) else ends
    box = _Box.around(
        held,
        anatomy.frame(response.section_s),
        _AROUND_REGION_MM,
        _ACTIVATION_VOXEL_MM,
        _MOST_ACTIVATION_VOXELS,
    )
    volume = Volume(np.zeros(box.shape, np.uint8), box.affine)
    indices = volume.to_indices(tracks)
    for k in range(box.shape[2] if len(tracks) else 0):
        volume.values[..., k] = _filled(_at_slice(indices, k), box.shape[:2])
    return volume


def _stretch(response: Response) -> tuple[float, float]:
    """Along the cord, from the lowest to the highest cathode or start of a column fiber's spike."""
    geometry, decision, section_s = (
        response.solution.geometry,
        response.decision,
        response.section_s,
    )
    is_cathode = cathode_shares(response.drive.currents)[: geometry.contact_count] > NO_CURRENT
    found = decision.columns.thresholds
    fires = np.isfinite(found.amplitude) & (found.amplitude <= decision.perception.dt)
    starts = geometry.anatomy.to_local(decision.columns.start_points[fires & ~found.at_end])
    s = np.concatenate([[section_s], geometry.contact_s[is_cathode], starts[:, 2]])
    if response.solution.settings.is_segmental:
        s = np.maximum(s, min(geometry.columns_end + _PAST_STARTS_MM, section_s))
    return float(s.min() - _PAST_STARTS_MM), float(s.max() + _PAST_STARTS_MM)


def _corner_tracks(anatomy: Anatomy, region: Contour, s: Floats) -> Floats:
    """Each unbroken part of a strip that fires, as its corners at each s: (parts, 4, len(s), 3).

    They run anticlockwise, as seen from the head.
    """
    layers, strips = region.fired.shape
    knots, fires = knot_depths(layers), region.margin.T > 0  # (strips, knots)
    share = region.fired.T * np.diff(knots)
    # Where the margin changes its sign in a cell, a part begins or ends. So it may at either end.
    crossing = np.where(fires[:, :-1], knots[:-1] + share, knots[1:] - share)
    depths = np.pad(crossing, ((0, 0), (1, 1)), constant_values=((0, 0), (0, knots[-1])))
    change = np.diff(fires.astype(int), prepend=0, append=0)
    strip, top, bottom = np.nonzero(change > 0)[0], depths[change > 0], depths[change < 0]

    across = np.linspace(-1, 1, strips + 1)
    surface, below = column_section(anatomy, across, np.array([0.0, 1.0]), s)
    edge = strip[:, None] + [0, 1, 1, 0]
    depth = np.column_stack([top, top, bottom, bottom])[..., None, None]
    return anatomy.to_world(surface[edge] + depth * (below - surface)[edge])


def _at_slice(tracks: Floats, k: int) -> Floats:
    """Where tracks (..., points, 3) of voxel indices, which rise, cross a slice: (..., 2)."""
    after = np.clip((tracks[..., 2] < k).sum(axis=-1), 1, tracks.shape[-2] - 1)[..., None, None]
    low, high = (np.take_along_axis(tracks, own, -2)[..., 0, :] for own in (after - 1, after))
    return (low + (k - low[..., 2:]) / (high - low)[..., 2:] * (high - low))[..., :2]


def _filled(polygons: Floats, shape: tuple[int, int]) -> Bools:
    """The pixels whose centres lie in any anticlockwise polygon (polygons, corners, 2).

    Up each column, a polygon is entered at an edge that runs right and left at one that runs left.
    """
    start, end = polygons.reshape(-1, 2), np.roll(polygons, -1, axis=1).reshape(-1, 2)
    first, last = np.clip(np.ceil(np.sort([start[:, 0], end[:, 0]], axis=0)), 0, shape[0])
    counts = (last - first).astype(int)
    edge = np.repeat(np.arange(len(start)), counts)
    column = (first[edge] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]).astype(int)
    run, rise = (end - start)[edge].T
    row = start[edge, 1] + (column - start[edge, 0]) * rise / run
    winding = np.zeros((shape[0], shape[1] + 1), np.int16)
    np.add.at(
        winding, (column, np.clip(np.ceil(row), 0, shape[1]).astype(int)), np.where(run > 0, 1, -1)
    )
    return np.cumsum(winding, axis=1, dtype=np.int16)[:, :-1] > 0
