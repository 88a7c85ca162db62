"""The keys of [anatomy]."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cordfield.data.calipers import RANGES_MM
from cordfield.data.label_maps import SCHEMES, STRUCTURES
from cordfield.data.levels import parse_level
from cordfield.meshing.anatomy import DURA_MM
from cordfield.meshing.generalized import GENERALIZED, Section
from cordfield.meshing.template_spine import LEVELS
from cordfield.pipeline.case.fields import LEVEL, LOWER, File, Files, Number, Table

MASK_KEYS = ("cord", "csf", "bone", "grey", "levels", "labels", "vertebrae")
_WITH_MASKS = (
    "scheme",
    "segments",
    "roots",
    "image",
    "levels_from",
    "top_level",
    "nifti_form",
    "assumed_cord",
    "assumed_csf",
)
SECTION_KEYS = tuple(field.name for field in fields(Section))


def _as_measured(column: str) -> Any:
    """The range that this column has in a table of calipers."""
    return Field(ge=RANGES_MM[column][0], le=RANGES_MM[column][1])


def _scheme(value: Any) -> str | dict[str, tuple[int | str, ...]]:
    if isinstance(value, str):
        name = value.strip().lower().replace("_", "-")
        if name in SCHEMES:
            return name
    if not isinstance(value, Mapping) or not value:
        fix = f"use {', '.join(SCHEMES)}, or a table such as {{cord = 1, csf = [2, 3]}}"
        raise ValueError(f"is not known; {fix}")
    table: dict[str, tuple[int | str, ...]] = {}
    for structure, entry in value.items():
        if structure not in STRUCTURES:
            fix = f"use {', '.join(STRUCTURES)}"
            raise ValueError(f"has {structure}, which is not a structure; {fix}")
        labels = tuple(entry) if isinstance(entry, list | tuple) else (entry,)
        if not labels or not all(map(_is_label, labels)):
            fix = "give whole numbers below 65535, or segment names in quotes"
            raise ValueError(f"has {structure} = {entry}; {fix}")
        table[structure] = tuple(one.strip() if isinstance(one, str) else one for one in labels)
    if shared := set(table.get("bone", ())) & {*table.get("cord", ()), *table.get("csf", ())}:
        raise ValueError(f"has {shared.pop()} both as bone and inside the canal; keep one")
    return table


def _is_label(value: Any) -> bool:
    return isinstance(value, str) or (type(value) is int and 0 <= value < 2**16 - 1)


def _by_level(value: Any) -> Any:
    if not isinstance(value, Mapping):
        fix = 'write it as {T9 = "vertebrae_T9.nii.gz", T10 = ...}'
        raise ValueError(f"is not a table of levels; {fix}")
    files = {}
    for name, file in value.items():
        level = parse_level(name)
        if level is None:
            raise ValueError(f"has {name}, which is not a vertebral level; use a name such as T9")
        if level in files:
            raise ValueError(f"has {level} twice; keep one")
        files[level] = file
    return files


def _has_spine(level: str) -> str:
    if level not in LEVELS:
        raise ValueError(f"has no generalized spine; use a level from {LEVELS[0]} to {LEVELS[-1]}")
    return level


def _switch(value: Any) -> Any:
    return float(value) if isinstance(value, bool) else value


Csf = Annotated[Number, _as_measured("dorsal_csf_mm")]
CordWidth = Annotated[Number, _as_measured("cord_width_mm")]
CordDepth = Annotated[Number, _as_measured("cord_ap_mm")]
SchemeNameOrTable = Annotated[str | dict[str, tuple[int | str, ...]], BeforeValidator(_scheme)]


class AssumedCordTable(Table):
    width_mm: CordWidth
    ap_mm: CordDepth
    ventral_csf_mm: Csf


class AssumedCsfTable(Table):
    dorsal_mm: Csf
    ventral_mm: Csf
    lateral_mm: Csf


class AnatomyTable(Table):
    """Where the anatomy comes from: masks, a label map, calipers or the generalized model."""

    cord: Files | None = None
    csf: Files | None = None
    bone: File | None = None
    grey: File | None = None
    levels: File | None = None
    labels: File | None = None
    vertebrae: Annotated[dict[str, File], BeforeValidator(_by_level)] | None = None
    segments: File | None = None
    roots: Files | None = None
    scheme: SchemeNameOrTable | None = None
    levels_from: Annotated[Literal["cord", "discs", "vertebrae"], LOWER] | None = None
    top_level: Annotated[str, LEVEL] | None = None
    image: File | None = None
    nifti_form: Annotated[Literal["qform", "sform"], LOWER] | None = None
    assumed_cord: AssumedCordTable | None = None
    assumed_csf: AssumedCsfTable | None = None
    assumed_wall: Annotated[Number, BeforeValidator(_switch)] | None = Field(None, ge=0, le=2)
    calipers: File | None = None
    generalized: Annotated[str, LEVEL, AfterValidator(_has_spine)] | None = None
    cord_width_mm: CordWidth | None = None
    cord_ap_mm: CordDepth | None = None
    root_entries_mm: Annotated[Number, _as_measured("root_entries_mm")] | None = None
    left_csf_mm: Csf | None = None
    right_csf_mm: Csf | None = None
    ventral_csf_mm: Csf | None = None
    dorsal_csf_mm: Csf | None = None
    canal_width_mm: Annotated[Number, _as_measured("canal_width_mm")] | None = None
    fat_mm: Number | None = Field(None, ge=0, le=20)
    length_mm: Number | None = Field(None, ge=30, le=400)
    grey_matter: bool | None = None
    dura_mm: Number = Field(DURA_MM, ge=0.05, le=1.5)

    @property
    def is_published(self) -> bool:
        """Whether it is one of the generalized models of Solanes et al. (2021)."""
        return self.generalized in GENERALIZED

    @property
    def fit_keys(self) -> dict[str, Any]:
        """Those that the fit depends on. A patient's canal is resized and walled after it."""
        later = {"dorsal_csf_mm", "canal_width_mm", "assumed_wall"}
        return self.model_dump(exclude={"image"} | (set() if self.generalized else later))

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        masks = self.given(*MASK_KEYS)
        sources = self.given("generalized", "calipers")
        others = sources[1:] + masks + self.given(*_WITH_MASKS)
        if sources and others:
            raise ValueError(f"has both {sources[0]} and {others[0]}; keep one source of anatomy")
        if not sources:
            self._check_masks()
        # dorsal_csf_mm also resizes a segmented canal.
        dimensions = self.given(*SECTION_KEYS, "length_mm", "grey_matter")
        dimensions = [key for key in dimensions if key != "dorsal_csf_mm"]
        if dimensions and not self.generalized:
            raise ValueError(
                f"has {dimensions[0]}, which only the generalized model takes; remove it"
            )
        if self.fat_mm is not None and (self.bone or self.assumed_wall):
            both = f"{'bone' if self.bone else 'assumed_wall'} and fat_mm"
            raise ValueError(f"has both {both}, which each say where bone begins; keep one")
        sides = self.given("left_csf_mm", "right_csf_mm")
        if self.canal_width_mm and sides:
            conflict = f"canal_width_mm and {sides[0]}, which each set the canal's width"
            raise ValueError(f"has both {conflict}; keep one")
        return self

    def _check_masks(self) -> None:
        if self.labels and not self.scheme:
            fix = f"add one of {', '.join(SCHEMES)}, or a table of your values"
            raise ValueError(f"has labels and no scheme; {fix}")
        for key, needed in (("scheme", "labels"), ("levels_from", "levels")):
            if self.given(key) and not self.given(needed):
                raise ValueError(f"has {key} and no {needed}; add the file, or remove {key}")
        by_tool = isinstance(self.scheme, str)
        mapped = SCHEMES[self.scheme].structures if isinstance(self.scheme, str) else self.scheme
        present = {*self.given("cord", "csf"), *(mapped or ())} & {"cord", "csf"}
        if not present:
            others = 'labels with a scheme, calipers, or generalized = "T9"'
            raise ValueError(f"needs the masks cord and csf, {others}")
        for name, example in (
            ("cord", "{width_mm = 8, ap_mm = 6.3, ventral_csf_mm = 2}"),
            ("csf", "{dorsal_mm = 4, ventral_mm = 2, lateral_mm = 2.5}"),
        ):
            if name in present and self.given(f"assumed_{name}"):
                raise ValueError(f"has both a segmented {name} and assumed_{name}; keep one")
            if name not in present and not self.given(f"assumed_{name}"):
                why = " (the spinal_cord of TotalSegmentator is the canal)" if by_tool else ""
                fix = f"give its mask as {name}, or state its size as in assumed_{name} = {example}"
                raise ValueError(f"has no {name}{why}; {fix}")
