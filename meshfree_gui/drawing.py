"""What the views draw, as plain data: a field on a surface, and a graph in the plane."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from engine.core.caching import cached_property
from meshfree_gui.formatting import point_name, short, to_step
from meshfree_gui.io.metric import Metric, labelled, reading
from meshfree_gui.notices import Notice

_NO_UNITS = Metric()

MOST_POINTS_DRAWN = 200_000
Line = tuple[float, float, float, float]
"""The x and y of its start, and then of its end."""


@dataclass(frozen=True)
class ColourScale:
    """A Matplotlib colour map and the values at its ends, which are exponents if `logarithmic`."""

    colour_map: str
    low: float
    high: float
    logarithmic: bool = False

    @classmethod
    def between(
        cls, colour_map: str, low: float, high: float, logarithmic: bool = False
    ) -> ColourScale:
        return cls(colour_map, *widened(low, high), logarithmic)

    @classmethod
    def about_zero(cls, reach: float) -> ColourScale:
        return cls.between("coolwarm", -reach, reach)

    @classmethod
    def of_function(cls, low: float, high: float) -> ColourScale:
        """Red and blue give the sign, unless the function keeps far from zero."""
        if min(abs(low), abs(high)) > high - low:
            return cls.between("viridis", low, high)
        return cls.about_zero(max(-low, high))

    def value(self, level: float) -> float:
        """The quantity itself at a level of the scale."""
        return float(10.0**level if self.logarithmic else level)


def widened(low: float, high: float) -> tuple[float, float]:
    """The range itself, unless it is no wider than rounding, which must not be drawn as relief."""
    size = max(abs(low), abs(high))
    if high - low > 1e-12 * size:
        return float(low), float(high)
    margin = 0.05 * size or 1.0
    return float(low - margin), float(high + margin)


def box_around(points: np.ndarray) -> np.ndarray:
    """The low and high corners of those that are finite."""
    finite = points[np.isfinite(points).all(axis=1)]
    finite = finite if len(finite) else np.zeros((1, points.shape[1]))
    return np.array([widened(column.min(), column.max()) for column in finite.T]).T


def solid_box_around(points: np.ndarray) -> np.ndarray:
    """Where every axis is a length, no side is less than a fiftieth of the longest."""
    low, high = box_around(points)
    margin = np.maximum((high - low).max() / 50 - (high - low), 0.0) / 2
    return np.array([low - margin, high + margin])


def thinned(rows: np.ndarray, most: int | None = None) -> np.ndarray:
    if len(rows) <= (most := most or MOST_POINTS_DRAWN):
        return rows
    # At random, since every n-th point of a scan draws stripes.
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


@dataclass(frozen=True, eq=False)
class Highlight:
    """The picked point, and the closed curve at the fit's radius around it."""

    point: np.ndarray
    support: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Marks:
    """Points that are drawn apart from the rest, each (n, 3)."""

    left_out: np.ndarray
    blunders: np.ndarray
    selected: np.ndarray


@dataclass(frozen=True, eq=False)
class Overlay:
    """Another layer's (n, 3) points, or its lines with a row of NaN between each and the next."""

    points: np.ndarray
    colour: str
    are_joined: bool
    is_line_layer: bool = False
    """A map draws those itself, in their symbols."""


@dataclass(frozen=True, eq=False)
class Field:
    """A surface and its points, one of which is coloured by `values`."""

    vertices: np.ndarray
    faces: np.ndarray
    points: np.ndarray
    rows: np.ndarray
    """The input row of each point."""
    box: np.ndarray
    """The low and high corners of the axes, (2, 3)."""
    axis_names: tuple[str, ...]
    values: np.ndarray
    scale: ColourScale
    label: str
    caption: str = ""
    colours_points: bool = False
    is_graph: bool = False
    """The height is the quantity itself, not the fitted surface."""
    is_pinned: bool = False
    """The surface is that of the pinned fit."""
    is_comparable: bool = True
    """Its height is the same quantity as that of the active surface."""
    framed_for: int = 0
    """The count of points that decides its exaggeration, if that is not its own."""
    is_close_up: bool = False
    """The box is a small part of the data's."""
    highlight: Highlight | None = None
    """A graph's or a pinned fit's own. Other fields share that of the fitted surface."""
    notices: tuple[Notice, ...] = ()
    is_solid: bool = False
    """All three axes are lengths, as in a scan, and the surface can face any way."""
    colours: np.ndarray | None = None
    """(V, 3) bytes that are drawn in place of `values`, with no colour bar."""
    walls: np.ndarray | None = None
    """(W, 3) upright faces that close the steps at faults."""
    sites: np.ndarray | None = None
    """Where to evaluate a quantity for each vertex, if not at its own x and y, as on a fault."""
    unit: str = ""
    """Of `values`."""
    metric: Metric = _NO_UNITS
    crs: str | None = None
    ids: np.ndarray | None = None
    """Of the points, by their rows."""

    @property
    def title(self) -> str:
        """The label with its unit, for a colour bar."""
        return labelled(self.label, self.unit)

    @property
    def axis_units(self) -> tuple[str, ...]:
        metric = self.metric
        return metric.xy_unit, metric.xy_unit, "" if self.is_graph else metric.height_unit

    @property
    def axis_titles(self) -> tuple[str, ...]:
        return tuple(map(labelled, self.axis_names, self.axis_units))

    def point_reading(self, index: int) -> str:
        """Of one of the points, where it is they that are coloured."""
        return f"point {point_name(self.rows[index], self.ids)}: {self.reading(self.values[index])}"

    def place(self, point: np.ndarray) -> list[str]:
        """Each coordinate in words, with the digits that the box calls for."""
        numbers = map(to_step, point, np.ptp(self.box, axis=0) / 1000)
        names = (name or "value" for name in self.axis_names)
        return list(map(reading, names, numbers, self.axis_units))

    @property
    def is_curve(self) -> bool:
        """A function of one variable: every array has two columns, and there are no faces."""
        return self.vertices.shape[1] == 2

    @property
    def is_scaled(self) -> bool:
        """Whether `values` and `scale` give the colours."""
        return bool(self.label) and self.colours is None

    @cached_property
    def is_draped(self) -> bool:
        """The surface is coloured by something other than its own height."""
        if not self.is_scaled or self.colours_points:
            return False
        return not np.array_equal(self.values, self.vertices[:, -1], equal_nan=True)

    def marks_among(self, marks: Marks | None) -> Marks | None:
        """Only the current surface has marks, and blunders would bury a quantity draped on it."""
        if marks is None or self.is_graph or self.is_pinned:
            return None
        if self.is_curve != (marks.selected.shape[1] == 2):  # it is still that of the last points
            return None
        return replace(marks, blunders=marks.blunders[:0]) if self.is_draped else marks

    def reading(self, level: float) -> str:
        """A level of `values` in words. A logarithm that has been floored is only a bound."""
        is_floored = self.scale.logarithmic and bool(level <= self._floor + 1e-9)
        return reading(self.label, "≤ " * is_floored + short(self.scale.value(level)), self.unit)

    @cached_property
    def _floor(self) -> float:
        return float(np.nanmin(self.values))


# They can be told apart with any common colour blindness, on white or on black.
BLUE, ORANGE, GREEN, PURPLE, RED = "#1f77d0", "#e88600", "#009e73", "#a05cc8", "#d8352a"
GREY = "#8d939b"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED)

Style = Literal["line", "dashed", "faint", "dots", "rings", "joined"]
Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Series:
    """NaN leaves a gap, as does a number below zero on a logarithmic axis."""

    x: ArrayLike
    y: ArrayLike
    name: str = ""
    colour: str = BLUE
    style: Style = "line"

    @classmethod
    def through(cls, points: np.ndarray, name: str, colour: str, style: Style = "line") -> Series:
        return cls(points[:, 0], points[:, 1], name, colour, style)


@dataclass(frozen=True)
class Axis:
    label: str = ""
    span: Span | None = None
    """Left out, it holds all that is drawn."""
    logarithmic: bool = False

    def place(self, values: ArrayLike) -> np.ndarray:
        """Where values lie along it: their exponents, if it is logarithmic."""
        placed = np.asarray(values, dtype=float)
        if self.logarithmic:
            placed = np.log10(np.where(placed > 0, placed, np.nan))
        return np.where(np.isfinite(placed), placed, np.nan)

    def ends(self, placed: np.ndarray) -> Span:
        """Its placed ends, given all that is placed on it."""
        if self.span:
            placed = self.place(self.span)
        placed = placed[np.isfinite(placed)]
        low, high = widened(placed.min(), placed.max()) if len(placed) else (0.0, 1.0)
        if self.logarithmic and high - low < 1:  # a whole decade, so that it has a tick
            return float(np.floor(low)), float(np.ceil(high))
        return low, high


@dataclass(frozen=True, eq=False)
class Plot:
    title: str
    series: tuple[Series, ...]
    x: Axis = Axis()
    y: Axis = Axis()
    handles: np.ndarray | None = None
    """(N, 2) the points that the mouse can move, on axes that are not logarithmic."""
    picked: int | None = None
    cursor: float | None = None
    """The x of an upright line, such as the present value of a slider."""
    is_map: bool = False
    """Both axes have one scale."""
