"""Starting Qt, and running a window for a person or for one picture."""

import ctypes
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import (
    QEvent,
    QEventLoop,
    QLibraryInfo,
    QMessageLogContext,
    QObject,
    QSettings,
    Qt,
    QTimer,
    QtMsgType,
    SignalInstance,
    qInstallMessageHandler,
)
from PySide6.QtGui import QFileOpenEvent, QIcon, QOpenGLContext
from PySide6.QtWidgets import QApplication

import engine
from meshfree_gui.lessons.saving import Saved
from meshfree_gui.loading import for_good
from meshfree_gui.notices import Notice, UsageError, alert_if_windowed, state_folder
from meshfree_gui.project.source import RESOURCES, Source
from meshfree_gui.ui.commands.context import AppContext, Preferences
from meshfree_gui.ui.commands.file import offer_lost_work, open_paths, open_source
from meshfree_gui.ui.lessons.window import LessonWindow
from meshfree_gui.ui.shell.pictures import save_picture
from meshfree_gui.ui.shell.window import ShellWindow
from meshfree_gui.ui.viewing.views import VIEW_COUNTS
from meshfree_gui.ui.widgets import fit_to_screen
from meshfree_gui.ui.window import MainWindow

W = TypeVar("W", bound=ShellWindow)
_HOUSEKEEPING_MILLISECONDS = 500
_GATHERING_MILLISECONDS = 100
_PACKAGES = (
    "On Debian or Ubuntu: apt install libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 "
    "libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 libxkbcommon-x11-0. On Fedora: dnf install "
    "xcb-util-cursor xcb-util-image xcb-util-keysyms xcb-util-renderutil xcb-util-wm "
    "libxkbcommon-x11."
)


def run(source: Source | None, quantities: Sequence[str], *, as_maps: bool = False) -> int:
    preferences = Preferences(QSettings("Meshfree", "Meshfree"), state_folder() / "recovery")
    with running(partial(MainWindow, preferences)) as window:
        window.restore_layout()
        if quantities:
            window.views.show_quantities(quantities)
        if as_maps:
            _open_as_maps(window.context)
        window.show()
        FileOpenEvents(window)
        QTimer.singleShot(0, window, partial(_begin, window.context, source))
        return QApplication.exec()


class FileOpenEvents(QObject):
    """On macOS, a file that is double-clicked or dropped on the icon comes as an event."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._context = window.context
        self._paths: list[Path] = []
        # Each of several files has an event of its own, and they are opened together.
        self._timer = QTimer(self, interval=_GATHERING_MILLISECONDS)
        self._timer.timeout.connect(self._open)
        application = QApplication.instance()
        assert application
        application.installEventFilter(self)
        window.closed.connect(lambda: application.removeEventFilter(self))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not (isinstance(event, QFileOpenEvent) and event.file()):
            return False
        self._paths.append(Path(event.file()))
        self._timer.start()
        return True

    def _open(self) -> None:
        if not QApplication.activeModalWidget():
            self._timer.stop()
            paths, self._paths = sorted(set(self._paths)), []
            open_paths(self._context, paths)


def _open_as_maps(context: AppContext) -> None:
    """For the first project only, and whatever it says of its views."""
    show = partial(context.views.show_maps, [True] * VIEW_COUNTS[-1])
    context.state.opened.connect(show, Qt.ConnectionType.SingleShotConnection)


def _begin(context: AppContext, source: Source | None) -> None:
    if offer_lost_work(context):
        return
    if source:
        open_source(context, source)
    else:
        threading.Thread(target=engine.warm_up, daemon=True).start()


def take_screenshot(
    source: Source | None, quantities: Sequence[str], path: Path, *, as_maps: bool = False
) -> list[Notice]:
    """Save the window once it has settled, and return its warnings."""
    with running(partial(MainWindow, Preferences())) as window:
        session = window.session
        window.views.show_quantities(quantities)
        if as_maps:
            _open_as_maps(window.context)
        window.show()
        if source:
            session.open(source)
            _wait_for(session.settled)
        drawn = (sampled.outcome for sampled in session.results.samples.values())
        _photograph(window, drawn, path)
        return session.messages.problems


def run_lesson(saved: Saved | None, screenshot: Path | None, *, presents: bool) -> int:
    """The lesson window by itself, for a person or for one picture."""
    with running(LessonWindow) as window:
        context = window.context
        window.show()
        context.set_presenting(presents)
        if saved:
            context.restore(saved)
        if screenshot is None:
            fit_to_screen(window)
            return QApplication.exec()
        if saved:
            _wait_for(context.runner.settled)
        _photograph(window, [context.runner.problem], screenshot)
        return 0


def _wait_for(signal: SignalInstance) -> None:
    """Or for the last window to close."""
    loop = QEventLoop()
    signal.connect(loop.quit)
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    application.lastWindowClosed.connect(loop.quit)
    loop.exec()


def _photograph(window: ShellWindow, outcomes: Iterable[object], path: Path) -> None:
    """Unless the banner or one of these outcomes is an error, which is raised instead."""
    if not window.isVisible():
        raise KeyboardInterrupt
    for notice in (*window.context.messages.problems, *outcomes):
        if isinstance(notice, Notice) and notice.severity == "error":
            raise notice.as_error()
    for _ in range(3):  # each round of layout can ask for another
        QApplication.processEvents()
    save_picture(window, path)


@contextmanager
def running(make: Callable[[], W]) -> Iterator[W]:
    """Start Qt and make a window. It shows what any slot raises, and Ctrl+C closes it."""
    start_qt()
    with for_good():
        window = make()

    def interrupt() -> None:
        if dialog := QApplication.activeModalWidget():
            dialog.close()
        window.close_unasked()

    def report(error: BaseException) -> None:
        notice = Notice.of_error(error)
        # Once only, since showing it may be what fails.
        if notice not in window.context.messages.problems:
            window.context.report(notice)

    # Python collects garbage on whichever thread happens to allocate, and a widget destroyed on a
    # worker crashes. The timer also wakes Python, so that Ctrl+C is heard.
    gc.disable()
    timer = QTimer(interval=_HOUSEKEEPING_MILLISECONDS)
    timer.timeout.connect(_collect_garbage)
    timer.start()
    handlers = {
        number: signal.signal(number, lambda *_: QTimer.singleShot(0, interrupt))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    hook, sys.excepthook = sys.excepthook, lambda _, error, __: report(error)
    try:
        yield window
    finally:
        window.close_unasked()
        window.join()
        sys.excepthook = hook
        for number, handler in handlers.items():
            signal.signal(number, handler)
        timer.stop()
        gc.unfreeze()
        gc.enable()


def _collect_garbage() -> None:
    """Collect the oldest generation that is due, as Python itself would."""
    counts = zip(gc.get_count(), gc.get_threshold(), strict=True)
    due = [generation for generation, (count, limit) in enumerate(counts) if count > limit]
    if due:
        gc.collect(due[-1])


def start_qt() -> None:
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if platform.startswith(("offscreen", "minimal")):
        raise UsageError(
            f"The views cannot be drawn with QT_QPA_PLATFORM={platform}.",
            "Unset it, and where there is no screen run the command under xvfb-run.",
        )
    if sys.platform == "linux" and not has_display and not platform:
        raise UsageError(
            "There is no display to open the window on.",
            "Run the command under xvfb-run, or use “meshfree fit”, which needs none.",
        )
    with explaining_failure():
        # macOS also sends events for files on the command line, which Qt drops if it knows them.
        files = filter(os.path.exists, sys.orig_argv[1:] if sys.platform == "darwin" else ())
        application = QApplication.instance() or QApplication(["meshfree", *files])
    assert isinstance(application, QApplication)
    application.setApplicationName("Meshfree")
    application.setWindowIcon(QIcon(str(RESOURCES / "icon.svg")))
    if not QOpenGLContext().create():
        raise UsageError(
            "This display has no OpenGL, which the views need.",
            "Install your graphics driver, or Mesa (on Debian: libgl1-mesa-dri).",
        )


@contextmanager
def explaining_failure() -> Iterator[None]:
    """Qt aborts if it cannot start. Nothing can be raised through that, so explain and exit."""
    held: list[str] = []

    def hear(kind: QtMsgType, context: QMessageLogContext, message: str) -> None:
        if kind == QtMsgType.QtFatalMsg:
            why = why_no_window()
            print(f"meshfree: error: {why}", file=sys.stderr, flush=True)
            alert_if_windowed(why)
            os._exit(2)
        held.append(message)

    previous = qInstallMessageHandler(hear)
    try:
        yield
    finally:
        qInstallMessageHandler(previous)
        for message in held:
            print(message, file=sys.stderr)


def why_no_window() -> str:
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if platform and not platform.startswith("xcb"):
        return f"Qt cannot start with QT_QPA_PLATFORM={platform}. Unset it."
    plugins = Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath))
    try:
        if sys.platform == "linux":
            ctypes.CDLL(str(plugins / "platforms" / "libqxcb.so"))
    except OSError as error:
        library = str(error).partition(":")[0]
        return f"The window needs {library}, which cannot be loaded. {_PACKAGES}"
    return (
        "Qt cannot reach the display. Check DISPLAY, run the command under xvfb-run, "
        "or use “meshfree fit”, which needs none."
    )
