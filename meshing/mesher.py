"""What gmsh does for us: triangulate a polygon, and fill closed surfaces with tetrahedra.

This is all that gmsh's child process imports, so it needs only NumPy.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import pairwise
from queue import SimpleQueue
from typing import Any

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.threads import thread_count
from cordfield.meshing.child import Child

_ALGORITHMS = {"delaunay": 1, "hxt": 10}
_FRONTAL_DELAUNAY = 6  # gmsh's number for that algorithm
_TRIANGLE, _TETRAHEDRON = 2, 4  # and for those elements
_MOST_CHILDREN = 2  # the epidural space takes as long as all other regions

type Meshed = tuple[Floats, Ints]  # the added points, and the triangles or cells


@dataclass(frozen=True, eq=False)
class SizeTable:
    """The size of the triangles at each point of a plane, from the nearest entry."""

    sizes: Floats  # (rows along y, columns along x)
    first_y: float = 0.0  # the first x is 0
    rows_per_mm: float = 1.0
    columns_per_mm: float = 1.0

    def __call__(self, x: float, y: float) -> float:
        rows, columns = self.sizes.shape
        row = min(max(round((y - self.first_y) * self.rows_per_mm), 0), rows - 1)
        return self.sizes.item(row, min(max(round(x * self.columns_per_mm), 0), columns - 1))


@dataclass(frozen=True)
class Mesher:
    """`triangulate` and `fill` in child processes, because gmsh can abort or hang."""

    _pool: ThreadPoolExecutor  # with a thread for each child
    _idle: SimpleQueue[Child]
    _limit_s: float  # for each call

    def triangulate(self, loops: Sequence[Floats], size: SizeTable | None = None) -> Meshed:
        return self._call(triangulate, loops, size)

    def start_fill(self, points: Floats, shells: Sequence[Ints], algorithm: str) -> Future[Meshed]:
        return self._pool.submit(self._call, fill, points, shells, algorithm)

    def _call(self, function: Callable[..., Meshed], *arguments: object) -> Meshed:
        child = self._idle.get()
        try:
            return child.call(function, arguments, self._limit_s)
        finally:
            self._idle.put(child)


@contextmanager
def start_mesher(limit_s: float) -> Iterator[Mesher]:
    count = min(thread_count(), _MOST_CHILDREN)
    # The children are closed first, so that the pool does not wait for their work.
    with ThreadPoolExecutor(count) as pool, ExitStack() as children:
        idle: SimpleQueue[Child] = SimpleQueue()
        for _ in range(count):
            idle.put(children.enter_context(Child()))
        yield Mesher(pool, idle, limit_s)


@contextmanager
def _model(**options: float) -> Iterator[Any]:
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        # More threads would make the mesh differ from run to run.
        gmsh.option.setNumber("General.NumThreads", 1)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh.model
    finally:
        gmsh.finalize()


def _collect(model: Any, given_tags: Ints, element_type: int, corners: int) -> Meshed:
    """The nodes that gmsh added, and elements that number the given nodes first."""
    tags, coordinates, _ = model.mesh.getNodes()
    index = np.full(int(tags.max()) + 1, -1)
    index[given_tags] = np.arange(len(given_tags))
    added = index[tags] < 0
    index[tags[added]] = len(given_tags) + np.arange(added.sum())
    _, element_nodes = model.mesh.getElementsByType(element_type)
    return coordinates.reshape(-1, 3)[added], index[element_nodes].reshape(-1, corners)


def triangulate(
    loops: Sequence[Floats],
    size: Callable[[float, float], float] | None = None,
) -> Meshed:
    """Triangulate the first loop (n, 2) less the others, keeping their edges whole.

    Returns the added points, and triangles that index the loops' points followed by the added ones.
    Without `size`, sizes are interpolated from the edges.
    """
    with _model(
        Algorithm=_FRONTAL_DELAUNAY,
        MeshSizeFromPoints=0,
        MeshSizeExtendFromBoundary=size is None,
    ) as model:
        corners, outlines = [], []
        for loop in loops:
            points = [model.geo.addPoint(x, y, 0) for x, y in loop]
            lines = [model.geo.addLine(start, end) for start, end in pairwise([*points, points[0]])]
            for line in lines:
                model.geo.mesh.setTransfiniteCurve(line, 2)
            outlines.append(model.geo.addCurveLoop(lines))
            corners += points
        model.geo.addPlaneSurface(outlines)
        model.geo.synchronize()
        if size is not None:
            model.mesh.setSizeCallback(lambda _dim, _tag, x, y, _z, _size: size(x, y))
        model.mesh.generate(2)
        given = np.array([model.mesh.getNodes(0, corner)[0][0] for corner in corners])
        added, triangles = _collect(model, given, _TRIANGLE, 3)
    return added[:, :2], triangles


def fill(points: Floats, shells: Sequence[Ints], algorithm: str) -> Meshed:
    """Fill the first closed surface less the others, with cells as large as their triangles.

    Returns the added points, and cells that index `points` followed by the added ones.
    """
    used = np.unique(np.concatenate(shells))
    with _model(Algorithm3D=_ALGORITHMS[algorithm], MeshSizeFromPoints=0, Renumber=0) as model:
        surfaces = [model.addDiscreteEntity(2) for _ in shells]
        for surface, triangles in zip(surfaces, shells, strict=True):
            nodes = np.unique(triangles)
            model.mesh.addNodes(2, surface, np.searchsorted(used, nodes) + 1, points[nodes].ravel())
            tags = np.searchsorted(used, triangles).ravel() + 1
            model.mesh.addElementsByType(surface, _TRIANGLE, [], tags)
        model.geo.addVolume([model.geo.addSurfaceLoop([surface]) for surface in surfaces])
        model.geo.synchronize()
        model.mesh.generate(3)
        added, cells = _collect(model, np.arange(len(used)) + 1, _TETRAHEDRON, 4)
    return added, np.concatenate([used, len(points) + np.arange(len(added))])[cells]
