"""Fits the lead-dura gap, dorsal CSF or interface to measurements, by Gauss-Newton on the logarithms' residuals."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from cordfield.data.arrays import Floats
from cordfield.data.errors import ComputationError, InputError
from cordfield.meshing.lead import LEAST_GAP_MM
from cordfield.pipeline.case.keys import changed
from cordfield.pipeline.case.loading import did_you_mean
from cordfield.pipeline.case.schema import FORMAT_VERSION, Case
from cordfield.pipeline.contacts import parse_contacts
from cordfield.pipeline.outputs.files import check_writable, publishing, write_csv, write_json
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.running import prepare
from cordfield.pipeline.sweeps.measurements import observations, predict, read_measurements
from cordfield.pipeline.tasks import Task, run_tasks

# Assumed relative errors of one measurement.
_ERRORS = {"impedance_ohm": 0.05, "pt": 0.10}
_MOST_ITERATIONS, _SETTLED = 8, 0.02
_PRIOR_SPREAD = 2.0  # in x: so weak that it decides only what the data leave open
_INSEPARABLE, _UNDETERMINED = 0.95, 0.5


@dataclass(frozen=True)
class _Parameter:
    """It is fitted as x = log(value + shift), in which the residuals are nearly straight."""

    key: str
    low: float
    high: float
    shift: float
    step: float  # in x: large against the noise of remeshing


PARAMETERS = {
    "gap": _Parameter("leads.dura_gap_mm", LEAST_GAP_MM, 4.0, 0.3, 0.2),
    "dorsal_csf": _Parameter("anatomy.dorsal_csf_mm", 0.5, 9.0, 1.0, 0.1),
    "interface": _Parameter("tissues.interface", 1e-3, 10.0, 0.0, -0.4),
}


def calibrate(case: Case, measured: Path, names: Sequence[str], folder: Path, progress: Progress) -> dict[str, Any]:
    """Writes the files and returns what calibration.json holds."""
    for name in names or [""]:
        if name not in PARAMETERS:
            raise InputError(f'--fit has "{name}", which cannot be fitted; {did_you_mean(name, PARAMETERS)}')
    names, rows = list(dict.fromkeys(names)), read_measurements(measured)
    if not (wanted := observations(rows)):
        raise InputError(f"{measured.name} holds no impedance and no threshold; add some.")
    trial = changed(case, {"programs": [row["program"] for row in rows]})
    geometry = prepare(trial, progress)
    check_writable(folder)
    own = {
        "gap": float(np.mean([lead.gap_mm for lead in case.leads])),
        "dorsal_csf": geometry.anatomy.dimensions(geometry.centre_s)["dorsal_csf_mm"],
        "interface": case.tissues.interface,
    }
    parameters = [PARAMETERS[name] for name in names]
    target, errors = np.log([rows[k][key] for k, key in wanted]), np.array([_ERRORS[key] for _, key in wanted])
    with progress.stage("fit", f"Fitting {', '.join(names)} to {len(wanted)} measurements"):
        x, model, jacobian, settled = _fit(
            trial, parameters, [own[name] for name in names], wanted, target, errors, progress
        )

    misfit = float(np.sqrt(np.mean(((model - target) / errors) ** 2)))
    covariance = np.linalg.inv(jacobian.T @ jacobian + np.eye(len(x)) / _PRIOR_SPREAD**2)
    spread = np.sqrt(np.diag(covariance))
    values = _values(parameters, x)
    ends = [_values(parameters, x + sign * 1.96 * max(misfit, 1) * spread) for sign in (-1, 1)]
    ratios = [row["dt"] / row["pt"] for row in rows if "dt" in row]
    residuals = [
        {"contacts": rows[k]["program"]["contacts"], "quantity": key, "measured": rows[k][key]}
        | {"model": float(np.exp(value)), "residual_percent": float(100 * np.expm1(value - np.log(rows[k][key])))}
        for (k, key), value in zip(wanted, model, strict=True)
    ]
    warnings = _warnings(parameters, values, covariance / np.outer(spread, spread), spread, misfit, settled)
    summary: dict[str, Any] = {
        "name": case.name,
        "parameters": [
            {"key": p.key, "start": own[name], "fitted": values[p.key], "low": ends[0][p.key], "high": ends[1][p.key]}
            for name, p in zip(names, parameters, strict=True)
        ],
        "discomfort_ratio": round(float(np.median(ratios)), 3) if ratios else None,
        "residuals": residuals,
        "warnings": [*warnings, *geometry.warnings],
        "timings_s": progress.timings_s,
    }
    fitted = changed(case, values | _ratio_keys(case, rows, summary["discomfort_ratio"]))
    with publishing(folder) as staging:
        table = {"format_version": FORMAT_VERSION} | _relative(
            fitted.model_dump(exclude_unset=True, exclude_none=True), folder
        )
        (staging / "calibrated.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
        write_csv(staging / "residuals.csv", residuals)
        write_json(staging / "calibration.json", summary)
    return summary


def _values(parameters: list[_Parameter], x: Floats) -> dict[str, float]:
    return {
        p.key: round(float(np.clip(np.exp(v) - p.shift, p.low, p.high)), 4) for p, v in zip(parameters, x, strict=True)
    }


def _fit(
    case: Case,
    parameters: list[_Parameter],
    start: list[float],
    wanted: list[tuple[int, str]],
    target: Floats,
    errors: Floats,
    progress: Progress,
) -> tuple[Floats, Floats, Floats, bool]:
    """The last point that was simulated, the model's logarithms and weighted Jacobian there, and whether it settled."""
    shifts = np.array([p.shift for p in parameters])
    low, high = np.log([p.low for p in parameters] + shifts), np.log([p.high for p in parameters] + shifts)
    following = prior = np.clip(np.log(start + shifts), low, high)
    for _ in range(_MOST_ITERATIONS):
        x, steps = following, np.array([p.step for p in parameters])
        steps[(x + steps > high) | (x + steps < low)] *= -1
        trials = [_values(parameters, point) for point in (x, *(x + np.diag(steps)))]
        tasks = [
            Task(", ".join(f"{k} = {v:g}" for k, v in keys.items()), predict, (case, keys, wanted)) for keys in trials
        ]
        outcomes = run_tasks(tasks, progress)
        if failed := next((outcome for outcome in outcomes if outcome.error), None):
            raise ComputationError(f"The fit could not try {failed.name}: {failed.error}")
        model, *stepped = np.log([outcome.value for outcome in outcomes])
        jacobian = (np.array(stepped) - model).T / steps / errors[:, None]
        move = _bounded_move(jacobian, (target - model) / errors, prior - x, low - x, high - x)
        following = x + move / max(1, np.abs(move).max() / 1.2)
        if np.abs(move * 0.2 / steps).max() < _SETTLED:
            return x, model, jacobian, True
    return x, model, jacobian, False


def _bounded_move(jacobian: Floats, residual: Floats, to_prior: Floats, low: Floats, high: Floats) -> Floats:
    from scipy.optimize import lsq_linear

    matrix = np.vstack([jacobian, np.eye(len(low)) / _PRIOR_SPREAD])
    return lsq_linear(matrix, np.append(residual, to_prior / _PRIOR_SPREAD), (low, high)).x


def _warnings(
    parameters: list[_Parameter],
    values: dict[str, float],
    correlation: Floats,
    spread: Floats,
    misfit: float,
    settled: bool,
) -> list[str]:
    warnings = [
        f"The measurements cannot tell {one.key} from {other.key} (correlation {correlation[i, j]:+.2f}); "
        "fit one of them, or give both impedances and thresholds."
        for (i, one), (j, other) in combinations(enumerate(parameters), 2)
        if abs(correlation[i, j]) > _INSEPARABLE
    ]
    for parameter, width in zip(parameters, spread, strict=True):
        if width > _UNDETERMINED:
            warnings.append(f"The measurements say little about {parameter.key}; do not rely on its fitted value.")
        if not 1.02 * parameter.low < values[parameter.key] < parameter.high / 1.02:
            warnings.append(
                f"{parameter.key} ended at a limit of its range, so something else explains the measurements."
            )
    if misfit > 2:
        warnings.append(
            f"The residuals are {misfit:.1f} times the assumed errors: the model does not fit this patient."
        )
    return warnings + ["The fit did not settle; its values are those of the last step."] * (not settled)


def _ratio_keys(case: Case, rows: list[dict[str, Any]], median: float | None) -> dict[str, float]:
    """A program that was measured gets its own ratio, and the others and the planner the median."""
    if median is None:
        return {}
    keys = {"plan.discomfort_ratio": max(median, 1.01)}
    for k, program in enumerate(case.programs):
        own = [
            r["dt"] / r["pt"]
            for r in rows
            if "dt" in r and parse_contacts(r["program"]["contacts"]) == program.polarity
        ]
        keys[f"programs[{k}].discomfort_ratio"] = round(float(np.median(own)), 3) if own else median
    return keys


def _relative(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return os.path.relpath(value.resolve(), folder.resolve())
    if isinstance(value, dict):
        return {key: _relative(item, folder) for key, item in value.items()}
    return [_relative(item, folder) for item in value] if isinstance(value, list | tuple) else value
