"""A table of caliper measurements, a row for each vertebral level."""

import difflib
import re
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.data.levels import LEVEL_NUMBERS
from cordfield.data.tables import Row, Table, read_table

_CSF = (0.25, 12.0)
RANGES_MM = {
    "cord_width_mm": (4.0, 16.0),
    "cord_ap_mm": (3.5, 12.0),
    "dorsal_csf_mm": _CSF,
    "ventral_csf_mm": _CSF,
    "left_csf_mm": _CSF,
    "right_csf_mm": _CSF,
    "canal_width_mm": (6.0, 30.0),
    "canal_ap_mm": (5.0, 30.0),
    "root_entries_mm": (2.0, 12.0),
    "height_mm": (8.0, 50.0),
}
_NEEDED = ("level", "cord_width_mm", "cord_ap_mm", "dorsal_csf_mm")
AGREEMENT_MM = 0.5  # between a canal's size and the sum of its parts


def read_calipers(path: Path) -> dict[str, dict[str, float]]:
    """Sizes by level, rostral first. Each has the cord and all four CSF gaps, and whatever else was given."""
    table = read_table(path, f'anatomy.calipers = "{path.name}"', [_NEEDED])
    for column in set(table.columns) - set(RANGES_MM):
        absent = [name for name in RANGES_MM if name not in table.columns]
        if close := difflib.get_close_matches(column, absent, n=1, cutoff=0.75):
            raise InputError(f"{table.source} has a column {column}; did you mean {close[0]}?")
    sizes = {}
    for row in table.rows:
        level = re.sub(r"^TH", "T", re.sub(r"[\s']", "", row.cells.get("level", "").upper()))
        if level not in LEVEL_NUMBERS:
            raise table.refuse(row, "level", "is not a vertebral level; use a name such as T9")
        if level in sizes:
            raise table.refuse(row, "level", "comes twice; keep one row for each level")
        sizes[level] = _sizes(table, row)
    return dict(sorted(sizes.items(), key=lambda item: LEVEL_NUMBERS[item[0]]))


def _sizes(table: Table, row: Row) -> dict[str, float]:
    sizes = {name: table.number(row, name) for name in RANGES_MM if name in row.cells or name in _NEEDED}
    for name, value in sizes.items():
        low, high = RANGES_MM[name]
        if not low <= value <= high:
            raise table.refuse(row, name, f"is not possible; give {low:g} to {high:g} mm")
    for canal, cord, gaps in (
        ("canal_width_mm", "cord_width_mm", ("left_csf_mm", "right_csf_mm")),
        ("canal_ap_mm", "cord_ap_mm", ("dorsal_csf_mm", "ventral_csf_mm")),
    ):
        missing = [gap for gap in gaps if gap not in sizes]
        if canal not in sizes:
            if missing:
                raise InputError(f"{table.source}, line {row.line}: give {canal}, or {' and '.join(missing)}.")
            continue
        rest = sizes[canal] - sizes[cord] - sum(sizes.get(gap, 0) for gap in gaps)
        if not missing and abs(rest) > AGREEMENT_MM:
            raise table.refuse(row, canal, f"is {abs(rest):.1f} mm from the cord plus its CSF; correct or remove one")
        if missing and rest / len(missing) < _CSF[0]:
            raise table.refuse(row, canal, f"leaves under {_CSF[0]} mm for {missing[0]}; check the row")
        sizes |= {gap: rest / len(missing) for gap in missing}
    if sizes.get("root_entries_mm", 0) > 0.9 * sizes["cord_width_mm"]:
        raise table.refuse(row, "root_entries_mm", "is too wide for the cord; use 0.9 of its width or less")
    return sizes
