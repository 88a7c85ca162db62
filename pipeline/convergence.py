"""How much each metric moves on a finer mesh and with shorter time steps."""

from collections.abc import Sequence
from typing import Any

from cordfield.meshing.mesh import RESOLUTIONS
from cordfield.pipeline.activation import activate
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.model import Model, lay_fibers, solve_field
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.results import ProgramResult

METRICS = ("pt_dc", "pt_dr", "area_mm2", "depth_um", "left_fibers", "right_fibers", "impedance_ohm")
_FINEST_SCALE = 0.37  # about a million cells with two leads
_STEP_SCALE = 0.25
_TRUSTED = {"pt_dc": 2.0, "pt_dr": 2.0, "area_mm2": 5.0}  # per cent


def check_convergence(
    case: Case, model: Model, results: Sequence[ProgramResult], progress: Progress
) -> tuple[dict[str, Any], list[str]]:
    """The changes in per cent, and a warning for each that is large."""
    scale = max(RESOLUTIONS[case.mesh.resolution] / 2, _FINEST_SCALE)
    with progress.stage("convergence", "Checking convergence on a finer mesh"):
        field = solve_field(case, model.geometry, scale, Progress(progress.report, progress.cache))
        finer = lay_fibers(case.fibers, model.geometry, field)
        rows, warnings = [], []
        for program, result in zip(case.programs, results, strict=True):
            by_mesh = _changes(result, activate(finer, program)[0].result)
            by_step = _changes(result, activate(model, program, step_scale=_STEP_SCALE)[0].result)
            rows.append({"name": result.name, "mesh_change_percent": by_mesh, "step_change_percent": by_step})
            warnings += [
                f'In program "{result.name}", {key} moves by {change:+.1f} % on a finer mesh; raise mesh.resolution.'
                for key, change in by_mesh.items()
                if change is not None and abs(change) > _TRUSTED.get(key, float("inf"))
            ]
    return {"cells": len(model.field.mesh.cells), "finer_cells": len(field.mesh.cells), "programs": rows}, warnings


def _changes(before: ProgramResult, after: ProgramResult) -> dict[str, float | None]:
    pairs = {key: (getattr(before, key), getattr(after, key)) for key in METRICS}
    return {key: 100 * (new / old - 1) if old and new is not None else None for key, (old, new) in pairs.items()}
