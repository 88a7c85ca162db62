"""The isolated cell's bifurcations, beside those that Khodashenas et al. list."""

from typing import Any

import numpy as np

from cordfield.fibers.bifurcations import MAX_SLOW_NS, Bifurcation, Branch, Kind, hopf_curve
from cordfield.fibers.trigeminal import STATE_NAMES
from cordfield.pipeline.studies.khodashenas_parameters import Parameters
from cordfield.pipeline.studies.study import Comparison, Plot, Series

# By varied parameter: name, kind, parameter, normal-form coefficient and state.
_PUBLISHED: dict[str, list[tuple[str, Kind, float, float | None, tuple[float, ...]]]] = {
    "current_pa": [
        ("Hopf in I", "Hopf", 37.416140, -4.294451e-4, (-16.826666, 0.993461, 0.009702, 0.786201, 0.661761, 0.260367)),
        ("Fold 1", "fold", -170.355702, 3.838174e-4, (-28.153602, 0.992439, 0.011037, 0.643778, 0.449380, 0.552195)),
        ("Fold 2", "fold", -49.120424, 2.891546e-2, (-45.109623, 0.980035, 0.019914, 0.354551, 0.180641, 0.948439)),
        ("Saddle", "neutral saddle", -49.126377, None, (-45.015326, 0.980167, 0.019813, 0.356172, 0.181721, 0.947642)),
    ],
    "slow_ns": [
        ("Lower Hopf", "Hopf", 45.162360, -9.946008e-5, (-32.861315, 0.990762, 0.012243, 0.568873, 0.362030, 0.710132)),
        (
            "Upper Hopf",
            "Hopf",
            104.772243,
            -4.731031e-4,
            (-16.229848, 0.993428, 0.009668, 0.792147, 0.671994, 0.251113),
        ),
    ],
}
_AXES = {"current_pa": ("I", "pA", "injected current"), "slow_ns": ("gS", "nS", "slow sodium conductance")}
_SADDLE = "labelled Hopf in the paper, but the two opposite eigenvalues are real: a neutral saddle"
_EDGES = {"Fold 2": ("TG starts to oscillate", -50.0), "Hopf in I": ("TG stops oscillating", 40.0)}
_EDGE = "the paper's rough figure, against fold 2 or the Hopf point of the ganglion alone"
_SHOWN_PA = 300.0


def analyse(parameters: Parameters) -> tuple[list[Comparison], list[Plot], dict[str, list[dict[str, Any]]]]:
    cell = parameters.network().cell
    comparisons, plots, special, equilibria = [], [], [], []
    for branch in Branch(cell, "current_pa", parameters.slow_sodium_ns), Branch(cell, "slow_ns", parameters.pain_pa):
        points, rows = branch.bifurcations(), _equilibria(branch)
        comparisons += _compare(branch.varied, points)
        plots.append(_diagram(branch.varied, rows, points))
        special += [{"varied": branch.varied} | _row(point) for point in points]
        equilibria += rows
    curve = hopf_curve(cell, np.linspace(0, max(150, 1.2 * parameters.slow_sodium_ns), 31).tolist())
    groups = {
        "supercritical": [p for p in curve if (p.coefficient or 0) < 0],
        "subcritical": [p for p in curve if (p.coefficient or 0) >= 0],
    }
    if curve:
        plots.append(
            Plot(
                title="Hopf curve",
                caption="The Hopf points of the isolated cell, by the sign of the first Lyapunov coefficient.",
                x_label="I (pA)",
                y_label="gS (nS)",
                series=[
                    Series(name, [p.current_pa for p in group], [p.slow_ns for p in group], points=True)
                    for name, group in groups.items()
                    if group
                ],
            )
        )
    tables = {"equilibria": equilibria, "bifurcations": special, "hopf_curve": [_row(point) for point in curve]}
    return comparisons, [plot for plot in plots if plot.series], {name: rows for name, rows in tables.items() if rows}


def _compare(varied: str, points: list[Bifurcation]) -> list[Comparison]:
    """A computed point belongs to a published one if each is the other's nearest of that kind in potential."""
    symbol, unit, _ = _AXES[varied]
    comparisons = []
    for name, kind, value, coefficient, state in _PUBLISHED[varied]:
        rivals = np.array([other[4][0] for other in _PUBLISHED[varied] if other[1] == kind])
        candidates = [p for p in points if p.kind == kind and rivals[np.abs(rivals - p.state[0]).argmin()] == state[0]]
        point = candidates[np.argmin([abs(p.state[0] - state[0]) for p in candidates])] if candidates else None
        ours = _row(point) if point else {}
        note = _SADDLE if kind == "neutral saddle" else ""
        comparisons.append(Comparison(f"{name}: {symbol}", value, ours.get(varied), unit, note, digits=9))
        if coefficient is not None:
            label = f"{name}: {'Lyapunov coefficient' if kind == 'Hopf' else '|a|'}"
            comparisons.append(Comparison(label, coefficient, ours.get("coefficient"), "", digits=7))
        for key, published in zip(STATE_NAMES, state, strict=True):
            its_unit, digits = ("mV", 8) if key == "V" else ("", 6)
            comparisons.append(Comparison(f"{name}: {key}", published, ours.get(key), its_unit, digits=digits))
        if name in _EDGES:
            comparisons.append(Comparison(*_EDGES[name], ours.get(varied), unit, _EDGE))
    return comparisons


def _row(point: Bifurcation) -> dict[str, Any]:
    return {
        "kind": point.kind,
        "current_pa": point.current_pa,
        "slow_ns": point.slow_ns,
        "coefficient": point.coefficient,
        "omega_per_ms": point.omega_per_ms,
    } | dict(zip(STATE_NAMES, point.state.tolist(), strict=True))


def _equilibria(branch: Branch) -> list[dict[str, Any]]:
    potential = branch.potentials()
    _, slow, current = branch.equilibria(potential)
    stable = branch.eigenvalues(potential).real.max(axis=-1) < 0
    return [
        {"varied": branch.varied, "V": v, "current_pa": i, "slow_ns": g, "stable": s}
        for v, i, g, s in zip(potential.tolist(), current.tolist(), slow.tolist(), stable.tolist(), strict=True)
        if 0 <= g <= MAX_SLOW_NS and abs(i) <= max(_SHOWN_PA, abs(branch.fixed))
    ]


def _diagram(varied: str, rows: list[dict[str, Any]], points: list[Bifurcation]) -> Plot:
    symbol, unit, words = _AXES[varied]
    series = [
        Series(label, [row[varied] for row in rows], [row["V"] if row["stable"] == stable else None for row in rows])
        for label, stable in (("stable", True), ("unstable", False))
        if any(row["stable"] == stable for row in rows)
    ]
    for kind in dict.fromkeys(point.kind for point in points):
        own = [_row(point) for point in points if point.kind == kind]
        series.append(Series(kind, [row[varied] for row in own], [row["V"] for row in own], points=True))
    return Plot(
        title=f"Equilibria against the {words}",
        caption="One isolated cell with the ganglion's capacitance.",
        x_label=f"{symbol} ({unit})",
        y_label="V (mV)",
        series=series,
    )
