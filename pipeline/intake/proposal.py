"""From files to the keys of [anatomy].

What could be meant in two ways is refused, or left out with a warning.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cordfield.data.errors import InputError, quoted
from cordfield.data.formats.headers import Form
from cordfield.data.label_maps import SCHEMES
from cordfield.data.levels import parse_level, places_in, spine_with
from cordfield.data.notices import Notice, note, warning
from cordfield.meshing.generalized import GENERALIZED
from cordfield.meshing.template_spine import LEVELS
from cordfield.pipeline.intake.curve_sets import as_value
from cordfield.pipeline.intake.gathering import Candidate
from cordfield.pipeline.intake.mask_roles import (
    Finding,
    belong_together,
    judged_together,
    sac_among,
)
from cordfield.pipeline.intake.roles import examine
from cordfield.pipeline.intake.segmenting import UnsegmentedError

_ESSENTIAL = ("labels", "cord", "csf")
_MOST_LINES_FOR_A_REASON, _MOST_NAMES = 4, 20
# Round figures for the lower thoracic spine.
_ASSUMED = {
    "cord": {"width_mm": 8, "ap_mm": 6.3, "ventral_csf_mm": 2},
    "csf": {"dorsal_mm": 4, "ventral_mm": 2, "lateral_mm": 2.5},
}

type Rivals = dict[Candidate, Finding]


@dataclass(frozen=True)
class Proposal:
    """What a first case should be made of."""

    anatomy: dict[str, tuple[Any, str]]  # each key's value, and why
    markups: tuple[Path, ...]
    xrays: tuple[Path, ...]
    notes: tuple[Notice, ...]


def propose_generalized(text: str) -> Proposal:
    """For a user with no files. `text` names a level."""
    level = parse_level(text)
    if level not in LEVELS:
        fix = f"use a level from {LEVELS[0]} to {LEVELS[-1]}, such as T9."
        raise InputError(f"--generalized {quoted(text)} has no generalized spine; {fix}")
    anatomy: dict[str, tuple[Any, str]] = {
        "generalized": (level, "a spine of average size, NOT this patient's")
    }
    if level in GENERALIZED:
        anatomy["assumed_wall"] = 1, "typical vertebrae; the paper's solid bone would lower PT"
    return Proposal(anatomy, markups=(), xrays=(), notes=())


def propose(
    candidates: Sequence[Candidate],
    say: Callable[[str], None],
    *,
    scheme: str | None = None,
    form: Form | None = None,
) -> Proposal:
    """Judge each file, and choose among them. `say` gets a line about each."""
    if scheme is not None and scheme not in SCHEMES:
        fix = f"use one of {', '.join(SCHEMES)}."
        raise InputError(f"--scheme {quoted(scheme)} is not known; {fix}")
    by_role = _examine_all(candidates, say, scheme, form)
    notes: list[Notice] = []
    anatomy = _from_masks(by_role, notes)
    if scheme is not None and anatomy.get("scheme", [None])[0] != scheme:
        fix = "leave the option out, or correct it."
        raise InputError(f"No label map has the values of --scheme {scheme}; {fix}")
    calipers = by_role.get("calipers", {})
    if anatomy and calipers:
        text = "The caliper table was left out, as a segmentation says more."
        notes.append(note("source-chosen", text))
    elif chosen := _choose("calipers", calipers, notes):
        anatomy = {"calipers": (chosen.path, calipers[chosen].reason)}
    if not anatomy:
        raise _nothing_segmented(candidates, by_role)
    if form is not None and "calipers" not in anatomy:
        anatomy["nifti_form"] = form, ""
    markups = tuple(candidate.path for candidate in by_role.get("points", ()))
    xrays = tuple(candidate.path for candidate in by_role.get("xray", ()))
    if markups and xrays:
        text = "The X-ray table was left out, as marks on the scan place the leads."
        notes.append(note("source-chosen", text))
    return Proposal(anatomy, markups, xrays, (*notes, *_unmentioned(by_role, anatomy, notes)))


def _examine_all(
    candidates: Sequence[Candidate],
    say: Callable[[str], None],
    scheme: str | None,
    form: Form | None,
) -> dict[str | None, Rivals]:
    findings = {one: examine(one, scheme, form) for one in candidates if not one.unread}
    by_role: dict[str | None, Rivals] = {}
    for candidate, finding in judged_together(findings).items():
        by_role.setdefault(finding.role, {})[candidate] = finding
        say(f"{finding.role or 'unused':9} {candidate.shown}: {finding.reason}")
    for reason in dict.fromkeys(one.unread for one in candidates if one.unread):
        unread = [one for one in candidates if one.unread == reason]
        if len(unread) > _MOST_LINES_FOR_A_REASON:
            say(f"{'unused':9} {len(unread)} files, each {reason}: {_summary(unread)}")
        else:
            for one in unread:
                say(f"{'unused':9} {one.shown}: {reason}")
    return by_role


def _summary(candidates: Sequence[Candidate]) -> str:
    """Every name, or of many the first and the last in each folder."""
    if len(candidates) <= _MOST_NAMES:
        return ", ".join(one.shown for one in candidates)
    by_folder: dict[Path, list[str]] = {}
    for one in candidates:
        by_folder.setdefault(one.path.parent, []).append(one.shown)
    spans = [
        f"{names[0]} to {names[-1]} ({len(names)})" if len(names) > 2 else ", ".join(names)
        for names in by_folder.values()
    ]
    if len(spans) > _MOST_NAMES:
        spans[_MOST_NAMES:] = [f"and those in {len(spans) - _MOST_NAMES} more folders"]
    return ", ".join(spans)


def _nothing_segmented(
    candidates: Sequence[Candidate], by_role: dict[str | None, Rivals]
) -> InputError:
    if contours := next((one for one in candidates if one.is_contours), None):
        return InputError(f"{contours.shown} is {contours.unread}.")
    if all(one.is_foreign for one in candidates):
        return InputError(
            "There is no NIfTI, NRRD, MetaImage, MGZ or DICOM file there, nor a closed curve; "
            "give the segmentation's files, or their folder."
        )
    finding = "No file is a cord or a canal"
    masks = f"give masks with cord and csf in their names, or a label map from {', '.join(SCHEMES)}"
    # dcm2niix converts some series that we cannot read.
    scans = by_role.get("image", {}) | {
        one: own for one, own in by_role.get(None, {}).items() if one.stack
    }
    scans = {
        one: own for one, own in scans.items() if not one.stack or one.stack.series.modality != "CT"
    }
    if not scans:
        has_ct = any(one.stack for one in candidates)
        why = ", and the tools that segment those need an MRI, not a CT" if has_ct else ""
        return InputError(f"{finding}{why}; {masks}.")
    _require_one_patient(scans)
    scan = max(
        scans,
        key=lambda one: (one.given, not one.stack, scans[one].merit, "t2" in one.path.name.lower()),
    )
    leads = [one.path for role in ("points", "xray") for one in by_role.get(role, ())]
    text = (
        f"{finding}, so no case was written; segment the scan with the commands above, or {masks}."
    )
    if len(scans) > 1:
        text += f" They are for one of {len(scans)} scans; for another, give init only that one."
    return UnsegmentedError(text, scan, leads)


def _require_one_patient(scans: Rivals) -> None:
    """Among those of which one is chosen."""
    named = [one for one in scans if one.given] or list(scans)
    if (count := len({one.stack.series.patient for one in named if one.stack})) > 1:
        fix = "give only one patient's, or name the right series after the folder."
        raise InputError(f"The DICOM series belong to {count} patients; {fix}")


def _unmentioned(
    by_role: dict[str | None, Rivals], anatomy: dict[str, tuple[Any, str]], notes: Sequence[Notice]
) -> Iterator[Notice]:
    """For the files that had a role, but are neither in the case nor in a note."""
    used: set[Path] = set()
    for value, _ in anatomy.values():
        entries = (
            value.values()
            if isinstance(value, dict)
            else value
            if isinstance(value, list)
            else [value]
        )
        used.update(entry for entry in entries if isinstance(entry, Path))
    for role, rivals in by_role.items():
        left = [
            one
            for one in rivals
            if used.isdisjoint([one.path, *one.curves])
            and not any(one.shown in text for text in notes)
        ]
        if left and role not in (None, "points", "xray", "calipers"):
            why = (
                "a caliper table is a whole anatomy"
                if "calipers" in anatomy
                else f"the {role} comes from elsewhere or not at all"
            )
            yield note("source-chosen", f"Left out {_summary(left)}, as {why}.")


def _from_masks(
    by_role: dict[str | None, Rivals], notes: list[Notice]
) -> dict[str, tuple[Any, str]]:
    """The keys of [anatomy], each with its reason. Empty if no file holds a cord or a canal."""
    anatomy: dict[str, tuple[Any, str]] = {}
    in_label_map: set[str] = set()
    from_template: set[str] = set()
    taken: dict[str, Finding] = {}
    for role in ("labels", "csf", "cord", "bone", "grey", "levels", "segments", "roots", "image"):
        rivals = _uncontradicted(role, by_role.get(role, {}), in_label_map, taken, notes)
        chosen = _choose(role, rivals, notes)
        if chosen is None:
            continue
        finding = taken[role] = rivals[chosen]
        anatomy[role] = as_value(chosen.curves) if chosen.curves else chosen.path, finding.reason
        notes += finding.notes
        if chosen.is_template:
            from_template.add(role)
        if role in in_label_map:
            text = f"Took {chosen.shown} for {role}, in place of what the label map holds."
            notes.append(note("source-chosen", text))
        if finding.scheme is not None:
            anatomy["scheme"] = finding.scheme, ""
            in_label_map = _held_by(finding.scheme)
    held = in_label_map | set(anatomy)
    if not held & {"cord", "csf"}:
        return {}
    if vertebrae := _vertebrae(by_role.get("vertebrae", {}), notes):
        anatomy["vertebrae"] = vertebrae, "a mask for each; they give the bone and the levels"
        if in_label_map & {"bone", "levels"}:
            text = "Took the masks of single vertebrae in place of those in the label map."
            notes.append(note("source-chosen", text))
    if "csf" in from_template and "cord" not in from_template:
        text = "the CSF is a template's, and not this patient's. Thresholds depend strongly on it."
        notes.append(warning("csf-from-template", text))
    if "segments" in from_template and "cord" not in from_template:
        text = "the segments are a template's, so they say no more than the vertebrae do."
        notes.append(warning("segments-assumed", text))
    for missing in sorted(_ASSUMED.keys() - held):
        anatomy[f"assumed_{missing}"] = _ASSUMED[missing], "NOT MEASURED: put in the patient's own"
        name, code = ("cord", "cord-assumed") if missing == "cord" else ("CSF", "csf-assumed")
        text = (
            f"no file holds the {name}, so assumed_{missing} has typical thoracic dimensions. "
            "Thresholds depend strongly on them; put in the patient's own."
        )
        notes.append(warning(code, text))
    return dict(sorted(anatomy.items(), key=lambda entry: entry[0] != "cord"))


def _held_by(scheme: str | dict[str, Any]) -> set[str]:
    if not isinstance(scheme, str):
        return set(scheme)
    tool = SCHEMES[scheme]
    held = set(tool.structures)
    if tool.vertebrae and not tool.only_counts:
        held.add("levels")
    return held


def _uncontradicted(
    role: str,
    rivals: Rivals,
    in_label_map: set[str],
    taken: dict[str, Finding],
    notes: list[Notice],
) -> Rivals:
    """The rivals without guessed or template masks that the label map or the canal contradicts."""
    kept = {}
    for candidate, finding in rivals.items():
        is_weak = (not finding.sure or candidate.is_template) and not candidate.given
        is_guessed_cord = role == "cord" and not finding.sure
        if is_weak and role in in_label_map:
            text = f"Left out {candidate.shown}, as the label map holds the {role} too."
            notes.append(note("source-chosen", text))
        elif is_guessed_cord and "csf" in taken and not belong_together(finding, taken["csf"]):
            reason = "has a cord's size but does not lie in the canal"
            text = f"Left out {candidate.shown}, which {reason}."
            notes.append(note("source-chosen", text))
        else:
            kept[candidate] = finding
    return kept


def _choose(role: str, rivals: Rivals, notes: list[Notice]) -> Candidate | None:
    """The best file for a role, if there is one.

    A file that the user named comes first, then the patient's own, then the surer one.
    """
    if not rivals:
        return None
    _require_one_patient(rivals)
    rank = {
        one: (one.given, not one.is_template, own.sure, own.merit) for one, own in rivals.items()
    }
    best = [candidate for candidate in rivals if rank[candidate] == max(rank.values())]
    if len(best) == 1:
        if others := [candidate for candidate in rivals if candidate is not best[0]]:
            if best[0].given:
                why = "you named it"
            elif all(other.is_template for other in others) and not best[0].is_template:
                why = "the rest are a template's"
            elif best[0].stack:
                why = "a T2-weighted MRI comes first, and then the most slices"
            else:
                why = "its name or content says so more clearly"
            text = f"Took {best[0].shown} for {role} and not {_summary(others)}, as {why}."
            notes.append(note("source-chosen", text))
        return best[0]
    by_name = {candidate.shown: candidate for candidate in best}
    sac = sac_among({name: rivals[one] for name, one in by_name.items()})
    if sac and len(by_name) == len(best):
        notes.append(sac[1])
        return by_name[sac[0]]
    finding = f"{len(best)} files could be {role}: {_summary(best)}"
    if role in (*_ESSENTIAL, "calipers"):
        fix = "give only the files to use, or name the right one after the folder."
        raise InputError(f"{finding}; {fix}")
    text = f"{finding}. None was taken; add the right one as anatomy.{role}."
    notes.append(warning("source-ambiguous", text))
    return None


def _vertebrae(rivals: Rivals, notes: list[Notice]) -> dict[str, Path]:
    """A file for each level, from the top."""
    by_level: dict[str, Rivals] = {}
    for candidate, finding in rivals.items():
        by_level.setdefault(finding.level or "", {})[candidate] = finding
    order = places_in(spine_with(by_level))
    chosen = {
        level: _choose(f"vertebrae.{level}", by_level[level], notes)
        for level in sorted(by_level, key=order.__getitem__)
    }
    return {level: candidate.path for level, candidate in chosen.items() if candidate}
