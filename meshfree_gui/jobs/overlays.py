"""The layers that are drawn beside the active surface, kept up to date in the background."""

from collections.abc import Iterator
from functools import partial

from PySide6.QtCore import QObject, Signal

from meshfree_gui.drawing import Overlay
from meshfree_gui.jobs.results import Results
from meshfree_gui.jobs.state import ProjectState
from meshfree_gui.jobs.worker import Worker
from meshfree_gui.kinds.surface import Surface
from meshfree_gui.notices import Report
from meshfree_gui.operations.fitting import FitStore
from meshfree_gui.operations.overlays import companions, overlays
from meshfree_gui.project.layers import Project, SurfaceLayer


class Overlays(QObject):
    changed = Signal()

    def __init__(self, state: ProjectState, results: Results, parent: QObject) -> None:
        super().__init__(parent)
        self.worker = Worker("layers", self)
        self.drawn: tuple[Overlay, ...] = ()
        self._state, self._results = state, results
        self._asked: object = None
        self.worker.produced.connect(self._take)
        results.changed.connect(self._follow)

    def _follow(self) -> None:
        project, surface = self._state.project, self._results.shown
        wanted = companions(project) if project and surface else ()
        asked = (wanted, surface.fit) if wanted and surface else None
        if asked == self._asked:
            return
        self._asked = asked
        if project and surface and asked:
            job = partial(_find, self._results.store, project, surface)
            self.worker.submit(job, "Drawing the layers")
        else:
            self.worker.cancel()
            self._take(())

    def _take(self, drawn: tuple[Overlay, ...]) -> None:
        self.drawn = drawn
        self.changed.emit()


def _find(
    store: FitStore, project: Project, surface: Surface, report: Report
) -> Iterator[tuple[Overlay, ...]]:
    """What is at hand is shown before any other surface is fitted."""
    others = [each.layer for each in companions(project) if isinstance(each.layer, SurfaceLayer)]
    unfitted = [each.id for each in others if not store.knows(project.request(each))]
    if unfitted:
        yield tuple(overlays(store, project, surface, leaving_out=unfitted))
    yield tuple(overlays(store, project, surface))
