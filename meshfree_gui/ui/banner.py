"""Problems, each with its cause and, where one click can help, a button."""

from __future__ import annotations

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QToolButton, QVBoxLayout, QWidget

from meshfree_gui.jobs.session import Session
from meshfree_gui.notices import Notice
from meshfree_gui.ui.widgets import AMBER, BLUE, RED, describe, plain_label, tinted, tooltip

_COLOURS = {"error": RED, "warning": AMBER, "note": BLUE}
_LONGEST_BUTTON = 48


class NoticeRow(QFrame):
    applied = Signal(Notice)
    dismissed = Signal(Notice)

    def __init__(self, notice: Notice) -> None:
        super().__init__()
        self.notice = notice
        self.setStyleSheet(f"NoticeRow {{ {tinted(_COLOURS[notice.severity])} }}")
        applies = notice.changes is not None or notice.surface is not None
        has_button = applies or notice.offers_import
        fits_button = applies and len(notice.remedy) <= _LONGEST_BUTTON
        self.text = plain_label(notice.cause if fits_button else str(notice), wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        title = "Import Options…" if notice.offers_import else "Apply"
        self.remedy = QPushButton(notice.remedy.replace("&", "&&") if fits_button else title)
        self.remedy.setToolTip(tooltip(notice.remedy or "Choose how the file is read"))
        self.dismiss = QToolButton()
        self.dismiss.setText("×")
        self.dismiss.setAutoRaise(True)
        describe(self.dismiss, "Dismiss", "Hide this message")

        row = QHBoxLayout(self)
        row.setContentsMargins(12, 5, 6, 5)
        row.addWidget(self.text, 1)
        row.addWidget(self.remedy)
        row.addWidget(self.dismiss)
        self.remedy.setVisible(has_button)
        self.remedy.clicked.connect(self._apply)
        self.dismiss.clicked.connect(self._dismiss)

    def _apply(self) -> None:
        self.applied.emit(self.notice)

    def _dismiss(self) -> None:
        self.dismissed.emit(self.notice)


class Banner(QWidget):
    import_requested = Signal(Notice)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.rows: list[NoticeRow] = []
        self._session = session
        self._dismissed: list[Notice] = []
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(1)
        self.setAccessibleName("Problems")
        self.hide()
        session.messages.changed.connect(self._present)

    def _present(self) -> None:
        problems = self._session.messages.problems
        # A dismissed problem is shown again if it goes away and comes back.
        self._dismissed = [notice for notice in self._dismissed if notice in problems]
        notices = [notice for notice in problems if notice not in self._dismissed]
        if notices == [row.notice for row in self.rows]:
            return
        for row in self.rows:
            row.hide()
            row.deleteLater()
        self.rows = [NoticeRow(notice) for notice in notices]
        for row in self.rows:
            is_import = row.notice.offers_import
            row.applied.connect(self.import_requested if is_import else self._session.apply_remedy)
            row.dismissed.connect(self._dismiss)
            self._column.addWidget(row)
            row.show()  # a layout would show it only on the next round of events
        self.setVisible(bool(self.rows))

    def _dismiss(self, notice: Notice) -> None:
        self._dismissed.append(notice)
        self._present()
