"""What a study returns."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Comparison:
    quantity: str
    published: float | None
    computed: float | None
    unit: str
    note: str = ""  # whether the value is assumed, tuned or not reproducible, and why
    digits: int = 3  # how many of the computed value to show


@dataclass(frozen=True)
class Series:
    label: str
    x: list[float]
    y: list[float | None]
    points: bool = False  # symbols in place of a line


@dataclass(frozen=True, kw_only=True)
class Plot:
    title: str
    caption: str
    x_label: str
    y_label: str
    series: list[Series]  # up to six
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True, kw_only=True)
class Study:
    title: str
    citation: str
    comparisons: list[Comparison]
    explanations: list[str]  # paragraphs on the assumptions and the differences
    plots: list[Plot] = field(default_factory=list)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # each becomes NAME.csv
