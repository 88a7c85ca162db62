"""The scan and the fit, resliced along the cord into a few small arrays that can be stored and drawn again.

Everything is in the anatomy's local coordinates: x to the patient's right, y anterior and s rostral.
"""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.volume import Volume
from cordfield.meshing.anatomy import Anatomy, Surface
from cordfield.meshing.lead import PlacedLead, contact_span
from cordfield.pipeline.anatomy import load_image, load_segmentation
from cordfield.pipeline.case.anatomy import AnatomyTable
from cordfield.pipeline.geometry import Geometry

MASKS = ("bone", "csf", "cord", "grey")  # each is painted over those before it; a pixel holds its index plus 1
LONG_ASPECT = 2.4  # length over width of the sagittal and coronal views
_LEAST_LENGTH_MM, _MARGIN_MM = 84.0, 12.0
_ROWS, _COLUMNS, _AXIAL_PIXELS = 420, 170, 200
_SURFACES: tuple[Surface, ...] = ("cord", "canal")


def overlay_data(table: AnatomyTable, geometry: Geometry) -> dict[str, np.ndarray]:
    """What `overlay_figure` draws. It holds no text from the patient's files, and `np.savez` needs no pickle."""
    anatomy, leads = geometry.anatomy, geometry.leads
    caudal, rostral = contact_span(leads)
    half = max(_LEAST_LENGTH_MM / 2, (rostral - caudal) / 2 + _MARGIN_MM)
    cores = [anatomy.to_local(lead.core) for lead in leads]
    contacts = [anatomy.to_local(lead.contact_centres) for lead in leads]
    contact_s = np.sort(np.concatenate(contacts)[:, 2])
    axial_s = contact_s[[-1, len(contact_s) // 2, 0]]

    dura = anatomy.outline("dura", geometry.centre_s + np.linspace(-half, half, 40))
    inside = np.concatenate([dura, *(core[..., :2] for core in cores)], axis=None)
    low, high = inside.reshape(-1, 2).min(axis=0), inside.reshape(-1, 2).max(axis=0)
    middle, reach = (low + high) / 2, float(np.max(high - low)) / 2
    half = max(half, LONG_ASPECT * (reach + 7))
    s = geometry.centre_s + np.linspace(-half, half, _ROWS)
    fitted_s = np.linspace(max(s[0], anatomy.s[0]), min(s[-1], anatomy.s[-1]), 160)
    long_box = middle[:, None] + half / LONG_ASPECT * np.array([-1, 1])
    axial_box = middle[:, None] + (reach + 3.5) * np.array([[-1.2, 1.2], [-1, 1]])

    x, y = (np.linspace(low, high, _COLUMNS) for low, high in long_box)
    across, depth = (np.linspace(low, high, _AXIAL_PIXELS) for low, high in axial_box)
    lead_y = np.mean([np.interp(-s, -core[:, 0, 2], core[..., 1].mean(axis=1)) for core in cores], axis=0)
    planes = {
        "sagittal": _points(0.0, y, s[:, None]),
        "coronal": _points(x, lead_y[:, None], s[:, None]),
        "axial": _points(across, depth[:, None], axial_s[:, None, None]),
    }
    data = {
        **_background(table, anatomy, planes),
        "s_range": s[[0, -1]],
        "long_box": long_box,
        "axial_box": axial_box,
        "axial_s": axial_s,
        "axial_z": anatomy.to_world(_points(0.0, 0.0, axial_s))[:, 2],
        "fitted_s": fitted_s,
        "fitted_z": anatomy.to_world(_points(0.0, 0.0, fitted_s))[:, 2],
        "level_names": np.array(list(anatomy.levels), str),
        "level_ranges": np.array(list(anatomy.levels.values())).reshape(-1, 2),
        "lead_count": np.array(len(leads)),
    }
    for surface in _SURFACES:
        widths = anatomy.outline(surface, fitted_s)[..., 0]
        data[f"{surface}_sagittal"] = anatomy.radius(surface, [0, np.pi], fitted_s[:, None]) * [-1, 1]
        data[f"{surface}_coronal"] = np.column_stack([widths.min(axis=1), widths.max(axis=1)])
        data[f"{surface}_axial"] = anatomy.outline(surface, axial_s)[:, ::2]
    first = geometry.first_contact
    for k, (lead, core, centres) in enumerate(zip(leads, cores, contacts, strict=True)):
        data |= {f"lead{k}_{key}": value for key, value in _lead(anatomy, lead, core, axial_s).items()}
        data[f"lead{k}_centres"], data[f"lead{k}_numbers"] = centres, first + np.arange(len(centres))
        first += len(centres)
    return data


def _points(x: Floats | float, y: Floats | float, s: Floats) -> Floats:
    return np.stack(np.broadcast_arrays(x, y, s), axis=-1)


def _background(table: AnatomyTable, anatomy: Anatomy, planes: dict[str, Floats]) -> dict[str, np.ndarray]:
    """Each plane as bytes: grey values of the image, or else indices of the masks."""
    image = load_image(table)
    segmentation = load_segmentation(table) if image is None else None
    if image is None and segmentation is None:
        return {"background": np.array("none")}
    world = {name: anatomy.to_world(points) for name, points in planes.items()}
    if image is not None:
        return {"background": np.array("image"), **_windowed(image, world)}
    painted = {name: np.zeros(points.shape[:-1], np.uint8) for name, points in world.items()}
    for index, key in enumerate(MASKS, 1):
        if (mask := getattr(segmentation, key)) is not None:
            for name, points in world.items():
                # Whole voxels show how coarse the evidence for the fit is.
                painted[name][mask.sample(points, nearest=True) >= 0.5] = index
    return {"background": np.array("masks"), **painted}


def _windowed(image: Volume, world: dict[str, Floats]) -> dict[str, np.ndarray]:
    """One window for all planes, so that a tissue looks the same in each."""
    values = {name: np.nan_to_num(image.sample(points), posinf=0, neginf=0) for name, points in world.items()}
    pooled = np.concatenate(list(values.values()), axis=None)
    low, high = np.percentile(pooled[pooled != 0], [0.5, 99.7]) if pooled.any() else (0.0, 1.0)
    scale = 255 / (high - low) if high > low else 0.0
    return {name: np.clip((plane - low) * scale, 0, 255).astype(np.uint8) for name, plane in values.items()}


def _lead(anatomy: Anatomy, lead: PlacedLead, core: Floats, axial_s: Floats) -> dict[str, np.ndarray]:
    """A lead's body and contacts as polygons in each view. An axial polygon is NaN where the section misses it."""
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
            left, right = anatomy.to_local(lead.at(np.broadcast_to(along, (2, 2)), edges.repeat(2, 1), -half))[..., 0]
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
            rim = anatomy.to_local(np.concatenate([lead.core[row] + offset, (lead.core[row] - offset)[::-1]]))[:, :2]
        else:
            angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
            rim = axis[row, :2] + half * np.column_stack([np.cos(angles), np.sin(angles)])
        sections.append(rim if abs(axis[row, 2] - s) < 0.5 else np.full_like(rim, np.nan))
    beside = 0.0 if model.width_mm else half
    return {
        "sagittal": strip(lead.along, axis[:, 1] - half, axis[:, 1] + half),
        "coronal": strip(lead.along, core[:, 0, 0] - beside, core[:, -1, 0] + beside),
        "axial": np.array(sections),
        "contacts_sagittal": np.array(sagittal),
        "contacts_coronal": np.array(coronal),
        "columns": np.array([contact.across_mm for contact in model.contacts]),
    }
