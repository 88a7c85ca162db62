"""A cohort, from case files or a table that changes their keys, into one table of results."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, warning
from cordfield.pipeline.analysis.views import Products
from cordfield.pipeline.case.loading import CaseSource
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.job import start_job
from cordfield.pipeline.execution.progress import Progress
from cordfield.pipeline.execution.provenance import settings_of, versions
from cordfield.pipeline.execution.tasks import Outcome, Task, run_tasks
from cordfield.pipeline.outputs.folders import as_folder, check_writable
from cordfield.pipeline.outputs.publishing import publish
from cordfield.pipeline.results.documents import flat_rows
from cordfield.pipeline.results.privacy import shareable_reason
from cordfield.pipeline.results.runs import Provenance
from cordfield.pipeline.results.sweeps import Cohort, CohortRow
from cordfield.pipeline.sweeps.members import read_members
from cordfield.pipeline.sweeps.variants import program_rows, run_on_own_mesh


def batch_cases(
    cases: Sequence[CaseSource] | str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Cohort:
    """Run many cases into one table, as ``cordfield batch`` does.

    A case that fails gets a row with the reason, and the others go on.

    Parameters
    ----------
    cases : sequence, or path
        Each is a Case, a mapping, a case file, or a CSV or .xlsx table with a column ``case``.
    output : path, optional
        A folder for the cohort's files and its report. An interrupted batch resumes from it.
    progress : callable, optional
        It gets a line of text as each case ends.
    workers : int or None
        Local processes. None is one for each core, and 1 is this process.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.

    Returns
    -------
    Cohort
    """
    sources = [cases] if isinstance(cases, str | PathLike | Case | Mapping) else list(cases)
    members = [own for k, each in enumerate(sources) for own in read_members(each, f"cases[{k}]")]
    if not members:
        raise InputError("cases is empty; give one or more.")
    folder = as_folder(output)
    check_writable(folder)

    readable = {k: each.case for k, each in enumerate(members, 1) if isinstance(each.case, Case)}
    tasks = [Task(members[k - 1].origin, run_on_own_mesh, (readable[k], {})) for k in readable]
    with (
        start_job(folder, progress, workers, scheduler) as alone,
        alone.with_shared_cache() as job,
        job.stage("cases", f"Running {len(members)} cases"),
    ):
        finished = run_tasks(tasks, job)
    outcomes = dict(zip(readable, finished, strict=True))

    remarks = list(dict.fromkeys(name for member in members for name in member.remarks))
    rows = []
    for number, member in enumerate(members, 1):
        outcome = outcomes.get(number) or Outcome(member.origin, error=str(member.case))
        name = readable[number].name if number in readable else ""
        cells = {column: member.remarks.get(column, "") for column in remarks}
        reason = outcome.error and shareable_reason(outcome.error, member.files)
        rows += [
            CohortRow(
                number=number,
                case=name,
                source=member.origin,
                remarks=cells,
                reason=reason,
                **vars(row),
            )
            for row in program_rows(outcome, [""])
        ]
    failed = sum(row.error is not None for row in rows)
    settings = {k: settings_of(readable[k]) for k, outcome in outcomes.items() if outcome.value}
    cohort = Cohort(
        name=f"A cohort of {len(members)}",
        failed=failed,
        warnings=(
            *_warnings(failed, remarks),
            *(text for each in members for text in each.warnings),
            *job.cluster.warnings,
        ),
        rows=tuple(rows),
        timings_s=job.timings_s,
        provenance=Provenance(versions=versions(), cases=settings),
    )
    if folder is not None:
        return publish(folder, cohort, Products(tables={"batch.csv": flat_rows(rows)}))
    return cohort


def _warnings(failed: int, remarks: list[str]) -> Iterator[Notice]:
    if failed:
        yield warning("cases-failed", f"{failed} of the cases failed; batch.csv gives the reasons.")
    if remarks:
        text = "These columns are not keys of a case, and were only carried along"
        yield warning("columns-carried", f"{text}: {', '.join(remarks)}.")
