"""The dialogs that measure in the background, and the one that compares the methods."""

import math

from PySide6.QtWidgets import QWidget

from engine import Ranked
from meshfree_gui.jobs.session import Session
from meshfree_gui.jobs.worker import Worker
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import Notice
from meshfree_gui.operations.fitting import (
    RANKING_HEADER,
    compare_methods,
    ranking_rows,
    with_ranked,
)
from meshfree_gui.ui.shell.window import Activity
from meshfree_gui.ui.widgets import (
    TextTable,
    ToolDialog,
    column,
    plain_label,
    tooltip,
)


class MeasuringDialog(ToolDialog):
    """It has a worker of its own, whose progress a subclass places as `activity`."""

    def __init__(self, title: str, session: Session, parent: QWidget) -> None:
        super().__init__(title, parent)
        self._state, self._results = session.state, session.results
        self.worker = Worker("measure", self)
        self.activity = Activity(self.worker, session.cancel)
        self.activity.hide()
        self.activity.cancel.clicked.connect(self.reject)
        session.state.changed.connect(self.follow)


class CompareDialog(MeasuringDialog):
    """The methods ranked on the open points. It stays open, so that rows can be tried in turn."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__("Compare Methods", session, parent)
        self.ranking: list[Ranked] = []
        self._data: Dataset | None = None
        self.words = plain_label(wrap=True)
        self.table = TextTable("Ranking", selectable=True)
        self.table.setToolTip(tooltip("Click a row, or press Enter on it, to fit that way"))
        column(self.words, self.table, self.activity, self.buttons, on=self)
        self.resize(720, 500)

        self.finished.connect(self._stop)
        self.table.chosen.connect(self._apply)
        self.worker.produced.connect(self._take)
        self.worker.failed.connect(self._take_failure)

    def follow(self) -> None:
        project = self._state.project
        if self.isVisible() and project and project.data is not self._data:
            self._data, self.ranking = project.data, []
            self.table.fill(RANKING_HEADER, [])
            self.words.setText("Each method is being fitted with the same points held out.")
            self.worker.submit(lambda _: [compare_methods(project)], "Comparing the methods")

    def _stop(self) -> None:
        self.worker.cancel()
        if not self.ranking:
            self._data = None

    def _take(self, ranking: list[Ranked]) -> None:
        assert self._data
        self.ranking = ranking
        self.table.fill(RANKING_HEADER, ranking_rows(ranking))
        self.words.setText(
            f"The RMS error in {self._data.roles.value} at points that were held out, best first. "
            "A difference of a few percent may be chance. Click a row to use it."
        )

    def _take_failure(self, notice: Notice) -> None:
        self.words.setText(str(notice))

    def _apply(self, rank: int) -> None:
        project, entry = self._state.project, self.ranking[rank]
        if project and not math.isnan(entry.error):
            self._state.edit(with_ranked(project, entry))
