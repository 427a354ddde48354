"""One view: a menu of quantities over a canvas, a map or a plot, and its colour bar."""

import math
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QButtonGroup, QComboBox, QGridLayout, QToolButton, QWidget

from meshfree_gui.drawing import Field
from meshfree_gui.formatting import short
from meshfree_gui.io.metric import with_unit
from meshfree_gui.kinds.quantities import Quantity
from meshfree_gui.scene.actors import DARK, LIGHT
from meshfree_gui.scene.display import Display
from meshfree_gui.scene.frame import SceneFrame
from meshfree_gui.ui.viewing.canvas import Canvas
from meshfree_gui.ui.viewing.colour_bar import ColourBar
from meshfree_gui.ui.viewing.curve_canvas import CurveCanvas
from meshfree_gui.ui.viewing.map_canvas import MapCanvas
from meshfree_gui.ui.viewing.viewport import ViewContent, Viewport
from meshfree_gui.ui.widgets import (
    FLUSH,
    ElidedLabel,
    add_choice,
    column,
    describe,
    is_dark,
    magnification,
    mute,
    plain_label,
    row,
    scaled_font,
    tooltip,
)

_CENTRED = Qt.AlignmentFlag.AlignCenter
_MODES = {"3-D": "A surface that can be turned", "Map": "From straight above, with north up"}


class View(QWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        colours = DARK if is_dark() else LIGHT
        palette = self.palette()
        palette.setColor(QPalette.ColorRole.Window, QColor(colours.background))
        self.setPalette(palette)
        self.setAutoFillBackground(True)

        self.menu = QComboBox()
        self.menu.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.menu.setMaxVisibleItems(24)
        describe(self.menu, "Quantity", "What this view shows")
        self.modes = QButtonGroup(self)
        for number, (title, meaning) in enumerate(_MODES.items()):
            button = QToolButton(autoRaise=True)
            button.setText(title)
            button.setCheckable(True)
            button.setChecked(number == 0)
            describe(button, f"Show as {title}", meaning)
            self.modes.addButton(button, number)
        self.switch = QWidget()
        row(*self.modes.buttons(), on=self.switch, margins=(6, 0, 0, 0), spacing=0)
        self.state = ElidedLabel()
        self.state.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        mute(self.state)
        self.canvas = Canvas(colours, self)
        self.curve = CurveCanvas(colours, self)
        self.curve.hide()
        self.map = MapCanvas(colours, self)
        self.map.hide()
        self.viewports = self.canvas, self.curve, self.map
        self.viewport: Viewport = self.canvas
        """Whichever of them is in use."""
        self.message = plain_label(wrap=True)
        self.message.setAlignment(_CENTRED)
        self.message.setMargin(24)
        self.label = ElidedLabel()
        self.label.setAlignment(_CENTRED)
        self.colour_bar = ColourBar()
        self.caption = plain_label(wrap=True, muted=True)
        self.caption.setAlignment(Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)

        middle = QGridLayout()
        for widget in (*self.viewports, self.message):
            middle.addWidget(widget, 0, 0)
        self._bar_row = QWidget()
        row(1, (self.colour_bar, 100), 1, on=self._bar_row, margins=FLUSH)
        top = row(self.menu, self.switch, (self.state, 1))
        below = self.label, self._bar_row, self.caption
        column(top, (middle, 1), *below, on=self, margins=(8, 8, 8, 2), spacing=2)
        for follower in (*self.viewports, *reversed(self.modes.buttons())):
            self.setTabOrder(self.menu, follower)
        self.follow_font()

    def follow_font(self) -> None:
        scale = magnification(self)
        for label in (self.state, self.caption):
            label.setFont(scaled_font(0.92 * scale))
        # Fixed, so that views side by side keep the same size whatever they say.
        self.caption.setFixedHeight(2 * self.caption.fontMetrics().lineSpacing() + 2)

    @property
    def quantity(self) -> str:
        return str(self.menu.currentData())

    @quantity.setter
    def quantity(self, name: str) -> None:
        self.menu.setCurrentIndex(self.menu.findData(name))

    @property
    def is_map(self) -> bool:
        """As the switch has it. What is not a surface of heights is drawn as usual regardless."""
        return self.modes.checkedId() == 1

    @is_map.setter
    def is_map(self, is_map: bool) -> None:
        self.modes.button(int(is_map)).setChecked(True)

    @property
    def contour_interval(self) -> float | None:
        drawn = self.map.scene.map
        if drawn is None:
            return self.canvas.scene.lines.interval
        return drawn.contours.interval if drawn.contours else None

    def offer(self, quantities: Sequence[Quantity]) -> None:
        self.menu.clear()
        for entry in quantities:
            add_choice(self.menu, entry.title, entry.name, entry.description)

    def draw(self, content: ViewContent) -> None:
        field = content.field
        wanted: Viewport = self.canvas
        if field and (field.is_curve or (self.is_map and not field.is_solid)):
            wanted = self.curve if field.is_curve else self.map
        if field and self.viewport is not wanted:
            wanted.show()
            if self.viewport.hasFocus():
                wanted.setFocus()
            self.viewport.hide()
            self.viewport = wanted
        for viewport in self.viewports:
            viewport.draw(content._replace(field=field if viewport is wanted else None))

    def present_words(self, field: Field | None, message: str, state: str) -> None:
        self.message.setText(message)
        self.message.setVisible(bool(message))
        self.label.setText(field.title if field else "")
        self.caption.setText(field.caption if field else "")
        self.caption.setToolTip(tooltip(field.caption) if field else "")
        is_plot = bool(field and field.is_curve)  # whose own axis gives the values
        self._bar_row.setVisible(not is_plot)
        self.colour_bar.present(field.scale if field and field.is_scaled and not is_plot else None)
        if field and is_plot and not field.colours_points and field.label == field.axis_names[1]:
            self.label.setText("")
        frame = self.canvas.scene.frame
        if not state and field and frame:
            scene = self.canvas.scene
            facts = [] if field.is_graph else [_scale_in_words(frame, scene.display)]
            if scene.lines.interval:
                interval = with_unit(f"{scene.lines.interval:g}", field.axis_units[2])
                facts.append(f"Contours every {interval}")
            state = " · ".join(facts)
        elif not state and field and (step := self.contour_interval):
            unit = field.unit if field.is_draped else field.axis_units[2]
            whose = f" of {field.axis_names[2]}" if field.colours_points else ""
            state = f"Contours{whose} every {with_unit(f'{step:g}', unit)}"
        self.state.setText(state)


def _scale_in_words(frame: SceneFrame, display: Display) -> str:
    if not math.isclose(*frame.true_scale[:2]):
        return "Axes not to scale"
    if math.isclose(frame.exaggeration, 1):
        return "True to scale"
    # Beyond this the heights are surely in other units, and a factor would mean nothing.
    is_meaningful = 1 < frame.exaggeration < 1000 or display.exaggeration
    return f"Heights ×{short(frame.exaggeration)}" if is_meaningful else "Heights not to scale"
