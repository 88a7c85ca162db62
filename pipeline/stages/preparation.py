"""What comes before the mesh: the anatomy, the leads, and every refusal that needs no field."""

from dataclasses import replace
from pathlib import Path

from cordfield.data.errors import InputError
from cordfield.data.formats.dicom_series import check_series, is_series
from cordfield.data.notices import Notice
from cordfield.meshing.anatomy import Anatomy
from cordfield.pipeline.case.key_paths import key_parts
from cordfield.pipeline.case.keys import numeric_value
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.cache import NO_CACHE, Cache
from cordfield.pipeline.stages.anatomy import Scans, fitted_anatomy
from cordfield.pipeline.stages.census import check_census
from cordfield.pipeline.stages.placement import Geometry, build_geometry
from cordfield.pipeline.stages.populations import make_axons


def require_programs(case: Case) -> None:
    if not case.programs:
        raise InputError(
            'there is no program to run; add a [[programs]] table with contacts = "5+ 6- 7+".'
        )


def prepare(
    case: Case,
    cache: Cache = NO_CACHE,
    scans: Scans | None = None,
    *,
    fitted: Anatomy | None = None,
) -> Geometry:
    """Fits the anatomy, places the leads and refuses whatever cannot run, all before meshing.

    Pass the `fitted` anatomy if you have it.
    """
    make_axons(case.fibers)
    about_scan = _check_scan(case.anatomy.image)
    geometry = build_geometry(case, fitted or fitted_anatomy(case, cache, scans))
    check_fibers(case, geometry)
    return replace(geometry, warnings=(*geometry.warnings, *about_scan))


def _check_scan(image: Path | None) -> tuple[Notice, ...]:
    """Its voxels are not needed until the pictures are drawn."""
    if image is not None and is_series(image):
        return check_series(image, "anatomy.image")
    if image is not None and not image.is_file():
        raise InputError(f'anatomy.image = "{image.name}" does not exist; correct or remove it.')
    return ()


def check_fibers(case: Case, geometry: Geometry) -> None:
    """Refuses waveforms and a census that cannot be simulated."""
    for program in case.programs:
        program.build_waveform()
    if case.census is not None:
        check_census(case.census, case.fibers, geometry)


def own_value(case: Case, geometry: Geometry, key: str, otherwise: float) -> float:
    """The key's value in the case as it stands, which for a dimension is the one at the leads."""
    if (value := numeric_value(case, key)) is not None:
        return value
    parts = key_parts(key)
    table, index, name = parts[0], parts[1:-1], parts[-1]
    known: dict[str, float] = {}
    if table == "anatomy":
        known = geometry.anatomy.dimensions(geometry.centre_s)
        known |= {"fat_mm": geometry.anatomy.fat_mm or otherwise, "assumed_wall": case.wall_scale}
    elif table == "programs":
        known = case.programs[int(index[0]) if index else 0].timing
    elif table == "fibers":
        known = {"branch_diameter_um": case.fibers.column_diameter_um}
    return round(known.get(str(name), otherwise), 3)
