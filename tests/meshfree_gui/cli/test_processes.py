"""What only a process of its own can show: its imports, its exit and its standard error."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from meshfree_gui.project.source import EXAMPLES

FRANKE = str(EXAMPLES["franke"].path)

WITHOUT_A_WINDOW = f"""
import contextlib, sys
from meshfree_gui.cli import main
assert main(["fit", {FRANKE!r}, "-o", "a.ply", "-o", "a.html", "--resolution", "16"]) == 0
assert main(["info", {FRANKE!r}]) == 0
with contextlib.suppress(SystemExit):
    main(["--help"])
heavy = ("PySide6", "pyqtgraph", "pyvista", "vtkmodules.vtkRendering")
assert not [name for name in sys.modules if name.startswith(heavy)]
assert main([{FRANKE!r}]) == 2
"""

CLOSED_DURING_A_FIT = """
import os, signal, sys, time
import engine
from engine.core.progress import report
from meshfree_gui.cli import main

def endless_fit(*arguments, **keywords):
    os.kill(os.getpid(), signal.SIGINT)  # which closes the window
    while True:
        report("Fitting", 0.5)
        time.sleep(0.01)

engine.fit = endless_fit
sys.exit(main(["--example", "hills"]))
"""


@pytest.fixture
def python(tmp_path):
    def run(*arguments, without=()):
        environment = {name: value for name, value in os.environ.items() if name not in without}
        environment["XDG_CONFIG_HOME"] = str(tmp_path / "settings")
        environment["XDG_STATE_HOME"] = str(tmp_path / "state")
        environment["PYTHONPATH"] = str(Path(__file__).parents[3])  # this checkout's code
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600
        )

    return run


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
@pytest.mark.slow
def test_fit_info_and_help_need_neither_a_display_nor_qt(python):
    result = python(
        "-c", WITHOUT_A_WINDOW, without=("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    )
    assert result.returncode == 0, result.stderr
    assert "xvfb-run" in result.stderr


@pytest.mark.window
def test_a_screenshot_shows_the_views_asked_for(python, tmp_path):
    options = ["--screenshot", "shot.png", "--show", "surface", "--show", "power"]
    result = python("-m", "meshfree_gui", FRANKE, *options, "--method", "mls")
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in result.stderr
    picture = np.asarray(Image.open(tmp_path / "shot.png").convert("RGB"), dtype=int)
    for half in np.array_split(picture, 2, axis=1):
        assert (np.ptp(half, axis=2) > 60).mean() > 0.03
    assert not (tmp_path / "settings" / "Meshfree").exists()


@pytest.mark.window
def test_a_screenshot_of_a_failed_fit_is_an_error(python, tmp_path):
    result = python("-m", "meshfree_gui", FRANKE, "--screenshot", "shot.png", "--degree", "12")
    assert result.returncode == 2
    assert "degree" in result.stderr.lower()
    assert not (tmp_path / "shot.png").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs XDG to keep off the real settings")
@pytest.mark.window
def test_closing_during_a_fit_exits_cleanly(python):
    result = python("-c", CLOSED_DURING_A_FIT)
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in result.stderr
    assert "QThread" not in result.stderr


IN_A_WINDOW = """
import os, sys
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from meshfree_gui.cli import main
from meshfree_gui.ui.window import MainWindow

def show(window, show=MainWindow.show):
    show(window)
    timer = QTimer(window, interval=50)
    timer.timeout.connect(lambda: act(window, window.session))
    timer.start()

MainWindow.show = show
{}
sys.exit(main(sys.argv[1:]))
"""

FAULT_THEN_CRASH = """
def act(window, session):
    if window.context.file.recovery.path.exists():
        os._exit(9)
    if session.results.current_fit and not window.context.file.is_unsaved:
        if not window.banner.rows:
            raise LookupError("a planted bug")
        print(window.banner.rows[0].text.text(), flush=True)
        session.state.change_settings(radius=0.375)
"""

RECOVER = """
def act(window, session):
    if box := QApplication.activeModalWidget():
        box.defaultButton().click()
    elif session.state.project and window.isVisible():
        print(session.state.project.surface.recipe.radius)
        window.close_unasked()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs XDG to keep off the real settings")
@pytest.mark.window
def test_a_bug_is_shown_and_logged_and_work_outlives_a_crash(python, tmp_path):
    crashed = python("-c", IN_A_WINDOW.format(FAULT_THEN_CRASH), FRANKE, "--method", "shepard")
    log = tmp_path / "state" / "Meshfree" / "meshfree.log"
    assert crashed.returncode == 9, crashed.stderr
    assert "a planted bug" in crashed.stdout
    assert str(log) in crashed.stdout
    assert "Traceback" in log.read_text()
    assert python("-c", IN_A_WINDOW.format(RECOVER)).stdout == "0.375\n"
