"""The voxels of a file, streamed into the smallest type that holds them."""

import bz2
import gzip
import io
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cordfield.data.errors import InputError

MOST_VOXELS = 1024**3
# Whole numbers saved as floats or with a scale factor come back slightly off.
ROUNDING = 0.01
GREATEST_LABEL = 2**16 - 1
_CHUNK = 2**18  # voxels; few enough to stay in the processor's cache


class NotLabelsError(InputError):
    """A file that should hold labels holds fractions."""


@dataclass(frozen=True)
class Layout:
    """Where a header says that its voxels are. The first axis runs fastest."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    compression: str | None = None  # "gzip" or "bzip2"
    start: int = 0  # bytes of the file before the stream, compressed or not
    skip: int = 0  # bytes of the stream before the first voxel
    slope: float = 1.0
    intercept: float = 0.0


def check_shape(shape: tuple[int, ...], source: str) -> None:
    listed = " x ".join(map(str, shape))
    if min(shape) < 1:
        raise InputError(f"{source} claims {listed} voxels, so its header is damaged; export it again.")
    if math.prod(shape) > MOST_VOXELS:
        raise InputError(
            f"{source} claims {listed} voxels, and the limit is 1024 x 1024 x 1024 in all; crop it to the spine."
        )


def read_voxels(layout: Layout, source: str, *, labels: bool = False, signed: bool = False) -> np.ndarray:
    """Whole numbers as 8 or 16 bits, and others as single precision, which `labels` refuses.

    What is not finite becomes 0, as does what is negative unless `signed`. Raises EOFError for a short file.
    """
    check_shape(layout.shape, source)
    count, size = math.prod(layout.shape), layout.dtype.itemsize
    if not _holds(layout, layout.skip + count * size):
        raise EOFError
    values = np.zeros(count, np.uint8)
    with layout.path.open("rb") as file:
        stream = _stream(file, layout)
        stream.seek(layout.skip, io.SEEK_CUR)
        for first in range(0, count, _CHUNK):
            wanted = min(_CHUNK, count - first)
            chunk = np.frombuffer(stream.read(wanted * size), layout.dtype, wanted)
            if (layout.slope, layout.intercept) != (1, 0):
                chunk = chunk.astype(float) * layout.slope + layout.intercept
            if not chunk.any():
                continue
            chunk = _compact(chunk, source, labels=labels, signed=signed)
            if chunk.itemsize > values.itemsize:
                values, narrow = np.zeros(count, chunk.dtype), values
                values[:first] = narrow[:first]
                del narrow
            values[first : first + wanted] = chunk
        stream.read(1)  # reaching the end verifies the checksum
    return values.reshape(layout.shape, order="F")


def _compact(values: np.ndarray, source: str, *, labels: bool = False, signed: bool = False) -> np.ndarray:
    """See `read_voxels`."""
    if values.dtype.kind == "f":
        values = np.where(np.isfinite(values), values, 0)
    if not signed:
        values = np.maximum(values, 0)
    numbers = np.rint(values) if values.dtype.kind == "f" else values
    whole = numbers is values or np.abs(values - numbers).max() <= (0 if signed else ROUNDING)
    if labels and not whole:
        raise NotLabelsError(f"{source} holds values that are not whole numbers; resample labels by nearest neighbour.")
    top = float(numbers.max())
    if labels and top > GREATEST_LABEL:
        numbers = np.minimum(numbers, GREATEST_LABEL)
    elif not whole or top > GREATEST_LABEL or numbers.min() < 0:
        return np.clip(values.astype(float), -1e38, 1e38).astype(np.float32)
    return numbers.astype(np.uint8 if top < 256 else np.uint16)


def _stream(file: io.BufferedReader, layout: Layout) -> io.BufferedIOBase:
    file.seek(layout.start)
    if layout.compression == "gzip":
        return gzip.GzipFile(fileobj=file)
    return bz2.BZ2File(file) if layout.compression == "bzip2" else file


def _holds(layout: Layout, needed: int) -> bool:
    """Whether the stream is long enough, found without keeping any of it."""
    with layout.path.open("rb") as file:
        stored = file.seek(0, io.SEEK_END) - layout.start
        if layout.compression is None:
            return stored >= needed
        if layout.compression == "gzip":
            if stored * 1032 < needed:  # the most that deflate can compress
                return False
            file.seek(-4, io.SEEK_END)
            if int.from_bytes(file.read(4), "little") == needed % 2**32:  # gzip ends with the length
                return True
        stream = _stream(file, layout)
        while needed > 0 and (block := stream.read(2**20)):
            needed -= len(block)
        return needed <= 0
