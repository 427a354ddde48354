"""Basis, dual basis and generating functions of MLS, Shepard's method and approximate MLS."""

from collections.abc import Iterator

import numpy as np

import engine
from meshfree_gui.drawing import BLUE, COLOURS, GREEN, GREY, ORANGE, Axis, Plot, Series, Style
from meshfree_gui.lessons.dual_bases import EVEN, LINE, UNEVEN
from meshfree_gui.lessons.figures import LessonFrame, doubts, largest
from meshfree_gui.lessons.lesson import Choice, Lesson, Points, Slider, State, between

_METHODS = {
    "mls": ("MLS", BLUE),
    "shepard": ("Shepard", GREEN),
    "approximate_mls": ("approximate", ORANGE),
}
_INNER = np.linspace(-2, 2, 101)


def _parabola(x: np.ndarray) -> np.ndarray:
    return np.ravel(x) ** 2


def _show(state: State) -> Iterator[LessonFrame]:
    points, picked, degree = state.points, state.picked, state["degree"]
    models = {
        method: engine.fit(
            points,
            _parabola(points),
            method=method,
            kernel="gaussian",
            radius=state["radius"],
            degree=None if method == "shepard" else degree,
        )
        for method in _METHODS
    }
    handles = np.column_stack([points, np.zeros(len(points))])

    def plot(title: str, series: list[Series], y: Axis) -> Plot:
        return Plot(title, tuple(series), Axis("", (-5, 5)), y, handles, picked)

    def columns(table: np.ndarray, names: list[str]) -> list[Series]:
        return [Series(LINE, *each) for each in zip(table.T, names, COLOURS, strict=False)]

    generating, errors = [], []
    for method, (name, colour) in _METHODS.items():
        model = models[method]
        style: Style = "dashed" if method == "approximate_mls" else "line"
        generating.append(Series(LINE, model.cardinal(LINE)[:, picked], name, colour, style))
        errors.append(Series(LINE, model(LINE) - _parabola(LINE), name, colour, style))
    if degree >= 2:  # the paper's formula, times the room that each point has
        r = (LINE[::10] - points[picked]) / state["radius"]
        room = np.ptp(points) / (len(points) - 1) / state["radius"]
        printed = room / np.sqrt(np.pi) * (1.5 - r**2) * np.exp(-(r**2))
        generating.append(Series(LINE[::10], printed, "paper", GREY, "dots"))
    basis = columns(models["mls"].basis(LINE), ["1", "x", "x²", "x³"])
    dual = columns(models["mls"].dual(LINE), ["λ₁", "λ₂", "λ₃", "λ₄"])
    reach = max(largest(models["mls"].dual(2 * _INNER)), 1e-3)
    yield LessonFrame(
        [
            (
                plot("Basis (Figure 4)", basis, Axis(span=(-6, 10))),
                plot("Dual basis (Figure 5)", dual, Axis(span=(-reach, reach))),
            ),
            (
                plot("Generating functions (Figure 6)", generating, Axis()),
                plot("Error in fitting x²", errors, Axis(span=(-1.5, 1.5))),
            ),
        ],
        "Between −2 and 2, MLS misses x² by {mls}, approximate MLS by {approximate_mls} and "
        "Shepard’s method by {shepard}.",
        {method: largest(model(_INNER) - _parabola(_INNER)) for method, model in models.items()},
        doubts(*models.values()),
    )


LESSON = Lesson(
    "moving-least-squares",
    "Dual bases of MLS",
    "The same three pictures for MLS, Shepard’s method and approximate MLS",
    (
        Choice("set", "Points", "even", {"even": "13 even", "uneven": "13 uneven"}, places=True),
        Slider("degree", "Degree", 2, 0, 3),
        Slider("radius", "Radius", 1.2, 0.6, 4.0, logarithmic=True),
    ),
    _show,
    Points(lambda values: EVEN if values["set"] == "even" else UNEVEN, between(-5, 5), 5, 60),
)
