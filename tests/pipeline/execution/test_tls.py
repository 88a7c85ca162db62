"""The manual's recipes for a certificate and for SLURM, run on the loopback address.

Addresses that are not local are only ever read, and never connected to.
"""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import closing, nullcontext, suppress
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace

import dask
import pytest
from cases import as_toml, quick_case

from cordfield.data.errors import InputError
from cordfield.pipeline.commands import main
from cordfield.pipeline.execution import cluster, dask_workers
from cordfield.pipeline.execution.cluster import Cluster
from cordfield.pipeline.execution.dask_workers import connect
from cordfield.pipeline.execution.job import start_job
from cordfield.pipeline.execution.tls import address_warnings

MANUAL = (Path(__file__).parents[3] / "docs/sensitivity.md").read_text()
PEM = ".config/cordfield/cluster.pem"
ELSEWHERE = "tcp://scheduler.invalid:8786"


def recipe(word):
    [code] = [own for own in re.findall(r"```\w+\n(.*?)```", MANUAL, re.DOTALL) if word in own]
    return code


def certificate_in(home):
    environment = os.environ | {"HOME": str(home)}
    subprocess.run(["sh", "-ec", recipe("openssl")], env=environment, check=True)
    return home / PEM


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    """The recipe's scheduler. Its job stays in the queue until a test calls `start_job`."""
    home = tmp_path_factory.mktemp("home")
    certificate_in(home)
    os.mkfifo(home / "queue")
    for name, text in {"sbatch": 'cat "$1" > queue; echo Submitted job 1', "scancel": ""}.items():
        (home / name).write_text(f"#!/bin/sh\n{text}\n")
        (home / name).chmod(0o700)
    environment = os.environ | {
        "HOME": str(home),
        "PATH": f"{home}{os.pathsep}{os.environ['PATH']}",
        "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
    }
    processes = []

    def start(*command, **streams):
        options = {"cwd": home, "env": environment, "text": True, "start_new_session": True}
        processes.append(subprocess.Popen(command, **options, **streams))
        return processes[-1]

    try:
        small = recipe("SLURMCluster").replace("=16", "=1").replace("jobs=4", "jobs=1")
        login = start(sys.executable, "-c", small, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        address = re.search(r"--scheduler (\S+)", login.stdout.readline())[1]
        job = (home / "queue").read_text()

        def start_job():
            if len(processes) == 1:
                start("bash", "-c", job)

        yield SimpleNamespace(address=address, home=home, start_job=start_job)
    finally:
        for process in processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # a job's worker has a parent, the nanny
            process.communicate()


@pytest.fixture(autouse=True)
def no_certificate(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("CORDFIELD_CERTIFICATE", raising=False)


@pytest.fixture
def owner(slurm, monkeypatch):
    monkeypatch.setenv("HOME", str(slurm.home))


def test_it_says_what_it_waits_for_until_a_worker_joins_over_tls(slurm, owner, monkeypatch):
    monkeypatch.setattr(dask_workers, "SECONDS_APART", 0.05)
    said = []

    def progress(line):
        said.append(line)
        if len(said) == 3:
            slurm.start_job()

    with start_job(None, progress, scheduler=slurm.address) as job:
        assert dict(job.cluster.run({0: str, 1: float})) == {0: "1", 1: 1.0}  # of one thread
        assert not job.cluster.warnings
    assert slurm.address.startswith("tls://127.0.0.1:")
    connecting, *waiting = said
    assert connecting == f"Connecting to the scheduler at {slurm.address}"
    assert len(waiting) >= 2
    assert set(waiting) == {
        f"Waiting for a worker to join the scheduler at {slurm.address}: it has none, and 2 tasks "
        "are queued"
    }
    with connect(slurm.address) as client:
        dask_workers._say_if_without_workers(client, 1, pytest.fail)


def test_the_recipe_serves_no_page_and_only_on_the_loopback_address(slurm, owner):
    slurm.start_job()
    with connect(slurm.address) as client:
        client.wait_for_workers(1, timeout=120)
        [(address, worker)] = client.run(
            lambda dask_worker: (dask_worker._dashboard_address, dask_worker.http_server.port)
        ).items()
        scheduler = client.run_on_scheduler(
            lambda dask_scheduler: (
                dask_scheduler.http_server.address,
                dask_scheduler.http_server.port,
            )
        )
    assert address.startswith("tls://")
    # A worker's default follows its interface, which here is the loopback one anyway.
    assert (worker[0], scheduler[0]) == ("127.0.0.1:0", "127.0.0.1")
    for _, port in (worker, scheduler):
        with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as server:
            server.request("GET", "/sitemap.json")
            assert json.load(server.getresponse()) == {"paths": ["/sitemap.json"]}
            server.request("GET", "/health")
            assert server.getresponse().status == 404


def test_a_client_without_the_certificate_is_refused(slurm, tmp_path):
    with pytest.raises(InputError, match=f"there is no file {tmp_path / PEM}. Copy it there"):
        connect(slurm.address)
    with pytest.raises(InputError, match=r"refused a connection without a certificate.*tls://"):
        connect(slurm.address.replace("tls://", "tcp://"))

    other = str(certificate_in(tmp_path))
    with pytest.raises(InputError, match="do not accept each other's certificates"):
        connect(slurm.address)
    # This client trusts the scheduler, so it can only be the scheduler that refuses.
    settings = {"ca-file": str(slurm.home / PEM), "client.cert": other, "client.key": other}
    with (
        dask.config.set({f"distributed.comm.tls.{key}": own for key, own in settings.items()}),
        pytest.raises(InputError, match="do not accept each other's certificates"),
    ):
        connect(slurm.address)


def test_the_certificate_may_be_named_by_a_variable_or_by_dasks_settings(slurm, monkeypatch):
    pem = str(slurm.home / PEM)
    settings = {f"distributed.comm.tls.{key}": pem for key in ("ca-file", "client.cert")}
    with dask.config.set(settings), connect(slurm.address) as client:
        assert client.status == "running"
    monkeypatch.setenv("CORDFIELD_CERTIFICATE", pem)
    with dask.config.set(dict.fromkeys(settings, "absent.pem")), connect(slurm.address) as client:
        assert client.status == "running"


@pytest.mark.parametrize(
    ("mode", "words"),
    [(None, "there is no file"), (0o640, "Run: chmod 600 "), (0o600, "cannot be read as a cert")],
)
def test_a_bad_certificate_is_refused_before_any_work(mode, words, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "connect", pytest.fail)
    monkeypatch.setenv("CORDFIELD_CERTIFICATE", str(pem := tmp_path / "own.pem"))
    if mode:
        pem.write_text("not a certificate")
        pem.chmod(mode)
    (case := tmp_path / "case.toml").write_text(as_toml(quick_case()))
    assert main(["plan", str(case), "-o", str(tmp_path), "--scheduler", "tls://127.0.0.1:1"]) == 2
    said = capsys.readouterr().err
    assert said.startswith("cordfield: ") and words in said and str(pem) in said


@pytest.mark.parametrize(
    ("address", "warns"),
    [
        *[(own, False) for own in ("tcp://127.0.0.1:8786", "127.0.1.1:1", "tcp://[::1]:1")],
        *[(own, False) for own in ("LocalHost:8786", "inproc://192.0.2.1/7/1", "tls://node:1")],
        *[(own, True) for own in ("tcp://192.0.2.1:8786", "node:8786", "ws://node:1", "tls:1")],
        *[(own, True) for own in ("localhost.invalid:1", "127.0.0.1.invalid:1", "0.0.0.0:1")],
        *[(own, True) for own in ("tcp://[2001:db8::1]:1", "tcp://[", "tcp://:8786")],
    ],
)
def test_which_addresses_are_warned_of(address, warns):
    assert [own.code for own in address_warnings(address)] == ["scheduler-unprotected"] * warns


def test_the_warning_comes_before_the_connection_and_stays_in_the_results(
    tmp_path, monkeypatch, capsys
):
    def mock_connect(address):
        assert "Warning: The scheduler's address is neither" in capsys.readouterr().err
        return nullcontext()

    def lose_all(client, calls, progress):
        return ((key, ChildProcessError("there is no cluster")) for key in calls)

    monkeypatch.setattr(cluster, "connect", mock_connect)
    monkeypatch.setattr(cluster, "run_on_dask", lose_all)
    (case := tmp_path / "case.toml").write_text(as_toml(quick_case()))
    assert main(["batch", str(case), "-o", str(tmp_path), "--scheduler", ELSEWHERE]) == 1
    results = (tmp_path / "batch.json").read_text()
    assert "scheduler-unprotected" in [own["code"] for own in json.loads(results)["notices"]]
    assert "scheduler.invalid" not in results


def test_a_script_that_shows_no_progress_is_warned_too():
    with pytest.warns(UserWarning, match="neither tls:// nor local"), Cluster(scheduler=ELSEWHERE):
        pass  # a cluster connects only for a task
