"""Writing JSON and CSV, into folders that never hold a half-written file."""

import csv
import fcntl
import json
import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.pipeline.results import FORMAT_VERSION, NOTICE


def check_writable(folder: Path) -> None:
    """Make the folder now, so that a bad path is refused before the work and not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"The output folder {folder} cannot be written ({error.strerror}); choose another.") from None


@contextmanager
def publishing(folder: Path, optional: Iterable[str] = (), *, report: bool = False) -> Iterator[Path]:
    """A staging folder whose files replace their namesakes in `folder`, but only once all are written.

    `optional` names files that an earlier run may have left, and that must not outlive its results.
    `report` adds the report of the staged results.
    """
    check_writable(folder)
    with _locked(folder), tempfile.TemporaryDirectory(prefix=".staging-", dir=folder) as staging:
        yield Path(staging)
        if report:
            from cordfield.pipeline.report.page import write_report

            write_report(Path(staging), folder)
        for name in (*optional, *["report.pdf"] * report):
            (folder / name).unlink(missing_ok=True)
        # JSON goes last: a reader that finds it finds the rest.
        for file in sorted(Path(staging).iterdir(), key=lambda file: file.suffix == ".json"):
            file.replace(folder / file.name)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Runs that share a folder publish one after the other. The system frees the lock of a killed run."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            for abandoned in folder.glob(".staging-*"):
                shutil.rmtree(abandoned)
        yield
    finally:
        os.close(descriptor)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    document = {"format_version": FORMAT_VERSION, "notice": NOTICE, **content}
    path.write_text(json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """The columns are the rows' keys in order of first use."""
    rows = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list({key: None for row in rows for key in row}))
        writer.writeheader()
        writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.6g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # a spreadsheet would run it as a formula
    return value


def trace_rows(times_ms: Floats, membrane_mv: Floats) -> Iterator[dict[str, Any]]:
    """A row for each time, with a column for each node."""
    for time, nodes in zip(times_ms.tolist(), membrane_mv.tolist(), strict=True):
        yield {"time_ms": time} | {f"node_{k}_mV": value for k, value in enumerate(nodes)}
