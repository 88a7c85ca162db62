"""The weakest stimulus that sends a spike along each fiber."""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arguments import as_real, require_range
from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.errors import InputError
from cordfield.fibers.axons import Axon
from cordfield.fibers.branched import AnyAxon, BranchedAxon, cable_for
from cordfield.fibers.cables.fork import differences
from cordfield.fibers.kernel.simulation import checked_potentials, simulate
from cordfield.fibers.kernel.stepping import threshold_schedule
from cordfield.fibers.passive import passive_matrix, response_of_each
from cordfield.fibers.typical import CEILING, typical_fibers, typical_reverse_share
from cordfield.fibers.waveforms import Waveform

DEFAULT_TOLERANCE = 1e-3
_BLOCK_MARGIN = 1.1  # just below threshold a node may spike alone, which is no block
_PASSIVE_END_NODES = 2  # the active nodes beside a passive end that count as the end
# A spike may have to travel to a junction. It takes 15 to 30 us from node to node.
SLOWEST_INTERNODE_MS = 0.05


@dataclass(frozen=True, eq=False)
class Thresholds:
    """What `find_thresholds` found for each fiber. Every array has the shape (fibers,).

    Attributes
    ----------
    amplitude : array of float
        The threshold, as a factor on the potentials: in mA, if they are in mV per mA. It is `inf`
        if no spike travels up to the limit.
    start_node : array of int
        The node at which the spike starts just above threshold, or -1 if there is none.
    at_end : array of bool
        Whether that node is a sealed end, or one of the two active nodes next to a passive end.
        A cut end fires too easily, so lengthen such a fiber.
    blocked : array of bool
        Whether a node spikes but no spike travels, either up to the limit or at an amplitude that
        `amplitude` exceeds by over 10 %.
    """

    amplitude: Floats
    start_node: Ints
    at_end: Bools
    blocked: Bools


def find_thresholds(
    axon: AnyAxon,
    potentials: Floats,
    waveform: Waveform,
    *,
    limit: float,
    tolerance: float = DEFAULT_TOLERANCE,
    step_scale: float = 1.0,
    follow_ms: float | None = None,
    threads: int | None = None,
    path: str | None = None,
) -> Thresholds:
    """Find the lowest amplitude at which each fiber sends a spike along its length.

    Parameters
    ----------
    axon : Axon or BranchedAxon
        The model and diameter of all the fibers, from `make_axon`.
    potentials : array, shape (fibers, samples)
        The extracellular potential at `axon.sample_positions(nodes)`, in mV per unit amplitude.
        It is negative near a cathode. The number of samples sets the number of nodes.
    waveform : Waveform
        The time course that multiplies the potentials.
    limit : float
        The largest amplitude to try. It may be `inf`.
    tolerance : float
        The relative width of the final bracket, from 1e-6 to 0.1. The threshold is its middle.
    step_scale : float
        Multiplies every time step, from 0.01 to 4. Lower it to check convergence.
    follow_ms : float, optional
        For fibers in which a spike can fade by itself. The spike then counts only if it reaches the
        outer tenth of the fiber within about this time after the waveform.
    threads : int, optional
        By default all cores, up to the environment's CORDFIELD_THREADS. It changes no result.
    path : {"avx512", "avx2", "portable"}, optional
        The processor instructions to use: one of `cordfield.fibers.simulation.vector_paths()`.
        By default the fastest.

    Returns
    -------
    Thresholds
    """
    potentials = checked_potentials(potentials, dimensions=2)
    if not as_real("limit", limit) > 0:
        raise InputError(f"limit = {limit} is not positive; give the largest amplitude to try.")
    require_range("tolerance", tolerance, 1e-6, 0.1)
    cable = cable_for(axon, potentials.shape[1], waveform.duration_ms)
    if follow_ms is not None:
        require_range("follow_ms", follow_ms, 0.1, 1000)
    travel_ms = 0.0
    if isinstance(axon, BranchedAxon):
        travel_ms = SLOWEST_INTERNODE_MS * max(axon.root_nodes, axon.descending_nodes)
    schedule = threshold_schedule(waveform, step_scale, follow_ms, travel_ms)

    typical = typical_fibers(_straight(axon), waveform, step_scale)
    response = response_of_each(axon, potentials, waveform)
    guesses = typical.guesses(response, cable.fork)
    order = _by_peak(response)
    driven = order[np.isfinite(guesses.amplitude[order])]
    guess = guesses.amplitude[driven]
    results = simulate(
        cable,
        schedule,
        potentials[driven] * guess[:, None],
        # A spike that may fade has to be followed through nodes that the stimulus does not reach.
        exposure=None if follow_ms else typical.exposure(response[driven] * guess[:, None]),
        ceiling=np.minimum(limit, CEILING * guess) / guess,
        tolerance=tolerance,
        latencies=guesses.latencies[driven],
        threads=threads,
        path=path,
    )

    amplitude = np.full(len(potentials), np.inf)
    start_node = np.full(len(potentials), -1)
    blocked = np.zeros(len(potentials), bool)
    amplitude[driven] = guess * results.amplitude
    start_node[driven] = results.start_node
    blocked[driven] = _BLOCK_MARGIN * results.excitation < results.amplitude
    return Thresholds(amplitude, start_node, _is_at_end(axon, cable.nodes, start_node), blocked)


def stays_quiet(axon: AnyAxon, potentials: Floats, waveform: Waveform) -> Bools:
    """Whether no node spikes under these potentials (fibers, samples), in mV.

    The fiber's threshold is then higher. A spike that does not travel leaves that open, since a
    weaker stimulus might not block it. This takes one trial, and a threshold three to five.
    """
    cable = cable_for(axon, potentials.shape[1], waveform.duration_ms)
    schedule = threshold_schedule(waveform, step_scale=1.0)
    response = response_of_each(axon, potentials, waveform)
    order = _by_peak(response)
    exposure = typical_fibers(_straight(axon), waveform, 1.0).exposure(response[order])
    results = simulate(cable, schedule, potentials[order], exposure=exposure, any_spike=True)
    is_quiet = np.empty(len(potentials), bool)
    is_quiet[order] = np.isinf(results.excitation)
    return is_quiet


def _straight(axon: AnyAxon) -> Axon:
    return axon.branch if isinstance(axon, BranchedAxon) else axon


def _by_peak(response: Floats) -> Ints:
    """An order of the fibers in which the kernel's lanes work on much the same nodes."""
    return np.argsort(response.argmax(axis=1), kind="stable")


def _is_at_end(axon: AnyAxon, nodes: int, start_node: Ints) -> Bools:
    if isinstance(axon, BranchedAxon):
        return np.isin(start_node, [0, axon.root_nodes - 1, nodes - 1])
    from_end = np.minimum(start_node, nodes - 1 - start_node)
    return (start_node >= 0) & (from_end <= (_PASSIVE_END_NODES if axon.passive_ends else 0))


def passive_response(axon: AnyAxon, potentials: Floats, waveform: Waveform) -> Floats:
    """The depolarisation at the end of the leading pulse, with the gates held at rest.

    It is linear in the potentials, so the responses to single contacts add up to that of a program.

    Parameters
    ----------
    axon : Axon or BranchedAxon
        From `make_axon`.
    potentials : array, shape (..., samples)
        The extracellular potential in mV at `axon.sample_positions(nodes)`.
    waveform : Waveform
        Only its leading pulse counts.

    Returns
    -------
    array, shape (..., nodes)
        In mV above rest.
    """
    potentials = checked_potentials(potentials)
    fork, matrix = passive_matrix(axon, potentials.shape[-1], waveform)
    return differences(potentials, fork) @ matrix


def reverse_share(axon: AnyAxon, waveform: Waveform) -> float:
    """How much a passive response below rest counts toward firing, against one above rest.

    It is 0 unless the waveform changes sign.
    """
    return typical_reverse_share(_straight(axon), waveform)
