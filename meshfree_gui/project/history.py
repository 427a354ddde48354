"""Undo and redo. Documents are immutable and share their arrays, so a step is a document."""

from __future__ import annotations

from meshfree_gui.project.layers import Document
from meshfree_gui.project.source import Source

_MOST_STEPS = 200


class History:
    def __init__(self, document: Document) -> None:
        self.present = document
        self._past: list[Document] = []
        self._future: list[Document] = []
        self._is_dragging = False

    @property
    def undo_title(self) -> str | None:
        return _change(self._past[-1], self.present) if self._past else None

    @property
    def redo_title(self) -> str | None:
        return _change(self.present, self._future[-1]) if self._future else None

    def record(self, document: Document, *, is_dragging: bool = False) -> None:
        """The edits of a drag, and the one that ends it, are one step."""
        before = self._past.pop() if self._is_dragging else self.present
        is_step = not document.has_same_work(before)
        if is_step:
            self._past = [*self._past[1 - _MOST_STEPS :], before]
            self._future = []
        self.present, self._is_dragging = document, is_dragging and is_step

    def undo(self) -> Document:
        return self._step(self._past, self._future)

    def redo(self) -> Document:
        return self._step(self._future, self._past)

    def _step(self, ahead: list[Document], behind: list[Document]) -> Document:
        self._is_dragging = False
        if ahead:
            behind.append(self.present)
            self.present = ahead.pop()
        return self.present


def _change(old: Document, new: Document) -> str:
    if new.cloud is not old.cloud:
        if new.source != Source():
            return "Import"
        more = len(new.data.rows) - len(old.data.rows)
        return "Add Point" if more > 0 else "Delete Point" if more else "Move Point"
    if new.data.names != old.data.names:
        return "Columns"
    if new.data is not old.data:
        return "Leave Out" if len(new.values) < len(old.values) else "Restore"
    if new.pin is not old.pin:
        return "Pin" if new.pin else "Unpin"
    before, after = dict(old.settings), dict(new.settings)
    changed = (name for name in after | before if before.get(name) != after.get(name))
    return next(changed, "mesh").replace("_", " ").title()
