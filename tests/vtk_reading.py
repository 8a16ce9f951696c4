"""A run's frames as VTK's own readers see them."""

from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOHDF import vtkHDFReader
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

from fastdyn.results.vtk import read_series


def _updated(reader, path, time=None):
    reader.SetFileName(str(path))
    reader.Update() if time is None else reader.UpdateTimeStep(time)
    grid = reader.GetOutputDataObject(0)
    sections = grid.GetPointData(), grid.GetCellData()
    return grid, {
        each.GetArrayName(k): vtk_to_numpy(each.GetArray(k)).copy()
        for each in sections
        for k in range(each.GetNumberOfArrays())
    }


def frames_by_vtk(folder):
    """The time, the grid and the arrays of each."""
    if (folder / "fields.pvd").exists():
        return [
            (time, *_updated(vtkXMLGenericDataObjectReader(), path))
            for time, path in read_series(folder / "fields.pvd")
        ]
    reader, path = vtkHDFReader(), folder / "fields.vtkhdf"
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()) or [0.0]
    return [(time, *_updated(reader, path, time)) for time in times]
