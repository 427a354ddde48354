"""Approximate MLS: orders 2, 4 and 6, saturation, and the crossover of the NFFT."""

import math
import time
from collections.abc import Iterator

import numpy as np

import engine
from meshfree_gui.drawing import COLOURS, PURPLE, RED, Axis, Plot, Series
from meshfree_gui.lessons.figures import LessonFrame, largest
from meshfree_gui.lessons.lesson import Choice, Lesson, Slider, State, Stepwise, truth

_ORDERS = (2, 4, 6)
_COUNTS = [2**k for k in range(3, 12)]
_X = np.random.default_rng(0).random(200)
_TIMED_SIDES = {1: (4, 16, 64, 256, 1024, 4096), 2: (3, 5, 9, 17, 33, 65), 3: (3, 5, 7, 10, 15, 22)}
_TIMED_PLACES = 16_641


def _generator(dimension: int, order: int) -> str:
    return f"laguerre_gaussian:{dimension},{order // 2 - 1}"


def _error(order: int, scale: float, count: int) -> float:
    """On the unit interval, from a grid that runs on beyond it, so that no edge is felt."""
    function, radius = truth("franke", 1), math.sqrt(scale) / count
    sites = np.arange(-20, count + 21) / count
    weights = function(sites) / math.sqrt(math.pi * scale)
    fitted = engine.kernel_sum(
        sites, weights, _X, kernel=_generator(1, order), radius=radius, method="direct"
    )
    return largest(fitted - function(_X))


@Stepwise
def _race(dimension: int, side: int) -> tuple[float, float, float]:
    """The seconds that a direct sum and the NFFT take, and how far their results differ."""
    axes = np.meshgrid(*[np.linspace(0, 1, side)] * dimension)
    sites = np.stack(axes, axis=-1).reshape(-1, dimension)
    x = np.random.default_rng(0).random((_TIMED_PLACES, dimension))
    weights = np.cos(sites.sum(axis=1)) / (3 * math.pi) ** (dimension / 2)
    settings: dict = {"kernel": _generator(dimension, 4), "radius": math.sqrt(3) / (side - 1)}
    seconds: dict[str, float] = {}
    sums = {}
    for method in ("direct", "nfft") * 2:  # the better of two, since the first may load a library
        start = time.perf_counter()
        sums[method] = engine.kernel_sum(
            sites, weights, x, method=method, tolerance=1e-7, **settings
        )
        seconds[method] = min(time.perf_counter() - start, seconds.get(method, math.inf))
    return seconds["direct"], seconds["nfft"], largest(sums["direct"] - sums["nfft"])


def _show(state: State) -> Iterator[LessonFrame]:
    scale, dimension, r = state["scale"], int(state["dimension"]), np.linspace(-3, 3, 241)
    errors = {order: np.array([_error(order, scale, n) for n in _COUNTS]) for order in _ORDERS}
    shapes, curves = [], []
    for order, colour in zip(_ORDERS, COLOURS, strict=False):
        shapes.append(
            Series(r, engine.kernel(_generator(1, order))(abs(r)), f"order {order}", colour)
        )
        curves.append(Series(_COUNTS, errors[order], f"order {order}", colour, "joined"))
    plots = (
        Plot("Generating functions", tuple(shapes), Axis("r")),
        Plot(
            "Largest error, in 1-D",
            tuple(curves),
            Axis("points", logarithmic=True),
            Axis(span=(1e-15, 1), logarithmic=True),
        ),
    )
    numbers = {f"rate{k}": np.log2(e[:-1] / e[1:]).max() for k, e in errors.items()}
    numbers["floor"] = errors[6][-1]
    sentence = "The best rates are {rate2}, {rate4} and {rate6}, and order 6 ends at {floor}."
    sides = _TIMED_SIDES[dimension]
    for found in _race.over([(dimension, side) for side in sides]):
        counts = np.array(sides[: len(found)]) ** dimension
        direct, fast, gaps = np.reshape(list(found.values()), (-1, 3)).T
        times = (
            Series(counts, direct, "direct", RED, "joined"),
            Series(counts, fast, "NFFT", PURPLE, "joined"),
        )
        across = Axis("points", (sides[0] ** dimension, sides[-1] ** dimension), logarithmic=True)
        race = Plot(f"Seconds, in {dimension}-D", times, across, Axis(logarithmic=True))
        ending = ""
        if len(found) == len(sides):
            wins = counts[np.logical_and.accumulate((fast < direct)[::-1])[::-1]]
            outcome = "wins from {crossover} points" if len(wins) else "has not won yet"
            ending = f" The NFFT agrees to {{gap}} and {outcome} (paper: about 1,000 in 3-D)."
            numbers = numbers | {"gap": gaps.max(), "crossover": min(wins, default=math.inf)}
        yield LessonFrame([(plots[1], plots[0], race)], sentence + ending, numbers)


LESSON = Lesson(
    "approximate-mls",
    "Approximate MLS",
    "Orders 2, 4 and 6 with no system to solve, saturation, and the NFFT",
    (
        Slider("scale", "Scale D", 2.0, 0.4, 5.0),
        Choice("dimension", "Time the sums in", "2", {str(d): f"{d}-D" for d in _TIMED_SIDES}),
    ),
    _show,
)
