"""Variants of a case, solved on one mesh whose points are moved.

Which mesh a variant gets follows from the case and the variant alone. So no result depends on the
other variants, on their order or on the worker.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np

from cordfield.data.errors import ComputationError, InputError
from cordfield.meshing.anatomy import Anatomy
from cordfield.meshing.mesh import Mesh
from cordfield.meshing.morphing import Domain, MovableMesh
from cordfield.pipeline.case.key_paths import key_parts
from cordfield.pipeline.case.keys import numeric_value, with_keys
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.execution.fingerprints import fingerprint
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.stages.anatomy import fit_keys, fitted_anatomy
from cordfield.pipeline.stages.feeling import flat_from_mm
from cordfield.pipeline.stages.field import (
    CellSizes,
    cell_sizes,
    field_inputs,
    mesh_for,
    mesh_inputs,
    solve_field,
    solve_on,
    with_series,
)
from cordfield.pipeline.stages.placement import Geometry, build_geometry
from cordfield.pipeline.stages.populations import Layout, Medium
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.stages.solution import Solution, lay_fibers
from cordfield.solvers.assembly import Assembler
from cordfield.solvers.lead_field import TOLERANCE, LeadField

type Keys = Mapping[str, Any]

# A rough solution is good for how results change between variants, and not for their values.
_ROUGH_SCALE, _ROUGH_TOLERANCE = 2.5, 3e-3
# Its activated area needs small cells in the cord, and the smaller the thinner the CSF is.
_ROUGH_CSF_MM, _ROUGH_CORD_SCALES = (1.5, 4.5), (1.1, 1.5)
# A mesh serves gaps from this share of its own up to this much wider.
_NARROWEST_GAP, _MOST_WIDENING_MM = 0.7, 0.55
_FIRST_RUNG_MM = 0.75  # other gaps get the mesh of no gap, or of this one doubled a few times
_NUDGES = (1.0, 0.98, 0.96)  # on the size of the cells, each of which gives another mesh
_MOST_TEMPLATES = 3  # that a process keeps


@dataclass(frozen=True, eq=False)
class _Template:
    """A case whose mesh serves its variants."""

    case: Case
    fitted: Anatomy
    is_rough: bool
    cache: Cache
    ahead: dict[str, tuple[Geometry, LeadField]] = dataclasses.field(default_factory=dict)

    @cached_property
    def geometry(self) -> Geometry:
        return self._shortened(build_geometry(self.case, self.fitted))

    @cached_property
    def sizes(self) -> CellSizes:
        if not self.is_rough:
            return cell_sizes(self.case)
        csf_mm = self.geometry.anatomy.dimensions(self.geometry.centre_s)["dorsal_csf_mm"]
        return CellSizes(_ROUGH_SCALE, float(np.interp(csf_mm, _ROUGH_CSF_MM, _ROUGH_CORD_SCALES)))

    @cached_property
    def movable(self) -> MovableMesh:
        """A rough one is made again if it has a sliver that would turn over in most variants."""
        for nudge in _NUDGES:
            sizes = replace(self.sizes, scale=nudge * self.sizes.scale)
            movable = MovableMesh(
                mesh_for(self.geometry, sizes, self.cache), _domain(self.geometry)
            )
            if not self.is_rough or self._can_widen_gap(movable):
                break
        return movable

    def _can_widen_gap(self, movable: MovableMesh) -> bool:
        try:
            keys = {"drift.gap_mm": self.case.drift.gap_mm + _MOST_WIDENING_MM}
            widened = self.prepare(with_keys(self.case, keys))
        except InputError:  # there is no room, so no variant will ask for it
            return True
        return movable.moved(_domain(widened), strict=False) is not None

    @cached_property
    def assembler(self) -> Assembler:
        return Assembler(self.movable.mesh)

    def prepare(self, variant: Case) -> Geometry:
        has_same_anatomy = fit_keys(variant) == fit_keys(self.case)
        fitted = self.fitted if has_same_anatomy else None
        return self._shortened(prepare(variant, self.cache, fitted=fitted))

    def _shortened(self, geometry: Geometry) -> Geometry:
        """A rough solution's tube ends with its fibers, which changes all variants alike."""
        return replace(geometry, margin_mm=flat_from_mm(geometry)) if self.is_rough else geometry

    def solved(self, variant: Case) -> tuple[Geometry, LeadField]:
        geometry = self.prepare(variant)
        return geometry, self.solve(variant, geometry)

    def solve(self, variant: Case, geometry: Geometry) -> LeadField:
        """On the moved mesh, or if that is unfit on a new one."""
        mesh = assembler = None
        if geometry.body_radius_mm == self.geometry.body_radius_mm:
            mesh = self.movable.moved(_domain(geometry), strict=not self.is_rough)
        if mesh is None:
            mesh = mesh_for(geometry, self.sizes, self.cache)
        else:
            assembler = self.assembler
        tolerance = _ROUGH_TOLERANCE if self.is_rough else TOLERANCE
        return solve_on(mesh, variant, geometry, tolerance=tolerance, assembler=assembler)


_templates: dict[str, _Template] = {}  # by fingerprint, the one used last at the end
_changing_templates = Lock()


def solve_variant(case: Case, keys: Keys, cache: Cache, own: Sequence[Layout] = ()) -> Solution:
    """That of the case with these keys, as accurate as on a mesh of its own."""
    variant, sizes = with_keys(case, keys), cell_sizes(case)
    template = _template(case, _gaps_to_mesh(case, keys), cache, is_rough=False)
    geometry = template.prepare(variant)
    try:
        meshed = mesh_inputs(template.geometry, sizes)
        field = cache.get(
            "field",
            (meshed, field_inputs(variant, geometry, sizes)),
            lambda: template.solve(variant, geometry),
            [LeadField, Mesh],
        )
    except (InputError, ComputationError):  # the template's gap is impossible, or its mesh failed
        field = solve_field(variant, geometry, Job(cache))
    else:
        field = with_series(field, geometry, variant.series_ohm)
    return lay_fibers(variant, geometry, field, own)


def solve_roughly(case: Case, meshed: Keys, keys: Keys, cache: Cache) -> tuple[Case, Medium]:
    """The case with `keys`, on the coarse mesh of the case with the keys `meshed`."""
    variant, template = with_keys(case, keys), _template(case, meshed, cache, is_rough=True)
    bare = _bare(variant)
    name = bare.model_dump_json()
    geometry, field = template.ahead.pop(name) if name in template.ahead else template.solved(bare)
    return variant, Medium(
        variant.fibers, geometry, with_series(field, geometry, variant.series_ohm)
    )


def solve_ahead(case: Case, meshed: Keys, variants: Sequence[Keys], cache: Cache) -> Iterator[None]:
    """Chores that leave this process's `solve_roughly` less to do, whatever its programs are."""
    template = _template(case, meshed, cache, is_rough=True)
    for keys in variants:
        bare = _bare(with_keys(case, keys))
        template.ahead[bare.model_dump_json()] = template.solved(bare)
        yield


def shapes_mesh(key: str) -> bool:
    return key_parts(key)[0] not in ("tissues", "programs", "fibers", "plan")


def _bare(case: Case) -> Case:
    """With only what its field depends on."""
    stimulus = {"programs": [], "plan": {"monopolar": case.uses_case_electrode}}
    return with_keys(case, stimulus | {"fibers": {"layout": case.fibers.layout}, "census": None})


def is_gap(key: str) -> bool:
    """Whether the key moves leads away from the dura."""
    return key_parts(key)[-1] == "dura_gap_mm" or key_parts(key) == ["drift", "gap_mm"]


def _gaps_to_mesh(case: Case, keys: Keys) -> dict[str, float]:
    """The cells under a lead are thin, so a mesh serves only gaps near its own."""
    rungs = {}
    for key, gap in keys.items():
        own = numeric_value(case, key) if is_gap(key) else None
        if own is None or _NARROWEST_GAP * own <= gap <= own + _MOST_WIDENING_MM:
            continue
        doublings = round(math.log2(max(gap, _FIRST_RUNG_MM) / _FIRST_RUNG_MM))
        rungs[key] = 0.0 if gap <= _MOST_WIDENING_MM else _FIRST_RUNG_MM * 2**doublings
    return rungs


def _template(case: Case, keys: Keys, cache: Cache, *, is_rough: bool) -> _Template:
    meshed, name = _bare(with_keys(case, keys)), ""
    with contextlib.suppress(OSError):  # a file whose changes would go unseen
        name = fingerprint(meshed, is_rough, str(cache.folder))
    with _changing_templates:
        template = _templates.pop(name, None) or _Template(
            meshed, fitted_anatomy(meshed, cache), is_rough, cache
        )
        if name:
            _templates[name] = template
        for stale in list(_templates)[:-_MOST_TEMPLATES]:
            del _templates[stale]
    return template


def _domain(geometry: Geometry) -> Domain:
    return Domain(geometry.anatomy, geometry.leads, geometry.window)
