"""Noisy values: interpolation, smoothing and least squares."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import engine
from meshfree_gui.drawing import BLUE, GREEN, GREY, ORANGE, RED, Axis, Plot, Series, Span
from meshfree_gui.lessons.figures import LessonFrame, doubts, rms
from meshfree_gui.lessons.lesson import Function, Lesson, Points, Slider, State, Values, truth

_X = np.linspace(0, 1, 401)
_SMOOTHINGS = np.geomspace(1e-7, 1, 15)
_COUNT = 40


def _span(values: Values) -> Span:
    exact = truth(values["function"], 1)(_X)
    margin = 0.2 * (np.ptp(exact) or 1.0) + 2 * values["noise"]
    return exact.min() - margin, exact.max() + margin


def _lay_out(values: Values) -> np.ndarray:
    """Each point is a site and its measured value, so a drag can make an outlier."""
    random = np.random.default_rng(1)
    x = (np.arange(_COUNT) + random.uniform(0.15, 0.85, _COUNT)) / _COUNT
    measured = truth(values["function"], 1)(x) + random.normal(0, values["noise"], _COUNT)
    return np.column_stack([x, measured.clip(*_span(values))])


def _confine(values: Values, place: np.ndarray) -> np.ndarray:
    low, high = _span(values)
    return place.clip((0, low), (1, high))


def _show(state: State) -> Iterator[LessonFrame]:
    exact = truth(state["function"], 1)(_X)

    def fit(method: str = "rbf", **settings: Any) -> engine.Model:
        return engine.fit(*state.points.T, method=method, kernel="cubic", **settings)

    def plot(title: str, model: engine.Model, colour: str) -> Plot:
        series = Series(_X, exact, "", GREY, "dashed"), Series(_X, model(_X), "", colour)
        return Plot(title, series, Axis(span=(0, 1)), Axis(span=_span(state.values)), state.points)

    models = {
        "interpolation": fit(),
        "smoothing": fit(smoothing=state["smoothing"]),
        "least_squares": fit("least_squares", centres=np.linspace(0, 1, state["centres"])[:, None]),
    }
    ladder = [fit(smoothing=smoothing) for smoothing in _SMOOTHINGS]
    left_out = np.array([rms(model.leave_one_out()) for model in ladder])
    curves = (
        Series(_SMOOTHINGS, [rms(model(_X) - exact) for model in ladder], "true", BLUE),
        Series(_SMOOTHINGS, left_out, "leave-one-out", ORANGE, "dashed"),
    )
    errors = {name: rms(model(_X) - exact) for name, model in models.items()}
    smoothings = Axis(logarithmic=True)
    yield LessonFrame(
        [
            (
                plot("Interpolation", models["interpolation"], RED),
                plot(
                    f"Least squares on {state['centres']} centres", models["least_squares"], GREEN
                ),
            ),
            (
                plot("Smoothing", models["smoothing"], BLUE),
                Plot("Error against the smoothing", curves, smoothings, cursor=state["smoothing"]),
            ),
        ],
        "The RMS error is {interpolation} for interpolation, {smoothing} with smoothing and "
        "{least_squares} for least squares. Leave-one-out would smooth by {chosen}.",
        errors | {"chosen": _SMOOTHINGS[left_out.argmin()]},
        doubts(*models.values()),
    )


LESSON = Lesson(
    "noise",
    "Noise",
    "Interpolation, smoothing and least squares on the same measurements",
    (
        Slider("smoothing", "Smoothing", 0.003, 1e-7, 1.0, logarithmic=True),
        Slider("centres", "Centres", 7, 3, 30),
        Slider("noise", "Noise", 0.2, 0.0, 0.5, places=True),
        Function("function", "Function", "wave", places=True),
    ),
    _show,
    Points(_lay_out, _confine, 5, 100),
)
