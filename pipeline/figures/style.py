"""The look that all figures and the report's page share."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from cordfield.data.threads import meanwhile

# From Okabe and Ito's palette, which is safe for colour blindness.
INK, DURA, CSF, CORD, ACTIVE = "#22272e", "#8d99a6", "#dcebf5", "#f3eee4", "#d55e00"
BLUE, ORANGE, GREEN = "#0072b2", "#e69f00", "#009e73"
SERIES = (BLUE, ACTIVE, GREEN, INK, ORANGE, "#cc79a7")
MARKERS = "os^Dv<"
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
FULL_WIDTH_IN, HALF_WIDTH_IN = 7.0, 3.4
_DPI = 240
_SETTINGS: Any = {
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


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are made and rendered within this. A user's matplotlibrc could turn them over."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A name in another script; the page's own text has it.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def half_width_figure(*, right: float = 0.96, bottom_in: float = 0.48) -> Figure:
    """With fixed margins, which draw twice as fast as a solved layout."""
    height = 3.0
    figure = Figure(figsize=(HALF_WIDTH_IN, height))
    figure.subplots_adjust(
        left=0.16, bottom=bottom_in / height, right=right, top=1 - 0.25 / height, wspace=0.14
    )
    return figure


def as_png(figure: Figure, dpi: int = _DPI, *, oversampling: int = 1) -> bytes:
    """`oversampling` draws that many times finer and then averages, which smooths hard edges.

    Unlike `savefig`, it draws a figure with a solved layout only once, and stores no opacity.
    """
    return _encoded(_drawn(figure, dpi * oversampling), dpi, oversampling)


def as_pngs(figures: Mapping[str, Figure]) -> dict[str, bytes]:
    """Each is encoded while the next is drawn."""
    with ExitStack() as encoding:
        started = {
            name: encoding.enter_context(meanwhile(partial(_encoded, _drawn(figure, _DPI), _DPI)))
            for name, figure in figures.items()
        }
        return {name: png() for name, png in started.items()}


def _drawn(figure: Figure, dpi: int) -> Image.Image:
    own_dpi = figure.dpi
    canvas = FigureCanvasAgg(figure)
    figure.set_dpi(dpi)
    try:
        with house_style():
            canvas.draw()
    finally:
        figure.set_dpi(own_dpi)
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _encoded(pixels: Image.Image, dpi: int, oversampling: int = 1) -> bytes:
    file = io.BytesIO()
    pixels.reduce(oversampling).save(file, "png", compress_level=3, dpi=(dpi, dpi))
    return file.getvalue()
