"""What the case's programs are predicted to do, before and after its calibration.

Each is run as `cordfield run --intervals` runs it.
"""

from collections.abc import Sequence
from dataclasses import replace

from cordfield.data.errors import ComputationError, InputError
from cordfield.data.notices import Notice, reworded, warning
from cordfield.pipeline.calibration.observations import Faults
from cordfield.pipeline.case.key_paths import key_parts
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.progress import prefixed
from cordfield.pipeline.results import ProgramResult
from cordfield.pipeline.results.calibrations import Predicted, ProgramChange
from cordfield.pipeline.run import activate, place, solve
from cordfield.pipeline.uncertainty.intervals import find_intervals

_AMPLITUDES = {"current": ("pt_ma", "dt_ma"), "voltage": ("pt_stimulator_v", "dt_stimulator_v")}
_OTHERS = ("impedance_ohm", "area_mm2", "left_share")


def program_changes(
    case: Case, fitted: Case, faults: Faults, job: Job
) -> tuple[tuple[ProgramChange, ...], tuple[Notice, ...]]:
    """If they cannot be run there is only a warning, so that the calibration is not lost."""
    faulty = [
        tuple(number for number in faults.contacts if number in program.polarity.contacts)
        for program in case.programs
    ]
    # A short is not modelled, and no stimulator can drive an open contact.
    sound = [k for k, own in enumerate(faulty) if not own]
    try:
        before, warnings = _run(case, sound, "Before calibration", job)
        after, further = _run(fitted, sound, "After calibration", job)
    except (InputError, ComputationError) as error:
        return (), (warning("intervals-failed", f"The programs were not predicted. {error}"),)
    measured = [row.program.polarity for row in faults.usable if row.pt]
    changes = tuple(
        ProgramChange(
            name=program.label,
            contacts=program.contacts,
            is_measured=program.polarity in measured,
            faulty_contacts=faulty[k],
            before=before.get(k, {}),
            after=after.get(k, {}),
        )
        for k, program in enumerate(case.programs)
    )
    return changes, (*warnings, *further)


def _run(
    case: Case, wanted: Sequence[int], when: str, job: Job
) -> tuple[dict[int, dict[str, Predicted]], list[Notice]]:
    """The predictions for the `wanted` programs, by their places in the case."""
    if not wanted:
        return {}, []
    case = with_keys(case, {"intervals": True, "groups": []})
    own = replace(job, progress=prefixed(job.progress, when))
    responses = activate(solve(case, place(case, own), own), own)
    # A range that names a program by its place needs all of them in their places.
    is_indexed = any(
        parts[0] == "programs" and isinstance(parts[1], int)
        for parts in map(key_parts, case.uncertainty or ())
    )
    taken = range(len(responses)) if is_indexed else wanted
    intervals = find_intervals([responses[k] for k in taken], own)
    results = dict(
        zip(taken, intervals.added_to([responses[k].result for k in taken]), strict=True)
    )
    warnings = [reworded(notice, f"{when}: {notice}") for notice in intervals.warnings]
    return {k: _predicted(results[k], case.programs[k].control) for k in wanted}, warnings


def _predicted(result: ProgramResult, control: str) -> dict[str, Predicted]:
    found = {}
    for name in (*_AMPLITUDES[control], *_OTHERS):
        ends = (result.intervals or {}).get(name)
        found[name] = Predicted(getattr(result, name), (ends[0], ends[2]) if ends else None)
    return found
