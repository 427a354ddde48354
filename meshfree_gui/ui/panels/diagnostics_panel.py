"""How far the fit can be trusted: a verdict, the figures behind it, and the spectrum."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QGridLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from engine.convergence import Convergence
from engine.surfaces import MeshReport
from meshfree_gui.jobs.session import Session
from meshfree_gui.model.figures import FIGURES
from meshfree_gui.model.findings import mesh_facts
from meshfree_gui.model.notices import Notice
from meshfree_gui.ui.dialogs.analysis_dialog import AnalysisDialog
from meshfree_gui.ui.panels.diagnostic_plots import ConvergencePlot, SpectrumPlot, TradeOffPlot
from meshfree_gui.ui.panels.verdict_panel import VerdictPanel
from meshfree_gui.ui.widgets import describe, heading, plain_label, tooltip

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
        name, value, row = plain_label(title), plain_label(), self._grid.rowCount()
        name.setToolTip(tooltip(meaning))
        describe(value, title, meaning)
        value.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._grid.addWidget(name, row, 0)
        self._grid.addWidget(value, row, 1, Qt.AlignmentFlag.AlignRight)
        return value


class DiagnosticsPanel(QWidget):
    def __init__(self, session: Session, blunders: QWidget) -> None:
        super().__init__()
        self._session = session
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
        self.notes_heading = heading("Notes")
        self.notes = plain_label(wrap=True)
        self.notes.setContentsMargins(0, 0, 0, 12)

        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(heading("Diagnostics"))
        column.addWidget(self.verdict_panel)
        for widget in (self.convergence, self.table, self.mesh_table, self.estimates, blunders):
            column.addWidget(widget)
        column.addSpacing(8)
        for widget in (self.choice_heading, self.choice, self.notes_heading, self.notes):
            column.addWidget(widget)
        for widget in (self.trade_off, self.spectrum_plot, self.analyse):
            column.addWidget(widget)

        self.analyse.clicked.connect(self.analysis.show)
        self.trade_off.chosen.connect(self._choose_radius)
        session.notices_changed.connect(self._present)
        session.iterated.connect(self._present_iteration)
        session.fit_changed.connect(self._present_solve)

    def _present_iteration(self, convergence: Convergence) -> None:
        if self._session.current_fit is None:
            self.convergence.present(convergence)

    def _present_solve(self) -> None:
        fit = self._session.fit
        has_model = fit and fit.document.kind != "implicit"
        self.convergence.present(fit.model.convergence if fit and has_model else None, is_over=True)

    def showEvent(self, event: QShowEvent) -> None:
        self._session.want(_FINDINGS, True)

    def hideEvent(self, event: QHideEvent) -> None:
        self._session.want(_FINDINGS, False)

    def _choose_radius(self, radius: float) -> None:
        """The curve is that of the kernel in force, so that stays, even if it was chosen."""
        assert self._session.fit
        self._session.change_settings(radius=radius, kernel=self._session.fit.settings["kernel"])

    def _present(self) -> None:
        session, found = self._session, self._session.diagnostics
        is_scan = bool(session.document and session.document.kind == "implicit")
        for widget in (self.table, self._blunders, self.analyse):
            widget.setVisible(not is_scan)
        self.mesh_table.setVisible(is_scan)
        report = session.findings.get("mesh")
        facts = dict(mesh_facts(report)) if isinstance(report, MeshReport) else {}
        for title, label in self.mesh_figures.items():
            label.setText(facts.get(title, "–"))

        diagnostics = None if isinstance(found, Notice) else found
        for figure in FIGURES:
            self.figures[figure.field].setText(figure.of(diagnostics) if diagnostics else "–")
        self.estimates.setVisible(bool(diagnostics and diagnostics.estimated))
        self.spectrum_plot.setVisible(not is_scan)
        self.spectrum_plot.present(diagnostics, session.fit)
        self.trade_off.present(session.findings.get("trade_off"), session.fit)
        self._present_words()

    def _present_words(self) -> None:
        session = self._session
        reasons = " ".join(session.fit.explanation) if session.fit else ""
        self.choice.setText(reasons)
        for label in (self.choice_heading, self.choice):
            label.setVisible(bool(reasons))
        untold = (each for each in session.fit_notices if each.cause not in self.verdict.text())
        notes = [str(notice) for notice in untold if notice.severity == "note"]
        self.notes.setText("\n\n".join(notes))
        self.notes_heading.setVisible(bool(notes))
