"""Where long work says what it is doing."""

import time
from collections.abc import Callable

SECONDS_APART = 3.0
WRITING = "Writing the results"  # begins the last stage of a command

type Progress = Callable[[str], None]


class Update(str):
    """A line from within a stage, such as a count. Any other line begins a stage."""


def silent(message: str) -> None:
    """The progress of work that nobody watches."""


def prefixed(progress: Progress, prefix: str) -> Progress:
    """An `Update` stays one."""
    return lambda message: progress(type(message)(f"{prefix}: {message}"))


def every_few_seconds(progress: Progress) -> Progress:
    """For many short tasks. It drops each line that follows the last one too soon."""
    last = time.monotonic()

    def rarely(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= SECONDS_APART:
            last = time.monotonic()
            progress(message)

    return rarely
