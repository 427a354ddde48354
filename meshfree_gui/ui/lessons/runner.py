"""A lesson's state, and the frames that follow it from the background."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, Signal

from meshfree_gui.jobs.worker import Throttle, Worker
from meshfree_gui.lessons.figures import LessonFrame
from meshfree_gui.lessons.lesson import Lesson, State
from meshfree_gui.notices import Notice, Report, UsageError


class Runner(QObject):
    """During a drag, each job is left to draw its first frame, and then the newest state wins."""

    state_changed = Signal()
    drawn = Signal(LessonFrame)
    failed = Signal(Notice)
    refused = Signal(Notice)
    settled = Signal()

    def __init__(self, lesson: Lesson, parent: QObject) -> None:
        super().__init__(parent)
        self.lesson, self.state = lesson, lesson.start()
        self.frame: LessonFrame | None = None
        self.problem: Notice | None = None
        self.is_catching_up = False
        """Whether the frame is about to be replaced by that of a newer state."""
        self._throttle = Throttle(self._start, lambda: self.is_catching_up)
        self.worker = Worker("lesson", self)
        self.worker.produced.connect(self._take)
        self.worker.failed.connect(self._fail)
        self.worker.busy_changed.connect(self._follow)

    def open(self, lesson: Lesson, state: State) -> None:
        self.lesson, self.frame = lesson, None
        self.set_state(state)

    def set_state(self, state: State, *, is_passing: bool = False) -> None:
        self.state = state
        self.state_changed.emit()
        self._throttle.request(state, is_dragging=is_passing)

    def change(self, name: str, value: Any, is_passing: bool = False) -> None:
        self.set_state(self.lesson.changed(self.state, **{name: value}), is_passing=is_passing)

    def pick(self, row: int) -> None:
        self._edit(lambda state: State(state.values, state.points, row), row)

    def move(self, row: int, place: np.ndarray) -> None:
        self._edit(lambda state: self.lesson.moved(state, row, place), row)

    def add(self, place: np.ndarray) -> None:
        self._edit(lambda state: self.lesson.added(state, place))

    def delete(self, row: int) -> None:
        self._edit(lambda state: self.lesson.deleted(state, row), row)

    def stop(self) -> None:
        self.is_catching_up = False
        self._throttle.drop()
        self.worker.cancel()

    def _edit(self, edit: Callable[[State], State], row: int = 0) -> None:
        if row >= len(self.state.points):  # the picture is of points that have gone
            return
        try:
            self.set_state(edit(self.state), is_passing=True)
        except UsageError as error:
            self.refused.emit(Notice.of_error(error))

    def _start(self, _: State) -> None:
        # Not the step that was held: the state may have gained its points since.
        self.is_catching_up = True
        self.worker.submit(partial(_results, self.lesson, self.state), "Computing")

    def _take(self, result: State | LessonFrame) -> None:
        if isinstance(result, State):
            if not len(self.state.points) and self.lesson.has_same_layout(self.state, result):
                self.state = State(self.state.values, result.points, result.picked)
            return
        self.frame, self.problem = result, None
        self._catch_up()
        self.drawn.emit(result)

    def _fail(self, notice: Notice) -> None:
        self.problem = notice
        self._catch_up()
        self.failed.emit(notice)

    def _catch_up(self) -> None:
        self.is_catching_up = False
        self._throttle.resume()

    def _follow(self, is_busy: bool) -> None:
        if not is_busy:
            self.settled.emit()


def _results(lesson: Lesson, state: State, _: Report) -> Iterator[State | LessonFrame]:
    state = lesson.laid_out(state)
    yield state
    yield from lesson.show(state)
