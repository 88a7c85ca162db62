"""What a command avoids loading."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("module", "spared"),
    [
        ("pipeline.run", {"matplotlib", "pyvista"}),  # only pictures need them
        ("pipeline.outputs.vtk_files", {"meshio", "pyvista"}),
        ("meshing.mesher", {"scipy"}),  # gmsh's child
    ],
)
def test_a_module_loads_no_heavy_library_that_it_does_not_need(module, spared):
    script = f"import sys, cordfield.{module}; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not spared & set(done.stdout.split())
