"""What a segmental case is told about the places of the cord's segments."""

from collections.abc import Sequence

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, note, warning
from cordfield.data.segments import SEGMENTS
from cordfield.meshing.anatomy import Anatomy
from cordfield.meshing.lead import PlacedLead
from cordfield.meshing.segments import Segments, locate_segments, usual_segments
from cordfield.pipeline.case.schema import Case

_BELOW_T9 = SEGMENTS.index("T11") + 0.25  # the place that usually lies at the foot of that vertebra
# Assumed: few cords end more than a vertebra and a half from the usual place. Higher up, the bound
# shrinks with the distance from the skull.
_FURTHEST_AT_TIP_MM, _FURTHEST_AT_SKULL_MM = 50.0, 10.0
_DISAGREEING_MM = 15.0  # assumed: between two sources, about a segment


def segment_notices(case: Case, anatomy: Anatomy, leads: Sequence[PlacedLead]) -> list[Notice]:
    """Refuses a segmental case in which nothing places the segments."""
    if not case.fibers.is_segmental:
        return []
    segments = locate_segments(anatomy)
    if segments is None:
        fault = ""
        if anatomy.level_fault:
            fault = f" The levels were left out, as {anatomy.level_fault}"
        raise InputError(
            'fibers.layout = "segmental" needs to know where the cord\'s segments lie, and the '
            "anatomy shows neither levels nor the conus; add anatomy.levels, anatomy.segments or "
            f'anatomy.roots, or set fibers.layout = "uniform".{fault}'
        )
    return [
        _source_note(case, anatomy, segments),
        *_guess_warnings(case, segments, leads),
        *_neck_warnings(segments, leads),
        *_vertebra_warnings(anatomy, segments),
        *_overruled_warnings(anatomy, segments),
    ]


def segments_under(segments: Segments, lead: PlacedLead) -> tuple[str, ...]:
    """Those beside its contacts, from the top; none if they all lie below the cord's tip."""
    caudal, rostral = lead.contact_span
    is_beside = (segments.edges[1:] < rostral) & (segments.edges[:-1] > caudal)
    return tuple(SEGMENTS[k] for k in np.flatnonzero(is_beside))


def _source_note(case: Case, anatomy: Anatomy, segments: Segments) -> Notice:
    *others, last = segments.sources
    listed = f"{', '.join(others)} and {last}" if others else last
    if case.anatomy.generalized or not segments.seen:
        listed = "the vertebrae, as they lie in the PAM50 template"
    text = f"The cord's segments were placed by {listed}"
    if "T13" in anatomy.levels:
        text += ". Nerves are counted from the skull, so the root under T13 is called L1"
    return note("segments-from", f"{text}.")


def _guess_warnings(case: Case, segments: Segments, leads: Sequence[PlacedLead]) -> list[Notice]:
    """A generalized spine may have a conus, but it is not the patient's."""
    lowest = segments.place_at(min(float(np.mean(lead.contact_span)) for lead in leads))
    is_shown = not case.anatomy.generalized and max(segments.seen, default=0) >= _BELOW_T9
    if is_shown or lowest <= _BELOW_T9:
        return []
    fix = "Segment the cord down to its tip, or add anatomy.segments or anatomy.roots."
    if case.anatomy.generalized:
        fix = "A segmentation of the patient's cord, down to its tip, would place them."
    text = (
        "Only the vertebrae place the segments under the leads. Below T9 that can be two or more "
        "segments off, as the cord's end varies by a vertebra or more, so the names of roots and "
        f"muscles may be wrong. {fix}"
    )
    return [warning("segments-assumed", text)]


def _neck_warnings(segments: Segments, leads: Sequence[PlacedLead]) -> list[Notice]:
    """What docs/patients.md and docs/verification.md found to be wrong there."""
    highest = segments.place_at(max(float(np.mean(lead.contact_span)) for lead in leads))
    if highest >= SEGMENTS.index("T1"):
        return []
    text = (
        "In the neck the model differs from patients in two ways. It fires the chest's fibers, "
        "which they seldom feel. And it gives a lead off the midline a lower PT, where theirs is "
        "higher. Its motor axons also have no cell body, so under a wide pair the motor threshold "
        "may be nearly twice too high."
    )
    return [warning("neck-differs", text)]


def _vertebra_warnings(anatomy: Anatomy, segments: Segments) -> list[Notice]:
    """Segments that lie far from their usual vertebrae: one or the other may be misnamed."""
    if not (anatomy.levels and segments.seen):
        return []
    places, usual = np.array(segments.seen), usual_segments(anatomy)
    expected = usual.s_at(places)
    rises = segments.s_at(places) - expected
    bounds = np.interp(expected, usual.edges[[-1, 0]], [_FURTHEST_AT_TIP_MM, _FURTHEST_AT_SKULL_MM])
    worst = int(np.argmax(np.abs(rises) / bounds))
    if abs(rises[worst]) <= bounds[worst]:
        return []
    place = int(places[worst])
    what = f"The segment {SEGMENTS[place]}" if place < len(SEGMENTS) else "The cord's tip"
    text = (
        f"{what} lies {abs(rises[worst]):.0f} mm {'above' if rises[worst] > 0 else 'below'} its "
        "usual place among the vertebrae; check the numbers of the levels, and those of any "
        "segments or roots."
    )
    return [warning("segments-doubtful", text)]


def _overruled_warnings(anatomy: Anatomy, segments: Segments) -> list[Notice]:
    """Roots and a conus that a more trusted source contradicts."""
    shown = [
        (f"the {root.side} {root.segment} root's entry", root.anchors[0, 2], root.segment)
        for root in anatomy.traced_roots
    ]
    if anatomy.conus_s is not None:
        shown.append(("the cord's tip", anatomy.conus_s, SEGMENTS[-1]))
    findings = []
    for what, s, name in shown:
        top, bottom = segments.edges[SEGMENTS.index(name) :][:2]
        if (apart_mm := max(s - top, bottom - s)) > _DISAGREEING_MM:
            findings.append(f"{what} is {apart_mm:.0f} mm from the segment {name}")
    if not findings:
        return []
    text = (
        f"What places the segments disagrees: {'; '.join(findings)}. "
        f"The segments follow {segments.sources[0]}; check their names."
    )
    return [warning("segments-doubtful", text)]
