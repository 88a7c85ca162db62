"""What every stage of a command shares, though no result depends on it."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

from cordfield.data.errors import ComputationError, InputError
from cordfield.data.threads import one_blas_thread, thread_count, thread_share
from cordfield.pipeline.execution.cache import NO_CACHE, Cache
from cordfield.pipeline.execution.cluster import Cluster, InThreads
from cordfield.pipeline.execution.progress import Progress, silent


@dataclass(frozen=True)
class Job:
    cache: Cache = NO_CACHE
    progress: Progress = silent
    cluster: Cluster = field(default_factory=Cluster)
    folder: Path | None = None  # for its files
    chores: list[Iterator[None]] = field(default_factory=list)  # see `with_chores`
    _seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def stage(self, name: str, message: str | None = None) -> Iterator[None]:
        """Says the message, and adds the time within it to that of the stage."""
        if message:
            self.progress(message)
        start = time.perf_counter()
        yield
        self._seconds[name] = self._seconds.get(name, 0.0) + time.perf_counter() - start

    def with_chores[Value](self, waiting: Callable[[], Value]) -> Value:
        """For a call that only waits for another process. Meanwhile, this one does its `chores`.

        Those are steps that a later stage would otherwise take, and their failures are left to it.
        """
        if thread_count() == 1 or not self.chores:
            return waiting()
        answer: Future[Value] = Future()
        others = thread_count() - 1

        def wait() -> None:
            try:
                with thread_share(others):
                    answer.set_result(waiting())
            except BaseException as error:
                answer.set_exception(error)

        Thread(target=wait, daemon=True).start()
        with suppress(InputError, ComputationError), thread_share(others):
            for _ in chain.from_iterable(self.chores):
                if answer.done():
                    break
        self.chores.clear()
        return answer.result()

    def expect(self, *stages: str) -> None:
        """Lists the stages even if they take no time, as when the cache holds them."""
        for name in stages:
            self._seconds.setdefault(name, 0.0)

    @property
    def timings_s(self) -> dict[str, float]:
        return {name: round(seconds, 3) for name, seconds in self._seconds.items()}

    @contextmanager
    def for_short_tasks(self) -> Iterator["Job"]:
        """They run in this process, unless there is a scheduler, as a child is slow to start."""
        if self.cluster.is_remote:
            with self.with_shared_cache() as sharing:
                yield sharing
        else:
            yield replace(self, cluster=InThreads())

    @contextmanager
    def with_shared_cache(self) -> Iterator["Job"]:
        """Tasks and variants share their stages through the cache, so they need at least a
        temporary one.
        """
        with ExitStack() as stack:
            cache = self.cache
            if cache.folder is None:
                with suppress(OSError):
                    scratch = TemporaryDirectory("", "cordfield-cache-", ignore_cleanup_errors=True)
                    cache = Cache(Path(stack.enter_context(scratch)))
            yield replace(self, cache=cache)


@contextmanager
def start_job(
    folder: Path | None,
    progress: Progress | None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Iterator[Job]:
    """The stages run threads of their own, so BLAS gets only one."""
    progress = progress or silent
    with Cluster(workers, scheduler, progress) as cluster, one_blas_thread():
        yield Job(Cache.for_output(folder), progress, cluster, folder)
