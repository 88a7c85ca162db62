"""A point source beside a straight fiber, the usual test of an axon model."""

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.axons import Axon


def point_source_potentials(
    axon: Axon, nodes: int, distance_mm: float, *, offset_mm: float = 0.0, sigma: float = 0.2
) -> Floats:
    """(P,) mV per mA of anodic current, I/(4 pi sigma r), with the source `offset_mm` past node `nodes // 2`."""
    along_mm = axon.sample_positions(nodes) - nodes // 2 * axon.internode_mm - offset_mm
    return 1000 / (4 * np.pi * sigma * np.hypot(along_mm, distance_mm))
