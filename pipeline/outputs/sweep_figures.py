"""The figures of a sweep, from what sweep.json holds."""

import textwrap
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from cordfield.pipeline.outputs.style import ACTIVE, BLUE, DURA, MARKERS, METRIC_NAMES, RC, SERIES, new_figure

_SHOWN = ("pt_dc", "pt_dr", "area_mm2")
_MOST_PROGRAMS = 4
type Rows = list[dict[str, Any]]


@matplotlib.rc_context(RC)
def sweep_figures(summary: dict[str, Any]) -> dict[str, Figure]:
    drawn = (("curves", "curves", _curves), ("tornado", "effects", _tornado), ("indices", "indices", _indices))
    return {name: draw(summary[table]) for name, table, draw in drawn if summary[table]}


def _distinct(rows: Rows, column: str) -> list[str]:
    return list(dict.fromkeys(row[column] for row in rows))


def _where(rows: Rows, **values: str) -> Rows:
    return [row for row in rows if all(row[key] == value for key, value in values.items())]


def _curves(rows: Rows) -> Figure:
    keys, programs = _distinct(rows, "key"), _distinct(rows, "program")[:_MOST_PROGRAMS]
    columns = min(len(keys), 3)
    each = -(-len(keys) // columns)
    figure = new_figure(7, 2.4 * each * len(programs) + 0.3)
    for k, program in enumerate(programs):
        for j, key in enumerate(keys):
            axes = figure.add_subplot(each * len(programs), columns, k * each * columns + j + 1)
            axes.axhline(1, color=DURA, lw=0.6)
            for metric, colour, marker in zip(_SHOWN, SERIES, MARKERS, strict=False):
                curve = _where(rows, program=program, key=key, metric=metric)
                axes.plot(
                    *([row[c] for row in curve] for c in ("value", "relative")),
                    color=colour,
                    marker=marker,
                    label=METRIC_NAMES[metric],
                )
            axes.set_xlabel(key)
            if j == 0:
                axes.set_ylabel("Relative to the case as given")
                axes.set_title(textwrap.shorten(program, 34), loc="left")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _bar_panels(rows: Rows) -> tuple[Figure, list[tuple[Any, Rows]], list[str]]:
    """A panel for each program and metric, with the keys down its side."""
    keys, programs = _distinct(rows, "key"), _distinct(rows, "program")[:_MOST_PROGRAMS]
    figure = new_figure(7, (0.95 + 0.3 * len(keys)) * len(programs) + 0.3)
    grid = figure.subplots(len(programs), len(_SHOWN), sharey=True, squeeze=False)
    panels = []
    for program, line in zip(programs, grid, strict=True):
        for metric, axes in zip(_SHOWN, line, strict=True):
            axes.set_title(f"{METRIC_NAMES[metric]}\n{textwrap.shorten(program, 28)}", loc="left")
            axes.axvline(0, color=DURA, lw=0.6)
            panels.append((axes, _where(rows, program=program, metric=metric)))
    grid[0, 0].set_ylim(len(keys) - 0.4, -0.6)
    return figure, panels, keys


def _tornado(rows: Rows) -> Figure:
    rows = sorted(
        rows, key=lambda row: (row["metric"] != "pt_dc", -abs(row["percent_at_high"] - row["percent_at_low"]))
    )
    rows = sorted(rows, key=lambda row: row["program"])
    figure, panels, keys = _bar_panels(rows)
    ranges = {row["key"]: f"{row['key']}\n{row['low']:g} to {row['high']:g}" for row in rows}
    for axes, own in panels:
        places = np.array([keys.index(row["key"]) for row in own])
        for end, shift, colour, hatch in (("low", -0.17, BLUE, "////"), ("high", 0.17, ACTIVE, "")):
            changes = [row[f"percent_at_{end}"] for row in own]
            axes.barh(
                places + shift,
                changes,
                0.34,
                color=colour,
                hatch=hatch,
                edgecolor="white",
                lw=0,
                label=f"At the {end} end",
            )
        axes.set_yticks(range(len(keys)), [ranges[key] for key in keys])
        axes.set_xlabel("Change, %")
    figure.legend(*panels[0][0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _indices(rows: Rows) -> Figure:
    figure, panels, keys = _bar_panels(rows)
    sobol = "total" in rows[0]
    bars = {"total": "Total effect", "first": "Alone"} if sobol else {"mu_star": "Mean absolute effect"}
    for axes, own in panels:
        for k, (column, label) in enumerate(bars.items()):
            places = [keys.index(row["key"]) + 0.34 * (k - (len(bars) - 1) / 2) for row in own]
            values, errors = ([row[name] or 0 for row in own] for name in (column, f"{column}_ci95"))
            axes.barh(
                places, values, 0.34, xerr=errors, color=SERIES[k], error_kw={"lw": 0.7}, label=f"{label}, 95 % CI"
            )
        axes.set_yticks(range(len(keys)), keys)
        axes.set_xlabel("Share of the variance" if sobol else "Over the range, in the metric's unit")
    figure.legend(*panels[0][0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
