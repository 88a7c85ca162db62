"""The report's plots. Along the cord the head is always at the top, and across it the patient's left is on the left."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from cordfield.pipeline.metrics import ThresholdMap, activated_region
from cordfield.pipeline.outputs.style import ACTIVE, BLUE, CORD, CSF, DURA, INK, MARKERS, SERIES, new_figure

_WIDTH = 3.4
_DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
type View = dict[str, Any]
type Rows = list[dict[str, Any]]


def _plain(height: float, left: float = 0.16, right: float = 0.96, bottom_in: float = 0.48) -> Figure:
    """Fixed margins, which draw twice as fast as a solved layout."""
    figure = Figure(figsize=(_WIDTH, height))
    figure.subplots_adjust(left, bottom_in / height, right, 1 - 0.25 / height, wspace=0.14)
    return figure


def _mark_levels(axes: Axes, view: View) -> None:
    low, high = axes.get_ylim()
    for name, (caudal, rostral) in zip(view["level_names"], view["level_spans"], strict=True):
        if min(rostral, high) - max(caudal, low) > 0.06 * (high - low):
            axes.text(
                1.02,
                (min(rostral, high) + max(caudal, low)) / 2,
                name,
                transform=axes.get_yaxis_transform(),
                va="center",
            )
        if low < caudal < high:
            axes.axhline(caudal, color=DURA, lw=0.5, ls=":")


def _lines(programs: Rows) -> list[tuple[int, dict[str, Any], dict[str, Any]]]:
    """Those programs that fire, up to six, each with its line's style."""
    return [
        (k, program, {"color": SERIES[k], "ls": _DASHES[k], "label": str(k + 1)})
        for k, program in enumerate(programs[: len(SERIES)])
        if program["pt"]
    ]


def profile(view: View) -> Figure:
    figure, s = _plain(3.0, right=0.9), view["profile/s"]
    axes = figure.add_subplot()
    names = {
        "dorsal_csf_mm": "Dorsal\nCSF",
        "cord_ap_mm": "Cord\nAP",
        "cord_width_mm": "Cord\nwidth",
        "canal_width_mm": "Canal\nwidth",
    }
    for (key, name), colour, dashes in zip(
        names.items(), (ACTIVE, INK, INK, BLUE), ("-", "--", "-", "-."), strict=True
    ):
        axes.plot(view[f"profile/{key}"], s, color=colour, ls=dashes, label=name)
    axes.axhspan(view["contacts"][:, 2].min(), view["contacts"][:, 2].max(), color=CSF, alpha=0.5, lw=0)
    axes.set(xlim=0, ylim=(s[0], s[-1]), xlabel="mm", ylabel="Along the cord, mm")
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, handlelength=1.6, columnspacing=0.8, borderaxespad=0
    )
    figure.subplots_adjust(top=0.87)
    _mark_levels(axes, view)
    return figure


def root_thresholds(view: View, programs: Rows) -> Figure:
    figure, s = _plain(3.0, right=0.9, bottom_in=0.66), view["root_s"]
    both = figure.subplots(1, 2, sharey=True)
    for side, (axes, title) in enumerate(zip(both, ("L", "R"), strict=True)):
        for k, program, style in _lines(programs):
            axes.plot(np.minimum(view[f"{k}/roots"][side] / program["dt"], 10), s, **style)
        axes.axvspan(0, 1, color=CORD, lw=0)
        axes.set(xlim=(0, 4.2), ylim=(s[0], s[-1]), xticks=[0, 1, 2, 3, 4], xlabel="Threshold / DT")
        axes.set_title(title, weight="bold")
    both[0].set_ylabel("Root entry along the cord, mm")
    keys = both[1].get_legend_handles_labels()
    figure.legend(*keys, loc="lower center", ncols=6, handlelength=1.8, columnspacing=0.7, borderaxespad=0)
    _mark_levels(both[1], view)
    return figure


def recruitment(view: View, programs: Rows) -> Figure:
    figure = _plain(3.0)
    axes = figure.add_subplot()
    for k, program, style in _lines(programs):
        section = ThresholdMap(0.0, view[f"{k}/thresholds"], view[f"{k}/corners"])
        top = min(section.thresholds[-1].min(), 1.6 * program["dt"])
        amplitudes = np.linspace(0.9 * program["pt"], max(top, program["dt"]), 30)
        axes.plot(amplitudes, [activated_region(section, a).area_mm2 for a in amplitudes], **style)
        axes.plot(program["dt"], program["area_mm2"], MARKERS[k], color=style["color"], ms=5)
    units = " or ".join(dict.fromkeys(program["unit"] for _, program, _ in _lines(programs)))
    axes.set(xlabel=f"Amplitude, {units}", ylabel="Activated area, mm²", ylim=0)
    axes.legend(title="Program", loc="lower right")
    return figure


def activating_function(view: View, programs: Rows) -> Figure:
    shown, s = _lines(programs)[:4], view["surface_s"]
    figure = _plain(3.0, right=0.8)
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    maps = [program["dt"] * view[f"{k}/activating"].T for k, program, _ in shown]
    limit = max(np.abs(values).max() for values in maps)
    colours = LinearSegmentedColormap.from_list("drive", [BLUE, CORD, ACTIVE])
    for axes, values, (k, _, _) in zip(panels, maps, shown, strict=True):
        image = axes.imshow(
            values, colours, vmin=-limit, vmax=limit, origin="lower", aspect="auto", extent=(-1, 1, s[0], s[-1])
        )
        axes.set(title=str(k + 1), ylim=(view["contacts"][:, 2].min() - 10, view["contacts"][:, 2].max() + 10))
        axes.set_xticks([-0.7, 0.7], ["L", "R"], weight="bold")
        axes.tick_params(axis="x", length=0)
    panels[0].set_ylabel("Along the cord, mm")
    figure.colorbar(image, cax=figure.add_axes((0.825, 0.16, 0.025, 0.755)), label="mV/mm² at DT")
    return figure


def front(plan: dict[str, Any]) -> Figure:
    figure = _plain(3.0)
    axes = figure.add_subplot()
    kinds: tuple[tuple[str, str, dict[str, Any]], ...] = (
        ("front", "On the front", {"marker": "o", "mfc": "none", "color": DURA, "ms": 6}),
        ("baselines", "Standard", {"marker": "s", "color": BLUE, "ms": 4}),
        ("ranked", "Ranked", {"marker": "o", "color": ACTIVE, "ms": 3.5}),
    )
    for key, label, style in kinds:
        axes.plot(
            *(100 * np.array([p[name] for p in plan[key]]) for name in ("spill", "coverage")),
            ls="",
            label=label,
            **style,
        )
    best = plan["ranked"][0]
    axes.annotate(
        "1", (100 * best["spill"], 100 * best["coverage"]), (-9, 5), textcoords="offset points", weight="bold"
    )
    axes.set(xlabel="Spill outside the target, %", ylabel="Coverage of the target, %")
    axes.margins(0.12)
    figure.subplots_adjust(top=0.86)
    axes.legend(loc="lower center", bbox_to_anchor=(0.45, 1), ncols=3, handletextpad=0, columnspacing=0.6)
    return figure


def ranges(ranked: Rows) -> Figure:
    figure = new_figure(7, 0.8 + 0.2 * len(ranked))
    panels = figure.subplots(1, 3, sharey=True)
    columns = (
        ("pt", 1, f"PT, {ranked[0]['unit']}"),
        ("coverage", 100, "Coverage, %"),
        ("left_share", 100, "Share on the left, %"),
    )
    for axes, (key, factor, label) in zip(panels, columns, strict=True):
        for k, program in enumerate(ranked, 1):
            axes.plot(factor * np.array(program["ranges"][key]), [k, k], color=BLUE, lw=2.5, solid_capstyle="butt")
            axes.plot(factor * program["scenarios"][0][key], k, "o", color=INK, clip_on=False)
        axes.set(xlabel=label, xlim=(0, 100 if factor == 100 else None))
    panels[0].set(ylabel="Program", ylim=(len(ranked) + 0.5, 0.5), yticks=range(1, len(ranked) + 1))
    return figure


def cohort(rows: Rows) -> Figure:
    figure = new_figure(7, 2.3)
    for axes, (key, label) in zip(
        figure.subplots(1, 3),
        (("pt", "PT"), ("area_mm2", "Area, mm²"), ("left_share", "Share on the left")),
        strict=True,
    ):
        for k, unit in enumerate(dict.fromkeys(row["unit"] for row in rows)):
            own = [row for row in rows if row["unit"] == unit and row[key] is not None]
            axes.plot(
                [row["number"] for row in own], [row[key] for row in own], MARKERS[k], color=SERIES[k], label=unit
            )
        axes.set(xlabel="Case", ylabel=label, ylim=(0, 1 if key == "left_share" else 1.1 * axes.get_ylim()[1]))
        axes.xaxis.get_major_locator().set_params(integer=True)
        if key == "pt":
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)  # inside, a key would pass for a case
    return figure


def study_plot(plot: dict[str, Any]) -> Figure:
    figure = new_figure(_WIDTH, 2.6 + 0.14 * -(-len(plot["series"]) // 2))
    axes = figure.add_subplot()
    for k, series in enumerate(plot["series"]):
        style = {"ls": "", "marker": MARKERS[k % 6], "ms": 4.5} if series["points"] else {"ls": _DASHES[k % 6]}
        axes.plot(
            np.array(series["x"], float),
            np.array(series["y"], float),
            color=SERIES[k % 6],
            label=series["label"],
            **style,
        )
    axes.set(xlabel=plot["x_label"], ylabel=plot["y_label"])
    axes.set(xscale="log" if plot["log_x"] else "linear", yscale="log" if plot["log_y"] else "linear")
    for axis, logarithmic in ((axes.xaxis, plot["log_x"]), (axes.yaxis, plot["log_y"])):
        if logarithmic:
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    if len(plot["series"]) > 1:
        figure.legend(loc="outside lower center", ncols=2)
    return figure
