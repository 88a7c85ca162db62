"""A calibration in words, and as the rows and drawings of its report."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from cordfield.data.notices import Notice, reworded
from cordfield.pipeline.analysis.views import ContactsView
from cordfield.pipeline.case.contacts import CASE
from cordfield.pipeline.case.key_paths import Label, label_of, series_contact
from cordfield.pipeline.report.drawings import lead_drawing
from cordfield.pipeline.results.calibrations import (
    IMPEDANCE,
    POOR_MISFIT,
    POSTURE_KEY,
    PT,
    RELATIVE_ERRORS,
    FittedKey,
    Predicted,
    Residual,
    StoredCalibration,
)
from cordfield.pipeline.results.privacy import without_files
from cordfield.pipeline.results.programs import METRICS
from cordfield.pipeline.results.runs import LEAVES_OUT

type Ends = tuple[float, float]

_NOUNS = {IMPEDANCE: "impedance", PT: "threshold"}
_LEARNT = 0.25  # of an input's interval: it must narrow by this share, or an end move out by it
_MOST_LISTED = 20  # of each quantity's readings
_NAMES_A_FILE = re.compile(r"\.(?:csv|tsv|txt|xlsx)\b|, (?:from )?(?:line|row|cell|sheet) ", re.I)


@dataclass(frozen=True)
class Bar:
    """An interval in words, and as places from 0 to 100 on a scale that its row shares."""

    text: str
    value_text: str
    ends: Ends | None
    value: float | None


@dataclass(frozen=True)
class Change:
    """One row of before and after."""

    title: str
    unit: str
    before: Bar
    after: Bar
    width: float | None  # of the interval after, as a share of that before
    is_learnt: bool


@dataclass(frozen=True)
class Agreement:
    """Of one quantity's readings with the model. Differences are shares of the reading."""

    noun: str
    count: int
    typical: float
    worst: float
    typical_before: float | None
    assumed: float
    is_poor: bool
    listed: Sequence[Residual]


def page_values(calibration: StoredCalibration, left_out: Sequence[Notice]) -> dict[str, Any]:
    """What calibration.html shows."""
    agreements = list(_agreements(calibration.residuals))
    warnings = [*(_shareable(own, calibration.files) for own in calibration.warnings), *left_out]
    codes = {notice.code for notice in warnings}
    inputs = [_of_input(own) for own in (*calibration.parameters, *calibration.narrowed)]
    programs = [
        (own, [_of_metric(name, own.before[name], own.after[name]) for name in own.after])
        for own in calibration.predictions
    ]
    widths = [rows[0].width for _, rows in programs if rows and rows[0].width is not None]
    untested = calibration.contact_places.untested if calibration.contact_places else ()
    series = {series_contact(own.key): _of_input(own) for own in calibration.series}
    return {
        "calibration": calibration,
        "agreements": agreements,
        "is_poor": "fit-poor" in codes or any(own.is_poor for own in agreements),
        "has_outlier": "reading-outlying" in codes,
        "inputs": inputs,
        "series": {number: row for number, row in series.items() if number not in untested},
        "scarred": _scarred(calibration.series),
        "programs": programs,
        "pt_width": median(widths) if widths else None,
        "faults": _fault_texts(calibration),
        "leads": _leads(calibration),
        "leaves_out": LEAVES_OUT,
        "serious": [notice for notice in warnings if notice.severity == "warning"],
        "routine": [notice for notice in warnings if notice.severity == "note"],
    }


def _agreements(residuals: Sequence[Residual]) -> Iterator[Agreement]:
    for quantity, error in RELATIVE_ERRORS.items():
        if not (rows := [row for row in residuals if row.quantity == quantity]):
            continue
        after = [abs(row.residual_percent) / 100 for row in rows]
        before = [abs(row.uncalibrated / row.measured - 1) for row in rows if row.uncalibrated]
        scatter = math.sqrt(np.mean([math.log(row.model / row.measured) ** 2 for row in rows]))
        if len(listed := rows) > _MOST_LISTED:
            listed = sorted(rows, key=lambda row: -abs(row.residual_percent))[:_MOST_LISTED]
        yield Agreement(
            noun=_NOUNS[quantity],
            count=len(rows),
            typical=median(after),
            worst=max(after),
            typical_before=median(before) if before else None,
            assumed=error,
            is_poor=scatter > POOR_MISFIT * error,
            listed=listed,
        )


def _of_input(key: FittedKey) -> Change:
    before = key.interval_before
    if before is None and key.before:  # an earlier release stored only the range, which was even
        margin = 0.025 * (key.before[1] - key.before[0])
        before = key.before[0] + margin, key.before[1] - margin
    label, after = label_of(key.key), Predicted(key.fitted, (key.low, key.high))
    if key.key.startswith(POSTURE_KEY):
        posture = key.key.removeprefix(POSTURE_KEY)
        label = Label(f"cord's further shift away from the leads when {posture}", "mm")
    return _change(label.title, label.unit, Predicted(key.start, before), after)


def _of_metric(name: str, before: Predicted, after: Predicted) -> Change:
    metric = METRICS[name]
    if metric.is_share:
        return _change(f"{metric.label} share", "%", before, after, times=100)
    return _change(metric.label, metric.symbol, before, after)


def _change(title: str, unit: str, before: Predicted, after: Predicted, times: int = 1) -> Change:
    known = [
        x for own in (before, after) for x in (own.value, *(own.interval or ())) if x is not None
    ]
    least, span = min(known, default=0), float(np.ptp(known or [0]))
    # All of a row's figures get the same places: enough to tell the narrower interval's ends apart.
    widths = [
        times * (own.interval[1] - own.interval[0]) for own in (before, after) if own.interval
    ]
    step = min(filter(None, widths), default=times * max(map(abs, known), default=0)) or 1
    places = 0 if unit == "%" else min(max(math.ceil(math.log10(5 / step)), 0), 4)

    def text(value: float) -> str:
        return f"{round(times * value, places) + 0.0:,.{places}f}".replace("-", "−")

    def place(value: float) -> float:
        return round(100 * (value - least) / span, 1) if span else 50.0

    def bar(own: Predicted) -> Bar:
        return Bar(
            text=" to ".join(map(text, own.interval)) if own.interval else "",
            value_text="–" if own.value is None else text(own.value),
            ends=(place(own.interval[0]), place(own.interval[1])) if own.interval else None,
            value=None if own.value is None else place(own.value),
        )

    width, is_learnt = None, before.interval is None
    if before.interval and after.interval and (earlier := float(np.ptp(before.interval))):
        width = float(np.ptp(after.interval)) / earlier
        beyond = max(before.interval[0] - after.interval[0], after.interval[1] - before.interval[1])
        is_learnt = max(1 - width, beyond / earlier) > _LEARNT
    return Change(title, unit, bar(before), bar(after), width, is_learnt)


def _scarred(series: Sequence[FittedKey]) -> dict[int | None, float]:
    """The ohms by which a contact passes the median one, if its whole interval does."""
    typical = median(own.fitted for own in series) if series else 0.0
    return {series_contact(own.key): own.fitted - typical for own in series if own.low > typical}


def _fault_texts(calibration: StoredCalibration) -> list[str]:
    texts = [f"Contact {number} is open." for number in calibration.open_contacts]
    for first, second in calibration.shorted_contacts:
        other = "the stimulator's housing" if second == CASE else second
        texts.append(f"Contact {first} is shorted to {other}.")
    return texts


def _leads(calibration: StoredCalibration) -> dict[str, Any] | None:
    """An earlier release did not store where the contacts lie."""
    if (places := calibration.contact_places) is None:
        return None
    view = ContactsView(*map(np.array, (places.centres_mm, places.columns, places.paddles)))
    drawing = lead_drawing(view, "", places.first_contact)
    drawn = {own.number: own for own in drawing.contacts}
    return {
        "drawing": drawing,
        "open": [drawn[number] for number in calibration.open_contacts],
        "shorted": [[drawn[k] for k in pair if k != CASE] for pair in calibration.shorted_contacts],
        "untested": [drawn[number] for number in places.untested],
    }


def _shareable(notice: Notice, files: Sequence[str] | None) -> Notice:
    """Without the names of the measurements' files and sheets, which may hold the patient's."""
    if files is None:  # as in the results of an earlier release
        text = f"The warning {notice.code} names a file, so only calibration.json has its text."
        return reworded(notice, text if _NAMES_A_FILE.search(notice) else without_files(notice))
    text = re.sub(r'sheet ".*?"(?=[,: ]|$)', 'sheet "…"', notice)
    numbers = {name: number for number, name in enumerate(files, 1) if name}
    if numbers:
        names = "|".join(map(re.escape, sorted(numbers, key=len, reverse=True)))
        text = re.sub(rf"(?<!\w)(?:{names})(?!\w)", lambda own: f"File {numbers[own[0]]}", text)
    return reworded(notice, without_files(text))
