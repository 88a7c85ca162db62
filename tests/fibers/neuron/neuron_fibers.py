"""Each axon model as NEURON sections. Nothing here comes from cordfield's source.

NEURON's units apply: um, ohm cm, uF/cm2, S/cm2 and mV.
"""

import math
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

import neuron
import numpy as np
from neuron import h

AXOPLASM_OHM_CM = 70
NODE_LENGTH_UM, MYSA_LENGTH_UM = 1, 3
LAMELLA_UF_CM2, LAMELLA_S_CM2 = 0.1, 1e-3  # for each of a lamella's two membranes

PYFIBERS_MODELS = {
    "mrg": "MRG_DISCRETE",
    "mrg-interpolated": "MRG_INTERPOLATION",
    "sweeney": "SWEENEY",
}

# McIntyre, Richardson and Grill (2002): node spacing, node diameter, axon diameter and lamellae.
WHB_DIMENSIONS = {
    10: (1150, 3.3, 6.9, 120),
    12.8: (1350, 4.2, 9.2, 135),
    15: (1450, 5.0, 11.5, 145),
}

# In mS/cm2.
GAINES_NODE = {
    "fast_sodium": 3000,
    "persistent_sodium": 10,
    "slow_potassium": 41.06,
    "fast_potassium": 27.37,
}
GAINES_MYSA = {"slow_potassium": 1.324, "fast_potassium": 164.2, "cation": 3.102}
GAINES_INTERNODE = {"slow_potassium": 1.324, "fast_potassium": 27.37, "cation": 3.102}


@dataclass(frozen=True)
class Fiber:
    """A straight chain of sections, each of one compartment."""

    sections: list
    nodes: list  # those sections that are nodes of Ranvier
    initial_mv: float  # near rest

    def centres_um(self):
        """The middle of each section, along the fiber."""
        lengths = np.array([section.L for section in self.sections])
        return np.cumsum(lengths) - lengths / 2


def build_fiber(model, diameter_um, node_count):
    """A new fiber in place of the last, which NEURON would otherwise go on simulating."""
    for section in list(h.allsec()):
        h.delete_section(sec=section)
    return add_fiber(model, diameter_um, node_count)


def build_afferent(model, root_um, branch_um, node_count):
    """A root along +x from a junction at the origin, with branches along -z and then +z.

    Returns the tree as a Fiber whose last node ends the ascending branch, and each section's place
    in um.
    """
    # PyFibers makes the end nodes passive, so each limb is cut out of a fiber with two more nodes.
    limbs = [build_fiber(model, root_um, node_count + 2)]
    limbs += [add_fiber(model, branch_um, node_count + 2) for _ in range(2)]
    junction, sections, nodes, places = limbs[0].nodes[1], [], [], []
    for limb, direction in zip(limbs, ([1, 0, 0], [0, 0, -1], [0, 0, 1]), strict=True):
        origin, last = (limb.sections.index(limb.nodes[k]) for k in (1, -2))
        first = origin if limb is limbs[0] else origin + 1
        kept, centres_um = limb.sections[first : last + 1], limb.centres_um()
        places.append(np.outer(centres_um[first : last + 1] - centres_um[origin], direction))
        sections += kept
        nodes += [node for node in limb.nodes if node in kept]
        for section in limb.sections[:first] + limb.sections[last + 1 :]:
            h.delete_section(sec=section)
        if limb is not limbs[0]:
            kept[0].connect(junction(0.5))
    return Fiber(sections, nodes, limbs[0].initial_mv), np.vstack(places)


def add_fiber(model, diameter_um, node_count):
    if model in PYFIBERS_MODELS:
        return from_pyfibers(model, diameter_um, node_count)
    load_mechanisms()
    return {"whb": whb_fiber, "gaines": gaines_fiber}[model](diameter_um, node_count)


def from_pyfibers(model, diameter_um, node_count):
    import pyfibers  # here, so that the other models run without it

    kind = pyfibers.FiberModel[PYFIBERS_MODELS[model]]
    fiber = pyfibers.build_fiber(kind, diameter=diameter_um, n_nodes=node_count)
    return Fiber(list(fiber.sections), list(fiber.nodes), fiber.v_rest)


@cache
def load_mechanisms():
    """Compile our NMODL files in a temporary folder. An example shares the node of `whb`."""
    compiler = shutil.which("nrnivmodl", path=Path(sys.executable).parent) or "nrnivmodl"
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(
            Path(__file__).parents[3] / "examples/neuron_node", folder, dirs_exist_ok=True
        )
        shutil.copy(Path(__file__).with_name("gaines.mod"), folder)
        done = subprocess.run([compiler], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"nrnivmodl failed:\n{done.stdout}{done.stderr}")
        neuron.load_mechanisms(folder)


def passive_section(*, length_um, diameter_um, uf_cm2, leak_s_cm2, leak_mv):
    section = h.Section()
    section.L, section.diam = length_um, diameter_um
    section.Ra, section.cm = AXOPLASM_OHM_CM, uf_cm2
    section.insert("pas")
    section.g_pas, section.e_pas = leak_s_cm2, leak_mv
    section.insert("extracellular")  # by default, a short circuit to the applied potential
    return section


def chain(node, internode, node_count, initial_mv):
    """Join the sections that `node()` and `internode()` make. Both ends are sealed nodes."""
    nodes = [node() for _ in range(node_count)]
    sections = [nodes[0]]
    for next_node in nodes[1:]:
        sections += [*internode(), next_node]
    for parent, child in pairwise(sections):
        child.connect(parent(1))
    return Fiber(sections, nodes, initial_mv)


def whb_fiber(diameter_um, node_count):
    """Solanes et al. (2021): active nodes, with one leaky compartment of myelin between them."""
    spacing_um, node_um, axon_um, lamellae = WHB_DIMENSIONS[diameter_um]
    # The myelin has the fiber's outer diameter, but NEURON takes areas from the section's.
    myelin_factor = diameter_um / axon_um / (2 * lamellae)

    def node():
        section = passive_section(
            length_um=NODE_LENGTH_UM,
            diameter_um=node_um,
            uf_cm2=2.8,
            leak_s_cm2=0.06,
            leak_mv=-75.14,
        )
        section.insert("cordfield_whb")
        return section

    def internode():
        myelin = passive_section(
            length_um=spacing_um - NODE_LENGTH_UM,
            diameter_um=axon_um,
            uf_cm2=LAMELLA_UF_CM2 * myelin_factor,
            leak_s_cm2=LAMELLA_S_CM2 * myelin_factor,
            leak_mv=-75,
        )
        return [myelin]

    return chain(node, internode, node_count, initial_mv=-75)


def gaines_fiber(diameter_um, node_count):
    """Gaines et al. (2018): a double cable of node, MYSA, FLUT, six STINs, FLUT and MYSA."""
    spacing_um = 969.3 * math.log(diameter_um) - 1144.6
    lamellae = 65.897 * math.log(diameter_um) - 32.666
    flut_length_um = 2.5811 * diameter_um + 19.59
    stin_length_um = (spacing_um - NODE_LENGTH_UM - 2 * (MYSA_LENGTH_UM + flut_length_um)) / 6
    node_um = 0.3449 * diameter_um - 0.1484
    mysa_um = 0.3527 * diameter_um - 0.1804
    axon_um = 0.889 * diameter_um - 1.9104

    def compartment(length_um, inner_um, channels, *, gap_um, leak_ms_cm2, myelinated=True):
        # Under the myelin, conductances act on the area of the fiber's outer diameter.
        area_factor = diameter_um / inner_um if myelinated else 1
        section = passive_section(
            length_um=length_um,
            diameter_um=inner_um,
            uf_cm2=2,
            leak_s_cm2=leak_ms_cm2 / 1000 * area_factor,
            leak_mv=-90,
        )
        section.insert("cordfield_gaines")
        for name, ms_cm2 in channels.items():
            setattr(section(0.5).cordfield_gaines, name, ms_cm2 / 1000 * area_factor)
        gap_cm2 = math.pi * gap_um * (inner_um + gap_um) * 1e-8
        section.xraxial[0] = AXOPLASM_OHM_CM / gap_cm2 / 1e6  # in Mohm/cm
        if myelinated:
            section.xg[0] = LAMELLA_S_CM2 * area_factor / (2 * lamellae)
            section.xc[0] = LAMELLA_UF_CM2 * area_factor / (2 * lamellae)
        return section

    def node():
        return compartment(
            NODE_LENGTH_UM,
            node_um,
            GAINES_NODE,
            gap_um=0.002,
            leak_ms_cm2=6.005,
            myelinated=False,
        )

    def mysa():
        return compartment(MYSA_LENGTH_UM, mysa_um, GAINES_MYSA, gap_um=0.002, leak_ms_cm2=1.716)

    def flut_or_stin(length_um):
        return compartment(length_um, axon_um, GAINES_INTERNODE, gap_um=0.004, leak_ms_cm2=0.1716)

    def internode():
        lengths_um = [flut_length_um, *[stin_length_um] * 6, flut_length_um]
        return [mysa(), *map(flut_or_stin, lengths_um), mysa()]

    return chain(node, internode, node_count, initial_mv=-79.3565)
