"""Adding, dragging and deleting points with the mouse, in a view of any kind."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication, QWidget

from meshfree_gui.scene.scene import Scene
from meshfree_gui.ui.viewing.viewport import pixel_of

MOUSE_HINT = "Drag a point to move it. Double-click to add one, and right-click one to delete it."
_REACH_PIXELS = 14.0
_GRAZING = 0.1  # the least slope at which a line of sight is taken to meet a level plane

Locator = Callable[[np.ndarray], np.ndarray]


class EditableView(Protocol):
    """What the editor asks of a view. A place is the (x, y) of a plot, or of a surface's plan."""

    def handles(self) -> tuple[np.ndarray, np.ndarray]:
        """The pixels of the points that can be edited, and their rows."""

    def place_at(self, pixel: np.ndarray) -> np.ndarray | None: ...

    def locator(self, index: int) -> Locator:
        """From a pixel to a place, for as long as that handle is dragged."""


NO_HANDLES = np.zeros((0, 2)), np.zeros(0, int)


@dataclass(frozen=True)
class SurfaceStage:
    scene: Scene

    def handles(self) -> tuple[np.ndarray, np.ndarray]:
        field = self.scene.field
        if field is None or field.is_solid or self.scene.camera is None:
            return NO_HANDLES
        return self.scene.pixels_of(field.points), field.rows

    def place_at(self, pixel: np.ndarray) -> np.ndarray | None:
        hit, field, frame = self.scene.surface_at(pixel), self.scene.field, self.scene.frame
        if hit is None or field is None or frame is None or field.is_solid:
            return None
        return frame.to_data(hit)[:2]

    def locator(self, index: int) -> Locator:
        """The point slides in its own level plane, since the surface changes under it."""
        field, frame, camera = self.scene.field, self.scene.frame, self.scene.camera
        assert field and frame and camera  # noqa: PT018
        start = frame.to_scene(field.points[index])
        seen_at, depth = camera.project(start)
        sight = start - camera.ray(seen_at)[0]

        def locate(pixel: np.ndarray) -> np.ndarray:
            eye, seen = camera.ray(pixel)[0], camera.unproject(pixel, float(depth))
            ray = seen - eye
            if ray[2] * sight[2] > _GRAZING**2 * (sight @ sight):
                seen = eye + ray * (start[2] - eye[2]) / ray[2]
            return frame.to_data(seen)[:2]

        return locate


@dataclass
class _Grip:
    row: int
    start: np.ndarray
    offset: np.ndarray
    locate: Locator
    has_moved: bool = False


class PointEditor(QObject):
    """It takes a widget's mouse events on and near points, and lets the rest through."""

    picked = Signal(int)
    dragged = Signal(int, object)
    dropped = Signal(int, object)
    added = Signal(object)
    deleted = Signal(int)

    def __init__(self, widget: QWidget, stage: EditableView) -> None:
        super().__init__(widget)
        self.is_enabled = True
        self._widget, self._stage = widget, stage
        self._grip: _Grip | None = None
        widget.setMouseTracking(True)
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QMouseEvent):
            return False
        pixel, kind = pixel_of(event.position()), event.type()
        if kind == QEvent.Type.MouseMove and not event.buttons():
            self._grip = None  # the release went elsewhere, as when a dialog opens
        if self._grip:
            self._follow(self._grip, pixel, is_release=kind == QEvent.Type.MouseButtonRelease)
            return True
        if not self.is_enabled or event.modifiers() or kind == QEvent.Type.MouseButtonRelease:
            return False
        pixels, rows = self._stage.handles()
        distances = np.nan_to_num(np.linalg.norm(pixels - pixel, axis=1), nan=np.inf)
        index = int(distances.argmin()) if (distances <= _REACH_PIXELS).any() else None
        if kind == QEvent.Type.MouseMove:
            self._show_hand(index is not None and not event.buttons())
            return False
        is_left = event.button() == Qt.MouseButton.LeftButton
        if index is None:
            is_double = is_left and kind == QEvent.Type.MouseButtonDblClick
            if is_double and (place := self._stage.place_at(pixel)) is not None:
                self.added.emit(place)
                return True
            return False
        if is_left:
            offset, locate = pixels[index] - pixel, self._stage.locator(index)
            self._grip = _Grip(int(rows[index]), pixel, offset, locate)
        elif event.button() == Qt.MouseButton.RightButton and kind == QEvent.Type.MouseButtonPress:
            self.deleted.emit(int(rows[index]))
        return True

    def _follow(self, grip: _Grip, pixel: np.ndarray, *, is_release: bool) -> None:
        grip.has_moved |= bool(np.abs(pixel - grip.start).sum() >= QApplication.startDragDistance())
        if is_release:
            self._grip = None
        if grip.has_moved:
            signal = self.dropped if is_release else self.dragged
            signal.emit(grip.row, grip.locate(pixel + grip.offset))
        elif is_release:
            self.picked.emit(grip.row)

    def _show_hand(self, is_shown: bool) -> None:
        hand = Qt.CursorShape.OpenHandCursor
        if is_shown:
            self._widget.setCursor(hand)
        elif self._widget.cursor().shape() == hand:
            self._widget.unsetCursor()
