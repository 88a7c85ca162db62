"""A patient's measured impedances and thresholds, and what they assume beside a case."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, warning
from cordfield.pipeline.calibration.cells import OTHERS
from cordfield.pipeline.case.delivery import HIGHEST_TONIC_HZ
from cordfield.pipeline.case.schema import Case, ProgramTable

AS_SCANNED = ""  # the posture of the MRI
_OTHER_RATE = 1.5  # assumed: the factor between two rates that differ


@dataclass(frozen=True, eq=False)
class Measurement:
    """What was measured for one program.

    Thresholds are in mA or in the stimulator's volts, by its control.
    """

    program: ProgramTable
    impedance_ohm: float | None = None
    pt: float | None = None
    dt: float | None = None
    posture: str = AS_SCANNED
    place: str = ""  # its file and line
    warnings: tuple[Notice, ...] = ()  # from reading its file
    # OTHERS or OWN_LEAD, if those carry the cathode's current back. `with_returns` puts them in.
    against: str = ""

    @property
    def contacts(self) -> set[int]:
        return set(self.program.polarity.contacts)

    @property
    def discomfort_ratio(self) -> float | None:
        return self.dt / self.pt if self.dt and self.pt else None


def timing_warnings(case: Case, measurements: Sequence[Measurement]) -> Iterator[Notice]:
    """A fit would absorb a wrong pulse width into the anatomy."""
    for each in measurements:
        if (assumed := each.program.timing.get("pulse_width_us")) is None:
            continue
        differs = any(own.timing.get("pulse_width_us") != assumed for own in case.programs)
        if each.pt and each.program.pulse_width_us is None and differs:
            yield warning(
                "timing-assumed",
                f"The threshold of {each.program.contacts} was taken to be for {assumed:g} us, "
                f"though the case has other pulses; give its pulse_width_us and waveform.",
            )


def rate_warnings(case: Case, measurements: Sequence[Measurement]) -> Iterator[Notice]:
    """A fit would absorb the effect of the rate into the anatomy."""
    rates = sorted({rate for each in measurements if each.pt and (rate := each.program.repeats_hz)})
    if not rates:
        return
    used = sorted({rate for each in case.programs if (rate := each.repeats_hz)})
    low, high = rates[0], rates[-1]
    if high > _OTHER_RATE * low:
        found = f"at {low:g} to {high:g} Hz"
        effect = "The fit lies between them; calibrate each rate by itself."
    elif others := [rate for rate in used if not low / _OTHER_RATE <= rate <= high * _OTHER_RATE]:
        found = f"at {high:g} Hz, and the case has a program at {others[0]:g} Hz"
        effect = "The calibrated thresholds hold only at the measured rate."
    elif high > HIGHEST_TONIC_HZ:
        found = f"at {high:g} Hz"
        effect = (
            "The fitted anatomy makes up for that, so use the calibrated case only at that rate."
        )
    else:
        return
    yield warning(
        "rate-not-modelled",
        f"Thresholds were measured {found}. People's thresholds fall as the rate rises, and the "
        f"model's do not. {effect}",
    )


def with_returns(
    rows: Sequence[Measurement], leads: Sequence[range], without: Collection[int] = ()
) -> list[Measurement]:
    """Each reading against the other contacts gets those as its anodes, without shares."""

    def completed(row: Measurement) -> Measurement:
        [contact] = row.program.polarity.cathodes
        taken = [lead for lead in leads if row.against == OTHERS or contact in lead]
        others = [k for lead in taken for k in lead if k != contact and k not in without]
        if not others:
            raise InputError(f"{row.place}: contact {contact} has no others; remove its row.")
        contacts = " ".join([f"{contact}-", *(f"{k}+" for k in others)])
        return replace(row, program=row.program.model_copy(update={"contacts": contacts}))

    return [completed(row) if row.against else row for row in rows]
