"""The flat limit on Schaback's five sets of points, of which one diverges."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

import engine
from engine import analysis
from meshfree_gui.drawing import BLUE, ORANGE, Axis, Plot, Series
from meshfree_gui.lessons.figures import (
    UNIT_SQUARE,
    LessonFrame,
    TableFigure,
    grid_over,
    largest,
    surface,
)
from meshfree_gui.lessons.lesson import (
    Choice,
    Lesson,
    Points,
    Slider,
    State,
    between,
    kernel_choice,
)

_RADII = np.geomspace(0.1, 100, 10)
# Sixteenths are exact in binary, so these points lie exactly on their curves.
_STEPS = np.array([1, 4, 7, 10, 12, 15, 2, 14]) / 16
_PARABOLA = np.column_stack([_STEPS, 3 * (_STEPS - 0.5) ** 2 + 0.125])
_ANGLES = np.array([0.1, 1.0, 2.2, 3.0, 4.4, 5.3])
_GENERAL = np.array([[0.1, 0.8], [0.2, 0.2], [0.45, 0.55], [0.9, 0.3], [0.8, 0.9], [0.55, 0.1]])
# Each has a title, its points, and the k₀, k₁ and k₂ that the paper prints.
_SETS = {
    "four": ("2.1: four, general", _GENERAL[:4], "1 2 2"),
    "parabola": ("2.2: a parabola", _PARABOLA[:6], "1 2 3"),
    "line": ("2.3: a line", np.column_stack([_STEPS, _STEPS])[:6], "0 2 5"),
    "six": ("2.4: six, general", _GENERAL, "2 2 2"),
    "circle": (
        "2.5: a circle",
        0.5 + 0.4 * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]),
        "1 2 3",
    ),
    "eight": ("Eight on a parabola", _PARABOLA, "1 – 4"),
}

Sites = tuple[tuple[float, ...], ...]


def _fit(sites: Sites, picked: int, kernel: str, radius: float) -> engine.Model:
    values = np.eye(len(sites))[picked]
    return engine.fit(sites, values, method="rbf", kernel=kernel, radius=radius, degree=-1)


@lru_cache(4)
def _approach(sites: Sites, picked: int, kernel: str) -> tuple[analysis.FlatLimit, Series]:
    """The limit, and against the radius the distance from it, or the height if there is none."""
    found = analysis.flat_limit(sites, np.eye(len(sites))[picked], kernel=kernel, degree=-1)
    x = grid_over(UNIT_SQUARE, 7)[0]
    limit = found.limit(x) if found.limit else 0.0
    sizes = [largest(_fit(sites, picked, kernel, radius)(x) - limit) for radius in _RADII]
    return found, Series(_RADII, sizes, "", BLUE if found.limit else ORANGE, "joined")


def _show(state: State) -> Iterator[LessonFrame]:
    points, radius = state.points, state["radius"]
    problem = tuple(map(tuple, points.tolist())), state.picked, state["kernel"]
    found, curve = _approach(*problem)
    fit = surface("Cardinal function", _fit(*problem, radius), UNIT_SQUARE, points, state.picked)
    degrees = found.unisolvency
    _, original, printed = _SETS[state["set"]]
    rows = [["Ours", *map(str, (degrees.k0, degrees.k1, degrees.k2, len(points)))]]
    is_original = np.array_equal(points, original)
    rows.append(["Paper", *printed.split(), str(len(original))])
    note = "" if is_original else "The paper’s row is for the points before you changed them."
    numbers = {"height": largest(fit.field.values), "growth": found.growth}
    if found.limit:
        gap = largest(fit.field.values - found.limit(fit.field.vertices[:, :2]))
        numbers |= {"gap": gap, "degree": found.limit.degree}
        title = "Distance from the limit"
        sentence = (
            "The limit is a polynomial of degree {degree}, and the fit is within {gap} of it."
        )
    else:
        title = "Height of the fit"
        sentence = (
            "There is no limit: the fit reaches {height}, and grows as the radius to the power "
            "{growth}."
        )
    plot = Plot(
        title, (curve,), Axis("radius", logarithmic=True), Axis(logarithmic=True), cursor=radius
    )
    table = TableFigure("Degrees, beside Schaback’s", ["", "k₀", "k₁", "k₂", "points"], rows, note)
    verdict = "k₂ exceeds k₀ + 2." if degrees.may_diverge else "k₂ is at most k₀ + 2."
    yield LessonFrame([(fit, plot), (table,)], f"{verdict} {sentence}", numbers)


LESSON = Lesson(
    "flat-limit",
    "The flat limit",
    "Ever wider kernels tend to a polynomial, except when they diverge",
    (
        Slider("radius", "Radius", 0.3, 0.1, 100.0, logarithmic=True),
        Choice(
            "set", "Example", "circle", {name: each[0] for name, each in _SETS.items()}, places=True
        ),
        kernel_choice("inverse_quadratic", "inverse_multiquadric", "multiquadric", "gaussian"),
    ),
    _show,
    Points(lambda values: _SETS[values["set"]][1], between(0, 1), 2, 10),
)
