"""From a case to its leads on its anatomy.

Everything that can be refused is refused here, before meshing.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, about_program, note, warning
from cordfield.meshing.anatomy import ANGLES, OUTER_RADIUS_MM, Anatomy
from cordfield.meshing.deformation import resized_canal, shifted_cord
from cordfield.meshing.departures import departure_warnings
from cordfield.meshing.lead import LeadModel, PlacedLead, contact_span
from cordfield.meshing.placement import check_clearance, place_lead
from cordfield.meshing.segments import Segments, locate_segments
from cordfield.meshing.volume_mesh import BODY_RADIUS_MM, FAR_MARGIN_MM, MARGIN_MM, model_window
from cordfield.meshing.wall import lacks_laminae, with_wall
from cordfield.pipeline.case.catalogues import require_known
from cordfield.pipeline.case.contacts import CASE
from cordfield.pipeline.case.leads import LEADS, MOST_CONTACTS, LeadModelTable
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.case.units import unit_warnings
from cordfield.pipeline.stages.device_checks import (
    check_program,
    device_warnings,
    group_warnings,
    numbering,
)
from cordfield.pipeline.stages.poses.measured import CaseLead, with_shared_tables
from cordfield.pipeline.stages.poses.pose import find_pose
from cordfield.pipeline.stages.segments import segment_notices
from cordfield.pipeline.stages.somatotopy import columns_end
from cordfield.pipeline.stages.wall import wall_warnings, without_default_layer
from cordfield.solvers.circuit import Polarity
from cordfield.solvers.conductivity import bone_fraction

_NEAR_END_MM = 8.0  # the field of a contact has mostly decayed over this length
LONGEST_SPAN_MM = 300.0
OPEN_SERIES_OHM = 4000.0  # assumed: no scar gives a contact more
# How far past the contacts fibers feel the far field in full. Where current leaves for the
# stimulator's housing it fades slowly along the cord, and the flanks of anodes fire far from them.
FELT_MM, MONOPOLAR_FELT_MM = 20.0, 50.0


@dataclass(frozen=True, eq=False)
class Geometry:
    """The leads on the anatomy, with all that was noted on the way to them."""

    anatomy: Anatomy
    leads: tuple[PlacedLead, ...]
    first_contact: int  # the number that the user gives the first contact
    warnings: tuple[Notice, ...]
    margin_mm: float = MARGIN_MM  # from the outermost contacts to the tube's ends
    body_radius_mm: float | None = None  # of the sphere of tissue around the tube, if there is one
    felt_mm: float = MONOPOLAR_FELT_MM  # with that sphere; see `feeling.sample_along`
    has_own_sources: bool = False  # whether the stimulator has a current source for each contact

    @property
    def has_far_field(self) -> bool:
        return self.body_radius_mm is not None

    @property
    def contact_count(self) -> int:
        return sum(len(lead.model.contacts) for lead in self.leads)

    @property
    def contact_numbers(self) -> range:
        return range(self.first_contact, self.first_contact + self.contact_count)

    @property
    def contact_centres(self) -> Floats:
        """In RAS: (contacts, 3)."""
        return np.concatenate([lead.contact_centres for lead in self.leads])

    @property
    def contact_s(self) -> Floats:
        """Where each contact lies along the cord."""
        return np.concatenate(
            [
                np.interp([each.along_mm for each in lead.model.contacts], lead.along, lead.s)
                for lead in self.leads
            ]
        )

    @property
    def centre_s(self) -> float:
        """The middle of all contacts along the cord."""
        return float(np.mean(contact_span(self.leads)))

    @cached_property
    def segments(self) -> Segments | None:
        return locate_segments(self.anatomy)

    @property
    def columns_end(self) -> float:
        """The arc length below which there are no column fibers."""
        return columns_end(self.segments) if self.segments else -np.inf

    @property
    def has_columns(self) -> bool:
        """Whether any contact lies above that."""
        return bool(contact_span(self.leads)[1] > self.columns_end)

    @property
    def window(self) -> tuple[float, float]:
        """The stretch of the anatomy that is meshed."""
        return model_window(self.leads, self.margin_mm)

    def indexed(self, polarity: Polarity) -> Polarity:
        """From the user's numbers to the lead field's, where the housing comes last.

        Contacts that have a source each are never wired together, and so get equal shares.
        """

        def by_index(side: Mapping[int, float | None]) -> dict[int, float | None]:
            unstated = 1 / len(side) if self.has_own_sources else None
            return {self._index(number): share or unstated for number, share in side.items()}

        return Polarity(anodes=by_index(polarity.anodes), cathodes=by_index(polarity.cathodes))

    def _index(self, number: int) -> int:
        return self.contact_count if number == CASE else number - self.first_contact


def build_geometry(case: Case, anatomy: Anatomy) -> Geometry:
    """Place the leads, and check them and the programs against the anatomy."""
    models, catalogue_repairs = _lead_models(case)
    first_contact, about_numbering = numbering(case, models)
    wanted = _case_leads(case, [model.build() for model in models], first_contact)
    drift = case.drift.right_mm, case.drift.gap_mm
    poses = [find_pose(anatomy, lead).drifted(*drift) for lead in wanted]

    anatomy = without_default_layer(case, anatomy)
    bare = lacks_laminae(anatomy)
    # Measured leads were located in the scanned anatomy,
    # so they move with the dura and not with the cord.
    scanned = anatomy
    centre = float(np.mean([pose.s for pose in poses]))
    if case.anatomy.generalized is None:
        dorsal_csf_mm, width_mm = case.anatomy.dorsal_csf_mm, case.anatomy.canal_width_mm
        anatomy = resized_canal(anatomy, centre, dorsal_csf_mm, width_mm)
    leads = tuple(
        place_lead(anatomy, lead.model, pose, interface_mm=case.tissues.interface_mm, key=lead.key)
        for lead, pose in zip(wanted, poses, strict=True)
    )
    right_mm, ventral_mm = case.posture.right_shift_mm, case.posture.ventral_shift_mm
    anatomy = shifted_cord(anatomy, right_mm, ventral_mm, centre)
    check_clearance(leads)
    anatomy = with_wall(anatomy, bare, case.wall_scale, leads)
    margin_mm, body_radius_mm = MARGIN_MM, None
    if case.mesh.body or case.uses_case_electrode:
        margin_mm, body_radius_mm = FAR_MARGIN_MM, BODY_RADIUS_MM
    _check_size(anatomy, leads, margin_mm)

    warnings = [*case.repairs, *catalogue_repairs, *case_warnings(case), *anatomy.notes]
    for lead, placed in zip(wanted, leads, strict=True):
        warnings += [*lead.notes, *placed.notes, *_bone_warnings(anatomy, placed, lead.key)]
    warnings += departure_warnings(scanned, leads, first_contact)
    warnings += _model_warnings(leads) + _end_warnings(anatomy, leads)
    warnings += device_warnings(case, sum(len(lead.model.contacts) for lead in leads))
    warnings += about_numbering
    warnings += wall_warnings(case, anatomy, bare, leads)
    warnings += segment_notices(case, anatomy, leads)
    geometry = Geometry(
        anatomy=anatomy,
        leads=leads,
        first_contact=first_contact,
        warnings=tuple(warnings),
        margin_mm=margin_mm,
        body_radius_mm=body_radius_mm,
        felt_mm=MONOPOLAR_FELT_MM if case.uses_case_electrode else FELT_MM,
        has_own_sources=bool(case.device_model and case.device_model.has_own_sources),
    )
    for k, program in enumerate(case.programs):
        source = f'programs[{k}].contacts = "{program.contacts}"'
        check_contacts(geometry, program.polarity.contacts, source)
        check_program(case.device_model, program, source)
    check_contacts(geometry, [int(number) for number in case.series_ohm], "series_ohm")
    return geometry


def _case_leads(case: Case, models: list[LeadModel], first: int) -> list[CaseLead]:
    """Each lead with its model, and its contacts numbered on from the lead before."""
    if (count := sum(len(model.contacts) for model in models)) > MOST_CONTACTS:
        raise InputError(f"the leads have {count} contacts; use {MOST_CONTACTS} or fewer.")
    start, leads = first, []
    for k, (table, model) in enumerate(zip(case.leads, models, strict=True)):
        numbers = range(start, start + len(model.contacts))
        leads.append(CaseLead(f"leads[{k}]", table, model, numbers, first_contact=first))
        start = numbers.stop
    return with_shared_tables(leads)


def check_contacts(geometry: Geometry, numbers: list[int], source: str) -> None:
    """Refuse numbers that no contact has. `source` is the key and value that hold them."""
    known = geometry.contact_numbers
    if unknown := [number for number in numbers if number not in known and number != CASE]:
        other_start = 1 - known[0]
        is_next_to_known = unknown[0] in (known[0] - 1, known[-1] + 1)
        hint = ""
        if is_next_to_known and 0 <= unknown[0] - other_start < len(known):
            hint = f" If you count from {other_start}, set first_contact = {other_start}."
        raise InputError(
            f"{source} uses contact {unknown[0]}, which does not exist; "
            f"the leads have contacts {known[0]} to {known[-1]}.{hint}"
        )


def _lead_models(case: Case) -> tuple[list[LeadModelTable], list[Notice]]:
    """That of each lead, and what had to be mended in the case's catalogue file."""
    known, repairs = LEADS.extended(case.lead_catalogue, case.lead_models)
    for k, lead in enumerate(case.leads):
        require_known(lead.model, known, f"leads[{k}].model")
    return [known[lead.model] for lead in case.leads], repairs


def _check_size(anatomy: Anatomy, leads: tuple[PlacedLead, ...], margin_mm: float) -> None:
    span = np.ptp(contact_span(leads))
    if span > LONGEST_SPAN_MM:
        fix = f"model leads over {LONGEST_SPAN_MM:g} mm apart in separate cases."
        raise InputError(f"the contacts span {span:.0f} mm; {fix}")
    s = np.linspace(*model_window(leads, margin_mm), 50)
    furthest = anatomy.radius("dura", ANGLES, s[:, None]).max()
    for lead in leads:
        core = anatomy.to_local(lead.core[::4])[..., :2]
        furthest = max(furthest, np.linalg.norm(core, axis=-1).max() + lead.radius_mm)
    if furthest > OUTER_RADIUS_MM - 2:
        raise InputError(
            f"the canal and leads reach {furthest:.0f} mm from the cord's centre, and the "
            f"model holds {OUTER_RADIUS_MM - 2:.0f} mm; check the CSF's size and dura_gap_mm."
        )


def _bone_warnings(anatomy: Anatomy, lead: PlacedLead, key: str) -> list[Notice]:
    back = lead.core + lead.model.diameter_mm / 2 * lead.outward
    in_bone = np.any(bone_fraction(anatomy, back) > 0.5, axis=1)
    length = np.sum(in_bone) * (lead.along[1] - lead.along[0])
    if length < 1:
        return []
    effect = "a real lead would press the dura toward the cord."
    text = f"{key} has no room under the bone over {length:.0f} mm; {effect}"
    return [warning("lead-lacks-room", text)]


def _model_warnings(leads: tuple[PlacedLead, ...]) -> list[Notice]:
    warnings = []
    for model in dict.fromkeys(lead.model for lead in leads):
        if not model.verified:
            fix = "check them against the maker's."
            text = f'The dimensions of the lead "{model.name}" are unverified; {fix}'
            warnings.append(warning("lead-unverified", text))
    return warnings


def case_warnings(case: Case) -> list[Notice]:
    """Those of a geometry's warnings that change with the case's programs and its plan."""
    of_battery = [note("battery-assumed", case.battery.assumptions)] if case.battery else []
    of_programs = [*_open_warnings(case), *_enlarged_warnings(case), *group_warnings(case)]
    return unit_warnings(case) + of_programs + of_battery


def _open_warnings(case: Case) -> list[Notice]:
    clauses = open_contacts(case.series_ohm)
    return [
        about_program(program.label, clauses[contact])
        for program in case.programs
        for contact in program.polarity.contacts
        if contact in clauses
    ]


def open_contacts(series_ohm: Mapping[str, float]) -> dict[int, Notice]:
    """Each with the warning for a program that uses it."""
    return {
        int(contact): warning("contact-open", f"contact {contact} is open, by its series_ohm")
        for contact, ohm in series_ohm.items()
        if ohm > OPEN_SERIES_OHM
    }


def _enlarged_warnings(case: Case) -> list[Notice]:
    """One model serves all programs, and the insulated tube cannot serve a monopolar one."""
    has_bipolar = any(CASE not in program.polarity.contacts for program in case.programs)
    if case.mesh.body or not (case.uses_case_electrode and has_bipolar):
        return []
    text = (
        "The stimulator's housing is used as an electrode, so every program was solved with the "
        "far field and not in the insulated tube. The other programs' results can differ from "
        "those without it; set mesh.body = true to have the far field either way."
    )
    return [warning("model-enlarged", text)]


def _end_warnings(anatomy: Anatomy, leads: tuple[PlacedLead, ...]) -> list[Notice]:
    caudal, rostral = contact_span(leads)
    margin = min(caudal - anatomy.s[0], anatomy.s[-1] - rostral)
    if margin >= _NEAR_END_MM:
        return []
    text = (
        f"The contacts come within {margin:.0f} mm of the end of the anatomy; "
        "beyond it the last section was continued in a straight line."
    )
    return [warning("lead-near-end", text)]
