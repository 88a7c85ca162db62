"""What a sweep's outputs say about its keys. `outputs` has one value for each variant, NaN where there is none."""

from typing import Any

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.pipeline.sweeps.design import MORRIS_LEVELS, SweepTable

type Rows = list[dict[str, Any]]
_LEAST_BLOCKS = 2


def analyse(
    sweep: SweepTable, variants: list[dict[str, float]], outputs: Floats, base: dict[str, float]
) -> dict[str, Rows]:
    """Tables by name. `base` holds the case's own value of each key."""
    if sweep.method in ("each", "grid"):
        found = [_curve(key, variants, outputs, base[key]) for key in sweep.vary]
        return {
            "curves": [row for curve, _ in found for row in curve],
            "effects": [row for _, effect in found for row in effect],
        }
    inputs = np.array([list(variant.values()) for variant in variants])
    if sweep.method == "intervals":
        return {"intervals": _interval(outputs)}
    size = len(sweep.vary) + (1 if sweep.method == "morris" else 2)
    # Both estimators compare the variants within a block, so a block with a failure is left out whole.
    whole = np.repeat(np.isfinite(outputs).reshape(-1, size).all(axis=1), size)
    if whole.sum() < _LEAST_BLOCKS * size or np.ptp(outputs[whole]) == 0:
        return {}
    if sweep.method == "morris":
        return {"indices": _morris(sweep, inputs[whole], outputs[whole])}
    # The first and last variant of each Sobol block are independent draws.
    return {"indices": _sobol(sweep, outputs[whole]), "intervals": _interval(outputs.reshape(-1, size)[:, [0, -1]])}


def _curve(key: str, variants: list[dict[str, float]], outputs: Floats, base: float) -> tuple[Rows, Rows]:
    """The output against one key, averaged over the others on a grid, relative to its value at the case's own."""
    inputs = np.array([variant.get(key, np.nan) for variant in variants])
    x = np.unique(inputs[np.isfinite(inputs)])
    groups = np.array([outputs[inputs == value] for value in x])
    # On a grid, every point of the curve must average the same settings of the other keys.
    kept = np.isfinite(groups).any(axis=1)
    x, groups = x[kept], groups[kept][:, np.isfinite(groups[kept]).all(axis=0)]
    if len(x) < 2 or not groups.size:
        return [], []
    y = groups.mean(axis=1)
    reference = float(np.clip(base, x[0], x[-1]))
    if (at_reference := np.interp(reference, x, y)) == 0:
        return [], []
    relative = y / at_reference
    if key.endswith("_mm"):  # up to 1 mm above the reference, as in the paper; below it at the range's top
        other = min(reference + 1, x[-1]) if reference < x[-1] else max(reference - 1, x[0])
    else:
        other = min(x[x != reference], key=lambda value: abs(value - reference))
    effect = {
        "key": key,
        "reference": reference,
        "low": float(x[0]),
        "high": float(x[-1]),
        "percent_at_low": float(100 * (relative[0] - 1)),
        "percent_at_high": float(100 * (relative[-1] - 1)),
        "percent_per_unit": float(100 * (np.interp(other, x, relative) - 1) / (other - reference)),
    }
    points = zip(x.tolist(), y.tolist(), relative.tolist(), strict=True)
    return [{"key": key, "value": a, "output": b, "relative": c} for a, b, c in points], [effect]


def _interval(outputs: Floats) -> Rows:
    known = outputs[np.isfinite(outputs)]
    if len(known) < 2:
        return []
    low, median, high = np.percentile(known, [2.5, 50, 97.5]).tolist()
    return [{"low": low, "median": median, "high": high, "variants": len(known), "left_out": outputs.size - len(known)}]


def _morris(sweep: SweepTable, inputs: Floats, outputs: Floats) -> Rows:
    from SALib.analyze import morris

    found = morris.analyze(sweep.problem, inputs, outputs, num_levels=MORRIS_LEVELS, seed=sweep.seed + 1)
    return _by_key(sweep, found, {"mu_star": "mu_star", "mu_star_ci95": "mu_star_conf", "mu": "mu", "sigma": "sigma"})


def _sobol(sweep: SweepTable, outputs: Floats) -> Rows:
    from SALib.analyze import sobol

    found = sobol.analyze(sweep.problem, outputs, calc_second_order=False, seed=sweep.seed + 1)
    return _by_key(sweep, found, {"total": "ST", "total_ci95": "ST_conf", "first": "S1", "first_ci95": "S1_conf"})


def _by_key(sweep: SweepTable, found: Any, names: dict[str, str]) -> Rows:
    return [
        {"key": key}
        | {ours: float(found[theirs][k]) if np.isfinite(found[theirs][k]) else None for ours, theirs in names.items()}
        for k, key in enumerate(sweep.vary)
    ]
