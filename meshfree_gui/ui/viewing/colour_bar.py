"""The labelled colour bar under a view."""

import math

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QResizeEvent

from meshfree_gui.drawing import ColourScale
from meshfree_gui.formatting import power_of_ten, round_ticks, to_step
from meshfree_gui.ui.widgets import magnification, style_axis

_PIXELS_PER_TICK = 56
_MARGIN = 28  # for the labels at the ends to hang into


class ColourBar(pg.GraphicsLayoutWidget):
    def __init__(self) -> None:
        super().__init__()
        self.colour_scale: ColourScale | None = None
        self.setBackground(None)
        self.setStyleSheet("background: transparent")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        policy = self.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.setSizePolicy(policy)
        self.setAccessibleName("Colour bar")
        self._bar = pg.ColorBarItem(interactive=False, orientation="horizontal", width=10)
        self._bar.setMenuEnabled(False)
        self._axis = self._bar.getAxis("bottom")
        for side in ("left", "right", "top"):
            self._bar.hideAxis(side)
        self.addItem(self._bar)
        self._follow_font()

    def present(self, scale: ColourScale | None) -> None:
        self.setVisible(scale is not None)
        if scale is None or scale == self.colour_scale:
            return
        self.colour_scale = scale
        self._bar.setColorMap(pg.colormap.getFromMatplotlib(scale.colour_map))
        self._bar.setLevels((scale.low, scale.high))
        self._label_ticks()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if event is not None:
            self._label_ticks()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange and hasattr(self, "_axis"):
            self._follow_font()

    def _follow_font(self) -> None:
        scale = magnification(self)
        margin = round(scale * _MARGIN)
        self.setFixedHeight(20 + self.fontMetrics().height())
        self.setMaximumWidth(round(scale * 460))
        self.ci.setContentsMargins(margin, 0, margin, 0)
        style_axis(self._axis, scale)
        self._axis.setStyle(hideOverlappingLabels=margin)
        self._axis.setHeight(self.fontMetrics().height() + 6)
        self._label_ticks()

    def _label_ticks(self) -> None:
        scale = self.colour_scale
        if scale is None:
            return
        most = max(self.width() / (magnification(self) * _PIXELS_PER_TICK), 3)
        if scale.logarithmic:
            stride = math.ceil((scale.high - scale.low) / most)
            exponents = range(math.ceil(scale.low), math.floor(scale.high) + 1, stride)
            self._axis.setTicks([[(n, power_of_ten(n)) for n in exponents]])
        else:
            ticks, step = round_ticks(scale.low, scale.high, most)
            self._axis.setTicks([[(tick, to_step(tick, step)) for tick in ticks]])
