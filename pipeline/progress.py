"""What every stage of a run shares: where it reports, where it is cached, where it runs and the time that it took."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Progress:
    report: Callable[[str], None] | None = None
    cache: Path | None = None
    client: Callable[[], Any] | None = None  # gives the Dask client, for stages that are many tasks
    timings_s: dict[str, float] = field(default_factory=dict)

    def say(self, message: str) -> None:
        if self.report:
            self.report(message)

    @contextmanager
    def stage(self, name: str, message: str) -> Iterator[None]:
        self.say(message)
        start = time.perf_counter()
        yield
        self.timings_s[name] = round(self.timings_s.get(name, 0.0) + time.perf_counter() - start, 3)
