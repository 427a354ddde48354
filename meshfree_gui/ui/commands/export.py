"""The Export menu: results, pictures and animations, and the dialog of a result's options."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QPushButton,
    QWidget,
)

from engine import FitError
from engine.core.arrays import significant
from meshfree_gui.formatting import short
from meshfree_gui.io import GRID_FORMATS, READ_FORMATS
from meshfree_gui.kinds.quantities import ATTRIBUTES
from meshfree_gui.notices import UsageError
from meshfree_gui.operations.exporting import (
    CONTOURS,
    MESH,
    PICTURE_FORMATS,
    RESULTS,
    SHEET,
    TABLE,
    TIN,
    Export,
    ExportKind,
    ExportOptions,
)
from meshfree_gui.operations.gridding import cells_in_words, centres_in, parse_extent
from meshfree_gui.ui.commands.context import AppContext
from meshfree_gui.ui.dialogs.sheet_dialog import SheetDialog
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.shell.commands import Command, Menu
from meshfree_gui.ui.shell.pictures import (
    ANIMATION_FORMATS,
    PLOT_FORMATS,
    Sweep,
    save_picture,
    save_plot,
)
from meshfree_gui.ui.widgets import FLUSH, column, describe, narrow_combo, plain_label

_ENDINGS = {MESH: "surface", TIN: "surface", TABLE: "values", SHEET: "map"}
_NUMBERS = {
    "cell_size": "Cell &size",
    "interval": "&Interval",
    "faces": "Most &triangles",
    "deviation": "T&olerance",
    "floor": "&Base level",
}
_HINTS = {
    MESH: "PLY, VTP and glTF hold attributes and colours. OBJ holds only colours.",
    TIN: "A TIN for CAD programs, with its breaklines. They work best with few triangles.",
    CONTOURS: "The Mesh panel's footprint and resolution apply.",
    TABLE: "Next, choose a file of x and y. Each row gets the fitted value.",
}
_FRAMES = 25


class ExportDialog(QDialog):
    def __init__(
        self,
        kind: ExportKind,
        export: Export,
        parent: QWidget,
        ask_for_grid: Callable[[], list[Path]] = list,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Export {kind.title}")
        self.export, self._kind = export, kind
        self._offered = {
            name: attribute.title
            for name, attribute in ATTRIBUTES.items()
            if attribute.is_attribute_of(export.surface)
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
        self.extent = QLineEdit(", ".join(f"{edge:.15g}" for edge in export.options.extent or ()))
        self.extent.setPlaceholderText("West, south, east, north")
        describe(self.extent, "Extent", "The grid's outer edges. Left empty, it covers the surface")
        self.like = QPushButton(autoDefault=False)
        describe(self.like, "Cells of another grid", "Take the extent and cell size from a file")
        self._ask_for_grid = ask_for_grid
        self.hint = plain_label(wrap=True, muted=True)
        self.hint.setMinimumHeight(2 * self.hint.fontMetrics().lineSpacing() + 4)

        form = QFormLayout(self)
        for option in kind.options:
            if option not in ("solid", "floor") or export.project.surface.kind.has_plan:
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
        self.extent.editingFinished.connect(self._take_extent)
        self.like.clicked.connect(self._toggle_like)
        self.setMinimumWidth(400)
        self._change()

    def accept(self) -> None:
        for control in self._numbers.values():
            control.box.editingFinished.emit()
        chosen: dict[str, Any] = {name: menu.currentData() for name, menu in self.menus.items()}
        ticked = tuple(name for name, box in self.attributes.items() if box.isChecked())
        self._change(**chosen, attributes=ticked)
        if self._take_extent():
            super().accept()

    def _take_extent(self) -> bool:
        text = "" if self.export.options.like else self.extent.text().strip()
        try:
            self._change(extent=parse_extent(text) if text else None)
        except UsageError as error:
            self.hint.setText(str(error))
            return False
        return True

    def _toggle_like(self) -> None:
        chosen = [] if self.export.options.like else self._ask_for_grid()
        self._change(like=chosen[0] if chosen else None)
        self._take_extent()

    def _row(self, option: str) -> tuple[str, QWidget]:
        if option == "attributes":
            return "Attributes", self._attribute_boxes()
        if option in ("colour", "mapped"):
            menu = self.menus[option] = narrow_combo()
            if option == "colour":
                is_own = not self.export.project.surface.kind.has_values
                is_own &= self.export.project.data.cloud.colours is not None
                menu.addItem("The scan's colours" if is_own else "Nothing", None)
            for name, title in self._offered.items():
                menu.addItem(title, name)
            menu.setCurrentIndex(max(menu.findData(getattr(self.export.options, option)), 0))
            return "&Colour by" if option == "colour" else "&Quantity", menu
        titles = _NUMBERS | {"solid": "&Solid", "extent": "&Extent", "like": "Or the cells o&f"}
        return titles[option], getattr(self, option)

    def _attribute_boxes(self) -> QWidget:
        is_table, given = self._kind.needs_locations, self.export.options.attributes
        ticked = ("uncertainty",) if is_table and given is None else given or ()
        for name, title in self._offered.items():
            if not (is_table and name == "height"):
                self.attributes[name] = QCheckBox(title)
                self.attributes[name].setChecked(name in ticked)
        column(*self.attributes.values(), on=(boxes := QWidget()), margins=FLUSH)
        return boxes

    def _change(self, **changes: Any) -> None:
        options = replace(self.export.options, **changes)
        self.export = replace(self.export, options=options)
        for name, control in self._numbers.items():
            control.present(getattr(options, name), is_auto=getattr(options, name) is None)
        self.solid.setChecked(options.solid)
        self.floor.setEnabled(options.solid)
        hint = _HINTS.get(self._kind, "")
        if "cell_size" in self._kind.options:
            hint = self._present_cells()
        self.hint.setText(hint)

    def _present_cells(self) -> str:
        """Returns the hint."""
        export, options = self.export, self.export.options
        self.like.setText(
            f"{options.like.name}  ✕".replace("&", "&&") if options.like else "Another Grid…"
        )
        for control in (self.cell_size, self.extent):
            control.setEnabled(options.like is None)
        across, up = np.round(np.ptp(export.footprint.bounds, axis=0) / export.cell_size) + 1
        size, cells = export.cell_size, f"About {short(across)} × {short(up)} cells"
        if options.like:
            cells = f"The cells of {options.like.name}"
        elif options.extent:
            try:
                xs, ys = centres_in(options.extent, options.cell_size, export.heights)
            except FitError as error:
                return str(error)
            size, cells = options.cell_size or float(xs[1] - xs[0]), cells_in_words(xs, ys)
        self.cell_size.present(size, is_auto=options.cell_size is None)
        return f"{cells}. Those off the surface hold no data."


def _why_not(kind: ExportKind, context: AppContext) -> str:
    if context.kind and not kind.applies(context.kind):
        return "There is none for this kind of data"
    if context.results.current_fit is None:
        return "There is no fit for the current settings yet"
    return "Another export is still being written" if context.session.exporter.is_busy else ""


def _as_shown(export: Export, context: AppContext) -> Export:
    """A first sheet starts from the contour interval that the views were given."""
    if SHEET in context.export_options:
        return export
    return replace(export, options=replace(export.options, interval=context.views.display.interval))


def _export(kind: ExportKind, context: AppContext) -> None:
    surface, project = context.results.current, context.project
    assert surface
    assert project
    options = context.export_options.get(kind, ExportOptions())
    export = Export(surface, project, options, context.state.notices)
    export = replace(export, volumes=context.volumes.table_for(project))
    if kind.options:
        grids = {**GRID_FORMATS, ".grd": "Surfer or GMT grid"}
        ask = partial(context.ask_to_open, "The grid whose cells to take", "Grids", grids)
        dialog: SheetDialog | ExportDialog
        if kind is SHEET:
            dialog = SheetDialog(_as_shown(export, context), context.window)
        else:
            dialog = ExportDialog(kind, export, context.window, ask)
        is_accepted, export = dialog.exec(), dialog.export
        dialog.deleteLater()
        if not is_accepted:
            return
        context.export_options[kind] = export.options
    at = []
    if kind.needs_locations:
        at = context.ask_to_open("The x and y to give values at", "Points", READ_FORMATS)
        if not at:
            return
    ending = _ENDINGS.get(kind, kind.title.lower())
    if path := context.ask_to_export(f"Export {kind.title}", kind.formats, f"-{ending}"):
        context.session.export(export, path, *at)


def _result(kind: ExportKind) -> Command[AppContext]:
    formats = ", ".join(dict.fromkeys(kind.formats.values()))
    return Command(
        "Map S&heet…" if kind is SHEET else f"&{kind.title}…",
        partial(_export, kind),
        "Ctrl+E" if kind is MESH else "",
        lambda c: not _why_not(kind, c),
        lambda c: _why_not(kind, c) or f"Write {formats}",
        label="Export Mesh…" if kind is MESH else "",
    )


def _save_picture(context: AppContext) -> None:
    ending = f"-{context.views[0].quantity}"
    if path := context.ask_to_export("Save picture", PICTURE_FORMATS, ending):
        save_picture(context.views, path)
        context.say(f"Saved a picture to {path}")


def _plot(context: AppContext) -> QWidget | None:
    """The views of a curve, or else the section."""
    if context.kind and context.kind.is_plot:
        return context.views
    return context.section.figure if context.section.isVisible() else None


def _save_plot(context: AppContext) -> None:
    formats = {".svg": PLOT_FORMATS[".svg"], **PLOT_FORMATS}
    if (plot := _plot(context)) and (path := context.ask_to_export("Save plot", formats, "-plot")):
        save_plot(plot, path)
        context.say(f"Saved the plot to {path}")


def _can_sweep(setting: str, context: AppContext) -> bool:
    # A file that is being read waits for the sweep's dialog, so the session would never settle.
    if context.results.current_fit is None or context.session.reader.is_busy:
        return False
    return context.sliders[setting].isEnabled() and context.sliders[setting].isVisible()


def _save_sweep(setting: str, context: AppContext) -> None:
    """From one end of its slider to the other. Afterwards the setting is as it was."""
    state, fit, before = context.state, context.results.current_fit, context.project
    path = context.ask_to_export("Save animation", ANIMATION_FORMATS, f"-{setting}")
    if not (path and fit and before):
        return
    low, high = fit.radius_range if setting == "radius" else fit.smoothing_range
    values = [significant(value) for value in np.geomspace(low, high, _FRAMES)]

    def apply(value: float) -> None:
        state.change_settings(dragging=True, **{setting: value})

    sweep = Sweep(context.views, values, apply, context.session.settled, path)
    context.film(sweep, partial(state.edit, before))


def _sweep(name: str) -> Command[AppContext]:
    title, run = f"Sweep the &{name.title()}…", partial(_save_sweep, name)
    return Command(title, run, enabled=partial(_can_sweep, name))


_PLOT_TIP = "The views of a curve, or a section, as a drawing that can be scaled"

EXPORT: Menu[AppContext] = Menu(
    "&Export",
    *map(_result, RESULTS),
    Command("&Picture…", _save_picture, "Ctrl+Shift+E", lambda c: c.results.fit),
    Command("Plot as &SVG…", _save_plot, enabled=_plot, tip=_PLOT_TIP),
    Menu("&Animation", _sweep("radius"), _sweep("smoothing")),
    tip="Write the fit as a mesh, a grid or a report",
)
