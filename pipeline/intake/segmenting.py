"""The commands that segment a scan, for a user who has nothing else.

docs/segmentations.md says which releases' sources they were checked against.
"""

import os
import shlex
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.data.formats.dicom_stacks import Stack
from cordfield.pipeline.intake.dicom_scans import shared_folder
from cordfield.pipeline.intake.gathering import Candidate

_FOLDER, _CONVERTED = "segmentation", "scan"


class UnsegmentedError(InputError):
    """There is a scan, but no cord or canal."""

    def __init__(self, message: str, scan: Candidate, leads: Sequence[Path]) -> None:
        super().__init__(message)
        self.scan, self.leads = scan, leads  # the files that place them


def segmenting_commands(found: UnsegmentedError, case: Path, options: Sequence[str]) -> str:
    """For a POSIX shell. They write beside the `case`, and end in `init` with those `options`."""
    folder, scan = _unused_folder(case.parent), found.scan.path
    lines = [f"# To segment {found.scan.shown}:", _command("mkdir", "-p", folder)]
    if found.scan.stack or not scan.name.endswith((".nii", ".nii.gz")):
        lines += _conversion(found.scan, folder)
        scan = folder / f"{_CONVERTED}.nii.gz"

    def init(output: Path) -> str:
        return _command("cordfield", "init", scan, output, *found.leads, "-o", case, *options)

    whole, toolbox = folder / "totalspineseg", folder / "sct"
    return "\n".join(
        [
            *lines,
            "",
            "# Then either with TotalSpineSeg (pip install 'totalspineseg[nnunetv2]'):",
            # It works at 1 mm, and would otherwise go back to the scan's thick slices.
            _command("totalspineseg", scan, whole, "--iso"),
            init(whole),
            "",
            "# Or with the Spinal Cord Toolbox, 7.2 or later. If it has no task canal, as in 7.2,",
            "# write sc_canal_t2 in its place.",
            _command("sct_deepseg", "spinalcord", "-i", scan, "-o", toolbox / "cord.nii.gz"),
            _command("sct_deepseg", "canal", "-i", scan, "-o", toolbox / "canal.nii.gz"),
            _command(
                "sct_deepseg",
                "spine",
                "-i",
                scan,
                "-o",
                toolbox / "spine.nii.gz",
                "-label-vert",
                "1",
            ),
            init(toolbox),
        ]
    )


def _unused_folder(parent: Path) -> Path:
    """Another scan's masks must neither be replaced nor be mixed with this one's."""
    folder, number = parent / _FOLDER, 1
    while os.path.lexists(folder):
        number += 1
        folder = parent / f"{_FOLDER}-{number}"
    return folder


def _conversion(scan: Candidate, folder: Path) -> Iterator[str]:
    target = _command(folder / f"{_CONVERTED}.nii.gz")
    if scan.stack is None:
        yield f"# Both tools below need NIfTI. Open it in 3D Slicer, and save it as {target}"
        return
    flags = ["-z", "y", "-b", "n", "-f", _CONVERTED, *_only(scan.stack)]
    yield "# Both tools below need NIfTI (pip install dcm2niix). For several echoes or slabs, or"
    yield f"# uneven slices, dcm2niix adds to the name; then rename the one to use to {target}"
    yield _command("dcm2niix", *flags, "-o", folder, shared_folder(scan.stack))


def _only(stack: Stack) -> list[str]:
    """dcm2niix picks a series by the checksum of its UID."""
    return ["-n", str(zlib.crc32(stack.series.uid.encode()))] if stack.series.uid else []


def _command(*words: str | Path) -> str:
    """A path that begins like an option gets ./ before it."""
    return shlex.join(
        f"./{word}" if isinstance(word, Path) and str(word).startswith("-") else str(word)
        for word in words
    )
