"""A program's figures from the full nonlinear model: the same computation as `cordfield run`."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cordfield.fibers.columns import layer_depths
from cordfield.meshing.anatomy import Anatomy
from cordfield.pipeline.activation import Activation, activate
from cordfield.pipeline.case.schema import ProgramTable
from cordfield.pipeline.case.stimulus import Stimulus
from cordfield.pipeline.model import Model
from cordfield.pipeline.planning.scoring import COVERED_DEPTH_MM, Goal, fired_thickness, measure
from cordfield.pipeline.planning.targets import parse_target, strip_weights
from cordfield.pipeline.results import PlannedProgram


@dataclass(frozen=True, eq=False)
class Confirmed:
    activation: Activation
    measures: np.ndarray  # one record of scoring.MEASURES

    @property
    def program(self) -> PlannedProgram:
        names = ("score", "coverage", "spill", "avoided", "root_margin", "energy_uj")
        fields = asdict(self.activation.result)
        fields.update({name: float(self.measures[name][0]) for name in names})
        return PlannedProgram(**fields)


def confirm(model: Model, goal: Goal, contacts: str) -> tuple[Confirmed, Model]:
    settings = goal.settings
    keys = settings.model_dump(include={*Stimulus.model_fields, "discomfort_ratio"})
    program = ProgramTable(contacts=contacts, control=settings.chosen_control, **keys)
    activation, model = activate(model, program)
    return scored(goal, activation), model


def scored(goal: Goal, activation: Activation) -> Confirmed:
    per_unit, result, columns = activation.drive.total_ma, activation.result, activation.section.thresholds
    pt_dc, pt_dr = (np.array([per_unit * (value or np.inf)]) for value in (result.pt_dc, result.pt_dr))
    currents = activation.drive.currents[None] / per_unit
    found = measure(goal, currents, per_unit * columns[None], layer_depths(0, len(columns)), pt_dc, pt_dr)
    return Confirmed(activation, found)


def dermatome_coverage(anatomy: Anatomy, activation: Activation) -> tuple[dict[str, Any], ...]:
    """Coverage at DT of groups of segments, on the schematic map; nothing without vertebral levels."""
    columns, rows = activation.section.thresholds, []
    fired = fired_thickness(columns[None], layer_depths(0, len(columns)), np.array([activation.result.dt]))[0]
    for group in ("C2-C4", "C5-C8", "T1-T6", "T7-T12", "L1-L2", "L3-L4", "L5-S1", "S2-S5") if anatomy.levels else ():
        row: dict[str, Any] = {"segments": group, "map": "schematic"}
        for side in ("left", "right"):
            weights = strip_weights(
                parse_target(f"{group} {side}", "target"), anatomy, activation.section.s, len(fired)
            )
            if weights.any():
                row[side] = float(np.average(np.minimum(fired / COVERED_DEPTH_MM, 1), weights=weights))
        rows += [row] * ("left" in row and "right" in row)
    return tuple(rows)
