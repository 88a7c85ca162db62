"""A view as the arrays of a *.view.npz file, and back, also from those of earlier releases."""

from collections.abc import Mapping, Sequence
from itertools import count, takewhile
from typing import Any

import numpy as np

from cordfield.data.body import PARTS
from cordfield.data.segments import SEGMENTS
from cordfield.pipeline.analysis.views import (
    AnatomyView,
    BodyView,
    Films,
    LeadOverlay,
    Outlines,
    Overlay,
    ProgrammerModel,
    ProgrammerView,
    ProgramView,
    View,
    VisitView,
    area_curve,
)
from cordfield.pipeline.results import FORMAT_VERSION, ProgramResult
from cordfield.pipeline.stages.region import ActivatedRegion, ThresholdMap, activated_region
from cordfield.pipeline.stages.somatotopy import Reach, somatotopy

type Arrays = Mapping[str, np.ndarray]

_PLANES = ("sagittal", "coronal", "axial")
_OUTDATED_MAP = (
    "These results are from an earlier release, whose map could name the wrong parts of the body; "
    "run the case again."
)
# The fields that are stored under their own names.
_OF_CONTACTS = ("contacts", "contact_columns", "paddles")
_OF_ANATOMY = ("level_names", "level_spans", "contact_lengths", *_OF_CONTACTS)
_OF_LEAD = ("contacts_sagittal", "contacts_coronal", "columns", "centres", "numbers")
_OF_OVERLAY = (
    *("s_range", "long_box", "axial_box", "axial_s", "axial_z"),
    *("fitted_s", "fitted_z", "level_names", "level_ranges"),
)
_OF_BODY = ("fired_roots", "target", "has_levels", "why_unmapped")
_OF_VISIT = ("leads", "earlier_outline", *_OF_CONTACTS)
_OF_PROGRAMMER = (
    "corners",
    "fibers",
    "in_strips",
    "rootlets",
    "contact_s",
    "why_unmapped",
    *("by_conus", "areas_cm2", "first_programs"),
)


def view_as_arrays(view: View) -> dict[str, np.ndarray]:
    """For a *.view.npz file, whose names are fixed.

    The programmer keeps its released names, "preview" and "estimator". What follows from a
    section's thresholds is not stored.
    """
    arrays = {"format_version": np.array(FORMAT_VERSION), **_fields(view.anatomy, _OF_ANATOMY)}
    arrays |= _prefixed("overlay/", _overlay_as_arrays(view.anatomy.overlay))
    arrays |= _prefixed("profile/", view.anatomy.profile)
    if view.programs:
        arrays |= _fields(view.programs[0], ("root_s", "root_segments", "surface_s"))
        arrays["scene"] = np.frombuffer(view.scene_png, np.uint8)
    if view.body:
        arrays |= _body_as_arrays(view.body)
    for k, body in enumerate(view.group_bodies):
        arrays |= _prefixed(f"group{k}/", _body_as_arrays(body))
    for k, visit in enumerate(view.visits):
        arrays |= _prefixed(f"visit{k}/", _visit_as_arrays(visit))
    if view.films:
        arrays |= _prefixed("films/", _fields(view.films, list(vars(view.films))))
    if view.programmer:
        own = _fields(view.programmer, _OF_PROGRAMMER)
        arrays |= _prefixed("preview/", own)
        for k, model in enumerate(view.programmer.models):
            arrays |= _prefixed(f"estimator{k or ''}/", vars(model))
    for k, program in enumerate(view.programs):
        own = _fields(program.section, ("thresholds", "corners")) | program.surfaces
        arrays |= _prefixed(
            f"{k}/", own | _fields(program, ("level", "roots", "root_parts", "activating", "leads"))
        )
    return arrays


def view_from_arrays(arrays: Arrays, programs: Sequence[ProgramResult]) -> View:
    """`programs` are the results that the view was stored with. A missing array raises KeyError."""
    if "body/columns" in arrays:
        arrays = _without_outdated_map(arrays)
    arrays = {"paddles": np.empty(0, int), **arrays}
    anatomy = AnatomyView(
        overlay=_overlay_from_arrays(_under("overlay/", arrays)),
        profile=_under("profile/", arrays),
        **{name: arrays[name] for name in _OF_ANATOMY},
    )
    stored = takewhile(bool, (_under(f"{k}/", arrays) for k in count()))
    views = [
        _program_from_arrays(own, arrays, result)
        for own, result in zip(stored, programs, strict=False)
    ]
    body, programmer = _body_from_arrays(arrays) if _under("body/", arrays) else None, None
    groups = takewhile(bool, (_under(f"group{k}/", arrays) for k in count()))
    if own := _under("preview/", arrays):
        models = takewhile(bool, (_under(f"estimator{k or ''}/", arrays) for k in count()))
        programmer = ProgrammerView(
            tuple(ProgrammerModel(**model) for model in models),
            **{name: own[name] for name in _OF_PROGRAMMER if name in own},
        )
    scene_png = arrays["scene"].tobytes() if "scene" in arrays else b""
    visits = takewhile(bool, (_under(f"visit{k}/", arrays) for k in count()))
    return View(
        anatomy,
        tuple(views),
        scene_png,
        body,
        programmer,
        group_bodies=tuple(map(_body_from_arrays, groups)),
        visits=tuple(map(_visit_from_arrays, visits)),
        films=_films_from_arrays(_under("films/", arrays)),
    )


def _films_from_arrays(arrays: Mapping[str, Any]) -> Films | None:
    return Films(**{**arrays, "bone_from": arrays["bone_from"].item()}) if arrays else None


def _visit_as_arrays(visit: VisitView) -> dict[str, np.ndarray]:
    arrays = _fields(visit, ("level", *_OF_VISIT)) | _body_as_arrays(visit.body)
    arrays |= _fields(visit.section, ("thresholds", "corners"))
    arrays |= _prefixed("surfaces/", visit.surfaces)
    if visit.region:
        arrays |= _prefixed("region/", _fields(visit.region, list(vars(visit.region))))
    return arrays


def _visit_from_arrays(arrays: Arrays) -> VisitView:
    region: dict[str, Any] = {name: own[()] for name, own in _under("region/", arrays).items()}
    return VisitView(
        section=ThresholdMap(np.nan, arrays["thresholds"], arrays["corners"]),
        region=ActivatedRegion(**region) if region else None,
        level=arrays["level"].item(),
        surfaces=_under("surfaces/", arrays),
        body=_body_from_arrays(arrays),
        **{name: arrays[name] for name in _OF_VISIT},
    )


def _body_as_arrays(body: BodyView) -> dict[str, np.ndarray]:
    return _prefixed("reach/", vars(body.reach)) | _prefixed("body/", _fields(body, _OF_BODY))


def _body_from_arrays(arrays: Arrays) -> BodyView:
    own = _under("body/", arrays)
    return BodyView(
        reach=Reach(**_under("reach/", arrays)),
        fired_roots=own["fired_roots"],
        target=own["target"],
        has_levels=bool(own["has_levels"]),
        why_unmapped=own["why_unmapped"].item(),
    )


def _without_outdated_map(arrays: Arrays) -> Arrays:
    """A view of the second release, in today's arrays.

    Its map gave all segments the same width and misplaced those of the neck, and the view holds too
    little to correct that. A map of only the side was right, and is kept.
    """
    why = _OUTDATED_MAP if arrays["body/has_levels"] else ""
    _, strips, _, contacts = arrays["estimator/columns"].shape
    spread = somatotopy(None, np.zeros(contacts), np.zeros((2, len(SEGMENTS), 1)))
    columns = arrays["body/columns"]
    return {name: own for name, own in arrays.items() if name != "estimator/root_groups"} | {
        **_prefixed("reach/", vars(Reach(spread.fibers[0], columns, np.zeros_like(columns)))),
        "body/fired_roots": np.empty((0, 2), int),
        "body/target": np.repeat(arrays["body/target"][:, None], len(PARTS), axis=1),
        "body/why_unmapped": np.array(why),
        "estimator/root_owners": np.zeros(len(arrays["estimator/roots"]), int),
        "preview/fibers": spread.fibers,
        "preview/in_strips": spread.in_strips(strips),
        "preview/rootlets": spread.rootlets,
        "preview/contact_s": arrays["contacts"][:, 2],
        "preview/why_unmapped": np.full(len(arrays["contacts"]), why),
    }


def _program_from_arrays(own: Arrays, shared: Arrays, result: ProgramResult) -> ProgramView:
    section = ThresholdMap(np.nan, own["thresholds"], own["corners"])
    return ProgramView(
        section=section,
        region=activated_region(section, result.dt) if result.dt else None,
        recruitment=area_curve(section, result.pt),
        level=own["level"].item(),
        surfaces={name: own[name] for name in ("dura", "canal", "cord")},
        leads=own["leads"],
        root_s=shared["root_s"],
        root_segments=shared.get("root_segments", np.empty(0, str)),
        roots=own["roots"],
        root_parts=own.get("root_parts", np.full(own["roots"].shape, "root")),
        surface_s=shared["surface_s"],
        activating=own["activating"],
    )


def _overlay_as_arrays(overlay: Overlay) -> dict[str, np.ndarray]:
    arrays = _fields(overlay, ("background", *_OF_OVERLAY)) | overlay.pixels
    arrays["lead_count"] = np.array(len(overlay.leads))
    for name, outlines in overlay.surfaces.items():
        arrays |= _prefixed(f"{name}_", _fields(outlines, _PLANES))
    for k, lead in enumerate(overlay.leads):
        arrays |= _prefixed(f"lead{k}_", _fields(lead.body, _PLANES) | _fields(lead, _OF_LEAD))
    return arrays


def _overlay_from_arrays(arrays: Arrays) -> Overlay:
    def outlines(shape: str) -> Outlines:
        return Outlines(*(arrays[f"{shape}_{plane}"] for plane in _PLANES))

    def lead(shape: str) -> LeadOverlay:
        return LeadOverlay(
            outlines(shape), **{name: arrays[f"{shape}_{name}"] for name in _OF_LEAD}
        )

    return Overlay(
        background=arrays["background"].item(),
        pixels={plane: arrays[plane] for plane in _PLANES if plane in arrays},
        surfaces={name: outlines(name) for name in ("cord", "canal")},
        leads=tuple(lead(f"lead{k}") for k in range(int(arrays["lead_count"]))),
        **{name: arrays[name] for name in _OF_OVERLAY},
    )


def _fields(owner: object, names: Sequence[str]) -> dict[str, np.ndarray]:
    return {name: np.asarray(getattr(owner, name)) for name in names}


def _prefixed(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    return {prefix + name: array for name, array in arrays.items()}


def _under(prefix: str, arrays: Arrays) -> dict[str, np.ndarray]:
    return {
        name.removeprefix(prefix): array
        for name, array in arrays.items()
        if name.startswith(prefix)
    }
