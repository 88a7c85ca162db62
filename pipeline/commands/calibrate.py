"""cordfield calibrate"""

import argparse
from pathlib import Path

from cordfield.pipeline.commands import terminal
from cordfield.pipeline.commands.terminal import figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help="a TOML case file")
    parser.add_argument(
        "measurements", type=Path, metavar="CSV", help="columns contacts, impedance_ohm, pt, dt and unit"
    )
    parser.add_argument(
        "--fit", default="gap", metavar="LIST", help="any of gap (the default), dorsal_csf and interface"
    )
    terminal.add_output(parser, "calibration", report=False)
    terminal.add_cluster(parser)


def main(options: argparse.Namespace) -> int:
    from cordfield.pipeline.case.loading import load_case
    from cordfield.pipeline.sweeps.calibration import calibrate

    case, names = load_case(options.case), options.fit.lower().replace("-", "_").replace(",", " ").split()
    with terminal.study_progress(options) as progress:
        summary = calibrate(case, options.measurements, names, options.output, progress)
    lines = [[p["key"], *(figure(p[key]) for key in ("start", "fitted", "low", "high"))] for p in summary["parameters"]]
    terminal.print_table(["Key", "Start", "Fitted", "95 % from", "to"], lines)
    if summary["discomfort_ratio"]:
        print(f"\nDiscomfort ratio: {summary['discomfort_ratio']:.2f}")
    print()
    lines = [
        [
            row["contacts"],
            row["quantity"],
            figure(row["measured"], ".4g"),
            figure(row["model"], ".4g"),
            figure(row["residual_percent"], "+.1f"),
        ]
        for row in summary["residuals"]
    ]
    terminal.print_table(["Contacts", "Quantity", "Measured", "Model", "Residual, %"], lines, 2)
    terminal.print_closing(summary["warnings"], options.output)
    return 0
