"""The widget that stands in for the canvas when a view is a map."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen, QPolygonF, QResizeEvent
from PySide6.QtWidgets import QWidget

from meshfree_gui.maps.rendering import Frame
from meshfree_gui.scene.actors import Palette
from meshfree_gui.scene.map_scene import MapLayers, MapScene, MapWindow
from meshfree_gui.ui.viewing.viewport import Gesture, ViewContent, Viewport
from meshfree_gui.ui.widgets import magnification

_SLOW_SECONDS = 0.04
_REST_MILLISECONDS = 150
_RING = 7 * np.exp(1j * np.linspace(0, 2 * np.pi, 25)).view(float).reshape(-1, 2)


class _Picture(NamedTuple):
    image: QImage
    frame: Frame
    window: MapWindow | None
    state: object
    """All else that it depends on."""


class MapCanvas(Viewport):
    """If a picture is slow to draw, the last one is slid and stretched until the mouse rests."""

    window_requested = Signal(object)
    """The `MapWindow` that all maps are to show."""
    clicked = Signal(object, object)
    """The pixel and the button, while the tool is the one that draws."""

    scene: MapScene
    is_flat = True

    def __init__(self, palette: Palette, parent: QWidget) -> None:
        super().__init__(parent)
        self.scene = MapScene(palette)
        self.overlays: list[Callable[[QPainter], None]] = []
        """What tools paint over the map."""
        self._palette = palette
        self._content = ViewContent(None)
        self._picture: _Picture | None = None
        self._seconds = 0.0
        self._lasso: list[np.ndarray] = []
        self._rest = QTimer(self, singleShot=True, interval=_REST_MILLISECONDS)
        self._rest.timeout.connect(self.update)
        self.setAccessibleName("Map")
        self.setAccessibleDescription("The arrow keys move it, and plus and minus zoom.")

    @property
    def is_at_rest(self) -> bool:
        return not self._rest.isActive()

    def draw(self, content: ViewContent) -> None:
        if content == self._content:
            return
        self._content, scene = content, self.scene
        others = tuple(each for each in content.overlays if not each.is_line_layer)
        layers = MapLayers(content.lines, others, content.shows_points, content.shows_surface)
        scene.show(content.field, content.display, layers)
        scene.marks = content.marks
        if content.window is None or not (content.field and content.field.is_close_up):
            self._look(content.window)
        self.update()

    def pan(self, shift: np.ndarray, *, pans: bool) -> None:
        self._request(self.scene.panned(shift))

    def zoom(self, factor: float, pixel: np.ndarray) -> None:
        self._request(self.scene.zoomed(factor, pixel))

    def trace(self, start: np.ndarray, end: np.ndarray) -> None:
        self.traced.emit((*self.scene.place_at(start).tolist(), *self.scene.place_at(end).tolist()))

    def click(self, pixel: np.ndarray, button: Qt.MouseButton) -> None:
        if self._tool == "draw":
            self.clicked.emit(pixel, button)
        else:
            super().click(pixel, button)

    def enclose(self, start: np.ndarray, end: np.ndarray) -> None:
        self._lasso += [end] if self._lasso else [start, end]
        self.update()

    def finished(self, gesture: Gesture) -> Gesture:
        """A drag that is too straight to enclose anything is the diagonal of a box."""
        outline, self._lasso = np.array(self._lasso), []
        self.update()
        if len(outline) < 3:
            return gesture
        x, y = (outline - outline[0]).T
        area = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
        is_straight = area < 0.08 * (x[-1] ** 2 + y[-1] ** 2)
        return gesture if is_straight else replace(gesture, outline=outline)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.scene.size = np.array([self.width(), self.height()])

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.scene.field is None:
            self._picture = None
            return
        image, drawn_in, *_ = self._current_picture()
        corners = np.reshape(drawn_in.box, (2, 2))
        first, last = self.scene.frame.to_dots(drawn_in.to_plan(corners)) * self.scene.text_scale
        with QPainter(self) as painter:
            painter.drawImage(QRectF(QPointF(*first), QPointF(*last)), image)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_over(painter)

    def _request(self, window: MapWindow | None) -> None:
        if self.scene.field and self.scene.field.is_close_up:  # it has a zoom of its own
            self._look(window)
        else:
            self.window_requested.emit(window)

    def _look(self, window: MapWindow | None) -> None:
        if window != self.scene.window:
            self.scene.window = window
            if self._seconds > _SLOW_SECONDS:
                self._rest.start()
            self.update()

    def _current_picture(self) -> _Picture:
        scene, ratio = self.scene, self.devicePixelRatioF()
        scene.text_scale = magnification(self)
        state = (scene.map, scene.marks, self.size(), ratio, scene.text_scale)
        last = self._picture
        if last and last.state == state and (last.window == scene.window or not self.is_at_rest):
            return last
        started, pixels = time.perf_counter(), scene.picture(ratio)
        rows, columns, _ = pixels.shape
        image = QImage(pixels.data, columns, rows, QImage.Format.Format_RGBA8888).copy()
        self._picture = _Picture(image, scene.frame, scene.window, state)
        self._seconds = time.perf_counter() - started
        return self._picture

    def _paint_over(self, painter: QPainter) -> None:
        content, pixels_of = self._content, self.scene.pixels_of
        if line := content.display.profile:
            stroke(painter, pixels_of(np.reshape(line, (2, 2))), self._palette.point)
        if highlight := content.highlight:
            if highlight.support is not None:
                stroke(painter, pixels_of(highlight.support), self._palette.pick, 1.5)
            # A ring, as a dot would hide the colour of the point's error.
            stroke(painter, pixels_of(highlight.point[None]) + _RING, self._palette.pick)
        if self._lasso:
            stroke(painter, np.array([*self._lasso, self._lasso[0]]), self._palette.point, 1.2)
        for paint in self.overlays:
            paint(painter)


def stroke(painter: QPainter, pixels: np.ndarray, colour: str, width: float = 2.0) -> None:
    """In a white casing, so that it stands out on every colour map. NaN leaves a gap."""
    runs = np.ma.clump_unmasked(np.ma.masked_invalid(pixels.sum(axis=1)))
    for shade, breadth in (("white", width + 2), (colour, width)):
        painter.setPen(QPen(QColor(shade), breadth, j=Qt.PenJoinStyle.RoundJoin))
        for run in runs:
            painter.drawPolyline(QPolygonF([QPointF(x, y) for x, y in pixels[run].tolist()]))


def dab(painter: QPainter, pixels: np.ndarray, colour: str, radius: float) -> None:
    painter.setPen(QPen(QColor("white"), 1.2))
    painter.setBrush(QColor(colour))
    for x, y in pixels.tolist():
        painter.drawEllipse(QPointF(x, y), radius, radius)
