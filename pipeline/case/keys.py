"""Keys addressed by their path, as in `anatomy.dorsal_csf_mm`, `leads[1].lateral_mm` or `leads.dura_gap_mm`."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from cordfield.data.errors import InputError
from cordfield.pipeline.case.loading import did_you_mean, load_case
from cordfield.pipeline.case.schema import Case


def parse_assignment(text: str) -> tuple[str, Any]:
    """`key=value`, where the value is TOML or bare text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'"{text}" is not an assignment; write it as key=value.')
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def key_parts(key: str) -> list[str | int]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"[.\[\]]+", key.strip().lower()) if part]


def assigned(table: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy with the key set. A list that the key does not index gets the value in every entry."""

    def put(node: Any, parts: list[str | int]) -> Any:
        if not parts:
            return value
        head, rest = parts[0], parts[1:]
        if isinstance(node, list | tuple):
            if isinstance(head, str):
                return [put(entry, parts) for entry in node]
            if head >= len(node):
                raise InputError(f"{key} does not exist; entries are counted from 0, and there are {len(node)}.")
            return [put(entry, rest) if k == head else entry for k, entry in enumerate(node)]
        if isinstance(head, int) or not isinstance(node, Mapping | None):
            raise InputError(f"{key} is not a key; write one such as anatomy.dorsal_csf_mm or leads[0].lateral_mm.")
        return {**(node or {}), head: put((node or {}).get(head), rest)}

    if not key_parts(key):
        raise InputError(f'"{key}" is not a key; give one.')
    return put(table, key_parts(key))


def changed(case: Case, keys: Mapping[str, Any]) -> Case:
    """The case with other values, validated again."""
    table = case.model_dump(exclude_unset=True)
    for key, value in keys.items():
        table = assigned(table, key, value)
    result = load_case(table)
    result._repairs = case.repairs
    return result


def numeric_value(case: Case, key: str) -> float | None:
    """The value of a key that takes a number, or None if it is unset. Of a whole list, the first entry's."""
    assigned(case.model_dump(), key, None)  # refuses an index that does not exist
    node: Any = case
    kind = ""
    for part in key_parts(key):
        if isinstance(node, tuple) and node:
            node = node[part if isinstance(part, int) else 0]
        if isinstance(part, str):
            fields = type(node).model_fields if isinstance(node, BaseModel) else {}
            if part not in fields:
                raise InputError(
                    f"{key} is not a key of this case; {did_you_mean(part, fields or ['anatomy.dura_mm'])}"
                )
            node, kind = getattr(node, part), str(fields[part].annotation)
    if isinstance(node, bool) or not isinstance(node, int | float | None) or not re.search(r"\b(float|int)\b", kind):
        raise InputError(f"{key} does not take a number; vary a key that does, or use a batch.")
    return node
