"""Coordinates for the drawings that the templates make in SVG: programs on their leads, and the cross-section."""

from typing import Any

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.pipeline.contacts import parse_contacts
from cordfield.pipeline.metrics import cell_areas, excitability, fired_fraction

_COLUMN_PX, _CONTACT_PX, _TOP_PX, _SIDE_PX = 40, 13, 20, 22


def lead_drawing(view: dict[str, Any], contacts: str, first_contact: int) -> dict[str, Any]:
    """The columns of contacts seen from behind: in order from left to right, and to scale along the cord."""
    polarity = parse_contacts(contacts)
    (x, _, s), columns = view["contacts"].T, view["contact_columns"]
    order = sorted(set(columns.tolist()), key=lambda column: x[columns == column].mean())
    pitch = min((np.abs(np.diff(s[columns == column])).min(initial=7) for column in order), default=7)
    y = _TOP_PX + 14 + (s.max() - s) * (_CONTACT_PX + 6) / pitch
    middle = _SIDE_PX + _COLUMN_PX * np.array([order.index(column) for column in columns]) + 8
    signs = dict.fromkeys(polarity.anodes, "+") | dict.fromkeys(polarity.cathodes, "−")
    return {
        "width": 2 * _SIDE_PX + _COLUMN_PX * len(order) - 12,
        "height": round(y.max() + 26),
        "columns": [
            {
                "x": middle[columns == column][0],
                "top": y[columns == column].min() - 13,
                "bottom": y[columns == column].max() + 20,
            }
            for column in order
        ],
        "contacts": [
            {"x": middle[k], "y": round(y[k], 1), "number": k + first_contact, "sign": signs.get(k + first_contact, "")}
            for k in range(len(s))
        ],
    }


def section_drawing(view: dict[str, Any], k: int, dt: float | None) -> dict[str, Any]:
    """In mm. SVG's y points down, as anterior does here, so the back is up and the patient's left is on the left."""
    thresholds, corners = view[f"{k}/thresholds"], view[f"{k}/corners"]
    outlines = [view[f"{k}/dura"], *view[f"{k}/leads"]]
    low, high = (
        np.concatenate(outlines).min(axis=0) - [1.8, 0.4],
        np.add(np.concatenate(outlines).max(axis=0), [1.8, 0.6]),
    )
    centres, drive = (corners[:, 1:] + corners[:, :-1]) / 2, excitability(thresholds)
    return {
        "box": [*low.round(2).tolist(), *(high - low).round(2).tolist()],
        **{name: _points(view[f"{k}/{name}"]) for name in ("dura", "canal", "cord")},
        "leads": [_points(outline) for outline in view[f"{k}/leads"]],
        "midline": view[f"{k}/cord"][[0, len(view[f"{k}/cord"]) // 2], 1].round(2).tolist(),
        "level": view[f"{k}/level"].item(),
        "region": _points(_region(centres, drive - 1 / dt)) if dt else "",
        "script": {
            "excitability": drive.round(8).tolist(),
            "areas": cell_areas(corners).round(9).tolist(),
            "centres": centres.round(3).tolist(),
        },
    }


def _region(centres: Floats, margin: Floats) -> Floats:
    """From the surface down to the deepest point that fires in each strip. report.js draws the same."""
    fraction = fired_fraction(margin)
    strips = np.arange(fraction.shape[1])
    deepest = np.where(fraction > 0, np.arange(len(fraction))[:, None], 0).max(axis=0)
    upper, lower = centres[deepest, strips], centres[deepest + 1, strips]
    return np.concatenate([centres[0], (upper + fraction[deepest, strips, None] * (lower - upper))[::-1]])


def _points(outline: Floats) -> str:
    return " ".join(f"{x:.3f},{y:.3f}" for x, y in outline)
