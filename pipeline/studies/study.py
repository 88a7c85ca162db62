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


@dataclass(frozen=True, kw_only=True)
class Study:
    title: str
    citation: str
    comparisons: list[Comparison]
    explanations: list[str]  # paragraphs on the assumptions and the differences
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # each becomes NAME.csv
