"""The bytes of a file, decompressed as they are read and never held whole; and its voxels.

These are streamed into the smallest type that holds them.
"""

import bz2
import gzip
import io
import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.formats.headers import Compression, Header, ImageSource
from cordfield.data.notices import note

BLOCK_BYTES = 2**20
_GREATEST_DEFLATE_RATIO = 1032
# MetaImage's own reader takes a gzip stream in place of zlib's, which zlib allows if 32 is added.
_WINDOW_BITS = {"zlib": zlib.MAX_WBITS + 32, "deflate": -zlib.MAX_WBITS}
_LARGEST_TEXT_BYTES = 4_000_000  # of a header; Slicer writes about 600 for each segment

# Whole numbers saved as floats or with a scale factor come back slightly off.
ROUNDING = 0.01
GREATEST_LABEL = 2**16 - 1
_CHUNK = 2**18  # voxels; few enough to stay in the processor's cache
_LONGEST_FOOTER_BYTES = 2**24  # MGZ keeps its history and colours after the voxels
# For scaled labels. With a finer step, a value midway between two labels passes for neither.
FINE_STEP = 0.5
# With a coarser one, any value passes with a chance equal to the step.
# All of them passing must be rarer than this.
GREATEST_CHANCE = 0.01
# The header's slope and intercept have single precision, as may the writer's arithmetic.
_ARITHMETIC_SLACK = 1e-3


def compression_of(path: Path) -> Compression | None:
    """Judged by the first bytes, since files get renamed.

    Only for a file that begins with a header.
    """
    with path.open("rb") as file:
        magic = file.read(3)
    if magic == b"\x1f\x8b\x08":
        return "gzip"
    return "bzip2" if magic == b"BZh" else None


def first_bytes(path: Path, compression: Compression | None, count: int) -> bytes:
    """Fewer than `count` if the file is short."""
    with path.open("rb") as file:
        return open_stream(file, compression).read(count)


def open_stream(
    file: io.BufferedReader, compression: Compression | None, start: int = 0
) -> io.BufferedIOBase:
    """The stream that begins `start` bytes into the file."""
    file.seek(start)
    if compression is None:
        return file
    if compression == "gzip":
        return gzip.GzipFile(fileobj=file)
    if compression == "bzip2":
        return bz2.BZ2File(file)
    return io.BufferedReader(_Inflated(file, _WINDOW_BITS[compression]))


def _discard(stream: io.BufferedIOBase, count: int) -> int:
    """Read past `count` bytes, and return how many of them there were."""
    left = count
    while left > 0 and (block := stream.read(min(left, BLOCK_BYTES))):
        left -= len(block)
    return count - left


def _holds(path: Path, compression: Compression | None, start: int, needed: int) -> bool:
    """Whether the stream has `needed` bytes, found without keeping any of them."""
    with path.open("rb") as file:
        stored = file.seek(0, io.SEEK_END) - start
        if compression is None:
            return stored >= needed
        if compression != "bzip2" and stored * _GREATEST_DEFLATE_RATIO < needed:
            return False
        if compression == "gzip":
            file.seek(-4, io.SEEK_END)
            # A gzip file ends with the length.
            if int.from_bytes(file.read(4), "little") == needed % 2**32:
                return True
        return _discard(open_stream(file, compression, start), needed) == needed


class _Inflated(io.RawIOBase):
    """Like `gzip.GzipFile`, for the zlib and bare deflate streams of MetaImage and DICOM."""

    def __init__(self, file: io.BufferedReader, window_bits: int) -> None:
        self._file = file
        self._inflater = zlib.decompressobj(window_bits)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._file.read(io.DEFAULT_BUFFER_SIZE)
            if block := self._inflater.decompress(packed, min(len(buffer), BLOCK_BYTES)):
                buffer[: len(block)] = block
                return len(block)
            if not packed:
                raise EOFError
        return 0


def header_lines(file: BinaryIO) -> Iterator[str]:
    """Each line of a NRRD or MetaImage header, without its end, leaving `file` just past it.

    No encoding is stated, so a line is UTF-8 if it can be, or else Windows-1252.
    Raises ValueError if the header never ends.
    """
    while line := file.readline(_LARGEST_TEXT_BYTES):
        if file.tell() >= _LARGEST_TEXT_BYTES:
            raise ValueError("the header has no end")
        try:
            text = line.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = line.decode("cp1252", errors="replace")
        yield text.rstrip("\r\n")


class NotLabelsError(InputError):
    """A file that should hold labels holds fractions."""


def read_voxels(header: Header, source: ImageSource) -> np.ndarray:
    """Whole numbers as 8 or 16 bits, and others as single precision, which labels may not be.

    What is not finite becomes 0. Raises EOFError for a short file.
    """
    try:
        return _streamed(header, source, ROUNDING)
    except NotLabelsError:
        if not header.is_scaled:
            raise
        return _scaled_labels(header, source)


def _streamed(header: Header, source: ImageSource, rounding: float) -> np.ndarray:
    """A value counts as whole if it is within `rounding` of a whole number."""

    count, size = math.prod(header.shape), header.dtype.itemsize
    if not _holds(header.path, header.compression, header.start, header.skip + count * size):
        raise EOFError
    values, blank = np.zeros(count, np.uint8), bytes(_CHUNK * size)
    with header.path.open("rb") as file:
        stream = open_stream(file, header.compression, header.start)
        _discard(stream, header.skip)
        for first in range(0, count, _CHUNK):
            wanted = min(_CHUNK, count - first)
            stored = stream.read(wanted * size)
            if header.intercept == 0 and stored == blank:
                continue
            chunk = np.frombuffer(stored, header.dtype, wanted)
            if (header.slope, header.intercept) != (1, 0):
                chunk = chunk.astype(float) * header.slope + header.intercept
            chunk = _compact(chunk, source, rounding)
            if chunk.itemsize > values.itemsize:
                values, narrow = np.zeros(count, chunk.dtype), values
                values[:first] = narrow[:first]
                del narrow
            values[first : first + wanted] = chunk
        _discard(stream, _LONGEST_FOOTER_BYTES)  # reaching the end verifies the checksum
    return values.reshape(header.shape, order="F")


def _compact(values: np.ndarray, source: ImageSource, rounding: float) -> np.ndarray:
    """One chunk of voxels in the smallest type that holds it, by the rules of `read_voxels`."""
    with np.errstate(invalid="ignore"):
        as_bytes = values.astype(np.uint8, copy=False)
    if np.array_equal(as_bytes, values):  # as in most masks, whatever their type
        return as_bytes
    if values.dtype.kind == "f":
        values = np.where(np.isfinite(values), values, 0)
    if not source.signed:
        values = np.maximum(values, 0)
    numbers, whole = values, True
    if values.dtype.kind == "f":
        numbers = np.rint(values)
        whole = np.abs(values - numbers).max() <= (0 if source.signed else rounding)
    if source.labels and not whole:
        fix = "resample labels by nearest neighbour."
        raise NotLabelsError(f"{source} holds values that are not whole numbers; {fix}")
    top = float(numbers.max())
    if source.labels and top > GREATEST_LABEL:
        numbers = np.minimum(numbers, GREATEST_LABEL)
    elif not whole or top > GREATEST_LABEL or numbers.min() < 0:
        return np.clip(values.astype(float), -1e38, 1e38).astype(np.float32)
    return numbers.astype(np.uint8 if top < 256 else np.uint16)


def _scaled_labels(header: Header, source: ImageSource) -> np.ndarray:
    """Labels that a writer spread over an integer type's range, so that 14 came back as 13.98.

    Such a file holds code * step + intercept, where the code is the nearest to the label.
    So every value lies within half a step of its label.
    Interpolated labels, soft masks and scans also have values in between.

    Raises NotLabelsError if the scaling is no explanation.
    """
    step = abs(header.slope)
    ambiguous = NotLabelsError(
        f"{source} holds values that are not whole numbers, in steps of {step:.3g} (scl_slope), "
        "which are too coarse to tell labels apart; save labels as integers, with no scale factor."
    )
    if step >= 1:
        raise ambiguous
    values = _streamed(header, source, rounding=step / 2 + _ARITHMETIC_SLACK)
    is_coarse = step + 2 * _ARITHMETIC_SLACK >= FINE_STEP
    if is_coarse and step ** _count_labels(values) > GREATEST_CHANCE:
        raise ambiguous
    text = (
        f"The labels of {source.key} were saved with a scale factor of {step:.3g}, "
        "which moved them off whole numbers; each was rounded to the nearest."
    )
    source.notes.append(note("values-rounded", text))
    return values


def _count_labels(values: np.ndarray) -> int:
    return len({label for plane in values.T for label in np.unique(plane[plane > 0]).tolist()})
