"""The report as one self-contained page, and as a PDF."""

import base64
import io
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from cordfield.data.errors import ComputationError
from cordfield.pipeline.charge import FLAGGED_DENSITY_UC_CM2, FLAGGED_K
from cordfield.pipeline.metrics import FIBERS_PER_MM2
from cordfield.pipeline.outputs import style
from cordfield.pipeline.outputs.overlay_picture import overlay_figure
from cordfield.pipeline.outputs.sweep_figures import sweep_figures
from cordfield.pipeline.report import drawings, figures, words
from cordfield.pipeline.report.saved import Saved, load_saved
from cordfield.pipeline.results import NOTICE, left_share


def write_report(staging: Path, folder: Path, *, pdf: bool = False) -> None:
    """Into `staging`, from the results there and in `folder`."""
    page = render(load_saved(staging, folder))
    (staging / "report.html").write_text(page, encoding="utf-8")
    if pdf:
        weasyprint = pdf_library()
        weasyprint.HTML(string=page, url_fetcher=weasyprint.URLFetcher(allowed_protocols=["data"])).write_pdf(
            staging / "report.pdf"
        )


def pdf_library() -> Any:
    try:
        import weasyprint
    except OSError:
        raise ComputationError(
            "A PDF needs the Pango library; on Debian or Ubuntu install libpangoft2-1.0-0."
        ) from None
    return weasyprint


def render(saved: Saved) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"sig": words.rounded, "percent": words.percent, "side": words.side}
    templates.globals["left_share"] = left_share
    view, main = saved.view, saved.main
    provenance = main.get("provenance", {"versions": main.get("versions", {})})
    programs = [
        program
        | {
            "drawing": drawings.lead_drawing(view, program["contacts"], provenance["first_contact"]) if view else None,
            "section": drawings.section_drawing(view, k, program["dt"]) if f"{k}/corners" in view else None,
        }
        for k, program in enumerate(saved.programs)
    ]
    serious, routine = words.sorted_warnings(saved)
    return templates.get_template("report.html").render(
        title=main.get("name", main.get("title", "")),
        notice=NOTICE,
        colour=vars(style),
        **{kind: saved.documents.get(kind) for kind in ("results", "plan", "sweep", "batch")},
        study=saved.documents.get("summary"),
        planned=saved.shown == "plan",
        programs=programs,
        script=[_script_data(program, view, k) for k, program in enumerate(programs) if program["section"]],
        fibers_per_mm2=FIBERS_PER_MM2,
        limits={"density": FLAGGED_DENSITY_UC_CM2, "k": FLAGGED_K},
        certainty=words.certainty(saved) if programs else None,
        serious=serious,
        routine=routine,
        pictures=_pictures(saved),
        provenance=provenance,
        timings=main["timings_s"],
        methods=words.methods(provenance, saved.shown == "plan") if "case" in provenance else [],
        hashes=words.input_hashes(provenance.get("case")),
    )


def _script_data(program: dict[str, Any], view: dict[str, Any], k: int) -> dict[str, Any]:
    roots = view[f"{k}/roots"]
    return (
        program["section"]["script"]
        | {"roots": roots[np.isfinite(roots)].tolist()}
        | {key: program[key] for key in ("pt", "dt", "unit")}
    )


def _pictures(saved: Saved) -> dict[str, str]:
    """Data URIs by name."""
    view, programs, documents = saved.view, saved.programs, saved.documents
    drawn: dict[str, Figure] = {}
    with matplotlib.rc_context(style.RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script; the page's own text has it
        if view:
            drawn["overlay"] = overlay_figure(
                {key[8:]: array for key, array in view.items() if key.startswith("overlay/")}
            )
            drawn["profile"] = figures.profile(view)
        if view and any(program["pt"] for program in programs[: len(style.SERIES)]):
            for draw in (figures.root_thresholds, figures.recruitment, figures.activating_function):
                drawn[draw.__name__] = draw(view, programs)
        if plan := documents.get("plan"):
            drawn["front"] = figures.front(plan)
            if plan["ranked"][0]["ranges"]:
                drawn["ranges"] = figures.ranges(plan["ranked"])
        if "sweep" in documents:
            drawn |= sweep_figures(documents["sweep"])
        if rows := [row for row in documents.get("batch", {}).get("rows", []) if not row["error"]]:
            drawn["cohort"] = figures.cohort(rows)
        for k, plot in enumerate(documents.get("summary", {}).get("plots", [])):
            drawn[f"plot{k}"] = figures.study_plot(plot)
        pictures = {name: _png(figure) for name, figure in drawn.items()}
    if len(view.get("scene", ())):
        pictures["scene"] = view["scene"].tobytes()
    return {name: "data:image/png;base64," + base64.b64encode(png).decode() for name, png in pictures.items()}


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=240, pil_kwargs={"compress_level": 3})
    return file.getvalue()
