"""The surface along a line that is drawn in a view, with its error band."""

import math
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QToolButton, QWidget

from meshfree_gui.drawing import Line
from meshfree_gui.jobs.session import Session
from meshfree_gui.jobs.worker import Worker
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.notices import Notice
from meshfree_gui.operations.measuring import HeightProfile, profile_along
from meshfree_gui.scene.actors import DARK, LIGHT
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.viewing.views import ViewGrid
from meshfree_gui.ui.widgets import (
    AMBER,
    BLUE,
    FLUSH,
    ElidedLabel,
    column,
    describe,
    escaped,
    heading,
    is_dark,
    mute,
    pen_for,
    plain_label,
    row,
    still_plot,
)

_ENDS = ("Start x", "Start y", "End x", "End y")
_STANDARD_ERRORS = 2


class ProfilePanel(QWidget):
    """It is shown while the display has a line."""

    def __init__(self, session: Session, grid: ViewGrid) -> None:
        super().__init__()
        self.worker = Worker("profile", self)
        self.profile: HeightProfile | None = None
        self._state, self._results, self._grid = session.state, session.results, grid
        self._asked: tuple[HeightField, Line] | None = None
        self._colours = DARK if is_dark() else LIGHT
        self.plot = still_plot(self._colours.background)
        self.plot.setMinimumHeight(110)
        self.plot.showGrid(x=True, y=True, alpha=0.15)
        describe(self.plot, "Profile", "The surface along the line, and its error band")
        shade = QColor(BLUE)
        shade.setAlpha(60)
        self._edges = pg.PlotCurveItem(pen=shade, brush=shade, fillLevel="enclosed")
        dashes = pen_for(self, AMBER, 2, is_dashed=True)
        self._pinned = pg.PlotCurveItem(pen=dashes, connect="finite", antialias=True)
        self._line = pg.PlotCurveItem(pen=pen_for(self, BLUE, 2), connect="finite", antialias=True)
        for item in (self._edges, self._pinned, self._line):
            self.plot.addItem(item)
        self.words = ElidedLabel()
        mute(self.words)
        self.copy = QToolButton()
        self.copy.setText("Copy")
        describe(self.copy, "Copy the profile", "Copy the profile as a table, for a spreadsheet")
        close = QToolButton()
        close.setText("×")
        close.setAutoRaise(True)
        describe(close, "Close the profile", "Close the profile")

        self.ends = [
            NumberControl(name, f"{name} of the line", within=(-math.inf, math.inf))
            for name in _ENDS
        ]
        for index, control in enumerate(self.ends):
            control.auto.hide()
            control.changed.connect(partial(self._set_end, index))
        x0, y0, x1, y1 = ((control, 1) for control in self.ends)
        line = plain_label("from"), x0, y0, plain_label("to"), x1, y1
        top = row(heading("Profile"), *line, self.copy, close, spacing=6)
        self.figure = QWidget()
        """The plot in a plain widget, which can be drawn to a file as any other."""
        column(self.plot, on=self.figure, margins=FLUSH)
        column(top, (self.figure, 1), self.words, on=self, margins=(4, 2, 0, 2), spacing=3)
        self.hide()

        self.copy.clicked.connect(self._copy)
        close.clicked.connect(lambda: self.switch(False))
        self.worker.produced.connect(self._take)
        self.worker.failed.connect(self._take_failure)
        self.worker.busy_changed.connect(self._follow)
        for signal in (grid.display_changed, session.state.changed, session.results.fit_changed):
            signal.connect(self._follow)

    def switch(self, is_on: bool) -> None:
        """The first line runs from west to east through the picked point."""
        project = self._state.project
        if not (is_on and project):
            self._grid.change_display(profile=None)
            return
        xs, y = project.data.sites[:, 0], float(project.data.all_points[project.picked, 1])
        self._grid.change_display(profile=(float(xs.min()), y, float(xs.max()), y))

    def _set_end(self, index: int, value: float) -> None:
        if line := self._grid.display.profile:
            self._grid.change_display(profile=(*line[:index], value, *line[index + 1 :]))

    def _copy(self) -> None:
        if self.profile:
            QApplication.clipboard().setText(self.profile.as_text())

    def _follow(self) -> None:
        project, surface = self._state.project, self._results.current
        line = self._grid.display.profile if project and project.surface.kind.has_plan else None
        self.setVisible(line is not None)
        if line is None:
            self._asked = None
            self._draw(None, "")
            return
        for control, value in zip(self.ends, line, strict=True):
            control.present(value, is_auto=False)
        if not isinstance(surface, HeightField):
            self._asked = None
            self.copy.setEnabled(False)
            self.words.setText("Out of date: there is no fit for the current settings yet.")
        # A drag's next line waits for this one, or none would ever be seen.
        elif not (self.worker.is_busy or self._has_asked(surface, line)):
            self._asked = surface, line
            self.worker.submit(lambda _: [profile_along(surface, line)], "Profile")

    def _has_asked(self, surface: HeightField, line: Line) -> bool:
        return bool(
            self._asked and self._asked[0].has_same_shape(surface) and self._asked[1] == line
        )

    def _take(self, profile: HeightProfile) -> None:
        band = f"The band is ±{_STANDARD_ERRORS} standard errors of a new measurement."
        words = [profile.why_no_errors or band]
        words += [] if profile.pinned is None else ["The pinned fit is dashed."]
        self._draw(profile, " ".join([*words, "Drag in a view for another line."]))

    def _take_failure(self, notice: Notice) -> None:
        self._draw(None, str(notice))

    def _draw(self, profile: HeightProfile | None, words: str) -> None:
        self.profile = profile
        self.words.setText(words)
        self.copy.setEnabled(profile is not None)
        for item in (self._edges, self._pinned, self._line):
            item.clear()
        if profile is None:
            return
        self._line.setData(profile.distances, profile.heights, connect="finite")
        if profile.pinned is not None and np.isfinite(profile.pinned).any():
            self._pinned.setData(profile.distances, profile.pinned, connect="finite")
        if np.isfinite(profile.errors).any():
            self._edges.setData(*_outlines(profile).T, connect="finite")
        self.plot.setXRange(0, profile.distances[-1], padding=0.01)
        for side, name in (("bottom", "Distance along the line"), ("left", profile.names[-1])):
            self.plot.setLabel(side, escaped(name), color=self._colours.text)


def _outlines(profile: HeightProfile) -> np.ndarray:
    """A loop round each stretch of the band, with NaN between them."""
    loops = []
    for run in np.ma.clump_unmasked(np.ma.masked_invalid(profile.errors)):
        along, reach = profile.distances[run], _STANDARD_ERRORS * profile.errors[run]
        upper, lower = (np.c_[along, profile.heights[run] + sign * reach] for sign in (1, -1))
        loops += [upper, lower[::-1], upper[:1], np.full((1, 2), np.nan)]
    return np.concatenate(loops[:-1])
