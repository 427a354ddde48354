"""What the lesson window reads and writes: projects, figures, meshes and animations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from engine.core.errors import counted
from meshfree_gui.io import MESH_FORMATS, write_mesh
from meshfree_gui.jobs.worker import Writer
from meshfree_gui.lessons.figures import Surface
from meshfree_gui.lessons.lesson import Slider, State
from meshfree_gui.lessons.saving import Saved, load_lesson, save_lesson
from meshfree_gui.notices import EXPECTED_ERRORS, Notice, Report
from meshfree_gui.operations.exporting import PICTURE_FORMATS, require_format
from meshfree_gui.project.codec import PROJECT_FORMATS
from meshfree_gui.ui.figure_export import ANIMATION_FORMATS, PLOT_FORMATS, Sweep, save_plot
from meshfree_gui.ui.files import ask_to_save, finish_writing, save_picture
from meshfree_gui.ui.lessons.cards import PlotCard, TableCard

if TYPE_CHECKING:
    from meshfree_gui.ui.lessons.window import LessonWindow

_MOST_FRAMES = 41
_MESH_RESOLUTION = 256


class Files(QObject):
    def __init__(self, window: LessonWindow) -> None:
        super().__init__(window)
        self.sweep: Sweep | None = None
        self._window, self._runner = window, window.runner
        self._folder = Path.cwd()
        self._saved_notes: dict[str, str] = {}
        self.worker = Writer("lesson-export", self)
        self.worker.produced.connect(window.tell)
        self.worker.failed.connect(window.tell)

    def browse(self) -> None:
        filters = "Meshfree project (*.meshfree)"
        name, _ = QFileDialog.getOpenFileName(self._window, "Open", str(self._folder), filters)
        if name:
            self.open(Path(name))

    def open(self, path: Path) -> None:
        with self._telling():
            self.restore(load_lesson(path))
            self._folder = path.parent

    def restore(self, saved: Saved) -> None:
        if not self.may_discard(saved.lesson.name):
            return
        self._saved_notes[saved.lesson.name] = saved.notes
        self._window.restore(saved)
        if saved.ignored:
            cause = f"The saved “{'”, “'.join(saved.ignored)}” could not be used."
            self._window.tell(Notice("warning", cause, "A newer Meshfree may know it"))

    def save(self) -> None:
        lesson, notes = self._runner.lesson, self._window.notes.toPlainText()
        if path := self._ask("Save Lesson", PROJECT_FORMATS):
            with self._telling(f"Saved the lesson to {path}"):
                require_format(path, PROJECT_FORMATS)
                save_lesson(Saved(lesson, self._runner.state, notes), self._runner.frame, path)
                self._saved_notes[lesson.name] = notes

    def may_close(self) -> bool:
        is_written = self.sweep is None and finish_writing(self._window, self.worker)
        return is_written and self.may_discard()

    def may_discard(self, name: str | None = None) -> bool:
        """The notes of one lesson or of all, after asking if any are not saved."""
        unsaved = [
            saved.lesson.title
            for each, saved in self._window.visited().items()
            if name in (None, each) and saved.notes not in ("", self._saved_notes.get(each))
        ]
        if not unsaved:
            return True
        buttons = QMessageBox.StandardButton
        text = f"Your notes on “{'” and “'.join(unsaved)}” are not saved."
        choices = buttons.Discard | buttons.Cancel
        box = QMessageBox(QMessageBox.Icon.Question, "Lessons", text, choices, self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setDefaultButton(buttons.Cancel)
        answer = box.exec()
        box.deleteLater()
        return answer == buttons.Discard

    def export_figure(self, widget: QWidget) -> None:
        is_vector = isinstance(widget, PlotCard | TableCard)
        if path := self._ask("Export Figure", PLOT_FORMATS if is_vector else PICTURE_FORMATS):
            with self._telling(f"Saved a picture to {path}"):
                (save_plot if is_vector else save_picture)(widget, path)

    def export_mesh(self, surface: Surface) -> None:
        if path := self._ask("Export Mesh", MESH_FORMATS):
            with self._telling("Making the mesh…"):
                require_format(path, MESH_FORMATS)
                self.worker.write(partial(_write_mesh, surface, path), path, "Making the mesh")

    def export_sweep(self, slider: Slider) -> None:
        runner, values = self._runner, slider.sweep(_MOST_FRAMES)
        if path := self._ask("Export Animation", ANIMATION_FORMATS):
            with self._telling():
                before, apply = runner.state, partial(runner.change, slider.name)
                self.sweep = Sweep(self._window.stage, values, apply, runner.settled, path)
                self.sweep.finished.connect(partial(self._end_sweep, before))

    def _end_sweep(self, before: State, outcome: Notice) -> None:
        self.sweep = None
        self._runner.set_state(before)
        self._window.tell(outcome)

    def _ask(self, title: str, formats: Mapping[str, str]) -> Path | None:
        path = ask_to_save(self._window, title, self._folder / self._runner.lesson.name, formats)
        self._folder = path.parent if path else self._folder
        return path

    @contextmanager
    def _telling(self, success: str = "") -> Iterator[None]:
        try:
            yield
        except EXPECTED_ERRORS as error:
            self._window.tell(Notice.of_error(error))
        else:
            if success:
                self._window.tell(Notice("note", success))


def _write_mesh(surface: Surface, path: Path, _: Report) -> Iterator[Notice]:
    mesh = surface.mesh(_MESH_RESOLUTION)
    write_mesh(path, mesh.vertices, mesh.faces)
    yield Notice("note", f"Wrote {counted(len(mesh.faces), 'triangle')} to {path}")
