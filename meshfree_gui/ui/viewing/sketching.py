"""The tool that draws a polyline or a polygon on a map, a click for each vertex."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter
from PySide6.QtWidgets import QApplication

from meshfree_gui.jobs.session import Session
from meshfree_gui.maps.symbols import MapLines
from meshfree_gui.notices import EXPECTED_ERRORS, Notice
from meshfree_gui.scene.map_scene import MapScene, nearest
from meshfree_gui.ui.viewing.map_canvas import MapCanvas, dab, stroke
from meshfree_gui.ui.viewing.viewport import pixel_of
from meshfree_gui.ui.viewing.views import ViewGrid

SKETCH_COLOUR = "#e8590c"
_HOW = "Click each vertex, and double-click the last. Backspace takes one back, and Esc gives up."
_SNAP_PIXELS = 9.0
_KEY = Qt.Key


def snapped(
    scene: MapScene, pixel: np.ndarray, lines: Iterable[MapLines]
) -> tuple[np.ndarray, bool]:
    """The point or vertex near a pixel, with any height that it has, or else the place itself.

    The second result says which. Shift turns snapping off.
    """
    assert scene.map
    shown, place = scene.plan.field, scene.place_at(pixel)
    targets = [(scene.pixels_of(each.lines.vertices), each.lines.vertices) for each in lines]
    if scene.map.shows_points:
        targets.insert(0, (scene.handles()[0], shown.points[:, : 2 if shown.is_graph else 3]))
    found = [(*nearest(pixels, pixel), places) for pixels, places in targets]
    index, distance, places = min(found, key=lambda each: each[1], default=(0, np.inf, place))
    if (
        distance > _SNAP_PIXELS
        or QApplication.keyboardModifiers() & Qt.KeyboardModifier.ShiftModifier
    ):
        return place, False
    return places[index][np.isfinite(places[index])], True


@dataclass
class _Sketch:
    done: Callable[[np.ndarray], None]
    is_closed: bool
    hint: str
    vertices: list[np.ndarray] = field(default_factory=list)
    cursor: tuple[np.ndarray, bool] | None = None
    """Where the next vertex would be, and whether it has snapped."""


class Sketcher(QObject):
    said = Signal(str)

    def __init__(self, session: Session, grid: ViewGrid) -> None:
        super().__init__(grid)
        self._messages, self._grid = session.messages, grid
        self._sketch: _Sketch | None = None
        self._canvases: list[MapCanvas] = []
        grid.presented.connect(self._follow)
        grid.tool_changed.connect(self._follow)

    def start(
        self, done: Callable[[np.ndarray], None], *, closed: bool = False, hint: str = ""
    ) -> None:
        """Have the user draw, in a view that is turned to a map if none is.

        `done` gets (K, 2) vertices, or (K, 3) if each snapped to something that has a height. A
        closed line ends where it starts. If `done` refuses it, the banner says why and the drawing
        goes on.
        """
        self._grid.require_map()
        self._sketch = _Sketch(done, closed, f"{hint} {_HOW}".strip())
        self._grid.set_tool("draw")
        self._show()

    def cancel(self) -> None:
        if self._sketch:
            self._sketch = None
            if self._grid.tool == "draw":
                self._grid.drop_tool()
            self._show()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        sketch, kind = self._sketch, event.type()
        if not (sketch and isinstance(watched, MapCanvas) and watched.scene.map):
            return False
        if isinstance(event, QKeyEvent) and kind != QEvent.Type.KeyRelease:
            return self._take_key(event, sketch)
        if kind == QEvent.Type.MouseButtonDblClick:
            assert isinstance(event, QMouseEvent)
            self._click(watched, pixel_of(event.position()), event.button(), is_double=True)
            return True
        if isinstance(event, QMouseEvent) and kind == QEvent.Type.MouseMove and not event.buttons():
            sketch.cursor = self._target(watched.scene, pixel_of(event.position()), sketch)
            watched.update()
        return False

    def _take_key(self, event: QKeyEvent, sketch: _Sketch) -> bool:
        actions: dict[int, Callable[[], object]] = {
            _KEY.Key_Escape: self.cancel,
            _KEY.Key_Backspace: lambda: sketch.vertices and sketch.vertices.pop(),
            _KEY.Key_Return: partial(self._finish, sketch),
            _KEY.Key_Enter: partial(self._finish, sketch),
        }
        if event.key() not in actions:
            return False
        event.accept()  # which keeps it from the window's shortcuts
        if event.type() == QEvent.Type.KeyPress:
            actions[event.key()]()
            if self._sketch:
                self._show()
        return True

    def _follow(self) -> None:
        views = self._grid.views
        for canvas in (view.map for view in views if view.map not in self._canvases):
            self._canvases.append(canvas)
            canvas.installEventFilter(self)
            canvas.clicked.connect(partial(self._click, canvas))
            canvas.overlays.append(partial(self._paint, canvas.scene))
        if self._grid.tool != "draw":
            self.cancel()

    def _target(
        self, scene: MapScene, pixel: np.ndarray, sketch: _Sketch
    ) -> tuple[np.ndarray, bool]:
        assert scene.map
        if len(sketch.vertices) > 2 and _is_near(scene, sketch.vertices[0], pixel):
            return sketch.vertices[0], True
        return snapped(scene, pixel, scene.map.lines)

    def _click(
        self, canvas: MapCanvas, pixel: np.ndarray, button: Qt.MouseButton, is_double: bool = False
    ) -> None:
        if not ((sketch := self._sketch) and canvas.scene.map):
            return
        vertices, (place, _) = sketch.vertices, self._target(canvas.scene, pixel, sketch)
        is_repeat = bool(vertices) and np.array_equal(place, vertices[-1])
        if button != Qt.MouseButton.LeftButton:
            self._finish(sketch)
        elif vertices and place is vertices[0]:
            self._finish(sketch, closes=True)
        elif is_double and vertices and _is_near(canvas.scene, vertices[-1], pixel):
            self._finish(sketch)
        elif np.isfinite(place).all() and not is_repeat:
            vertices.append(place)
            self._show()

    def _finish(self, sketch: _Sketch, *, closes: bool = False) -> None:
        vertices = sketch.vertices
        if len(vertices) < (3 if sketch.is_closed else 2):
            cause = "A polygon needs three" if sketch.is_closed else "A line needs two"
            self._messages.report(
                Notice("note", f"{cause} vertices.", "Click another, or press Esc")
            )
            return
        width = min(map(len, vertices))
        line = [vertex[:width] for vertex in (*vertices, *vertices[: closes or sketch.is_closed])]
        self.cancel()
        try:
            sketch.done(np.array(line))
        except EXPECTED_ERRORS as error:
            self._sketch = sketch
            self._grid.set_tool("draw")
            self._show()
            self._messages.report(Notice.of_error(error))

    def _show(self) -> None:
        self.said.emit(self._sketch.hint if self._sketch else "")
        for canvas in self._canvases:
            canvas.update()

    def _paint(self, scene: MapScene, painter: QPainter) -> None:
        if (sketch := self._sketch) is None:
            return
        ahead = [sketch.cursor[0]] if sketch.cursor else []
        places = [*sketch.vertices, *ahead, *sketch.vertices[: sketch.is_closed]]
        if places:
            pixels = scene.pixels_of(np.array([place[:2] for place in places]))
            stroke(painter, pixels, SKETCH_COLOUR)
            count = len(sketch.vertices)
            dab(painter, pixels[:count], SKETCH_COLOUR, 3.5)
            if sketch.cursor and sketch.cursor[1]:
                dab(painter, pixels[count : count + 1], SKETCH_COLOUR, 6)


def _is_near(scene: MapScene, place: np.ndarray, pixel: np.ndarray) -> bool:
    return nearest(scene.pixels_of(place[None]), pixel)[1] <= _SNAP_PIXELS
