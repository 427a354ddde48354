"""Background threads: one in which the newest job wins, and one that writes every file."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

import engine
from meshfree_gui.notices import Notice, Report

Job = Callable[[Report], Iterable[object] | None]
"""Runs in the background and yields its results, if it has any, as they come."""
_T = TypeVar("_T")
_RETRY_MILLISECONDS = 50


class Worker(QObject):
    """Every signal is emitted on the window's thread, and only for the newest job."""

    submitted = Signal()
    produced = Signal(object)
    failed = Signal(Notice)
    busy_changed = Signal(bool)
    _posted = Signal(int, object)

    def __init__(self, name: str, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.is_busy = False
        self.progress = ("", 0.0)
        self.must_wait: Callable[[], bool] = lambda: False
        """While this holds, results are kept back and the worker stays busy."""
        self._inbox: deque[tuple[int, Callable[[], None]]] = deque()
        self._retry = QTimer(self, singleShot=True, interval=_RETRY_MILLISECONDS)
        self._retry.timeout.connect(self._deliver)
        self._newest = 0
        self._is_closed = False
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix=name)
        self._posted.connect(self._receive, Qt.ConnectionType.QueuedConnection)

    def submit(self, job: Job, stage: str) -> None:
        """Start `job` in place of whatever is running."""
        if self._is_closed:
            return
        self._newest += 1
        self.progress = (stage, 0.0)
        self._thread.submit(self._run, self._newest, job)
        self._set_busy(True)
        self.submitted.emit()

    def cancel(self) -> None:
        self._newest += 1
        self._set_busy(False)

    def close(self) -> None:
        """Cancel for good. The thread ends when its job next reports progress."""
        self._is_closed = True
        self.cancel()
        self._thread.shutdown(wait=False, cancel_futures=True)

    def join(self) -> None:
        """Wait for the thread of a closed worker."""
        self._thread.shutdown(wait=True)

    def _set_busy(self, is_busy: bool) -> None:
        if is_busy != self.is_busy:
            self.is_busy = is_busy
            self.busy_changed.emit(is_busy)

    def _receive(self, number: int, announce: Callable[[], None]) -> None:
        self._inbox.append((number, announce))
        self._deliver()

    def _deliver(self) -> None:
        while self._inbox:
            # Checked here, since a newer job may have started while this was in Qt's queue.
            is_wanted = self._inbox[0][0] == self._newest
            if is_wanted and self.must_wait():
                self._retry.start()
                return
            _, announce = self._inbox.popleft()
            if is_wanted:
                announce()

    def _stop_if_stale(self, number: int) -> None:
        if number != self._newest:
            raise engine.Cancelled

    def _report(self, number: int, stage: str, fraction: float) -> None:
        self._stop_if_stale(number)
        self.progress = (stage, float(fraction))

    def _run(self, number: int, job: Job) -> None:
        def post(announce: Callable[..., None], *arguments: object) -> None:
            if number == self._newest:
                self._posted.emit(number, partial(announce, *arguments))

        report = partial(self._report, number)
        try:
            self._stop_if_stale(number)
            with engine.watch(report):
                for result in job(report) or ():
                    post(self.produced.emit, result)
                    self._stop_if_stale(number)
        except engine.Cancelled:
            return
        except Exception as error:
            post(self.failed.emit, Notice.of_error(error))
        post(self._set_busy, False)


class Writer(Worker):
    """Writes files in turn. Each write ends in `produced` or `failed`, even if it is cancelled."""

    _ended = Signal(object)

    def __init__(self, name: str, parent: QObject | None = None) -> None:
        super().__init__(name, parent)
        self.paths: list[Path] = []
        """The files that are still to be written, in order."""
        self.failures = 0
        self._ended.connect(self._end, Qt.ConnectionType.QueuedConnection)

    def write(self, job: Job, path: Path, stage: str) -> None:
        """Start `job` after those that are running."""
        if not self._is_closed:
            self.paths.append(path)
            self._thread.submit(self._write, self._newest, job, path, stage)
            self._set_busy(True)

    def cancel(self) -> None:
        """It stays busy, as only the thread can tell whether this came in time."""
        self._newest += 1

    def _write(self, number: int, job: Job, path: Path, stage: str) -> None:
        report = partial(self._report, number)
        try:
            report(stage, 0.0)
            with engine.watch(report):
                self._ended.emit(list(job(report) or ()))
        except engine.Cancelled:
            self._ended.emit(not_written(path))
        except Exception as error:
            self._ended.emit(Notice.of_error(error))

    def _end(self, outcome: list[object] | Notice) -> None:
        if self._is_closed:
            return
        del self.paths[0]
        if isinstance(outcome, Notice):
            self.failures += 1
            self.failed.emit(outcome)
        else:
            for result in outcome:
                self.produced.emit(result)
        self._set_busy(bool(self.paths))


class Throttle(Generic[_T]):
    """Paces a drag: if each of its steps cancelled the last, none would ever be seen.

    While `is_waiting` for the first picture of one step, only the newest of the next is kept.
    """

    def __init__(self, start: Callable[[_T], None], is_waiting: Callable[[], bool]) -> None:
        self._start, self._is_waiting = start, is_waiting
        self._held: _T | None = None

    def request(self, step: _T, *, is_dragging: bool = False) -> None:
        self._held = step
        if not (is_dragging and self._is_waiting()):
            self.flush()

    def resume(self) -> None:
        """Call this when a result has come."""
        if not self._is_waiting():
            self.flush()

    def flush(self) -> bool:
        """Start the step that is held, and return whether there was one."""
        step, self._held = self._held, None
        if step is not None:
            self._start(step)
        return step is not None

    def drop(self) -> None:
        self._held = None


def not_written(path: Path) -> Notice:
    return Notice("warning", f"Cancelled, so “{path.name}” was not written.")
