"""Making up data whose truth is known."""

from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from meshfree_gui.jobs.worker import Worker
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.synthetic.data import FUNCTIONS, LAYOUTS, MOST_POINTS, TYPED, SyntheticData
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.widgets import BLUE, describe, narrow_combo, plain_label, small_plot

_MOST_PREVIEWED = 1500


class MakeDialog(QDialog):
    def __init__(self, recipe: SyntheticData, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Make Data")
        self.recipe = recipe
        self.worker = Worker("preview", self)
        self.dimension, self.placing, self.function = (narrow_combo() for _ in range(3))
        describe(self.dimension, "Shape", "A function of one variable, or of two")
        describe(self.placing, "Layout", "How the points are placed")
        describe(self.function, "Function", "What gives the points their values")
        self.dimension.addItem("Surface, over the unit square", 2)
        self.dimension.addItem("Curve, over the unit interval", 1)
        for function in FUNCTIONS.values():
            self.function.addItem(function.title, function.name)
        self.function.addItem("Typed formula", TYPED)
        self.formula = QLineEdit()
        describe(self.formula, "Formula", "In x and y, such as sin(2*pi*x) * exp(-y^2)")
        self.numbers = {
            "count": NumberControl(
                "Points", "A square grid takes the nearest square", whole=range(1, MOST_POINTS + 1)
            ),
            "noise": NumberControl(
                "Noise", "The standard deviation of the errors in the values", within=(0, 1e9)
            ),
            "seed": NumberControl(
                "Seed", "Another gives other random points and noise", whole=range(10**9)
            ),
        }
        self._plot = small_plot(190)
        describe(self._plot, "Preview", "The points that will be made")
        self.dots = pg.ScatterPlotItem(pen=None)
        self._plot.addItem(self.dots)
        self.words = plain_label(wrap=True)
        self.words.setMinimumHeight(2 * self.words.fontMetrics().lineSpacing() + 2)
        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        self.ok = buttons.button(choices.Ok)
        self.ok.setText("Make")

        form = QFormLayout(self)
        form.addRow("&Shape", self.dimension)
        form.addRow("&Layout", self.placing)
        form.addRow("&Points", self.numbers["count"])
        form.addRow("&Function", self.function)
        form.addRow("Fo&rmula", self.formula)
        form.addRow("&Noise", self.numbers["noise"])
        form.addRow("See&d", self.numbers["seed"])
        for widget in (self._plot, self.words, buttons):
            form.addRow(widget)
        self.setMinimumWidth(440)

        for name, control in self.numbers.items():
            control.auto.hide()
            control.present(getattr(recipe, name), is_auto=False)
            control.changed.connect(lambda value, it=control: self._take_number(it, value))
        _select(self.dimension, recipe.dimension)
        _select(self.function, recipe.function)
        self.formula.setText(recipe.formula)
        for combo in (self.dimension, self.function):
            combo.activated.connect(self._take_choice)
        self.placing.activated.connect(self._read)
        self.formula.textEdited.connect(self._take_formula)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.finished.connect(self.worker.close)
        self.worker.produced.connect(self._preview)
        self.worker.failed.connect(self._refuse)
        self._take_choice()

    def accept(self) -> None:
        for control in self.numbers.values():
            control.box.editingFinished.emit()
        if self.ok.isEnabled():
            super().accept()

    def _take_choice(self) -> None:
        dimension, function = self.dimension.currentData(), self.function.currentData()
        chosen = self.placing.currentData() or self.recipe.layout
        self.placing.clear()
        for layout in LAYOUTS.values():
            if dimension in layout.dimensions:
                self.placing.addItem(layout.title, layout.name)
        _select(self.placing, chosen)
        if function != TYPED:
            self.formula.setText(FUNCTIONS[function].formulas[dimension - 1])
            self.formula.setCursorPosition(0)
        self._read()

    def _take_formula(self) -> None:
        _select(self.function, TYPED)
        self._read()

    def _take_number(self, control: NumberControl, value: float) -> None:
        control.present(value, is_auto=False)
        self._read()

    def _read(self) -> None:
        function = self.function.currentData()
        try:
            self.recipe = SyntheticData(
                self.dimension.currentData(),
                self.placing.currentData(),
                function=function,
                formula=self.formula.text() if function == TYPED else "",
                **{name: control.value for name, control in self.numbers.items()},  # type: ignore[arg-type]
            )
        except UsageError as error:
            self.worker.cancel()
            self._refuse(Notice.of_error(error))
            return
        self.ok.setEnabled(True)
        few = replace(self.recipe, count=min(self.recipe.count, _MOST_PREVIEWED))
        self.worker.submit(lambda _: [np.column_stack([few.points(), few.values()])], "Preview")

    def _refuse(self, notice: Notice) -> None:
        self.dots.clear()
        self.words.setText(str(notice))
        self.ok.setEnabled(False)

    def _preview(self, points: np.ndarray) -> None:
        is_surface, values = points.shape[1] == 3, points[:, -1]
        shades = pg.colormap.get("viridis").getLookupTable(nPts=32)
        brushes = np.array([pg.mkBrush(*shade) for shade in shades], dtype=object)
        levels = (31 * (values - values.min()) / (np.ptp(values) or 1)).astype(int)
        self._plot.setAspectLocked(is_surface)
        self.dots.setData(
            pos=points[:, :2],
            size=float(np.clip(90 / np.sqrt(len(points)), 3, 8)),
            brush=brushes[levels] if is_surface else BLUE,
        )
        is_part = self.recipe.count > _MOST_PREVIEWED
        self.words.setText(f"The preview has only {len(points):,} points." if is_part else "")


def _select(combo: QComboBox, data: object) -> None:
    combo.setCurrentIndex(max(combo.findData(data), 0))
