"""The rows of the CSV files."""

from collections.abc import Iterator
from dataclasses import asdict

from cordfield.data.body import LANDMARKS
from cordfield.fibers.traces import Traces
from cordfield.pipeline.analysis.curves import MIX, Recruitment
from cordfield.pipeline.analysis.following import Following
from cordfield.pipeline.analysis.views import Row
from cordfield.pipeline.results import Plan, PlannedProgram, ProgramResult
from cordfield.pipeline.results.amplitudes import in_ma, in_stimulator_v
from cordfield.pipeline.results.documents import first_cells, last_cells
from cordfield.pipeline.results.evoked import (
    Evoked,
    EvokedPotential,
    Growth,
    PostureResponse,
    RankedPair,
)
from cordfield.pipeline.results.plans import SCHEMATIC_MAP, best_program
from cordfield.pipeline.results.programs import TABLES, GroupResult
from cordfield.pipeline.stages.firing import Firing
from cordfield.pipeline.stages.populations import COLUMNS, ROOTS, mix_name

_LABEL_COLUMNS = ("side", "across", "depth_um", "entry_mm")
_SEGMENTAL_COLUMNS = ("segment", "diameter_um")


def threshold_rows(result: ProgramResult, firing: Firing) -> Iterator[Row]:
    """A row for each fiber."""
    last_columns = () if result.roots is None else _SEGMENTAL_COLUMNS
    labels = {column: values.tolist() for column, values in firing.population.labels.items()}
    thresholds, nodes = firing.thresholds.amplitude.tolist(), firing.thresholds.start_node.tolist()
    parts = firing.start_parts.tolist()
    for k, (x, y, z) in enumerate(firing.start_points.tolist()):
        yield {
            "program": result.name,
            "fiber": firing.population.name,
            **{
                column: labels[column][k] if column in labels else None for column in _LABEL_COLUMNS
            },
            "threshold": thresholds[k],
            "unit": result.unit,
            "start_node": nodes[k] if nodes[k] >= 0 else None,
            "start_x_mm": x,
            "start_y_mm": y,
            "start_z_mm": z,
            **_in_other_units(result, "threshold", thresholds[k]),
            "start_part": parts[k],
            **{column: labels[column][k] if column in labels else None for column in last_columns},
        }


def root_rows(result: ProgramResult) -> Iterator[Row]:
    for root in result.roots or ():
        felt_at = LANDMARKS[root["segment"]] if root["kind"] == "dorsal" else None
        others = _in_other_units(result, "threshold", root["threshold"])
        yield {"program": result.name, **root, "unit": result.unit, **others, "felt_at": felt_at}


def muscle_rows(result: ProgramResult) -> Iterator[Row]:
    """In the order in which they respond."""
    for name, threshold in (result.muscles or {}).items():
        side, muscle = name.split(" ", 1)
        yield {
            "program": result.name,
            "side": side,
            "muscle": muscle,
            "threshold": threshold,
            "by_reflex": (result.muscles_by_reflex or {}).get(name),
            "directly": (result.muscles_directly or {}).get(name),
            "unit": result.unit,
            **_in_other_units(result, "threshold", threshold),
        }


def felt_rows(result: ProgramResult) -> Iterator[Row]:
    for name, share in (result.felt or {}).items():
        side, part = name.split(" ", 1)
        fibers = (result.felt_fibers or {})[name]
        yield {
            "program": result.name,
            "side": side,
            "part": part,
            "fibers": fibers,
            "share": share,
            "fibers_in_use": (result.felt_fibers_in_use or {}).get(name),
            "share_in_use": (result.felt_in_use or {}).get(name),
        }


def group_cells(group: GroupResult) -> Row:
    cells = {name: own for name, own in asdict(group).items() if name not in TABLES}
    roots = None if group.roots is None else "; ".join(group.roots)
    return cells | {"programs": "; ".join(group.programs), "roots": roots}


def recruitment_rows(
    result: ProgramResult, curves: Recruitment, mix_um: tuple[float, ...]
) -> Iterator[Row]:
    """A row for each amplitude."""
    columns = {"column_fraction": COLUMNS, "root_fraction": ROOTS}
    if mix_um:
        columns |= {f"fraction_{diameter:g}_um": mix_name(diameter) for diameter in mix_um} | {
            "mix_fraction": MIX
        }
    for k, amplitude in enumerate(curves.amplitudes.tolist()):
        yield {
            "program": result.name,
            "amplitude": amplitude,
            "unit": result.unit,
            "area_mm2": float(curves.area_mm2[k]),
            **{
                column: float(curves.fractions[population][k])
                for column, population in columns.items()
            },
            **_in_other_units(result, "amplitude", amplitude),
            **_census_cells({diameter: float(own[k]) for diameter, own in curves.census.items()}),
        }


def following_rows(result: ProgramResult, population: str, curve: Following) -> Iterator[Row]:
    """A row for each amplitude."""
    for k, amplitude in enumerate(curve.amplitudes.tolist()):
        yield {
            "program": result.name,
            "fiber": population,
            "amplitude": amplitude,
            "unit": result.unit,
            "rate_hz": result.rate_hz,
            "pulses": curve.pulses,
            "firing_fibers": int(curve.fibers[k]),
            "followed_share": float(curve.shares[k]),
            **_in_other_units(result, "amplitude", amplitude),
        }


def trace_rows(traces: Traces, **labels: str) -> Iterator[Row]:
    """A row for each time, with a column for each node of the first fiber."""
    for time, nodes in zip(traces.times_ms.tolist(), traces.membrane_mv[0].tolist(), strict=True):
        yield {
            **labels,
            "time_ms": time,
            **{f"node_{k}_mV": value for k, value in enumerate(nodes)},
        }


def plan_rows(plan: Plan) -> Iterator[Row]:
    for rank, program in enumerate(plan.ranked, 1):
        cells = {"rank": rank, "target": _target(plan), **_planned_cells(program)}
        yield cells | last_cells(program) | ({"overlap": program.overlap} if plan.match else {})


def placement_rows(plan: Plan) -> Iterator[Row]:
    for placement in plan.placements:
        best = best_program(placement)
        cells = _planned_cells(best) if best else {}
        yield {
            **placement["placement"],
            "target": _target(plan),
            **cells,
            "error": placement["error"],
            **(last_cells(best) if best else {}),
            "ties": placement.get("ties"),
            "beaten": placement.get("beaten"),
        }


def pair_cells(row: EvokedPotential | Growth | RankedPair | PostureResponse) -> Row:
    """A spreadsheet would read a pair such as 2,1 as a number, so each contact gets a column."""
    cells = asdict(row)
    first, second = cells.pop("pair")
    return {"program": row.program, "first_contact": first, "second_contact": second, **cells}


def waveform_rows(evoked: Evoked) -> Iterator[Row]:
    """A row for each recording and time."""
    waves = [(own, wave) for own in evoked.waveforms for wave in own.potentials_uv]
    for recording, (own, wave) in zip(evoked.recordings, waves, strict=True):
        labels = {
            "program": own.program,
            "first_contact": own.pair[0],
            "second_contact": own.pair[1],
            "amplitude": recording.amplitude,
            "unit": recording.unit,
            "volts": recording.volts,
            "amplitude_ma": recording.amplitude_ma,
            "amplitude_stimulator_v": recording.amplitude_stimulator_v,
        }
        for k, potential in enumerate(wave):
            yield labels | {"time_ms": k * own.step_ms, "potential_uv": potential}


def census_rows(evoked: Evoked) -> Iterator[Row]:
    """A row for each program and amplitude."""
    results = {program.name: program for program in evoked.programs}
    for count in evoked.census:
        result = results[count.program]
        for amplitude, fibers in zip(count.amplitudes, count.fibers, strict=True):
            yield {
                "program": result.name,
                "amplitude": amplitude,
                "unit": result.unit,
                **_in_other_units(result, "amplitude", amplitude),
                **_census_cells(dict(zip(count.diameters_um, fibers, strict=True))),
            }


def _census_cells(fibers: dict[float, float]) -> Row:
    by_diameter = {f"fibers_{diameter:g}_um": count for diameter, count in fibers.items()}
    return {"fibers": sum(fibers.values()), **by_diameter} if fibers else {}


def _target(plan: Plan) -> str:
    is_schematic = any(notice.code == SCHEMATIC_MAP for notice in plan.warnings)
    return f"{plan.target} (schematic map)" if is_schematic else plan.target


def _planned_cells(program: PlannedProgram) -> Row:
    cells = first_cells(program)
    del cells["ranges"], cells["scenarios"], cells["overlap"]
    for name, (least, greatest) in (program.ranges or {}).items():
        cells |= {f"{name}_min": least, f"{name}_max": greatest}
    return cells


def _in_other_units(result: ProgramResult, column: str, amplitude: float | None) -> Row:
    return {
        "volts": result.volts,
        f"{column}_ma": in_ma(result, amplitude),
        f"{column}_stimulator_v": in_stimulator_v(result, amplitude),
    }
