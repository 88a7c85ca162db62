"""The best programs for one placement of the leads."""

from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.errors import InputError
from cordfield.pipeline.case.plan import PlanTable
from cordfield.pipeline.geometry import Geometry, check_contacts
from cordfield.pipeline.model import Model
from cordfield.pipeline.planning import candidates, search
from cordfield.pipeline.planning.confirmation import Confirmed
from cordfield.pipeline.planning.estimates import make_screen
from cordfield.pipeline.planning.scoring import LIMITS, Goal, make_goal, overload, score
from cordfield.pipeline.planning.steering import steer
from cordfield.pipeline.planning.targets import parse_target
from cordfield.pipeline.results import PlannedProgram

_EXAMPLES, _STEERED = 40, 5
_LEAST_COVERAGE = 0.05
# Other weights whose best programs spread along the trade-off front.
_OTHER_WEIGHTS = (
    *({"spill_weight": weight} for weight in (0, 30, 300)),
    *({"energy_weight": weight} for weight in (15, 60)),
    {"root_weight": 100},
)


@dataclass(frozen=True, eq=False)
class Found:
    screened: int
    ranked: list[Confirmed]
    front: list[PlannedProgram]
    baselines: list[PlannedProgram]
    model: Model


def goal_for(settings: PlanTable, geometry: Geometry, conductance: np.ndarray, strips: int) -> Goal:
    if settings.target is None:
        raise InputError("there is no target; give --target left, or target in a [plan] table.")
    target, avoid = parse_target(settings.target, "target"), parse_target(settings.avoid, "avoid")
    return make_goal(settings, target, avoid, geometry, conductance, strips)


def usable_contacts(settings: PlanTable, geometry: Geometry) -> list[int]:
    """The contacts to search, as the lead field numbers them. Refuses what can be seen to be impossible unsolved."""
    check_contacts(geometry, list(settings.exclude), f"exclude = {list(settings.exclude)}")
    usable = [k for k in range(geometry.contact_count) if k + geometry.first_contact not in settings.exclude]
    if len(usable) + settings.monopolar < 2:
        raise InputError(f"exclude = {list(settings.exclude)} leaves no anode and cathode; exclude fewer contacts.")
    if not goal_for(settings, geometry, np.eye(geometry.contact_count), 100).target[usable].any():
        if (
            goal_for(settings.model_copy(update={"avoid": None}), geometry, np.eye(geometry.contact_count), 100)
            .target[usable]
            .any()
        ):
            raise InputError(
                f'avoid = "{settings.avoid}" covers all of target = "{settings.target}"; change one of them.'
            )
        raise InputError(
            f'target = "{settings.target}" enters the cord above every contact, so in the schematic map its fibers do '
            "not pass the leads; place the leads higher."
        )
    if settings.steering and settings.control == "voltage":
        raise InputError('steering splits the current, which control = "voltage" cannot do; use current control.')
    if abs((steps := 100 / settings.steering_step_percent) - round(steps)) > 1e-6:
        raise InputError(
            f"steering_step_percent = {settings.steering_step_percent:g} does not divide 100; use one that does."
        )
    usable += [geometry.contact_count] * settings.monopolar
    if (count := candidates.count_programs(len(usable), settings.max_contacts)) > candidates.MOST_PROGRAMS:
        raise InputError(
            f"max_contacts = {settings.max_contacts} gives {count:,} programs, and the limit is "
            f"{candidates.MOST_PROGRAMS:,}; lower it or exclude contacts."
        )
    return usable


def find_programs(settings: PlanTable, model: Model, *, comparisons: bool = True) -> Found:
    """`comparisons` adds the standard patterns and the trade-off front."""
    usable = usable_contacts(settings, model.geometry)
    goal = goal_for(settings, model.geometry, model.field.conductance, len(model.across))
    signs = candidates.all_signs(usable, len(goal.resistance), settings.max_contacts)
    currents = candidates.wired_currents(goal.resistance, signs)
    screen = make_screen(model, goal, currents[np.random.default_rng(0).integers(len(currents), size=_EXAMPLES)])
    pool = search.make_pool(screen, model, currents)

    baselines = _baselines(pool, signs) if comparisons else []
    if settings.steering and (starts := search.rank(pool, _STEERED)):
        search.add_steered(pool, np.array([steer(screen, currents[start], usable) for start in starts]))
    ranked = [pool.confirmed[index] for index in search.rank(pool, settings.top)]
    _check_outcome(pool, ranked)
    ranked = [entry for entry in ranked if entry.measures["coverage"][0] >= _LEAST_COVERAGE]
    return Found(len(signs), ranked, _front(pool) if comparisons else [], baselines, pool.model)


def _baselines(pool: search.Pool, signs: np.ndarray) -> list[PlannedProgram]:
    """The best position of each standard pattern that the constraints allow."""
    few = np.flatnonzero(np.count_nonzero(signs < 0, axis=1) == 1)
    index = {row.tobytes(): k for k, row in zip(few.tolist(), signs[few], strict=True)}
    places: dict[str, list[int]] = {}
    for name, cathode, anodes in candidates.standard_patterns(pool.model.geometry):
        row = np.zeros_like(signs[0])
        row[cathode], row[anodes] = -1, 1
        if row.tobytes() in index:
            places.setdefault(name, []).append(index[row.tobytes()])
    best = {name: search.best_of(pool, np.array(chosen), tries=len(chosen)) for name, chosen in places.items()}
    return [replace(pool.confirmed[k].program, name=name) for name, k in best.items() if k is not None]


def _front(pool: search.Pool) -> list[PlannedProgram]:
    """The confirmed programs that no other beats at once in coverage, spill, root margin and energy."""
    settings = pool.screen.goal.settings
    for weights in _OTHER_WEIGHTS:
        search.best_of(pool, np.arange(len(pool.currents)), score(settings.model_copy(update=weights), pool.measures))
    allowed = search.possible(pool)
    programs = [entry.program for index, entry in pool.confirmed.items() if allowed[index]]
    programs = [program for program in programs if program.coverage >= _LEAST_COVERAGE]
    merits = np.array([(p.coverage, -p.spill - p.avoided, p.root_margin, -p.energy_uj) for p in programs])
    beaten = (np.all(merits[:, None] <= merits, axis=2) & np.any(merits[:, None] < merits, axis=2)).any(axis=1)
    return sorted((p for p, lost in zip(programs, beaten, strict=True) if not lost), key=lambda p: -p.coverage)


def _check_outcome(pool: search.Pool, ranked: list[Confirmed]) -> None:
    settings = pool.screen.goal.settings
    if not ranked:
        nearest = search.confirmed(pool, int(overload(settings, pool.measures).argmin()))
        key = max(settings.given(*LIMITS), key=lambda key: nearest.measures[key][0] / getattr(settings, key))
        raise InputError(
            f"no program reaches DT within {key} = {getattr(settings, key):g}. The nearest, "
            f"{nearest.program.contacts}, needs {nearest.measures[key][0]:.3g}; raise the limit"
            + (" or lengthen the pulse." if key == "max_amplitude" else " or shorten the pulse.")
        )
    best = ranked[0].program
    if best.coverage < _LEAST_COVERAGE:
        limits = settings.given(*LIMITS) + ["exclude"] * bool(settings.exclude) + ["avoid"] * bool(settings.avoid)
        cause = "the roots fire first" if (best.recruitment_ratio or 2) >= 1 else "other fibers fire long before it"
        raise InputError(
            f'no program covers target = "{settings.target}" without worse effects: the best, {best.contacts}, covers '
            f"{best.coverage:.0%} of it, as {cause}. Widen the target, move the leads toward it"
            + (f" or relax {', '.join(limits)}." if limits else " or lower spill_weight.")
        )
