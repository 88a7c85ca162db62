"""The potential that a fiber feels: the field's, but flat toward the fiber's cut ends."""

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.fibers.paths.curves import between_points
from cordfield.meshing.volume_mesh import model_window
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.populations import Bounds
from cordfield.solvers.sampling import Sampler, sample_field

_INSIDE_END_MM = 0.2  # of the tube


def sample_along(geometry: Geometry, sampler: Sampler, *chains: Floats) -> Floats:
    """The `basis` of a population whose points are these chains, one after the other.

    A fiber's cut end fires in any field that still has a slope there. At the insulated tube's ends
    the field is flat. The far field is not, so a fiber feels it in full up to `felt_mm` past the
    contacts, and then runs on as far again while the slope that it feels fades to nothing.
    """
    felt_at = _slowing if geometry.has_far_field else _within_mesh
    points = np.concatenate([felt_at(geometry, chain) for chain in chains], axis=1)
    return 1000 * sample_field(sampler, points)


def felt_s(geometry: Geometry, s: Floats) -> Floats:
    """The arc length whose field is felt at each. It fades as in `sample_along`.

    Unlike that, it serves fibers that branch within the fade or beyond it.
    """
    if not geometry.has_far_field:
        return np.clip(s, *model_window(geometry.leads, geometry.margin_mm - _INSIDE_END_MM))
    full = np.clip(s, *model_window(geometry.leads, geometry.felt_mm))
    past = np.clip(s - full, -geometry.felt_mm, geometry.felt_mm)
    return full + past * (1 - np.abs(past) / geometry.felt_mm / 2)


def run_out(basis: Floats, felt: Ints, over: float) -> Floats:
    """After each fiber's first `felt` samples, its last slope falls to nothing `over` more.

    That is for where a fiber leaves the model. Simply ending it there would make it fire.
    """
    steps = np.diff(basis.astype(float), axis=1)
    beyond = (np.arange(steps.shape[1]) - (felt[:, None] - 2))[..., None]
    last = steps[np.arange(len(steps)), felt - 2][:, None] * (felt > 1)[:, None, None]
    return from_steps(basis, np.where(beyond > 0, last * np.maximum(1 - beyond / over, 0), steps))


def from_steps(basis: Floats, steps: Floats) -> Floats:
    """One that starts as `basis` does."""
    summed = np.zeros(basis.shape, steps.dtype)
    np.cumsum(steps, axis=1, out=summed[:, 1:])
    return np.add(summed, basis[:, :1], out=np.empty_like(basis, order="C"))


def flat_from_mm(geometry: Geometry) -> float:
    """How far past the contacts the potential along a fiber becomes flat."""
    return 2 * geometry.felt_mm if geometry.has_far_field else geometry.margin_mm


def fade_bounds(geometry: Geometry) -> Bounds | None:
    return _bounds(geometry, geometry.felt_mm) if geometry.has_far_field else None


def _bounds(geometry: Geometry, margin_mm: float) -> Bounds:
    s = np.array(model_window(geometry.leads, margin_mm))
    centres = geometry.anatomy.to_world(np.column_stack([np.zeros((2, 2)), s]))
    outward = geometry.anatomy.frame(s)[:, 2] * [[-1], [1]]
    return Bounds(outward, np.sum(centres * outward, axis=1))


def _slowing(geometry: Geometry, points: Floats) -> Floats:
    """Points along the same paths, whose steps shrink to nothing over the fade."""
    past = _bounds(geometry, geometry.felt_mm).past_mm(points)
    steps = np.clip(1 - (past[:, 1:] + past[:, :-1]) / 2 / geometry.felt_mm, 0, 1)
    fibers, innermost = np.arange(len(points))[:, None], past.argmin(axis=1)[:, None]
    place = np.cumulative_sum(steps, axis=1, include_initial=True)
    place += innermost - place[fibers, innermost]
    return between_points(points, place)


def _within_mesh(geometry: Geometry, points: Floats) -> Floats:
    """A path that runs past an end of the tube keeps the potential that it had there."""
    fibers, samples, _ = points.shape
    inside = _bounds(geometry, geometry.margin_mm).past_mm(points) < 0
    if inside.all():
        return points
    first_inside = inside.argmax(axis=1)
    last_inside = samples - 1 - inside[:, ::-1].argmax(axis=1)
    kept = np.clip(np.arange(samples), first_inside[:, None], last_inside[:, None])
    return points[np.arange(fibers)[:, None], kept]
