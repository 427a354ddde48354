"""The selected points, what can be done to them, and the marks that the views draw."""

from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from meshfree_gui.drawing import Marks, thinned
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.dataset import NO_ROWS, Dataset
from meshfree_gui.kinds.fit import BlunderList
from meshfree_gui.project.inputs import without_fitted_rows


class Selection(QObject):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.rows = NO_ROWS
        self.marks: Marks | None = None
        self.data: Dataset | None = None
        self.blunders: BlunderList | None = None
        """Only those of the current fit. Rows beyond the project's are in its further layers."""
        self.fitted_count = 0
        """How many of the selected points are in the fit. The rest are left out."""
        self._state, self._results = session.state, session.results
        self.shows_left_out = True
        session.results.changed.connect(self._follow)

    def select(self, rows: np.ndarray) -> None:
        self.rows = rows
        self._announce()

    def select_all(self) -> None:
        if self.data:
            self.select(np.flatnonzero(self.data.is_whole))

    def clear(self) -> None:
        self.select(NO_ROWS)

    def leave_out(self) -> None:
        self._state.change_data(lambda data: data.without(self.rows))

    def crop(self) -> None:
        self._state.change_data(lambda data: data.cropped_to(self.rows))

    def restore(self) -> None:
        """The selected points, or all of them if none is selected."""
        rows = self.rows
        self._state.change_data(lambda data: data.restoring(rows if len(rows) else data.left_out))

    def leave_out_blunders(self) -> None:
        if self.blunders:
            self._state.change(partial(without_fitted_rows, rows=self.blunders.rows))

    def show_left_out(self, shown: bool) -> None:
        self.shows_left_out = shown
        self._announce()

    def _follow(self) -> None:
        project, results = self._state.project, self._results
        has_points = project and not project.surface.kind.is_derived
        data, fit = project.data if project and has_points else None, results.current_fit
        found = results.findings.get("blunders") if fit and fit.request.data is data else None
        blunders = found if isinstance(found, BlunderList) else None
        if data is not self.data:
            self.rows = NO_ROWS
        elif blunders is self.blunders:
            return
        self.data, self.blunders = data, blunders
        self._announce()

    def _announce(self) -> None:
        self.marks, self.fitted_count = None, 0
        if data := self.data:
            left_out = data.left_out[data.is_whole[data.left_out]]
            blunders = self.blunders.rows if self.blunders else NO_ROWS
            groups = (
                left_out if self.shows_left_out else NO_ROWS,
                blunders[blunders < len(data.all_points)],
                self.rows,
            )
            self.marks = Marks(*(data.all_points[thinned(rows)] for rows in groups))
            self.fitted_count = int(np.isin(self.rows, data.left_out, invert=True).sum())
        self.changed.emit()
