"""Every key of a case, with its default and its range. docs/case-file.md explains them."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from cordfield.data.tissues import Tissues
from cordfield.meshing.placement import LEAST_GAP_MM
from cordfield.pipeline.case.fields import LOWER, UPPER, Count, File, Number, Table
from cordfield.pipeline.case.stimulus import Stimulus
from cordfield.pipeline.contacts import parse_contacts
from cordfield.solvers.circuit import Polarity

FORMAT_VERSION = 1


Conductivity = Annotated[Number, Field(ge=1e-4, le=10)]
Csf = Annotated[Number, Field(ge=0.25, le=12)]

MASK_KEYS = ("cord", "csf", "bone", "grey", "levels")
SECTION_KEYS = (
    "cord_width_mm",
    "cord_ap_mm",
    "root_entries_mm",
    "left_csf_mm",
    "right_csf_mm",
    "ventral_csf_mm",
    "dorsal_csf_mm",
)


class AnatomyTable(Table):
    cord: File | None = None
    csf: File | None = None
    bone: File | None = None
    grey: File | None = None
    levels: File | None = None
    generalized: Annotated[Literal["T8", "T9", "T10"], UPPER] | None = None
    cord_width_mm: Number | None = Field(None, ge=4, le=16)
    cord_ap_mm: Number | None = Field(None, ge=3.5, le=12)
    root_entries_mm: Number | None = Field(None, ge=2, le=12)
    left_csf_mm: Csf | None = None
    right_csf_mm: Csf | None = None
    ventral_csf_mm: Csf | None = None
    dorsal_csf_mm: Csf | None = None
    canal_width_mm: Number | None = Field(None, ge=6, le=30)
    fat_mm: Number | None = Field(None, ge=0, le=20)
    length_mm: Number | None = Field(None, ge=30, le=400)
    grey_matter: bool | None = None
    dura_mm: Number = Field(0.3, ge=0.05, le=1.5)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        masks = self.given(*MASK_KEYS)
        if self.generalized and masks:
            raise ValueError(f"has both generalized and {masks[0]}; keep the masks or the generalized model")
        if not self.generalized:
            if not (self.cord and self.csf):
                raise ValueError('needs the masks cord and csf, or generalized = "T9"')
            if dimensions := self.given(*SECTION_KEYS, "canal_width_mm", "length_mm", "grey_matter"):
                raise ValueError(f"has {dimensions[0]}, which only the generalized model takes; remove it")
        if self.bone and self.fat_mm is not None:
            raise ValueError("has both bone and fat_mm, which each say where bone begins; keep one")
        if self.canal_width_mm and (sides := self.given("left_csf_mm", "right_csf_mm")):
            raise ValueError(f"has both canal_width_mm and {sides[0]}, which each set the canal's width; keep one")
        return self


class TissueTable(Table):
    white_across: Conductivity = Tissues.white_across
    white_along: Conductivity = Tissues.white_along
    grey: Conductivity = Tissues.grey
    csf: Conductivity = Tissues.csf
    dura: Conductivity = Tissues.dura
    fat: Conductivity = Tissues.fat
    bone: Conductivity = Tissues.bone
    interface: Conductivity = Tissues.interface
    interface_mm: Number = Field(Tissues.interface_mm, ge=0.001, le=1)


class LeadTable(Table):
    model: Annotated[str, LOWER] = "percutaneous-8"
    level: Annotated[str, UPPER] | None = None
    z_mm: Number | None = None
    offset_mm: Number = Field(0.0, ge=-500, le=500)
    lateral_mm: Number = 0.0
    dura_gap_mm: Number = Field(0.1, ge=LEAST_GAP_MM, le=6)

    @model_validator(mode="after")
    def _one_position(self) -> Self:
        if len(given := self.given("level", "z_mm")) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}; keep one")
        return self


class ProgramTable(Stimulus):
    name: str | None = None
    contacts: str
    control: Annotated[Literal["voltage", "current"], LOWER] = "voltage"
    discomfort_ratio: Number = Field(1.4, ge=1, le=5)

    @property
    def polarity(self) -> Polarity:
        return parse_contacts(self.contacts)

    @property
    def label(self) -> str:
        return self.name or self.contacts

    @field_validator("contacts")
    @classmethod
    def _readable(cls, text: str) -> str:
        parse_contacts(text)
        return text

    @model_validator(mode="after")
    def _shares_need_current(self) -> Self:
        if self.control == "voltage" and "%" in self.contacts:
            raise ValueError('splits the current, which voltage control cannot do; add control = "current"')
        return self


class FiberTable(Table):
    model: Annotated[str, LOWER] = "whb"
    root_model: Annotated[str, LOWER] | None = None
    column_diameter_um: Number = 12.8
    root_diameter_um: Number = 15.0
    root_nodes: Count = Field(21, ge=5, le=201)
    across: Count = Field(100, ge=4, le=1000)
    layers: Count = Field(20, ge=2, le=40)
    gate_shift_mv: Number = 9.0
    perception_fraction: Number = Field(0.0, ge=0, le=0.5)
    mix_diameters_um: tuple[Number, ...] = Field((), max_length=20)
    mix_shares: tuple[Annotated[Number, Field(gt=0)], ...] = ()

    @model_validator(mode="after")
    def _shares_match(self) -> Self:
        if self.mix_shares and len(self.mix_shares) != len(self.mix_diameters_um):
            raise ValueError("needs as many mix_shares as mix_diameters_um; give one share for each diameter")
        return self


class MeshTable(Table):
    resolution: Annotated[Literal["coarse", "normal", "fine"], LOWER] = "normal"


class Case(Table):
    """A validated case. Get one from `load_case`."""

    format_version: Count = FORMAT_VERSION
    name: str = "Unnamed case"
    anatomy: AnatomyTable
    tissues: TissueTable = Field(default_factory=lambda: TissueTable.model_validate({}))
    leads: tuple[LeadTable, ...] = Field(min_length=1, max_length=8)
    programs: tuple[ProgramTable, ...] = ()
    fibers: FiberTable = Field(default_factory=lambda: FiberTable.model_validate({}))
    mesh: MeshTable = Field(default_factory=lambda: MeshTable.model_validate({}))

    @field_validator("format_version")
    @classmethod
    def _known(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"is not one that this cordfield reads ({FORMAT_VERSION}); upgrade cordfield")
        return version

    @field_validator("programs")
    @classmethod
    def _distinct_names(cls, programs: tuple[ProgramTable, ...]) -> tuple[ProgramTable, ...]:
        labels = [program.label for program in programs]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f'has two entries called "{repeated[0]}"; give each its own name')
        return programs
