"""The numbers of the display. The dialog stays open, and the views follow each change."""

import math
from functools import partial

from PySide6.QtWidgets import QFormLayout, QWidget

from meshfree_gui.ui.number_control import NumberControl, SliderControl
from meshfree_gui.ui.viewing.view import View
from meshfree_gui.ui.viewing.views import ViewGrid
from meshfree_gui.ui.widgets import ToolDialog, describe, heading, narrow_combo, plain_label

_ANY = (-math.inf, math.inf)


class ScalesDialog(ToolDialog):
    def __init__(self, grid: ViewGrid, parent: QWidget) -> None:
        super().__init__("Scales", parent)
        self._grid = grid
        self.exaggeration = SliderControl(
            "Vertical exaggeration", "How many times heights are stretched. 1 is true to scale."
        )
        self.interval = NumberControl("Contour interval", "The rise from one contour to the next")
        self.quantity = narrow_combo()
        describe(self.quantity, "View", "The view whose colours are set below")
        self.ends = (
            NumberControl("Lowest", "The value at the left of the colour bar", within=_ANY),
            NumberControl("Highest", "The value at the right of the colour bar", within=_ANY),
        )
        self.hint = plain_label(muted=True)
        form = QFormLayout(self)
        form.addRow(heading("Heights"))
        form.addRow("&Exaggeration", self.exaggeration)
        form.addRow(self.exaggeration.slider)
        form.addRow("Contour &interval", self.interval)
        form.addRow(heading("Colour range"))
        form.addRow("&View", self.quantity)
        form.addRow("&Lowest", self.ends[0])
        form.addRow("&Highest", self.ends[1])
        form.addRow(self.hint)
        form.addRow(self.buttons)
        self.setMinimumWidth(360)

        for signal in (self.exaggeration.changed, self.exaggeration.dragged):
            signal.connect(lambda factor: grid.change_display(exaggeration=factor))
        self.interval.changed.connect(self._set_interval)
        for end, control in enumerate(self.ends):
            control.changed.connect(partial(self._set_end, end))
        self.quantity.activated.connect(self.follow)
        grid.presented.connect(self.follow)

    def follow(self) -> None:
        if not self.isVisible():
            return
        grid, display = self._grid, self._grid.display
        titles = [view.menu.currentText() for view in grid.views]
        if titles != [self.quantity.itemText(n) for n in range(self.quantity.count())]:
            self.quantity.clear()
            self.quantity.addItems(titles)
        if frame := grid.ground_frame:
            # From nearly flat to as tall as it is wide.
            tallest = frame.exaggeration / frame.size[2]
            self.exaggeration.set_ends(tallest / 100, tallest)
        self.exaggeration.present(
            display.exaggeration or grid.exaggeration,
            is_auto=display.exaggeration is None,
            why_disabled="" if frame else "No view shows a surface of heights",
        )
        view = self._view
        field = view.viewport.scene.field
        self.interval.present(
            display.interval
            or (None if field and field.is_draped and view.is_map else view.contour_interval),
            is_auto=display.interval is None,
            why_disabled="A curve has no contours" if field and field.is_curve else "",
        )
        scale = field.scale if field and not view.colour_bar.isHidden() else None
        shown = [scale.value(scale.low), scale.value(scale.high)] if scale else [None, None]
        given = display.ranges.get(view.quantity, (None, None))
        for control, value, wanted in zip(self.ends, shown, given, strict=True):
            why_not = "" if scale else "This view has no colour bar"
            rounded = value and float(f"{value:.6g}")
            control.present(rounded, is_auto=wanted is None, why_disabled=why_not)

    @property
    def _view(self) -> View:
        return self._grid[self.quantity.currentIndex()]

    def _set_interval(self, interval: float | None) -> None:
        self._grid.change_display(interval=interval, contours=True, map_contours=True)

    def _set_end(self, end: int, value: float | None) -> None:
        ranges, view = self._grid.display.ranges, self._view
        low, high = ranges.get(view.quantity, (None, None))
        low, high = (low, value) if end else (value, high)
        field, why_not = view.viewport.scene.field, ""
        if low is not None and high is not None and low >= high:
            why_not = "The lowest must be below the highest."
        elif field and field.scale.logarithmic and value is not None and value <= 0:
            why_not = "These colours are logarithmic, so use a number above 0."
        else:
            self._grid.change_display(ranges={**ranges, view.quantity: (low, high)})
        self.hint.setText(why_not)
        self.follow()
