"""A patient's measured impedances and thresholds, and the model's values for them."""

from pathlib import Path
from typing import Any

from cordfield.data.errors import InputError
from cordfield.data.tables import Row, Table, read_table
from cordfield.pipeline.activation import activate
from cordfield.pipeline.case.keys import changed
from cordfield.pipeline.case.loading import validated
from cordfield.pipeline.case.schema import Case, ProgramTable
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.running import build_model, prepare
from cordfield.solvers.circuit import drive_contacts

_CONTROLS = {"v": "voltage", "ma": "current"}
_PLAUSIBLE = {"impedance_ohm": (20, 50_000), "pt": (0.01, 100), "dt": (0.01, 100)}


def read_measurements(path: Path) -> list[dict[str, Any]]:
    """For each row: the `program`'s keys, and whichever of `impedance_ohm`, `pt` and `dt` were measured."""
    table = read_table(path, path.name, [("contacts", "impedance_ohm"), ("contacts", "pt")])
    if unknown := set(table.columns) - {"contacts", "unit", "waveform", "pulse_width_us", "note", "name", *_PLAUSIBLE}:
        raise InputError(f"{path.name} has the column {min(unknown)}, which is not known; rename or remove it.")
    return [_measurement(table, row) for row in table.rows]


def _measurement(table: Table, row: Row) -> dict[str, Any]:
    values = {key: table.number(row, key) for key in _PLAUSIBLE if key in row.cells}
    for key, value in values.items():
        low, high = _PLAUSIBLE[key]
        if not low <= value <= high:
            raise table.refuse(row, key, f"is not plausible; give a value from {low:g} to {high:g}, or leave it empty")
    if "dt" in values and not 1 <= values["dt"] / values.get("pt", float("inf")) <= 5:
        raise table.refuse(row, "dt", "needs a pt in its row, and must be 1 to 5 times it")
    unit = row.cells.get("unit", "" if "pt" in values else "mA").lower()
    if unit not in _CONTROLS:
        raise table.refuse(row, "unit", "does not say what pt was measured in; write V or mA")
    program = {
        "name": f"line {row.line}",
        "contacts": row.cells.get("contacts", ""),
        "control": _CONTROLS[unit],
        "waveform": row.cells.get("waveform", "monophasic"),
        "pulse_width_us": table.optional_number(row, "pulse_width_us"),
    }
    try:
        validated(ProgramTable, program, Path())
    except InputError as error:
        raise InputError(f"{table.source}, line {row.line}: {error}") from None
    return {"program": program, **values}


def observations(measurements: list[dict[str, Any]]) -> list[tuple[int, str]]:
    """The row and the quantity of everything that is fitted."""
    return [(k, key) for k, row in enumerate(measurements) for key in ("impedance_ohm", "pt") if key in row]


def predict(case: Case, keys: dict[str, float], wanted: list[tuple[int, str]], *, cache: Path | None) -> list[float]:
    """The model's value for each observation. The case's programs are the measured ones."""
    case, progress = changed(case, keys), Progress(cache=cache)
    model = build_model(case, prepare(case, progress), progress)
    values = []
    for k, quantity in wanted:
        program = case.programs[k]
        if quantity == "impedance_ohm":
            polarity = model.geometry.indexed(program.polarity)
            values.append(drive_contacts(model.field.conductance, polarity, program.control).impedance_ohm)
        elif (pt := activate(model, program)[0].result.pt) is not None:
            values.append(pt)
        else:
            raise InputError(f"no fiber of the model fires for the measurement in {program.name}; check its contacts.")
    return values
