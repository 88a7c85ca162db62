"""Calls the C kernel on several threads."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from cordfield.data.arguments import as_count, as_real, require_range
from cordfield.data.arrays import Floats, Ints
from cordfield.data.errors import InputError
from cordfield.data.threads import thread_count
from cordfield.fibers import _cable
from cordfield.fibers.axons import MIN_NODES, Cable
from cordfield.fibers.kernel.stepping import Schedule, TrainSchedule

_LANES = {"avx512": 16, "avx2": 8, "portable": 4}  # how many fibers keep one thread busy
_LARGEST_POTENTIAL = 1e30
_STRONGEST_MV = 1e9  # keeps single precision from overflowing
_MOST_THREADS = 4096
# From node to node, the MRG model has a node, two MYSA, two FLUT and six STIN sections. A MYSA lies
# 2 um from its node, which is 0.01 to 0.15 of the distance between two STIN.
_SECTIONS, _FLAT_SHARE, _ROWS_LOOKED_AT = 11, 0.16, 8
_COUNTING_MARGIN = 3  # nodes
_CANCELLED = 1  # the place of `cancelled` in the Queue of kernel/job.h


@dataclass(frozen=True, eq=False)
class FiberResults:
    """The FiberResult of kernel/job.h for each fiber. Every array has the shape (fibers,)."""

    amplitude: Floats  # the threshold, as a factor on the potentials
    latency_ms: Floats  # of the first spike in the last trial
    excitation: Floats  # the lowest amplitude tried at which a node spiked
    start_node: Ints  # of the travelling spike, or -1
    trials: Ints


@dataclass(frozen=True, eq=False)
class Recording:
    """What the Recording of kernel/job.h needs beside the cable's own axial currents."""

    rises: Floats  # of each channel's field from sample to sample: (fibers, samples - 1, channels)
    signals: Floats  # float32 (fibers, steps, channels); it receives the sum of current times rise


def vector_paths() -> tuple[str, ...]:
    """Which of "avx512", "avx2" and "portable" this processor can run. The first is the default."""
    return _cable.paths()


def checked_potentials(potentials: Floats, *, dimensions: int | None = None) -> Floats:
    """The potentials in double precision, since the axon feels only their small differences."""
    potentials = as_real("potentials", potentials)
    if potentials.ndim == 0 or dimensions not in (None, potentials.ndim):
        raise InputError(
            f"potentials has the shape {potentials.shape}; "
            "give an array of shape (fibers, samples), such as potentials[None] for one fiber."
        )
    usable = np.abs(potentials) < _LARGEST_POTENTIAL
    if not usable.all():
        index = np.argwhere(~usable)[0].tolist()
        entry = f"potentials{index} = {potentials[tuple(index)]}"
        raise InputError(f"{entry}; give a finite potential in mV at every sample.")
    if _is_by_section(potentials):
        raise InputError(
            f"potentials has {potentials.shape[-1]} values a fiber, in groups of {_SECTIONS}: one "
            f"for each section of a double cable, as PyFibers and ASCENT hold them. Give one at "
            f"each node and one midway between nodes, as at axon.sample_positions(nodes), or pass "
            f"them to interpolate_potentials with the sections' positions."
        )
    return potentials


def checked_stimulus(potentials: Floats) -> Floats:
    """The same for potentials (fibers, samples) that the kernel gets as they are, unscaled."""
    potentials = checked_potentials(potentials, dimensions=2)
    largest_mv = np.abs(potentials).max(initial=0)
    require_range("The largest potential in mV", largest_mv, 0, _STRONGEST_MV)
    return potentials


def _is_by_section(potentials: Floats) -> bool:
    """The sections beside a node lie within microns of it, so the potential rises in stairs."""
    internodes, extra = divmod(potentials.shape[-1] - 1, _SECTIONS)
    if extra or internodes < MIN_NODES - 1 or not potentials.size:
        return False
    rows = potentials.reshape(-1, potentials.shape[-1])
    rises = np.abs(np.diff(rows[:: 1 + len(rows) // _ROWS_LOOKED_AT])).reshape(-1, _SECTIONS)
    at_nodes, between = np.maximum(rises[:, 0], rises[:, -1]), rises[:, 3:-3].min(axis=1)
    stairs = np.count_nonzero(at_nodes < _FLAT_SHARE * between)
    return bool(stairs >= max(MIN_NODES - 1, 0.75 * np.count_nonzero(between)))


def simulate(
    cable: Cable,
    schedule: Schedule | TrainSchedule,
    potentials: Floats,
    *,
    exposure: Floats | None = None,
    ceiling: Floats | None = None,
    tolerance: float = 0.0,
    any_spike: bool = False,
    latencies: Floats | None = None,
    traces: Floats | None = None,
    recording: Recording | None = None,
    spikes: Ints | None = None,
    threads: int | None = None,
    path: str | None = None,
) -> FiberResults:
    """Simulate each fiber once, or search for the factor on its potentials that fires it.

    `potentials` has the shape (fibers, samples). Giving `ceiling`, the largest factor to try for
    each fiber, asks for the search; each fiber's Latency rows of kernel/job.h then guide it.
    With the `exposure` of kernel/job.h, nodes that it hardly moves are left out until they matter.
    With `any_spike`, a fiber fires as soon as a node spikes.
    `traces`, a float32 array (fibers, steps, nodes), receives the nodes' potentials.
    A TrainSchedule gives no results but its counts, which `spikes` receives: int32 (fibers,).
    """
    threads = as_count("threads", thread_count() if threads is None else threads, 1, _MOST_THREADS)
    if path is not None and path not in vector_paths():
        choices = ", ".join(vector_paths())
        raise InputError(f"path = {path!r} cannot run on this processor; use one of: {choices}.")
    path = path or vector_paths()[0]
    results = np.zeros((len(potentials), len(fields(FiberResults))), np.float32)
    queue = np.zeros(2, np.int64)
    as_float32 = partial(np.ascontiguousarray, dtype=np.float32)
    work = partial(
        _cable.run,
        path=path,
        model=cable.kernel,
        nodes=cable.nodes,
        root_nodes=cable.fork.root_nodes if cable.fork else 0,
        junction=cable.fork.junction if cable.fork else 0,
        passive_ends=cable.passive_ends,
        coefficients=as_float32(cable.coefficients),
        rest=as_float32(cable.rest),
        parameters=as_float32(cable.parameters),
        drive=as_float32(cable.drive(potentials)),
        exposure=as_float32([] if exposure is None else exposure),
        ceiling=as_float32([] if ceiling is None else ceiling),
        tolerance=tolerance,
        any_spike=any_spike,
        latencies=as_float32([] if latencies is None else latencies),
        queue=queue,
        results=results,
        traces=as_float32([] if traces is None else traces),
        **_timing_arguments(cable, schedule, spikes),
        **_recording_arrays(cable, recording),
    )
    _run_workers(work, min(threads, math.ceil(len(results) / _LANES[path])), queue)
    amplitude, latency_ms, excitation, start_node, trials = results.T.astype(float)
    return FiberResults(
        amplitude=amplitude,
        latency_ms=latency_ms,
        excitation=excitation,
        start_node=start_node.astype(int),
        trials=trials.astype(int),
    )


def _run_workers(work: Callable[[], object], count: int, queue: Ints) -> None:
    """The main thread is never one of them, because only it can receive Ctrl-C."""
    if count == 1 and threading.current_thread() is not threading.main_thread():
        work()
        return
    with ThreadPoolExecutor(max(count, 1)) as pool:
        try:
            workers = [pool.submit(work) for _ in range(count)]
            # Wake up often: a signal that lands on another thread would not end the wait.
            while wait(workers, timeout=0.1).not_done:
                pass
            for worker in workers:
                worker.result()
        finally:
            queue[_CANCELLED] = 1


def counting_node(cable: Cable) -> int:
    """Where a train's spikes are counted: near the last node, but clear of that cut end."""
    internodes = cable.nodes - 1 - (cable.fork.junction if cable.fork else 0)
    return cable.nodes - 1 - min(_COUNTING_MARGIN, internodes // 4)


def _timing_arguments(
    cable: Cable, schedule: Schedule | TrainSchedule, spikes: Ints | None
) -> dict[str, Any]:
    if isinstance(schedule, Schedule):
        steps = np.ascontiguousarray(schedule.steps, np.float32)
        return {"steps": steps, "stimulus_steps": schedule.stimulus_steps}
    return {
        "steps": np.empty(0, np.float32),
        "stimulus_steps": 0,
        "spans": np.vstack([schedule.pulse, schedule.pause, schedule.wait], dtype=np.float32),
        "pulse_spans": len(schedule.pulse),
        "pause_spans": len(schedule.pause),
        "pulses": schedule.pulses,
        "detector": counting_node(cable),
        "step_mv": schedule.step_mv,
        "longest_step": schedule.longest_step_ms,
        "spikes": spikes,
    }


def _recording_arrays(cable: Cable, recording: Recording | None) -> dict[str, Any]:
    if recording is None:
        nothing = np.empty(0, np.float32)
        return dict.fromkeys(("columns", "weights", "fields", "signals"), nothing)
    columns, weights = cable.axial_currents
    fibers, _, channels = recording.rises.shape
    fields = np.zeros((fibers, 2 * cable.nodes, channels), np.float32)  # with the dummy internode
    fields[:, :-2] = recording.rises
    return {
        "columns": columns.astype(np.int32),
        "weights": np.ascontiguousarray(weights, np.float32),
        "fields": fields,
        "signals": recording.signals,
    }
