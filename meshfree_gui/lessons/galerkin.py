"""Galerkin's method with Wendland's functions: its order, and the two multilevel iterations."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

import engine
from engine import pde
from engine.pde.domains import spread
from meshfree_gui.drawing import BLUE, GREY, ORANGE, Axis, Plot, Series
from meshfree_gui.lessons.collocation import diagnostics_table, inside, view, view_choice
from meshfree_gui.lessons.figures import UNIT_SQUARE, LessonFrame, doubts
from meshfree_gui.lessons.lesson import (
    Choice,
    Lesson,
    Points,
    Slider,
    State,
    Stepwise,
    Values,
    kernel_choice,
)

_RADIUS, _SIDES = 0.8, np.array([5, 9, 17])
_LEVELS, _FINEST_SIDE, _MOST_CYCLES = 4, 17, 40


def _truth(x: np.ndarray) -> np.ndarray:
    return np.cos(np.pi * x).prod(axis=1)


def _gradient(x: np.ndarray) -> np.ndarray:
    return -np.pi * np.sin(np.pi * x) * np.cos(np.pi * x[:, ::-1])


_PROBLEM = pde.Problem(UNIT_SQUARE, lambda x: (2 * np.pi**2 + 1) * _truth(x), neumann=0, reaction=1)


def _is_single(values: Values) -> bool:
    return bool(values["scheme"] == "single")


def _solve(points: Any, kernel: str, **settings: Any) -> pde.Solution:
    return pde.solve(_PROBLEM, method="galerkin", points=points, kernel=kernel, **settings)


@Stepwise
def _energy_error(kernel: str, side: int) -> float:
    return float(_solve(side**2, kernel, radius=_RADIUS).error_history(_truth, _gradient)[0, 0])


@lru_cache(2)
def _nested(sites: tuple[tuple[float, ...], ...], kernel: str) -> tuple[pde.Solution, np.ndarray]:
    radius = 3 / (_FINEST_SIDE - 1)
    solution = _solve(sites, kernel, radius=radius, levels=_LEVELS, cycles=_MOST_CYCLES)
    return solution, solution.error_history(_truth)


def _single(state: State) -> Iterator[LessonFrame]:
    kernel = state["kernel"]
    solution = _solve(state.points, kernel, radius=_RADIUS)
    error = float(solution.error_history(_truth, _gradient)[0, 0])
    drawn, table = view(state["view"], solution, _truth, state), diagnostics_table(solution)
    theory = (engine.kernel(kernel).smoothness + 1) / 2
    for found in _energy_error.over([(kernel, int(side)) for side in _SIDES]):
        errors, sides = np.array(list(found.values())), _SIDES[: len(found)]
        promised = errors[:1] * ((sides - 1) / (_SIDES[0] - 1)) ** -theory
        series = (
            Series(sides**2, promised, f"order {theory:g}", GREY, "dashed"),
            Series(sides**2, errors, "even points", BLUE, "joined"),
            Series([len(state.points)], [error], "yours", ORANGE, "rings"),
        )
        counts = Axis("centres", (16, 300), logarithmic=True)
        plot = Plot("Error in H¹", series, counts, Axis(logarithmic=True))
        sentence, numbers = "The error in H¹ is {error}.", {"error": error, "theory": theory}
        if len(found) == len(_SIDES):
            sentence += " On even points it falls at order {order}. The survey promises {theory}."
            numbers["order"] = np.polyfit(-np.log(sides - 1), np.log(errors), 1)[0]
        yield LessonFrame([(drawn, plot), (table,)], sentence, numbers, doubts(solution))


def _multilevel(state: State) -> Iterator[LessonFrame]:
    nested, errors = _nested(tuple(map(tuple, state.points.tolist())), state["kernel"])
    cycles = state["cycles"]
    solution = nested.up_to(_LEVELS * cycles)
    assert isinstance(solution, pde.Solution)
    solves = np.arange(1, errors.size + 1).reshape(errors.shape)
    series = (
        Series(solves[:, -1], errors[:, -1], "nested, by cycle", BLUE),
        Series(solves[0], errors[0], "plain, by level", ORANGE, "joined"),
    )
    across, up = Axis("solves", logarithmic=True), Axis(logarithmic=True)
    plot = Plot("Error in L²", series, across, up, cursor=_LEVELS * cycles)
    yield LessonFrame(
        [(view(state["view"], solution, _truth, state), plot), (diagnostics_table(solution),)],
        "The plain iteration stalls at {plain}: its last level leaves {left}% of the error. After "
        "cycle {cycles} of the nested one, the error is {error}.",
        {
            "plain": errors[0, -1],
            "left": 100 * errors[0, -1] / errors[0, -2],
            "cycles": cycles,
            "error": errors[cycles - 1, -1],
        },
        doubts(solution),
    )


def _lay_out(values: Values) -> np.ndarray:
    return spread(UNIT_SQUARE, values["count"] if _is_single(values) else _FINEST_SIDE**2).points


LESSON = Lesson(
    "galerkin",
    "PDEs by Galerkin’s method",
    "The weak form, its order, and why the multilevel iteration must be nested",
    (
        Choice(
            "scheme",
            "Scheme",
            "single",
            {"single": "One level", "multilevel": "Four levels"},
            places=True,
        ),
        Slider("count", "Centres", 81, 16, 200, places=True, when=_is_single),
        Slider("cycles", "Cycles", 1, 1, _MOST_CYCLES, when=lambda values: not _is_single(values)),
        kernel_choice("wendland:3,1", "wendland:3,2"),
        view_choice("solution", "cardinal", "power"),
    ),
    lambda state: _single(state) if _is_single(state.values) else _multilevel(state),
    Points(_lay_out, lambda _, place: inside(UNIT_SQUARE, place), 8, 350),
)
