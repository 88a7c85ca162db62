"""A whole sweep, from the case to its files."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, warning
from cordfield.pipeline.analysis.products import sweep_products
from cordfield.pipeline.analysis.viewing import view_anatomy
from cordfield.pipeline.case.key_paths import key_parts
from cordfield.pipeline.case.keys import numeric_value
from cordfield.pipeline.case.loading import CaseSource, errors_prefixed_by, load_case, validated
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.job import Job, start_job
from cordfield.pipeline.execution.progress import WRITING, Progress
from cordfield.pipeline.execution.provenance import settings_of, versions
from cordfield.pipeline.execution.tasks import Task, run_tasks, variant_name
from cordfield.pipeline.outputs.folders import as_folder, check_writable
from cordfield.pipeline.outputs.publishing import publish
from cordfield.pipeline.results.amplitudes import metric_unit
from cordfield.pipeline.results.programs import METRICS, VARIED
from cordfield.pipeline.results.runs import Provenance
from cordfield.pipeline.results.sweeps import Design, Effect, ProgramRow, Sweep, SweepRow
from cordfield.pipeline.run import place
from cordfield.pipeline.stages.anatomy import Scans
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.preparation import own_value, require_programs
from cordfield.pipeline.stages.wall import wall_behind
from cordfield.pipeline.sweeps.sensitivity import (
    MetricSeries,
    SweepTable,
    baselines_of,
    curves_of,
    indices_of,
    interval_of,
    variants_of,
)
from cordfield.pipeline.sweeps.variants import program_rows, run_on_moved_mesh, run_on_own_mesh


def sweep_case(
    case: CaseSource,
    vary: Mapping[str, Sequence[float] | str],
    output: str | PathLike[str] | None = None,
    *,
    method: str = "each",
    samples: int | None = None,
    seed: int = 0,
    remesh: bool = False,
    progress: Progress | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Sweep:
    """Run a case's programs with other values of its keys, as ``cordfield sweep`` does.

    A variant that fails gets a row with the reason, and the others go on.

    Parameters
    ----------
    case : Case, mapping or path
    vary : mapping
        The values of each key, as in ``{"anatomy.dorsal_csf_mm": [3, 4, 5]}``.
    output : path, optional
        A folder for the sweep's files and its report. An interrupted sweep resumes from it.
    method : {"each", "grid", "morris", "sobol", "intervals"}
        The last three draw each key from between its least and its greatest value.
    samples : int, optional
        For those three: 10 trajectories, 64 base samples and 64 variants by default.
    seed : int
    remesh : bool
        Give every variant a new mesh. By default the points of one mesh are moved.
    progress : callable, optional
        It gets a line of text as each variant ends.
    workers : int or None
        Local processes. None is one for each core, and 1 is this process.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.

    Returns
    -------
    Sweep
    """
    design = {"vary": vary, "method": method, "samples": samples, "seed": seed}
    table = validated(SweepTable, design, Path())
    loaded = load_case(case)
    with (
        start_job(as_folder(output), progress, workers, scheduler) as alone,
        alone.with_shared_cache() as job,
        errors_prefixed_by(case),
    ):
        return _sweep(loaded, table, job, remesh=remesh)


def _sweep(case: Case, table: SweepTable, job: Job, *, remesh: bool) -> Sweep:
    require_programs(case)
    folder, scans = job.folder, Scans(case.anatomy)
    geometry = place(case, job, scans)
    own_values = {
        key: _own_value(case, geometry, key, values[0]) for key, values in table.vary.items()
    }
    asked = variants_of(table)
    variants = asked + baselines_of(table, own_values)
    check_writable(folder)
    anatomy = None if folder is None else view_anatomy(scans, geometry, job.cache)

    with job.stage("variants", f"Running {len(variants)} variants"):
        work = run_on_own_mesh if remesh else run_on_moved_mesh
        tasks = [Task(variant_name(variant), work, (case, variant)) for variant in variants]
        outcomes = run_tasks(tasks, job)
    names = [program.label for program in case.programs]
    by_variant = [program_rows(outcome, names) for outcome in outcomes]
    rows = tuple(
        SweepRow(values=own_values | variant, **vars(row))
        for variant, own_rows in zip(asked, by_variant, strict=False)
        for row in own_rows
    )
    failed = sum(outcome.error is not None for outcome in outcomes[: len(asked)])
    series = list(_all_series(by_variant))
    curves = [curve for each in series for curve in curves_of(table, variants, each, own_values)]
    effects = tuple(effect for _, effect in curves)
    sweep = Sweep(
        name=case.name,
        profile=case.profile,
        sweep=Design(**table.model_dump()),
        failed=failed,
        warnings=(
            *_warnings(table, rows, failed),
            *_other_baselines(table, effects, own_values),
            *geometry.warnings,
            *job.cluster.warnings,
        ),
        rows=rows,
        curves=tuple(point for points, _ in curves for point in points),
        effects=effects,
        indices=tuple(index for each in series for index in indices_of(table, variants, each)),
        intervals=tuple(filter(None, (interval_of(table, each) for each in series))),
        timings_s=job.timings_s,
        provenance=Provenance(
            versions=versions(),
            case=settings_of(case),
            anatomy_at_leads=geometry.anatomy.dimensions(geometry.centre_s),
            fit_error_mm=geometry.anatomy.fit_error_mm,
            assumed_wall=wall_behind(geometry.anatomy, geometry.leads),
        ),
    )
    if folder is not None and anatomy is not None:
        job.progress(WRITING)
        return publish(folder, sweep, sweep_products(sweep, anatomy))
    return sweep


def _all_series(by_variant: list[list[ProgramRow]]) -> Iterator[MetricSeries]:
    """Each metric of each program that ran at all."""
    for rows in zip(*by_variant, strict=True):
        if example := next((row.result for row in rows if row.result), None):
            for metric in VARIED:
                outputs = [row.result and getattr(row.result, metric) for row in rows]
                if METRICS[metric].optional and getattr(example, metric) is None:
                    continue
                unit = metric_unit(metric, example)
                yield MetricSeries(example.name, metric, unit, np.array(outputs, float))


def _warnings(table: SweepTable, rows: Sequence[SweepRow], failed: int) -> Iterator[Notice]:
    if failed:
        text = f"{failed} of the variants failed; sweep.csv gives the reasons."
        if table.is_sampled:
            text += " The indices and intervals leave them out and may be biased."
        yield warning("variants-failed", text)
    if early := sum(row.result.roots_fire_first for row in rows if row.result):
        yield warning(
            "roots-fire-first",
            f"In {early} of {len(rows)} rows the roots fire first. There they set PT and DT, "
            f"which makes the area smaller; their thresholds depend on an assumed path.",
        )


def _other_baselines(
    table: SweepTable, effects: Sequence[Effect], own_values: dict[str, float]
) -> Iterator[Notice]:
    for key, values in table.vary.items():
        own = own_values[key]
        if not (others := {each.reference for each in effects if each.key == key} - {own}):
            continue
        is_inside = min(values) <= own <= max(values)
        yield warning(
            "own-value-not-run" if is_inside else "own-value-outside",
            f"The case's own {key} = {own:g} "
            f"{'has no result in' if is_inside else 'is outside'} the sweep, so its changes "
            f"are relative to {' or '.join(f'{value:g}' for value in sorted(others))}.",
        )


def _own_value(case: Case, geometry: Geometry, key: str, otherwise: float) -> float:
    if numeric_value(case, key) is None and key_parts(key)[0] == "plan":
        raise InputError(
            f"{key} changes no result of a sweep, which runs the case's programs; vary another key."
        )
    return own_value(case, geometry, key, otherwise)
