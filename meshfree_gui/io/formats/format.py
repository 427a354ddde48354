"""The record that describes a format, and what its reader and writers are given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from meshfree_gui.io.cloud import ReadOptions
from meshfree_gui.io.errors import Progress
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


@dataclass(frozen=True)
class AttributedMesh:
    vertices: np.ndarray
    faces: np.ndarray
    attributes: Mapping[str, np.ndarray]
    colours: np.ndarray | None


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


@dataclass(frozen=True)
class Format:
    """A format has those of the functions that it supports. A writer returns notes for the user."""

    title: str
    extensions: str
    """In lower case, with spaces between."""
    read: Callable[[ReadRequest], Table] | None = None
    write_mesh: Callable[[BinaryIO, AttributedMesh, Progress], Notes] | None = None
    write_contours: Callable[[BinaryIO, ContourLines, str | None, Progress], Notes] | None = None
    write_grid: Callable[[Path, Raster, Progress], Notes] | None = None
    """By path, as a grid may have a second file beside it. Write each through `atomic_path`."""
    list_sheets: Callable[[Path], tuple[str, ...]] | None = None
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
