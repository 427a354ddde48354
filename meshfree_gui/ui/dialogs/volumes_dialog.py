"""The area of the surface, and its cut and fill. The figures follow the fit."""

from __future__ import annotations

import math

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFormLayout, QRadioButton, QWidget

from engine.surfaces.earthworks import Earthworks
from meshfree_gui.formatting import short, to_step
from meshfree_gui.jobs.session import Session
from meshfree_gui.jobs.worker import Worker
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.notices import Notice
from meshfree_gui.operations.measuring import cut_and_fill
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.shell.window import Activity
from meshfree_gui.ui.widgets import ToolDialog, describe, plain_label, tooltip

_FIGURES = {
    "plan_area": ("Area in plan", "As seen from above"),
    "area": ("Surface area", "Along the slopes. It needs x, y and the heights in one unit."),
    "cut": ("Cut (above the datum)", "What must be dug away to bring the surface to the datum"),
    "fill": ("Fill (below the datum)", "What must be added to bring the surface to the datum"),
    "net": ("Cut minus fill", "What would be left over"),
}


class VolumesDialog(ToolDialog):
    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__("Area and Volumes", parent)
        self.worker = Worker("volumes", self)
        self._state, self._results = session.state, session.results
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
        activity = Activity(self.worker, session.cancel)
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
        for widget in (self.words, activity, self.buttons):
            form.addRow(widget)
        activity.hide()
        self.setMinimumWidth(400)

        self.to_level.toggled.connect(self.follow)
        self.level.changed.connect(self._set_level)
        activity.cancel.clicked.connect(self.reject)
        self.finished.connect(self._stop)
        self.worker.produced.connect(self._take)
        self.worker.failed.connect(self._take_failure)
        session.state.opened.connect(lambda: self._set_level(None))
        session.state.changed.connect(self.follow)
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
