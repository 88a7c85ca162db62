"""Slips that people make when typing TOML, mended where only one thing can be meant."""

import re
import tomllib
from collections.abc import Callable, Mapping
from typing import Any

from cordfield.data.errors import InputError

_ASSIGNMENT = re.compile(r"(\s*[\w.\-\"]+\s*=\s*)(.*?)(\s+#[^\"']*)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def decimal_point(text: str) -> str:
    """A number with a decimal comma or a typographic minus, as TOML writes it. Raises ValueError if it is ambiguous."""
    plain = text.strip().replace("−", "-").replace("–", "-")
    if _THOUSANDS.fullmatch(plain):
        raise ValueError(f"may mean {plain.replace(',', '.')} or {plain.replace(',', '')}; write one of them")
    if not re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)", plain):
        return text
    return re.sub(r"^([+-]?)\.", r"\g<1>0.", plain.replace(",", ".")).removesuffix(".")


_MENDS: tuple[Callable[[str], str], ...] = (
    lambda value: value.rstrip(";, \t"),
    lambda value: re.sub(r"^[“”„‘’](.*)[“”‘’]$", r'"\1"', value),
    lambda value: value.replace("\\", "/") if value.startswith('"') and not _parses(f"key = {value}") else value,
    lambda value: value.lower() if value.lower() in ("true", "false") else value,
    decimal_point,
)


def mended(text: str, name: str) -> tuple[str, list[str]]:
    """The text with each line that is no TOML mended if it can be, and a sentence for each such line."""
    lines, notes = text.split("\n"), []
    for number, line in enumerate(lines):
        if _parses(line):
            continue
        if match := _ASSIGNMENT.fullmatch(line):
            value = match[2]
            try:
                for mend in _MENDS:
                    value = mend(value)
            except ValueError as error:
                raise InputError(f"{name}, line {number + 1}: {line.strip()} {error}.") from None
            if _parses(match[1] + value):
                lines[number] = match[1] + value
                shown = "a path with forward slashes" if "/" in value else value
                notes.append(f"In line {number + 1} of the file, {match[1].strip()} … was read as {shown}.")
        elif not re.search(r"[=\[]", line) and not "".join(lines[:number]).strip():
            lines[number] = ""
            notes.append(f"Line {number + 1} of the file was taken for a title and left out.")
    return "\n".join(lines), notes


def lower_keys(value: Any) -> Any:
    """Keys in any letter case are the same key."""
    if isinstance(value, list | tuple):
        return [lower_keys(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    lowered: dict[str, Any] = {}
    for key, item in value.items():
        if (name := str(key).strip().lower()) in lowered:
            raise InputError(f"{name} is given twice, in different letter case; keep one spelling.")
        lowered[name] = lower_keys(item)
    return lowered


def _parses(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True
