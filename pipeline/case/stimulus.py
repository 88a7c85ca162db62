"""The keys of a waveform, which programs, plans and the `fiber` command share."""

from collections.abc import Hashable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cordfield.data.errors import InputError
from cordfield.data.tables import read_table
from cordfield.data.text import require_short
from cordfield.fibers import pulses
from cordfield.fibers.waveforms import Waveform, rectangular
from cordfield.pipeline.case.fields import (
    LOWER,
    Count,
    File,
    Number,
    Table,
)

LONGEST_MS, MOST_SAMPLES = 200.0, 50_000
_LARGEST_FILE_BYTES = 6_000_000  # those samples with every digit, in UTF-16
# What each waveform takes, with its defaults.
# No maker states the recharge's time constant; 2 ms is our assumption.
_DEFAULTS: dict[str, dict[str, float]] = {
    "monophasic": {"pulse_width_us": 300},
    "biphasic": {"pulse_width_us": 300, "gap_us": 0},
    "triphasic": {"pulse_width_us": 300, "gap_us": 0},
    "passive": {"pulse_width_us": 300, "gap_us": 0, "recharge_ms": 2},
    "burst": {
        "pulse_width_us": 1000,
        "gap_us": 0,
        "recharge_ms": 2,
        "pulses": 5,
        "frequency_hz": 500,
    },
    "kilohertz": {"pulse_width_us": 30, "gap_us": 20, "pulses": 50, "frequency_hz": 10_000},
    "file": {},
}
_TIME_COLUMNS = {"time_us": 1e-3, "time_ms": 1.0, "time_s": 1e3}  # ms in each unit
_SHORTEST_STEP_MS = 1e-5
WaveformName = Literal[
    "monophasic", "biphasic", "triphasic", "passive", "burst", "kilohertz", "file"
]


class Stimulus(Table):
    """A waveform and its timing."""

    waveform: Annotated[WaveformName, LOWER] = "monophasic"
    pulse_width_us: Number | None = Field(None, ge=1, le=20_000)
    gap_us: Number | None = Field(None, ge=0, le=20_000)
    recharge_ms: Number | None = Field(None, ge=0.05, le=20)
    pulses: Count | None = Field(None, ge=1, le=2000)
    frequency_hz: Number | None = Field(None, ge=5, le=100_000)
    waveform_file: File | None = None

    @property
    def timing(self) -> dict[str, float]:
        """The keys that this waveform takes, with the defaults filled in."""
        defaults = _DEFAULTS[self.waveform]
        return defaults | {key: getattr(self, key) for key in self.given(*defaults)}

    @property
    def shape(self) -> Hashable:
        """It is equal for those that give the fibers the same waveform."""
        return self.waveform, tuple(self.timing.items()), self.waveform_file

    @property
    def is_train(self) -> bool:
        """Whether it has several pulses, which take far longer to simulate."""
        return "pulses" in self.timing

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        timing = self.timing
        if unused := [key for key in self.given(*_DEFAULTS["burst"]) if key not in timing]:
            raise ValueError(
                f'has {unused[0]}, which waveform = "{self.waveform}" does not take; remove it'
            )
        if (self.waveform == "file") != (self.waveform_file is not None):
            fix = "give both or neither"
            raise ValueError(f'needs waveform = "file" and waveform_file together; {fix}')
        if "pulses" in timing:
            self._check_train(timing)
        return self

    def _check_train(self, timing: dict[str, float]) -> None:
        pulse_us, frequency_hz = timing["pulse_width_us"], timing["frequency_hz"]
        if self.waveform == "kilohertz":  # its pulses have two phases
            pulse_us += pulse_us + timing["gap_us"]
        if pulse_us > 1e6 / frequency_hz + 1e-6:
            raise ValueError(
                f"has pulses of {pulse_us:g} us, which overlap at frequency_hz = {frequency_hz:g}; "
                f"shorten them or use {1e6 / pulse_us:.0f} Hz or less"
            )
        length_ms = 1000 * (timing["pulses"] - 1) / frequency_hz
        if length_ms > LONGEST_MS:
            raise ValueError(
                f"has a train of {length_ms:g} ms; check that frequency_hz = {frequency_hz:g} is "
                f"in Hz, or use fewer pulses, up to {LONGEST_MS:g} ms"
            )

    def build_pulse(self) -> Waveform:
        """One pulse as the stimulator drives it, which leaves out any passive recharge."""
        if self.waveform_file is not None:
            return read_waveform(self.waveform_file)
        timing = self.timing
        if self.waveform in ("biphasic", "kilohertz"):
            return pulses.biphasic(timing["pulse_width_us"], timing["gap_us"])
        if self.waveform == "triphasic":
            return pulses.triphasic(timing["pulse_width_us"], timing["gap_us"])
        return rectangular(timing["pulse_width_us"])

    def build_waveform(self) -> Waveform:
        """What the fibers are given: a pulse or a train of them, with its recharge."""
        shape, timing = self.build_pulse(), self.timing
        if "pulses" in timing:
            shape = pulses.train(shape, int(timing["pulses"]), timing["frequency_hz"])
        if "recharge_ms" in timing:
            shape = pulses.with_recharge(shape, timing["gap_us"], timing["recharge_ms"])
        return shape


def read_waveform(path: Path) -> Waveform:
    """A table of times and values, scaled to a peak of 1."""
    headers = [(time, "value") for time in _TIME_COLUMNS]
    source = f'waveform_file = "{path.name}"'
    require_short(path, source, _LARGEST_FILE_BYTES, MOST_SAMPLES)
    table = read_table(path, source, headers)
    column = next(name for name in _TIME_COLUMNS if name in table.columns)
    if len(table.rows) > MOST_SAMPLES:
        fix = f"use {MOST_SAMPLES:,} or fewer."
        raise InputError(f"{table.source} has {len(table.rows):,} samples; {fix}")
    times = [time * _TIME_COLUMNS[column] for time in table.numbers(column)]
    values = table.numbers("value")
    for row, before, time in zip(table.rows[1:], times, times[1:], strict=False):
        if time < before or 0 < time - before < _SHORTEST_STEP_MS:
            complaint = "must equal the time before it, or follow it by 0.01 us or more"
            raise table.refuse(row, column, complaint)
    if not 0 < times[-1] - times[0] <= LONGEST_MS:
        fix = f"give one of up to {LONGEST_MS:g} ms."
        raise InputError(f"{table.source} lasts {times[-1] - times[0]:g} ms; {fix}")
    peak = max(map(abs, values))
    if peak == 0:
        raise InputError(f"{table.source} is zero throughout; give it a pulse.")
    return pulses.sampled(times, [value / peak for value in values])
