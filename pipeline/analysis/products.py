"""Computes all that is drawn and written beside each kind of results."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace

from cordfield.data.errors import InputError
from cordfield.data.volume import Volume
from cordfield.pipeline.analysis import tables
from cordfield.pipeline.analysis.curves import first_fiber_traces, recruitment
from cordfield.pipeline.analysis.films import view_films
from cordfield.pipeline.analysis.following import following, usual_amplitudes
from cordfield.pipeline.analysis.programmer import view_programmer
from cordfield.pipeline.analysis.scene import view_scene
from cordfield.pipeline.analysis.shapes import run_meshes
from cordfield.pipeline.analysis.summary import RunOptions
from cordfield.pipeline.analysis.surface import CordSurface, activating_surface
from cordfield.pipeline.analysis.viewing import (
    MOST_VIEWED,
    view_body,
    view_group,
    view_programs,
    view_visit,
)
from cordfield.pipeline.analysis.views import AnatomyView, Products, Row, View
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.results import Plan, Results
from cordfield.pipeline.results.amplitudes import unit_name
from cordfield.pipeline.results.documents import flat_rows, program_cells
from cordfield.pipeline.results.evoked import Evoked
from cordfield.pipeline.results.sweeps import Sweep
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.anatomy import Scans
from cordfield.pipeline.stages.groups import Group, groups_of
from cordfield.pipeline.stages.linear import LinearModel
from cordfield.pipeline.stages.populations import VENTRAL_ROOTS
from cordfield.pipeline.stages.targets import Target, parse_target

_SEGMENTAL_TABLES = {
    "roots.csv": tables.root_rows,
    "muscles.csv": tables.muscle_rows,
    "felt.csv": tables.felt_rows,
}


def run_products(
    results: Results,
    responses: Sequence[Response],
    anatomy: AnatomyView | None,
    cache: Cache,
    options: RunOptions,
) -> Products:
    """Without the `anatomy`, as for --tables-only, there are only the tables."""
    solution = responses[0].solution
    rows = _run_tables(results, responses, traces=options.traces)
    if anatomy is None:
        return Products(tables=rows, has_report=False)

    surface = activating_surface(solution)
    return Products(
        tables=rows,
        meshes=run_meshes(solution, surface, responses),
        view=_view(anatomy, surface, responses, groups_of(responses), cache),
        scene=view_scene(solution, surface, responses[0]),
    )


def plan_products(
    plan: Plan,
    responses: Sequence[Response],
    anatomy: AnatomyView,
    cache: Cache,
    fitted: LinearModel,
    groups: Sequence[Group] = (),
    visits: Sequence[Response] = (),
) -> Products:
    """The other arguments are those of the recommended plan, if it has one.

    `visits` are those of a match, of which the earlier program comes first.
    """
    solution = responses[0].solution
    rows = {"plan.csv": list(tables.plan_rows(plan))}
    if plan.placements:
        rows["placements.csv"] = list(tables.placement_rows(plan))
    if plan.recommended:
        rows["recommended.csv"] = list(tables.plan_rows(plan.recommended))
    if plan.costs:
        rows["costs.csv"] = [{**own, "unit": unit_name(plan.ranked[0])} for own in plan.costs]
    surface = activating_surface(solution)
    # A train's fibers take so long that even a learnt section needs seconds.
    viewed, simulated = (responses[:1], 0) if solution.case.plan.is_train else (responses, 1)
    view = _view(anatomy, surface, viewed, groups, cache, fitted, simulated)
    if plan.implant:
        view = replace(view, films=view_films(solution.geometry, _scan(solution.case)))
    return Products(
        tables=rows,
        view=replace(view, visits=tuple(view_visit(own, visits[0]) for own in visits)),
        scene=view_scene(solution, surface, responses[0]),
    )


def _scan(case: Case) -> Volume | None:
    with suppress(InputError):  # a saved model needs none of its case's files
        return Scans(case.anatomy).image
    return None


def sweep_products(sweep: Sweep, anatomy: AnatomyView) -> Products:
    rows: dict[str, Sequence[Row]] = {"sweep.csv": flat_rows(sweep.rows)}
    for name in ("curves", "effects", "indices", "intervals"):
        if table := getattr(sweep, name):
            rows[f"{name}.csv"] = list(map(asdict, table))
    return Products(tables=rows, view=View(anatomy))


def evoked_products(evoked: Evoked, anatomy: AnatomyView) -> Products:
    rows = {
        "ecap.csv": list(map(tables.pair_cells, evoked.recordings)),
        "ecap_growth.csv": list(map(tables.pair_cells, evoked.growth)),
        "ecap_pairs.csv": list(map(tables.pair_cells, evoked.pairs)),
        "ecap_waveforms.csv": list(tables.waveform_rows(evoked)),
        "ecap_recruitment.csv": list(tables.census_rows(evoked)),
    }
    if evoked.postures:
        rows["ecap_postures.csv"] = list(map(tables.pair_cells, evoked.postures))
    return Products(tables=rows, view=View(anatomy))


def _run_tables(
    results: Results, responses: Sequence[Response], *, traces: bool
) -> dict[str, Sequence[Row]]:
    thresholds: list[Row] = []
    recruited: list[Row] = []
    recorded: list[Row] = []
    for response in responses:
        result, curve = response.result, recruitment(response)
        motor = [response.firing(VENTRAL_ROOTS)] if result.roots else []
        for firing in response.counted + motor:
            thresholds += tables.threshold_rows(result, firing)
        mix_um = response.solution.settings.mix_diameters_um
        recruited += tables.recruitment_rows(result, curve, mix_um)
        if traces:
            for fiber, trace in first_fiber_traces(response).items():
                recorded += tables.trace_rows(trace, program=result.name, fiber=fiber)
    rows: dict[str, Sequence[Row]] = {
        "results.csv": list(map(program_cells, results.programs)),
        "thresholds.csv": thresholds,
        "recruitment.csv": recruited,
    }
    if followed := [row for response in responses for row in _following_rows(response)]:
        rows["following.csv"] = followed
    for name, rows_of in _SEGMENTAL_TABLES.items():
        if own := [row for program in results.programs for row in rows_of(program)]:
            rows[name] = own
    if results.groups:
        rows["groups.csv"] = list(map(tables.group_cells, results.groups))
    return rows | {"traces.csv": recorded} if traces else rows


def _following_rows(response: Response) -> Iterator[Row]:
    if response.program.repeats_hz is None:
        return
    amplitudes = usual_amplitudes(response)
    for name in (firing.population.name for firing in response.counted):
        yield from tables.following_rows(
            response.result, name, following(response, name, amplitudes)
        )


def _view(
    anatomy: AnatomyView,
    surface: CordSurface,
    responses: Sequence[Response],
    groups: Sequence[Group],
    cache: Cache,
    fitted: LinearModel | None = None,
    simulated: int = MOST_VIEWED,
) -> View:
    solution, wanted = responses[0].solution, Target()
    with suppress(InputError):  # a run is not refused for the target of a plan
        wanted = parse_target(solution.case.plan.target, "target")
    return View(
        anatomy,
        view_programs(solution.geometry, surface, responses, simulated),
        body=view_body(responses[0], wanted),
        programmer=view_programmer(responses, cache, fitted),
        group_bodies=tuple(view_group(group, wanted) for group in groups),
    )
