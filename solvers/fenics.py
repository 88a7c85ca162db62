"""Loads DOLFINx and PETSc, from the community wheel or from conda-forge."""

import importlib
import importlib.util
import os
import shutil
from functools import cache

from cordfield.data.errors import ComputationError


@cache
def load_dolfinx() -> None:
    """Call this before importing dolfinx or petsc4py."""
    # We run in one process, so MPI has no reason to probe or open the machine's network devices.
    os.environ.setdefault("UCX_TLS", "self,sm")
    try:
        if importlib.util.find_spec("dolfinx_solver"):
            importlib.import_module("dolfinx_solver")
        importlib.import_module("dolfinx.fem")
        # PETSc's handler turns a closed pipe or a polite kill into an abort with a page of text.
        importlib.import_module("petsc4py.PETSc").Sys.popSignalHandler()
    except ImportError as error:
        raise ComputationError(
            f"DOLFINx could not be loaded ({error}). Outside x86-64 Linux, install conda-forge's fenics-dolfinx 0.11."
        ) from error
    if not any(shutil.which(name) for name in (*os.environ.get("CC", "").split()[:1], "cc", "gcc")):
        raise ComputationError("DOLFINx compiles its forms and found no C compiler; install gcc.")
