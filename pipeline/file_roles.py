"""What one file is, judged by its name and its content."""

import itertools
import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.images import LabelMap, cropped, read_image, read_labels, upright
from cordfield.data.label_maps import present_values, renumbered, select
from cordfield.data.level_marks import BLOB_MM, points_by_number
from cordfield.data.levels import LEVEL_NAMES
from cordfield.data.markups import read_points
from cordfield.data.mask_sizes import CANAL_MM2, CORD_MM2, check_sizes, looks_like_spine, section_mm2, slice_centres
from cordfield.data.nifti_files import Form
from cordfield.data.schemes import SCHEMES, foreign_values, propose_schemes
from cordfield.data.segmentation import GREATEST_SOFT_VALUE
from cordfield.data.volume import Volume
from cordfield.data.voxels import NotLabelsError

IMAGE_ENDINGS = (".nii", ".nii.gz", ".nrrd", ".nhdr")
MARKUP_ENDINGS = (".mrk.json", ".fcsv")
# Whole words of a name; the first entry that matches counts.
_WORDS = {
    "other": r"wm|wmseg|white|lesions?|rootlets?|roots?|centerline|centreline|dis[ck]s?|fat|aorta|esophagus|ribs?",
    "grey": r"gm|gmseg|gr[ae]y|gr[ae]ymatter",
    "csf": r"csf|csfseg|canal|canalseg|spinalcanal|thecal|sac",
    "cord": r"cord|spinalcord|sc|scseg",
    "bone": r"bones?|spine|vert|vertebra[es]?|[ctl]\d+vertebra",
}
_MOST_LABELS, _MOST_OWN_LABELS = 130, 6
_LEAST_CORD_MM2, _GREATEST_CANAL_MM2 = 25.0, 350.0  # for a mask whose name says nothing


@dataclass(frozen=True)
class Finding:
    role: str | None  # a key of [anatomy], or "points"; None for a file that is not used
    reason: str  # holds no text from the file, so that it can be a comment in the case
    scheme: str | dict[str, list[int] | list[str]] | None = None
    sure: bool = True  # False where only the size speaks for the role, or a better kind of file may exist


def quoted(text: str | Path) -> str:
    """As a TOML string, which is also safe to print: no character can end the line or steer a terminal."""
    escaped = json.dumps(str(text), ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in escaped)


def named_role(name: str) -> str | None:
    """The structure that the name of a file or a segment speaks of."""
    words = re.findall(r"[a-z]+", re.sub(r"(^|_)(sub|ses)-[^\W_]+", "", name.lower()))
    return next((role for role, known in _WORDS.items() if any(re.fullmatch(known, word) for word in words)), None)


def examine(path: Path, *, scheme: str | None = None, form: Form | None = None) -> Finding:
    """Raises InputError for a file that cannot be read, or that could be several things."""
    if path.name.lower().endswith((*MARKUP_ENDINGS, ".csv")):
        points, _ = read_points(path, "points")
        return Finding("points", f"{len(points)} marked points")
    try:
        labels = read_labels(path, "file", form=form)
    except NotLabelsError:
        return _graded(path.name, read_image(path, "file", form=form).volume)
    if len(labels.segments) > 1:
        return _segments(labels)
    volume, values = labels.layers[0], present_values(labels)
    name = labels.segments[0].name if labels.segments and named_role(labels.segments[0].name) else path.name
    if len(values) == 2 and volume.values.all():  # Seg3D's background need not be 0
        return _mask(name, volume.values != volume.values[0, 0, 0], volume)
    if len(values) > _MOST_LABELS:
        return _graded(name, volume)
    if len(values) <= 1 and not re.search("level|labeled", name.lower()):
        return _mask(name, volume.values > 0, volume)
    return _label_map(path, labels, values, scheme)


def _graded(name: str, volume: Volume) -> Finding:
    """A soft mask is nearly empty, and ends at 1 or 255."""
    top = float(volume.values.max())
    if (top <= GREATEST_SOFT_VALUE or top == 255) and np.count_nonzero(volume.values > 0.02 * top) < (
        0.3 * volume.values.size
    ):
        return _mask(name, volume.values >= (128 if top == 255 else 0.5), volume)
    return Finding("image", "grey values, like a scan; only the pictures use it")


def _mask(name: str, inside: np.ndarray, volume: Volume) -> Finding:
    if (box := cropped(Volume(inside.view(np.uint8), volume.affine))) is None:
        return Finding(None, "an empty mask")
    mask, role = upright(box), named_role(name)
    if role == "other":
        return Finding(None, "named as a structure that the model does not take from a mask")
    if role in ("bone", "grey"):
        return Finding(role, f"a mask named as {'grey matter' if role == 'grey' else role}")
    area = section_mm2(mask)
    ring = mask.sample(slice_centres(mask), nearest=True).mean() < 0.5
    shape = f"a {'ring' if ring else 'solid mask'} of {area:.0f} mm² in section"
    if role == "cord" and CORD_MM2[1] < area <= CANAL_MM2[1]:
        return Finding("csf", f"named as the cord, but {shape} is a canal")
    if role:
        return Finding(role, f"named as {'the cord' if role == 'cord' else 'CSF or the canal'}, and {shape}")
    if not ring and _LEAST_CORD_MM2 <= area <= CORD_MM2[1]:
        return Finding("cord", f"{shape}, like a cord", sure=False)
    if (3 * _LEAST_CORD_MM2 if ring else CORD_MM2[1]) < area <= _GREATEST_CANAL_MM2:
        return Finding("csf", f"{shape}, like a canal", sure=False)
    return Finding(None, f"{shape}, which is neither a cord nor a canal; if it is bone, put that word in its name")


def _segments(labels: LabelMap) -> Finding:
    table: dict[str, list[str]] = {}
    for segment in labels.segments:
        if (role := named_role(segment.name)) and role != "other":
            table.setdefault(role, []).append(segment.name)
    if not table.keys() & {"cord", "csf"}:
        return Finding(None, f"none of its {len(labels.segments)} Slicer segments is named cord, CSF or canal")
    if len(table.get("cord", ())) > 1:
        names = " and ".join(map(quoted, table["cord"]))
        raise InputError(f"The segments {names} could each be the cord; rename or remove those that are not.")
    return Finding("labels", f"Slicer segments named as {', '.join(table)}", dict(table))


def _label_map(path: Path, labels: LabelMap, values: list[int], chosen: str | None) -> Finding:
    fitting = [
        name
        for name, scheme in SCHEMES.items()
        if not foreign_values(scheme, values) and set(scheme.structures["csf"]) & set(values)
    ]
    if chosen in fitting:
        return Finding("labels", f"a label map with the values of {chosen}, as --scheme says", chosen)
    if levels := _levels(labels, values):
        return levels
    schemes = propose_schemes(path) if fitting else []
    if len(schemes) > 1:
        raise InputError(f"{quoted(path.name)} fits the schemes {' and '.join(schemes)}; choose one with --scheme.")
    # Values such as 1, 2 and 3 are anyone's, so they need closer proof from their geometry.
    if schemes and len(values) > 3:
        return Finding("labels", f"a label map whose values and geometry fit {schemes[0]}", schemes[0])
    if len(values) <= _MOST_OWN_LABELS and (own := _own_values(labels, values)):
        return (
            Finding("labels", f"a label map whose values and geometry fit {schemes[0]}", schemes[0]) if schemes else own
        )
    for name in fitting:
        if "cord" in (structures := SCHEMES[name].structures):
            try:
                check_sizes(select(labels, structures["cord"]), select(labels, structures["csf"]))
            except InputError as error:
                raise InputError(f"{quoted(path.name)} has the values of {name}, but {error}") from None
    if len(values) > 30 and np.count_nonzero(labels.layers[0].values) > 0.5 * labels.layers[0].values.size:
        return _graded(path.name, labels.layers[0])
    return Finding(
        None, f"{len(values)} labels in no known scheme; a case can list them, as scheme = {{cord = 1, csf = 2}}"
    )


def _levels(labels: LabelMap, values: list[int]) -> Finding | None:
    """Levels lie one below the other in the order of their numbers, where structures would lie side by side."""
    if (marks := renumbered(labels, {0: {number: number for number in LEVEL_NAMES}})) is None:
        return None
    groups = list(points_by_number(marks).values())
    heights = [points[:, 2] for points in groups]
    extents = np.array([np.ptp(z) for z in heights])
    drops = -np.diff([z.mean() for z in heights])
    if len(drops) and np.mean(drops > np.maximum(0.2 * np.maximum(extents[1:], extents[:-1]), 2)) < 0.8:
        return None
    if len(heights) == 1 and len(values) > 1:
        return None
    if {26, 27} <= set(values):
        return Finding(None, "numbers that count past 25 down the cord, like cord segments and not vertebrae")
    if np.median([np.ptp(points, axis=0).max() for points in groups]) <= BLOB_MM / 2:
        return Finding("levels", f"{len(heights)} numbered points, like disc labels", sure=False)
    if section_mm2(marks) > CANAL_MM2[1] / 2:
        return Finding(
            "levels", f"{len(heights)} numbered vertebrae; check that the numbers are anatomical", sure=False
        )
    return Finding("levels", f"{len(heights)} levels painted along the cord")


def _own_values(labels: LabelMap, values: list[int]) -> Finding | None:
    """The one pair of values that is a cord within a canal."""
    masks = {value: mask for value in values if (mask := select(labels, [value]))}
    areas = {value: section_mm2(mask) for value, mask in masks.items()}
    pairs = [
        (cord, csf)
        for cord, csf in itertools.permutations(masks, 2)
        if _LEAST_CORD_MM2 <= areas[cord] < areas[csf] <= _GREATEST_CANAL_MM2
        and looks_like_spine(masks[cord], masks[csf], None)
    ]
    if len(pairs) != 1:
        return None
    cord, csf = pairs[0]
    reason = f"a label map in which {cord} ({areas[cord]:.0f} mm²) lies like a cord in {csf} ({areas[csf]:.0f} mm²)"
    rest = "; add its other values to scheme if they are bone or grey" * (len(values) > 2)
    return Finding("labels", reason + rest, {"cord": [cord], "csf": [csf]})
