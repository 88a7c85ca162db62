"""The fit and the leads over the scan.

The patient's left is on the left; axial sections have the back up, and the coronal view is from
behind.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from cordfield.pipeline.analysis.views import LONG_ASPECT, MASKS, Overlay
from cordfield.pipeline.figures.style import BLUE, CORD, CSF, DURA, INK, ORANGE

_SIZE_IN, _POINTS = (7.0, 5.5), 8
_BOTTOM_IN, _HEIGHT_IN = 0.5, 4.7
_FILLS = {
    "bone": ("Bone", "#cfd3d8"),
    "csf": ("CSF", CSF),
    "cord": ("Cord", CORD),
    "grey": ("Grey matter", "#d9ccb2"),
}
# Okabe and Ito's orange and blues, which stay apart in every kind of colour blindness.
_LINES = {"cord": ORANGE, "canal": BLUE}
_LINES_ON_IMAGE = _LINES | {"canal": "#56b4e9"}


def overlay_figure(overlay: Overlay) -> Figure:
    """Sagittal and coronal views straightened along the cord, and axial sections through three
    contacts.
    """
    figure = Figure(figsize=_SIZE_IN)
    sagittal = _panel(
        figure, "Sagittal, through the cord", 0.55, _BOTTOM_IN, _HEIGHT_IN / LONG_ASPECT, _HEIGHT_IN
    )
    coronal = _panel(
        figure,
        "Coronal at the leads, from behind",
        2.7,
        _BOTTOM_IN,
        _HEIGHT_IN / LONG_ASPECT,
        _HEIGHT_IN,
    )
    _draw_lengthwise(sagittal, overlay, "sagittal", overlay.long_box[1])
    _draw_lengthwise(coronal, overlay, "coronal", overlay.long_box[0])
    sagittal.invert_xaxis()
    _mark_sides(sagittal, overlay, "A", "P", 0.975)
    _mark_sides(coronal, overlay, "L", "R", 0.975)
    _mark_levels(sagittal, overlay)
    _number_contacts(coronal, overlay)
    gap = 0.26
    height = (_HEIGHT_IN - 2 * gap) / 3
    for k, (s, letter) in enumerate(zip(overlay.axial_s, "abc", strict=True)):
        title = f"{letter}  Axial, {_place(overlay, k)}"
        _draw_axial(
            _panel(figure, title, 5.05, _BOTTOM_IN + (2 - k) * (height + gap), 1.85, height),
            overlay,
            k,
        )
        edge = coronal.get_yaxis_transform()
        coronal.plot([1, 1.04], [s, s], color=INK, lw=0.8, transform=edge, clip_on=False)
        coronal.text(1.06, s, letter, transform=edge, va="center", size=_POINTS, color=INK)
    keys = _keys(overlay)
    spacing: dict[str, Any] = {"columnspacing": 1.1, "handlelength": 1.3, "handletextpad": 0.5}
    figure.legend(
        handles=keys,
        loc="lower center",
        ncols=len(keys),
        frameon=False,
        fontsize=_POINTS,
        **spacing,
    )
    return figure


def _panel(
    figure: Figure, title: str, left: float, bottom: float, width: float, height: float
) -> Axes:
    """Placed in inches: automatic layout would take longer than the drawing."""
    wide, high = _SIZE_IN
    axes = figure.add_axes(
        (left / wide, bottom / high, width / wide, height / high), xticks=[], yticks=[]
    )
    axes.set_title(title, size=_POINTS, color=INK, pad=4, y=1)
    axes.spines[:].set(color=DURA, linewidth=0.5)
    return axes


def _on_image(overlay: Overlay) -> bool:
    return overlay.background == "image"


def _draw_background(
    axes: Axes, overlay: Overlay, plane: str, extent: tuple[float, ...], section: int | None = None
) -> None:
    if plane in overlay.pixels:
        colours = (
            "gray"
            if _on_image(overlay)
            else ListedColormap(["white", *(_FILLS[key][1] for key in MASKS)])
        )
        top = 255 if _on_image(overlay) else len(MASKS)
        pixels = overlay.pixels[plane] if section is None else overlay.pixels[plane][section]
        box = (extent[0], extent[1], extent[2], extent[3])
        axes.imshow(
            pixels,
            colours,
            vmin=0,
            vmax=top,
            origin="lower",
            extent=box,
            interpolation="nearest",
            interpolation_stage="data",
        )
    axes.set(xlim=extent[:2], ylim=extent[2:], aspect="equal")


def _draw_lengthwise(axes: Axes, overlay: Overlay, plane: str, limits: np.ndarray) -> None:
    _draw_background(axes, overlay, plane, (*limits, *overlay.s_range))
    s = overlay.fitted_s
    for surface in ("canal", "cord"):
        edges = getattr(overlay.surfaces[surface], plane)
        if plane not in overlay.pixels:
            axes.fill_betweenx(s, *edges.T, color=CORD if surface == "cord" else CSF, lw=0)
        # The coronal plane passes behind the canal, so its outlines are shadows and not cuts.
        axes.plot(
            edges, s, color=_line(overlay, surface), lw=0.9, ls="--" if plane == "coronal" else "-"
        )
    bounds = np.unique(overlay.level_ranges)
    axes.hlines(bounds, limits[0], limits[1], color=DURA, lw=0.5, linestyles=":")
    for lead in overlay.leads:
        _fill(axes, getattr(lead.body, plane), facecolor="white", edgecolor=INK, lw=0.5, zorder=3)
        contacts = list(lead.contacts_sagittal if plane == "sagittal" else lead.contacts_coronal)
        rim = "white" if _on_image(overlay) else INK  # dark contacts would vanish on a dark scan
        axes.add_collection(
            PolyCollection(contacts, facecolor=INK, edgecolor=rim, lw=0.6, zorder=4)
        )
    _draw_scale(axes, overlay, 10)


def _draw_axial(axes: Axes, overlay: Overlay, section: int) -> None:
    _draw_background(axes, overlay, "axial", tuple(overlay.axial_box.ravel()), section)
    axes.invert_yaxis()
    for surface in ("canal", "cord"):
        fill = "none" if overlay.pixels else CORD if surface == "cord" else CSF
        _fill(
            axes,
            overlay.surfaces[surface].axial[section],
            facecolor=fill,
            edgecolor=_line(overlay, surface),
            lw=0.9,
        )
    for lead in overlay.leads:
        if np.isfinite(rim := lead.body.axial[section]).all():
            _fill(axes, rim, facecolor="white", edgecolor=INK, lw=0.8, zorder=3)
    _mark_sides(axes, overlay, "L", "R", 0.5)
    _draw_scale(axes, overlay, 5)


def _fill(axes: Axes, corners: np.ndarray, **style: Any) -> None:
    """`Axes.fill` is slow, as it measures each side for limits that are already set."""
    axes.add_artist(Polygon(corners, **style))


def _line(overlay: Overlay, surface: str) -> str:
    return (_LINES_ON_IMAGE if _on_image(overlay) else _LINES)[surface]


def _lettering(overlay: Overlay) -> dict[str, Any]:
    """Text inside a panel, on a plate where an MRI could hide it."""
    plate = {"facecolor": "black", "alpha": 0.6, "lw": 0, "pad": 1} if _on_image(overlay) else None
    return {
        "color": "white" if _on_image(overlay) else INK,
        "bbox": plate,
        "size": _POINTS,
        "zorder": 6,
    }


def _mark_sides(axes: Axes, overlay: Overlay, left: str, right: str, height: float) -> None:
    for x, side, align in ((0.03, left, "left"), (0.97, right, "right")):
        axes.text(
            x,
            height,
            side,
            transform=axes.transAxes,
            ha=align,
            va="center",
            weight="bold",
            **_lettering(overlay),
        )


def _draw_scale(axes: Axes, overlay: Overlay, length_mm: int) -> None:
    style = _lettering(overlay)
    end = (
        0.04 + length_mm / np.ptp(axes.get_xlim()),
        0.035 * np.ptp(axes.get_xlim()) / np.ptp(axes.get_ylim()),
    )
    axes.plot(
        [0.04, end[0]],
        [end[1]] * 2,
        color=style["color"],
        lw=1.5,
        transform=axes.transAxes,
        zorder=6,
    )
    axes.annotate(
        f"{length_mm} mm", (0.04, end[1]), (0, 4), axes.transAxes, "offset points", **style
    )


def _mark_levels(axes: Axes, overlay: Overlay) -> None:
    """The levels' names beside the panel, or the scanner's z where there are none."""
    if len(overlay.level_names):
        ranges = np.clip(overlay.level_ranges, *overlay.s_range)
        shown = np.ptp(ranges, axis=1) > 0.03 * np.ptp(overlay.s_range)
        axes.set_yticks(ranges[shown].mean(axis=1), overlay.level_names[shown].tolist())
        axes.tick_params(length=0)
    else:
        z = overlay.fitted_z
        step = 10 * np.ceil(np.ptp(overlay.s_range) / 120)
        marks = step * np.arange(np.ceil(z.min() / step), np.floor(z.max() / step) + 1)
        axes.set_yticks(
            np.interp(marks, z, overlay.fitted_s),
            [f"{round(mark)}".replace("-", "−") for mark in marks],
        )
        axes.set_ylabel("z (mm)", size=_POINTS, color=INK, labelpad=1)
        axes.tick_params(length=2, width=0.5)
    axes.tick_params(labelsize=_POINTS, colors=INK, pad=2)


def _place(overlay: Overlay, section: int) -> str:
    s, ranges = overlay.axial_s[section], overlay.level_ranges
    names = overlay.level_names[(ranges[:, 0] <= s) & (s <= ranges[:, 1])]
    return (
        str(names[0])
        if len(names)
        else f"z = {round(overlay.axial_z[section])} mm".replace("-", "−")
    )


def _number_contacts(axes: Axes, overlay: Overlay) -> None:
    """Numbers beside the canal, each tied to its contact, since a paddle's contacts are too small
    to hold them.
    """
    columns = [
        (lead.centres[lead.columns == column], lead.numbers[lead.columns == column])
        for lead in overlay.leads
        for column in np.unique(lead.columns)
    ]
    columns.sort(key=lambda column: column[0][:, 0].mean())
    middle = overlay.surfaces["canal"].coronal.mean()
    on_left = (
        len(columns) + (np.mean([centres[:, 0].mean() for centres, _ in columns]) <= middle)
    ) // 2
    canal = overlay.surfaces["canal"].coronal
    left_edge, right_edge = canal.min() - 2.4, canal.max() + 2.4
    text_mm = float(np.ptp(overlay.s_range)) * _POINTS / (72 * _HEIGHT_IN)
    placed: list[tuple[float, float]] = []
    ties = []
    for rank, (centres, numbers) in enumerate(columns):
        side = -1 if rank < on_left else 1
        for (x, _, s), number in zip(centres, numbers, strict=True):
            label_x = float(left_edge if side < 0 else right_edge)
            while any(
                abs(label_x - other) < text_mm and abs(s - height) < text_mm
                for other, height in placed
            ):
                label_x += 1.6 * side * text_mm
            placed.append((label_x, s))
            ties.append([(x, s), (label_x - 0.8 * side * text_mm, s)])
            axes.text(
                label_x, s, str(number), ha="center", va="center_baseline", **_lettering(overlay)
            )
    axes.add_collection(LineCollection(ties, color=DURA, lw=0.4, zorder=3.5), autolim=False)


def _keys(overlay: Overlay) -> list[Artist]:
    keys: list[Artist] = [
        Line2D([], [], color=_line(overlay, name), lw=1.2, label=f"Model {name}") for name in _LINES
    ]
    keys += [
        Patch(facecolor=fill, edgecolor=INK, lw=0.5, label=name)
        for name, fill in (("Lead", "white"), ("Contact", INK))
    ]
    if overlay.background == "masks":
        for index, (name, fill) in enumerate((_FILLS[key] for key in MASKS), 1):
            if np.any(overlay.pixels["sagittal"] == index) or np.any(
                overlay.pixels["axial"] == index
            ):
                keys.append(Patch(facecolor=fill, edgecolor=DURA, lw=0.5, label=name))
    return keys
