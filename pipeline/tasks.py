"""Independent pieces of a study. One that fails gives its reason, and the others go on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from cordfield.data.errors import ComputationError, InputError
from cordfield.pipeline.progress import Progress


@dataclass(frozen=True)
class Task:
    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Outcome:
    name: str
    value: Any = None
    error: str | None = None


def run_tasks(tasks: Sequence[Task], progress: Progress) -> list[Outcome]:
    outcomes = []
    for number, task in enumerate(tasks, 1):
        progress.say(f"{number} of {len(tasks)}: {task.name}")
        try:
            outcomes.append(Outcome(task.name, task.function(*task.arguments)))
        except (InputError, ComputationError) as error:
            outcomes.append(Outcome(task.name, error=str(error)))
    return outcomes
