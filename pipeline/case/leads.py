"""The keys that describe and place leads, and the catalogue of lead models."""

from itertools import accumulate, cycle, islice
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cordfield.meshing.lead import LEAST_GAP_MM, Contact, LeadModel
from cordfield.pipeline.case.catalogues import Catalogue, CatalogueFile, Entry
from cordfield.pipeline.case.fields import (
    LEVEL,
    LOWER,
    ONE_OR_MORE,
    PLACE,
    UPPER,
    ContactNumber,
    Count,
    File,
    Number,
    Table,
)

MOST_CONTACTS = 64
PAIR_APART_MM = 2.5  # two cylindrical leads side by side, as in Solanes et al. 2021
_LONGEST_LEAD_MM = 200.0  # assumed: of the contacts' far end, from the tip
_PADDLE_RIMS_MM = 0.4  # assumed: the insulation beside a paddle's contacts, on both sides together

Size = Annotated[Number, Field(ge=0.2, le=50)]
Sizes = Annotated[tuple[Size, ...], ONE_OR_MORE]
ColumnLength = Annotated[Count, Field(ge=1, le=16)]
_PADDLE_KEYS = ("columns", "contact_width_mm", "column_gap_mm", "width_mm", "thickness_mm")


class LeadModelTable(Entry):
    """The dimensions of a cylindrical lead or a paddle that the catalogue lacks."""

    contacts: Count | None = Field(None, ge=1, le=MOST_CONTACTS)
    diameter_mm: Number | None = Field(None, ge=0.4, le=4)
    contact_length_mm: Sizes = Field(min_length=1)
    gap_mm: Sizes = Field(min_length=1)
    columns: tuple[ColumnLength, ...] | None = Field(None, min_length=1, max_length=8)
    contact_width_mm: Size | None = None
    column_gap_mm: Size | None = None
    width_mm: Number | None = Field(None, ge=2, le=20)
    thickness_mm: Number | None = Field(None, ge=0.3, le=4)
    tip_mm: Number = Field(2.0, ge=0.5, le=12)
    first_contact: Count = Field(0, ge=0, le=1)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        shape_keys = set(self.given("contacts", "diameter_mm", *_PADDLE_KEYS))
        if shape_keys not in ({"contacts", "diameter_mm"}, set(_PADDLE_KEYS)):
            paddle = ", ".join(_PADDLE_KEYS)
            raise ValueError(
                f"needs contacts and diameter_mm for a cylinder, or {paddle} for a paddle"
            )
        for count in self.columns or [self.contacts or 0]:
            for key, needed in (("contact_length_mm", count), ("gap_mm", count - 1)):
                given = len(getattr(self, key))
                if given not in (1, needed):
                    fix = f"give one value or {needed}"
                    raise ValueError(f"has {given} values of {key} for {count} contacts; {fix}")
        model = self.build()
        reach = max(abs(contact.across_mm) + contact.width_mm / 2 for contact in model.contacts)
        least_width = 2 * reach + _PADDLE_RIMS_MM
        if model.width_mm and model.width_mm < least_width:
            fix = f"use a width_mm of {least_width:g} or more"
            raise ValueError(f"has contacts wider than the paddle; {fix}")
        if model.span_mm[1] > _LONGEST_LEAD_MM:
            fix = "check its lengths and gaps, which are in mm"
            raise ValueError(f"is {model.span_mm[1]:g} mm long; {fix}")
        return self

    def build(self) -> LeadModel:
        """A paddle's columns go from left to right and are centred."""
        columns = [self._column(count) for count in self.columns or [self.contacts or 0]]
        extents = [start + length for start, length in (column[-1] for column in columns)]
        width = self.contact_width_mm or 0.0
        contacts = []
        for k, (column, extent) in enumerate(zip(columns, extents, strict=True)):
            across = (k - (len(columns) - 1) / 2) * (width + (self.column_gap_mm or 0.0))
            first = self.tip_mm + (max(extents) - extent) / 2
            for start, length in column:
                contacts.append(Contact(first + start + length / 2, length, across, width))
        return LeadModel(
            name=self.name,
            diameter_mm=self.diameter_mm or self.thickness_mm or 0.0,
            contacts=tuple(contacts),
            width_mm=self.width_mm,
            first_contact=self.first_contact,
            source=self.source,
            verified=self.verified,
        )

    def _column(self, count: int) -> list[tuple[float, float]]:
        """The start and the length of each contact in a line, from the start of the first."""
        lengths = list(islice(cycle(self.contact_length_mm), count))  # one value stands for all
        pitches = [length + gap for length, gap in zip(lengths[:-1], cycle(self.gap_mm))]
        return list(zip(accumulate(pitches, initial=0.0), lengths, strict=True))


class LeadFile(CatalogueFile):
    lead_models: tuple[LeadModelTable, ...]


LEADS = Catalogue[LeadModelTable]("lead", LeadFile)
CATALOGUE = {name: entry.build() for name, entry in LEADS.built_in.items()}


class XrayRow(Table):
    contact: ContactNumber
    level: Annotated[str, LEVEL]
    fraction: Number = Field(ge=-0.5, le=1.5)
    lateral_mm: Number
    behind_mm: Number | None = Field(None, gt=0, le=50)
    # What the contacts were numbered and scaled by, so that a case which differs is noticed.
    tip_contact: ContactNumber | None = None
    model: Annotated[str, LOWER] | None = None


class LeadTable(Table):
    """One lead: its model, and where it lies."""

    model: Annotated[str, LOWER] = "percutaneous-8"
    level: Annotated[str, PLACE] | None = None
    z_mm: Number | None = None
    points: File | tuple[tuple[Number, Number, Number], ...] | None = None
    points_space: Annotated[Literal["RAS", "LPS"], UPPER] | None = None
    points_mark: Annotated[Literal["contacts", "tip"], LOWER] = "contacts"
    xray: File | tuple[XrayRow, ...] | None = None
    xray_magnification: Number = Field(1.0, ge=0.5, le=3)
    retrograde: bool | None = None  # None leaves it to the labels of measured contacts
    offset_mm: Number = Field(0.0, ge=-500, le=500)
    lateral_mm: Number = 0.0
    slant_deg: Number = Field(0.0, ge=-20, le=20)
    dura_gap_mm: Number = Field(0.1, ge=0, le=6)

    @property
    def gap_mm(self) -> float:
        return max(self.dura_gap_mm, LEAST_GAP_MM)

    @model_validator(mode="after")
    def _one_position(self) -> Self:
        given = self.given("level", "z_mm", "points", "xray")
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}; keep one")
        if given and given[0] in ("points", "xray") and not getattr(self, given[0]):
            raise ValueError(f"has an empty {given[0]}; give its rows")
        return self
