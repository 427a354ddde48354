"""Exports from the window: a dialog of the options that a kind heeds, then the file's name."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import QObject
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QVBoxLayout,
    QWidget,
)

from meshfree_gui.formatting import short
from meshfree_gui.kinds.quantities import ATTRIBUTES
from meshfree_gui.notices import EXPECTED_ERRORS, Notice, UsageError
from meshfree_gui.operations import exporting as exports
from meshfree_gui.operations.exporting import Export, ExportKind, ExportOptions, require_crs
from meshfree_gui.ui import files
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.widgets import describe, narrow_combo, plain_label

if TYPE_CHECKING:
    from meshfree_gui.ui.window import MainWindow

_ENDINGS = {exports.MESH: "surface", exports.TABLE: "values"}
_NUMBERS = {
    "cell_size": "Cell &size",
    "interval": "&Interval",
    "faces": "Most &triangles",
    "deviation": "T&olerance",
    "floor": "&Base level",
}
_HINTS = {
    exports.MESH: "PLY, VTP and glTF hold attributes and colours. OBJ holds only colours.",
    exports.CONTOURS: "The Mesh panel's footprint and resolution apply.",
    exports.TABLE: "Next, choose a file of x and y. Each row gets the fitted value.",
}


class Exporting(QObject):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._session = window, window.session
        self._options: dict[ExportKind, ExportOptions] = {}
        self._session.state.opened.connect(self._forget_options)

    def export(self, kind: ExportKind) -> None:
        window, fit, project = (
            self._window,
            self._session.results.current,
            self._session.state.project,
        )
        if fit is None or project is None:
            return
        products = Export(
            fit, project, self._options.get(kind, ExportOptions()), self._session.state.notices
        )
        if not kind.applies(project.surface.kind):
            cause = f"{kind.title} cannot be exported from this kind of surface."
            self._session.messages.report(
                Notice("error", cause, "Choose the height field, under Data")
            )
            return
        if kind.options:
            dialog = ExportDialog(kind, products, window)
            is_accepted, products = dialog.exec(), dialog.products
            dialog.deleteLater()
            if not is_accepted:
                return
            self._options[kind] = products.options
        at = files.ask_for_locations(window, window.folder) if kind.needs_locations else None
        if kind.needs_locations and at is None:
            return
        ending = _ENDINGS.get(kind, kind.title.lower())
        if path := window.ask_to_save(f"Export {kind.title}", f"-{ending}", kind.formats):
            try:
                exports.require_format(path, kind.formats)
            except UsageError as error:
                self._session.messages.report(Notice.of_error(error))
            else:
                self._session.export(products, path, at)

    def save_picture(self) -> None:
        window = self._window
        ending = f"-{window.views[0].quantity}"
        if path := window.ask_to_save("Save picture", ending, exports.PICTURE_FORMATS):
            assert self._session.state.project
            try:
                exports.require_destination(path, self._session.state.project.inputs)
                files.save_picture(window.views, path)
            except EXPECTED_ERRORS as error:
                self._session.messages.report(Notice.of_error(error))
            else:
                window.status.setText(f"Saved a picture to {path}")

    def _forget_options(self) -> None:
        self._options.clear()


class ExportDialog(QDialog):
    def __init__(self, kind: ExportKind, products: Export, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Export {kind.title}")
        self.products, self._kind = products, kind
        self._offered = {
            name: attribute.title
            for name, attribute in ATTRIBUTES.items()
            if attribute.is_attribute_of(products.surface)
        }
        self.attributes: dict[str, QCheckBox] = {}
        self.menus: dict[str, QComboBox] = {}
        self.cell_size = NumberControl("Cell size", "In the units of x and y")
        self.interval = NumberControl("Interval", "Between one contour and the next")
        self.faces = NumberControl(
            "Most triangles", "Simplify to this many", whole=range(4, 10**9), unset="All"
        )
        self.deviation = NumberControl(
            "Tolerance", "Simplify while the mesh moves no more than this", unset="None"
        )
        self.floor = NumberControl(
            "Base level", "The height of the solid's flat base", within=(-math.inf, math.inf)
        )
        self.solid = QCheckBox("Close it with walls and a base")
        describe(self.solid, "Solid", "A watertight solid, as a 3-D printer needs")
        self._numbers = {name: getattr(self, name) for name in _NUMBERS}
        self.crs = QLineEdit(products.options.crs or "")
        self.crs.setPlaceholderText("The file's own" if products.project.data.cloud.crs else "None")
        describe(self.crs, "Coordinate system", "The one that the points are in, as EPSG:32617")
        self.hint = plain_label(wrap=True, muted=True)
        self.hint.setMinimumHeight(2 * self.hint.fontMetrics().lineSpacing() + 4)

        form = QFormLayout(self)
        for option in kind.options:
            if option not in ("solid", "floor") or products.project.surface.kind.has_plan:
                form.addRow(*self._row(option))
        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        self.ok = buttons.button(choices.Ok)
        self.ok.setText("Continue…")
        form.addRow(self.hint)
        form.addRow(buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        for name, control in self._numbers.items():
            control.changed.connect(lambda value, name=name: self._change(**{name: value}))
        self.solid.clicked.connect(lambda is_on: self._change(solid=is_on, floor=None))
        self.setMinimumWidth(400)
        self._change()

    def accept(self) -> None:
        for control in self._numbers.values():
            control.box.editingFinished.emit()
        chosen: dict[str, Any] = {name: menu.currentData() for name, menu in self.menus.items()}
        ticked = tuple(name for name, box in self.attributes.items() if box.isChecked())
        self._change(**chosen, attributes=ticked, crs=self.crs.text().strip() or None)
        try:
            require_crs(self.products.options.crs)
        except UsageError as error:
            self.hint.setText(str(error))
        else:
            super().accept()

    def _row(self, option: str) -> tuple[str, QWidget]:
        if option == "attributes":
            return "Attributes", self._attribute_boxes()
        if option in ("colour", "mapped"):
            menu = self.menus[option] = narrow_combo()
            if option == "colour":
                is_own = not self.products.project.surface.kind.has_values
                is_own &= self.products.project.data.cloud.colours is not None
                menu.addItem("The scan's colours" if is_own else "Nothing", None)
            for name, title in self._offered.items():
                menu.addItem(title, name)
            menu.setCurrentIndex(max(menu.findData(getattr(self.products.options, option)), 0))
            return "&Colour by" if option == "colour" else "&Quantity", menu
        titles = _NUMBERS | {"crs": "Coordinate s&ystem", "solid": "&Solid"}
        return titles[option], getattr(self, option)

    def _attribute_boxes(self) -> QWidget:
        is_table, given = self._kind.needs_locations, self.products.options.attributes
        ticked = ("uncertainty",) if is_table and given is None else given or ()
        boxes = QWidget()
        column = QVBoxLayout(boxes)
        column.setContentsMargins(0, 0, 0, 0)
        for name, title in self._offered.items():
            if not (is_table and name == "height"):
                self.attributes[name] = QCheckBox(title)
                self.attributes[name].setChecked(name in ticked)
                column.addWidget(self.attributes[name])
        return boxes

    def _change(self, **changes: Any) -> None:
        options = replace(self.products.options, **changes)
        products = self.products = replace(self.products, options=options)
        for name, control in self._numbers.items():
            control.present(getattr(options, name), is_auto=getattr(options, name) is None)
        self.solid.setChecked(options.solid)
        self.floor.setEnabled(options.solid)
        hint = _HINTS.get(self._kind, "")
        if "cell_size" in self._kind.options:
            self.cell_size.present(products.cell_size, is_auto=options.cell_size is None)
            across, up = (
                np.round(np.ptp(products.footprint.bounds, axis=0) / products.cell_size) + 1
            )
            hint = f"About {short(across)} × {short(up)} cells. Those off the surface hold no data."
        self.hint.setText(hint)
