"""Refusal of numbers that are out of range."""

from cordfield.data.errors import InputError


def require_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a value outside [low, high], or NaN."""
    if not low <= value <= high:
        raise InputError(f"{name} = {value} is out of range; use a value from {low:g} to {high:g}.")
