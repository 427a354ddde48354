"""The small plots of the diagnostics panel."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QVBoxLayout, QWidget

from engine import Diagnostics
from engine.convergence import Convergence
from engine.errors import counted
from engine.methods.rbf.solving import SOLVER
from engine.selection.tradeoff import TradeOff
from meshfree_gui.model.fit import Fit
from meshfree_gui.model.notices import Notice
from meshfree_gui.model.wording import power_of_ten, short
from meshfree_gui.ui.widgets import AMBER, BLUE, GREY, describe, heading, plain_label, small_plot


class _Plots(QWidget):
    """A heading, plots, and a caption."""

    def __init__(self, title: str, *plots: pg.PlotWidget) -> None:
        super().__init__()
        self.caption = plain_label(wrap=True, muted=True)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 8)
        column.setSpacing(2)
        for widget in (heading(title), *plots, self.caption):
            column.addWidget(widget)


class SpectrumPlot(_Plots):
    def __init__(self) -> None:
        plot = small_plot(110)
        super().__init__("Spectrum", plot)
        describe(plot, "Spectrum", "The system's eigenvalues by size, largest first")
        self._plot, self.curve = plot, plot.plot(pen=pg.mkPen(BLUE, width=2))

    def present(self, diagnostics: Diagnostics | None, fit: Fit | None) -> None:
        self._plot.getPlotItem().setVisible(bool(diagnostics and len(diagnostics.spectrum)))
        if fit is None or diagnostics is None or not len(diagnostics.spectrum):
            self.curve.clear()
            self.caption.setText("")
            return
        ranks, sizes = diagnostics.spectrum.T
        exponents = np.log10(np.maximum(sizes, sizes[sizes > 0].min(initial=1.0)))
        self.curve.setData(ranks, exponents, symbol="o" if len(ranks) < 12 else None)
        self._plot.setXRange(1, max(ranks[-1], 2))
        _span_decades(self._plot, exponents, 5)
        whose = "the worst local system" if fit.model.is_local else "the kernel matrix"
        estimated = ", estimated" if "spectrum" in diagnostics.estimated else ""
        self.caption.setText(f"Eigenvalues of {whose} by rank{estimated}")


class ConvergencePlot(_Plots):
    def __init__(self) -> None:
        plot = small_plot(110)
        super().__init__("Convergence", plot)
        describe(plot, "Convergence", "The relative residual after each iteration of the solver")
        self._plot, self.curve = plot, plot.plot(pen=pg.mkPen(BLUE, width=2))
        self._goal = plot.addLine(y=0, pen=pg.mkPen(GREY, style=Qt.PenStyle.DashLine))
        self.hide()

    def present(self, convergence: Convergence | None, *, is_over: bool = False) -> None:
        self.setVisible(convergence is not None)
        if convergence is None:
            return
        exponents = np.log10(np.clip([convergence.tolerance, *convergence.residuals], 1e-17, 1e17))
        self._goal.setValue(exponents[0])
        self.curve.setData(exponents[1:])
        self._plot.setXRange(0, max(convergence.iterations, 5))
        _span_decades(self._plot, exponents, 4)
        state = "converged" if convergence.converged else "stalled" if is_over else "running"
        done = counted(convergence.iterations, "iteration")
        self.caption.setText(f"{SOLVER.choices[convergence.solver]}: {state} after {done}")


class TradeOffPlot(_Plots):
    """The error above and the condition number below, against the radius."""

    chosen = Signal(float)

    def __init__(self) -> None:
        plots = small_plot(66), small_plot(84)
        super().__init__("Trade-off", *plots)
        self.plots = plots
        self.errors, self.conditions = (
            plot.plot(pen=pg.mkPen(colour, width=2), connect="finite")
            for plot, colour in zip(plots, (BLUE, AMBER), strict=True)
        )
        self._markers = [
            plot.addLine(x=0, pen=pg.mkPen(GREY, style=Qt.PenStyle.DashLine)) for plot in plots
        ]
        plots[0].hideAxis("bottom")
        plots[1].setXLink(plots[0])
        for plot, name in zip(plots, ("Leave-one-out error", "Condition number"), strict=True):
            describe(plot, name, f"{name} against the radius. A click sets the radius.")
            plot.getAxis("left").setWidth(40)
            plot.setCursor(Qt.CursorShape.PointingHandCursor)
            plot.scene().sigMouseClicked.connect(self._take_click)

    def present(self, curve: TradeOff | Notice | None, fit: Fit | None) -> None:
        """While a new curve is awaited the old one stays, with the radius moving over it."""
        applies = bool(fit and fit.has_radius and fit.document.kind != "implicit")
        self.setVisible(applies and not isinstance(curve, Notice))
        if fit and applies:
            for marker in self._markers:
                marker.setValue(math.log10(fit.settings["radius"]))
        if not isinstance(curve, TradeOff):
            self.caption.setText("Not worked out yet for this fit.")
            return
        radii = np.log10(curve.radii)
        errors = np.where(curve.sound, curve.errors, np.nan)
        for plot, line, sizes in zip(
            self.plots, (self.errors, self.conditions), (errors, curve.conditions), strict=True
        ):
            exponents = np.log10(np.clip(sizes, 1e-300, 1e300))
            line.setData(radii, exponents)
            _span_decades(plot, exponents, 2)
        self.plots[0].setXRange(radii.min(), radii.max())
        marks = np.linspace(radii.min(), radii.max(), 7)[1::2]
        self.plots[1].getAxis("bottom").setTicks([[(x, short(10**x, 2)) for x in marks]])
        part = ", on part of the data" if curve.estimated else ""
        self.caption.setText(f"Error (blue) and condition by radius{part}. Click to set it.")

    def _take_click(self, event: Any) -> None:
        if self.errors.xData is not None:
            exponent = self.plots[0].getViewBox().mapSceneToView(event.scenePos()).x()
            self.chosen.emit(float(f"{10**exponent:.3g}"))


def _span_decades(plot: pg.PlotWidget, exponents: np.ndarray, most_steps: int) -> None:
    """Range and label an axis that holds logarithms."""
    finite = exponents[np.isfinite(exponents)]
    if not len(finite):
        return
    low, high = finite.min(), finite.max()
    if 0 < high - low < 1.5:  # too narrow for whole powers to label it
        ticks = [(n, short(10**n, 2)) for n in (low, high)]
    else:
        low, high = math.floor(low), math.floor(high) + 1
        decades = range(low, high + 1, math.ceil((high - low) / most_steps))
        ticks = [(n, power_of_ten(n)) for n in decades]
    plot.setYRange(low, high, padding=0.14)
    plot.getAxis("left").setTicks([ticks])
