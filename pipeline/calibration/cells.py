"""What one cell of a clinic's table names: a quantity, a contact or an impedance.

Impedances are read as a stimulator's programmer shows them, with its words for faults.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

from cordfield.data.errors import InputError
from cordfield.data.tables import (
    CsvTable,
    Row,
    column_name,
    with_text,
)
from cordfield.data.text import may_hold_thousands
from cordfield.data.units import conversion
from cordfield.pipeline.case.contacts import CASE_NAMES, CONTACT_PREFIX
from cordfield.pipeline.case.stimulus import Stimulus

OPEN_OHM = 1e6  # stands for a reading above the programmer's scale
_LEAST_OHM = 20.0  # assumed: a lead's wires alone have more, so less is a slip of the unit
_HIGHEST_SHORT_OHM = 500.0  # "<4000" says that a contact is sound
_OPEN = re.compile(r"open|high|inf|∞|[>≥]=?\s*[0-9].*")
_SHORT = re.compile(r"short(ed)?|low|[<≤]=?\s*(?P<limit>[0-9].*)")
_EMPTY = re.compile(r"[-–—x/]*|n/?a")
_WITH_UNIT = re.compile(r"(?P<number>.*[0-9.,]) ?(?P<unit>(k|kilo?)? ?(ω|ohms?)|k)")
_NAMED_UNIT = re.compile(r"(?<![a-z])(?:k_?|kilo?_?|m|meg|mega|milli)?ohms?(?![a-z])")
_CONTACT = re.compile(rf"(?:{CONTACT_PREFIX}_?)?0*([0-9]{{1,3}})(?:\.0)?")

PAIR = re.compile(r"(?:e ?)?([0-9]{1,3}) ?[-–−/] ?(?:e ?)?([0-9]{1,3}|case)", re.IGNORECASE)

# What a list with one impedance for each contact may be measured against, beside a contact.
OTHERS, OWN_LEAD = "others", "lead"
_AGAINST = dict.fromkeys(("others", "all", "all_others", "the_others", "all_the_others"), OTHERS)
_AGAINST |= dict.fromkeys(("lead", "own_lead", "its_lead", "same_lead"), OWN_LEAD)

# The units in which each quantity is kept. A waveform's key ends in its unit.
QUANTITIES: dict[str, tuple[str, ...]] = {
    "impedance": ("ohm",),
    "pt": ("ma", "v"),
    "dt": ("ma", "v"),
}
TIMING_KEYS = {
    key.rpartition("_")[0]: key
    for key in (*Stimulus.model_fields, "rate_hz")
    if key.endswith(("_us", "_ms", "_hz"))
}
QUANTITIES |= {quantity: (key.rpartition("_")[2],) for quantity, key in TIMING_KEYS.items()}
SETTINGS = ("contacts", "against", "unit", "waveform", "waveform_file", "pulses", "posture")
REMARKS = ("note", "notes", "name", "remark", "remarks", "comment", "comments", "date")


def quantity_of(column: str) -> tuple[str, str] | None:
    """That of a list's column, and the rest of its name, which should be a unit."""
    for quantity in QUANTITIES:
        if match := re.fullmatch(rf"{quantity}s?(?:_(?:in_)?(.+))?", column):
            return quantity, match[1] or ""
    return None


def contact_in(label: str) -> str | None:
    """Its number, or "case". The label may also name a unit."""
    name = _NAMED_UNIT.sub("", column_name(label)).strip("_")
    if name in CASE_NAMES:
        return "case"
    is_program = "+" in label and "-" in label
    return match[1] if (match := _CONTACT.fullmatch(name)) and not is_program else None


def lone_contact(text: str) -> str | None:
    """The number in a cell such as 3 or E3, which has no sign."""
    contact = None if re.search(r"[-+−–]", text) else contact_in(text)
    return None if contact == "case" else contact


def against_in(text: str) -> str | None:
    """OTHERS, OWN_LEAD, "case" or a contact's number."""
    return _AGAINST.get(column_name(text)) or contact_in(text)


def is_empty(text: str) -> bool:
    return bool(_EMPTY.fullmatch(text.lower()))


def impedance_in(table: CsvTable, row: Row, column: str, ohm_per_unit: float) -> float:
    """In ohm; OPEN_OHM above the scale and 0 below it. A unit in the cell holds for that cell."""
    text = row.cells[column].lower()
    if _OPEN.fullmatch(text):
        return OPEN_OHM
    short = _SHORT.fullmatch(text)
    if short and not short["limit"]:
        return 0.0
    number = short["limit"] if short else text
    if match := _WITH_UNIT.fullmatch(number):
        number, ohm_per_unit = match["number"], 1e3 if match["unit"].startswith("k") else 1.0
    if ohm_per_unit == 1 and may_hold_thousands("ohm", [number]):
        table = replace(table, decimal_mark=None)
    ohm = round(ohm_per_unit * table.number(with_text(row, column, number), column), 9)
    if short:
        if ohm > _HIGHEST_SHORT_OHM:
            raise table.refuse(row, column, "is no reading; give its value, or leave it empty")
        return 0.0
    if ohm < 0:
        raise table.refuse(row, column, "is negative; give the impedance in ohm")
    if ohm == 0:
        fix = "write short, or leave it empty"
        raise table.refuse(row, column, f"may mean a short, or that it was not measured; {fix}")
    if ohm < _LEAST_OHM:
        fix = "give it in ohm, not kilohm, with no thousands separator, or write short"
        raise table.refuse(row, column, f"is not plausible; {fix}")
    return min(ohm, OPEN_OHM)


def named_unit(source: str, texts: Iterable[str]) -> float:
    """The ohms in the unit that a table's titles and header name; 1 if they name none."""
    names = sorted({name for text in texts for name in _NAMED_UNIT.findall(column_name(text))})
    factors = {conversion(name, "ohm") for name in names}
    if len(factors) > 1 or None in factors:
        raise InputError(f"{source} has impedances in {' and '.join(names)}; use ohm or kohm.")
    return next(filter(None, factors), 1.0)


def is_reading(cell: str) -> bool:
    """One that is no plain number: a word for a fault, or a number with its unit."""
    return any(pattern.fullmatch(cell.lower()) for pattern in (_OPEN, _SHORT, _WITH_UNIT))
