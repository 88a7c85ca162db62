"""Stages kept on disk under a hash of all that they depend on, including our own code.

An entry is written whole or not at all, and carries checksums. One that is damaged is computed again.
"""

import contextlib
import dataclasses
import fcntl
import hashlib
import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from cordfield.data.volume import Volume
from cordfield.meshing.anatomy import Anatomy
from cordfield.meshing.mesh import Mesh
from cordfield.solvers.lead_field import LeadField

LARGEST_BYTES = 2_000_000_000
_STORED = {kind.__name__: kind for kind in (Anatomy, LeadField, Mesh, Volume)}


def cache_folder(output: Path | None) -> Path | None:
    """CORDFIELD_CACHE if it is set, or else a folder inside the output."""
    chosen = os.environ.get("CORDFIELD_CACHE")
    return Path(chosen) if chosen else None if output is None else output / ".cache"


def fingerprint(*values: Any) -> str:
    """Changes whenever a value does. Files count by their content."""
    arrays: dict[str, np.ndarray] = {}
    digest = hashlib.sha256(json.dumps([_code(), _encode(values, arrays)]).encode())
    for array in arrays.values():
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:32]


def cached[Value](folder: Path | None, stage: str, key: Callable[[], str], compute: Callable[[], Value]) -> Value:
    """The stored value of a stage, or else a new one. A cache that cannot be used only costs time."""
    try:
        path = None if folder is None else folder / f"{stage}-{key()}.npz"
    except OSError:  # an input cannot be hashed; if it is missing, the stage itself will say so
        path = None
    if path is None:
        return compute()
    if (value := _load(path)) is None:
        with _claimed(path):
            if (value := _load(path)) is None:
                value = compute()
                with contextlib.suppress(OSError):
                    if path.name == f"{stage}-{key()}.npz":  # no input changed while it was being read
                        _store(path, value)
    return value


def _load(path: Path) -> Any:
    # Damage shows as any of a dozen exceptions from zipfile, NumPy and json.
    with contextlib.suppress(Exception), path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        layout = json.loads(stored["layout"].item())
        if layout["name"] == path.name:
            value = _decode(layout["value"], stored)
            with contextlib.suppress(OSError):
                os.utime(path)
            return value
    return None


@contextlib.contextmanager
def _claimed(path: Path) -> Iterator[None]:
    """Workers that need the same entry wait for the first to compute it. Without locks they only repeat work."""
    lock = path.with_suffix(".lock")
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(lock.open("w")), fcntl.LOCK_EX)
            stack.callback(lock.unlink, missing_ok=True)
        yield


def _store(path: Path, value: Any) -> None:
    arrays: dict[str, Any] = {}
    layout = json.dumps({"name": path.name, "value": _encode(value, arrays)})
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix="partial-", suffix=".npz", delete=False) as file:
        np.savez(file, layout=np.array(layout), **arrays)
    Path(file.name).replace(path)
    # Drop what killed runs left, and the entries that have gone longest without use.
    total = 0
    ours = [
        entry
        for stage in ("anatomy", "mesh", "field", "view", "partial")
        for entry in path.parent.glob(f"{stage}-*.npz")
    ]
    for entry, status in sorted(((entry, entry.stat()) for entry in ours), key=lambda pair: -pair[1].st_mtime):
        total += status.st_size
        abandoned = entry.name.startswith("partial-") and time.time() - status.st_mtime > 3600
        if abandoned or (total > LARGEST_BYTES and entry != path):
            entry.unlink(missing_ok=True)


@cache
def _code() -> str:
    digest = hashlib.sha256()
    for layer in ("data", "meshing", "solvers", "fibers", "pipeline"):
        for path in sorted(Path(import_module(f"cordfield.{layer}").__path__[0]).rglob("*")):
            if path.suffix in (".py", ".so", ".toml"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[f"array{len(arrays)}"] = value
        return {"array": f"array{len(arrays) - 1}"}
    if isinstance(value, Path):
        if value.name.lower().removesuffix(".gz").endswith((".hdr", ".img", ".nhdr")):
            raise OSError("the voxels are in another file, whose changes would go unseen")
        return {"file": file_hash(value)}
    if isinstance(value, BaseModel):
        return _encode(value.model_dump(exclude_unset=True), arrays)
    if dataclasses.is_dataclass(value):
        return {
            "class": type(value).__name__,
            "items": {key: _encode(item, arrays) for key, item in vars(value).items()},
        }
    if isinstance(value, dict):
        return {"items": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(layout: Any, arrays: Any) -> Any:
    if isinstance(layout, list):
        return tuple(_decode(item, arrays) for item in layout)
    if not isinstance(layout, dict):
        return layout
    if "array" in layout:
        return arrays[layout["array"]]
    items = {key: _decode(item, arrays) for key, item in layout["items"].items()}
    return _STORED[layout["class"]](**items) if "class" in layout else items


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
