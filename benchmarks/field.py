"""The 16-contact lead field against plain CG + GAMG, and how meshing and solving grow with the
cells.

python benchmarks/field.py
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.threads import thread_count, thread_share
from cordfield.data.tissues import Tissues
from cordfield.meshing.mesh import Mesh
from cordfield.meshing.volume_mesh import build_mesh
from cordfield.pipeline import load_case
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.preparation import prepare
from cordfield.solvers.assembly import System, assemble, compiled_forms
from cordfield.solvers.block_cg import solve_all
from cordfield.solvers.conductivity import cell_conductivity
from cordfield.solvers.fenics import load_dolfinx
from cordfield.solvers.lead_field import TOLERANCE, solve_lead_field

INTERFACE = Tissues.interface / Tissues.interface_mm
SCALES = (1.2, 0.48)  # ten times the cells
MEASURED = ("cells", "mesh s", "mesh MB", "field s", "field MB")
ROUNDS = 7


def gamg(system: System, contacts: Floats) -> tuple[float, Floats]:
    """One solve for each contact, with the preconditioner built once."""
    load_dolfinx()
    from petsc4py import PETSc

    whole = system.matrix  # filling in the other triangle is no part of GAMG's time
    start = time.perf_counter()
    csr = whole.indptr.astype(PETSc.IntType), whole.indices.astype(PETSc.IntType), whole.data
    matrix = PETSc.Mat().createAIJ(whole.shape, csr=csr, comm=PETSc.COMM_SELF)
    solver = PETSc.KSP().create(PETSc.COMM_SELF)
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.getPC().setType("gamg")
    solver.setTolerances(rtol=1e-5)
    solution, load = matrix.createVecs()
    solutions = []
    for contact in contacts:
        load.array[:] = system.loads[:, [contact]].toarray().ravel()
        solver.solve(load, solution)
        solutions.append(solution.array.copy())
    return time.perf_counter() - start, np.column_stack(solutions)


def against_gamg(geometry: Geometry) -> None:
    mesh = build_mesh(geometry.anatomy, geometry.leads, 1.0)
    system = assemble(mesh, cell_conductivity(mesh, geometry.anatomy, Tissues()), INTERFACE)
    solve_all(system, TOLERANCE)  # loads the libraries
    start = time.perf_counter()
    ours, _ = solve_all(system, TOLERANCE)
    ours_s = time.perf_counter() - start
    cores = thread_count()
    with ProcessPoolExecutor(cores, get_context("spawn")) as pool:
        times, parts = zip(
            *pool.map(gamg, [system] * cores, np.array_split(np.arange(16), cores)), strict=True
        )
    exact, _ = solve_all(system, 1e-9)
    errors = [np.abs(solutions - exact).max() for solutions in (ours, np.hstack(parts))]
    print(
        f"{len(mesh.cells):,} cells, {cores} cores: ours {ours_s:.2f} s, "
        f"CG + GAMG {max(times):.1f} s",
        end=", ",
    )
    print(f"ratio {max(times) / ours_s:.1f}; greatest errors {errors[0]:.0e} and {errors[1]:.0e} V")


def peak_mb(of: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(of).ru_maxrss / 1024


def measure_mesh(geometry: Geometry, scale: float) -> tuple[float, float, Mesh]:
    start = time.perf_counter()
    with thread_share(1):  # one child, whose peak is then gmsh's
        mesh = build_mesh(geometry.anatomy, geometry.leads, scale)
    return time.perf_counter() - start, peak_mb() + peak_mb(resource.RUSAGE_CHILDREN), mesh


def measure_field(geometry: Geometry, mesh: Mesh) -> tuple[float, float]:
    import_module("cordfield.solvers.block_cg")  # neither loading nor compiling is timed
    compiled_forms()
    start = time.perf_counter()
    solve_lead_field(mesh, cell_conductivity(mesh, geometry.anatomy, Tissues()), INTERFACE)
    return time.perf_counter() - start, peak_mb()


def measure(geometry: Geometry, scale: float) -> list[float]:
    """Each of MEASURED. A new process for each stage gives it a peak of its own."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        *meshing, mesh = pool.submit(measure_mesh, geometry, scale).result()
        return [len(mesh.cells), *meshing, *pool.submit(measure_field, geometry, mesh).result()]


def growth(geometry: Geometry) -> None:
    rounds = np.array([[measure(geometry, scale) for scale in SCALES] for _ in range(ROUNDS)])
    for name, (small, large) in zip(MEASURED, rounds.T, strict=True):
        ratios = large / small
        print(
            f"{name:9} {np.median(small):10,.1f} {np.median(large):10,.1f}   "
            f"x {np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
        )


if __name__ == "__main__":
    reference = prepare(load_case(Path(__file__).parents[1] / "examples" / "reference.toml"))
    growth(reference)
    against_gamg(reference)
