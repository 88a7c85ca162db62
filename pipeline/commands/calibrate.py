"""cordfield calibrate"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cordfield import pipeline
from cordfield.pipeline.commands import terminal
from cordfield.pipeline.commands.terminal import figure, span

if TYPE_CHECKING:
    from cordfield.pipeline.results.calibrations import FittedKey, Residual

_MOST_RESIDUALS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    terminal.add_case(parser)
    parser.add_argument(
        "measurements",
        type=Path,
        nargs="+",
        metavar="CSV",
        help=(
            "CSV or .xlsx, with the columns contacts, impedance_ohm, pt, dt, unit and posture, "
            "and volts as the stimulator shows them; or with a matrix of impedances"
        ),
    )
    parser.add_argument(
        "--against",
        metavar="WHAT",
        help=(
            "what a list with one impedance for each contact is measured against: case, a "
            "contact's number, others (all other contacts) or lead (the others of its lead)"
        ),
    )
    parser.add_argument(
        "--fit",
        metavar="LIST",
        help=(
            "the keys that may leave their ranges: any of gap, dorsal_csf, dura and interface "
            "(default: gap, or none if the case has [uncertainty])"
        ),
    )
    parser.add_argument(
        "--predictions",
        action=argparse.BooleanOptionalAction,
        help="run the case's programs before and after the calibration (default: yes)",
    )
    terminal.add_output(parser, "calibration")
    terminal.add_cluster(parser)


def main(options: argparse.Namespace) -> int:
    calibration = pipeline.calibrate_case(**terminal.keywords(options))
    _print_keys([*calibration.parameters, *calibration.narrowed, *calibration.series])
    if calibration.discomfort_ratio:
        print(f"\nDiscomfort ratio: {calibration.discomfort_ratio:.2f}")
    _print_residuals(calibration.residuals)
    if calibration.postures:
        others = ", ".join(f"calibrated-{posture}.toml" for posture in calibration.postures)
        print(f"\ncalibrated.toml is for the posture of the scan. The others have {others}.")
    terminal.print_closing(calibration.warnings, options.output, [calibration.profile])
    return 0


def _print_keys(keys: Sequence["FittedKey"]) -> None:
    lines = [
        [
            each.key,
            figure(each.start),
            span(each.before or ()),
            *map(figure, (each.fitted, each.low, each.high)),
        ]
        for each in keys
    ]
    terminal.print_table(["Key", "Start", "Range before", "Fitted", "95 % from", "to"], lines)


def _print_residuals(residuals: Sequence["Residual"]) -> None:
    print()
    if len(residuals) > _MOST_RESIDUALS:
        print(f"The {_MOST_RESIDUALS} largest of {len(residuals)} residuals:")
        residuals = sorted(residuals, key=lambda row: -abs(row.residual_percent))[:_MOST_RESIDUALS]
    lines = [
        [
            f"{row.contacts}, {row.posture}" if row.posture else row.contacts,
            row.quantity,
            row.unit,
            figure(row.measured, ".4g"),
            figure(row.model, ".4g"),
            figure(row.residual_percent, "+.1f"),
        ]
        for row in residuals
    ]
    terminal.print_table(
        ["Contacts", "Quantity", "Unit", "Measured", "Model", "Residual, %"], lines, text_columns=3
    )
