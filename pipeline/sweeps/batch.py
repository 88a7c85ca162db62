"""A cohort, from case files or a table, into one table of results."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cordfield.data.errors import InputError
from cordfield.data.tables import Row, read_table
from cordfield.pipeline.case.keys import assigned
from cordfield.pipeline.case.loading import load_case, validated
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.outputs.files import check_writable, publishing, write_csv, write_json
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.provenance import by_content, versions
from cordfield.pipeline.sweeps.sweep import aligned, result_rows, run_variant
from cordfield.pipeline.tasks import Outcome, Task, run_tasks


def run_batch(sources: Sequence[Path], folder: Path, progress: Progress) -> dict[str, Any]:
    """Writes the files and returns what batch.json holds."""
    members = [member for source in sources for member in _members(source)]
    check_writable(folder)
    tasks = {
        k: Task(origin, run_variant, (case, {})) for k, (origin, case) in enumerate(members) if isinstance(case, Case)
    }
    with progress.stage("cases", f"Running {len(members)} cases"):
        outcomes = dict(zip(tasks, run_tasks(list(tasks.values()), progress), strict=True))
    rows, settings = [], {}
    for k, (origin, case) in enumerate(members):
        outcome = outcomes.get(k) or Outcome(origin, error=str(case))
        label = {"number": k + 1, "case": case.name if isinstance(case, Case) else "", "source": origin}
        rows += [label | row for row in result_rows(outcome, [""])]
        if isinstance(case, Case) and not outcome.error:
            settings[k + 1] = by_content(case.model_dump(exclude_none=True))
    rows = aligned(rows)
    failed = sum(bool(row["error"]) for row in rows)
    summary = {
        "name": f"A cohort of {len(members)}",
        "failed": failed,
        "warnings": [f"{failed} of the cases failed; batch.csv gives the reasons."] * bool(failed),
        "rows": rows,
        "timings_s": progress.timings_s,
        "provenance": {"versions": versions(), "cases": settings},
    }
    with publishing(folder, report=True) as staging:
        write_csv(staging / "batch.csv", rows)
        write_json(staging / "batch.json", summary)
    return summary


def _members(source: Path) -> Iterator[tuple[str, Case | InputError]]:
    """Each case with where it came from, or the reason why it cannot be read."""
    table = None if source.suffix.lower() == ".toml" else read_table(source, source.name, [("case",)])
    for row in table.rows if table else [None]:
        origin = f"{source.name}, line {row.line}" if row else str(source)
        try:
            yield origin, _from_row(row, source.absolute().parent) if row else load_case(source)
        except InputError as error:
            yield origin, error


def _from_row(row: Row, folder: Path) -> Case:
    """The case that the row names, with the keys that its other columns give."""
    if "case" not in row.cells:
        raise InputError("the column case is empty; name the case file that this row starts from.")
    table = load_case(folder / row.cells["case"].replace("\\", "/")).model_dump(exclude_unset=True)
    for key, text in row.cells.items():
        table = table if key == "case" else assigned(table, key, text)
    return validated(Case, table, folder)
