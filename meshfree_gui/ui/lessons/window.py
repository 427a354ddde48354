"""The lesson window: the text beside the live figures, their facts and their controls."""

import html

from PySide6.QtCore import QSize, QTimer
from PySide6.QtWidgets import QComboBox, QProgressBar, QTabWidget

from meshfree_gui.lessons import LESSONS
from meshfree_gui.lessons.figures import LessonFrame
from meshfree_gui.notices import Notice
from meshfree_gui.ui.lessons.commands import FILE, VIEW, LessonContext
from meshfree_gui.ui.lessons.panels import ControlStrip, Facts, LessonList, Prose
from meshfree_gui.ui.shell.commands import SEPARATOR
from meshfree_gui.ui.shell.window import ShellWindow
from meshfree_gui.ui.viewing.point_editing import MOUSE_HINT
from meshfree_gui.ui.widgets import AMBER, BLUE, RED, column, magnify, splitter

DEFAULT_SIZE = QSize(1280, 720)
_POINTS = 12.0  # the least size of type
_TEXT_PIXELS = 350
_PATIENCE_MILLISECONDS = 400


class LessonWindow(ShellWindow):
    """Until it is released, it can be closed and shown again."""

    context: LessonContext

    def __init__(self) -> None:
        super().__init__()
        self.context = context = LessonContext(self)
        self.set_up((FILE, VIEW), presented_type=1.35)
        self.addActions(self.commands.with_keys)  # so that they work while the menu bar is hidden
        runner = context.runner
        self.facts, self.controls = Facts(), ControlStrip(runner)
        self.prose, self.index = Prose(), LessonList()
        self._lay_out()
        self._fill_bars()
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE_MILLISECONDS)
        self._patience.timeout.connect(self._progress.show)

        self.index.chosen.connect(context.open_lesson)
        self.chooser.activated.connect(lambda: context.open_lesson(self.chooser.currentData()))
        self.closed.connect(context.forget)
        context.turned.connect(self._present_page)
        context.changed.connect(lambda: self.reading.setVisible(context.shows_text))
        context.presenting_changed.connect(self._make_room)
        runner.drawn.connect(self._present_frame)
        runner.failed.connect(self._present_problem)
        runner.refused.connect(lambda notice: context.status.setText(str(notice)))
        runner.worker.busy_changed.connect(self._present_activity)
        self.facts.say("")
        magnify(self, max(_POINTS / self.font().pointSizeF(), 1.0))
        magnify(self.prose, 0.9)
        self.resize(DEFAULT_SIZE)
        context.open_lesson(None)

    def may_close(self) -> bool:
        return self.context.may_close()

    def release(self) -> None:
        super().release()
        self.join()
        self.context.board.release()

    def _lay_out(self) -> None:
        context = self.context
        context.notes.setAccessibleName("Notes")
        context.notes.setPlaceholderText("Notes of your own. They are saved with the lesson.")
        self.reading = QTabWidget(documentMode=True)
        self.reading.addTab(self.prose, "Lesson")
        self.reading.addTab(context.notes, "Notes")
        parts = (context.board, 1), self.facts, self.controls
        column(*parts, on=context.stage, margins=(2, 2, 4, 0), spacing=4)
        self._page = splitter(self.reading, context.stage)
        self._page.setStretchFactor(0, 1)
        self._page.setStretchFactor(1, 3)
        self._page.setSizes([_TEXT_PIXELS, DEFAULT_SIZE.width() - _TEXT_PIXELS])
        self.pages.addWidget(self.index)
        self.pages.addWidget(self._page)

    def _fill_bars(self) -> None:
        self.chooser = QComboBox(maxVisibleItems=len(LESSONS), placeholderText="Choose a lesson")
        self.chooser.setAccessibleName("Lesson")
        for number, lesson in enumerate(LESSONS.values(), 1):
            self.chooser.addItem(f"{number}. {lesson.title}", lesson.name)
        turning = "All Lessons", "Previous", self.chooser, "Next", SEPARATOR
        self.commands.fill(self.addToolBar("Lessons"), (*turning, "Start Again", "Text", "Present"))
        self._progress = QProgressBar(maximum=0)
        self._progress.setFixedSize(120, 12)
        self._progress.hide()
        self.statusBar().addWidget(self.context.status, 1)
        self.statusBar().addPermanentWidget(self._progress)

    def _make_room(self, is_presenting: bool) -> None:
        self.menuBar().setVisible(not is_presenting)
        self.context.show_text(not is_presenting)

    def _present_page(self) -> None:
        context, name = self.context, self.context.name
        self.pages.setCurrentWidget(self._page if name else self.index)
        self.setWindowTitle(f"{LESSONS[name].title if name else 'Lessons'} – Meshfree")
        self.chooser.setCurrentIndex(context.position)
        self.facts.say("Computing…")
        context.status.setText("")
        if name:
            self.prose.present(LESSONS[name].text)
            has_notes = context.notes.toPlainText()
            self.reading.setCurrentWidget(context.notes if has_notes else self.prose)

    def _present_frame(self, frame: LessonFrame) -> None:
        context = self.context
        context.board.present(frame)
        self.facts.say(frame.facts("<b>{}</b>"), AMBER if frame.doubt else BLUE)
        hint = MOUSE_HINT if frame.is_editable else ""
        context.status.setText(context.news or frame.doubt or hint)
        context.news = ""
        context.changed.emit()

    def _present_problem(self, notice: Notice) -> None:
        stale = " The figures are out of date." if self.context.board.cards else ""
        self.facts.say(html.escape(str(notice)) + stale, RED)

    def _present_activity(self, is_busy: bool) -> None:
        if is_busy:
            self._patience.start()
        else:
            self._patience.stop()
            self._progress.hide()
