"""Tables that users write: any common separator, letter case, title rows, blank rows and decimal commas."""

import csv
import io
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.data.text import read_text

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
# Either a decimal or a thousands separator could be meant.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# Comments and summary rows, but not a spreadsheet's errors such as #DIV/0! and #N/A.
_SKIPPED = re.compile(r"#(?![A-Z#][A-Z/0#]*[!?]?$)|(?i:total|sum|mean|average)$")


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]  # by column name; no empty ones


@dataclass(frozen=True)
class Table:
    source: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    decimal_mark: str | None  # None when the file does not show which it uses

    def refuse(self, row: Row, column: str, complaint: str) -> InputError:
        return InputError(f'{self.source}, line {row.line}: {column} = "{row.cells.get(column, "")}" {complaint}.')

    def number(self, row: Row, column: str) -> float:
        text = _plain(row.cells.get(column, ""))
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise self.refuse(row, column, "is not a number; give one, with no unit or thousands separator")
        if _THOUSANDS.fullmatch(text) and text[-4] != self.decimal_mark:
            raise self.refuse(row, column, f"may mean {value:g} or {1000 * value:g}; use a decimal point, or add a 0")
        return value

    def optional_number(self, row: Row, column: str) -> float | None:
        return self.number(row, column) if column in row.cells else None

    def numbers(self, column: str) -> list[float]:
        return [self.number(row, column) for row in self.rows]


def column_name(text: str) -> str:
    """`Cord width (mm)` and `cord_width_mm` are the same column."""
    text = re.sub(r"\[(\d+)\]", r".\1", text)  # an index, as in leads[0].level
    return re.sub(r"[^a-z0-9.]+", "_", text.lower().replace("µ", "u").replace("μ", "u")).strip("_")


def read_table(path: Path, source: str, headers: Sequence[Collection[str]]) -> Table:
    """The table under the first row that holds all the columns of one of `headers`."""
    text = read_text(path, source)
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error:
            continue
        for index, (_, cells) in enumerate(lines[:100]):
            columns = [column_name(cell) for cell in cells]
            if any(set(header) <= set(columns) for header in headers):
                return _table(source, columns, lines[index + 1 :], separator)
    wanted = " or ".join(f'"{", ".join(header)}"' for header in headers)
    raise InputError(f"{source} has no header row with the columns {wanted}; add one.")


def _table(source: str, columns: list[str], lines: list[tuple[int, list[str]]], separator: str) -> Table:
    if repeated := [name for name in columns if name and columns.count(name) > 1]:
        raise InputError(f"{source} has two columns called {repeated[0]}; keep one.")
    rows = []
    for line, cells in lines:
        if not any(cells) or _SKIPPED.match(cells[0]) or [column_name(cell) for cell in cells] == columns:
            continue
        if any(cells[len(columns) :]):
            raise InputError(
                f"{source}, line {line}: there are more values than columns; "
                "if the numbers have decimal commas, separate them with semicolons."
            )
        rows.append(Row(line, {name: cell for name, cell in zip(columns, cells, strict=False) if name and cell}))
    if not rows:
        raise InputError(f"{source} has a header and no rows; add the values.")
    numbers = [text for row in rows for cell in row.cells.values() if _NUMBER.fullmatch(text := _plain(cell))]
    marks = {mark for text in numbers if not _THOUSANDS.fullmatch(text) for mark in ".," if mark in text}
    if not marks and separator != ";":
        marks = {"."}
    return Table(source, tuple(name for name in columns if name), tuple(rows), marks.pop() if len(marks) == 1 else None)


def _plain(cell: str) -> str:
    return cell.replace("−", "-").lstrip("'")
