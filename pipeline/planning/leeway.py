"""How far a plan's leads may stray before its best program is lost.

Only the change of a score is wanted, so each place gets a rough solution, a sparse grid of fibers
and thresholds by a rule.
"""

from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.errors import ComputationError, InputError
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.progress import every_few_seconds
from cordfield.pipeline.execution.tasks import Task, run_tasks
from cordfield.pipeline.planning.scoring import goal_for, measure
from cordfield.pipeline.results.plans import LOST_POINTS, Leeway
from cordfield.pipeline.stages.activation import Response, drive_of
from cordfield.pipeline.stages.firing import Pulse
from cordfield.pipeline.stages.firing_rule import FiringRule
from cordfield.pipeline.stages.linear import SPARSE_STRIPS, sparse_columns
from cordfield.pipeline.stages.perception import perceive
from cordfield.pipeline.stages.populations import Layout
from cordfield.pipeline.stages.solution import Solution, dorsal_roots
from cordfield.pipeline.stages.variants import solve_roughly
from cordfield.pipeline.uncertainty.probes import known_firings, rule_of, thresholds_by
from cordfield.pipeline.uncertainty.ranges import DRIFT, certain
from cordfield.solvers.circuit import from_tissue

# The distances that are tried in each direction, until the program is lost.
_ACROSS_MM, _ALONG_MM = (1.0, 2.0, 3.0), (10.0, 20.0)
_DIRECTIONS = {
    "left": (-1, _ACROSS_MM),
    "right": (1, _ACROSS_MM),
    "rostral": (1, _ALONG_MM),
    "caudal": (-1, _ALONG_MM),
}
_ROOTLETS = 8  # at most


@dataclass(frozen=True, eq=False)
class _Trial:
    case: Case  # with the one program
    own_fibers: tuple[Layout, ...]
    rules: tuple[FiringRule, ...]  # of the columns, and of the other populations that count

    def score(self, keys: dict[str, float], *, cache: Cache) -> float:
        """At the program's new DT, as when the patient readjusts it."""
        case, medium = solve_roughly(self.case, {}, keys, cache)
        layouts = dorsal_roots(case, medium.geometry), *self.own_fibers
        solution = Solution(case, medium, tuple(layout.lay(medium) for layout in layouts))
        [program] = case.programs
        drive = drive_of(solution, program)
        voltages = from_tissue(medium.field.conductance, drive.voltages)
        pulse = Pulse(voltages / drive.total_ma, program.build_waveform())
        populations = sparse_columns(solution, SPARSE_STRIPS), *solution.others
        thresholds = {
            own: thresholds_by(rule, own, pulse)[None]
            for own, rule in zip(populations, self.rules, strict=True)
        }
        perception = perceive(thresholds, program.discomfort_ratio)
        currents = drive.currents[None] / drive.total_ma
        return float(measure(goal_for(case.plan, solution), currents, perception)["score"][0])


def find_leeway(best: Response, job: Job) -> tuple[Leeway, ...]:
    """Nothing, if even the planned place has no rough solution."""
    case, fibers = best.solution.case, best.solution.settings
    keys = {
        "programs": [best.program.model_dump(exclude_unset=True)],
        "fibers.across": min(fibers.across, SPARSE_STRIPS),
        **({"fibers.rootlets": min(fibers.rootlets, _ROOTLETS)} if fibers.is_segmental else {}),
    }
    message = "Moving the leads until the best program is lost"
    with job.stage("leeway", message), job.for_short_tasks() as quick:
        rules = tuple(map(rule_of, known_firings(best)))
        trial = _Trial(with_keys(certain(case), keys), best.solution.own_layouts, rules)
        quick = replace(quick, progress=every_few_seconds(job.progress))
        [planned] = run_tasks(
            [Task("as planned", _Trial.score, (trial, {}))], quick, may_lose=False
        )
        if planned.value is None:
            return ()
        tasks = [Task(way, _leeway_toward, (way, trial, planned.value)) for way in _DIRECTIONS]
        outcomes = run_tasks(tasks, quick, may_lose=False)
    return tuple(outcome.value for outcome in outcomes if outcome.value)


def _leeway_toward(direction: str, trial: _Trial, planned: float, *, cache: Cache) -> Leeway:
    sign, distances_mm = _DIRECTIONS[direction]
    held_mm, fall = 0.0, 0.0
    for distance_mm in distances_mm:
        keys = {DRIFT: trial.case.drift.right_mm + sign * distance_mm}
        if distances_mm is _ALONG_MM:
            keys = {
                f"leads[{k}].offset_mm": lead.offset_mm + sign * distance_mm
                for k, lead in enumerate(trial.case.leads)
            }
        try:
            further_fall = planned - trial.score(keys, cache=cache)
        except (InputError, ComputationError):  # the canal or the anatomy ends
            break
        if further_fall > LOST_POINTS:
            lost_mm = np.interp(LOST_POINTS, [fall, further_fall], [held_mm, distance_mm])
            return Leeway(direction=direction, distance_mm=round(float(lost_mm), 2), is_lost=True)
        held_mm, fall = distance_mm, further_fall
    return Leeway(direction=direction, distance_mm=held_mm, is_lost=False)
