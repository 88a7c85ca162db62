"""A patient's masks, whatever their value type, as fractions and level numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.images import Image, LabelMap, cropped, read_image, read_labels, upright
from cordfield.data.label_maps import present_values, renumbered, select
from cordfield.data.level_marks import LevelKind, check_anatomical, read_marks, starting_at
from cordfield.data.nifti_files import Form
from cordfield.data.schemes import SCHEMES, Labels, Scheme, foreign_values
from cordfield.data.volume import Volume
from cordfield.data.voxels import ROUNDING

# Resampling with splines overshoots 1.
GREATEST_SOFT_VALUE = 1.5


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Masks of fractions from 0 to 1, each on its own grid and cropped to its content. It has cord, CSF or both."""

    cord: Volume | None = None
    csf: Volume | None = None  # a ring around the cord, or the filled canal
    bone: Volume | None = None
    grey: Volume | None = None
    levels: Volume | None = None  # keys of LEVEL_NAMES
    notes: tuple[str, ...] = ()
    levels_from: LevelKind = "cord"  # what `levels` marks


def read_masks(
    cord: Path | None = None,
    csf: Path | None = None,
    *,
    bone: Path | None = None,
    grey: Path | None = None,
    levels: Path | None = None,
    labels: Path | None = None,
    scheme: str | Mapping[str, Labels] | None = None,
    levels_from: LevelKind | None = None,
    top_level: str | None = None,
    form: Form | None = None,
) -> Segmentation:
    """Read a file for each structure, a label map, or both; a file of its own replaces what the label map holds."""
    volumes: dict[str, Volume] = {}
    notes: list[str] = []
    for name, path in {"cord": cord, "csf": csf, "bone": bone, "grey": grey}.items():
        if path is not None:
            key = f"anatomy.{name}"
            image = _as_fractions(_content(_without_background(read_image(Path(path), key, form=form), key)))
            volumes[name] = upright(image.volume)
            notes += image.notes
    marks: Volume | None = None
    kind: LevelKind = "cord"
    source = ""
    if labels is not None:
        assert scheme is not None
        label_map = read_labels(Path(labels), "anatomy.labels", form=form)
        notes += label_map.notes
        meaning = SCHEMES[scheme] if isinstance(scheme, str) else Scheme(scheme)
        volumes |= _structures(label_map, scheme, meaning, set(volumes), notes)
        if levels is None:
            (marks, kind), source = _numbered(label_map, meaning), label_map.source
        del label_map
    guide = volumes.get("cord") or volumes.get("csf")
    if guide is None:
        raise InputError("anatomy has neither cord nor csf; give a mask of at least one.")
    if levels is not None:
        label_map = read_labels(Path(levels), "anatomy.levels", form=form)
        marks, kind, remarks = read_marks(label_map, guide, levels_from)
        notes += [*label_map.notes, *remarks]
        source = label_map.source
    if top_level is not None:
        if marks is None:
            raise InputError("anatomy.top_level has no numbered levels to name; add anatomy.levels, or remove it.")
        marks, note = starting_at(marks, top_level)
        notes.append(note)
    elif marks is not None and kind == "vertebrae":
        check_anatomical(marks, source)
    return Segmentation(**volumes, levels=marks, notes=tuple(notes), levels_from=kind)


def _structures(
    labels: LabelMap, scheme: str | Mapping[str, Labels], meaning: Scheme, replaced: set[str], notes: list[str]
) -> dict[str, Volume]:
    """The masks that `meaning` lists. A tool may find no bone, but what the user lists must be there."""
    present = present_values(labels)
    held = ", ".join(map(str, present[:30])) + (", ..." if len(present) > 30 else "")
    if isinstance(scheme, str) and (foreign := foreign_values(meaning, present)):
        raise InputError(
            f'{labels.source} holds the value {foreign[0]}, which anatomy.scheme = "{scheme}" does not have; name '
            f"the tool that wrote it, or give a table such as {{cord = 1, csf = 2}}. Its values are {held}."
        )
    volumes = {}
    for name, wanted in meaning.structures.items():
        if name in replaced:
            continue
        if mask := select(labels, wanted):
            volumes[name] = mask
        elif name == "bone" and isinstance(scheme, str):
            notes.append("There is no vertebra in anatomy.labels, so the model has no bone from it.")
        else:
            raise InputError(
                f"{labels.source} has no voxel of {name} = {', '.join(map(str, wanted))}; its values are "
                f"{held or 'all 0'}. Correct anatomy.scheme, or give anatomy.{name} a file of its own."
            )
        absent = [value for value in wanted if isinstance(value, int) and value and value not in present]
        if absent and not isinstance(scheme, str):
            notes.append(f"No voxel of anatomy.labels holds {absent[0]}, which anatomy.scheme lists under {name}.")
    return volumes


def _numbered(labels: LabelMap, meaning: Scheme) -> tuple[Volume | None, LevelKind]:
    if meaning.vertebrae and (vertebrae := renumbered(labels, {0: meaning.vertebrae})):
        return vertebrae, "vertebrae"
    return renumbered(labels, {0: meaning.discs}) if meaning.discs else None, "discs"


def _without_background(image: Image, key: str) -> Image:
    """A mask of two values above 0, as Seg3D can write, has its background in the corners."""
    values = image.volume.values
    corners = values[np.ix_(*[[0, -1]] * 3)]
    background, low, high = corners.flat[0], values.min(), values.max()
    if low == 0 or low == high or (corners != background).any() or ((values > low) & (values < high)).any():
        return image
    note = f"The value {background:g} fills the corners of {key}, so it was taken as the background."
    return Image(Volume((values != background).view(np.uint8), image.volume.affine), image.source, (*image.notes, note))


def _content(image: Image) -> Image:
    volume = cropped(image.volume)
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
            "or an MRI; give a mask of this structure alone, or give a label map as anatomy.labels."
        )
    return Image(Volume(fractions, image.volume.affine), image.source, image.notes)
