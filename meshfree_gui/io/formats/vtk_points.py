"""From a VTK data set to a table: its points, their arrays, and which of them are blanked."""

from itertools import product
from typing import Any

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.cloud import ReadOptions
from meshfree_gui.io.errors import damaged
from meshfree_gui.io.guesses import blank_marks
from meshfree_gui.io.table import COLOURS, NORMALS, XYZ, Table, counted, named, unique_names
from meshfree_gui.io.text.names import height_column

GHOSTS, HIDDEN_POINT, HIDDEN_CELL = "vtkGhostType", 2, 32
# Zero in these marks a point that a probe missed, or that PLOT3D blanked.
MASKS = ("vtkValidPointMask", "IBlank")
_GRIDS = ("vtkImageData", "vtkRectilinearGrid", "vtkStructuredGrid")


def extract(data: Any) -> dict[str, np.ndarray]:
    """Arrays for `as_table`: "names", "hidden", "is_grid", and the columns by their numbers."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    limits.require_point_count(data.GetNumberOfPoints())
    is_grid = any(map(data.IsA, _GRIDS))
    columns, hidden = {}, np.zeros(0, bool)
    if data.GetNumberOfPoints():
        if not data.IsA("vtkPointSet"):
            data = _with_explicit_points(data)
        points = vtk_to_numpy(data.GetPoints().GetData()).astype(np.float64)
        arrays, hidden = _arrays(data.GetPointData(), len(points), HIDDEN_POINT)
        if is_grid:
            nodes = tuple(np.diff(data.GetExtent())[::2][::-1] + 1)
            of_cells, is_cell_hidden = _arrays(
                data.GetCellData(), data.GetNumberOfCells(), HIDDEN_CELL
            )
            if of_cells and not arrays and _flat_axis(points.T) is not None:  # as GDAL's rasters
                corners = _corners(nodes)
                points = sum(points[corner] for corner in corners) / len(corners)
                arrays, hidden = of_cells, is_cell_hidden | hidden[corners].any(axis=0)
            elif is_cell_hidden.any():
                hidden |= ~np.isin(np.arange(len(points)), _corners(nodes)[:, ~is_cell_hidden])
        names = unique_names([*XYZ, *arrays])
        columns = dict(zip(names, [*points.T, *arrays.values()], strict=True))
    return {str(place): column for place, column in enumerate(columns.values())} | {
        "names": np.array(list(columns), str),
        "hidden": hidden,
        "is_grid": np.array(is_grid),
    }


def as_table(saved: Any, options: ReadOptions) -> Table:
    table = Table({name: saved[str(place)] for place, name in enumerate(saved["names"].tolist())})
    if count := table.leave_out(saved["hidden"]):
        table.notes.append(f"Left out {counted(count, 'point')} that the file marks as blanked.")
    if len(table) and options.columns is None:
        heights = _take_heights(table, bool(saved["is_grid"]))
        if heights and options.no_data is None:  # VTK has no way to declare a mark
            blank_marks(table, [heights], None)
    return table


def _take_heights(table: Table, is_grid: bool) -> str | None:
    """A terrain is often kept flat, with its heights in an array, and only raised to be drawn."""
    flat = _flat_axis([table.columns[name] for name in XYZ])
    arrays = [name for name in table.columns if name not in XYZ + NORMALS + COLOURS]
    if not is_grid:
        is_in_plan = flat == 2 and not table.columns["z"][0]
        arrays = [name for name in arrays if is_in_plan and np.ptp(table.columns[name]) != 0]
    if flat is None or not arrays:
        return None
    place = height_column(arrays)
    heights = arrays[place or 0]
    table.axes = (*(name for name in XYZ if name != XYZ[flat]), heights)
    table.notes.append(f"All points have one {XYZ[flat]}, so “{heights}” is taken as the height.")
    table.doubtful = place is None and len(arrays) > 1
    return heights


def _flat_axis(coordinates: Any) -> int | None:
    """The one axis along which the points do not extend."""
    flat = [axis for axis, column in enumerate(coordinates) if np.ptp(column) == 0]
    return flat[0] if len(flat) == 1 else None


def _corners(nodes: tuple[int, ...]) -> np.ndarray:
    """(corners, cells): the numbers of the nodes round each cell of a grid."""
    numbers = np.arange(np.prod(nodes)).reshape(nodes).squeeze()
    sides = product((slice(-1), slice(1, None)), repeat=numbers.ndim)
    return np.array([numbers[side].ravel() for side in sides])


def _arrays(attached: Any, count: int, hidden_bit: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns, with the active scalars first, and which rows are blanked."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    columns, hidden = dict[str, np.ndarray](), np.zeros(count, bool)
    arrays = filter(None, map(attached.GetArray, range(attached.GetNumberOfArrays())))
    for array in sorted(arrays, key=lambda array: array is not attached.GetScalars()):
        if array.IsA("vtkBitArray"):  # NumPy has no such type
            continue
        label, values = array.GetName(), np.array(vtk_to_numpy(array))
        name = label if isinstance(label, str) and label else "value"
        if len(values) != count:
            raise damaged(f"its array “{name}” has not one value for each point or cell")
        if values.ndim == 1 and name == GHOSTS:
            hidden |= values.astype(np.uint8) & hidden_bit > 0
        elif values.ndim == 1 and name in MASKS:
            hidden |= values == 0
        elif values.ndim == 1:
            columns.setdefault(name, values)
        elif values.shape[1] == 3 and (array is attached.GetNormals() or name.lower() == "normals"):
            columns |= named(NORMALS, values)
        elif values.shape[1] in (3, 4) and values.dtype == np.uint8:
            columns |= named(COLOURS, values[:, :3])
    return columns, hidden


def _with_explicit_points(grid: Any) -> Any:
    from vtkmodules import vtkFiltersGeneral

    kind = "ImageData" if grid.IsA("vtkImageData") else "RectilinearGrid"
    converter = getattr(vtkFiltersGeneral, f"vtk{kind}ToPointSet")()
    converter.SetInputData(grid)
    converter.Update()
    return converter.GetOutput()
