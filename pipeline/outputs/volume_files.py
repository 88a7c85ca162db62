"""Writes the files of `--volumes`: NIfTI, Slicer's markups and XDMF.

Their names are ones that a user's own files may have. So each says near its start who wrote it, and
only those that do are ever replaced or removed.
"""

import gzip
import json
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cordfield.data.errors import InputError, quoted
from cordfield.data.formats.headers import LPS_TO_RAS
from cordfield.data.formats.voxels import first_bytes
from cordfield.data.threads import in_parallel
from cordfield.pipeline.analysis.views import LabelledImage, MarkedContact, Volumes
from cordfield.pipeline.case.schema import Case

if TYPE_CHECKING:
    import meshio

_MARKUPS, _DESCRIPTION = "contacts.mrk.json", "volumes.json"
_NAMES = re.compile(
    r"(potential|activation)_[0-9]+\.nii\.gz|mesh(_contacts)?\.(xdmf|h5)"
    rf"|{re.escape(_MARKUPS)}|{re.escape(_DESCRIPTION)}"
)
_WRITER = "cordfield volumes"
_MARKED_BYTES = 352  # a NIfTI header's
_FORMAT_VERSION = 1
_H5_OWN_BYTES = 100_000  # ample for what an .h5 file holds beside its arrays
# Slicer takes the version of the format from this name, and fetches nothing.
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/"
    "Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#"
)


def is_exported(path: Path) -> bool:
    """Whether `write_volumes` wrote it. A file that Slicer has saved again is the user's."""
    if not _NAMES.fullmatch(path.name):
        return False
    marked = path.with_suffix(".xdmf") if path.suffix == ".h5" else path
    try:
        start = first_bytes(marked, "gzip" if path.suffix == ".gz" else None, _MARKED_BYTES)
    except (OSError, EOFError, zlib.error):
        return False
    return _WRITER.encode() in start


def check_replaceable(folder: Path, case: Case, *, writes: bool) -> None:
    """Before the work: a run `writes` the volumes, and in any case removes earlier ones."""
    marks = {lead.points.resolve() for lead in case.leads if isinstance(lead.points, Path)}
    for path in _named_as_volumes(folder):
        if is_exported(path) and path.resolve() in marks:
            fix = "copy it to another name, and give that as the lead's points."
            raise InputError(f"{quoted(path)} places a lead, but this run would remove it; {fix}")
        if writes and not is_exported(path):
            fix = "move it, or choose another folder."
            raise InputError(f"{quoted(path)} is not from --volumes, which would replace it; {fix}")


def earlier_volumes(folder: Path) -> list[str]:
    return [path.name for path in _named_as_volumes(folder) if is_exported(path)]


def _named_as_volumes(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.glob("*")) if _NAMES.fullmatch(path.name)]


def write_volumes(folder: Path, volumes: Volumes) -> None:
    def write_image(name: str) -> None:
        _write_nifti(folder / name, volumes.images[name], has_scan=volumes.has_scan)

    in_parallel(write_image, list(volumes.images))
    for name, mesh in volumes.meshes.items():
        _write_xdmf(folder / name, mesh)
    _write_json(folder / _MARKUPS, _markups(volumes.contacts))
    _write_json(folder / _DESCRIPTION, {"format_version": _FORMAT_VERSION, **volumes.description})


def _write_json(path: Path, document: dict[str, Any]) -> None:
    marked = {"written_by": _WRITER, **document}
    text = json.dumps(marked, indent=1, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def _write_nifti(path: Path, image: LabelledImage, *, has_scan: bool) -> None:
    """FSLeyes goes by the sform and ITK often by the qform, so both are set."""
    import nibabel

    values, affine = image.volume.values, image.volume.affine
    nifti, space = nibabel.Nifti1Image(values, affine), "scanner" if has_scan else "aligned"
    nifti.set_qform(affine, space)
    nifti.set_sform(affine, space)
    header = nifti.header
    header.set_xyzt_units("mm")
    header["descrip"], header["aux_file"] = image.meaning, _WRITER
    # The range in which a viewer first shows it. The few voxels at the contacts would swamp it.
    if values.dtype.kind == "f":
        sample = values[::4, ::4, ::2]
        middle = np.median(sample)
        reach = np.quantile(np.abs(sample - middle), 0.98)
        header["cal_min"], header["cal_max"] = middle - reach, middle + reach
    else:
        header["cal_max"] = 1
    path.write_bytes(gzip.compress(nifti.to_bytes(), compresslevel=1, mtime=0))


def _markups(contacts: Sequence[MarkedContact]) -> dict[str, Any]:
    """In LPS, as Slicer saves them. A lead's `points` take labels such as E3 for contacts."""
    points = [
        {
            "id": str(k),
            "label": f"E{contact.number}",
            "description": contact.lead,
            "position": (LPS_TO_RAS[:3, :3] @ contact.centre).round(4).tolist(),
            "positionStatus": "defined",
        }
        for k, contact in enumerate(contacts, 1)
    ]
    markup = {
        "type": "Fiducial",
        "coordinateSystem": "LPS",
        "coordinateUnits": "mm",
        "locked": True,
        "controlPoints": points,
    }
    return {"@schema": _SCHEMA, "markups": [markup]}


def _write_xdmf(path: Path, mesh: "meshio.Mesh") -> None:
    """With its arrays in an .h5 file of the same name."""
    from meshio.xdmf.main import XdmfWriter

    # HDF5 meets a full disk with tracebacks, so Python tries the room first.
    arrays = [mesh.points, mesh.cells[0].data, *(own[0] for own in mesh.cell_data.values())]
    path.with_suffix(".h5").write_bytes(bytes(sum(own.nbytes for own in arrays) + _H5_OWN_BYTES))
    # Some builds of DOLFINx cannot inflate the arrays, and meshio leaves their file open.
    XdmfWriter(path, mesh, compression=None).h5_file.close()
    remark = f"<!-- {_WRITER}: RAS mm; {_DESCRIPTION} has the rest. -->\n"
    path.write_text(remark + path.read_text(encoding="utf-8"), encoding="utf-8")
