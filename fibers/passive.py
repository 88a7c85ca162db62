"""The response of an axon whose gates are held at rest, as a matrix on its potentials."""

from functools import lru_cache

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.branched import AnyAxon, cable_for
from cordfield.fibers.cables.fork import Fork, differences
from cordfield.fibers.waveforms import Waveform

# OpenBLAS gives a product of more multiplications than this to its threads, which then spin on the
# cores that the kernel needs.
_SMALL_PRODUCT = 2**18
_NODES_AT_ONCE = 24


@lru_cache(maxsize=32)
def passive_matrix(axon: AnyAxon, samples: int, waveform: Waveform) -> tuple[Fork | None, Floats]:
    """The matrix acts on the differences of the potentials, which are taken along the fork."""
    pulse = waveform.leading_pulse()
    cable = cable_for(axon, samples, pulse.duration_ms)
    return cable.fork, cable.response_matrix(pulse.filtered)


def response_of_each(axon: AnyAxon, potentials: Floats, waveform: Waveform) -> Floats:
    """`passive_response` for potentials (fibers, samples), in products that wake no threads."""
    fork, matrix = passive_matrix(axon, potentials.shape[1], waveform)
    steps = differences(potentials, fork)
    response = np.empty((len(potentials), matrix.shape[1]))
    fibers_at_once = max(1, _SMALL_PRODUCT // (len(matrix) * _NODES_AT_ONCE))
    for fiber in range(0, len(potentials), fibers_at_once):
        for node in range(0, matrix.shape[1], _NODES_AT_ONCE):
            fibers, nodes = slice(fiber, fiber + fibers_at_once), slice(node, node + _NODES_AT_ONCE)
            np.matmul(steps[fibers], matrix[:, nodes], out=response[fibers, nodes])
    return response
