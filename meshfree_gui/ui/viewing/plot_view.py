"""A plot in the widget's own size of type, whose handles the mouse can edit."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QPalette, QResizeEvent
from PySide6.QtWidgets import QWidget

from meshfree_gui.drawing import Axis, Plot, Series
from meshfree_gui.formatting import power_of_ten, round_ticks, to_step
from meshfree_gui.scene.actors import LIGHT
from meshfree_gui.ui.viewing.point_editing import Locator, PointEditor
from meshfree_gui.ui.widgets import muted_colour

_MARGIN = 0.05  # of each axis, beyond its ends
_FAR = 50.0  # in lengths of the axis. Qt draws lines that go much further very slowly.


class PlotView(QWidget):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.plot: Plot | None = None
        self._graphics = pg.PlotWidget(self, self.palette().color(QPalette.ColorRole.Base))
        self._graphics.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._graphics.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._item = self._graphics.getPlotItem()
        self._item.hideButtons()
        self._item.setMenuEnabled(False)
        self._item.layout.setContentsMargins(0, 8, 10, 0)
        self._box = self._item.getViewBox()
        self._box.disableAutoRange()
        self.editor = PointEditor(self, self)
        self.setAccessibleName("Plot")

    def present(self, plot: Plot) -> None:
        self.plot, self.editor.is_enabled = plot, plot.handles is not None
        placed = [np.column_stack([plot.x.place(s.x), plot.y.place(s.y)]) for s in plot.series]
        everything = np.vstack([*placed, self._handles])
        ends = np.array([plot.x.ends(everything[:, 0]), plot.y.ends(everything[:, 1])])
        lengths = np.ptp(ends, axis=1)
        self._box.clear()
        if not plot.y.logarithmic and not plot.is_map:
            self._rule(0.0, 0, pg.mkPen(muted_colour(), width=1))
        for series, points in zip(plot.series, placed, strict=True):
            self._draw(series, points.clip(*(ends + _FAR * np.outer(lengths, (-1, 1))).T))
        ink = self.palette().color(QPalette.ColorRole.Text)
        if plot.cursor is not None:
            self._rule(float(plot.x.place(plot.cursor)), 90, pg.mkPen(ink, width=self._unit / 9))
        brushes = [LIGHT.pick if row == plot.picked else ink for row in range(len(self._handles))]
        size = self._unit * (0.65 if len(brushes) < 30 else 0.42)
        casing = pg.mkPen(self.palette().color(QPalette.ColorRole.Base))
        self._dots(self._handles, size, casing, [pg.mkBrush(each) for each in brushes])
        self._box.setAspectLocked(plot.is_map)
        self._label("left", plot.y, ends[1], self.height() / (3.2 * self._unit))
        self._label("bottom", plot.x, ends[0], self.width() / (3.6 * self._unit))
        self._box.setRange(xRange=ends[0], yRange=ends[1], padding=_MARGIN)

    def handles(self) -> tuple[np.ndarray, np.ndarray]:
        seen = [self._box.mapViewToScene(QPointF(*point)) for point in self._handles]
        return np.reshape([(each.x(), each.y()) for each in seen], (-1, 2)), np.arange(len(seen))

    def place_at(self, pixel: np.ndarray) -> np.ndarray:
        place = self._box.mapSceneToView(QPointF(*pixel))
        return np.array([place.x(), place.y()])

    def locator(self, index: int) -> Locator:
        return self.place_at

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._graphics.setGeometry(self.rect())
        if self.plot:
            self.present(self.plot)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange and self.plot:
            self.present(self.plot)

    @property
    def _handles(self) -> np.ndarray:
        handles = self.plot.handles if self.plot else None
        return np.zeros((0, 2)) if handles is None else handles

    @property
    def _unit(self) -> int:
        return self.fontMetrics().height()

    def _draw(self, series: Series, points: np.ndarray) -> None:
        style, colour = series.style, series.colour
        if style not in ("dots", "rings"):
            pen = pg.mkPen(colour, width=self._unit / {"faint": 14, "dashed": 9}.get(style, 6.5))
            pen.setStyle(Qt.PenStyle.DashLine if style == "dashed" else Qt.PenStyle.SolidLine)
            line = pg.PlotCurveItem(*points.T, pen=pen, connect="finite", antialias=True)
            self._box.addItem(line)
        if style == "rings":
            self._dots(points, self._unit * 0.9, pg.mkPen(colour, width=self._unit / 8), None)
        elif style in ("dots", "joined"):
            self._dots(points, self._unit * 0.45, None, pg.mkBrush(colour))

    def _dots(self, points: np.ndarray, size: float, pen: object, brush: object) -> None:
        if len(points := points[np.isfinite(points).all(axis=1)]):
            # Not from a cache of pixmaps, so that they stay shapes in an SVG file.
            style = {"size": size, "pen": pen, "brush": brush, "useCache": False}
            self._box.addItem(pg.ScatterPlotItem(*points.T, antialias=True, **style))

    def _rule(self, at: float, angle: int, pen: object) -> None:
        self._box.addItem(pg.InfiniteLine(at, angle, pen))

    def _label(self, side: str, axis: Axis, ends: np.ndarray, most: float) -> None:
        item, ticks = self._item.getAxis(side), _ticks(axis, ends[0], ends[1], max(most, 2.5))
        item.setPen(muted_colour())
        item.setTextPen(self.palette().color(QPalette.ColorRole.Text))
        item.setStyle(tickFont=self.font(), tickLength=4, hideOverlappingLabels=False)
        item.setTicks([ticks])
        item.setLabel(axis.label or None)
        item.label.setFont(self.font())
        if side == "left":
            # In whole steps, so that the plot seldom shifts under a point that is being dragged.
            letters = max([4, *(len(text) for _, text in ticks)])
            digit = self.fontMetrics().horizontalAdvance("0")
            item.setWidth(digit * letters + 12 + self._unit * bool(axis.label))
        else:
            item.setHeight(self._unit * (1 + bool(axis.label)) + 8)


def _ticks(axis: Axis, low: float, high: float, most: float) -> list[tuple[float, str]]:
    if not axis.logarithmic:
        ticks, step = round_ticks(low, high, most + 1)
        return [(tick, to_step(tick, step)) for tick in ticks]
    if high - low < 2:
        values = np.outer(10.0 ** np.arange(math.floor(low), high + 1), (1, 3)).ravel()
        inside = values[(np.log10(values) >= low - 1e-9) & (np.log10(values) <= high + 1e-9)]
        return [(math.log10(value), to_step(value, value)) for value in inside]
    stride = math.ceil((high - low) / most)
    exponents = range(math.ceil(low / stride) * stride, math.floor(high) + 1, stride)
    return [(n, f"{10**n:g}" if abs(n) < 3 else power_of_ten(n)) for n in exponents]
