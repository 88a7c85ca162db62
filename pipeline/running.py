"""A whole run, from the case to its files."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.meshing.mesh import RESOLUTIONS
from cordfield.pipeline import convergence
from cordfield.pipeline.activation import Activation, activate
from cordfield.pipeline.anatomy import build_anatomy
from cordfield.pipeline.cache import cache_folder, cached, fingerprint
from cordfield.pipeline.case.loading import CaseSource, load_case, naming
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.curves import strength_duration_curves
from cordfield.pipeline.geometry import Geometry, build_geometry
from cordfield.pipeline.model import Model, lay_fibers, make_axons, make_mix, solve_field
from cordfield.pipeline.outputs.files import check_writable
from cordfield.pipeline.outputs.run_files import load_libraries, write_run
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.provenance import provenance
from cordfield.pipeline.results import Results
from cordfield.solvers.circuit import pair_impedances


def run_case(
    case: CaseSource,
    output: str | PathLike[str] | None = None,
    *,
    progress: Callable[[str], None] | None = None,
    check_convergence: bool = False,
    strength_duration: bool = False,
    traces: bool = False,
    tables_only: bool = False,
) -> Results:
    """Compute every program of a case: a file, a mapping with the same keys, or what `load_case` returned.

    With `output`, also write the result files into that folder. `progress` gets a line as each stage begins.
    The other options are those of `cordfield run`.
    """
    clock = Progress(progress, cache_folder(None if output is None else Path(output)))
    source, case = case, load_case(case)
    with naming(source):
        require_programs(case)
        geometry = prepare(case, clock)
    if output is not None:
        check_writable(Path(output))

    model = build_model(case, geometry, clock, tuple if output is None or tables_only else load_libraries)
    activations, model = activate_all(case, model, clock)
    programs = tuple(activation.result for activation in activations)
    warnings = [*geometry.warnings, *(warning for activation in activations for warning in activation.warnings)]
    changes = None
    if check_convergence:
        changes, large = convergence.check_convergence(case, model, programs, clock)
        warnings += large
    results = Results(
        name=case.name,
        programs=programs,
        warnings=tuple(warnings),
        pair_impedances_ohm=pair_impedances(model.field.conductance).round(1).tolist(),
        timings_s=clock.timings_s,
        provenance=provenance(case, model),
        convergence=changes,
        strength_duration=strength_duration_curves(model, activations) if strength_duration else None,
    )
    if output is not None:
        write_run(Path(output), case, results, model, activations, clock, traces=traces, tables_only=tables_only)
    return results


def require_programs(case: Case) -> None:
    if not case.programs:
        raise InputError('there is no program to run; add a [[programs]] table with contacts = "5+ 6- 7+".')


def prepare(case: Case, progress: Progress) -> Geometry:
    """Read the anatomy, place the leads and refuse whatever cannot run."""
    make_axons(case.fibers)
    make_mix(case.fibers)
    for program in case.programs:
        program.build_waveform()
    with progress.stage("anatomy", "Building the anatomy and placing the leads"):
        if case.anatomy.generalized:
            return build_geometry(case, build_anatomy(case.anatomy))
        # Resizing a patient's canal comes after the fit.
        keys = case.anatomy.model_dump(exclude={"dorsal_csf_mm", "canal_width_mm"})
        anatomy = cached(progress.cache, "anatomy", lambda: fingerprint(keys), lambda: build_anatomy(case.anatomy))
        return build_geometry(case, anatomy)


def build_model(case: Case, geometry: Geometry, progress: Progress, meanwhile: Callable[[], object] = tuple) -> Model:
    field = solve_field(case, geometry, RESOLUTIONS[case.mesh.resolution], progress, meanwhile)
    with progress.stage("fibers", "Sampling the field along the fibers"):
        return lay_fibers(case.fibers, geometry, field)


def activate_all(case: Case, model: Model, progress: Progress) -> tuple[list[Activation], Model]:
    activations = []
    for number, program in enumerate(case.programs, 1):
        with progress.stage("thresholds", f"Finding thresholds, program {number} of {len(case.programs)}"):
            activation, model = activate(model, program)
        activations.append(activation)
    return activations, model
