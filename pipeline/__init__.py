"""The Python API of cordfield. Only the names below are promised to stay."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cordfield.data.errors import ComputationError, InputError
    from cordfield.pipeline.case.loading import load_case
    from cordfield.pipeline.planning.planner import plan_case
    from cordfield.pipeline.results import Plan, PlannedProgram, ProgramResult, Results
    from cordfield.pipeline.running import run_case

__all__ = [
    "ComputationError",
    "InputError",
    "Plan",
    "PlannedProgram",
    "ProgramResult",
    "Results",
    "load_case",
    "plan_case",
    "run_case",
]

# Loaded on first use, so that the command line starts without NumPy.
_HOMES = {
    "ComputationError": "data.errors",
    "InputError": "data.errors",
    "Plan": "pipeline.results",
    "PlannedProgram": "pipeline.results",
    "plan_case": "pipeline.planning.planner",
    "ProgramResult": "pipeline.results",
    "Results": "pipeline.results",
    "load_case": "pipeline.case.loading",
    "run_case": "pipeline.running",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"cordfield.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
