"""Calls the C kernel on several threads."""

from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.errors import InputError
from cordfield.data.threads import thread_count
from cordfield.fibers import _cable
from cordfield.fibers.axons import Cable
from cordfield.fibers.ranges import require_range
from cordfield.fibers.stepping import Schedule

_WIDEST_LANES = 16
_LARGEST_POTENTIAL = 1e30


@dataclass(frozen=True, eq=False)
class Results:
    """The Result of kernel/job.h, each (fibers,)."""

    amplitude: Floats
    latency_ms: Floats
    excitation: Floats
    start_node: Ints
    trials: Ints


def vector_paths() -> tuple[str, ...]:
    """Those of "avx512", "avx2" and "portable" that this processor can run. The first is the default."""
    return _cable.paths()


def checked_potentials(potentials: Floats, *, dimensions: int | None = None) -> Floats:
    """In double precision, since the axon feels only their small differences."""
    potentials = np.asarray(potentials, dtype=np.float64)
    if potentials.ndim == 0 or dimensions not in (None, potentials.ndim):
        raise InputError(f"potentials has the shape {potentials.shape}; give an array of shape (fibers, samples).")
    usable = np.abs(potentials) < _LARGEST_POTENTIAL
    if not usable.all():
        index = tuple(np.argwhere(~usable)[0].tolist())
        raise InputError(
            f"potentials{list(index)} = {potentials[index]}; give a finite potential in mV at every sample."
        )
    return potentials


def simulate(
    cable: Cable,
    schedule: Schedule,
    potentials: Floats,
    *,
    ceiling: Floats | None = None,
    tolerance: float = 0.0,
    latencies: Floats | None = None,
    traces: Floats | None = None,
    threads: int | None = None,
    path: str | None = None,
) -> Results:
    """Run potentials (fibers, P) once, or, given each fiber's `ceiling`, search the factor on them that fires it.

    `latencies` (rows, 2) guides the search, as kernel/job.h describes. `traces`, a float32 array
    (fibers, steps, nodes), receives the nodes' potentials.
    """
    threads = thread_count() if threads is None else threads
    require_range("threads", threads, 1, 4096)
    if path is not None and path not in vector_paths():
        raise InputError(f"path = {path!r} cannot run on this processor; use one of: {', '.join(vector_paths())}.")
    results = np.zeros((len(potentials), 5), np.float32)
    queue = np.zeros(2, np.int64)  # the next fiber; whether to stop
    single = partial(np.ascontiguousarray, dtype=np.float32)
    work = partial(
        _cable.run,
        path=path or vector_paths()[0],
        model=cable.kernel,
        nodes=cable.nodes,
        coefficients=single(cable.coefficients),
        rest=single(cable.rest),
        parameters=single(cable.parameters),
        steps=single(schedule.steps),
        stimulus_steps=schedule.stimulus_steps,
        drive=single(cable.drive(potentials)),
        ceiling=single([] if ceiling is None else ceiling),
        tolerance=tolerance,
        latencies=single([] if latencies is None else latencies),
        queue=queue,
        results=results,
        traces=single([] if traces is None else traces),
    )
    # Even a single worker gets its own thread, because only the calling thread can receive Ctrl-C.
    with ThreadPoolExecutor(threads) as pool:
        try:
            workers = [pool.submit(work) for _ in range(min(threads, -(-len(results) // _WIDEST_LANES)))]
            while wait(workers, timeout=0.1).not_done:  # a signal that lands on another thread ends no wait
                pass
            for worker in workers:
                worker.result()
        finally:
            queue[1] = 1
    amplitude, latency_ms, excitation, start_node, trials = results.T.astype(float)
    return Results(amplitude, latency_ms, excitation, start_node.astype(int), trials.astype(int))
