"""Makes the views: of an anatomy, of programs and of the body."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cordfield.data.arrays import Bools
from cordfield.fibers.paths.columns import column_positions
from cordfield.meshing.anatomy import Surface
from cordfield.meshing.lead import contact_span
from cordfield.pipeline.analysis.overlay import make_overlay
from cordfield.pipeline.analysis.surface import CordSurface
from cordfield.pipeline.analysis.views import (
    LEADS_APART,
    AnatomyView,
    BodyView,
    ContactsView,
    LeadOverlay,
    Outlines,
    Overlay,
    ProgramView,
    SectionView,
    VisitView,
    area_curve,
)
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.anatomy import Scans
from cordfield.pipeline.stages.groups import Group
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.region import ActivatedRegion, ThresholdMap, activated_region
from cordfield.pipeline.stages.targets import Target

MOST_VIEWED = 12  # programs
ANATOMY_VIEW_CLASSES = (AnatomyView, Overlay, Outlines, LeadOverlay)
_SURFACES: tuple[Surface, ...] = ("dura", "canal", "cord")
_PROFILE_MARGIN_MM, _PROFILE_SECTIONS = 16.0, 60
_BAND_STRIPS = 400  # in which the bands of a target are laid on the columns


def view_anatomy(scans: Scans, geometry: Geometry, cache: Cache) -> AnatomyView:
    # The masks count by their files, which are far smaller than their voxels.
    without_masks = replace(geometry, anatomy=replace(geometry.anatomy, bone=None, grey=None))
    return cache.get(
        "view",
        (scans.table, without_masks),
        lambda: _view_anatomy(scans, geometry),
        ANATOMY_VIEW_CLASSES,
    )


def _view_anatomy(scans: Scans, geometry: Geometry) -> AnatomyView:
    anatomy, leads, centre = geometry.anatomy, geometry.leads, geometry.centre_s
    caudal, rostral = contact_span(leads)
    ends = np.clip(
        [caudal - _PROFILE_MARGIN_MM, rostral + _PROFILE_MARGIN_MM], anatomy.s[0], anatomy.s[-1]
    )
    s = np.linspace(ends[0], ends[1], _PROFILE_SECTIONS)
    sections = [anatomy.dimensions(at) for at in s]
    profile = {key: np.array([section[key] for section in sections]) for key in sections[0]}
    contacts = [contact for lead in leads for contact in lead.model.contacts]
    return AnatomyView(
        overlay=make_overlay(scans, geometry),
        profile=profile | {"s": s - centre},
        level_names=np.array(list(anatomy.levels), str),
        level_spans=np.array(list(anatomy.levels.values())).reshape(-1, 2) - centre,
        contact_lengths=np.array([contact.length_mm for contact in contacts]),
        **_contact_places(geometry),
    )


def view_contacts(geometry: Geometry) -> ContactsView:
    return ContactsView(**_contact_places(geometry))


def _contact_places(geometry: Geometry) -> dict[str, Any]:
    leads = geometry.leads
    centres = np.concatenate([geometry.anatomy.to_local(lead.contact_centres) for lead in leads])
    columns = [
        LEADS_APART * k + contact.across_mm
        for k, lead in enumerate(leads)
        for contact in lead.model.contacts
    ]
    return {
        "contacts": centres - [0, 0, geometry.centre_s],
        "contact_columns": np.array(columns),
        "paddles": np.flatnonzero([bool(lead.model.width_mm) for lead in leads]),
    }


def view_programs(
    geometry: Geometry,
    surface: CordSurface,
    responses: Sequence[Response],
    simulated: int = MOST_VIEWED,
) -> tuple[ProgramView, ...]:
    """Of the first MOST_VIEWED. After so many `simulated` sections, the others are learnt."""
    return tuple(
        _view_program(geometry, surface, own, own.section if k < simulated else own.learnt_section)
        for k, own in enumerate(responses[:MOST_VIEWED])
    )


def _view_section(
    geometry: Geometry, section: ThresholdMap, region: ActivatedRegion | None
) -> SectionView:
    anatomy, s = geometry.anatomy, section.s
    return SectionView(
        section=section,
        region=region,
        level=anatomy.level_at(s) or "",
        surfaces={name: anatomy.outline(name, s)[::2] for name in _SURFACES},
        leads=np.array(
            [outline for lead in geometry.leads for outline in lead.section(anatomy, s)]
        ),
    )


def _view_program(
    geometry: Geometry, surface: CordSurface, response: Response, section: ThresholdMap
) -> ProgramView:
    dt = response.result.dt
    region = None if dt is None else activated_region(section, dt)
    dorsal = np.abs(surface.angle) <= np.pi / 2 + 1e-9
    labels = {name: own.reshape(2, -1)[0] for name, own in response.roots.population.labels.items()}
    return ProgramView(
        **vars(_view_section(geometry, section, region)),
        recruitment=area_curve(section, response.result.pt),
        root_s=labels["entry_mm"],
        root_segments=labels.get("segment", np.empty(0, str)),
        roots=response.roots.thresholds.amplitude.reshape(2, -1),
        root_parts=response.roots.start_parts.reshape(2, -1),
        surface_s=surface.s - geometry.centre_s,
        activating=(surface.activating[dorsal] @ response.drive.voltages).astype(np.float32),
    )


def view_body(response: Response, target: Target) -> BodyView:
    solution, reach = response.solution, response.reach
    thresholds = response.roots.thresholds.amplitude
    lowest = np.where(solution.somatotopy.rootlets > 0, thresholds, np.inf).min(axis=2)
    fired = np.argwhere(reach.roots > 0)
    whole_segments = target.named_roots | _in_bands(response, target)
    return BodyView(
        reach=reach,
        fired_roots=fired[np.argsort(lowest[*fired.T], kind="stable")],
        target=target.skin | whole_segments[:, None],
        has_levels=solution.geometry.segments is not None,
        why_unmapped=response.why_unmapped or "",
    )


def view_group(group: Group, target: Target) -> BodyView:
    reasons = [member.why_unmapped for member in group.members if member.why_unmapped]
    return replace(
        view_body(group.members[0], target),
        reach=group.reach,
        fired_roots=np.argwhere(group.reach.roots),
        why_unmapped=reasons[0] if reasons else "",
    )


def view_visit(response: Response, earlier: Response) -> VisitView:
    """Each at its own amplitude."""

    def region_of(program: Response) -> ActivatedRegion | None:
        perception = program.in_use.perception
        if not perception.fires_columns:
            return None
        return activated_region(response.section_of(perception.columns), float(perception.dt))

    geometry, reach = response.solution.geometry, response.reach_of(response.in_use)
    section, before = response.section_of(response.in_use.perception.columns), region_of(earlier)
    return VisitView(
        **vars(_view_section(geometry, section, region_of(response))),
        **_contact_places(geometry),
        earlier_outline=before.outline if before else np.empty((0, 2)),
        body=replace(
            view_body(response, Target()), reach=reach, fired_roots=np.argwhere(reach.roots)
        ),
    )


def _in_bands(response: Response, target: Target) -> Bools:
    """The segments that a target's bands hold most of, under these cathodes: (2, segments)."""
    covered = target.in_bands(column_positions(_BAND_STRIPS)).astype(float)
    silent = np.full(len(response.solution.roots), np.inf)
    reach = response.solution.somatotopy.reach(
        response.drive.currents, covered, silent, np.ones(())
    )
    # Segments overlap, so a narrow band holds less than half of any.
    return reach.columns > reach.columns.max(axis=1, keepdims=True) / 2
