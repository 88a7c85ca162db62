"""The ways to a solved model. Runs, plans and evoked potentials all begin here."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, warning
from cordfield.meshing.anatomy import ANGLES
from cordfield.pipeline.analysis.viewing import view_anatomy
from cordfield.pipeline.analysis.views import AnatomyView
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.loading import CaseSource, errors_prefixed_by, load_case
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.job import Job, start_job
from cordfield.pipeline.execution.progress import Progress
from cordfield.pipeline.library.model import Model
from cordfield.pipeline.library.model_files import SavedModel, read_model
from cordfield.pipeline.outputs.folders import check_writable
from cordfield.pipeline.run import place, solve
from cordfield.pipeline.stages.anatomy import Scans
from cordfield.pipeline.stages.own_fibers import require_paths_in_order
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.stages.solution import Solution, lay_fibers
from cordfield.pipeline.uncertainty.intervals import interval_chores
from cordfield.pipeline.uncertainty.ranges import check_ranges
from cordfield.pipeline.uncertainty.series import check_series_ranges

_SAME_MM = 0.05


def solve_case(
    case: CaseSource, *, monopolar: bool = False, progress: Progress | None = None
) -> Model:
    """Fit, mesh and solve a case once, so that programs can be tried on it in memory.

    Nothing is written, unless ``CORDFIELD_CACHE`` names a folder for the cache.

    Parameters
    ----------
    case : Case, mapping or path
        It needs no programs.
    monopolar : bool
        Also solve for the stimulator's housing, as is done anyway if a program of the case uses it.
        A plan of the model then uses it too, unless it gets ``monopolar=False``.
    progress : callable, optional
        It gets a line of text as each stage begins.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If the case or one of its files is refused.
    ComputationError
        If a stage fails.
    """
    loaded = load_case(case)
    if monopolar:
        loaded = with_keys(loaded, {"plan.monopolar": True})
    with start_job(None, progress) as job:
        return Model(loaded, *solved(case, loaded, job))


def open_model(path: str | PathLike[str]) -> Model:
    """Read what `Model.save` wrote. Nothing is meshed or solved again.

    Parameters
    ----------
    path : path

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If the file is missing, damaged, or from a later release.
    """
    saved = read_model(Path(path))
    case, view = saved.case, saved.view
    warnings = dict.fromkeys([*saved.geometry.warnings, *_disordered_paths(saved)])
    geometry = replace(saved.geometry, warnings=tuple(warnings))
    return Model(case, lay_fibers(case, geometry, saved.field), lambda: view, saved.own_fibers)


def case_of(source: CaseSource | Model, *, intervals: bool | None = None) -> Case:
    """`intervals` overrides the case's choice."""
    case = source.case if isinstance(source, Model) else load_case(source)
    return case if intervals is None else with_keys(case, {"intervals": intervals})


def solved(
    source: CaseSource | Model,
    case: Case,
    job: Job,
    check: Callable[[Geometry], object] | None = None,
    *,
    intervals: bool = False,
    variants: bool = False,
) -> tuple[Solution, Callable[[], AnatomyView]]:
    """The solution of `case`, which is the source's with a command's keys, and its anatomy's view.

    A model is not solved again. Whatever can be refused is refused before the mesh is made, also
    by the caller's `check`. Say whether the caller gives `intervals` where the case wants them, and
    whether it solves other `variants` of the case.
    """
    intervals = intervals and case.wants_intervals
    if isinstance(source, Model):
        known, view = source._solution_for(case), source._view
        geometry = known.geometry
        if intervals or variants:
            _require_same_anatomy(source, job)
    else:
        known, scans = None, Scans(case.anatomy)
        with errors_prefixed_by(source):
            geometry = place(case, job, scans)
        view = partial(view_anatomy, scans, geometry, job.cache)
    if check:
        check(geometry)
    if intervals:
        with errors_prefixed_by(source):
            check_ranges(case, geometry, job.cache)
    check_writable(job.folder)
    if intervals and not known and not job.cluster.is_remote:
        job.chores.append(interval_chores(case, geometry, job))
    with errors_prefixed_by(source):
        solution = known or solve(case, geometry, job)
        if intervals:
            check_series_ranges(case, job.cache, solution)
    return solution, view


def _require_same_anatomy(model: Model, job: Job) -> None:
    """Variants are built from the case's files, which may have gone or changed since the solve."""
    reason = "Intervals, scenarios, placements and postures need the files of the model's case"
    try:
        now, then = prepare(model.case, job.cache), model._solution.geometry
    except InputError as error:
        raise InputError(f"{reason}; restore them, or do without those. {error}") from None
    before, after = (
        np.append(
            own.contact_centres,
            [own.anatomy.radius(each, ANGLES, own.centre_s) for each in ("cord", "canal")],
        )
        for own in (then, now)
    )
    if before.shape != after.shape or np.abs(before - after).max() > _SAME_MM:
        raise InputError(f"{reason}, and those now give another anatomy; solve the case again.")


def _disordered_paths(saved: SavedModel) -> Iterator[Notice]:
    """`with_fibers` refuses them, but a model that was saved with them must still open."""
    for own in saved.own_fibers:
        try:
            require_paths_in_order(own.paths_mm)
        except InputError as error:
            text = f'The thresholds of the fibers "{own.name}" are wrong, as {error}'
            yield warning("path-out-of-order", text)
