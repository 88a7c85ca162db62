"""The best programs for one placement of the leads."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context

import numpy as np

from cordfield.data.errors import InputError
from cordfield.pipeline.case.plan import AMPLITUDE_LIMITS, NO_LIMIT, PlanTable, limit_text
from cordfield.pipeline.case.schema import Case, ProgramTable
from cordfield.pipeline.execution.progress import Progress, Update, every_few_seconds, silent
from cordfield.pipeline.planning import candidates, search
from cordfield.pipeline.planning.aims import check_targets, why_unreachable
from cordfield.pipeline.planning.confirmation import Confirmed, confirm_contacts
from cordfield.pipeline.planning.overlap import Earlier
from cordfield.pipeline.planning.scoring import LEAST_COVERAGE, goal_for, loads
from cordfield.pipeline.planning.steering import steer
from cordfield.pipeline.results import PlannedProgram
from cordfield.pipeline.results.amplitudes import unit_name
from cordfield.pipeline.stages.device_checks import check_plan
from cordfield.pipeline.stages.linear import LinearModel, linear_model
from cordfield.pipeline.stages.placement import Geometry, check_contacts
from cordfield.pipeline.stages.solution import Solution
from cordfield.solvers.circuit import unshared_currents

_STEERED, _FINALISTS = 5, 8
# A match may steer with so many more contacts than the earlier program had: one of its anodes and
# one of its cathodes can then lie between two contacts.
_SPLIT_POLES = 2
_WORTH_SHARES_POINTS = 1.0  # of overlap; a new mesh alone changes it by about as much
# Other weights whose best programs spread along the trade-off front.
_OTHER_WEIGHTS = (
    *({"spill_weight": weight} for weight in (0, 30, 300)),
    *({"energy_weight": weight} for weight in (15, 60)),
    {"root_weight": 100},
)


@dataclass(frozen=True, eq=False)
class Ranking:
    screened: int
    ranked: list[Confirmed]
    front: list[PlannedProgram]
    baselines: list[PlannedProgram]
    simulated: list[Confirmed]  # all allowed programs that went through the full model
    model: LinearModel
    without_shares: Confirmed | None = None  # under steering, the best program that needs none


def usable_contacts(case: Case, geometry: Geometry, *, has_target: bool = True) -> list[int]:
    """The contacts to search, as the lead field numbers them.

    Refuses what can be seen to be impossible unsolved.
    """
    settings = case.plan
    check_contacts(geometry, list(settings.exclude), f"exclude = {list(settings.exclude)}")
    usable = lead_contacts(settings, geometry)
    if len(usable) + settings.monopolar < 2:
        raise InputError(
            f"exclude = {list(settings.exclude)} leaves no anode and cathode; "
            f"exclude fewer contacts."
        )
    check_plan(case.device_model, settings)
    if has_target:
        check_targets(case, geometry)
        if refusal := why_unreachable(case, geometry, usable):
            raise InputError(refusal)
    if settings.steering and settings.control == "voltage":
        raise InputError(
            'steering splits the current, which control = "voltage" cannot do; use current control.'
        )
    if abs((steps := 100 / settings.steering_step_percent) - round(steps)) > 1e-6:
        raise InputError(
            f"steering_step_percent = {settings.steering_step_percent:g} does not divide 100; "
            f"use one that does."
        )
    count = candidates.count_programs(len(usable), settings.max_contacts)
    if settings.monopolar:
        usable.append(geometry.contact_count)
        # The case is the anode in half of the programs that it adds.
        count = (count + candidates.count_programs(len(usable), settings.max_contacts)) // 2
    if count > candidates.MOST_PROGRAMS:
        raise InputError(
            f"max_contacts = {settings.max_contacts} gives {count:,} programs, and the limit is "
            f"{candidates.MOST_PROGRAMS:,}; lower it or exclude contacts."
        )
    return usable


def lead_contacts(settings: PlanTable, geometry: Geometry) -> list[int]:
    """Those that are not excluded."""
    numbers = geometry.contact_numbers
    return [k for k, number in enumerate(numbers) if number not in settings.exclude]


def is_candidate(program: ProgramTable, settings: PlanTable) -> bool:
    """Whether a plan may use an earlier program's contacts, however many those are."""
    is_excluded = set(program.polarity.contacts) & set(settings.exclude)
    return not is_excluded and (settings.chosen_control == "current" or not program.has_shares)


def find_programs(
    settings: PlanTable,
    solution: Solution,
    *,
    comparisons: bool = True,
    model: LinearModel | None = None,
    earlier: Earlier | None = None,
    progress: Progress = silent,
) -> Ranking:
    """For the target, or to restore an `earlier` activation.

    `comparisons` adds the standard patterns and the trade-off front. Pass any fitted `model`.
    """
    case = solution.case.model_copy(update={"plan": settings})
    progress = every_few_seconds(progress)
    usable = usable_contacts(case, solution.geometry, has_target=not earlier)
    goal = goal_for(settings, solution, earlier)
    signs = candidates.all_signs(usable, len(goal.resistance), settings.max_contacts)
    if settings.monopolar:
        signs = signs[signs[:, -1] >= 0]  # as a cathode, the case fires the columns' cut ends
    currents = unshared_currents(
        goal.resistance, signs, has_own_sources=solution.geometry.has_own_sources
    )
    model = model or linear_model(solution, goal.waveform, every_root=bool(earlier))
    pool = search.make_pool(goal, model, currents, progress)

    baselines = _baselines(pool, signs) if comparisons else []
    starts = (search.rank(pool, _STEERED) or [search.nearest(pool)]) if settings.steering else []
    most_active = settings.max_contacts
    if earlier:
        old = earlier.program.polarity
        if "max_contacts" not in settings.model_fields_set:
            most_active = max(most_active, len(old.contacts) + _SPLIT_POLES)
        if is_candidate(earlier.program, settings):
            search.add_confirmed(pool, confirm_contacts(goal, old))
            starts += [len(pool.currents) - 1] if len(old.contacts) <= most_active else []
    if settings.steering:
        unsteered = search.copy_of(pool)
        steered = []
        for number, start in enumerate(starts, 1):
            progress(Update(f"Steering the current of program {number} of {len(starts)}"))
            steered.append(steer(goal, model, pool.currents[start], usable, most_active))
        search.add_steered(pool, np.array(steered))
        if earlier and _best_score(pool) < _best_score(unsteered) + _WORTH_SHARES_POINTS:
            pool = unsteered
    if not (best := search.rank(pool, settings.top)):
        nearest = pool.confirmed[search.nearest(pool)]
        if not (best := search.rank(pool, settings.top)):  # the estimates may have misled
            raise InputError(_refusal(pool, nearest))
    ranked = [pool.confirmed[index] for index in best]
    front = _front(pool) if comparisons else []
    allowed = search.may_be_allowed(pool)
    simulated = [entry for index, entry in pool.confirmed.items() if allowed[index]]
    unshared = [entry for entry in simulated if settings.steering and not entry.has_shares]
    best_unshared = max(unshared, key=lambda entry: entry.measures["score"][0], default=None)
    return Ranking(len(signs), ranked, front, baselines, simulated, model, best_unshared)


def _best_score(pool: search.Pool) -> float:
    return max((pool.measures["score"][k] for k in search.rank(pool, 1)), default=-np.inf)


def _baselines(pool: search.Pool, signs: np.ndarray) -> list[PlannedProgram]:
    """The best position of each standard pattern that is allowed anywhere."""
    few = np.flatnonzero(np.count_nonzero(signs < 0, axis=1) == 1)
    index = {row.tobytes(): k for k, row in zip(few.tolist(), signs[few], strict=True)}
    places: dict[str, list[int]] = {}
    for name, cathode, anodes in candidates.standard_patterns(pool.goal.solution.geometry):
        row = np.zeros_like(signs[0])
        row[cathode], row[anodes] = -1, 1
        if row.tobytes() in index:
            places.setdefault(name, []).append(index[row.tobytes()])
    settings = pool.goal.settings
    most = _FINALISTS if settings.is_train else len(signs)
    contests = [
        search.Contest(np.array(own), settings, min(len(own), most)) for own in places.values()
    ]
    best = dict(zip(places, search.winners(pool, contests), strict=True))
    return [
        replace(pool.confirmed[k].brief, name=name) for name, k in best.items() if k is not None
    ]


def _front(pool: search.Pool) -> list[PlannedProgram]:
    """The confirmed programs that no other beats at once in coverage, spill, root margin and
    energy.
    """
    every = np.arange(len(pool.currents))
    others = [pool.goal.settings.model_copy(update=weights) for weights in _OTHER_WEIGHTS]
    if not pool.goal.settings.is_train:
        search.winners(pool, [search.Contest(every, other, _FINALISTS) for other in others])
    allowed = search.may_be_allowed(pool)
    programs = [entry for index, entry in pool.confirmed.items() if allowed[index]]
    own = pool.measures[[index for index in pool.confirmed if allowed[index]]]
    merits = np.column_stack(
        [own["coverage"], -own["spill"] - own["avoided"], own["root_margin"], -own["energy_uj"]]
    )
    beaten = (
        np.all(merits[:, None] <= merits, axis=2) & np.any(merits[:, None] < merits, axis=2)
    ).any(axis=1)
    front = [entry.brief for entry, lost in zip(programs, beaten, strict=True) if not lost]
    return sorted(front, key=lambda program: -program.coverage)


def _refusal(pool: search.Pool, nearest: Confirmed) -> str:
    settings, program = pool.goal.settings, nearest.brief
    none = "no program that steering found" if settings.steering else "no program"
    if pool.goal.earlier:
        limits = " and ".join(f"{key} = {limit:g}" for key, limit in settings.limits.items())
        return (
            f"{none} fires {LEAST_COVERAGE:.0%} of the earlier program's fibers again"
            + (f" within {limits}; raise those limits, or" if limits else ";")
            + " check where the leads lie and which contacts are excluded."
        )
    covers = f'covers {LEAST_COVERAGE:.0%} of target = "{settings.target}"'
    if program.pt is None:
        return f"{none} {covers}: {program.contacts} fires no fiber at all; lengthen the pulse."
    at = "DT" if settings.amplitude is None else "its amplitude"
    if (
        program.coverage < LEAST_COVERAGE
        and (program.amplitude_of_pt or 1) < 1
        and not settings.is_below_perception
    ):
        return (
            f"{none} {covers} at amplitude = {settings.amplitude}. The nearest, "
            f"{program.contacts}, is felt from {program.pt:.3g} {unit_name(program)}; "
            f"raise the amplitude, or leave it out."
        )
    if program.coverage < LEAST_COVERAGE:
        most = f"The nearest, {program.contacts}, covers {int(100 * program.coverage)}%. "
        return (
            f"{none} {covers} at {at}, as other fibers fire long before it. "
            + (most if program.coverage >= 0.01 else "")
            + "Widen the target or move the leads toward it"
            + (", or exclude fewer contacts." if settings.exclude else ".")
        )

    limits = " and ".join(f"{key} = {limit:g}" for key, limit in settings.limits.items())
    passed = [key for key, load in loads(settings, nearest.measures).items() if load[0] > 1]
    # Rounded up, so that a limit of that value admits the program.
    rounded = Context(prec=3, rounding=ROUND_CEILING).create_decimal_from_float
    needs = " and ".join(
        limit_text(key, float(rounded(nearest.measures[key][0])), settings.chosen_control)
        for key in passed
    )
    # A longer pulse needs less amplitude but more charge, so it cannot help with both.
    of_amplitude = [key in ("max_amplitude", *AMPLITUDE_LIMITS.values()) for key in passed]
    if all(of_amplitude):
        remedy = "lengthen the pulse"
    elif any(of_amplitude):
        remedy = "bring the leads nearer to the cord"
    else:
        remedy = "shorten the pulse"
    return (
        f"{none} reaches {at} within {limits} and {covers}. The nearest, {program.contacts}, needs "
        f"{needs}; raise {' and '.join(passed)}, or {remedy}." + _origin(pool, passed)
    )


def _origin(pool: search.Pool, limits: list[str]) -> str:
    """A sentence on those of the limits that the user never gave, and so would not look for."""
    given = pool.goal.settings.model_fields_set
    if not (inherited := [key for key in limits if key not in given]):
        return ""
    case = pool.goal.solution.case
    of_device = case.device_model.plan_limits(case.plan.waveform) if case.device_model else {}
    origins = {
        f'device "{case.device}"': [key for key in inherited if key in of_device],
        f'profile "{case.profile}"': [key for key in inherited if key not in of_device],
    }
    sets = (f"{origin} sets {', '.join(keys)}" for origin, keys in origins.items() if keys)
    return (
        f" The {', and the '.join(sets)}; to change such a "
        f'limit, give it in [plan] or as a flag, or lift it as in {inherited[0]} = "{NO_LIMIT}".'
    )
