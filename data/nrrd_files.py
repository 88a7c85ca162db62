"""NRRD headers, plain or with 3D Slicer's segments. pynrrd parses them; it would hold the voxels three times over."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.voxels import Layout, check_shape

_TO_RAS = {"ras": (1, 1, 1), "las": (-1, 1, 1), "lps": (-1, -1, 1)}
_MM_PER_UNIT = {"": 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001, "micron": 0.001, "microns": 0.001}
_COMPRESSION = {"raw": None, "gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2"}


@dataclass(frozen=True)
class Segment:
    name: str
    layer: int
    value: int


def open_nrrd(path: Path, source: str) -> tuple[Layout, Floats, int | None, tuple[Segment, ...]]:
    """The layout, the affine to RAS mm, the axis of the layers if there is one, and the segments."""
    import nrrd
    from nrrd.reader import _determine_datatype

    try:
        with path.open("rb") as file:
            header = nrrd.read_header(file)
            start = file.tell()
        shape, dtype = tuple(map(int, header["sizes"])), _determine_datatype(header)
        encoding, segments = header["encoding"].lower(), _segments(header, layered=len(shape) == 4)
    except (nrrd.NRRDError, KeyError, ValueError, IndexError, StopIteration) as error:
        raise InputError(f"{source} has a damaged NRRD header; export it again.") from error
    check_shape(shape, source)
    if encoding not in _COMPRESSION or any(
        header.get(f"{unit}{gap}skip") for unit in ("line", "byte") for gap in ("", " ")
    ):
        raise InputError(f"{source} stores its voxels as text or at an offset; save it as a raw or gzip .nrrd.")
    if detached := header.get("data file", header.get("datafile")):
        # The cache knows by this suffix that the voxels are elsewhere.
        if path.suffix.lower() != ".nhdr" or not (path.parent / detached).is_file():
            raise InputError(f"{source} is a header whose voxels cannot be found; save it as one .nrrd file.")
        path, start = path.parent / detached, 0
    affine, layer_axis = _orientation(header, shape, source)
    return Layout(path, shape, dtype, _COMPRESSION[encoding], start), affine, layer_axis, segments


def _orientation(header: dict[str, Any], shape: tuple[int, ...], source: str) -> tuple[Floats, int | None]:
    space = header.get("space", "").lower()
    signs = _TO_RAS.get("".join(word[:1] for word in space.split("-")) if "-" in space else space)
    rows = [np.full(3, np.nan) if row is None else np.asarray(row) for row in header.get("space directions", [])]
    origin = np.asarray(header.get("space origin", np.zeros(3)))
    unknown = InputError(
        f"{source} has no usable anatomical space and directions, so left and right are unknown; "
        "export it again with the header of its MRI."
    )
    if signs is None or len(rows) != len(shape) or any(row.shape != (3,) for row in (*rows, origin)):
        raise unknown
    spatial = [row for row in rows if np.isfinite(row).all()]
    others = [axis for axis, row in enumerate(rows) if not np.isfinite(row).all()]
    if len(spatial) != 3 or len(others) > 1:
        listed = " x ".join(map(str, shape))
        raise InputError(f"{source} has {listed} voxels, which is not one 3-D volume; save the mask alone, in 3-D.")
    if np.linalg.matrix_rank(spatial) < 3 or not np.isfinite(origin).all():
        raise unknown
    units = [unit.lower() for unit in header.get("space units", ["mm"] * 3)]
    if len(units) != 3 or not set(units) <= set(_MM_PER_UNIT):
        raise InputError(f"{source} has space units that are not known; export it in mm.")
    affine = np.eye(4)
    affine[:3] = np.column_stack([*spatial, origin])
    affine[:3] *= np.multiply(signs, [_MM_PER_UNIT[unit] for unit in units])[:, None]
    return affine, others[0] if others else None


def _segments(header: dict[str, Any], *, layered: bool) -> tuple[Segment, ...]:
    numbers = [int(found[1]) for field in header if (found := re.fullmatch(r"Segment(\d+)_Name", field))]
    # Older versions of Slicer give each segment a layer of its own, and state neither layer nor value.
    return tuple(
        Segment(
            header[f"Segment{number}_Name"],
            int(header.get(f"Segment{number}_Layer", number if layered else 0)),
            int(header.get(f"Segment{number}_LabelValue", 1)),
        )
        for number in numbers
    )
