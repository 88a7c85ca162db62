"""Where the case says that a lead lies: at a level, at a world z, through points, or as read off X-rays."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.leads import LeadModel
from cordfield.data.markups import read_points, to_ras
from cordfield.data.tables import read_table
from cordfield.meshing.anatomy import OUTER_RADIUS_MM, Anatomy
from cordfield.meshing.placement import Pose, canal_midline
from cordfield.pipeline.case.leads import LeadTable, XrayRow
from cordfield.pipeline.case.loading import validated

_VENTRAL_FAT_MM = 1.0  # assumed between the dura and the vertebral body when there is no bone mask
_NOTED_MM, _REFUSED_MM = 2.0, 6.0  # disagreement between the marked contacts and the lead's own spacing


def find_pose(
    anatomy: Anatomy, table: LeadTable, model: LeadModel, first_number: int, key: str
) -> tuple[Pose, list[str]]:
    """The pose, and notes on what was assumed. `first_number` is that of the lead's first contact."""
    notes: list[str] = []
    if table.gap_mm > table.dura_gap_mm:
        notes.append(f"{key}.dura_gap_mm was raised to {table.gap_mm} mm, the least that can be meshed.")
    pose = Pose(0.0, table.lateral_mm, table.gap_mm, table.slant_deg)
    if table.points is not None:
        s, track = _from_points(anatomy, table, model, f"{key}.points", notes)
    elif table.xray is not None:
        s, track = _from_xrays(anatomy, table, model, first_number, f"{key}.xray", notes)
    else:
        return replace(pose, s=_centre(anatomy, table, key) + table.offset_mm), notes
    # On a measured lead, the other keys are changes from where it was measured.
    track[:, 0] += table.lateral_mm + np.tan(np.radians(table.slant_deg)) * (track[:, 2] - s)
    if "dura_gap_mm" in table.model_fields_set:
        track[:, 1] = np.nan
    return replace(pose, s=s + table.offset_mm, track=track[np.argsort(track[:, 2])]), notes


def _level(anatomy: Anatomy, level: str, key: str) -> tuple[float, float]:
    if not anatomy.levels:
        raise InputError(
            f'{key} = "{level}" needs vertebral levels, and the anatomy has none; '
            "add anatomy.levels, or place the lead with z_mm."
        )
    if level not in anatomy.levels:
        known = ", ".join(sorted(anatomy.levels, key=lambda name: -anatomy.levels[name][0]))
        raise InputError(f'{key} = "{level}" is not in the anatomy; use one of {known}.')
    return anatomy.levels[level]


def _centre(anatomy: Anatomy, table: LeadTable, key: str) -> float:
    if table.level is not None:
        return float(np.mean(_level(anatomy, table.level, f"{key}.level")))
    if table.z_mm is not None:
        # The lead lies behind the canal, where a tilted section has another z than at the cord.
        behind = anatomy.radius("dura", 0.0, anatomy.s) + table.gap_mm + 0.75
        z = anatomy.origin[:, 2] - behind * anatomy.axes[:, 1, 2]
        if not z.min() <= table.z_mm <= z.max():
            raise InputError(
                f"{key}.z_mm = {table.z_mm:g} is beyond the anatomy; use a value from {z.min():.0f} to {z.max():.0f}."
            )
        return float(np.interp(table.z_mm, z, anatomy.s))
    return float(anatomy.s[0] + anatomy.s[-1]) / 2


def _from_points(
    anatomy: Anatomy, table: LeadTable, model: LeadModel, key: str, notes: list[str]
) -> tuple[float, Floats]:
    if isinstance(table.points, Path):
        world, assumed = read_points(table.points, key, table.points_space)
        notes += assumed
    else:
        world = to_ras(np.array(table.points), table.points_space)
    local = anatomy.to_local(world)
    astray = (np.hypot(local[:, 0], local[:, 1]) > OUTER_RADIUS_MM) | (local[:, 1] > 0)
    astray |= (local[:, 2] < anatomy.s[0] - 100) | (local[:, 2] > anatomy.s[-1] + 100)
    if astray.any():
        raise InputError(
            f"{key} has the point {world[astray][0].round(1).tolist()} (RAS), which is not behind the cord; "
            f"check that the points belong to this scan, and whether they are RAS or LPS ({key}_space)."
        )
    if model.width_mm:
        local = _paddle_midline(local, model, key)
    local = local[np.argsort(-local[:, 2])]
    travelled = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(anatomy.to_world(local), axis=0), axis=1))])
    if table.points_mark == "tip":
        middle = float(np.mean(model.span_mm))
        return float(np.interp(middle, travelled, local[:, 2]) - max(middle - travelled[-1], 0)), local
    expected = np.ptp([contact.along_mm for contact in model.contacts])
    fix = f'mark the centres of the first and the last contact, set {key}_mark = "tip", or check the model'
    _compare(
        travelled[-1] - expected, f"{key} spans {travelled[-1]:.1f} mm and the contacts {expected:.1f} mm", fix, notes
    )
    return float(np.interp(travelled[-1] / 2, travelled, local[:, 2])), local


def _paddle_midline(local: Floats, model: LeadModel, key: str) -> Floats:
    """Points on a paddle's midline as they are, or the line through one point on each contact."""
    if len(local) != len(model.contacts):
        if np.any(np.diff(np.sort(local[:, 2])) < 1):
            raise InputError(f"{key} has points side by side; mark the paddle's midline, or every one of its contacts.")
        return local
    s = np.array([local[:, 2].max(), local[:, 2].min()])
    return np.column_stack([np.polyval(np.polyfit(local[:, 2], local[:, 0], 1), s), [np.nan, np.nan], s])


def _compare(difference_mm: float, finding: str, fix: str, notes: list[str]) -> None:
    if abs(difference_mm) > _REFUSED_MM:
        raise InputError(f"{finding}; {fix}.")
    if abs(difference_mm) > _NOTED_MM:
        notes.append(f"{finding}; the lead kept its own spacing and was centred on the marks.")


def _from_xrays(
    anatomy: Anatomy, table: LeadTable, model: LeadModel, first_number: int, key: str, notes: list[str]
) -> tuple[float, Floats]:
    rows = _xray_rows(table.xray, key) if isinstance(table.xray, Path) else table.xray or ()
    numbers = range(first_number, first_number + len(model.contacts))
    track, centres = [], []
    for row in rows:
        if row.contact not in numbers:
            raise InputError(f"{key} has contact {row.contact}; this lead's are {numbers[0]} to {numbers[-1]}.")
        contact = model.contacts[row.contact - first_number]
        caudal, rostral = _level(anatomy, row.level, f"{key}: level")
        s = rostral - row.fraction * (rostral - caudal)
        x = canal_midline(anatomy, s)[0] + row.lateral_mm / table.xray_magnification - contact.across_mm
        behind = np.nan if row.behind_mm is None else row.behind_mm / table.xray_magnification
        track.append([x, _body_wall(anatomy, caudal, rostral) - behind, s])
        centres.append(s + contact.along_mm - np.mean(model.span_mm))
    finding = f"The contacts in {key} disagree with the lead's spacing by {np.ptp(centres):.1f} mm"
    _compare(float(np.ptp(centres)), finding, "check their levels and numbers, which count from the rostral tip", notes)
    if anatomy.bone is None and any(row.behind_mm is not None for row in rows):
        notes.append(
            f"With no bone mask, {key} took the vertebral bodies to lie {_VENTRAL_FAT_MM:g} mm before the dura."
        )
    return float(np.mean(centres)), np.array(track, float)


def _xray_rows(path: Path, key: str) -> list[XrayRow]:
    table = read_table(path, f'{key} = "{path.name}"', [("contact", "level", "fraction", "lateral_mm")])
    rows = []
    for row in table.rows:
        numbers = {name: table.number(row, name) for name in ("contact", "fraction", "lateral_mm")}
        values = numbers | {"level": row.cells.get("level"), "behind_mm": table.optional_number(row, "behind_mm")}
        try:
            rows.append(validated(XrayRow, values, path.parent))
        except InputError as error:
            raise InputError(f"{table.source}, line {row.line}: {error}") from None
    return rows


def _body_wall(anatomy: Anatomy, caudal: float, rostral: float) -> float:
    """Local y of the back of a vertebral body, over the middle half of its level."""
    s = np.linspace(caudal, rostral, 21)[5:-5]
    dura = anatomy.outline("dura", s)[..., 1].max(axis=1)
    if anatomy.bone is not None:
        y = dura[:, None] + np.arange(0, 8, 0.1)
        local = np.stack(np.broadcast_arrays(canal_midline(anatomy, s)[0][:, None], y, s[:, None]), axis=-1)
        bone = anatomy.bone.sample(anatomy.to_world(local)) > 0.5
        if bone.any():
            return float(np.median(y[np.arange(len(s)), bone.argmax(axis=1)][bone.any(axis=1)]))
    return float(np.median(dura)) + _VENTRAL_FAT_MM
