"""The tool that moves, adds and deletes the vertices of the lines on a map."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QObject
from PySide6.QtGui import QPainter

from engine.spatial.polygons import inside_of
from meshfree_gui.io.lines import Lines
from meshfree_gui.jobs.session import Session
from meshfree_gui.maps.symbols import MapLines
from meshfree_gui.project import line_editing
from meshfree_gui.project.layers import LineLayer, Project
from meshfree_gui.scene.map_scene import MapScene, nearest
from meshfree_gui.ui.viewing.map_canvas import MapCanvas, dab, stroke
from meshfree_gui.ui.viewing.point_editing import NO_HANDLES, Locator, PointEditor
from meshfree_gui.ui.viewing.sketching import SKETCH_COLOUR, snapped
from meshfree_gui.ui.viewing.views import ViewGrid

VERTEX_HINT = (
    "Drag a vertex to move it. Double-click a line to add one, or right-click one to delete it."
)
_REACH_PIXELS = 8.0
_MOST_HANDLES = 2000  # that are drawn


class _LineStage:
    """The vertices of all the map's lines, numbered through its layers in turn."""

    def __init__(self, scene: MapScene) -> None:
        self.scene = scene
        self.dragged: tuple[int, np.ndarray] | None = None
        """A vertex, and where it would be dropped."""

    @property
    def layers(self) -> list[MapLines]:
        return list(self.scene.map.lines) if self.scene.map else []

    def vertex(self, number: int) -> tuple[MapLines, int]:
        for layer in self.layers:
            if number < len(layer.lines.vertices):
                return layer, number
            number -= len(layer.lines.vertices)
        raise IndexError(number)

    def handles(self) -> tuple[np.ndarray, np.ndarray]:
        if not self.layers:
            return NO_HANDLES
        pixels = np.concatenate([self.scene.pixels_of(each.lines.vertices) for each in self.layers])
        return pixels, np.arange(len(pixels))

    def place_at(self, pixel: np.ndarray) -> np.ndarray | None:
        """On a line near a pixel: the vertex before it, and its share of the way to the next."""
        pixels = self.handles()[0]
        if len(pixels) < 2:
            return None
        sides = np.diff(pixels, axis=0)
        sides[np.cumsum(np.concatenate([each.lines.counts for each in self.layers]))[:-1] - 1] = (
            np.nan
        )
        shares = ((pixel - pixels[:-1]) * sides).sum(axis=1) / (sides**2).sum(axis=1).clip(1e-12)
        before, distance = nearest(pixels[:-1] + shares.clip(0, 1)[:, None] * sides, pixel)
        is_on_line = distance <= _REACH_PIXELS and 0 < shares[before] < 1
        return np.array([before, shares[before]]) if is_on_line else None

    def locator(self, index: int) -> Locator:
        others = [each for each in self.layers if each is not self.vertex(index)[0]]
        return lambda pixel: snapped(self.scene, pixel, others)[0]


class VertexEditing(QObject):
    """A vertex moves when it is dropped, since each move may refit the surface."""

    def __init__(self, session: Session, grid: ViewGrid) -> None:
        super().__init__(grid)
        self._state, self._grid = session.state, grid
        self._editors: dict[MapCanvas, PointEditor] = {}
        grid.presented.connect(self._follow)
        grid.tool_changed.connect(self._follow)

    def _follow(self) -> None:
        for view in self._grid.views:
            if view.map not in self._editors:
                self._attach(view.map)
        for canvas, editor in self._editors.items():
            if editor.is_enabled != (self._grid.tool == "vertices"):
                editor.is_enabled = not editor.is_enabled
                canvas.update()

    def _attach(self, canvas: MapCanvas) -> None:
        stage = _LineStage(canvas.scene)
        editor = self._editors[canvas] = PointEditor(canvas, stage)
        editor.dragged.connect(partial(self._drag, canvas, stage))
        editor.dropped.connect(partial(self._drop, canvas, stage))
        editor.added.connect(
            lambda at: self._edit(stage, int(at[0]), partial(line_editing.with_added, share=at[1]))
        )
        editor.deleted.connect(lambda number: self._edit(stage, number, line_editing.with_deleted))
        canvas.overlays.append(partial(self._paint, stage))

    def _drag(self, canvas: MapCanvas, stage: _LineStage, number: int, place: np.ndarray) -> None:
        stage.dragged = number, place
        canvas.update()

    def _drop(self, canvas: MapCanvas, stage: _LineStage, number: int, place: np.ndarray) -> None:
        stage.dragged = None
        canvas.update()
        if np.isfinite(place).all():
            self._edit(stage, number, partial(line_editing.with_moved, place=place))

    def _edit(self, stage: _LineStage, number: int, change: Callable[[Lines, int], Lines]) -> None:
        if number >= len(stage.handles()[1]):  # the line was undone during the drag
            return
        shown, vertex = stage.vertex(number)

        def edited(project: Project) -> Project:
            lines = change(shown.lines, vertex)
            if shown.role == "boundaries":
                ring = lines.parts[
                    line_editing.span_of(lines, min(vertex, len(lines.vertices) - 1))[0]
                ]
                if len(ring) > 3 and np.array_equal(ring[0], ring[-1]):
                    inside_of(ring[:, :2])  # which refuses one that crosses itself
            return project.with_layers(replace(project.layer(shown.id, LineLayer), lines=lines))

        self._state.change(edited)

    def _paint(self, stage: _LineStage, painter: QPainter) -> None:
        if self._grid.tool != "vertices":
            return
        pixels = stage.handles()[0]
        seen = pixels[((pixels >= 0) & (pixels <= stage.scene.size)).all(axis=1)]
        if len(seen) <= _MOST_HANDLES:
            dab(painter, seen, SKETCH_COLOUR, 3.5)
        if stage.dragged and stage.dragged[0] < len(pixels):
            number, place = stage.dragged
            layer, vertex = stage.vertex(number)
            at = stage.scene.pixels_of(place[None])
            for other in line_editing.neighbours_of(layer.lines, vertex):
                stroke(painter, np.vstack([pixels[number - vertex + other], at]), SKETCH_COLOUR)
            dab(painter, at, SKETCH_COLOUR, 5)
