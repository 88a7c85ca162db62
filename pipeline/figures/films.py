"""The implant on two films, with bone and metal dark as on a fluoroscope's screen."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from cordfield.data.arrays import Floats
from cordfield.pipeline.analysis.views import Films
from cordfield.pipeline.case.contacts import parse_contacts
from cordfield.pipeline.figures.style import ACTIVE, BLUE, DURA, INK

BEHIND, SIDE = 0, 1
_HEIGHT_IN, _TOP_IN, _LEFT_IN, _GAP_IN, _POINTS = 3.2, 0.22, 0.36, 0.08, 8.5
_CLEAR, _DARKEST, _DARKEST_ON_SCAN = 0.93, 0.38, 0.55  # greys, from 0 for black
_SCAN_GREYS = 0.3, 1.0  # lightened, so that the contacts stand out
_NUMBERS_BESIDE_MM = 7.0
_PLATE = {"facecolor": "white", "alpha": 0.85, "lw": 0, "pad": 1}


def films_figure(films: Films, contacts: str, first_contact: int) -> Figure:
    """From behind, the patient's left is on the left. From the side, the front is on the left."""
    length_mm = np.ptp(films.box[2])
    widths_in = _HEIGHT_IN * np.ptp(films.box[:2], axis=1) / length_mm
    wide, high = _LEFT_IN + widths_in.sum() + _GAP_IN + 0.02, _HEIGHT_IN + _TOP_IN + 0.02
    figure = Figure(figsize=(wide, high))
    polarity = parse_contacts(contacts)
    signs = dict.fromkeys(polarity.anodes, "+") | dict.fromkeys(polarity.cathodes, "−")
    numbers = range(first_contact, first_contact + len(films.contacts))
    labels = [f"{number}{signs.get(number, '')}" for number in numbers]
    fills = [{"+": BLUE, "−": ACTIVE}.get(label[-1], "black") for label in labels]
    lefts_in = _LEFT_IN, _LEFT_IN + widths_in[0] + _GAP_IN
    for film, title, sides in ((BEHIND, "From behind", "LR"), (SIDE, "From the side", "AP")):
        place = lefts_in[film] / wide, 0.02 / high, widths_in[film] / wide, _HEIGHT_IN / high
        axes = figure.add_axes(place, xticks=[], yticks=[])
        axes.set_title(title, size=_POINTS, pad=4)
        axes.spines[:].set(visible=True, color=DURA, linewidth=0.5)
        _draw_spine(axes, films, film)
        axes.add_collection(
            PolyCollection(
                list(films.leads[:, film]), facecolor=(1, 1, 1, 0.7), edgecolor=INK, lw=0.4
            )
        )
        # Seen from the side, a cathode must not hide behind its neighbours.
        order = np.argsort([("black", BLUE, ACTIVE).index(fill) for fill in fills], kind="stable")
        shapes, colours = list(films.contacts[order, film]), [fills[k] for k in order]
        axes.add_collection(PolyCollection(shapes, facecolor=colours, edgecolor=colours, lw=0.5))
        for x, side, align in ((0.04, sides[0], "left"), (0.96, sides[1], "right")):
            lettering = {"ha": align, "va": "top", "weight": "bold", "size": 11, "bbox": _PLATE}
            axes.text(x, 0.98, side, lettering, transform=axes.transAxes)
    behind, side_view = figure.axes
    side_view.invert_xaxis()
    _mark_levels(behind, films)
    _mark_contacts(behind, films, labels)
    _mark_scale(behind, films)
    return figure


def _draw_spine(axes: Axes, films: Films, film: int) -> None:
    extent = (*films.box[film], *films.box[2])
    bone_mm = (films.bone_behind, films.bone_side)[film].astype(float)
    absorbed = bone_mm / max(np.percentile(bone_mm, 99), 1.0)
    scan = (films.scan_behind, films.scan_side)[film]
    style: dict[str, Any] = {"origin": "lower", "extent": extent, "interpolation": "bilinear"}
    if scan.size:
        axes.imshow(np.interp(scan, (0, 255), _SCAN_GREYS), "gray", vmin=0, vmax=1, **style)
    else:
        axes.imshow(np.full((1, 1), _CLEAR), "gray", vmin=0, vmax=1, **style)
    if films.bone_from:
        opacity = (1 - (_DARKEST_ON_SCAN if scan.size else _DARKEST)) * absorbed.clip(0, 1)
        axes.imshow(np.dstack([np.zeros((*opacity.shape, 3)), opacity]), **style)
    for edge in np.split(films.canal[film], 2):
        axes.plot(*edge.T, color=BLUE, lw=0.6, ls=(0, (4, 3)))
    if film == BEHIND:
        axes.plot(*_midline(films).T, color=BLUE, lw=0.5, ls=":")
    axes.set(xlim=extent[:2], ylim=extent[2:], aspect="equal")


def _midline(films: Films) -> Floats:
    left, right = np.split(films.canal[BEHIND], 2)
    return (left + right[::-1]) / 2


def _mark_levels(axes: Axes, films: Films) -> None:
    ranges = np.clip(films.level_ranges, *films.box[2])
    shown = np.ptp(ranges, axis=1) > 0.05 * np.ptp(films.box[2])
    axes.set_yticks(ranges[shown].mean(axis=1), films.level_names[shown].tolist(), weight="bold")
    axes.set_yticks(np.unique(ranges[shown].round(1)), minor=True)
    axes.tick_params(length=0, pad=3, labelsize=_POINTS)
    axes.tick_params(which="minor", length=20, width=0.5, color=DURA)


def _mark_contacts(axes: Axes, films: Films, labels: list[str]) -> None:
    """The active ones, each beside the leads on its own side."""
    centres = films.contacts[:, BEHIND].mean(axis=1)
    middle_mm = (centres[:, 0].min() + centres[:, 0].max()) / 2
    text_mm = np.ptp(films.box[2]) * _POINTS / (72 * _HEIGHT_IN)
    placed: list[tuple[int, float]] = []
    for (x, z), label in sorted(zip(centres.tolist(), labels, strict=True), key=lambda c: -c[0][1]):
        if label[-1].isdigit():
            continue
        side = 1 if x > middle_mm + 0.5 else -1
        height = min([z, *(other - 1.25 * text_mm for own, other in placed if own == side)])
        placed.append((side, height))
        label_x = float(middle_mm + side * (np.ptp(centres[:, 0]) / 2 + _NUMBERS_BESIDE_MM))
        axes.plot([x, label_x], [z, height], color=INK, lw=0.4, zorder=0.5)
        align = "left" if side > 0 else "right"
        axes.text(label_x, height, label, ha=align, va="center", size=_POINTS, bbox=_PLATE)


def _mark_scale(axes: Axes, films: Films) -> None:
    x, z = films.box[[0, 2], 0] + 3
    axes.plot([x, x + 10], [z, z], color=INK, lw=1.5, solid_capstyle="butt")
    axes.text(x, z + 1.8, "10 mm", size=7, va="bottom", bbox=_PLATE)
