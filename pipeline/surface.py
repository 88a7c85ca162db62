"""The activating function on the cord's surface."""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.columns import LAYER_MM
from cordfield.fibers.paths import cord_surface
from cordfield.meshing.volume_mesh import model_window
from cordfield.pipeline.model import Model
from cordfield.solvers.sampling import sample_field

_STEPS_PER_INTERNODE = 2


@dataclass(frozen=True, eq=False)
class CordSurface:
    angle: Floats  # (n,) from the ventral midline round the left side, the back and the right side
    s: Floats  # (m,)
    points: Floats  # (n, m, 3) world, at the depth of the first layer of fibers
    activating: Floats  # (n, m, contacts): mV/mm² per volt; positive depolarises


def activating_surface(model: Model) -> CordSurface:
    """The second difference of the potential along the cord over one internode, as a column fiber feels it."""
    internode, k = model.columns.axon.internode_mm, _STEPS_PER_INTERNODE
    caudal, rostral = model_window(model.geometry.leads)
    angle, s = np.linspace(-np.pi, np.pi, 73), np.arange(caudal + 1, rostral - 1, internode / k)
    surface, inward = cord_surface(model.geometry.anatomy, angle[:, None], s)
    points = model.geometry.anatomy.to_world(surface + inward * LAYER_MM / 2)
    potential = 1000 * sample_field(model.sampler, points)
    second = (potential[:, 2 * k :] - 2 * potential[:, k:-k] + potential[:, : -2 * k]) / internode**2
    return CordSurface(angle, s[k:-k], points[:, k:-k], second)
