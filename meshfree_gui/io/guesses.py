"""Guesses about a table's numbers: marks for a missing value, and a matrix of heights.

−999 is a mark among elevations and a depth among soundings, so a number counts as a mark only
where it stands apart from the rest of its column.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from meshfree_gui.io.errors import FileError
from meshfree_gui.io.table import Table, counted

# Surfer's 1.70141e38, the extremes of float32, GSLIB's 1e21 and their like.
HUGE = 1e20
SELDOM_DATA = re.compile(r"-9{4,}(\.9+)?|-999\.(9+|25)|-3276[78]|-214748364[78]")
OFTEN_DATA = re.compile(r"-99{1,2}|-99\.9+|9{4,}(\.9+)?|999\.9+|32767|65535")

ALWAYS_WIDE = 16


def blank_marks(table: Table, names: Iterable[str], given: Sequence[float] | None) -> None:
    """Replace the marks in these columns by NaN: those given, or else those that are found."""
    for name in names:
        column = table.columns[name]
        extremes = table.finite_ranges.get(name)
        if given is None and extremes and not any(map(_looks_like_mark, extremes)):
            continue
        marks = _find_marks(column) if given is None else given
        if not len(marks):
            continue
        # In the column's own precision, because −999.99 differs between float32 and float64.
        kind = column.dtype if column.dtype.kind == "f" else np.float64
        is_mark = np.isin(column, np.array(marks, dtype=kind))
        if is_mark.any():
            table.columns[name] = np.where(is_mark, np.nan, column)
            table.finite_ranges.pop(name, None)
            table.marks[name] = np.flatnonzero(is_mark)
            listed = " and ".join(f"{mark:.8g}" for mark in marks)
            cells = counted(len(table.marks[name]), "cell")
            table.notes.append(f"In {name}, {listed} is taken to mean no data ({cells}).")


def _find_marks(column: np.ndarray) -> list[float]:
    marks: list[float] = []
    while len(column) and len(marks) < 4:
        low, high = float(np.fmin.reduce(column)), float(np.fmax.reduce(column))
        if np.isinf(low) or np.isinf(high):
            column = column[np.isfinite(column)]
            continue
        found = [value for value in {low, high} if _is_mark(value, column)]
        if not found:
            break
        marks += found
        column = column[~np.isin(column, found)]
    return marks


def _looks_like_mark(value: float) -> bool:
    text = f"{value:.12g}"
    return bool(SELDOM_DATA.fullmatch(text) or OFTEN_DATA.fullmatch(text) or abs(value) >= HUGE)


def _is_mark(extreme: float, column: np.ndarray) -> bool:
    written = float(f"{extreme:.7g}") if column.dtype == np.float32 else extreme
    if not _looks_like_mark(written):
        return False
    is_seldom_data = SELDOM_DATA.fullmatch(f"{written:.12g}") is not None
    others = column[np.isfinite(column) & (column != extreme)]
    if not len(others):
        return is_seldom_data or abs(extreme) >= 1e30
    low, high = float(others.min()), float(others.max())
    gap = max(low - extreme, extreme - high)
    if abs(extreme) >= HUGE:
        return abs(extreme) > 1e6 * float(np.abs(others).min()) and (
            abs(extreme) >= 1e30 or abs(extreme) > 1e6 * max(-low, high)
        )
    if is_seldom_data:
        return gap > 0.05 * (high - low) and gap > 0.02 * abs(extreme)
    stands_apart = gap > 3 * (high - low) and gap > abs(extreme) / 2
    return stands_apart or (extreme == -999 and low >= 0)


def as_matrix(table: Table, forced: bool, no_data: tuple[float, ...] | None) -> Table | None:
    """The table's cells as points, or None if it does not look like a matrix."""
    names = list(table.columns)
    if not forced and (len(names) < 4 or len(table) < 3 or not _has_serial_names(table)):
        return None
    if not forced and not _is_one_quantity(table, names):
        return None
    cells = np.column_stack([table.columns[name] for name in names]).astype(np.float64)
    while cells.shape[1] and np.isnan(cells[:, -1]).all():  # separators at the ends of lines
        cells = cells[:, :-1]
    if min(cells.shape) < 2:
        raise FileError("The table is too small for a matrix.", "Read it as one point a row.")

    if _has_coordinate_margins(cells):
        x, y = np.meshgrid(cells[0, 1:], cells[1:, 0])
        cells, first_row, axes = cells[1:, 1:], 1, ("x", "y", "height")
        where = "x is taken from the first row and y from the first column"
    else:
        cells = cells[:, 1:] if _has_row_labels(table) else cells
        y, x = np.meshgrid(np.arange(cells.shape[1]), np.arange(cells.shape[0]))
        first_row, axes = 0, ("row", "column", "height")
        where = "x counts the rows and y the columns, from 0"
    matrix = replace(
        table,
        columns=dict(zip(axes, (x.ravel(), y.ravel(), cells.ravel()), strict=True)),
        names=axes,
        axes=axes,
        has_header=True,
        lines=None if table.lines is None else table.lines[first_row:].repeat(cells.shape[1]),
        finite_ranges={},
        sample=(),
        ids=None,
        codes=None,
        censored={},
    )
    blank_marks(matrix, ["height"], no_data)
    rows, columns = cells.shape
    matrix.notes.append(f"Read as a matrix of heights, {rows:,} rows by {columns:,}: {where}.")
    matrix.doubtful |= not forced
    return matrix


def _has_serial_names(table: Table) -> bool:
    """Whether the columns have no names, or only V1, V2, V3 and the like."""
    stems = {re.sub(r"\d+", "", name) for name in table.names[1:-1]}
    return not table.has_header or (len(stems) == 1 and table.names[1] not in stems)


def _has_row_labels(table: Table) -> bool:
    first = table.names[0]
    if first not in table.columns:
        return False
    is_unnamed = table.has_header and first == "column 1"
    return is_unnamed and bool(np.all(np.diff(table.columns[first]) == 1))


def _has_coordinate_margins(cells: np.ndarray) -> bool:
    """Whether an empty corner heads a steadily rising or falling first row and first column."""
    margins = (np.diff(cells[0, 1:]), np.diff(cells[1:, 0]))
    return bool(np.isnan(cells[0, 0]) and all(np.all(m > 0) or np.all(m < 0) for m in margins))


def _is_one_quantity(table: Table, names: list[str]) -> bool:
    """Whether neighbouring cells are alike across the columns, as x, y and z are not."""
    if len(names) < len(table.names) - 1:
        return False
    start = max(0, len(table) // 2 - 100)
    cells = np.column_stack([table.columns[name][start : start + 200] for name in names])
    cells = cells.astype(np.float64)
    if np.isnan(table.columns[names[0]][0]) or _has_row_labels(table):
        cells = cells[1:, 1:]
    probe = Table({"cells": cells.ravel()})
    blank_marks(probe, ["cells"], None)
    heights = np.ma.masked_invalid(probe.columns["cells"].reshape(cells.shape))
    if heights.shape[1] < 4 or heights.count() < 9:
        return False
    spread = heights.std()
    across = np.abs(np.ma.diff(heights, axis=1)).mean(axis=0).filled(0)
    if heights.shape[1] >= ALWAYS_WIDE:
        return bool(across[:3].max() <= 2.5 * spread)
    down = np.abs(np.ma.diff(heights, axis=0)).filled(0).mean()
    # A long, narrow table is far more often a list of points.
    is_squarish = len(table) <= 5 * heights.shape[1]
    return bool(is_squarish and across.mean() < 0.8 * spread > down and across.max() < 1.1 * spread)
