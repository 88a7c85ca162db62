"""Results as JSON and CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.fibers.columns import layer_depths
from cordfield.pipeline.activation import Activation
from cordfield.pipeline.model import Model
from cordfield.pipeline.outputs.files import write_csv, write_json
from cordfield.pipeline.results import Results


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
