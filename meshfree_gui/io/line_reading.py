"""The ways in for all but points: lines, a grid's cells, and what a file holds."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from meshfree_gui.io import features as vector
from meshfree_gui.io.cloud import ReadOptions
from meshfree_gui.io.errors import FileError, Progress, explained
from meshfree_gui.io.formats import identify
from meshfree_gui.io.formats.format import ReadRequest
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.reading import GUESS_ALL
from meshfree_gui.io.roles import assign_roles
from meshfree_gui.io.table import Table
from meshfree_gui.io.text import names as naming

_GROUPS = frozenset(
    [
        "line",
        "polyline",
        "breakline",
        "fault",
        "ring",
        "polygon",
        "part",
        "segment",
        "string",
        "group",
    ]
)


@dataclass(frozen=True)
class Contents:
    has_points: bool
    """Lines with heights count too, since contours can be fitted."""
    has_lines: bool
    """A table's rows count as points, though `read_lines` will join them up."""
    has_own_points: bool = field(default=True, compare=False)
    """Other than the vertices of its lines."""


def contents_of(
    path: str | Path, options: ReadOptions = GUESS_ALL, progress: Progress | None = None
) -> Contents:
    """What a file holds. Only the formats that can hold lines have to be read for it."""
    path = Path(path)
    with explained(path, "read", progress) as report:
        read = identify(path).read_features
        if read is None:
            return Contents(has_points=True, has_lines=False)
        features = read(ReadRequest(path, options, report))
        has_own_points = bool((features.shapes < vector.Shape.LINE).any())
        return Contents(vector.has_points(features, options), features.has_lines, has_own_points)


def list_layers(path: str | Path) -> tuple[str, ...]:
    """What `ReadOptions.layer` may name: layers, LandXML surfaces or NetCDF variables."""
    path = Path(path)
    with explained(path, "read"):
        layers_of = identify(path).list_layers
        return layers_of(path) if layers_of else ()


def read_cells(path: str | Path) -> tuple[np.ndarray, np.ndarray, str | None]:
    """The rising x and y of the centres of a grid's cells, and its coordinate system."""
    path = Path(path)
    with explained(path, "read") as report:
        read = identify(path).read
        assert read
        table = read(ReadRequest(path, GUESS_ALL, report, first_rows_only=True))
        lines = [np.sort(line) for line in table.centres or ()]
        steps = [np.diff(line) for line in lines if len(line) > 1]
        if not steps or not all(np.ptp(each) < 1e-3 * each.mean() for each in steps):
            raise FileError(
                "This is no grid of even cells in rows from west to east.",
                "Choose a GeoTIFF, ESRI ASCII, Surfer or NetCDF grid that is not rotated.",
            )
    return lines[0], lines[1], table.crs


def read_lines(
    path: str | Path,
    options: ReadOptions = GUESS_ALL,
    progress: Progress | None = None,
    *,
    role: str | None = None,
) -> Lines:
    """Read the polylines and polygons of a GIS or CAD file, or a table of their vertices.

    `role` is "boundaries", "breaklines" or "faults". It chooses among the lines of a file that
    has several sorts, as a LandXML surface or a GeoPackage may.
    """
    path = Path(path)
    with explained(path, "read", progress) as report:
        format = identify(path)
        if format.read_features:
            request = ReadRequest(path, options, report, role=role or "lines")
            lines = vector.as_lines(format.read_features(request), options, role)
        elif format.is_table and format.read:
            lines = _joined_rows(format.read(ReadRequest(path, options, report)), options)
        else:
            raise FileError(
                f"The {format.title} format holds no lines.",
                "Use a shapefile, GeoPackage, GeoJSON, DXF, BLN, LandXML or a table of vertices.",
            )
        report(1.0)
    return replace(lines, sources=(path,))


def _joined_rows(table: Table, options: ReadOptions) -> Lines:
    """A line ends at a row without a vertex, where its name changes, and where it closes."""
    group = _group_column(table, options)
    labels = table.columns[group] if group else np.zeros(len(table))
    notes = [f"Each value of {group} is one line."] if group else []
    if group and options.columns is None:
        names = tuple(name for name in table.names if name != group)
        table = replace(table, columns={n: c for n, c in table.columns.items() if n != group})
        table.names, table.sample = names, ()
    chosen = assign_roles(table, options.columns).chosen[:3]
    if table.has_header and options.columns is None and naming.height_column(chosen[2:]) is None:
        chosen = chosen[:2]
    vertices = np.column_stack([table.columns[name] for name in chosen]).astype(np.float64)
    rows = np.flatnonzero(np.isfinite(vertices[:, :2]).all(axis=1))
    numbers = rows if table.lines is None else table.lines[rows]
    steps = np.diff(numbers)
    # Some files have a blank line after every row.
    is_break = (steps > steps.min(initial=2)) | (labels[rows][1:] != labels[rows][:-1])
    parts, names = [], []
    for run in np.split(rows, np.flatnonzero(is_break) + 1):
        for part in _split_rings(vertices[run]):
            if len(part) > 1:
                parts.append(part if np.isfinite(part).all() else part[:, :2])
                names.append(vector.as_text(labels[run[:1]])[0] if group else str(len(parts)))
    if not parts:
        raise FileError("No two rows make a line.", "Give one vertex on each row, in order.")
    if lone := len(rows) - sum(map(len, parts)):
        notes.append(f"Left out {lone:,} of the vertices, which join no other.")
    return Lines.of(parts, names=tuple(names), crs=table.crs, notes=(*table.notes, *notes))


def _group_column(table: Table, options: ReadOptions) -> str | None:
    """The column that says which line a vertex belongs to: it stays the same for several rows."""
    if len(table.columns) < 3:
        return None
    for name, column in table.columns.items():
        changes = np.diff(column[np.isfinite(column)])
        if 2 * (np.count_nonzero(changes) + 1) > len(changes) + 1:
            continue
        if table.has_header:
            if naming.is_label(name) or _GROUPS.intersection(naming.words(name)):
                return name
        elif name == table.names[0] and options.columns is None:
            counts_up = column[0] in (0, 1) and set(changes) == {0, 1}
            return name if counts_up else None
    return None


def _split_rings(vertices: np.ndarray) -> list[np.ndarray]:
    parts, start, sites = [], 0, vertices[:, :2].tolist()
    for row, site in enumerate(sites):
        if row >= start + 3 and site == sites[start] and row + 2 < len(sites):
            parts.append(vertices[start : row + 1])
            start = row + 1
    return [*parts, vertices[start:]]
