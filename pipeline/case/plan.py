"""The keys of [plan]."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cordfield.data.levels import parse_place
from cordfield.pipeline.case.delivery import Delivery
from cordfield.pipeline.case.fields import LOWER, ONE_OR_MORE, ContactNumber, Count, Number
from cordfield.pipeline.case.profiles import DISCOMFORT_RATIO

# The keys that limit a program at its amplitude, each with the way in which a value is written.
LIMITS = {
    "max_amplitude": "{}",
    "max_current_ma": "{} mA",
    "max_stimulator_v": "{} V on a stimulator",
    "max_charge_uc": "{} µC per phase",
    "max_charge_density_uc_cm2": "{} µC/cm² per phase",
    "max_shannon_k": "a Shannon k of {}",
}
# The limit that max_amplitude stands for under each control.
AMPLITUDE_LIMITS = {"current": "max_current_ma", "voltage": "max_stimulator_v"}
# The keys whose combinations are the placements to compare.
PLACEMENT_KEYS = ("levels", "laterals_mm", "separations_mm", "staggers_mm", "lead_models")
AUTO = "auto"  # in `levels`: those from which the target may be reached
NO_LIMIT = "none"  # lifts a profile's limit, as TOML has no empty value


def limit_text(key: str, value: float, control: str) -> str:
    """A value of one of LIMITS, with its unit."""
    return LIMITS[AMPLITUDE_LIMITS[control] if key == "max_amplitude" else key].format(
        f"{value:.4g}"
    )


def _unless_lifted(value: Any) -> Any:
    return None if isinstance(value, str) and value.strip().lower() == NO_LIMIT else value


def _place_or_auto(value: Any) -> str:
    return AUTO if str(value).strip().lower() == AUTO else str(parse_place(str(value)))


Weight = Annotated[Number, Field(ge=0, le=1000)]
Limit = Annotated[Annotated[Number, Field(gt=0)] | None, BeforeValidator(_unless_lifted)]


class PlanTable(Delivery):
    target: str | None = None
    avoid: str | None = None
    control: Annotated[Literal["voltage", "current"], LOWER] | None = None
    discomfort_ratio: Number = Field(DISCOMFORT_RATIO, gt=1, le=5)
    top: Count = Field(10, ge=1, le=50)

    exclude: tuple[ContactNumber, ...] = ()
    max_contacts: Count = Field(4, ge=2, le=8)
    max_amplitude: Limit = None
    max_current_ma: Limit = None
    max_stimulator_v: Limit = None
    max_charge_uc: Limit = None
    max_charge_density_uc_cm2: Limit = None
    max_shannon_k: Limit = None
    monopolar: bool = False
    interleave: bool = False
    steering: bool = False
    steering_step_percent: Number = Field(5.0, ge=0.5, le=50)

    spill_weight: Weight = 100.0
    avoid_weight: Weight = 100.0
    root_weight: Weight = 10.0
    energy_weight: Weight = 2.0

    robustness: bool = False
    worst_case: bool = False
    posture_mm: Number = Field(1.0, ge=0, le=4)
    slip_mm: Number = Field(3.5, ge=0, le=30)
    drift_mm: Number = Field(1.0, ge=0, le=4)

    levels: Annotated[tuple[Annotated[str, BeforeValidator(_place_or_auto)], ...], ONE_OR_MORE] = ()
    laterals_mm: tuple[Number, ...] = ()
    separations_mm: tuple[Annotated[Number, Field(gt=0)], ...] = ()
    staggers_mm: tuple[Number, ...] = ()
    lead_models: Annotated[tuple[Annotated[str, LOWER], ...], ONE_OR_MORE] = ()

    @property
    def chosen_control(self) -> Literal["voltage", "current"]:
        return self.control or ("current" if self.steering else "voltage")

    @property
    def is_below_perception(self) -> bool:
        """Whether its programs are not meant to be felt. They are then mapped at DT."""
        if self.share_of_pt:
            return self.share_of_pt < 1
        return self.is_train

    @property
    def limits(self) -> dict[str, float]:
        """Those of LIMITS that apply."""
        return {key: getattr(self, key) for key in self.given(*LIMITS)}

    @property
    def lifted_limits(self) -> dict[str, str]:
        """Those that were expressly lifted, as a case file says it."""
        return {
            key: NO_LIMIT
            for key in LIMITS
            if key in self.model_fields_set and getattr(self, key) is None
        }
