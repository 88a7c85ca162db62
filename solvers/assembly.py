"""The second-order finite-element system, assembled with DOLFINx.

Find V with

    ∫ σ ∇V·∇w dx + Σ_k ∫_contact k g (V - V_k) w ds = 0,

where g is the interface's conductance per area.
With lengths in mm and σ in S/m, conductances come out in mS, so volts give milliamps.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from threading import Lock
from typing import Any

import numpy as np
import scipy.sparse

from cordfield.data.arrays import Floats, Ints
from cordfield.data.threads import meanwhile
from cordfield.meshing.mesh import Mesh
from cordfield.solvers.fenics import load_dolfinx
from cordfield.solvers.form_cache import compile_forms
from cordfield.solvers.nodes import (
    ON_FACE,
    cells_behind,
    from_first_order,
    in_rising_order,
    number_nodes,
)


@dataclass(frozen=True, eq=False)
class System:
    triangle: scipy.sparse.csr_array  # the matrix on and above its diagonal, with sorted columns
    loads: scipy.sparse.csc_array  # (nodes, contacts): the right-hand side for 1 V on each contact
    cell_nodes: Ints  # (cells, 10) in the mesh's order: four vertices, then EDGES
    from_first_order: scipy.sparse.csr_array  # (nodes, vertices)

    @cached_property
    def matrix(self) -> scipy.sparse.csr_array:
        """(nodes, nodes), symmetric positive definite. Other solvers than ours need it whole."""
        return self.triangle + scipy.sparse.triu(self.triangle, 1).T


@cache
def compiled_forms() -> tuple[Any, Any, Any]:
    """The bilinear form, the load and their UFL coefficients, which serve every mesh."""
    load_dolfinx()
    import basix.ufl
    import ufl

    domain = ufl.Mesh(basix.ufl.element("P", "tetrahedron", 1, shape=(3,)))
    space = ufl.FunctionSpace(domain, basix.ufl.element("P", "tetrahedron", 2))
    tensor_element = basix.ufl.element("DG", "tetrahedron", 0, shape=(3, 3))
    sigma = ufl.Coefficient(ufl.FunctionSpace(domain, tensor_element))
    interface = ufl.Constant(domain)
    v, w = ufl.TrialFunction(space), ufl.TestFunction(space)
    contacts = ufl.Measure("ds", domain=domain, subdomain_id=1)
    bilinear = ufl.inner(sigma * ufl.grad(v), ufl.grad(w)) * ufl.dx + interface * v * w * contacts
    forms = compile_forms([bilinear, interface * w * contacts])
    return forms[0], forms[1], (sigma, interface)


class Assembler:
    """The systems of one mesh, wherever its points are moved and whatever its conductivities."""

    def __init__(self, mesh: Mesh) -> None:
        self._in_use = Lock()  # threads may share it, and a system changes its state
        self.cell_nodes = number_nodes(mesh.points, mesh.cells)
        self._order = np.argsort(self.cell_nodes[:, :4].min(axis=1), kind="stable")
        with meanwhile(lambda: _sparsity(self.cell_nodes[self._order])) as pattern:
            self._from_first_order = from_first_order(self.cell_nodes)
            self._make_forms(mesh)
            self._pattern = pattern()

    def _make_forms(self, mesh: Mesh) -> None:
        bilinear, load, (sigma_symbol, interface_symbol) = compiled_forms()
        import basix.ufl
        from dolfinx import fem

        from cordfield.solvers.spaces import make_domain, make_space

        # PETSc finds a cell's entries sooner if they come in order.
        cells, nodes = in_rising_order(mesh.cells[self._order], self.cell_nodes[self._order])
        self._domain = domain = make_domain(mesh.points, cells)
        space = make_space(domain, basix.ufl.element("P", "tetrahedron", 2), nodes)
        each_cell = np.arange(len(cells))[:, None]
        self._sigma = fem.Function(make_space(domain, sigma_symbol.ufl_element(), each_cell))
        self._interface = fem.Constant(domain, 0.0)

        cell, face = cells_behind(mesh.facets, cells)
        contact_faces = np.stack([cell, face], axis=1)[np.argsort(cell)].astype(np.int32).ravel()
        domains = {fem.IntegralType.exterior_facet: [(1, contact_faces)]}
        constants = {interface_symbol: self._interface}
        self._bilinear = fem.create_form(
            bilinear, [space, space], domain, domains, {sigma_symbol: self._sigma}, constants
        )
        self._load = fem.create_form(load, [space], domain, domains, {}, constants)
        self._contact_of = np.full(nodes.max() + 1, -1)
        self._contact_of[nodes[cell][ON_FACE[face]]] = np.repeat(mesh.facet_contact, 6)

    def system(self, points: Floats, conductivity: Floats, interface: float) -> System:
        """`conductivity` is (cells, 3, 3) in S/m and `interface` is in mS/mm²."""
        with self._in_use:
            return self._system(points, conductivity, interface)

    def _system(self, points: Floats, conductivity: Floats, interface: float) -> System:
        from dolfinx import fem

        self._domain.geometry.x[:] = points
        self._sigma.x.array[:] = conductivity.take(self._order, axis=0).ravel()
        self._interface.value = interface
        # Contacts share no nodes, so one assembled vector splits into all their loads.
        total_load, contact_of = fem.assemble_vector(self._load).array, self._contact_of
        rows = np.flatnonzero(contact_of >= 0)
        shape = len(total_load), contact_of.max() + 1
        loads = scipy.sparse.csc_array((total_load[rows], (rows, contact_of[rows])), shape=shape)
        return System(self._triangle(), loads, self.cell_nodes, self._from_first_order)

    def _triangle(self) -> scipy.sparse.csr_array:
        """DOLFINx adds into a PETSc matrix that is laid over our arrays.

        Most of the time goes into finding each entry's place, so those below the diagonal get none.
        """
        from dolfinx.fem.petsc import assemble_matrix
        from petsc4py import PETSc

        pattern, values = self._pattern, np.zeros(self._pattern.nnz)
        start, column = (
            np.asarray(each, PETSc.IntType) for each in (pattern.indptr, pattern.indices)
        )
        matrix = PETSc.Mat().createAIJWithArrays(
            pattern.shape, (start, column, values), comm=PETSc.COMM_SELF
        )
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATIONS, False)
        every_node = np.arange(pattern.shape[0], dtype=PETSc.IntType)
        numbers = PETSc.LGMap().create(every_node, comm=PETSc.COMM_SELF)
        matrix.setLGMap(numbers, numbers)
        assemble_matrix(matrix, self._bilinear)
        matrix.destroy()
        return scipy.sparse.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)


def assemble(mesh: Mesh, conductivity: Floats, interface: float) -> System:
    return Assembler(mesh).system(mesh.points, conductivity, interface)


def _sparsity(cell_nodes: Ints) -> scipy.sparse.csr_array:
    """Which nodes share a cell: the triangle on and above the diagonal, with sorted columns."""
    start = np.arange(0, cell_nodes.size + 1, cell_nodes.shape[1], dtype=np.int32)
    incidence = scipy.sparse.csr_array((np.ones(cell_nodes.size, bool), cell_nodes.ravel(), start))
    return upper_triangle(incidence.T.tocsr() @ incidence)


def upper_triangle(symmetric: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """Its entries on and above the diagonal, with sorted columns, so the diagonal comes first.

    To save memory, `symmetric` is left with only its other triangle.
    """
    # This keeps the lower triangle far sooner than SciPy's tril, and transposing that sorts it.
    rows = np.repeat(np.arange(symmetric.shape[0], dtype=np.int32), np.diff(symmetric.indptr))
    symmetric.data *= symmetric.indices <= rows
    symmetric.eliminate_zeros()
    return symmetric.T.tocsr()


def wall_load(mesh: Mesh, cell_nodes: Ints) -> Floats:
    """The right-hand side for 1 mA that enters evenly through the outer wall."""
    assert mesh.wall is not None
    corners = mesh.points[mesh.wall]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    area = np.linalg.norm(normals, axis=1)
    cell, face = cells_behind(mesh.wall, mesh.cells)
    # On a triangle,
    # the second-order functions of the vertices integrate to 0 and those of the edges to a third.
    edges = cell_nodes[cell, 4:][ON_FACE[face, 4:]]
    return np.bincount(edges, np.repeat(area / area.sum() / 3, 3), minlength=cell_nodes.max() + 1)
