"""The surfaces and the nearby points along a line that is dragged, drawn or imported."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from uuid import UUID

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QToolButton, QWidget

from meshfree_gui.drawing import thinned
from meshfree_gui.jobs.session import Session
from meshfree_gui.jobs.worker import Worker
from meshfree_gui.notices import Notice
from meshfree_gui.operations.sections import STANDARD_ERRORS, Section, Trace, section_along
from meshfree_gui.operations.tables import as_text
from meshfree_gui.project.layers import LineLayer, Project
from meshfree_gui.scene.actors import DARK, LIGHT
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.viewing.views import ViewGrid
from meshfree_gui.ui.widgets import (
    FLUSH,
    GREY,
    ElidedLabel,
    chosen,
    column,
    describe,
    escaped,
    heading,
    is_dark,
    mute,
    narrow_combo,
    offer,
    pen_for,
    plain_label,
    row,
    still_plot,
)

_ENDS = ("Start x", "Start y", "End x", "End y")
_MOST_OFFERED = 300  # lines of one layer

LayerLine = tuple[UUID, int]
"""A layer of lines, and the place of one among them."""


class SectionPanel(QWidget):
    """It is shown while a layer's line is chosen, or else while the display has a straight one."""

    switched = Signal()

    def __init__(self, session: Session, grid: ViewGrid) -> None:
        super().__init__()
        self.worker = Worker("section", self)
        self.section: Section | None = None
        self.line: LayerLine | None = None
        self._state, self._results, self._grid = session.state, session.results, grid
        self._asked: object = None
        self._width: float | None = None
        self._colours = DARK if is_dark() else LIGHT
        self.plot = still_plot(self._colours.background)
        self.plot.setMinimumHeight(110)
        self.plot.showGrid(x=True, y=True, alpha=0.15)
        self._legend = self.plot.addLegend(offset=(-4, 4), labelTextColor=self._colours.text)
        describe(self.plot, "Section", "The surfaces along the line, and the points near it")
        self.words = ElidedLabel()
        mute(self.words)
        self.along = narrow_combo()
        describe(self.along, "Line", "The line that the section follows")
        self.reach = NumberControl("Points within", "How far to each side points are shown")
        self.draw = _button("Draw", "Draw a section line", "Draw a line with bends on the map")
        self.copy = _button("Copy", "Copy the section", "Copy it as a table, for a spreadsheet")
        self.save = _button("Save…", "Save the section", "Write it as a table or as a drawing")
        close = _button("×", "Close the section", "Close the section")
        close.setAutoRaise(True)

        self.ends = [
            NumberControl(name, f"{name} of the line", within=(-math.inf, math.inf))
            for name in _ENDS
        ]
        for index, control in enumerate(self.ends):
            control.auto.hide()
            control.changed.connect(partial(self._set_end, index))
        x0, y0, x1, y1 = ((control, 1) for control in self.ends)
        self._straight = QWidget()
        row(
            plain_label("from"), x0, y0, plain_label("to"), x1, y1, on=self._straight, margins=FLUSH
        )
        line = heading("Section"), (self.along, 1), self.draw
        near = plain_label("Points within"), self.reach
        top = row(*line, *near, self.copy, self.save, close, spacing=6)
        self.figure = QWidget()
        """The plot in a plain widget, which can be drawn to a file as any other."""
        column(self.plot, on=self.figure, margins=FLUSH)
        parts = top, self._straight, (self.figure, 1), self.words
        column(*parts, on=self, margins=(4, 2, 0, 2), spacing=3)
        self.hide()

        self.along.activated.connect(lambda: self.choose(chosen(self.along)))
        self.reach.changed.connect(self._set_width)
        self.copy.clicked.connect(self._copy)
        close.clicked.connect(lambda: self.switch(False))
        self.worker.produced.connect(self._take)
        self.worker.failed.connect(self._take_failure)
        self.worker.busy_changed.connect(self._follow)
        session.state.opened.connect(self._restore)
        for signal in (grid.display_changed, session.state.changed, session.results.fit_changed):
            signal.connect(self._follow)

    @property
    def is_open(self) -> bool:
        return not self.isHidden()

    def switch(self, is_on: bool) -> None:
        """It opens on the newest line that has no role, such as a boundary, if there is one."""
        project = self._state.project
        if is_on and project:
            layers = project.layers_of(LineLayer)
            free = [each.id for each in layers if not project.surface.role_of(each.id)]
            self.choose((free[-1], 0) if free else None)
        else:
            self.line = None
            self._grid.change_display(profile=None)
            self._follow()

    def choose(self, line: LayerLine | None) -> None:
        """None is a straight line, at first from west to east through the picked point."""
        project = self._state.project
        assert project
        xs, y = project.data.sites[:, 0], float(project.data.all_points[project.picked, 1])
        straight = self._grid.display.profile or (float(xs.min()), y, float(xs.max()), y)
        self.line = line
        self._grid.change_display(profile=None if line else straight)
        self._follow()

    def saved(self, project: Project) -> dict[str, object]:
        """For the project's views. The layer is given by its place."""
        ids = [layer.id for layer in project.layers]
        if not (self.line and self.line[0] in ids):
            return {}
        layer, line = ids.index(self.line[0]), self.line[1]
        return {"section": {"layer": layer, "line": line, "within": self._width}}

    def _restore(self) -> None:
        project = self._state.project
        assert project
        self.line = self._width = None
        with suppress(KeyError, IndexError, TypeError, ValueError):
            saved = project.views["section"]
            self.line = project.layers[saved["layer"]].id, int(saved["line"])
            self._width = float(saved["within"]) if 0 < saved["within"] < math.inf else None
        self._follow()

    def _set_end(self, index: int, value: float) -> None:
        if line := self._grid.display.profile:
            self._grid.change_display(profile=(*line[:index], value, *line[index + 1 :]))

    def _set_width(self, width: float | None) -> None:
        self._width = width
        self._follow()

    def _copy(self) -> None:
        if self.section:
            QApplication.clipboard().setText(as_text(self.section.stations()))

    def _follow(self) -> None:
        project, straight = self._state.project, self._grid.display.profile
        lines = list(_lines_of(project)) if project else []
        line = next((key for _, key in lines if key == self.line), None)
        if not (project and project.surface.kind.has_plan and (line or straight)):
            self._set_open(False)
            self._asked = None
            self._show(None, "")
            return
        self._set_open(True)
        offer(self.along, [("A straight line, dragged in a view", None), *lines], line)
        self._straight.setVisible(line is None)
        for control, value in zip(self.ends, straight or (), strict=False):
            control.present(value, is_auto=False)
        asked = project.layers, project.active_id, line or straight, self._width
        if self._results.current is None:
            self._asked = None
            self._show(self.section, "Out of date: there is no fit for the current settings yet.")
        # A drag's next line waits for this one, or none would ever be seen.
        elif not (self.worker.is_busy or asked == self._asked):
            self._asked, store, width = asked, self._results.store, self._width
            if line:
                vertices = project.layer(line[0], LineLayer).lines.parts[line[1]]
            else:
                vertices = np.reshape(straight or (), (2, 2))
            self.worker.submit(
                lambda _: [section_along(project, vertices, store, width)], "Section"
            )

    def _set_open(self, is_open: bool) -> None:
        if is_open != self.is_open:
            self.setVisible(is_open)
            self.switched.emit()

    def _take(self, section: Section) -> None:
        band = f"The band is ±{STANDARD_ERRORS} standard errors of a new measurement."
        hint = "" if self.line else " Drag in a view for another line."
        if (project := self._state.project) and project.surface.kind.is_derived:
            hint += " Select a surface to see the heights."
        self._show(section, (section.traces[0].why_no_errors or band) + hint)

    def _take_failure(self, notice: Notice) -> None:
        self._show(None, str(notice))

    def _show(self, section: Section | None, words: str) -> None:
        self.words.setText(words)
        for button in (self.copy, self.save):
            button.setEnabled(section is not None and self._asked is not None)
        if section is not self.section:
            self.section = section
            self.plot.clear()
            if section:
                self.reach.present(section.width, is_auto=self._width is None)
                self._plot(section)

    def _plot(self, section: Section) -> None:
        plot = self.plot
        for chainage in section.marked_bends:
            plot.addItem(pg.InfiniteLine(chainage, pen=pen_for(self, GREY, 1, is_dashed=True)))
        for trace in section.traces:
            shade = QColor(trace.colour)
            shade.setAlpha(60)
            if np.isfinite(trace.errors).any():
                x, y = _outlines(section.chainages, trace).T
                band = {"pen": shade, "brush": shade, "fillLevel": "enclosed"}
                plot.addItem(pg.PlotCurveItem(x, y, connect="finite", **band))
            pen, name = pen_for(self, trace.colour, 2), escaped(trace.name)
            line = {"pen": pen, "name": name, "connect": "finite", "antialias": True}
            plot.addItem(pg.PlotCurveItem(section.chainages, trace.heights, **line))
        for near in section.nearby:
            rows = thinned(np.arange(len(near.ids)))
            x, y = near.chainages[rows], near.points[rows, 2]
            plot.addItem(pg.ScatterPlotItem(x, y, size=4, pen=None, brush=near.colour))
        self._legend.setVisible(len(section.traces) > 1)
        plot.setXRange(0, section.chainages[-1], padding=0.01)
        for side, name in zip(("bottom", "left"), section.labels, strict=True):
            plot.setLabel(side, escaped(name), color=self._colours.text)


def _button(text: str, name: str, tip: str) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    describe(button, name, tip)
    return button


def _lines_of(project: Project) -> Iterator[tuple[str, LayerLine]]:
    for layer in project.layers_of(LineLayer):
        count, names = len(layer.lines.counts), layer.lines.names
        for place in range(min(count, _MOST_OFFERED)):
            own = names[place] if names and names.count(names[place]) == 1 else place + 1
            yield f"{layer.name}: {own}" if count > 1 else layer.name, (layer.id, place)


def _outlines(chainages: np.ndarray, trace: Trace) -> np.ndarray:
    """A loop round each stretch of the band, with NaN between them."""
    loops = []
    for run in np.ma.clump_unmasked(np.ma.masked_invalid(trace.errors)):
        along, reach = chainages[run], STANDARD_ERRORS * trace.errors[run]
        upper, lower = (np.c_[along, trace.heights[run] + sign * reach] for sign in (1, -1))
        loops += [upper, lower[::-1], upper[:1], np.full((1, 2), np.nan)]
    return np.concatenate(loops[:-1])
