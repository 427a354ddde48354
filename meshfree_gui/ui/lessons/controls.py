"""The strip of a lesson's controls."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QEvent, QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QComboBox, QGridLayout, QHBoxLayout, QSlider, QWidget

from meshfree_gui.lessons.lesson import Choice, Control, Lesson, Slider
from meshfree_gui.synthetic.data import FUNCTIONS
from meshfree_gui.ui.lessons.runner import Runner
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.widgets import describe, narrow_combo, plain_label


class SliderRow(QWidget):
    changed = Signal(object, bool)
    """The value, and whether a drag is passing through it."""

    def __init__(self, control: Slider) -> None:
        super().__init__()
        self._positions = control.positions
        whole = range(int(control.low), int(control.high) + 1) if control.is_whole else None
        ends = control.low, control.high
        self.number = NumberControl(control.title, control.title, whole=whole, within=ends)
        self.number.auto.hide()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName(control.title)
        self.slider.setRange(0, len(self._positions) - 1)
        self.slider.setPageStep(max(len(self._positions) // 10, 1))
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.slider, 1)
        row.addWidget(self.number)
        self.number.changed.connect(self._take_number)
        self.slider.valueChanged.connect(self._take_position)

    def present(self, value: float) -> None:
        self.number.present(value, is_auto=False)
        with QSignalBlocker(self.slider):
            if not self.slider.isSliderDown():
                self.slider.setValue(int(np.abs(np.subtract(self._positions, value)).argmin()))

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.FontChange, QEvent.Type.Polish):
            longest = max((f"{each:g}" for each in self._positions), key=len)
            self.number.setFixedWidth(self.fontMetrics().horizontalAdvance(longest + "00"))
        return super().event(event)

    def _take_number(self, value: float) -> None:
        self.changed.emit(value, False)

    def _take_position(self, position: int) -> None:
        self.changed.emit(self._positions[position], True)


class MenuRow(QWidget):
    """A choice, or a function, in place of whose name a formula can be typed."""

    changed = Signal(object, bool)

    def __init__(self, control: Control) -> None:
        super().__init__()
        self.menu = narrow_combo()
        self.menu.setAccessibleName(control.title)
        known = {name: each.title for name, each in FUNCTIONS.items()}
        for value, title in (control.options if isinstance(control, Choice) else known).items():
            self.menu.addItem(title, value)
        if not isinstance(control, Choice):
            self.menu.setEditable(True)
            self.menu.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
            describe(self.menu, control.title, "Choose one, or type a formula and press Enter")
            box = self.menu.lineEdit()
            assert box
            box.returnPressed.connect(self._take_text)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.menu)
        self.menu.activated.connect(self._take_index)

    def present(self, value: str) -> None:
        index = self.menu.findData(value)
        self.menu.setCurrentIndex(index)
        self.menu.setEditText(self.menu.itemText(index) or value)

    def _take_index(self, index: int) -> None:
        self.changed.emit(self.menu.itemData(index), False)

    def _take_text(self) -> None:
        if self.menu.findText(self.menu.currentText()) < 0:
            self.changed.emit(self.menu.currentText(), False)


class ControlStrip(QWidget):
    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self.rows: dict[str, SliderRow | MenuRow] = {}
        self._runner = runner
        self._built: tuple[Lesson, list[Control]] | None = None
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(4, 2, 4, 2)
        self._grid.setHorizontalSpacing(10)
        runner.state_changed.connect(self._present)

    def _present(self) -> None:
        lesson, state = self._runner.lesson, self._runner.state
        controls = [control for control in lesson.controls if control.when(state.values)]
        if self._built != (lesson, controls):
            self._built = lesson, controls
            self._build(controls)
        for name, row in self.rows.items():
            row.present(state[name])

    def _build(self, controls: list[Control]) -> None:
        while item := self._grid.takeAt(0):
            if widget := item.widget():
                widget.hide()
                widget.deleteLater()
        self.rows, across = {}, 2 if len(controls) in (2, 4) else 3
        for index, control in enumerate(controls):
            row = SliderRow(control) if isinstance(control, Slider) else MenuRow(control)
            row.changed.connect(
                lambda *change, name=control.name: self._runner.change(name, *change)
            )
            self.rows[control.name] = row
            down, along = divmod(index, across)
            label = plain_label(control.title)
            self._grid.addWidget(label, down, 2 * along, Qt.AlignmentFlag.AlignRight)
            self._grid.addWidget(row, down, 2 * along + 1)
        for along in range(3):
            self._grid.setColumnStretch(2 * along + 1, int(along < across))
