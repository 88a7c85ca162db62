"""A first case for a patient's files: leads that fit the anatomy, a program, and the commented text."""

import os
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.leads import CATALOGUE
from cordfield.meshing.anatomy import Anatomy
from cordfield.pipeline.anatomy import build_anatomy
from cordfield.pipeline.case.loading import validated
from cordfield.pipeline.case.schema import FORMAT_VERSION, Case
from cordfield.pipeline.discovery import Proposal
from cordfield.pipeline.file_roles import quoted
from cordfield.pipeline.geometry import build_geometry

_MODELS = ("percutaneous-8", "percutaneous-8-subcompact", "percutaneous-8-narrow")  # longest first
_LEVEL = "T9"  # the usual target for pain of the back and legs
_END_MARGIN_MM = 10.0
_LATERAL_MM = 1.25
_THIN_CSF_MM = 0.5
_HEADING = f"""\
# Written by `cordfield init`. Edit it, then try it with `cordfield check` and compute it with `cordfield run`.
# Lengths are in mm, and file names are relative to this file.
format_version = {FORMAT_VERSION}
name = "New case"  # the results show this name, so keep the patient's out of it
"""
_ENDING = """
[[programs]]
name = "guarded cathode"
contacts = "{contacts}"  # + marks an anode and - a cathode
control = "voltage"  # or "current"
pulse_width_us = 300

[mesh]
resolution = "normal"  # or "coarse", "fine"
"""
_REMARKS = {
    "level": "where the contacts are centred",
    "offset_mm": "along the cord, from the middle of the level or else of the anatomy; toward the head is positive",
    "lateral_mm": "from the canal's midline; the patient's right is positive",
    "points": "taken to mark the centres of this lead's contacts",
}

type Lead = dict[str, Any]


@dataclass(frozen=True)
class FirstCase:
    text: str
    notes: tuple[str, ...]


def first_case(proposal: Proposal, folder: Path) -> FirstCase:
    """The text of a case to be saved in `folder`. It has passed the checks that a run makes of anatomy and leads."""
    lines = [_line(key, _relative(value, folder), why) for key, (value, why) in proposal.anatomy.items()]
    head = _HEADING + "\n[anatomy]\n" + "".join(lines)
    table = _read(head + _leads_text([{"model": _MODELS[0]}]), folder).anatomy
    for key, (value, _) in proposal.anatomy.items():
        if isinstance(value, Path) and getattr(table, key).resolve() != value.resolve():
            raise InputError(f"A case cannot name {quoted(value)}, which it reads as a Windows path; rename it.")
    try:
        anatomy = build_anatomy(table)
    except InputError as error:
        if table.levels is None or not str(error).startswith("anatomy.levels"):
            raise
        rest = {key: entry for key, entry in proposal.anatomy.items() if key != "levels"}
        note = f"The levels were left out: {error}"
        return first_case(replace(proposal, anatomy=rest, notes=(*proposal.notes, note)), folder)

    marked = [{"model": _MODELS[0], "points": _relative(path, folder)} for path in proposal.markups]
    notes, refusal = list(proposal.notes), None
    for leads in [*([marked] if marked else []), *_placements(anatomy)]:
        text = head + _leads_text(leads)
        try:
            geometry = build_geometry(_read(text, folder), anatomy)
        except InputError as error:
            refusal = error
            if leads is marked:
                notes.append(f"The markups were left out, since they do not fit a {_MODELS[0]} lead: {error}")
            continue
        z = np.interp(geometry.centre_s, anatomy.s, anatomy.origin[:, 2])
        where = "at " + (anatomy.level_at(geometry.centre_s) or f"z = {round(z)} mm")
        where += ", through the markups" * (leads is marked)
        count = f"{len(leads)} {leads[0]['model']} lead" + "s" * (len(leads) > 1)
        notes.append(f"Placed {count} {where}; the anatomy is {np.ptp(anatomy.s):.0f} mm long.")
        if geometry.warnings:
            notes.append(f"`cordfield check` lists the warnings about this case ({len(geometry.warnings)}).")
        return FirstCase(text, tuple(notes))
    raise refusal or InputError(
        f"The anatomy is only {np.ptp(anatomy.s):.0f} mm long, and the shortest lead has "
        f"{_span_mm(_MODELS[-1]):.0f} mm of contacts; segment a longer stretch of the spine."
    )


def _read(text: str, folder: Path) -> Case:
    try:
        return validated(Case, tomllib.loads(text), folder.resolve())
    except tomllib.TOMLDecodeError:
        raise InputError("A file's name is not valid Unicode, so a case cannot hold it; rename the file.") from None


def _relative(value: Any, folder: Path) -> Any:
    if not isinstance(value, Path):
        return value
    # The file itself may be a link into a store of hashed names, as in DataLad; only its folder is resolved.
    path = os.path.relpath(value.parent.resolve() / value.name, folder.resolve())
    return f"./{path}" if path.startswith(("~", " ")) else path


def _span_mm(model: str) -> float:
    return float(np.ptp(CATALOGUE[model].span_mm))


def _least_csf_mm(anatomy: Anatomy, centre: float, model: str) -> float:
    """Of the dorsal CSF under the contacts."""
    s = centre + _span_mm(model) * np.linspace(-0.5, 0.5, 25)
    return float(np.min(anatomy.radius("canal", 0.0, s) - anatomy.radius("cord", 0.0, s)))


def _placements(anatomy: Anatomy) -> Iterator[list[Lead]]:
    """From what is most usual to what fits least: a pair, then one lead, then shorter models."""
    middle, length = float(anatomy.s[[0, -1]].mean()), float(np.ptp(anatomy.s))
    wanted = float(np.mean(anatomy.levels.get(_LEVEL, middle)))
    for model in _MODELS:
        if (room := (length - _span_mm(model)) / 2) < 0:
            continue
        play = max(room - _END_MARGIN_MM, 0)
        s = float(np.clip(wanted, middle - play, middle + play))
        if _LEVEL not in anatomy.levels and _least_csf_mm(anatomy, s, model) < _THIN_CSF_MM:
            # A cord that lies on the dura is often the cauda equina, or badly segmented.
            s = float(
                max(np.linspace(middle - play, middle + play, 41), key=partial(_least_csf_mm, anatomy, model=model))
            )
        place: Lead = {"offset_mm": round(s - middle, 1)}
        if level := anatomy.level_at(s):
            place = {"level": level, "offset_mm": round(s - float(np.mean(anatomy.levels[level])), 1)}
        for laterals in ((-_LATERAL_MM, _LATERAL_MM), (0.0,)):
            yield [{"model": model, **place, "lateral_mm": lateral} for lateral in laterals]


def _line(key: str, value: Any, remark: str = "") -> str:
    return f"{key} = {_value(value)}" + (f"  # {remark}" if remark else "") + "\n"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return _value(value[0]) if len(value) == 1 else f"[{', '.join(map(_value, value))}]"
    return quoted(value) if isinstance(value, str) else f"{value + 0.0:g}"


def _leads_text(leads: Sequence[Lead]) -> str:
    text, count = "", len(CATALOGUE[leads[0]["model"]].contacts)
    for k, lead in enumerate(leads):
        text += f"\n[[leads]]  # contacts {k * count} to {(k + 1) * count - 1}, counted from the rostral tip\n"
        text += "".join(_line(key, value, "" if k else _REMARKS.get(key, "")) for key, value in lead.items())
    cathode = count // 2
    return text + _ENDING.format(contacts=f"{cathode - 1}+ {cathode}- {cathode + 1}+")
