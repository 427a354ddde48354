"""What a GIS or CAD file holds, and the points and the lines that can be made of it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.cloud import Offer, ReadOptions
from meshfree_gui.io.errors import FileError, NoPoints
from meshfree_gui.io.guesses import blank_marks
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.roles import resolve_columns
from meshfree_gui.io.table import XYZ, Table, counted
from meshfree_gui.io.text import names as naming

_LEVELS = frozenset(
    ["contour", "contours", "isoline", "isohypse", "isobath", "isohips", "zlevel", "zvalue"]
)
_MEASURES = frozenset(["shape", "length", "leng", "len", "area", "perimeter", "hectares", "acres"])
_NAMES = ("name", "label", "title", "id")
_ARC_STEP = np.radians(2)  # a circle's area is then short by 0.02%


class NoHeights(FileError):
    """A sound file of lines was read for its points, and has none to give."""


class Shape(IntEnum):
    POINTS = 0
    CORNERS = 1
    """Of the faces of a mesh, which share them."""
    LINE = 2
    HOLE = 3


@dataclass
class Features:
    """Runs of vertices. Each run belongs to a feature, which has a value of each field."""

    vertices: np.ndarray
    """(N, 3), with NaN where there is no height."""
    counts: np.ndarray
    shapes: np.ndarray
    owners: np.ndarray
    fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Numbers, or else text."""
    crs: str | None = None
    xy_unit: str | None = None
    z_unit: str | None = None
    notes: list[str] = field(default_factory=list)
    offers: list[Offer] = field(default_factory=list)
    doubtful: bool = False
    roles: Mapping[str, Lines] = field(default_factory=dict)
    """The lines that the file itself gives as its points' "breaklines" or "boundaries"."""
    lines_are_data: bool = True
    """Whether the vertices of the lines count among the points."""

    @classmethod
    def of(cls, runs: Sequence[tuple[Shape, np.ndarray]], **others: Any) -> Features:
        """From a shape and (K, 2) or (K, 3) vertices for each feature."""
        joined = Lines.of([np.zeros((0, 3)), *(vertices for _, vertices in runs)])
        shapes = np.array([shape for shape, _ in runs], np.int8)
        others.setdefault("owners", np.arange(len(runs)))
        return cls(joined.vertices, joined.counts[1:], shapes, **others)

    @property
    def has_lines(self) -> bool:
        return bool(self.roles) or bool(self.are_lines.any())

    @property
    def are_lines(self) -> np.ndarray:
        return (self.shapes >= Shape.LINE) & (self.counts > 1)

    @property
    def system(self) -> dict[str, Any]:
        """As a table and lines take it."""
        return {"crs": self.crs, "xy_unit": self.xy_unit, "z_unit": self.z_unit}


def offer_other_layers(read: Features | Table, names: Sequence[str], place: int, noun: str) -> None:
    """Say which of a file's several layers was read, when nobody had chosen one."""
    note = f"The file has {counted(len(names), noun)}: {_listed(names)}. “{names[place]}” is read."
    following = names[(place + 1) % len(names)]
    read.notes.append(note)
    read.offers.append(Offer(note, f"Read “{following}”", {"layer": following}))
    read.doubtful = True


def find_layer(names: Sequence[str], wanted: str, noun: str = "layer") -> int:
    """The place of the one that is given by name, or by number from 1."""
    folded = [name.casefold() for name in names]
    if wanted in names:
        return names.index(wanted)
    if wanted.casefold() in folded:
        return folded.index(wanted.casefold())
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise FileError(f"There is no {noun} “{wanted}”.", f"Choose one of {_listed(names)}.")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"“{name}”" for name in names[:20]) + (", …" if len(names) > 20 else "")


def distinct(names: Iterable[str]) -> list[str]:
    """With a number after each name that is empty or repeated."""
    names = list(names)
    totals, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if name and totals[name] == 1 else f"{name} {seen[name]}".strip())
    return numbered


def arc(start: np.ndarray, end: np.ndarray, sweep: float) -> np.ndarray:
    """A circular arc that turns anticlockwise by `sweep`, less than a full turn, as a polyline."""
    shares = np.linspace(0, 1, max(int(np.ceil(abs(sweep) / _ARC_STEP)), 1) + 1)
    points = start + shares[:, None] * (end - start)
    if len(points) > 2:
        along = np.expm1(1j * sweep * shares) / np.expm1(1j * sweep) * complex(*(end - start)[:2])
        points[:, :2] = start[:2] + np.column_stack([along.real, along.imag])
    points[-1] = end
    return points


def as_field(values: Sequence[Any] | np.ndarray) -> np.ndarray:
    """Numbers if all that is filled in reads as a number, and otherwise text."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return values
    texts = ["" if value is None else str(value).strip() for value in values]
    try:
        if any(texts):
            return np.array([float(text or "nan") for text in texts])
    except ValueError:
        pass
    return np.array(texts, dtype=object)


def as_table(features: Features, options: ReadOptions, needs_heights: bool) -> Table:
    """Every vertex that has a height, from its own z or from a field, with its feature's fields."""
    limits.require_point_count(len(features.vertices))
    if not len(features.vertices):
        raise NoPoints("The file holds no points or lines.", "Export it again from its source.")
    table, height = _vertex_table(features, options, may_guess=True)
    if not needs_heights:
        table.axes = ("x", "y", height) if height else ("x", "y")
        return table
    shapes = features.shapes.repeat(features.counts)
    is_line = shapes >= Shape.LINE
    is_kept = ~_are_repeats(features, shapes) & (~is_line | features.lines_are_data)
    if height is not None:
        is_bare = is_kept & is_line & np.isnan(table.columns[height])
        is_kept &= ~is_bare
        if bare := len(np.unique(np.arange(len(features.counts)).repeat(features.counts)[is_bare])):
            table.notes.append(f"Left out {counted(bare, 'line')} without heights.")
    if height is None or not is_kept.any():
        raise _without_heights(features, table)
    if lines := int(features.are_lines.sum()) * bool(is_line[is_kept].any()):
        table.notes.append(f"The vertices of {counted(lines, 'line')} are taken as points.")
    table.leave_out(~is_kept)
    table.ids, table.codes = (
        _words_of_points(features, find) for find in (naming.id_column, naming.code_column)
    )
    table.axes, table.role_lines = ("x", "y", height), features.roles
    return table


def has_points(features: Features, options: ReadOptions) -> bool:
    """Whether there are points, or lines with heights that could stand for them."""
    if (features.shapes < Shape.LINE).any():
        return True
    return features.lines_are_data and _vertex_table(features, options, False)[1] is not None


def as_lines(features: Features, options: ReadOptions, role: str | None) -> Lines:
    """The lines that the file gives for this role, or else all its others."""
    if role and role in features.roles:
        return features.roles[role]
    is_line = features.are_lines
    if not is_line.any():
        if features.roles and role is None:
            return next(iter(features.roles.values()))
        raise FileError(
            f"The file holds no {role or 'lines'}.", "Choose a file with polylines or polygons."
        )
    table, height = _vertex_table(features, options, may_guess=False)
    columns = [table.columns[name] for name in ("x", "y", height) if name]
    vertices = np.column_stack(columns).astype(np.float64)[is_line.repeat(features.counts)]
    if not np.isfinite(vertices[:, :2]).all():
        raise FileError("A line has a vertex without x or y.", "Repair it in its own program.")
    counts = features.counts[is_line]
    if height:
        is_bare = np.logical_or.reduceat(~np.isfinite(vertices[:, 2]), np.cumsum(counts) - counts)
        vertices[is_bare.repeat(counts), 2] = np.nan
        vertices = vertices[:, :2] if is_bare.all() else vertices
    owners, which = np.unique(features.owners[is_line], return_inverse=True)
    names = distinct(_names(features, owners))
    return Lines(
        vertices,
        counts,
        names=tuple(names[place] for place in which),
        holes=tuple(np.flatnonzero(features.shapes[is_line] == Shape.HOLE).tolist()),
        notes=tuple(table.notes),
        **features.system,
    )


def _names(features: Features, owners: np.ndarray) -> list[str]:
    texts = [name for name, values in features.fields.items() if values.dtype == object]
    called = [name for word in _NAMES for name in features.fields if name.casefold() == word]
    called += [name for name in texts if "name" in name.casefold() or name.casefold() == "layer"]
    return as_text(features.fields[called[0]][owners]) if called else [""] * len(owners)


def _words_of_points(
    features: Features, find: Callable[[Sequence[str]], int | None]
) -> np.ndarray | None:
    """For each vertex, from the field that `find` picks by its name. Only lone points have any."""
    # A shapefile cuts the names of its fields to ten letters.
    names = [re.sub(r"(?i)^descriptio$", "description", name) for name in features.fields]
    if (place := find(names)) is None:
        return None
    texts = np.array(as_text(list(features.fields.values())[place]), dtype=object)
    words = np.where(features.shapes == Shape.POINTS, texts[features.owners], "")
    return words.repeat(features.counts) if {*words.tolist()} - {"", "0"} else None


def as_text(values: np.ndarray) -> list[str]:
    if values.dtype == object:
        return values.tolist()
    return ["" if np.isnan(value) else f"{value:.15g}" for value in values.tolist()]


def _vertex_table(
    features: Features, options: ReadOptions, may_guess: bool
) -> tuple[Table, str | None]:
    """A row for each vertex, and the column that gives the heights."""
    x, y, z = features.vertices.T
    table = Table({"x": x, "y": y}, doubtful=features.doubtful, **features.system)
    table.notes += features.notes
    table.offers += features.offers
    # Programs write 0 for a height that was never given.
    if np.any(z[np.isfinite(z)]):
        table.columns["z"] = z
    rows = features.owners.repeat(features.counts)
    own = tuple(table.columns)
    for name, values in features.fields.items():
        if values.dtype != object and np.isfinite(values).any():
            table.columns[f"{name} (field)" if name in own else name] = values[rows]
    fields = list(table.columns)[len(own) :]
    has_points = bool((features.shapes < Shape.LINE).any())
    height = "z" if "z" in own else _height_field(fields)
    if options.columns and len(options.columns) > 1:
        table.names = tuple(table.columns)
        chosen = resolve_columns(table, options.columns)
        height = chosen[-1] if may_guess or len(chosen) > 2 else None
    elif height in fields:
        table.notes.append(f"The heights are those of the field {height}.")
    elif height is None and may_guess:
        if spare := _spare_fields(table, fields, has_points):
            height = spare[0]
            table.doubt(f"No field is named as a height, so {height} is taken as z.")
        elif has_points and np.isfinite(z).any():
            height, table.columns["z"] = "z", z
            table.doubt("Every height in the file is 0.")
    table.names = tuple(table.columns)
    blank_marks(table, [height] if height else [], options.no_data)
    return table, height


def _height_field(fields: Sequence[str]) -> str | None:
    usable = [name for name in fields if not naming.is_label(name)]
    place = naming.height_column(usable)
    if place is not None:
        return usable[place]
    return next((name for name in usable if _LEVELS.intersection(naming.words(name))), None)


def _spare_fields(table: Table, fields: Sequence[str], has_points: bool) -> list[str]:
    """Those that might be what was measured."""
    spare = [
        name
        for name in fields
        if not (naming.is_label(name) or naming.names_a_role(name))
        and not _MEASURES.intersection(naming.words(name))
    ]
    varied = [n for n in spare if np.nanmax(table.columns[n]) > np.nanmin(table.columns[n])]
    return varied or (spare if has_points else [])


def _are_repeats(features: Features, shapes: np.ndarray) -> np.ndarray:
    """The last vertex of each ring, and the corners that faces share."""
    vertices, is_line = features.vertices, features.are_lines
    is_repeat = np.zeros(len(vertices), bool)
    last = np.cumsum(features.counts)[is_line] - 1
    first = last + 1 - features.counts[is_line]
    is_repeat[last] = (vertices[first, :2] == vertices[last, :2]).all(axis=1)
    corners = np.flatnonzero(shapes == Shape.CORNERS)
    is_repeat[corners] = True
    is_repeat[corners[np.unique(vertices[corners], axis=0, return_index=True)[1]]] = False
    return is_repeat


def _without_heights(features: Features, table: Table) -> FileError:
    fields = [name for name in table.columns if name not in XYZ and not naming.is_label(name)]
    choice = (
        f" If a field holds the heights, choose columns such as x,y,{fields[0]}." if fields else ""
    )
    if (features.shapes < Shape.LINE).any():
        return FileError(
            "The points have no heights.",
            f"Export them with z, or with a field of numbers.{choice}",
        )
    return NoHeights(
        f"The file holds {counted(int(features.are_lines.sum()), 'line')} and no heights to fit.",
        f"Use it beside a file of points, as a boundary, breaklines or faults.{choice}",
    )
