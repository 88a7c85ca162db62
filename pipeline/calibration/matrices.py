"""A matrix of impedances, as one reading for each pair of contacts."""

import re
from collections.abc import Iterator

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, note, warning
from cordfield.data.tables import (
    CsvTable,
    Row,
)
from cordfield.data.text import is_number
from cordfield.pipeline.calibration.cells import (
    contact_in,
    impedance_in,
    is_empty,
)


def pairs_of_matrix(
    matrix: CsvTable, ohm_per_unit: float
) -> tuple[list[tuple[Row, float]], list[Notice]]:
    """A row with its `contacts` for each reading, and the reading.

    A symmetric matrix shows each reading twice. In any other, a pair's two readings are both kept.
    """
    if matrix.unnamed:
        raise InputError(
            f"{matrix.source} has readings in column {matrix.unnamed[0]}, which has no contact "
            f"above it; give its number, or case."
        )
    cells = list(_cells(matrix))
    zeros = [cell for cell in cells if _is_zero(cell[0].cells[cell[1]])]
    cells = [cell for cell in cells if not _is_zero(cell[0].cells[cell[1]])]
    read = {pair for _, _, pair in cells}
    # A zero is plainly no reading only where the other half has one. Any other is refused below.
    unsure = [cell for cell in zeros if cell[2] not in read and len(set(cell[2])) == 2]
    found, on_diagonal = [], []
    for row, column, (first, second) in [*unsure, *cells]:
        if first != second:
            pair = Row(row.line, {"contacts": f"{first}- {second}+"})
            found.append((pair, impedance_in(matrix, row, column, ohm_per_unit)))
        else:
            on_diagonal.append(row.line)
    distinct = {(row.cells["contacts"], ohm): (row, ohm) for row, ohm in reversed(found)}
    if len(distinct) == len({contacts for contacts, _ in distinct}):
        found = list(reversed(distinct.values()))

    warnings = []
    if blank := [row.line for row, _, (first, second) in zeros if first != second]:
        text = "zeros were taken as not measured, since the matrix's other half has those pairs."
        warnings.append(note("zeros-skipped", f"{matrix.source}, from line {blank[0]}: {text}"))
    if on_diagonal:
        text = (
            f"{matrix.source}, from line {on_diagonal[0]}: the diagonal was left out. If it holds "
            f"readings against the stimulator's housing, put them in a column called case."
        )
        warnings.append(warning("reading-left-out", text))
    return found, warnings


def _cells(matrix: CsvTable) -> Iterator[tuple[Row, str, tuple[str, str]]]:
    """Those that are not empty, each with its row, its column and its pair of contacts."""
    corner, *columns = matrix.columns
    contacts = {column: contact_in(column) for column in columns}
    for row in matrix.rows:
        matrix.check_cells(row, matrix.columns)
        if (first := contact_in(row.cells.get(corner, ""))) is None:
            raise matrix.refuse(row, corner, "is not a contact; give its number, or case")
        for column, text in row.cells.items():
            if column == corner or is_empty(text) or text.lower() == "nan":
                continue
            if (second := contacts[column]) is None:
                fix = "give its number, or case."
                named = matrix.heading(column)
                raise InputError(f"{matrix.source} has the column {named}, not a contact; {fix}")
            low, high = sorted((first, second), key=lambda name: (len(name), name))
            yield row, column, (low, high)


def _is_zero(text: str) -> bool:
    return is_number(text) and not re.match(r"[^eE]*[1-9]", text)
