"""How far the fit can be trusted: a verdict, the figures and plots behind it, and more analysis."""

import math
from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QLabel,
    QPushButton,
    QTextBrowser,
    QWidget,
)

from engine import Diagnostics
from engine.core.errors import counted
from engine.core.progress import Convergence
from engine.methods.rbf import SOLVER
from engine.selection.radius import TradeOff
from engine.surfaces import MeshReport
from meshfree_gui.formatting import power_of_ten, short
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.fit import Fit, ModelFit
from meshfree_gui.notices import Notice
from meshfree_gui.operations.measuring import ANALYSES, FIGURES, mesh_facts
from meshfree_gui.project.organising import choosing_again
from meshfree_gui.ui.panels.verdict_panel import VerdictPanel
from meshfree_gui.ui.widgets import (
    AMBER,
    BLUE,
    FLUSH,
    GREY,
    column,
    describe,
    heading,
    muted_colour,
    plain_label,
    small_plot,
    tooltip,
)


class AnalysisDialog(QDialog):
    """The findings that cost too much to show unasked. It follows the fit while it is open."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Analysis")
        self._results, self._shown = session.results, ""
        self.page = QTextBrowser()
        describe(self.page, "Analysis", "What theory says of these points and this fit")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        column(self.page, buttons, on=self)
        self.resize(620, 600)
        buttons.rejected.connect(self.reject)
        session.results.changed.connect(self._present)

    def showEvent(self, event: QShowEvent) -> None:
        self._results.want(ANALYSES, True)
        self._present()

    def hideEvent(self, event: QHideEvent) -> None:
        self._results.want(ANALYSES, False)

    def _present(self) -> None:
        page = "".join(map(self._section, ANALYSES)) if self.isVisible() else self._shown
        if page != self._shown:
            bar = self.page.verticalScrollBar()
            self._shown, place = page, bar.value()
            self.page.setHtml(page)
            bar.setValue(place)

    def _section(self, name: str) -> str:
        found, title = self._results.findings.get(name), f"<h4>{ANALYSES[name].title}</h4>"
        if found is None or isinstance(found, Notice):
            text = escape(found.cause) if found else "Not worked out yet."
            return f'{title}<p style="color: {muted_colour().name()}">{text}</p>'
        rows = (f'<tr><td width="210">{escape(a)}</td><td>{escape(b)}</td></tr>' for a, b in found)
        return f'{title}<table cellspacing="3">{"".join(rows)}</table>'


class _Plots(QWidget):
    """A heading, plots, and a caption."""

    def __init__(self, title: str, *plots: pg.PlotWidget) -> None:
        super().__init__()
        self.caption = plain_label(wrap=True, muted=True)
        column(heading(title), *plots, self.caption, on=self, margins=(0, 0, 0, 8), spacing=2)


class SpectrumPlot(_Plots):
    def __init__(self) -> None:
        plot = small_plot(110)
        super().__init__("Spectrum", plot)
        describe(plot, "Spectrum", "The system's eigenvalues by size, largest first")
        self._plot, self.curve = plot, plot.plot(pen=pg.mkPen(BLUE, width=2))

    def present(self, diagnostics: Diagnostics | None, fit: Fit | None) -> None:
        self._plot.getPlotItem().setVisible(bool(diagnostics and len(diagnostics.spectrum)))
        if not isinstance(fit, ModelFit) or diagnostics is None or not len(diagnostics.spectrum):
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
        applies = isinstance(fit, ModelFit) and fit.has_radius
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


_FINDINGS = ("diagnostics", "mesh", "trade_off")
_MESH_FIGURES = {
    "Watertight": "Whether it encloses a volume, as a 3-D printer needs",
    "Pieces": "How many separate parts it has",
    "Genus": "How many handles it has",
    "Area": "In the square of the data's units",
    "Volume": "Of a watertight mesh, in the cube of the data's units",
}


class FactTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(4)

    def add(self, title: str, meaning: str) -> QLabel:
        """Returns the label for its figure."""
        name, value, line = plain_label(title), plain_label(), self._grid.rowCount()
        name.setToolTip(tooltip(meaning))
        describe(value, title, meaning)
        value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._grid.addWidget(name, line, 0)
        self._grid.addWidget(value, line, 1, Qt.AlignmentFlag.AlignRight)
        return value


class DiagnosticsPanel(QWidget):
    def __init__(self, session: Session, blunders: QWidget) -> None:
        super().__init__()
        self._state, self._results = session.state, session.results
        self.verdict_panel = VerdictPanel(session)
        self.verdict = self.verdict_panel.words
        self.table, self.mesh_table = FactTable(), FactTable()
        self.figures = {
            figure.field: self.table.add(figure.title, figure.meaning) for figure in FIGURES
        }
        self.mesh_figures = {
            title: self.mesh_table.add(title, meaning) for title, meaning in _MESH_FIGURES.items()
        }
        self.estimates = plain_label("≈ marks an estimate", muted=True)
        self._blunders = blunders
        self.spectrum_plot, self.trade_off = SpectrumPlot(), TradeOffPlot()
        self.convergence = ConvergencePlot()
        self.spectrum = self.spectrum_plot.curve
        self.analysis = AnalysisDialog(session, self)
        self.analyse = QPushButton("More Analysis…")
        describe(self.analyse, "More analysis", "Norms, unisolvency, other bases and flat limits")
        self.choice_heading = heading("Chosen automatically")
        self.choice = plain_label(wrap=True)
        self.choice.setContentsMargins(0, 0, 0, 12)
        self.choose_again = QPushButton("Choose Again")
        describe(self.choose_again, "Choose again", "Let Auto choose afresh. It can be undone.")
        self.notes_heading = heading("Notes")
        self.notes = plain_label(wrap=True)
        self.notes.setContentsMargins(0, 0, 0, 12)

        figures = self.convergence, self.table, self.mesh_table, self.estimates, blunders
        layout = column(
            heading("Diagnostics"), self.verdict_panel, *figures, on=self, margins=FLUSH
        )
        layout.addSpacing(8)
        words = self.choice_heading, self.choice, self.choose_again, self.notes_heading, self.notes
        for widget in (*words, self.trade_off, self.spectrum_plot, self.analyse):
            layout.addWidget(widget)

        self.analyse.clicked.connect(self.analysis.show)
        self.choose_again.clicked.connect(lambda: session.state.change(choosing_again))
        self.trade_off.chosen.connect(self._choose_radius)
        session.results.changed.connect(self._present)
        session.results.iterated.connect(self._present_iteration)
        session.results.fit_changed.connect(self._present_solve)

    def _present_iteration(self, convergence: Convergence) -> None:
        if self._results.current_fit is None:
            self.convergence.present(convergence)

    def _present_solve(self) -> None:
        fit = self._results.fit
        convergence = fit.model.convergence if isinstance(fit, ModelFit) else None
        self.convergence.present(convergence, is_over=True)

    def showEvent(self, event: QShowEvent) -> None:
        self._results.want(_FINDINGS, True)

    def hideEvent(self, event: QHideEvent) -> None:
        self._results.want(_FINDINGS, False)

    def _choose_radius(self, radius: float) -> None:
        """The curve is that of the kernel in force, so that stays, even if it was chosen."""
        assert self._results.fit
        self._state.change_settings(radius=radius, kernel=self._results.fit.settings["kernel"])

    def _present(self) -> None:
        found = self._results.diagnostics
        is_scan = bool(self._state.project and not self._state.project.surface.kind.has_values)
        is_derived = bool(self._state.project and self._state.project.surface.kind.is_derived)
        for widget in (self.table, self._blunders, self.analyse, self.spectrum_plot):
            widget.setVisible(not (is_scan or is_derived))
        self.mesh_table.setVisible(is_scan)
        report = self._results.findings.get("mesh")
        facts = dict(mesh_facts(report)) if isinstance(report, MeshReport) else {}
        for title, label in self.mesh_figures.items():
            label.setText(facts.get(title, "–"))

        diagnostics = None if isinstance(found, Notice) else found
        metric = self._results.fit.data.metric if self._results.fit else None
        for figure in FIGURES:
            text = figure.of(diagnostics, metric) if diagnostics else "–"
            self.figures[figure.field].setText(text)
        self.estimates.setVisible(bool(diagnostics and diagnostics.estimated))
        self.spectrum_plot.present(diagnostics, self._results.fit)
        self.trade_off.present(self._results.findings.get("trade_off"), self._results.fit)
        self._present_words()

    def _present_words(self) -> None:
        reasons = " ".join(self._results.fit.reasons) if self._results.fit else ""
        fit = self._results.current_fit
        self.choose_again.setVisible(bool(fit and fit.request.chosen))
        self.choice.setText(reasons)
        for label in (self.choice_heading, self.choice):
            label.setVisible(bool(reasons))
        untold = (each for each in self._results.notices if each.cause not in self.verdict.text())
        notes = [str(notice) for notice in untold if notice.severity == "note"]
        self.notes.setText("\n\n".join(notes))
        self.notes_heading.setVisible(bool(notes))
