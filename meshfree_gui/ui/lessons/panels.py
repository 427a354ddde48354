"""What stands around the figures: a lesson's controls, facts and text, and the index."""

import re
from functools import cache, partial

import numpy as np
from PySide6.QtCore import QEvent, QSignalBlocker, Qt, QUrl, Signal
from PySide6.QtGui import QImage, QPalette, QResizeEvent, QTextDocument
from PySide6.QtWidgets import (
    QComboBox,
    QFrame,
    QGridLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QSlider,
    QTextBrowser,
    QWidget,
)

from meshfree_gui.lessons import LESSONS
from meshfree_gui.lessons.lesson import Choice, Control, Lesson, Slider
from meshfree_gui.synthetic.data import FUNCTIONS
from meshfree_gui.ui.lessons.runner import Runner
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.widgets import (
    BLUE,
    FLUSH,
    column,
    describe,
    narrow_combo,
    plain_label,
    row,
    tint,
)

_FORMULA = re.compile(r"\$\$(.+?)\$\$", re.DOTALL)
_EM_PIXELS = 64  # at which formulas are typeset, to be scaled down
_MARGIN = 12
_COLUMNS = 3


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
        row((self.slider, 1), self.number, on=self, margins=FLUSH)
        self.number.changed.connect(lambda value: self.changed.emit(value, False))
        self.slider.valueChanged.connect(lambda at: self.changed.emit(self._positions[at], True))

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
        row(self.menu, on=self, margins=FLUSH)
        self.menu.activated.connect(lambda at: self.changed.emit(self.menu.itemData(at), False))

    def present(self, value: str) -> None:
        index = self.menu.findData(value)
        self.menu.setCurrentIndex(index)
        self.menu.setEditText(self.menu.itemText(index) or value)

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
        for name, field in self.rows.items():
            field.present(state[name])

    def _build(self, controls: list[Control]) -> None:
        while item := self._grid.takeAt(0):
            if widget := item.widget():
                widget.hide()
                widget.deleteLater()
        self.rows, across = {}, 2 if len(controls) in (2, 4) else 3
        for index, control in enumerate(controls):
            field = SliderRow(control) if isinstance(control, Slider) else MenuRow(control)
            field.changed.connect(
                lambda *change, name=control.name: self._runner.change(name, *change)
            )
            self.rows[control.name] = field
            down, along = divmod(index, across)
            label = plain_label(control.title)
            self._grid.addWidget(label, down, 2 * along, Qt.AlignmentFlag.AlignRight)
            self._grid.addWidget(field, down, 2 * along + 1)
        for along in range(3):
            self._grid.setColumnStretch(2 * along + 1, int(along < across))


class Facts(QLabel):
    """Always two lines or more high, so that the figures keep still as the numbers change."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.setMinimumWidth(1)
        self.setAccessibleName("Facts")

    def say(self, markup: str, colour: str = BLUE) -> None:
        tint(self, colour, "0 6px")
        self.setText(markup)

    def heightForWidth(self, width: int) -> int:
        return max(super().heightForWidth(width), 2 * self.fontMetrics().lineSpacing() + 4) + 8


@cache
def typeset(formula: str) -> np.ndarray:
    """How much ink each pixel has."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.mathtext import MathTextParser  # slow to import, and only lessons need it

    font = FontProperties(size=_EM_PIXELS, math_fontfamily="stix")
    return np.array(MathTextParser("agg").parse(f"${formula}$", 72, font).image)


class Prose(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self._text, self._width = "", 0
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setAccessibleName("The lesson")
        self.document().setDocumentMargin(_MARGIN)
        self.document().setIndentWidth(22)
        self.document().setDefaultStyleSheet("p, li, h4 { margin-top: 0; margin-bottom: 7px }")

    def present(self, text: str) -> None:
        self._text = text
        self._set()
        self.verticalScrollBar().setValue(0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        # Not when only the scroll bar has come or gone, which happens while the text is being set.
        if self.width() != self._width:
            self._set()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:
            self._set()

    def _set(self) -> None:
        self._width, scrolled = self.width(), self.verticalScrollBar().value()
        self.setHtml(_FORMULA.sub(self._picture, self._text))
        self.verticalScrollBar().setValue(scrolled)

    def _picture(self, match: re.Match[str]) -> str:
        ink = typeset(" ".join(match[1].split()))
        pixels = np.empty((*ink.shape, 4), np.uint8)
        colour = self.palette().color(QPalette.ColorRole.Text)
        pixels[..., :3] = colour.red(), colour.green(), colour.blue()
        pixels[..., 3] = ink
        room = self.width() - 2 * _MARGIN - self.verticalScrollBar().sizeHint().width() - 4
        natural = ink.shape[1] * 1.35 * self.fontInfo().pixelSize() / _EM_PIXELS
        width = max(round(min(natural, room)), 1)
        down, across = ink.shape
        image = QImage(pixels.data, across, down, QImage.Format.Format_RGBA8888).copy()
        smooth = Qt.TransformationMode.SmoothTransformation
        image = image.scaledToWidth(round(width * self.devicePixelRatioF()), smooth)
        name = f"formula-{match.start()}"
        self.document().addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
        return f'<p align="center"><img src="{name}" width="{width}"></p>'


class LessonList(QWidget):
    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.buttons: dict[str, QPushButton] = {}
        grid = QGridLayout(self)
        grid.setContentsMargins(16, 8, 16, 8)
        grid.setSpacing(10)
        for index, lesson in enumerate(LESSONS.values()):
            button = self.buttons[lesson.name] = QPushButton()
            button.setAccessibleName(lesson.title)
            button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            number = f'<span style="color: {BLUE}">{index + 1}</span>'
            label = QLabel(f"<big><b>{number}&nbsp; {lesson.title}</b></big><br>{lesson.summary}")
            label.setWordWrap(True)
            label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            inside = column(label, on=button, margins=(14, 0, 14, 0))
            inside.setSizeConstraint(QLayout.SizeConstraint.SetNoConstraint)
            button.clicked.connect(partial(self.chosen.emit, lesson.name))
            grid.addWidget(button, *divmod(index, _COLUMNS))
