"""How many threads a stage may use."""

import os

from cordfield.data.errors import InputError


def thread_count() -> int:
    """The cores that this process may run on, capped by CORDFIELD_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cap = os.environ.get("CORDFIELD_THREADS", "").strip()
    if not cap:
        return cores
    if not cap.isdecimal() or int(cap) < 1:
        raise InputError(f"CORDFIELD_THREADS = {cap!r} is not a number of threads; use 1 or more, or unset it.")
    return min(cores, int(cap))
