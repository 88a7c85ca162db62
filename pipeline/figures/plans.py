"""The plots of a plan."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure

from cordfield.pipeline.figures.style import (
    ACTIVE,
    BLUE,
    DURA,
    FULL_WIDTH_IN,
    INK,
    half_width_figure,
    new_figure,
)
from cordfield.pipeline.results import Plan, PlannedProgram
from cordfield.pipeline.results.amplitudes import is_per_pole, stimulator_v_per_unit, unit_name

_LEAST_SPAN = 10.0  # of an axis in percent; a narrower one would show the model's noise


def trade_offs(plan: Plan) -> Figure:
    figure = half_width_figure()
    axes = figure.add_subplot()

    everyone = [*plan.front, *plan.baselines, *plan.ranked]
    # Where all cover the target alike, what they trade for less spill is current.
    by_current = np.ptp([each.coverage for each in everyone]) < _LEAST_SPAN / 100

    def place(program: PlannedProgram) -> tuple[float, float]:
        return 100 * program.spill, (program.dt_ma or 0) if by_current else 100 * program.coverage

    def plot(programs: Sequence[PlannedProgram], label: str, **style: Any) -> None:
        x, y = np.reshape(list(map(place, programs)), (-1, 2)).T
        axes.plot(x, y, ls="", label=label, clip_on=False, **style)

    plot(plan.front, "Front", marker="o", mfc="none", color=DURA, ms=6)
    plot(plan.baselines, "Standard", marker="s", color=BLUE, ms=4)
    plot(plan.ranked, "Ranked", marker="o", color=ACTIVE, ms=3.5)
    plot(plan.ranked[:1], "Best", marker="*", color=INK, ms=9)
    spills = [100 * each.spill for each in everyone]
    margin = max(_LEAST_SPAN - np.ptp(spills), 0) / 2 + 1
    axes.set_xlim(max(min(spills) - margin, 0), min(max(spills) + margin, 100))
    axes.set_xlabel("Spill outside the target, %")
    if by_current:
        axes.set(
            ylabel="Current at DT, mA", ylim=(0, 1.1 * max(place(each)[1] for each in everyone))
        )
    else:
        axes.set(ylabel="Coverage of the target, %", ylim=(None, 100))
    figure.subplots_adjust(top=0.86)
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.42, 1), ncols=4, handletextpad=-0.2, columnspacing=0.2
    )
    return figure


def robustness(ranked: Sequence[PlannedProgram]) -> Figure:
    figure = new_figure(FULL_WIDTH_IN, 1.1 + 0.2 * len(ranked))
    panels = figure.subplots(1, 3, sharey=True)
    labels: dict[Literal["pt", "coverage", "left_share"], str] = {
        "pt": f"PT, {unit_name(ranked[0])}",
        "coverage": "Coverage, %",
        "left_share": "Share on the left, %",
    }
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        scale = 1 if key == "pt" else 100
        for rank, program in enumerate(ranked, 1):
            if program.ranges and key in program.ranges:
                ends = scale * np.array(program.ranges[key])
                axes.plot(ends, [rank, rank], color=BLUE, lw=2.5, solid_capstyle="butt")
                axes.plot(scale * (getattr(program, key) or 0), rank, "o", color=INK, clip_on=False)
        axes.set(xlabel=label, xlim=(0, None if key == "pt" else 100))
    if is_per_pole(ranked[0]):
        factor = stimulator_v_per_unit(ranked[0])
        beside = panels[0].secondary_xaxis(
            "top", functions=(lambda v: v * factor, lambda v: v / factor)
        )
        beside.set_xlabel("V on a stimulator")
    panels[0].set(ylabel="Program", ylim=(len(ranked) + 0.5, 0.5), yticks=range(1, len(ranked) + 1))
    return figure
