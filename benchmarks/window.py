"""How quickly the window starts, and how quickly it follows the radius slider.

    xvfb-run -a python benchmarks/window.py

Exits with status 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace

import numpy as np
from measuring import measure, uniform_problem
from scipy.interpolate import CloughTocher2DInterpolator

import engine
from engine.settings import Recipe
from meshfree_gui.io import Cloud
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.quantities import VIEWS
from meshfree_gui.kinds.views import PREVIEW_RESOLUTION
from meshfree_gui.operations.fitting import FitStore, draft_of, fit_surface
from meshfree_gui.project.layers import Project

EMPTY_WINDOW = """
import os
from PySide6.QtWidgets import QApplication
from pyvistaqt import QtInteractor
application = QApplication([])
plotter = QtInteractor(auto_update=False)
plotter.resize(1440, 860)
plotter.show()
application.processEvents()
plotter.grab()
os._exit(0)
"""
# It ends once a surface is on screen: any, or with FITTED set only that of the fit.
LAUNCH = """
import os
from meshfree_gui.loading import for_good
with for_good():  # as the command does
    from meshfree_gui.cli import main
    from meshfree_gui.scene.scene import Scene
    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QApplication
def leave():
    for window in QApplication.topLevelWidgets():
        window.isVisible() and window.grab()
    os._exit(0)
def show(scene, field, show=Scene.show):
    show(scene, field)
    if field and not (os.environ["FITTED"] and "until the fit" in field.caption):
        QTimer.singleShot(0, leave)
Scene.show = show
main(["--example", "franke", "--screenshot", "unused.png"])
"""
DRAGGED = (
    {"kernel": "wendland:3,1"},
    {"kernel": "multiquadric"},
    {"method": "partition_of_unity", "kernel": "wendland:3,1"},
    {"method": "mls"},
    {"method": "rbf", "kernel": "wendland:3,1"},
)


def seconds_to_run(code: str, **environment: str) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], env=os.environ | environment, check=True)
    return time.perf_counter() - started


def launches() -> list[bool]:
    """Each is the median of its ratios to an empty window that was opened just before."""
    met = []
    for what, fitted in (("sketch", ""), ("fitted surface", "yes")):
        usual, first = [], []
        for _ in range(5):
            empty = seconds_to_run(EMPTY_WINDOW)
            usual.append(seconds_to_run(LAUNCH, FITTED=fitted) / empty)
            with tempfile.TemporaryDirectory() as cache:
                first.append(seconds_to_run(LAUNCH, FITTED=fitted, NUMBA_CACHE_DIR=cache) / empty)
        print(f"To the {what}: {np.median(usual):.1f}×, and with no cache {np.median(first):.1f}×")
        met += [np.median(usual) <= 2, np.median(first) <= 5]
    print(f"An empty pyvistaqt window: {empty:.2f} s")
    return met


def previews() -> list[bool]:
    """The work of one step of a drag, apart from drawing, at radii of 2 to 6 spacings."""
    problem, met = uniform_problem(10_000, 512), []
    peer, _ = measure(CloughTocher2DInterpolator, problem)
    print(f"Clough–Tocher: {peer * 1000:.0f} ms")
    cloud = Cloud(np.column_stack([problem.points, problem.values]))
    project = Project.of("", Dataset(cloud))
    store = FitStore()
    for settings in DRAGGED:
        start = project.with_recipe(Recipe.of(settings | {"radius": 0.02}))
        times, previous = [], fit_surface(start).fit
        for radius in (0.025, 0.02, 0.03, 0.04, 0.06):
            started = time.perf_counter()
            step = project.with_recipe(Recipe.of(settings | {"radius": radius}))
            request = step.request(step.surface)
            request = replace(request, draft=draft_of(request, previous))
            surface = store.surface(step, store.fit(step.active_id, request))
            _ = surface.highlight
            VIEWS["surface"].sample(surface, PREVIEW_RESOLUTION)
            times.append(time.perf_counter() - started)
        print(f"{settings}: {min(times[1:]) / peer:.2f} to {max(times[1:]) / peer:.2f} of that")
        met.append(max(times[1:]) < peer)
    return met


if __name__ == "__main__":
    warnings.simplefilter("ignore", engine.FitWarning)
    engine.warm_up()
    sys.exit(int(not all(previews() + launches())))
