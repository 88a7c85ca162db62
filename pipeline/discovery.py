"""From files and folders to the keys of [anatomy]. What could be meant in two ways is refused or left out, and said."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cordfield.data.errors import InputError
from cordfield.data.nifti_files import Form
from cordfield.data.schemes import SCHEMES
from cordfield.pipeline.file_roles import IMAGE_ENDINGS, MARKUP_ENDINGS, Finding, examine, named_role, quoted

MOST_FILES = 200
_ESSENTIAL = ("labels", "cord", "csf")
# Round figures for the lower thoracic spine.
_ASSUMED = {
    "cord": {"width_mm": 8, "ap_mm": 6.3, "ventral_csf_mm": 2},
    "csf": {"dorsal_mm": 4, "ventral_mm": 2, "lateral_mm": 2.5},
}


@dataclass(frozen=True)
class Candidate:
    path: Path
    shown: str  # its name for messages, within the folder that was given
    given: bool  # named on the command line, and not found in a folder


@dataclass(frozen=True)
class Proposal:
    anatomy: dict[str, tuple[Any, str]]  # each key's value, and why
    markups: tuple[Path, ...]
    notes: tuple[str, ...]


def gather(paths: Sequence[Path], subject: str | None = None) -> list[Candidate]:
    """The files that may matter, of one subject."""
    found: dict[Path, Candidate] = {}
    for path in paths:
        if path.is_dir():
            for file in sorted(path.rglob("*")):
                inner = file.relative_to(path)
                hidden = any(part.startswith(".") for part in inner.parts)
                if not hidden and file.name.lower().endswith(IMAGE_ENDINGS + MARKUP_ENDINGS) and not file.is_dir():
                    found.setdefault(file.absolute(), Candidate(file, quoted(inner), given=False))
        elif path.exists():
            found[path.absolute()] = Candidate(path, quoted(path.name), given=True)
        else:
            raise InputError(f"{quoted(path)} does not exist; correct the path.")
    if not found:
        raise InputError("There is no NIfTI or NRRD file there; give the segmentation's files, or their folder.")
    owners = {candidate: _subject(path) for path, candidate in found.items()}
    subjects = sorted({owner for owner in owners.values() if owner})
    listed = ", ".join(subjects[:12]) + ", ..." * (len(subjects) > 12)
    if subject is not None:
        if (wanted := "sub-" + subject.removeprefix("sub-")) not in subjects:
            raise InputError(f"--subject {quoted(subject)} is not among the files' subjects: {listed or 'none'}.")
        owners = {candidate: owner for candidate, owner in owners.items() if owner == wanted or candidate.given}
    elif len(subjects) > 1:
        raise InputError(f"The files belong to {len(subjects)} subjects ({listed}); choose one with --subject.")
    if len(owners) > MOST_FILES:
        raise InputError(f"There are {len(owners)} files, and the limit is {MOST_FILES}; give one patient's folder.")
    return list(owners)


def _subject(path: Path) -> str | None:
    return next((match[0] for part in reversed(path.parts) if (match := re.match(r"sub-[^\W_]+", part))), None)


def propose(
    candidates: Sequence[Candidate], say: Callable[[str], None], *, scheme: str | None = None, form: Form | None = None
) -> Proposal:
    """`say` gets a line about each file."""
    if scheme is not None and scheme not in SCHEMES:
        raise InputError(f"--scheme {quoted(scheme)} is not known; use one of {', '.join(SCHEMES)}.")
    by_role: dict[str | None, dict[Candidate, Finding]] = {}
    for candidate in candidates:
        try:
            finding = examine(candidate.path, scheme=scheme, form=form)
        except InputError as error:
            # Going on without such a file would put an assumed structure in the place of a segmented one.
            if candidate.given or named_role(candidate.path.name) in _ESSENTIAL:
                raise InputError(str(error).replace("anatomy.nifti_form =", "--nifti-form")) from None
            finding = Finding(None, "".join(letter if letter.isprintable() else " " for letter in str(error)))
        by_role.setdefault(finding.role, {})[candidate] = finding
        say(f"{finding.role or 'unused':7} {candidate.shown}: {finding.reason}")

    anatomy: dict[str, tuple[Any, str]] = {}
    notes: list[str] = []
    held: set[str] = set()
    for role in (*_ESSENTIAL, "bone", "grey", "levels", "image"):
        # A mask known only by its size must not replace what a label map holds.
        rivals = {one: finding for one, finding in by_role.get(role, {}).items() if finding.sure or role not in held}
        if chosen := _choose(role, rivals, notes):
            finding = rivals[chosen]
            anatomy[role] = chosen.path, finding.reason
            held.add(role)
            if (meaning := finding.scheme) is not None:
                anatomy["scheme"] = meaning, ""
                held |= set(SCHEMES[meaning].structures if isinstance(meaning, str) else meaning)
    if scheme is not None and anatomy.get("scheme", [None])[0] != scheme:
        raise InputError(f"No label map has the values of --scheme {scheme}; leave the option out, or correct it.")
    if not held & {"cord", "csf"}:
        raise InputError(
            "No file is a cord or a canal; give masks with cord and csf in their names, or a label map from "
            f"{', '.join(SCHEMES)}."
        )
    for missing in _ASSUMED.keys() - held:
        anatomy[f"assumed_{missing}"] = _ASSUMED[missing], "NOT MEASURED: put in the patient's own"
        notes.append(
            f"Warning: no file holds the {'cord' if missing == 'cord' else 'CSF'}, so assumed_{missing} has typical "
            "thoracic dimensions. Thresholds depend strongly on them; put in the patient's own."
        )
    if form is not None:
        anatomy["nifti_form"] = form, ""
    return Proposal(anatomy, tuple(candidate.path for candidate in by_role.get("points", ())), tuple(notes))


def _choose(role: str, rivals: dict[Candidate, Finding], notes: list[str]) -> Candidate | None:
    """A file that the user named comes first, and then the one with better evidence."""
    if not rivals:
        return None
    rank = {candidate: (candidate.given, finding.sure) for candidate, finding in rivals.items()}
    best = [candidate for candidate in rivals if rank[candidate] == max(rank.values())]
    if len(best) == 1:
        if len(rivals) > 1:
            why = "you named it" if best[0].given else "its name or content says so more clearly than the others'"
            notes.append(f"Took {best[0].shown} for {role}, as {why}.")
        return best[0]
    doubt = f"{len(best)} files could be {role}: {', '.join(candidate.shown for candidate in best[:6])}"
    if role in _ESSENTIAL:
        raise InputError(f"{doubt}; give only the files to use, or name the right one after the folder.")
    notes.append(f"{doubt}. None was taken; add the right one as anatomy.{role}.")
    return None
