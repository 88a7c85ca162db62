"""Hand a model's fibers and potentials to NEURON, and get cordfield's thresholds back.

It needs `pip install neuron`, and a C++ compiler and make for the channels in neuron_node.
"""

import math
import shutil
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import neuron
import numpy as np
from neuron import h

from cordfield.fibers import Axon, make_axon
from cordfield.pipeline import solve_case

CONTACTS, PULSE_MS = "3+ 4- 5+", 0.3
STEP_MS, TAIL_MS = 0.001, 2.0  # the tail gives a spike time to reach the fiber's end


def load_channels() -> None:
    compiler = shutil.which("nrnivmodl", path=Path(sys.executable).parent) or "nrnivmodl"
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(Path(__file__).with_name("neuron_node"), folder, dirs_exist_ok=True)
        subprocess.run([compiler], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        neuron.load_mechanisms(folder)


def build_fiber(axon: Axon, samples: int) -> list:
    """A section for each sample: a node, an internode, and so on, ending in a node."""
    shape, sections = axon.morphology, [h.Section() for _ in range(samples)]
    for section in sections:
        section.Ra = 70
        section.insert("pas")
        section.insert("extracellular")
    for node in sections[::2]:
        node.L, node.diam = shape.node_length_um, shape.node_diameter_um
        node.cm, node.g_pas, node.e_pas = 2.8, 0.06, -75.14
        node.insert("cordfield_whb")
    # Each lamella is two membranes in series, at the fiber's outer diameter.
    thinning = shape.diameter_um / shape.axon_diameter_um / (2 * shape.lamellae)
    for myelin in sections[1::2]:
        myelin.L, myelin.diam = shape.node_spacing_um - shape.node_length_um, shape.axon_diameter_um
        myelin.cm, myelin.g_pas, myelin.e_pas = 0.1 * thinning, 0.001 * thinning, -75
    for lower, upper in pairwise(sections):
        upper.connect(lower)
    return sections


def fires(sections: list, potentials_mv: np.ndarray) -> bool:
    """Whether one pulse sends a spike toward the head. The fiber first settles at rest."""
    h.finitialize(-75)
    for duration_ms, step_ms, level in ((200, 5, 0), (PULSE_MS, STEP_MS, 1), (TAIL_MS, STEP_MS, 0)):
        h.dt = step_ms
        for section, potential_mv in zip(sections, level * potentials_mv, strict=True):
            section.e_extracellular = potential_mv
        for _ in range(round(duration_ms / h.dt)):
            h.fadvance()
            if sections[-7].v > -30:
                return True
    return False


def threshold_ma(sections: list, mv_per_ma: np.ndarray) -> float:
    """Climbs from below, since a strong pulse blocks its own spike, and then bisects."""
    low = 0.1
    while not fires(sections, 1.5 * low * mv_per_ma):
        low *= 1.5
    high = 1.5 * low
    while high > 1.0002 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if fires(sections, middle * mv_per_ma) else (middle, high)
    return high


# In the default, insulated tube, a column fiber feels the potential at its own path throughout.
model = solve_case(
    {
        "anatomy": {"generalized": "T9"},
        "leads": [{"lateral_mm": -1.25}],
        "fibers": {"model": "whb", "column_diameter_um": 12.8},
        "mesh": {"resolution": "coarse"},
    }
)
activation = model.activate(CONTACTS, control="current", pulse_width_us=1000 * PULSE_MS)
paths_mm, ours_ma = activation.paths_mm("column"), activation.thresholds("column").amplitude

load_channels()
fiber = build_fiber(make_axon("whb", diameter_um=12.8), samples=paths_mm.shape[1])
order = np.argsort(ours_ma)
for name, k in {"first": order[0], "median": order[len(order) // 2], "last": order[-1]}.items():
    mv_per_ma = 1000 * model.potential(paths_mm[k], CONTACTS, control="current")
    theirs_ma = threshold_ma(fiber, mv_per_ma)
    print(f"The {name} fiber: {ours_ma[k]:.4f} mA in cordfield, {theirs_ma:.4f} mA in NEURON")
