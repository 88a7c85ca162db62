"""From the rows of a clinic's tables to measurements, with their units, pulses and postures."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, note, warning
from cordfield.data.tables import CsvTable, Row, column_name
from cordfield.data.units import conversion, split_units
from cordfield.pipeline.calibration.cells import (
    OPEN_OHM,
    OTHERS,
    OWN_LEAD,
    PAIR,
    QUANTITIES,
    REMARKS,
    SETTINGS,
    TIMING_KEYS,
    against_in,
    impedance_in,
    is_empty,
    lone_contact,
    quantity_of,
)
from cordfield.pipeline.calibration.matrices import pairs_of_matrix
from cordfield.pipeline.calibration.measurements import AS_SCANNED, Measurement
from cordfield.pipeline.calibration.sheets import Block, read_blocks
from cordfield.pipeline.case.delivery import HIGHEST_TONIC_HZ
from cordfield.pipeline.case.loading import validated
from cordfield.pipeline.case.schema import ProgramTable
from cordfield.pipeline.case.units import stimulus_warnings

type File = str | PathLike[str]
type Sources = File | Sequence[File] | Sequence[Mapping[str, Any]]

# The whole matrix of 64 contacts and the case has 4,160 readings. Each threshold is simulated.
MOST_FILES, MOST_ROWS, MOST_THRESHOLDS = 50, 5000, 100
_SCANNED_POSTURES = ("scan", "mri", "supine", "lying", "lying-down", "lying-supine", "on-the-back")
_MOST_POSTURES = 6
_CONTROLS = dict.fromkeys(("v", "volt", "volts"), "voltage")
_CONTROLS |= dict.fromkeys(("ma", "milliamps"), "current")
_AGAINST_CHOICES = (
    f"case, a contact's number, {OTHERS} (all other contacts) "
    f"or {OWN_LEAD} (the others of its lead)"
)
# What a title may say of the thresholds under it, by the column that must then say it.
_IN_TITLES = {
    "posture": re.compile(r"\b(?:standing|sitting|seated|upright|walking|prone)\b", re.IGNORECASE),
    "pulse_width_us": re.compile(r"[0-9.]+ ?(?:[uµμ]s|microsec)", re.IGNORECASE),
}
_WAVEFORM_IN_TITLE = re.compile(r"burst|kilohertz|[0-9] ?khz|(?:bi|tri)phasic", re.IGNORECASE)
_PLAUSIBLE_THRESHOLD = 0.01, 100
_SOUND_OHM, _HIGHEST_OHM = 20_000, 50_000  # assumed: of any sound pair, and of a stimulator's scale


def measurements_from(sources: Sources, against: str | int | None = None) -> list[Measurement]:
    """Those of a file, of several files, or of mappings with a table's columns.

    `against` is for single contacts' impedances whose rows do not say it.
    """
    reference = "" if against is None else against_in(str(against))
    if reference is None:
        raise InputError(f'against = "{against}" is not known; give {_AGAINST_CHOICES}.')
    listed = entries_of(sources)
    files = [source for source in listed if isinstance(source, str | PathLike)]
    records = [source for source in listed if isinstance(source, Mapping)]
    if len(files) + len(records) < len(listed):
        raise InputError("measurements has an entry that is neither a file nor a row; remove it.")
    if len(files) > MOST_FILES:
        raise InputError(f"measurements has {len(files):,} files; use {MOST_FILES} or fewer.")
    found: list[Measurement] = []
    for file in files:
        found += read_measurements(Path(file), reference)
        _check_count("measurements", len(found))
    if records or not files:
        _check_count("measurements", len(found) + len(records))
        found += _measurements(
            "measurements", [Block(_listed(records))], [], _Context(Path(), reference)
        )
    if (count := sum(each.pt is not None for each in found)) > MOST_THRESHOLDS:
        raise InputError(f"measurements has {count:,} thresholds; use {MOST_THRESHOLDS} or fewer.")
    if len(postures := {each.posture for each in found}) > _MOST_POSTURES:
        raise InputError(
            f"the measurements have {len(postures)} postures; use {_MOST_POSTURES} or fewer, "
            f"and spell each in one way."
        )
    return found


def file_names(sources: Sources) -> list[str]:
    """As messages name them."""
    return [Path(own).name for own in entries_of(sources) if isinstance(own, str | PathLike)]


def entries_of(sources: Sources) -> list[Any]:
    return [sources] if isinstance(sources, str | PathLike) else list(sources)


@dataclass(frozen=True)
class _Context:
    folder: Path  # of the files that its rows name
    against: str


def read_measurements(path: Path, against: str = "") -> list[Measurement]:
    """From lists with a row for each program or contact, and from matrices of impedances."""
    return _measurements(path.name, *read_blocks(path), _Context(path.absolute().parent, against))


def _listed(records: Sequence[Mapping[str, Any]]) -> CsvTable:
    """None or NaN is an empty cell."""
    rows = []
    for number, record in enumerate(records, 1):
        cells = {column_name(key): str(value) for key, value in record.items() if value is not None}
        filled = {column: text for column, text in cells.items() if text not in ("", "nan")}
        rows.append(Row(number, filled))
    columns = tuple(dict.fromkeys(column for row in rows for column in row.cells))
    headings = {column_name(key): key for record in records for key in record}
    return CsvTable("measurements", columns, tuple(rows), decimal_mark=".", headings=headings)


def _check_count(source: str, count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(
            f"{source} has {count:,} rows or more, with one for each reading of a matrix; "
            f"use {MOST_ROWS:,} or fewer."
        )


def _measurements(
    source: str, blocks: Sequence[Block], warnings: Sequence[Notice], context: _Context
) -> list[Measurement]:
    found, warnings = list[Measurement](), list(warnings)
    leads: dict[str, frozenset[str]] = {}
    for block in blocks:
        table = block.table
        if block.is_matrix:
            readings, of_block = pairs_of_matrix(table, block.ohm_per_unit)
            _check_count(source, len(found) + len(readings))
            own = [
                replace(_measurement(block, row, context), impedance_ohm=ohm)
                for row, ohm in readings
            ]
        else:
            of_block = list(_column_warnings(table))
            _check_count(source, len(found) + len(table.rows))
            for row in table.rows:
                table.check_cells(row, [name for name in table.columns if name not in REMARKS])
            rows = [row for row in table.rows if not _is_unmeasured(table, row, context)]
            own = [_measurement(block, row, context) for row in rows]
            of_block += _title_warnings(block, own)
        if block.ohm_per_unit != 1:
            of_block.append(
                note("unit-converted", f"{table.source} names kilohm, and was read so.")
            )
        for each in own if block.lead else ():
            if leads.setdefault(each.program.contacts, block.lead) != block.lead:
                raise InputError(
                    f"{each.place}: {each.program.label} comes under the titles of two leads; "
                    f"number the contacts through all leads, as the case does."
                )
        found += own
        warnings += of_block
    if not any(each.impedance_ohm is not None or each.pt for each in found):
        raise InputError(f"{source} holds no impedance and no threshold; add some.")
    # A few extreme readings are faults of the lead, but all of them are a slip of the unit.
    on_scale = {each.impedance_ohm: each.place for each in found if each.impedance_ohm}
    on_scale.pop(OPEN_OHM, None)
    if on_scale and min(on_scale) > _SOUND_OHM and (ohm := max(on_scale)) > _HIGHEST_OHM:
        fix = "check the unit, or write open."
        raise InputError(f"{on_scale[ohm]}: {ohm:g} ohm is not plausible; {fix}")
    return [replace(found[0], warnings=tuple(dict.fromkeys(warnings))), *found[1:]]


def _column_warnings(table: CsvTable) -> Iterator[Notice]:
    for column in table.columns:
        if column in (*SETTINGS, *REMARKS):
            continue
        quantity, unit = _quantity_in(table, column)
        if (
            unit
            and quantity != "impedance"
            and (factor := conversion(unit, _own_unit(quantity, unit))) != 1
        ):
            text = f"{table.source}: {column} was multiplied by {factor:g}, for its unit."
            yield note("unit-converted", text)
    for number in table.unnamed:
        text = f"{table.source}: column {number} has no name, and was left out."
        yield warning("column-left-out", text)


def _quantity_in(table: CsvTable, column: str) -> tuple[str, str]:
    """A column's quantity, and its unit if it names one."""
    name, subject = (
        table.with_signs(column),
        f"{table.source} has the column {table.heading(column)}",
    )
    if (found := quantity_of(name)) is None:
        raise InputError(f"{subject}, which is not known; rename or remove it.")
    quantity, (stem, units) = found[0], split_units(name)
    own = QUANTITIES[quantity]
    if quantity_of(stem) != (quantity, "") or (
        units and conversion(units[0], _own_unit(quantity, units[0])) is None
    ):
        raise InputError(f"{subject}, of no known unit for it; use {quantity}_{own[0]}.")
    if any(conversion(unit, units[0]) != 1 for unit in units):
        raise InputError(f"{subject}, which names both {' and '.join(units)}; keep one.")
    return quantity, units[0] if units else ""


def _own_unit(quantity: str, unit: str) -> str:
    """That to which `unit` is converted."""
    own = QUANTITIES[quantity]
    return next((each for each in own if conversion(unit, each)), own[0])


def _title_warnings(block: Block, rows: Sequence[Measurement]) -> Iterator[Notice]:
    unsaid = [row for row in rows if row.pt and "waveform" not in row.program.model_fields_set]
    if unsaid and (found := _WAVEFORM_IN_TITLE.search(block.title)):
        yield warning(
            "timing-assumed",
            f'{unsaid[0].place} lies under a title that says "{found[0]}", and titles set nothing, '
            f"so it was taken to be for one monophasic pulse; give it a waveform.",
        )


def _posture(table: CsvTable, row: Row) -> str:
    """A name that can be part of a file's name."""
    typed = unicodedata.normalize("NFC", row.cells.get("posture", ""))
    name = "-".join(re.findall(r"[^\W_]+", typed.lower()))
    if "posture" in row.cells and not (name[:1].isalpha() and len(name) <= 40):
        raise table.refuse(row, "posture", "is not a name; write one such as supine or standing")
    return AS_SCANNED if name in _SCANNED_POSTURES else name


def _columns_in(table: CsvTable, row: Row) -> dict[str, tuple[str, str]]:
    """For each quantity that the row gives, its column, and the column's or the cell's unit."""
    columns: dict[str, tuple[str, str]] = {}
    for column, text in row.cells.items():
        if quantity_of(column) and not is_empty(text):
            quantity, unit = _quantity_in(table, column)
            if quantity in columns:
                raise table.refuse(row, column, f"is the row's second {quantity}; keep one")
            columns[quantity] = column, unit or table.unit_in(row, column)
    return columns


def _control(table: CsvTable, row: Row, columns: Mapping[str, tuple[str, str]]) -> str:
    """From the thresholds' columns and the row's unit, which must agree."""
    units = [columns[key][1] for key in ("pt", "dt") if key in columns]
    controls = {"voltage" if conversion(unit, "v") else "current" for unit in units if unit}
    typed = row.cells.get("unit", "").lower()
    if units and (typed or not units[0]):
        if typed not in _CONTROLS:
            raise table.refuse(row, "unit", "does not say what pt was measured in; write V or mA")
        controls.add(_CONTROLS[typed])
    elif typed and typed not in _CONTROLS and "impedance" in columns:
        raise table.refuse(row, "unit", "is for pt; name the impedance's unit in its header")
    if len(controls) > 1:
        raise table.refuse(row, columns["pt"][0], "has both V and mA named for its row; keep one")
    return controls.pop() if controls else _CONTROLS.get(typed, "current")


def _against(table: CsvTable, row: Row, context: _Context) -> str:
    """What a single contact's impedance is measured against."""
    if typed := row.cells.get("against"):
        if (reference := against_in(typed)) is None:
            raise table.refuse(row, "against", f"is not known; give {_AGAINST_CHOICES}")
        return reference
    if not context.against:
        raise table.refuse(
            row,
            "contacts",
            f"is one contact, and makers differ in what they measure it against; say which with "
            f"--against, or in a column called against: {_AGAINST_CHOICES}",
        )
    return context.against


def _is_unmeasured(table: CsvTable, row: Row, context: _Context) -> bool:
    """A single contact without a reading, as is that against which the others are measured."""
    if (contact := lone_contact(row.cells.get("contacts", ""))) is None:
        return False
    columns = _columns_in(table, row)
    if "pt" in columns or "dt" in columns:
        return False
    if "impedance" not in columns:
        return True
    if contact != _against(table, row, context):
        return False
    column = columns["impedance"][0]
    if not re.fullmatch(r"ref(erence)?\.?|0([.,]0*)?", row.cells[column].lower()):
        fix = "check what the list is measured against, and how its contacts are numbered"
        raise table.refuse(row, column, f"is of contact {contact} against itself; {fix}")
    return True


def _contacts(
    table: CsvTable, row: Row, context: _Context, *, has_pt: bool
) -> tuple[dict[str, str], str]:
    """The program's keys for them, and `Measurement.against`. Only a threshold needs signs."""
    typed = row.cells.get("contacts", "")
    if not has_pt and (contact := lone_contact(typed)):
        against = _against(table, row, context)
        if against not in (OTHERS, OWN_LEAD):
            return {"contacts": f"{contact}- {against}+"}, ""
        # The anode holds the place of the others until the leads are known.
        return {"contacts": f"{contact}- case+", "name": f"{contact}- {against}+"}, against
    if not has_pt and (pair := PAIR.fullmatch(typed)):
        typed = f"{pair[1]}- {pair[2]}+"
    return {"contacts": str(typed)}, ""


def _timing(table: CsvTable, row: Row, values: Mapping[str, float]) -> dict[str, Any]:
    """The keys of the row's waveform, and its rate."""
    keys: dict[str, Any] = {
        key: values[name] for name, key in TIMING_KEYS.items() if name in values
    }
    for column in ("waveform", "waveform_file", "pulses"):
        if not is_empty(text := str(row.cells.get(column, ""))):
            keys[column] = table.number(row, column) if column == "pulses" else text
    # Clinics also call the rate a frequency. In a case that is the frequency within a train.
    if "frequency_hz" in keys and "rate_hz" not in keys:
        waveform, frequency = keys.get("waveform", "").lower(), keys["frequency_hz"]
        if waveform == "burst" and frequency <= HIGHEST_TONIC_HZ:
            raise InputError(
                f"{table.place(row)}: a frequency of {frequency:g} Hz is too low for the pulses "
                f"within a burst; if the bursts repeat at it, call its column rate_hz."
            )
        if waveform not in ("burst", "kilohertz"):
            keys["rate_hz"] = keys.pop("frequency_hz")
    return keys


def _measurement(block: Block, row: Row, context: _Context) -> Measurement:
    table, values = block.table, dict[str, float]()
    columns = _columns_in(table, row)
    for key, (column, unit) in columns.items():
        if key == "impedance":
            ohm_per_unit = conversion(unit, "ohm") or block.ohm_per_unit
            values[key] = impedance_in(table, row, column, ohm_per_unit)
            continue
        own = _own_unit(key, unit)
        values[key] = table.number_in(row, column, unit or own, own)
        low, high = _PLAUSIBLE_THRESHOLD
        if key in ("pt", "dt") and not low <= values[key] <= high:
            fix = f"give {low:g} to {high:g} in V or mA, not mV or µA, or leave it empty"
            raise table.refuse(row, column, f"is not plausible; {fix}")
    if "dt" in values and not 1 <= values["dt"] / values.get("pt", float("inf")) <= 5:
        complaint = "needs a pt in its row, and must be 1 to 5 times it"
        raise table.refuse(row, columns["dt"][0], complaint)
    place = table.place(row)
    stated = {"posture": "posture" in row.cells, "pulse_width_us": "pulse_width" in values}
    for column, pattern in _IN_TITLES.items():
        if "pt" in values and not stated[column] and (found := pattern.search(block.title)):
            raise InputError(
                f'{place} lies under a title that says "{found[0]}", and titles set nothing; '
                f"give the row its own {column}, in a column of that name."
            )
    contacts, against = _contacts(table, row, context, has_pt="pt" in values)
    program = contacts | _timing(table, row, values) | {"control": _control(table, row, columns)}
    try:
        checked = validated(ProgramTable, program, context.folder)
        unusual = next(stimulus_warnings(checked, ""), None)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    # A fit would absorb a slip of the unit into the anatomy, so here a warning is a refusal.
    if unusual:
        raise InputError(f"{place}: {unusual}")
    ohm, pt, dt = map(values.get, ("impedance", "pt", "dt"))
    return Measurement(checked, ohm, pt, dt, _posture(table, row), place, against=against)
