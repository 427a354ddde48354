"""The dialog that says which coordinate system a project is in, or moves it into another."""

from collections.abc import Mapping
from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QRadioButton,
    QWidget,
)

from meshfree_gui.io import ReadOptions
from meshfree_gui.io.crs import crs_code, crs_title, require_system, system_of
from meshfree_gui.io.units import LENGTHS, UNITS, Unit
from meshfree_gui.notices import EXPECTED_ERRORS
from meshfree_gui.operations.coordinates import reprojected, units_in_words, with_system
from meshfree_gui.project.layers import Opened, Project
from meshfree_gui.ui.dialogs.system_edit import SystemEdit
from meshfree_gui.ui.widgets import describe, narrow_combo, plain_label


class CoordinatesDialog(QDialog):
    """Once it is accepted, `outcome` is the changed project."""

    def __init__(self, project: Project, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Coordinate System")
        self._project, self.outcome = project, Opened(project)
        metric = project.data.metric
        self.system = SystemEdit(crs_code(project.crs), "Part of a name, a code or WKT")
        self.states = QRadioButton("The coordinates are &in this system already")
        self.moves = QRadioButton("&Reproject every layer into it")
        self.moves.setEnabled(bool(project.crs) or metric.is_angular)
        (self.moves if project.crs else self.states).setChecked(True)
        describe(self.states, "State the system", "No coordinate changes")
        describe(self.moves, "Reproject", "The coordinates change, and the places stay the same")
        if not self.moves.isEnabled():
            self.moves.setToolTip("First say which system the coordinates are in")
        self.xy_unit = _unit_menu(UNITS, metric.xy.title if metric.xy else "not stated")
        describe(self.xy_unit, "Unit of x and y", "For a local grid. A system gives its own.")
        self.z_unit = _unit_menu(LENGTHS, metric.z.title if metric.z else "not stated")
        describe(self.z_unit, "Unit of heights", "The one that they are in now. No number changes.")
        self.hint = plain_label(wrap=True, muted=True)
        self.hint.setMinimumHeight(3 * self.hint.fontMetrics().lineSpacing() + 4)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignTop)
        now = plain_label(wrap=True)
        now.setText(units_in_words(project))

        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        form = QFormLayout(self)
        form.addRow(now)
        form.addRow("&System", self.system)
        form.addRow("", self.states)
        form.addRow("", self.moves)
        form.addRow("&x and y are in", self.xy_unit)
        form.addRow("&Heights are in", self.z_unit)
        form.addRow(self.hint)
        form.addRow(buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.system.textChanged.connect(self._name_the_system)
        self.setMinimumWidth(540)
        self._name_the_system()

    def accept(self) -> None:
        crs, project = self._typed, self._project
        xy_unit = self.xy_unit.currentData() if self.xy_unit.isEnabled() else None
        units = ReadOptions(xy_unit=xy_unit, z_unit=self.z_unit.currentData())
        try:
            if crs:
                require_system(crs)
            if crs and self.moves.isChecked():
                self.outcome = reprojected(with_system(project, units), crs)
            else:
                self.outcome = Opened(with_system(project, replace(units, crs=crs)))
        except EXPECTED_ERRORS as error:
            self.hint.setText(str(error))
        else:
            super().accept()

    @property
    def _typed(self) -> str | None:
        """None if it is the project's own."""
        return None if self.system.crs == crs_code(self._project.crs) else self.system.crs

    def _name_the_system(self) -> None:
        crs = self._typed
        self.xy_unit.setEnabled(not (crs or self._project.crs))
        unit = system.xy_unit if (system := system_of(crs)) else None
        self.hint.setText(f"{crs_title(crs)}, in {unit.title}" if crs and unit else "")


def _unit_menu(units: Mapping[str, Unit], now: str) -> QComboBox:
    menu = narrow_combo()
    menu.addItem(f"As now: {now}", None)
    for unit in units.values():
        menu.addItem(unit.title[0].upper() + unit.title[1:], unit.name)
    return menu
