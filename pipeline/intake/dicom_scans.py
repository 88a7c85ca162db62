"""The scans among DICOM files, each under the name by which a case finds it again."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from cordfield.data.formats.dicom_series import series_files
from cordfield.data.formats.dicom_stacks import Stack, header_of, stacks_of


def scans_among(files: Sequence[Path]) -> Iterator[tuple[Path, Stack]]:
    """A scan is named by its folder if that means no other, and else by one of its files."""
    frames = [frame for file in files if (header := header_of(file)) for frame in header.frames]
    taken: set[Path] = set()  # a file of several stacks names only the largest
    for stack in stacks_of(frames):
        if not stack.is_volume or taken.issuperset(stack.files):
            continue
        taken.update(stack.files)
        folder = shared_folder(stack)
        if len(stack.files) > 1 and series_files(folder) == stack.files:
            yield folder, stack
            continue
        # A file's name reaches only those beside it.
        for parent in dict.fromkeys(file.parent for file in stack.files):
            part = Stack(tuple(frame for frame in stack.frames if frame.path.parent == parent))
            if part.is_volume:
                yield part.files[0], part


def shared_folder(stack: Stack) -> Path:
    return Path(os.path.commonpath([file.parent for file in stack.files]))
