"""A whole plan, from the case to its files."""

from collections.abc import Callable
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

from cordfield.pipeline.activation import Activation
from cordfield.pipeline.cache import cache_folder
from cordfield.pipeline.case.keys import changed
from cordfield.pipeline.case.loading import CaseSource, load_case, naming
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.model import Model
from cordfield.pipeline.outputs.files import check_writable, publishing, write_csv, write_json
from cordfield.pipeline.planning import variants
from cordfield.pipeline.planning.confirmation import dermatome_coverage
from cordfield.pipeline.planning.programs import find_programs, usable_contacts
from cordfield.pipeline.planning.targets import SCHEMATIC, parse_target
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.provenance import provenance
from cordfield.pipeline.report.view import program_view, save_view
from cordfield.pipeline.results import Plan, PlannedProgram, left_share
from cordfield.pipeline.running import build_model, prepare
from cordfield.pipeline.tasks import Task, on_cluster, run_tasks

_POOR_COVERAGE, _POOR_SPILL, _POOR_AVOIDED = 0.5, 0.5, 0.25


def plan_case(
    case: CaseSource,
    output: str | PathLike[str] | None = None,
    *,
    progress: Callable[[str], None] | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    **settings: Any,
) -> Plan:
    """Search a case's programs. `settings` are keys of [plan], such as target="left", and override the case's.

    Scenarios and placements run on `workers` local processes (None is one for each core), or on a Dask `scheduler`.
    """
    folder = None if output is None else Path(output)
    keys = {f"plan.{key}": value for key, value in settings.items()}
    with on_cluster(workers, scheduler) as client:
        clock = Progress(progress, cache_folder(folder), client)
        return _plan(case, changed(load_case(case), {"programs": [], **keys}), folder, clock)


def _plan(source: CaseSource, case: Case, folder: Path | None, clock: Progress) -> Plan:
    top = case.plan.top
    if case.plan.worst_case:  # the most robust program need not be among the very best
        case = changed(case, {"plan.top": min(2 * top, 50)})
    with naming(source):
        geometry = prepare(case, clock)
        usable_contacts(case.plan, geometry)
        places = variants.placements(case)
        if folder is not None:
            check_writable(folder)
        model = build_model(case, geometry, clock)
        with clock.stage("search", "Searching the programs"):
            found = find_programs(case.plan, model)

    ranked, warnings = [entry.program for entry in found.ranked], list(geometry.warnings)
    if case.plan.robustness or case.plan.worst_case:
        with clock.stage("robustness", "Trying the leaders under changes of posture and lead migration"):
            ranked = _with_ranges(case, ranked, warnings, clock)
    if case.plan.worst_case:
        ranked.sort(key=lambda program: -(program.ranges or {})["score"][0])
    ranked = ranked[:top]
    by_contacts = {entry.program.contacts: entry.activation for entry in found.ranked}
    activations = [by_contacts[program.contacts] for program in ranked]
    plan = Plan(
        name=case.name,
        target=case.plan.target or "",
        avoid=case.plan.avoid,
        ranked_by="worst case" if case.plan.worst_case else "score",
        screened=found.screened,
        ranked=tuple(ranked),
        baselines=tuple(found.baselines),
        front=tuple(found.front),
        dermatomes=dermatome_coverage(geometry.anatomy, activations[0]),
        placements=_compare_placements(case, places, clock),
        warnings=(*_verdict(case, activations[0], ranked[0]), *warnings),
        timings_s=clock.timings_s,
        provenance=provenance(case, found.model),
    )
    if folder is not None:
        _write(folder, plan, case, found.model, activations)
    return plan


def _verdict(case: Case, activation: Activation, best: PlannedProgram) -> list[str]:
    """What must be said before the best program is taken for a good one."""
    flaws = [
        flaw
        for flaw, applies in (
            (f"covers only {best.coverage:.0%} of the target", best.coverage < _POOR_COVERAGE),
            (f"has {best.spill:.0%} of its activation outside the target", best.spill > _POOR_SPILL),
            (f"covers {best.avoided:.0%} of the region to avoid", best.avoided > _POOR_AVOIDED),
        )
        if applies
    ]
    warnings = [f"No program suits this target well: the best one {' and '.join(flaws)}."] if flaws else []
    warnings += activation.warnings
    if any(parse_target(text, "target").dermatomes for text in (case.plan.target, case.plan.avoid)):
        warnings.append(SCHEMATIC)
    return warnings


def _with_ranges(
    case: Case, ranked: list[PlannedProgram], warnings: list[str], clock: Progress
) -> list[PlannedProgram]:
    contacts = [program.contacts for program in ranked]
    tasks = [
        Task(name, variants.programs_in_scenario, (case, keys, contacts)) for name, keys in variants.scenarios(case)
    ]
    outcomes = run_tasks(tasks, clock)
    warnings += [f'The scenario "{o.name}" was left out of the ranges: {o.error}' for o in outcomes if o.error]
    extended = []
    for k, program in enumerate(ranked):
        states = {"as planned": asdict(program)} | {o.name: o.value[k] for o in outcomes if not o.error}
        rows: list[dict[str, Any]] = [
            {"scenario": name, "left_share": left_share(state["left_fibers"], state["right_fibers"])}
            | {key: state[key] for key in ("pt", "coverage", "score")}
            for name, state in states.items()
        ]
        known = {
            key: [row[key] for row in rows if row[key] is not None] for key in ("pt", "coverage", "left_share", "score")
        }
        ranges = {key: (min(values), max(values)) for key, values in known.items() if values}
        extended.append(replace(program, ranges=ranges, scenarios=rows))
    return extended


def _compare_placements(case: Case, places: list[Any], clock: Progress) -> tuple[dict[str, Any], ...]:
    """Each placement with its best program, best first; one that is impossible has its reason instead."""
    if not places:
        return ()
    names = [", ".join(f"{key} = {value}" for key, value in place.items()) for place, _ in places]
    tasks = [
        Task(name, variants.best_for_placement, (case, keys)) for name, (_, keys) in zip(names, places, strict=True)
    ]
    with clock.stage("placements", f"Comparing {len(tasks)} placements"):
        outcomes = run_tasks(tasks, clock)
    rows = [
        {"placement": place, "best": o.value, "error": o.error} for (place, _), o in zip(places, outcomes, strict=True)
    ]
    return tuple(sorted(rows, key=lambda row: -row["best"]["score"] if row["best"] else float("inf")))


def _flat(program: dict[str, Any]) -> dict[str, Any]:
    ranges = program.get("ranges") or {}
    row = {key: value for key, value in program.items() if key not in ("ranges", "scenarios")}
    return row | {f"{key}_{end}": pair[k] for key, pair in ranges.items() for k, end in enumerate(("min", "max"))}


def _write(folder: Path, plan: Plan, case: Case, model: Model, activations: list[Activation]) -> None:
    target = plan.target + (" (schematic map)" if SCHEMATIC in plan.warnings else "")
    with publishing(folder, ["placements.csv"], report=True) as staging:
        save_view(
            staging / "plan.view.npz",
            case.anatomy,
            model.geometry,
            cache_folder(folder),
            program_view(model, activations),
        )
        rows = ({"rank": k, "target": target} | _flat(asdict(program)) for k, program in enumerate(plan.ranked, 1))
        write_csv(staging / "plan.csv", rows)
        if plan.placements:
            places = (
                p["placement"] | {"target": target} | _flat(p["best"] or {}) | {"error": p["error"]}
                for p in plan.placements
            )
            write_csv(staging / "placements.csv", places)
        write_json(staging / "plan.json", asdict(plan))
