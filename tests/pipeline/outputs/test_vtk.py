"""Our VTK files, as VTK's own readers see them."""

import numpy as np
import pytest
import pyvista

from cordfield.pipeline.analysis.shapes import grid_surface
from cordfield.pipeline.analysis.views import VtkMesh
from cordfield.pipeline.outputs.vtk_files import write_mesh


def test_lines_of_two_lengths_keep_their_points_arrays_and_texts(tmp_path):
    points = np.asfortranarray(np.arange(21.0).reshape(7, 3))
    arrays = {"part": np.array([-1, 0, 2], np.int8), "threshold": np.array([1.5, np.nan, 3])}
    texts = {"SPACE": ["RAS"], "units": ["V per pole", "mA"]}
    blocks = np.array([[0, 1], [3, 2]]), np.array([[4, 5, 6]])
    lines = VtkMesh(points, "lines", blocks, cell_data=arrays, texts={"units": texts["units"]})
    write_mesh(tmp_path / "a.vtp", lines)

    read = pyvista.read(tmp_path / "a.vtp")
    np.testing.assert_array_equal(read.points, points)
    assert read.lines.tolist() == [2, 0, 1, 2, 3, 2, 3, 4, 5, 6]
    for name, values in arrays.items():
        np.testing.assert_array_equal(read.cell_data[name], values)
    assert {name: list(read.field_data[name]) for name in texts} == texts


def test_a_grid_has_its_area_and_is_marked_as_ras(tmp_path):
    write_mesh(tmp_path / "a.vtp", grid_surface(np.mgrid[:3, :4, :1].reshape(3, 3, 4).T))
    read = pyvista.read(tmp_path / "a.vtp")
    assert read.area == pytest.approx(2 * 3)
    assert list(read.field_data["SPACE"]) == ["RAS"]


@pytest.mark.parametrize("kind", ["faces", "tetrahedra"])
def test_a_mesh_that_cannot_be_written_is_an_error(kind, tmp_path):
    mesh = VtkMesh(np.eye(10, 3), kind, [np.arange(10)[None]])
    with pytest.raises(FileNotFoundError):
        write_mesh(tmp_path / "missing" / "a.vtu", mesh)


def test_the_middle_nodes_are_where_vtk_expects_them(demo):
    field = pyvista.read(demo / "field.vtu")
    for number in range(0, field.n_cells, 5000):
        cell = field.get_cell(number)
        assert cell.type == pyvista.CellType.QUADRATIC_TETRA
        for edge in cell.edges:
            first, second, middle = edge.points
            assert middle == pytest.approx((first + second) / 2, abs=1e-4)
