"""Times a whole command, with today's code or with that of an earlier commit."""

import compileall
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
_COMMAND = "import sys; from cordfield.pipeline.commands import main; sys.exit(main())"


def timed(*arguments: str | Path, commit: str | None = None) -> float:
    """The seconds that `cordfield` takes with these arguments."""
    environment = {name: value for name, value in os.environ.items() if name != "CORDFIELD_CACHE"}
    if commit:
        environment["PYTHONPATH"] = str(built(commit))
    start = time.perf_counter()
    command = [sys.executable, "-P", "-c", _COMMAND, *arguments]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


@cache
def built(commit: str) -> Path:
    """A folder with the package `cordfield` of that commit, built once from the clone's history."""
    folder = _ROOT / "build" / f"commit-{commit}"
    package = folder / "cordfield"
    if not list(package.glob("solvers/*.so")):
        package.mkdir(parents=True, exist_ok=True)
        archive = subprocess.run(
            ["git", "archive", commit], cwd=_ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x"], cwd=package, input=archive.stdout, check=True)
        build = ["-c", "import setuptools; setuptools.setup()", "-q", "build_ext", "--inplace"]
        subprocess.run([sys.executable, *build], cwd=package, check=True, capture_output=True)
        compileall.compile_dir(package, quiet=1)  # as `make install` does for today's code
    return folder
