"""What a read is asked for, and the cloud that it gives, with its coordinate system."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, final

import numpy as np

from meshfree_gui.io.crs import crs_code, system_of
from meshfree_gui.io.lines import Lines


@dataclass(frozen=True)
class ReadOptions:
    """Overrides of the reader's guesses. None leaves a choice to the reader."""

    columns: tuple[str, ...] | None = None
    """Names or 1-based numbers: two for a curve, three for points, a fourth for their values."""
    classes: tuple[int, ...] | None = None
    """The lidar classes to keep."""
    separator: str | None = None
    """One character. A space stands for any run of spaces and tabs."""
    decimal: str | None = None
    encoding: str | None = None
    no_data: tuple[float, ...] | None = None
    """The numbers that mark a missing value. An empty tuple makes every number data."""
    matrix: bool | None = None
    """Whether a table is a matrix of heights rather than one point a row."""
    sheet: str | None = None
    """A workbook's sheet, by name or 1-based number."""
    drop_noise: bool | None = None
    """Whether to leave out lidar's classes of noise, 7 and 18."""
    axis_order: str | None = None
    """Of a table without names: "en" if the easting comes first, "ne" if the northing does."""
    non_detects: str | None = None
    """What stands in for a value such as <0.5 in a table."""
    crs: str | None = None
    """The system that the files are in: a code such as "EPSG:32617", or WKT."""
    to_crs: str | None = None
    """The system into which the points are reprojected."""
    xy_unit: str | None = None
    """The unit of x and y, where they have no system: a length, or "degree"."""
    z_unit: str | None = None
    """The unit that the heights are in, such as "m", "ft" or "us-ft"."""
    depths: bool | None = None
    """Whether z counts downward, so that its sign is changed to make heights."""
    layer: str | None = None
    """A GeoPackage's or DXF's layer, LandXML's surface or NetCDF's variable, by name or number."""
    join_codes: tuple[str, ...] | None = None
    """Those of the points that are joined into breaklines, such as ("TOP", "TOE")."""


@dataclass(frozen=True)
class Offer:
    """Another way to read a file, which the window applies in one click."""

    note: str
    """Why it is offered. This is also one of the cloud's notes."""
    title: str
    """A few words, as on a button."""
    changes: Mapping[str, Any]
    """To the `ReadOptions`."""


@final
@dataclass(frozen=True, eq=False)
class Cloud:
    """Points in the file's own coordinates, with what else the file says about them."""

    points: np.ndarray
    """(N, 3) float64, all finite. A curve is (N, 2)."""
    names: tuple[str, ...] = ("x", "y", "z")
    values: np.ndarray | None = None
    """(N,) float64, all finite: the fourth chosen column."""
    normals: np.ndarray | None = None
    """(N, 3) float64 as stored, so of any length. A missing normal is zero."""
    colours: np.ndarray | None = None
    """(N, 3) uint8."""
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Every numeric column, (N,) in the file's own number type. A missing value is NaN."""
    skipped: int = 0
    skipped_rows: tuple[tuple[int, str], ...] = ()
    """(line number, reason) for the first of them. Formats without lines count records from 1."""
    notes: tuple[str, ...] = ()
    doubtful: bool = False
    """Whether the reading rests on a guess that is worth confirming."""
    crs: str | None = None
    """An authority's code such as "EPSG:32617", or WKT."""
    sources: tuple[Path, ...] = ()
    value_name: str | None = None
    offers: tuple[Offer, ...] = ()
    ids: np.ndarray | None = None
    """(N,) str: the points' names or numbers."""
    codes: np.ndarray | None = None
    """(N,) str: their descriptions."""
    ignored: int = 0
    """The number of rows that were never meant as points, such as comments."""
    xy_unit: str | None = None
    z_unit: str | None = None
    """Such as "m", "us-ft" or "degree", where the file states them apart from its system."""
    lines: Mapping[str, Lines] = field(default_factory=dict)
    """Those that the file holds beside its points, by role: "breaklines" or "boundaries"."""


def parse_crs(crs: str | None) -> tuple[Any, tuple[str, ...]]:
    """rasterio's form of a coordinate system, or None, and a note if it had to be left out."""
    if not crs:
        return None, ()
    if (system := system_of(crs)) is None:
        return None, ("The coordinate system is not understood, and is left out.",)
    import rasterio

    # Only codes and WKT: GDAL would also take the name of a file or an address.
    with rasterio.Env():
        if re.fullmatch(r"EPSG:[\d+]+", code := crs_code(crs) or ""):
            return rasterio.CRS.from_user_input(code), ()
        return rasterio.CRS.from_wkt(system.whole.to_wkt()), ()
