"""The activated region in the cord's cross-section.

Every picture looks from behind and above the patient: the back is up, and the patient's left is on the left.
"""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cordfield.pipeline.activation import Activation
from cordfield.pipeline.geometry import Geometry
from cordfield.pipeline.metrics import excitability
from cordfield.pipeline.outputs.style import ACTIVE, CORD, CSF, DURA, INK
from cordfield.pipeline.results import NOTICE

_MOST_PANELS = 12


def write_picture(path: Path, name: str, geometry: Geometry, activations: Sequence[Activation]) -> None:
    shown = activations[:_MOST_PANELS]
    columns = min(len(shown), 3)
    rows = -(-len(shown) // columns)
    figure = Figure(figsize=(max(4.2 * columns, 6), 4.4 * rows + 1.1))
    margin = 0.9 / figure.get_figheight()
    figure.subplots_adjust(0.02, 0.7 * margin, 0.98, 1 - 1.15 * margin, 0.05, 0.2)
    for k, activation in enumerate(shown):
        draw_section(figure.add_subplot(rows, columns, k + 1), geometry, activation)
    more = f" (first {len(shown)} programs)" if len(shown) < len(activations) else ""
    figure.suptitle(textwrap.shorten(name, 60) + more, y=1 - 0.15 * margin, weight="bold", parse_math=False)
    keys = {"Fires at DT": ACTIVE, "Cord": CORD, "CSF": CSF, "Dura": DURA, "Lead": INK}
    handles = [Patch(facecolor=colour, edgecolor=DURA, label=label) for label, colour in keys.items()]
    figure.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 0.25 * margin), ncols=5, frameon=False)
    figure.text(0.5, 0.1 * margin, NOTICE, ha="center", size=8, color=INK)
    figure.savefig(path, dpi=110)


def draw_section(axes: Axes, geometry: Geometry, activation: Activation) -> None:
    anatomy, section, result = geometry.anatomy, activation.section, activation.result
    axes.fill(*anatomy.outline("dura", section.s).T, color=DURA, lw=0)
    axes.fill(*anatomy.outline("canal", section.s).T, color=CSF, lw=0)
    axes.fill(*anatomy.outline("cord", section.s).T, facecolor=CORD, edgecolor=DURA, lw=0.6)
    axes.plot([0, 0], anatomy.radius("cord", [0, np.pi], section.s) * [-1, 1], ":", color=DURA, lw=0.8)
    for lead in geometry.leads:
        for outline in lead.section(anatomy, section.s):
            axes.fill(*outline.T, color=INK, lw=0)
    figures = "no fiber fires"
    if result.dt is not None:
        centres = (section.corners[:, 1:] + section.corners[:, :-1]) / 2
        drive = excitability(section.thresholds) * result.dt
        axes.contourf(centres[..., 0], centres[..., 1], drive, levels=[1, drive.max() + 2], colors=[ACTIVE])
        figures = f"PT {result.pt:.3g} {result.unit}, DT {result.dt:.3g} {result.unit}, {result.area_mm2:.2f} mm²"
    level = anatomy.level_at(section.s)
    title = textwrap.shorten(result.name, 34) + (f", at {level}" if level else "")
    axes.set_title(f"{title}\n{figures}", size=10, parse_math=False)
    axes.margins(0.09, 0.04)
    axes.set_aspect("equal")
    axes.invert_yaxis()
    axes.set_axis_off()
    for x, side in ((0.02, "L"), (0.98, "R")):
        axes.text(x, 0.5, side, transform=axes.transAxes, ha="center", va="center", size=14, weight="bold", color=INK)
    left, bottom = axes.get_xlim()[0], axes.get_ylim()[0]
    axes.plot([left + 0.5, left + 2.5], [bottom - 0.3] * 2, color=INK, lw=1.5, scalex=False, scaley=False)
    axes.text(left + 1.5, bottom - 0.55, "2 mm", ha="center", size=8, color=INK)
