"""From the keys of [anatomy] to the anatomy."""

from dataclasses import replace

from cordfield.data.errors import InputError
from cordfield.meshing.anatomy import LEAST_CSF_MM, Anatomy
from cordfield.meshing.generalized import FAT_MM, GENERALIZED, generalized_anatomy
from cordfield.pipeline.case.anatomy import SECTION_KEYS, AnatomyTable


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
