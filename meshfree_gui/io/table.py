"""What every reader produces: named columns, with no row yet rejected."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meshfree_gui.io.cloud import Offer
from meshfree_gui.io.lines import Lines

XYZ = ("x", "y", "z")
NORMALS = ("nx", "ny", "nz")
COLOURS = ("red", "green", "blue")


@dataclass
class Table:
    columns: dict[str, np.ndarray]
    """The numeric columns. A cell that holds no number is NaN."""
    names: tuple[str, ...] = ()
    """All columns in the file's order, those of text too."""
    axes: tuple[str, ...] | None = XYZ
    """The coordinates where the format fixes them, and None where they must be guessed."""
    has_header: bool = True
    lines: np.ndarray | None = None
    """Each row's line number, where the file has lines."""
    faults: dict[int, str] = field(default_factory=dict)
    """By line number, why a row is NaN throughout."""
    marks: dict[str, np.ndarray] = field(default_factory=dict)
    """By column, the rows where a no-data mark has been replaced by NaN."""
    finite_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The extremes of columns known to be finite throughout, which spares a search of them."""
    notes: list[str] = field(default_factory=list)
    doubtful: bool = False
    crs: str | None = None
    sample: tuple[tuple[str, ...], ...] = ()
    """The first rows as they were written."""
    censored: dict[str, np.ndarray] = field(default_factory=dict)
    """By column, the rows that are NaN for lying beyond a detection limit."""
    horizontal: tuple[str, str] | None = None
    """The columns of x and y, if something other than their names has settled that."""
    id_column: str | None = None
    """The one that `ids` come from. If it is chosen as a coordinate, it holds no ids."""
    offers: list[Offer] = field(default_factory=list)
    left_out: np.ndarray | None = None
    """Whether each row is sound but unwanted. A note counts these, and they are not "skipped"."""
    scales: dict[str, tuple[float, float]] = field(default_factory=dict)
    """By column, the scale and offset that have been applied to the stored numbers."""
    ids: np.ndarray | None = None
    codes: np.ndarray | None = None
    ignored: int = 0
    xy_unit: str | None = None
    z_unit: str | None = None
    """These five are as in `Cloud`."""
    role_lines: Mapping[str, Lines] = field(default_factory=dict)
    """As `Cloud.lines`."""
    centres: tuple[np.ndarray, np.ndarray] | None = None
    """The x and the y of all the cells of a grid that is not turned, with data or without."""

    former_names: Mapping[str, str] = field(default_factory=dict)
    """Such as "column 3", each with the name that the column has been given since."""

    def __post_init__(self) -> None:
        self.names = self.names or tuple(self.columns)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def doubt(self, note: str) -> None:
        self.notes.append(note)
        self.doubtful = True

    def offer(self, note: str, title: str, **changes: Any) -> None:
        """Add a note, with the changes to the reading options that give another reading."""
        self.notes.append(note)
        self.offers.append(Offer(note, title, changes))

    def leave_out(self, is_unwanted: np.ndarray) -> int:
        """Returns how many of these rows had not been left out already."""
        new = is_unwanted if self.left_out is None else is_unwanted & ~self.left_out
        if count := int(np.count_nonzero(new)):
            self.left_out = new if self.left_out is None else new | self.left_out
        return count

    def drop_first_row(self) -> None:
        self.columns = {name: column[1:] for name, column in self.columns.items()}
        self.lines = None if self.lines is None else self.lines[1:]
        self.sample = self.sample[1:]
        self.finite_ranges = {}
        self.censored = {name: rows[rows > 0] - 1 for name, rows in self.censored.items()}
        self.ids = None if self.ids is None else self.ids[1:]
        self.codes = None if self.codes is None else self.codes[1:]
        self.ignored += 1

    def rename(self, new_names: Mapping[str, str]) -> None:
        def new(name: str) -> str:
            return new_names.get(name, name)

        self.names, self.former_names = tuple(map(new, self.names)), new_names
        self.columns = {new(name): column for name, column in self.columns.items()}
        self.marks = {new(name): rows for name, rows in self.marks.items()}
        self.censored = {new(name): rows for name, rows in self.censored.items()}
        self.finite_ranges = {new(name): ends for name, ends in self.finite_ranges.items()}
        if self.horizontal:
            self.horizontal = new(self.horizontal[0]), new(self.horizontal[1])


class Columns(dict[str, np.ndarray]):
    """By name. One that the reader renamed also answers to its former name."""

    former_names: Mapping[str, str]

    @classmethod
    def of(cls, columns: dict[str, np.ndarray], former: Mapping[str, str]) -> dict[str, np.ndarray]:
        if not former:
            return columns
        renamed = cls(columns)
        renamed.former_names = former
        return renamed

    def __missing__(self, name: str) -> np.ndarray:
        return self[self.former_names[name]]


def named(names: Iterable[str], array: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of a 2-D array, by name."""
    return dict(zip(names, array.T, strict=True))


def unique_names(names: Iterable[str]) -> tuple[str, ...]:
    """Name the unnamed columns by position, and number the repeats."""
    seen: dict[str, None] = {}
    for position, given in enumerate(names, 1):
        name = " ".join(given.split()) or f"column {position}"
        while name in seen:
            name = f"{name} ({position})"
        seen[name] = None
    return tuple(seen)


def concatenate(parts: Iterable[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Join sets of columns end to end, keeping the columns that all of them have."""
    parts = list(parts)
    shared = [name for part in parts[:1] for name in part if all(name in p for p in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in shared}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
