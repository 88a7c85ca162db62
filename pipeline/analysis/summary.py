"""A run's results, from its solution and its responses."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from cordfield.data.notices import Notice
from cordfield.pipeline.analysis.convergence import convergence_warnings
from cordfield.pipeline.analysis.curves import strength_duration_curves
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.provenance import settings_of, versions
from cordfield.pipeline.results import Results
from cordfield.pipeline.results.runs import (
    Convergence,
    FiberCounts,
    LeadSource,
    MeshSize,
    Provenance,
)
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.groups import groups_of
from cordfield.pipeline.stages.wall import wall_behind
from cordfield.pipeline.uncertainty.intervals import Intervals
from cordfield.solvers.circuit import pair_impedances


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """What a run does beyond its case. `run_case` explains them."""

    check_convergence: bool
    strength_duration: bool
    traces: bool


def summarise(
    responses: Sequence[Response],
    convergence: Convergence | None,
    intervals: Intervals,
    options: RunOptions,
    job: Job,
) -> Results:
    solution, curves = responses[0].solution, None
    with job.stage("thresholds"):
        warnings, origin = all_warnings(responses), provenance(responses)
        groups = groups_of(responses)
        warnings += tuple(notice for group in groups for notice in group.warnings)
        if options.strength_duration:
            curves = [curve for own in responses for curve in strength_duration_curves(own)]
    if convergence is not None:
        warnings += tuple(convergence_warnings(convergence))
    return Results(
        name=solution.case.name,
        profile=solution.case.profile,
        programs=intervals.added_to([response.result for response in responses]),
        warnings=(*warnings, *intervals.warnings),
        pair_impedances_ohm=pair_impedances(solution.field.conductance).round(1).tolist(),
        timings_s=job.timings_s,
        provenance=origin,
        convergence=convergence,
        strength_duration=curves,
        uncertainty=intervals.uncertainty,
        groups=tuple(group.result for group in groups),
    )


def all_warnings(responses: Sequence[Response]) -> tuple[Notice, ...]:
    """Those about the anatomy and the leads, and those about each program."""
    of_programs = [each for response in responses for each in response.warnings]
    return (*responses[0].solution.geometry.warnings, *of_programs)


def provenance(responses: Sequence[Response]) -> Provenance:
    solution = responses[0].solution
    geometry, field = solution.geometry, solution.field
    leads = [
        LeadSource(
            model=lead.model.name,
            source=lead.model.source,
            verified=lead.model.verified,
            retrograde=lead.retrograde,
        )
        for lead in geometry.leads
    ]
    most_columns = max(response.column_count for response in responses)
    found = Provenance(
        versions=versions(),
        case=settings_of(solution.case),
        anatomy_at_leads=geometry.anatomy.dimensions(geometry.centre_s),
        fit_error_mm=geometry.anatomy.fit_error_mm,
        assumed_wall=wall_behind(geometry.anatomy, geometry.leads),
        leads=leads,
        first_contact=geometry.first_contact,
        contacts_ras_mm=geometry.contact_centres.tolist(),
        mesh=MeshSize(
            cells=len(field.mesh.cells),
            unknowns=len(field.potentials),
            far_field=geometry.has_far_field,
        ),
        fibers=FiberCounts(columns=most_columns, roots=len(solution.roots)),
    )
    if device := solution.case.device_model:
        found["device"] = device.model_dump(mode="json", exclude_none=True)
    for own in solution.counted:
        if own is not solution.roots:
            digest = hashlib.sha256(repr(own.axon).encode() + own.points.round(4).tobytes())
            found.setdefault("own_fibers", {})[own.name] = f"sha256:{digest.hexdigest()}"
    return found
