"""The frame of every window: its menus, its banner, its progress, presenting and closing."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QDialog,
    QFrame,
    QMainWindow,
    QProgressBar,
    QPushButton,
    QStackedWidget,
    QToolButton,
    QWidget,
)

from meshfree_gui.jobs.state import Messages
from meshfree_gui.jobs.worker import Worker
from meshfree_gui.notices import Notice
from meshfree_gui.ui.shell.commands import Actions, Menu
from meshfree_gui.ui.shell.context import Context
from meshfree_gui.ui.widgets import (
    AMBER,
    BLUE,
    FLUSH,
    RED,
    ElidedLabel,
    column,
    describe,
    magnify,
    plain_label,
    row,
    tinted,
    tooltip,
)

_USUAL_HEIGHT = 720  # a taller screen gets larger type again
_COLOURS = {"error": RED, "warning": AMBER, "note": BLUE}
_LONGEST_BUTTON = 48
_STEPS = 1000
_TICK_MILLISECONDS = 150


class ShellWindow(QMainWindow):
    """A subclass makes its context, calls `set_up`, and fills `pages` and the status bar."""

    closed = Signal()
    context: Context

    def set_up(self, menus: Iterable[Menu[Any]], presented_type: float) -> None:
        """`presented_type` is how much larger the type is in presentation mode."""
        self.commands = Actions(self.context, self.menuBar(), menus)
        self.pages, self.banner = QStackedWidget(), Banner(self.context.messages)
        self.is_unattended = False
        self._presented_type, self._magnified = presented_type, 1.0
        self.setCentralWidget(centre := QWidget())
        # Below the pages, so that a warning does not shift a slider while it is dragged.
        column((self.pages, 1), self.banner, on=centre, margins=FLUSH, spacing=0)
        self._escape = QShortcut(QKeySequence(Qt.Key.Key_Escape), self)
        self._escape.setEnabled(False)
        self._escape.activated.connect(partial(self.context.set_presenting, False))
        self.context.presenting_changed.connect(self._fill_screen)

    def may_close(self) -> bool:
        """After asking about whatever would be lost."""
        raise NotImplementedError

    def closeEvent(self, event: QCloseEvent) -> None:
        event.setAccepted(self.is_unattended or self.may_close())
        if event.isAccepted():
            self.context.set_presenting(False)
            self.closed.emit()

    def close_unasked(self) -> None:
        """For good, and where nobody is there to answer."""
        self.is_unattended = True
        self.close()
        self.release()

    def release(self) -> None:
        """Stop all work, for good. Doing so twice is harmless."""
        for dialog in self.findChildren(QDialog):
            dialog.close()
        for worker in self.findChildren(Worker):
            worker.close()

    def join(self) -> None:
        """Wait for the background threads of a window that has been released."""
        for worker in self.findChildren(Worker):
            worker.join()

    def _fill_screen(self, is_on: bool) -> None:
        tallness = max(self.screen().size().height() / _USUAL_HEIGHT, 1.0)
        wanted = self._presented_type * tallness**0.75 if is_on else 1.0
        magnify(self, wanted / self._magnified)
        self._magnified = wanted
        self._escape.setEnabled(is_on)
        full = Qt.WindowState.WindowFullScreen
        self.setWindowState(self.windowState() | full if is_on else self.windowState() & ~full)


class NoticeRow(QFrame):
    def __init__(self, notice: Notice) -> None:
        super().__init__()
        self.notice = notice
        self.setStyleSheet(f"NoticeRow {{ {tinted(_COLOURS[notice.severity])} }}")
        applies = any(each is not None for each in (notice.changes, notice.surface, notice.reading))
        fits_button = applies and len(notice.remedy) <= _LONGEST_BUTTON
        self.text = plain_label(notice.cause if fits_button else str(notice), wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        title = "Import Options…" if notice.offers_import else "Apply"
        self.remedy = QPushButton(notice.remedy.replace("&", "&&") if fits_button else title)
        self.remedy.setToolTip(tooltip(notice.remedy or "Choose how the file is read"))
        self.dismiss = QToolButton(autoRaise=True)
        self.dismiss.setText("×")
        describe(self.dismiss, "Dismiss", "Hide this message")
        row((self.text, 1), self.remedy, self.dismiss, on=self, margins=(12, 5, 6, 5))
        self.remedy.setVisible(applies or notice.offers_import)


class Banner(QWidget):
    """Problems, each with its cause and, where one click can help, a button."""

    remedy_requested = Signal(Notice)
    import_requested = Signal(Notice)

    def __init__(self, messages: Messages) -> None:
        super().__init__()
        self.rows: list[NoticeRow] = []
        self._messages = messages
        self._dismissed: list[Notice] = []
        self._column = column(on=self, margins=FLUSH, spacing=1)
        self.setAccessibleName("Problems")
        self.hide()
        messages.changed.connect(self._present)

    def _present(self) -> None:
        problems = self._messages.problems
        # A dismissed problem is shown again if it goes away and comes back.
        self._dismissed = [notice for notice in self._dismissed if notice in problems]
        notices = [notice for notice in problems if notice not in self._dismissed]
        if notices == [each.notice for each in self.rows]:
            return
        for each in self.rows:
            each.hide()
            each.deleteLater()
        self.rows = [NoticeRow(notice) for notice in notices]
        for each in self.rows:
            each.remedy.clicked.connect(partial(self._request, each.notice))
            each.dismiss.clicked.connect(partial(self._dismiss, each.notice))
            self._column.addWidget(each)
            each.show()  # a layout would show it only on the next round of events
        self.setVisible(bool(self.rows))

    def _request(self, notice: Notice) -> None:
        is_of_reading = notice.offers_import or notice.reading is not None
        (self.import_requested if is_of_reading else self.remedy_requested).emit(notice)

    def _dismiss(self, notice: Notice) -> None:
        self._dismissed.append(notice)
        self._present()


class Activity(QWidget):
    """A worker's progress. It is seen only while that is busy, so not for the quickest work."""

    def __init__(self, worker: Worker, cancel: Callable[[Worker], object]) -> None:
        super().__init__()
        self._worker = worker
        self.stage = ElidedLabel()
        self.stage.setFixedWidth(190)
        self.bar = QProgressBar(textVisible=False)
        self.bar.setFixedSize(140, 12)
        self.bar.setAccessibleName("Progress")
        self.cancel = QToolButton()
        self.cancel.setText("Cancel")
        describe(self.cancel, "Cancel", "Stop this work (Esc)")
        row(self.stage, self.bar, self.cancel, on=self, margins=(6, 0, 6, 0))
        self.cancel.clicked.connect(lambda: cancel(worker))
        # Polled, because a progress bar repaints at once on every change.
        self._ticks = QTimer(self, interval=_TICK_MILLISECONDS)
        self._ticks.timeout.connect(self._present)
        worker.busy_changed.connect(self._follow)

    def _follow(self, is_busy: bool) -> None:
        if is_busy:
            self._ticks.start()
        else:
            self._ticks.stop()
            self.hide()

    def _present(self) -> None:
        stage, fraction = self._worker.progress
        self.show()
        self.stage.setText(f"{stage}…")
        # An empty range makes the bar sweep, for work whose length is not known yet.
        self.bar.setRange(0, _STEPS if fraction else 0)
        self.bar.setValue(round(fraction * _STEPS))
