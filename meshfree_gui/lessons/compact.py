"""Building compact kernels: the dimension walk, convolution, half steps and the mollifier."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import engine
from engine.kernels import exact
from engine.kernels.tables import wendland_at_zero
from meshfree_gui.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Axis, Plot, Series
from meshfree_gui.formatting import power_of_ten
from meshfree_gui.lessons.figures import Figure, Graphed, LessonFrame, TableFigure
from meshfree_gui.lessons.kernels import sign_in_words, transform, transform_plot
from meshfree_gui.lessons.lesson import Choice, Lesson, Slider, State

# Zhu's Table 4.1: for d = 1, 3, 5, 7 and each k, the factor's coefficients and their divisor.
_PRINTED = (
    ("1 1", "1 3 12", "3 15 24 840", "15 105 285 315 151200"),
    ("1 1", "1 4 20", "3 18 35 1680", "15 120 375 480 332640"),
    ("1 1", "1 5 30", "3 21 48 3024", "15 135 477 693 665280"),
    ("1 1", "1 6 42", "3 24 63 5040", "15 150 591 960 1235520"),
)
# His Table 4.2 at r = 0, where Ψ is √2 / Γ(α) times these.
_PRINTED_MISSING = {(2, 0.5): 1 / 3, (3, 1.5): 4 / 480, (4, 2.5): 16 / 40320}


@dataclass(frozen=True)
class _Building:
    stages: dict[str, Graphed]
    words: str
    table: TableFigure | None = None


def _wendland(dimension: int, steps: int) -> _Building:
    exponent = dimension // 2 + steps + 1
    stages = [engine.kernel(f"generalized_wendland:{exponent},{k}") for k in range(steps + 1)]
    polynomial = exact.truncated_power(exponent)
    for _ in range(steps):
        polynomial = exact.walk_up(polynomial)
    factor = exact.factor_edge(polynomial)[1]
    divisor = math.prod(range(1, 2 * steps, 2)) / factor[0]
    is_misprinted = (dimension // 2, steps) == (3, 3)
    table = TableFigure(
        f"The factor after (1 − r){power_of_ten(exponent + steps)[2:]}, beside Zhu’s Table 4.1",
        ["", *("1", "r", "r²", "r³")[: steps + 1], "all over"],
        [
            ["Ours", *(str(each * divisor) for each in factor), str(divisor)],
            ["Paper", *_PRINTED[dimension // 2][steps].split()],
        ],
        "The paper prints its last two terms twice." if is_misprinted else "",
    )
    named: dict[str, Graphed] = {f"C{power_of_ten(2 * k)[2:]}": s for k, s in enumerate(stages)}
    return _Building(named, f"Wendland’s function is {stages[-1].formula}", table)


def _wu(dimension: int, steps: int) -> _Building:
    exponent = dimension // 2 + steps
    walk = [engine.kernel(f"wu:{k},{exponent}") for k in range(dimension // 2 + 1)]
    stages: dict[str, Graphed] = {"bump": lambda r: (r < 0.5) * (1 - 4 * r**2) ** exponent}
    stages |= {f"for {2 * k + 1}-D" if k else "convolved": phi for k, phi in enumerate(walk)}
    return _Building(stages, f"Wu’s function is {walk[-1].formula}")


def _missing(dimension: int, steps: int) -> _Building:
    alpha = steps + 0.5
    mu = math.ceil((dimension + 1) / 2 + alpha)
    stages: dict[str, Graphed] = {
        f"α = {each:g}": engine.kernel(f"generalized_wendland:{mu},{each}")
        for each in (0, *np.arange(0.5, alpha + 1))
    }
    table = TableFigure(
        "The missing functions at r = 0, beside Zhu’s Table 4.2",
        ["μ, α", *(f"{m}, {a}" for m, a in _PRINTED_MISSING)],
        [
            ["Ours", *(f"{wendland_at_zero(m, a):.6g}" for m, a in _PRINTED_MISSING)],
            [
                "Paper",
                *(f"{2**0.5 * c / math.gamma(a):.6g}" for (_, a), c in _PRINTED_MISSING.items()),
            ],
        ],
    )
    return _Building(stages, f"The missing function has μ = {mu} and α = {alpha}", table)


def _mollifier(_dimension: int, _steps: int) -> _Building:
    def bump(r: np.ndarray) -> np.ndarray:
        return np.exp(1 - 1 / np.maximum(1 - r**2, 1e-3))

    return _Building({"mollifier": bump}, "The mollifier has every derivative")


_WAYS = {
    "wendland": ("Wendland: walk by integrals", _wendland),
    "wu": ("Wu: convolve, then differentiate", _wu),
    "missing": ("Missing Wendland: half steps", _missing),
    "mollifier": ("The mollifier", _mollifier),
}


def _show(state: State) -> Iterator[LessonFrame]:
    dimension = state["dimension"]
    building = _WAYS[state["way"]][1](dimension, state["steps"])
    x = np.linspace(-1.1, 1.1, 441)
    *earlier, (name, phi) = building.stages.items()
    series = [
        Series(x, stage(np.abs(x)), title, colour, "dashed")
        for (title, stage), colour in zip(earlier, (GREY, ORANGE, GREEN, PURPLE, RED), strict=False)
    ]
    series.append(Series(x, phi(np.abs(x)), name, BLUE))
    tested = dimension + state["beyond"]
    spectrum = transform(phi, tested)
    sign, numbers = sign_in_words(spectrum)
    plots = Plot("The stages", tuple(series), Axis("x")), transform_plot(spectrum, tested)
    rows: list[tuple[Figure, ...]] = [plots, (building.table,)] if building.table else [plots]
    yield LessonFrame(rows, f"{building.words}. In {tested}-D its transform {sign}.", numbers)


LESSON = Lesson(
    "compact-kernels",
    "Building compact kernels",
    "The dimension walk, convolution, and the missing Wendland functions",
    (
        Choice("way", "Construction", "wendland", {name: way[0] for name, way in _WAYS.items()}),
        Slider("dimension", "Build for dimension", 3, 1, 7),
        Slider("steps", "Smoothness k", 2, 0, 3, when=lambda values: values["way"] != "mollifier"),
        Slider("beyond", "Test beyond it by", 0, 0, 4),
    ),
    _show,
)
