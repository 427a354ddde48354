"""The power function, the error bound, and placing points greedily."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

import engine
from meshfree_gui.drawing import BLUE, ORANGE, Axis, Plot, Series
from meshfree_gui.lessons.figures import (
    UNIT_SQUARE,
    LessonFrame,
    doubts,
    grid_over,
    largest,
    surface,
)
from meshfree_gui.lessons.lesson import (
    Function,
    Lesson,
    Points,
    Slider,
    State,
    Values,
    between,
    kernel_choice,
    layout_choice,
    truth,
)
from meshfree_gui.synthetic.data import SyntheticData

_RADII = {"matern:2.5": 0.12, "matern:0.5": 0.5, "wendland:3,1": 0.8, "gaussian": 0.2}


def _fit(points: np.ndarray, values: np.ndarray, kernel: str, **settings: Any) -> engine.Model:
    settings = {"method": "rbf", "radius": _RADII[kernel], "degree": -1, **settings}
    return engine.fit(points, values, kernel=kernel, **settings)


@lru_cache(8)
def _target(function: str, kernel: str) -> engine.Model:
    """A sum of kernels that is close to the function, so that its norm is known exactly."""
    points = SyntheticData(layout="grid", count=121).points()
    return _fit(points, truth(function, 2)(points), kernel)


def _lay_out(values: Values) -> np.ndarray:
    if values["layout"] != "greedy":
        return SyntheticData(layout=values["layout"], count=values["count"]).points()
    offered = grid_over(UNIT_SQUARE, 33)[0]
    # The values play no part in the choice. Rough ones keep it from stopping early.
    rough = np.random.default_rng(0).random(len(offered))
    greedy = {"method": "greedy", "criterion": "power", "centres": values["count"]}
    return _fit(offered, rough, values["kernel"], **greedy).centres.clip(0, 1)


def _show(state: State) -> Iterator[LessonFrame]:
    points, picked = state.points, state.picked
    target = _target(state["function"], state["kernel"])
    model = _fit(points, target(points), state["kernel"])
    # The error is orthogonal to the interpolant, which gives its norm.
    norm = np.sqrt(max(target.native_norm() ** 2 - model.native_norm() ** 2, 0.0))
    power = surface("Power function", model.power, UNIT_SQUARE, points, picked, colours="plasma")
    error = surface("True error", lambda x: model(x) - target(x), UNIT_SQUARE, points, picked)
    x = np.union1d(np.linspace(0, 1, 201), points[picked, :1])
    cut = np.column_stack([x, np.full(len(x), points[picked, 1])])
    along = (
        Series(x, model.error_bound(cut, norm), "bound", ORANGE),
        Series(x, np.abs(model(cut) - target(cut)), "true error", BLUE),
    )
    powers = power.field.values
    yield LessonFrame(
        [(power, error, Plot("Through the pinned point", along, Axis("x")))],
        "With {count} points the power function peaks at {power}, so the error cannot exceed "
        "{bound}. In truth it reaches {error}.",
        {
            "count": len(points),
            "power": powers.max(),
            "bound": norm * powers.max(),
            "error": largest(error.field.values),
        },
        doubts(model),
    )


LESSON = Lesson(
    "power-function",
    "The power function",
    "An error bound that needs no values, and where to put the next point",
    (
        layout_choice("halton", 2, greedy="Greedy"),
        Slider("count", "Points", 16, 4, 80, places=True),
        kernel_choice(*_RADII),
        Function("function", "Function", "franke"),
    ),
    _show,
    Points(_lay_out, between(0, 1), 2, 100),
)
