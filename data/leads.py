"""The catalogue of leads."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Contact:
    """One contact, located by its centre."""

    along_mm: float  # from the rostral tip
    length_mm: float


@dataclass(frozen=True)
class LeadModel:
    """A cylindrical lead with ring contacts, listed from the rostral tip."""

    name: str
    diameter_mm: float
    contacts: tuple[Contact, ...]

    @property
    def span_mm(self) -> tuple[float, float]:
        """Where the first contact begins and the last one ends, from the tip."""
        first, last = self.contacts[0], self.contacts[-1]
        return first.along_mm - first.length_mm / 2, last.along_mm + last.length_mm / 2


# Solanes et al. 2021: 3 mm contacts with 4 mm gaps. The 2 mm tip is our assumption.
CATALOGUE = {"percutaneous-8": LeadModel("percutaneous-8", 1.3, tuple(Contact(3.5 + 7 * k, 3.0) for k in range(8)))}
