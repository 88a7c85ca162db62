"""Current fractions for stimulators with independent sources, by a pattern search on the device's
own steps.
"""

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.pipeline.planning.estimates import learnt_estimate, linear_estimate
from cordfield.pipeline.planning.scoring import LEAST_COVERAGE, Goal, overload
from cordfield.pipeline.stages.linear import LinearModel

_TRIED_MOVES, _MOST_ROUNDS = 6, 25
_LEAST_GAIN_POINTS = 0.01
_MOVED_SHARES = (0, 0.05, 0.1, 0.2, 0.4, 1)  # of the total current; at least one step is moved
# The learnt estimate must stay this far within a limit, so that the full model does too.
_SAFE_LOAD, _POINTS_PER_OVERLOAD = 0.99, 1000


def steer(
    goal: Goal, model: LinearModel, start: Floats, usable: list[int], most_active: int
) -> Floats:
    """A local optimum near a program.

    The linear estimate proposes moves and the learnt one judges them.
    """
    settings = goal.settings
    total = round(100 / settings.steering_step_percent)

    def merit(measures: np.ndarray) -> Floats:
        beyond = np.maximum(overload(settings, measures) - _SAFE_LOAD, 0)
        short = np.maximum(1 - _SAFE_LOAD * measures["coverage"] / LEAST_COVERAGE, 0)
        return measures["score"] - _POINTS_PER_OVERLOAD * (beyond + short)

    def currents(steps: Ints) -> Floats:
        return (steps / total).astype(np.float32)

    steps = _rounded(np.maximum(start, 0), total) - _rounded(np.maximum(-start, 0), total)
    best = merit(learnt_estimate(goal, model, currents(steps[None])))[0]
    for _ in range(_MOST_ROUNDS):
        moves = _moves(steps, usable, total, most_active)
        if settings.monopolar and len(moves):
            moves = moves[moves[:, -1] >= 0]  # the case stays an anode
        if not len(moves):
            break
        order = np.argsort(-merit(linear_estimate(goal, model, currents(moves))), kind="stable")
        moves = moves[order[:_TRIED_MOVES]]
        merits = merit(learnt_estimate(goal, model, currents(moves)))
        if merits.max() <= best + _LEAST_GAIN_POINTS:
            break
        steps, best = moves[merits.argmax()], merits.max()
    return currents(steps)


def _rounded(shares: Floats, total: int) -> Ints:
    """Whole steps that add up to `total`, by the largest remainders."""
    exact = total * shares / shares.sum()
    steps = np.floor(exact).astype(int)
    steps[np.argsort(steps - exact, kind="stable")[: total - steps.sum()]] += 1
    return steps


def _moves(steps: Ints, usable: list[int], total: int, most_active: int) -> Ints:
    """Every transfer of current from an active contact to one that is off or has the same sign."""
    moves = []
    for giver in np.flatnonzero(steps).tolist():
        sign, held = np.sign(steps[giver]), abs(steps[giver])
        amounts = {min(max(round(total * share), 1), held) for share in _MOVED_SHARES}
        for taker in (k for k in usable if k != giver and steps[k] * sign >= 0):
            for amount in sorted(amounts):
                moved = steps.copy()
                moved[[giver, taker]] += sign * amount * np.array([-1, 1])
                moves.append(moved)
    return np.array([moved for moved in moves if np.count_nonzero(moved) <= most_active])
