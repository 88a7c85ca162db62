"""Other code or libraries give other cache keys, and a worker that has them does no work for us."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import import_module, metadata
from pathlib import Path

import pytest
from setuptools import Distribution, Extension

from cordfield.data.errors import ComputationError
from cordfield.pipeline.execution.build_ext import StampedBuild
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.execution.cluster import Cluster
from cordfield.pipeline.execution.fingerprints import fingerprint
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.software import LIBRARIES, software
from cordfield.pipeline.execution.tasks import Task, run_tasks

ROOT = Path(__file__).parents[3]
PROBE = """
def doubled(number, cache):
    cache.folder.mkdir(exist_ok=True)
    (cache.folder / f"written-{number}").touch()
    return 2 * number
"""


@pytest.fixture(scope="module")
def client():
    """Of a scheduler without workers, on the loopback address."""
    from distributed import Client, LocalCluster

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=0, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def node(tmp_path, monkeypatch):
    """Another machine's packages: cordfield as a wheel has it, without the C files, and a task to
    run.
    """
    folder = tmp_path / "node"
    for layer in ("data", "meshing", "solvers", "fibers", "pipeline"):
        installed = import_module(f"cordfield.{layer}").__path__[0]
        shutil.copytree(
            installed, folder / "cordfield" / layer, ignore=shutil.ignore_patterns("*.[ch]")
        )
    (folder / "cluster_probe.py").write_text(PROBE)
    (tmp_path / "cluster_probe.py").write_text(PROBE)
    monkeypatch.syspath_prepend(tmp_path)
    return folder


def run_on(node, client, cache):
    from cluster_probe import doubled

    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [
        Path(sys.executable).with_name("dask"),
        "worker",
        client.scheduler.address,
        *loopback,
        "--no-nanny",
    ]
    environment = os.environ | {"PYTHONPATH": str(node)}
    worker = subprocess.Popen(command, cwd=node, env=environment, stderr=subprocess.DEVNULL)
    try:
        # The worker joins after the tasks were submitted, as on a batch system.
        with Cluster(scheduler=client.scheduler.address) as cluster:
            return run_tasks(
                [Task(str(k), doubled, (k,)) for k in range(4)], Job(Cache(cache), cluster=cluster)
            )
    finally:
        worker.kill()
        worker.wait()


def test_another_build_of_the_same_source_is_accepted(node, client, tmp_path):
    libraries = list(node.rglob("*.so"))
    assert len(libraries) == 3
    for library in libraries:
        library.write_bytes(library.read_bytes() + b"as by another compiler")
    assert [outcome.value for outcome in run_on(node, client, tmp_path / "cache")] == [0, 2, 4, 6]
    assert len(list(tmp_path.glob("cache/written-*"))) == 4


def test_other_code_and_libraries_are_named_and_do_no_work(node, client, tmp_path):
    with (node / "cordfield" / "fibers" / "models" / "whb.py").open("a") as source:
        source.write("CHANGED = True\n")
    (node / "gmsh-4.0.dist-info").mkdir()
    (node / "gmsh-4.0.dist-info" / "METADATA").write_text("Name: gmsh\nVersion: 4.0\n")
    with pytest.raises(ComputationError) as refusal:
        run_on(node, client, tmp_path / "cache")
    assert "the worker at tcp://127.0.0.1:" in str(refusal.value)
    assert (
        f"has gmsh 4.0 ({metadata.version('gmsh')} here) and other code in fibers/models/whb.py. "
        in str(refusal.value)
    )
    assert not (tmp_path / "cache").exists()


def test_a_worker_from_before_the_check_does_no_work(node, client, tmp_path):
    execution = node / "cordfield" / "pipeline" / "execution"
    (execution / "software.py").write_text("")
    (execution / "tasks.py").write_text("def _attempt_on_worker(task, cache): cache.mkdir()\n")
    with pytest.raises(
        ComputationError, match=r"has another version of cordfield.*restart the workers"
    ):
        run_on(node, client, tmp_path / "cache")
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("library", ["gmsh", "dolfinx-solver-real", "fenics-dolfinx", "scipy"])
def test_a_library_is_in_the_key(library, monkeypatch):
    before, version = fingerprint("mesh"), metadata.version
    monkeypatch.setattr(
        metadata, "version", lambda name: "0.0" if name == library else version(name)
    )
    software.cache_clear()
    try:
        assert fingerprint("mesh") != before
    finally:
        software.cache_clear()


def test_every_dependency_is_in_the_key_or_known_to_decide_no_cached_value():
    others = {
        "distributed",
        "h5py",
        "jinja2",
        "matplotlib",
        "meshio",
        "pydantic",
        "pyvista",
        "rich",
        "salib",
        "setuptools",
        "vtk",
    }
    others |= {"filelock", "lazy-loader", "pillow", "threadpoolctl", "tomli-w", "weasyprint"}
    others |= {"openpyxl"}  # what it reads becomes part of a case, and so of the keys
    others |= {"pylibjpeg", "pylibjpeg-libjpeg"}  # only for pictures of X-rays and scans
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {re.match(r"[\w-]+", line)[0].lower() for line in declared} - others - set(
        LIBRARIES
    ) == set()


def test_the_stamp_follows_the_source_and_not_its_place(tmp_path):
    def stamp(folder, header):
        folder.mkdir()
        (folder / "model.h").write_text(header)
        (folder / "module.c").write_text("const char *digest = SOURCE_DIGEST;\n")
        build = StampedBuild(
            Distribution({"ext_modules": [Extension("module", [str(folder / "module.c")])]})
        )
        build.build_lib = build.build_temp = str(folder)
        build.ensure_finalized()
        build.run()
        return re.search(rb"[0-9a-f]{64}", Path(build.get_outputs()[0]).read_bytes())[0]

    assert (
        stamp(tmp_path / "here", "1")
        == stamp(tmp_path / "there", "1")
        != stamp(tmp_path / "changed", "2")
    )
