"""The active surface's fit, views and findings, kept up to date in the background."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

from PySide6.QtCore import QObject, Signal

import engine
from engine.core.progress import Listener, watch_convergence
from engine.diagnostics.verdict import Verdict
from meshfree_gui.drawing import Field
from meshfree_gui.jobs.state import Messages, ProjectState
from meshfree_gui.jobs.worker import Throttle, Worker
from meshfree_gui.kinds.fit import Fit, FitRequest
from meshfree_gui.kinds.quantities import VIEWS
from meshfree_gui.kinds.settings import advise
from meshfree_gui.kinds.surface import Surface
from meshfree_gui.kinds.views import refine, sketch
from meshfree_gui.notices import Notice, Report
from meshfree_gui.operations.fitting import FitStore, draft_of
from meshfree_gui.operations.measuring import FINDINGS
from meshfree_gui.project.editing import History
from meshfree_gui.project.layers import Project

_CANCELLED_FIT = Notice("note", "Cancelled before the fit was done.", "Resume", {})
_CANCELLED_DRAWING = Notice("note", "Cancelled, so the views may be incomplete.", "Resume", {})

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Sampled:
    """A quantity's field, or the reason that it has none."""

    quantity: str
    outcome: Field | Notice
    is_final: bool


@dataclass(frozen=True, eq=False)
class _Found:
    """A finding, or the notice that says why there is none."""

    name: str
    outcome: Any


class Results(QObject):
    """`fit` is the last that succeeded.

    It is not the one that the project asks for while a fit runs, or after one has failed or been
    cancelled.
    """

    fit_changed = Signal()
    views_changed = Signal()
    changed = Signal()
    """The verdict, a finding, a notice, or whether the fit is current."""
    iterated = Signal(object)
    """A solve's `Convergence` so far. It comes from the fitting thread."""

    def __init__(self, state: ProjectState, messages: Messages, parent: QObject) -> None:
        super().__init__(parent)
        self.worker = Worker("fit", self)
        self.shown: Surface | None = None
        """The surface that is on screen."""
        self.samples: dict[str, Sampled] = {}
        self.findings: dict[str, Any] = {}
        """Of `fit`, by their names in `FINDINGS`. A notice says why there is none."""
        self.verdict: Verdict | Notice | None = None
        self.store = FitStore()
        """Of every layer. A job on any worker may ask it for a surface."""
        self._state, self._messages = state, messages
        self._subject: tuple[History | None, UUID] | None = None
        self._project: Project | None = None
        """The one that is being worked on. During a drag it lags behind the present one."""
        self._request: FitRequest | None = None
        self._throttle = Throttle(self._work_on, self._awaits_preview)
        self._fitting: FitRequest | None = None
        self._failure: Notice | None = None
        self._checked_fit: Fit | None = None
        self._quantities: tuple[str, ...] = ()
        self._wanted: set[str] = set()
        self.worker.produced.connect(self._take_result)
        self.worker.failed.connect(self._take_failure)
        state.changed.connect(self._follow)
        state.opened.connect(self.fit_changed)
        state.opened.connect(self.views_changed)

    @property
    def fit(self) -> Fit | None:
        return self.shown.fit if self.shown else None

    @property
    def current_fit(self) -> Fit | None:
        """The fit, if it is the one that the project asks for."""
        fit = self.fit
        return fit if fit and fit.request == self._request else None

    @property
    def current(self) -> Surface | None:
        """That fit with the project's mesh and pin, which the screen may not show yet."""
        fit = self.current_fit
        return self.store.surface(self._project, fit) if fit and self._project else None

    @property
    def has_stalled(self) -> bool:
        """The project's fit failed or was cancelled, and nothing is under way to replace it."""
        return self._failure is not None and self.current_fit is None

    @property
    def diagnostics(self) -> engine.Diagnostics | Notice | None:
        """With the verdict's own figures, which follow the footprint."""
        found = self.findings.get("diagnostics")
        if isinstance(found, engine.Diagnostics) and isinstance(self.verdict, Verdict):
            return replace(found, **self.verdict.figures)
        return found

    @property
    def notices(self) -> list[Notice]:
        """What the engine said about the fit and its surface."""
        if self.shown is None:
            return []
        notices = self.shown.notices
        fields = (each.outcome for each in self.samples.values() if isinstance(each.outcome, Field))
        if draped := [field for field in fields if not (field.is_graph or field.is_pinned)]:
            notices += max(draped, key=lambda field: len(field.vertices)).notices
        if isinstance(self.verdict, Verdict):  # a wild surface is told even with the panel hidden
            wild = (r for r in self.verdict.remarks if r.trust == "poor" and r.topic == "range")
            notices += map(Notice.of_remark, wild)
        return [advise(self.shown.fit.recipe, notice) for notice in notices]

    def watch(self, quantities: Iterable[str]) -> None:
        """Say which quantities are on screen. Only those are computed."""
        self._quantities = tuple(dict.fromkeys(quantities))
        if self._project and (self._unfinished(self.samples) or self.worker.is_busy):
            self._refresh()

    def want(self, findings: Iterable[str], is_shown: bool) -> None:
        """Say whether these findings are on screen. Only those are computed."""
        self._wanted = self._wanted | set(findings) if is_shown else self._wanted - set(findings)
        if is_shown and self.fit and self._missing_findings(self.fit):
            self._refresh()

    def look_for_blunders(self) -> None:
        """In a fit too large to be checked unasked."""
        self._checked_fit = self.fit
        self._refresh()

    def pin(self) -> None:
        """Set the current fit aside."""
        if self._project and (fit := self.current_fit):
            self._state.edit(self.store.pin(self._project, fit))

    def forget_failure(self) -> None:
        """So that the next edit tries again, even if it asks for the same fit."""
        self._failure = None

    def cancel(self) -> None:
        self._throttle.drop()
        if self._state.project and self._state.project is not self._project:
            self._adopt(self._state.project)
        self._failure = self._failure or (
            _CANCELLED_DRAWING if self.current_fit else _CANCELLED_FIT
        )
        self._announce()
        self.views_changed.emit()
        self.worker.cancel()

    def _follow(self) -> None:
        assert self._state.project
        # Another layer's fit must not stand in for this one's, should this one fail.
        subject = self._state.history, self._state.project.active_id
        if subject != self._subject:
            self._subject = subject
            self.shown = self.verdict = self._failure = self._fitting = None
            self.samples, self.findings = {}, {}
        self._throttle.request(self._state.project, is_dragging=self._state.is_dragging)

    def _work_on(self, project: Project) -> None:
        self._adopt(project)
        self._refresh()
        self._announce()

    def _adopt(self, project: Project) -> None:
        request = project.request(project.surface)
        if self._state.allows_draft:
            request = replace(request, draft=draft_of(request, self.fit))
        if not (self.has_stalled and request == self._request):
            self._failure = None
        self._project, self._request = project, request

    def _awaits_preview(self) -> bool:
        has_previews = self.current_fit and all(name in self.samples for name in self._quantities)
        return self.worker.is_busy and not self.has_stalled and not has_previews

    def _refresh(self) -> None:
        """Start the job that computes whatever is missing."""
        project, request = self._project, self._request
        assert project
        assert request
        if fit := self.fit if self.has_stalled else self.current_fit:
            self._start_drawing(self.store.surface(project, fit))
        # A new pick or view must not restart a long fit. It is served when the fit is done.
        elif not self.has_stalled and not (self.worker.is_busy and self._fitting == request):
            self._fitting, is_first = request, self.fit is None
            job = partial(_fit, self.store, project, request, is_first, self.iterated.emit)
            self.worker.submit(job, "Fitting")

    def _start_drawing(self, surface: Surface) -> None:
        self._fitting = None
        if self._failure and not self.has_stalled:
            self._failure = None
            self._announce()
        kept, findings = self._samples_valid_for(surface), self._missing_findings(surface.fit)
        job = partial(_draw, surface, self._unfinished(kept), frozenset(kept), findings)
        self.worker.submit(job, "Drawing")

    def _unfinished(self, samples: dict[str, Sampled]) -> list[str]:
        return [n for n in self._quantities if not (n in samples and samples[n].is_final)]

    def _missing_findings(self, fit: Fit) -> list[str]:
        is_checked = fit.is_quick_to_check or fit is self._checked_fit
        wanted = self._wanted | ({"blunders"} if is_checked else set())
        missing = (name for name in FINDINGS if name in wanted and name not in self.findings)
        return [name for name in missing if FINDINGS[name].applies(fit)]

    def _samples_valid_for(self, new: Surface) -> dict[str, Sampled]:
        old = self.shown
        if old is None or old.fit is not new.fit or old.boundaries != new.boundaries:
            return {}
        if replace(old.mesh_settings, resolution=new.mesh_settings.resolution) != new.mesh_settings:
            return {}
        return {
            name: sampled
            for name, sampled in self.samples.items()
            if (old.picked == new.picked or not VIEWS[name].follows_pick)
            and (old.pin == new.pin or not VIEWS[name].follows_pin)
        }

    def _take_result(self, result: Surface | Sampled | _Found | Verdict | Notice) -> None:
        if isinstance(result, Surface):
            is_new_fit = result.fit is not self.fit
            self.samples, self.shown = self._samples_valid_for(result), result
            if is_new_fit:
                self.findings, self.verdict, self._checked_fit = {}, None, None
                self.fit_changed.emit()
            if self._fitting:
                self._refresh()
            self.views_changed.emit()
        elif isinstance(result, Sampled):
            self.samples[result.quantity] = result
            self.views_changed.emit()
        elif isinstance(result, _Found):
            self.findings[result.name] = result.outcome
        else:
            self.verdict = result
        self._announce()
        self._throttle.resume()

    def _take_failure(self, notice: Notice) -> None:
        self._fitting = None
        if self._throttle.flush():
            return
        is_first_failure, self._failure = self._failure is None, notice
        if self.fit is None:
            self.samples = {}  # a sketch must not pass for a fit
        if is_first_failure and self.has_stalled:
            # The last good fit stays on screen, so finish whatever of it was interrupted.
            self._refresh()
        self._announce()
        self.views_changed.emit()

    def _announce(self) -> None:
        # Warnings about the previous fit would offer remedies for settings no longer in force.
        notices = [] if self.has_stalled else self.notices
        warnings = [notice for notice in notices if notice.severity == "warning"]
        self._messages.set_fit_problems([self._failure, *warnings] if self._failure else warnings)
        self.changed.emit()


def _fit(
    store: FitStore,
    project: Project,
    request: FitRequest,
    is_first: bool,
    listener: Listener,
    report: Report,
) -> Iterator[Sampled | Surface]:
    if (
        is_first
        and not store.knows(request)
        and (field := sketch(project.surface.kind, request.data))
    ):
        yield Sampled("surface", field, is_final=False)
    with watch_convergence(listener):
        fit = store.fit(project.active_id, request)
    yield _prepared(store.surface(project, fit))


def _draw(
    surface: Surface,
    quantities: Iterable[str],
    previewed: Iterable[str],
    findings: Iterable[str],
    report: Report,
) -> Iterator[Surface | Sampled | _Found | Verdict | Notice]:
    """Preview every view, refine them in turn, and only then diagnose."""
    yield _prepared(surface)

    turns, to_skip = deque(_sample(surface, name) for name in quantities), set(previewed)
    while turns:
        passes = turns.popleft()
        report("Drawing", 0.0)
        sampled = next(passes)
        if sampled.is_final or sampled.quantity not in to_skip:
            yield sampled
        to_skip.discard(sampled.quantity)
        if not sampled.is_final:
            turns.append(passes)

    report("Judging the fit", 0.0)
    yield _attempt(surface.verdict)
    for name in findings:
        report(FINDINGS[name].title, 0.0)
        find = partial(FINDINGS[name].find, surface.fit)
        yield _Found(name, _attempt(partial(surface.fit.remember, f"finding {name}", None, find)))


def _prepared(surface: Surface) -> Surface:
    """With all worked out that the window reads on its own thread."""
    _ = surface.box, surface.highlight, surface.default_resolution
    return surface


def _sample(surface: Surface, name: str) -> Iterator[Sampled]:
    passes = refine(partial(VIEWS[name].sample, surface), surface.finest_resolution)
    while not isinstance(outcome := _attempt(passes.__next__), Notice):
        yield Sampled(name, *outcome)
    yield Sampled(name, outcome, is_final=True)


def _attempt(compute: Callable[[], T]) -> T | Notice:
    """One result's failure must not take the others with it."""
    try:
        return compute()
    except engine.Cancelled:
        raise
    except Exception as error:
        return Notice.of_error(error)
