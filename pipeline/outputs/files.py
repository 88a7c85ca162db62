"""Writes JSON, CSV, views, meshes and case files."""

import csv
import json
import math
import os
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from cordfield.pipeline.analysis.views import Row, View
from cordfield.pipeline.case.schema import FORMAT_VERSION, Case
from cordfield.pipeline.report.view_files import view_as_arrays
from cordfield.pipeline.results.calibrations import Calibration
from cordfield.pipeline.results.documents import FILE_STEMS, Reportable, to_document


def write_result(folder: Path, result: Reportable | Calibration) -> None:
    text = json.dumps(to_document(result), indent=1, ensure_ascii=False, allow_nan=False)
    (folder / f"{FILE_STEMS[type(result)]}.json").write_text(text + "\n", encoding="utf-8")


def write_view(folder: Path, result: Reportable, view: View) -> None:
    arrays: dict[str, Any] = view_as_arrays(view)
    np.savez_compressed(folder / f"{FILE_STEMS[type(result)]}.view.npz", **arrays)


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    """The columns are the rows' keys in order of first use."""
    rows = list(rows)
    columns = list(dict.fromkeys(chain.from_iterable(rows)))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(map(_cell, map(row.get, columns)) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.6g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # a spreadsheet would run it as a formula
    return value


def case_toml(case: Case, folder: Path) -> str:
    """The keys that the case sets, for a file in `folder`."""
    table = _relative(case.model_dump(exclude_unset=True, exclude_none=True), folder)
    if lifted := case.plan.lifted_limits:
        table["plan"] |= lifted
    ranges, joint = table.pop("uncertainty", None), table.pop("joint_distribution", None)
    text = tomli_w.dumps({"format_version": FORMAT_VERSION} | table)
    # tomli_w would give each of their numbers a line.
    if ranges:
        text += "\n[uncertainty]\n"
        text += "".join(f"{json.dumps(key)} = {json.dumps(ends)}\n" for key, ends in ranges.items())
    if joint:
        text += "\n[joint_distribution]  # how those keys go together; not for editing\n"
        for key, rows in joint.items():
            text += f"{key} = [\n" + "".join(f"    {json.dumps(row)},\n" for row in rows) + "]\n"
    return text


def _relative(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return os.path.relpath(value.resolve(), folder.resolve())
    if isinstance(value, dict):
        return {key: _relative(item, folder) for key, item in value.items()}
    return [_relative(item, folder) for item in value] if isinstance(value, list | tuple) else value
