import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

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
def demo(tmp_path_factory):
    """The output folder of `cordfield demo`, run as a user would."""
    folder = tmp_path_factory.mktemp("demo")
    command = [Path(sys.executable).with_name("cordfield"), "demo", "-o", folder]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "synthetic" in done.stderr
    assert "guarded cathode" in done.stdout
    return folder
