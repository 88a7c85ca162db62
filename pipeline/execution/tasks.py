"""Independent pieces of a study, run on a `Cluster`.

One that fails gives its reason, and the others go on. Finished ones are kept, so an interrupted
study resumes.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cordfield.data.errors import ComputationError, InputError
from cordfield.data.threads import one_blas_thread, thread_share
from cordfield.pipeline.execution.cache import Cache, keep, recall
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.progress import Update
from cordfield.pipeline.results import PlannedProgram, ProgramResult
from cordfield.pipeline.results.sweeps import VariantResults

_RETURNED_CLASSES = (ProgramResult, PlannedProgram, VariantResults)


@dataclass(frozen=True)
class Task[Value]:
    """`function(*arguments, cache=cache)`.

    It must be importable, and return numbers, arrays, tuples and results.
    """

    name: str
    function: Callable[..., Value]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Outcome[Value]:
    """A task's value, or else the reason for its failure."""

    name: str
    value: Value | None = None
    error: str | None = None
    is_lost: bool = False  # the machine failed, so the error says nothing about the task


def variant_name(keys: dict[str, float]) -> str:
    """For a task that changes these keys of a case."""
    return ", ".join(f"{key} = {value:g}" for key, value in keys.items())


def run_tasks[Value](
    tasks: Sequence[Task[Value]], job: Job, *, may_lose: bool = True
) -> list[Outcome[Value]]:
    """The outcomes, in the order of the tasks.

    Without `may_lose`, a lost one raises ChildProcessError. That is for a caller which takes a
    failure to mean that the task cannot be done.
    """
    cache, progress = job.cache, job.progress
    entries = [_entry(task, cache) for task in tasks]
    outcomes: dict[int, Outcome[Value]] = {}
    for k, entry in enumerate(entries):
        if entry and (value := recall(entry, _RETURNED_CLASSES)) is not None:
            outcomes[k] = Outcome(tasks[k].name, value)
    if outcomes:
        progress(Update(f"{len(outcomes)} of {len(tasks)} were finished earlier"))

    pending = {
        k: partial(_attempt, task, cache) for k, task in enumerate(tasks) if k not in outcomes
    }
    ended_at = []
    for k, answer in job.cluster.run(pending):
        outcome = _lost(tasks[k].name, answer) if isinstance(answer, Exception) else answer
        if outcome.is_lost and not may_lose:
            raise ChildProcessError(f"The work on {outcome.name} was lost: {outcome.error}")
        outcomes[k] = outcome
        if (entry := entries[k]) and outcome.error is None:
            keep(entry, outcome.value)
        ended_at.append(time.perf_counter())
        state = "failed" if outcome.error else "done"
        left = _time_left(ended_at, len(tasks) - len(outcomes))
        progress(Update(f"{len(outcomes)} of {len(tasks)} {state}{left}: {outcome.name}"))
    return [outcomes[k] for k in range(len(tasks))]


def _time_left(ended_at: Sequence[float], remaining: int) -> str:
    """The first task also waits for a mesh and for workers, so its time says nothing."""
    if len(ended_at) < 3:
        return ""
    left_s = (ended_at[-1] - ended_at[0]) / (len(ended_at) - 1) * remaining
    return f", about {left_s:.0f} s left" if left_s < 120 else f", about {left_s / 60:.0f} min left"


def _entry(task: Task, cache: Cache) -> Path | None:
    """Tasks are many and small, so they have a folder of their own."""
    path = cache.entry("task", (task.function.__qualname__, task.arguments))
    return path and path.parent / "tasks" / path.name


def _attempt(task: Task, cache: Cache, threads: int) -> Outcome:
    try:
        with thread_share(threads), one_blas_thread():
            return Outcome(task.name, task.function(*task.arguments, cache=cache))
    except (InputError, ComputationError) as error:
        return Outcome(task.name, error=str(error))
    except (OSError, MemoryError) as error:
        return _lost(task.name, error)
    except Exception as error:  # one variant must not cost the whole study
        return Outcome(task.name, error=f"{type(error).__name__}: {error}")


def _lost(name: str, error: Exception) -> Outcome:
    if isinstance(error, ChildProcessError):
        text = str(error)
    elif isinstance(error, MemoryError):
        text = "the machine ran out of memory; use fewer workers or a coarser mesh."
    else:
        text = f"its process failed ({error}); run again to retry."
    return Outcome(name, error=text, is_lost=True)
