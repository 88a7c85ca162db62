"""The two routes to an installation, as far as they can be checked without installing."""

import importlib.util
import json
import os
import runpy
import shutil
import subprocess
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

from cordfield.data.errors import ComputationError
from cordfield.solvers.fenics import load_dolfinx

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = {own.name: own.specifier for own in map(Requirement, PROJECT["dependencies"])}
*FROM_CONDA, PIP_SECTION = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
MARKER, *FROM_PIP = PIP_SECTION["pip"]
WHEEL = "dolfinx-solver-real"
CHECKS = runpy.run_path(ROOT / ".ci/conda_checks.py")


def test_the_environment_file_has_the_projects_dependencies_and_bounds():
    [wheel] = REQUIRED[WHEEL]
    series = ".".join(wheel.version.split(".")[:2])
    only_here = {f"fenics-dolfinx={series}", "petsc=*=real*", "mpich"}
    only_here |= {"c-compiler", "pip", "zopfli"}
    assert only_here <= {*FROM_CONDA, *FROM_PIP}

    on_pypi = {"python-gmsh": "gmsh", "matplotlib-base": "matplotlib", "vtk-base": "vtk"}
    listed = [Requirement(line) for line in (*FROM_CONDA, *FROM_PIP) if line not in only_here]
    found = {on_pypi.get(own.name, own.name): own.specifier for own in listed}
    assert found.pop("python") == PROJECT["requires-python"]
    assert found == {name: bounds for name, bounds in REQUIRED.items() if name != WHEEL}


def test_the_empty_package_meets_the_requirement_of_the_wheel():
    marker = tomllib.loads((ROOT / MARKER / "pyproject.toml").read_text())["project"]
    assert marker["name"] == WHEEL
    assert marker["version"] in REQUIRED[WHEEL]
    assert "dependencies" not in marker


def on_platform(script, folder, machine, libc):
    """A copy of the script, with only bash and stand-ins for the tools that tell the platform."""
    shutil.copytree(ROOT / ".ci", folder / ".ci")
    tools = {"uname": f"echo {machine}", "getconf": f"echo glibc {libc}" if libc else "exit 1"}
    for name, text in tools.items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o700)
    for name in ("bash", "cat", "dirname"):
        (folder / name).symlink_to(shutil.which(name))
    command = [folder / "bash", folder / ".ci" / script]
    environment = {"PATH": os.fspath(folder), "HOME": os.fspath(folder)}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("machine", "libc", "named"),
    [
        ("Linux x86_64", "2.33", "Linux with glibc 2.33"),
        ("Linux x86_64", "2.9", "Linux with glibc 2.9"),
        ("Linux x86_64", None, "Linux with another C library"),
        ("Linux aarch64", "2.39", "Linux aarch64"),
        ("Darwin arm64", None, "Darwin arm64"),
    ],
)
def test_the_set_up_names_the_other_route_where_the_wheel_cannot_run(
    machine, libc, named, tmp_path
):
    done = on_platform("setup", tmp_path, machine, libc)
    assert done.returncode == 1
    assert f"glibc 2.34 or later, but this is {named}.\n" in done.stderr
    assert done.stderr.endswith("-f environment.yml\n  conda run -n cordfield pip install .\n")


@pytest.mark.parametrize("libc", ["2.34", "2.40.9000", "3.0"])
def test_a_new_enough_glibc_is_accepted(libc, tmp_path):
    done = on_platform("platform", tmp_path, "Linux x86_64", libc)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_conda_demo_says_what_it_needs(tmp_path):
    done = on_platform("conda", tmp_path, "Linux x86_64", "2.28")
    assert done.returncode == 1
    assert done.stderr.startswith("Found no micromamba, mamba or conda.")


@pytest.mark.parametrize(
    ("modules", "version", "words"),
    [
        ((), None, "DOLFINx is not installed. "),
        (("dolfinx", "dolfinx_solver"), "0.11.0", "installed twice, as fenics-dolfinx 0.11.0 and"),
        (("dolfinx",), "0.9.0", "DOLFINx 0.9.0 is installed, but cordfield needs 0.11. "),
    ],
)
def test_a_missing_double_or_other_dolfinx_is_named(modules, version, words, monkeypatch):
    def version_of(name):
        if version is None:
            raise metadata.PackageNotFoundError(name)
        return version

    with monkeypatch.context() as patch, pytest.raises(ComputationError) as error:
        patch.setattr(importlib.util, "find_spec", lambda name: name in modules or None)
        patch.setattr(metadata, "version", version_of)
        load_dolfinx.__wrapped__()
    assert words in str(error.value)
    assert "environment.yml" in str(error.value)


def test_the_comparison_of_the_routes_finds_a_wrong_threshold_or_side(tmp_path):
    def faults(**changes):
        program = dict.fromkeys(CHECKS["TOLERANCES"], 1.0) | {"name": "a", "left_share": 0.9}
        for name, own in {"conda": program | changes, "wheel": program}.items():
            (tmp_path / name).write_text(json.dumps({"programs": [own]}))
        return [text.split()[0] for text in CHECKS["agree"](tmp_path / "conda", tmp_path / "wheel")]

    assert faults(pt_dc=1.01) == []
    assert faults(pt_dc=0.97, left_share=0.1) == ["pt_dc", "left_share"]
