"""Which figures each kind of result has, by name, and the same as PNG files."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from cordfield.pipeline.analysis.views import Scene, View
from cordfield.pipeline.figures import activation, plans, sweeps
from cordfield.pipeline.figures.evoked import evoked_figures
from cordfield.pipeline.figures.films import films_figure
from cordfield.pipeline.figures.overlay import overlay_figure
from cordfield.pipeline.figures.scene import DPI, scene_figure
from cordfield.pipeline.figures.studies import study_plot
from cordfield.pipeline.figures.style import as_png, as_pngs, house_style
from cordfield.pipeline.results import Plan, ProgramResult
from cordfield.pipeline.results.documents import Reportable
from cordfield.pipeline.results.evoked import Evoked
from cordfield.pipeline.results.studies import StudySummary
from cordfield.pipeline.results.sweeps import Cohort, Sweep

_SECTIONS_DPI = 110
_OF_COLUMNS = ("differences", "recruitment")  # figures that show only what fires there


@house_style()
def view_figures(view: View, programs: Sequence[ProgramResult]) -> dict[str, Figure]:
    """Of the anatomy, and of the programs whose views it holds."""
    figures = {
        "anatomy_check": overlay_figure(view.anatomy.overlay),
        "dimensions": activation.dimensions(view.anatomy),
    }
    if lines := activation.lines_of(view, programs):
        if len(lines) > 1:
            figures["differences"] = activation.differences(view, programs)
        figures["recruitment"] = activation.recruitment(lines)
        figures["root_thresholds"] = activation.root_thresholds(view.anatomy, lines)
        figures["activating_function"] = activation.activating_function(view.anatomy, lines)
    return figures


@house_style()
def result_figures(result: Reportable) -> dict[str, Figure]:
    """Those that need no view."""
    figures = {}
    if isinstance(result, Plan):
        if not result.match:
            figures["trade_offs"] = plans.trade_offs(result)
        if result.ranked[0].ranges:
            figures["robustness"] = plans.robustness(result.ranked)
    elif isinstance(result, Evoked):
        figures = evoked_figures(result)
    elif isinstance(result, Sweep):
        if result.curves:
            figures["curves"] = sweeps.curves(result.curves)
            figures["tornado"] = sweeps.tornado(result.effects)
        if result.indices:
            figures["indices"] = sweeps.indices(result.indices)
    elif isinstance(result, Cohort) and any(row.result for row in result.rows):
        figures["cohort"] = sweeps.cohort(result.rows)
    elif isinstance(result, StudySummary):
        figures = {f"plot{k}": study_plot(plot) for k, plot in enumerate(result.plots)}
    return figures


def report_pictures(
    results: Sequence[Reportable], view: View | None, programs: Sequence[ProgramResult]
) -> dict[str, bytes]:
    figures = view_figures(view, programs) if view else {}
    if not any(program.area_mm2 for program in programs):  # as below the conus
        figures = {name: own for name, own in figures.items() if name not in _OF_COLUMNS}
    for result in results:
        figures |= result_figures(result)
        if view and view.films and isinstance(result, Plan):
            with house_style():
                first = result.provenance["first_contact"]
                figures["films"] = films_figure(view.films, programs[0].contacts, first)
        if isinstance(result, Sweep):
            with house_style():
                figures |= sweeps.value_figures(result.curves)
    return as_pngs(figures)


def sections_picture(name: str, view: View, programs: Sequence[ProgramResult]) -> bytes:
    return as_png(activation.sections(name, view, programs), _SECTIONS_DPI)


def scene_picture(scene: Scene) -> bytes:
    return as_png(scene_figure(scene), DPI, oversampling=2)
