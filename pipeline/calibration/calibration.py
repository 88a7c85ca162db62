"""A whole calibration, from the case and its measurements to a fitted case."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from itertools import accumulate, pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, warning
from cordfield.pipeline.analysis.viewing import view_contacts
from cordfield.pipeline.calibration.fitting import Estimate, estimate
from cordfield.pipeline.calibration.measurements import (
    AS_SCANNED,
    Measurement,
    rate_warnings,
    timing_warnings,
    with_returns,
)
from cordfield.pipeline.calibration.observations import (
    Faults,
    Observation,
    check_repeats,
    find_faults,
    observations_in,
    repeat_warnings,
    sole_contacts,
)
from cordfield.pipeline.calibration.predictions import trial_of
from cordfield.pipeline.calibration.programs import program_changes
from cordfield.pipeline.calibration.reading import (
    Sources,
    entries_of,
    file_names,
    measurements_from,
)
from cordfield.pipeline.calibration.unknowns import Unknowns, freed_by, in_posture, unknowns_of
from cordfield.pipeline.case.contacts import CASE
from cordfield.pipeline.case.key_paths import series_contact, series_key
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.loading import CaseSource, errors_prefixed_by, load_case
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.execution.job import Job, start_job
from cordfield.pipeline.execution.progress import Progress
from cordfield.pipeline.execution.provenance import versions
from cordfield.pipeline.outputs.files import case_toml, write_csv, write_result
from cordfield.pipeline.outputs.folders import as_folder, check_writable, staged
from cordfield.pipeline.outputs.publishing import PDF, add_calibration_page
from cordfield.pipeline.results.calibrations import Calibration, ContactPlaces, FittedKey, Residual
from cordfield.pipeline.results.runs import INTERVAL_PERCENTILES
from cordfield.pipeline.run import place
from cordfield.pipeline.stages.activation import drive_of
from cordfield.pipeline.stages.device_checks import check_program
from cordfield.pipeline.stages.placement import Geometry, check_contacts
from cordfield.pipeline.stages.variants import solve_variant
from cordfield.pipeline.stages.wall import wall_keys
from cordfield.pipeline.uncertainty.draws import draw, summarised
from cordfield.pipeline.uncertainty.intervals import DRAWS
from cordfield.pipeline.uncertainty.ranges import check_ranges
from cordfield.pipeline.uncertainty.series import check_series_ranges

_LEAST_PLANNED_RATIO = 1.01  # a plan needs room between PT and DT


def calibrate_case(
    case: CaseSource,
    measurements: Sources,
    output: str | PathLike[str] | None = None,
    *,
    fit: str | Sequence[str] | None = None,
    against: str | int | None = None,
    predictions: bool | None = None,
    progress: Progress | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Calibration:
    """Narrow a case's ranges by a patient's measurements, as ``cordfield calibrate`` does.

    Parameters
    ----------
    case : Case, mapping or path
    measurements : path, or sequence of paths or mappings
        CSV tables or .xlsx workbooks, or their rows, with ``contacts`` and any of
        ``impedance_ohm``, ``against``, ``pt``, ``dt``, ``unit``, ``posture``, ``rate_hz``,
        ``waveform`` and its timing keys. Volts are those that the stimulator shows. A file may
        also hold a matrix of impedances.
    output : path, optional
        A folder for calibrated.toml, the residuals, calibration.json and the report.
    fit : str or sequence of str, optional
        The keys that may take any value: any of ``"gap"``, ``"dorsal_csf"``, ``"dura"`` and
        ``"interface"``. By default it is the gap, or none if the case has its own ``uncertainty``.
        The last two are also freed, with a warning, by impedances that the ranges cannot explain.
    against : str or int, optional
        What the impedance of a single contact is measured against, unless its row says so:
        ``"case"``, a contact's number, ``"others"``, or ``"lead"`` for the others of its own lead.
    predictions : bool, optional
        Whether to run the case's programs with intervals, before and after the calibration. By
        default that is done if there is an `output`, for its report.
    progress : callable, optional
        It gets a line of text as each simulation ends.
    workers : int or None
        Local processes. None is one for each core, and 1 is this process.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.

    Returns
    -------
    Calibration
    """
    loaded, folder = load_case(case), as_folder(output)
    measurements = entries_of(measurements)  # an iterator could be read only once
    freed, rows = freed_by(fit, loaded), measurements_from(measurements, against)
    with start_job(folder, progress, workers, scheduler) as alone, alone.with_shared_cache() as job:
        with errors_prefixed_by(case):
            geometry = place(loaded, job)
            check_ranges(with_keys(loaded, {"intervals": True}), geometry, job.cache)
        for row in rows:
            source = f'{row.place}: the measured "{row.program.label}"'
            check_contacts(geometry, row.program.polarity.contacts, source)
            if row.pt is not None:  # an impedance may be measured in ways that cannot stimulate
                check_program(loaded.device_model, row.program, source)
        rows = with_returns(rows, _numbers_by_lead(geometry))
        check_repeats(observations_in(rows))
        uses_case = any(CASE in row.contacts for row in rows)
        unknowns = unknowns_of(loaded, geometry, freed, dict.fromkeys(row.posture for row in rows))
        if not unknowns.searched:
            fix = "add a range of the anatomy or the tissues, or name a key to fit."
            raise InputError(f"[uncertainty] has nothing that measurements can narrow; {fix}")
        check_writable(folder)
        with errors_prefixed_by(case):
            check_series_ranges(with_keys(loaded, {"intervals": True}), job.cache)

        with job.stage("fit"):
            faults = _faults(loaded, rows, job.cache, uses_case=uses_case)
            usable = with_returns(faults.usable, _numbers_by_lead(geometry), faults.open_ohm)
            faults = replace(faults, usable=tuple(usable))
            observations = observations_in(faults.usable)
            trial = trial_of(loaded, observations, uses_case=uses_case)
            found = estimate(trial, geometry, unknowns, loaded.series_ohm, job)

        calibration = _calibration(loaded, geometry, unknowns, found, faults, job)
        if predictions or (predictions is None and folder is not None):
            changes, about_changes = program_changes(loaded, calibration.case, faults, job)
            about_fit = calibration.warnings
            calibration = replace(
                calibration, predictions=changes, warnings=(*about_fit, *about_changes)
            )

    warnings = (
        *calibration.warnings,
        *(notice for row in rows for notice in row.warnings),
        *repeat_warnings(observations),
        *timing_warnings(loaded, rows),
        *rate_warnings(loaded, faults.usable),
        *_left_over(folder, calibration),
        *job.cluster.warnings,
    )
    calibration = replace(
        calibration,
        warnings=warnings,
        timings_s=job.timings_s,
        contact_places=_contact_places(geometry, faults),
        files=tuple(
            name if any(name in notice for notice in warnings) else ""
            for name in file_names(measurements)
        ),
    )
    return calibration if folder is None else _written(folder, calibration)


def _numbers_by_lead(geometry: Geometry) -> list[range]:
    counts = (len(lead.contact_centres) for lead in geometry.leads)
    return [range(*ends) for ends in pairwise(accumulate(counts, initial=geometry.first_contact))]


def _contact_places(geometry: Geometry, faults: Faults) -> ContactPlaces:
    view = view_contacts(geometry)
    read = [row for row in faults.usable if row.impedance_ohm is not None]
    tested = {*faults.contacts, *(number for row in read for number in sole_contacts(row))}
    return ContactPlaces(
        centres_mm=view.contacts.round(3).tolist(),
        columns=view.contact_columns.tolist(),
        paddles=view.paddles.tolist(),
        first_contact=geometry.first_contact,
        untested=[number for number in geometry.contact_numbers if number not in tested],
    )


def _faults(case: Case, rows: Sequence[Measurement], cache: Cache, *, uses_case: bool) -> Faults:
    model_ohm = [0.0] * len(rows)
    if any(row.impedance_ohm is not None for row in rows):
        solution = solve_variant(trial_of(case, (), uses_case=uses_case).case, {}, cache)
        model_ohm = [drive_of(solution, row.program).impedance_ohm for row in rows]
    faults = find_faults(rows, model_ohm)
    if not observations_in(faults.usable):
        findings = " ".join(faults.warnings)
        raise InputError(f"No measurement is left to fit; add some of sound contacts. {findings}")
    return faults


def _calibration(
    case: Case, geometry: Geometry, unknowns: Unknowns, found: Estimate, faults: Faults, job: Job
) -> Calibration:
    fitted = {
        key: _fitted_key(key, unknowns.own[key], value, found.draws[key], unknowns.ranges.get(key))
        for key, value in found.point.items()
    }
    for key, values in draw(unknowns.ranges, unknowns.joint, DRAWS).items():
        if key in fitted:
            low, _, high = np.percentile(values, INTERVAL_PERCENTILES).tolist()
            fitted[key] = replace(fitted[key], interval_before=(low, high))
    series = [
        _fitted_key(series_key(int(k)), case.series_ohm.get(k, 0.0), found.series_ohm[k], draws)
        for k, draws in found.series_draws.items()
        if int(k) not in faults.contacts
    ]
    postures = dict.fromkeys(row.posture for row in faults.usable if row.posture != AS_SCANNED)
    observations = observations_in(faults.usable)
    return Calibration(
        name=case.name,
        profile=case.profile,
        case=_fitted_case(case, found, faults, AS_SCANNED),
        parameters=tuple(fitted[key] for key in found.freed),
        discomfort_ratio=_median_ratio(faults.usable),
        residuals=tuple(
            map(_residual, observations, found.predicted.tolist(), found.uncalibrated.tolist())
        ),
        warnings=(*faults.warnings, *found.warnings, *geometry.warnings),
        timings_s=job.timings_s,
        narrowed=tuple(each for key, each in fitted.items() if key not in found.freed),
        series=tuple(series),
        open_contacts=tuple(sorted(faults.open_ohm)),
        shorted_contacts=faults.shorted,
        postures={posture: _fitted_case(case, found, faults, posture) for posture in postures},
        versions=versions(),
    )


def _fitted_key(
    key: str, start: float, fitted: float, draws: Floats, before: tuple[float, float] | None = None
) -> FittedKey:
    low, _, high = np.percentile(draws, INTERVAL_PERCENTILES).tolist()
    low, high = min(low, fitted), max(high, fitted)
    return FittedKey(key=key, start=start, fitted=fitted, low=low, high=high, before=before)


def _residual(observation: Observation, predicted: float, uncalibrated: float) -> Residual:
    return Residual(
        contacts=observation.program.label,
        quantity=observation.quantity,
        measured=observation.value,
        model=predicted,
        residual_percent=100 * (predicted / observation.value - 1),
        unit=observation.unit,
        posture=observation.posture or None,
        uncalibrated=uncalibrated,
    )


def _case_files(calibration: Calibration) -> dict[str, Case]:
    others = {f"calibrated-{posture}.toml": case for posture, case in calibration.postures.items()}
    return {"calibrated.toml": calibration.case} | others


def _left_over(folder: Path | None, calibration: Calibration) -> Iterator[Notice]:
    """A user may have edited such a case, so it is not deleted."""
    present = {path.name for path in folder.glob("calibrated-*.toml")} if folder else set()
    for name in sorted(present - set(_case_files(calibration))):
        text = f"{name} is left from an earlier calibration, and knows nothing of this one."
        yield warning("file-left-over", text)


def _written(folder: Path, calibration: Calibration) -> Calibration:
    """Returns it with a warning for each other result in the folder, which is not stored."""
    with staged(folder, obsolete=[PDF]) as staging:
        for name, case in _case_files(calibration).items():
            (staging / name).write_text(case_toml(case, folder), encoding="utf-8")
        write_csv(staging / "residuals.csv", map(asdict, calibration.residuals))
        write_result(staging, calibration)
        left_out = add_calibration_page(staging, folder, calibration)
    return replace(calibration, warnings=(*calibration.warnings, *left_out))


def _fitted_case(case: Case, found: Estimate, faults: Faults, posture: str) -> Case:
    own_mm = case.posture.ventral_shift_mm
    draws = in_posture(found.draws, posture, own_mm)
    if found.series_draws:
        draws = {key: values for key, values in draws.items() if series_contact(key) is None}
        draws |= {
            series_key(int(contact)): values
            for contact, values in found.series_draws.items()
            if int(contact) not in faults.contacts
        }
    ranges, joint = summarised({key: values for key, values in draws.items() if np.ptp(values)})

    point = in_posture(found.point, posture, own_mm)
    keys: dict[str, Any] = {key: round(value, 6) for key, value in point.items()}
    keys |= {"uncertainty": ranges, "joint_distribution": joint.model_dump()}
    if series := found.series_ohm | {str(k): ohm for k, ohm in faults.open_ohm.items()}:
        keys["series_ohm"] = series
    if faults.contacts:
        keys["plan.exclude"] = sorted({*case.plan.exclude, *faults.contacts})
    if any(CASE in row.contacts for row in faults.usable):
        keys["mesh.body"] = True  # the fit had the far field, so its values hold only there
    return with_keys(case, wall_keys(case) | keys | _ratio_keys(case, faults.usable))


def _median_ratio(rows: Sequence[Measurement]) -> float | None:
    ratios = [row.discomfort_ratio for row in rows if row.discomfort_ratio]
    return round(float(np.median(ratios)), 3) if ratios else None


def _ratio_keys(case: Case, rows: Sequence[Measurement]) -> dict[str, float]:
    """A measured program gets its own ratio of DT to PT; the others and plans get the median."""
    if (median := _median_ratio(rows)) is None:
        return {}
    keys = {"plan.discomfort_ratio": max(median, _LEAST_PLANNED_RATIO)}
    for k, program in enumerate(case.programs):
        own = _median_ratio([row for row in rows if row.program.polarity == program.polarity])
        keys[f"programs[{k}].discomfort_ratio"] = own or median
    return keys
