"""The open file, its columns, and the picked point."""

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QValidator
from PySide6.QtWidgets import QPushButton, QSpinBox, QWidget

from engine.core.errors import counted
from meshfree_gui.formatting import point_name
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds import KINDS
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.project.layers import Project
from meshfree_gui.ui.widgets import (
    ElidedLabel,
    add_choice,
    describe,
    form_layout,
    mute,
    narrow_combo,
    plain_label,
    row,
    scaled_font,
    tooltip,
)

_MOST_NOTES = 3


class PointBox(QSpinBox):
    """Its value is a point's number. Where the points have ids, it shows and takes those."""

    ids: np.ndarray | None = None

    def textFromValue(self, number: int) -> str:
        if self.ids is None or not 0 < number <= len(self.ids):
            return super().textFromValue(number)
        return point_name(number - 1, self.ids)

    def valueFromText(self, text: str) -> int:
        if self.ids is None:
            return super().valueFromText(text)
        # An id may be repeated, and then the point that is picked stays so.
        is_same = text.strip() == self.textFromValue(self.value())
        rows = np.flatnonzero(self.ids == text.strip())
        return self.value() if is_same or not len(rows) else int(rows[0]) + 1

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        if self.ids is None:
            return super().validate(text, position)
        return QValidator.State.Acceptable, text, position


class DataPanel(QWidget):
    value_chosen = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._state = session.state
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
        self.picked = PointBox()
        self.picked.setKeyboardTracking(False)
        describe(self.picked, "Picked point", "Click a point in a view, or type its id or number")
        self.picked_at = ElidedLabel()
        mute(self.picked_at)

        self._form = form = form_layout(self, "Data")
        form.addRow(self.name)
        form.addRow(self.count)
        form.addRow(row((self.names, 1), self.columns))
        form.addRow(self.notes)
        form.addRow("Surface", self.surface)
        form.addRow("Val&ue", self.value)
        form.addRow("&Picked point", self.picked)
        form.addRow(self.picked_at)

        self.value.textActivated.connect(self._choose_value)
        self.surface.activated.connect(self._choose_surface)
        self.picked.valueChanged.connect(self._pick)
        session.state.changed.connect(self._present)

    def _present(self) -> None:
        project = self._state.project
        assert project
        if project.data is not self._data:
            self._data = project.data
            self._present_data(project)
        self._present_surface(project)
        with QSignalBlocker(self.picked):
            self.picked.ids = project.data.cloud.ids
            self.picked.setRange(1, len(project.data.cloud.points))
            self.picked.setValue(project.picked + 1)
        point, codes = project.data.all_points[project.picked], project.data.cloud.codes
        code = "" if codes is None else codes[project.picked]
        self.picked_at.setText(f"{code} at {', '.join(f'{at:.11g}' for at in point)}".lstrip())

    def _present_data(self, project: Project) -> None:
        data, cloud = project.data, project.data.cloud
        self.name.setText(project.name)
        self.name.setToolTip(tooltip("\n".join(map(str, cloud.sources[:20])) or project.name))
        absent = {"skipped": cloud.skipped + data.gaps, "left out": len(data.left_out)}
        counts = [f"{count:,} {why}" for why, count in absent.items() if count]
        self.count.setText(", ".join([counted(len(data.points), "point"), *counts]))
        said = "\n".join(map(str, data.notices()[-20:]))
        self.count.setToolTip(tooltip(said) if said else "")
        self.names.setText(", ".join(data.names))
        notes = cloud.notes if data.columns is None else ()
        self.notes.setText("\n".join(notes[:_MOST_NOTES]) + "\n…" * (len(notes) > _MOST_NOTES))
        self._form.setRowVisible(self.notes, bool(notes))
        self.value.clear()
        self.value.addItems([name for name in cloud.columns if name not in data.roles.coordinates])
        self.value.setCurrentText(data.roles.value)

    def _present_surface(self, project: Project) -> None:
        present, data = project.surface.kind, project.data
        self.surface.clear()
        for name, kind in KINDS.items():
            if not kind.is_plot and kind.columns <= len(data.names) + len(data.spare_columns):
                add_choice(self.surface, kind.title, name, kind.description)
        self.surface.setCurrentIndex(self.surface.findData(present.name))
        self._form.setRowVisible(self.surface, not present.is_plot)
        self._form.setRowVisible(self.value, self.value.count() > 1 and present.has_values)

    def _choose_surface(self) -> None:
        state, kind = self._state, KINDS[self.surface.currentData()]
        if state.project and kind is not state.project.surface.kind:
            state.change(lambda project: project.with_kind(kind))

    def _choose_value(self, name: str) -> None:
        assert self._data
        if name != self._data.roles.value:
            self.value.setCurrentText(self._data.roles.value)  # until the change has succeeded
            self.value_chosen.emit(name)

    def _pick(self, number: int) -> None:
        self._state.pick(number - 1)
        self._present()
