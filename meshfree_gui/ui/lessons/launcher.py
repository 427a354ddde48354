"""One lesson window for the application, made when it is first wanted."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QMenu

from meshfree_gui.lessons import LESSONS
from meshfree_gui.lessons.saving import holds_lesson
from meshfree_gui.ui.lessons.window import LessonWindow
from meshfree_gui.ui.widgets import fit_to_screen


class Lessons:
    def __init__(self) -> None:
        self.window: LessonWindow | None = None

    def fill_menu(self, menu: QMenu) -> None:
        menu.addAction("&All Lessons", partial(self.open, None))
        menu.addSeparator()
        for number, lesson in enumerate(LESSONS.values(), 1):
            menu.addAction(f"{number}. {lesson.title}", partial(self.open, lesson.name))

    def open(self, name: str | None = None) -> None:
        """A lesson, or without a name their index."""
        self._shown().open_lesson(name)

    def open_project(self, path: Path) -> bool:
        """False, with nothing done, unless the file is a project that holds a lesson."""
        if is_lesson := holds_lesson(path):
            self._shown().files.open(path)
        return is_lesson

    def may_close(self) -> bool:
        """After asking, if there are notes or files that are not saved."""
        return self.window is None or self.window.files.may_close()

    def close(self) -> None:
        """For good and without asking, as the application ends."""
        if self.window:
            self.window.release()

    def _shown(self) -> LessonWindow:
        if self.window is None:
            self.window = LessonWindow()
            fit_to_screen(self.window)
        self.window.show()
        self.window.raise_()
        self.window.activateWindow()
        return self.window
