"""A patient's masks, whatever their value type, as fractions and level numbers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.images import Image, cropped, read_image, upright
from cordfield.data.levels import LEVEL_NAMES
from cordfield.data.volume import Volume

# Resampling with splines overshoots 1.
GREATEST_SOFT_VALUE = 1.5
# Whole numbers saved as floats or with a scale factor come back slightly off.
ROUNDING = 0.01


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Masks of fractions from 0 to 1, each on its own grid and cropped to its content."""

    cord: Volume
    csf: Volume  # a ring around the cord, or the filled canal
    bone: Volume | None = None
    grey: Volume | None = None
    levels: Volume | None = None  # keys of LEVEL_NAMES, painted on the cord
    notes: tuple[str, ...] = ()


def read_masks(
    cord: Path, csf: Path, *, bone: Path | None = None, grey: Path | None = None, levels: Path | None = None
) -> Segmentation:
    """Read one NIfTI file for each structure."""
    volumes: dict[str, Volume] = {}
    notes: list[str] = []
    for name, path in {"cord": cord, "csf": csf, "bone": bone, "grey": grey, "levels": levels}.items():
        if path is not None:
            image = _content(read_image(Path(path), f"anatomy.{name}"))
            image = _as_levels(image) if name == "levels" else _as_fractions(image)
            volumes[name] = upright(image.volume)
            notes += image.notes
    return Segmentation(**volumes, notes=tuple(notes))


def _content(image: Image) -> Image:
    """Cropped, with zero for what is negative or not a number."""
    volume = cropped(image.volume)
    if volume is not None and volume.values.dtype.kind != "u":
        usable = (volume.values > 0) & (volume.values < np.inf)
        volume = Volume(np.where(usable, volume.values, 0), volume.affine) if usable.any() else None
    if volume is None:
        raise InputError(f"{image.source} is empty: no voxel is above 0; give the file that holds the segmentation.")
    # A copy lets the uncropped image be freed.
    return Image(Volume(volume.values.copy(order="K"), volume.affine), image.source, image.notes)


def _as_fractions(image: Image) -> Image:
    values = image.volume.values
    top = float(values.max())
    if top == 1 and values.dtype == np.uint8:
        return image
    inside = values > top * 1e-6
    if values[inside].min() >= top * (1 - ROUNDING / max(top, 1)) and top >= 0.5:
        fractions = inside.astype(np.uint8)
    elif top < 0.5:
        raise InputError(f"{image.source} is empty: its greatest value is {top:.2g}; a mask needs values above 0.5.")
    elif top <= GREATEST_SOFT_VALUE:
        fractions = np.minimum(values, 1).astype(np.float32)
    elif abs(top - 255) < ROUNDING:
        fractions = (values / top).astype(np.float32)
    else:
        raise InputError(
            f"{image.source} holds {len(np.unique(values[inside]))} different values up to {top:g}, like a label map "
            "or an MRI; give a mask of this structure alone, with one value or with fractions from 0 to 1."
        )
    return Image(Volume(fractions, image.volume.affine), image.source, image.notes)


def _as_levels(image: Image) -> Image:
    values, notes = image.volume.values, image.notes
    numbers = np.rint(values) if values.dtype.kind == "f" else values
    if np.abs(values - numbers).max() > ROUNDING:
        raise InputError(
            f"{image.source} holds values that are not whole numbers; resample levels by nearest neighbour."
        )
    unknown = numbers > max(LEVEL_NAMES)
    scheme = "C1-C7 are 1-7, T1-T12 are 8-19 and L1-L6 are 20-25"
    known = np.where(unknown, 0, numbers).astype(np.uint8)
    if not known.any():
        raise InputError(f"{image.source} holds no vertebral level; paint them on the cord so that {scheme}.")
    if unknown.any():
        listed = ", ".join(f"{number:g}" for number in np.unique(numbers[unknown])[:8])
        notes += (f"{unknown.sum()} voxels of {image.source} were ignored, as they hold {listed} while {scheme}.",)
    return Image(Volume(known, image.volume.affine), image.source, notes)
