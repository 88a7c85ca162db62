"""Results as JSON and CSV."""

import csv
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.fibers.columns import layer_depths
from cordfield.pipeline.activation import Activation
from cordfield.pipeline.model import Model
from cordfield.pipeline.results import FORMAT_VERSION, NOTICE, Results


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    document = {"format_version": FORMAT_VERSION, "notice": NOTICE, **content}
    path.write_text(json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """The columns are the rows' keys in order of first use."""
    rows = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list({key: None for row in rows for key in row}))
        writer.writeheader()
        writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.6g}" if math.isfinite(value) else ""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # a spreadsheet would run it as a formula
    return value


def write_results(folder: Path, results: Results) -> None:
    write_csv(folder / "results.csv", map(asdict, results.programs))
    write_json(folder / "results.json", asdict(results))


def write_thresholds(path: Path, model: Model, activations: Sequence[Activation]) -> None:
    write_csv(path, (row for activation in activations for row in _fiber_rows(model, activation)))


def _fiber_rows(model: Model, activation: Activation) -> Iterator[dict[str, Any]]:
    layers = len(activation.section.thresholds)
    places = {
        "column": [
            {
                "side": "left" if across < 0 else "right" if across > 0 else "midline",
                "across": across,
                "depth_um": depth,
            }
            for depth in (1000 * layer_depths(0, layers)).tolist()
            for across in model.across.tolist()
        ],
        "root": [
            {"side": side, "entry_mm": entry}
            for side in ("left", "right")
            for entry in (model.root_s - model.geometry.centre_s).tolist()
        ],
    }
    for kind, bundle, found in (("column", model.columns, activation.columns), ("root", model.roots, activation.roots)):
        starts = np.where(found.start_node[:, None] >= 0, bundle.node_points(found.start_node), np.nan)
        columns = found.amplitude.tolist(), found.start_node.tolist(), starts.tolist()
        for place, threshold, node, (x, y, z) in zip(places[kind], *columns, strict=True):
            yield {
                "program": activation.result.name,
                "fiber": kind,
                **dict.fromkeys(("side", "across", "depth_um", "entry_mm")),
                **place,
                "threshold": threshold,
                "unit": activation.result.unit,
                "start_node": node if node >= 0 else None,
                "start_x_mm": x,
                "start_y_mm": y,
                "start_z_mm": z,
            }
