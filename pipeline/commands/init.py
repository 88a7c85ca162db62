"""cordfield init"""

import argparse
import shlex
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.pipeline.commands import terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        type=Path,
        metavar="FILES",
        help="masks, label maps, an MRI (also a DICOM series), markups, tables, or folders of them",
    )
    add(
        "-o",
        "--output",
        type=Path,
        default="case.toml",
        metavar="CASE",
        help="default: %(default)s",
    )
    add(
        "--generalized",
        metavar="LEVEL",
        help="in place of FILES, use a spine of average size about a level from C2 to L2",
    )
    add("--device", metavar="NAME", help="the stimulator, such as nevro-senza")
    add("--subject", help="which BIDS subject to take from a folder of several, such as sub-01")
    add("--scheme", help="the scheme of a label map whose values fit several")
    add(
        "--nifti-form",
        choices=("qform", "sform"),
        help="which to trust where a NIfTI header has two that disagree",
    )
    add("--force", action="store_true", help="replace the case file if it exists")


def main(options: argparse.Namespace) -> int:
    from cordfield.pipeline.case.catalogues import require_known
    from cordfield.pipeline.case.devices import DEVICES
    from cordfield.pipeline.intake.first_case import first_case
    from cordfield.pipeline.intake.gathering import gather
    from cordfield.pipeline.intake.proposal import propose, propose_generalized
    from cordfield.pipeline.intake.segmenting import UnsegmentedError, segmenting_commands
    from cordfield.pipeline.outputs.folders import staged

    output: Path = options.output
    _check_target(output, options.force)
    device = None
    if options.device is not None:
        require_known(name := options.device.strip().lower(), DEVICES.built_in, "--device")
        device = DEVICES.built_in[name]
    if options.generalized is not None:
        if options.files or options.subject or options.scheme or options.nifti_form:
            raise InputError("--generalized takes no files, nor options about them; keep one.")
        proposal = propose_generalized(options.generalized)
    elif options.files:
        candidates = gather(options.files, options.subject)
        try:
            proposal = propose(candidates, print, scheme=options.scheme, form=options.nifti_form)
        except UnsegmentedError as found:
            print(f"\n{segmenting_commands(found, output, _kept_options(options))}\n", flush=True)
            raise
    else:
        raise InputError("give the patient's FILES, or with no MRI a level: --generalized T9.")
    case = first_case(proposal, output.parent, device)
    with staged(output.parent) as staging:
        _check_target(output, options.force)  # it may have appeared meanwhile
        (staging / output.name).write_text(case.text, encoding="utf-8")
    print()
    terminal.print_warnings(case.notes)
    print(f"Wrote {output}. Next: cordfield check {shlex.quote(str(output))}")
    return 0


def _kept_options(options: argparse.Namespace) -> list[str]:
    """Those that still apply once the scan has been segmented."""
    given = [key for key in ("device", "nifti_form") if getattr(options, key)]
    words = [word for key in given for word in (terminal.flag(key), getattr(options, key))]
    return [*words, "--force"] if options.force else words


def _check_target(output: Path, force: bool) -> None:
    if output.is_dir() or output.suffix.lower() != ".toml":
        raise InputError(
            f"-o {output} is not the name of a case file; give one that ends in .toml."
        )
    if output.exists() and not force:
        raise InputError(
            f"{output} exists; choose another name with -o, or replace it with --force."
        )
