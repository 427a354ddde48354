"""The record that describes a format, and what its reader and writers are given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from meshfree_gui.io.cloud import ReadOptions
from meshfree_gui.io.errors import Progress
from meshfree_gui.io.features import Features, as_table
from meshfree_gui.io.table import Table

Notes = tuple[str, ...]
ContourLines = Sequence[tuple[float, np.ndarray]]


@dataclass(frozen=True)
class ReadRequest:
    path: Path
    options: ReadOptions
    progress: Progress
    first_rows_only: bool = False
    """A preview is wanted, so a reader of tables may stop early."""
    location_dimension: int | None = None
    """Query points are wanted: one column may be enough, and a row of empty cells still counts."""
    role: str | None = None
    """Lines are wanted: "boundaries", "breaklines", "faults", or just "lines"."""


@dataclass(frozen=True)
class AttributedMesh:
    vertices: np.ndarray
    faces: np.ndarray
    attributes: Mapping[str, np.ndarray]
    colours: np.ndarray | None


@dataclass(frozen=True)
class ContourMap:
    lines: ContourLines
    crs: str | None
    interval: float | None
    """Without it, no line is an index line."""

    @property
    def are_index(self) -> np.ndarray:
        """Of each line: every fifth level, or every fourth of an interval such as 25."""
        levels = np.array([level for level, _ in self.lines], np.float64)
        if self.interval is None:
            return np.zeros(len(levels), bool)
        every = 4 if f"{self.interval:e}".startswith("2.500000") else 5
        return np.round(levels / self.interval) % every == 0


@dataclass(frozen=True)
class Tin:
    """A height field's triangles, with what a surveyor's program wants to know of them."""

    vertices: np.ndarray
    faces: np.ndarray
    name: str = "Surface"
    crs: str | None = None
    xy_unit: str | None = None
    z_unit: str | None = None
    breaklines: Sequence[np.ndarray] = ()


@dataclass(frozen=True)
class Raster:
    heights: np.ndarray
    """From north to south, and from west to east."""
    west: float
    south: float
    """The outer edges, half a cell beyond the first centres."""
    dx: float
    dy: float
    crs: Any
    unit: str | None = None
    """Of the cells' values, such as "ft"."""


@dataclass(frozen=True)
class Format:
    """A format has those of the functions that it supports. A writer returns notes for the user."""

    title: str
    extensions: str
    """In lower case, with spaces between."""
    read: Callable[[ReadRequest], Table] | None = None
    write_mesh: Callable[[BinaryIO, AttributedMesh, Progress], Notes] | None = None
    write_contours: Callable[[BinaryIO, ContourMap, Progress], Notes] | None = None
    write_tin: Callable[[BinaryIO, Tin, Progress], Notes] | None = None
    write_grid: Callable[[Path, Raster, Progress], Notes] | None = None
    """By path, as a grid may have a second file beside it. Write each through `atomic_path`."""
    list_sheets: Callable[[Path], tuple[str, ...]] | None = None
    read_features: Callable[[ReadRequest], Features] | None = None
    """Of a format that can hold lines. See `vector_format`."""
    list_layers: Callable[[Path], tuple[str, ...]] | None = None
    count_classes: Callable[[Path, Progress], tuple[tuple[int, str, int], ...]] | None = None

    options: tuple[str, ...] = ()
    """The fields of `ReadOptions` that `read` honours. If another is given, a note says so.

    `reading` itself applies columns and no_data, matrix for a table, and classes and drop_noise
    wherever there is a column of classes.
    """
    signature: bytes | None = None
    """A pattern for the start of the file. Content outranks the extension."""
    needs_signature: bool = True
    containers: tuple[bytes, ...] = ()
    """Starts that it shares with other formats. A file with none of them is text, misnamed."""
    is_table: bool = False
    """Whether the roles of the columns have to be guessed."""
    may_end_in_text: bool = True
    """Whether digits at the very end of the file may be a number that was cut short."""


def vector_format(
    title: str, extensions: str, read_features: Callable[[ReadRequest], Features], **others: Any
) -> Format:
    """A format of GIS or CAD, whose features can be read as points or as lines."""
    others.setdefault("may_end_in_text", False)
    return Format(
        title,
        extensions,
        lambda request: as_table(
            read_features(request), request.options, needs_heights=not request.location_dimension
        ),
        read_features=read_features,
        options=("layer",) if "list_layers" in others else (),
        **others,
    )
