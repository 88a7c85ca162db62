from cordfield.data.arrays import Floats, Ints

source_digest: str

def walk(
    vertices: Floats, cells: Ints, neighbours: Ints, points: Floats, cell: Ints, weights: Floats, /
) -> None: ...
def interpolate(
    cell_nodes: Ints,
    potentials: Floats,
    cell: Ints,
    weights: Floats,
    sampled: Floats,
    contacts: int,
    /,
) -> None: ...
