import gc
import threading
import warnings

import pytest
from PySide6.QtCore import QEvent, QSettings, Qt
from PySide6.QtWidgets import QApplication

import engine
from engine.core.progress import report
from meshfree_gui.ui.commands.context import Preferences
from meshfree_gui.ui.window import MainWindow
from tests.meshfree_gui.ui.user import User


@pytest.fixture
def store(tmp_path):
    return QSettings(str(tmp_path / "settings.ini"), QSettings.Format.IniFormat)


@pytest.fixture
def window(qtbot, store, tmp_path_factory):
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    warnings.simplefilter("ignore", engine.FitWarning)
    gc.disable()  # as the application does, so that no worker destroys a widget
    window = MainWindow(Preferences(store, tmp_path_factory.mktemp("recovery")))
    window.resize(1180, 700)
    with qtbot.waitExposed(window, timeout=60_000):
        window.show()
    yield window
    window.close_unasked()
    window.join()
    window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.enable()
    gc.collect()


@pytest.fixture
def user(window, qtbot):
    return User(window, qtbot)


class Gate:
    """While shut, holds every call at its door, reporting progress as long work does."""

    def __init__(self):
        self.reached = threading.Event()
        self.cancelled = threading.Event()
        self.heeds_cancel = True
        self._open = threading.Event()
        self._open.set()

    def shut(self):
        self.reached.clear()
        self._open.clear()

    def open(self):
        self._open.set()

    def guard(self, work):
        def guarded(*arguments, **keywords):
            self.reached.set()
            try:
                while not self._open.wait(0.01):
                    if self.heeds_cancel:
                        report("Held", 0.5)
            except engine.Cancelled:
                self.cancelled.set()
                raise
            return work(*arguments, **keywords)

        return guarded


@pytest.fixture
def gates(window):
    """Makes gates, which are opened before the window is closed."""
    made = []

    def make():
        made.append(Gate())
        return made[-1]

    yield make
    for gate in made:
        gate.open()


@pytest.fixture
def gate(gates):
    return gates()


@pytest.fixture
def fit_gate(gate, monkeypatch):
    monkeypatch.setattr(engine, "fit", gate.guard(engine.fit))
    return gate
