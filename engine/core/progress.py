"""Long work in pieces: spread over the cores, reported, and open to cancelling.

The compiled loops are serial and release the GIL, and a thread pool runs them side by side. Unlike
numba's own parallel layer, that is safe to enter from several threads and compiles quickly.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
Watcher = Callable[[str, float], None]

POLL_SECONDS = 0.05
_MANY_POINTS = 200_000
_MAX_ABANDONED = 2  # so that one long call, once cancelled, does not hold up the next
_WORKER = "engine-worker"
_NOTHING_YET = ("Working", 0.0)
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_latest: ContextVar[tuple[str, float]] = ContextVar("latest", default=_NOTHING_YET)
_abandoned: set[Future[Any]] = set()  # library calls that were cancelled, and still run

Listener = Callable[["Convergence"], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)

_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_holders = 0  # the limit is the whole process's, so the last to leave lifts it


class Cancelled(Exception):
    """Raise this from a watcher to stop the work."""


@contextmanager
def watch(watcher: Watcher | None) -> Iterator[None]:
    """Have `watcher(stage, fraction)` called, on this thread, during the engine's long work."""
    token, latest = _watcher.set(watcher), _latest.set(_NOTHING_YET)
    try:
        yield
    finally:
        _watcher.reset(token)
        _latest.reset(latest)


def report(stage: str, fraction: float) -> None:
    if watcher := _watcher.get():
        _latest.set((stage, fraction))
        watcher(stage, fraction)


def poll() -> None:
    """Give the watcher a chance to cancel, where there is no progress to tell."""
    report(*_latest.get())


@contextmanager
def step(stage: str, done: int, total: int) -> Iterator[None]:
    """Report all the work inside as one of the `total` steps of `stage`."""
    report(stage, done / total)
    outer = _watcher.get()
    with watch(outer and (lambda _stage, _fraction: outer(stage, done / total))):
        yield


@contextmanager
def unreported() -> Iterator[None]:
    """The work inside can be cancelled, but leaves the stage and the fraction as they are."""
    outer, latest = _watcher.get(), _latest.get()
    with watch(outer and (lambda _stage, _fraction: outer(*latest))):
        yield


def in_turn(stage: str, count: int, size: int) -> Iterator[slice]:
    """Slices of `range(count)`, for work that BLAS already spreads over the cores."""
    for piece in _slices(count, size):
        report(stage, piece.start / max(count, 1))
        yield piece


def in_parallel(stage: str, work: Callable[[slice], T], count: int, size: int) -> list[T]:
    """`work` on slices of `range(count)`, in order. There is always at least one slice."""
    if count <= size or in_worker():
        return [work(piece) for piece in in_turn(stage, count, size)]
    pool = _pool(os.getpid())
    futures = [pool.submit(work, piece) for piece in _slices(count, size)]
    try:
        return [_await(future, stage, done / len(futures)) for done, future in enumerate(futures)]
    finally:
        for future in futures:
            future.cancel()


def in_worker() -> bool:
    """Whether this is one of the threads of `in_parallel`."""
    return threading.current_thread().name.startswith(_WORKER)


def in_one_piece(stage: str, work: Callable[[], T]) -> T:
    """Run a library call that cannot be split. Cancelling leaves it to finish unheard.

    Such calls keep their cores and their memory, so watched work waits while there are several.
    """
    report(stage, 0.0)
    while _watcher.get() and len(running := _abandoned.copy()) >= _MAX_ABANDONED:
        wait(running, POLL_SECONDS, FIRST_COMPLETED)
        report(stage, 0.0)
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        return _await(future, stage, 0.0)
    finally:
        if not future.done():
            _abandoned.add(future)
            future.add_done_callback(_abandoned.discard)


def aside(work: Callable[[], T], count: int) -> T:
    """One call that sorts `count` points. Among many it is open to cancelling, and has no stage."""
    if count < _MANY_POINTS or not _watcher.get():
        return work()
    with unreported():
        return in_one_piece("", work)


def _slices(count: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]


def _await(future: Future[T], stage: str, fraction: float) -> T:
    report(stage, fraction)
    while not wait([future], POLL_SECONDS).done:
        report(stage, fraction)
    return future.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, _WORKER)  # type: ignore[attr-defined]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandoned.clear)


@dataclass(frozen=True)
class Convergence:
    """The history of one solve by iteration."""

    solver: str
    residuals: tuple[float, ...]  # relative, in the 2-norm: at the start, then after each iteration
    tolerance: float  # the residual at which the solve stops

    @property
    def iterations(self) -> int:
        return len(self.residuals) - 1

    @property
    def converged(self) -> bool:
        return self.residuals[-1] <= self.tolerance


@contextmanager
def watch_convergence(listener: Listener | None) -> Iterator[None]:
    """Have `listener` called, on this thread, with the history so far after each iteration.

    It may raise `Cancelled`. If a fit solves more than once, each history starts afresh.
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(convergence: Convergence) -> None:
    if listener := _listener.get():
        listener(convergence)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread while the engine's own threads share the work.

    After every call, BLAS's idle threads spin for a while. NumPy and SciPy each bring a set, and
    with many small calls the three sets fight for the cores, at up to ten times the cost.
    """
    global _blas_holders
    with _blas_lock:
        if _blas_holders == 0:
            _blas_limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _blas_holders += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_holders -= 1
            if _blas_holders == 0:
                _blas_limit.close()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
