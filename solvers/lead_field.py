"""The lead field: one solution for each contact, from which every program follows."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from cordfield.data.arrays import Floats, Ints
from cordfield.meshing.mesh import Mesh, Region
from cordfield.solvers.assembly import Assembler, wall_load
from cordfield.solvers.block_cg import solve_all

TOLERANCE = 1e-5  # on the error's energy norm before the last step, relative to the solution's


@dataclass(frozen=True, eq=False)
class LeadField:
    mesh: Mesh
    cell_nodes: Ints  # (cells, 10): four vertices, then the edges
    potentials: Floats  # (nodes, contacts) in V, for 1 V on one contact and 0 V on the others
    # (contacts, contacts) in mS: currents into the tissue = conductance @ voltages.
    conductance: Floats


def solve_lead_field(
    mesh: Mesh,
    conductivity: Floats,
    interface: float,
    case_ohm: float | None = None,
    *,
    tolerance: float = TOLERANCE,
    assembler: Assembler | None = None,
) -> LeadField:
    """Solve for 1 V on each contact in turn.

    `conductivity` is (cells, 3, 3) in S/m and `interface` is the contacts' conductance in mS/mm².

    With `case_ohm`, the stimulator's housing is one more contact,
    joined evenly to `mesh.wall` by that resistance.

    `assembler` is that of a mesh with the same cells, whose numbering is then used again.
    """
    system = (assembler or Assembler(mesh)).system(mesh.points, conductivity, interface)
    own = system.loads.sum(axis=0)
    if case_ohm is not None:
        wall = scipy.sparse.csc_array(wall_load(mesh, system.cell_nodes)[:, None])
        system = replace(system, loads=scipy.sparse.hstack([system.loads, wall], format="csc"))
    potentials, residuals = solve_all(system, tolerance)
    # Load times solution. Adding the residual's term cancels the solver's error to first order.
    work = system.loads.T @ potentials + residuals.T @ potentials
    work = (work + work.T) / 2
    count = len(own)
    conductance = np.diag(own) - work[:count, :count]  # a contact's current is ∫ g (V_k - V) ds
    if case_ohm is not None:
        # The case's current = (its voltage - the wall's mean potential) / its own resistance.
        driving = np.append(-work[count, :count], 1)
        current = driving / (work[count, count] + case_ohm / 1000)
        conductance = np.pad(conductance, (0, 1)) + np.outer(driving, current)
        from_wall = np.outer(potentials[:, count], current)
        potentials = np.pad(potentials[:, :count], ((0, 0), (0, 1)))
        potentials += from_wall
    return LeadField(mesh, system.cell_nodes, potentials, conductance)


def without_body(field: LeadField) -> LeadField:
    """The field in the tube alone, so that a viewer shows the spine and not a huge sphere."""
    mesh = field.mesh
    kept = mesh.region != Region.BODY
    if kept.all():
        return field
    cells = mesh.cells[kept]
    points = mesh.points[: cells.max() + 1]  # the body's own points come last
    cell_nodes, is_used = field.cell_nodes[kept], np.zeros(len(field.potentials), bool)
    is_used[cell_nodes] = True
    return replace(
        field,
        mesh=replace(mesh, points=points, cells=cells, region=mesh.region[kept], wall=None),
        cell_nodes=(np.cumsum(is_used, dtype=cell_nodes.dtype) - 1)[cell_nodes],
        potentials=field.potentials[is_used],
    )
