"""Starting Qt, and running the window for a person or for one picture."""

from __future__ import annotations

import gc
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEventLoop, QSettings, QTimer
from PySide6.QtGui import QIcon, QOpenGLContext
from PySide6.QtWidgets import QApplication

import engine
from meshfree_gui.loading import for_good
from meshfree_gui.notices import Notice, UsageError, state_folder
from meshfree_gui.project.source import RESOURCES, Source
from meshfree_gui.ui.files import save_picture
from meshfree_gui.ui.preferences import Preferences
from meshfree_gui.ui.supervision import supervised
from meshfree_gui.ui.window import MainWindow
from meshfree_gui.ui.windowing import explaining_failure


def run(source: Source | None, quantities: Sequence[str]) -> int:
    application = start_qt()
    preferences = Preferences(QSettings("Meshfree", "Meshfree"), state_folder() / "recovery")
    with main_window(preferences) as window:
        window.restore_layout()
        if quantities:
            window.views.show_quantities(quantities)
        window.show()
        QTimer.singleShot(0, window, partial(_begin, window, source))
        return application.exec()


def _begin(window: MainWindow, source: Source | None) -> None:
    if window.saving.offer_lost_work():
        return
    if source:
        window.opening.open(source)
    else:
        threading.Thread(target=engine.warm_up, daemon=True).start()


def take_screenshot(source: Source | None, quantities: Sequence[str], path: Path) -> list[Notice]:
    """Save the window once it has settled, and return its warnings."""
    application = start_qt()
    with main_window(Preferences()) as window:
        window.views.show_quantities(quantities)
        session = window.session
        window.show()
        if source:
            loop = QEventLoop()
            session.settled.connect(loop.quit)
            application.lastWindowClosed.connect(loop.quit)
            session.open(source)
            loop.exec()
        if not window.isVisible():
            raise KeyboardInterrupt
        outcomes = [
            *session.messages.problems,
            *(sampled.outcome for sampled in session.results.samples.values()),
        ]
        for notice in outcomes:
            if isinstance(notice, Notice) and notice.severity == "error":
                raise notice.as_error()
        # Each round of layout can ask for another.
        for _ in range(3):
            application.processEvents()
        save_picture(window, path)
        return session.messages.problems


def start_qt() -> QApplication:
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
        application = QApplication.instance() or QApplication(["meshfree"])
    assert isinstance(application, QApplication)
    application.setApplicationName("Meshfree")
    application.setWindowIcon(QIcon(str(RESOURCES / "icon.svg")))
    if not QOpenGLContext().create():
        raise UsageError(
            "This display has no OpenGL, which the views need.",
            "Install your graphics driver, or Mesa (on Debian: libgl1-mesa-dri).",
        )
    return application


@contextmanager
def main_window(preferences: Preferences) -> Iterator[MainWindow]:
    with for_good():
        window = MainWindow(preferences)
    with supervised(window.close_unasked, partial(_report_fault, window)):
        try:
            yield window
        finally:
            window.close_unasked()
            window.join()
            gc.unfreeze()


def _report_fault(window: MainWindow, error: BaseException) -> None:
    notice = Notice.of_error(error)
    # Once only, since showing it may be what fails.
    if notice not in window.session.messages.problems:
        window.session.messages.report(notice)
