"""The keys of [anatomy]."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cordfield.data.levels import LEVEL_NUMBERS
from cordfield.data.schemes import SCHEMES, STRUCTURES
from cordfield.pipeline.case.fields import LOWER, UPPER, File, Number, Table

Csf = Annotated[Number, Field(ge=0.25, le=12)]
MASK_KEYS = ("cord", "csf", "bone", "grey", "levels", "labels")
_WITH_MASKS = ("scheme", "image", "levels_from", "top_level", "nifti_form", "assumed_cord", "assumed_csf")
SECTION_KEYS = (
    "cord_width_mm",
    "cord_ap_mm",
    "root_entries_mm",
    "left_csf_mm",
    "right_csf_mm",
    "ventral_csf_mm",
    "dorsal_csf_mm",
)


def _scheme(value: Any) -> str | dict[str, tuple[int | str, ...]]:
    if isinstance(value, str) and (name := value.strip().lower().replace("_", "-")) in SCHEMES:
        return name
    if not isinstance(value, Mapping) or not value:
        raise ValueError(f"is not known; use {', '.join(SCHEMES)}, or a table such as {{cord = 1, csf = [2, 3]}}")
    table: dict[str, tuple[int | str, ...]] = {}
    for structure, entry in value.items():
        if structure not in STRUCTURES:
            raise ValueError(f"has {structure}, which is not a structure; use {', '.join(STRUCTURES)}")
        labels = tuple(entry) if isinstance(entry, list | tuple) else (entry,)
        if not labels or not all(isinstance(one, str) or (type(one) is int and 0 <= one < 65535) for one in labels):
            raise ValueError(f"has {structure} = {entry}; give whole numbers below 65535, or segment names in quotes")
        table[structure] = tuple(label.strip() if isinstance(label, str) else label for label in labels)
    if shared := set(table.get("bone", ())) & {*table.get("cord", ()), *table.get("csf", ())}:
        raise ValueError(f"has {shared.pop()} both as bone and inside the canal; keep one")
    return table


def _level(value: Any) -> str:
    if (name := str(value).strip().upper()) not in LEVEL_NUMBERS:
        raise ValueError("is not a vertebral level; use a name such as T7")
    return name


class AssumedCordTable(Table):
    width_mm: Number = Field(ge=4, le=16)
    ap_mm: Number = Field(ge=3.5, le=12)
    ventral_csf_mm: Csf


class AssumedCsfTable(Table):
    dorsal_mm: Csf
    ventral_mm: Csf
    lateral_mm: Csf


class AnatomyTable(Table):
    cord: File | None = None
    csf: File | None = None
    bone: File | None = None
    grey: File | None = None
    levels: File | None = None
    labels: File | None = None
    scheme: Annotated[str | dict[str, tuple[int | str, ...]], BeforeValidator(_scheme)] | None = None
    levels_from: Annotated[Literal["cord", "discs", "vertebrae"], LOWER] | None = None
    top_level: Annotated[str, BeforeValidator(_level)] | None = None
    image: File | None = None
    nifti_form: Annotated[Literal["qform", "sform"], LOWER] | None = None
    assumed_cord: AssumedCordTable | None = None
    assumed_csf: AssumedCsfTable | None = None
    calipers: File | None = None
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
        sources = self.given("generalized", "calipers")
        if sources and (others := sources[1:] + masks + self.given(*_WITH_MASKS)):
            raise ValueError(f"has both {sources[0]} and {others[0]}; keep one source of anatomy")
        if not sources:
            self._check_masks()
        if not self.generalized and (dimensions := self.given(*SECTION_KEYS[:-1], "length_mm", "grey_matter")):
            raise ValueError(f"has {dimensions[0]}, which only the generalized model takes; remove it")
        if self.bone and self.fat_mm is not None:
            raise ValueError("has both bone and fat_mm, which each say where bone begins; keep one")
        if self.canal_width_mm and (sides := self.given("left_csf_mm", "right_csf_mm")):
            raise ValueError(f"has both canal_width_mm and {sides[0]}, which each set the canal's width; keep one")
        return self

    def _check_masks(self) -> None:
        if self.labels and not self.scheme:
            raise ValueError(f"has labels and no scheme; add one of {', '.join(SCHEMES)}, or a table of your values")
        for key, needed in (("scheme", "labels"), ("levels_from", "levels")):
            if self.given(key) and not self.given(needed):
                raise ValueError(f"has {key} and no {needed}; add the file, or remove {key}")
        mapped = SCHEMES[self.scheme].structures if isinstance(self.scheme, str) else self.scheme or {}
        present = {*self.given("cord", "csf"), *mapped} & {"cord", "csf"}
        if not present:
            raise ValueError('needs the masks cord and csf, labels with a scheme, calipers, or generalized = "T9"')
        for name, example in (
            ("cord", "{width_mm = 8, ap_mm = 6.3, ventral_csf_mm = 2}"),
            ("csf", "{dorsal_mm = 4, ventral_mm = 2, lateral_mm = 2.5}"),
        ):
            if name in present and self.given(f"assumed_{name}"):
                raise ValueError(f"has both a segmented {name} and assumed_{name}; keep one")
            if name not in present and not self.given(f"assumed_{name}"):
                why = " (the spinal_cord of TotalSegmentator is the canal)" if isinstance(self.scheme, str) else ""
                raise ValueError(
                    f"has no {name}{why}; give its mask as {name}, or state its size as in assumed_{name} = {example}"
                )
