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
from meshfree_gui.io.vertex_tables import lines_in_table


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
            lines = lines_in_table(format.read(ReadRequest(path, options, report)), options)
        else:
            raise FileError(
                f"The {format.title} format holds no lines.",
                "Use a shapefile, GeoPackage, GeoJSON, DXF, BLN, LandXML or a table of vertices.",
            )
        report(1.0)
    return replace(lines, sources=(path,))
