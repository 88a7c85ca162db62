"""Independent pieces of a study, in this process or on Dask.

One that fails gives its reason, and the others go on. Finished ones are kept, so an interrupted study resumes.
"""

import contextlib
import gc
import json
import logging
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cordfield.data.errors import ComputationError, InputError
from cordfield.data.threads import thread_count
from cordfield.pipeline.cache import fingerprint
from cordfield.pipeline.progress import Progress

_ONE_AT_A_TIME = threading.Lock()  # DOLFINx and PETSc are not safe in several threads of a worker


@dataclass(frozen=True)
class Task:
    """`function(*arguments, cache=folder)` must be importable and return what JSON can hold."""

    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Outcome:
    name: str
    value: Any = None
    error: str | None = None


def run_tasks(tasks: Sequence[Task], progress: Progress) -> list[Outcome]:
    """The outcomes, in the order of the tasks."""
    cache = progress.cache and progress.cache.absolute()
    paths = [_record_path(task, cache) for task in tasks]
    outcomes = {k: found for k, path in enumerate(paths) if path and (found := _recalled(tasks[k].name, path))}
    if recalled := len(outcomes):
        progress.say(f"{recalled} of {len(tasks)} were finished earlier")
    pending = {k: task for k, task in enumerate(tasks) if k not in outcomes}
    if progress.client is None or not pending:
        finished: Iterator[tuple[int, Outcome]] = ((k, _attempt(task, cache)) for k, task in pending.items())
    else:
        finished = _on_dask(progress.client(), pending, cache)
    start = time.perf_counter()
    for k, outcome in finished:
        outcomes[k] = outcome
        if (path := paths[k]) and outcome.error is None:
            _record(path, outcome.value)
        left_s = (time.perf_counter() - start) / (len(outcomes) - recalled) * (len(tasks) - len(outcomes))
        left = f"{left_s:.0f} s" if left_s < 120 else f"{left_s / 60:.0f} min"
        state = "failed" if outcome.error else "done"
        progress.say(f"{len(outcomes)} of {len(tasks)} {state}, about {left} left: {outcome.name}")
    return [outcomes[k] for k in range(len(tasks))]


@contextlib.contextmanager
def on_cluster(workers: int | None, scheduler: str | None) -> Iterator[Callable[[], Any] | None]:
    """A function that gives a Dask client, started at its first use; None for one worker, which is this process."""
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"workers = {workers} is not a number of workers; use 1 or more.")
    workers = min(workers or thread_count(), thread_count())
    with contextlib.ExitStack() as stack:
        clients: list[Any] = []

        def client() -> Any:
            if not clients:
                address = scheduler or stack.enter_context(_local_cluster(workers))
                clients.append(stack.enter_context(_connect(address)))
            return clients[0]

        yield client if scheduler or workers > 1 else None


@contextlib.contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    import dask
    from distributed import LocalCluster

    # Dask makes its workers return freed memory at once, so every large array would be paged in anew.
    keep_freed = {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}
    settings = {f"distributed.nanny.pre-spawn-environ.{name}": size for name, size in keep_freed.items()}
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _connect(address: Any) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f'No Dask scheduler answers at "{address}"; start one, or leave out the option.') from None


def _on_dask(client: Any, pending: dict[int, Task], cache: Path | None) -> Iterator[tuple[int, Outcome]]:
    from distributed import as_completed

    futures = {client.submit(_attempt_on_worker, task, cache, pure=False): k for k, task in pending.items()}
    for future in as_completed(list(futures), loop=client.loop):
        k = futures.pop(future)
        try:
            yield k, future.result()
        except Exception as error:  # the task killed every worker that tried it, or the scheduler went away
            yield (
                k,
                Outcome(pending[k].name, error=f"the cluster lost it ({type(error).__name__}); run again to retry."),
            )
        future.release()


def _attempt_on_worker(task: Task, cache: Path | None) -> Outcome:
    from distributed import get_worker
    from threadpoolctl import threadpool_limits

    with _ONE_AT_A_TIME, threadpool_limits(1):
        os.environ["CORDFIELD_THREADS"] = str(get_worker().state.nthreads)
        outcome = _attempt(task, cache)
        gc.collect()
    return outcome


def _attempt(task: Task, cache: Path | None) -> Outcome:
    try:
        # Through JSON, so that a fresh value and a recalled one are alike.
        return Outcome(task.name, json.loads(json.dumps(task.function(*task.arguments, cache=cache))))
    except (InputError, ComputationError) as error:
        return Outcome(task.name, error=str(error))
    except Exception as error:  # one variant must not cost the whole study
        return Outcome(task.name, error=f"{type(error).__name__}: {error}")


def _record_path(task: Task, cache: Path | None) -> Path | None:
    try:
        return cache and cache / "tasks" / f"{fingerprint(task.function.__qualname__, task.arguments)}.json"
    except OSError:
        return None


def _recalled(name: str, path: Path) -> Outcome | None:
    with contextlib.suppress(OSError, ValueError, TypeError):
        checksum, value = json.loads(path.read_text())
        if checksum == fingerprint(path.name, value):
            return Outcome(name, value)
    return None


def _record(path: Path, value: Any) -> None:
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
            json.dump([fingerprint(path.name, value), value], file)
        Path(file.name).replace(path)
