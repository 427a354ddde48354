"""A map on a page, true to a round scale, as PDF, SVG or PNG."""

from __future__ import annotations

import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from meshfree_gui.maps import panels
from meshfree_gui.maps.graticule import CROSS_SIZE, Graticule, angle_in_words
from meshfree_gui.maps.labels import Space
from meshfree_gui.maps.painter import Box, Painter, Pen
from meshfree_gui.maps.paper import Page, scale_in_words
from meshfree_gui.maps.plan import in_full
from meshfree_gui.maps.rendering import Frame, Map
from meshfree_gui.maps.symbols import draw_scale_bar

_INCH = 25.4
# The pixels to an inch, and the most pixels. Under vectors, only the tints are made of them.
_PICTURE, _UNDER_VECTORS = (300, 24e6), (200, 6e6)
_SCALE_HEIGHT = 212.0


@dataclass(frozen=True, eq=False)
class Sheet:
    map: Map
    page: Page
    scale: float
    """The N of 1:N."""
    title: str
    facts: tuple[tuple[str, str], ...]
    """Under the title, each with its name."""
    contour_unit: str
    point_label: str

    def __str__(self) -> str:
        page = self.page
        return f"a map at {scale_in_words(self.scale)} on {page.paper} {page.orientation}"

    @property
    def frame(self) -> Frame:
        plan = self.map.plan
        dots = 1000 * plan.ground.metres / self.scale / self.page.dot
        return Frame(Box(*self.page.map), self.map.bounds.mean(axis=0), dots)

    def as_bytes(self, extension: str) -> bytes:
        inches, stream = self.page.millimetres / _INCH, io.BytesIO()
        usual, most = _PICTURE if extension == ".png" else _UNDER_VECTORS
        dpi = min(usual, math.floor(math.sqrt(most / inches.prod())))
        figure = Figure(tuple(inches), dpi, facecolor="white", frameon=True)
        figure.add_artist(_Drawing(self))
        # Not savefig, which a user's matplotlibrc can make crop the page.
        if extension == ".pdf":
            about = {"Title": self.title, "Creator": "Meshfree"}
            FigureCanvasPdf(figure).print_pdf(stream, metadata=about)
        elif extension == ".svg":
            about = {"Title": " ".join(self.title.split()), "Creator": "Meshfree"}
            FigureCanvasSVG(figure).print_svg(stream, metadata=about)
        else:
            FigureCanvasAgg(figure).print_png(stream, metadata={"Software": "Meshfree"})
        return stream.getvalue()

    def draw(self, painter: Painter) -> None:
        frame = self.frame
        graticule, space = Graticule(frame, self.map.plan.ground), Space(frame.box.inset(2))
        for x, y in graticule.crosses:
            space.take(Box(x - CROSS_SIZE / 2, y, x + CROSS_SIZE / 2, y))
            space.take(Box(x, y - CROSS_SIZE / 2, x, y + CROSS_SIZE / 2))
        self.map.draw(painter, frame, space)
        graticule.draw(painter)
        boxes = self._panels()
        for box in boxes:
            painter.line(box.ring, Pen(width=0.8))
        painter.fill(Box(*self.page.border).ring, None, Pen(width=2))
        legend, scale, title = (panels.Column(painter, box.inset(panels.PADDING)) for box in boxes)
        panels.draw_legend(legend, self.map, self.contour_unit, self.point_label)
        self._draw_scale(scale)
        panels.write_title(title, self.title, self.facts)

    def _panels(self) -> list[Box]:
        """Those of the legend, the scale and the title, which is in the corner as usual."""
        whole = Box(*self.page.panel)
        if not self.page.is_landscape:
            xs = whole.left + whole.size[0] * np.array([0, 0.33, 0.6, 1])
            return [whole._replace(left=xs[n], right=xs[n + 1]) for n in range(3)]
        padding = 2 * panels.PADDING
        title = panels.title_height(self.title, self.facts, whole.size[0] - padding) + padding
        ys = whole.top, whole.bottom - title - _SCALE_HEIGHT, whole.bottom - title, whole.bottom
        return [whole._replace(top=ys[n], bottom=ys[n + 1]) for n in range(3)]

    def _draw_scale(self, column: panels.Column) -> None:
        ground = self.map.plan.ground
        north = ground.true_north
        if north is None:
            caption = "Grid north: the direction of y"
        elif abs(north) < 0.5 / 60:
            caption = "True north" + ", at the middle of the map" * ground.metric.is_angular
        else:
            caption = f"True north, {angle_in_words(north, 1 / 60, 'EW')} of grid north"
        panels.draw_north_arrow(column, north or 0.0, caption)
        column.take(8)
        caption = f"Printed on {self.page.paper} at full size"
        if ground.metric.unit.endswith("ft"):
            caption = f"1 in = {in_full(round(self.scale / 12, 2))} ft. {caption}"
        if ground.is_too_wide or ground.stretch != 1:
            caption += ". True at the middle only"
        elif not ground.metric.unit:
            caption += ", if x and y are in metres"
        panels.write_scale(column, scale_in_words(self.scale), caption)
        if box := column.take(32):
            draw_scale_bar(column.painter, box, self.frame.scale, ground, align=0.5)


class _Drawing(Artist):
    def __init__(self, sheet: Sheet) -> None:
        super().__init__()
        self._sheet = sheet

    def draw(self, renderer: RendererBase) -> None:
        page = self._sheet.page
        units_per_point: Any = renderer.points_to_pixels(1.0)
        self._sheet.draw(Painter(renderer, page.size[1], page.dot * 72 / _INCH * units_per_point))
