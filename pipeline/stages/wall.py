"""Where a case gets an assumed canal wall, and what its user is told."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cordfield.data.arrays import Bools, Floats
from cordfield.data.notices import Notice, warning
from cordfield.meshing.anatomy import Anatomy
from cordfield.meshing.generalized import FAT_MM
from cordfield.meshing.lead import PlacedLead, contact_span
from cordfield.meshing.wall import height_in_level
from cordfield.pipeline.case.profiles import PROFILES
from cordfield.pipeline.case.schema import Case

WALL, _FAT = "anatomy.assumed_wall", "anatomy.fat_mm"
# Bone matters if the epidural space conducts over this many times as well. The paper's fat conducts
# twice as well, and the clinical one over twelve times.
_CONTRAST = 3.0


def without_default_layer(case: Case, anatomy: Anatomy) -> Anatomy:
    """An anatomy from dimensions lies in solid bone, unless the wall takes its place."""
    has_wall = case.wall_scale > 0 or case.anatomy.assumed_wall is not None
    has_default = case.anatomy.fat_mm is None and anatomy.fat_mm is not None
    return replace(anatomy, fat_mm=None) if has_wall and has_default else anatomy


def wall_keys(case: Case) -> dict[str, float]:
    """Keys that keep the case's `wall_scale` when it gains or loses a calibration."""
    anatomy = case.anatomy
    is_settled = anatomy.given("assumed_wall", "fat_mm", "generalized")
    if is_settled or _FAT in (case.uncertainty or {}) or not PROFILES[case.profile].assumed_wall:
        return {}
    if anatomy.calipers and case.wall_scale == 0:
        return {_FAT: FAT_MM}
    return {WALL: case.wall_scale}


def wall_warnings(
    case: Case, anatomy: Anatomy, bare: Bools, leads: Sequence[PlacedLead]
) -> list[Notice]:
    """`bare` marks the sections that have no laminae of their own.

    The sizes are those that benchmarks/canal_wall.py finds on PAM50.
    """
    if not np.interp(_along_contacts(leads), anatomy.s, bare).any():
        return []
    lack = "There is no bone mask"
    if anatomy.bone is not None:
        lack = "The bone mask has no laminae behind some of the contacts"
    if case.wall_scale > 0:
        where, usual, worst = "at each level", 10, 40
        if not places_vertebrae(anatomy, leads):
            where, usual, worst = "spread evenly, as the levels are unknown", 13, 50
        text = (
            f"{lack}, so a canal wall of typical vertebrae was assumed, {where}. That typically "
            f"puts PT {usual} % off, and in the neck up to {worst} %. Segment the whole vertebrae "
            f"to use the patient's own, or after a laminectomy set anatomy.assumed_wall = 0."
        )
        return [warning("wall-assumed", text)]
    if case.anatomy.assumed_wall is None and case.tissues.fat > _CONTRAST * case.tissues.bone:
        fix = "Segment the whole vertebrae, or set anatomy.assumed_wall = 1"
        if case.joint_distribution is not None:
            fix = "The calibration absorbed part of that; calibrate the original case again"
        text = f"{lack}, and without a canal wall PT is often 20 % too high. {fix}."
        return [warning("wall-missing", text)]
    return []


def wall_behind(anatomy: Anatomy, leads: Sequence[PlacedLead]) -> float:
    """The greatest scale of the assumed wall behind the contacts; 0 if there is none."""
    if anatomy.wall is None:
        return 0.0
    return float(np.interp(_along_contacts(leads), anatomy.s, anatomy.wall.scale).max())


def places_vertebrae(anatomy: Anatomy, leads: Sequence[PlacedLead]) -> bool:
    """Whether the levels say where the laminae lie behind the contacts."""
    return not np.isnan(height_in_level(anatomy, _along_contacts(leads))).any()


def _along_contacts(leads: Sequence[PlacedLead]) -> Floats:
    return np.linspace(*contact_span(leads), 50)
