"""cordfield run"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from cordfield import pipeline
from cordfield.pipeline.commands import terminal
from cordfield.pipeline.commands.terminal import figure, heading, metric_cells
from cordfield.pipeline.results import ProgramResult, Results
from cordfield.pipeline.results.amplitudes import unit_name
from cordfield.pipeline.results.programs import METRICS
from cordfield.pipeline.results.runs import Convergence

_SWITCHES = {
    "check_convergence": (
        "report how much each metric moves on a finer mesh and with shorter time steps"
    ),
    "strength_duration": "give the curve, rheobase and chronaxie of each program's first fibers",
    "traces": "write the membrane potentials of each program's first fibers",
    "tables_only": "write only JSON and CSV, for quick trials of programs",
}
# The metrics of the two tables of programs.
_FIRST_FIBERS = "pt_dc", "pt_dr"
_OTHERS = "area_mm2", "depth_um", "left_fibers", "right_fibers", "impedance_ohm"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    terminal.add_case(parser)
    terminal.add_output(parser, "results")
    for key, meaning in _SWITCHES.items():
        parser.add_argument(terminal.flag(key), action="store_true", help=meaning)
    add_volumes(parser)
    terminal.add_intervals(parser)


def add_volumes(parser: argparse.ArgumentParser) -> None:
    meaning = (
        "also write the potential and the activation as NIfTI to lay over the scan, "
        "the contacts as Slicer markups, and the mesh as XDMF"
    )
    parser.add_argument("--volumes", action="store_true", help=meaning)


def main(options: argparse.Namespace) -> int:
    print_results(pipeline.run_case(**terminal.keywords(options)), options.output)
    return 0


def print_results(results: Results, folder: Path) -> None:
    _print_programs(results.programs)
    for program in results.programs:
        terminal.print_segmental(program)
    terminal.print_delivery(results.programs)
    terminal.print_groups(results.groups)
    terminal.print_intervals(results.programs, results.uncertainty)
    if results.convergence:
        _print_convergence(results.convergence)
    if results.strength_duration:
        _print_strength_duration(results)
    terminal.print_closing(results.warnings, folder, [results.profile])


def _print_programs(programs: Sequence[ProgramResult]) -> None:
    rows = [
        ([own.name, unit_name(own), *metric_cells(own, _FIRST_FIBERS)], own) for own in programs
    ]
    terminal.print_with_amplitudes(["Program", "Unit", *map(heading, _FIRST_FIBERS)], rows, 2)
    print()
    shown = "recruitment_ratio", *_OTHERS
    regions = [[program.name, *metric_cells(program, shown)] for program in programs]
    terminal.print_table(["Program", *map(heading, shown)], regions)


def _print_convergence(convergence: Convergence) -> None:
    print(
        f"\nChange in % from {convergence['cells']:,} to {convergence['finer_cells']:,} cells, "
        f"and at a quarter step:"
    )
    shown, rows = _FIRST_FIBERS + _OTHERS, []
    for program in convergence["programs"]:
        mesh, step = program["mesh_change_percent"], program["step_change_percent"]
        for finer, changes in (("mesh", mesh), ("step", step)):
            rows.append(
                [program["name"], finer, *(figure(changes[name], "+.2f") for name in shown)]
            )
    labels = [METRICS[name].label.replace(", ", ",\n") for name in shown]
    terminal.print_table(["Program", "Finer", *labels], rows, text_columns=2)


def _print_strength_duration(results: Results) -> None:
    units = {program.name: unit_name(program) for program in results.programs}
    rows = [
        [
            curve["program"],
            curve["fiber"],
            figure(curve["rheobase"], unit=units[curve["program"]]),
            figure(curve["rheobase_stimulator_v"], unit="V"),
            figure(curve["chronaxie_us"], ".0f", "µs"),
        ]
        for curve in results.strength_duration or ()
    ]
    print()
    terminal.print_table(
        ["Program", "First fiber", "Rheobase", "On a stimulator", "Chronaxie"], rows, text_columns=2
    )
