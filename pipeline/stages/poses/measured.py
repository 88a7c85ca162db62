"""Leads whose contacts were measured: the checks of any such lead, and one read off X-rays."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.errors import InputError
from cordfield.data.levels import places_in, spine_with
from cordfield.data.notices import Notice, warning
from cordfield.data.tables import read_table
from cordfield.meshing.anatomy import Anatomy
from cordfield.meshing.lead import LeadModel
from cordfield.meshing.placement import Pose, beyond_anatomy, canal_midline
from cordfield.pipeline.case.leads import LeadTable, XrayRow
from cordfield.pipeline.case.loading import validated

# Assumed limits on how far measured contacts may disagree with the lead's own spacing.
NOTED_MM, REFUSED_MM = 2.0, 6.0

XRAY_COLUMNS = ("contact", "level", "fraction", "lateral_mm")
_VENTRAL_FAT_MM = 1.0  # assumed between the dura and the vertebral body when there is no bone mask


@dataclass(frozen=True, eq=False)
class CaseLead:
    """One lead of a case."""

    key: str  # such as "leads[1]"
    table: LeadTable
    model: LeadModel
    numbers: range  # of its contacts, as programs name them
    first_contact: int  # the number of the whole case's first contact
    shared: tuple[int, ...] = ()  # the contacts of the other leads that have the same `xray`
    notes: list[Notice] = field(default_factory=list)  # on what was assumed to find its pose

    @property
    def measured_key(self) -> str:
        """The key that holds its measurements, such as "leads[1].points"."""
        return f"{self.key}.{'xray' if self.table.points is None else 'points'}"


def with_shared_tables(leads: list[CaseLead]) -> list[CaseLead]:
    def shared(lead: CaseLead) -> tuple[int, ...]:
        alike = [own for own in leads if own.table.xray and own.table.xray == lead.table.xray]
        return tuple(number for own in alike if own is not lead for number in own.numbers)

    return [replace(lead, shared=shared(lead)) for lead in leads]


def level_range(anatomy: Anatomy, level: str, source: str) -> tuple[float, float]:
    """Caudal and rostral s. `source` is the key and its value."""
    if anatomy.level_fault:
        fix = "Or place the lead with z_mm."
        raise InputError(f"{source} needs vertebral levels, but {anatomy.level_fault} {fix}")
    if not anatomy.levels:
        raise InputError(
            f"{source} needs vertebral levels, and the anatomy has none; "
            "add anatomy.levels, or place the lead with z_mm."
        )
    if level not in anatomy.levels:
        known = ", ".join(sorted(anatomy.levels, key=lambda name: -anatomy.levels[name][0]))
        text = f"{source} is not in the anatomy, which has no {level}; use one of {known}."
        places = places_in(spine_with([level, *anatomy.levels]))
        is_below = all(places[level] > places[name] for name in anatomy.levels)
        raise beyond_anatomy(anatomy, text, is_below=is_below)
    return anatomy.levels[level]


def runs_retrograde(lead: CaseLead, indices: Ints, s: Floats) -> bool:
    """Whether the tip points to the feet, by the contacts' heights `s`, or else by the case."""
    along = np.array([lead.model.contacts[index].along_mm for index in indices])
    if np.ptp(along) < NOTED_MM:
        return bool(lead.table.retrograde)
    rise_from_tip, _ = np.polyfit(along, s, 1)
    return agreed_direction(lead, bool(rise_from_tip > 0))


def agreed_direction(lead: CaseLead, retrograde: bool) -> bool:
    """The direction that the measurements show, unless the case says the opposite."""
    end = "feet" if retrograde else "head"
    finding = (
        f"{lead.measured_key} puts the tip, and so contact {lead.numbers[0]}, toward the {end}"
    )
    if lead.table.retrograde is None:
        if retrograde:
            fix = "if it is not, correct the contacts' numbers."
            text = f"{finding}, so the lead was laid retrograde; {fix}"
            lead.notes.append(warning("lead-direction-doubtful", text))
    elif lead.table.retrograde != retrograde:
        fix = "correct one of them."
        raise InputError(
            f"{finding}, but {lead.key}.retrograde = {str(lead.table.retrograde).lower()}; {fix}"
        )
    return retrograde


def offsets_from_middle(model: LeadModel, indices: Ints, retrograde: bool) -> tuple[Floats, Floats]:
    """How far these contacts lie from the middle of all: to the right, and toward the head."""
    across = np.array([model.contacts[k].across_mm for k in indices])
    along = np.array([model.contacts[k].along_mm for k in indices])
    sign = -1 if retrograde else 1
    return sign * across, sign * (np.mean(model.span_mm) - along)


def check_columns(midline: Floats, rightward: Floats, key: str) -> None:
    """Refuse a paddle whose columns lie on the other sides than their numbers say.

    `midline` is where each measured contact puts the paddle's midline,
    given that it lies `rightward` of it.
    """
    if np.ptp(rightward) == 0:
        return
    # A slant moves x with s, and must not pass for a change of column.
    s = midline[:, 2]
    terms = np.column_stack([np.ones(len(s)), s - s.mean(), rightward])
    if np.linalg.matrix_rank(terms, tol=NOTED_MM / 4) < 3:
        terms = terms[:, [0, 2]]
    # 0 where the columns lie as numbered, and -2 where they are mirrored.
    excess = np.linalg.lstsq(terms, midline[:, 0])[0][-1]
    if excess < -1:
        raise InputError(
            f"{key} has the paddle's columns on the other sides than its numbers say. "
            "They count from the patient's left when the tip points to the head, "
            "and from the right when it points to the feet; "
            "check left and right, and number the contacts and the programs that way."
        )


def compare_spacing(lead: CaseLead, difference_mm: float, finding: str, fix: str) -> None:
    if abs(difference_mm) > REFUSED_MM:
        raise InputError(f"{finding}; {fix}.")
    if abs(difference_mm) > NOTED_MM:
        text = f"{finding}; the lead kept its own spacing and was centred on the marks."
        lead.notes.append(warning("lead-spacing-differs", text))


def from_xrays(anatomy: Anatomy, lead: CaseLead) -> Pose:
    table, key = lead.table, lead.measured_key
    rows, contacts = _own_rows(lead), []
    for row in rows:
        caudal, rostral = level_range(anatomy, row.level, f'{key}: level = "{row.level}"')
        s = rostral - row.fraction * (rostral - caudal)
        x = canal_midline(anatomy, s)[0] + row.lateral_mm / table.xray_magnification
        behind = np.nan if row.behind_mm is None else row.behind_mm / table.xray_magnification
        contacts.append([x, _body_wall(anatomy, caudal, rostral) - behind, s])
    track = np.array(contacts, float)
    indices = np.array([row.contact - lead.numbers[0] for row in rows])

    retrograde = runs_retrograde(lead, indices, track[:, 2])
    rightward, headward = offsets_from_middle(lead.model, indices, retrograde)
    track[:, 0] -= rightward
    middles = track[:, 2] - headward
    spread = float(np.ptp(middles))
    finding = f"The contacts in {key} disagree with the lead's spacing by {spread:.1f} mm"
    compare_spacing(lead, spread, finding, "check their levels and numbers")
    if lead.model.width_mm:
        check_columns(track, rightward, key)
    if anatomy.bone is None and any(row.behind_mm is not None for row in rows):
        place = f"{_VENTRAL_FAT_MM:g} mm before the dura"
        text = f"With no bone mask, {key} took the vertebral bodies to lie {place}."
        lead.notes.append(warning("lead-position-assumed", text))
    return Pose(float(middles.mean()), track=track, retrograde=retrograde)


def _own_rows(lead: CaseLead) -> list[XrayRow]:
    """One table may hold several leads, if each of them names it."""
    xray, key = lead.table.xray, lead.measured_key
    rows = read_xray(xray, key) if isinstance(xray, Path) else xray or ()
    own = [row for row in rows if row.contact in lead.numbers]
    numbers = f"this lead's are {lead.numbers[0]} to {lead.numbers[-1]}"
    for row in own:
        if row.tip_contact not in (None, lead.numbers[0]):
            raise InputError(
                f"{key} has contact {row.contact} on a lead whose numbers start at "
                f"{row.tip_contact}, but {numbers}; give the case the first_contact, the lead "
                f"models and the order of leads with which the film was marked."
            )
    for row in rows:
        if row.contact not in (*lead.numbers, *lead.shared):
            fix = "If it is another lead's, give that lead the same xray."
            raise InputError(f"{key} has contact {row.contact}; {numbers}. {fix}")
    if not own:
        raise InputError(f"{key} has no row for this lead; add one, as {numbers}.")
    if any(row.model not in (None, lead.model.name.lower()) for row in own):
        text = (
            f'{key} was marked for another model than "{lead.model.name}". If the film took its '
            f"scale from the wrong model, lateral_mm is off in proportion."
        )
        lead.notes.append(warning("lead-spacing-differs", text))
    return own


def read_xray(path: Path, key: str) -> list[XrayRow]:
    table = read_table(path, f'{key} = "{path.name}"', [XRAY_COLUMNS])
    rows = []
    for row in table.rows:
        values = {
            "contact": row.cells.get("contact", ""),
            "level": row.cells.get("level", ""),
            "fraction": table.number(row, "fraction"),
            "lateral_mm": table.number(row, "lateral_mm"),
            "behind_mm": table.optional_number(row, "behind_mm"),
            "tip_contact": row.cells.get("tip_contact"),
            "model": row.cells.get("model"),
        }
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
        x, _ = canal_midline(anatomy, s)
        local = np.stack(np.broadcast_arrays(x[:, None], y, s[:, None]), axis=-1)
        bone = anatomy.bone.sample(anatomy.to_world(local)) > 0.5
        if bone.any():
            return float(np.median(y[np.arange(len(s)), bone.argmax(axis=1)][bone.any(axis=1)]))
    return float(np.median(dura)) + _VENTRAL_FAT_MM
