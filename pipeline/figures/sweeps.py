"""The plots of a sweep, and of a cohort."""

import math
import textwrap
from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cordfield.pipeline.case.key_paths import label_of
from cordfield.pipeline.figures.activation import shared_unit
from cordfield.pipeline.figures.style import (
    ACTIVE,
    BLUE,
    DURA,
    FULL_WIDTH_IN,
    MARKERS,
    SERIES,
    new_figure,
)
from cordfield.pipeline.results.metrics import symbol_of
from cordfield.pipeline.results.programs import METRICS, pulse_shape
from cordfield.pipeline.results.sweeps import CohortRow, CurvePoint, Effect, MorrisIndex, SobolIndex

_PLOTTED = ("pt_dc", "pt_dr", "area_mm2")
MOST_PROGRAMS, _MOST_COLUMNS = 4, 3
_MOST_KEYED = 2 * len(SERIES)  # of a cohort's programs: filled symbols, and then open ones
_RELATIVE = "Relative to the baseline"
_BAR_HEIGHT, _LABEL_WIDTH = 0.34, 36

type Index = SobolIndex | MorrisIndex


def curves(points: Sequence[CurvePoint]) -> Figure:
    """The ratios of all programs and keys."""
    keys, programs = _keys(points), _programs(points)
    columns = min(len(keys), _MOST_COLUMNS)
    rows_each = math.ceil(len(keys) / columns)
    figure = new_figure(FULL_WIDTH_IN, 2.4 * rows_each * len(programs) + 0.3)
    for k, program in enumerate(programs):
        for j, key in enumerate(keys):
            axes = figure.add_subplot(
                rows_each * len(programs), columns, k * rows_each * columns + j + 1
            )
            _draw_curves(axes, points, program, key, _PLOTTED, "relative")
            axes.set_xlabel(_in_words(key))
            if j == 0:
                axes.set_ylabel(_RELATIVE)
                axes.set_title(textwrap.shorten(program, 34), loc="left")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def value_figures(points: Sequence[CurvePoint]) -> dict[str, Figure]:
    """One for each program and key: the thresholds, the area, and both as ratios."""
    figures = {}
    units = {point.program: point.metric_unit for point in points if point.metric == "pt"}
    for program, key in product(_programs(points), _keys(points)):
        figures[f"values of {program} by {key}"] = figure = new_figure(FULL_WIDTH_IN, 2.3)
        thresholds, areas, ratios = figure.subplots(1, 3)
        for axes, metrics, title in (
            (thresholds, _PLOTTED[:2], f"Threshold, {units.get(program, '')}"),
            (areas, _PLOTTED[2:], METRICS["area_mm2"].title),
        ):
            _draw_curves(axes, points, program, key, metrics, "output")
            axes.set(ylim=(0, 1.08 * axes.get_ylim()[1]), ylabel=title)
        _draw_curves(ratios, points, program, key, _PLOTTED, "relative")
        ratios.set_ylabel(_RELATIVE)
        areas.set_xlabel(_in_words(key).replace("\n", " "))
        figure.legend(*ratios.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figures


def _draw_curves(
    axes: Axes,
    points: Sequence[CurvePoint],
    program: str,
    key: str,
    metrics: Sequence[str],
    field: str,
) -> None:
    if field == "relative":
        axes.axhline(1, color=DURA, lw=0.6)
    for metric in metrics:
        own = [point for point in _of(points, program, metric) if point.key == key]
        axes.plot(
            [point.value for point in own],
            [getattr(point, field) for point in own],
            color=SERIES[_PLOTTED.index(metric)],
            marker=MARKERS[_PLOTTED.index(metric)],
            label=METRICS[metric].label,
        )
    axes.locator_params(axis="x", nbins=4)


def tornado(effects: Sequence[Effect]) -> Figure:
    def order(effect: Effect) -> tuple[str, bool, float]:
        """The keys that move the columns' threshold most come first."""
        return (
            effect.program,
            effect.metric != "pt_dc",
            -abs(effect.percent_at_high - effect.percent_at_low),
        )

    effects = sorted(effects, key=order)
    figure, panels = _bar_panels(effects)
    keys = _keys(effects)
    labels = {
        effect.key: _in_words(effect.key, f"{effect.low:g} to {effect.high:g}")
        for effect in effects
    }
    for axes, own in panels:
        places = np.array([keys.index(effect.key) for effect in own])
        at_low = [effect.percent_at_low for effect in own]
        at_high = [effect.percent_at_high for effect in own]
        upper, lower = places - _BAR_HEIGHT / 2, places + _BAR_HEIGHT / 2
        axes.barh(
            upper,
            at_low,
            _BAR_HEIGHT,
            color=BLUE,
            hatch="////",
            ec="white",
            lw=0,
            label="At the low end",
        )
        axes.barh(lower, at_high, _BAR_HEIGHT, color=ACTIVE, lw=0, label="At the high end")
        axes.set_yticks(range(len(keys)), [labels[key] for key in keys])
        axes.set_xlabel("Change, %")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def indices(rows: Sequence[Index]) -> Figure:
    figure, panels = _bar_panels(rows)
    keys, is_sobol = _keys(rows), isinstance(rows[0], SobolIndex)
    bars = (
        {"total": "Total effect", "first": "Alone"}
        if is_sobol
        else {"mu_star": "Mean absolute effect"}
    )
    for axes, own in panels:
        for k, (column, label) in enumerate(bars.items()):
            places = [keys.index(row.key) + _BAR_HEIGHT * (k - (len(bars) - 1) / 2) for row in own]
            values = [getattr(row, column) or 0 for row in own]
            errors = [getattr(row, f"{column}_ci95") or 0 for row in own]
            label += ", 95 % CI"
            axes.barh(
                places,
                values,
                _BAR_HEIGHT,
                xerr=errors,
                color=SERIES[k],
                error_kw={"lw": 0.7},
                label=label,
            )
        axes.set_yticks(range(len(keys)), list(map(_in_words, keys)))
        if is_sobol:
            axes.set_xlabel("Share of the variance")
        elif own:
            axes.set_xlabel(f"Over the range, in {symbol_of(own[0].metric_unit)}")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _bar_panels[Row: Effect | Index](
    rows: Sequence[Row],
) -> tuple[Figure, list[tuple[Axes, list[Row]]]]:
    """A panel for each program and metric, with its rows. The keys go down its side."""
    keys, programs = _keys(rows), _programs(rows)
    figure = new_figure(FULL_WIDTH_IN, (0.95 + 0.3 * len(keys)) * len(programs) + 0.3)
    grid = figure.subplots(len(programs), len(_PLOTTED), sharey=True, squeeze=False)
    panels = []
    for program, line in zip(programs, grid, strict=True):
        for metric, axes in zip(_PLOTTED, line, strict=True):
            axes.set_title(f"{METRICS[metric].label}\n{textwrap.shorten(program, 28)}", loc="left")
            axes.axvline(0, color=DURA, lw=0.6)
            panels.append((axes, _of(rows, program, metric)))
    grid[0, 0].set_ylim(len(keys) - 0.4, -0.6)
    return figure, panels


def _in_words(key: str, values: str = "") -> str:
    label = label_of(key)
    amount = f"{values} {label.unit}".strip()
    if values:
        return f"{textwrap.fill(label.title, _LABEL_WIDTH)}\n{amount}"
    return textwrap.fill(f"{label.title}, {amount}" if amount else label.title, _LABEL_WIDTH)


def _keys(rows: Sequence[CurvePoint | Effect | Index]) -> list[str]:
    return list(dict.fromkeys(row.key for row in rows))


def _programs(rows: Sequence[CurvePoint | Effect | Index]) -> list[str]:
    return list(dict.fromkeys(row.program for row in rows))[:MOST_PROGRAMS]


def _of[Row: CurvePoint | Effect | Index](
    rows: Sequence[Row], program: str, metric: str
) -> list[Row]:
    return [row for row in rows if row.program == program and row.metric == metric]


def cohort(rows: Sequence[CohortRow]) -> Figure:
    """Programs with the same name and pulses share a symbol."""
    ran = [(row.number, row.result) for row in rows if row.result]
    unit, factors = shared_unit([program for _, program in ran])
    series: dict[str, list[tuple[float | None, ...]]] = {}
    for (number, own), factor in zip(ran, factors, strict=True):
        label = f"{textwrap.shorten(own.name, 30)} ({pulse_shape(own)})"
        if label not in series and len(series) >= _MOST_KEYED:
            label = "Other programs"
        percent = own.left_share and 100 * own.left_share
        series.setdefault(label, []).append(
            (number, own.pt and own.pt * factor, own.area_mm2, percent)
        )
    figure = new_figure(FULL_WIDTH_IN, 2.4 + 0.17 * math.ceil(len(series) / 2))
    titles = f"PT, {unit}", METRICS["area_mm2"].title, "Share on the left, %"
    for column, (axes, title) in enumerate(zip(figure.subplots(1, 3), titles, strict=True), 1):
        for k, (label, points) in enumerate(series.items()):
            values, colour = np.array(points, float), SERIES[k % len(SERIES)]
            look = {"color": colour, "mfc": colour if k < len(SERIES) else "white"}
            if k == _MOST_KEYED:
                look = {"color": DURA}
            aside = 0.4 * ((k + 0.5) / len(series) - 0.5)  # so that equal values do not hide
            marker = MARKERS[k % len(MARKERS)]
            axes.plot(
                values[:, 0] + aside, values[:, column], marker, label=label, clip_on=False, **look
            )
        axes.set(xlabel="Case", ylabel=title, xlim=(0.5, rows[-1].number + 0.5))
        axes.set_ylim(0, 100 if column == 3 else 1.1 * axes.get_ylim()[1])
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    figure.legend(axes.lines, list(series), loc="outside lower center", ncols=2)
    return figure
