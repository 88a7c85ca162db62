"""The time course that multiplies the extracellular potentials."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.fibers.ranges import require_range

_LONGEST_MS = 1000.0


class Piece(NamedTuple):
    """A straight line from one value to another."""

    duration_ms: float
    start: float
    end: float


@dataclass(frozen=True)
class Waveform:
    """Pieces that follow one another from time 0, with zero before and after. The value may jump between pieces."""

    pieces: tuple[Piece, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "pieces", tuple(Piece(*map(float, piece)) for piece in self.pieces))
        for index, piece in enumerate(self.pieces):
            require_range(f"pieces[{index}].duration_ms", piece.duration_ms, 1e-5, _LONGEST_MS)
            require_range(f"pieces[{index}].start", piece.start, -1e3, 1e3)
            require_range(f"pieces[{index}].end", piece.end, -1e3, 1e3)
        if not any(piece.start or piece.end for piece in self.pieces):
            raise InputError("The waveform is zero throughout; give it a piece with a value other than 0.")
        require_range("The waveform's duration_ms", self.duration_ms, 0, _LONGEST_MS)

    @property
    def duration_ms(self) -> float:
        return math.fsum(piece.duration_ms for piece in self.pieces)

    def leading_pulse(self) -> "Waveform":
        """The waveform until it first returns to zero or changes sign."""
        pieces: list[Piece] = []
        sign = 0.0
        for piece in self.pieces:
            if sign and piece.start * sign <= 0:
                break
            sign = sign or piece.start or piece.end
            if piece.end * sign < 0:
                to_zero_ms = piece.duration_ms * piece.start / (piece.start - piece.end)
                pieces.append(Piece(max(to_zero_ms, 1e-5), piece.start, 0.0))
                break
            pieces.append(piece)
        return Waveform(tuple(pieces))

    def filtered(self, rates: Floats) -> Floats:
        """y at the waveform's end, where dy/dt = waveform - rate y and y(0) = 0, for positive rates in 1/ms."""
        y: Floats = np.zeros_like(rates)
        for duration_ms, start, end in self.pieces:
            decay = -rates * duration_ms
            y = y * np.exp(decay) + duration_ms * start * exprel(decay) + (end - start) * (1 - exprel(decay)) / rates
        return y


def rectangular(pulse_width_us: float) -> Waveform:
    """One pulse of value +1. The polarity is in the sign of the potentials."""
    require_range("pulse_width_us", pulse_width_us, 1, 100_000)
    return Waveform((Piece(pulse_width_us / 1000, 1.0, 1.0),))
