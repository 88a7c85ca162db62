"""The second-order finite-element system, assembled with DOLFINx.

Find V with  ∫ σ ∇V·∇w dx + Σ_k ∫_contact k g (V - V_k) w ds = 0,  where g is the interface's conductance per area.
With lengths in mm and σ in S/m, conductances come out in mS, so volts give milliamps.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse

from cordfield.data.arrays import Floats, Ints
from cordfield.meshing.mesh import Mesh, cell_faces
from cordfield.solvers.fenics import load_dolfinx

# The vertices of a cell's six edges, in the order in which Basix numbers their nodes.
EDGES = np.array([[2, 3], [1, 3], [1, 2], [0, 3], [0, 2], [0, 1]])
_ON_FACE = np.array([[*(np.arange(4) != k), *np.all(np.not_equal(EDGES, k), axis=1)] for k in range(4)])


@dataclass(frozen=True, eq=False)
class System:
    matrix: scipy.sparse.csr_array  # (nodes, nodes), symmetric positive definite
    loads: scipy.sparse.csc_array  # (nodes, contacts): the right-hand side for 1 V on each contact
    cell_nodes: Ints  # (cells, 10) in the mesh's order: four vertices, then EDGES


@cache
def compiled_forms() -> tuple[Any, Any, Any]:
    """The bilinear form, the load and their UFL coefficients. They need no mesh, so this can overlap meshing."""
    load_dolfinx()
    import basix.ufl
    import ufl
    from dolfinx import fem
    from mpi4py import MPI

    domain = ufl.Mesh(basix.ufl.element("P", "tetrahedron", 1, shape=(3,)))
    space = ufl.FunctionSpace(domain, basix.ufl.element("P", "tetrahedron", 2))
    sigma = ufl.Coefficient(ufl.FunctionSpace(domain, basix.ufl.element("DG", "tetrahedron", 0, shape=(3, 3))))
    interface = ufl.Constant(domain)
    v, w = ufl.TrialFunction(space), ufl.TestFunction(space)
    contacts = ufl.Measure("ds", domain=domain, subdomain_id=1)
    bilinear = ufl.inner(sigma * ufl.grad(v), ufl.grad(w)) * ufl.dx + interface * v * w * contacts
    options = {"cffi_extra_compile_args": ["-O2", "-g0"], "timeout": 120}
    forms = [
        fem.compile_form(MPI.COMM_SELF, form, jit_options=options) for form in (bilinear, interface * w * contacts)
    ]
    return forms[0], forms[1], (sigma, interface)


def assemble(mesh: Mesh, conductivity: Floats, interface: float) -> System:
    """`conductivity` is (cells, 3, 3) in S/m and `interface` is in mS/mm²."""
    bilinear, load, (sigma_symbol, interface_symbol) = compiled_forms()
    import basix.ufl
    import dolfinx
    from dolfinx import fem
    from mpi4py import MPI

    element = basix.ufl.element("P", "tetrahedron", 1, shape=(3,))
    domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, mesh.cells.astype(np.int64), element, mesh.points)
    original = np.asarray(domain.topology.original_cell_index)
    space = fem.functionspace(domain, ("P", 2))
    sigma = fem.Function(fem.functionspace(domain, ("DG", 0, (3, 3))))
    sigma.x.array.reshape(-1, 9)[sigma.function_space.dofmap.list[:, 0]] = conductivity[original].reshape(-1, 9)
    constants = {interface_symbol: fem.Constant(domain, float(interface))}

    cell, face = _cells_of(mesh.facets, mesh.cells[original])
    order = np.argsort(cell)
    domains = {fem.IntegralType.exterior_facet: [(1, np.stack([cell, face], axis=1)[order].astype(np.int32).ravel())]}
    matrix = fem.assemble_matrix(
        fem.create_form(bilinear, [space, space], domain, domains, {sigma_symbol: sigma}, constants)
    ).to_scipy()
    total_load = fem.assemble_vector(fem.create_form(load, [space], domain, domains, {}, constants)).array

    # Contacts share no nodes, so one assembled vector splits into all their loads.
    nodes = space.dofmap.list
    contact_of = np.full(len(total_load), -1)
    contact_of[nodes[cell][_ON_FACE[face]]] = np.repeat(mesh.facet_contact, 6)
    rows = np.flatnonzero(contact_of >= 0)
    shape = len(total_load), mesh.facet_contact.max() + 1
    loads = scipy.sparse.csc_array((total_load[rows], (rows, contact_of[rows])), shape=shape)
    return System(scipy.sparse.csr_array(matrix, copy=True), loads, nodes[np.argsort(original)])


def wall_load(mesh: Mesh, cell_nodes: Ints) -> Floats:
    """The right-hand side for 1 mA that enters evenly through the outer wall."""
    assert mesh.wall is not None
    corners = mesh.points[mesh.wall]
    area = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    cell, face = _cells_of(mesh.wall, mesh.cells)
    # On a triangle, the second-order functions of the vertices integrate to 0 and those of the edges to a third.
    edges = cell_nodes[cell, 4:][_ON_FACE[face, 4:]]
    return np.bincount(edges, np.repeat(area / area.sum() / 3, 3), minlength=cell_nodes.max() + 1)


def _cells_of(facets: Ints, cells: Ints) -> tuple[Ints, Ints]:
    """The cell behind each boundary triangle, and the triangle's number in it: that of the opposite vertex."""
    near = np.flatnonzero(np.isin(cells, facets).sum(axis=1) >= 3)
    faces = cell_faces(cells[near])
    place = {face: k for k, face in enumerate(map(tuple, faces.tolist()))}
    found = np.array([place[tuple(facet)] for facet in np.sort(facets, axis=1).tolist()])
    return near[found // 4], found % 4
