"""cordfield demo"""

import argparse
import hashlib
import sys

from cordfield import pipeline
from cordfield.data.errors import InputError
from cordfield.pipeline.commands import run, terminal

CASE = """\
# A synthetic patient, written by `cordfield demo`. Copy this file to start a case of your own.
format_version = 1
name = "Synthetic phantom, T7 to T11"
profile = "clinical"  # defaults near what clinics measure; "solanes-2021" has the paper's
intervals = true  # give each result with its 95 % interval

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
control = "current"

[[programs]]
name = "transverse guarded cathode"
contacts = "5+ 6- 7+ 14+"
control = "current"

[[programs]]
name = "right bipole"
contacts = "11- 12+"
control = "current"

[fibers]
layout = "segmental"  # fibers by segment, with named roots and muscles

[plan]  # for `cordfield plan`
control = "current"
"""
# The SHA-256 of the case as earlier releases wrote it, which is as safe to overwrite.
_EARLIER_CASES = (
    "6e025cb1aa0075b6eacb6117d78ce05307aebea9400dcc0ce3f3e25f44e4aadf",
    "f7d605522c0ddcfa54e1352608f5e6515da22fd90646e2093a0cbb60099ec39e",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    terminal.add_output(parser, "demo")
    run.add_volumes(parser)


def _is_own(content: bytes) -> bool:
    return content == CASE.encode() or hashlib.sha256(content).hexdigest() in _EARLIER_CASES


def main(options: argparse.Namespace) -> int:
    from cordfield.data.phantom import write_phantom
    from cordfield.pipeline.outputs.folders import staged

    case = options.output / "case.toml"
    if case.is_file() and not _is_own(case.read_bytes()):
        raise InputError(
            f"{case} is not the demo's own and would be overwritten; choose another folder with -o."
        )
    print("The demo's patient is a synthetic phantom, not a person.", file=sys.stderr)
    with staged(options.output) as staging:
        write_phantom(staging)
        (staging / case.name).write_bytes(CASE.encode())
    run.print_results(pipeline.run_case(case, **terminal.keywords(options)), options.output)
    return 0
