"""Running the lesson window by itself, for a person or for one picture."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QEventLoop
from PySide6.QtWidgets import QApplication

from meshfree_gui.lessons.saving import Saved
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.ui.application import start_qt
from meshfree_gui.ui.files import save_picture
from meshfree_gui.ui.lessons.window import LessonWindow
from meshfree_gui.ui.supervision import supervised
from meshfree_gui.ui.widgets import fit_to_screen


def run(saved: Saved | None, *, presents: bool) -> int:
    with _window(saved, presents) as window:
        fit_to_screen(window)
        return QApplication.exec()


def take_screenshot(saved: Saved | None, path: Path, *, presents: bool) -> None:
    with _window(saved, presents) as window:
        if saved:
            loop = QEventLoop()
            window.runner.settled.connect(loop.quit)
            loop.exec()
        if not window.isVisible():
            raise KeyboardInterrupt
        if problem := window.runner.problem:
            raise UsageError(problem.cause, f"{problem.remedy.rstrip('.')}.")
        for _ in range(3):  # each round of layout can ask for another
            QApplication.processEvents()
        save_picture(window, path)


@contextmanager
def _window(saved: Saved | None, presents: bool) -> Iterator[LessonWindow]:
    start_qt()
    window = LessonWindow()

    def interrupt() -> None:
        window.release()
        QApplication.exit()

    with supervised(interrupt, lambda error: window.runner.failed.emit(Notice.of_error(error))):
        try:
            window.show()
            window.menus.presentation.setChecked(presents)
            if saved:
                window.files.restore(saved)
            yield window
        finally:
            window.release()
