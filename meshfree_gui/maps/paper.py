"""A sheet's size, the places of its map and its panels, and its scale."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import significant
from meshfree_gui.io.metric import Metric
from meshfree_gui.notices import UsageError

SHEET_FORMATS = {".pdf": "PDF", ".svg": "SVG", ".png": "PNG"}
# In millimetres, the longer side first.
PAPERS = {
    "A4": (297.0, 210.0),
    "A3": (420.0, 297.0),
    "A2": (594.0, 420.0),
    "A1": (841.0, 594.0),
    "A0": (1189.0, 841.0),
    "Letter": (279.4, 215.9),
    "Tabloid": (431.8, 279.4),
    "Arch-D": (914.4, 609.6),
}
USUAL_PAPER = "A3"
ORIENTATIONS = ("landscape", "portrait")
POINT_LABELS = {
    "ids": "Ids",
    "heights": "Heights",
    "marks": "Marks only",
    "none": "No points",
}

_ROUND: tuple[float, ...] = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10)
_FEET_TO_THE_INCH: tuple[float, ...] = (1, 2, 3, 4, 5, 6, 10)
_SCALES = (1e-9, 1e10)
_MARGIN, _GUTTER, _CLEARANCE = 40.0, 28.0, 12.0  # dots: to the border, the map and the surface
_PANEL_WIDTH, _PANEL_HEIGHT = 250.0, 236.0

Edges = tuple[float, float, float, float]
"""The left, top, right and bottom of a box, in dots."""


@dataclass(frozen=True, kw_only=True)
class SheetOptions:
    """None leaves the choice to the sheet."""

    paper: str | None = None
    orientation: str | None = None
    scale: float | None = None
    """The N of 1:N."""
    title: str | None = None
    point_labels: str | None = None


@dataclass(frozen=True)
class Page:
    paper: str
    orientation: str

    @property
    def millimetres(self) -> np.ndarray:
        return np.array(PAPERS[self.paper][:: 1 if self.is_landscape else -1])

    @property
    def is_landscape(self) -> bool:
        return self.orientation == ORIENTATIONS[0]

    @property
    def dot(self) -> float:
        """In millimetres. Type and lines are larger on large paper."""
        return 0.25 * max(PAPERS[self.paper][0] / PAPERS["A4"][0], 1.0) ** 0.33

    @property
    def size(self) -> np.ndarray:
        return self.millimetres / self.dot

    @property
    def border(self) -> Edges:
        width, height = self.size
        return _MARGIN, _MARGIN, width - _MARGIN, height - _MARGIN

    @property
    def panel(self) -> Edges:
        """Down the right, or along the foot."""
        left, top, right, bottom = self.border
        if self.is_landscape:
            return right - _PANEL_WIDTH, top, right, bottom
        return left, bottom - _PANEL_HEIGHT, right, bottom

    @property
    def map(self) -> Edges:
        left, top, right, bottom = self.border
        right, bottom = (self.panel[0], bottom) if self.is_landscape else (right, self.panel[1])
        return left + _GUTTER, top + _GUTTER, right - _GUTTER, bottom - _GUTTER

    def least_scale(self, metres: np.ndarray) -> float:
        """The N of the largest scale, 1:N, at which ground of this width and height fits."""
        room = np.ptp(np.reshape(self.map, (2, 2)), axis=0) - 2 * _CLEARANCE
        return float((1000 * metres / (room * self.dot)).max())


def page_for(metres: np.ndarray, options: SheetOptions) -> Page:
    """For ground of this width and height. It is upright only if the map gains by that."""
    paper = options.paper or USUAL_PAPER
    if options.orientation:
        return Page(paper, options.orientation)
    wide, tall = (Page(paper, orientation) for orientation in ORIENTATIONS)
    if options.scale and wide.least_scale(metres) <= options.scale:
        return wide
    gain = wide.least_scale(metres) / tall.least_scale(metres)
    return tall if gain > (1.0 if options.scale else 1.1) else wide


def fitting_scale(page: Page, metres: np.ndarray, metric: Metric) -> float:
    """The largest that fits of those on a scale rule. For feet, that is so many to the inch."""
    least, in_feet = page.least_scale(metres), metric.unit.endswith("ft")
    unit, factors = (12, _FEET_TO_THE_INCH) if in_feet and least > 6 else (1, _ROUND)
    if least < 1:  # an enlargement, as of a machined part
        factors = (1, 2, 5, 10)
    decade = unit * 10.0 ** math.floor(math.log10(least / unit))
    scales = (significant(decade * factor, 9) for factor in factors)
    return next(n for n in scales if n >= least * (1 - 1e-9) and (n < 1 or n.is_integer()))


def scale_in_words(scale: float) -> str:
    words = f"{max(scale, 1 / scale):,.10g}".replace(",", " " if scale >= 10_000 else "")
    return f"1:{words}" if scale >= 1 else f"{words}:1"


def read_scale(text: str) -> float:
    """The N of 1:N, from "1:500" or "500". Spaces and commas may part the thousands."""
    first, colon, second = re.sub(r"\s|,(?=\d{3}(?!\d))", "", text).rpartition(":")
    try:
        on_paper, on_ground = float(first) if colon else 1.0, float(second)
    except ValueError:
        on_paper = on_ground = math.nan
    if not (on_paper > 0 and _SCALES[0] <= on_ground / on_paper <= _SCALES[1]):
        raise UsageError(f"“{text[:40]}” is not a scale.", "Give one such as 1:500.")
    return on_ground / on_paper
