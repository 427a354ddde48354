"""The look that the panels share, and text that is never taken for markup."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QFont, QKeyEvent, QPainter, QPaintEvent, QPalette, QPen
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLabel,
    QLayout,
    QSizePolicy,
    QSplitter,
    QTableWidget,
    QTableWidgetItem,
    QToolButton,
    QWidget,
)

GREEN, AMBER, RED, BLUE = "#2e9e5b", "#e39b13", "#d93f3f", "#2f7fd6"
GREY = "#8d939b"


def is_dark() -> bool:
    return QApplication.palette().color(QPalette.ColorRole.Window).lightness() < 128


def muted_colour() -> QColor:
    return QColor("#a3aab4" if is_dark() else "#59616c")


def plain_label(text: str = "", *, wrap: bool = False, muted: bool = False) -> QLabel:
    label = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    if wrap:
        # One long word, such as a path, must not widen the panel.
        label.setMinimumWidth(1)
    if muted:
        mute(label)
    return label


def mute(label: QLabel) -> None:
    palette = label.palette()
    palette.setColor(QPalette.ColorRole.WindowText, muted_colour())
    label.setPalette(palette)
    label.setFont(scaled_font(0.92))


def scaled_font(factor: float, *, bold: bool = False) -> QFont:
    font = QApplication.font()
    font.setPointSizeF(font.pointSizeF() * factor)
    font.setBold(bold)
    return font


def magnify(root: QWidget, factor: float) -> None:
    """Scale the type of a widget and all within it, including those with a font of their own."""
    fonts = [(widget, widget.font()) for widget in (root, *root.findChildren(QWidget))]
    for widget, font in fonts:
        if font.pointSizeF() > 0:
            font.setPointSizeF(font.pointSizeF() * factor)
            widget.setFont(font)


def magnification(widget: QWidget) -> float:
    """How much larger than usual its type is, as in presentation mode."""
    return widget.font().pointSizeF() / QApplication.font().pointSizeF()


def pen_for(widget: QWidget, colour: str, width: float, *, is_dashed: bool = False) -> QPen:
    """A plot's pens count device pixels, and would be hairlines on a fine screen."""
    style = Qt.PenStyle.DashLine if is_dashed else Qt.PenStyle.SolidLine
    width *= widget.devicePixelRatioF() * magnification(widget)
    return QPen(pg.mkPen(colour, width=width, style=style))


def _box(
    direction: QBoxLayout.Direction,
    *items: QWidget | QLayout | tuple[QWidget | QLayout, int] | int,
    on: QWidget | None = None,
    margins: tuple[int, int, int, int] | None = None,
    spacing: int = -1,
) -> QBoxLayout:
    """An item may be paired with its stretch. A stretch by itself is empty space."""
    box = QBoxLayout(direction, on)
    box.setSpacing(spacing)
    if margins:
        box.setContentsMargins(*margins)
    for item in items:
        part, stretch = item if isinstance(item, tuple) else (item, 0)
        if isinstance(part, int):
            box.addStretch(part)
        elif isinstance(part, QLayout):
            box.addLayout(part, stretch)
        else:
            box.addWidget(part, stretch)
    return box


row = partial(_box, QBoxLayout.Direction.LeftToRight)
column = partial(_box, QBoxLayout.Direction.TopToBottom)
FLUSH = (0, 0, 0, 0)


def splitter(*parts: QWidget, is_vertical: bool = False) -> QSplitter:
    split = QSplitter(Qt.Orientation.Vertical if is_vertical else Qt.Orientation.Horizontal)
    split.setChildrenCollapsible(False)
    for part in parts:
        split.addWidget(part)
    return split


def chain_tabs(*parts: QWidget) -> None:
    """Have Tab go through these parts of a window in turn, whatever order they were made in."""
    window = parts[0].window()
    chain, widget = [], window.nextInFocusChain()
    while widget and widget is not window:
        if widget.focusPolicy() & Qt.FocusPolicy.TabFocus and not widget.focusProxy():
            chain.append(widget)
        widget = widget.nextInFocusChain()
    for pair in pairwise(each for part in parts for each in chain if part.isAncestorOf(each)):
        QWidget.setTabOrder(*pair)


def heading(text: str) -> QLabel:
    label = plain_label(text.upper(), muted=True)
    font = scaled_font(0.88, bold=True)
    font.setLetterSpacing(QFont.SpacingType.AbsoluteSpacing, 0.8)
    label.setFont(font)
    return label


def tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is markup, so make it markup that says exactly `text`."""
    return f"<p>{escaped(text)}</p>"


def escaped(text: str) -> str:
    return html.escape(text, quote=False).replace("\n", "<br>")


def describe(widget: QWidget, name: str, text: str) -> None:
    widget.setAccessibleName(name)
    widget.setToolTip(tooltip(text))


def form_layout(parent: QWidget, title: str) -> QFormLayout:
    form = QFormLayout(parent, verticalSpacing=5)
    form.setContentsMargins(*FLUSH)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.addRow(heading(title))
    return form


def narrow_combo() -> QComboBox:
    """A menu whose longest entry does not set the panel's width."""
    combo = QComboBox(minimumContentsLength=8, maxVisibleItems=24)
    combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    combo.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return combo


def add_choice(combo: QComboBox, title: str, data: object, description: str) -> None:
    combo.addItem(title, data)
    combo.setItemData(combo.count() - 1, tooltip(description), Qt.ItemDataRole.ToolTipRole)


def offer(combo: QComboBox, choices: Sequence[tuple[str, Any]], *wanted: Any) -> Any:
    """List titles that stand for any objects, and show and return the first wanted one there is."""
    titles, values = [title for title, _ in choices], [value for _, value in choices]
    if titles != [combo.itemText(place) for place in range(combo.count())]:
        combo.clear()
        combo.addItems(titles)
    for place, value in enumerate(values):
        combo.setItemData(place, _Held(value))
    combo.setCurrentIndex(next((values.index(each) for each in wanted if each in values), 0))
    return chosen(combo)


def chosen(combo: QComboBox) -> Any:
    """Of those that `offer` listed."""
    return combo.currentData().value


@dataclass(frozen=True)
class _Held:
    """Qt would turn a bare tuple into a list."""

    value: Any


def tinted(colour: str) -> str:
    """The style of a card whose colour gives its severity, on a light or a dark window."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"background: rgba({red}, {green}, {blue}, 38); border-left: 3px solid {colour};"


def tint(label: QLabel, colour: str, padding: str = "7px 4px") -> None:
    style = f"QLabel {{ {tinted(colour)} padding: {padding}; }}"
    if style != label.styleSheet():
        label.setStyleSheet(style)


class _Plot(pg.PlotWidget):
    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:
            for side in ("left", "bottom"):
                style_axis(self.getPlotItem().getAxis(side), magnification(self))


def fit_to_screen(window: QWidget) -> None:
    """One as tall as the screen is maximised, or its title bar would push its status bar off."""
    room = window.screen().availableSize()
    window.resize(window.size().boundedTo(room))
    if window.height() >= room.height():
        window.setWindowState(window.windowState() | Qt.WindowState.WindowMaximized)


def small_plot(height: int) -> pg.PlotWidget:
    """A plot to glance at."""
    plot = still_plot(QApplication.palette().color(QPalette.ColorRole.Base))
    plot.setFixedHeight(height)
    plot.setMinimumWidth(100)
    plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return plot


def still_plot(background: QColor | str) -> pg.PlotWidget:
    """A plot with no mouse or menu of its own."""
    plot = _Plot(background=background, enableMenu=False)
    plot.setAntialiasing(True)
    plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    item = plot.getPlotItem()
    item.setMouseEnabled(False, False)
    item.hideButtons()
    item.layout.setContentsMargins(2, 8, 10, 2)
    for side in ("left", "bottom"):
        # Once only: on an axis that has a label, switching it off fixes a stale factor for good.
        item.getAxis(side).enableAutoSIPrefix(False)
        style_axis(item.getAxis(side))
    return plot


def style_axis(axis: pg.AxisItem, scale: float = 1.0) -> None:
    axis.label.setFont(scaled_font(scale))
    axis.setPen(muted_colour())
    axis.setTextPen(muted_colour())
    axis.setStyle(tickFont=scaled_font(0.85 * scale), tickLength=3, maxTickLevel=1, maxTextLevel=1)


class ToolDialog(QDialog):
    """It stays open beside the window. A subclass places `buttons`."""

    def __init__(self, title: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.buttons.rejected.connect(self.reject)

    def start(self) -> None:
        self.show()
        self.raise_()
        self.activateWindow()
        self.follow()

    def follow(self) -> None:
        """Catch up with the window, if the dialog is visible."""
        raise NotImplementedError

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Enter takes a number or a row, and must not close the dialog as well.
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)


class Fold(QWidget):
    """A form for the settings that few need, under a title that shows and hides it."""

    def __init__(self, title: str, description: str) -> None:
        super().__init__()
        self.toggle, self._body, self._is_in_use = QToolButton(autoRaise=True), QWidget(), False
        self.toggle.setText(title)
        describe(self.toggle, title, description)
        self.toggle.setCheckable(True)
        self.toggle.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.form = QFormLayout(self._body)
        self.form.setContentsMargins(*FLUSH)
        self.form.setVerticalSpacing(5)
        column(self.toggle, self._body, on=self, margins=FLUSH)
        self.toggle.toggled.connect(self._unfold)
        self._unfold(False)

    def show_if_in_use(self, is_in_use: bool) -> None:
        """A setting that comes into force must not be out of sight."""
        if is_in_use and not self._is_in_use:
            self.toggle.setChecked(True)
        self._is_in_use = is_in_use

    def _unfold(self, is_open: bool) -> None:
        self.toggle.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)
        self._body.setVisible(is_open)


class ElidedLabel(QLabel):
    """One line of plain text that ends in an ellipsis when it has no room."""

    def __init__(self, mode: Qt.TextElideMode = Qt.TextElideMode.ElideRight) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self._mode = mode

    def setText(self, text: str) -> None:
        super().setText(text)
        self.setToolTip(tooltip(text) if text else "")

    def minimumSizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        text = self.fontMetrics().elidedText(self.text(), self._mode, area.width())
        with QPainter(self) as painter:
            painter.drawText(area, self.alignment(), text)


class TextTable(QTableWidget):
    """Cells of plain text that cannot be edited. A row is chosen by a click or by Enter."""

    chosen = Signal(int)

    def __init__(self, name: str, *, selectable: bool = False) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        modes = self.SelectionMode
        self.setSelectionMode(modes.SingleSelection if selectable else modes.NoSelection)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        header = self.horizontalHeader()
        header.setStretchLastSection(True)
        header.setHighlightSections(False)
        header.setMaximumSectionSize(420)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self.cellClicked.connect(self.chosen)
        self.cellActivated.connect(self.chosen)

    def fill(self, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        self.clear()
        self.setColumnCount(len(header))
        self.setRowCount(len(rows))
        self.setHorizontalHeaderLabels(list(header))
        for down, cells in enumerate(rows):
            for across, cell in enumerate(cells):
                item = QTableWidgetItem(str(cell))
                item.setToolTip(tooltip(str(cell)[:1000]) if len(str(cell)) > 30 else "")
                self.setItem(down, across, item)
        self._fit_columns()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:
            QTimer.singleShot(0, self, self._fit_columns)  # by when the header has its font too

    def _fit_columns(self) -> None:
        for index in range(self.columnCount() - 1):
            self.resizeColumnToContents(index)

    def fit_rows(self, count: int) -> None:
        """Be just tall enough for so many rows."""
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        rows = count * self.verticalHeader().defaultSectionSize()
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + rows + 4)
