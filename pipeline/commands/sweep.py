"""cordfield sweep"""

import argparse
from pathlib import Path
from typing import Any

from cordfield.data.errors import InputError
from cordfield.pipeline.commands import terminal
from cordfield.pipeline.commands.terminal import figure

_PRINTED = ("pt_dc", "pt_dr", "dt", "area_mm2")
_MOST_LINES = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", type=Path, metavar="CASE", help="a TOML case file")
    terminal.add_output(parser, "sweep")
    add("--vary", action="append", default=[], metavar="KEY=VALUES", help="as in anatomy.dorsal_csf_mm=4,5 or =4:6:9")
    add("--preset", choices=["solanes"], help="the paper's study of gap, dorsal CSF and canal width")
    add("--file", type=Path, metavar="TOML", help="a file with these options, and a [vary] table")
    add("--method", help="each (one key at a time, the default), grid, morris, sobol or intervals")
    add("--grid", dest="method", action="store_const", const="grid", help="the same as --method grid")
    add("--samples", type=int, help="Morris trajectories (10), Sobol base samples (64) or variants for intervals (64)")
    add("--seed", type=int, help="for those methods (default: 0)")
    terminal.add_cluster(parser)


def main(options: argparse.Namespace) -> int:
    from cordfield.pipeline.case.loading import load_case, naming, read_toml, validated
    from cordfield.pipeline.case.repairs import lower_keys
    from cordfield.pipeline.sweeps.design import PRESETS, SweepTable
    from cordfield.pipeline.sweeps.sweep import sweep_case

    table, repairs = read_toml(options.file) if options.file else ({}, [])
    with naming(options.file):
        table = lower_keys(table)
        if not isinstance(table.setdefault("vary", {}), dict):
            raise InputError("vary is not a table; write [vary] with a line such as anatomy.dorsal_csf_mm = [4, 5].")
    table["vary"] |= PRESETS.get(options.preset, {}) | {
        key.strip(): values for key, _, values in (text.partition("=") for text in options.vary)
    }
    if not table["vary"]:
        raise InputError("There is nothing to vary; give --vary KEY=VALUES, --preset or --file.")
    table |= {key: value for key in ("method", "samples", "seed") if (value := getattr(options, key)) is not None}
    with naming(options.file):
        sweep = validated(SweepTable, table, Path())
    case = load_case(options.case)
    with terminal.study_progress(options) as progress, naming(options.case):
        summary = sweep_case(case, sweep, options.output, progress)
    _print(summary)
    terminal.print_closing([*repairs, *summary["warnings"]], options.output)
    return 1 if summary["failed"] else 0


def _print(summary: dict[str, Any]) -> None:
    keys, rows = list(summary["sweep"]["vary"]), summary["rows"]
    if len(rows) <= _MOST_LINES:
        lines = [
            [r["name"], *(figure(r[key], ".4g") for key in keys), *(figure(r.get(m)) for m in _PRINTED)] for r in rows
        ]
        terminal.print_table(["Program", *(key.replace(".", ".\n") for key in keys), *_PRINTED], lines)
    for error in list(dict.fromkeys(row["error"] for row in rows if row["error"]))[:10]:
        print("Failed:", error)
    for table, title in (
        ("effects", "Change in %: at each end of the range, and per mm or other unit of the key"),
        ("indices", "Sensitivity indices"),
        ("intervals", "Median and 95 % interval over the stated ranges"),
    ):
        if shown := [row for row in summary[table] if row["metric"] in _PRINTED]:
            print(f"\n{title}:")
            lines = [[value if isinstance(value, str) else figure(value) for value in row.values()] for row in shown]
            terminal.print_table([name.replace("percent_", "% ") for name in shown[0]], lines, 2 + ("key" in shown[0]))
