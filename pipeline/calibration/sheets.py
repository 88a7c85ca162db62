"""A clinic's file: lists and matrices on its sheets, each with its titles and its units."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.data.layouts import Layout, strips_of
from cordfield.data.notices import Notice, warning
from cordfield.data.tables import (
    CsvLine,
    CsvTable,
    Sheet,
    column_name,
    is_skipped,
    read_sheets,
    table_of,
)
from cordfield.data.text import is_number
from cordfield.data.units import is_unit
from cordfield.data.workbooks import Cell
from cordfield.pipeline.calibration.cells import (
    PAIR,
    REMARKS,
    SETTINGS,
    contact_in,
    is_reading,
    named_unit,
    quantity_of,
)
from cordfield.pipeline.case.leads import MOST_CONTACTS

_CORNER = re.compile(r"|contacts?|electrodes?|impedances?|(.*_)?k?ohms?")
_KEYS = ("contacts", "contact", "electrodes", "electrode")
_MOST_CELLS = 60_000  # room for every column in each of the rows that a calibration takes
_WANTED = (
    'with the columns "contacts" and "impedance_ohm" or "pt", or with the contacts of a matrix'
)
_LEAD = re.compile(r"(?<![a-z])(?:left|right|lead_?(?:[0-9]+|[ab]|i+))(?![a-z0-9])")


@dataclass(frozen=True)
class Block:
    table: CsvTable
    is_matrix: bool = False
    ohm_per_unit: float = 1.0  # where no column or cell names another unit
    lead: frozenset[str] = frozenset()  # the words by which its titles name a lead
    title: str = ""  # all of them, as typed


def read_blocks(path: Path) -> tuple[list[Block], list[Notice]]:
    """The warnings name the sheets and lines that may hold readings and belong to no block."""
    source, blocks = path.name, list[Block]()
    sheets, warnings = read_sheets(path, source, _holds_header, _WANTED)
    count = sum(bool(cell) for sheet in sheets for _, cells in sheet.lines for cell in cells)
    if count > _MOST_CELLS:
        raise InputError(f"{source} has {count:,} cells; use {_MOST_CELLS:,} or fewer.")
    for sheet in sheets:
        strips = [strip for strip in strips_of(sheet, _LAYOUT) if strip.lines]
        parts = [_parts(strip) for strip in strips]
        # A title may be meant for its neighbours too, unless they have their own on its line.
        shared = [line for own, _ in parts for part in own for line in part.titles]
        for strip, (own, unread) in zip(strips, parts, strict=True):
            taken = {number for number, _ in strip.lines}
            beside = [line for line in shared if line[0] not in taken]
            above = 0
            for part in own:
                near = [line for line in beside if above < line[0] < part.header[0]]
                blocks.append(_block(strip, part, near))
                above = part.header[0]
            warnings += unread
    if not blocks:
        raise InputError(f"{source} has a header and no rows; add the values.")
    return blocks, warnings


@dataclass(frozen=True)
class _Part:
    titles: list[CsvLine]
    header: CsvLine
    rows: list[CsvLine]


def _parts(sheet: Sheet) -> tuple[list[_Part], list[Notice]]:
    """The tables that lie under one another."""
    parts, unread, titles = [], list[CsvLine](), list[CsvLine]()
    for header, below in _under_headers(_without_margins(sheet.lines)):
        # Lines of text at the end are the next block's titles.
        count = 0
        if header is not None:
            count = max((k + 1 for k, (_, cells) in enumerate(below) if _is_row(cells)), default=0)
        if header is not None and count:
            parts.append(_Part(titles, header, below[:count]))
            unread += [*titles, *(line for line in below[:count] if is_skipped(line[1]))]
            titles = []
        elif header is not None:
            titles.append(header)
        titles += below[count:]
    for line, cells in [*unread, *titles]:
        is_labelled = contact_in(cells[0]) or _has_signs(cells[0])
        if is_labelled and not is_skipped(cells) and any(map(is_number, cells[1:])):
            fix = f"add a row {_WANTED}."
            raise InputError(f"{sheet.place(line)} has readings, and no header above it; {fix}")
    # The last titles stand above nothing, so they may be rows that were typed wrongly.
    with_numbers = [line for line, cells in unread if any(map(is_number, cells[1:]))]
    numbered = list(map(str, with_numbers + [line for line, cells in titles if any(cells[1:])]))
    if not numbered:
        return parts, []
    listed = ", ".join(numbered[:10]) + (" and more" if numbered[10:] else "")
    text = f"{sheet.place(listed)}: left out as a title, a comment or a summary."
    return parts, [warning("lines-left-out", text)]


def _without_margins(lines: Sequence[CsvLine]) -> Iterator[CsvLine]:
    """A table may begin further right than its title, or than another table."""
    indents = [_indent(cells) for _, cells in lines]
    margins, heads = [min(indents)] * len(lines), []
    for k, ((_, cells), (_, below)) in enumerate(pairwise(lines)):
        start = min(indents[k : k + 2])
        if indents[k] - start <= 1 and _heads_table(cells[start:], below[start:]):
            heads.append(k)
    for head, end in pairwise([*heads, len(lines)]):
        rows = [k for k in range(head, end) if _is_row(lines[k][1][indents[k] :])]
        end = max(rows, default=head) + 1
        margins[head:end] = [min(indents[head:end])] * (end - head)
    return (
        (number, cells[margin:]) for (number, cells), margin in zip(lines, margins, strict=True)
    )


def _indent(cells: list[str]) -> int:
    return next(k for k, cell in enumerate(cells) if cell)


def _is_matrix_header(cells: list[str]) -> bool:
    """A corner that is no contact, and then contacts."""
    corner, *others = cells
    # With another separator in its corner, the line was split at a decimal comma.
    if contact_in(corner) or re.search(r"[;\t|]|[0-9] ?[+-]|[+-] ?[0-9]", corner):
        return False
    contacts = [contact_in(cell) for cell in others if cell]
    first = next(filter(None, contacts), None)
    if first is None or (first != "case" and int(first) > MOST_CONTACTS):
        return False
    is_usual = _CORNER.fullmatch(column_name(corner))
    return bool(is_usual) or (None not in contacts and len(contacts) > 1)


def _under_headers(lines: Iterable[CsvLine]) -> Iterator[tuple[CsvLine | None, list[CsvLine]]]:
    """The lines above the first header come first, with None."""
    header, below = None, list[CsvLine]()
    for line in lines:
        if _is_list_header(line[1]) or _is_matrix_header(line[1]):
            yield header, below
            header, below = line, []
        elif header is not None and any(cell.startswith("#") for cell in header[1][1:]):
            # The header writes its contacts as #1, so a row that begins so is no comment.
            below.append((line[0], [re.sub(r"^#(?=[0-9]+$)", "", line[1][0]), *line[1][1:]]))
        else:
            below.append(line)
    yield header, below


def _block(sheet: Sheet, part: _Part, beside: Sequence[CsvLine]) -> Block:
    (line, header), rows = part.header, part.rows
    keys = [k for k, cell in enumerate(header) if _is_key(cell)]
    is_matrix = not _is_list_header(header)
    if len(keys) > 1 or (is_matrix and any(keys)):
        fix = "leave an empty column between them."
        raise InputError(f"{sheet.place(line)} has tables side by side; {fix}")
    words = [sheet.name, *(cell for _, cells in part.titles for cell in cells)]
    lead = frozenset(_LEAD.findall(column_name(" ".join([*words, header[0]]))))
    unit = named_unit(sheet.source, [*words, *header])
    named = list(header)
    named[keys[0] if keys else 0] = "contact" if is_matrix else "contacts"
    if is_matrix and len(rows) == 1 and _is_impedance(rows[0][1][0]):
        is_matrix, table = False, _turned(sheet, header, rows[0])
    else:
        table = table_of(sheet, named, rows)
    words += [cell for _, cells in beside for cell in cells]
    return Block(table, is_matrix, unit, lead, " ".join(filter(None, words)))


def _turned(sheet: Sheet, contacts: list[str], readings: CsvLine) -> CsvTable:
    """A list that runs across the sheet, with a column for each contact."""
    line, cells = readings
    pairs = list(zip_longest(contacts, cells, fillvalue=""))[1:]
    return table_of(
        sheet, ["contacts", cells[0]], [(line, list(pair)) for pair in pairs if any(pair)]
    )


def _holds_header(cells: list[str]) -> bool:
    """Wherever on the line it begins."""
    if _is_list_header(cells) or _is_matrix_header(cells):
        return True
    starts = [k for k in range(1, len(cells)) if cells[k] and not cells[k - 1]]
    return any(_is_matrix_header(cells[k:]) for k in {_indent(cells), *starts[:2]})


def _heads_table(cells: list[str], below: list[str]) -> bool:
    """Small readings look like a matrix's header, so one must also have a contact below it."""
    if _is_list_header(cells):
        return True
    label = below[0] if below else ""
    contact = contact_in(label)
    is_label = contact == "case" or (contact is not None and int(contact) <= MOST_CONTACTS)
    return (is_label or _is_impedance(label)) and _is_matrix_header(cells)


def _is_key(cell: str) -> bool:
    return column_name(cell) in _KEYS


def _is_impedance(cell: str) -> bool:
    return (quantity_of(column_name(cell)) or ("",))[0] == "impedance"


def _is_column(cell: str) -> bool:
    name = column_name(cell)
    quantity, rest = quantity_of(name) or ("", "")
    return name in (*SETTINGS, *REMARKS) or bool(quantity and (not rest or is_unit(rest)))


def _is_list_header(cells: list[str]) -> bool:
    columns = [column_name(cell) for cell in cells]
    if not any(found and found[0] in ("impedance", "pt") for found in map(quantity_of, columns)):
        return False
    # A matrix's corner has the other names too.
    return "contacts" in columns or (any(map(_is_key, cells)) and not any(map(contact_in, cells)))


def _is_row(cells: list[str]) -> bool:
    if is_skipped(cells) and not contact_in(cells[0]):
        return False
    if contact_in(cells[0]) or any(is_number(cell) or _has_signs(cell) for cell in cells):
        return True
    # A reading may be a word, and a spreadsheet may have made a date of its pair.
    is_spoilt = isinstance(cells[0], Cell) and cells[0].flaw
    is_labelled = is_spoilt or PAIR.fullmatch(cells[0]) or _is_impedance(cells[0])
    return bool(is_labelled) and any(map(is_reading, cells[1:]))


def _has_signs(cell: str) -> bool:
    """As the contacts of a program have."""
    return "+" in cell or "anode" in cell.lower()


_LAYOUT = Layout(_heads_table, _is_key, _is_column, _is_row)
