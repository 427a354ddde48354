"""Made-up data on the unit interval or square: a layout of points, a known function, and noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.random import Generator

from meshfree_gui.notices import UsageError
from meshfree_gui.synthetic.formula import Formula

MOST_POINTS = 1_000_000
TYPED = "formula"  # in place of a test function's name
_CLUSTERS, _CLUSTER_WIDTH = 4, 0.06


@dataclass(frozen=True)
class PointLayout:
    name: str
    title: str
    place: Callable[[int, int, Generator], np.ndarray]
    """From a count and a dimension. A square grid has the nearest square number of points."""
    dimensions: tuple[int, ...] = (1, 2)
    is_random: bool = False
    """Whether the seed moves the points."""


@dataclass(frozen=True)
class KnownFunction:
    name: str
    title: str
    formulas: tuple[str, str]
    """In one dimension and in two. What is shown is what is evaluated, and it can be typed."""


def _even(count: int) -> np.ndarray:
    return np.linspace(0, 1, count) if count > 1 else np.array([0.5])


def _grid(count: int, dimension: int, _: Generator) -> np.ndarray:
    axes = [_even(round(count ** (1 / dimension)))] * dimension
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, dimension)


def _chebyshev(count: int, dimension: int, random: Generator) -> np.ndarray:
    """The extrema of a Chebyshev polynomial along each axis, so the ends are included."""
    return (1 - np.cos(np.pi * _grid(count, dimension, random))) / 2


def _halton(count: int, dimension: int, _: Generator) -> np.ndarray:
    from scipy.stats import qmc  # slow to import, and seldom needed

    return np.asarray(qmc.Halton(dimension, scramble=False).random(count + 1)[1:])


def _clustered(count: int, dimension: int, random: Generator) -> np.ndarray:
    # One cluster to each band along each axis, so that they do not pile up.
    bands = np.column_stack([random.permutation(_CLUSTERS) for _ in range(dimension)])
    centres = (bands + random.uniform(0.3, 0.7, bands.shape)) / _CLUSTERS
    offsets = random.normal(0, _CLUSTER_WIDTH * dimension / 2, (count, dimension))
    points = centres[np.arange(count) % _CLUSTERS] + offsets
    return np.asarray(1 - np.abs(1 - np.abs(points)))  # strays are reflected back inside


def _line(count: int, _dimension: int, _: Generator) -> np.ndarray:
    return np.column_stack([_even(count), 0.25 + 0.5 * _even(count)])


def _circle(count: int, _dimension: int, _: Generator) -> np.ndarray:
    angles = math.tau * np.arange(count) / count
    return 0.5 + 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])


LAYOUTS = {
    layout.name: layout
    for layout in (
        PointLayout("grid", "Grid", _grid),
        PointLayout("random", "Random", lambda n, d, random: random.random((n, d)), is_random=True),
        PointLayout("halton", "Halton", _halton),
        PointLayout("chebyshev", "Chebyshev", _chebyshev),
        PointLayout("clustered", "Clustered", _clustered, is_random=True),
        PointLayout("line", "On a line", _line, (2,)),
        PointLayout("circle", "On a circle", _circle, (2,)),
    )
}

_FRANKE = (
    "0.75*exp(-((9*x - 2)^2 + (9*{y} - 2)^2)/4) + 0.75*exp(-(9*x + 1)^2/49 - (9*{y} + 1)/10)"
    " + 0.5*exp(-((9*x - 7)^2 + (9*{y} - 3)^2)/4) - 0.2*exp(-(9*x - 4)^2 - (9*{y} - 7)^2)"
)

FUNCTIONS = {
    function.name: function
    for function in (
        KnownFunction(
            "franke", "Franke’s function", (_FRANKE.format(y=0.25), _FRANKE.format(y="y"))
        ),
        KnownFunction("wave", "Wave", ("sin(2*pi*x)", "sin(2*pi*x)*cos(pi*y)")),
        KnownFunction(
            "runge",
            "Runge’s peak",
            ("1/(1 + 100*(x - 0.5)^2)", "1/(1 + 100*((x - 0.5)^2 + (y - 0.5)^2))"),
        ),
        KnownFunction("cliff", "Smooth cliff", ("tanh(18*(x - 0.5))", "tanh(9*(y - x))")),
        KnownFunction("cone", "Cone", ("abs(x - 0.5)", "hypot(x - 0.5, y - 0.5)")),
        KnownFunction("step", "Step", ("sign(x - 0.47)", "sign(x + 0.5*y - 0.73)")),
        KnownFunction("plane", "Plane", ("1 + 2*x", "1 + 2*x - y")),
        KnownFunction("quadratic", "Quadratic", ("4*x*(1 - x)", "(2*x - 1)^2 - (2*y - 1)^2")),
    )
}


@dataclass(frozen=True)
class SyntheticData:
    """All that decides a made-up data set. `SyntheticData(**asdict(recipe))` is the same one."""

    dimension: int = 2
    layout: str = "halton"
    count: int = 100
    function: str = "franke"
    """A name in `FUNCTIONS`, or `TYPED` for the text in `formula`."""
    formula: str = ""
    noise: float = 0.0
    """The standard deviation of the normal errors added to the values."""
    seed: int = 0

    def __post_init__(self) -> None:
        ranges = {"dimension": (1, 2), "count": (1, MOST_POINTS), "seed": (0, 2**63 - 1)}
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            is_whole = isinstance(value, Integral) and not isinstance(value, bool)
            self._require(
                is_whole and low <= value <= high, name, f"a whole number from {low} to {high:,}"
            )
            object.__setattr__(self, name, int(value))
        noise: object = self.noise
        self._require(isinstance(noise, Real) and 0 <= float(noise) < 1e50, "noise", "zero or more")
        object.__setattr__(self, "noise", float(self.noise))
        layouts = [name for name, layout in LAYOUTS.items() if self.dimension in layout.dimensions]
        self._require(self.layout in layouts, "layout", f"one of {', '.join(layouts)}")
        functions = [*FUNCTIONS, TYPED]
        self._require(self.function in functions, "function", f"one of {', '.join(functions)}")
        self._require(isinstance(self.formula, str), "formula", "text")
        self.truth()

    def truth(self) -> Formula:
        """The function without its noise. Its `text` is the formula to show."""
        if self.function == TYPED:
            return Formula(self.formula, self.dimension)
        return Formula(FUNCTIONS[self.function].formulas[self.dimension - 1], self.dimension)

    def points(self) -> np.ndarray:
        """(N, dimension)."""
        random = np.random.default_rng([self.seed, 0])
        return LAYOUTS[self.layout].place(self.count, self.dimension, random)

    def values(self, points: np.ndarray | None = None) -> np.ndarray:
        """(N,) with noise, at its own points or at others. A row keeps its noise if it moves."""
        points = self.points() if points is None else points
        exact = self.truth()(points)
        if not (finite := np.isfinite(exact)).all():
            where = ", ".join(f"{c:.3g}" for c in np.ravel(points[np.argmin(finite)]))
            raise UsageError(
                f"The formula has no finite value at ({where}).",
                "Use one that is defined at every point, or another layout.",
            )
        return exact + np.random.default_rng([self.seed, 1]).normal(0, self.noise, len(exact))

    def _require(self, holds: bool, name: str, expected: str) -> None:
        if not holds:
            raise UsageError(f"The {name} cannot be {getattr(self, name)!r}.", f"Use {expected}.")
