"""What the report says in plain words."""

import math
from collections.abc import Sequence

from cordfield.data.body import PARTS, roots_in_words
from cordfield.data.segments import SEGMENTS, SIDES
from cordfield.pipeline.analysis.views import BodyView
from cordfield.pipeline.case.profiles import CLINICAL
from cordfield.pipeline.report.body import parts_reached
from cordfield.pipeline.report.contents import Contents, program_settings
from cordfield.pipeline.results import PlannedProgram, ProgramResult
from cordfield.pipeline.results.amplitudes import (
    amplitude_texts,
    in_stimulator_v,
    is_per_pole,
    unit_name,
)
from cordfield.pipeline.results.plans import Match
from cordfield.pipeline.results.programs import METRICS, pulse_shape
from cordfield.pipeline.results.sweeps import Sweep

ONE_SIDED = 0.6  # of the activation
SIDE_WORDS = {  # which the programmer uses too
    "left": "mostly left ({left})",
    "right": "mostly right ({right})",
    "both": "both sides ({left} left)",
    "roots": "roots only",
    "none": "no column fiber fires",
}
_MOST_NAMED, _LEAST_NAMED = 4, 1 / 3  # parts in a sentence, and their share of the first's fibers


def rounded(value: float | None, digits: int = 2) -> str:
    """Significant digits, with no exponent."""
    if value is None:
        return "–"
    if value == 0:
        return "0"
    places = digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{round(value, places):,.{max(places, 0)}f}".replace("-", "−")


def amplitude(program: ProgramResult, *values: float | None) -> str:
    """One amplitude or a range, in the program's unit.

    Volts per pole have the stimulator's beside them.
    """
    text = f"{' to '.join(map(rounded, values))}\u00a0{unit_name(program)}"
    if not is_per_pole(program) or None in values:
        return text
    on_stimulator = " to ".join(rounded(in_stimulator_v(program, value)) for value in values)
    return f"{text} ({on_stimulator}\u00a0V on a stimulator)"


def setting(program: ProgramResult) -> str:
    """The amplitude of a match, with the three digits at which its overlap holds."""
    text = f"{rounded(program.amplitude, 3)}\u00a0{unit_name(program)}"
    if not is_per_pole(program):
        return text
    return f"{text} ({rounded(program.amplitude_stimulator_v, 3)}\u00a0V on a stimulator)"


def usable_range(program: ProgramResult) -> tuple[str, str]:
    """PT to DT in the program's own unit, and in the others."""
    return amplitude_texts(program, rounded)


def pulses(program: ProgramResult) -> str:
    """As in "biphasic, 300 µs, 50 Hz, on 25 % of the time"."""
    words = [pulse_shape(program)]
    if program.rate_hz:
        words.append(f"{program.rate_hz:,g}\u00a0Hz")
    if program.duty < 1:
        words.append(f"on {percent(program.duty)} of the time")
    return ", ".join(words)


def pulses_of(programs: Sequence[ProgramResult]) -> str:
    """For a sentence, as in "biphasic pulses of 100 to 300 µs". They share a waveform."""
    if not (widths := sorted(filter(None, (own.pulse_width_us for own in programs)))):
        return "pulses from a file"
    ends = dict.fromkeys(f"{round(width, 1):,g}" for width in (widths[0], widths[-1]))
    return f"{programs[0].waveform} pulses of {' to '.join(ends)}\u00a0µs"


def as_run(program: ProgramResult) -> str:
    """What happens at its own amplitude; empty if it gives none."""
    if program.area_in_use_mm2 is None or not (program.amplitude_of_pt and program.dt):
        return ""
    text = f"It is run at {amplitude(program, program.amplitude)}, "
    text += f"which is {percent(program.amplitude_of_pt)} of PT"
    if program.amplitude_of_pt < 1:
        return f"{text}. There it should not be felt, and cordfield cannot say whether it helps."
    text += " and above DT." if (program.amplitude or 0) > 1.001 * program.dt else "."
    if parts := felt_most(program.felt_fibers_in_use or {}) if program.felt_fibers_in_use else "":
        text += f" There it is felt most in {parts}."
    return text


def life(days: float | None) -> str:
    """A battery's."""
    if days is None:
        return "–"
    return (
        f"{rounded(days)}\u00a0days" if days < 2 * 365 else f"{rounded(days / 365.25)}\u00a0years"
    )


def percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.0f}\u00a0%"


def metric_text(value: float | None, name: str) -> str:
    """Without its unit."""
    return percent(value) if METRICS[name].is_share else rounded(value)


def interval(program: ProgramResult, name: str) -> str:
    """The ends of a field's 95 % interval, without their unit."""
    if name not in (program.intervals or {}):
        return "–"
    low, _, high = (program.intervals or {})[name]
    if METRICS[name].is_share:
        return f"{100 * low:.0f} to {percent(high)}"
    return f"{rounded(low)} to {rounded(high)}"


def side(program: ProgramResult) -> str:
    """That of the columns' area, or if only named roots fire, that of their fibers."""
    if program.left_share is not None:
        return _side_with(program.left_share)
    numbers = program.felt_fibers or {}
    left, right = (sum(numbers.get(f"{own} {part}", 0) for part in PARTS) for own in SIDES)
    if left + right:
        return f"{SIDE_WORDS['roots']}, {_side_with(left / (left + right))}"
    return SIDE_WORDS["roots" if roots_fire(program) else "none"]


def _side_with(left: float) -> str:
    side = "left" if left >= ONE_SIDED else "right" if 1 - left >= ONE_SIDED else "both"
    return SIDE_WORDS[side].format(left=percent(left), right=percent(1 - left))


def roots_fire(program: ProgramResult) -> bool:
    """Whether a dorsal root does by DT."""
    return (program.pt_dr or math.inf) <= (program.dt or 0)


def stimulator_range(program: ProgramResult) -> tuple[str, str]:
    """PT to DT as the stimulator shows them, and in the other units."""
    own, beside = usable_range(program)
    if not (is_per_pole(program) and program.pt):
        return own, beside
    in_volts, _, in_ma = beside.partition(", ")
    return in_volts, f"{own}, {in_ma}"


def on_stimulator(program: ProgramResult, threshold: str) -> tuple[str, str]:
    """Its "pt" or "dt" as the stimulator shows it, and the 95 % interval of that or nothing."""
    name = f"{threshold}_ma" if program.unit == "mA" else f"{threshold}_stimulator_v"
    unit = program.unit
    ends = f"{interval(program, name)}\u00a0{unit}" if name in (program.intervals or {}) else ""
    return f"{rounded(getattr(program, name))}\u00a0{unit}", ends


def reach(body: BodyView) -> str:
    """Where the first program is felt at DT, and which roots fire; empty without a map."""
    if body.why_unmapped or not body.has_levels:
        return ""
    sentences = []
    if parts := felt_most(body.reach.of_parts()[0]):
        sentences.append(f"At DT it is felt most in {parts}.")
    if roots := [(SIDES[side], SEGMENTS[segment]) for side, segment in body.fired_roots]:
        sentences.append(f"By {'then' if parts else 'DT'} it fires {roots_in_words(roots)}.")
    return " ".join(sentences)


def felt_most(numbers: dict[str, float]) -> str:
    """From `felt_fibers`, as in "the foot and the shin on the left"; empty if too few fire."""
    reached = parts_reached(numbers)
    by_side: dict[str, list[str]] = {}
    for part in list(reached)[:_MOST_NAMED]:
        if reached[part] >= _LEAST_NAMED * max(reached.values()):
            own = {side: numbers[f"{side} {part}"] for side in SIDES}
            more = [side for side in SIDES if own[side] >= ONE_SIDED * sum(own.values())]
            where = f"on the {more[0]}" if more else "on both sides"
            by_side.setdefault(where, []).append("the " + part.replace(" of ", " of the "))
    return ", and in ".join(f"{listed(parts)} {where}" for where, parts in by_side.items())


def listed(words: list[str], joined_by: str = "and") -> str:
    *others, last = words
    return f"{', '.join(others)} {joined_by} {last}" if others else last


def certainty(contents: Contents) -> str:
    """How sure the first program's figures are if it has no intervals, from the best evidence."""
    first, sweep = contents.programs[0], contents.of_kind(Sweep)
    if isinstance(first, PlannedProgram) and first.ranges and len(first.scenarios or ()) > 1:
        least, greatest = first.ranges.get("left_share", (None, None))
        return (
            f"Over the scenarios under Robustness, PT ranges from "
            f"{amplitude(first, *first.ranges['pt'])} and the left side's share from "
            f"{percent(least)} to {percent(greatest)}."
        )
    swept = [row.result for row in sweep.rows if row.result] if sweep else []
    names = {each.name for each in swept if program_settings(each) == program_settings(first)}
    for interval in sweep.intervals if sweep else ():
        if interval.program in names and interval.metric == "pt":
            return (
                f"Over the stated ranges of the inputs, PT is "
                f"{amplitude(first, interval.low, interval.high)} in {percent(0.95)} of the "
                f"variants."
            )
    # The clinical profile's epidural space conducts six times as well, so a gap costs less.
    # Under the paper's it also raises the impedance, and so the volts more than the current.
    by_gap = "a fifth" if first.unit == "mA" else "two fifths"
    if first.profile == CLINICAL:
        by_gap = "an eighth"
    return (
        "Amplitudes are estimates. In a typical spine, half a millimetre more CSF behind the cord "
        f"raises them by a fifth, and as much more gap under the lead by {by_gap}. "
        "These hold for one posture and one position of the leads. --intervals gives their "
        "uncertainty there, and cordfield plan --robustness tries posture and lead migration."
    )


def stimulators_needed(match: Match) -> str:
    """Empty if any stimulator can give the best match."""
    if "%" not in match.restored.contacts:
        return ""
    shares = "The restored program needs a stimulator with a current source for each contact."
    return shares + (
        " The one without shares needs only one source." if match.without_shares else ""
    )
