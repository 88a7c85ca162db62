"""Where tasks run: on this machine, or on a Dask scheduler.

This machine's workers are plain child processes. A local Dask cluster would take seconds longer to
start, and would import the user's script again.
"""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import cached_property
from queue import SimpleQueue
from threading import Thread
from typing import Any, Self

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice
from cordfield.data.threads import thread_count
from cordfield.meshing.child import Child
from cordfield.pipeline.execution.dask_workers import Call, connect, run_on_dask
from cordfield.pipeline.execution.progress import Progress, Update, silent
from cordfield.pipeline.execution.tls import address_warnings, security_for, uses_tls

_MOST_WORKERS = 1024
# A child takes a second to start, and its own memory. So beyond this many, each needs some calls.
_MANY_CHILDREN, _CALLS_EACH = 16, 3
_MOST_THREADS = 4  # more would only wait for the interpreter
_CALL_LIMIT_S = 3600


class Cluster:
    """A context manager.

    The children or the connection start when they are first needed, and stop at the context's end.
    """

    def __init__(
        self, workers: int | None = 1, scheduler: str | None = None, progress: Progress = silent
    ) -> None:
        """`workers` counts local processes; None is one for each core, and 1 is this process."""
        if workers is not None and not 1 <= workers <= _MOST_WORKERS:
            raise InputError(f"workers = {workers} is not a number of workers; use 1 or more.")
        self._workers = min(workers or thread_count(), thread_count())
        self._scheduler = scheduler
        self._progress = progress
        self._started = ExitStack()
        self._children: list[Child] = []

    def __enter__(self) -> Self:
        """What is wrong with the address is said now, before any work is done or anything sent."""
        if self._scheduler and uses_tls(self._scheduler):
            security_for(self._scheduler)
        for notice in self.warnings:
            if self._progress is silent:
                warnings.warn(notice, stacklevel=2)
            else:
                self._progress(Update(f"Warning: {notice}"))
        return self

    def __exit__(self, *_: object) -> None:
        self._started.close()

    @property
    def is_remote(self) -> bool:
        return bool(self._scheduler)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return address_warnings(self._scheduler) if self._scheduler else ()

    def run[Value](
        self, calls: Mapping[int, Call[Value]]
    ) -> Iterator[tuple[int, Value | Exception]]:
        """Each call's key and value, as it ends. If its process was lost, the reason instead."""
        if calls and self._scheduler:
            return run_on_dask(self._client, calls, self._progress)
        if children := self._children_for(len(calls)):
            return _run_in_children(children, calls)
        return ((key, call(thread_count())) for key, call in calls.items())

    @cached_property
    def _client(self) -> Any:
        assert self._scheduler
        self._progress(Update(f"Connecting to the scheduler at {self._scheduler}"))
        return self._started.enter_context(connect(self._scheduler))

    def _children_for(self, calls: int) -> list[Child]:
        count = min(self._workers, calls, max(_MANY_CHILDREN, calls // _CALLS_EACH))
        with suppress(OSError):  # no process can be started
            while self._workers > 1 and len(self._children) < count:
                self._children.append(self._started.enter_context(Child()))
        return self._children[:count]


class InThreads(Cluster):
    """For short calls that share this process's state. The first runs alone, and so builds that."""

    _has_run = False

    def run[Value](
        self, calls: Mapping[int, Call[Value]]
    ) -> Iterator[tuple[int, Value | Exception]]:
        keys, threads = list(calls), thread_count()
        at_once = min(threads, _MOST_THREADS)
        alone = keys if at_once == 1 else keys[: not self._has_run]
        yield from ((key, calls[key](threads)) for key in alone)
        self._has_run |= bool(keys)
        pool = ThreadPoolExecutor(at_once)
        try:
            started = {
                key: pool.submit(calls[key], threads // at_once) for key in keys[len(alone) :]
            }
            yield from ((key, future.result()) for key, future in started.items())
        finally:
            pool.shutdown(cancel_futures=True)


def _run_in_children[Value](
    children: list[Child], calls: Mapping[int, Call[Value]]
) -> Iterator[tuple[int, Value | Exception]]:
    waiting = deque(calls)
    answers: SimpleQueue[tuple[int, Value | Exception]] = SimpleQueue()
    threads = max(thread_count() // len(children), 1)

    def feed(child: Child, take: Callable[[], int]) -> None:
        with suppress(IndexError):  # none is left
            while True:
                key = take()
                try:
                    answers.put((key, child.call(calls[key], (threads,), _CALL_LIMIT_S)))
                except Exception as error:
                    answers.put((key, error))

    # They work from both ends, since neighbouring calls tend to wait for the same mesh.
    for k, child in enumerate(children):
        take = waiting.pop if k % 2 else waiting.popleft
        Thread(target=feed, args=(child, take), daemon=True).start()
    try:
        for _ in calls:
            yield answers.get()
    finally:
        waiting.clear()
