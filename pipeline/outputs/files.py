"""Output folders that never hold a half-written file."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cordfield.data.errors import InputError


def check_writable(folder: Path) -> None:
    """Make the folder now, so that a bad path is refused before the work and not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"The output folder {folder} cannot be written ({error.strerror}); choose another.") from None


@contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """A staging folder whose files replace their namesakes in `folder`, but only once all are written."""
    check_writable(folder)
    with tempfile.TemporaryDirectory(prefix=".staging-", dir=folder) as staging:
        yield Path(staging)
        # JSON goes last: a reader that finds it finds the rest.
        for file in sorted(Path(staging).iterdir(), key=lambda file: file.suffix == ".json"):
            file.replace(folder / file.name)
