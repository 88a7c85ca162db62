"""The lead field: one solution for each contact, from which every program follows."""

from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.meshing.mesh import Mesh


@dataclass(frozen=True, eq=False)
class LeadField:
    mesh: Mesh
    cell_nodes: Ints  # (cells, 10): four vertices, then the edges
    potentials: Floats  # (nodes, contacts) in V, for 1 V on one contact and 0 V on the others
    conductance: Floats  # (contacts, contacts) in mS: currents into the tissue = conductance @ voltages


def solve_lead_field(mesh: Mesh, conductivity: Floats, interface: float, case_ohm: float | None = None) -> LeadField:
    """`conductivity` is (cells, 3, 3) in S/m and `interface` is the contacts' conductance in mS/mm².

    With `case_ohm`, the stimulator's case is one more contact, joined evenly to the outer wall by that resistance.
    """
    import scipy.sparse

    from cordfield.solvers.assembly import assemble, wall_load
    from cordfield.solvers.multigrid import solve_all

    system = assemble(mesh, conductivity, interface)
    own = system.loads.sum(axis=0)
    if case_ohm is not None:
        wall = scipy.sparse.csc_array(wall_load(mesh, system.cell_nodes)[:, None])
        system = replace(system, loads=scipy.sparse.hstack([system.loads, wall], format="csc"))
    potentials = solve_all(system)
    # Load times solution. Adding the residual's term cancels the solver's error to first order.
    work = system.loads.T @ potentials
    work += work.T - potentials.T @ (system.matrix @ potentials)
    count = len(own)
    conductance = np.diag(own) - work[:count, :count]  # a contact's current is ∫ g (V_k - V) ds
    if case_ohm is not None:
        # The case's current is (its voltage - the wall's mean potential from the contacts) / its own resistance.
        current = np.append(-work[count, :count], 1) / (work[count, count] + case_ohm / 1000)
        conductance = np.pad(conductance, (0, 1)) + np.outer(np.append(-work[count, :count], 1), current)
        potentials = np.pad(potentials[:, :count], ((0, 0), (0, 1))) + np.outer(potentials[:, count], current)
    return LeadField(mesh, system.cell_nodes, potentials, conductance)
