"""How many threads a stage may use."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from cordfield.data.errors import InputError

_share: ContextVar[int | None] = ContextVar("share", default=None)


def thread_count() -> int:
    """The cores that this process may run on, capped by CORDFIELD_THREADS.

    Within `thread_share` or `in_parallel`, it is the caller's share of those.
    """
    if share := _share.get():
        return share
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    cap = os.environ.get("CORDFIELD_THREADS", "").strip()
    if not cap:
        return cores
    if not cap.isdecimal() or int(cap) < 1:
        fix = "use 1 or more, or unset it."
        raise InputError(f"CORDFIELD_THREADS = {cap!r} is not a number of threads; {fix}")
    return min(cores, int(cap))


@contextmanager
def thread_share(threads: int) -> Iterator[None]:
    """For a block that runs beside other work."""
    token = _share.set(threads)
    try:
        yield
    finally:
        _share.reset(token)


def in_parallel[Item, Value](
    function: Callable[[Item], Value], items: Sequence[Item]
) -> list[Value]:
    """The value for each item. The calls share the threads."""
    threads = thread_count()
    at_once = min(threads, len(items))
    if at_once <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(
        at_once, initializer=_share.set, initargs=(threads // at_once,)
    ) as pool:
        return list(pool.map(function, items))


@contextmanager
def meanwhile[Value](work: Callable[[], Value]) -> Iterator[Callable[[], Value]]:
    """Does some short `work` on another core during the block, which can ask for its value.

    An error of the work is raised when the value is asked for, or else at the block's end.
    """
    if thread_count() == 1:
        value = cache(work)
        yield value
        value()
        return
    with ThreadPoolExecutor(1, initializer=_share.set, initargs=(1,)) as pool:
        future = pool.submit(work)
        yield future.result
        future.result()


def one_blas_thread() -> AbstractContextManager[object]:
    """For code that runs threads of its own, which BLAS's spinning ones would hold up."""
    return _loaded_libraries().limit(limits=1)


@cache
def _loaded_libraries() -> Any:
    """Finding them takes as long as a small solve."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
