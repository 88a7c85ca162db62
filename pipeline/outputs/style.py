"""The look that all figures share. The colours are from Okabe and Ito's palette, which is safe for colour blindness."""

from typing import Any

from matplotlib.figure import Figure

INK, DURA, CSF, CORD, ACTIVE = "#22272e", "#8d99a6", "#dcebf5", "#f3eee4", "#d55e00"
BLUE, ORANGE, GREEN = "#0072b2", "#e69f00", "#009e73"
SERIES = (BLUE, ACTIVE, GREEN, INK, ORANGE, "#cc79a7")
MARKERS = "os^Dv<"
RC: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": DURA,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "text.parse_math": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), DURA),
}
METRIC_NAMES = {
    "pt_dc": "PT, columns",
    "pt_dr": "PT, roots",
    "pt": "PT",
    "dt": "DT",
    "area_mm2": "Area",
    "depth_um": "Depth",
    "left_share": "Left share",
    "impedance_ohm": "Impedance",
}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")
