"""All the files of a run."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from cordfield.pipeline.activation import Activation
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.curves import first_fiber_traces, recruitment_rows
from cordfield.pipeline.model import Model
from cordfield.pipeline.outputs import tables
from cordfield.pipeline.outputs.files import publishing, write_csv
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.report.view import program_view, save_view
from cordfield.pipeline.results import Results

_PICTURES = ("activation.png", "report.html", "report.pdf", "results.view.npz")
_OPTIONAL = ("traces.csv", "field.vtu", "contacts.vtp", "cord.vtp", "fibers.vtp", *_PICTURES)


def load_libraries() -> None:
    """The plotting libraries take seconds to load, which the wait for the mesh can hide."""
    for name in ("outputs.picture", "outputs.vtk", "report.page"):
        import_module(f"cordfield.pipeline.{name}")


def write_run(
    folder: Path,
    case: Case,
    results: Results,
    model: Model,
    activations: Sequence[Activation],
    progress: Progress,
    *,
    traces: bool,
    tables_only: bool,
) -> None:
    with publishing(folder, _OPTIONAL, report=not tables_only) as staging:
        with progress.stage("outputs", "Writing the results"):
            shown = None if tables_only else program_view(model, activations)
            tables.write_thresholds(staging / "thresholds.csv", model, activations)
            write_csv(staging / "recruitment.csv", recruitment_rows(model, activations))
            if traces:
                write_csv(staging / "traces.csv", first_fiber_traces(model, activations))
            if shown:
                from cordfield.pipeline.outputs import picture, vtk

                vtk.write_vtk(staging, model, activations)
                picture.write_picture(staging / "activation.png", results.name, model.geometry, activations)
                save_view(staging / "results.view.npz", case.anatomy, model.geometry, progress.cache, shown)
        tables.write_results(staging, results)
