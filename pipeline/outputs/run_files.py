"""All the files of a run."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from cordfield.pipeline.activation import Activation
from cordfield.pipeline.curves import first_fiber_traces, recruitment_rows
from cordfield.pipeline.model import Model
from cordfield.pipeline.outputs import tables
from cordfield.pipeline.outputs.files import publishing, write_csv
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.results import Results

_OPTIONAL = ("traces.csv", "activation.png", "field.vtu", "contacts.vtp", "cord.vtp", "fibers.vtp")


def load_libraries() -> None:
    """The plotting libraries take seconds to load, which the wait for the mesh can hide."""
    for name in ("picture", "vtk"):
        import_module(f"{__package__}.{name}")


def write_run(
    folder: Path,
    results: Results,
    model: Model,
    activations: Sequence[Activation],
    progress: Progress,
    *,
    traces: bool,
    tables_only: bool,
) -> None:
    with publishing(folder, _OPTIONAL) as staging:
        with progress.stage("outputs", "Writing the results"):
            tables.write_thresholds(staging / "thresholds.csv", model, activations)
            write_csv(staging / "recruitment.csv", recruitment_rows(model, activations))
            if traces:
                write_csv(staging / "traces.csv", first_fiber_traces(model, activations))
            if not tables_only:
                from cordfield.pipeline.outputs import picture, vtk

                vtk.write_vtk(staging, model, activations)
                picture.write_picture(staging / "activation.png", results.name, model.geometry, activations)
        tables.write_results(staging, results)
