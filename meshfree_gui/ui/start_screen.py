"""What the window offers while nothing is open."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QCommandLinkButton,
    QFrame,
    QLabel,
    QPushButton,
    QWidget,
)

from meshfree_gui.project.source import EXAMPLES
from meshfree_gui.ui.widgets import (
    column,
    describe,
    heading,
    muted_colour,
    plain_label,
    row,
    scaled_font,
    tooltip,
)


class StartScreen(QWidget):
    chosen = Signal(Path)

    def __init__(self, recent_files: Sequence[Path]) -> None:
        super().__init__()
        self.browse = QPushButton("Open a file…")
        describe(self.browse, "Open a file", "Open a file of points, or a project")
        self.make = QPushButton("Make data…")
        describe(self.make, "Make data", "Make up points from a function that is known")
        self.lessons = QPushButton("Lessons")
        describe(self.lessons, "Lessons", "Live lessons on how meshfree methods work")
        examples = column(heading("Examples"), spacing=4)
        recent = column(heading("Recent files"), spacing=4)
        self.examples = {
            name: self._offer(examples, example.title, example.summary, example.path)
            for name, example in EXAMPLES.items()
        }
        self.recent = [
            self._offer(recent, path.name, str(path.parent), path)
            for path in recent_files[: len(EXAMPLES)]
        ]
        if not recent_files:
            recent.addWidget(plain_label("Files that you open will be listed here.", muted=True))
        examples.addStretch(1)
        recent.addStretch(1)
        page, lists = QWidget(), row((examples, 1), (recent, 1))
        page.setMaximumWidth(820)
        column(2, _masthead(), self._drop_area(), lists, 3, on=page, spacing=18)
        row(1, (page, 100), 1, on=self)

    def _drop_area(self) -> QFrame:
        area = QFrame()
        area.setObjectName("drop")
        area.setStyleSheet(
            f"#drop {{ border: 1px dashed {muted_colour().name()}; border-radius: 10px;"
            " background: palette(base); }"
        )
        invitation = plain_label("Drop files of points here, or paste a table")
        invitation.setFont(scaled_font(1.35))
        formats = plain_label("x, y, z as CSV or text, PLY, LAS, LAZ and more", muted=True)
        buttons = row(1, self.browse, self.make, self.lessons, 1)
        lines = row(1, invitation, 1), row(1, formats, 1), buttons
        column(*lines, on=area, margins=(20, 34, 20, 34), spacing=10)
        return area

    def _offer(self, offers: QBoxLayout, title: str, detail: str, path: Path) -> QPushButton:
        metrics, middle = self.fontMetrics(), Qt.TextElideMode.ElideMiddle
        button = QCommandLinkButton(
            metrics.elidedText(title, middle, 280).replace("&", "&&"),
            metrics.elidedText(detail, middle, 350).replace("&", "&&"),
        )
        button.setIcon(QIcon())
        button.setIconSize(QSize(0, 0))
        button.setToolTip(tooltip(detail))
        button.clicked.connect(lambda: self.chosen.emit(path))
        offers.addWidget(button)
        return button


def _masthead() -> QBoxLayout:
    icon = QLabel()
    icon.setPixmap(QApplication.windowIcon().pixmap(64, 64))
    name = plain_label("Meshfree")
    name.setFont(scaled_font(2.2, bold=True))
    motto = plain_label("Turn points into a surface, and see how far it can be trusted.")
    return row(icon, (column(name, motto, spacing=2), 1))
