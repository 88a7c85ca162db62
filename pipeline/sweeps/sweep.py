"""A whole sweep, from the case to its files."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.errors import InputError
from cordfield.pipeline.case.keys import changed, key_parts, numeric_value
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.geometry import Geometry
from cordfield.pipeline.outputs.files import check_writable, publishing, write_csv, write_json
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.provenance import by_content, versions
from cordfield.pipeline.report.view import save_view
from cordfield.pipeline.results import left_share
from cordfield.pipeline.running import activate_all, build_model, prepare, require_programs
from cordfield.pipeline.sweeps.analysis import Rows, analyse
from cordfield.pipeline.sweeps.design import SweepTable, variants_of
from cordfield.pipeline.tasks import Outcome, Task, run_tasks

METRICS = ("pt_dc", "pt_dr", "pt", "dt", "area_mm2", "depth_um", "left_share", "impedance_ohm")
_TABLES = ("curves", "effects", "indices", "intervals")


def run_variant(case: Case, keys: dict[str, Any], *, cache: Path | None) -> dict[str, Any]:
    """The results of a case with some keys changed."""
    case, progress = changed(case, keys), Progress(cache=cache)
    require_programs(case)
    geometry = prepare(case, progress)
    activations, _ = activate_all(case, build_model(case, geometry, progress), progress)
    warnings = [*geometry.warnings, *(warning for activation in activations for warning in activation.warnings)]
    return {"programs": [asdict(activation.result) for activation in activations], "warnings": warnings}


def result_rows(outcome: Outcome, names: list[str]) -> Rows:
    """A row for each program, or for each of `names` with the reason if the task failed."""
    if outcome.error:
        return [{"name": name, "error": outcome.error} for name in names]
    warnings = " ".join(outcome.value["warnings"])
    return [
        row | {"left_share": left_share(row["left_fibers"], row["right_fibers"]), "error": None, "warnings": warnings}
        for row in outcome.value["programs"]
    ]


def aligned(rows: Rows) -> Rows:
    """All rows with the columns of the fullest, so that a failed first row does not decide their order."""
    fullest = max(rows, key=len)
    return [dict.fromkeys(fullest) | row for row in rows]


def explore(
    sweep: SweepTable, base: dict[str, float], task_for: Callable[[str, dict[str, float]], Task], progress: Progress
) -> tuple[Rows, dict[str, Rows]]:
    """Run the variants, and analyse every metric of every program. Returns the tidy rows and the tables by name."""
    variants = variants_of(sweep)
    tasks = [task_for(", ".join(f"{key} = {value:g}" for key, value in v.items()), v) for v in variants]
    with progress.stage("variants", f"Running {len(tasks)} variants"):
        outcomes = run_tasks(tasks, progress)
    names = next(([row["name"] for row in o.value["programs"]] for o in outcomes if not o.error), [""])
    by_variant = [result_rows(outcome, names) for outcome in outcomes]
    tables: dict[str, Rows] = {name: [] for name in _TABLES}
    for k, name in enumerate(names):
        for metric in METRICS:
            outputs = np.array([rows[k].get(metric) for rows in by_variant], float)
            for table, rows in analyse(sweep, variants, outputs, base).items():
                tables[table] += [{"program": name, "metric": metric} | row for row in rows]
    tidy = [base | variant | row for variant, rows in zip(variants, by_variant, strict=True) for row in rows]
    return aligned(tidy), tables


def sweep_case(case: Case, sweep: SweepTable, folder: Path, progress: Progress) -> dict[str, Any]:
    """Writes the files and returns what sweep.json holds."""
    require_programs(case)
    geometry = prepare(case, progress)
    base = {key: _own_value(case, geometry, key, values[0]) for key, values in sweep.vary.items()}
    check_writable(folder)
    rows, tables = explore(sweep, base, lambda name, keys: Task(name, run_variant, (case, keys)), progress)
    failed = sum(bool(row["error"]) for row in rows) // (len(case.programs) if any(row["name"] for row in rows) else 1)
    warnings = list(geometry.warnings)
    if early := sum((row.get("recruitment_ratio") or 0) >= 1 for row in rows):
        warnings.append(
            f"In {early} of {len(rows)} rows the roots fire first. There they set PT and DT, which makes the area "
            "smaller; their thresholds depend on an assumed path."
        )
    if failed:
        bias = (
            "" if sweep.method in ("each", "grid") else " The indices and intervals leave them out and may be biased."
        )
        warnings.insert(0, f"{failed} of the variants failed; sweep.csv gives the reasons.{bias}")
    summary = {
        "name": case.name,
        "sweep": sweep.model_dump(),
        "failed": failed,
        "warnings": warnings,
        "rows": rows,
        **tables,
        "timings_s": progress.timings_s,
        "provenance": {"versions": versions(), "case": by_content(case.model_dump(exclude_none=True))},
    }
    from cordfield.pipeline.outputs.sweep_figures import sweep_figures

    with publishing(
        folder, [*(f"{name}.csv" for name in _TABLES), "curves.png", "tornado.png", "indices.png"], report=True
    ) as staging:
        for name, table in ({"sweep": rows} | tables).items():
            if table:
                write_csv(staging / f"{name}.csv", table)
        for name, figure in sweep_figures(summary).items():
            figure.savefig(staging / f"{name}.png", dpi=150)
        save_view(staging / "sweep.view.npz", case.anatomy, geometry, progress.cache)
        write_json(staging / "sweep.json", summary)
    return summary


def _own_value(case: Case, geometry: Geometry, key: str, otherwise: float) -> float:
    """The key's value in the case as it stands, which for a dimension is the one at the leads."""
    if (value := numeric_value(case, key)) is not None:
        return value
    table, *index, name = key_parts(key)
    if table == "anatomy":
        known = geometry.anatomy.dimensions(geometry.centre_s) | {"fat_mm": geometry.anatomy.fat_mm or otherwise}
    elif table == "programs":
        known = case.programs[int(index[0]) if index else 0].timing
    elif table == "plan":
        raise InputError(f"{key} changes no result of a sweep, which runs the case's programs; vary another key.")
    else:
        known = {}
    return round(known.get(str(name), otherwise), 3)
