"""The kernels: profile, smoothness, Fourier transform, and where definiteness fails."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.special import jv

import engine
from engine.kernels import Kernel
from meshfree_gui.drawing import BLUE, GREEN, ORANGE, RED, Axis, Plot, Series
from meshfree_gui.lessons.figures import Graphed, LessonFrame, largest
from meshfree_gui.lessons.lesson import Lesson, Slider, State, Stepwise, kernel_choice

_FREQUENCIES = np.linspace(0.25, 100, 700)
_ROUNDING = 1e-13


@cache
def _quadrature(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(160)
    r, omega, order = (nodes + 1) / 2, _FREQUENCIES[:, None], dimension / 2 - 1
    return r, weights / 2 * r ** (order + 1) * jv(order, omega * r) / omega**order


def transform(phi: Graphed, dimension: int) -> np.ndarray:
    """Of a kernel that has a closed form for it, or else of a function that ends at r = 1."""
    if isinstance(phi, Kernel) and not phi.compact:
        assert phi.transform
        return np.exp([phi.transform(dimension, omega) for omega in _FREQUENCIES])
    r, weights = _quadrature(dimension)
    values = weights @ phi(r)
    return np.where(np.abs(values) > _ROUNDING * values[0], values, 0.0)


def sign_in_words(values: np.ndarray) -> tuple[str, dict[str, float]]:
    """The end of a sentence, and its numbers."""
    if values.min() >= 0:
        return "shows no negative part", {}
    return "turns negative at ω = {negative}", {"negative": _FREQUENCIES[np.argmax(values < 0)]}


def transform_plot(values: np.ndarray, dimension: int) -> Plot:
    shares = values / values[0]
    series = (
        Series(_FREQUENCIES, shares, "positive", BLUE),
        Series(_FREQUENCIES, -shares, "negative", RED),
    )
    floor = max(float(np.quantile(np.abs(shares), 0.05)) / 30, 1e-12)
    size = Axis(span=(floor, 1.0), logarithmic=True)
    return Plot(f"Fourier transform in {dimension}-D", series, Axis("ω"), size)


_SIDES = (100, 15, 6, 4, 3)  # of a lattice in each dimension
_SPACINGS = np.linspace(0.2, 1, 25)


@Stepwise
def _least_eigenvalues(name: str, dimension: int) -> np.ndarray:
    """On a lattice at each spacing, among the coefficients that satisfy the side conditions."""
    phi = engine.kernel(name)
    lattice = np.array(list(product(range(_SIDES[dimension - 1]), repeat=dimension)), float)
    distances, least = cdist(lattice, lattice), []
    polynomials = np.column_stack([np.ones(len(lattice)), lattice])
    free = null_space(polynomials[:, : 1 + dimension * phi.min_degree].T) if phi.order else None
    for spacing in _SPACINGS:
        matrix = phi(spacing * distances)
        eigenvalues = np.linalg.eigvalsh(matrix if free is None else free.T @ matrix @ free)
        least.append(eigenvalues[0] * (abs(eigenvalues[0]) > 1e-13 * eigenvalues[-1]))
    return np.array(least)


def _show(state: State) -> Iterator[LessonFrame]:
    phi, dimension = engine.kernel(state["kernel"]), state["dimension"]
    x = np.linspace(-1, 1, 401) * (1.25 if phi.compact else 2.5)
    heights = phi(np.abs(x))
    slopes = np.gradient(heights, x)  # by differences, which show a kink as a jump
    profile = (
        Series(x, heights, "φ", BLUE),
        Series(x, slopes * largest(heights) / largest(slopes), "its slope, scaled", ORANGE),
    )
    spectrum = transform(phi, dimension)
    sign, numbers = sign_in_words(spectrum)
    smooth = "every derivative" if phi.smoothness == math.inf else "smoothness {smoothness}"
    sentence = f"φ = {phi.formula} has {smooth}. In {dimension}-D its transform {sign}"
    numbers["smoothness"] = phi.smoothness
    for found in _least_eigenvalues.over([(phi.name, dimension)]):
        least = next(iter(found.values()), np.full(len(_SPACINGS), np.nan))
        eigenvalues = (
            Series(_SPACINGS, least, "", GREEN),
            Series(_SPACINGS[least < 0], least[least < 0], "below zero", RED, "dots"),
        )
        count = _SIDES[dimension - 1] ** dimension
        figures = (
            Plot(phi.title, profile, Axis("x")),
            transform_plot(spectrum, dimension),
            Plot(f"Least eigenvalue, {count} points", eigenvalues, Axis("spacing", (0.2, 1))),
        )
        ending = ", and the least eigenvalue found is {eigenvalue}." if found else "."
        yield LessonFrame([figures], sentence + ending, {**numbers, "eigenvalue": least.min()})


LESSON = Lesson(
    "kernels",
    "The kernels",
    "Profile, smoothness and Fourier transform, and when definiteness fails",
    (
        kernel_choice(
            "wendland:1,0",
            "wendland:1,1",
            "wendland:3,0",
            "wendland:3,1",
            "wendland:3,2",
            "wu:1,3",
            "buhmann",
            "tricube",
            "gaussian",
            "matern:0.5",
            "matern:1.5",
            "inverse_multiquadric",
            "multiquadric",
            "linear",
            "thin_plate_spline",
            "cubic",
        ),
        Slider("dimension", "Dimension", 2, 1, len(_SIDES)),
    ),
    _show,
)
