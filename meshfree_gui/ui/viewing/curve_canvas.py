"""The widget that stands in for the canvas when the field is a curve."""

from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from meshfree_gui.drawing import Field
from meshfree_gui.formatting import to_step
from meshfree_gui.scene.actors import Palette
from meshfree_gui.scene.camera import Viewpoint
from meshfree_gui.scene.markers import LAYERS
from meshfree_gui.ui.viewing.point_editing import NO_HANDLES, Locator
from meshfree_gui.ui.viewing.viewport import ViewContent, Viewport
from meshfree_gui.ui.widgets import BLUE, escaped, magnification, pen_for, still_plot

_MARGIN = np.array([0.03, 0.08])
_MOST_DOTS = 4000


class CurveScene:
    """A viewpoint's zoom and focus choose the stretch of the curve that is seen."""

    def __init__(self, plot: pg.PlotWidget, palette: Palette) -> None:
        self.field: Field | None = None
        self.holds_axes = False
        self._plot, self._palette = plot, palette
        self._box = plot.getViewBox()
        self._line = pg.PlotCurveItem(antialias=True, connect="finite")
        self._stems = pg.PlotCurveItem(connect="pairs")
        self._dots = pg.ScatterPlotItem(antialias=True)
        self._marks = [
            pg.ScatterPlotItem(size=size, brush=colour, pen=None) for _, colour, size in LAYERS
        ]
        self._pick = pg.ScatterPlotItem(size=12, brush=palette.pick, pen=pg.mkPen("w", width=1.5))
        self._support = pg.PlotCurveItem(connect="pairs")
        layers = (self._support, self._line, self._stems, self._dots)
        for item in (*layers, *self._marks, self._pick):
            plot.addItem(item)

    def show(self, content: ViewContent) -> None:
        self.field = field = content.field
        self._plot.setVisible(field is not None)
        if field is None:
            return
        span = self._span(field, content.viewpoint)
        is_seen = (field.points[:, 0] >= span[0]) & (field.points[:, 0] <= span[1])
        seen = np.flatnonzero(is_seen)
        seen = seen[:: len(seen) // _MOST_DOTS + 1]
        limits = self._draw_errors(field, seen) if field.colours_points else self._draw(field, seen)
        limits = limits + np.ptp(limits) * _MARGIN[1] * np.array([-1, 1])
        if self.holds_axes:
            limits = np.array(self._box.viewRange()[1])
        else:
            self._box.setRange(xRange=span, yRange=limits, padding=0)
        self._dots.setVisible(content.shows_points or field.colours_points)
        marks, highlight = field.marks_among(content.marks), content.highlight
        for item, (name, _, _) in zip(self._marks, LAYERS, strict=True):
            item.setData(pos=self._placed(getattr(marks, name)) if marks else [])
        self._pick.setData(pos=self._placed(highlight.point[None]) if highlight else [])
        reach = highlight.support if highlight else None
        ends = np.zeros(0) if reach is None or not len(reach) else reach[[0, -1], 0]
        ends = ends[np.isfinite(ends)]
        self._support.setData(np.repeat(ends, 2), np.tile(limits, len(ends)))
        self._support.setPen(pen_for(self._plot, self._palette.pick, 1.5, is_dashed=True))
        self._stems.setPen(pen_for(self._plot, self._palette.text, 1))
        self._pick.setSize(12 * magnification(self._plot))
        value_name = "" if field.colours_points else field.axis_names[1]
        for side, name in (("bottom", field.axis_names[0]), ("left", value_name)):
            self._plot.setLabel(side, escaped(name) or " ", color=self._palette.text)

    def pixels_of(self, points: np.ndarray) -> np.ndarray:
        origin, scale = self._mapping()
        return origin + (self._placed(points) - self._box.viewRect().topLeft().toTuple()) * scale

    def point_at(self, pixel: np.ndarray) -> np.ndarray:
        origin, scale = self._mapping()
        return np.asarray((pixel - origin) / scale + self._box.viewRect().topLeft().toTuple())

    def handles(self) -> tuple[np.ndarray, np.ndarray]:
        return (self.pixels_of(self.field.points), self.field.rows) if self.field else NO_HANDLES

    def place_at(self, pixel: np.ndarray) -> np.ndarray | None:
        return self.point_at(pixel) if self.field else None

    def locator(self, index: int) -> Locator:
        return self.point_at

    def row_at(self, pixel: np.ndarray) -> int | None:
        if self.field is None or not len(self.field.points):
            return None
        distances = np.linalg.norm(self.pixels_of(self.field.points) - pixel, axis=1)
        return int(self.field.rows[np.nan_to_num(distances, nan=np.inf).argmin()])

    def reading_at(self, pixel: np.ndarray) -> str | None:
        field, x = self.field, self.point_at(pixel)[0]
        if field is None or not len(field.vertices):
            return None
        xs, heights = field.vertices.T
        if not xs[0] <= x <= xs[-1]:
            return None
        steps = np.ptp(self._box.viewRange(), axis=1) / 1000
        readings = zip(field.axis_names, (x, np.interp(x, xs, heights)), steps, strict=True)
        words = [f"{name or 'value'} {to_step(at, step)}" for name, at, step in readings]
        if field.colours_points and len(field.points):
            words.append(field.point_reading(int(np.abs(field.points[:, 0] - x).argmin())))
        return "     ".join(words)

    def _mapping(self) -> tuple[np.ndarray, np.ndarray]:
        """The pixel of the lower left corner, and the pixels to a unit along each axis."""
        area, ranges = self._box.sceneBoundingRect(), np.ptp(self._box.viewRange(), axis=1)
        corner = QPointF(self._plot.mapFromScene(area.bottomLeft()))
        return np.array(corner.toTuple()), np.array([area.width(), -area.height()]) / ranges

    def _span(self, field: Field, viewpoint: Viewpoint) -> np.ndarray:
        shares = viewpoint.focus[0] + np.array([-1, 1]) * (0.5 + _MARGIN[0]) / viewpoint.zoom
        return np.asarray(field.box[:, 0].mean() + shares * np.ptp(field.box[:, 0]))

    def _placed(self, points: np.ndarray) -> np.ndarray:
        """Where errors are drawn, a point stands at the tip of its stem."""
        field = self.field
        if field is None or not field.colours_points or not len(field.points):
            return points
        if points is field.points:
            return np.column_stack([points[:, 0], field.values])
        order = np.argsort(field.points[:, 0])
        at = order[np.searchsorted(field.points[order, 0], points[:, 0]).clip(max=len(order) - 1)]
        errors = np.where(field.points[at, 0] == points[:, 0], field.values[at], 0.0)
        return np.column_stack([points[:, 0], errors])

    def _draw(self, field: Field, seen: np.ndarray) -> np.ndarray:
        self._line.setData(*field.vertices.T, pen=pen_for(self._plot, BLUE, 2.5))
        self._stems.setData([], [])
        self._dots.setData(
            pos=field.points[seen], size=self._dot_size(seen), brush=self._palette.text, pen=None
        )
        # Overshoot is worth seeing, but a wild fit must not flatten the points into a line.
        room = field.box[:, 1] + np.ptp(field.box[:, 1]) * np.array([-1, 1])
        heights = np.concatenate([field.box[:, 1], field.vertices[:, 1].clip(*room)])
        return np.array([np.nanmin(heights), np.nanmax(heights)])

    def _draw_errors(self, field: Field, seen: np.ndarray) -> np.ndarray:
        seen = seen[np.isfinite(field.values[seen])]
        xs, errors = field.points[seen, 0], field.values[seen]
        self._line.setData(field.box[:, 0], np.zeros(2), pen=pen_for(self._plot, BLUE, 1.5))
        self._stems.setData(np.repeat(xs, 2), np.column_stack([0 * errors, errors]).ravel())
        # One brush for each shade, since each new brush is drawn afresh.
        shades, which = np.unique(_coloured(field, errors), axis=0, return_inverse=True)
        brushes = np.array([pg.mkBrush(*shade) for shade in shades], dtype=object)[which.ravel()]
        self._dots.setData(xs, errors, size=self._dot_size(seen) + 2, pen=self._palette.text)
        if len(seen):
            self._dots.setBrush(brushes)
        reach = max(np.abs(errors).max(initial=0.0), abs(field.scale.high))
        return np.array([-reach, reach])

    def _dot_size(self, seen: np.ndarray) -> float:
        return float(np.clip(70 / np.sqrt(len(seen) + 1), 2.5, 8)) * magnification(self._plot)


def _coloured(field: Field, values: np.ndarray) -> np.ndarray:
    shares = np.nan_to_num((values - field.scale.low) / (field.scale.high - field.scale.low))
    colours = pg.colormap.getFromMatplotlib(field.scale.colour_map)
    return np.asarray(colours.map(np.round(shares.clip(0, 1) * 64) / 64)).reshape(-1, 4)


_ZOOMS = (0.5, 1e5)


class CurveCanvas(Viewport):
    scene: CurveScene

    def __init__(self, palette: Palette, parent: QWidget) -> None:
        super().__init__(parent)
        self.plot: pg.PlotWidget = still_plot(palette.background)
        self.plot.setParent(self)
        self.plot.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.plot.setAcceptDrops(False)
        self.plot.showGrid(x=True, y=True, alpha=0.15)
        self.scene = CurveScene(self.plot, palette)
        self._drawn: tuple[object, ...] = ()
        self.setAccessibleName("Plot")

    def draw(self, content: ViewContent) -> None:
        if self._drawn != (drawn := (content, self.font())):
            self._drawn, self.viewpoint = drawn, content.viewpoint
            self.scene.show(content)

    def dragged(self, shift: np.ndarray, *, pans: bool) -> Viewpoint:
        moved = self._share_at(shift) - self._share_at(np.zeros(2))
        return replace(self.viewpoint, focus=(self.viewpoint.focus[0] - moved, 0.0, 0.0))

    def zoomed(self, factor: float, pixel: np.ndarray) -> Viewpoint:
        old, target = self.viewpoint, self._share_at(pixel)
        zoom = float(np.clip(old.zoom * factor, *_ZOOMS))
        focus = target + (old.focus[0] - target) * old.zoom / zoom
        return replace(old, zoom=zoom, focus=(focus, 0.0, 0.0))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.plot.setGeometry(self.rect())

    def _share_at(self, pixel: np.ndarray) -> float:
        """From the middle of the field's box, in widths of it."""
        assert self.scene.field
        ends = self.scene.field.box[:, 0]
        return float((self.scene.point_at(pixel)[0] - ends.mean()) / np.ptp(ends))
