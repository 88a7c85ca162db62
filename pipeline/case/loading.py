"""Reads a case, and turns what is wrong with it into sentences."""

import difflib
import json
import tomllib
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from cordfield.data.errors import InputError
from cordfield.data.text import decoded
from cordfield.pipeline.case.repairs import lower_keys, mended
from cordfield.pipeline.case.schema import Case

type CaseSource = Case | Mapping[str, Any] | str | PathLike[str]

_COMPLAINTS = {
    "greater_than_equal": "is too small; use {ge:g} or more",
    "less_than_equal": "is too large; use {le:g} or less",
    "greater_than": "is too small; use more than {gt:g}",
    "literal_error": "is not known; use {expected}",
    "finite_number": "is not a finite number; give one",
    "float_parsing": "is not a number; give one, without a unit",
    "float_type": "is not a number; give one",
    "int_parsing": "is not a whole number; give one",
    "int_type": "is not a whole number; give one",
    "int_from_float": "is not a whole number; give one",
    "string_type": "is not text; put it in quotes",
    "path_type": "is not a file name; give one in quotes",
    "bool_parsing": "is neither true nor false; use one of them",
    "model_type": "is not a table; write it as [{key}] with its keys below",
    "tuple_type": "is not a list; put values in [brackets], or begin each table with [[{key}]]",
    "too_short": "is empty; give it an entry",
    "too_long": "has too many entries; use {max_length} or fewer",
    "missing": "is missing; add it",
    "value_error": "{error}",
}


def load_case(source: CaseSource) -> Case:
    """Read a TOML case file, or a mapping with the same keys. Raises InputError for anything that is wrong.

    File names are relative to the case file, or to the working folder for a mapping.
    """
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        return validated(Case, source, Path.cwd())
    table, repairs = read_toml(Path(source))
    with naming(source):
        case = validated(Case, table, Path(source).absolute().parent)
    case._repairs = tuple(repairs)
    return case


def read_toml(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The file's tables, and a sentence for each line that had to be mended."""
    text, guessed = decoded(path, path.name)
    notes = ["The file is not Unicode and was read as Windows-1252; if a name looks wrong, save it as UTF-8."] * guessed
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(text), notes
    try:
        text, repairs = mended(text, path.name)
        return tomllib.loads(text), notes + repairs
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. Put text in quotes, and give each key once."
        ) from None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(known)}."


@contextmanager
def naming(source: CaseSource | None) -> Iterator[None]:
    """Put the case file's name in front of any refusal."""
    try:
        yield
    except InputError as error:
        if not isinstance(source, str | PathLike):
            raise
        raise InputError(f"{Path(source).name}: {error}") from None


def validated[Model: BaseModel](model: type[Model], table: Mapping[str, Any], folder: Path) -> Model:
    try:
        return model.model_validate(lower_keys(table), context={"folder": folder})
    except ValidationError as error:
        problems = error.errors()
        # A list whose only entry is wrong is also reported as empty, which would mislead.
        problems = [problem for problem in problems if problem["type"] != "too_short" or not problem["input"]]
        problems = [p for p in problems if not (p["type"] == "path_type" and isinstance(p["input"], list))] or problems
        raise InputError("\n".join(_explain(model, problem) for problem in problems[:10])) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    # Where a key takes a file or a list, pydantic adds the name of each alternative to the location.
    location, value = tuple(part for part in problem["loc"] if "[" not in str(part)), problem["input"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    if problem["type"] == "extra_forbidden":
        complaint = "is not a key; " + did_you_mean(str(location[-1]), _keys_at(model, location[:-1]))
    else:
        template = _COMPLAINTS.get(problem["type"])
        complaint = template.format(key=key, **problem.get("ctx", {})) if template else f"is refused: {problem['msg']}"
        complaint += "" if complaint.endswith("?") else "."
    if isinstance(value, Mapping | list | tuple):
        return f"{key or 'The input'} {complaint}"
    return f"{key} = {json.dumps(value, default=str, ensure_ascii=False)} {complaint}"


def _keys_at(model: type[BaseModel], location: tuple[str | int, ...]) -> list[str]:
    for part in location:
        if isinstance(part, str):
            model = next(_tables_in(model.model_fields[part].annotation))
    return list(model.model_fields)


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables_in(argument)
