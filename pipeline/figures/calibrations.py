"""A calibration's readings against the model's values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from cordfield.pipeline.figures import style
from cordfield.pipeline.results.calibrations import IMPEDANCE, RELATIVE_ERRORS, Residual

_LEAST_RATIO = 1.6  # between the ends of an axis, so that a close fit looks close
_ROUND_TICKS_BELOW = 4.0


def calibration_pictures(residuals: Sequence[Residual]) -> dict[str, bytes]:
    """By their titles, with one for each unit."""
    groups: dict[str, list[Residual]] = {}
    for row in sorted(residuals, key=lambda row: row.quantity):
        title = "Impedances" if row.quantity == IMPEDANCE else f"Thresholds in {row.unit}"
        groups.setdefault(title, []).append(row)
    return {title: style.as_png(_agreement(rows)) for title, rows in groups.items()}


@style.house_style()
def _agreement(residuals: Sequence[Residual]) -> Figure:
    """For readings of one quantity in one unit. The axes are logarithmic, as the errors are."""
    figure = style.new_figure(style.HALF_WIDTH_IN, style.HALF_WIDTH_IN)
    axes, first = figure.subplots(), residuals[0]
    values = [
        own for row in residuals for own in (row.measured, row.model, row.uncalibrated) if own
    ]
    middle = np.sqrt(min(values) * max(values))
    half = np.sqrt(max(1.25 * max(values) / min(values), _LEAST_RATIO))
    ends, band = middle * np.array([1 / half, half]), np.exp(2 * RELATIVE_ERRORS[first.quantity])
    axes.fill_between(ends, ends / band, ends * band, color=style.CSF, linewidth=0)
    axes.plot(ends, ends, color=style.DURA, linewidth=0.8)

    size = 5 if len(residuals) < 30 else 3
    if earlier := [(row.measured, row.uncalibrated) for row in residuals if row.uncalibrated]:
        hollow: dict[str, Any] = {
            "color": style.DURA,
            "markerfacecolor": "none",
            "markersize": size,
        }
        axes.plot(*zip(*earlier, strict=True), "o", label="before", **hollow)
    for k, posture in enumerate(dict.fromkeys(row.posture for row in residuals)):
        own = [(row.measured, row.model) for row in residuals if row.posture == posture]
        label = f"fitted, {posture}" if posture else "fitted"
        look: dict[str, Any] = {"color": style.SERIES[k], "markersize": size, "label": label}
        axes.plot(*zip(*own, strict=True), style.MARKERS[k], **look)

    name = "impedance" if first.quantity == IMPEDANCE else "PT"
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, aspect="equal")
    axes.set(xlabel=f"Measured {name}, {first.unit}", ylabel=f"The model's {name}, {first.unit}")
    for axis in (axes.xaxis, axes.yaxis):
        is_short = half**2 < _ROUND_TICKS_BELOW
        axis.set_major_locator(MaxNLocator(5) if is_short else LogLocator(subs=(1, 2, 3, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_locator(NullLocator())
    figure.legend(loc="outside upper center", ncols=3, handletextpad=0.1, columnspacing=1)
    return figure
