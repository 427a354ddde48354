"""NumPy arrays: rows of points, named fields, or a matrix of heights."""

from tokenize import TokenError

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.errors import FileError, damaged
from meshfree_gui.io.formats.format import Format, ReadRequest
from meshfree_gui.io.table import Table, named, unique_names


def _read(request: ReadRequest) -> Table:
    try:
        # Mapped, so that the header's claim is checked before anything is allocated.
        array = np.load(request.path, mmap_mode="r", allow_pickle=False)
    except (ValueError, TokenError) as error:
        if "object" in str(error):
            raise _not_numbers() from error
        raise damaged("the array is not as its header describes it") from error
    if array.dtype.names:
        fields = {
            name: array[name].ravel() for name in array.dtype.names if not array.dtype[name].shape
        }
        columns = {n: field for n, field in fields.items() if field.dtype.kind in "fiu"}
        table = Table(columns, axes=None)
    else:
        table = _unnamed_table(array)
    limits.require_point_count(len(table))
    table.columns = {name: np.array(c, dtype=np.float64) for name, c in table.columns.items()}
    return table


def _unnamed_table(array: np.ndarray) -> Table:
    if array.dtype.kind not in "fiu":
        raise _not_numbers()
    notes = []
    if array.ndim == 3 and array.shape[0] == 1:
        array = array[0]
    if array.ndim == 1:
        array = array[:, None]
    elif array.ndim == 3 and array.shape[2] in (3, 6):
        array = array.reshape(-1, array.shape[2])
    elif array.ndim != 2:
        raise FileError(
            f"An array of shape {array.shape} is neither points nor a matrix.",
            "Save one point a row, in an array of shape (N, 3).",
        )
    elif array.shape[0] in (2, 3) and array.shape[1] > 9:
        array = array.T
        notes.append("Each column of the array is read as one point.")
    if array.shape[1] > limits.MAX_COLUMNS:
        raise FileError(
            f"The array has more than the limit of {limits.MAX_COLUMNS:,} columns.",
            "Save one point a row.",
        )
    names = unique_names([""] * array.shape[1])
    return Table(named(names, array), axes=None, has_header=False, notes=notes)


def _not_numbers() -> FileError:
    return FileError("The array does not hold real numbers.", "Save it as an array of floats.")


NPY = Format("NumPy array", ".npy", _read, signature=rb"\x93NUMPY", is_table=True)
