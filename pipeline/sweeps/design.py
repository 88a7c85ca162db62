"""Which variants a sweep runs."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from cordfield.data.errors import InputError
from cordfield.pipeline.case.fields import LOWER, Count, Number, Table

MOST_VARIANTS = 100_000
MORRIS_LEVELS = 4
_SAMPLES = {"morris": 10, "sobol": 64, "intervals": 64}
# The three parameters of Solanes et al. 2021, over their ranges.
PRESETS = {
    "solanes": {
        "leads.dura_gap_mm": (0.1, 0.6, 1.1, 1.55, 2.0),
        "anatomy.dorsal_csf_mm": (4.0, 4.25, 4.75, 5.25, 6.0),
        "anatomy.canal_width_mm": (12.0, 12.8, 13.6, 14.6, 16.0),
    }
}


class SweepTable(Table):
    format_version: Literal[1] = 1
    method: Annotated[Literal["each", "grid", "morris", "sobol", "intervals"], LOWER] = "each"
    vary: dict[str, tuple[Number, ...]] = Field(min_length=1)
    samples: Count | None = Field(None, ge=2, le=MOST_VARIANTS)
    seed: Count = Field(0, ge=0, le=2**31)

    @field_validator("vary", mode="before")
    @classmethod
    def _flat(cls, vary: Any) -> Any:
        return _flattened(vary) if isinstance(vary, Mapping) else vary

    @property
    def problem(self) -> dict[str, Any]:
        """As SALib wants it. Each key is uniform from its least to its greatest value."""
        bounds = [[min(values), max(values)] for values in self.vary.values()]
        return {"num_vars": len(bounds), "names": list(self.vary), "bounds": bounds}


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML nests an unquoted dotted key. Values may also be text: "4,5,6", or "4:6:9" for nine from 4 to 6."""
    flat: dict[str, Any] = {}
    for name, values in table.items():
        key = prefix + name
        if isinstance(values, Mapping):
            flat |= _flattened(values, key + ".")
        elif isinstance(values, str) and ":" in values:
            try:
                low, high, count = (*map(float, values.split(":")), 5.0)[:3]
                flat[key] = np.linspace(low, high, min(int(count), MOST_VARIANTS + 1)).round(12).tolist()
            except (ValueError, OverflowError):
                raise ValueError(f'has {key} = "{values}"; write a range as low:high:count') from None
        elif isinstance(values, str):
            flat[key] = values.split(";" if ";" in values else ",")
        else:
            flat[key] = values if isinstance(values, list | tuple) else [values]
        if key in flat and not flat[key]:
            raise ValueError(f"has no values for {key}; give some")
    return flat


def variants_of(sweep: SweepTable) -> list[dict[str, float]]:
    keys, samples = list(sweep.vary), sweep.samples or _SAMPLES.get(sweep.method, 0)
    sizes = [len(values) for values in sweep.vary.values()]
    counts = {"each": sum(sizes), "grid": math.prod(sizes), "intervals": samples}
    count = counts.get(sweep.method, samples * (len(keys) + 1 + (sweep.method == "sobol")))
    if count > MOST_VARIANTS:
        raise InputError(f"the sweep has {count:,} variants; use {MOST_VARIANTS:,} or fewer.")
    if sweep.method == "each":
        return [{key: value} for key, values in sweep.vary.items() for value in dict.fromkeys(values)]
    if sweep.method == "grid":
        return [dict(zip(keys, row, strict=True)) for row in product(*map(dict.fromkeys, sweep.vary.values()))]

    for key, values in sweep.vary.items():
        if min(values) == max(values):
            raise InputError(f'method = "{sweep.method}" needs a range for {key}; give its two ends, as in 4,6.')
    if sweep.method == "sobol" and samples & (samples - 1):
        raise InputError(f"samples = {samples} is no power of two, which Sobol needs; use {1 << samples.bit_length()}.")
    from SALib.sample import latin, morris, sobol

    if sweep.method == "morris":
        rows = morris.sample(sweep.problem, samples, num_levels=MORRIS_LEVELS, seed=sweep.seed)
    elif sweep.method == "sobol":
        rows = sobol.sample(sweep.problem, samples, calc_second_order=False, seed=sweep.seed)
    else:
        rows = latin.sample(sweep.problem, samples, seed=sweep.seed + 1)  # it takes a seed of 0 for none
    return [dict(zip(keys, row, strict=True)) for row in rows.tolist()]
