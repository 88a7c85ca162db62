"""A whole prediction of evoked potentials, from the case to its files."""

import math
from collections.abc import Sequence
from functools import partial
from os import PathLike

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice
from cordfield.data.text import parse_number
from cordfield.pipeline.analysis.products import evoked_products
from cordfield.pipeline.analysis.summary import all_warnings, provenance
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.loading import CaseSource, errors_prefixed_by
from cordfield.pipeline.case.ranges import listed
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.evoked.pairs import PairSource, check_pairs, parse_pairs
from cordfield.pipeline.evoked.postures import compare_postures, shifted_keys
from cordfield.pipeline.evoked.recording import record_program
from cordfield.pipeline.execution.job import Job, start_job
from cordfield.pipeline.execution.progress import WRITING, Progress
from cordfield.pipeline.library.model import Model
from cordfield.pipeline.library.solving import case_of, solved
from cordfield.pipeline.outputs.folders import as_folder
from cordfield.pipeline.outputs.publishing import publish
from cordfield.pipeline.results.evoked import Evoked, Pair, PostureResponse
from cordfield.pipeline.run import activate
from cordfield.pipeline.stages.census import Census
from cordfield.pipeline.stages.firing import AMPLITUDE_LIMIT
from cordfield.pipeline.stages.preparation import require_programs
from cordfield.pipeline.stages.solution import Solution

_MOST_VALUES = 100  # amplitudes, or postures
_MOST_RECORDINGS = 10_000  # programs times pairs times amplitudes
_USUAL_AMPLITUDES = 10
_FURTHEST_SHIFT_MM = 4.0


def ecap_case(
    case: CaseSource | Model,
    output: str | PathLike[str] | None = None,
    *,
    record: PairSource | Sequence[PairSource] | None = None,
    amplitudes: Sequence[float] | str | None = None,
    postures: Sequence[float] | str | bool = False,
    progress: Progress | None = None,
) -> Evoked:
    """Predict the evoked potentials of a case's programs, as ``cordfield ecap`` does.

    Parameters
    ----------
    case : Case, mapping, path or Model
        A `Model` is not solved again.
    output : path, optional
        A folder for the files and the report.
    record : pair or sequence of pairs, optional
        Contacts such as ``(2, 1)``, which records 2 minus 1. By default each program gets its best
        free pair.
    amplitudes : sequence of float, optional
        In each program's unit. By default there are ten, from the first fiber to 1.1 times DT.
    postures : sequence of float, or bool
        How far the cord moves away from the leads in other postures, in mm. True is
        ``plan.posture_mm`` each way.
    progress : callable, optional
        It gets a line of text as each stage begins.

    Returns
    -------
    Evoked
    """
    loaded = case_of(case)
    if loaded.census is None:
        loaded = with_keys(loaded, {"census": {}})
    pairs = parse_pairs(record)
    levels = _numbers(amplitudes, "amplitudes", 1e-3, AMPLITUDE_LIMIT)
    shifts = _shifts(loaded, postures)
    _check_size(len(loaded.programs), len(pairs) or 1, len(levels) or _USUAL_AMPLITUDES)
    with errors_prefixed_by(case):
        require_programs(loaded)

    with start_job(as_folder(output), progress) as job:
        check = partial(check_pairs, loaded, pairs=pairs)
        solution, view = solved(case, loaded, job, check, variants=bool(shifts))
        evoked = _evoke(solution, pairs, levels, shifts, job)
    if job.folder is None:
        return evoked
    job.progress(WRITING)
    return publish(job.folder, evoked, evoked_products(evoked, view()))


def _evoke(
    solution: Solution,
    pairs: Sequence[Pair],
    amplitudes: Sequence[float],
    shifts: Sequence[float],
    job: Job,
) -> Evoked:
    case, responses = solution.case, activate(solution, job)
    assert case.census is not None
    census, recorded = Census(case.census, solution), []
    for number, response in enumerate(responses, 1):
        with job.stage("recordings", f"Recording, program {number} of {len(responses)}"):
            recorded.append(record_program(census, response, pairs, amplitudes))
    moved, limited = list[PostureResponse](), list[Notice]()
    if shifts:
        with job.stage("postures"), job.with_shared_cache() as sharing:
            chosen = list(zip(responses, (own.pairs for own in recorded), strict=True))
            moved, limited = compare_postures(census, chosen, shifts, sharing)
    return Evoked(
        name=case.name,
        profile=case.profile,
        programs=tuple(response.result for response in responses),
        recordings=tuple(row for own in recorded for row in own.rows),
        waveforms=tuple(row for own in recorded for row in own.waveforms),
        growth=tuple(row for own in recorded for row in own.growth),
        pairs=tuple(row for own in recorded for row in own.ranked),
        postures=tuple(moved),
        census=tuple(row for own in recorded for row in own.counts),
        warnings=(
            *(each for own in recorded for each in own.warnings),
            *limited,
            *all_warnings(responses),
        ),
        timings_s=job.timings_s,
        provenance=provenance(responses),
    )


def _check_size(programs: int, pairs: int, amplitudes: int) -> None:
    if (count := programs * pairs * amplitudes) > _MOST_RECORDINGS:
        raise InputError(
            f"programs, record and amplitudes ask for {programs} x {pairs} x {amplitudes} = "
            f"{count:,} recordings; use {_MOST_RECORDINGS:,} or fewer."
        )


def _shifts(case: Case, postures: Sequence[float] | str | bool) -> list[float]:
    if isinstance(postures, bool):
        postures = [-case.plan.posture_mm, case.plan.posture_mm] if postures else []
    shifts = _numbers(postures, "postures", -_FURTHEST_SHIFT_MM, _FURTHEST_SHIFT_MM)
    for shift in shifts:  # to refuse one that is out of range
        with_keys(case, shifted_keys(case, shift))
    return [shift for shift in shifts if shift]


def _numbers(given: Sequence[float] | str | None, key: str, low: float, high: float) -> list[float]:
    """In rising order. Text lists them as in "4,5" or "4:6:9", like a sweep's values."""
    if given is None or (not isinstance(given, str) and len(given) == 0):
        return []
    try:
        entries = listed(key, given)
        numbers = sorted({parse_number(str(entry), decimal_mark=".") for entry in entries})
    except ValueError:
        raise InputError(
            f'{key} = "{given}" is not a list of numbers; write one such as 4,5.'
        ) from None
    if not all(math.isfinite(number) and low <= number <= high for number in numbers):
        raise InputError(f'{key} = "{given}" is out of range; use values from {low:g} to {high:g}.')
    if len(numbers) > _MOST_VALUES:
        raise InputError(f"{key} has over {_MOST_VALUES} values; use fewer.")
    return numbers
