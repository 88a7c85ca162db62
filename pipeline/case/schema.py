"""Every key of a case, with its default and its range. docs/case-file.md explains them."""

from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from cordfield.data.tissues import Tissues
from cordfield.pipeline.case.anatomy import AnatomyTable
from cordfield.pipeline.case.fields import LOWER, Count, File, Number, Table
from cordfield.pipeline.case.leads import LeadModelTable, LeadTable
from cordfield.pipeline.case.plan import PlanTable
from cordfield.pipeline.case.stimulus import Stimulus
from cordfield.pipeline.contacts import CASE, parse_contacts
from cordfield.solvers.circuit import Polarity

FORMAT_VERSION = 1
MOST_FIBERS = 80_000


Conductivity = Annotated[Number, Field(ge=1e-4, le=10)]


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
    case_ohm: Number = Field(Tissues.case_ohm, ge=0, le=1e5)


class PostureTable(Table):
    ventral_shift_mm: Number = Field(0.0, ge=-8, le=8)
    right_shift_mm: Number = Field(0.0, ge=-6, le=6)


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
    root_nodes: Count | None = Field(None, ge=5, le=201)
    across: Count = Field(100, ge=4, le=1000)
    layers: Count = Field(20, ge=2, le=40)
    gate_shift_mv: Number = 9.0
    perception_fraction: Number = Field(0.0, ge=0, le=0.5)
    mix_diameters_um: tuple[Number, ...] = Field((), max_length=20)
    mix_shares: tuple[Annotated[Number, Field(gt=0)], ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        thinnest = min(self.column_diameter_um, *self.mix_diameters_um, 12.8)
        # Thin fibers have more nodes, and each node holds every contact's potential.
        count = self.across * self.layers * max(len(self.mix_diameters_um), 1)
        if thinnest > 0 and count > (most := round(MOST_FIBERS * thinnest / 12.8)):
            raise ValueError(f"asks for {count:,} column fibers; lower across or layers to get {most:,} or fewer")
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
    posture: PostureTable = Field(default_factory=lambda: PostureTable.model_validate({}))
    lead_catalogue: File | None = None
    lead_models: tuple[LeadModelTable, ...] = ()
    first_contact: Count | None = Field(None, ge=0, le=1)
    leads: tuple[LeadTable, ...] = Field(min_length=1, max_length=8)
    programs: tuple[ProgramTable, ...] = Field((), max_length=500)
    fibers: FiberTable = Field(default_factory=lambda: FiberTable.model_validate({}))
    plan: PlanTable = Field(default_factory=lambda: PlanTable.model_validate({}))
    mesh: MeshTable = Field(default_factory=lambda: MeshTable.model_validate({}))

    _repairs: tuple[str, ...] = PrivateAttr(())

    @property
    def repairs(self) -> tuple[str, ...]:
        """What had to be mended in the file's text."""
        return self._repairs

    @property
    def uses_case_electrode(self) -> bool:
        return self.plan.monopolar or any(CASE in {**p.polarity.anodes, **p.polarity.cathodes} for p in self.programs)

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
