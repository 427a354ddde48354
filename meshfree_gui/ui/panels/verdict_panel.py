"""The verdict and the suspected blunders, with a button for each thing that can be done."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QSizePolicy, QWidget

from engine.core.errors import counted
from engine.diagnostics.verdict import Verdict
from meshfree_gui.jobs.selection import Selection
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.fit import BlunderList
from meshfree_gui.notices import Notice
from meshfree_gui.ui.widgets import (
    AMBER,
    FLUSH,
    GREEN,
    GREY,
    RED,
    TextTable,
    column,
    describe,
    heading,
    plain_label,
    tint,
)

_TRUST_COLOURS = {"good": GREEN, "caution": AMBER, "poor": RED}


class VerdictPanel(QWidget):
    show_requested = Signal(str)
    """The name of a quantity."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._results = session, session.results
        self._offered: Verdict | None = None
        self.words, self.advice = plain_label(wrap=True), plain_label(wrap=True)
        self.buttons: list[QPushButton] = []
        self._column = column(self.words, self.advice, on=self, margins=(0, 0, 0, 4), spacing=4)
        self.advice.hide()
        session.results.changed.connect(self._present)

    def _present(self) -> None:
        found = self._results.verdict
        if isinstance(found, Notice):
            text, colour = str(found), RED
        elif found is None:
            text, colour = "Not worked out yet." if self._results.fit else "No fit yet.", GREY
        elif self._results.has_stalled:
            text, colour = f"Of the previous fit: {found}", GREY
        else:
            text, colour = str(found), _TRUST_COLOURS[found.trust]
        self.words.setText(text)
        tint(self.words, colour)
        # The previous fit's remedies are for settings that are no longer in force.
        offered = found if isinstance(found, Verdict) and self._results.current_fit else None
        if offered is not self._offered:
            self._offer(offered)

    def _offer(self, verdict: Verdict | None) -> None:
        self._offered = verdict
        for button in self.buttons:
            button.hide()
            button.deleteLater()
        self.buttons, advice = [], []
        for remark in verdict.remarks if verdict else ():
            if remark.topic == "gaps":
                quantity = "gaps" if verdict and verdict.errors else "distance"
                show = partial(self.show_requested.emit, quantity)
                self._add("Show the gaps", "See where the surface is a guess", show)
            for remedy in remark.remedies:
                if remedy.settings:
                    apply = partial(self._session.apply_remedy, Notice.of_remark(remark, remedy))
                    self._add(remedy.text, f"{remark.text} {remedy.text}.", apply)
                elif remark.trust != "good":
                    advice.append(f"{remedy.text}.")
        self.advice.setText(" ".join(advice))
        self.advice.setVisible(bool(advice))

    def _add(self, title: str, meaning: str, act: Callable[[], None]) -> None:
        if any(button.accessibleName() == title for button in self.buttons):
            return
        button = QPushButton(title.replace("&", "&&"))
        describe(button, title, meaning)
        # A long remedy must not widen the panel.
        button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        button.clicked.connect(lambda: act())
        self._column.insertWidget(len(self.buttons) + 1, button)
        button.show()
        self.buttons.append(button)


_MOST_LISTED, _ROWS_SEEN = 500, 4


class BlundersPanel(QWidget):
    def __init__(self, session: Session, selection: Selection) -> None:
        super().__init__()
        self._state, self._results, self._selection = session.state, session.results, selection
        self._listed: BlunderList | None = None
        self.words = plain_label(wrap=True)
        self.table = TextTable("Blunders", selectable=True)
        self.leave_out, self.look = QPushButton(), QPushButton("Look for Blunders")
        describe(
            self.leave_out, "Leave out blunders", "Fit again without them. Undo restores them."
        )
        describe(self.table, "Blunders", "Click one to pick it in the views")
        describe(self.look, "Look for blunders", "Check every point against its neighbours")
        parts = heading("Blunders"), self.words, self.table, self.leave_out, self.look
        column(*parts, on=self, margins=FLUSH)

        self.table.chosen.connect(self._pick)
        self.leave_out.clicked.connect(selection.leave_out_blunders)
        self.look.clicked.connect(session.results.look_for_blunders)
        session.results.changed.connect(self._present)
        self._present()

    def _pick(self, rank: int) -> None:
        if self._listed:
            self._state.pick(int(self._listed.rows[rank]))

    def _present(self) -> None:
        fit, found = self._results.current_fit, self._selection.blunders
        outcome = self._results.findings.get("blunders") if fit else None
        awaits_request = bool(fit and outcome is None and not fit.is_quick_to_check)
        if found:
            text = f"Neighbours contradict {counted(len(found), 'point')}, shown in red."
            self.leave_out.setText(f"Leave Out {counted(len(found), 'Point')}")
        elif isinstance(outcome, Notice):
            text = outcome.cause
        elif awaits_request:
            text = "With so many points, looking takes a while."
        else:
            text = "Not looked for yet." if found is None else "None found."
        self.words.setText(text)
        self.look.setVisible(awaits_request)
        self.table.setVisible(bool(found))
        self.leave_out.setVisible(bool(found))
        if found and found is not self._listed:
            rows = [
                (found.name(rank), f"{found.values[rank]:.6g}", f"{found.expected[rank]:.5g}")
                for rank in range(min(len(found), _MOST_LISTED))
            ]
            self.table.fill(("Point", "Value", "Expected"), rows)
            self.table.fit_rows(min(len(rows), _ROWS_SEEN))
        self._listed = found
