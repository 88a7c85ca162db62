"""The keys of [plan]."""

from typing import Annotated, Literal

from pydantic import Field

from cordfield.pipeline.case.fields import LOWER, UPPER, Count, Number
from cordfield.pipeline.case.stimulus import Stimulus

Weight = Annotated[Number, Field(ge=0, le=1000)]


class PlanTable(Stimulus):
    target: str | None = None
    avoid: str | None = None
    control: Annotated[Literal["voltage", "current"], LOWER] | None = None
    discomfort_ratio: Number = Field(1.4, gt=1, le=5)
    top: Count = Field(10, ge=1, le=50)

    exclude: tuple[Count, ...] = ()
    max_contacts: Count = Field(4, ge=2, le=8)
    max_amplitude: Number | None = Field(None, gt=0)
    max_charge_uc: Number | None = Field(None, gt=0)
    max_charge_density_uc_cm2: Number | None = Field(None, gt=0)
    monopolar: bool = False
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

    levels: tuple[Annotated[str, UPPER], ...] = ()
    laterals_mm: tuple[Number, ...] = ()
    separations_mm: tuple[Annotated[Number, Field(gt=0)], ...] = ()
    staggers_mm: tuple[Number, ...] = ()

    @property
    def chosen_control(self) -> Literal["voltage", "current"]:
        return self.control or ("current" if self.steering else "voltage")
