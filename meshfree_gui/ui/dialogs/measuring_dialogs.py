"""The dialogs that measure in the background: the methods compared, and the area and volumes."""

import math

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFormLayout, QRadioButton, QWidget

from engine import Ranked
from engine.surfaces.earthworks import Earthworks
from meshfree_gui.formatting import short, to_step
from meshfree_gui.jobs.session import Session
from meshfree_gui.jobs.worker import Worker
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.notices import Notice
from meshfree_gui.operations.fitting import (
    RANKING_HEADER,
    compare_methods,
    ranking_rows,
    with_ranked,
)
from meshfree_gui.operations.measuring import cut_and_fill
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.shell.window import Activity
from meshfree_gui.ui.widgets import (
    TextTable,
    ToolDialog,
    column,
    describe,
    plain_label,
    tooltip,
)


class _MeasuringDialog(ToolDialog):
    """It has a worker of its own, whose progress a subclass places as `activity`."""

    def __init__(self, title: str, session: Session, parent: QWidget) -> None:
        super().__init__(title, parent)
        self._state, self._results = session.state, session.results
        self.worker = Worker("measure", self)
        self.activity = Activity(self.worker, session.cancel)
        self.activity.hide()
        self.activity.cancel.clicked.connect(self.reject)
        session.state.changed.connect(self.follow)


class CompareDialog(_MeasuringDialog):
    """The methods ranked on the open points. It stays open, so that rows can be tried in turn."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__("Compare Methods", session, parent)
        self.ranking: list[Ranked] = []
        self._data: Dataset | None = None
        self.words = plain_label(wrap=True)
        self.table = TextTable("Ranking", selectable=True)
        self.table.setToolTip(tooltip("Click a row, or press Enter on it, to fit that way"))
        column(self.words, self.table, self.activity, self.buttons, on=self)
        self.resize(720, 500)

        self.finished.connect(self._stop)
        self.table.chosen.connect(self._apply)
        self.worker.produced.connect(self._take)
        self.worker.failed.connect(self._take_failure)

    def follow(self) -> None:
        project = self._state.project
        if self.isVisible() and project and project.data is not self._data:
            self._data, self.ranking = project.data, []
            self.table.fill(RANKING_HEADER, [])
            self.words.setText("Each method is being fitted with the same points held out.")
            self.worker.submit(lambda _: [compare_methods(project)], "Comparing the methods")

    def _stop(self) -> None:
        self.worker.cancel()
        if not self.ranking:
            self._data = None

    def _take(self, ranking: list[Ranked]) -> None:
        assert self._data
        self.ranking = ranking
        self.table.fill(RANKING_HEADER, ranking_rows(ranking))
        self.words.setText(
            f"The RMS error in {self._data.roles.value} at points that were held out, best first. "
            "A difference of a few percent may be chance. Click a row to use it."
        )

    def _take_failure(self, notice: Notice) -> None:
        self.words.setText(str(notice))

    def _apply(self, rank: int) -> None:
        project, entry = self._state.project, self.ranking[rank]
        if project and not math.isnan(entry.error):
            self._state.edit(with_ranked(project, entry))


_FIGURES = {
    "plan_area": ("Area in plan", "As seen from above"),
    "area": ("Surface area", "Along the slopes. It needs x, y and the heights in one unit."),
    "cut": ("Cut (above the datum)", "What must be dug away to bring the surface to the datum"),
    "fill": ("Fill (below the datum)", "What must be added to bring the surface to the datum"),
    "net": ("Cut minus fill", "What would be left over"),
}


class VolumesDialog(_MeasuringDialog):
    """The area of the surface, and its cut and fill. The figures follow the fit."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__("Area and Volumes", session, parent)
        self._surface: HeightField | None = None
        self._level: float | None = None
        self._asked: tuple[HeightField, float | None] | None = None
        self.to_level, self.to_pin = QRadioButton("A &level"), QRadioButton("The &pinned fit")
        describe(self.to_level, "Datum: a level", "Measure against a level plane")
        describe(self.to_pin, "Datum: the pinned fit", "Measure against the fit that is pinned")
        self.to_level.setChecked(True)
        self.level = NumberControl(
            "Level", "The datum's height. Auto is the lowest point's.", within=(-math.inf, math.inf)
        )
        self.words = plain_label(wrap=True, muted=True)
        self.words.setMinimumHeight(3 * self.words.fontMetrics().lineSpacing())
        form = QFormLayout(self)
        form.addRow(plain_label("The datum to measure against:"))
        form.addRow(self.to_level, self.level)
        form.addRow(self.to_pin)
        self.figures = {name: plain_label() for name in _FIGURES}
        for name, (title, meaning) in _FIGURES.items():
            self.figures[name].setToolTip(tooltip(meaning))
            self.figures[name].setAlignment(Qt.AlignmentFlag.AlignRight)
            self.figures[name].setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            form.addRow(title, self.figures[name])
        for widget in (self.words, self.activity, self.buttons):
            form.addRow(widget)
        self.setMinimumWidth(400)

        self.to_level.toggled.connect(self.follow)
        self.level.changed.connect(self._set_level)
        self.finished.connect(self._stop)
        self.worker.produced.connect(self._take)
        self.worker.failed.connect(self._take_failure)
        session.state.opened.connect(lambda: self._set_level(None))
        session.results.fit_changed.connect(self.follow)

    def follow(self) -> None:
        project, current = self._state.project, self._results.current
        if not self.isVisible() or project is None:
            return
        if not project.surface.kind.has_plan:
            self.reject()
            return
        self.to_pin.setEnabled(project.pinned is not None)
        if project.pinned is None:
            self.to_level.setChecked(True)
        level = float(project.data.values.min()) if self._level is None else self._level
        why_not = "" if self.to_level.isChecked() else "The datum is the pinned fit"
        self.level.present(level, is_auto=self._level is None, why_disabled=why_not)
        if not isinstance(current, HeightField):
            self._stop()
            self._clear("There is no fit for the current settings yet.")
            return
        surface = self._surface
        if not (surface and surface.has_same_shape(current)):  # the old one keeps its mesh
            surface = self._surface = current
        datum = None if why_not else level
        if self._asked != (surface, datum):
            self._asked = surface, datum
            self._clear("")
            self.worker.submit(lambda _: [cut_and_fill(surface, datum)], "Measuring")

    def _set_level(self, level: float | None) -> None:
        self._level = level
        self.follow()

    def _stop(self) -> None:
        self.worker.cancel()
        self._surface = self._asked = None

    def _clear(self, words: str) -> None:
        self.words.setText(words)
        for label in self.figures.values():
            label.setText("…")

    def _take(self, found: Earthworks) -> None:
        assert self._surface
        for name, label in self.figures.items():
            size = found.plan_area if "area" in name else max(found.cut, found.fill)
            value = getattr(found, name)
            is_long = not 1e-3 < size < 1e12
            label.setText(short(value, 6) if is_long else to_step(value, min(size / 1e4, 1.0)))
        where = "the footprint" if self.to_level.isChecked() else "the ground that both fits cover"
        self.words.setText(
            f"In the data's own units, over {where}, on a mesh of resolution "
            f"{self._surface.resolution:,}. The Mesh panel sets the footprint and resolution."
        )

    def _take_failure(self, notice: Notice) -> None:
        self._clear(str(notice))
