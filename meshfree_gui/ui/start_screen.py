"""What the window offers while nothing is open."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import (
    QApplication,
    QCommandLinkButton,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from meshfree_gui.project.source import EXAMPLES
from meshfree_gui.ui.widgets import (
    describe,
    heading,
    muted_colour,
    plain_label,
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
        examples, recent = QVBoxLayout(), QVBoxLayout()
        examples.addWidget(heading("Examples"))
        recent.addWidget(heading("Recent files"))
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
        lists = QHBoxLayout()
        for files in (examples, recent):
            files.setSpacing(4)
            files.addStretch(1)
            lists.addLayout(files, 1)

        page = QWidget()
        page.setMaximumWidth(820)
        column = QVBoxLayout(page)
        column.setSpacing(18)
        column.addStretch(2)
        column.addLayout(_masthead())
        column.addWidget(self._drop_area())
        column.addLayout(lists)
        column.addStretch(3)
        row = QHBoxLayout(self)
        row.addStretch(1)
        row.addWidget(page, 100)
        row.addStretch(1)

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
        column = QVBoxLayout(area)
        column.setContentsMargins(20, 34, 20, 34)
        column.setSpacing(10)
        for widget in (invitation, formats):
            column.addWidget(widget, alignment=Qt.AlignmentFlag.AlignHCenter)
        buttons = QHBoxLayout()
        buttons.addStretch(1)
        buttons.addWidget(self.browse)
        buttons.addWidget(self.make)
        buttons.addWidget(self.lessons)
        buttons.addStretch(1)
        column.addLayout(buttons)
        return area

    def _offer(self, column: QVBoxLayout, title: str, detail: str, path: Path) -> QPushButton:
        metrics, middle = self.fontMetrics(), Qt.TextElideMode.ElideMiddle
        button = QCommandLinkButton(
            metrics.elidedText(title, middle, 280).replace("&", "&&"),
            metrics.elidedText(detail, middle, 350).replace("&", "&&"),
        )
        button.setIcon(QIcon())
        button.setIconSize(QSize(0, 0))
        button.setToolTip(tooltip(detail))
        button.clicked.connect(lambda: self.chosen.emit(path))
        column.addWidget(button)
        return button


def _masthead() -> QHBoxLayout:
    icon = QLabel()
    icon.setPixmap(QApplication.windowIcon().pixmap(64, 64))
    name = plain_label("Meshfree")
    name.setFont(scaled_font(2.2, bold=True))
    words = QVBoxLayout()
    words.setSpacing(2)
    words.addWidget(name)
    words.addWidget(plain_label("Turn points into a surface, and see how far it can be trusted."))
    row = QHBoxLayout()
    row.addWidget(icon)
    row.addLayout(words, 1)
    return row
