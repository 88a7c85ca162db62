"""The solved model: the lead field, sampled along every fiber. Any program follows from it without a new solve."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.tissues import Tissues
from cordfield.fibers.axons import Axon, make_axon
from cordfield.fibers.columns import LAYER_MM, column_paths, column_positions, layer_depths
from cordfield.fibers.roots import SPACING_MM, root_paths
from cordfield.meshing.lead import contact_span
from cordfield.meshing.mesh import Mesh, Region
from cordfield.meshing.volume_mesh import build_mesh, model_window
from cordfield.pipeline.cache import cached, fingerprint
from cordfield.pipeline.case.schema import Case, FiberTable
from cordfield.pipeline.geometry import Geometry
from cordfield.pipeline.progress import Progress
from cordfield.solvers.assembly import compiled_forms
from cordfield.solvers.conductivity import cell_conductivity
from cordfield.solvers.lead_field import LeadField, solve_lead_field
from cordfield.solvers.sampling import Sampler, make_sampler, sample_field

_COLUMN_MARGIN_MM = 17.0  # beyond the contacts: with the paper's lead and fiber this gives its 65 nodes
_ROOT_MARGIN_MM = 16.0  # likewise, its 84 roots a side
_MORE_LAYERS = 10


@dataclass(frozen=True, eq=False)
class Bundle:
    """Fibers of one axon type."""

    axon: Axon
    positions: Floats  # (P,) mm along a fiber at which its potential is sampled
    points: Floats  # (fibers, P, 3) world
    basis: Floats  # (fibers, P, contacts): mV along the fibers for 1 V on each contact

    def potentials(self, voltages: Floats) -> Floats:
        """(fibers, P) in mV, for the contacts' voltages."""
        return self.basis @ voltages.astype(self.basis.dtype)

    def node_points(self, nodes: np.ndarray) -> Floats:
        """The world position of one node of each fiber."""
        samples = np.abs(self.positions - self.axon.internode_mm * nodes[:, None]).argmin(axis=1)
        return self.points[np.arange(len(nodes)), samples]


@dataclass(frozen=True, eq=False)
class Model:
    settings: FiberTable
    geometry: Geometry
    field: LeadField
    sampler: Sampler  # inside the dura
    across: Floats  # the column fibers' places in a layer
    columns: Bundle  # layer by layer, each from left to right
    root_s: Floats  # the roots' entries along the cord
    roots: Bundle  # the left ones, then the right ones

    @property
    def layers(self) -> int:
        return len(self.columns.points) // len(self.across)


def make_axons(table: FiberTable) -> tuple[Axon, Axon]:
    """The column and the root axon."""
    column = _axon(table, table.model, table.column_diameter_um, "column_diameter_um")
    return column, _axon(table, table.root_model or table.model, table.root_diameter_um, "root_diameter_um")


def make_mix(table: FiberTable) -> list[Axon]:
    return [_axon(table, table.model, diameter, "mix_diameters_um") for diameter in table.mix_diameters_um]


def _axon(table: FiberTable, model: str, diameter_um: float, key: str) -> Axon:
    try:
        return make_axon(model, diameter_um, gate_shift_mv=table.gate_shift_mv)
    except InputError as error:
        raise InputError(f"in [fibers], for {key}: {error}") from None


def solve_field(
    case: Case, geometry: Geometry, scale: float, progress: Progress, meanwhile: Callable[[], object] = tuple
) -> LeadField:
    """Mesh with `scale` times the normal cell size, and solve for each contact. `meanwhile` runs during meshing."""
    anatomy, tissues = geometry.anatomy, Tissues(**case.tissues.model_dump())
    case_ohm = tissues.case_ohm if case.uses_case_electrode else None
    leads = [replace(lead, notes=()) for lead in geometry.leads]
    mesh_key = fingerprint(
        anatomy.s, anatomy.origin, anatomy.axes, anatomy.cord, anatomy.canal, anatomy.dura_mm, leads, scale
    )
    field_key = fingerprint(mesh_key, anatomy.bone, anatomy.bone_shift, anatomy.grey, anatomy.fat_mm, tissues, case_ohm)

    def mesh() -> Mesh:
        with progress.stage("mesh", "Meshing"), ThreadPoolExecutor(1) as pool:
            meshing = pool.submit(build_mesh, anatomy, leads, scale)
            compiled_forms()  # DOLFINx loads while the child process meshes
            meanwhile()
            return meshing.result()

    def solve() -> LeadField:
        cells = cached(progress.cache, "mesh", lambda: mesh_key, mesh)
        with progress.stage("field", f"Solving {geometry.contact_count} contacts on {len(cells.cells):,} cells"):
            conductivity = cell_conductivity(cells, anatomy, tissues)
            return solve_lead_field(cells, conductivity, tissues.interface / tissues.interface_mm, case_ohm)

    progress.timings_s.update({stage: progress.timings_s.get(stage, 0.0) for stage in ("mesh", "field")})
    return cached(progress.cache, "field", lambda: field_key, solve)


def lay_fibers(table: FiberTable, geometry: Geometry, field: LeadField) -> Model:
    """Generate the fibers on the patient's cord and sample the field along them."""
    column_axon, root_axon = make_axons(table)
    sampler = make_sampler(field, np.isin(field.mesh.region, (Region.CORD, Region.CSF)))
    length = float(np.ptp(contact_span(geometry.leads)))
    across = column_positions(table.across)
    columns = lay_columns(column_axon, geometry, sampler, across, table.layers)

    count = round((length + 2 * _ROOT_MARGIN_MM) / SPACING_MM)
    root_s = geometry.centre_s + SPACING_MM * (np.arange(count) - (count - 1) / 2)
    # A cut end beside a cathode would fire first, so by default even the highest root runs on past the contacts.
    nodes = table.root_nodes or round((length + 2 * _ROOT_MARGIN_MM + 5) / root_axon.internode_mm)
    positions = root_axon.sample_positions(nodes)
    points = np.concatenate([root_paths(geometry.anatomy, side, root_s, positions) for side in (-1, 1)])
    roots = Bundle(root_axon, positions, points, sample_along(geometry, sampler, points))
    return Model(table, geometry, field, sampler, across, columns, root_s, roots)


def lay_columns(axon: Axon, geometry: Geometry, sampler: Sampler, across: Floats, layers: int) -> Bundle:
    reach = np.ptp(contact_span(geometry.leads)) / 2 + _COLUMN_MARGIN_MM
    positions = axon.sample_positions(2 * round(reach / axon.internode_mm) + 1)
    points = column_paths(geometry.anatomy, across, layer_depths(0, layers), geometry.centre_s, positions)
    return Bundle(axon, positions, points, sample_along(geometry, sampler, points))


def deepened(model: Model) -> Model | None:
    """The model with more layers of column fibers, or None when they already reach as deep as the columns do."""
    geometry, columns = model.geometry, model.columns
    s = np.linspace(*contact_span(geometry.leads), 20)
    most = int(0.8 * geometry.anatomy.radius("cord", 0.0, s).min() / LAYER_MM)
    if model.layers >= most:
        return None
    depths = layer_depths(model.layers, min(model.layers + _MORE_LAYERS, most))
    points = column_paths(geometry.anatomy, model.across, depths, geometry.centre_s, columns.positions)
    basis = np.concatenate([columns.basis, sample_along(geometry, model.sampler, points)])
    return replace(model, columns=replace(columns, points=np.concatenate([columns.points, points]), basis=basis))


def sample_along(geometry: Geometry, sampler: Sampler, points: Floats) -> Floats:
    """mV per volt on each contact along paths (n, P, 3).

    A path that runs past an insulated end of the mesh keeps the potential that it had there, where the field is flat.
    """
    inside = np.ones(points.shape[:2], bool)
    for end, outward in zip(model_window(geometry.leads), (-1, 1), strict=True):
        plane = geometry.anatomy.to_world(np.array([0.0, 0.0, end]))
        inside &= outward * ((points - plane) @ geometry.anatomy.frame(end)[2]) < 0
    first, last = inside.argmax(axis=1), inside.shape[1] - 1 - inside[:, ::-1].argmax(axis=1)
    kept = np.clip(np.arange(inside.shape[1]), first[:, None], last[:, None])
    return 1000 * sample_field(sampler, points[np.arange(len(points))[:, None], kept])
