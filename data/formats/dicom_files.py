"""DICOM files: what kind of object each holds, and the header and the frames of a segmentation."""

import contextlib
import io
import logging
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.formats.headers import Compression, ImageSource
from cordfield.data.formats.voxels import BLOCK_BYTES, open_stream
from cordfield.data.notices import note

# A frame takes about 600 bytes of header, so this is enough for 50,000.
LARGEST_HEADER_BYTES = 30_000_000
_PREAMBLE_BYTES, _MAGIC = 128, b"DICM"
_FILE_META_GROUP = 0x0002
_FIRST_PIXEL_TAG = 0x7FE00008  # of floats; those of doubles and of integers follow it
_SEGMENTATION_CLASSES = (
    "1.2.840.10008.5.1.4.1.1.66.4",  # binary or fractional
    "1.2.840.10008.5.1.4.1.1.66.7",  # label map
)
_STRUCTURE_SET_CLASS = "1.2.840.10008.5.1.4.1.1.481.3"
_SURFACE_CLASS = "1.2.840.10008.5.1.4.1.1.66.5"
# Scans have up to about 1024 pixels a side.
# A compressed frame must be allocated before it can be checked.
LONGEST_SIDE = 4096

_PIXEL_DATA_TAG = (0x7FE0, 0x0010)
_ITEM_TAG = (0xFFFE, 0xE000)
_UNDEFINED_LENGTH = 0xFFFFFFFF
_PADDING_BYTES = 2  # to a whole byte, and then to an even length


class NotSegmentationError(InputError):
    """A DICOM file of another kind than DICOM-SEG, such as one slice of a scan."""

    def __init__(self, message: str, what: str = "", holds_structures: bool = False) -> None:
        super().__init__(message)
        self.what = what  # what the file is and what to do, without its name
        self.holds_structures = holds_structures  # as contours or meshes


def is_dicom(path: Path) -> bool:
    """Files from a scanner or an archive often have no suffix, and old ones have no magic."""
    with path.open("rb") as file:
        return _has_preamble(file) or path.suffix.lower() == ".dcm"


@contextlib.contextmanager
def reading_dicom(source: ImageSource) -> Iterator[None]:
    """Surrounds every use of pydicom, which parses a value only when asked for it.

    Damage shows as any of a dozen exceptions.
    They and pydicom's log may quote the patient's details, so both are dropped.
    """
    from pydicom.config import logger

    level = logger.level
    logger.setLevel(logging.CRITICAL)  # which the loggers of its decoders inherit
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception:
        fix = "copy or export it again"
        raise source.refuse("is truncated or damaged as a DICOM file", fix) from None
    finally:
        logger.setLevel(level)


def read_header(file: io.BufferedReader, source: ImageSource) -> tuple[Any, Any, "Rewindable"]:
    """As `read_any_header`, for a DICOM-SEG."""
    dataset, syntax, stream = read_any_header(file, source)
    require_segmentation(dataset, source)
    return dataset, syntax, stream


def read_any_header(file: io.BufferedReader, source: ImageSource) -> tuple[Any, Any, "Rewindable"]:
    """The dataset without pixels, its transfer syntax, and the stream of the pixels."""
    from pydicom import uid
    from pydicom.filereader import read_dataset

    start = _PREAMBLE_BYTES + len(_MAGIC) if _has_preamble(file) else 0
    stream: Any = Rewindable(open_stream(file, None, start), source)
    meta = read_dataset(
        stream,
        is_implicit_VR=False,
        is_little_endian=True,
        stop_when=lambda tag, *_: tag.group != _FILE_META_GROUP,
    )
    syntax = uid.UID(meta.get("TransferSyntaxUID", uid.ImplicitVRLittleEndian))
    # pydicom's own way with a deflated file is to hold all of it in memory.
    compression: Compression | None = None
    if syntax == uid.DeflatedExplicitVRLittleEndian:
        compression = "deflate"
    start += stream.tell()
    stream = Rewindable(open_stream(file, compression, start), source, start)
    dataset = read_dataset(
        stream,
        is_implicit_VR=syntax == uid.ImplicitVRLittleEndian,
        is_little_endian=syntax != uid.ExplicitVRBigEndian,
        stop_when=lambda tag, *_: tag >= _FIRST_PIXEL_TAG,
    )
    dataset.SOPClassUID = dataset.get("SOPClassUID") or meta.MediaStorageSOPClassUID
    return dataset, syntax, stream


def read_with_pixels(path: Path) -> Any:
    """A whole image, for pydicom to decode."""
    import pydicom

    dataset = pydicom.dcmread(path, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    return dataset


def require_decoder(dataset: Any, source: ImageSource) -> None:
    from pydicom.pixels import get_decoder

    with contextlib.suppress(NotImplementedError):
        if get_decoder(dataset.file_meta.TransferSyntaxUID).is_available:
            return
    raise source.refuse("has a compression that cannot be read", "export it uncompressed")


def require_segmentation(dataset: Any, source: ImageSource) -> None:
    kind = dataset.SOPClassUID
    if kind not in _SEGMENTATION_CLASSES:
        what = _what_and_what_to_do(kind, dataset)
        holds_structures = kind in (_STRUCTURE_SET_CLASS, _SURFACE_CLASS)
        raise NotSegmentationError(f"{source} is {what}.", what, holds_structures)


def _what_and_what_to_do(kind: str, dataset: Any) -> str:
    export = "open it with its scan in 3D Slicer, and export the segments as .seg.nrrd or DICOM-SEG"
    if kind == _STRUCTURE_SET_CLASS:
        return f"a DICOM RTSTRUCT, which holds contours and no voxels; {export}"
    if kind == _SURFACE_CLASS:
        return f"a DICOM surface segmentation, which holds meshes and no voxels; {export}"
    if "Rows" in dataset:
        return (
            "a DICOM image, such as one slice of a scan, and not a segmentation; give the "
            "DICOM-SEG file. A scan belongs under anatomy.image"
        )
    return "a DICOM file that holds neither an image nor a segmentation; give the DICOM-SEG file"


def _has_preamble(file: io.BufferedReader) -> bool:
    file.seek(_PREAMBLE_BYTES)
    return file.read(len(_MAGIC)) == _MAGIC


class Rewindable:
    """A stream that keeps what it has read, up to a limit.

    pydicom steps back in its stream, and asks at once for whatever length an element claims.
    """

    def __init__(self, stream: io.BufferedIOBase, source: ImageSource, start: int = 0) -> None:
        self._stream, self._source = stream, source
        self.start = start  # bytes of the file before it
        self._kept = bytearray()
        self._position = 0

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (self._position if whence == io.SEEK_CUR else 0)
        return self._position

    def read(self, count: int) -> bytes:
        """Part of the header, which is kept."""
        end = self._position + count
        while len(self._kept) < end:
            block = self._stream.read(io.DEFAULT_BUFFER_SIZE)
            if not block:
                break
            self._kept += block
            if len(self._kept) > LARGEST_HEADER_BYTES:
                raise self._source.refuse(
                    f"has a DICOM header of over {LARGEST_HEADER_BYTES // 10**6} MB, "
                    "or a damaged one",
                    "export it again with only the segments of the spine",
                )
        found = bytes(self._kept[self._position : end])
        self._position += len(found)
        return found

    def take(self, count: int) -> bytearray:
        """Exactly `count` bytes, or EOFError.

        They are not kept, so this is for what follows the header.
        """
        found = self._kept[self._position : self._position + count]
        self._position += len(found)
        while len(found) < count:
            block = self._stream.read(min(count - len(found), BLOCK_BYTES))
            if not block:
                raise EOFError
            found += block
        return found


def read_frames(
    dataset: Any, syntax: Any, stream: Rewindable, source: ImageSource
) -> Iterator[np.ndarray]:
    """Each frame as (columns, rows), in the order of the file."""
    from pydicom import uid

    rows, columns, bits = int(dataset.Rows), int(dataset.Columns), int(dataset.BitsAllocated)
    count = int(dataset.get("NumberOfFrames", 1))
    if rows * columns > LONGEST_SIDE**2:
        limit = f"the limit is {LONGEST_SIDE} x {LONGEST_SIDE}"
        finding = f"claims frames of {columns} x {rows} pixels, and {limit}"
        raise source.refuse(finding, "crop it to the spine")
    if bits not in (1, 8, 16) or dataset.SamplesPerPixel != 1 or dataset.PixelRepresentation != 0:
        raise ValueError("a segmentation has one unsigned sample for each pixel")
    uncompressed = (uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian)

    # The stream has already inflated a deflated file.
    if syntax in (*uncompressed, uid.DeflatedExplicitVRLittleEndian):
        frame_bits = rows * columns * bits
        stride = _stride_bits(_pixel_data_length(stream), count, frame_bits)
        frames = _plain_frames(stream, count, rows * columns, bits, stride)
        if stride > frame_bits:
            text = (
                f"Each frame of {source.key} ends in padding, which DICOM forbids; it was skipped."
            )
            source.notes.append(note("frames-padded", text))
    elif syntax == uid.RLELossless and bits > 1:
        frames = _run_length_frames(stream, count, rows, columns, bits)
    else:
        known = syntax.name if syntax in uid.AllTransferSyntaxes else "an unknown transfer syntax"
        fix = "export it with no compression (Explicit VR Little Endian)"
        raise source.refuse(f"is stored as {known}, which is not read", fix)
    return (frame.reshape(rows, columns).T for frame in frames)


def _pixel_data_length(stream: Rewindable) -> int:
    group, element, rest = struct.unpack("<HH4s", stream.take(8))
    if (group, element) != _PIXEL_DATA_TAG:
        raise ValueError("there is no pixel data")
    explicit = rest in (b"OB\0\0", b"OW\0\0", b"UN\0\0")  # then the length follows the type
    return int.from_bytes(stream.take(4) if explicit else rest, "little")


def _stride_bits(length: int, count: int, frame_bits: int) -> int:
    """From the start of one frame to the next, in pixel data of `length` bytes.

    Frames should follow each other bit by bit, but some writers pad each to a byte or a word.
    With any other length they would be cut in the wrong places, each shifted against the last.
    """
    strides = [-(-frame_bits // unit) * unit for unit in (1, 8, 16)]
    for stride in strides:
        if 0 <= 8 * length - count * stride < 8 * _PADDING_BYTES:
            return stride
    if 8 * (length - _PADDING_BYTES) == count * frame_bits:  # padded, though it needed none
        return frame_bits
    raise ValueError("the frames do not fill the pixel data")


def _plain_frames(
    stream: Rewindable, count: int, pixels: int, bits: int, stride: int
) -> Iterator[np.ndarray]:
    left_over = np.zeros(0, np.uint8)
    for _ in range(count):
        if bits > 1:
            yield np.frombuffer(stream.take(stride // 8), f"<u{bits // 8}", pixels)
            continue
        # A frame of single bits may begin within a byte.
        packed = np.frombuffer(stream.take((stride - len(left_over) + 7) // 8), np.uint8)
        unpacked = np.concatenate([left_over, np.unpackbits(packed, bitorder="little")])
        left_over = unpacked[stride:]
        yield unpacked[:pixels]


def _run_length_frames(
    stream: Rewindable, count: int, rows: int, columns: int, bits: int
) -> Iterator[np.ndarray]:
    from pydicom.encaps import encapsulate
    from pydicom.pixels.decoders import RLELosslessDecoder

    if _pixel_data_length(stream) != _UNDEFINED_LENGTH:
        raise ValueError("compressed frames must be items")
    _next_item(stream)  # a table of offsets; each item after it is one frame
    for _ in range(count):
        frame, _ = RLELosslessDecoder.as_array(
            encapsulate([_next_item(stream)]),
            decoding_plugin="pydicom",
            number_of_frames=1,
            rows=rows,
            columns=columns,
            samples_per_pixel=1,
            bits_allocated=bits,
            bits_stored=bits,
            pixel_representation=0,
            photometric_interpretation="MONOCHROME2",
        )
        yield frame


def _next_item(stream: Rewindable) -> bytes:
    group, element, length = struct.unpack("<HHI", stream.take(8))
    if (group, element) != _ITEM_TAG:
        raise ValueError("a frame is missing")
    return bytes(stream.take(length))
