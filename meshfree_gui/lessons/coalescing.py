"""Coalescing points, and the Hermite problem that is their limit."""

from collections.abc import Iterator

import numpy as np

import engine
from engine import analysis, pde
from engine.core.arrays import significant
from meshfree_gui.drawing import BLUE, GREEN, GREY, ORANGE, Axis, Plot, Series
from meshfree_gui.formatting import short
from meshfree_gui.lessons.figures import (
    Figure,
    LessonFrame,
    TableFigure,
    doubts,
    grid_over,
    largest,
    surface,
)
from meshfree_gui.lessons.lesson import Choice, Lesson, Points, Slider, State, between

_SQUARE = pde.Rectangle((-1, -1), (1, 1))
_LINE = np.linspace(-1, 1, 201)[:, None]
_SCALES = np.geomspace(0.01, 1, 7)
_WAVE, _PHASE = np.array([3.0, 2.0]), 0.7
_SETS = {
    "two": ("Two on the line", [[-0.5], [0.8]]),
    "three": ("Three on the line", [[-0.7], [0.3], [0.9]]),
    "triangle": ("A triangle", [[-0.7, -0.5], [0.8, -0.2], [0.1, 0.8]]),
    "aligned": ("Three in line, in the plane", [[-0.75, -0.375], [0.25, 0.125], [0.875, 0.4375]]),
    "five": (
        "Five in the plane",
        [[-0.7, -0.5], [0.8, -0.2], [0.1, 0.8], [-0.6, 0.5], [0.3, -0.8]],
    ),
}


def _function(x: np.ndarray) -> np.ndarray:
    return np.sin(x @ _WAVE[: x.shape[1]] + _PHASE)


def _derivative(orders: tuple[int, ...]) -> float:
    """Of that function, at the origin."""
    return float(np.prod(_WAVE[: len(orders)] ** orders) * np.sin(_PHASE + sum(orders) * np.pi / 2))


def _leading(functional: analysis.Functional) -> str:
    """Its formula, to two digits and two terms."""
    weights = tuple(significant(weight, 2) for weight in functional.weights[:2])
    more = " …" if len(functional.weights) > 2 else ""
    return f"{analysis.Functional(functional.powers[:2], weights)}{more}"


def _show(state: State) -> Iterator[LessonFrame]:
    points, h, dimension = state.points, state["scale"], state.points.shape[1]
    limit = analysis.coalescence(points, kernel="gaussian", radius=1.0, centre=np.zeros(dimension))
    exact = np.array([functional(_derivative) for functional in limit.functionals])
    x = _LINE if dimension == 1 else grid_over(_SQUARE, 9)[0]
    hermite = limit.newton_basis(x) @ exact

    def fit(scale: float) -> engine.Model:
        close = limit.points_at(scale)
        return engine.fit(
            close, _function(close), method="rbf", kernel="gaussian", radius=1, degree=-1
        )

    model, close, whole = fit(h), limit.points_at(h), Axis(span=(-1, 1))
    figures: list[Figure]
    if dimension == 1:
        series = (
            Series(x[:, 0], _function(x), "function", GREY, "dashed"),
            Series(x[:, 0], hermite, "Hermite limit", GREEN),
            Series(x[:, 0], model(x), "interpolant", BLUE),
            Series(close[:, 0], _function(close), "", ORANGE, "rings"),
        )
        handles = np.column_stack([points, _function(points)])
        figures = [Plot("The points close up", series, whole, Axis(span=(-1.6, 1.9)), handles)]
    else:
        plan = (Series.through(close, "", ORANGE, "rings"),)
        figures = [
            Plot("The points close up", plan, whole, whole, points, is_map=True),
            surface("Interpolant", model, _SQUARE, close, colours="viridis", is_editable=h == 1),
        ]
    gaps = Series(_SCALES, [largest(fit(s)(x) - hermite) for s in _SCALES], "", BLUE, "joined")
    scales, sizes = Axis("h", logarithmic=True), Axis(logarithmic=True)
    figures.append(Plot("Distance from the limit", (gaps,), scales, sizes, cursor=h))
    differences = limit.differences(_function(close), h)
    table = TableFigure(
        "What the values come to mean",
        ["", *map(_leading, limit.functionals)],
        [["Divided difference", *map(short, differences)], ["Its limit", *map(short, exact)]],
    )
    yield LessonFrame(
        [figures, (table,)],
        "The interpolant is within {gap} of the Hermite limit, which matches derivatives up to "
        "order {order}. The divided differences are within {miss} of them.",
        {
            "gap": largest(model(x) - hermite),
            "order": limit.functionals[-1].order,
            "miss": largest(differences - exact),
        },
        doubts(model),
    )


LESSON = Lesson(
    "coalescing",
    "Coalescing points",
    "As points close up, matching values becomes matching derivatives",
    (
        Slider("scale", "Scale h", 0.6, 0.01, 1.0, logarithmic=True),
        Choice(
            "set", "Points", "three", {name: each[0] for name, each in _SETS.items()}, places=True
        ),
    ),
    _show,
    Points(lambda values: np.array(_SETS[values["set"]][1]), between(-1, 1), 2, 6),
)
