"""Exports for slides: the plots as vectors, and a slider's sweep as an animation."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from meshfree_gui.notices import EXPECTED_ERRORS, Notice
from meshfree_gui.operations.exporting import require_destination
from meshfree_gui.project.layers import Project
from meshfree_gui.ui.figure_export import ANIMATION_FORMATS, PLOT_FORMATS, Sweep, save_plot

if TYPE_CHECKING:
    from meshfree_gui.ui.window import MainWindow

SWEPT = ("radius", "smoothing")
_FRAMES = 25


class Filming(QObject):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self.sweep: Sweep | None = None
        self._window, self._session = window, window.session

    @property
    def plot(self) -> QWidget | None:
        """The views of a curve, or else the profile."""
        window, project = self._window, self._session.state.project
        if project and project.surface.kind.is_plot:
            return window.views
        return window.profile.figure if window.profile.isVisible() else None

    def can_sweep(self, setting: str) -> bool:
        control = getattr(self._window.fit_panel, setting)
        is_ready = self._session.results.current_fit and not self._session.reader.is_busy
        return bool(is_ready and control.isEnabled() and control.isVisible())

    def export_plot(self) -> None:
        plot, project = self.plot, self._session.state.project
        formats = {".svg": PLOT_FORMATS[".svg"], **PLOT_FORMATS}
        if plot and project and (path := self._window.ask_to_save("Save plot", "-plot", formats)):
            with self._reporting(), _as_vectors(plot):
                require_destination(path, project.inputs)
                save_plot(plot, path)
                self._window.status.setText(f"Saved the plot to {path}")

    def export_sweep(self, setting: str) -> None:
        """From one end of its slider to the other. Afterwards the setting is as it was."""
        window, session = self._window, self._session
        fit, project = session.results.current_fit, session.state.project
        if fit is None or project is None:
            return
        path = window.ask_to_save("Save animation", f"-{setting}", ANIMATION_FORMATS)
        if path is None:
            return
        low, high = fit.radius_range if setting == "radius" else fit.smoothing_range
        values = [float(f"{value:.3g}") for value in np.geomspace(low, high, _FRAMES)]

        def apply(value: float) -> None:
            session.state.change_settings(dragging=True, **{setting: value})

        with self._reporting():
            require_destination(path, project.inputs)
            self.sweep = Sweep(window.views, values, apply, session.settled, path)
            self.sweep.finished.connect(partial(self._end_sweep, project))

    def _end_sweep(self, before: Project, outcome: Notice) -> None:
        self.sweep = None
        self._session.state.edit(before)
        self._session.messages.report(outcome)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except EXPECTED_ERRORS as error:
            self._session.messages.report(Notice.of_error(error))


@contextmanager
def _as_vectors(widget: QWidget) -> Iterator[None]:
    """On screen, a plot's dots are stamped from small pictures."""
    plots = widget.findChildren(pg.PlotWidget)
    items = [item for plot in plots for item in plot.getPlotItem().listDataItems()]
    for item in items:
        item.setExportMode(True, {"antialias": True})
    try:
        yield
    finally:
        for item in items:
            item.setExportMode(False)
