"""The waveforms that stimulators make. The first phase has the value +1."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cordfield.fibers.waveforms import Piece, Waveform

_TAIL_CONSTANTS, _TAIL_PIECES = 5, 24


def biphasic(width_us: float, gap_us: float = 0.0) -> Waveform:
    """Two equal and opposite phases."""
    return Waveform((Piece(width_us / 1000, 1, 1), *_pause(gap_us / 1000), Piece(width_us / 1000, -1, -1)))


def with_recharge(waveform: Waveform, gap_us: float, time_constant_ms: float) -> Waveform:
    """The waveform, then an exponential tail that returns its charge."""
    times = time_constant_ms * _TAIL_CONSTANTS * np.linspace(0, 1, _TAIL_PIECES + 1) ** 2
    values = np.exp(-times / time_constant_ms)
    values *= -net_charge_ms(waveform) / np.trapezoid(values, times)
    return Waveform((*waveform.pieces, *_pause(gap_us / 1000), *sampled(times.tolist(), values.tolist()).pieces))


def train(pulse: Waveform, count: int, frequency_hz: float) -> Waveform:
    """`count` pulses, each of which must fit into the period."""
    return Waveform((*pulse.pieces, *_pause(1000 / frequency_hz - pulse.duration_ms)) * (count - 1) + pulse.pieces)


def sampled(times_ms: Sequence[float], values: Sequence[float]) -> Waveform:
    """Straight lines between samples; two samples at one time are a jump. Leading and trailing zeros are dropped."""
    pieces: list[Piece] = []
    for (begin, start), (finish, end) in pairwise(zip(times_ms, values, strict=True)):
        if pieces and pieces[-1].start == pieces[-1].end == start == end:
            pieces[-1] = Piece(pieces[-1].duration_ms + finish - begin, start, end)
        elif finish > begin and (pieces or start or end):
            pieces.append(Piece(finish - begin, start, end))
    return Waveform(tuple(pieces[:-1] if pieces and pieces[-1].start == pieces[-1].end == 0 else pieces))


def net_charge_ms(waveform: Waveform) -> float:
    return sum(duration * (start + end) / 2 for duration, start, end in waveform.pieces)


def phase_charge_ms(waveform: Waveform) -> float:
    """The greatest charge, per unit current, that flows one way before any flows back."""
    greatest = running = 0.0
    for duration, start, end in waveform.pieces:
        if start * end < 0:
            crossing = duration * start / (start - end)
            charges = [crossing * start / 2, (duration - crossing) * end / 2]
        else:
            charges = [duration * (start + end) / 2]
        for charge in charges:
            running = charge if charge * running < 0 else running + charge
            greatest = max(greatest, abs(running))
    return greatest


def _pause(duration_ms: float) -> tuple[Piece, ...]:
    return (Piece(duration_ms, 0, 0),) if duration_ms > 1e-5 else ()
