"""What a lesson is: its controls, how its state changes, and results that fill in one by one."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

import engine
from engine.core.arrays import significant
from engine.core.progress import step
from meshfree_gui.lessons.figures import LessonFrame
from meshfree_gui.notices import UsageError
from meshfree_gui.project.source import RESOURCES
from meshfree_gui.synthetic.data import FUNCTIONS, LAYOUTS
from meshfree_gui.synthetic.formula import Formula

Values = Mapping[str, Any]
_POSITIONS = 200


@dataclass(frozen=True, eq=False)
class Control:
    name: str
    title: str
    default: Any
    _: KW_ONLY
    places: bool = False
    """A change lays the points out afresh."""
    when: Callable[[Values], bool] = lambda _: True
    """Whether it applies, given the values of all the controls."""

    def allows(self, value: object) -> bool:
        return isinstance(value, str)


@dataclass(frozen=True, eq=False)
class Choice(Control):
    options: Mapping[str, str]
    """The title of each value."""

    def allows(self, value: object) -> bool:
        return isinstance(value, str) and value in self.options


@dataclass(frozen=True, eq=False)
class Function(Control):
    """The name of a known function, or a typed formula. `truth` evaluates either."""


@dataclass(frozen=True, eq=False)
class Slider(Control):
    """It takes whole numbers if its ends are whole."""

    low: float
    high: float
    logarithmic: bool = False

    @property
    def is_whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

    @property
    def positions(self) -> list[float]:
        """Its values from left to right."""
        if self.is_whole:
            return list(range(int(self.low), int(self.high) + 1))
        spread = np.geomspace if self.logarithmic else np.linspace
        return [significant(x) for x in spread(self.low, self.high, _POSITIONS + 1)]

    def sweep(self, most: int) -> list[float]:
        """Up to `most` even steps from one end to the other."""
        positions = self.positions
        stride = math.ceil((len(positions) - 1) / (most - 1))
        return [*positions[:-1:stride], positions[-1]]

    def allows(self, value: object) -> bool:
        if isinstance(value, bool) or not isinstance(value, int | float):
            return False
        return self.low <= value <= self.high and (isinstance(value, int) or not self.is_whole)


def kernel_choice(*names: str, places: bool = False) -> Choice:
    titles = {name: engine.kernel(name).title for name in names}
    return Choice("kernel", "Kernel", names[0], titles, places=places)


def layout_choice(default: str, dimension: int, **others: str) -> Choice:
    titles = {name: each.title for name, each in LAYOUTS.items() if dimension in each.dimensions}
    return Choice("layout", "Layout", default, titles | others, places=True)


def truth(value: str, dimension: int) -> Callable[[np.ndarray], np.ndarray]:
    """The function that a `Function` control holds."""
    text = FUNCTIONS[value].formulas[dimension - 1] if value in FUNCTIONS else value
    formula = Formula(text, dimension)

    def function(x: np.ndarray) -> np.ndarray:
        values = formula(x)
        if not (np.abs(values) < 1e50).all():
            raise UsageError(
                "The formula is not finite everywhere in the picture.", "Type one that is."
            )
        return values

    return function


_CLOSEST = 1e-3  # of the points' extent


@dataclass(frozen=True, eq=False)
class State:
    values: Values
    points: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    """(N, 1) or (N, 2). Empty until the lesson has laid them out."""
    picked: int = 0

    def __getitem__(self, name: str) -> Any:
        return self.values[name]


Confine = Callable[[Values, np.ndarray], np.ndarray]


def between(low: float, high: float) -> Confine:
    return lambda _, place: np.clip(place, low, high)


@dataclass(frozen=True)
class Points:
    """The points of a lesson, which the student may add, drag and delete."""

    lay_out: Callable[[Values], np.ndarray]
    confine: Confine
    """The allowed place that is nearest to a given one."""
    fewest: int
    most: int
    pick: Callable[[Values], int] | None = None
    """The row that is picked at first. Left out, it is the one nearest the middle."""


@dataclass(frozen=True, eq=False)
class Lesson:
    name: str
    title: str
    summary: str
    controls: tuple[Control, ...]
    show: Callable[[State], Iterator[LessonFrame]]
    """Its first frame comes quickly. Any later ones fill in what is slow."""
    points: Points | None = None

    @property
    def text(self) -> str:
        """HTML, with formulas between $$ and $$."""
        return (RESOURCES / "lessons" / f"{self.name}.html").read_text(encoding="utf-8")

    def start(self) -> State:
        return State({control.name: control.default for control in self.controls})

    def changed(self, state: State, **changes: Any) -> State:
        changed = replace(state, values={**state.values, **changes})
        return changed if self.has_same_layout(state, changed) else State(changed.values)

    def has_same_layout(self, one: State, other: State) -> bool:
        return all(one[each.name] == other[each.name] for each in self.controls if each.places)

    def laid_out(self, state: State) -> State:
        """With its points, which can take as long as a fit."""
        if self.points is None or len(state.points):
            return state
        points = self.points.lay_out(state.values)
        middle = int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
        picked = self.points.pick(state.values) if self.points.pick else middle
        return State(state.values, points, picked)

    def moved(self, state: State, row: int, place: np.ndarray) -> State:
        """A point cannot land on another."""
        place = self._confined(state, place)
        if _is_taken(np.delete(state.points, row, axis=0), place):
            return state
        points = state.points.copy()
        points[row] = place
        return replace(state, points=points)

    def added(self, state: State, place: np.ndarray) -> State:
        assert self.points
        if len(state.points) >= self.points.most:
            raise UsageError(f"This lesson takes up to {self.points.most} points.", "Delete one.")
        place = self._confined(state, place)
        if _is_taken(state.points, place):
            return state
        return replace(state, points=np.vstack([state.points, place]))

    def deleted(self, state: State, row: int) -> State:
        assert self.points
        if len(state.points) <= self.points.fewest:
            raise UsageError(f"This lesson needs {self.points.fewest} points.", "Add one first.")
        picked = min(state.picked - (row < state.picked), len(state.points) - 2)
        return State(state.values, np.delete(state.points, row, axis=0), picked)

    def _confined(self, state: State, place: np.ndarray) -> np.ndarray:
        assert self.points
        return self.points.confine(state.values, np.asarray(place)[: state.points.shape[1]])


def _is_taken(points: np.ndarray, place: np.ndarray) -> bool:
    gap = np.linalg.norm(points - place, axis=1).min()
    return bool(gap <= _CLOSEST * np.ptp(points, axis=0).max())


T = TypeVar("T")
Case = tuple[Hashable, ...]
_MOST_KEPT = 500


class Stepwise(Generic[T]):
    """Decorates a function whose results are small."""

    def __init__(self, work: Callable[..., T]) -> None:
        self._work = work
        self._kept: dict[Case, T] = {}

    def over(self, cases: Sequence[Case]) -> Iterator[dict[Case, T]]:
        """The results that are known at once, and then again with each new one."""
        found = {case: self._kept[case] for case in cases if case in self._kept}
        yield dict(found)
        for done, case in enumerate(cases):
            if case in found:
                continue
            with step("Computing", done, len(cases)):
                found[case] = self._kept[case] = self._work(*case)
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            yield dict(found)
