"""Saving projects, asking before work is lost, and offering what a crash left behind."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QApplication, QMessageBox

from meshfree_gui.jobs.recovery import Recovery
from meshfree_gui.notices import Notice, Report
from meshfree_gui.operations.exporting import require_destination, require_format
from meshfree_gui.project.codec import PROJECT_FORMATS, save_project
from meshfree_gui.project.layers import Project
from meshfree_gui.project.source import RESOURCES, Source
from meshfree_gui.ui.files import finish_writing
from meshfree_gui.ui.viewing.arrangement import with_views

if TYPE_CHECKING:
    from meshfree_gui.ui.window import MainWindow

_BUTTON, _ROLE = QMessageBox.StandardButton, QMessageBox.ButtonRole


class Saving(QObject):
    changed = Signal()

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self.path: Path | None = None
        """The project that Save writes to."""
        self.recovery = Recovery(window.preferences.recovery_folder, self._snapshot, self)
        self._window, self._session = window, window.session
        self._saved: Project | None = None
        self._kept: Project | None = None
        self._let_go: Project | None = None
        """The work that the user agreed to lose to what is being read."""
        self._session.may_replace = self._may_replace
        self._session.reader.must_wait = self._is_in_use
        self._session.reader.submitted.connect(self._note_consent)
        self._session.state.opened.connect(self._take_opened)
        self._session.state.changed.connect(self._follow)
        self._session.saver.produced.connect(self._take_saved)
        self.recovery.worker.failed.connect(self._warn_of_no_copy)

    @property
    def is_unsaved(self) -> bool:
        history = self._session.state.history
        return bool(history and not (self._saved and history.present.has_same_work(self._saved)))

    def save(self) -> None:
        if path := next(reversed(self._session.saver.paths), self.path):
            self._write(path)
        else:
            self.save_as()

    def save_as(self) -> None:
        if path := self._window.ask_to_save("Save project", "", PROJECT_FORMATS):
            self._write(path)

    def may_discard(self) -> bool:
        """Whether the project may go: it is saved, now or before, or the user lets it go."""
        if not finish_writing(self._window, self._session.saver):
            return False
        if not self.is_unsaved:
            return True
        box = self._question(f"Save the changes to “{self._snapshot().name}”?")
        box.setInformativeText("A project keeps the points, your edits and the settings.")
        box.setStandardButtons(_BUTTON.Save | _BUTTON.Discard | _BUTTON.Cancel)
        box.setDefaultButton(_BUTTON.Save)
        answer = box.exec()
        box.deleteLater()
        if answer == _BUTTON.Save:
            self.save()
            finish_writing(self._window, self._session.saver)
        return answer == _BUTTON.Discard or not self.is_unsaved

    def offer_lost_work(self) -> bool:
        """Returns whether some is being opened."""
        for work in self.recovery.lost_work():
            box = self._question(f"Meshfree stopped with unsaved changes to “{work.name}”.")
            box.setInformativeText(f"A copy was kept on {work.time:%Y-%m-%d at %H:%M}.")
            recover = box.addButton("Recover", _ROLE.AcceptRole)
            discard = box.addButton("Discard", _ROLE.DestructiveRole)
            box.addButton("Ask Next Time", _ROLE.RejectRole)
            box.setDefaultButton(recover)
            box.exec()
            box.deleteLater()
            if box.clickedButton() is recover and self.may_discard():
                self._session.open(Source((work.path,)))
                return True
            if box.clickedButton() is discard:
                work.discard()
        return False

    def _question(self, text: str) -> QMessageBox:
        box = QMessageBox(QMessageBox.Icon.Question, "Meshfree", "", parent=self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(text)
        return box

    def _snapshot(self) -> Project:
        assert self._session.state.history
        return with_views(self._session.state.history.present, self._window.views)

    def _write(self, path: Path) -> None:
        self._session.messages.report()
        self._let_go = None
        job = partial(_save, self._snapshot(), path)
        self._session.saver.write(job, path, f"Saving {path.name}")

    def _note_consent(self) -> None:
        history = self._session.state.history
        self._let_go = history.present if history else None

    @property
    def _has_new_work(self) -> bool:
        history = self._session.state.history
        is_let_go = history and self._let_go and history.present.has_same_work(self._let_go)
        return self.is_unsaved and not is_let_go

    def _is_in_use(self) -> bool:
        """A save, a dialog or a drag that began on one project must not end on another."""
        is_dragging = self._has_new_work and bool(QApplication.mouseButtons())
        return self._session.saver.is_busy or is_dragging or bool(QApplication.activeModalWidget())

    def _may_replace(self) -> bool:
        return not self._has_new_work or self.may_discard()

    def _take_opened(self) -> None:
        assert self._session.state.project
        self._saved, self.path, self._let_go = self._session.state.project, None, None
        source = self._saved.points.source or Source()
        if self.recovery.path and self.recovery.path.parent in (p.parent for p in source.paths):
            self._kept, self._saved = self._saved, None
            self.recovery.take_over(source.paths[0])
        elif len(source.paths) == 1 and not source.paths[0].is_relative_to(RESOURCES):
            self._window.preferences.add_recent_file(source.paths[0])
            self.path = source.paths[0].absolute() if source.is_project else None
        self._follow()

    def _take_saved(self, saved: tuple[Project, Path]) -> None:
        self._saved, self.path = saved
        self._window.preferences.add_recent_file(self.path)
        self._window.status.setText(f"Saved the project to {self.path}")
        self._follow()

    def _follow(self) -> None:
        project = self._session.state.project
        assert project
        if not self.is_unsaved:
            self._kept = None
            self.recovery.forget()
        elif not (self._kept and project.has_same_work(self._kept)):
            self._kept = project
            self.recovery.keep(len(project.data.cloud.points))
        self.changed.emit()

    def _warn_of_no_copy(self, notice: Notice) -> None:
        cause = f"No copy of your work can be kept against a crash. {notice.cause}"
        self._session.messages.add(Notice("warning", cause, "Save it as a project"))


def _save(project: Project, path: Path, report: Report) -> Iterator[tuple[Project, Path]]:
    require_format(path, PROJECT_FORMATS)
    require_destination(path, project.data.cloud.sources)
    save_project(project, path, report)
    yield project, path
