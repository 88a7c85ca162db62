"""A patient's masks and levels, from whichever files hold them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from cordfield.data.closed_curves import is_curve_file, read_closed_curves
from cordfield.data.errors import InputError
from cordfield.data.formats.headers import Form, upside_down
from cordfield.data.images import Image, numbered_union, read_labels, read_mask
from cordfield.data.label_maps import (
    SCHEMES,
    Labels,
    Scheme,
    foreign_values,
    present_values,
    renumbered,
    scheme_for,
    select,
    vertebrae_by_name,
)
from cordfield.data.level_marks import (
    Direction,
    LevelKind,
    Marks,
    checked_direction,
    in_spine_order,
    read_marks,
    with_relative_area,
)
from cordfield.data.levels import LEVEL_NUMBERS, named_vertebra
from cordfield.data.mask_checks import (
    CANAL_MM2,
    LEAST_LONE_CANAL_MM2,
    WIDER,
    check_roles,
    has_possible_sizes,
    runs_along_bodies,
    section_mm2,
    slice_centres,
)
from cordfield.data.mask_orientation import check_lengthwise, check_orientation
from cordfield.data.notices import Notice, warning
from cordfield.data.structure_names import named_structure
from cordfield.data.threads import in_parallel, meanwhile
from cordfield.data.volume import Volume

_MOST_LISTED = 30
_LEAST_SACRUM_MM3 = 5000.0  # assumed: less may be a stray patch of its label
_ONLY_COUNTED = (
    "The vertebrae of anatomy.labels are only counted, so levels are unknown; "
    'name the highest numbered one, as in anatomy.top_level = "T11".'
)
_OTHER_TABLE = (
    "Its label table differs, as it may in another version or task of the tool; name the tool "
    "that wrote it, or list its values as in scheme = {cord = 1, csf = 2, bone = [3, 4]}"
)


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Masks of fractions from 0 to 1, each on its own grid and cropped to its content.

    It has cord, CSF or both.
    """

    cord: Volume | None = None
    csf: Volume | None = None  # a ring around the cord, or the filled canal
    bone: Volume | None = None
    grey: Volume | None = None
    # Painted on the cord with their numbers, unless `marks` says otherwise.
    levels: Volume | None = None
    notes: tuple[Notice, ...] = ()
    marks: Marks | None = None  # `levels`, with what they mark and where they came from

    @property
    def level_marks(self) -> Marks | None:
        if self.marks is None and self.levels is not None:
            return Marks(self.levels)
        return self.marks


def read_masks(
    cord: Path | Sequence[Path] | None = None,
    csf: Path | Sequence[Path] | None = None,
    *,
    bone: Path | None = None,
    grey: Path | None = None,
    levels: Path | None = None,
    labels: Path | None = None,
    scheme: str | Mapping[str, Labels] | None = None,
    vertebrae: Mapping[str, Path] | None = None,
    levels_from: LevelKind | None = None,
    top_level: str | None = None,
    form: Form | None = None,
) -> Segmentation:
    """Read a file for each structure, a label map, or both.

    A structure's own file replaces what the label map holds. The cord and the CSF may each be
    Slicer's closed curves, one to a file.

    `vertebrae` has a mask for each level, and gives both the bone and the levels.
    """
    masks: dict[str, Volume] = {}
    sources: dict[str, str] = {}
    notes: list[Notice] = []
    listed = {"cord": cord, "csf": csf, "bone": bone, "grey": grey}
    given = [(name, files) for name, files in listed.items() if files is not None]
    read = in_parallel(lambda own: _structure(*own, form), given)
    for (name, _), (mask, source, own_notes) in zip(given, read, strict=True):
        masks[name], sources[name] = mask, source
        notes += own_notes
    marks = None
    if vertebrae:
        marks = _from_vertebrae(vertebrae, form, notes)
        any_vertebra = (marks.volume.values > 0).view(np.uint8)
        masks.setdefault("bone", Volume(any_vertebra, marks.volume.affine))
        sources.setdefault("bone", marks.source)
    if labels is not None:
        assert scheme is not None
        structures, own_marks = _from_label_map(Path(labels), scheme, form, masks, notes)
        masks |= structures
        for name in structures:
            sources[name] = f'The {name} of anatomy.labels = "{Path(labels).name}"'
        if levels is None and marks is None:
            marks = own_marks
            if isinstance(scheme, str) and SCHEMES[scheme].only_counts and top_level is None:
                marks = None
                notes.append(warning("levels-unknown", _ONLY_COUNTED))
    guide = masks.get("cord") or masks.get("csf")
    if guide is None:
        raise InputError("anatomy has neither cord nor csf; give a mask of at least one.")
    check_lengthwise(guide, sources["cord" if "cord" in masks else "csf"])
    if levels is not None:
        label_map = read_labels(Path(levels), "anatomy.levels", form=form)
        notes += label_map.notes
        marks = read_marks(label_map, guide, levels_from, top_level, notes)
        if scheme == "spineps" and marks.kind == "vertebrae":  # its instance mask
            marks = replace(marks, direction="down")
    if marks is not None:
        marks = in_spine_order(marks, top_level, notes)
        marks = with_relative_area(marks, guide, is_cord="cord" in masks)
    elif top_level is not None:
        fix = "add anatomy.levels, or remove it."
        raise InputError(f"anatomy.top_level has no numbered levels to name; {fix}")
    # The rest is judged against the cord and the canal. The fit refuses those of impossible size.
    if has_possible_sizes(masks.get("cord"), masks.get("csf")):
        with meanwhile(lambda: check_orientation(masks, sources, marks)) as about_orientation:
            notes += check_roles(masks, sources)
            notes += about_orientation()
    numbered = marks.volume if marks else None
    return Segmentation(**masks, levels=numbered, notes=tuple(notes), marks=marks)


def _structure(
    name: str, files: Path | Sequence[Path], form: Form | None
) -> tuple[Volume, str, Sequence[Notice]]:
    """Its mask, how messages name it, and the notes on it."""
    key = f"anatomy.{name}"
    paths = [Path(files)] if isinstance(files, str | PathLike) else list(map(Path, files))
    if name in ("cord", "csf") and (len(paths) > 1 or is_curve_file(paths[0])):
        mask, notes = read_closed_curves(paths, key)
        return mask, key, notes
    image = read_mask(paths[0], key, form)
    return image.volume, str(image.source), image.notes


def _from_vertebrae(files: Mapping[str, Path], form: Form | None, notes: list[Notice]) -> Marks:
    masks = {}
    for level, path in files.items():
        image = read_mask(Path(path), f"anatomy.vertebrae.{level}", form)
        masks[LEVEL_NUMBERS[level]] = image.volume
        notes += image.notes
    source = "anatomy.vertebrae"
    return Marks(numbered_union(masks, source), "vertebrae", source, direction="down")


def _from_label_map(
    path: Path,
    scheme: str | Mapping[str, Labels],
    form: Form | None,
    replaced: Collection[str],
    notes: list[Notice],
) -> tuple[dict[str, Volume], Marks | None]:
    """The masks in anatomy.labels, other than the `replaced` ones, and its levels."""
    labels = read_labels(path, "anatomy.labels", form=form)
    notes += labels.notes
    if not isinstance(scheme, str):
        return _listed_structures(labels, scheme, replaced, notes), _listed_marks(labels, scheme)
    table = scheme_for(scheme, path)
    masks = _tool_structures(labels, scheme, table, replaced, notes)
    _check_sacrum(labels, table)
    marks = _tool_marks(labels, table)
    if marks is not None:
        checked_direction(marks)  # even where other levels replace these
    return masks, marks


def _tool_structures(
    labels: Image, tool: str, scheme: Scheme, replaced: Collection[str], notes: list[Notice]
) -> dict[str, Volume]:
    """The masks in a tool's label map, other than the `replaced` ones."""
    present = present_values(labels)

    def refusal(finding: str) -> InputError:
        return InputError(
            f'{labels.source} {finding}, against anatomy.scheme = "{tool}". {_OTHER_TABLE}. '
            f"Its values are {_listed_values(present)}."
        )

    if foreign := foreign_values(scheme, present):
        raise refusal(f"holds the value {foreign[0]}")
    masks = {}
    for name, wanted in scheme.structures.items():
        if name in replaced:
            continue
        if mask := select(labels, wanted):
            masks[name] = mask
        elif name == "bone":
            text = "There is no vertebra in anatomy.labels, so the model has no bone from it."
            notes.append(warning("bone-missing", text))
        else:
            raise refusal(f"has no voxel of {name} = {wanted[0]}")
    # Where a tool has no cord, nothing later would notice that its canal is some other organ.
    if "cord" not in scheme.structures and (canal := masks.get("csf")):
        value, area = scheme.structures["csf"][0], section_mm2(canal)
        if not LEAST_LONE_CANAL_MM2 / 2 <= area <= CANAL_MM2[1]:
            raise refusal(f"has no canal at the value {value}, which is {area:.0f} mm2 in section")
        if "bone" in masks and not runs_along_bodies(canal, masks["bone"]):
            fault = "does not run along the vertebral bodies"
            raise refusal(f"has no canal at the value {value}, which {fault}")
    if set(scheme.metal) & set(present):
        effect = "near the leads it would change the field"
        text = f"anatomy.labels shows metal, which is not modelled; {effect}."
        notes.append(warning("metal-ignored", text))
    return masks


def _listed_structures(
    labels: Image, table: Mapping[str, Labels], replaced: Collection[str], notes: list[Notice]
) -> dict[str, Volume]:
    """The masks that the user's own table lists, all of which must be there."""
    present = present_values(labels)
    masks = {}
    for name, wanted in table.items():
        if name in replaced:
            continue
        mask = select(labels, wanted)
        if mask is None:
            raise InputError(
                f"{labels.source} has no voxel of {name} = {', '.join(map(str, wanted))}; "
                f"its values are {_listed_values(present)}. "
                f"Correct anatomy.scheme, or give anatomy.{name} a file of its own."
            )
        if name == "csf":
            mask = _without_bony_canal(labels, wanted, mask, notes)
        masks[name] = mask
        numbers = [value for value in wanted if isinstance(value, int) and value != 0]
        if absent := [value for value in numbers if value not in present]:
            unused = f"{absent[0]}, which anatomy.scheme lists under {name}"
            text = f"No voxel of anatomy.labels holds {unused}."
            notes.append(warning("scheme-doubtful", text))
    return masks


def _without_bony_canal(
    labels: Image, wanted: Labels, joined: Volume, notes: list[Notice]
) -> Volume:
    """The `joined` mask of the CSF, less a canal that is listed beside the thecal sac.

    Only the outer edge of the CSF counts, so the wider canal would replace the sac.
    """
    if len(wanted) < 2:
        return joined
    area = section_mm2(joined)
    kinds = {label: named_structure(label) if isinstance(label, str) else None for label in wanted}
    if "sac" in kinds.values() and "canal" in kinds.values():
        sac = select(labels, [label for label in wanted if kinds[label] != "canal"])
        if sac and area > WIDER * section_mm2(sac):
            text = (
                f"anatomy.scheme lists both the thecal sac ({section_mm2(sac):.0f} mm2 in section) "
                f"and a wider canal ({area:.0f} mm2) as csf. "
                "CSF ends at the dura, so the canal was left out."
            )
            notes.append(warning("scheme-doubtful", text))
            return sac
    parts = [section_mm2(part) for label in wanted if (part := select(labels, [label]))]
    inner = [part for part in parts if LEAST_LONE_CANAL_MM2 < part < area / WIDER]
    if inner and WIDER * max(parts) > area:
        text = (
            f"anatomy.scheme joins a mask of {max(inner):.0f} mm2 in section "
            f"and one of {area:.0f} mm2 around it as csf. "
            "If the outer one is the epidural space, remove it: it would multiply the thresholds."
        )
        notes.append(warning("scheme-doubtful", text))
    return joined


def _listed_values(values: list[int]) -> str:
    if len(values) > _MOST_LISTED:
        return ", ".join(map(str, values[:_MOST_LISTED])) + ", ..."
    return ", ".join(map(str, values)) or "all 0"


def _tool_marks(labels: Image, scheme: Scheme) -> Marks | None:
    """The levels in a tool's label map, from its vertebrae or else its discs."""
    present = set(present_values(labels))
    vertebrae = {value: number for value, number in scheme.vertebrae.items() if value in present}
    discs = {value: number for value, number in scheme.discs.items() if value in present}
    if scheme.lowest_disc in present:
        has_l6 = LEVEL_NUMBERS["L6"] in discs.values()
        sacrum = LEVEL_NUMBERS["L6" if has_l6 else "L5"] + 1
        discs[scheme.lowest_disc] = sacrum
    # TotalSpineSeg's first step numbers the discs and C1, and gives all other vertebrae one value.
    use_discs = bool(discs) and set(vertebrae.values()) <= {LEVEL_NUMBERS["C1"]}
    numbers = discs if use_discs else vertebrae
    volume = renumbered(labels, {0: numbers}) if numbers else None
    if volume is None:
        return None
    kind: LevelKind = "discs" if use_discs else "vertebrae"
    direction: Direction = "up" if scheme.only_counts else "down"
    return Marks(volume, kind, str(labels.source), asked_for=False, direction=direction)


def _check_sacrum(labels: Image, scheme: Scheme) -> None:
    """Refuse a label map whose sacrum lies above its other bone."""
    if not set(scheme.sacrum) & set(present_values(labels)):
        return
    sacrum = select(labels, scheme.sacrum)
    rest = select(labels, [one for one in scheme.structures["bone"] if one not in scheme.sacrum])
    if sacrum is None or rest is None:
        return
    is_whole = np.count_nonzero(sacrum.values) * sacrum.voxel_mm3 > _LEAST_SACRUM_MM3
    top = np.quantile(slice_centres(rest)[:, 2], 0.9)
    if is_whole and np.median(slice_centres(sacrum)[:, 2]) > top:
        raise upside_down(f"{labels.source} has the sacrum above the other vertebrae")


def _listed_marks(labels: Image, table: Mapping[str, Labels]) -> Marks | None:
    """The levels in the segments that the user lists as bone, if they are named as vertebrae."""
    listed = {named_vertebra(label) for label in table.get("bone", ()) if isinstance(label, str)}
    wanted = {LEVEL_NUMBERS[level] for level in listed if level}
    if not wanted:
        return None
    by_layer = {}
    for layer, numbers in vertebrae_by_name(labels).items():
        kept = {value: number for value, number in numbers.items() if number in wanted}
        if kept:
            by_layer[layer] = kept
    volume = renumbered(labels, by_layer)
    if volume is None:
        return None
    return Marks(volume, "vertebrae", str(labels.source), asked_for=False, direction="down")
