"""The page on which a user marks vertebrae and contacts on an X-ray. Its scripts make the table."""

import base64
import zlib
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.films import Film, read_film
from cordfield.data.levels import USUAL_HEIGHT_MM, spine_with
from cordfield.data.notices import Notice
from cordfield.pipeline.case.catalogues import require_known
from cordfield.pipeline.case.leads import LEADS, MOST_CONTACTS, LeadTable
from cordfield.pipeline.case.loading import errors_prefixed_by, load_case
from cordfield.pipeline.outputs.folders import staged
from cordfield.pipeline.results import DISCLAIMER
from cordfield.pipeline.stages.device_checks import numbering
from cordfield.pipeline.stages.poses.measured import NOTED_MM, REFUSED_MM


def write_marking_page(
    film_path: Path, page_path: Path, case_path: Path | None = None, frame: int | None = None
) -> tuple[Notice, ...]:
    """Returns what was changed or left out of the film."""
    if page_path.suffix.lower() not in (".html", ".htm") or page_path.is_dir():
        raise InputError(f"-o {page_path} is not the name of a page; give one such as mark.html.")
    leads, film = _leads(case_path), read_film(film_path, frame)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = templates.get_template("mark.html").render(
        given={"film": _film_data(film), **leads, **_rules()},
        pixels=[_packed(own) for own in film.frames],
        notes=film.notes,
        disclaimer=DISCLAIMER,
    )
    with staged(page_path.parent) as staging:
        (staging / page_path.name).write_text(page, encoding="utf-8")
    return film.notes


def _leads(case_path: Path | None) -> dict[str, Any]:
    """The models to choose from, and the leads with which the page opens."""
    known, names, first = LEADS.built_in, [LeadTable.model_validate({}).model], 0
    if case_path is not None:
        case = load_case(case_path)
        with errors_prefixed_by(case_path):
            known, _ = LEADS.extended(case.lead_catalogue, case.lead_models)
            names = [lead.model for lead in case.leads]
            for k, name in enumerate(names):
                require_known(name, known, f"leads[{k}].model")
            first, _ = numbering(case, [known[name] for name in names])
    models = [
        [name, [{"along": own.along_mm, "across": own.across_mm} for own in model.build().contacts]]
        for name, model in known.items()
    ]
    return {"models": models, "leads": names, "firstContact": first}


def _rules() -> dict[str, Any]:
    """Those by which a case will judge the table."""
    return {
        "levels": list(spine_with(["T13"]).values()),
        "usualHeightMm": USUAL_HEIGHT_MM,
        "notedMm": NOTED_MM,
        "refusedMm": REFUSED_MM,
        "mostContacts": MOST_CONTACTS,
    }


def _film_data(film: Film) -> dict[str, Any]:
    _, height, width = film.frames.shape
    sample, brightest = film.frames[:, ::4, ::4], int(film.frames.max())
    # A collimator's shadow and burnt-in letters lie at the ends, and must not set the window.
    inner = sample[(sample > 0) & (sample < brightest)]
    low, high = np.percentile(inner, [0.5, 99.9]).tolist() if inner.size else (0, 0)
    return {
        "width": width,
        "height": height,
        "numbers": film.numbers,
        "brightest": brightest,
        "window": [low, high] if high > low else [0, brightest],
        "pixelMm": film.pixel_mm,
        "magnification": film.magnification,
        "statedLeft": film.stated_left,
    }


def _packed(frame: np.ndarray) -> str:
    """Each pixel less the one before it: all low bytes, then all high ones, deflated.

    A browser would cut a PNG to 8 bits, which leaves too few greys for a narrow window.
    """
    steps = np.diff(frame.ravel(), prepend=np.uint16(0)).astype("<u2")
    planes = steps.view(np.uint8).reshape(-1, 2).T.tobytes()
    return base64.b64encode(zlib.compress(planes, 3)).decode()
