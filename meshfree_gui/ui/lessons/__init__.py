"""The lesson window, and the way into it from the rest of the application."""

from pathlib import Path

from meshfree_gui.lessons.saving import holds_lesson
from meshfree_gui.ui.lessons.window import LessonWindow
from meshfree_gui.ui.widgets import fit_to_screen


class Lessons:
    """One window for the application, made when it is first wanted."""

    def __init__(self) -> None:
        self.window: LessonWindow | None = None

    def open(self, name: str | None = None) -> None:
        """A lesson, or without a name their index."""
        self._shown().context.open_lesson(name)

    def open_project(self, path: Path) -> bool:
        """False, with nothing done, unless the file is a project that holds a lesson."""
        if is_lesson := holds_lesson(path):
            self._shown().context.open_file(path)
        return is_lesson

    def may_close(self) -> bool:
        return self.window is None or self.window.may_close()

    def close(self) -> None:
        """For good and without asking, as the application ends."""
        if self.window:
            self.window.close_unasked()

    def _shown(self) -> LessonWindow:
        if self.window is None:
            self.window = LessonWindow()
            fit_to_screen(self.window)
        self.window.show()
        self.window.raise_()
        self.window.activateWindow()
        return self.window
