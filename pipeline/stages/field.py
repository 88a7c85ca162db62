"""From the placed leads to their field: a mesh, and one solution for each contact."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.tissues import Tissues
from cordfield.meshing.mesh import RESOLUTIONS, Mesh
from cordfield.meshing.volume_mesh import build_mesh
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.progress import Progress, silent
from cordfield.pipeline.stages.placement import Geometry
from cordfield.solvers.assembly import Assembler
from cordfield.solvers.circuit import series_transfer
from cordfield.solvers.conductivity import cell_conductivity
from cordfield.solvers.lead_field import TOLERANCE, LeadField, solve_lead_field, without_body

# A series resistance may be negative, for less scar than the case has. This is its least value, as
# a share of the resistance from the contact to all others.
LEAST_SERIES = -0.8


@dataclass(frozen=True)
class CellSizes:
    """Factors on the normal sizes."""

    scale: float
    cord_scale: float | None = None  # None is the same


def cell_sizes(case: Case) -> CellSizes:
    return CellSizes(RESOLUTIONS[case.mesh.resolution])


def solve_field(
    case: Case, geometry: Geometry, job: Job, *, cell_scale: float | None = None
) -> LeadField:
    """`cell_scale` multiplies the normal cell size, in place of the case's resolution."""
    sizes = CellSizes(cell_scale) if cell_scale else cell_sizes(case)

    def new_field() -> LeadField:
        with job.stage("mesh"):
            mesh = job.with_chores(lambda: mesh_for(geometry, sizes, job.cache, job.progress))
        message = f"Solving {geometry.contact_count} contacts on {len(mesh.cells):,} cells"
        with job.stage("field", message):
            return solve_on(mesh, case, geometry)

    job.expect("mesh", "field")
    inputs = field_inputs(case, geometry, sizes)
    field = job.cache.get("field", inputs, new_field, [LeadField, Mesh])
    return with_series(field, geometry, case.series_ohm)


def mesh_inputs(geometry: Geometry, sizes: CellSizes) -> tuple[object, ...]:
    """All that a mesh depends on."""
    anatomy = geometry.anatomy
    surfaces = anatomy.s, anatomy.origin, anatomy.axes, anatomy.cord, anatomy.canal, anatomy.dura_mm
    leads = [replace(lead, notes=()) for lead in geometry.leads]
    extent = geometry.margin_mm, geometry.body_radius_mm
    return surfaces, anatomy.root_entry_ratio, leads, sizes, extent


def field_inputs(case: Case, geometry: Geometry, sizes: CellSizes) -> tuple[object, ...]:
    """All that `solve_on` depends on, if its mesh is that of `mesh_for`."""
    anatomy = geometry.anatomy
    masks = anatomy.bone, anatomy.bone_shift, anatomy.grey, anatomy.fat_mm
    wall = anatomy.wall and (anatomy.wall, anatomy.levels)
    tissues = masks, wall, case.tissues.model_dump()
    return mesh_inputs(geometry, sizes), tissues, case.uses_case_electrode


def mesh_for(
    geometry: Geometry, sizes: CellSizes, cache: Cache, progress: Progress = silent
) -> Mesh:
    def new_mesh() -> Mesh:
        progress("Meshing")
        extent = geometry.margin_mm, geometry.body_radius_mm
        anatomy, leads = geometry.anatomy, geometry.leads
        return build_mesh(anatomy, leads, sizes.scale, *extent, sizes.cord_scale)

    return cache.get("mesh", mesh_inputs(geometry, sizes), new_mesh, [Mesh])


def solve_on(
    mesh: Mesh,
    case: Case,
    geometry: Geometry,
    *,
    tolerance: float = TOLERANCE,
    assembler: Assembler | None = None,
) -> LeadField:
    """The field without series resistances, which need no new solve."""
    tissues = Tissues(**case.tissues.model_dump())
    field = solve_lead_field(
        mesh,
        cell_conductivity(mesh, geometry.anatomy, tissues),
        tissues.interface / tissues.interface_mm,
        tissues.case_ohm if case.uses_case_electrode else None,
        tolerance=tolerance,
        assembler=assembler,
    )
    return without_body(field)


def with_series(field: LeadField, geometry: Geometry, ohms: Mapping[str, float]) -> LeadField:
    """The field for 1 V at the stimulator's end of each contact's resistance."""
    if not any(ohms.values()):
        return field
    series = by_index(geometry, field, ohms)
    least = LEAST_SERIES * 1000 / field.conductance.diagonal()
    if (series < least).any():
        k = int((series - least).argmin())
        raise InputError(
            f"series_ohm.{k + geometry.first_contact} = {series[k]:g} takes away more resistance "
            f"than the contact has; use {least[k]:.0f} or more."
        )
    # At -1 the transfer is singular, and beyond it some program's impedance is negative.
    if np.linalg.eigvals(series[:, None] / 1000 * field.conductance).real.min() <= -1:
        raise InputError(
            "the negative values of series_ohm together take away more resistance than lies "
            "between their contacts; raise them."
        )
    transfer = series_transfer(field.conductance, series)
    conductance = field.conductance @ transfer
    return replace(
        field, potentials=field.potentials @ transfer, conductance=(conductance + conductance.T) / 2
    )


def by_index(geometry: Geometry, field: LeadField, ohms: Mapping[str, float]) -> Floats:
    """Series resistances in the order of the field's contacts."""
    series = np.zeros(len(field.conductance))
    for number, ohm in ohms.items():
        series[int(number) - geometry.first_contact] = ohm
    return series
