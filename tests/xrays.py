"""A synthetic frontal X-ray of known leads, and a user who marks it."""

import io
from dataclasses import dataclass, replace

import numpy as np
import pydicom
from PIL import Image
from scipy.ndimage import gaussian_filter

from cordfield.data.phantom import BOUNDS, LEVELS, Phantom, phantom_masks

# The beam runs from front to back, square to the discs of a spine with a sideways bend.
PATIENT = Phantom(kyphosis_deg=0, scoliosis_deg=14, voxel_mm=(0.5, 0.5, 0.5))
TO_DETECTOR_MM, TO_CORD_MM, PIXEL_MM = 1100, 850, 0.3
ROWS, COLUMNS = 640, 420
TILT = np.radians(6)  # of the detector, in its own plane
DISCS_S = BOUNDS[1:]  # from under T10 to above T7


def in_canal(right_mm, front_mm, s):
    """RAS positions, from the middle of the canal."""
    canal = PATIENT.canal(s)
    local = np.broadcast_arrays(canal.x + right_mm, canal.y + front_mm, s)
    return PATIENT.to_world(np.stack(local, axis=-1).astype(float))


# A straight lead on the left, and a slanted one that lies lower on the right.
TRUE = np.concatenate(
    [
        in_canal(-2.5, -7, 29 - 7.0 * np.arange(8)),
        in_canal(np.linspace(0.8, 2.4, 8), -7, 20.5 - 7.0 * np.arange(8)),
    ]
)


def projected(points):
    """Pixels (x, y) of a cone beam's picture, in which the patient's left is on the right."""
    right, front, up = np.moveaxis(points, -1, 0)
    on_detector = (-right - 1j * up) * TO_DETECTOR_MM / (TO_CORD_MM - front) * np.exp(1j * TILT)
    return np.stack([on_detector.real, on_detector.imag], -1) / PIXEL_MM + [COLUMNS / 2, ROWS / 2]


@dataclass(frozen=True)
class Xray:
    greys: np.ndarray  # from 0 to 1
    discs: np.ndarray  # these are pixels (x, y); the discs run upward
    pedicles: np.ndarray
    contacts: np.ndarray
    marker: np.ndarray  # within the letter L, on the patient's left

    def mirrored(self):
        points = {name: own * [-1, 1] + [COLUMNS, 0] for name, own in list(vars(self).items())[1:]}
        return replace(self, greys=self.greys[:, ::-1], **points)

    @property
    def bytes(self):
        return (255 * self.greys).astype(np.uint8)


def landmarks(pose=None):
    """The pixels of the discs, the pedicles and the contacts. `pose` turns the patient."""
    pedicles_s = np.array([low + 0.62 * (high - low) for low, high in list(LEVELS.values())[1:4]])
    points = {
        "discs": in_canal(0, 21.5, DISCS_S),
        "pedicles": in_canal(np.array([[-12], [12]]), 6, pedicles_s).reshape(-1, 3),
        "contacts": TRUE,
    }
    return {name: projected(pose.apply(own) if pose else own) for name, own in points.items()}


def taken():
    bone = phantom_masks(replace(PATIENT, voxel_mm=(0.8, 0.8, 0.8)))["bone"]

    def shadow(points, blur):
        x, y = projected(points).reshape(-1, 2).T
        counts = np.histogram2d(y, x, [np.arange(ROWS + 1), np.arange(COLUMNS + 1)])[0]
        blurred = gaussian_filter(counts, blur)
        return blurred / blurred.max()

    voxels = np.argwhere(bone.values) @ bone.affine[:3, :3].T + bone.affine[:3, 3]
    metal = TRUE[:, None] + np.linspace(-1.5, 1.5, 13)[:, None] * [0, 0, 1]
    greys = 0.1 + 0.4 * shadow(voxels, 2.2) + 0.45 * np.minimum(2 * shadow(metal, 1.8), 1)
    greys += np.random.default_rng(0).normal(0, 0.01, greys.shape)
    x, y = marker = projected(np.array([-36.0, 0, 55])).round()
    x, y = int(x), int(y)
    greys[y - 30 : y + 5, x - 5 : x + 5] = greys[y - 5 : y + 5, x - 5 : x + 22] = 0.95
    return Xray(greys, **landmarks(), marker=marker)


def write_dicom(path, values, photometric="MONOCHROME2", **elements):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID = pydicom.uid.DigitalXRayImageStorageForPresentation
    dataset.Modality = "DX"
    dataset.set_pixel_data(values, photometric, 8 * values.itemsize)
    dataset.update(elements)
    dataset.save_as(path, enforce_file_format=True)
    return path


def on_screen(page, pixels):
    box = page.evaluate("document.getElementById('film').getBoundingClientRect()")
    return pixels * [box["width"] / COLUMNS, box["height"] / ROWS] + [box["x"], box["y"]]


def greys_at(page, places):
    """What the screen shows there."""
    screen = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("L"))
    x, y = np.asarray(places).astype(int).T
    return screen[y, x]


def click_all(page, tool, pixels):
    page.click(f"[data-tool={tool}]")
    for x, y in on_screen(page, pixels).round().tolist():
        page.mouse.click(x, y)


def mark_spine(page, xray):
    """The side is read off the screen, from where the letter shows."""
    page.wait_for_selector("#stage[data-frame]")
    contacts = on_screen(page, xray.contacts)
    sides = on_screen(page, np.array([xray.marker, xray.mirrored().marker]))
    greys = greys_at(page, [*sides, *contacts])
    assert greys[2:].min() > 130  # the contacts show where they will be clicked
    is_on_left = sides[greys[:2].argmax(), 0] < sides[:, 0].mean()
    page.click("#left-on-left" if is_on_left else "#left-on-right")
    click_all(page, "discs", xray.discs)
    click_all(page, "pedicles", xray.pedicles)
    page.select_option("#vertebra-3", "T10")


def mark_ends(page, xray, first=0):
    """Both leads, by their first and last contacts."""
    page.click("#add-lead")
    for k in (0, 7, 8, 15):
        page.click(f"#contact-{first + k}")
        page.mouse.click(*on_screen(page, xray.contacts[k]).round().tolist())
