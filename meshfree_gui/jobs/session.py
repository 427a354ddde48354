"""The open document and its results, kept up to date in the background. It has no widgets."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, Signal

from engine.diagnostics.report import Diagnostics
from engine.diagnostics.verdict import Verdict
from meshfree_gui.drawing import Field, Highlight
from meshfree_gui.jobs import tasks
from meshfree_gui.jobs.worker import Throttle, Worker, Writer
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.fit import Blunders, Fit
from meshfree_gui.kinds.quantities import QUANTITIES
from meshfree_gui.kinds.settings import advise
from meshfree_gui.kinds.surface import Subject, subject_of
from meshfree_gui.kinds.verdicts import notice_of
from meshfree_gui.notices import EXPECTED_ERRORS, Notice
from meshfree_gui.operations.exporting import Written
from meshfree_gui.operations.findings import FINDINGS
from meshfree_gui.operations.fitting import draft_of
from meshfree_gui.operations.products import Products
from meshfree_gui.project.history import History
from meshfree_gui.project.layers import Document
from meshfree_gui.project.source import Source

_CANCELLED_FIT = Notice("note", "Cancelled before the fit was done.", "Resume", {})
_CANCELLED_DRAWING = Notice("note", "Cancelled, so the views may be incomplete.", "Resume", {})


class Session(QObject):
    """Panels call `edit` with a new document, and redraw themselves on the signals.

    `document` is what the user asked for and `fit` is the last that succeeded. They differ while
    a fit runs, and after one has failed or been cancelled.
    """

    opened = Signal()
    document_changed = Signal()
    fit_changed = Signal()
    views_changed = Signal()
    notices_changed = Signal()
    """The problems, the notes or the diagnostics."""
    iterated = Signal(object)
    """A solve's `Convergence` so far. It comes from the fitting thread."""
    exported = Signal(Written)
    settled = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.document: Document | None = None
        self.subject: Subject | None = None
        self.highlight: Highlight | None = None
        self.default_resolution: int | None = None
        self.samples: dict[str, tasks.Sampled] = {}
        self.findings: dict[str, Any] = {}
        """Of `fit`, by their names in `FINDINGS`. A notice says why there is none."""
        self.verdict: Verdict | Notice | None = None
        self.history: History | None = None
        self.may_replace: Callable[[], bool] = lambda: True
        """Asked when a document has been read, as the open one may have changed meanwhile."""
        self._checked_fit: Fit | None = None
        self._wanted: set[str] = set()
        self._quantities: tuple[str, ...] = ()
        self._throttle = Throttle(self._adopt, self._awaits_preview)
        self._fitting: Document | None = None
        self._fit_notice: Notice | None = None
        self._messages: tuple[Notice, ...] = ()

        self.reader = Worker("read", self)
        self.fitter = Worker("fit", self)
        self.exporter = Writer("export", self)
        self.saver = Writer("save", self)
        self.workers = (self.reader, self.fitter, self.exporter, self.saver)
        self.reader.produced.connect(self._take_reading)
        self.reader.failed.connect(self.report)
        self.saver.failed.connect(self.report_too)
        self.fitter.produced.connect(self._take_result)
        self.fitter.failed.connect(self._take_failure)
        self.exporter.produced.connect(self._take_written)
        self.exporter.failed.connect(self.report_too)
        for worker in self.workers:
            worker.busy_changed.connect(self._announce_if_settled)

    @property
    def fit(self) -> Fit | None:
        return self.subject.fit if self.subject else None

    @property
    def current_fit(self) -> Fit | None:
        """The fit, if it is the one that the document asks for."""
        fit = self.fit
        return fit if fit and self.document and self.document.has_same_fit(fit.document) else None

    @property
    def diagnostics(self) -> Diagnostics | Notice | None:
        """With the verdict's own figures, which follow the footprint."""
        found = self.findings.get("diagnostics")
        if isinstance(found, Diagnostics) and isinstance(self.verdict, Verdict):
            return replace(found, **self.verdict.figures)
        return found

    @property
    def blunders(self) -> Blunders | Notice | None:
        return self.findings.get("blunders")

    @property
    def is_busy(self) -> bool:
        return any(worker.is_busy for worker in self.workers)

    @property
    def has_stalled(self) -> bool:
        """The document's fit failed or was cancelled, and nothing is under way to replace it."""
        return self._fit_notice is not None and self.current_fit is None

    @property
    def problems(self) -> list[Notice]:
        """What the banner shows."""
        failure = [self._fit_notice] if self._fit_notice else []
        # Warnings about the previous fit would offer remedies for settings no longer in force.
        notices = [] if self.has_stalled else self.fit_notices
        warnings = [notice for notice in notices if notice.severity == "warning"]
        return [*self._messages, *failure, *warnings]

    @property
    def fit_notices(self) -> list[Notice]:
        """What the engine said about the fit and its surface."""
        if self.fit is None:
            return []
        notices = self.fit.notices
        if surface := self.finest_surface:
            notices += surface.notices
        if isinstance(self.verdict, Verdict):  # a wild surface is told even with the panel hidden
            wild = (r for r in self.verdict.remarks if r.trust == "poor" and r.topic == "range")
            notices += map(notice_of, wild)
        return [advise(self.fit.document.settings, notice) for notice in notices]

    @property
    def finest_surface(self) -> Field | None:
        """Of the fields that are drawn on the fitted surface, the one with the most vertices."""
        fields = (sampled.outcome for sampled in self.samples.values())
        draped = (f for f in fields if isinstance(f, Field) and not (f.is_graph or f.is_pinned))
        return max(draped, key=lambda field: len(field.vertices), default=None)

    def open(self, source: Source) -> None:
        self.report()
        self.reader.submit(partial(tasks.read, source), f"Reading {source.name}")

    def reread(self, source: Source) -> None:
        """Read the open files another way. Unlike opening, this is an edit that can be undone."""
        self.reader.submit(partial(tasks.reread, source), f"Reading {source.name}")

    def edit(
        self, document: Document, *, after_preview: bool = False, as_draft: bool = False
    ) -> None:
        """Make `document` the current one, as a step that can be undone.

        A drag passes `after_preview`: if each step cancelled the last, none would ever be seen.
        With `as_draft`, a quicker fit may stand in until the next edit.
        """
        assert self.history
        if document.draft:
            document = replace(document, draft=None)
        self.history.record(document, is_dragging=after_preview)
        if as_draft:
            document = replace(document, draft=draft_of(document, self.fit))
        self._throttle.request(document, is_dragging=after_preview)

    def undo(self) -> None:
        if self.history:
            self._adopt(self.history.undo())

    def redo(self) -> None:
        if self.history:
            self._adopt(self.history.redo())

    def change_data(self, change: Callable[[Dataset], Dataset]) -> None:
        assert self.document
        try:
            self.edit(self.document.with_data(change(self.document.data)))
        except EXPECTED_ERRORS as error:
            self.report(Notice.of_error(error))

    def look_for_blunders(self) -> None:
        """In a fit too large to be checked unasked."""
        self._checked_fit = self.fit
        self._refresh()

    def _adopt(self, document: Document) -> None:
        self._throttle.drop()
        previous, self.document = self.document, document
        if not (self.has_stalled and previous and previous.has_same_fit(document)):
            self._fit_notice = None
        self._messages = ()
        self._refresh()
        self.document_changed.emit()
        self.notices_changed.emit()

    def change_settings(self, *, after_preview: bool = False, **changes: Any) -> None:
        if self.document:
            settings = self.document.settings.changed(**changes)
            self.edit(replace(self.document, settings=settings), after_preview=after_preview)

    def apply_remedy(self, notice: Notice) -> None:
        self._fit_notice = None
        if notice.surface and self.document:
            self.edit(self.document.with_surface(notice.surface))
        elif self.document:
            self.edit(self.document.changed(**(notice.changes or {})))

    def pick(self, row: int) -> None:
        if self.document:
            data = self.document.data
            if (fitted := int(data.rows[data.index_of(row)])) != self.document.picked:
                self.edit(replace(self.document, picked=fitted))

    def watch(self, quantities: Iterable[str]) -> None:
        """Say which quantities are on screen. Only those are computed."""
        self._quantities = tuple(dict.fromkeys(quantities))
        lacks_some = not all(map(self._is_final, self._quantities))
        if self.document and (lacks_some or self.fitter.is_busy):
            self._refresh()

    def want(self, findings: Iterable[str], is_shown: bool) -> None:
        """Say whether these findings are on screen. Only those are computed."""
        self._wanted = self._wanted | set(findings) if is_shown else self._wanted - set(findings)
        if is_shown and self.fit and self._missing_findings(self.fit):
            self._refresh()

    def export(self, products: Products, path: Path, at: Path | None = None) -> None:
        self.report()
        job = partial(tasks.export, products, path, at)
        self.exporter.write(job, path, f"Exporting {path.name}")

    def cancel(self, worker: Worker) -> None:
        if not worker.is_busy:
            return
        if worker is self.fitter:
            self._throttle.drop()
            self._fit_notice = self._fit_notice or (
                _CANCELLED_DRAWING if self.current_fit else _CANCELLED_FIT
            )
            self.notices_changed.emit()
            self.views_changed.emit()
        worker.cancel()

    def report(self, *notices: Notice) -> None:
        """Put these in the banner, in place of what was reported before."""
        self._messages = notices
        self.notices_changed.emit()

    def report_too(self, notice: Notice) -> None:
        """For what comes unasked, and must not hide the answer to something that was asked."""
        if notice not in self._messages:
            self.report(*self._messages, notice)

    def join(self) -> None:
        for worker in self.workers:
            worker.join()

    def _refresh(self) -> None:
        """Start the job that computes whatever is missing."""
        document = self.document
        assert document
        fit = self.fit if self.has_stalled else self.current_fit
        if fit:
            self._start_drawing(fit, document)
        elif not self.has_stalled:
            self._start_fitting(document)

    def _start_fitting(self, document: Document) -> None:
        # A new pick or view must not restart a long fit. It is served when the fit is done.
        if not (self.fitter.is_busy and self._fitting and self._fitting.has_same_fit(document)):
            self._fitting = document
            self.fitter.submit(
                partial(tasks.fit, document, self.fit is None, self.iterated.emit), "Fitting"
            )

    def _start_drawing(self, fit: Fit, document: Document) -> None:
        self._fitting = None
        if self._fit_notice and not self.has_stalled:
            self._fit_notice = None
            self.notices_changed.emit()
        kept = self._samples_valid_for(fit, document)
        request = tasks.Request(
            subject_of(fit, document),
            tuple(name for name in self._quantities if not (name in kept and kept[name].is_final)),
            already_previewed=frozenset(kept),
            findings=self._missing_findings(fit),
        )
        self.fitter.submit(partial(tasks.draw, request), "Drawing")

    def _missing_findings(self, fit: Fit) -> tuple[str, ...]:
        wanted = self._wanted | ({"blunders"} if fit.is_quick_to_check else set())
        wanted |= {"blunders"} if fit is self._checked_fit else set()
        missing = (name for name in FINDINGS if name in wanted and name not in self.findings)
        return tuple(name for name in missing if FINDINGS[name].applies(fit))

    def _samples_valid_for(self, fit: Fit, document: Document) -> dict[str, tasks.Sampled]:
        old = self.subject
        if old is None or old.fit is not fit:
            return {}
        if replace(old.settings, resolution=None) != replace(document.mesh, resolution=None):
            return {}
        return {
            name: sampled
            for name, sampled in self.samples.items()
            if (old.picked == document.picked or not QUANTITIES[name].follows_pick)
            and (old.pin is document.pin or not QUANTITIES[name].follows_pin)
        }

    def _is_final(self, quantity: str) -> bool:
        return quantity in self.samples and self.samples[quantity].is_final

    def _awaits_preview(self) -> bool:
        has_previews = self.current_fit and all(name in self.samples for name in self._quantities)
        return self.fitter.is_busy and not self.has_stalled and not has_previews

    def _take_reading(self, result: Document | tasks.Reread) -> None:
        if isinstance(result, Document):
            if self.may_replace():
                self._take_document(result)
            return
        assert self.document
        data = Dataset(result.cloud)
        if np.array_equal(result.cloud.points[:, :-1], self.document.cloud.points[:, :-1]):
            data = replace(data, left_out=self.document.data.left_out)
        were_lost = len(self.document.data.left_out) > len(data.left_out)
        self.edit(replace(self.document.with_data(data), source=result.source))
        if were_lost:
            self.report(Notice("note", "The points are different now, so none is left out."))

    def _take_document(self, document: Document) -> None:
        self.subject = self.highlight = self.verdict = self._fit_notice = None
        self.samples, self.findings, self.default_resolution = {}, {}, None
        self.history = History(document)
        # A write may have failed during the reading.
        notices = [*(n for n in self._messages if n.severity != "note"), *document.notices]
        self._adopt(document)
        if document.cloud.doubtful and not document.source.is_project:
            notices.append(Notice("note", " ".join(document.cloud.notes), offers_import=True))
        self.report(*notices)
        self.opened.emit()
        self.fit_changed.emit()
        self.views_changed.emit()

    def _take_result(
        self, result: tasks.Prepared | tasks.Sampled | tasks.Judged | tasks.Found
    ) -> None:
        assert self.document
        if isinstance(result, tasks.Prepared):
            is_new_fit = result.subject.fit is not self.fit
            self.samples = self._samples_valid_for(result.subject.fit, self.document)
            self.subject, self.highlight = result.subject, result.highlight
            self.default_resolution = result.default_resolution
            if is_new_fit:
                self.findings, self.verdict, self._checked_fit = {}, None, None
                self.fit_changed.emit()
                self._refresh()
            self.views_changed.emit()
        elif isinstance(result, tasks.Sampled):
            self.samples[result.quantity] = result
            self.views_changed.emit()
        elif isinstance(result, tasks.Judged):
            self.verdict = result.outcome
        else:
            self.findings[result.name] = result.outcome
        self.notices_changed.emit()
        self._throttle.resume()

    def _take_failure(self, notice: Notice) -> None:
        self._fitting = None
        if self._throttle.flush():
            return
        is_first_failure = self._fit_notice is None
        self._fit_notice = notice
        if self.fit is None:
            self.samples = {}  # a sketch must not pass for a fit
        if is_first_failure and self.has_stalled:
            # The last good fit stays on screen, so finish whatever of it was interrupted.
            self._refresh()
        self.notices_changed.emit()
        self.views_changed.emit()

    def _take_written(self, written: Written) -> None:
        # What the engine says of the mesh is on screen already; what the file needed is news.
        self.report(*self._messages, *written.file_notices)
        self.exported.emit(written)

    def _announce_if_settled(self) -> None:
        if not self.is_busy:
            self.settled.emit()
