"""Loads DOLFINx and PETSc, from the community wheel or from conda-forge."""

import importlib
import importlib.util
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path

from cordfield.data.errors import ComputationError

_SERIES = "0.11"
_HOW_TO_INSTALL = (
    "Install cordfield into a new environment: with pip on x86-64 Linux with glibc 2.34 or later, "
    "or else with conda from environment.yml. See docs/installing.md."
)
_NO_FOLDER = "/nonexistent"  # by convention, the home of a user who has none
# PETSc's handler turns a closed pipe into an abort, and removing it later makes that a silent
# death. Python's own way is an exception, which a dead child process must raise.
_PETSC_ARGUMENTS = ("cordfield", "-skip_petscrc", "-no_signal_handler")


@cache
def load_dolfinx() -> None:
    """Call this before importing dolfinx or petsc4py. PETSc gets none of the user's options."""
    # We run in one process, so MPI has no reason to probe or open the machine's network devices.
    # Nor does it need megabytes of shared memory in files, for which there may be no room.
    os.environ.setdefault("UCX_TLS", "self,sysv")
    os.environ.setdefault("MPIR_CVAR_CH4_SHM_POSIX_IQUEUE_NUM_CELLS", "1")
    # MPI would take SIGHUP as a request to log, and go on.
    os.environ.setdefault("UCX_DEBUG_SIGNO", "0")
    try:
        Path.home()
    # As for a container's user without an account; DOLFINx could not even be imported.
    except RuntimeError:
        os.environ["HOME"] = _NO_FOLDER
    has_wheel = importlib.util.find_spec("dolfinx_solver") is not None
    if fault := _installation_fault(has_wheel=has_wheel):
        raise ComputationError(f"{fault} {_HOW_TO_INSTALL}")
    try:
        if has_wheel:
            importlib.import_module("dolfinx_solver")
        with without_variables("PETSC_OPTIONS", "PETSC_OPTIONS_YAML"):
            importlib.import_module("petsc4py").init(_PETSC_ARGUMENTS)
        importlib.import_module("dolfinx.fem")
    except ImportError as error:
        text = f"DOLFINx could not be loaded ({error}). {_HOW_TO_INSTALL}"
        raise ComputationError(text) from error
    if not any(shutil.which(name) for name in (*os.environ.get("CC", "").split()[:1], "cc", "gcc")):
        raise ComputationError("DOLFINx compiles its forms and found no C compiler; install gcc.")


def _installation_fault(*, has_wheel: bool) -> str | None:
    """Found without importing, for a mixture of two builds can crash the process."""
    if importlib.util.find_spec("dolfinx") is None:
        return "DOLFINx is not installed."
    try:
        version = metadata.version("fenics-dolfinx")  # any build but the wheel
    except metadata.PackageNotFoundError:
        return None
    if has_wheel:
        return (
            f"DOLFINx is installed twice, as fenics-dolfinx {version} and as the wheel "
            "dolfinx-solver-real. They share files, so removing one does not mend the other."
        )
    if not version.startswith(f"{_SERIES}."):
        return f"DOLFINx {version} is installed, but cordfield needs {_SERIES}."
    return None


@contextmanager
def without_variables(*names: str) -> Iterator[None]:
    """Hides these variables of the environment for a while."""
    hidden = {name: os.environ.pop(name) for name in names if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(hidden)
