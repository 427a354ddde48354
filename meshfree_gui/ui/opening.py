"""The ways of opening points, and when the import dialog is shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QMimeData, QObject, Qt
from PySide6.QtWidgets import QApplication

from meshfree_gui.io import Cloud, ReadOptions
from meshfree_gui.notices import Notice
from meshfree_gui.operations.opening import synthetic_project
from meshfree_gui.project.layers import Opened
from meshfree_gui.project.source import Source
from meshfree_gui.synthetic.data import SyntheticData
from meshfree_gui.ui import files
from meshfree_gui.ui.dialogs.import_dialog import ImportDialog
from meshfree_gui.ui.dialogs.make_dialog import MakeDialog

if TYPE_CHECKING:
    from meshfree_gui.ui.window import MainWindow


class Opening(QObject):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._session = window, window.session
        self._asked: Source | None = None
        """What the user last asked for, unless it has been through the dialog."""
        self._failed: Source | None = None
        # Queued, so that the window shows the points before a dialog covers it.
        self._session.state.opened.connect(self._confirm, Qt.ConnectionType.QueuedConnection)
        self._session.reader.failed.connect(self._offer_dialog)

    def open(self, source: Source) -> None:
        if len(source.paths) == 1 and self._window.lessons.open_project(source.paths[0]):
            return
        if self._window.saving.may_discard():
            self._asked = source
            self._session.open(source)

    def open_paths(self, paths: Sequence[Path]) -> None:
        if paths:
            self.open(Source(tuple(paths)))

    def browse(self) -> None:
        self.open_paths(files.ask_to_open(self._window, self._window.folder))

    def browse_with_options(self) -> None:
        if paths := files.ask_to_open(self._window, self._window.folder):
            source = Source(tuple(paths))
            (self.open if source.is_project else self._import)(source)

    def paste(self) -> None:
        content = QApplication.clipboard().mimeData()
        if content and (paths := local_files(content)):
            self.open_paths(paths)
        elif content and content.text().strip():
            self.open(Source(text=content.text()))
        else:
            cause = "The clipboard holds no text."
            self._session.messages.report(
                Notice("error", cause, "Copy a table of x, y and z first")
            )

    def make(self) -> None:
        """The dialog starts from the recipe of the open points, if they were made."""
        project = self._session.state.project
        dialog = MakeDialog((project and project.data.synthetic) or SyntheticData(), self._window)
        recipe = dialog.recipe if dialog.exec() else None
        dialog.worker.join()
        dialog.deleteLater()
        if recipe and self._window.saving.may_discard():
            self._asked = None
            self._session.messages.report()
            self._session.reader.submit(
                lambda _: [Opened(synthetic_project(recipe))], "Making the points"
            )

    def revise(self) -> None:
        """Show the dialog for the open project."""
        project = self._session.state.project
        assert project
        source = project.points.source
        if source is None:
            if project.data.synthetic:
                self.make()
            else:
                cause = "The points have been edited, so they cannot be read another way."
                self._session.messages.report(Notice("note", cause, "Undo the edits first"))
            return
        columns = project.data.columns or (None if source.is_project else source.reading.columns)
        shown = replace(source, reading=replace(source.reading, columns=columns))
        is_as_read = source.is_project or project.data.columns is None
        reading = self._ask(shown, project.data.cloud if is_as_read else None)
        if reading == shown.reading:
            self._session.messages.report()
        elif reading and source.is_project:
            self._session.state.change_data(
                lambda data: data.with_columns(reading.columns or data.names)
            )
        elif reading:
            revised = replace(source, reading=reading)
            is_untouched = not (self._window.saving.is_unsaved or self._window.saving.path)
            # Until there is work to keep, settling how a file is read is still only opening it.
            (self._session.open if is_untouched else self._session.reread)(revised)

    def choose_value(self, name: str) -> None:
        project = self._session.state.project
        assert project
        source, columns = project.points.source, (*project.data.roles.coordinates, name)
        can_reread = source and not source.is_project and all(p.is_file() for p in source.paths)
        if source and project.data.cloud.skipped and can_reread and not len(project.data.left_out):
            # A row that was skipped for a gap in the old column may be whole in the new one.
            self._session.reread(replace(source, reading=replace(source.reading, columns=columns)))
        else:
            self._session.state.change_data(lambda data: data.with_columns(columns))

    def answer(self, notice: Notice) -> None:
        """A notice's button has asked for the dialog."""
        if notice.severity == "error" and self._failed:
            self._import(self._failed)
        else:
            self.revise()

    def _import(self, source: Source) -> None:
        reading = self._ask(source, None)
        if reading and self._window.saving.may_discard():
            self._session.open(replace(source, reading=reading))

    def _ask(self, source: Source, known: Cloud | None) -> ReadOptions | None:
        dialog = ImportDialog(source, known, self._window)
        reading = dialog.reading if dialog.exec() else None
        dialog.worker.join()  # it stops at its next report, and must not outlive its dialog
        dialog.deleteLater()
        return reading

    def _confirm(self) -> None:
        project, asked = self._session.state.project, self._asked
        self._asked = None
        if not (project and asked) or project.points.source is not asked or asked.is_project:
            return
        if project.data.cloud.doubtful:
            self.revise()

    def _offer_dialog(self, notice: Notice) -> None:
        source, self._asked = self._asked, None
        if source and not source.is_project and all(path.is_file() for path in source.paths):
            self._failed = source
            self._session.messages.report(replace(notice, offers_import=True))


def local_files(content: QMimeData) -> list[Path]:
    return [Path(url.toLocalFile()) for url in content.urls() if url.isLocalFile()]
