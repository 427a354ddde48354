"""The findings that cost too much to show unasked. It follows the fit while it is open."""

from __future__ import annotations

from html import escape

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QTextBrowser, QVBoxLayout, QWidget

from meshfree_gui.jobs.session import Session
from meshfree_gui.notices import Notice
from meshfree_gui.operations.findings import ANALYSES
from meshfree_gui.ui.widgets import describe, muted_colour


class AnalysisDialog(QDialog):
    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Analysis")
        self._session, self._shown = session, ""
        self.page = QTextBrowser()
        describe(self.page, "Analysis", "What theory says of these points and this fit")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        column = QVBoxLayout(self)
        column.addWidget(self.page)
        column.addWidget(buttons)
        self.resize(620, 600)
        buttons.rejected.connect(self.reject)
        session.results.changed.connect(self._present)

    def showEvent(self, event: QShowEvent) -> None:
        self._session.results.want(ANALYSES, True)
        self._present()

    def hideEvent(self, event: QHideEvent) -> None:
        self._session.results.want(ANALYSES, False)

    def _present(self) -> None:
        page = "".join(map(self._section, ANALYSES)) if self.isVisible() else self._shown
        if page != self._shown:
            bar = self.page.verticalScrollBar()
            self._shown, place = page, bar.value()
            self.page.setHtml(page)
            bar.setValue(place)

    def _section(self, name: str) -> str:
        found, title = self._session.results.findings.get(name), f"<h4>{ANALYSES[name].title}</h4>"
        if found is None or isinstance(found, Notice):
            text = escape(found.cause) if found else "Not worked out yet."
            return f'{title}<p style="color: {muted_colour().name()}">{text}</p>'
        rows = (f'<tr><td width="210">{escape(a)}</td><td>{escape(b)}</td></tr>' for a, b in found)
        return f'{title}<table cellspacing="3">{"".join(rows)}</table>'
