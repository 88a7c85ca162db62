"""Lead models, and the catalogue of them."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from itertools import accumulate


@dataclass(frozen=True)
class Contact:
    """One contact, located by its centre."""

    along_mm: float  # from the rostral tip
    length_mm: float
    across_mm: float = 0.0  # on a paddle: from its midline, the patient's right positive
    width_mm: float = 0.0


@dataclass(frozen=True)
class LeadModel:
    """A cylinder with ring contacts, or with `width_mm` a paddle. Contacts are listed in the order of their numbers."""

    name: str
    diameter_mm: float  # a paddle's thickness
    contacts: tuple[Contact, ...]
    width_mm: float | None = None
    first_contact: int = 0
    source: str = ""
    verified: bool = False

    @property
    def span_mm(self) -> tuple[float, float]:
        """Where the contacts begin and end, from the tip."""
        return (
            min(contact.along_mm - contact.length_mm / 2 for contact in self.contacts),
            max(contact.along_mm + contact.length_mm / 2 for contact in self.contacts),
        )


def lead_model(
    *,
    name: str,
    contact_length_mm: float | Sequence[float],
    gap_mm: float | Sequence[float],
    contacts: int = 0,
    diameter_mm: float = 0.0,
    columns: Sequence[int] = (),
    contact_width_mm: float = 0.0,
    column_gap_mm: float = 0.0,
    width_mm: float | None = None,
    thickness_mm: float = 0.0,
    tip_mm: float = 2.0,
    first_contact: int = 0,
    source: str = "",
    verified: bool = False,
) -> LeadModel:
    """A model from the keys of a catalogue entry. A paddle's columns go from left to right and are centred."""
    rows = []
    for count in columns or [contacts]:
        lengths = list(contact_length_mm) if isinstance(contact_length_mm, Sequence) else [contact_length_mm] * count
        gaps = list(gap_mm) if isinstance(gap_mm, Sequence) else [gap_mm] * (count - 1)
        starts = accumulate((length + gap for length, gap in zip(lengths, gaps, strict=False)), initial=0.0)
        rows.append(list(zip(starts, lengths, strict=True)))
    longest = max(sum(row[-1]) for row in rows)
    listed = []
    for k, row in enumerate(rows):
        across = (k - (len(rows) - 1) / 2) * (contact_width_mm + column_gap_mm)
        first = tip_mm + (longest - sum(row[-1])) / 2
        listed += [Contact(first + start + length / 2, length, across, contact_width_mm) for start, length in row]
    return LeadModel(name, diameter_mm or thickness_mm, tuple(listed), width_mm, first_contact, source, verified)


_ENTRIES = tomllib.loads((resources.files(__package__) / "lead_catalogue.toml").read_text())["lead_models"]
CATALOGUE = {entry["name"]: lead_model(**entry) for entry in _ENTRIES}
