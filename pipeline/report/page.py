"""The report as one self-contained page, and as a PDF."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest

import jinja2

from cordfield.data.errors import ComputationError
from cordfield.data.notices import Notice
from cordfield.pipeline.analysis.views import SLIDER_END, View
from cordfield.pipeline.case.key_paths import label_of
from cordfield.pipeline.case.profiles import FLAGGED_DENSITY_UC_CM2, FLAGGED_K, PROFILES
from cordfield.pipeline.figures import style
from cordfield.pipeline.figures.sweeps import MOST_PROGRAMS
from cordfield.pipeline.report import (
    implant,
    intervals,
    methods,
    programmer,
    roots,
    sweeps,
    wording,
)
from cordfield.pipeline.report.body import FILLS, ROOT_INK, BodyMap, body_map
from cordfield.pipeline.report.calibrations import page_values
from cordfield.pipeline.report.contents import Contents
from cordfield.pipeline.report.drawings import (
    LeadDrawing,
    SectionDrawing,
    lead_drawing,
    section_drawing,
)
from cordfield.pipeline.report.navigation import with_anchors
from cordfield.pipeline.results import DISCLAIMER, Plan, ProgramResult, Results
from cordfield.pipeline.results.amplitudes import (
    in_stimulator_v,
    is_per_pole,
    unit_name,
)
from cordfield.pipeline.results.calibrations import StoredCalibration
from cordfield.pipeline.results.documents import Reportable
from cordfield.pipeline.results.evoked import Evoked
from cordfield.pipeline.results.plans import best_program, placement_in_words, worst_score
from cordfield.pipeline.results.privacy import without_files
from cordfield.pipeline.results.programs import COMPARED, FIBERS_PER_MM2, METRICS, GroupResult
from cordfield.pipeline.results.runs import Provenance
from cordfield.pipeline.results.studies import (
    StudySummary,
    by_quantity,
    computed_text,
    published_text,
)
from cordfield.pipeline.results.sweeps import Cohort, Sweep
from cordfield.pipeline.stages.charge import charge_limits_passed


@dataclass(frozen=True)
class ShownProgram:
    result: ProgramResult
    leads: LeadDrawing | None
    section: SectionDrawing | None


@dataclass(frozen=True)
class ShownVisit:
    title: str
    result: ProgramResult
    leads: LeadDrawing
    section: SectionDrawing
    body: BodyMap
    area_mm2: float
    left_share: float | None


def render(contents: Contents, pictures: dict[str, bytes]) -> str:
    main, view, programs = contents.main, contents.view, contents.programs
    provenance = (
        Provenance(versions=main.versions) if isinstance(main, StudySummary) else main.provenance
    )
    views = view.programs if view else ()
    shown = [
        ShownProgram(
            result=program,
            leads=lead_drawing(view.anatomy, program.contacts, provenance["first_contact"])
            if view
            else None,
            section=section_drawing(views[k]) if k < len(views) else None,
        )
        for k, program in enumerate(programs)
    ]
    if view and view.scene_png:
        pictures = pictures | {"scene": view.scene_png}
    is_planned = isinstance(main, Plan)
    body, programmer_panel = view.body if view else None, None
    drawn_body = body_map(body) if body else None
    if view and view.programmer and drawn_body and isinstance(main, Results | Plan):
        programmer_panel = {
            "data": programmer.programmer_data(view.programmer, main),
            "body": programmer.body_data(view.programmer, drawn_body),
            "errors": list(map(programmer.error_rows, view.programmer.models)),
            "side_error": programmer.SIDE_ERROR_POINTS,
        }
    return (
        _templates()
        .get_template("report.html")
        .render(
            title=main.title if isinstance(main, StudySummary) else main.name,
            plan=contents.of_kind(Plan),
            evoked=contents.of_kind(Evoked),
            sweep=contents.of_kind(Sweep),
            cohort=contents.of_kind(Cohort),
            study=contents.of_kind(StudySummary),
            planned=is_planned,
            main=main,
            profiles={name: PROFILES[name].summary for name in contents.profiles},
            programs=programs,
            shown=shown,
            script=[
                programmer.slider_data(program, own)
                for program, own in zip(programs, views, strict=False)
            ],
            body=drawn_body,
            films=view.films if view else None,
            groups=list(
                zip_longest(_groups(main), map(body_map, view.group_bodies if view else ()))
            ),
            visits=list(_visits(main, view)),
            reach=wording.reach(body) if body else "",
            programmer=programmer_panel,
            certainty=wording.certainty(contents) if programs else None,
            uncertainty=main.uncertainty if isinstance(main, Results | Plan) else None,
            serious=[notice for notice in contents.warnings if notice.severity == "warning"],
            routine=[notice for notice in contents.warnings if notice.severity == "note"],
            pictures=_inline(pictures),
            provenance=provenance,
            device=programmer.device_of(provenance),
            timings=main.timings_s,
            methods=methods.paragraphs(provenance, planned=is_planned)
            if "case" in provenance
            else [],
            hashes=methods.input_hashes(provenance.get("case")),
        )
    )


def render_calibration(
    calibration: StoredCalibration, pictures: dict[str, bytes], left_out: Sequence[Notice]
) -> str:
    page = _templates().get_template("calibration.html")
    return page.render(page_values(calibration, left_out), pictures=_inline(pictures))


def _inline(pictures: dict[str, bytes]) -> dict[str, str]:
    return {
        name: "data:image/png;base64," + base64.b64encode(png).decode()
        for name, png in pictures.items()
    }


def _visits(main: Reportable, view: View | None) -> Iterator[ShownVisit]:
    if not (isinstance(main, Plan) and main.match and view):
        return
    for (title, result), own in zip(main.match.side_by_side.items(), view.visits, strict=False):
        left_mm2, area_mm2 = (own.region.left_mm2, own.region.area_mm2) if own.region else (0, 0)
        yield ShownVisit(
            title=title,
            result=result,
            leads=lead_drawing(own, result.contacts, main.provenance["first_contact"]),
            section=section_drawing(own),
            body=body_map(own.body),
            area_mm2=area_mm2,
            left_share=left_mm2 / area_mm2 if area_mm2 else None,
        )


def _groups(main: Reportable) -> tuple[GroupResult, ...]:
    if isinstance(main, Plan):
        return (main.group,) if main.group else ()
    return main.groups if isinstance(main, Results) else ()


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "sig": wording.rounded,
        "percent": wording.percent,
        "side": wording.side,
        "amplitude": wording.amplitude,
        "setting": wording.setting,
        "stimulators_needed": wording.stimulators_needed,
        "pulses": wording.pulses,
        "pulses_of": wording.pulses_of,
        "stimulator_range": wording.stimulator_range,
        "with_anchors": with_anchors,
        "without_files": without_files,
        "swept_programs": sweeps.swept_programs,
        "as_input": sweeps.as_input,
        "with_unit": sweeps.with_unit,
        "is_listed": sweeps.is_listed,
        "value_tables": sweeps.value_tables,
        "common_notices": sweeps.common_notices,
        "cohort_cases": sweeps.cohort_cases,
        "as_run": wording.as_run,
        "life": wording.life,
        "felt_most": wording.felt_most,
        "usable_range": wording.usable_range,
        "metric": wording.metric_text,
        "interval": wording.interval,
        "on_stimulator": wording.on_stimulator,
        "side_chance": intervals.side_chance,
        "chance": intervals.chance_text,
        "source_text": intervals.source_text,
        "measuring_advice": intervals.measuring_advice,
        "shown_inputs": intervals.shown_inputs,
        "label": label_of,
        "unit": unit_name,
        "best_program": best_program,
        "placement_in_words": placement_in_words,
        "worst_score": worst_score,
        "by_quantity": by_quantity,
        "published_text": published_text,
        "computed_text": computed_text,
        "root_chart": roots.root_chart,
        "muscle_rows": roots.muscle_rows,
        "highest_shown": roots.highest_shown,
        "limits_in_words": methods.limits_in_words,
    }
    templates.tests |= {
        "per_pole": is_per_pole,
        "firing_roots": wording.roots_fire,
        "high_charge": charge_limits_passed,
    }
    templates.globals |= {
        "disclaimer": DISCLAIMER,
        "implant_words": implant,
        "colour": vars(style),
        "fills": FILLS,
        "root_ink": ROOT_INK,
        "slider_end": SLIDER_END,
        "most_swept": MOST_PROGRAMS,
        "metrics": METRICS,
        "compared": COMPARED,
        "fibers_per_mm2": FIBERS_PER_MM2,
        "limits": {"density": FLAGGED_DENSITY_UC_CM2, "k": FLAGGED_K},
        "in_stimulator_v": in_stimulator_v,
    }
    return templates


def as_pdf(page: str) -> bytes:
    try:
        import weasyprint
    except OSError:
        raise ComputationError(
            "A PDF needs the Pango library; on Debian or Ubuntu install libpangoft2-1.0-0."
        ) from None
    offline = weasyprint.URLFetcher(allowed_protocols=["data"])
    return weasyprint.HTML(string=page, url_fetcher=offline).write_pdf()
