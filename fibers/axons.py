"""The axon models that a case can name."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.fibers import morphology
from cordfield.fibers.double_cable import DoubleCable
from cordfield.fibers.gaines import gaines_axolemma
from cordfield.fibers.morphology import Morphology
from cordfield.fibers.mrg import mrg_axolemma
from cordfield.fibers.ranges import require_range
from cordfield.fibers.sweeney import sweeney_cable
from cordfield.fibers.whb import whb_cable

_MORPHOLOGIES = {
    "whb": morphology.tabulated_morphology,
    "mrg": morphology.discrete_morphology,
    "mrg-interpolated": morphology.fitted_morphology,
    "gaines": morphology.gaines_morphology,
    "sweeney": morphology.sweeney_morphology,
}
MODELS = tuple(_MORPHOLOGIES)
MIN_NODES, MAX_NODES = 5, 1001


class Cable(Protocol):
    """An axon of a given length, as the kernel takes it (kernel/job.h). SingleCable documents the members."""

    @property
    def nodes(self) -> int: ...
    @property
    def kernel(self) -> str: ...
    @property
    def parameters(self) -> tuple[float, ...]: ...
    @property
    def coefficients(self) -> Floats: ...
    @property
    def rest(self) -> Floats: ...
    def drive(self, potentials: Floats) -> Floats: ...
    def response_matrix(self, filtered: Callable[[Floats], Floats]) -> Floats: ...


@dataclass(frozen=True)
class Axon:
    """A model at one diameter, of any length. Build it with `make_axon`."""

    model: str
    morphology: Morphology
    gate_shift_mv: float

    @property
    def diameter_um(self) -> float:
        return self.morphology.diameter_um

    @property
    def internode_mm(self) -> float:
        """From one node to the next."""
        return self.morphology.node_spacing_um / 1000

    @property
    def passive_ends(self) -> bool:
        """Whether the first and last node have no channels and are cut off from the axoplasm, or are just sealed."""
        return self.model in ("mrg", "mrg-interpolated", "sweeney")

    def sample_positions(self, nodes: int) -> Floats:
        """(P,) mm from node 0: where the model needs the extracellular potential."""
        require_range("nodes", nodes, MIN_NODES, MAX_NODES)
        return np.append(np.add.outer(np.arange(nodes - 1), self._period), nodes - 1) * self.internode_mm

    def node_count(self, samples: int) -> int:
        """The number of nodes of a fiber with this many sample positions."""
        internodes, extra = divmod(samples - 1, len(self._period))
        if extra or not MIN_NODES <= internodes + 1 <= MAX_NODES:
            raise InputError(
                f"{samples} potentials a fiber do not fit the model {self.model!r}; "
                f"give one at each of axon.sample_positions(nodes), for {MIN_NODES} to {MAX_NODES} nodes."
            )
        return internodes + 1

    def cable(self, nodes: int, stimulus_ms: float = math.inf) -> Cable:
        """Given `stimulus_ms`, it may leave out what is too slow to change the threshold of so short a stimulus."""
        cable = _cable(self, nodes, brief=False)
        if isinstance(cable, DoubleCable) and stimulus_ms <= cable.brief_ms:
            return _cable(self, nodes, brief=True)
        return cable

    @property
    def _period(self) -> tuple[float, ...]:
        """The samples from one node up to the next, in internodes."""
        return (0.0, 0.5)


def make_axon(model: str = "whb", diameter_um: float = 12.8, *, gate_shift_mv: float = 9.0) -> Axon:
    """`gate_shift_mv` moves the gates of `whb` along the voltage axis; 0 is the original kinetics."""
    if model not in MODELS:
        raise InputError(f"model = {model!r} is not an axon model; use one of: {', '.join(MODELS)}.")
    require_range("gate_shift_mv", gate_shift_mv, 0, 12)
    return Axon(model, _MORPHOLOGIES[model](diameter_um), float(gate_shift_mv))


@lru_cache(maxsize=64)
def _cable(axon: Axon, nodes: int, brief: bool) -> Cable:
    shape = axon.morphology
    if axon.model == "whb":
        return whb_cable(shape, nodes, axon.gate_shift_mv)
    if axon.model == "sweeney":
        return sweeney_cable(shape, nodes)
    axolemma = gaines_axolemma(shape) if axon.model == "gaines" else mrg_axolemma(shape)
    return DoubleCable(shape, axolemma, nodes, axon.passive_ends, brief)
