"""Meshes as VTK's own objects, and as its XML files. PyVista would take longer to load."""

from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkAbstractArray, vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import (
    VTK_QUADRATIC_TETRA,
    vtkCellArray,
    vtkPolyData,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter, vtkXMLUnstructuredGridWriter

from cordfield.pipeline.analysis.views import VtkMesh


def as_vtk(mesh: VtkMesh) -> vtkPolyData | vtkUnstructuredGrid:
    """It has copies of the arrays."""
    texts, cells = mesh.texts, _cells(mesh)
    if mesh.kind == "tetrahedra":
        data = vtkUnstructuredGrid()
        data.SetCells(VTK_QUADRATIC_TETRA, cells)
    else:
        data = vtkPolyData()
        (data.SetLines if mesh.kind == "lines" else data.SetPolys)(cells)
        # Without this mark, 3D Slicer takes a saved model to be LPS and mirrors it.
        texts = {"SPACE": ["RAS"], **texts}
    points = vtkPoints()
    points.SetData(numpy_to_vtk(mesh.points, deep=True))
    data.SetPoints(points)
    for own, arrays in (
        (data.GetPointData(), mesh.point_data),
        (data.GetCellData(), mesh.cell_data),
    ):
        for name, values in arrays.items():
            own.AddArray(_named(name, values))
        own.SetActiveScalars(next(iter(arrays), None))  # which a viewer shows at first
    for name, words in texts.items():
        data.GetFieldData().AddArray(_named(name, np.array(words)))
    return data


def write_mesh(path: Path, mesh: VtkMesh) -> None:
    """Tetrahedra make a .vtu file, and faces and lines a .vtp file."""
    if mesh.kind == "tetrahedra":
        writer = vtkXMLUnstructuredGridWriter()
        writer.SetDataModeToBinary()
        writer.SetCompressionLevel(1)  # of zlib, as meshio reads no LZ4
    else:
        writer = vtkXMLPolyDataWriter()
        writer.SetCompressorTypeToLZ4()  # zlib is far slower, and gains little on coordinates
    writer.SetInputData(as_vtk(mesh))
    # Python writes the file, since VTK would only print that the disk is full.
    writer.WriteToOutputStringOn()
    writer.Write()
    path.write_text(writer.GetOutputString(), encoding="utf-8")


def _cells(mesh: VtkMesh) -> vtkCellArray:
    counts = np.concatenate([np.full(len(block), block.shape[1]) for block in mesh.blocks])
    starts = np.cumulative_sum(counts, dtype=np.int32, include_initial=True)
    corners = np.concatenate(mesh.blocks, axis=None, dtype=np.int32)
    cells = vtkCellArray()
    cells.SetData(numpy_to_vtk(starts, deep=True), numpy_to_vtk(corners, deep=True))
    return cells


def _named(name: str, values: np.ndarray) -> vtkAbstractArray:
    if values.dtype.kind == "U":
        array = vtkStringArray()
        for text in values.tolist():
            array.InsertNextValue(text)
    else:
        array = numpy_to_vtk(values, deep=True)
    array.SetName(name)
    return array
