"""The ways out. Each checks what it is given, and hands it to the format that the name ends in."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.atomic import atomic_path
from meshfree_gui.io.cloud import parse_crs
from meshfree_gui.io.errors import FileError, Progress, explained
from meshfree_gui.io.formats import find_writer
from meshfree_gui.io.formats.format import (
    AttributedMesh,
    ContourLines,
    ContourMap,
    Notes,
    Raster,
    Tin,
)
from meshfree_gui.io.formats.records import write_rows
from meshfree_gui.io.side_files import remove_stale


def write_mesh(
    path: str | Path,
    vertices: np.ndarray,
    faces: np.ndarray,
    attributes: Mapping[str, np.ndarray] | None = None,
    colours: np.ndarray | None = None,
    progress: Progress | None = None,
) -> Notes:
    """Write a mesh, and return notes on what the format could not hold as given.

    `attributes` are (V,) arrays. `colours` is (V, 3): integers to 255, or floats to 1.
    """
    path = Path(path)
    with explained(path, "written", progress) as report:
        write = find_writer(path, lambda f: f.write_mesh, "meshes")
        mesh = _checked_mesh(vertices, faces, attributes or {}, colours)
        with atomic_path(path) as temporary, temporary.open("wb") as stream:
            notes = write(stream, mesh, report)
            report(1.0)
    return notes


def write_tin(path: str | Path, tin: Tin, progress: Progress | None = None) -> Notes:
    """Write a height field as a surveyor's surface, with its system, units and breaklines."""
    path = Path(path)
    with explained(path, "written", progress) as report:
        write = find_writer(path, lambda f: f.write_tin, "surveyed surfaces")
        mesh = _checked_mesh(tin.vertices, tin.faces, {}, None)
        with atomic_path(path) as temporary, temporary.open("wb") as stream:
            return write(stream, replace(tin, vertices=mesh.vertices, faces=mesh.faces), report)


def _checked_mesh(
    vertices: np.ndarray,
    faces: np.ndarray,
    attributes: Mapping[str, np.ndarray],
    colours: np.ndarray | None,
) -> AttributedMesh:
    vertices, faces = np.asarray(vertices, dtype=np.float64), np.asarray(faces, dtype=np.int64)
    if not faces.size:
        raise FileError("The surface has no triangles.", "Widen its footprint or refine it.")
    attributes = {name: np.asarray(v, dtype=np.float64) for name, v in attributes.items()}
    if colours is not None:
        colours = np.asarray(colours)[:, :3]
        if colours.dtype.kind == "f":
            colours = np.rint(255 * np.nan_to_num(colours))
        colours = colours.clip(0, 255).astype(np.uint8)
    if not (
        vertices.shape[1:] == faces.shape[1:] == (3,)
        and 0 <= faces.min() <= faces.max() < len(vertices)
        and all(values.shape == (len(vertices),) for values in attributes.values())
        and (colours is None or colours.shape == vertices.shape)
        and np.isfinite(vertices).all()
    ):
        raise FileError(
            "The mesh's arrays do not fit together.",
            "Give finite vertices, triangles that index them, and one attribute value a vertex.",
        )
    return AttributedMesh(vertices, faces, attributes, colours)


def write_grid(
    path: str | Path,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    crs: str | None = None,
    progress: Progress | None = None,
    *,
    unit: str | None = None,
) -> Notes:
    """Write heights `z` (len(y), len(x)) at evenly spaced cell centres. NaN is no data."""
    path = Path(path)
    with explained(path, "written", progress) as report:
        write = find_writer(path, lambda f: f.write_grid, "grids")
        x, y = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
        if np.shape(z) != (len(y), len(x)) or np.size(z) < 2:
            raise FileError(
                "The heights do not fill a grid.", "Give one row for each y, and two cells or more."
            )
        limits.require_grid_size(len(x), len(y))
        dx, dy = _spacing(x), _spacing(y)
        heights = np.where(np.isfinite(z), np.asarray(z, dtype=np.float64), np.nan)
        heights = heights[:: -1 if dy > 0 else 1, :: -1 if dx < 0 else 1]
        dx, dy = abs(dx or dy), abs(dy or dx)
        system, notes = parse_crs(crs)
        west, south = float(x.min()) - dx / 2, float(y.min()) - dy / 2
        raster = Raster(heights, west, south, dx, dy, system, unit)
        return notes + write(path, raster, report) + remove_stale(path)


def _spacing(centres: np.ndarray) -> float:
    if len(centres) == 1:
        return 0.0
    step = float(centres[-1] - centres[0]) / (len(centres) - 1)
    if not np.all(np.abs(np.diff(centres) - step) < 1e-3 * abs(step)):
        raise FileError("The grid is not evenly spaced.", "Choose one cell size.")
    return step


def write_contours(
    path: str | Path,
    lines: ContourLines,
    crs: str | None = None,
    progress: Progress | None = None,
    *,
    interval: float | None = None,
) -> Notes:
    """Write (level, (n, 2) points) lines. A line is closed if it ends where it began.

    With the `interval` between the levels, index lines are marked, and a DXF labels them.
    """
    path = Path(path)
    with explained(path, "written", progress) as report:
        write = find_writer(path, lambda f: f.write_contours, "contours")
        lines = [(float(z), np.asarray(xy, dtype=np.float64)) for z, xy in lines if len(xy) > 1]
        if not all(xy.shape[1:] == (2,) and np.isfinite(xy + z).all() for z, xy in lines):
            raise FileError("A contour is not a line of finite x and y.", "Split it at its gaps.")
        with atomic_path(path) as temporary, temporary.open("wb") as stream:
            notes = write(stream, ContourMap(lines, crs, interval), report)
        notes += remove_stale(path)
    return notes if lines else (*notes, "There are no contours at these levels.")


def write_table(
    path: str | Path,
    names: Sequence[str],
    rows: np.ndarray,
    progress: Progress | None = None,
    *,
    labels: Mapping[str, Iterable[str]] | None = None,
) -> None:
    """Write a header, then `rows` (M, k) at full precision. A missing value is `nan`.

    `labels` are columns of text, by name, which follow the numbers.
    """
    path = Path(path)
    with explained(path, "written", progress) as report, atomic_path(path) as temporary:
        rows = np.asarray(rows, dtype=np.float64)
        if rows.ndim != 2 or rows.shape[1] != len(names):
            raise FileError("The rows do not match the names.", "Give one name for each column.")
        separator = "\t" if path.suffix.lower() == ".tsv" else ","
        words = [list(map(inert, column)) for column in (labels or {}).values()]
        if any(len(column) != len(rows) for column in words):
            raise FileError("The labels do not match the rows.", "Give one for each row.")
        text = io.StringIO()
        writer = csv.writer(text, delimiter=separator, lineterminator="\n")
        writer.writerow(map(inert, [*names, *(labels or ())]))
        for row, cells in enumerate(zip(*words, strict=True)):
            if row % 10_000 == 0:
                report(row / len(rows))
            writer.writerow([*rows[row].tolist(), *cells])
        with temporary.open("wb") as stream:
            stream.write(text.getvalue().encode())
            if not words:
                write_rows(stream, separator.join(["%r"] * len(names)) + "\n", rows, report)


def inert(name: str) -> str:
    """A name that a spreadsheet will show as text, and not run as a formula."""
    name = " ".join(name.split())
    # Pasted text loses a leading quote, and what follows it would then lead.
    return f"'{name}" if name.lstrip('" ').startswith(("=", "+", "-", "@")) else name
