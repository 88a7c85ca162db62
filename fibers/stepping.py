"""Time steps that end on the waveform's corners, and are short after each jump."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.fibers.ranges import require_range
from cordfield.fibers.waveforms import Piece, Waveform

# A time t after a jump, the step is about min(_FIRST_MS + _GROWTH t, _LONGEST_MS).
_FIRST_MS, _GROWTH, _LONGEST_MS = 0.001, 0.3, 0.009
# A leading pulse shorter than this drives the nodes harder, so the steps shrink with the fourth root of its length.
_LONG_PULSE_MS, _LEAST_REFINEMENT = 0.3, 0.4
_DECIDING_MS, _WAITING_MS, _LATE_STEP_MS = 0.12, 2.0, 0.015
_LEAST_JUMP = 0.01  # of the waveform's peak; the stairs of a sampled curve need no shorter steps
_MOST_STEPS = 2_000_000
_EARLY_STAGE = 1 - math.sqrt(0.5)  # GAMMA of kernel/single_cable.h


@dataclass(frozen=True, eq=False)
class Schedule:
    steps: Floats  # (steps, 4): the Step of kernel/job.h
    stimulus_steps: int

    @property
    def times_ms(self) -> Floats:
        """(steps,): the end of each step."""
        return np.cumsum(self.steps[:, 0])


def make_schedule(waveform: Waveform, *, tail_ms: float, step_scale: float) -> Schedule:
    """Steps through the waveform and `tail_ms` beyond. `step_scale` multiplies every step's length."""
    require_range("step_scale", step_scale, 0.01, 4)
    step_scale *= _refinement(waveform)
    if _steps_within(waveform.duration_ms + tail_ms) / step_scale > _MOST_STEPS:
        raise InputError(
            f"{waveform.duration_ms + tail_ms:g} ms need over {_MOST_STEPS:,} steps; "
            "use a shorter time or a larger step_scale."
        )
    least_jump = _LEAST_JUMP * np.abs(np.array(waveform.pieces)[:, 1:]).max()
    parts = []
    since_jump_ms, value = 0.0, 0.0
    for piece in (*waveform.pieces, Piece(tail_ms, 0.0, 0.0)):
        if abs(piece.start - value) > least_jump:
            since_jump_ms = 0.0
        edges = _edges(since_jump_ms, piece.duration_ms, step_scale)
        lengths = np.diff(edges)
        stages = np.array([edges[:-1] + _EARLY_STAGE * lengths, edges[1:]]) / piece.duration_ms
        parts.append(np.vstack([lengths, piece.start + (piece.end - piece.start) * stages]))
        since_jump_ms, value = since_jump_ms + piece.duration_ms, piece.end
    dt, early, late = np.hstack(parts)
    gate_dt = (dt + np.append(0, dt[:-1])) / 2
    return Schedule(np.column_stack([dt, gate_dt, early, late]), len(dt) - parts[-1].shape[1])


@lru_cache(maxsize=8)
def threshold_schedule(waveform: Waveform, step_scale: float, follow_ms: float | None = None) -> Schedule:
    """A trial near threshold leaves it exponentially, so errors count for less and less after the stimulus.

    Given `follow_ms`, it waits that long and counts every step as stimulated, so no spike is assumed to travel on.
    """
    deciding = make_schedule(waveform, tail_ms=_DECIDING_MS, step_scale=step_scale)
    late_ms = _LATE_STEP_MS * step_scale
    waiting = np.tile([late_ms, late_ms, 0, 0], (math.ceil((follow_ms or _WAITING_MS) / late_ms), 1))
    waiting[0, 1] = (deciding.steps[-1, 0] + late_ms) / 2
    steps = np.vstack([deciding.steps, waiting])
    return Schedule(steps, len(steps) if follow_ms else deciding.stimulus_steps)


def _refinement(waveform: Waveform) -> float:
    return min(1.0, max(_LEAST_REFINEMENT, (waveform.leading_pulse().duration_ms / _LONG_PULSE_MS) ** 0.25))


def _steps_within(time_ms: float) -> float:
    """The integral of 1/step from a jump to this time."""
    graded_ms = min(time_ms, (_LONGEST_MS - _FIRST_MS) / _GROWTH)
    return math.log1p(_GROWTH * graded_ms / _FIRST_MS) / _GROWTH + (time_ms - graded_ms) / _LONGEST_MS


def _edges(since_jump_ms: float, duration_ms: float, step_scale: float) -> Floats:
    """From 0 to the duration, at equal increments of `_steps_within`."""
    first, last = _steps_within(since_jump_ms), _steps_within(since_jump_ms + duration_ms)
    counts = np.linspace(first, last, math.ceil((last - first) / step_scale) + 1)
    graded = np.minimum(counts, math.log(_LONGEST_MS / _FIRST_MS) / _GROWTH)
    times = _FIRST_MS * np.expm1(_GROWTH * graded) / _GROWTH + (counts - graded) * _LONGEST_MS
    return times - times[0]
