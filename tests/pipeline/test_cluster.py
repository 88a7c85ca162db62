"""A sweep on a real scheduler with two worker processes, all on the loopback address."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest
from cases import as_toml, quick_case
from distributed import Client

BIN = Path(sys.executable).parent
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SHORT = {"name": "short", "contacts": 2, "diameter_mm": 1.3, "contact_length_mm": 3, "gap_mm": 4}
CASE = quick_case(
    lead_models=[SHORT], leads=[{"model": "short"}], programs=[{"contacts": "0+ 1-"}], fibers={"across": 10}
)


def start_sweep(folder, *flags):
    folder.mkdir(exist_ok=True)
    (folder / "case.toml").write_text(as_toml(CASE))
    command = [BIN / "cordfield", "sweep", folder / "case.toml", "-o", folder, "--vary", "leads.dura_gap_mm=0.1:1:4"]
    return subprocess.Popen([*command, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def table(process, folder):
    messages = process.communicate(timeout=400)[1]
    assert process.returncode == 0, messages
    return (folder / "sweep.csv").read_text()


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    return table(start_sweep(folder, "--workers", "1"), folder)


def test_the_default_local_cluster_gives_the_serial_table(serial, tmp_path):
    assert table(start_sweep(tmp_path), tmp_path) == serial


def test_killing_a_busy_worker_loses_and_doubles_no_row(serial, tmp_path):
    address_file = tmp_path / "scheduler.json"
    shared = [*LOOPBACK, "--scheduler-file", address_file]
    worker = [BIN / "dask", "worker", *shared, "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    commands = [[BIN / "dask", "scheduler", *shared, "--port", "0"], [*worker, "--name", "doomed"], worker]
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        with Client(scheduler_file=str(address_file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            [doomed] = (key for key, info in client.scheduler_info()["workers"].items() if info["name"] == "doomed")
            address = json.loads(address_file.read_text())["address"]
            processes.append(start_sweep(tmp_path / "out", "--scheduler", address))
            while not (client.processing()[doomed] and list(tmp_path.glob("out/.cache/mesh-*.npz"))):
                assert processes[-1].poll() is None, "the sweep ended before the worker could be killed"
                time.sleep(0.05)
        processes[1].kill()
        assert table(processes[-1], tmp_path / "out") == serial
    finally:
        for process in processes:
            process.kill()
            process.wait()
