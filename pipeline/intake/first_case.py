"""The commented text of a first case, checked as a run would check its anatomy and leads.

The leads go through the patient's own marks, or else where they usually go.
"""

import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.errors import InputError, LevelError, SegmentError, quoted
from cordfield.data.markups import read_markups
from cordfield.data.notices import Notice, note, warning
from cordfield.meshing.anatomy import Anatomy
from cordfield.meshing.segments import locate_segments
from cordfield.pipeline.case.devices import DeviceTable
from cordfield.pipeline.case.leads import CATALOGUE, PAIR_APART_MM
from cordfield.pipeline.case.loading import validated
from cordfield.pipeline.case.schema import FORMAT_VERSION, Case
from cordfield.pipeline.intake.proposal import Proposal
from cordfield.pipeline.stages.anatomy import build_anatomy
from cordfield.pipeline.stages.placement import Geometry, build_geometry
from cordfield.pipeline.stages.poses.measured import read_xray
from cordfield.pipeline.stages.poses.points import contact_numbers

_HEADING = f"""\
# Written by `cordfield init`.
# Edit it, then try it with `cordfield check` and compute it with `cordfield run`.
# Lengths are in mm, and file names are relative to this file.
format_version = {FORMAT_VERSION}
name = "New case"  # the results show this name, so keep the patient's out of it
profile = "clinical"  # defaults near what clinics measure; "solanes-2021" has the paper's
intervals = true  # give each result with its 95 % interval
"""
_ENDING = """
[[programs]]
name = "guarded cathode"
contacts = "{contacts}"  # + marks an anode and - a cathode
control = "current"{or_voltage}
{waveform}pulse_width_us = 300

[fibers]
{layout}

[plan]  # for `cordfield plan`
control = "current"
{waveform}
[mesh]
resolution = "normal"  # or "coarse", "fine"
"""
_OR_VOLTAGE = '  # or "voltage", in volts as a stimulator shows them'
_SEGMENTAL = 'layout = "segmental"  # fibers by segment, with named roots and muscles'
_UNIFORM = """\
# Nothing shows where the cord's segments lie, so the roots have no names.
# Add anatomy.levels, anatomy.segments or anatomy.roots, and then uncomment the next line.
# layout = "segmental\""""
_REMARKS = {
    "level": "where the contacts are centred",
    "offset_mm": (
        "along the cord, from the middle of the level or else of the anatomy; "
        "toward the head is positive"
    ),
    "lateral_mm": "from the canal's midline; the patient's right is positive",
    "points": "taken to mark the centres of this lead's contacts",
}

_MODELS = ("percutaneous-8", "percutaneous-8-subcompact", "percutaneous-8-narrow")  # longest first
_MARKED_MODELS = (*_MODELS, "percutaneous-8-wide", "percutaneous-16")
_LEVEL = "T9"  # the usual target for pain of the back and legs
_END_MARGIN_MM = 10.0  # assumed: kept between the contacts and the anatomy's ends if there is room
_LATERAL_MM = PAIR_APART_MM / 2  # of each of a pair of leads, from the midline
_ABOVE_TIP_MM = 50.0  # in PAM50, from the cord's tip to the middle of its lumbar enlargement
_THIN_CSF_MM = 0.5  # assumed

type Lead = dict[str, Any]


@dataclass(frozen=True)
class FirstCase:
    text: str
    notes: tuple[Notice, ...]


@dataclass(frozen=True)
class LeadLayout:
    leads: list[Lead]
    first_contact: int | None = None  # if the labels of measured contacts show it
    has_stated_models: bool = False


def first_case(proposal: Proposal, folder: Path, device: DeviceTable | None = None) -> FirstCase:
    """The text of a case to be saved in `folder`."""
    # A path cannot lead out of a folder that is yet to be made, so the case is tried in its parent.
    trial = next(one for one in (folder.resolve(), *folder.resolve().parents) if one.exists())
    proposal, anatomy = _with_anatomy(proposal, trial)
    notes = list(proposal.notes)
    is_segmental = locate_segments(anatomy) is not None
    text_in = partial(_case_text, proposal.anatomy, is_segmental=is_segmental, device=device)
    if not is_segmental:
        text = (
            "Nothing shows where the cord's segments lie, so the case has the uniform layout of "
            "fibers, without named roots or muscles; add vertebral levels to get them."
        )
        notes.append(note("layout-uniform", text))
    for layouts, is_measured in (
        (_measured_layouts(proposal.markups, proposal.xrays), True),
        (_usual_layouts(anatomy), False),
    ):
        refusals = []
        for layout in layouts:
            try:
                case = _read(text_in(layout, trial), trial)
                geometry = build_geometry(case, anatomy)
            except InputError as error:
                refusals.append(error)
                continue
            text, is_guessed = text_in(layout, folder), is_measured and not layout.has_stated_models
            return FirstCase(text, (*notes, *_placement_notes(geometry, is_guessed)))
        if refusals and is_measured:
            reason = f"they fit no percutaneous model: {refusals[0]}"
            text = f"the measured leads were left out, as {reason}"
            notes.append(warning("leads-left-out", text))
    if refusals:
        raise refusals[-1]
    raise InputError(
        f"The anatomy is only {np.ptp(anatomy.s):.0f} mm long, and the shortest lead has "
        f"{_span_mm(_MODELS[-1]):.0f} mm of contacts; segment a longer stretch of the spine."
    )


def _with_anatomy(proposal: Proposal, folder: Path) -> tuple[Proposal, Anatomy]:
    """The proposal comes back without its levels or its segments if no spine has them."""
    text = _case_text(
        proposal.anatomy, LeadLayout([{"model": _MODELS[0]}]), folder, is_segmental=True
    )
    table = _read(text, folder).anatomy
    for key, (value, _) in proposal.anatomy.items():
        read = getattr(table, key)
        if isinstance(value, Path) and isinstance(read, Path) and read.resolve() != value.resolve():
            raise InputError(
                f"A case cannot name {quoted(value)}, which it reads as a Windows path; rename it."
            )
    try:
        return proposal, build_anatomy(table, is_segmental=True)
    except (LevelError, SegmentError) as error:
        keys = ("levels", "vertebrae") if isinstance(error, LevelError) else ("segments",)
        if not (sources := table.given(*keys)):
            raise
        rest = {key: entry for key, entry in proposal.anatomy.items() if key != sources[0]}
        left_out = warning(f"{keys[0]}-unknown", f"The {keys[0]} were left out: {error}")
        notes = (*proposal.notes, left_out)
        return _with_anatomy(replace(proposal, anatomy=rest, notes=notes), folder)


def _read(text: str, folder: Path) -> Case:
    try:
        return validated(Case, tomllib.loads(text), folder.resolve())
    except tomllib.TOMLDecodeError:
        raise InputError(
            "A file's name is not valid Unicode, so a case cannot hold it; rename the file."
        ) from None


def _placement_notes(geometry: Geometry, is_guessed: bool) -> list[Notice]:
    anatomy, leads = geometry.anatomy, geometry.leads
    z = np.interp(geometry.centre_s, anatomy.s, anatomy.origin[:, 2])
    where = anatomy.level_at(geometry.centre_s) or f"z = {round(z)} mm"
    models = " and ".join(dict.fromkeys(lead.model.name for lead in leads))
    count = f"{len(leads)} {models} lead{'s' if len(leads) > 1 else ''}"
    text = f"Placed {count} at {where}; the anatomy is {np.ptp(anatomy.s):.0f} mm long."
    notes = [note("leads-placed", text)]
    if is_guessed:
        text = "They lie as measured. Their model was guessed from the contacts' spacing; check it."
        notes.append(warning("lead-model-guessed", text))
    return [*notes, *geometry.warnings]


def _case_text(
    anatomy: Mapping[str, tuple[Any, str]],
    layout: LeadLayout,
    folder: Path,
    *,
    is_segmental: bool = False,
    device: DeviceTable | None = None,
) -> str:
    """`anatomy` has each key's value and the reason for it.

    File names are written relative to `folder`.
    """
    text, first_contact = _HEADING, (device.first_contact or 0) if device else 0
    if device:
        text += _line("device", device.name, "sets the limits and the contacts' numbering", folder)
    if layout.first_contact not in (None, first_contact):
        first_contact = 1 - first_contact
        remark = "as the measured contacts are numbered"
        text += _line("first_contact", first_contact, remark, folder)
    text += "\n[anatomy]\n"
    for key, (value, why) in anatomy.items():
        if key != "vertebrae":
            text += _line(key, value, why, folder)
    if "vertebrae" in anatomy:
        files, why = anatomy["vertebrae"]
        text += f"\n[anatomy.vertebrae]  # {why}\n"
        text += "".join(_line(level, path, "", folder) for level, path in files.items())

    counts = [len(CATALOGUE[lead["model"]].contacts) for lead in layout.leads]
    for k, lead in enumerate(layout.leads):
        first, last = first_contact + sum(counts[:k]), first_contact + sum(counts[: k + 1]) - 1
        text += f"\n[[leads]]  # contacts {first} to {last}, counted from the tip\n"
        remarks = _REMARKS if k == 0 else {}
        for key, value in lead.items():
            text += _line(key, value, remarks.get(key, ""), folder)
    cathode = first_contact + counts[0] // 2
    contacts = f"{cathode - 1}+ {cathode}- {cathode + 1}+"
    shapes = device.waveforms if device else None
    return text + _ENDING.format(
        contacts=contacts,
        layout=_SEGMENTAL if is_segmental else _UNIFORM,
        or_voltage="" if device else _OR_VOLTAGE,
        waveform=_line("waveform", shapes[0], "one that the device gives", folder)
        if shapes
        else "",
    )


def _line(key: str, value: Any, remark: str, folder: Path) -> str:
    return f"{key} = {_value(value, folder)}" + (f"  # {remark}" if remark else "") + "\n"


def _value(value: Any, folder: Path) -> str:
    if isinstance(value, dict):
        entries = [f"{key} = {_value(item, folder)}" for key, item in value.items()]
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, list):
        items = [_value(item, folder) for item in value]
        return items[0] if len(items) == 1 else f"[{', '.join(items)}]"
    if isinstance(value, Path):
        return quoted(_relative(value, folder))
    if isinstance(value, str):
        return quoted(value)
    return f"{value + 0.0:g}"  # adding 0.0 turns -0 into 0


def _relative(path: Path, folder: Path) -> str:
    # The file itself may be a link into a store of hashed names, as in DataLad;
    # only its folder is resolved.
    relative = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
    return f"./{relative}" if relative.startswith(("~", " ")) else relative


def _span_mm(model: str) -> float:
    return float(np.ptp(CATALOGUE[model].span_mm))


def _centre_to_centre_mm(model: str) -> float:
    return float(np.ptp([contact.along_mm for contact in CATALOGUE[model].contacts]))


def _measured_layouts(markups: Sequence[Path], xrays: Sequence[Path]) -> Iterator[LeadLayout]:
    """The files as leads of each model, first the one whose length is nearest to the marks'."""
    key, models = "points", list(_MARKED_MODELS)
    numbers: dict[Path, list[int]] = {}  # of the contacts that each file labels
    if markups:
        lengths = []
        for path in dict.fromkeys(markups):
            marked = read_markups(path, "points")
            numbers[path] = sorted(contact_numbers(marked.labels).values())
            lengths.append(np.linalg.norm(np.ptp(marked.points, axis=0)))
        models.sort(key=lambda name: abs(_centre_to_centre_mm(name) - np.median(lengths)))
    elif xrays:
        key = "xray"
        yield from _marked_layout(xrays)
        for path in xrays:
            numbers[path] = sorted(row.contact for row in read_xray(path, "xray"))
    else:
        return
    labelled = [number for own in numbers.values() for number in own]
    for model in models:
        size = len(CATALOGUE[model].contacts)
        counts_from_one = bool(labelled) and min(labelled) > 0 and max(labelled) % size == 0
        leads = []
        for path in sorted(numbers, key=lambda path: numbers[path][:1]):
            # One list of labelled points may hold several leads.
            leads += [{"model": model, key: path}] * max(len(numbers[path]) // size, 1)
        yield LeadLayout(leads, 1 if counts_from_one else 0 if 0 in labelled else None)


def _marked_layout(xrays: Sequence[Path]) -> Iterator[LeadLayout]:
    """That which the tables state, as those of `cordfield mark` do."""
    leads: dict[int, Lead] = {}
    for path in xrays:
        for row in read_xray(path, "xray"):
            if row.tip_contact is None or row.model not in CATALOGUE:
                return
            lead: Lead = {"model": row.model, "xray": path}
            if leads.setdefault(row.tip_contact, lead) != lead:  # two tables have this lead
                return
    if leads:
        yield LeadLayout(
            [leads[tip] for tip in sorted(leads)], min(*leads, 1), has_stated_models=True
        )


def _usual_layouts(anatomy: Anatomy) -> Iterator[LeadLayout]:
    """From what is most usual to what fits least: a pair, then one lead, then shorter models."""
    middle, length = float(anatomy.s[[0, -1]].mean()), float(np.ptp(anatomy.s))
    wanted = _wanted_s(anatomy, middle)
    for model in _MODELS:
        room = (length - _span_mm(model)) / 2
        if room < 0:
            continue
        play = max(room - _END_MARGIN_MM, 0)
        s = float(np.clip(wanted, middle - play, middle + play))
        if _LEVEL not in anatomy.levels and _least_csf_mm(anatomy, s, model) < _THIN_CSF_MM:
            # A cord that lies on the dura is often the cauda equina, or badly segmented.
            centres = np.linspace(middle - play, middle + play, 41)
            s = float(max(centres, key=partial(_least_csf_mm, anatomy, model=model)))
        place: Lead = {"offset_mm": round(s - middle, 1)}
        if level := anatomy.level_at(s):
            offset_mm = s - float(np.mean(anatomy.levels[level]))
            place = {"level": level, "offset_mm": round(offset_mm, 1)}
        for laterals in ((-_LATERAL_MM, _LATERAL_MM), (0.0,)):
            yield LeadLayout(
                [{"model": model, **place, "lateral_mm": lateral} for lateral in laterals]
            )


def _wanted_s(anatomy: Anatomy, middle: float) -> float:
    if anatomy.named_s is not None:
        return anatomy.named_s
    if _LEVEL in anatomy.levels:
        return float(np.mean(anatomy.levels[_LEVEL]))
    # The middle of a lumbar scan may lie below the columns.
    return middle if anatomy.conus_s is None else max(middle, anatomy.conus_s + _ABOVE_TIP_MM)


def _least_csf_mm(anatomy: Anatomy, centre: float, model: str) -> float:
    """The thinnest dorsal CSF under the contacts of a lead that is centred at `centre`."""
    s = centre + _span_mm(model) * np.linspace(-0.5, 0.5, 25)
    return float(np.min(anatomy.radius("canal", 0.0, s) - anatomy.radius("cord", 0.0, s)))
