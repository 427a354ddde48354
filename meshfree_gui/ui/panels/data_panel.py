"""The open file, its columns, and the picked point."""

from __future__ import annotations

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QSpinBox, QWidget

from engine.core.errors import counted
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import reading_notices
from meshfree_gui.project.layers import Document
from meshfree_gui.ui.widgets import (
    ElidedLabel,
    add_choice,
    describe,
    form_layout,
    mute,
    narrow_combo,
    plain_label,
    scaled_font,
    tooltip,
)

_MOST_NOTES = 3
_SURFACES = {
    "height": ("Height field", "One height at each x and y, as in a survey"),
    "implicit": ("3-D scan", "The skin of an object, which can fold over and close"),
    "volume": ("Values in 3-D", "A fourth column is fitted throughout space, and shown at a level"),
}


class DataPanel(QWidget):
    value_chosen = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._data: Dataset | None = None
        self.name = ElidedLabel(Qt.TextElideMode.ElideMiddle)
        self.name.setFont(scaled_font(1.05, bold=True))
        self.count = plain_label(wrap=True)
        self.names = ElidedLabel()
        self.columns = QPushButton("Import…")
        describe(self.columns, "Import options", "Choose the columns, and see the skipped rows")
        self.value = narrow_combo()
        describe(self.value, "Value", "The column that is fitted")
        self.surface = narrow_combo()
        describe(self.surface, "Surface", "What kind of surface the points describe")
        self.notes = plain_label(wrap=True, muted=True)
        self.picked = QSpinBox()
        self.picked.setKeyboardTracking(False)
        describe(self.picked, "Picked point", "Click a point in a view, or type its number")
        self.picked_at = ElidedLabel()
        mute(self.picked_at)

        names_row = QHBoxLayout()
        names_row.addWidget(self.names, 1)
        names_row.addWidget(self.columns)
        self._form = form = form_layout(self, "Data")
        form.addRow(self.name)
        form.addRow(self.count)
        form.addRow(names_row)
        form.addRow(self.notes)
        form.addRow("Surface", self.surface)
        form.addRow("Val&ue", self.value)
        form.addRow("&Picked point", self.picked)
        form.addRow(self.picked_at)

        self.value.textActivated.connect(self._choose_value)
        self.surface.activated.connect(self._choose_surface)
        self.picked.valueChanged.connect(self._pick)
        session.document_changed.connect(self._present)

    def _present(self) -> None:
        document = self._session.document
        assert document
        if document.data is not self._data:
            self._data = document.data
            self._present_data(document)
        self._present_surface(document)
        with QSignalBlocker(self.picked):
            self.picked.setRange(1, len(document.cloud.points))
            self.picked.setValue(document.picked + 1)
        point = document.data.all_points[document.picked]
        self.picked_at.setText("at " + ", ".join(f"{value:.10g}" for value in point))

    def _present_data(self, document: Document) -> None:
        data, cloud = document.data, document.cloud
        self.name.setText(document.name)
        self.name.setToolTip(tooltip("\n".join(map(str, cloud.sources[:20])) or document.name))
        absent = {"skipped": cloud.skipped + data.gaps, "left out": len(data.left_out)}
        counts = [f"{count:,} {why}" for why, count in absent.items() if count]
        self.count.setText(", ".join([counted(len(data.points), "point"), *counts]))
        said = "\n".join(map(str, reading_notices(data)[-20:]))
        self.count.setToolTip(tooltip(said) if said else "")
        self.names.setText(", ".join(data.names))
        notes = cloud.notes if data.columns is None else ()
        self.notes.setText("\n".join(notes[:_MOST_NOTES]) + "\n…" * (len(notes) > _MOST_NOTES))
        self._form.setRowVisible(self.notes, bool(notes))
        self.value.clear()
        self.value.addItems([name for name in cloud.columns if name not in data.names[:-1]])
        self.value.setCurrentText(data.names[-1])

    def _present_surface(self, document: Document) -> None:
        self.surface.clear()
        for kind, (title, meaning) in _SURFACES.items():
            if kind != "volume" or document.kind == "volume" or _further_columns(document):
                add_choice(self.surface, title, kind, meaning)
        self.surface.setCurrentIndex(self.surface.findData(document.kind))
        self._form.setRowVisible(self.surface, document.kind != "curve")
        self._form.setRowVisible(self.value, self.value.count() > 1 and document.kind != "implicit")

    def _choose_surface(self) -> None:
        document, kind = self._session.document, self.surface.currentData()
        if document is None or kind == document.kind:
            return
        if kind == "volume":
            names = [*document.data.names, _further_columns(document)[0]]
            self._session.change_data(lambda data: data.with_columns(names))
        else:
            self._session.edit(document.with_surface(kind))

    def _choose_value(self, name: str) -> None:
        assert self._data
        if name != self._data.names[-1]:
            self.value.setCurrentText(self._data.names[-1])  # until the change has succeeded
            self.value_chosen.emit(name)

    def _pick(self, number: int) -> None:
        self._session.pick(number - 1)
        self._present()


def _further_columns(document: Document) -> list[str]:
    return [name for name in document.cloud.columns if name not in document.data.names]
