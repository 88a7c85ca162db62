import numpy as np
from numpy.typing import NDArray

source_digest: str

def paths() -> tuple[str, ...]: ...

# The arrays are C-contiguous, with the shapes in kernel/job.h.
# An empty `exposure`, `ceiling`, `traces` or `signals` stands for none.
# With `spans`, `steps` is empty.
def run(
    path: str,
    model: str,
    nodes: int,
    root_nodes: int,
    junction: int,
    passive_ends: bool,
    coefficients: NDArray[np.float32],
    rest: NDArray[np.float32],
    parameters: NDArray[np.float32],
    steps: NDArray[np.float32],
    stimulus_steps: int,
    drive: NDArray[np.float32],
    exposure: NDArray[np.float32],
    ceiling: NDArray[np.float32],
    tolerance: float,
    any_spike: bool,
    latencies: NDArray[np.float32],
    queue: NDArray[np.int64],
    results: NDArray[np.float32],
    traces: NDArray[np.float32],
    columns: NDArray[np.int32],
    weights: NDArray[np.float32],
    fields: NDArray[np.float32],
    signals: NDArray[np.float32],
    spans: NDArray[np.float32] = ...,
    pulse_spans: int = ...,
    pause_spans: int = ...,
    pulses: int = ...,
    detector: int = ...,
    step_mv: float = ...,
    longest_step: float = ...,
    spikes: NDArray[np.int32] = ...,
) -> None: ...
