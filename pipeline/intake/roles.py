"""What one file is, judged by its name and its content."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from cordfield.data import calipers, markups
from cordfield.data.arrays import Floats
from cordfield.data.closed_curves import read_closed_curves
from cordfield.data.errors import InputError, printable, quoted
from cordfield.data.formats.dicom_series import check_series
from cordfield.data.formats.dicom_stacks import Stack
from cordfield.data.formats.headers import Form
from cordfield.data.formats.nifti_files import FormsDisagreeError
from cordfield.data.formats.voxels import NotLabelsError
from cordfield.data.images import GREATEST_SOFT_VALUE, Image, read_image, read_labels
from cordfield.data.label_maps import (
    fitting_schemes,
    present_values,
    propose_schemes,
    renumbered,
    select,
    vertebrae_by_name,
)
from cordfield.data.level_marks import BLOB_MM, PAST_L6, is_named_as_cord_segments, points_by_number
from cordfield.data.levels import LEVEL_NAMES, named_vertebra
from cordfield.data.mask_checks import (
    CANAL_MM2,
    LEAST_LONE_CANAL_MM2,
    check_sizes,
    length_mm,
    section_mm2,
    slice_centres,
)
from cordfield.data.root_curves import names_a_dorsal_root, read_root_curves
from cordfield.data.segments import SEGMENTS
from cordfield.data.structure_names import named_structure, named_structures, names_levels
from cordfield.data.tables import read_table
from cordfield.data.volume import Volume, upright_content
from cordfield.meshing.fitting.levels import LONGEST_LEVEL_MM
from cordfield.pipeline.intake.gathering import MARKUP_ENDINGS, TABLE_ENDINGS, Candidate
from cordfield.pipeline.intake.mask_roles import (
    MOST_UNNAMED,
    Finding,
    judge_mask,
    judge_segments,
    judge_values,
)
from cordfield.pipeline.stages.poses.measured import XRAY_COLUMNS, read_xray

# These limits are assumed.
_MOST_LABELS = 130  # an image with more values is a scan or a soft mask
_MANY_LABELS = 30  # so is one with more than this, if most of its voxels are above 0
# A soft mask exceeds this share of its peak in under this share of its voxels.
_FAINT, _SPARSE = 0.02, 0.3
_IN_ORDER = 0.8  # the share of numbers that must follow one another along the spine
_FILLED = 0.8  # the share of its slices in which a mask of the cord covers its own centre


def examine(candidate: Candidate, scheme: str | None, form: Form | None) -> Finding:
    """A file that cannot be used is refused if the user named it or the case needs it."""
    if candidate.stack:
        return _series(candidate.path, candidate.stack)
    try:
        finding = _judge_file(candidate, scheme, form)
    except InputError as error:
        name = candidate.path.name.lower()
        # Going on without such a file would put an assumed structure
        # in the place of a segmented one.
        is_named = bool(
            {"cord", "sac", "canal"}.intersection(named_structures(_own_name(candidate)))
        )
        is_needed = is_named or name.endswith(".seg.nrrd")
        if not candidate.given and (not is_needed or name.endswith(TABLE_ENDINGS)):
            return Finding(None, printable(str(error)))
        if isinstance(error, FormsDisagreeError):
            raise FormsDisagreeError(error.finding, option="--nifti-form") from None
        raise error from None
    by_totalsegmentator = candidate.among_organs and candidate.path.name.startswith("spinal_cord.")
    if by_totalsegmentator and finding.area_mm2 > LEAST_LONE_CANAL_MM2:
        reason = "TotalSegmentator's name for the canal"
        return replace(finding, role="csf", named_as="canal", reason=reason, if_nested=None)
    return finding


def _judge_file(candidate: Candidate, scheme: str | None, form: Form | None) -> Finding:
    """Raises InputError if it cannot be read, or could be several things."""
    path, name = candidate.path, candidate.name
    if candidate.curves:
        return _curves(candidate)
    if path.name.lower().endswith((*MARKUP_ENDINGS, ".json")):
        return _points(path)
    if path.name.lower().endswith((*TABLE_ENDINGS, ".txt")):
        return _table(path, candidate.given)
    try:
        labels = read_labels(path, "file", form=form)
    except NotLabelsError:
        return _scan_or_soft_mask(name, read_image(path, "file", form=form).volume)
    if len(labels.segments) > 1:
        finding = judge_segments(labels)
        if finding.role:
            return finding
        return _named_vertebrae(labels) or finding
    volume, values = labels.volume, present_values(labels)
    if labels.segments:
        own = labels.segments[0].name
        if named_structure(own) or named_vertebra(own):
            name = own
    if len(values) == 2 and volume.values.all():  # Seg3D's background need not be 0
        return _mask(name, volume.values != volume.values[0, 0, 0], volume)
    if len(values) > _MOST_LABELS:
        return _scan_or_soft_mask(name, volume)
    if len(values) <= 1:
        finding = _mask(name, volume.values > 0, volume)
        # One level is shorter than a cord or a canal that is worth modelling.
        is_long = finding.mask is not None and length_mm(finding.mask) > LONGEST_LEVEL_MM
        if is_long or not names_levels(name):
            return finding
    return _label_map(name, labels, values, scheme)


def _series(path: Path, stack: Stack) -> Finding:
    """It yields to a scan that has been converted, which is likelier to be the masks' own."""
    merit = stack.series.modality == "MR", stack.frames[0].is_t2, len(stack.slices)
    files = f"{len(stack.files)} files" if len(stack.files) > 1 else "one file"
    try:
        notes = check_series(path, "anatomy.image")
    except InputError as error:
        return Finding(None, f"{stack} in {files}, but {printable(str(error))}", merit=merit)
    reason = f"{stack} in {files}; only the pictures use it"
    return Finding("image", reason, sure=False, merit=merit, notes=notes)


def _curves(candidate: Candidate) -> Finding:
    if names_a_dorsal_root(candidate.curves[0].name):
        roots = read_root_curves(candidate.curves, [])
        return Finding("roots", f"{len(roots)} traced dorsal roots, as their names say")
    mask, _ = read_closed_curves(candidate.curves, candidate.shown)
    finding = judge_mask(_own_name(candidate), mask)
    count = f"{len(candidate.curves)} closed curves"
    if finding.role not in ("cord", "csf", None):
        return Finding(None, f"{count}, but only the cord and the dura are read from curves")
    return replace(finding, reason=f"{count}: {finding.reason}")


def _own_name(candidate: Candidate) -> str:
    """A mask of the dura may be its thin wall, but a curve of it is the edge of the sac."""
    return (
        re.sub("(?i)dura(?![a-z])", "sac", candidate.name) if candidate.curves else candidate.name
    )


def _points(path: Path) -> Finding:
    return Finding("points", f"{len(markups.read_markups(path, 'points').points)} marked points")


def _table(path: Path, given: bool) -> Finding:
    headers = [calipers.NEEDED_COLUMNS, XRAY_COLUMNS, *markups.COLUMNS]
    table = read_table(path, quoted(path.name), headers)
    columns = set(table.columns)
    if set(calipers.NEEDED_COLUMNS) <= columns:
        count = len(calipers.read_calipers(path))
        return Finding("calipers", f"caliper measurements of {count} levels")
    if set(XRAY_COLUMNS) <= columns:
        return Finding("xray", f"{len(read_xray(path, 'xray'))} contacts read off X-rays")
    if given or any(space and set(axes) <= columns for axes, space in markups.COLUMNS.items()):
        return _points(path)
    return Finding(
        None, "a table of coordinates; if they mark a lead, name the file after the folder"
    )


def _scan_or_soft_mask(name: str, volume: Volume) -> Finding:
    """An image of many values is a scan, unless it is nearly empty and ends at 1 or 255."""
    top = float(volume.values.max())
    is_sparse = np.count_nonzero(volume.values > _FAINT * top) < _SPARSE * volume.values.size
    if (top <= GREATEST_SOFT_VALUE or top == 255) and is_sparse:
        return _mask(name, volume.values >= (128 if top == 255 else 0.5), volume)
    return Finding("image", "grey values, like a scan; only the pictures use it")


def _mask(name: str, inside: np.ndarray, volume: Volume) -> Finding:
    return judge_mask(name, upright_content(Volume(inside.view(np.uint8), volume.affine)))


def _label_map(name: str, labels: Image, values: list[int], chosen: str | None) -> Finding:
    path = labels.source.path
    fitting = fitting_schemes(values, path)
    if chosen in fitting:
        reason = f"a label map with the values of {chosen}, as --scheme says"
        return Finding("labels", reason, scheme=chosen)
    if is_named_as_cord_segments(path.name):
        if _is_painted_in_order(labels, values):
            return Finding("segments", f"{len(values)} segments of the cord, as its name says")
        return Finding(None, "named as cord segments or rootlets, but not painted along the cord")
    if levels := _levels(labels, values, downward=True):
        return levels
    schemes = propose_schemes(path) if fitting else []
    if len(schemes) > 1:
        fix = "choose one with --scheme."
        raise InputError(f"{quoted(path.name)} fits the schemes {' and '.join(schemes)}; {fix}")
    # Values such as 1, 2 and 3 are anyone's, so they need closer proof from their geometry.
    most_values = 3 if schemes else MOST_UNNAMED
    own = judge_values(labels, values) if len(values) <= most_values else None
    is_distinctive = len(values) > 3 or max(values, default=0) > MOST_UNNAMED
    if schemes and (is_distinctive or (own is not None and own.role)):
        reason = f"a label map whose values and geometry fit {schemes[0]}"
        return Finding("labels", reason, scheme=schemes[0])
    if own:
        return own
    for tool, scheme in fitting.items():
        if "cord" in scheme.structures:
            try:
                cord = select(labels, scheme.structures["cord"])
                check_sizes(cord, select(labels, scheme.structures["csf"]))
            except InputError as error:
                raise InputError(
                    f"{quoted(path.name)} has the values of {tool}, but {error}"
                ) from None
    if levels := _named_vertebrae(labels) or _levels(labels, values, downward=False):
        return levels
    volume = labels.volume
    if len(values) > _MANY_LABELS and np.count_nonzero(volume.values) > volume.values.size / 2:
        return _scan_or_soft_mask(name, volume)
    advice = "a case can list them, as scheme = {cord = 1, csf = 2}"
    if fitting:
        tools = " or ".join(fitting)
        finding = f"values that {tools} has, but not where it has them"
        reason = f"{finding}, so its label table differs; {advice}"
        return Finding(None, reason)
    return Finding(None, f"{len(values)} labels in no known scheme; {advice}")


def _named_vertebrae(labels: Image) -> Finding | None:
    if not vertebrae_by_name(labels):
        return None
    return Finding("levels", "vertebrae that the file itself names", sure=False)


def _levels(labels: Image, values: list[int], *, downward: bool) -> Finding | None:
    """Whether the values number levels, which lie in order one below the other.

    The values of structures would lie side by side.
    """
    marks = renumbered(labels, {0: {number: number for number in LEVEL_NAMES}})
    if marks is None:
        return None
    groups = list(points_by_number(marks).values())
    # Points that are out of order are still meant as levels,
    # and the fit says what is wrong with them.
    are_points = np.median([np.ptp(points, axis=0).max() for points in groups]) <= BLOB_MM / 2
    if are_points and 2 * len(groups) >= len(values):
        return Finding("levels", f"{len(groups)} numbered points, like disc labels", sure=False)
    if not _are_in_order(groups, downward=downward) or (len(groups) == 1 and len(values) > 1):
        return None
    if PAST_L6.issubset(values):
        if _is_painted_in_order(labels, values):
            return Finding("segments", "segments of the cord, as they count past 25", sure=False)
        return Finding(
            None, "numbers that count past 25 along the spine, like cord segments and not vertebrae"
        )
    if section_mm2(marks) > CANAL_MM2[1] / 2:
        reason = f"{len(groups)} numbered vertebrae; check that the numbers are anatomical"
        return Finding("levels", reason, sure=False)
    return Finding("levels", f"{len(groups)} levels painted along the cord")


def _is_painted_in_order(labels: Image, values: list[int]) -> bool:
    """Whether the values fill a thin tube from the head down. Rootlets leave its middle empty."""
    if values[-1] > len(SEGMENTS):
        return False
    marks = renumbered(labels, {0: {value: value for value in values}})
    if marks is None or section_mm2(marks) > CANAL_MM2[1] / 2:
        return False
    is_filled = bool(np.mean(marks.sample(slice_centres(marks), nearest=True) > 0) > _FILLED)
    return is_filled and _are_in_order(list(points_by_number(marks).values()), downward=True)


def _are_in_order(groups: list[Floats], *, downward: bool) -> bool:
    heights = [points[:, 2] for points in groups]
    extents = np.array([np.ptp(z) for z in heights])
    steps = np.diff([z.mean() for z in heights]) * (-1 if downward else 1)
    # In order is a step of at least a fifth of the taller neighbour, and of 2 mm.
    least_steps = np.maximum(0.2 * np.maximum(extents[1:], extents[:-1]), 2)
    return not len(steps) or bool(np.mean(steps > least_steps) >= _IN_ORDER)
