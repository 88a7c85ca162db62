"""Calls on the workers of a Dask scheduler, whose software may not be ours."""

import gc
import pickle
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from queue import Empty, SimpleQueue
from typing import Any

from cordfield.data.errors import ComputationError, InputError
from cordfield.pipeline.execution.progress import SECONDS_APART, Progress, Update
from cordfield.pipeline.execution.software import Software, differences, software
from cordfield.pipeline.execution.tls import refused_by, security_for

type Call[Value] = Callable[[int], Value]  # it can be pickled, and is given its number of threads

_ONE_AT_A_TIME = threading.Lock()  # DOLFINx and PETSc are not safe in several threads of a worker
# What a sealed call raises on a worker that cannot load its module, lacks its function or has other
# parameters.
_CANNOT_CALL = (ImportError, SyntaxError, AttributeError, TypeError)
_MOST_WORKERS_NAMED = 3
_CONNECT_LIMIT_S = 15


def connect(address: str) -> Any:
    from distributed import Client
    from distributed.comm.core import CommClosedError

    security = security_for(address)
    try:
        return Client(address, security=security, timeout=_CONNECT_LIMIT_S, set_as_default=False)
    except CommClosedError:
        raise refused_by(address) from None
    except RuntimeError as error:  # such as that Dask's own settings require encryption
        raise InputError(f'Dask does not connect to "{address}": {error}') from None
    except (OSError, ValueError):
        raise InputError(
            f'No Dask scheduler answers at "{address}"; start one, or leave out the option.'
        ) from None


def run_on_dask[Value](
    client: Any, calls: Mapping[int, Call[Value]], progress: Progress
) -> Iterator[tuple[int, Value | Exception]]:
    """Every call checks its worker's software, because a worker can join at any time."""
    futures = {}
    ended: SimpleQueue[Any] = SimpleQueue()
    try:
        for key, call in calls.items():
            sealed = _sealed_call(_call_if_same_software, software(), pickle.dumps(call))
            future = client.submit(pickle.loads, sealed, pure=False)
            futures[future] = key
            future.add_done_callback(ended.put)
        while futures:
            try:
                future = ended.get(timeout=SECONDS_APART)
            except Empty:
                _say_if_without_workers(client, len(futures), progress)
                continue
            yield futures.pop(future), _collect(client, future)
            future.release()
    finally:
        for future in futures:
            future.release()  # the scheduler drops what nobody waits for


def _say_if_without_workers(client: Any, queued: int, progress: Progress) -> None:
    """Workers can be absent at any time: their jobs wait in a queue, or reach their time limit."""
    scheduler = client.scheduler
    if client.status != "running" or scheduler is None:
        return  # the scheduler went away, and the calls are about to be reported as lost
    try:
        if client.nthreads():
            return
    except OSError:
        return
    tasks = "1 task is" if queued == 1 else f"{queued} tasks are"
    waiting = f"Waiting for a worker to join the scheduler at {scheduler.address}"
    progress(Update(f"{waiting}: it has none, and {tasks} queued"))


def _collect(client: Any, future: Any) -> Any:
    try:
        answer = future.result()
    except _CANNOT_CALL as error:
        raise _mismatch_error(client, error) from None
    except Exception as error:
        # The call killed every worker that tried it, or the scheduler went away.
        text = f"the cluster lost it ({type(error).__name__}); run again to retry."
        return ChildProcessError(text)
    if "software" in answer:
        raise _mismatch_error(client, answer["software"])
    return answer["value"]


def _call_if_same_software(expected: Software, pickled_call: bytes) -> dict[str, Any]:
    """On a worker: the call's "value", or else the worker's own "software"."""
    if software() != expected:
        return {"software": software()}
    from distributed import get_worker

    with _ONE_AT_A_TIME:
        value = pickle.loads(pickled_call)(get_worker().state.nthreads)
        gc.collect()
    return {"value": value}


def _sealed_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes for which `pickle.loads` gives `function(*arguments)`.

    Dask passes them on unopened. So the scheduler needs no cordfield, and a worker that lacks the
    function raises an ordinary error in the task, having run nothing of its own cordfield but the
    imports.
    """

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return pickle.dumps(Call())


def _mismatch_error(client: Any, refusal: Software | Exception) -> ComputationError:
    """One message about all the workers that differ, after one of them has refused a task or failed
    to start it.
    """
    try:
        answers = client.run(pickle.loads, _sealed_call(software), on_error="return")
    except OSError:  # the scheduler went away
        answers = {}
    workers_with = defaultdict(list)
    for address, answer in sorted(answers.items()):
        left_meanwhile = isinstance(answer, OSError)
        if answer != software() and not left_meanwhile:
            workers_with[_described(answer)].append(address)
    findings = [f"{_named(addresses)} {what}" for what, addresses in workers_with.items()]
    found = "; ".join(findings) or f"a worker has {_described(refusal)}"
    return ComputationError(
        f"The cluster's software differs from this command's: {found}. No result of such a worker "
        f"was used. Install the same cordfield and libraries on every node, "
        f"restart the workers and run again; or leave out --scheduler."
    )


def _described(answer: Software | Exception) -> str:
    if isinstance(answer, Exception):
        return f"another version of cordfield, or none that loads ({answer})"
    return differences(answer, software())


def _named(addresses: list[str]) -> str:
    if len(addresses) == 1:
        return f"the worker at {addresses[0]} has"
    others = len(addresses) - _MOST_WORKERS_NAMED
    more = f" and {others} more" if others > 0 else ""
    return f"the workers at {', '.join(addresses[:_MOST_WORKERS_NAMED])}{more} have"
