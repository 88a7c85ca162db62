"""From programs on a solved case to their intervals and chances."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import ComputationError
from cordfield.data.notices import Notice, about_program, note, warning
from cordfield.data.threads import in_parallel
from cordfield.pipeline.case.key_paths import series_contact
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.progress import Update, every_few_seconds
from cordfield.pipeline.results import ProgramResult
from cordfield.pipeline.results.runs import (
    INTERVAL_PERCENTILES,
    LEAVES_OUT,
    Interval,
    UncertainInput,
    Uncertainty,
)
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.variants import solve_ahead
from cordfield.pipeline.uncertainty.draws import Draws, draw, taken
from cordfield.pipeline.uncertainty.emulator import design_for, learn
from cordfield.pipeline.uncertainty.forecasts import Changes, Forecast, Scorer, forecast
from cordfield.pipeline.uncertainty.probes import Probes, Probing, probing_for
from cordfield.pipeline.uncertainty.ranges import Ranges, certain, ranges_for_programs
from cordfield.pipeline.uncertainty.series import further_ohm, impedance_slopes, threshold_slopes

DRAWS = 2048
_SMALL_AREA = 0.5  # of its median
_MOST_IMPOSSIBLE = 0.5  # of the draws
# What programs are compared on: the field, and whether more of it is better.
_CONTESTS = {"lower_pt": ("pt_ma", -1), "larger_area": ("area_mm2", 1), "score": ("score", 1)}


@dataclass(frozen=True, eq=False)
class Intervals:
    forecasts: Sequence[Forecast] = ()  # one for each program, or none
    uncertainty: Uncertainty | None = None
    warnings: tuple[Notice, ...] = ()

    def added_to[Result: ProgramResult](
        self, programs: Sequence[Result], intended_side: str | None = None
    ) -> tuple[Result, ...]:
        if not self.forecasts:
            return tuple(programs)
        return tuple(
            replace(program, intervals=_percentiles(own), chances=_chances(own, intended_side))
            for program, own in zip(programs, self.forecasts, strict=True)
        )


def find_intervals(
    responses: Sequence[Response], job: Job, scorer: Scorer | None = None
) -> Intervals:
    """For programs on one solution, if its case wants them.

    If the ranges cannot be run, there is only a warning, so that the other results are not lost.
    """
    if not responses[0].solution.case.wants_intervals:
        return Intervals()
    try:
        with job.stage("intervals", "Finding the intervals"), job.for_short_tasks() as quick:
            return _over_ranges(responses, quick, scorer)
    except ComputationError as error:
        return Intervals(
            warnings=(warning("intervals-failed", f"There are no intervals. {error}"),)
        )


def interval_chores(case: Case, geometry: Geometry, job: Job) -> Iterator[None]:
    """The rough solutions' fields, which do not depend on the programs."""
    ranges, joint = ranges_for_programs(case, geometry)
    if ranges and (solved := _needing_fields(draw(ranges, joint, DRAWS))):
        case = certain(case)
        design = design_for(case, geometry, solved, job.cache)
        variants = [{}, *design.variants[: design.at_first]]
        of_field = [{key: own[key] for key in own if "programs" not in key} for own in variants]
        yield from solve_ahead(case, design.meshed, of_field, job.cache)


def _needing_fields(draws: Draws) -> Draws:
    return {key: values for key, values in draws.items() if series_contact(key) is None}


def _over_ranges(responses: Sequence[Response], job: Job, scorer: Scorer | None) -> Intervals:
    solution = responses[0].solution
    case = solution.case
    ranges, joint = ranges_for_programs(case, solution.geometry)
    if not ranges:
        raise ComputationError("No key of [uncertainty] applies to these programs.")
    draws = draw(ranges, joint, DRAWS)
    programs = [response.program.model_dump(exclude_unset=True) for response in responses]
    trial = with_keys(certain(case), {"programs": programs})
    probing = probing_for(responses, ranges)
    further = further_ohm(solution, draws)
    slopes = threshold_slopes(trial.programs, Probes(probing, solution.medium), further)

    emulator = None
    if solved := _needing_fields(draws):
        emulator = learn(trial, solution.geometry, solved, probing, job)

    weights = emulator.weights(solved) if emulator else np.empty(0)
    now_and_then = every_few_seconds(job.progress)

    def forecast_of(k: int) -> Forecast:
        now_and_then(Update(f"Applying the draws to program {k + 1} of {len(responses)}"))
        response, readings = responses[k], further @ slopes[k]
        if emulator:
            readings += weights @ emulator.readings[:, k] - emulator.own_readings[k]
        series_ohm = further @ impedance_slopes(response.drive)
        return forecast(response, Changes(readings, probing, k), series_ohm, scorer)

    forecasts = in_parallel(forecast_of, range(len(responses)))
    is_possible = np.all([own["impedance_ohm"] > 0 for own in forecasts], axis=0)
    if (share := 1 - is_possible.mean()) > _MOST_IMPOSSIBLE:
        raise ComputationError(_negative_impedance(share))
    draws, forecasts = taken(draws, is_possible), [taken(own, is_possible) for own in forecasts]
    inputs = list(_inputs(ranges, draws, forecasts))
    uncertainty = Uncertainty(
        source="calibration" if joint else "case" if case.uncertainty else "default",
        inputs=inputs,
        worth_measuring=max(inputs, key=lambda each: each["pt_share"])["key"],
        beats=_beats(forecasts),
        draws=int(is_possible.sum()),
        drafts=len(emulator.known) if emulator else 0,
        leaves_out=LEAVES_OUT,
    )
    warnings = emulator.warnings if emulator else ()
    warnings += tuple(_area_notes(responses, forecasts, probing))
    if share:
        text = f"Part of the uncertain ranges was left out. {_negative_impedance(share)}"
        warnings += (warning("ranges-impossible", text),)
    return Intervals(forecasts, uncertainty, warnings)


def _area_notes(
    responses: Sequence[Response], forecasts: Sequence[Forecast], probing: Probing
) -> Iterator[Notice]:
    """Where roots set DT, a small area hangs on their threshold's ratio to that of the columns."""
    for response, own, (column_rule, *_) in zip(responses, forecasts, probing.rules, strict=True):
        low, median, _ = _percentiles(own).get("area_mm2", (0, 0, 0))
        if 0 < low < _SMALL_AREA * median and _chances(own, None)["roots_first"] > 0:
            text = (
                "the roots may set DT just above the columns' threshold, so the lower ends of the "
                "area and the depth are rough: the area's may be off by 0.1 mm2"
            )
            yield about_program(response.program.label, note("area-rough", text))
        elif column_rule is not None and median > 0:
            text = (
                "a train's intervals rest on a linear rule, so the ends of the area and the depth "
                "may be off by 6 % or more"
            )
            yield about_program(response.program.label, note("area-rough", text))


def _negative_impedance(share: float) -> str:
    """Each end was possible by itself, but their combinations need not be."""
    return (
        f"In {100 * share:.2g} % of the draws, series_ohm takes away more resistance than a "
        f"program has; raise the low ends of its ranges."
    )


def _percentiles(own: Forecast) -> dict[str, Interval]:
    """A field has none if it has no finite value in so many draws that an end is unknown."""
    intervals = {}
    for name, values in own.items():
        if len(defined := values[~np.isnan(values)]):
            ends = np.percentile(defined, INTERVAL_PERCENTILES, method="inverted_cdf")
            if np.isfinite(ends).all():
                low, median, high = ends.tolist()
                intervals[name] = low, median, high
    return intervals


def _chances(own: Forecast, intended_side: str | None) -> dict[str, float]:
    events = {
        "left": own["left_share"] > 0.5,
        "right": own["left_share"] < 0.5,
        "roots_first": np.isfinite(own["pt_dr"]) & (own["pt_dr"] <= own["pt_dc"]),
    }
    if intended_side:
        events["intended_side"] = events[intended_side]
    return {name: float(np.mean(happens)) for name, happens in events.items()}


def _beats(forecasts: Sequence[Forecast]) -> dict[str, list[list[float]]]:
    """Both programs meet the same draw, as they do in one patient."""
    beats = {}
    for contest, (name, sign) in _CONTESTS.items():
        if name in forecasts[0]:
            merits = sign * np.array([own[name] for own in forecasts])
            beats[contest] = [np.mean(merit > merits, axis=1).tolist() for merit in merits]
    return beats


def _inputs(
    ranges: Ranges, draws: Draws, forecasts: Sequence[Forecast]
) -> Iterator[UncertainInput]:
    thresholds = [np.log(own["pt_ma"]) for own in forecasts]
    sides = [own["left_share"] for own in forecasts]
    for key, (low, high) in ranges.items():
        cubic = np.vander((draws[key] - low) / (high - low), 4)
        yield UncertainInput(
            key=key,
            low=low,
            high=high,
            pt_share=_explained(cubic, thresholds),
            side_share=_explained(cubic, sides),
        )


def _explained(terms: Floats, outputs: Sequence[Floats]) -> float:
    """The share of the outputs' summed variance that a fit of these terms removes."""
    removed = total = 0.0
    for values in outputs:
        if (known := np.isfinite(values)).sum() > terms.shape[1]:
            fitted = terms[known] @ np.linalg.lstsq(terms[known], values[known])[0]
            removed += float(np.var(fitted))
            total += float(np.var(values[known]))
    return round(removed / total, 3) if total > 1e-12 else 0.0
