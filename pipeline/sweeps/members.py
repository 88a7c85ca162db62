"""The cases of a cohort, from case files and from tables whose columns change their keys."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.data.layouts import Layout, strips_of
from cordfield.data.notices import Notice, note, warning
from cordfield.data.tables import (
    CsvTable,
    Row,
    Sheet,
    column_name,
    is_skipped,
    read_sheets,
    table_of,
)
from cordfield.data.text import is_number
from cordfield.data.units import conversion, split_units
from cordfield.pipeline.case.fields import did_you_mean
from cordfield.pipeline.case.key_paths import key_parts, label_of
from cordfield.pipeline.case.keys import all_keys, assigned
from cordfield.pipeline.case.loading import CaseSource, load_case, validated
from cordfield.pipeline.case.schema import Case

# A column that is named like a key of one of these tables is no remark.
_CHANGED_TABLES = ("anatomy", "leads", "programs", "posture", "tissues", "fibers", "mesh")
# Tables could have such remarks before these were keys, so only a whole path sets one of them.
_ALSO_REMARKS = re.compile(r"(group|battery|device|amplitude|rate|layout|root|rootlet|segment)s?")
_NEAR = 20  # lines from a header to its first case file
_NEARLY = 0.88  # how alike a misspelt key is to the right one


@dataclass(frozen=True)
class Member:
    origin: str
    case: Case | InputError  # or the reason why it cannot be read
    remarks: dict[str, str] = field(default_factory=dict)  # its cells that are not keys
    warnings: tuple[Notice, ...] = ()  # from reading its file
    files: tuple[str, ...] = ()  # the names by which errors call its case file and its table


@dataclass(frozen=True)
class _Column:
    key: str
    unit: str = ""  # of its cells
    own_unit: str = ""  # of the key


def read_members(source: CaseSource, origin: str = "") -> Iterator[Member]:
    """`origin` names a case that is no file."""
    path = Path(source) if isinstance(source, str | PathLike) else None
    if path is None or path.suffix.lower() == ".toml":
        case = _case_or_reason(load_case, path or source)
        yield Member(str(path or origin), case, files=(path.name,) if path else ())
        return
    sheets, warnings = read_sheets(path, path.name, _is_header, 'with the columns "case"')
    members = []
    for strip in (strip for sheet in sheets for strip in strips_of(sheet, _LAYOUT)):
        tables, unread = _tables(strip)
        warnings += unread
        for table in tables:
            found = {name: _column(name, table) for name in table.columns if name != "case"}
            columns = {name: column for name, column in found.items() if column}
            warnings += _column_notices(table, columns)
            for row in table.rows:
                case = _case_or_reason(_from_row, table, row, columns, path.absolute().parent)
                cells = {
                    name: str(row.cells.get(name, "")) for name in found if name not in columns
                }
                named = Path(row.cells.get("case", "").replace("\\", "/")).name
                members.append(Member(table.place(row), case, cells, files=(named, table.source)))
    if not members:
        raise InputError(f"{path.name} has a header and no rows; add the values.")
    yield replace(members[0], warnings=tuple(dict.fromkeys(warnings)))
    yield from members[1:]


def _is_case(cell: str) -> bool:
    return column_name(cell) == "case"


def _is_header(cells: list[str]) -> bool:
    return any(map(_is_case, cells))


def _is_row(cells: list[str]) -> bool:
    return any(cell.lower().endswith(".toml") for cell in cells)


def _heads_table(cells: list[str], below: list[str]) -> bool:
    """A remark may also say "case", so a case file must stand below it."""
    pairs = zip(cells, below, strict=False)
    return not _is_row(cells) and any(_is_case(cell) and _is_row([under]) for cell, under in pairs)


def _is_column(cell: str) -> bool:
    name = column_name(cell)
    return _path(name) in all_keys() or _path(split_units(name)[0]) in _keys_by_stem()


_LAYOUT = Layout(_heads_table, _is_case, _is_column, _is_row)


def _tables(sheet: Sheet) -> tuple[list[CsvTable], list[Notice]]:
    """Those that lie under one another, and warnings of what may be rows between them."""
    lines = sheet.lines
    named = [k for k, (_, cells) in enumerate(lines) if _is_header(cells)]
    below = {
        k: next((cells for _, cells in lines[k : k + _NEAR] if _is_row(cells)), []) for k in named
    }
    heads = sorted({*named[:1], *(k for k in named if _heads_table(lines[k][1], below[k]))})
    tables, warnings = [], []
    for head, end in zip(heads, [*heads[1:], len(lines)], strict=False):
        rows = list(lines[head + 1 : end])
        while end < len(lines) and rows and not _is_row(rows[-1][1]):  # the next table's titles
            line, cells = rows.pop()
            if sum(map(bool, cells)) > 1 and not is_skipped(cells):
                text = f"{sheet.place(line)}: left out as a title, since it names no case file."
                warnings.append(warning("lines-left-out", text))
        for line, cells in rows:
            # The rows below such a line would be read under the columns above it.
            keys = [cell for cell in cells if _is_column(cell) and re.search(r"[._(\[,]", cell)]
            if keys and not (_is_row(cells) or _is_header(cells) or is_skipped(cells)):
                fix = "call its column of case files case."
                raise InputError(f"{sheet.place(line)} is a header, by its {keys[0]}; {fix}")
        if rows:
            tables.append(table_of(sheet, lines[head][1], rows))
    return tables, warnings


def _case_or_reason(read: Callable[..., Case], *arguments: object) -> Case | InputError:
    try:
        return read(*arguments)
    except InputError as error:
        return error


def _path(column: str) -> str:
    """The key without its indices, as `all_keys` lists it."""
    return ".".join(part for part in key_parts(column) if isinstance(part, str))


def _own_unit(key: str) -> str:
    units = split_units(key)[1]
    return units[-1] if units else column_name(label_of(key).unit)


@cache
def _keys_by_stem() -> dict[str, str]:
    """The numeric keys by their path without its unit, and by their last words if unique."""
    numeric = [key for key, holds_numbers in all_keys().items() if holds_numbers]
    stems = {split_units(key)[0]: key for key in numeric}
    changeable = [stem for stem in stems if stem.startswith(_CHANGED_TABLES)]
    words = [stem.rpartition(".")[2] for stem in changeable]
    # One word, such as length or gap, could as well head a remark.
    return stems | {
        word: stems[stem]
        for word, stem in zip(words, changeable, strict=True)
        if words.count(word) == 1 and ("_" in word or word == "rate")
    }


def _column(name: str, table: CsvTable) -> _Column | None:
    """None for remarks."""
    if _ALSO_REMARKS.fullmatch(name):
        return None
    spelt = table.with_signs(name)
    stem, units = split_units(spelt)
    if spelt == name and _path(name) in all_keys():
        return _Column(name, _own_unit(_path(name)), _own_unit(_path(name)))
    if units and (key := _keys_by_stem().get(_path(stem))):
        own, subject = _own_unit(key), f"{table.source} has the column {table.heading(name)}"
        if any(conversion(unit, units[0]) != 1 for unit in units):
            raise InputError(f"{subject}, which names both {' and '.join(units)}; keep one.")
        if conversion(units[0], own) is None:
            fix = f"give it in {own}." if own else "give it as a plain number."
            raise InputError(f"{subject}, whose unit does not fit {key}; {fix}")
        if "." in stem:  # it keeps its indices
            key = stem + key.removeprefix(_path(stem))
        return _Column(key, units[0], own)
    if _is_key(name, table):
        return _Column(name)
    bracketed = re.fullmatch(r"(.+)[(\[].+[)\]]", table.headings[name])
    if bracketed and (key := _keys_by_stem().get(split_units(column_name(bracketed[1]))[0])):
        raise InputError(
            f"{table.source} has the column {table.heading(name)}, of no known unit; call it "
            f"{key}. If it holds remarks, give it another name."
        )
    return None


def _column_notices(table: CsvTable, columns: Mapping[str, _Column]) -> Iterator[Notice]:
    names: dict[str, str] = {}
    for name, column in columns.items():
        if (other := names.setdefault(column.key, name)) != name:
            both = f"{table.heading(other)} and {table.heading(name)}"
            raise InputError(f"{table.source} has the columns {both} for {column.key}; keep one.")
        if column.key != name:
            factor = conversion(column.unit, column.own_unit)
            scaled = "" if factor == 1 else f", multiplied by {factor:g} for its unit"
            yield note(
                "unit-converted", f"{table.source}: {name} was read as {column.key}{scaled}."
            )
    for name in filter(_ALSO_REMARKS.fullmatch, table.columns):
        text = f"{table.source}: the column {table.heading(name)} is a remark, and changes no case."
        yield note("column-is-remark", text)
    for number in table.unnamed:
        text = f"{table.source}: column {number} has no name, and was left out."
        yield warning("column-left-out", text)


def _is_key(column: str, table: CsvTable) -> bool:
    """Refuses a column that is nearly a key, since as a remark it would silently change nothing."""
    keys, path = all_keys(), _path(column)
    if path in keys or path.startswith(("anatomy.scheme.", "anatomy.vertebrae.")):
        return True
    changeable = [key for key in keys if key.startswith(_CHANGED_TABLES)]
    by_last_word = {key.rpartition(".")[2]: key for key in reversed(changeable)}
    # `pulse_width` and `dorsal_csf` lack only their table and their unit.
    by_last_word |= {
        word.rpartition("_")[0]: key for word, key in by_last_word.items() if word.count("_") > 1
    }
    spellings = (
        {key: key for key in keys} | {key.replace(".", "_"): key for key in keys} | by_last_word
    )
    if close := difflib.get_close_matches(path, spellings, n=1, cutoff=_NEARLY):
        advice = f"did you mean {spellings[close[0]]}? If it holds remarks, give it another name."
    elif "." in path and path.partition(".")[0] in keys:
        advice = did_you_mean(path, [key for key in keys if key.startswith(path.partition(".")[0])])
    else:
        return False
    raise InputError(
        f"{table.source} has the column {table.heading(column)}, which is not a key of a case; "
        f"{advice}"
    )


def _from_row(table: CsvTable, row: Row, columns: Mapping[str, _Column], folder: Path) -> Case:
    """The case that the row names, with the keys that its other columns give."""
    table.check_cells(row, ["case", *columns])
    if "case" not in row.cells:
        raise InputError("the column case is empty; name the case file that this row starts from.")
    base = load_case(folder / row.cells["case"].replace("\\", "/"))
    keys = base.model_dump(exclude_unset=True)
    for name, column in columns.items():
        if name in row.cells:
            keys = assigned(keys, column.key, _value(table, row, name, column))
    case = validated(Case, keys, folder)
    case._repairs = base.repairs
    return case


def _value(table: CsvTable, row: Row, name: str, column: _Column) -> str | float:
    """A number by the table's rule, where the key can hold one. The case judges any other text."""
    path, text = _path(column.key), str(row.cells[name])
    if not all_keys().get(path, path.startswith("anatomy.scheme.")):
        return text
    factor = conversion(column.unit, column.own_unit)
    if factor and (factor != 1 or table.unit_in(row, name)):
        number = table.number_in(row, name, column.unit, column.own_unit)
    elif is_number(text):
        number = table.number(row, name)
    else:
        return text
    return int(number) if number.is_integer() else number
