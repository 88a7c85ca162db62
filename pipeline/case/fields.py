"""The kinds of value that case keys take."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo

from cordfield.pipeline.case.repairs import decimal_point

# TOML reads the backslashes of a Windows path as escapes.
_FORWARD = str.maketrans({"\\": "/", "\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r"})


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("is not a number; give one")
    return decimal_point(value) if isinstance(value, str) else value


def _beside_case(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | Path):
        return value
    if "\0" in str(value) or not str(value).strip():
        raise ValueError("is not a file name; give one")
    folder = (info.context or {}).get("folder", Path())
    if os.path.exists(folder / value):  # noqa: PTH110, as Path.exists raises on a name that is too long
        return folder / value
    return folder / os.path.expanduser(str(value).translate(_FORWARD).strip())  # noqa: PTH111


def _cased(change: Callable[[str], str]) -> BeforeValidator:
    return BeforeValidator(lambda value: change(value.strip()) if isinstance(value, str) else value)


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
File = Annotated[Path, BeforeValidator(_beside_case)]
LOWER, UPPER = _cased(str.lower), _cased(str.upper)


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that have a value."""
        return [key for key in keys if getattr(self, key) is not None]
