"""A program's figures from the full nonlinear model: the same computation as `cordfield run`."""

from dataclasses import asdict, dataclass

import numpy as np

from cordfield.fibers.columns import layer_depths
from cordfield.pipeline.activation import Activation, activate
from cordfield.pipeline.case.schema import ProgramTable
from cordfield.pipeline.case.stimulus import Stimulus
from cordfield.pipeline.model import Model
from cordfield.pipeline.planning.scoring import Goal, measure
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
