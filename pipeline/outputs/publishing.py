"""Draws results and writes them into an output folder, all at once and with their report.

The drawing code is imported late, since tables alone need no matplotlib.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from cordfield.data.notices import Notice
from cordfield.data.threads import meanwhile
from cordfield.pipeline.analysis.views import Products
from cordfield.pipeline.outputs.check_picture import outdated_check
from cordfield.pipeline.outputs.files import (
    case_toml,
    write_csv,
    write_result,
    write_view,
)
from cordfield.pipeline.outputs.folders import staged
from cordfield.pipeline.outputs.volume_files import earlier_volumes, write_volumes
from cordfield.pipeline.report.contents import (
    Contents,
    beside_calibration,
    contents_with,
    gathered,
    newest_calibration,
    stored_contents,
)
from cordfield.pipeline.results import Plan, Results
from cordfield.pipeline.results.calibrations import StoredCalibration
from cordfield.pipeline.results.documents import Reportable
from cordfield.pipeline.results.evoked import Evoked
from cordfield.pipeline.results.studies import StudySummary
from cordfield.pipeline.results.sweeps import Sweep

PAGE, PDF = "report.html", "report.pdf"
# Files that results of each kind may have, and that new ones make obsolete. A figure of the report
# that is named here also becomes a file.
_OPTIONAL: dict[type, tuple[str, ...]] = {
    Results: (
        *("traces.csv", "following.csv", "activation.png", "results.view.npz"),
        *("roots.csv", "muscles.csv", "felt.csv", "groups.csv"),
        *("field.vtu", "contacts.vtp", "cord.vtp", "fibers.vtp"),
    ),
    Plan: ("placements.csv", "recommended.csv", "costs.csv"),
    Evoked: ("ecap_postures.csv",),
    Sweep: (
        *("curves.csv", "effects.csv", "indices.csv", "intervals.csv"),
        *("curves.png", "tornado.png", "indices.png"),
    ),
}


def publish[Kind: Reportable](folder: Path, result: Kind, products: Products) -> Kind:
    """Returns the results with further warnings, about files in the folder that they outdate.

    Those are not stored, as they end when the files are written again.
    """
    obsolete = [*_OPTIONAL.get(type(result), ()), PAGE, PDF]
    with staged(folder, obsolete) as staging, _writing_meshes(staging, products):
        if isinstance(result, Results):  # only now is no other run writing here
            obsolete += earlier_volumes(folder)
        if products.has_report:
            left_out = _add_report(staging, folder, result, products)
        else:
            _, left_out = gathered(result, folder)
        write_result(staging, result)
        for name, rows in products.tables.items():
            write_csv(staging / name, rows)
        for name, case in products.cases.items():
            (staging / name).write_text(case_toml(case, folder), encoding="utf-8")
        if products.volumes:
            write_volumes(staging, products.volumes)
    if isinstance(result, StudySummary):
        return result
    return replace(result, warnings=(*result.warnings, *left_out, *outdated_check(folder, result)))


def load_writers() -> None:
    """Imports what `publish` needs for a run, which can be done while its products are computed."""
    for module in ("figures.catalogue", "report.page", "outputs.vtk_files"):
        import_module(f"cordfield.pipeline.{module}")


def _writing_meshes(staging: Path, products: Products) -> AbstractContextManager[object]:
    if not products.meshes:
        return nullcontext()
    from cordfield.pipeline.outputs.vtk_files import write_mesh

    def write_all() -> None:
        for name, mesh in products.meshes.items():
            write_mesh(staging / name, mesh)

    return meanwhile(write_all)


def _add_report(
    staging: Path, folder: Path, result: Reportable, products: Products
) -> tuple[Notice, ...]:
    """With the view and the pictures. Returns a warning for each result that is left out."""
    from cordfield.pipeline.figures.catalogue import scene_picture, sections_picture

    view = products.view
    if view and products.scene:
        view = replace(view, scene_png=scene_picture(products.scene))
    contents = contents_with(result, view, folder)
    with meanwhile(partial(write_view, staging, result, view)) if view else nullcontext():
        pictures = _add_page(staging, contents)
    if view and isinstance(result, Results):
        pictures["activation"] = sections_picture(result.name, view, result.programs)
    for name, png in pictures.items():
        if f"{name}.png" in _OPTIONAL.get(type(result), ()):
            (staging / f"{name}.png").write_bytes(png)
    return contents.left_out


def _add_page(staging: Path, contents: Contents) -> dict[str, bytes]:
    """Returns the pictures on it."""
    from cordfield.pipeline.figures.catalogue import report_pictures
    from cordfield.pipeline.report.page import render

    pictures = report_pictures(contents.results, contents.view, contents.programs)
    (staging / PAGE).write_text(render(contents, pictures), encoding="utf-8")
    return pictures


def add_calibration_page(
    staging: Path, folder: Path, calibration: StoredCalibration
) -> tuple[Notice, ...]:
    """Returns a warning for each other result in `folder`."""
    from cordfield.pipeline.figures.calibrations import calibration_pictures
    from cordfield.pipeline.report.page import render_calibration

    left_out = beside_calibration(folder)
    page = render_calibration(calibration, calibration_pictures(calibration.residuals), left_out)
    (staging / PAGE).write_text(page, encoding="utf-8")
    return left_out


def redraw_report(folder: Path) -> tuple[Notice, ...]:
    """From the results that the folder holds. Returns a warning for each that is left out."""
    with staged(folder) as staging:
        if calibration := newest_calibration(folder):
            return add_calibration_page(staging, folder, calibration)
        contents = stored_contents(folder)
        _add_page(staging, contents)
    return contents.left_out


def add_pdf(folder: Path) -> None:
    """From the folder's page, which is drawn first if there is none."""
    from cordfield.pipeline.report.page import as_pdf

    if not (folder / PAGE).is_file():
        redraw_report(folder)
    with staged(folder) as staging:
        (staging / PDF).write_bytes(as_pdf((folder / PAGE).read_text(encoding="utf-8")))
