"""cordfield demo"""

import argparse
import sys

from cordfield.data.errors import InputError
from cordfield.pipeline.commands import run, terminal

CASE = """\
# A synthetic patient, written by `cordfield demo`. Copy this file to start a case of your own.
format_version = 1
name = "Synthetic phantom, T7 to T11"

[anatomy]
cord = "phantom_cord.nii.gz"
csf = "phantom_csf.nii.gz"
bone = "phantom_bone.nii.gz"
grey = "phantom_grey.nii.gz"
levels = "phantom_levels.nii.gz"

[[leads]]  # contacts 0 to 7, counted from the rostral tip
level = "T9"
lateral_mm = -1.25  # the patient's left

[[leads]]  # contacts 8 to 15
level = "T9"
lateral_mm = 1.25

[[programs]]
name = "guarded cathode"
contacts = "5+ 6- 7+"

[[programs]]
name = "transverse guarded cathode"
contacts = "5+ 6- 7+ 14+"

[[programs]]
name = "right bipole"
contacts = "11- 12+"
control = "current"
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    terminal.add_output(parser, "demo")


def main(options: argparse.Namespace) -> int:
    from cordfield.data.phantom import write_phantom
    from cordfield.pipeline.outputs.files import publishing

    case = options.output / "case.toml"
    if case.is_file() and case.read_bytes() != CASE.encode():
        raise InputError(f"{case} is not the demo's own and would be overwritten; choose another folder with -o.")
    print("The demo's patient is a synthetic phantom, not a person.", file=sys.stderr)
    with publishing(options.output) as staging:
        write_phantom(staging)
        (staging / case.name).write_bytes(CASE.encode())
    return run.run_and_print(case, options.output)
