"""Stationary against non-stationary fits, and the multilevel cure: the survey's Tables 1 to 5."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import engine
from meshfree_gui.drawing import COLOURS, GREY, Axis, Plot, Series
from meshfree_gui.formatting import short
from meshfree_gui.lessons.figures import LessonFrame, TableFigure, padded, rms, surface
from meshfree_gui.lessons.lesson import Choice, Lesson, Slider, State, Stepwise, truth
from meshfree_gui.synthetic.data import SyntheticData

_SIDES = (3, 5, 9, 17, 33, 65, 129)
_CHECKED_SIDE = 257
_PRINTED_NONZERO = ("100", "57.8", "23.2", "7.47", "2.13", "0.06", "0.01")
_SURVEYS_FRANKE = (  # two of its terms differ from Franke's own
    "0.75*exp(-((9*x - 2)^2 + (9*y - 2)^2)/4) + 0.75*exp(-(9*x + 1)^2/49 - (9*y + 1)^2/10)"
    " + 0.5*exp(-(9*x - 7)^2/4 - (9*y - 3)^2) - 0.2*exp(-(9*x - 4)^2 - (9*y - 7)^2)"
)
_WHY = "The paper does not say where it measures the error, so only the trend can agree."


@dataclass(frozen=True)
class _Scheme:
    table: int
    title: str
    base: str
    printed: tuple[float, ...]
    is_multilevel: bool = False
    is_stationary: bool = True


# fmt: off
_SCHEMES = {
    "stationary": _Scheme(1, "stationary", "rbf",
        (2.367e-1, 6.573e-2, 1.741e-2, 2.363e-3, 2.060e-3, 2.012e-3, 2.008e-3)),
    "fixed": _Scheme(2, "fixed radius", "rbf",
        (2.407e-1, 7.102e-2, 1.834e-2, 1.393e-3, 3.051e-4, 9.315e-6), is_stationary=False),
    "multilevel": _Scheme(3, "multilevel", "rbf",
        (2.367e-1, 6.666e-2, 2.088e-2, 1.091e-4, 1.497e-4, 5.313e-5, 1.113e-5), True),
    "shepard": _Scheme(4, "Shepard", "shepard",
        (2.737e-1, 1.101e-1, 5.393e-2, 1.508e-2, 4.124e-3, 1.062e-3, 2.629e-4)),
    "linear": _Scheme(4, "linear MLS", "mls",
        (2.750e-1, 1.033e-1, 5.242e-2, 1.502e-2, 4.111e-3, 1.047e-3, 2.629e-4)),
    "multilevel_shepard": _Scheme(5, "multilevel Shepard", "shepard",
        (2.737e-1, 1.076e-1, 3.910e-2, 7.327e-3, 9.546e-4, 1.424e-4, 3.947e-5), True),
    "multilevel_linear": _Scheme(5, "multilevel linear MLS", "mls",
        (2.750e-1, 1.013e-1, 4.308e-2, 8.550e-3, 8.937e-4, 9.896e-5, 1.361e-5), True),
}
# fmt: on


def _target(function: str, x: np.ndarray) -> np.ndarray:
    if function == "franke":
        return truth(function, 2)(x)
    fading = 15 * np.exp(-1 / np.maximum(1 - (2 * x - 1) ** 2, 1e-3)).prod(axis=1)
    return fading * truth(_SURVEYS_FRANKE, 2)(x)


def _grid(side: int) -> np.ndarray:
    return SyntheticData(layout="grid", count=side**2).points()


def _radius(scheme: _Scheme, side: int) -> float:
    # A hair under three spacings, so that rounding does not decide the points on the very edge.
    return (3 - 1e-12) / (side - 1) if scheme.is_stationary else 1.0


@lru_cache(2)
def _fit(name: str, function: str, side: int) -> engine.Model:
    scheme, points = _SCHEMES[name], _grid(side)
    settings: dict[str, Any] = {"method": scheme.base, "radius": _radius(scheme, side)}
    settings["degree"] = {"rbf": -1, "mls": 1}.get(scheme.base)
    if scheme.is_multilevel:
        rows = np.arange(side**2).reshape(side, side)
        strides = [(side - 1) // (each - 1) for each in _SIDES if each <= side]
        levels = [rows[::stride, ::stride].ravel() for stride in strides]
        settings |= {"method": "multilevel", "base": scheme.base, "levels": levels}
    return engine.fit(points, _target(function, points), kernel="wendland:3,1", **settings)


@Stepwise
def _measure(name: str, function: str, side: int) -> tuple[float, float]:
    """The RMS error, and the percentage of pairs of points that reach each other."""
    x, tree = _grid(_CHECKED_SIDE), KDTree(_grid(side))
    pairs = tree.count_neighbors(tree, _radius(_SCHEMES[name], side))
    return rms(_fit(name, function, side)(x) - _target(function, x)), 100 * pairs / side**4


def _table(name: str, sides: tuple[int, ...], results: list[tuple[float, float]]) -> TableFigure:
    scheme, count = _SCHEMES[name], len(sides)
    shares = [short(share) for _, share in results]
    note = _WHY
    if scheme.table in (1, 3):
        shares = [
            f"{ours} ({theirs})" for ours, theirs in zip(shares, _PRINTED_NONZERO, strict=False)
        ]
        note += " Its last two percentages are misprints." * (count > 5)
        note += " Its 17 × 17 entry is a misprint for 1.1e−3." * (scheme.table == 3 and count > 3)
    return TableFigure(
        f"The survey’s Table {scheme.table}: {scheme.title}",
        ["", *(f"{side} × {side}" for side in sides)],
        [
            ["Our error", *padded((short(error) for error, _ in results), count)],
            ["Paper’s error", *map(short, scheme.printed[:count])],
            [
                "% nonzero (paper)" if scheme.table in (1, 3) else "% nonzero",
                *padded(shares, count),
            ],
        ],
        note,
    )


def _show(state: State) -> Iterator[LessonFrame]:
    name, function, scheme = state["scheme"], state["function"], _SCHEMES[state["scheme"]]
    kin = [other for other, each in _SCHEMES.items() if each.base == scheme.base]
    sides = {each: _SIDES[: min(state["levels"], len(_SCHEMES[each].printed))] for each in kin}
    own = sides[name]
    model, grid = _fit(name, function, own[-1]), f"{own[-1]} × {own[-1]}"
    error = surface(
        f"Error with {grid} points", lambda x: model(x) - _target(function, x), resolution=90
    )
    order = sorted(kin, key=lambda each: each != name)
    for found in _measure.over([(each, function, side) for each in order for side in sides[each]]):
        series = [Series(own, scheme.printed[: len(own)], "paper", GREY, "rings")]
        results = {}
        for each, colour in zip(kin, COLOURS, strict=False):
            known = [side for side in sides[each] if (each, function, side) in found]
            results[each] = [found[each, function, side] for side in known]
            errors = [size for size, _ in results[each]]
            series.append(Series(known, errors, _SCHEMES[each].title, colour, "joined"))
        across = Axis("points along a side", (3, _SIDES[state["levels"] - 1]), logarithmic=True)
        plot = Plot("RMS error", tuple(series), across, Axis(logarithmic=True))
        rows = [(error, plot), (_table(name, own, results[name]),)]
        if len(results[name]) < len(own):
            yield LessonFrame(rows, "Refining the grid…", {})
            continue
        (before, _), (last, share) = results[name][-2:]
        yield LessonFrame(
            rows,
            f"On the {grid} grid the error is {{error}}, and it fell at order {{rate}} in the last "
            "step. {nonzero}% of the matrix is not zero.",
            {"error": last, "rate": np.log2(before / last), "nonzero": share},
        )


LESSON = Lesson(
    "multilevel",
    "Stationary, or multilevel",
    "Sparse fits stall and dense ones are slow, but levels cure both",
    (
        Choice(
            "scheme",
            "Table",
            "stationary",
            {name: f"{each.table}: {each.title}" for name, each in _SCHEMES.items()},
        ),
        Slider("levels", "Grids", 5, 2, len(_SIDES)),
        Choice(
            "function",
            "Function",
            "mollified",
            {"mollified": "Mollified", "franke": "Franke’s own"},
        ),
    ),
    _show,
)
