"""Undo and redo. Projects are immutable and share their arrays, so a step is a project."""

from __future__ import annotations

from meshfree_gui.project.layers import Project

_MOST_STEPS = 200


class History:
    def __init__(self, project: Project) -> None:
        self.present = project
        self._past: list[Project] = []
        self._future: list[Project] = []
        self._is_dragging = False

    @property
    def undo_title(self) -> str | None:
        return _change(self._past[-1], self.present) if self._past else None

    @property
    def redo_title(self) -> str | None:
        return _change(self.present, self._future[-1]) if self._future else None

    def record(self, project: Project, *, is_dragging: bool = False) -> None:
        """The edits of a drag, and the one that ends it, are one step."""
        before = self._past.pop() if self._is_dragging else self.present
        is_step = not project.has_same_work(before)
        if is_step:
            self._past = [*self._past[1 - _MOST_STEPS :], before]
            self._future = []
        self.present, self._is_dragging = project, is_dragging and is_step

    def undo(self) -> None:
        self._step(self._past, self._future)

    def redo(self) -> None:
        self._step(self._future, self._past)

    def _step(self, ahead: list[Project], behind: list[Project]) -> None:
        self._is_dragging = False
        if ahead:
            behind.append(self.present)
            self.present = ahead.pop()


def _change(old: Project, new: Project) -> str:
    more = len(new.data.rows) - len(old.data.rows)
    if new.data.cloud is not old.data.cloud:
        if new.points.source:
            return "Import"
        return "Add Point" if more > 0 else "Delete Point" if more else "Move Point"
    if new.data.names != old.data.names:
        return "Columns"
    if new.data is not old.data:
        return "Leave Out" if more < 0 else "Restore"
    if new.pinned_id != old.pinned_id:
        return "Pin" if new.pinned else "Unpin"
    before, after = old.surface.recipe, new.surface.recipe
    changed = (name for name in (*after, *before) if before.get(name) != after.get(name))
    return next(changed, "mesh").replace("_", " ").title()
