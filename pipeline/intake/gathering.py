"""The files that a user gave: those of one subject that may matter, and why the rest do not."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cordfield.data.closed_curves import is_curve_file
from cordfield.data.errors import InputError, quoted
from cordfield.data.formats.dicom_series import series_files
from cordfield.data.formats.dicom_stacks import TOO_FEW_SLICES, Stack, header_of
from cordfield.data.images import IMAGE_ENDINGS, without_ending
from cordfield.data.root_curves import names_a_root
from cordfield.data.structure_names import named_structure, without_scan_names
from cordfield.pipeline.intake.curve_sets import curve_sets, pattern_of, root_sets, set_name
from cordfield.pipeline.intake.dicom_scans import scans_among
from cordfield.pipeline.outputs.volume_files import is_exported

MARKUP_ENDINGS = (".mrk.json", ".fcsv")
TABLE_ENDINGS = (".csv", ".tsv")
_ENDINGS = (*IMAGE_ENDINGS, *MARKUP_ENDINGS, *TABLE_ENDINGS, ".json")
MOST_FILES = 200  # that have to be read
_MOST_SUBJECTS_LISTED = 12
_MOST_ORGANS_READ = 4  # in a folder; of so few, the word may be part of a scan's name
# Patterns for a file's folder and name, in lower case, with what leaves such a file behind.
_BY_PRODUCTS = {
    r"step[12]_(raw|input)|(^|/)(localizers|input_raw)/": "TotalSpineSeg",
    r"(^|/)(output_raw|debug)_[^/]*/|seg-(spine|vert)-raw|seg-vibeseg|_(unc|logit)\.": "SPINEPS",
    r"(^|/)(warp_|straight_ref|anat2template|template2anat)"
    r"|pam50_atlas": "registration to a template",
    r"_cropbox\.nii": "the Spinal Cord Toolbox",
}
_OTHER_KINDS = {
    (
        ".img",
        ".img.gz",
        ".img.bz2",
        ".raw",
        ".raw.gz",
        ".zraw",
    ): "voxels, read only through a header",
    (".png", ".jpg", ".jpeg", ".tif", ".tiff"): "a picture; for an X-ray, use cordfield mark",
    (".zip", ".tar", ".tgz", ".tar.gz", ".7z", ".iso"): "an archive; unpack it to have it read",
    (".txt",): "text; if it is a table, name it to have it read",
    (".toml",): "a case or other settings",
}
_FIRST_STEP = re.compile(r"step1_(output|cord|canal|levels)")
_SECOND_STEP = re.compile(r"step2_output")


@dataclass(frozen=True)
class Candidate:
    """A file that may hold a part of the case."""

    path: Path
    shown: str  # its name for messages, within the folder that was given
    given: bool  # named on the command line, and not found in a folder
    unread: str = ""  # why it need not even be opened
    name: str = ""  # without its ending, and without the name of its scan
    is_contours: bool = False  # an RTSTRUCT or the like, for which `unread` has advice
    among_organs: bool = False  # in a folder with a mask for each organ, as TotalSegmentator writes
    curves: tuple[Path, ...] = ()  # all of one key, if `path` is only their pattern
    stack: Stack | None = None  # of DICOM slices, if `path` is their folder or one of them
    is_foreign: bool = False  # no patient's image or table, or another subject's

    def foreign(self, why: str) -> "Candidate":
        return replace(self, unread=why, is_foreign=True)

    @property
    def is_template(self) -> bool:
        return self.path.name.lower().startswith("pam50")


def gather(paths: Sequence[Path], subject: str | None = None) -> list[Candidate]:
    """Every file in `paths`. Those that need not be opened say why."""
    found: dict[Path, Candidate] = {}
    for path in paths:
        if path.is_dir():
            for candidate in _in_folder(path):
                found.setdefault(candidate.path.absolute(), candidate)
        elif path.exists():
            found[path.absolute()] = Candidate(path, quoted(path.name), given=True)
        else:
            raise InputError(f"{quoted(path)} does not exist; correct the path.")
    listed = _with_curves_joined(_with_slices_joined(list(found.values()), paths))
    usable = _of_one_subject([one for one in listed if not one.is_foreign], subject)
    candidates = _with_tool_folders_known(_named([one for one in usable if not one.is_foreign]))
    count = sum(not candidate.unread for candidate in candidates)
    if count > MOST_FILES:
        raise InputError(
            f"There are {count} files, and the limit is {MOST_FILES}; give one patient's folder."
        )
    return candidates + [one for one in (*usable, *listed) if one.is_foreign]


def _in_folder(folder: Path, inner: Path = Path()) -> Iterator[Candidate]:
    try:
        entries = sorted((folder / inner).iterdir())
    except OSError:
        shown = quoted(inner if inner.name else folder)
        yield Candidate(folder / inner, shown, False).foreign("a folder that may not be read")
        return
    for path in entries:
        name = inner / path.name
        candidate = Candidate(path, quoted(name), False, _by_product(name.as_posix().lower()))
        if why := _why_foreign(path):
            yield candidate.foreign(why)
        elif path.is_dir():
            yield from _in_folder(folder, name)
        else:
            yield candidate


def _why_foreign(path: Path) -> str:
    """Empty for a folder to enter, and for a file of a format that is read."""
    name = path.name.lower()
    if name.startswith("."):
        return "a hidden folder" if path.is_dir() else "a hidden file"
    if path.is_dir():
        return "a link to a folder; name it to have it read" if path.is_symlink() else ""
    if is_exported(path):
        return "a result of cordfield run --volumes"
    if name.endswith(_ENDINGS) or header_of(path):
        return ""
    if not os.access(path, os.R_OK):
        return "a file that may not be read, or a link to nothing"
    kinds = (why for endings, why in _OTHER_KINDS.items() if name.endswith(endings))
    return next(kinds, "of no format that init reads")


def _with_slices_joined(candidates: list[Candidate], paths: Sequence[Path]) -> list[Candidate]:
    """Each DICOM scan becomes one. A slice that the user named brings the rest of its series."""
    by_path = {one.path.absolute(): one for one in candidates}
    images = {
        path
        for path, one in by_path.items()
        if not one.is_foreign and (header := header_of(path)) and header.is_image
    }
    brought: set[Path] = set()
    for path in sorted(path for path in images if by_path[path].given):
        if path not in brought:
            brought.update(series_files(path))
    scans, named = [], {path.absolute() for path in paths}
    for path, stack in scans_among(sorted(images | brought)):
        members = [by_path.pop(file) for file in stack.files if file in by_path]
        given = path in named or any(member.given for member in members)
        scans.append(Candidate(path, _shown(path, paths), given, stack=stack))
    return scans + [_as_dicom(one) for one in by_path.values()]


def _as_dicom(candidate: Candidate) -> Candidate:
    """With why it is of no use, if it is a DICOM file that is no segmentation and in no scan."""
    header = None if candidate.is_foreign else header_of(candidate.path)
    if header is None or not (header.what or header.is_image):
        return candidate
    # The reader refuses these, if the user named them or the case may need them.
    if (header.holds_structures and candidate.given) or (header.is_damaged and not header.is_image):
        return candidate
    unread = header.what or TOO_FEW_SLICES
    return replace(candidate, unread=unread, is_contours=header.holds_structures)


def _shown(path: Path, paths: Sequence[Path]) -> str:
    """Within the folder that was given."""
    outer = next((one for one in paths if one.absolute() in path.parents), None)
    return quoted(path.relative_to(outer.absolute()) if outer else path.resolve().name)


def _with_curves_joined(candidates: list[Candidate]) -> list[Candidate]:
    """Each set of curves becomes one. Other plain .json files in a folder are sidecars."""
    by_path = {one.path: one for one in candidates if not one.is_foreign}
    joined = [one for one in candidates if one.is_foreign]
    for find_sets in (root_sets, curve_sets):
        for files in find_sets(by_path):
            members, pattern = [by_path.pop(file) for file in files], pattern_of(files)
            shown = members[0].shown.replace(quoted(files[0].name)[1:], quoted(pattern.name)[1:])
            given = all(member.given for member in members)
            joined.append(Candidate(pattern, shown, given, members[0].unread, curves=files))
    for one in by_path.values():
        name = one.path.name.lower()
        if is_curve_file(one.path) and names_a_root(one.path.name):
            joined.append(replace(one, unread="named as a ganglion or a ventral root"))
        elif one.given or name.endswith(MARKUP_ENDINGS) or not name.endswith(".json"):
            joined.append(one)
        else:
            joined.append(one.foreign("JSON that is no Slicer markup by its name, like a sidecar"))
    return joined


def _named(candidates: list[Candidate]) -> list[Candidate]:
    """Each with its own name."""
    names = {
        one: set_name(one.curves[0]) if one.curves else without_ending(one.path.name)
        for one in candidates
    }
    own = without_scan_names({names[one] for one in candidates if not (one.unread or one.stack)})
    return [replace(one, name=own.get(name, name)) for one, name in names.items()]


def _by_product(path: str) -> str:
    """Why a file is a tool's by-product; empty if it is not."""
    for pattern, maker in _BY_PRODUCTS.items():
        if re.search(pattern, path):
            return f"a by-product of {maker}"
    return ""


def _of_one_subject(candidates: list[Candidate], subject: str | None) -> list[Candidate]:
    owners = {candidate: _subject(candidate.path.absolute()) for candidate in candidates}
    subjects = sorted({owner for owner in owners.values() if owner})
    listed = ", ".join(subjects[:_MOST_SUBJECTS_LISTED])
    if len(subjects) > _MOST_SUBJECTS_LISTED:
        listed += ", ..."
    if subject is None:
        if len(subjects) > 1:
            fix = "choose one with --subject."
            raise InputError(f"The files belong to {len(subjects)} subjects ({listed}); {fix}")
        return candidates
    wanted = "sub-" + subject.removeprefix("sub-")
    if wanted not in subjects:
        raise InputError(
            f"--subject {quoted(subject)} is not among the files' subjects: {listed or 'none'}."
        )
    return [
        one if owner == wanted or one.given else one.foreign(f"not a file of {wanted}")
        for one, owner in owners.items()
    ]


def _subject(path: Path) -> str | None:
    """The BIDS subject in a file's name, or else in the nearest folder's."""
    for part in reversed(path.parts):
        if match := re.match(r"sub-[^\W_]+", part):
            return match[0]
    return None


def _is_named_as_organ(candidate: Candidate) -> bool:
    name = candidate.path.name.lower()
    is_mask = name.endswith(IMAGE_ENDINGS) and not name.endswith((".seg.nrrd", ".dcm"))
    return is_mask and not candidate.given and named_structure(candidate.name) == "organ"


def _with_tool_folders_known(candidates: list[Candidate]) -> list[Candidate]:
    """The candidates, with what their neighbours say of them: an earlier step, or among organs."""
    tails = {one: "/".join(one.path.absolute().parts[-2:]).lower() for one in candidates}
    has_second_step = any(_SECOND_STEP.search(tail) for tail in tails.values())
    has_first_output = any("step1_output" in tail for tail in tails.values())
    organs = {one for one in candidates if _is_named_as_organ(one)}
    organ_folders = Counter(organ.path.parent for organ in organs)
    known = []
    for candidate, tail in tails.items():
        unread = candidate.unread
        if candidate in organs and organ_folders[candidate.path.parent] > _MOST_ORGANS_READ:
            unread = "named as an organ that the model does not take from a mask"
        step = _FIRST_STEP.search(tail)
        if step and not candidate.given:
            if has_second_step:
                unread = "TotalSpineSeg's first step, which its second replaces"
            elif has_first_output and step[1] != "output":
                unread = "a part of what TotalSpineSeg's step1_output holds"
        among_organs = candidate.path.parent in organ_folders
        known.append(replace(candidate, unread=unread, among_organs=among_organs))
    return known
