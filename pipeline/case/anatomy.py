"""The keys of [anatomy]."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cordfield.pipeline.case.fields import UPPER, File, Number, Table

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
            if dimensions := self.given(*SECTION_KEYS[:-1], "length_mm", "grey_matter"):
                raise ValueError(f"has {dimensions[0]}, which only the generalized model takes; remove it")
        if self.bone and self.fat_mm is not None:
            raise ValueError("has both bone and fat_mm, which each say where bone begins; keep one")
        if self.canal_width_mm and (sides := self.given("left_csf_mm", "right_csf_mm")):
            raise ValueError(f"has both canal_width_mm and {sides[0]}, which each set the canal's width; keep one")
        return self
