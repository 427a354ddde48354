"""Accuracy against conditioning, and the choice of the radius."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

import engine
from meshfree_gui.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Axis, Plot, Series
from meshfree_gui.lessons.figures import LessonFrame, doubts, rms
from meshfree_gui.lessons.lesson import (
    Function,
    Lesson,
    Points,
    Slider,
    State,
    between,
    kernel_choice,
    layout_choice,
    truth,
)
from meshfree_gui.synthetic.data import SyntheticData

_X = np.linspace(0, 1, 301)
_RADII = np.geomspace(0.02, 5, 13)
_MOST_POINTS = 20  # on which the engine can raise its precision

Sites = tuple[float, ...]


def _fit(sites: Sites, function: str, kernel: str, radius: float | str) -> engine.Model:
    settings: dict = {"method": "rbf", "kernel": kernel, "radius": radius, "degree": -1}
    return engine.fit(sites, truth(function, 1)(np.array(sites)), **settings)


def _plainly(sites: Sites, function: str, kernel: str, radius: float) -> np.ndarray:
    """The interpolant as a textbook program finds it, by elimination in 16 digits."""
    phi, x = engine.kernel(kernel), np.array(sites)
    try:
        coefficients = np.linalg.solve(phi(abs(x[:, None] - x) / radius), truth(function, 1)(x))
    except np.linalg.LinAlgError:
        return np.full(len(_X), np.nan)
    return phi(abs(_X[:, None] - x) / radius) @ coefficients


@lru_cache(4)
def _curves(sites: Sites, function: str, kernel: str) -> tuple[np.ndarray, ...]:
    """At each radius: the true error, that of a plain solve, leave-one-out, and the condition."""
    exact = truth(function, 1)(_X)
    models = [_fit(sites, function, kernel, radius) for radius in _RADII]
    return (
        np.array([rms(model(_X) - exact) for model in models]),
        np.array([rms(_plainly(sites, function, kernel, radius) - exact) for radius in _RADII]),
        np.array([rms(model.leave_one_out()) for model in models]),
        engine.trade_off(models[0], _RADII).conditions,
    )


def _show(state: State) -> Iterator[LessonFrame]:
    radius, function = state["radius"], truth(state["function"], 1)
    problem = tuple(state.points[:, 0]), state["function"], state["kernel"]
    model, plain, exact = _fit(*problem, radius), _plainly(*problem, radius), function(_X)
    errors, plain_errors, left_out, conditions = _curves(*problem)
    margin = 0.3 * np.ptp(exact) or 1.0
    fits = (
        Series(_X, exact, "truth", GREY, "dashed"),
        Series(_X, plain, "16 digits", RED, "faint"),
        Series(_X, model(_X), "exact", BLUE),
    )
    curves = (
        Series(_RADII, plain_errors, "16 digits", RED),
        Series(_RADII, errors, "exact", BLUE),
        Series(_RADII, left_out, "leave-one-out", GREEN, "dashed"),
    )
    growth = (
        Series(_RADII, conditions, "", PURPLE),
        Series(_RADII, np.full(len(_RADII), 2.0**52), "all 16 digits lost", ORANGE, "dashed"),
    )
    radii, sizes = Axis("radius", logarithmic=True), Axis(logarithmic=True)
    heights = Axis(span=(exact.min() - margin, exact.max() + margin))
    handles = np.column_stack([state.points, function(state.points)])
    figures = (
        Plot("The interpolant", fits, Axis("x"), heights, handles),
        Plot("RMS error", curves, radii, sizes, cursor=radius),
        Plot("Condition number", growth, radii, sizes, cursor=radius),
    )
    yield LessonFrame(
        [figures],
        "The error is {error}, or {plain} in 16 digits, at condition {condition}. The best radius "
        "is {best}. Rippa’s rule gives {rippa}, Franke’s {franke} and Hardy’s {hardy}.",
        {
            "error": rms(model(_X) - exact),
            "plain": rms(plain - exact),
            "condition": engine.trade_off(model, [radius]).conditions[0],
            "best": _RADII[errors.argmin()],
            "rippa": _RADII[left_out.argmin()],
            **{rule: _fit(*problem, rule).settings["radius"] for rule in ("franke", "hardy")},
        },
        doubts(model),
    )


LESSON = Lesson(
    "trade-off",
    "Accuracy against conditioning",
    "A wider kernel is better until rounding spoils it: choosing the radius",
    (
        Slider("radius", "Radius", 0.05, 0.02, 5.0, logarithmic=True),
        kernel_choice("gaussian", "inverse_multiquadric", "inverse_quadratic"),
        Function("function", "Function", "wave"),
        layout_choice("grid", 1),
        Slider("count", "Points", 12, 4, _MOST_POINTS, places=True),
    ),
    _show,
    Points(
        lambda values: SyntheticData(1, values["layout"], values["count"]).points(),
        between(0, 1),
        3,
        _MOST_POINTS,
    ),
)
