"""The lesson window: the text beside the live figures, their facts and their controls."""

from __future__ import annotations

import html

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import (
    QLabel,
    QMainWindow,
    QMessageBox,
    QPlainTextEdit,
    QProgressBar,
    QSplitter,
    QStackedWidget,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from meshfree_gui.lessons import LESSONS
from meshfree_gui.lessons.figures import Frame
from meshfree_gui.lessons.saving import Saved
from meshfree_gui.notices import Notice
from meshfree_gui.scene.camera import Viewpoint
from meshfree_gui.ui.lessons.board import Board
from meshfree_gui.ui.lessons.controls import ControlStrip
from meshfree_gui.ui.lessons.files import Files
from meshfree_gui.ui.lessons.index import Index
from meshfree_gui.ui.lessons.menus import Menus
from meshfree_gui.ui.lessons.prose import Prose
from meshfree_gui.ui.lessons.runner import Runner
from meshfree_gui.ui.presentation import magnify
from meshfree_gui.ui.viewing.point_editing import MOUSE_HINT
from meshfree_gui.ui.widgets import AMBER, BLUE, RED, ElidedLabel, tinted

DEFAULT_SIZE = QSize(1280, 720)
_POINTS = 12.0  # the least size of type
_TEXT_PIXELS = 350
_PATIENCE_MILLISECONDS = 400


class Facts(QLabel):
    """Always two lines or more high, so that the figures keep still as the numbers change."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.setAccessibleName("Facts")

    def say(self, markup: str, colour: str = BLUE) -> None:
        style = f"QLabel {{ {tinted(colour)} padding: 0 6px; }}"
        if style != self.styleSheet():
            self.setStyleSheet(style)
        self.setText(markup)

    def heightForWidth(self, width: int) -> int:
        return max(super().heightForWidth(width), 2 * self.fontMetrics().lineSpacing() + 4) + 8


class LessonWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.name: str | None = None
        """The lesson that is shown, or None for the index."""
        self._left: dict[str, Saved] = {}
        self.runner = runner = Runner(next(iter(LESSONS.values())), self)
        self.board, self.facts, self.controls = Board(runner), Facts(), ControlStrip(runner)
        self.prose, self.notes, self.index = Prose(), QPlainTextEdit(), Index()
        self.notes.setAccessibleName("Notes")
        self.notes.setPlaceholderText("Notes of your own. They are saved with the lesson.")
        self.status, self._progress = ElidedLabel(), QProgressBar()
        self._message = ""
        self._lay_out()
        self.files = Files(self)
        self.menus = Menus(self)
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE_MILLISECONDS)
        self._patience.timeout.connect(self._progress.show)

        self.index.chosen.connect(self.open_lesson)
        runner.drawn.connect(self._present_frame)
        runner.failed.connect(self._present_problem)
        runner.refused.connect(self._present_refusal)
        runner.worker.busy_changed.connect(self._present_activity)
        self.facts.say("")
        magnify(self, max(_POINTS / self.font().pointSizeF(), 1.0))
        magnify(self.prose, 0.9)
        self.resize(DEFAULT_SIZE)
        self.open_lesson(None)

    def open_lesson(self, name: str | None) -> None:
        """A lesson as it was left, or the index."""
        if name is None:
            self._left = self.visited()
            self.runner.stop()
            self._turn_to(None)
        else:
            self.restore(self.visited().get(name) or Saved(LESSONS[name], LESSONS[name].start()))

    def restore(self, saved: Saved) -> None:
        self._left = self.visited()
        self._turn_to(saved.lesson.name)
        self.prose.present(saved.lesson.text)
        self.notes.setPlainText(saved.notes)
        self.reading.setCurrentWidget(self.notes if saved.notes else self.prose)
        self.runner.open(saved.lesson, saved.state)

    def visited(self) -> dict[str, Saved]:
        now = Saved(self.runner.lesson, self.runner.state, self.notes.toPlainText())
        return self._left | ({self.name: now} if self.name else {})

    def step(self, by: int) -> None:
        names = list(LESSONS)
        self.open_lesson(names[names.index(self.name) + by if self.name else 0])

    def reset(self) -> None:
        self.board.look(Viewpoint())
        self.runner.set_state(self.runner.lesson.start())

    def tell(self, notice: Notice) -> None:
        if notice.severity == "note":
            self._message = str(notice)
            self.status.setText(self._message)
            return
        box = QMessageBox(QMessageBox.Icon.Warning, "Lessons", str(notice), parent=self)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()

    def release(self) -> None:
        """Close for good. A window that was merely closed can be shown again."""
        self.hide()
        for worker in (self.runner.worker, self.files.worker):
            worker.close()
            worker.join()
        self.board.release()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.files.may_close():
            event.ignore()
            return
        self.menus.presentation.setChecked(False)
        self.open_lesson(None)
        self._left.clear()

    def _lay_out(self) -> None:
        self.reading = QTabWidget()
        self.reading.setDocumentMode(True)
        self.reading.addTab(self.prose, "Lesson")
        self.reading.addTab(self.notes, "Notes")
        self.stage = QWidget()
        column = QVBoxLayout(self.stage)
        column.setContentsMargins(2, 2, 4, 0)
        column.setSpacing(4)
        column.addWidget(self.board, 1)
        column.addWidget(self.facts)
        column.addWidget(self.controls)
        self._page = QSplitter()
        self._page.setChildrenCollapsible(False)
        self._page.addWidget(self.reading)
        self._page.addWidget(self.stage)
        self._page.setStretchFactor(0, 1)
        self._page.setStretchFactor(1, 3)
        self._page.setSizes([_TEXT_PIXELS, DEFAULT_SIZE.width() - _TEXT_PIXELS])
        self._pages = QStackedWidget()
        self._pages.addWidget(self.index)
        self._pages.addWidget(self._page)
        self.setCentralWidget(self._pages)
        self._progress.setRange(0, 0)
        self._progress.setFixedSize(120, 12)
        self._progress.hide()
        self.status.setContentsMargins(8, 0, 8, 0)
        self.statusBar().addWidget(self.status, 1)
        self.statusBar().addPermanentWidget(self._progress)

    def _turn_to(self, name: str | None) -> None:
        self.name = name
        self._pages.setCurrentWidget(self._page if name else self.index)
        self.setWindowTitle(f"{LESSONS[name].title if name else 'Lessons'} – Meshfree")
        self.menus.present(name)
        self.board.present(None)
        self.facts.say("Computing…")
        self.status.setText("")

    def _present_frame(self, frame: Frame) -> None:
        self.board.present(frame)
        self.facts.say(frame.facts("<b>{}</b>"), AMBER if frame.doubt else BLUE)
        hint = MOUSE_HINT if frame.is_editable else ""
        self.status.setText(self._message or frame.doubt or hint)
        self._message = ""

    def _present_problem(self, notice: Notice) -> None:
        stale = " The figures are out of date." if self.board.cards else ""
        self.facts.say(html.escape(str(notice)) + stale, RED)

    def _present_refusal(self, notice: Notice) -> None:
        self.status.setText(str(notice))

    def _present_activity(self, is_busy: bool) -> None:
        if is_busy:
            self._patience.start()
        else:
            self._patience.stop()
            self._progress.hide()
