"""Where the fitted CSF under the contacts is not what the masks show."""

from collections.abc import Sequence

import numpy as np

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.notices import Notice, warning
from cordfield.meshing.anatomy import ANGLES, Anatomy, to_polar
from cordfield.meshing.lead import PlacedLead
from cordfield.meshing.placement import place_name

# The CSF is averaged over patches: their length in mm, their number of rays, and the difference in
# mm that two edges rounded to 0.5 mm voxels can leave. Rounding averages out over the larger.
_PATCHES = ((3.0, 5, 0.5), (12.0, 9, 0.3))
_THIN_CSF_SHARE = 0.4  # assumed: where a film of CSF is thin, this share of it already matters
# PT_DC in V against dorsal CSF in mm, computed for 2+ 3- 4+ on the generalized T9 (clinical, coarse
# mesh); 3- 4+ changes by the same factors within a tenth up to 5 mm. The value at 0 mm is
# extrapolated. Each 0.1 mm is 12 % at 0.5 mm of CSF, and 4 % at 3.5 mm.
_CSF_MM = (0.0, 0.3, 0.6, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0)
_PT_V = (0.14, 0.245, 0.356, 0.509, 0.953, 1.548, 2.338, 3.369, 4.701)
_THIN_CONUS_MM = (
    25.0  # assumed: this near the cord's tip only roots fire, so that table is no guide
)


def departure_warnings(
    anatomy: Anatomy, leads: Sequence[PlacedLead], first_contact: int
) -> list[Notice]:
    """Compare the CSF under the leads with the masks, whatever made them differ.

    Pass the anatomy as it was fitted: a resized canal or a shifted cord departs on purpose.
    """
    if anatomy.mask_csf is None:
        return []
    rows, angles, contacts = _under_contacts(anatomy, leads)
    fitted, masked, allowed = _compared(anatomy, anatomy.mask_csf, rows, angles)
    excess = fitted - masked
    tip_s = -np.inf if anatomy.conus_s is None else anatomy.conus_s
    over_columns = anatomy.s[rows] > tip_s + _THIN_CONUS_MM

    def under(found: Bools) -> str:
        *others, last = np.unique(contacts[found]) + first_contact
        return f"contacts {', '.join(map(str, others))} and {last}" if others else f"contact {last}"

    warnings = []
    percent = 100 * np.abs(_pt_ratio(fitted, masked) - 1)
    for sign, more, high in ((1, "more", "high"), (-1, "less", "low")):
        if (found := sign * excess > allowed).any():
            k = np.where(found, percent, 0).argmax()
            amount = f"up to {percent[k]:.0f} % " if over_columns[k] else ""
            text = (
                f"Under {under(found)}, the fit has {more} CSF than the masks. "
                f"At {place_name(anatomy, anatomy.s[rows[k]])} it has {abs(excess[k]):.2f} mm "
                f"{more} ({fitted[k]:.2f} against {masked[k]:.2f} mm), "
                f"so PT there may be {amount}too {high}."
            )
            warnings.append(warning("fit-leaves-mask", text))
    if (unseen := np.isnan(masked)).any():
        k = np.flatnonzero(unseen)[fitted[unseen].argmin()]
        text = (
            f"Under {under(unseen)}, a mask has no slices, so the {fitted[k]:.1f} mm of CSF at "
            f"{place_name(anatomy, anatomy.s[rows[k]])} is a guess."
        )
        if over_columns[k]:
            rise = 100 * (_pt_ratio(fitted + 0.1, fitted)[k] - 1)
            text += f" Each 0.1 mm too much raises PT there by about {rise:.0f} %."
        warnings.append(warning("fit-leaves-mask", text))
    return warnings


def _pt_ratio(csf_mm: Floats, other_mm: Floats) -> Floats:
    """PT over one thickness of CSF, as a multiple of that over the other."""
    beyond = np.maximum(np.maximum(csf_mm, other_mm) - _CSF_MM[-1], 0)  # the last slope is kept
    pt, other = (np.interp(mm - beyond, _CSF_MM, _PT_V) for mm in (csf_mm, other_mm))
    return pt / other


def _compared(anatomy: Anatomy, mask_csf: Floats, rows: Ints, angles: Floats) -> Floats:
    """The fit's CSF, the masks' and the difference allowed (3, places), on the worse patch."""
    rays = mask_csf.shape[1]
    columns = np.rint(angles / (2 * np.pi) * rays).astype(np.intp)
    each = slice(None, None, len(ANGLES) // rays)
    tables = anatomy.canal[:, each] - anatomy.cord[:, each], mask_csf
    patches = []
    for length_mm, width, rounding_mm in _PATCHES:
        half = round(length_mm / 2 / (anatomy.s[1] - anatomy.s[0]))
        along = np.clip(rows[:, None] + np.arange(-half, half + 1), 0, len(anatomy.s) - 1)
        around = (columns[:, None] + np.arange(width) - width // 2) % rays
        patch = along[:, :, None], around[:, None]
        fitted, masked = (table[patch].mean(axis=(1, 2)) for table in tables)
        allowed = np.minimum(rounding_mm, _THIN_CSF_SHARE * np.maximum(fitted, masked))
        patches.append(np.stack([fitted, masked, allowed]))
    small, large = (abs(fitted - masked) / allowed for fitted, masked, allowed in patches)
    return np.where(large > small, patches[1], patches[0])


def _under_contacts(anatomy: Anatomy, leads: Sequence[PlacedLead]) -> tuple[Ints, Floats, Ints]:
    """Sections and angles along each column of contacts, with the index of the nearest contact."""
    points, nearest, first = [], [], 0
    for lead in leads:
        contacts = lead.model.contacts
        for across in {contact.across_mm for contact in contacts}:
            column = np.flatnonzero([contact.across_mm == across for contact in contacts])
            centres = np.array([contacts[k].along_mm for k in column])
            half = max(contacts[k].length_mm for k in column) / 2
            along = np.arange(centres.min() - half, centres.max() + half, 0.5)
            points.append(lead.at(along, np.full_like(along, across)))
            nearest.append(first + column[np.abs(along[:, None] - centres).argmin(axis=1)])
        first += len(contacts)
    _, angles, s = to_polar(anatomy.to_local(np.concatenate(points)))
    rows = np.rint(np.interp(s, anatomy.s, np.arange(len(anatomy.s)))).astype(np.intp)
    return rows, angles, np.concatenate(nearest)
