"""A whole run, from the case to its files."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.meshing.mesh import RESOLUTIONS
from cordfield.pipeline.activation import Activation, activate
from cordfield.pipeline.case.loading import CaseSource, load_case, naming
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.geometry import Geometry, build_anatomy, build_geometry
from cordfield.pipeline.model import Model, lay_fibers, make_axons, solve_field
from cordfield.pipeline.outputs.files import check_writable, publishing
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.provenance import provenance
from cordfield.pipeline.results import Results
from cordfield.solvers.circuit import pair_impedances


def run_case(
    case: CaseSource, output: str | PathLike[str] | None = None, *, progress: Callable[[str], None] | None = None
) -> Results:
    """Compute every program of a case: a file, a mapping with the same keys, or what `load_case` returned.

    With `output`, also write the result files into that folder. `progress` gets a line as each stage begins.
    """
    clock = Progress(progress)
    source, case = case, load_case(case)
    with naming(source):
        if not case.programs:
            raise InputError('there is no program to run; add a [[programs]] table with contacts = "5+ 6- 7+".')
        geometry = prepare(case, clock)
    if output is not None:
        check_writable(Path(output))

    model = build_model(case, geometry, RESOLUTIONS[case.mesh.resolution], clock)
    activations, model = activate_all(case, model, clock)
    results = Results(
        name=case.name,
        programs=tuple(activation.result for activation in activations),
        warnings=(*geometry.warnings, *(warning for activation in activations for warning in activation.warnings)),
        pair_impedances_ohm=pair_impedances(model.field.conductance).round(1).tolist(),
        timings_s=clock.timings_s,
        provenance=provenance(case, model),
    )
    if output is not None:
        _write(Path(output), results, model, activations, clock)
    return results


def prepare(case: Case, progress: Progress) -> Geometry:
    """Read the anatomy, place the leads and refuse whatever cannot run."""
    make_axons(case.fibers)
    with progress.stage("anatomy", "Building the anatomy and placing the leads"):
        return build_geometry(case, build_anatomy(case.anatomy))


def build_model(case: Case, geometry: Geometry, scale: float, progress: Progress) -> Model:
    field = solve_field(case, geometry, scale, progress)
    with progress.stage("fibers", "Sampling the field along the fibers"):
        return lay_fibers(case.fibers, geometry, field)


def activate_all(case: Case, model: Model, progress: Progress) -> tuple[list[Activation], Model]:
    activations = []
    for number, program in enumerate(case.programs, 1):
        with progress.stage("thresholds", f"Finding thresholds, program {number} of {len(case.programs)}"):
            activation, model = activate(model, program)
        activations.append(activation)
    return activations, model


def _write(folder: Path, results: Results, model: Model, activations: list[Activation], progress: Progress) -> None:
    from cordfield.pipeline.outputs import picture, tables, vtk

    with publishing(folder) as staging:
        with progress.stage("outputs", "Writing the results"):
            tables.write_thresholds(staging / "thresholds.csv", model, activations)
            vtk.write_vtk(staging, model, activations)
            picture.write_picture(staging / "activation.png", results.name, model.geometry, activations)
        tables.write_results(staging, results)
