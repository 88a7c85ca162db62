"""What a mask, or a part of a label map, is by its name and its shape."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.errors import InputError, quoted
from cordfield.data.images import Image
from cordfield.data.label_maps import comparable, select
from cordfield.data.levels import named_vertebra
from cordfield.data.mask_checks import (
    CANAL_MM2,
    CORD_MM2,
    LEAST_ROUND_CANAL_MM2,
    WIDER,
    MaskShape,
    length_mm,
    looks_like_spine,
    mask_shape,
    section_mm2,
)
from cordfield.data.notices import Notice, note, warning
from cordfield.data.structure_names import (
    Structure,
    named_structure,
    named_structures,
    names_other_tube,
    without_scan_names,
)
from cordfield.data.volume import Volume

type SchemeTable = dict[str, list[int] | list[str]]

# For a mask whose name says nothing.
_LEAST_CORD_MM2, _LEAST_RING_MM2, _GREATEST_CANAL_MM2 = 25.0, 75.0, 350.0
_LEAST_WIDTHS_LONG = 2.0
# The most that a tube's wider slices (third quartile) exceed its narrower ones (first).
_STEADY = 1.8
# Where neither name says so, a canal is this many times its cord, unlike a second outline of it.
_CANAL_TO_CORD = 1.5
MOST_UNNAMED = 12  # parts of a label map among which a cord and a canal are looked for
_IF_BONE = "if it is bone, put that word in its name"


@dataclass(frozen=True, eq=False)
class Finding:
    """What one file or segment was taken for, and why."""

    role: str | None  # a key of [anatomy] or [[leads]]; None for what is not used
    reason: str  # holds no text from the file, so that it can be a comment in the case
    # False where only the size speaks for the role, or a better kind of file may exist.
    sure: bool = True
    merit: tuple[int, ...] = ()  # by which DICOM scans are ranked
    scheme: str | SchemeTable | None = None  # of a label map
    level: str | None = None  # of the mask of one vertebra
    notes: tuple[Notice, ...] = ()  # to be told if it is used
    # Of a cord or a canal:
    named_as: Structure | None = None
    mask: Volume | None = None
    area_mm2: float = 0.0
    # What it is instead, if it turns out to be a cord in a canal, or the canal around a cord.
    if_nested: "Finding | None" = None
    # What its name says, where its shape overruled that.
    by_name: "Finding | None" = None


_NOT_MODELLED = Finding(None, "named as a structure that the model does not take from a mask")


def sac_among(rivals: Mapping[str, Finding]) -> tuple[str, Notice] | None:
    """The name of the thecal sac and a note, if each of its rivals is a canal at least as wide."""
    sacs = [name for name, finding in rivals.items() if finding.named_as == "sac"]
    canals = [name for name, finding in rivals.items() if finding.named_as == "canal"]
    if len(sacs) != 1 or len(canals) != len(rivals) - 1:
        return None
    area = rivals[sacs[0]].area_mm2
    if any(WIDER * rivals[name].area_mm2 < area for name in canals):
        return None
    others = " or ".join(f"{name} ({rivals[name].area_mm2:.0f} mm²)" for name in canals)
    sac = f"{sacs[0]} ({area:.0f} mm² in section)"
    text = f"Took {sac} for csf and not {others}, as CSF ends at the dura."
    return sacs[0], note("source-chosen", text)


def judge_mask(name: str, mask: Volume | None) -> Finding:
    """`mask` is upright and cropped, or None if it is empty.

    A word of the name counts only if the mask's size and shape allow it, as it may be the scan's.
    """
    if mask is None:
        return Finding(None, "an empty mask")
    if names_other_tube(name):
        return replace(_NOT_MODELLED, reason=f"{_NOT_MODELLED.reason}; if it is not, rename it")
    shape = mask_shape(mask)
    by_shape = _by_shape(mask, shape)
    readings = list(_by_name(name, mask, shape))
    for finding in readings:
        if _is_possible(finding, shape, by_shape):
            return finding
    if not readings:
        return by_shape
    if by_shape.role is None:  # the fit will say what is wrong with its size
        return replace(readings[0], if_nested=by_shape.if_nested)
    reason = f"{by_shape.reason}, whatever its name says"
    text = f"Took {_described(shape)} for the {by_shape.role}, against its name; check that it is."
    notes = (warning("source-ambiguous", text),)
    return replace(by_shape, reason=reason, notes=notes, by_name=readings[0])


def _by_name(name: str, mask: Volume, shape: MaskShape) -> Iterator[Finding]:
    """What each word of the name would make it, the likeliest first."""
    structures, level = named_structures(name), named_vertebra(name)
    # T1 and T2 are also kinds of scan.
    if level and ("bone" in structures or level not in ("T1", "T2")):
        yield Finding("vertebrae", f"a mask named as the vertebra {level}", level=level)
        return
    described = _described(shape)
    tube = Finding(None, "", mask=mask, area_mm2=shape.area_mm2)
    for structure in structures:
        if structure in ("other", "organ") or re.search(r"(?i)vertebra[es]?.?s[1-5]", name):
            yield _NOT_MODELLED
        elif structure in ("bone", "grey"):
            tissue = "grey matter" if structure == "grey" else "bone"
            yield Finding(structure, f"a mask named as {tissue}")
        elif structure != "cord":
            reason = f"named as CSF or the canal, and {described}"
            yield replace(tube, role="csf", reason=reason, named_as=structure)
        elif CORD_MM2[1] < shape.area_mm2 <= CANAL_MM2[1]:
            reason = f"named as the cord, and {described} that lies in the canal"
            swollen = replace(tube, role="cord", reason=reason, named_as="cord")
            reason = f"named as the cord, but {described} is a canal"
            yield replace(tube, role="csf", reason=reason, named_as="canal", if_nested=swollen)
        else:
            reason = f"named as the cord, and {described}"
            yield replace(tube, role="cord", reason=reason, named_as="cord")


def _is_possible(by_name: Finding, shape: MaskShape, by_shape: Finding) -> bool:
    """Whether a mask of this shape can be what its name says."""
    if by_name.role == "cord":
        return shape.area_mm2 <= CORD_MM2[1] and not shape.is_like_grey
    if by_name.role == "csf":
        return shape.least_lone_canal_mm2 <= shape.area_mm2 <= CANAL_MM2[1] and not shape.is_bony
    if by_name.role == "grey":
        return by_shape.role is None and shape.area_mm2 < CORD_MM2[1]
    # Epidural fat is a ring, as CSF is.
    return by_shape.role is None or (by_name.role is None and shape.is_ring)


def _by_shape(mask: Volume, shape: MaskShape) -> Finding:
    """Ordinary sizes speak for themselves. A child's or a diseased one's need the other mask."""
    if not _is_tube(mask, shape):
        return Finding(None, f"not shaped like a cord or a canal; {_IF_BONE}")
    area, described = shape.area_mm2, _described(shape)
    tube = Finding(None, "", sure=False, mask=mask, area_mm2=area)
    cord = replace(tube, role="cord", reason=f"{described}, like a cord")
    canal = replace(tube, role="csf", reason=f"{described}, like a canal")
    in_canal = replace(cord, reason=f"{described} that lies in the canal, like a cord")
    around_cord = replace(canal, reason=f"{described} around the cord, like a canal")
    if shape.is_oval and not shape.is_ring and _LEAST_CORD_MM2 <= area <= CORD_MM2[1]:
        return replace(cord, if_nested=around_cord)
    if (_LEAST_RING_MM2 if shape.is_ring else CORD_MM2[1]) < area <= _GREATEST_CANAL_MM2:
        return replace(canal, if_nested=in_canal if shape.is_oval else None)
    reason = f"{described}, which is neither a cord nor a canal; {_IF_BONE}"
    if area > LEAST_ROUND_CANAL_MM2:
        return Finding(None, reason, if_nested=around_cord)
    return Finding(None, reason, if_nested=in_canal if shape.is_oval else None)


def _described(shape: MaskShape) -> str:
    return f"a {'ring' if shape.is_ring else 'solid mask'} of {shape.area_mm2:.0f} mm² in section"


def _is_tube(mask: Volume, shape: MaskShape) -> bool:
    """Whether it is long, and of a steady section."""
    counts = np.count_nonzero(mask.inside, axis=(0, 1))
    narrow, wide = np.quantile(counts[counts > 0], [0.25, 0.75])
    is_long = length_mm(mask) > _LEAST_WIDTHS_LONG * np.sqrt(shape.area_mm2)
    return bool(is_long and wide < _STEADY * narrow and not shape.is_bony)


def belong_together(cord: Finding, csf: Finding) -> bool:
    return cord.area_mm2 < csf.area_mm2 and looks_like_spine(cord.mask, csf.mask, None)


def judged_together[Key](findings: Mapping[Key, Finding]) -> dict[Key, Finding]:
    """The findings, once it is known which masks lie in which.

    If no cord lies in a canal, the pair that needs the fewest second readings to do so is taken.
    A shape overrules a name only if it then fits the other masks, and none is named for its role.
    """
    settled = dict(findings)
    readings = [
        (key, one, one is not finding)
        for key, finding in findings.items()
        for one in (finding, finding.if_nested)
        if one and one.mask
    ]
    pairs: dict[int, list[dict[Key, Finding]]] = {}
    for (inner, cord, new_cord), (outer, csf, new_csf) in itertools.permutations(readings, 2):
        if inner == outer or (cord.role, csf.role) != ("cord", "csf"):
            continue
        # With no name to go by, two large tubes are as likely a sac and a wider canal.
        if cord.area_mm2 > CORD_MM2[1] and not (cord.sure or csf.sure):
            continue
        least = _CANAL_TO_CORD if new_csf else WIDER if new_cord else 1
        if least * cord.area_mm2 < csf.area_mm2 and belong_together(cord, csf):
            pairs.setdefault(new_cord + new_csf, []).append({inner: cord, outer: csf})
    best = pairs[min(pairs)] if pairs else []
    if len(best) == 1:
        settled |= best[0]
    nested = {key for pair in best for key in pair}
    for key, finding in findings.items():
        has_partner = any(one.mask and other != key for other, one in findings.items())
        has_rival = any(one.role == settled[key].role and one.sure for one in findings.values())
        if finding.by_name and (has_rival or (has_partner and key not in nested)):
            settled[key] = finding.by_name
    return settled


def judge_segments(labels: Image) -> Finding:
    """A file of named segments, each of which is judged as a mask of that name would be."""
    names = list({comparable(segment.name): segment.name for segment in labels.segments}.values())
    own = without_scan_names(names)
    unnamed = [name for name in names if not named_structure(name) and not named_vertebra(name)]
    others = [name for name in names if named_structure(own[name]) in ("other", "organ")]
    many = {name for group in (unnamed, others) if len(group) > MOST_UNNAMED for name in group}
    findings = {
        name: judge_mask(own[name], select(labels, [name])) for name in names if name not in many
    }
    findings = judged_together(findings)
    notes: list[Notice] = []
    chosen = {}
    for role in ("cord", "csf"):
        if segment := _choose_segment(labels, findings, role, notes):
            chosen[role] = segment
    if len(chosen) == 2 and not belong_together(findings[chosen["cord"]], findings[chosen["csf"]]):
        chosen = {role: name for role, name in chosen.items() if findings[name].sure}
    if not chosen:
        return Finding(
            None, f"none of its {len(names)} segments is named or shaped like a cord or a canal"
        )
    table: SchemeTable = {role: [name] for role, name in chosen.items()}
    for key, roles in (("bone", ("bone", "vertebrae")), ("grey", ("grey",))):
        if listed := [name for name, finding in findings.items() if finding.role in roles]:
            table[key] = listed
    notes += [one for name in chosen.values() for one in findings[name].notes]
    reasons = "; ".join(f"{role} is {findings[name].reason}" for role, name in chosen.items())
    reason = f"segments for {', '.join(table)}: {reasons}"
    return Finding("labels", reason, scheme=table, notes=tuple(notes))


def _choose_segment(
    labels: Image, findings: dict[str, Finding], role: str, notes: list[Notice]
) -> str | None:
    rivals = {name: finding for name, finding in findings.items() if finding.role == role}
    named = {name: finding for name, finding in rivals.items() if finding.sure}
    best = named or rivals
    if not best:
        return None
    chosen = next(iter(best))
    if len(best) > 1:
        shown = {quoted(name): name for name in best}
        sac = sac_among({text: best[name] for text, name in shown.items()})
        if sac is None:
            raise InputError(
                f"The segments {' and '.join(shown)} could each be the {role}; rename "
                "or remove those that are not, or name the right one in a case's anatomy.scheme."
            )
        chosen = shown[sac[0]]
        notes.append(sac[1])
    if len(rivals) > len(best):
        reason = "its name says so and the others' do not"
        text = f"Took the segment {quoted(chosen)} for {role}, as {reason}."
        notes.append(note("source-chosen", text))
    if sum(comparable(segment.name) == comparable(chosen) for segment in labels.segments) > 1:
        fix = f"rename or remove those that are not the {role}."
        raise InputError(f"Several segments are called {quoted(chosen)}; {fix}")
    return chosen


def judge_values(labels: Image, values: Sequence[int]) -> Finding | None:
    """The one pair of a label map's values that is a cord within a canal."""
    selected = {value: select(labels, [value]) for value in values}
    masks = {value: mask for value, mask in selected.items() if mask is not None}
    areas = {value: section_mm2(mask) for value, mask in masks.items()}
    pairs = [
        (cord, csf)
        for cord, csf in itertools.permutations(masks, 2)
        if areas[cord] < areas[csf] and looks_like_spine(masks[cord], masks[csf], None)
    ]
    ordinary = [
        (cord, csf)
        for cord, csf in pairs
        if _LEAST_CORD_MM2 <= areas[cord] <= CORD_MM2[1] and areas[csf] <= _GREATEST_CANAL_MM2
    ]
    # The sizes of a child or of disease need the shapes as proof.
    pairs = ordinary or [
        (cord, csf)
        for cord, csf in pairs
        if (shape := mask_shape(masks[cord])).is_oval
        and _is_tube(masks[cord], shape)
        and _is_tube(masks[csf], mask_shape(masks[csf]))
    ]
    if not pairs:
        return None
    sized = {value: f"{value} ({area:.0f} mm²)" for value, area in areas.items()}
    described = [f"{sized[cord]} lies like a cord in {sized[csf]}" for cord, csf in pairs]
    if len(pairs) > 1:
        advice = "a case must say which is the CSF, as in scheme = {cord = 1, csf = 2}"
        return Finding(None, f"a label map in which {', and '.join(described[:3])}; {advice}")
    [(cord, csf)] = pairs
    rest = "; add its other values to scheme if they are bone or grey" if len(values) > 2 else ""
    scheme: SchemeTable = {"cord": [cord], "csf": [csf]}
    return Finding("labels", f"a label map in which {described[0]}{rest}", scheme=scheme)
