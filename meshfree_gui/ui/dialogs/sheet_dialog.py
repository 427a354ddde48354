"""The options of a map sheet, with the scale that they come to."""

from dataclasses import replace

from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from meshfree_gui.kinds.quantities import ATTRIBUTES
from meshfree_gui.maps import paper
from meshfree_gui.maps.ground import Ground
from meshfree_gui.maps.rendering import bounds_with
from meshfree_gui.maps.symbols import visible_lines
from meshfree_gui.notices import UsageError
from meshfree_gui.operations.exporting import Export, ExportOptions
from meshfree_gui.operations.sheets import usual_title
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.widgets import describe, narrow_combo, plain_label


class SheetDialog(QDialog):
    def __init__(self, export: Export, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export Map Sheet")
        self.export, options = export, export.options
        self._interval = options.interval
        self.title = QLineEdit(
            usual_title(export.project) if options.title is None else options.title
        )
        describe(self.title, "Title", "What the sheet is called")
        self.scale = QLineEdit(paper.scale_in_words(options.scale) if options.scale else "")
        describe(self.scale, "Scale", "Such as 1:500. Leave it empty for the largest that fits.")
        self.interval = NumberControl("Interval", "Between one contour and the next")
        surface = export.surface
        quantities = {n: q.title for n, q in ATTRIBUTES.items() if q.is_attribute_of(surface)}
        sides = {None: "Auto"} | {name: name.title() for name in paper.ORIENTATIONS}
        self.menus = {
            "paper": _menu({n: n for n in paper.PAPERS}, options.paper or paper.USUAL_PAPER),
            "orientation": _menu(sides, options.orientation),
            "mapped": _menu(quantities, options.mapped),
            "point_labels": _menu({None: "Auto"} | paper.POINT_LABELS, options.point_labels),
        }
        self.hint = plain_label(wrap=True, muted=True)
        self.hint.setMinimumHeight(3 * self.hint.fontMetrics().lineSpacing() + 4)
        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        self.ok = buttons.button(choices.Ok)
        self.ok.setText("Continue…")

        form = QFormLayout(self)
        form.addRow("&Title", self.title)
        form.addRow("&Paper", self.menus["paper"])
        form.addRow("&Orientation", self.menus["orientation"])
        form.addRow("&Scale", self.scale)
        form.addRow("&Quantity", self.menus["mapped"])
        form.addRow("Contour &interval", self.interval)
        form.addRow("Poi&nts", self.menus["point_labels"])
        form.addRow(self.hint)
        form.addRow(buttons)
        self.setMinimumWidth(420)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.scale.textChanged.connect(self._follow)
        self.interval.changed.connect(self._set_interval)
        for menu in self.menus.values():
            menu.currentIndexChanged.connect(self._follow)
        # An interval in one quantity's units means nothing in another's.
        self.menus["mapped"].currentIndexChanged.connect(lambda: self._set_interval(None))

        data, box = surface.data, surface.box[:, :2]
        ground = Ground(data.metric, data.cloud.crs, box)
        bounds = bounds_with(ground.bounds, ground, visible_lines(export.project))
        self._metres = (bounds[1] - bounds[0]) * ground.metres
        self._set_interval(options.interval)
        self._follow()

    def accept(self) -> None:
        self.interval.box.editingFinished.emit()
        if self.ok.isEnabled():
            self.export = replace(self.export, options=self._chosen())
            super().accept()

    def _chosen(self) -> ExportOptions:
        text, title = self.scale.text().strip(), self.title.text()
        return replace(
            self.export.options,
            title=None if title == usual_title(self.export.project) else title,
            scale=paper.read_scale(text) if text else None,
            interval=self._interval,
            **{name: menu.currentData() for name, menu in self.menus.items()},
        )

    def _set_interval(self, interval: float | None) -> None:
        self._interval = interval
        self.interval.present(interval, is_auto=interval is None)

    def _follow(self) -> None:
        try:
            options = self._chosen()
        except UsageError as error:
            self.hint.setText(str(error))
            self.ok.setEnabled(False)
            return
        metric, page = self.export.surface.data.metric, paper.page_for(self._metres, options)
        fitting = paper.fitting_scale(page, self._metres, metric)
        scale, words = options.scale or fitting, paper.scale_in_words(fitting)
        width, height = 1000 * self._metres / scale
        hint = f"It takes {width:,.0f} × {height:,.0f} mm of {page.paper}, {page.orientation}."
        if scale < page.least_scale(self._metres):
            hint = f"Only the middle of the surface fits. All of it does at {words}."
        self.hint.setText(hint + " x and y are taken to be in metres." * (not metric.unit))
        self.scale.setPlaceholderText(f"Auto: {words}")
        self.ok.setEnabled(True)


def _menu(titles: dict, chosen: str | None) -> QComboBox:
    menu = narrow_combo()
    for name, title in titles.items():
        menu.addItem(title, name)
    menu.setCurrentIndex(max(menu.findData(chosen), 0))
    return menu
