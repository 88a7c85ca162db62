"""Curves for one program: recruitment against amplitude, and threshold against pulse width."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.strength_duration import strength_duration
from cordfield.fibers.thresholds import find_thresholds
from cordfield.fibers.traces import record_traces
from cordfield.pipeline.activation import AMPLITUDE_LIMIT, Activation
from cordfield.pipeline.metrics import activated_region
from cordfield.pipeline.model import Model, lay_columns, make_mix
from cordfield.pipeline.outputs.files import trace_rows

_OF_PT = np.arange(0.5, 4.001, 0.05)


def recruitment_rows(model: Model, activations: Sequence[Activation]) -> list[dict[str, Any]]:
    """The share of the column grid and of the roots that fires, from 0.5 to 4 times PT; likewise for a mix."""
    table = model.settings
    grid = table.across * table.layers
    mix = [lay_columns(axon, model.geometry, model.sampler, model.across, table.layers) for axon in make_mix(table)]
    shares = np.array(table.mix_shares or np.ones(len(mix)))
    rows = []
    for activation in activations:
        if (pt := activation.result.pt) is None:
            continue
        amplitudes = pt * _OF_PT
        curves = {
            "column_fraction": _fired(activation.columns.amplitude[:grid], amplitudes),
            "root_fraction": _fired(activation.roots.amplitude, amplitudes),
        }
        by_diameter = []
        for bundle in mix:
            potentials = bundle.potentials(activation.drive.voltages)
            found = find_thresholds(bundle.axon, potentials, activation.waveform, limit=AMPLITUDE_LIMIT)
            by_diameter.append(_fired(found.amplitude, amplitudes))
            curves[f"fraction_{bundle.axon.diameter_um:g}_um"] = by_diameter[-1]
        if mix:
            curves["mix_fraction"] = np.average(by_diameter, axis=0, weights=shares)
        bottom = activation.section.thresholds[-1].min()
        for k, amplitude in enumerate(amplitudes.tolist()):
            # Once the deepest layer fires, the region's lower edge is unknown.
            area = activated_region(activation.section, amplitude).area_mm2 if amplitude <= bottom else None
            row = {"program": activation.result.name, "amplitude": amplitude, "unit": activation.result.unit}
            rows.append(row | {"area_mm2": area} | {key: float(curve[k]) for key, curve in curves.items()})
    return rows


def _fired(thresholds: Floats, amplitudes: Floats) -> Floats:
    return np.searchsorted(np.sort(thresholds), amplitudes, side="right") / len(thresholds)


def _first_fibers(model: Model, activation: Activation) -> Iterator[tuple[str, Any, Floats, float]]:
    """The kind, axon, potentials and threshold of the column fiber and of the root that fire first."""
    for kind, bundle, found in (("column", model.columns, activation.columns), ("root", model.roots, activation.roots)):
        first = int(found.amplitude.argmin())
        if np.isfinite(found.amplitude[first]):
            yield kind, bundle.axon, bundle.basis[first] @ activation.drive.voltages, float(found.amplitude[first])


def strength_duration_curves(model: Model, activations: Sequence[Activation]) -> list[dict[str, Any]]:
    return [
        {"program": activation.result.name, "fiber": kind, "unit": activation.result.unit}
        | asdict(strength_duration(axon, potentials))
        for activation in activations
        for kind, axon, potentials, _ in _first_fibers(model, activation)
    ]


def first_fiber_traces(model: Model, activations: Sequence[Activation]) -> Iterator[dict[str, Any]]:
    """Membrane potentials at 1.2 times each fiber's own threshold."""
    for activation in activations:
        for kind, axon, potentials, threshold in _first_fibers(model, activation):
            traces = record_traces(axon, 1.2 * threshold * potentials[None], activation.waveform)
            for row in trace_rows(traces.times_ms, traces.membrane_mv[0]):
                yield {"program": activation.result.name, "fiber": kind} | row
