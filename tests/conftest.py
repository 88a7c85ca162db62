import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings
from playwright.sync_api import sync_playwright

# Idle BLAS threads spin, and would take the core of the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public segmentations; docs/development.md lists them."""
    folder = os.environ.get("CORDFIELD_REAL_DATA")
    if not folder:
        pytest.skip("CORDFIELD_REAL_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """One for all of pytest's processes."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="module")
def economy(common_folder):
    """For modules that test neither the cache nor parallel work.

    A mesh or field that several need is made once, and no process is started only to share work.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CORDFIELD_CACHE", str(common_folder / "cache"))
        if "PYTEST_XDIST_WORKER" in os.environ:
            patch.setenv("CORDFIELD_THREADS", "1")
        yield


@pytest.fixture(scope="session")
def demo(common_folder):
    """The output folder of `cordfield demo`, run as a user would."""
    folder = common_folder / "demo"
    with FileLock(common_folder / "demo.lock"):
        if not (folder / "results.json").exists():
            command = [Path(sys.executable).with_name("cordfield"), "demo", "-o", folder]
            done = subprocess.run(command, capture_output=True, text=True, check=True)
            assert "synthetic" in done.stderr
            assert "guarded cathode" in done.stdout
    return folder


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    from firefox import launched

    with launched(program, tmp_path_factory.mktemp("firefox")) as own:
        yield own
