"""Points from 3D Slicer's markups or a table, in RAS millimetres."""

import csv
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.tables import read_table
from cordfield.data.text import read_text

_SPACES = {"RAS": "RAS", "0": "RAS", "LPS": "LPS", "1": "LPS"}
_COLUMNS = {("r", "a", "s"): "RAS", ("l", "p", "s"): "LPS", ("x", "y", "z"): None, ("x_mm", "y_mm", "z_mm"): None}
_MM_PER_UNIT = {"mm": 1.0, "um": 0.001}


def read_points(path: Path, key: str, space: str | None = None) -> tuple[Floats, tuple[str, ...]]:
    """Points (n, 3) and notes. `space` is the user's word for a file that does not name its own."""
    source = f'{key} = "{path.name}"'
    reader = {".json": _from_json, ".fcsv": _from_fcsv}.get(path.suffix.lower(), _from_table)
    try:
        rows, stated = reader(path, source)
        points = np.array(rows, float).reshape(len(rows), 3)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, RecursionError, csv.Error):
        raise InputError(f"{source} is not a readable markups file; save it again from 3D Slicer.") from None
    if not len(points) or not np.isfinite(points).all():
        raise InputError(f"{source} holds no usable points; place them and save it again.")
    if stated and space and stated != space:
        raise InputError(f'{source} says that it is {stated}, but {key}_space = "{space}"; remove that key.')
    if not (stated or space) and reader is not _from_table:
        raise InputError(f'{source} does not name its coordinate system; add {key}_space = "RAS" or "LPS".')
    notes = (
        () if stated or space else (f"{key} names no coordinate system and was read as RAS; set {key}_space if not.",)
    )
    return to_ras(points, stated or space), notes


def to_ras(points: Floats, space: str | None) -> Floats:
    return points * [-1, -1, 1] if space == "LPS" else points


def _from_json(path: Path, source: str) -> tuple[list[Any], str | None]:
    markups = [markup for markup in json.loads(read_text(path, source))["markups"] if markup.get("controlPoints")]
    if len(markups) > 1:
        raise InputError(f"{source} holds {len(markups)} lists of points; save each lead in a file of its own.")
    if not markups:
        return [], None
    unit = markups[0].get("coordinateUnits", "mm")
    scale = _MM_PER_UNIT[unit if isinstance(unit, str) else unit[0]]
    placed = [point for point in markups[0]["controlPoints"] if point.get("positionStatus", "defined") == "defined"]
    space = markups[0].get("coordinateSystem")
    return [scale * np.array(point["position"], float) for point in placed], space and _SPACES[space.upper()]


def _from_fcsv(path: Path, source: str) -> tuple[list[Any], str | None]:
    text = read_text(path, source)
    lines = [line for line in text.splitlines() if line.strip(" ,;") and not line.lstrip('" ').startswith("#")]
    separator = ";" if lines and lines[0].count(";") >= 3 else ","
    rows = [[cell.replace(",", ".") for cell in cells[1:4]] for cells in csv.reader(lines, delimiter=separator)]
    return rows, _commented_space(text)


def _from_table(path: Path, source: str) -> tuple[list[Any], str | None]:
    table = read_table(path, source, list(_COLUMNS))
    columns = next(names for names in _COLUMNS if set(names) <= set(table.columns))
    space = _COLUMNS[columns] or _commented_space(read_text(path, source))
    return [[table.number(row, name) for name in columns] for row in table.rows], space


def _commented_space(text: str) -> str | None:
    stated = re.search(r"^\W*#\s*CoordinateSystem\s*=\s*(\w+)", text, re.IGNORECASE | re.MULTILINE)
    return _SPACES[stated[1].upper()] if stated else None
