"""Lines from a plain table that has one vertex on each row."""

from dataclasses import replace

import numpy as np

from meshfree_gui.io.cloud import ReadOptions
from meshfree_gui.io.errors import FileError
from meshfree_gui.io.features import as_text
from meshfree_gui.io.guesses import blank_marks
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.metric import unit_in_names
from meshfree_gui.io.roles import assign_roles
from meshfree_gui.io.survey import arrange_axes
from meshfree_gui.io.table import Table
from meshfree_gui.io.text import names as naming
from meshfree_gui.io.units import unit_in_name

_FEWEST_NUMBERED = 5  # rows; the x of a square's four corners may well be 0, 0, 1, 1


def lines_in_table(table: Table, options: ReadOptions) -> Lines:
    """A line ends at a row without a vertex, where its name changes, and where it closes."""
    group = _group_column(table, options)
    labels = _labels(table, group)
    if group and options.columns is None:
        columns = {name: column for name, column in table.columns.items() if name != group}
        names = tuple(name for name in table.names if name != group)
        table = replace(table, columns=columns, names=names, sample=(), ids=None, id_column=None)
        table.notes.append(f"Each value of {group} is one line.")
    chosen = _coordinates(table, options)
    vertices = np.column_stack([table.columns[name] for name in chosen]).astype(np.float64)
    rows = np.flatnonzero(np.isfinite(vertices[:, :2]).all(axis=1))
    steps = np.diff(rows if table.lines is None else table.lines[rows])
    # Some files have a blank line after every row.
    is_break = (steps > steps.min(initial=2)) | (labels[rows][1:] != labels[rows][:-1])
    parts, titles = list[np.ndarray](), list[str]()
    for run in np.split(rows, np.flatnonzero(is_break) + 1):
        for part in _split_rings(vertices[run]):
            if len(part) > 1:
                parts.append(part if np.isfinite(part).all() else part[:, :2])
                titles.append(str(labels[run[0]] or len(parts)))
    if not parts:
        raise FileError("No two rows make a line.", "Give one vertex on each row, in order.")
    if lone := len(rows) - sum(map(len, parts)):
        table.notes.append(f"Left out {lone:,} of the vertices, which join no other.")
    across, up = unit_in_names(*chosen[:2]), unit_in_name(chosen[-1]) if chosen[2:] else None
    return Lines.of(
        parts,
        names=tuple(titles),
        crs=table.crs,
        notes=tuple(table.notes),
        xy_unit=table.xy_unit or (across.name if across else None),
        z_unit=table.z_unit or (up.name if up else None),
    )


def _coordinates(table: Table, options: ReadOptions) -> tuple[str, ...]:
    """Guessed as those of points are, so that two files from one survey agree."""
    if table.axes is None:
        arrange_axes(table, options, None if len(table.columns) > 2 else 2)
    chosen = assign_roles(table, options.columns).chosen[:3]
    if table.has_header and options.columns is None and naming.height_column(chosen[2:]) is None:
        chosen = chosen[:2]
    blank_marks(table, chosen, options.no_data)
    return chosen


def _labels(table: Table, group: str | None) -> np.ndarray:
    """The name of the line that each row belongs to, or empty text throughout."""
    if group:
        return np.array(as_text(table.columns[group]))
    texts = [table.codes] if table.id_column in table.columns else [table.ids, table.codes]
    found = (words for words in texts if words is not None and _is_in_runs(words))
    return next(found, np.full(len(table), ""))


def _is_in_runs(column: np.ndarray) -> bool:
    return 2 * (int(np.count_nonzero(column[1:] != column[:-1])) + 1) <= len(column)


def _group_column(table: Table, options: ReadOptions) -> str | None:
    """The column of numbers that says which line a vertex belongs to."""
    if len(table.columns) < 3:
        return None
    for name, column in table.columns.items():
        if not _is_in_runs(column := column[np.isfinite(column)]):
            continue
        if table.has_header:
            if naming.is_label(name) or naming.names_a_line(name):
                return name
        elif name == table.names[0] and options.columns is None:
            counts_up = column[0] in (0, 1) and set(np.diff(column)) == {0, 1}
            return name if counts_up and len(column) >= _FEWEST_NUMBERED else None
    return None


def _split_rings(vertices: np.ndarray) -> list[np.ndarray]:
    parts, start, sites = [], 0, vertices[:, :2].tolist()
    for row, site in enumerate(sites):
        if row >= start + 3 and site == sites[start] and row + 2 < len(sites):
            parts.append(vertices[start : row + 1])
            start = row + 1
    return [*parts, vertices[start:]]
