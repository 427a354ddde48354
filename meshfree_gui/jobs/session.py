"""One window's work, with no widgets: its project, its results, and the files read and written."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from uuid import UUID

from PySide6.QtCore import QObject, Signal

from meshfree_gui.io import Cloud
from meshfree_gui.jobs.overlays import Overlays
from meshfree_gui.jobs.results import Results
from meshfree_gui.jobs.state import Messages, ProjectState
from meshfree_gui.jobs.worker import Worker, Writer
from meshfree_gui.kinds import KINDS
from meshfree_gui.notices import Notice, Report, UsageError
from meshfree_gui.operations.adding import Addition, added, read_addition, reconciled
from meshfree_gui.operations.exporting import Export, Written, locations_in, require_destination
from meshfree_gui.operations.knowledge import knowing_locations
from meshfree_gui.operations.opening import open_source, reimport
from meshfree_gui.project.layers import Opened, Project
from meshfree_gui.project.source import Source


@dataclass(frozen=True, eq=False)
class _Reread:
    source: Source
    cloud: Cloud
    surface_id: UUID
    """That was active when the reading began."""


class Session(QObject):
    exported = Signal(Written)
    added = Signal()
    """Files have joined the project as layers."""
    settled = Signal()
    """No worker is busy any more."""

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.messages = Messages(self)
        self.state = ProjectState(self.messages, self)
        self.results = Results(self.state, self.messages, self)
        self.overlays = Overlays(self.state, self.results, self)
        self.may_replace: Callable[[], bool] = lambda: True
        """Asked when a project has been read, as the open one may have changed meanwhile."""
        self.reader = Worker("read", self)
        self.exporter, self.saver = Writer("export", self), Writer("save", self)
        self.computing = self.reader, self.results.worker, self.overlays.worker
        self.workers = (*self.computing, self.exporter, self.saver)
        self.overlays.worker.failed.connect(self.messages.add)
        self.reader.produced.connect(self._take_reading)
        self.reader.failed.connect(self.messages.report)
        self.saver.failed.connect(self.messages.add)
        self.exporter.produced.connect(self._take_written)
        self.exporter.failed.connect(self.messages.add)
        for worker in self.workers:
            worker.busy_changed.connect(self._announce_if_settled)

    @property
    def is_busy(self) -> bool:
        return any(worker.is_busy for worker in self.workers)

    def open(self, source: Source) -> None:
        self.messages.report()
        self.reader.submit(lambda report: [open_source(source, report)], f"Reading {source.name}")

    def reread(self, source: Source) -> None:
        """Read the open files another way. Unlike opening, this is an edit that can be undone."""
        assert self.state.project
        self.reader.submit(partial(_reread, self.state.project, source), f"Reading {source.name}")

    def add(self, source: Source, taken_as: str | None = None) -> None:
        """Read further layers. They join the project as it then is, as one edit."""
        assert self.state.project
        read = partial(read_addition, source, self.state.project.reference.data.cloud, taken_as)
        self.messages.report()
        self.reader.submit(lambda report: [read(report)], f"Reading {source.name}")

    def export(self, export: Export, path: Path, at: Path | None = None) -> None:
        """`at` holds the locations of a table."""
        self.messages.report()
        self.exporter.write(partial(_export, export, path, at), path, f"Exporting {path.name}")

    def apply_remedy(self, notice: Notice) -> None:
        self.results.forget_failure()
        if surface := notice.surface:
            self.state.change(lambda project: project.with_kind(KINDS[surface]))
        else:
            self.state.change(lambda project: project.changed(**(notice.changes or {})))

    def cancel(self, worker: Worker) -> None:
        if worker.is_busy:
            (self.results if worker is self.results.worker else worker).cancel()

    def _take_addition(self, addition: Addition) -> None:
        assert self.state.project
        try:
            opened = added(self.state.project, addition)
        except UsageError as error:
            self.messages.report(Notice.of_error(error))
            return
        has_points = opened.project.active_id != self.state.project.active_id
        self.state.edit(opened.project)
        self.messages.report(*opened.notices, *(_doubts(opened) if has_points else ()))
        self.added.emit()

    def _take_reading(self, result: Opened | _Reread | Addition) -> None:
        if isinstance(result, Addition):
            self._take_addition(result)
        elif isinstance(result, _Reread):
            assert self.state.project
            if result.surface_id not in {layer.id for layer in self.state.project.layers}:
                return
            project = self.state.project.selecting(result.surface_id)
            project, notices = reimport(project, result.source, result.cloud)
            self.state.edit(project)
            self.messages.report(*notices, *map(Notice.of_offer, result.cloud.offers))
        elif self.may_replace():
            # A write may have failed during the reading.
            failures = (notice for notice in self.messages.reported if notice.severity != "note")
            self.messages.report(*failures, *result.notices, *_doubts(result))
            self.state.start(result)

    def _take_written(self, written: Written) -> None:
        # What the engine says of the mesh is on screen already; what the file needed is news.
        self.messages.report(*self.messages.reported, *written.file_notices)
        self.exported.emit(written)

    def _announce_if_settled(self) -> None:
        if not self.is_busy:
            self.settled.emit()


def _doubts(opened: Opened) -> Iterator[Notice]:
    source, cloud = opened.project.points.source, opened.project.data.cloud
    if cloud.doubtful and source and not source.is_project:
        offered = {offer.note for offer in cloud.offers}
        if notes := [note for note in cloud.notes if note not in offered]:
            yield Notice("note", " ".join(notes), offers_import=True)
    yield from map(Notice.of_offer, cloud.offers)


def _reread(project: Project, source: Source, report: Report) -> list[_Reread]:
    cloud = reconciled(source.read(report), source.name, project)
    return [_Reread(source, cloud, project.active_id)]


def _export(export: Export, path: Path, at: Path | None, report: Report) -> list[Written]:
    require_destination(path, [*export.project.inputs, *([at] if at else [])])
    if at:
        locations = locations_in(at, export.project)
        surface = knowing_locations(export.surface, at, locations, is_all=True)
        export = replace(export, surface=surface, locations=locations)
    return export.write([path], report)
