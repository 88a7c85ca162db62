"""The results in a folder that belong in one report."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.errors import InputError
from cordfield.pipeline.results import FORMAT_VERSION

KINDS = ("results", "plan", "sweep", "batch", "summary")
_SAME_MODEL = ("name", "anatomy", "posture", "leads", "lead_models", "lead_catalogue", "tissues", "fibers", "mesh")


@dataclass(frozen=True, eq=False)
class Saved:
    documents: dict[str, dict[str, Any]]  # by kind, the newest first
    view: dict[str, Any]
    shown: str | None  # "results" or "plan": whose programs the view holds

    @property
    def programs(self) -> list[dict[str, Any]]:
        return (
            [] if self.shown is None else self.documents[self.shown]["ranked" if self.shown == "plan" else "programs"]
        )

    @property
    def main(self) -> dict[str, Any]:
        return self.documents[self.shown] if self.shown else next(iter(self.documents.values()))


def load_saved(*folders: Path) -> Saved:
    """The newest results, with the others of the same model. A file in an earlier folder hides a later one's."""
    paths = {
        kind: path for folder in reversed(folders) for kind in KINDS if (path := folder / f"{kind}.json").is_file()
    }
    if not paths:
        raise InputError(f"{folders[0]} holds no results; give the output folder of run, plan, sweep, batch or study.")
    newest, *older = sorted(paths, key=lambda kind: (folders.index(paths[kind].parent), -paths[kind].stat().st_mtime))
    documents = {newest: _document(paths[newest])}
    for kind in older:
        try:
            document = _document(paths[kind])
        except InputError:  # someone else's file of that name must not cost these results their report
            continue
        if _model(document) is not None and _model(document) == _model(documents[newest]):
            documents[kind] = document
    shown = next((kind for kind in documents if kind in ("results", "plan")), None)
    return Saved(documents, _view(paths[shown or newest].with_suffix(".view.npz")), shown)


def _model(document: dict[str, Any]) -> list[Any] | None:
    case = document.get("provenance", {}).get("case")
    return None if case is None else [case.get(key) for key in _SAME_MODEL]


def _document(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
        version = document["format_version"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path.name} is damaged or not cordfield's; run the case again.") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{path.name} has format_version = {version}, which this cordfield cannot read; upgrade it.")
    return document


def _view(path: Path) -> dict[str, Any]:
    """Empty when there is none, as after --tables-only; the report then has no pictures of the patient."""
    if not path.is_file():
        return {}
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return dict(stored)
    except (ValueError, OSError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"{path.name} is damaged; run the case again, or delete it for a report without pictures."
        ) from None
