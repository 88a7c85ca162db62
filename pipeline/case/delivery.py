"""How a waveform is run: its rate, cycling and amplitude. Also groups, and the battery."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, WrapValidator, field_validator, model_validator

from cordfield.data.arrays import Floats
from cordfield.data.text import parse_number
from cordfield.fibers.recharge import with_recharge_cut
from cordfield.fibers.waveforms import Waveform
from cordfield.pipeline.case.fields import Number, Table
from cordfield.pipeline.case.stimulus import Stimulus

# Tonic programs run at up to about this rate. Above it people's PT falls (Abejon et al. 2016), and
# the model's does not.
HIGHEST_TONIC_HZ = 100.0
_OF_PT = re.compile(r"([0-9.]+) ?(?:(%)(?: ?(?:of )?pt)?|[x×*]? ?(?:of )?pt)")
_LEAST_OF_PT, _MOST_OF_PT, _HIGHEST_AMPLITUDE = 0.02, 5.0, 1000.0


def _amplitude(value: Any, _: Callable[[Any], Any]) -> float | str | None:
    """A share of PT becomes a text such as "60% of PT"."""
    if value is None or (text := " ".join(str(value).lower().split())) == "dt":
        return None
    if match := _OF_PT.fullmatch("1 pt" if text == "pt" else text):
        share = parse_number(match[1], decimal_mark=".") / (100 if match[2] else 1)
        if not _LEAST_OF_PT <= share <= _MOST_OF_PT:
            span = f"{_LEAST_OF_PT:.0%} to {_MOST_OF_PT:.0%}"
            raise ValueError(f'is {share:.1%} of PT; use {span}, as in "60% of PT"')
        return f"{100 * share:.10g}% of PT"
    try:
        number = parse_number(text, decimal_mark=".")
    except ValueError:
        raise ValueError(
            'cannot be read; give a number, which is in mA under control = "current" and in volts '
            'otherwise, or a share such as "60% of PT"'
        ) from None
    if not 0 < number <= _HIGHEST_AMPLITUDE:
        raise ValueError(f"is out of range; use above 0, and up to {_HIGHEST_AMPLITUDE:g} mA or V")
    return float(number)


class Delivery(Stimulus):
    rate_hz: Number | None = Field(None, ge=0.1, le=100_000)  # of the bursts, if there are any
    on_s: Number | None = Field(None, gt=0, le=1e6)
    off_s: Number | None = Field(None, ge=0, le=1e6)
    amplitude: Annotated[float | str | None, WrapValidator(_amplitude)] = None

    @property
    def timing(self) -> dict[str, float]:
        """A kilohertz train never ends, so its rate is its frequency."""
        if self.waveform == "kilohertz" and self.rate_hz and self.frequency_hz is None:
            return super().timing | {"frequency_hz": self.rate_hz}
        return super().timing

    @property
    def repeats_hz(self) -> float | None:
        """How often a pulse or a burst comes, if that is known."""
        return self.timing["frequency_hz"] if self.waveform == "kilohertz" else self.rate_hz

    @property
    def pulses_each(self) -> int:
        """How many pulses come at each repeat."""
        return int(self.timing["pulses"]) if self.waveform == "burst" else 1

    @property
    def driven_ms(self) -> float:
        """How long one repeat lasts, without any passive recharge."""
        length_ms = self.build_pulse().duration_ms
        if self.waveform == "burst":
            length_ms += 1000 * (self.pulses_each - 1) / self.timing["frequency_hz"]
        return length_ms

    @property
    def busy_ms(self) -> float:
        """The same with 95 % of the recharge, which is three of its time constants."""
        timing = self.timing
        recharge_ms = (
            timing["gap_us"] / 1000 + 3 * timing["recharge_ms"] if "recharge_ms" in timing else 0
        )
        return self.driven_ms + recharge_ms

    @property
    def duty(self) -> float:
        """The share of the time that it is cycled on."""
        return self.on_s / (self.on_s + (self.off_s or 0)) if self.on_s else 1.0

    @property
    def share_of_pt(self) -> float | None:
        """The amplitude, if it was given as that."""
        return (
            float(self.amplitude.split("%")[0]) / 100 if isinstance(self.amplitude, str) else None
        )

    def amplitude_for(self, pt: Floats, dt: Floats) -> Floats:
        """The one at which it is run, for one PT and DT or for arrays of them."""
        if self.share_of_pt:
            return pt * self.share_of_pt
        return dt if self.amplitude is None else np.full_like(pt, self.amplitude)

    def build_repeat(self) -> Waveform:
        """What the fibers are given at each repeat. The next one ends any passive recharge."""
        if self.waveform == "kilohertz":
            return self.build_pulse()
        waveform = self.build_waveform()
        if self.rate_hz is None or "recharge_ms" not in self.timing:
            return waveform
        return with_recharge_cut(waveform, self.driven_ms, 1000 / self.rate_hz)

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if len(cycle := self.given("on_s", "off_s")) == 1:
            raise ValueError(f"has only {cycle[0]}; give both on_s and off_s, or neither")
        if self.rate_hz is None:
            return self
        if self.waveform == "kilohertz" and self.frequency_hz not in (None, self.rate_hz):
            both = "rate_hz and frequency_hz, which are the same for a kilohertz train"
            raise ValueError(f"has both {both}; keep one")
        if self.waveform != "kilohertz" and self.driven_ms > 1000 / self.rate_hz + 1e-9:
            what = "bursts" if self.waveform == "burst" else "pulses"
            raise ValueError(
                f"has {what} of {self.driven_ms:g} ms, which overlap at rate_hz = "
                f"{self.rate_hz:g}; shorten them or use {int(1000 / self.driven_ms)} Hz or less"
            )
        return self


class GroupTable(Table):
    """Programs whose pulses are interleaved."""

    name: str
    programs: tuple[str, ...] = Field(min_length=1, max_length=16)

    @field_validator("programs")
    @classmethod
    def _each_once(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'has "{repeated[0]}" twice; name each program once')
        return names


class BatteryTable(Table):
    """No maker states the last three, so their defaults are assumed."""

    capacity_mah: Number = Field(ge=1, le=100_000)
    voltage_v: Number = Field(3.0, ge=1, le=10)
    efficiency: Number = Field(0.5, gt=0, le=1)  # the share of its power that reaches the contacts
    idle_ua: Number = Field(10.0, ge=0, le=10_000)

    @property
    def assumptions(self) -> str:
        return (
            f"The battery's life is for {self.capacity_mah:g} mAh at {self.voltage_v:g} V, in use "
            f"day and night. It assumes that {self.efficiency:.0%} of the power reaches the "
            f"contacts, and that the electronics take {self.idle_ua:g} µA more. A real "
            f"stimulator's life can differ twofold or more."
        )

    def days(self, power_uw: Floats) -> Floats:
        drain_ua = power_uw / (self.efficiency * self.voltage_v) + self.idle_ua
        return 1000 * self.capacity_mah / drain_ua / 24
