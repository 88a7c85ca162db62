"""What a result was computed from. It names no file or folder, as those may identify a patient."""

import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from cordfield.pipeline.cache import file_hash
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.model import Model

_PACKAGES = ("cordfield", "dolfinx-solver-real", "fenics-dolfinx", "gmsh", "nibabel", "numpy", "scipy")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


def by_content(value: Any) -> Any:
    """Settings with every file replaced by its SHA-256."""
    if isinstance(value, Path):
        return "sha256:" + file_hash(value)
    if isinstance(value, dict):
        return {key: by_content(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [by_content(item) for item in value]
    return value


def provenance(case: Case, model: Model) -> dict[str, Any]:
    geometry = model.geometry
    return {
        "versions": versions(),
        "case": by_content(case.model_dump(exclude_none=True)),
        "anatomy_at_leads": geometry.anatomy.dimensions(geometry.centre_s),
        "fit_error_mm": geometry.anatomy.fit_error_mm,
        "leads": [
            {"model": m.name, "source": m.source, "verified": m.verified}
            for m in (lead.model for lead in geometry.leads)
        ],
        "first_contact": geometry.first_contact,
        "contacts_ras_mm": [centre.tolist() for lead in geometry.leads for centre in lead.contact_centres],
        "mesh": {"cells": len(model.field.mesh.cells), "unknowns": len(model.field.potentials)},
        "fibers": {"columns": len(model.columns.points), "roots": len(model.roots.points)},
    }
