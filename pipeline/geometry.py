"""From a case to its anatomy and leads. Everything that can be refused is refused here, before meshing."""

from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.leads import CATALOGUE
from cordfield.meshing.anatomy import ANGLES, LEAST_CSF_MM, OUTER_RADIUS_MM, Anatomy
from cordfield.meshing.generalized import FAT_MM, GENERALIZED, generalized_anatomy
from cordfield.meshing.placement import PlacedLead, Pose, check_clearance, contact_span, place_lead
from cordfield.meshing.volume_mesh import model_window
from cordfield.pipeline.case.schema import SECTION_KEYS, AnatomyTable, Case, LeadTable

_NEAR_END_MM = 8.0  # the field of a contact has mostly decayed over this length


@dataclass(frozen=True, eq=False)
class Geometry:
    anatomy: Anatomy
    leads: tuple[PlacedLead, ...]
    warnings: tuple[str, ...]

    @property
    def contact_count(self) -> int:
        return sum(len(lead.model.contacts) for lead in self.leads)

    @property
    def centre_s(self) -> float:
        """The middle of all contacts along the cord."""
        return float(np.mean(contact_span(self.leads)))


def build_anatomy(table: AnatomyTable) -> Anatomy:
    if table.generalized:
        return _generalized(table, table.generalized)
    from cordfield.data.segmentation import read_masks
    from cordfield.meshing.fitting import fit_anatomy

    assert table.cord and table.csf
    masks = read_masks(table.cord, table.csf, bone=table.bone, grey=table.grey, levels=table.levels)
    return replace(fit_anatomy(masks, dura_mm=table.dura_mm), fat_mm=table.fat_mm)


def _generalized(table: AnatomyTable, level: str) -> Anatomy:
    published = GENERALIZED[level]
    section = replace(published, **{key: getattr(table, key) for key in table.given(*SECTION_KEYS)})
    if table.root_entries_mm is None:
        entries = published.root_entries_mm * section.cord_width_mm / published.cord_width_mm
        section = replace(section, root_entries_mm=entries)
    elif table.root_entries_mm > 0.9 * section.cord_width_mm:
        raise InputError(
            f"anatomy.root_entries_mm = {table.root_entries_mm:g} is too wide for a cord of "
            f"{section.cord_width_mm:g} mm; use {0.9 * section.cord_width_mm:.1f} or less."
        )
    if table.canal_width_mm is not None:
        change = (table.canal_width_mm - section.canal_width_mm) / 2
        section = replace(section, left_csf_mm=section.left_csf_mm + change, right_csf_mm=section.right_csf_mm + change)
        if (short := LEAST_CSF_MM - min(section.left_csf_mm, section.right_csf_mm)) > 0:
            raise InputError(
                f"anatomy.canal_width_mm = {table.canal_width_mm:g} leaves no CSF beside the cord; "
                f"use {table.canal_width_mm + 2 * short + 0.05:.1f} or more."
            )
    return generalized_anatomy(
        level,
        section,
        length_mm=table.length_mm or 100.0,
        dura_mm=table.dura_mm,
        fat_mm=FAT_MM if table.fat_mm is None else table.fat_mm,
        grey_matter=bool(table.grey_matter),
    )


def build_geometry(case: Case, anatomy: Anatomy) -> Geometry:
    """Place the leads, and check them and the programs against the anatomy."""
    leads = tuple(
        _place(anatomy, table, case.tissues.interface_mm, f"leads[{k}]") for k, table in enumerate(case.leads)
    )
    check_clearance(leads)
    _check_inside_wall(anatomy, leads)
    caudal, rostral = contact_span(leads)
    warnings = list(anatomy.notes)
    if (margin := min(caudal - anatomy.s[0], anatomy.s[-1] - rostral)) < _NEAR_END_MM:
        warnings.append(
            f"The contacts come within {margin:.0f} mm of the end of the anatomy; beyond it the last section was "
            "continued in a straight line."
        )
    geometry = Geometry(anatomy, leads, tuple(warnings))
    for k, program in enumerate(case.programs):
        polarity = program.polarity
        if (highest := max(*polarity.anodes, *polarity.cathodes)) >= geometry.contact_count:
            raise InputError(
                f'programs[{k}].contacts = "{program.contacts}" uses contact {highest}, which does not exist; '
                f"the leads have contacts 0 to {geometry.contact_count - 1}."
            )
    return geometry


def _place(anatomy: Anatomy, table: LeadTable, interface_mm: float, key: str) -> PlacedLead:
    if table.model not in CATALOGUE:
        raise InputError(f'{key}.model = "{table.model}" is not in the catalogue; use one of {", ".join(CATALOGUE)}.')
    pose = Pose(_centre(anatomy, table, key) + table.offset_mm, table.lateral_mm, table.dura_gap_mm)
    return place_lead(anatomy, CATALOGUE[table.model], pose, interface_mm=interface_mm, key=key)


def _centre(anatomy: Anatomy, table: LeadTable, key: str) -> float:
    if table.level is not None:
        if not anatomy.levels:
            raise InputError(
                f'{key}.level = "{table.level}" needs vertebral levels, and the anatomy has none; '
                "add anatomy.levels, or place the lead with z_mm."
            )
        if table.level not in anatomy.levels:
            known = ", ".join(sorted(anatomy.levels, key=lambda name: -anatomy.levels[name][0]))
            raise InputError(f'{key}.level = "{table.level}" is not in the anatomy; use one of {known}.')
        return float(np.mean(anatomy.levels[table.level]))
    if table.z_mm is not None:
        # The lead lies behind the canal, where a tilted section has another z than at the cord.
        behind = anatomy.radius("dura", 0.0, anatomy.s) + table.dura_gap_mm + 0.75
        z = anatomy.origin[:, 2] - behind * anatomy.axes[:, 1, 2]
        if not z.min() <= table.z_mm <= z.max():
            raise InputError(
                f"{key}.z_mm = {table.z_mm:g} is beyond the anatomy; use a value from {z.min():.0f} to {z.max():.0f}."
            )
        return float(np.interp(table.z_mm, z, anatomy.s))
    return float(anatomy.s[0] + anatomy.s[-1]) / 2


def _check_inside_wall(anatomy: Anatomy, leads: tuple[PlacedLead, ...]) -> None:
    s = np.linspace(*model_window(leads), 50)
    reach = [np.hypot(*anatomy.to_local(lead.axis)[:, :2].T).max() + lead.radius_mm for lead in leads]
    furthest = max(anatomy.radius("dura", ANGLES, s[:, None]).max(), *reach)
    if furthest > OUTER_RADIUS_MM - 2:
        raise InputError(
            f"the canal and leads reach {furthest:.0f} mm from the cord's centre, and the model holds "
            f"{OUTER_RADIUS_MM - 2:.0f} mm; check the CSF's size and dura_gap_mm."
        )
