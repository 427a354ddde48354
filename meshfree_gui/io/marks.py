"""Points that a file or the user marks as no part of the surface, in whatever format."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from meshfree_gui.io.cloud import ReadOptions
from meshfree_gui.io.errors import NoPoints
from meshfree_gui.io.guesses import blank_marks
from meshfree_gui.io.table import COLOURS, NORMALS, XYZ, Table, counted
from meshfree_gui.io.text.names import height_column

CLASS_TITLES = {
    0: "Never classified",
    1: "Unclassified",
    2: "Ground",
    3: "Low vegetation",
    4: "Medium vegetation",
    5: "High vegetation",
    6: "Building",
    7: "Low noise",
    8: "Model key point",
    9: "Water",
    10: "Rail",
    11: "Road surface",
    12: "Overlap",
    13: "Wire guard",
    14: "Wire conductor",
    15: "Transmission tower",
    16: "Wire connector",
    17: "Bridge deck",
    18: "High noise",
    40: "Sea or river bed",
    41: "Water surface",
}
NOISE = (7, 18)


def class_title(code: int) -> str:
    return CLASS_TITLES.get(code, f"Class {code}")


def none_of_the_classes(present: Iterable[int]) -> NoPoints:
    listed = ", ".join(f"{code} ({class_title(code).lower()})" for code in sorted(present)[:30])
    return NoPoints("No point is of the chosen classes.", f"Choose among {listed}.")


def class_column(table: Table) -> np.ndarray | None:
    """The points' classes, which lidar keeps when it is exported to other formats."""
    return _column(table, "classification", "class")


def _column(table: Table, *titles: str) -> np.ndarray | None:
    # CloudCompare puts "scalar_" before every name.
    bare = {re.sub(r"^scalar_", "", name.lower()): name for name in table.columns}
    return next((table.columns[bare[title]] for title in titles if title in bare), None)


def keep_classes(table: Table, wanted: Sequence[int]) -> None:
    classes = class_column(table)
    assert classes is not None
    is_wanted = np.isin(classes, wanted)
    if len(table) and not is_wanted.any():
        raise none_of_the_classes(map(int, np.unique(classes[np.isfinite(classes)])))
    table.leave_out(~is_wanted)
    table.notes.append(f"The chosen classes hold {is_wanted.sum():,} of {len(table):,} points.")


def obey_flags(table: Table, options: ReadOptions) -> None:
    """Leave out withheld points, which LAS defines as deleted, and name or drop the noise."""
    flags = _column(table, "withheld", "withheld_flag")
    if flags is not None and (count := table.leave_out(flags == 1)):
        table.notes.append(f"Left out {counted(count, 'point')} that the file marks as withheld.")
    if options.drop_noise:
        if (classes := class_column(table)) is not None:
            count = table.leave_out(np.isin(classes, NOISE))
            table.notes.append(f"Left out {counted(count, 'point')} classed as noise (7 and 18).")
    # A column that is only called "class" need not hold lidar's classes.
    elif options.classes is None and (classes := _column(table, "classification")) is not None:
        read = classes if table.left_out is None else classes[~table.left_out]
        counts = {code: np.count_nonzero(read == code) for code in NOISE}
        if listed := " and ".join(
            f"{counted(int(count), 'point')} of class {code} ({class_title(code).lower()})"
            for code, count in counts.items()
            if count
        ):
            table.offer(f"The file holds noise: {listed}.", "Drop the noise", drop_noise=True)


def offer_heights(table: Table) -> None:
    """Where z is zero throughout and another column is named as a height, offer that one."""
    if not len(table) or table.columns["z"].any():
        return
    others = [name for name in table.columns if name not in XYZ + NORMALS + COLOURS]
    if (place := height_column(others)) is not None:
        name = others[place]
        note = f"Every z is 0, and “{name}” may hold the heights."
        table.offer(note, f"Fit {name}", columns=("x", "y", name))


def blank_given_marks(table: Table, options: ReadOptions) -> None:
    """Apply the no-data option where the format fixes x and y: to heights and measurements."""
    assert table.axes
    assert options.no_data
    named = {name.casefold() for name in options.columns or ()}
    named |= {name.casefold() for place, name in enumerate(table.names, 1) if str(place) in named}
    for name, column in list(table.columns.items()):
        is_measured = column.dtype.kind == "f" or name.casefold() in named
        if name == table.axes[-1] or (is_measured and name not in table.axes + COLOURS + NORMALS):
            marks = [_as_held(mark, column, table.scales.get(name)) for mark in options.no_data]
            blank_marks(table, [name], [mark for mark in marks if mark is not None])


def _as_held(mark: float, column: np.ndarray, scaling: tuple[float, float] | None) -> float | None:
    """The column's own number for a mark, which is given as scaled or, failing that, as stored."""
    if scaling is None:
        return mark
    scale, offset = scaling
    for value in (mark, mark * scale + offset):
        # Scaling rounds: −9999 × 0.1 is not the double nearest to −999.9.
        is_mark = np.abs(column - value) <= max(1e-4 * abs(scale), 1e-12 * abs(value))
        if is_mark.any():
            return float(column[is_mark.argmax()])
    return None
