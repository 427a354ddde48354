"""Controls for a number that Meshfree can also choose."""

import math
from typing import Any

from PySide6.QtCore import QEvent, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QCheckBox, QLineEdit, QSlider, QToolTip, QWidget

from engine.core.arrays import significant
from meshfree_gui.ui.widgets import FLUSH, describe, row, tooltip

_STEPS = 200


class _Box(QLineEdit):
    """Once its number has been taken, Undo and Redo belong to the document again."""

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            keys = QKeySequence.StandardKey
            if not self.isModified() and (event.matches(keys.Undo) or event.matches(keys.Redo)):
                return False
        return super().event(event)


class NumberControl(QWidget):
    """A box to type in and an Auto switch. `changed` gives a number, or None for automatic."""

    changed = Signal(object)

    def __init__(
        self,
        name: str,
        description: str,
        *,
        allows_zero: bool = False,
        whole: range | None = None,
        within: tuple[float, float] | None = None,
        unset: str = "Auto",
    ) -> None:
        super().__init__()
        self.value: float | None = None
        self._description = description
        self._allows_zero = allows_zero
        self._whole, self._within = whole, within
        self._unset_help = "Let Meshfree choose it from the data" if unset == "Auto" else "Use none"
        self.box = _Box()
        self.box.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.box.setAccessibleName(name)
        self.auto = QCheckBox(unset)
        describe(self.auto, f"{name}: {unset}", self._unset_help)
        row(self.box, self.auto, on=self, margins=FLUSH)
        self.setToolTip(tooltip(description))
        self.setFocusProxy(self.box)
        self.box.editingFinished.connect(self._take_text)
        self.auto.clicked.connect(self._take_auto)

    def present(self, value: float | None, *, is_auto: bool, why_disabled: str = "") -> None:
        """Show `value`, given or chosen, without announcing a change."""
        self.value = None if why_disabled else value
        self.setEnabled(not why_disabled)
        self.setToolTip(tooltip(why_disabled or self._description))
        self.auto.setToolTip(tooltip(why_disabled or self._unset_help))
        self.auto.setChecked(is_auto)
        if not self.box.isModified():
            self._write(self.value)

    def _write(self, value: float | None) -> None:
        self.box.setText(
            "" if value is None else f"{value:.{9 if self._whole or self._within else 4}g}"
        )
        self.box.setCursorPosition(0)

    def _take_auto(self, is_auto: bool) -> None:
        if is_auto or self.value is not None:
            self.changed.emit(None if is_auto else self.value)
        else:
            self.box.setFocus()

    def _take_text(self) -> None:
        if not self.box.isModified():
            return
        self.box.setModified(False)
        value = self._parse(self.box.text())
        if value is not None:
            self.changed.emit(value)
            return
        self._write(self.value)
        below = self.box.mapToGlobal(self.box.rect().bottomLeft())
        QToolTip.showText(below, self._rule(), self.box)

    def _parse(self, text: str) -> float | None:
        try:
            if self._whole:
                return int(text) if int(text) in self._whole else None
            value = float(text.replace(",", "."))
        except ValueError:
            return None
        is_valid = value > 0 or (value == 0 and self._allows_zero)
        if self._within:
            is_valid = self._within[0] <= value <= self._within[1]
        return value if is_valid and math.isfinite(value) else None

    def _rule(self) -> str:
        if self._whole:
            return f"Type a whole number from {self._whole[0]} to {self._whole[-1]}."
        if self._within:
            low, high = self._within
            if high < 1e100:
                return f"Type a number from {low:g} to {high:g}."
            return f"Type a number, {low:g} or more." if low > -math.inf else "Type a number."
        return "Type a number, 0 or more." if self._allows_zero else "Type a number above 0."


class SliderControl(NumberControl):
    """Adds a logarithmic slider, which the panel places. Its left end is 0 where 0 is allowed."""

    dragged = Signal(float)

    def __init__(self, name: str, description: str, **limits: Any) -> None:
        super().__init__(name, description, **limits)
        self._ends = (1e-3, 1e3)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        describe(self.slider, name, description)
        self.slider.setRange(0, _STEPS)
        self.slider.setSingleStep(2)
        self.slider.setPageStep(_STEPS // 10)
        self.slider.valueChanged.connect(self._take_position)
        self.slider.sliderReleased.connect(self._take_release)
        self._was_dragged = False

    def set_ends(self, low: float, high: float) -> None:
        if not self.slider.isSliderDown() and 0 < low < high < math.inf:
            self._ends = (low, high)

    def present(self, value: float | None, *, is_auto: bool, why_disabled: str = "") -> None:
        super().present(value, is_auto=is_auto, why_disabled=why_disabled)
        self.slider.setEnabled(self.isEnabled())
        self.slider.setToolTip(self.toolTip())
        if self.slider.isSliderDown():
            return
        with QSignalBlocker(self.slider):
            self.slider.setValue(round(_STEPS * min(max(self._share(), 0.0), 1.0)))

    def _share(self) -> float:
        low, high = self._ends
        return math.log(self.value / low) / math.log(high / low) if self.value else 0.0

    def _slider_value(self) -> float:
        low, high = self._ends
        if self._allows_zero and self.slider.value() == 0:
            return 0.0
        return significant(low * (high / low) ** (self.slider.value() / _STEPS))

    def _take_position(self) -> None:
        self._was_dragged = self.slider.isSliderDown()
        (self.dragged if self._was_dragged else self.changed).emit(self._slider_value())

    def _take_release(self) -> None:
        if self._was_dragged:
            self._was_dragged = False
            self.changed.emit(self._slider_value())


class RangeControl(SliderControl):
    """For any number, with a slider that is linear."""

    def __init__(self, name: str, description: str) -> None:
        super().__init__(name, description, within=(-math.inf, math.inf))

    def set_ends(self, low: float, high: float) -> None:
        if low < high:
            self._ends = (float(low), float(high))

    def _share(self) -> float:
        low, high = self._ends
        return 0.0 if self.value is None else (self.value - low) / (high - low)

    def _slider_value(self) -> float:
        low, high = self._ends
        digits = 3 - math.floor(math.log10(high - low))
        return round(low + (high - low) * self.slider.value() / _STEPS, digits)
