"""The lead field: one solution for each contact, from which every program follows."""

from dataclasses import dataclass

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.meshing.mesh import Mesh


@dataclass(frozen=True, eq=False)
class LeadField:
    mesh: Mesh
    cell_nodes: Ints  # (cells, 10): four vertices, then the edges
    potentials: Floats  # (nodes, contacts) in V, for 1 V on one contact and 0 V on the others
    conductance: Floats  # (contacts, contacts) in mS: currents into the tissue = conductance @ voltages


def solve_lead_field(mesh: Mesh, conductivity: Floats, interface: float) -> LeadField:
    """`conductivity` is (cells, 3, 3) in S/m and `interface` is the contacts' conductance in mS/mm²."""
    from cordfield.solvers.assembly import assemble
    from cordfield.solvers.multigrid import solve_all

    system = assemble(mesh, conductivity, interface)
    potentials = solve_all(system)
    # A contact's current is ∫ g (V_k - V) ds. Adding the residual's term cancels the solver's error to first order.
    residual = system.loads.toarray() - system.matrix @ potentials
    conductance = np.diag(system.loads.sum(axis=0)) - system.loads.T @ potentials - potentials.T @ residual
    return LeadField(mesh, system.cell_nodes, potentials, conductance)
