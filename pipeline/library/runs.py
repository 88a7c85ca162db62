"""A whole run, and the figures of results."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from cordfield.data.errors import InputError
from cordfield.data.threads import meanwhile
from cordfield.pipeline.analysis.products import run_products
from cordfield.pipeline.analysis.summary import RunOptions
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.loading import CaseSource, errors_prefixed_by
from cordfield.pipeline.execution.job import start_job
from cordfield.pipeline.execution.progress import WRITING, Progress
from cordfield.pipeline.library.model import Model
from cordfield.pipeline.library.solving import case_of, solved
from cordfield.pipeline.outputs.folders import as_folder
from cordfield.pipeline.outputs.publishing import load_writers, publish
from cordfield.pipeline.outputs.volume_files import check_replaceable
from cordfield.pipeline.results import Plan, Results
from cordfield.pipeline.results.evoked import Evoked
from cordfield.pipeline.results.sweeps import Cohort, Sweep
from cordfield.pipeline.run import run
from cordfield.pipeline.stages.preparation import require_programs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run_case(
    case: CaseSource | Model,
    output: str | PathLike[str] | None = None,
    *,
    programs: Sequence[str | Mapping[str, Any]] | None = None,
    progress: Progress | None = None,
    check_convergence: bool = False,
    strength_duration: bool = False,
    traces: bool = False,
    tables_only: bool = False,
    volumes: bool = False,
    intervals: bool | None = None,
) -> Results:
    """Compute every program of a case, as ``cordfield run`` does.

    Parameters
    ----------
    case : Case, mapping, path or Model
        A `Model` is not solved again.
    output : path, optional
        A folder for the result files and the report.
    programs : sequence, optional
        In place of the case's. Each is its contacts, such as ``"5+ 6- 7+"``, or a mapping with the
        keys of ``[[programs]]``.
    progress : callable, optional
        It gets a line of text as each stage begins.
    check_convergence : bool
        Also find how much each metric moves on a finer mesh and with shorter time steps.
    strength_duration : bool
        Also find the curve, rheobase and chronaxie of each program's first fibers.
    traces : bool
        Also write the membrane potentials of each program's first fibers.
    tables_only : bool
        Write only JSON and CSV, and any `volumes`.
    volumes : bool
        Also write each program's potential and activation as NIfTI, the contacts as Slicer markups
        and the mesh as XDMF. It needs an `output`.
    intervals : bool, optional
        Give each program's results with a 95 % interval. By default the case decides.

    Returns
    -------
    Results

    Raises
    ------
    InputError
        If the case or one of its files is refused.
    ComputationError
        If a stage fails.
    """
    loaded = case_of(case, intervals=intervals)
    if programs is not None:
        loaded = with_keys(loaded, {"programs": _as_tables(programs)})
    with errors_prefixed_by(case):
        require_programs(loaded)
    options = RunOptions(
        check_convergence=check_convergence, strength_duration=strength_duration, traces=traces
    )
    if (folder := as_folder(output)) is not None:
        check_replaceable(folder, loaded, writes=volumes)
    elif volumes:
        raise InputError("volumes = True writes files, but there is no output; give a folder.")
    with start_job(folder, progress, workers=None) as job:
        solution, view = solved(case, loaded, job, intervals=True)
        found = run(solution, options, job)
    if job.folder is None:
        return found.results
    with (
        job.stage("outputs", WRITING),
        nullcontext() if tables_only else meanwhile(load_writers),
    ):
        anatomy = None if tables_only else view()
        products = run_products(found.results, found.responses, anatomy, job.cache, options)
    results = found.results
    if volumes:
        from cordfield.pipeline.analysis.volumes import run_volumes  # which loads meshio

        with job.stage("outputs", "Sampling the volumes"):
            exported = run_volumes(found.responses, job.cache)
        products = replace(products, volumes=exported)
        results = replace(results, warnings=(*results.warnings, *exported.warnings))
    if products.has_report:
        job.progress("Drawing the report")
    return publish(job.folder, replace(results, timings_s=job.timings_s), products)


def _as_tables(programs: Sequence[str | Mapping[str, Any]]) -> list[Any]:
    listed = programs if isinstance(programs, list | tuple) else [programs]
    return [{"contacts": own} if isinstance(own, str) else own for own in listed]


def draw_figures(result: Plan | Evoked | Sweep | Cohort) -> "dict[str, Figure]":
    """Draw the report's figures of a plan, evoked potentials, a sweep or a cohort.

    Those of programs come from `Model.figures`.

    Parameters
    ----------
    result : Plan, Evoked, Sweep or Cohort

    Returns
    -------
    dict of matplotlib.figure.Figure
        Whichever apply of ``trade_offs`` and ``robustness``; ``curves``, ``tornado`` and
        ``indices``; ``ecap0`` and so on, for each program and pair; or ``cohort``.
    """
    from cordfield.pipeline.figures.catalogue import result_figures

    if not isinstance(result, Plan | Evoked | Sweep | Cohort):
        raise InputError(
            f"draw_figures got a {type(result).__name__}; give a Plan, an Evoked, a Sweep or a "
            f"Cohort, or use Model.figures."
        )
    return result_figures(result)
