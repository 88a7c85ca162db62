"""Hashes of whatever a computed value depends on."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from cordfield.data.formats.dicom_series import series_files
from cordfield.pipeline.execution.archive import Arrays, encode
from cordfield.pipeline.execution.software import software

# Images whose header and voxels are two files.
_DETACHED_ENDINGS = (".hdr", ".img", ".nhdr", ".mhd")
# Markups, whose file's name may say which root they trace.
_NAMED_ENDINGS = (".json", ".fcsv")


def fingerprint(*values: Any) -> str:
    """Changes whenever a value, our code or a numerical library does. Files count by their content.

    Raises OSError if a file cannot be hashed.
    """
    arrays: Arrays = {}

    def stand_in(value: Any) -> Any:
        """For what JSON cannot hold."""
        if isinstance(value, BaseModel):
            return value.model_dump(exclude_unset=True)
        if value.name.lower().removesuffix(".gz").removesuffix(".bz2").endswith(_DETACHED_ENDINGS):
            raise OSError("the voxels are in another file, whose changes would go unseen")
        if value.name.lower().endswith(_NAMED_ENDINGS):
            return {"file": file_hash(value), "name": value.name}
        return {"file": file_hash(value)}

    digest = hashlib.sha256(
        json.dumps([software(), encode(values, arrays)], default=stand_in).encode()
    )
    for array in arrays.values():
        digest.update(f"{array.dtype}{array.shape}".encode())
        # An image's first axis runs fastest, so its transpose needs no copy.
        digest.update(np.ascontiguousarray(array.T if array.ndim == 3 else array).data)
    return digest.hexdigest()[:32]


def file_hash(path: Path) -> str:
    """A DICOM series counts by all of its files, whichever of them or their folder names it."""
    hashes = sorted(map(_own_hash, series_files(path) or [path]))
    return hashes[0] if len(hashes) == 1 else hashlib.sha256("".join(hashes).encode()).hexdigest()


def _own_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
