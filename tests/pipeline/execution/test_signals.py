"""No child outlives its parent, and one that is killed from outside changes no result."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from cases import as_toml, small_case

from cordfield.data.errors import ComputationError
from cordfield.meshing import mesher
from cordfield.meshing.child import run_in_child
from cordfield.pipeline import load_case, run_case
from cordfield.pipeline.execution.cache import NO_CACHE, Cache
from cordfield.pipeline.execution.cluster import Cluster
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.tasks import Task, run_tasks
from cordfield.pipeline.stages.field import CellSizes, mesh_for
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.stages.variants import solve_variant
from cordfield.pipeline.uncertainty import emulator

# Children import this by its name. Each file called doom* costs one of them its life, and so
# does every square of 0.
MORTAL = """
import os, signal, time
from pathlib import Path
from cordfield.meshing import mesher

real_fill = mesher.fill
IS_CHILD = os.getpid() != int(os.environ["TESTER"])

def die_if_doomed():
    for doom in Path(__file__).parent.glob("doom*") if IS_CHILD else ():
        number = int(doom.read_text())
        doom.unlink()
        signal.raise_signal(number)

def fill(*arguments):
    die_if_doomed()
    return real_fill(*arguments)

def square(number, cache=None):
    if number == 0:
        signal.raise_signal(signal.SIGKILL)
    if number > 2:
        die_if_doomed()
    return number**2

def stay_busy(note, cache=None):
    Path(note).write_text(str(os.getpid()))
    time.sleep(100)
"""


@pytest.fixture
def mortal(tmp_path, monkeypatch):
    (tmp_path / "mortal.py").write_text(MORTAL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("TESTER", str(os.getpid()))
    monkeypatch.setenv("CORDFIELD_THREADS", "2")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(2), raising=False)
    yield import_module("mortal")
    del sys.modules["mortal"]


def doom(folder, *numbers):
    for k, number in enumerate(numbers):
        (folder / f"doom{k}").write_text(str(int(number)))


def eventually(condition):
    for _ in range(1500):
        if value := condition():
            return value
        time.sleep(0.04)
    pytest.fail("it never happened")


def living():
    """The group of each process that has not ended."""
    groups = {}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            state, _, group, *_ = (path / "stat").read_text().rpartition(") ")[2].split()
            if state != "Z":
                groups[int(path.name)] = int(group)
    return groups


def test_a_crash_counts_only_if_it_repeats(mortal, tmp_path):
    doom(tmp_path, signal.SIGSEGV)
    assert run_in_child(mortal.square, (7,), 60) == 49
    doom(tmp_path, signal.SIGABRT, signal.SIGABRT)
    with pytest.raises(ComputationError, match="status -6"):
        run_in_child(mortal.square, (7,), 60)


def test_a_child_without_memory_is_no_fault_of_the_work():
    with pytest.raises(MemoryError):
        run_in_child(bytearray, (2**60,), 60)


def test_a_killed_mesher_gives_the_same_mesh_or_none(mortal, tmp_path, monkeypatch):
    geometry, sizes = prepare(load_case(small_case())), CellSizes(2.5)
    undisturbed = mesh_for(geometry, sizes, NO_CACHE)
    monkeypatch.setenv("CORDFIELD_THREADS", "1")  # one child, which then meets every doom
    monkeypatch.setattr(mesher, "fill", mortal.fill)
    doom(tmp_path, signal.SIGKILL)
    again = mesh_for(geometry, sizes, NO_CACHE)
    assert not list(tmp_path.glob("doom*"))
    np.testing.assert_array_equal(again.points, undisturbed.points)
    np.testing.assert_array_equal(again.cells, undisturbed.cells)

    # A variant would otherwise go on to a mesh of its own.
    doom(tmp_path, signal.SIGTERM, signal.SIGTERM)
    with pytest.raises(ChildProcessError, match="killed from outside, by signal 15"):
        solve_variant(load_case(small_case()), {"drift.right_mm": 0.5}, Cache(tmp_path))
    assert not [*tmp_path.glob("mesh-*"), *tmp_path.glob("field-*")]


@pytest.mark.parametrize(("kills", "last"), [(1, 9), (2, None)])
def test_a_killed_task_is_repeated_once_and_costs_no_other(mortal, tmp_path, kills, last):
    doom(tmp_path, *[signal.SIGKILL] * kills)
    tasks = [Task(str(k), mortal.square, (k,)) for k in (1, 2, 3)]
    with Cluster(workers=2) as cluster:
        outcomes = run_tasks(tasks, Job(Cache(tmp_path), cluster=cluster))
    assert [outcome.value for outcome in outcomes] == [1, 4, last]
    assert last or "killed from outside, by signal 9" in outcomes[2].error
    assert len(list(tmp_path.glob("tasks/*.npz"))) == 4 - kills


def test_tasks_go_on_after_every_child_has_been_killed(mortal, tmp_path):
    tasks = [Task(str(k), mortal.square, (k,)) for k in (0, 1, 2, 0)]
    with Cluster(workers=2) as cluster:
        outcomes = run_tasks(tasks, Job(Cache(tmp_path), cluster=cluster))
    assert [outcome.value for outcome in outcomes] == [None, 1, 4, None]
    assert [outcome.is_lost for outcome in outcomes] == [True, False, False, True]


@pytest.mark.usefixtures("economy")
@pytest.mark.parametrize("error", [ChildProcessError("killed from outside"), MemoryError()])
def test_a_lost_draft_is_not_taken_for_an_impossible_range(error, monkeypatch):
    def lost(*_, cache):
        raise error

    monkeypatch.setenv("CORDFIELD_THREADS", "1")
    monkeypatch.setattr(emulator, "read_roughly", lost)
    with pytest.raises(ChildProcessError, match=r"killed from outside|out of memory"):
        run_case(small_case(uncertainty={"tissues.fat": [0.02, 0.08]}))


IN_A_TASK = """
from cordfield.pipeline.execution.cluster import Cluster
from functools import partial
with Cluster(2) as cluster:
    list(cluster.run({0: partial(mortal.stay_busy, *WORK[1])}))
"""


@pytest.mark.parametrize(
    "call",
    [
        "run_in_child(*WORK)",
        "run_in_child(run_in_child, WORK, 100)",
        IN_A_TASK,
    ],
    ids=["child", "grandchild", "in a task"],
)
def test_a_busy_child_ends_with_a_killed_parent(mortal, tmp_path, call):
    note = tmp_path / "pid"
    script = "from cordfield.meshing.child import run_in_child\nimport mortal\n"
    script += f"WORK = mortal.stay_busy, ({str(note)!r},), 100\n{call}"
    with subprocess.Popen([sys.executable, "-c", script]) as parent:
        try:
            busy = int(eventually(lambda: note.exists() and note.read_text()))
        finally:
            parent.kill()
    eventually(lambda: busy not in living())


@pytest.mark.parametrize(
    ("number", "stage"), [(signal.SIGTERM, "Meshing"), (signal.SIGHUP, "Solving")]
)
def test_a_signal_ends_the_command_tidily(number, stage, tmp_path):
    """By the time it solves, MPI has had its chance to take over SIGHUP."""
    (tmp_path / "case.toml").write_text(as_toml(small_case()))
    command = [Path(sys.executable).with_name("cordfield"), "run", "case.toml", "--tables-only"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        env=os.environ | {"CORDFIELD_CACHE": str(tmp_path / "cache")},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as running:
        next(line for line in running.stderr if stage in line)
        running.send_signal(number)
        assert "Interrupted" in running.stderr.read()
    assert running.returncode == 1
    assert not list((tmp_path / "results").iterdir())
    eventually(lambda: running.pid not in living().values())
