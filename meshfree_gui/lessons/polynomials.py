"""Why not polynomials: the theorem of Mairhuber and Curtis."""

from collections.abc import Iterator

import contourpy
import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

import engine
from engine.data.polynomials import monomial_powers, monomials
from meshfree_gui.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, Axis, Plot, Series
from meshfree_gui.lessons.figures import (
    UNIT_SQUARE,
    Graphed,
    LessonFrame,
    grid_over,
    largest,
    surface,
)
from meshfree_gui.lessons.lesson import Choice, Lesson, Points, Slider, State, between, truth

_START = np.array([[0.2, 0.45], [0.6, 0.55], [0.1, 0.1], [0.9, 0.15], [0.85, 0.9], [0.2, 0.85]])
_KERNEL, _RADIUS = "gaussian", 0.4
_SHARES = np.linspace(0, 1, 101)


def _swapped(points: np.ndarray, share: float) -> np.ndarray:
    """The first two go round their midpoint, so they change places without meeting."""
    cosine, sine = np.cos(np.pi * share), np.sin(np.pi * share)
    middle = points[:2].mean(axis=0)
    return np.vstack(
        [middle + (points[:2] - middle) @ [[cosine, sine], [-sine, cosine]], points[2:]]
    )


def _monomials(x: np.ndarray, count: int) -> np.ndarray:
    return monomials(np.pad(2 * x - 1, ((0, 0), (0, 1))), monomial_powers(2, 3)[:count])


def _forbidden(points: np.ndarray) -> np.ndarray:
    """The curve on which the first point would make the matrix singular."""
    vanishing = np.linalg.svd(_monomials(points[1:], len(points)))[2][-1]
    xs = np.linspace(-0.1, 1.1, 80)
    nodes = np.stack(np.meshgrid(xs, xs), axis=-1).reshape(-1, 2)
    heights = (_monomials(nodes, len(points)) @ vanishing).reshape(len(xs), -1)
    gap = np.full((1, 2), np.nan)
    pieces = contourpy.contour_generator(xs, xs, heights).lines(0.0)
    return np.vstack([gap, *(np.vstack([np.asarray(piece), gap]) for piece in pieces)])


def _show(state: State) -> Iterator[LessonFrame]:
    count, share = len(state.points), state["swap"]
    points = _swapped(state.points, share)

    def polynomial(at: float) -> float:
        return float(np.linalg.det(_monomials(_swapped(state.points, at), count)))

    def radial(at: float) -> float:
        moved = _swapped(state.points, at)
        return float(np.linalg.det(engine.kernel(_KERNEL)(cdist(moved, moved) / _RADIUS)))

    signed, positive = (np.array([each(at) for at in _SHARES]) for each in (polynomial, radial))
    scale = largest(signed) or 1.0
    crossings = np.flatnonzero(signed[:-1] * signed[1:] <= 0)
    root = brentq(polynomial, *_SHARES[crossings[0] :][:2]) if len(crossings) else 0.0

    values = truth("franke", 2)(points)
    coefficients = np.linalg.lstsq(_monomials(points, count), values)[0]
    fits: dict[str, Graphed] = {
        "polynomial": lambda x: _monomials(x, count) @ coefficients,
        "kernel": engine.fit(
            points, values, method="rbf", kernel=_KERNEL, radius=_RADIUS, degree=-1
        ),
    }
    fit = fits[state["basis"]]
    path = np.array([_swapped(state.points, at)[0] for at in np.linspace(0, 2, 81)])
    plan = (
        Series.through(path, "", GREY, "dashed"),
        Series.through(_forbidden(points), "singular here", BLUE),
        Series.through(points[1:2], "partner", PURPLE, "rings"),
        Series.through(points[:1], "traveller", ORANGE, "rings"),
    )
    determinants = (
        Series(_SHARES, signed / scale, "monomials", BLUE),
        Series(_SHARES, positive / (largest(positive) or 1.0), "Gaussians", GREEN),
    )
    unit, title = Axis(span=(0, 1)), f"The {state['basis']} interpolant"
    figures = (
        Plot("The points", plan, unit, unit, state.points, is_map=True),
        Plot("Determinant, scaled", determinants, Axis("swap"), Axis(span=(-1, 1)), cursor=share),
        surface(title, fit, points=points, colours="viridis", span=(-1, 2), is_editable=not share),
    )
    yield LessonFrame(
        [figures],
        "The monomials’ determinant is {determinant}, and vanishes at a swap of {root}. The "
        "Gaussians’ never falls below {least}. The interpolant reaches {height}.",
        {
            "determinant": polynomial(share),
            "root": root,
            "least": positive.min(),
            "height": largest(fit(grid_over(UNIT_SQUARE)[0])),
        },
    )


LESSON = Lesson(
    "polynomials",
    "Why not polynomials",
    "Swap two points, and the determinant must cross zero",
    (
        Slider("swap", "Swap", 0.0, 0.0, 1.0),
        Choice(
            "basis",
            "Interpolate by",
            "polynomial",
            {"polynomial": "Monomials", "kernel": "Gaussians"},
        ),
    ),
    _show,
    Points(lambda _: _START, between(0, 1), 3, 10),
)
