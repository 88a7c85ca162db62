"""Run a function in a child process, so that a crash or a hang in native code becomes an error."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from cordfield.data.errors import ComputationError


def run_in_child[Result](function: Callable[..., Result], arguments: tuple[Any, ...], limit_s: float) -> Result:
    """Call a module-level function in a new interpreter.

    Unlike multiprocessing, this works in daemonic workers and never imports the user's script again.
    """
    command = [sys.executable, "-P", "-m", __name__]
    try:
        done = subprocess.run(
            command,
            input=pickle.dumps((function, arguments)),
            capture_output=True,
            timeout=limit_s,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.TimeoutExpired:
        raise ComputationError(f"no result after {limit_s:.0f} s") from None
    if done.returncode != 0:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ComputationError(last_line or f"the process ended with status {done.returncode}")
    return pickle.loads(done.stdout)


def _serve() -> None:
    # Native libraries print to standard output, which must carry the result alone.
    with os.fdopen(os.dup(1), "wb") as result:
        os.dup2(2, 1)
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), result)


if __name__ == "__main__":
    _serve()
