"""The single numbers that a fit compares with the model, and which of them can be trusted.

Repeated readings must agree. Those of open and shorted contacts say nothing about the tissues.
"""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, note, warning
from cordfield.pipeline.calibration.cells import OPEN_OHM
from cordfield.pipeline.calibration.measurements import Measurement
from cordfield.pipeline.case.contacts import CASE
from cordfield.pipeline.case.schema import ProgramTable
from cordfield.pipeline.results.calibrations import IMPEDANCE, RELATIVE_ERRORS
from cordfield.pipeline.stages.placement import OPEN_SERIES_OHM

SHARED_ERROR = 0.02  # of the mesh and the emulator, in all observations of one quantity
_IRRECONCILABLE = 8.0  # errors between two readings of one thing: a factor of 1.5 in an impedance
_SCATTERED = 0.001  # repeated readings disagree if their scatter has a lower chance than this

# Assumed. A reading is high above both OPEN_SERIES_OHM and this many times the model's.
_HIGH_FACTOR = 4.0
# It is low below either this, or this share of the other pairs' median.
_LOW_OHM, _LOW_SHARE = 100.0, 0.2


@dataclass(frozen=True)
class Observation:
    program: ProgramTable
    quantity: str  # IMPEDANCE or PT
    value: float
    posture: str
    place: str = ""  # its file and line
    # How many observations have this subject and this very value. They count as one together.
    copies: int = 1

    @property
    def subject(self) -> tuple[object, ...]:
        """Equal for readings of the same thing. An impedance is the same both ways."""
        program, polarity = self.program, self.program.polarity
        sides = [frozenset(side.items()) for side in (polarity.anodes, polarity.cathodes)]
        if self.quantity == IMPEDANCE:
            return self.posture, frozenset(sides)
        pulse = program.waveform, program.waveform_file, *program.timing.items(), program.repeats_hz
        return self.posture, *sides, program.control, *pulse

    @property
    def relative_error(self) -> float:
        return RELATIVE_ERRORS[self.quantity]

    @property
    def grows_with_impedance(self) -> bool:
        """A threshold in volts does, as it is the current times the impedance."""
        return self.quantity == IMPEDANCE or self.program.control == "voltage"

    @property
    def unit(self) -> str:
        if self.quantity == IMPEDANCE:
            return "ohm"
        return "V on the stimulator" if self.program.control == "voltage" else "mA"


def observations_in(measurements: Sequence[Measurement]) -> list[Observation]:
    found = [
        Observation(row.program, quantity, value, row.posture, row.place)
        for row in measurements
        for quantity in RELATIVE_ERRORS
        if (value := getattr(row, quantity)) is not None
    ]
    copies = Counter((each.subject, each.value) for each in found)
    return [replace(each, copies=copies[each.subject, each.value]) for each in found]


def level_error(observations: Sequence[Observation]) -> float:
    """That of the mean logarithm of some observations of one quantity."""
    count = sum(1 / each.copies for each in observations)
    return float((SHARED_ERROR**2 + observations[0].relative_error ** 2 / count) ** 0.5)


def check_repeats(observations: Sequence[Observation]) -> None:
    """Refuses two readings of one thing that cannot both be right.

    Two impedances that are both very low, or both very high, show one fault however they differ.
    """
    for group in _repeated(observations):
        low, *_, high = sorted(group, key=lambda each: each.value)
        is_fault = low.quantity == IMPEDANCE and (
            high.value < _LOW_OHM or low.value > OPEN_SERIES_OHM
        )
        if not is_fault and high.value > low.value * np.exp(_IRRECONCILABLE * low.relative_error):
            raise InputError(
                f"{low.program.label} has {_shown(low)} in {low.place}, but {_shown(high)} in "
                f"{high.place}; keep one. Calibrate each visit by itself, and number the contacts "
                f"through all leads, as the case does."
            )


def repeat_warnings(observations: Sequence[Observation]) -> Iterator[Notice]:
    if not (groups := _repeated(observations)):
        return
    first, second, *_ = groups[0]
    yield note(
        "readings-repeated",
        f"{sum(map(len, groups))} readings repeat one another, such as those of "
        f"{first.program.label} in {first.place} and {second.place}. Each was fitted as a "
        f"reading of the same contacts in the same state, and equal ones count once.",
    )
    scores = [np.log(list({each.value for each in own})) / own[0].relative_error for own in groups]
    squares = [float(len(own) * np.var(own)) for own in scores]
    freedom = sum(len(own) - 1 for own in scores)
    if freedom and chdtrc(freedom, sum(squares)) < _SCATTERED:
        low, *_, high = sorted(groups[int(np.argmax(squares))], key=lambda each: each.value)
        yield warning(
            "readings-disagree",
            f"Repeated readings differ by more than their assumed errors: {low.program.label} "
            f"has {_shown(low)} in {low.place}, and {_shown(high)} in {high.place}. The fit lies "
            f"between them; if they are of different visits, give only one.",
        )


def _repeated(observations: Sequence[Observation]) -> list[list[Observation]]:
    groups = defaultdict(list)
    for each in observations:
        groups[each.subject].append(each)
    return [group for group in groups.values() if len(group) > 1]


def _shown(observation: Observation) -> str:
    off_scale = {0.0: "a short", OPEN_OHM: "an open circuit"}
    return off_scale.get(observation.value, f"{observation.value:g} {observation.unit}")


@dataclass(frozen=True)
class Faults:
    open_ohm: dict[int, float]  # each open contact, with its lowest reading
    shorted: tuple[tuple[int, int], ...]
    contacts: list[int]  # all of those
    usable: tuple[Measurement, ...]  # those that no fault touches
    warnings: tuple[Notice, ...]


def find_faults(rows: Sequence[Measurement], model_ohm: Sequence[float]) -> Faults:
    """`model_ohm` is the model's impedance for each row."""
    ohm = {row: row.impedance_ohm for row in rows if row.impedance_ohm is not None}
    model = dict(zip(rows, model_ohm, strict=True))
    is_high = {row: ohm[row] > max(_HIGH_FACTOR * model[row], OPEN_SERIES_OHM) for row in ohm}
    high, others = [row for row in ohm if is_high[row]], [row for row in ohm if not is_high[row]]
    pairs = [row for row in others if len(row.contacts) == 2]
    usual = statistics.median_high(ohm[row] for row in pairs) if pairs else 0
    low = [row for row in others if ohm[row] < _LOW_OHM]
    low += [row for row in pairs if _LOW_OHM <= ohm[row] < _LOW_SHARE * usual]

    # A contact that carries all the current of a reading that is not high cannot be open.
    sound = {contact for row in others for contact in sole_contacts(row)} | {CASE}
    open_ohm: dict[int, float] = {}
    for row in high:
        # The others are wired together, so one sound contact among them clears them all.
        has_return = row.against and sound & set(row.program.polarity.anodes)
        if len(suspects := (_tested(row) if has_return else row.contacts) - sound) == 1:
            [contact] = suspects
            open_ohm[contact] = min(ohm[row], open_ohm.get(contact, ohm[row]))
    shorted = sorted(
        {(min(row.contacts), max(row.contacts)) for row in low if len(row.contacts) == 2}
    )

    faulty = {*open_ohm, *(contact for pair in shorted for contact in pair)} - {CASE}
    unexplained = {row: ohm[row] for row in high + low if not _tested(row) & faulty}
    usable = [row for row in rows if not _tested(row) & faulty and row not in unexplained]
    warnings = _fault_warnings(sorted(open_ohm), shorted, unexplained)
    return Faults(open_ohm, tuple(shorted), sorted(faulty), tuple(usable), tuple(warnings))


def _fault_warnings(
    opened: list[int], shorted: list[tuple[int, int]], unexplained_ohm: dict[Measurement, float]
) -> Iterator[Notice]:
    outcome = "were left out of the fit, and plans on the calibrated case do not use"
    for contact in opened:
        yield warning("contact-open", f"Contact {contact} is open. Its readings {outcome} it.")
    for first, second in shorted:
        other = "the stimulator's housing" if second == CASE else second
        text = f"Contact {first} is shorted to {other}. Their readings {outcome} them."
        yield warning("contacts-shorted", text)
    for row, ohm in unexplained_ohm.items():
        kind = "an open" if ohm > OPEN_SERIES_OHM else "a shorted"
        yield warning(
            "reading-left-out",
            f"The impedance of {row.program.label} points to {kind} contact, and its row was "
            f"left out; measure each contact against another to find which.",
        )


def _tested(row: Measurement) -> set[int]:
    """The contacts whose fault spoils the reading. A return by all the others survives one."""
    return set(row.program.polarity.cathodes) if row.against else row.contacts


def sole_contacts(row: Measurement) -> list[int]:
    """Those that carry all the current of their sign."""
    polarity = row.program.polarity
    return [min(side) for side in (polarity.anodes, polarity.cathodes) if len(side) == 1]
