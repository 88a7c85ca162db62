"""Programs along the cord, against amplitude and in the cord's cross-section.

The patient's left is on the left. The head is at the top, and in a section the back is.
"""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cordfield.pipeline.analysis.views import AnatomyView, ProgramView, View
from cordfield.pipeline.figures.style import (
    ACTIVE,
    BLUE,
    CORD,
    CSF,
    DASHES,
    DURA,
    HALF_WIDTH_IN,
    INK,
    MARKERS,
    SERIES,
    half_width_figure,
    new_figure,
)
from cordfield.pipeline.results import DISCLAIMER, ProgramResult
from cordfield.pipeline.results.amplitudes import (
    amplitude_texts,
    ma_per_unit,
    stimulator_v_per_unit,
)
from cordfield.pipeline.results.programs import pulse_shape
from cordfield.pipeline.stages.region import ThresholdMap

_MOST_MAPS = 4
_OFF_THE_AXIS = 10  # times DT: a line runs toward a root that never fires
_DIMENSIONS = {
    "dorsal_csf_mm": ("Dorsal\nCSF", ACTIVE, "-"),
    "cord_ap_mm": ("Cord\nAP", INK, "--"),
    "cord_width_mm": ("Cord\nwidth", INK, "-"),
    "canal_width_mm": ("Canal\nwidth", BLUE, "-."),
}
_MOST_COLUMNS = 3
_KEY = {"Fires at DT": ACTIVE, "Cord": CORD, "CSF": CSF, "Dura": DURA, "Lead": INK}


@dataclass(frozen=True)
class Line:
    """A program that fires, as the plots show it."""

    number: int  # from 0
    result: ProgramResult
    view: ProgramView
    pt: float
    dt: float

    @property
    def style(self) -> dict[str, Any]:
        return {
            "color": SERIES[self.number],
            "ls": DASHES[self.number],
            "label": str(self.number + 1),
        }


def lines_of(view: View, programs: Sequence[ProgramResult]) -> list[Line]:
    """Those of the first six programs that fire."""
    pairs = zip(programs[: len(SERIES)], view.programs, strict=False)
    return [
        Line(k, result, own, result.pt, result.dt)
        for k, (result, own) in enumerate(pairs)
        if result.pt and result.dt
    ]


def shared_unit(programs: Sequence[ProgramResult]) -> tuple[str, list[float]]:
    """One axis has one unit. Returns its name, and how many of it each program's own unit is."""
    if all(program.unit == "V" for program in programs):
        return "V on a stimulator", [stimulator_v_per_unit(program) for program in programs]
    return "mA", [ma_per_unit(program) for program in programs]


def dimensions(anatomy: AnatomyView) -> Figure:
    figure, s = half_width_figure(right=0.9), anatomy.profile["s"]
    axes = figure.add_subplot()
    for key, (label, colour, dashes) in _DIMENSIONS.items():
        axes.plot(anatomy.profile[key], s, color=colour, ls=dashes, label=label)
    axes.axhspan(*_contact_range(anatomy), color=CSF, alpha=0.5, lw=0)
    axes.set(xlim=0, ylim=(s[0], s[-1]), xlabel="mm", ylabel="Along the cord, mm")
    spacing: dict[str, Any] = {"handlelength": 1.6, "columnspacing": 0.8, "borderaxespad": 0}
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, **spacing)
    figure.subplots_adjust(top=0.87)
    _mark_levels(axes, anatomy)
    return figure


def root_thresholds(anatomy: AnatomyView, lines: Sequence[Line]) -> Figure:
    """Against their entries. Named roots may enter far above the leads, so each gets a row."""
    figure, names = half_width_figure(right=0.9, bottom_in=0.66), lines[0].view.root_segments
    places = np.arange(len(names)) + 0.5 if len(names) else lines[0].view.root_s
    starts = np.flatnonzero(names[1:] != names[:-1]) + 1  # of each root but the first
    left, right = figure.subplots(1, 2, sharey=True)
    for side, (axes, title) in enumerate([(left, "L"), (right, "R")]):
        for line in lines:
            times_dt = np.minimum(line.view.roots[side] / line.dt, _OFF_THE_AXIS)
            in_branch = line.view.root_parts[side] == "branch"
            curves = [times_dt, np.where(in_branch, np.nan, times_dt), places]
            whole, in_root, y = np.insert(curves, starts, np.nan, axis=1)
            if in_branch.any():
                axes.plot(whole, y, **line.style | {"alpha": 0.35, "label": None})
            axes.plot(in_root, y, **line.style)
        axes.axvspan(0, 1, color=CORD, lw=0)
        axes.hlines(starts, 0, _OFF_THE_AXIS, color=DURA, lw=0.5, ls=":")
        axes.set(xlim=(0, 4.2), xticks=[0, 1, 2, 3, 4], xlabel="Threshold / DT")
        axes.set_title(title, weight="bold")
    if len(names):
        edges = np.array([0, *starts, len(names)])
        left.set(ylim=(0, len(names)), ylabel="Root")
        left.set_yticks((edges[1:] + edges[:-1]) / 2, names[edges[:-1]])
    else:
        left.set(ylim=(places[0], places[-1]), ylabel="Root entry along the cord, mm")
        _mark_levels(right, anatomy)
    spacing: dict[str, Any] = {"handlelength": 1.8, "columnspacing": 0.7, "borderaxespad": 0}
    figure.legend(*right.get_legend_handles_labels(), loc="lower center", ncols=6, **spacing)
    return figure


def recruitment(lines: Sequence[Line]) -> Figure:
    figure = half_width_figure()
    axes = figure.add_subplot()
    unit, factors = shared_unit([line.result for line in lines])
    for line, factor in zip(lines, factors, strict=True):
        curve = line.view.recruitment
        shown = (curve.amplitudes > 0.89 * line.pt) & (curve.amplitudes < 1.6 * line.dt)
        axes.plot(factor * curve.amplitudes[shown], curve.area_mm2[shown], **line.style)
        axes.plot(
            factor * line.dt,
            line.result.area_mm2 or 0,
            MARKERS[line.number],
            color=line.style["color"],
            ms=5,
        )
    axes.set(xlabel=f"Amplitude, {unit}", ylabel="Activated area, mm²", ylim=0)
    axes.legend(title="Program", loc="lower right")
    return figure


def differences(view: View, programs: Sequence[ProgramResult]) -> Figure:
    """A row for each program: how deep it fires at each place across the columns, at its DT."""
    shown = list(zip(programs, view.programs, strict=False))
    depths_um = [_depths_um(own.section, result.dt) for result, own in shown]
    figure = new_figure(HALF_WIDTH_IN, 1.0 + 0.27 * len(shown))  # so that a phone shows both sides
    axes = figure.add_subplot()
    colours = LinearSegmentedColormap.from_list("depth", ["#f6d9bf", ACTIVE, "#5c2800"])
    scale = Normalize(0, max(np.max(depths_um), 1))
    for k, ((result, _), own) in enumerate(zip(shown, depths_um, strict=True)):
        image = axes.pcolormesh(
            np.linspace(-1, 1, len(own) + 1),
            [k + 0.5, k + 1],
            np.ma.masked_equal([own], 0),
            cmap=colours.with_extremes(bad=CORD),
            norm=scale,
        )
        axes.plot([0, 0], [k + 0.5, k + 1], color=INK, lw=0.6)
        axes.text(-1, k + 0.4, f"#{k + 1} · {textwrap.shorten(result.name, 46)}", fontsize=7.5)
    axes.set_xticks([-1, 0, 1], ["Left root entry", "Midline", "Right root entry"])
    for label, end in zip(axes.get_xticklabels()[::2], ("left", "right"), strict=True):
        label.set(ha=end, weight="bold")
    axes.set(ylim=(len(shown), 0), yticks=[])
    axes.spines["left"].set_visible(False)
    figure.colorbar(image, label="Depth, µm", location="bottom", aspect=30)
    return figure


def activating_function(anatomy: AnatomyView, lines: Sequence[Line]) -> Figure:
    shown, s = lines[:_MOST_MAPS], lines[0].view.surface_s
    figure = half_width_figure(right=0.8)
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    maps = [line.dt * line.view.activating.T for line in shown]
    limit = max(np.abs(values).max() for values in maps)
    colours = LinearSegmentedColormap.from_list("drive", [BLUE, CORD, ACTIVE])
    lowest, highest = _contact_range(anatomy)
    for axes, values, line in zip(panels, maps, shown, strict=True):
        extent = (-1, 1, s[0], s[-1])
        image = axes.imshow(
            values, colours, vmin=-limit, vmax=limit, origin="lower", aspect="auto", extent=extent
        )
        axes.set(title=str(line.number + 1), ylim=(lowest - 10, highest + 10))
        axes.set_xticks([-0.7, 0.7], ["L", "R"], weight="bold")
        axes.tick_params(axis="x", length=0)
    panels[0].set_ylabel("Along the cord, mm")
    bar = figure.add_axes((0.825, 0.16, 0.025, 0.755))
    figure.colorbar(image, cax=bar, label="mV/mm² at DT", ticks=MaxNLocator(6, integer=True))
    return figure


def _depths_um(section: ThresholdMap, amplitude: float | None) -> np.ndarray:
    if amplitude is None:
        return np.zeros(section.thresholds.shape[1])
    return 1000 * section.contour(amplitude).thickness_mm


def _contact_range(anatomy: AnatomyView) -> tuple[float, float]:
    return float(anatomy.contacts[:, 2].min()), float(anatomy.contacts[:, 2].max())


def _mark_levels(axes: Axes, anatomy: AnatomyView) -> None:
    low, high = axes.get_ylim()
    for name, (caudal, rostral) in zip(anatomy.level_names, anatomy.level_spans, strict=True):
        bottom, top = max(caudal, low), min(rostral, high)
        if top - bottom > 0.06 * (high - low):  # there is room for its name
            axes.text(
                1.02, (bottom + top) / 2, name, transform=axes.get_yaxis_transform(), va="center"
            )
        if low < caudal < high:
            axes.axhline(caudal, color=DURA, lw=0.5, ls=":")


def sections(name: str, view: View, programs: Sequence[ProgramResult]) -> Figure:
    """The activated region, in a panel for each program that has a view."""
    count = len(view.programs)
    columns = min(count, _MOST_COLUMNS)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(4.2 * columns, 6), 4.6 * rows + 1.2))
    inch = 1 / figure.get_figheight()
    figure.subplots_adjust(
        left=0.02, bottom=0.7 * inch, right=0.98, top=1 - 1.3 * inch, wspace=0.05, hspace=0.26
    )
    for k, (own, result) in enumerate(zip(view.programs, programs, strict=False)):
        _draw_section(figure.add_subplot(rows, columns, k + 1), own, result)
    more = f" (first {count} programs)" if count < len(programs) else ""
    figure.suptitle(
        textwrap.shorten(name, 60) + more, y=1 - 0.15 * inch, weight="bold", parse_math=False
    )
    handles = [
        Patch(facecolor=colour, edgecolor=DURA, label=label) for label, colour in _KEY.items()
    ]
    figure.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 0.25 * inch),
        ncols=5,
        frameon=False,
    )
    figure.text(0.5, 0.1 * inch, DISCLAIMER, ha="center", size=8, color=INK)
    return figure


def _draw_section(axes: Axes, view: ProgramView, result: ProgramResult) -> None:
    axes.fill(*view.surfaces["dura"].T, color=DURA, lw=0)
    axes.fill(*view.surfaces["canal"].T, color=CSF, lw=0)
    axes.fill(*view.surfaces["cord"].T, facecolor=CORD, edgecolor=DURA, lw=0.6)
    axes.plot([0, 0], view.midline, ":", color=DURA, lw=0.8)
    for outline in view.leads:
        axes.fill(*outline.T, color=INK, lw=0)
    caption = "no fiber fires"
    if view.region is not None:
        axes.fill(*view.region.outline.T, color=ACTIVE, lw=0)
        own, beside = amplitude_texts(result, "{:.3g}".format)
        caption = f"PT to DT {own}, {view.region.area_mm2:.2f} mm²\n{beside}\n{pulse_shape(result)}"
    title = textwrap.shorten(result.name, 30) + (
        f" (section cut at {view.level})" if view.level else ""
    )
    axes.set_title(f"{title}\n{caption}", size=10, parse_math=False)
    axes.margins(0.09, 0.04)
    axes.set_aspect("equal")
    axes.invert_yaxis()
    axes.set_axis_off()
    for x, side in ((0.02, "L"), (0.98, "R")):
        axes.text(
            x,
            0.5,
            side,
            transform=axes.transAxes,
            ha="center",
            va="center",
            size=14,
            weight="bold",
            color=INK,
        )
    left, bottom = axes.get_xlim()[0], axes.get_ylim()[0]
    axes.plot(
        [left + 0.5, left + 2.5], [bottom - 0.3] * 2, color=INK, lw=1.5, scalex=False, scaley=False
    )
    axes.text(left + 1.5, bottom - 0.55, "2 mm", ha="center", size=8, color=INK)
