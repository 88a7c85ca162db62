"""The fit and the leads over the scan, from the arrays of `overlay_data`.

The patient's left is on the left; axial sections have the back up, and the coronal view is from behind.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cordfield.pipeline.outputs.overlay import LONG_ASPECT, MASKS
from cordfield.pipeline.outputs.style import CORD, CSF, DURA, INK

type Data = Mapping[str, np.ndarray]

_SIZE_IN, _POINTS = (7.0, 5.5), 8
_BOTTOM_IN, _HEIGHT_IN = 0.5, 4.7
_FILLS = {
    "bone": ("Bone", "#cfd3d8"),
    "csf": ("CSF", CSF),
    "cord": ("Cord", CORD),
    "grey": ("Grey matter", "#d9ccb2"),
}
# Okabe and Ito's orange and blues, which stay apart in every kind of colour blindness.
_LINES = {"cord": "#e69f00", "canal": "#0072b2"}
_LINES_ON_IMAGE = _LINES | {"canal": "#56b4e9"}


def overlay_figure(data: Data) -> Figure:
    """Sagittal and coronal views straightened along the cord, and axial sections through three contacts."""
    figure = Figure(figsize=_SIZE_IN)
    sagittal = _panel(figure, "Sagittal, through the cord", 0.55, _BOTTOM_IN, _HEIGHT_IN / LONG_ASPECT, _HEIGHT_IN)
    coronal = _panel(figure, "Coronal at the leads, from behind", 2.7, _BOTTOM_IN, _HEIGHT_IN / LONG_ASPECT, _HEIGHT_IN)
    _draw_lengthwise(sagittal, data, "sagittal", data["long_box"][1])
    _draw_lengthwise(coronal, data, "coronal", data["long_box"][0])
    sagittal.invert_xaxis()
    _mark_sides(sagittal, data, "A", "P", 0.975)
    _mark_sides(coronal, data, "L", "R", 0.975)
    _mark_levels(sagittal, data)
    _number_contacts(coronal, data)
    gap = 0.26
    height = (_HEIGHT_IN - 2 * gap) / 3
    for k, (s, letter) in enumerate(zip(data["axial_s"], "abc", strict=True)):
        title = f"{letter}  Axial, {_place(data, k)}"
        _draw_axial(_panel(figure, title, 5.05, _BOTTOM_IN + (2 - k) * (height + gap), 1.85, height), data, k)
        edge = coronal.get_yaxis_transform()
        coronal.plot([1, 1.04], [s, s], color=INK, lw=0.8, transform=edge, clip_on=False)
        coronal.text(1.06, s, letter, transform=edge, va="center", size=_POINTS, color=INK)
    keys = _keys(data)
    spacing: dict[str, Any] = {"columnspacing": 1.1, "handlelength": 1.3, "handletextpad": 0.5}
    figure.legend(handles=keys, loc="lower center", ncols=len(keys), frameon=False, fontsize=_POINTS, **spacing)
    return figure


def _panel(figure: Figure, title: str, left: float, bottom: float, width: float, height: float) -> Axes:
    """Placed in inches: automatic layout would take longer than the drawing."""
    wide, high = _SIZE_IN
    axes = figure.add_axes((left / wide, bottom / high, width / wide, height / high), xticks=[], yticks=[])
    axes.set_title(title, size=_POINTS, color=INK, pad=4, y=1)
    axes.spines[:].set(color=DURA, linewidth=0.5)
    return axes


def _on_image(data: Data) -> bool:
    return str(data["background"]) == "image"


def _draw_background(axes: Axes, data: Data, view: str, extent: tuple[float, ...], section: int | None = None) -> None:
    if view in data:
        colours = "gray" if _on_image(data) else ListedColormap(["white", *(_FILLS[key][1] for key in MASKS)])
        top = 255 if _on_image(data) else len(MASKS)
        pixels = data[view] if section is None else data[view][section]
        box = (extent[0], extent[1], extent[2], extent[3])
        axes.imshow(pixels, colours, vmin=0, vmax=top, origin="lower", extent=box, interpolation="nearest")
    axes.set(xlim=extent[:2], ylim=extent[2:], aspect="equal")


def _draw_lengthwise(axes: Axes, data: Data, view: str, limits: np.ndarray) -> None:
    _draw_background(axes, data, view, (*limits, *data["s_range"]))
    s = data["fitted_s"]
    for surface in ("canal", "cord"):
        edges = data[f"{surface}_{view}"]
        if view not in data:
            axes.fill_betweenx(s, *edges.T, color=CORD if surface == "cord" else CSF, lw=0)
        # The coronal plane passes behind the canal, so its outlines are shadows and not cuts.
        axes.plot(edges, s, color=_line(data, surface), lw=0.9, ls="--" if view == "coronal" else "-")
    bounds = np.unique(data["level_ranges"])
    axes.hlines(bounds, limits[0], limits[1], color=DURA, lw=0.5, linestyles=":")
    for k in range(int(data["lead_count"])):
        axes.fill(*data[f"lead{k}_{view}"].T, facecolor="white", edgecolor=INK, lw=0.5, zorder=3)
        contacts = list(data[f"lead{k}_contacts_{view}"])
        rim = "white" if _on_image(data) else INK  # dark contacts would vanish on a dark scan
        axes.add_collection(PolyCollection(contacts, facecolor=INK, edgecolor=rim, lw=0.6, zorder=4))
    _draw_scale(axes, data, 10)


def _draw_axial(axes: Axes, data: Data, section: int) -> None:
    _draw_background(axes, data, "axial", tuple(data["axial_box"].ravel()), section)
    axes.invert_yaxis()
    for surface in ("canal", "cord"):
        fill = "none" if "axial" in data else CORD if surface == "cord" else CSF
        axes.fill(*data[f"{surface}_axial"][section].T, facecolor=fill, edgecolor=_line(data, surface), lw=0.9)
    for k in range(int(data["lead_count"])):
        if np.isfinite(rim := data[f"lead{k}_axial"][section]).all():
            axes.fill(*rim.T, facecolor="white", edgecolor=INK, lw=0.8, zorder=3)
    _mark_sides(axes, data, "L", "R", 0.5)
    _draw_scale(axes, data, 5)


def _line(data: Data, surface: str) -> str:
    return (_LINES_ON_IMAGE if _on_image(data) else _LINES)[surface]


def _lettering(data: Data) -> dict[str, Any]:
    """Text inside a panel, on a plate where an MRI could hide it."""
    plate = {"facecolor": "black", "alpha": 0.6, "lw": 0, "pad": 1} if _on_image(data) else None
    return {"color": "white" if _on_image(data) else INK, "bbox": plate, "size": _POINTS, "zorder": 6}


def _mark_sides(axes: Axes, data: Data, left: str, right: str, height: float) -> None:
    for x, side, align in ((0.03, left, "left"), (0.97, right, "right")):
        axes.text(x, height, side, transform=axes.transAxes, ha=align, va="center", weight="bold", **_lettering(data))


def _draw_scale(axes: Axes, data: Data, length_mm: int) -> None:
    style = _lettering(data)
    end = (0.04 + length_mm / np.ptp(axes.get_xlim()), 0.035 * np.ptp(axes.get_xlim()) / np.ptp(axes.get_ylim()))
    axes.plot([0.04, end[0]], [end[1]] * 2, color=style["color"], lw=1.5, transform=axes.transAxes, zorder=6)
    axes.annotate(f"{length_mm} mm", (0.04, end[1]), (0, 4), axes.transAxes, "offset points", **style)


def _mark_levels(axes: Axes, data: Data) -> None:
    """The levels' names beside the panel, or the scanner's z where there are none."""
    if len(data["level_names"]):
        ranges = np.clip(data["level_ranges"], *data["s_range"])
        shown = np.ptp(ranges, axis=1) > 0.03 * np.ptp(data["s_range"])
        axes.set_yticks(ranges[shown].mean(axis=1), data["level_names"][shown].tolist())
        axes.tick_params(length=0)
    else:
        z = data["fitted_z"]
        step = 10 * np.ceil(np.ptp(data["s_range"]) / 120)
        marks = step * np.arange(np.ceil(z.min() / step), np.floor(z.max() / step) + 1)
        axes.set_yticks(np.interp(marks, z, data["fitted_s"]), [f"{round(mark)}".replace("-", "−") for mark in marks])
        axes.set_ylabel("z (mm)", size=_POINTS, color=INK, labelpad=1)
        axes.tick_params(length=2, width=0.5)
    axes.tick_params(labelsize=_POINTS, colors=INK, pad=2)


def _place(data: Data, section: int) -> str:
    s, ranges = data["axial_s"][section], data["level_ranges"]
    names = data["level_names"][(ranges[:, 0] <= s) & (s <= ranges[:, 1])]
    return str(names[0]) if len(names) else f"z = {round(data['axial_z'][section])} mm".replace("-", "−")


def _number_contacts(axes: Axes, data: Data) -> None:
    """Numbers beside the canal, each tied to its contact, since a paddle's contacts are too small to hold them."""
    columns = [
        (data[f"lead{k}_centres"][chosen], data[f"lead{k}_numbers"][chosen])
        for k in range(int(data["lead_count"]))
        for chosen in np.unique(data[f"lead{k}_columns"])[:, None] == data[f"lead{k}_columns"]
    ]
    columns.sort(key=lambda column: column[0][:, 0].mean())
    middle = data["canal_coronal"].mean()
    on_left = (len(columns) + (np.mean([centres[:, 0].mean() for centres, _ in columns]) <= middle)) // 2
    edges = data["canal_coronal"].min() - 2.4, data["canal_coronal"].max() + 2.4
    text_mm = np.ptp(data["s_range"]) * _POINTS / (72 * _HEIGHT_IN)
    placed: list[tuple[float, float]] = []
    ties = []
    for rank, (centres, numbers) in enumerate(columns):
        side = -1 if rank < on_left else 1
        for (x, _, s), number in zip(centres, numbers, strict=True):
            label_x = edges[side > 0]
            while any(abs(label_x - other) < text_mm and abs(s - height) < text_mm for other, height in placed):
                label_x += 1.6 * side * text_mm
            placed.append((label_x, s))
            ties.append([(x, s), (label_x - 0.8 * side * text_mm, s)])
            axes.text(label_x, s, str(number), ha="center", va="center_baseline", **_lettering(data))
    axes.add_collection(LineCollection(ties, color=DURA, lw=0.4, zorder=3.5), autolim=False)


def _keys(data: Data) -> list[Artist]:
    keys: list[Artist] = [Line2D([], [], color=_line(data, name), lw=1.2, label=f"Model {name}") for name in _LINES]
    keys += [
        Patch(facecolor=fill, edgecolor=INK, lw=0.5, label=name) for name, fill in (("Lead", "white"), ("Contact", INK))
    ]
    if str(data["background"]) == "masks":
        for index, (name, fill) in enumerate((_FILLS[key] for key in MASKS), 1):
            if np.any(data["sagittal"] == index) or np.any(data["axial"] == index):
                keys.append(Patch(facecolor=fill, edgecolor=DURA, lw=0.5, label=name))
    return keys
