"""From a case to its leads on its anatomy. Everything that can be refused is refused here, before meshing."""

from dataclasses import dataclass

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.leads import CATALOGUE, LeadModel
from cordfield.meshing.anatomy import ANGLES, OUTER_RADIUS_MM, Anatomy
from cordfield.meshing.deformation import resized_canal, shifted_cord
from cordfield.meshing.lead import PlacedLead, contact_span
from cordfield.meshing.placement import check_clearance, place_lead
from cordfield.meshing.volume_mesh import model_window
from cordfield.pipeline.case.leads import MOST_CONTACTS, CatalogueFile
from cordfield.pipeline.case.loading import did_you_mean, naming, read_toml, validated
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.contacts import CASE
from cordfield.pipeline.poses import find_pose
from cordfield.solvers.circuit import Polarity
from cordfield.solvers.conductivity import bone_fraction

_NEAR_END_MM = 8.0  # the field of a contact has mostly decayed over this length
LONGEST_SPAN_MM = 300.0


@dataclass(frozen=True, eq=False)
class Geometry:
    anatomy: Anatomy
    leads: tuple[PlacedLead, ...]
    first_contact: int  # the number that the user gives the first contact
    warnings: tuple[str, ...]

    @property
    def contact_count(self) -> int:
        return sum(len(lead.model.contacts) for lead in self.leads)

    @property
    def centre_s(self) -> float:
        """The middle of all contacts along the cord."""
        return float(np.mean(contact_span(self.leads)))

    def indexed(self, polarity: Polarity) -> Polarity:
        """From the user's numbers to the lead field's, in which the stimulator's case comes last."""
        anodes, cathodes = (
            {
                self.contact_count if number == CASE else number - self.first_contact: share
                for number, share in side.items()
            }
            for side in (polarity.anodes, polarity.cathodes)
        )
        return Polarity(anodes, cathodes)


def build_geometry(case: Case, anatomy: Anatomy) -> Geometry:
    """Place the leads, and check them and the programs against the anatomy."""
    models = _lead_models(case)
    first = _first_contact(case, models)
    starts = first + np.cumsum([0] + [len(model.contacts) for model in models])
    keys = [f"leads[{k}]" for k in range(len(models))]
    found = [find_pose(anatomy, *entry) for entry in zip(case.leads, models, starts.tolist(), keys, strict=False)]
    poses = [pose for pose, _ in found]

    # Measured leads were located in the scanned anatomy, so they move with the dura and not with the cord.
    centre = float(np.mean([pose.s for pose in poses]))
    if case.anatomy.generalized is None:
        anatomy = resized_canal(anatomy, centre, case.anatomy.dorsal_csf_mm, case.anatomy.canal_width_mm)
    leads = tuple(
        place_lead(anatomy, model, pose, interface_mm=case.tissues.interface_mm, key=key)
        for model, pose, key in zip(models, poses, keys, strict=True)
    )
    anatomy = shifted_cord(anatomy, case.posture.right_shift_mm, case.posture.ventral_shift_mm, centre)
    check_clearance(leads)
    _check_size(anatomy, leads)

    warnings = [*case.repairs, *anatomy.notes]
    for (_, notes), lead, key in zip(found, leads, keys, strict=True):
        warnings += [*notes, *lead.notes, *_bone_warnings(anatomy, lead, key)]
    warnings += [
        f'The dimensions of the lead "{model.name}" are unverified; check them against the maker\'s.'
        for model in dict.fromkeys(models)
        if not model.verified
    ]
    caudal, rostral = contact_span(leads)
    if (margin := min(caudal - anatomy.s[0], anatomy.s[-1] - rostral)) < _NEAR_END_MM:
        warnings.append(
            f"The contacts come within {margin:.0f} mm of the end of the anatomy; beyond it the last section was "
            "continued in a straight line."
        )
    geometry = Geometry(anatomy, leads, first, tuple(warnings))
    for k, program in enumerate(case.programs):
        polarity = program.polarity
        check_contacts(
            geometry, [*polarity.anodes, *polarity.cathodes], f'programs[{k}].contacts = "{program.contacts}"'
        )
    return geometry


def check_contacts(geometry: Geometry, numbers: list[int], source: str) -> None:
    known = range(geometry.first_contact, geometry.first_contact + geometry.contact_count)
    if unknown := [number for number in numbers if number not in known and number != CASE]:
        raise InputError(
            f"{source} uses contact {unknown[0]}, which does not exist; "
            f"the leads have contacts {known[0]} to {known[-1]}."
        )


def _lead_models(case: Case) -> list[LeadModel]:
    entries = case.lead_models
    if case.lead_catalogue is not None:
        table, _ = read_toml(case.lead_catalogue)
        with naming(case.lead_catalogue):
            entries = validated(CatalogueFile, table, case.lead_catalogue.parent).lead_models + entries
    catalogue = dict(CATALOGUE)
    for entry in entries:
        if entry.name in catalogue:
            raise InputError(f'lead_models has name = "{entry.name}", which is taken; give it another.')
        catalogue[entry.name] = entry.build()
    for k, lead in enumerate(case.leads):
        if lead.model not in catalogue:
            raise InputError(f'leads[{k}].model = "{lead.model}" is not known; {did_you_mean(lead.model, catalogue)}')
    models = [catalogue[lead.model] for lead in case.leads]
    if (count := sum(len(model.contacts) for model in models)) > MOST_CONTACTS:
        raise InputError(f"the leads have {count} contacts; use {MOST_CONTACTS} or fewer.")
    return models


def _first_contact(case: Case, models: list[LeadModel]) -> int:
    if case.first_contact is not None:
        return case.first_contact
    if len({model.first_contact for model in models}) > 1:
        raise InputError(
            "some leads count their contacts from 0 and some from 1; set first_contact for the whole case."
        )
    return models[0].first_contact


def _check_size(anatomy: Anatomy, leads: tuple[PlacedLead, ...]) -> None:
    if (span := np.ptp(contact_span(leads))) > LONGEST_SPAN_MM:
        raise InputError(
            f"the contacts span {span:.0f} mm; model leads over {LONGEST_SPAN_MM:g} mm apart in separate cases."
        )
    s = np.linspace(*model_window(leads), 50)
    reach = [
        np.linalg.norm(anatomy.to_local(lead.core[::4])[..., :2], axis=-1).max() + lead.radius_mm for lead in leads
    ]
    furthest = max(anatomy.radius("dura", ANGLES, s[:, None]).max(), *reach)
    if furthest > OUTER_RADIUS_MM - 2:
        raise InputError(
            f"the canal and leads reach {furthest:.0f} mm from the cord's centre, and the model holds "
            f"{OUTER_RADIUS_MM - 2:.0f} mm; check the CSF's size and dura_gap_mm."
        )


def _bone_warnings(anatomy: Anatomy, lead: PlacedLead, key: str) -> list[str]:
    back = lead.core + lead.model.diameter_mm / 2 * lead.outward
    length = np.sum(np.any(bone_fraction(anatomy, back) > 0.5, axis=1)) * (lead.along[1] - lead.along[0])
    sentence = (
        f"{key} has no room under the bone over {length:.0f} mm; a real lead would press the dura toward the cord."
    )
    return [sentence] if length >= 1 else []
