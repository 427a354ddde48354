"""The open project with its history, and the messages that the banner shows."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QObject, Signal

from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import EXPECTED_ERRORS, Notice
from meshfree_gui.project.editing import History
from meshfree_gui.project.layers import Opened, Project


class Messages(QObject):
    """What was said in answer to the user, until the next edit, and what is wrong with the fit."""

    changed = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.reported: tuple[Notice, ...] = ()
        self._of_fit: tuple[Notice, ...] = ()

    @property
    def problems(self) -> list[Notice]:
        return [*self.reported, *self._of_fit]

    def report(self, *notices: Notice) -> None:
        """Show these in place of what was reported before."""
        self.reported = notices
        self.changed.emit()

    def add(self, notice: Notice) -> None:
        """For what comes unasked, and must not hide the answer to something that was asked."""
        if notice not in self.reported:
            self.report(*self.reported, notice)

    def set_fit_problems(self, notices: Iterable[Notice]) -> None:
        self._of_fit = tuple(notices)
        self.changed.emit()


class ProjectState(QObject):
    """Panels call `edit` with a new project, and redraw themselves on `changed`."""

    opened = Signal()
    """Another project has taken the place of the last. It follows `changed`."""
    changed = Signal()

    def __init__(self, messages: Messages, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.history: History | None = None
        self.notices: tuple[Notice, ...] = ()
        """What opening the project had to say."""
        self.is_dragging = self.allows_draft = False
        """As the last edit said. Neither is undone or saved."""
        self._messages = messages

    @property
    def project(self) -> Project | None:
        return self.history.present if self.history else None

    def start(self, opened: Opened) -> None:
        self.history, self.notices = History(opened.project), opened.notices
        self.is_dragging = self.allows_draft = False
        self.changed.emit()
        self.opened.emit()

    def edit(self, project: Project, *, dragging: bool = False, draft: bool = False) -> None:
        """Make `project` the present one, as a step that can be undone.

        The edits of a drag are one step. With `draft`, a quicker fit may stand in until the next.
        """
        assert self.history
        self.history.record(project, is_dragging=dragging)
        self._announce(dragging, draft)

    def undo(self) -> None:
        if self.history:
            self.history.undo()
            self._announce()

    def redo(self) -> None:
        if self.history:
            self.history.redo()
            self._announce()

    def change(
        self, change: Callable[[Project], Project], otherwise: Project | None = None
    ) -> None:
        """An edit that may be refused, in which case the banner says why."""
        assert self.project
        try:
            self.edit(change(self.project))
        except EXPECTED_ERRORS as error:
            if otherwise:
                self.edit(otherwise)
            self._messages.report(Notice.of_error(error))

    def change_data(self, change: Callable[[Dataset], Dataset]) -> None:
        self.change(lambda project: project.with_data(change(project.data)))

    def change_settings(self, *, dragging: bool = False, **changes: Any) -> None:
        if project := self.project:
            recipe = project.surface.recipe.changed(**changes)
            self.edit(project.with_recipe(recipe), dragging=dragging)

    def pick(self, row: int) -> None:
        if project := self.project:
            data = project.data
            if (fitted := int(data.rows[data.index_of(row)])) != project.picked:
                self.edit(replace(project, picked=fitted))

    def _announce(self, dragging: bool = False, draft: bool = False) -> None:
        self.is_dragging, self.allows_draft = dragging, draft
        self._messages.report()
        self.changed.emit()
