"""The keys of the circuit-probability study, and the parameter sets of Wang et al. 2020."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cordfield.fibers.circuit_probability import Circuit, Firing
from cordfield.pipeline.case.fields import LOWER, File, Number, Table
from cordfield.pipeline.case.stimulus import Stimulus

Key = Literal["r1_ohm", "r2_ohm", "r3_ohm", "c_nf", "l_h", "alpha_per_s", "beta_v", "threshold_v"]
Shape = Literal[
    "negative_square", "positive_square", "negative_biphasic", "positive_biphasic", "negative_sine", "positive_sine"
]
KEYS = (*(field.name for field in fields(Circuit)), "alpha_per_s", "beta_v", "threshold_v")
# In the order of KEYS. Sets 1 and 3 are from the main text, the others from the supplement.
PRESETS: dict[str, tuple[float | None, ...]] = {
    "set1": (345_000, 5000, 10_000, 9, 1.9545, 2000, 0.1, -0.6),
    "set3": (16_579, 100, 3000, 12, 2.1109, None, None, -0.09),
    "s4.1": (16_579, 100, 3000, 12, 2.1109, 1200, 0.01, -0.08),
    "s4.2": (11_052, 100, 3000, 12, 0.5277, 2000, 0.04, -0.048),
    **{
        f"s5-{r1}-{r3}": (r1, 100, r3, 12, 0.1938, 2000, 0.1, -0.1)
        for r1 in (5181, 10_362, 20_723)
        for r3 in (200, 2000)
    },
    "s6.2.1a": (80_000, 300, 1700, 18, 0.1086, None, None, None),
    "s6.2.1bc": (2656, 1800, 800, 18, 0.0813, None, None, None),
    "s6.2.1d": (2000, 1350, 500, 10, 0.1464, None, None, None),
    "s6.2.1e": (3701, 350, 500, 10, 0.1464, None, None, None),
    "s6.2.1f": (9000, 1350, 500, 10, 0.2326, None, None, None),
    "s6.3.1.1": (60_286, 1800, 2000, 4, 5.2335, 600, 0.8, -0.7),
    "s6.3.1.2": (72_343, 4600, 14_400, 4, 5.2335, 1500, 0.06, -9.69),
    "s6.3.1.3": (100, 100, 300, 100, 0.1621, 45_000, 0.0075, -0.006),
    "s6.4.1": (12_384, 1200, 18_000, 10, 4.9687, 13_000, 0.5, -0.35),
    "s6.5.1": (90_000, 100, 600, 12, 0.1629, 17_000, 0.58, -0.22),
}


class CircuitTable(Table):
    """A published set, and the values that replace some of its own."""

    preset: Annotated[str, LOWER] = "set3"
    r1_ohm: Number | None = Field(None, ge=1, le=1e8)
    r2_ohm: Number | None = Field(None, ge=0, le=1e7)
    r3_ohm: Number | None = Field(None, ge=0, le=1e7)
    c_nf: Number | None = Field(None, ge=0.01, le=1e5)
    l_h: Number | None = Field(None, ge=1e-4, le=1e3)
    threshold_v: Number | None = Field(None, ge=-100, lt=0)

    @field_validator("preset")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in PRESETS:
            raise ValueError(f"is not a published set; use one of {', '.join(PRESETS)}")
        return name

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if missing := [key for key, value in self.values.items() if value is None]:
            raise ValueError(f'needs {", ".join(missing)}, which preset = "{self.preset}" lacks; give your own')
        return self

    @property
    def values(self) -> dict[str, Any]:
        published = zip(KEYS, PRESETS[self.preset], strict=True)
        own = {key: value for key, value in published if key in type(self).model_fields}
        return own | {key: getattr(self, key) for key in self.given(*own)}

    @property
    def circuit(self) -> Circuit:
        return Circuit(*(self.values[field.name] for field in fields(Circuit)))


class ModelTable(CircuitTable):
    preset: Annotated[str, LOWER] = "set1"
    alpha_per_s: Number | None = Field(None, gt=0, le=1e8)
    beta_v: Number | None = Field(None, ge=1e-9, le=1000)
    exponent: Number = Field(1, ge=0.1, le=10)
    offset: Number = Field(0, ge=0, le=1)

    @property
    def firing(self) -> Firing:
        values = self.values
        return Firing(values["alpha_per_s"], values["beta_v"], values["threshold_v"], self.exponent, self.offset)


class Parameters(Table):
    model: ModelTable = Field(default_factory=lambda: ModelTable.model_validate({}))
    strength_duration: CircuitTable = Field(default_factory=lambda: CircuitTable.model_validate({}))
    shape: Annotated[Shape, LOWER] = "positive_sine"
    currents_ua: list[Annotated[Number, Field(gt=0, le=1e6)]] = Field([40, 50, 70, 200], min_length=1, max_length=6)
    lowest_hz: Number = Field(100, ge=5, le=100_000)
    highest_hz: Number = Field(6000, ge=5, le=100_000)
    stimulus: Stimulus = Field(default_factory=lambda: Stimulus.model_validate({}))
    polarity: Annotated[Literal["cathodic", "anodic"], LOWER] = "cathodic"
    measured_file: File | None = None
    fit: list[Annotated[Key, LOWER]] = Field(["alpha_per_s", "beta_v", "threshold_v"], min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.lowest_hz >= self.highest_hz:
            raise ValueError(f"has lowest_hz = {self.lowest_hz:g}, which is not below highest_hz; lower it")
        if len(set(self.fit)) < len(self.fit):
            raise ValueError("has a key twice in fit; name each once")
        if zeros := [key for key in self.fit if self.model.values[key] == 0]:
            raise ValueError(f"has {zeros[0]} in fit, which cannot start from 0; give it a first guess in [model]")
        return self
