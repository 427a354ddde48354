"""The open project on disk: the file that it is saved in, and a copy against a crash."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer, Signal

from meshfree_gui.io.errors import explained
from meshfree_gui.jobs.session import Session
from meshfree_gui.jobs.worker import Worker
from meshfree_gui.notices import Notice, Report, ignore_progress
from meshfree_gui.operations.exporting import require_destination, require_format
from meshfree_gui.project.codec import PROJECT_FORMATS, save_project
from meshfree_gui.project.layers import PointLayer, Project
from meshfree_gui.project.source import PROJECT_EXTENSION, RESOURCES, Source

_DELAYS = (1_000, 30_000)  # milliseconds
_POINTS_PER_MILLISECOND = 200  # so that a large cloud does not keep the disk busy


class ProjectFile(QObject):
    """Where the open project is saved, and whether it is. Until then, a copy is kept."""

    changed = Signal()
    used = Signal(Path)
    """A file of the user's own has been opened or saved."""
    saved = Signal(Path)

    def __init__(
        self, session: Session, recovery_folder: Path | None, snapshot: Callable[[], Project]
    ) -> None:
        super().__init__(session)
        self.path: Path | None = None
        self.recovery = Recovery(recovery_folder, self._with_choices, self)
        self._session, self._state, self._snapshot = session, session.state, snapshot
        self._saved: Project | None = None
        self._copied: Project | None = None
        self._let_go: Project | None = None
        """The work that the user agreed to lose to what is being read."""
        session.reader.submitted.connect(self._take_consent)
        session.saver.produced.connect(self._take_saved)
        session.state.opened.connect(self._take_opened)
        session.state.changed.connect(self._follow)
        self.recovery.worker.failed.connect(self._warn_of_no_copy)

    @property
    def name(self) -> str:
        assert self._state.project
        return self.path.name if self.path else self._state.project.name

    @property
    def destination(self) -> Path | None:
        """Where Save writes: the project's path, once the saves that are running have ended."""
        return next(reversed(self._session.saver.paths), self.path)

    @property
    def is_unsaved(self) -> bool:
        return self._differs_from(self._saved)

    @property
    def has_new_work(self) -> bool:
        """Unsaved, and done since the last read began."""
        return self.is_unsaved and self._differs_from(self._let_go)

    def save(self, path: Path) -> None:
        self._let_go = None
        self._session.messages.report()
        job = partial(_save, self._snapshot(), self._with_choices(), path)
        self._session.saver.write(job, path, f"Saving {path.name}")

    def _with_choices(self) -> Project:
        return self._session.results.store.with_choices(self._snapshot())

    def _differs_from(self, other: Project | None) -> bool:
        project = self._state.project
        return project is not None and not (other and project.has_same_work(other))

    def _take_consent(self) -> None:
        self._let_go = self._state.project

    def _take_opened(self) -> None:
        project = self._state.project
        assert project
        self._saved, self._let_go, self.path = project, None, None
        source = project.points.source or Source()
        if self.recovery.path and self.recovery.path.parent in (p.parent for p in source.paths):
            self._copied, self._saved = project, None
            self.recovery.take_over(source.paths[0])
        elif len(source.paths) == 1 and not source.paths[0].is_relative_to(RESOURCES):
            self.path = source.paths[0].absolute() if source.is_project else None
            self.used.emit(source.paths[0])
        self._follow()

    def _take_saved(self, saved: tuple[Project, Path]) -> None:
        self._saved, self.path = saved
        self.used.emit(self.path)
        self.saved.emit(self.path)
        self._follow()

    def _follow(self) -> None:
        project = self._state.project
        assert project
        if not self.is_unsaved:
            self._copied = None
            self.recovery.forget()
        elif self._differs_from(self._copied):
            self._copied = project
            self.recovery.keep(
                sum(len(each.data.cloud.points) for each in project.layers_of(PointLayer))
            )
        self.changed.emit()

    def _warn_of_no_copy(self, notice: Notice) -> None:
        cause = f"No copy of your work can be kept against a crash. {notice.cause}"
        self._session.messages.add(Notice("warning", cause, "Save it as a project"))


def _save(
    project: Project, written: Project, path: Path, report: Report
) -> Iterator[tuple[Project, Path]]:
    """What is `written` also holds what Auto chose, which is no edit of the project."""
    require_format(path, PROJECT_FORMATS)
    require_destination(path, project.data_files)
    save_project(written, path, report)
    yield project, path


@dataclass(frozen=True)
class LostWork:
    path: Path
    name: str
    time: datetime

    def discard(self) -> None:
        _remove(self.path)


class Recovery(QObject):
    """A copy of unsaved work that outlives a crash. Without a folder it keeps nothing.

    A lock tells the copy of a running window from one that is lost.
    """

    def __init__(
        self, folder: Path | None, snapshot: Callable[[], Project], parent: QObject
    ) -> None:
        super().__init__(parent)
        self.worker = Worker("recover", self)
        self.path = folder and folder / f"{secrets.token_hex(8)}{PROJECT_EXTENSION}"
        self._snapshot = snapshot
        self._lock = self.path and _lock_of(self.path)
        self._is_due = False
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._write)
        self.worker.busy_changed.connect(self._schedule)
        self._delay = _DELAYS[0]

    def lost_work(self) -> list[LostWork]:
        """Newest first."""
        found = []
        for path in self.path.parent.glob(f"[!.]*{PROJECT_EXTENSION}") if self.path else ():
            lock = _lock_of(path)
            if path != self.path and lock.tryLock(0):
                lock.unlock()
                with suppress(OSError):
                    name = path.with_suffix(".name").read_text("utf-8", "replace")
                    found.append(LostWork(path, name, datetime.fromtimestamp(path.stat().st_mtime)))
        return sorted(found, key=lambda work: work.time, reverse=True)

    def keep(self, point_count: int) -> None:
        """Write a copy soon."""
        self._delay = min(max(point_count // _POINTS_PER_MILLISECOND, _DELAYS[0]), _DELAYS[1])
        self._is_due = True
        self._schedule()

    def take_over(self, lost: Path) -> None:
        """Make recovered work this window's copy, with no moment at which there is none."""
        assert self.path
        self._hold_lock()
        self.worker.submit(partial(_move, lost, self.path), "Keeping a copy")

    def forget(self) -> None:
        self._is_due = False
        self._timer.stop()
        if self.path and self._lock and self._lock.isLocked():
            # On the worker's thread, so that it follows any write that is under way.
            self.worker.submit(partial(_remove, self.path), "Removing the copy")

    def close(self, *, keeping: bool) -> None:
        self._timer.stop()
        self.worker.close()
        self.worker.join()
        if self.path and keeping:
            self._hold_lock()
            _write(self._snapshot(), self.path, ignore_progress)
        elif self.path:
            _remove(self.path)
        if self._lock:
            self._lock.unlock()
        self.path = None

    def _schedule(self) -> None:
        # Never restarted, or steady editing would put the copy off for ever.
        if self.path and self._is_due and not (self._timer.isActive() or self.worker.is_busy):
            self._timer.start(self._delay)

    def _hold_lock(self) -> None:
        assert self.path
        with suppress(OSError):  # the write will report it
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if self._lock and not self._lock.isLocked():
            self._lock.tryLock(0)

    def _write(self) -> None:
        assert self.path
        self._is_due = False
        self._hold_lock()
        self.worker.submit(partial(_write, self._snapshot(), self.path), "Keeping a copy")


def _lock_of(path: Path) -> QLockFile:
    lock = QLockFile(str(path.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale only when its process is gone
    return lock


def _write(project: Project, path: Path, report: Report) -> None:
    with explained(path, "written"):
        path.with_suffix(".name").write_text(project.name, "utf-8", "replace")
    save_project(project, path, report)


def _move(old: Path, new: Path, report: Report) -> None:
    with explained(new, "written"):
        new.with_suffix(".name").write_bytes(old.with_suffix(".name").read_bytes())
        old.replace(new)
    _remove(old)


def _remove(path: Path, report: Report = ignore_progress) -> None:
    for each in (path, path.with_suffix(".name")):
        with suppress(OSError):
            each.unlink()
