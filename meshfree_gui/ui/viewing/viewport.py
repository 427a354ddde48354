"""What the mouse and keys do in a view, whether it shows a surface, a map or a curve."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
from matplotlib.path import Path
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QRubberBand, QWidget

from meshfree_gui.drawing import Field, Highlight, Marks, Overlay
from meshfree_gui.jobs.selection import Selection
from meshfree_gui.maps.symbols import MapLines
from meshfree_gui.scene.camera import Viewpoint
from meshfree_gui.scene.display import Display
from meshfree_gui.scene.map_scene import MapWindow

_CLICK_PIXELS = 12.0


class ViewContent(NamedTuple):
    """All that decides what a view draws."""

    field: Field | None
    highlight: Highlight | None = None
    marks: Marks | None = None
    viewpoint: Viewpoint = Viewpoint()
    display: Display = Display()
    shows_points: bool = False
    is_preview: bool = False
    overlays: tuple[Overlay, ...] = ()
    shows_surface: bool = True
    window: MapWindow | None = None
    lines: tuple[MapLines, ...] = ()
    """These two are a map's."""


class Projection(Protocol):
    """What the mouse asks of a scene."""

    field: Field | None

    def pixels_of(self, points: np.ndarray) -> np.ndarray: ...

    def reading_at(self, pixel: np.ndarray) -> str | None: ...

    def row_at(self, pixel: np.ndarray) -> int | None: ...


@dataclass(frozen=True, eq=False)
class Gesture:
    """A box between two pixels, or a click if there is no second."""

    scene: Projection
    start: np.ndarray
    end: np.ndarray | None
    adds: bool
    outline: np.ndarray | None = None
    """The pixels of a lasso, which stands in for the box."""


def rows_within(outline: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Of the places inside a ring, which may cross itself."""
    return np.flatnonzero(Path(outline[:, :2]).contains_points(places[:, :2]))


def select(selection: Selection, gesture: Gesture) -> None:
    """A box or a lasso takes every point within it, drawn or not. A click adds or removes one."""
    field, data = gesture.scene.field, selection.data
    if field is None or data is None or field.is_graph:
        return
    pixels = gesture.scene.pixels_of(data.all_points)
    if gesture.end is None:
        distances = np.nan_to_num(np.linalg.norm(pixels - gesture.start, axis=1), nan=np.inf)
        if distances.min() <= _CLICK_PIXELS:
            selection.select(np.setxor1d(selection.rows, [distances.argmin()]))
        elif not gesture.adds:
            selection.clear()
        return
    if gesture.outline is None:
        low, high = np.sort([gesture.start, gesture.end], axis=0)
        rows = np.flatnonzero(((pixels >= low) & (pixels <= high)).all(axis=1))
    else:
        rows = rows_within(gesture.outline, pixels)
    selection.select(np.union1d(selection.rows, rows) if gesture.adds else rows)


Tool = Literal["look", "select", "trace", "edit", "draw", "vertices"]
"""What the left button does."""

_ZOOM_PER_NOTCH = 1.2
_KEY_STEP = 25.0  # an arrow key is a drag of so many pixels
_KEY_DRAGS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}
_KEY_ZOOMS = {Qt.Key.Key_Plus: 1, Qt.Key.Key_Equal: 1, Qt.Key.Key_Minus: -1}


class Viewport(QWidget):
    """It asks for a viewpoint rather than move its own camera, so linked views move as one."""

    viewpoint_requested = Signal(Viewpoint)
    picked = Signal(int)
    selected = Signal(Gesture)
    hovered = Signal(object)
    traced = Signal(object)
    """The `Line` that is being dragged out."""

    scene: Projection
    is_flat = False
    """It cannot be turned."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.viewpoint = Viewpoint()
        self._tool: Tool = "look"
        self._band = QRubberBand(QRubberBand.Shape.Rectangle, self)
        self._press_selects = False
        self._pressed_at: QPointF | None = None
        self._dragged_to: QPointF | None = None
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(160, 120)

    def dragged(self, shift: np.ndarray, *, pans: bool) -> Viewpoint:
        raise NotImplementedError

    def zoomed(self, factor: float, pixel: np.ndarray) -> Viewpoint:
        raise NotImplementedError

    def pan(self, shift: np.ndarray, *, pans: bool) -> None:
        self.viewpoint_requested.emit(self.dragged(shift, pans=pans))

    def zoom(self, factor: float, pixel: np.ndarray) -> None:
        self.viewpoint_requested.emit(self.zoomed(factor, pixel))

    def click(self, pixel: np.ndarray, button: Qt.MouseButton) -> None:
        if button == Qt.MouseButton.LeftButton and (row := self.scene.row_at(pixel)) is not None:
            self.picked.emit(row)

    def enclose(self, start: np.ndarray, end: np.ndarray) -> None:
        """Points are being selected by a drag that has come so far."""
        self._band.setGeometry(QRectF(QPointF(*start), QPointF(*end)).normalized().toRect())
        self._band.show()
        self._band.raise_()

    def finished(self, gesture: Gesture) -> Gesture:
        """What that drag comes to."""
        self._band.hide()
        return gesture

    def trace(self, start: np.ndarray, end: np.ndarray) -> None:
        """A line is being dragged out between two pixels."""

    def set_tool(self, tool: Tool) -> None:
        """With Ctrl the left button selects, whatever the tool."""
        self._tool = tool
        aims = tool in ("select", "trace", "draw")
        self.setCursor(Qt.CursorShape.CrossCursor if aims else Qt.CursorShape.ArrowCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at, self._dragged_to = event.position(), None
        has_control = bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
        is_left = event.button() == Qt.MouseButton.LeftButton
        self._press_selects = is_left and (self._tool == "select" or has_control)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.scene.field is None:
            return
        if not event.buttons() or self._pressed_at is None:
            self.hovered.emit(self.scene.reading_at(pixel_of(event.position())))
            return
        shift = event.position() - (self._dragged_to or self._pressed_at)
        if self._dragged_to is None and shift.manhattanLength() < QApplication.startDragDistance():
            return
        self._dragged_to = event.position()
        pans = event.buttons() != Qt.MouseButton.LeftButton or _is_shifted(event)
        if self._press_selects:
            self.enclose(pixel_of(self._pressed_at), pixel_of(event.position()))
        elif self._tool == "trace" and not pans:
            self.trace(pixel_of(self._pressed_at), pixel_of(event.position()))
        else:
            self.pan(pixel_of(shift), pans=pans)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        start, self._pressed_at = self._pressed_at, None
        if start is None:
            return
        end = None if self._dragged_to is None else pixel_of(event.position())
        gesture = self.finished(Gesture(self.scene, pixel_of(start), end, _is_shifted(event)))
        if self._press_selects:
            self.selected.emit(gesture)
        elif end is None:
            self.click(pixel_of(event.position()), event.button())

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._zoom(event.angleDelta().y() / 120, event.position())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if key in _KEY_DRAGS and self.scene.field:
            pans = _is_shifted(event) or self.is_flat
            shift = _KEY_STEP * np.array(_KEY_DRAGS[key]) * (1, -1 if pans else 1)
            self.pan(shift, pans=pans)
        elif key in _KEY_ZOOMS:
            self._zoom(_KEY_ZOOMS[key], QPointF(self.rect().center()))
        else:
            super().keyPressEvent(event)

    def _zoom(self, notches: float, at: QPointF) -> None:
        if self.scene.field:
            self.zoom(_ZOOM_PER_NOTCH**notches, pixel_of(at))


def pixel_of(point: QPointF) -> np.ndarray:
    return np.array([point.x(), point.y()])


def _is_shifted(event: QMouseEvent | QKeyEvent) -> bool:
    return bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
