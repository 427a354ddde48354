"""How long the user can be kept waiting: by a held event loop, or by a cancel that goes unheard.

    xvfb-run -a python benchmarks/waiting.py

Exits with status 1 if a target is missed.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from measuring import uniform_problem
from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer

import engine
from meshfree_gui.project.source import Source
from meshfree_gui.ui.application import running
from meshfree_gui.ui.commands.context import Preferences
from meshfree_gui.ui.window import MainWindow

MOST_HELD, MOST_UNHEARD = 0.05, 0.5
SPLINE = {"method": "rbf", "kernel": "thin_plate_spline"}
COMPACT = {"method": "rbf", "kernel": "wendland:3,1"}
CANCELLED = {
    "auto": (1_000_000, {}),
    "partition_of_unity": (1_000_000, {"method": "partition_of_unity"}),
    "mls": (1_000_000, {"method": "mls"}),
    "multilevel": (100_000, {"method": "multilevel"}),
    "least_squares": (100_000, {"method": "least_squares"}),
    "greedy": (10_000, {"method": "greedy"}),
    "direct, dense": (8000, SPLINE | {"solver": "direct"}),
    "direct, sparse": (100_000, COMPACT | {"radius": 0.01, "solver": "direct"}),
    "faul_powell": (100_000, SPLINE | {"solver": "faul_powell"}),
    "schwarz": (100_000, SPLINE | {"solver": "schwarz"}),
    "gmres": (100_000, SPLINE | {"solver": "gmres"}),
    "conjugate_gradients": (
        100_000,
        COMPACT | {"radius": 0.01, "smoothing": 0.01, "solver": "conjugate_gradients"},
    ),
    "flat limit": (100, {"method": "rbf", "kernel": "gaussian", "radius": 10_000}),
}


def longest_unheard(count: int, settings: dict) -> float:
    """The longest time between two chances to cancel, through a fit and a grid."""
    problem = uniform_problem(count, 512)
    moments = [time.perf_counter()]
    with engine.watch(lambda *_: moments.append(time.perf_counter())):
        engine.fit(problem.points, problem.values, **settings)(problem.grid)
    return float(np.diff([*moments, time.perf_counter()]).max())


class Pulse(QObject):
    """Times the gaps between the ticks of a quick timer, less what is spent on drawing."""

    def __init__(self, window: QObject) -> None:
        super().__init__()
        self.longest, self._last = 0.0, time.perf_counter()
        self._timer = QTimer(self, interval=2, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        window.installEventFilter(self)

    def _tick(self) -> None:
        now = time.perf_counter()
        self.longest, self._last = max(self.longest, now - self._last), now

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.UpdateRequest:
            return False
        started = time.perf_counter()
        watched.event(event)
        self._last += time.perf_counter() - started
        return True


def pause(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def held_loop(folder: Path) -> list[bool]:
    for count in (10_000, 1_000_000):
        problem = uniform_problem(count, 2)
        np.save(folder / f"{count}.npy", np.column_stack([problem.points, problem.values]))
    with running(partial(MainWindow, Preferences())) as window:
        session, slider = window.session, window.fit_panel.radius.slider
        window.show()
        pause(500)
        pulse = Pulse(window)

        def drag() -> None:
            slider.setSliderDown(True)
            for _ in range(20):
                slider.setValue(slider.value() + 1)
                pause(30)
            slider.setSliderDown(False)

        acts: dict[str, Callable[[], object]] = {
            "Opening 10,000 points": partial(session.open, Source((folder / "10000.npy",))),
            "Choosing a kernel": partial(session.state.change_settings, kernel="wendland:3,1"),
            "Dragging the radius": drag,
            "Picking a point": partial(session.state.pick, 7),
            "Opening 1,000,000 points": partial(session.open, Source((folder / "1000000.npy",))),
            "Opening a second view": partial(window.views.set_count, 2),
        }
        met = []
        for name, act in acts.items():
            pulse.longest = 0.0
            act()
            pause(50)
            while session.is_busy:
                pause(50)
            print(f"{name}: held for {pulse.longest * 1000:.0f} ms", flush=True)
            met.append(pulse.longest <= MOST_HELD)
    return met


def main() -> int:
    warnings.simplefilter("ignore", engine.FitWarning)
    engine.warm_up()
    with tempfile.TemporaryDirectory() as folder:
        met = held_loop(Path(folder))
    for name, (count, settings) in CANCELLED.items():
        seconds = longest_unheard(count, settings)
        print(f"{name}, {count:,} points: cancel is heard within {seconds:.2f} s", flush=True)
        met.append(seconds <= MOST_UNHEARD)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
