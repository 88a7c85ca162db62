"""The scan and the fit, resliced along the cord into a few small arrays that can be stored and
drawn again.

Everything is in the anatomy's local coordinates: x to the patient's right, y anterior and s
rostral.
"""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.volume import Volume
from cordfield.meshing.anatomy import Anatomy, Surface
from cordfield.meshing.lead import PlacedLead, contact_span
from cordfield.pipeline.analysis.views import LONG_ASPECT, MASKS, LeadOverlay, Outlines, Overlay
from cordfield.pipeline.stages.anatomy import Scans
from cordfield.pipeline.stages.placement import Geometry

_LEAST_LENGTH_MM, _MARGIN_MM = 84.0, 12.0
_BESIDE_LONG_MM, _BESIDE_AXIAL_MM = 7.0, 3.5  # shown around the dura and the leads
_AXIAL_ASPECT = 1.2
_ROWS, _COLUMNS, _AXIAL_PIXELS, _OUTLINE_ROWS = 420, 170, 200, 160
_SURFACES: tuple[Surface, ...] = ("cord", "canal")


def make_overlay(scans: Scans, geometry: Geometry) -> Overlay:
    anatomy, leads = geometry.anatomy, geometry.leads
    cores = [anatomy.to_local(lead.core) for lead in leads]
    contact_s = np.sort(anatomy.to_local(geometry.contact_centres)[:, 2])
    axial_s = contact_s[[-1, len(contact_s) // 2, 0]]
    s, long_box, axial_box = _extents(geometry, cores)
    fitted_s = np.linspace(max(s[0], anatomy.s[0]), min(s[-1], anatomy.s[-1]), _OUTLINE_ROWS)

    x, y = (np.linspace(low, high, _COLUMNS) for low, high in long_box)
    across, depth = (np.linspace(low, high, _AXIAL_PIXELS) for low, high in axial_box)
    lead_depths = [
        np.interp(lead.along_at(s), lead.along, core[..., 1].mean(axis=1))
        for lead, core in zip(leads, cores, strict=True)
    ]
    planes = {
        "sagittal": _points(0.0, y, s[:, None]),
        "coronal": _points(x, np.mean(lead_depths, axis=0)[:, None], s[:, None]),
        "axial": _points(across, depth[:, None], axial_s[:, None, None]),
    }
    background, pixels = _background(scans, anatomy, planes)
    firsts = geometry.first_contact + np.cumsum(
        [0, *(len(lead.model.contacts) for lead in leads[:-1])]
    )
    return Overlay(
        background=background,
        pixels=pixels,
        s_range=s[[0, -1]],
        long_box=long_box,
        axial_box=axial_box,
        axial_s=axial_s,
        axial_z=anatomy.to_world(_points(0.0, 0.0, axial_s))[:, 2],
        fitted_s=fitted_s,
        fitted_z=anatomy.to_world(_points(0.0, 0.0, fitted_s))[:, 2],
        level_names=np.array(list(anatomy.levels), str),
        level_ranges=np.array(list(anatomy.levels.values())).reshape(-1, 2),
        surfaces={surface: _surface(anatomy, surface, fitted_s, axial_s) for surface in _SURFACES},
        leads=tuple(
            _lead(anatomy, *each, axial_s) for each in zip(leads, cores, firsts, strict=True)
        ),
    )


def _extents(geometry: Geometry, cores: list[Floats]) -> tuple[Floats, Floats, Floats]:
    """The rows of the long planes, and the boxes of those and of the sections.

    They hold the dura and the leads.
    """
    caudal, rostral = contact_span(geometry.leads)
    half_length = max(_LEAST_LENGTH_MM / 2, (rostral - caudal) / 2 + _MARGIN_MM)
    dura = geometry.anatomy.outline(
        "dura", geometry.centre_s + np.linspace(-half_length, half_length, 40)
    )
    held = np.concatenate([dura, *(core[..., :2] for core in cores)], axis=None).reshape(-1, 2)
    low, high = held.min(axis=0), held.max(axis=0)
    middle, reach = (low + high)[:, None] / 2, float(np.max(high - low)) / 2
    half_length = max(half_length, LONG_ASPECT * (reach + _BESIDE_LONG_MM))
    rows = geometry.centre_s + np.linspace(-half_length, half_length, _ROWS)
    long_box = middle + half_length / LONG_ASPECT * np.array([-1, 1])
    axial_box = middle + (reach + _BESIDE_AXIAL_MM) * np.array(
        [[-_AXIAL_ASPECT, _AXIAL_ASPECT], [-1, 1]]
    )
    return rows, long_box, axial_box


def _surface(anatomy: Anatomy, surface: Surface, fitted_s: Floats, axial_s: Floats) -> Outlines:
    x = anatomy.outline(surface, fitted_s)[..., 0]
    return Outlines(
        sagittal=anatomy.radius(surface, [0, np.pi], fitted_s[:, None]) * [-1, 1],
        coronal=np.column_stack([x.min(axis=1), x.max(axis=1)]),
        axial=anatomy.outline(surface, axial_s)[:, ::2],
    )


def _points(x: Floats | float, y: Floats | float, s: Floats) -> Floats:
    return np.stack(np.broadcast_arrays(x, y, s), axis=-1)


def _background(
    scans: Scans, anatomy: Anatomy, planes: dict[str, Floats]
) -> tuple[str, dict[str, np.ndarray]]:
    """Its kind, and each plane as bytes: grey values of the image, or else indices of the masks."""
    if scans.image is None and scans.masks is None:
        return "none", {}
    world = {name: anatomy.to_world(points) for name, points in planes.items()}
    if scans.image is not None:
        return "image", windowed(scans.image, world)
    painted = {name: np.zeros(points.shape[:-1], np.uint8) for name, points in world.items()}
    for index, key in enumerate(MASKS, 1):
        if (mask := getattr(scans.masks, key)) is not None:
            for name, points in world.items():
                # Whole voxels show how coarse the evidence for the fit is.
                painted[name][mask.sample(points, nearest=True) >= 0.5] = index
    return "masks", painted


def windowed(image: Volume, world: dict[str, Floats]) -> dict[str, np.ndarray]:
    """One window for all planes, so that a tissue looks the same in each."""
    values = {
        name: np.nan_to_num(image.sample(points), posinf=0, neginf=0)
        for name, points in world.items()
    }
    pooled = np.concatenate(list(values.values()), axis=None)
    low, high = np.percentile(pooled[pooled != 0], [0.5, 99.7]) if pooled.any() else (0.0, 1.0)
    scale = 255 / (high - low) if high > low else 0.0
    return {
        name: np.clip((plane - low) * scale, 0, 255).astype(np.uint8)
        for name, plane in values.items()
    }


def _lead(
    anatomy: Anatomy, lead: PlacedLead, core: Floats, first_number: int, axial_s: Floats
) -> LeadOverlay:
    """A lead's body and contacts as polygons in each view.

    An axial polygon is NaN where the section misses it.
    """
    model, half = lead.model, lead.model.diameter_mm / 2
    axis = core[:, core.shape[1] // 2]

    def strip(along: Floats, first: Floats, second: Floats) -> Floats:
        s = np.interp(along, lead.along, axis[:, 2])
        return np.concatenate([np.column_stack([first, s]), np.column_stack([second, s])[::-1]])

    sagittal, coronal = [], []
    for contact in model.contacts:
        along = contact.along_mm + contact.length_mm * np.array([-0.5, 0.5])
        x, y = (np.interp(along, lead.along, axis[:, k]) for k in (0, 1))
        if model.width_mm:
            edges = contact.across_mm + contact.width_mm * np.array([[-0.5], [0.5]])
            left, right = anatomy.to_local(
                lead.at(np.broadcast_to(along, (2, 2)), edges.repeat(2, 1), -half)
            )[..., 0]
            coronal.append(strip(along, left, right))
            sagittal.append(strip(along, y + half / 3, y + half))
        else:
            coronal.append(strip(along, x - half, x + half))
            sagittal.append(strip(along, y - half, y + half))

    sections = []
    for s in axial_s:
        row = np.abs(axis[:, 2] - s).argmin()
        if model.width_mm:
            offset = half * lead.outward[row]
            rim = anatomy.to_local(
                np.concatenate([lead.core[row] + offset, (lead.core[row] - offset)[::-1]])
            )[:, :2]
        else:
            angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
            rim = axis[row, :2] + half * np.column_stack([np.cos(angles), np.sin(angles)])
        sections.append(rim if abs(axis[row, 2] - s) < 0.5 else np.full_like(rim, np.nan))
    beside = 0.0 if model.width_mm else half
    body = Outlines(
        sagittal=strip(lead.along, axis[:, 1] - half, axis[:, 1] + half),
        coronal=strip(lead.along, core[:, 0, 0] - beside, core[:, -1, 0] + beside),
        axial=np.array(sections),
    )
    return LeadOverlay(
        body=body,
        contacts_sagittal=np.array(sagittal),
        contacts_coronal=np.array(coronal),
        columns=np.array([contact.across_mm for contact in model.contacts]),
        centres=anatomy.to_local(lead.contact_centres),
        numbers=first_number + np.arange(len(model.contacts)),
    )
