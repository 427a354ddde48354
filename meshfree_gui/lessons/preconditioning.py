"""Preconditioning by approximate cardinal functions (the survey's Table 6), and change of basis."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

import engine
from engine import analysis
from engine.core.caching import cached_property
from engine.data.samples import prepare
from engine.solvers.iterative import gmres
from engine.solvers.preconditioners import KernelProblem, cardinal_functions, special_sites
from engine.solvers.sums import FastTranslates
from meshfree_gui.drawing import COLOURS, Axis, Plot, Series
from meshfree_gui.formatting import short
from meshfree_gui.lessons.figures import PENDING, UNIT_SQUARE, LessonFrame, TableFigure, surface
from meshfree_gui.lessons.lesson import (
    Choice,
    Lesson,
    Points,
    Slider,
    State,
    Stepwise,
    Values,
    between,
    truth,
)
from meshfree_gui.synthetic.data import SyntheticData

_SPLINE_BASES = {
    "standard": "Standard",
    "reproducing_kernel": "Reproducing",
    "homogeneous": "Homogeneous",
    "dyn_levin_rippa": "Dyn–Levin–Rippa",
}
Printed = Mapping[tuple[int, float], tuple[float, float, float]]
# By the points along a side of the square, and its length.
_TABLE_7: Printed = {
    (9, 1.0): (3.5158e3, 1.8930e4, 7.5838e3),
    (17, 1.0): (3.8938e4, 2.6514e5, 1.1086e5),
    (33, 1.0): (5.1363e5, 4.0007e6, 1.6864e6),
    (65, 1.0): (7.6183e6, 6.2029e7, 2.6264e7),
}
_TABLE_8: Printed = {
    (5, 0.001): (2.4349e8, 8.4635e8, 549.38),
    (5, 0.01): (2.4364e6, 8.464e6, 549.38),
    (5, 0.1): (2.5179e4, 8.5134e4, 549.38),
    (5, 1.0): (364.58, 1366.0, 549.38),
    (5, 10.0): (1.8742e6, 1260.9, 549.38),
    (5, 100.0): (1.152e11, 1.1396e5, 549.38),
    (5, 1000.0): (3.459e15, 1.1386e7, 549.38),
}


def _measure(side: int, length: float) -> list[float]:
    points = length * SyntheticData(layout="grid", count=side**2).points()
    corners = [0, side - 1, side * (side - 1)]
    found = analysis.conditioning(points, anchors=corners, bases=list(_SPLINE_BASES))
    return [each.condition for each in found.values()]


_conditions = Stepwise(_measure)


def _written(condition: float) -> str:
    """To the paper's five digits."""
    return short(condition, 6 if condition >= 1e5 else 5)


def _figures(
    printed: Printed, column: int, across: Axis, title: str, note: str, cursor: float | None = None
) -> Iterator[tuple[Plot, TableFigure]]:
    """Along the side's count or its length, whichever `column` of the keys is."""
    for found in _conditions.over(list(printed)):
        known = [case for case in printed if case in found]
        table = np.reshape([found[case] for case in known], (-1, len(_SPLINE_BASES)))
        series = tuple(
            Series([case[column] for case in known], sizes, name, colour, "joined")
            for sizes, name, colour in zip(table.T, _SPLINE_BASES.values(), COLOURS, strict=False)
        )
        rows = []
        for case, theirs in printed.items():
            ours = map(_written, found[case]) if case in found else [PENDING] * 3
            cells = [f"{mine} ({_written(its)})" for mine, its in zip(ours, theirs, strict=False)]
            rows.append([f"{case[column]:g}", *cells])
        yield (
            Plot("Condition number", series, across, Axis(logarithmic=True), cursor=cursor),
            TableFigure(
                f"{title}: ours (the paper’s)",
                ["Side", *list(_SPLINE_BASES.values())[:3]],
                rows,
                note,
            ),
        )


def _refined(state: State) -> Iterator[LessonFrame]:
    printed = dict(list(_TABLE_7.items())[: state["grids"]])
    across = Axis("points along a side", (7, 75), logarithmic=True)
    note = "The paper’s 18,930 is a misprint. From 33 up, our last digit is an estimate."
    for plot, table in _figures(printed, 0, across, "Table 7", note):
        sizes = [np.asarray(series.y) for series in plot.series]
        if len(sizes[0]) < len(printed):
            yield LessonFrame([[plot], [table]], "Refining the grid…", {})
            continue
        yield LessonFrame(
            [[plot], [table]],
            "The last halving of the spacing multiplied the standard condition by {standard}, the "
            "homogeneous by {homogeneous}, and that of Dyn, Levin and Rippa by {dyn_levin_rippa}.",
            {name: each[-1] / each[-2] for name, each in zip(_SPLINE_BASES, sizes, strict=True)},
        )


def _scaled(state: State) -> Iterator[LessonFrame]:
    length, across = state["length"], Axis("side of the square", (1e-3, 1e3), logarithmic=True)
    numbers = dict(zip(_SPLINE_BASES, _measure(5, length), strict=True))
    note = "Above 1e14, any such figure is mostly rounding."
    for plot, table in _figures(_TABLE_8, 1, across, "Table 8", note, length):
        yield LessonFrame(
            [[plot], [table]],
            "On 5 × 5 points, the condition is {standard} in the standard basis, "
            "{reproducing_kernel} in the reproducing, and {homogeneous} in the homogeneous.",
            numbers,
        )


_SPECIAL, _TOLERANCE = 9, 1e-6
# By the kernel and the number of points: the three conditions, and the iterations of GMRES.
_PRINTED = {
    "thin_plate_spline": {
        "289": ((4.005e6, 1.464e3, 5.721), "103 – 8"),
        "1089": ((2.753e8, 6.359e5, 1.818e2), "– – –"),
    },
    "multiquadric": {
        "289": ((1.506e8, 3.185e3, 2.639e2), "145 – 11"),
        "1089": ((2.154e9, 8.125e5, 5.234e4), "– – –"),
    },
}
_COUNTS = {"289": "289", "1089": "1,089"}
_BASES = {"plain": "Plain", "local": "Local", "special": "With special points"}
_TOPICS = {
    "thin_plate_spline": "Table 6: thin-plate spline",
    "multiquadric": "Table 6: multiquadric",
    "refined": "Table 7: finer grids",
    "scaled": "Table 8: other units",
}


@dataclass(frozen=True)
class _Space:
    """The kernels at the points, and then the polynomials."""

    points: np.ndarray
    kernel: str

    @property
    def radius(self) -> float:
        return 1.0 if engine.kernel(self.kernel).scale_free else len(self.points) ** -0.5

    @cached_property
    def at_points(self) -> np.ndarray:
        return self(self.points)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        phi = engine.kernel(self.kernel)
        trend = np.column_stack([np.ones(len(x)), x])[:, : 1 + 2 * phi.min_degree]
        return np.hstack([phi(cdist(x, self.points) / self.radius), trend])

    def cardinal(self, neighbours: int, special: int) -> np.ndarray:
        """The coefficients of the approximate cardinal functions, a column each."""
        count, samples = len(self.points), prepare(self.points, np.zeros(len(self.points)))
        translates = FastTranslates(samples, engine.kernel(self.kernel), self.radius)
        problem = KernelProblem(translates, np.zeros(count))
        far = special_sites(problem)[:special]
        rows = cardinal_functions(problem, np.arange(count), neighbours - special, far).toarray()
        kernels, trend = np.hsplit(self.at_points, [count])
        # The polynomial of each is what its kernels lack at its own points.
        lacks, is_used = np.eye(count) - rows @ kernels, rows != 0
        grams = np.einsum("ji,ia,ib->jab", is_used, trend, trend, optimize=True)
        parts = np.linalg.pinv(grams) @ ((lacks * is_used) @ trend)[..., None]
        return np.hstack([rows, parts[..., 0]]).T


def _residuals(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    history = [1.0]
    for length, _ in gmres(matrix.__matmul__, np.copy, values / np.linalg.norm(values)):
        history.append(length)
        if length <= _TOLERANCE:
            break
    return np.array(history)


def _cardinal(state: State) -> Iterator[LessonFrame]:
    points, count, space = state.points, len(state.points), _Space(state.points, state["topic"])
    coefficients = {
        "local": space.cardinal(state["neighbours"], 0),
        "special": space.cardinal(state["neighbours"], _SPECIAL),
    }
    matrices = {"plain": space.at_points[:, :count]}
    matrices |= {name: space.at_points @ each for name, each in coefficients.items()}
    conditions = {name: float(np.linalg.cond(each)) for name, each in matrices.items()}
    histories = {name: _residuals(m, truth("franke", 2)(points)) for name, m in matrices.items()}
    series = tuple(
        Series(np.arange(1, len(history)), history[1:], name, colour)
        for (name, history), colour in zip(histories.items(), COLOURS, strict=False)
    )
    steps = [f"{'over ' * int(h[-1] > _TOLERANCE)}{len(h) - 1}" for h in histories.values()]
    printed, printed_steps = _PRINTED[state["topic"]][state["count"]]
    pairs = zip(conditions.values(), printed, strict=True)
    table = TableFigure(
        "Table 6: ours (the paper’s, with 50 neighbours)",
        ["", *_BASES.values()],
        [
            ["Condition", *(f"{short(ours)} ({short(its)})" for ours, its in pairs)],
            [
                "GMRES steps",
                *(f"{a} ({b})" for a, b in zip(steps, printed_steps.split(), strict=True)),
            ],
        ],
        "Its random points are not ours, so only the orders of magnitude can agree.",
    )
    own = coefficients[state["shown"]][:, state.picked]
    figures = (
        surface(
            "Approximate cardinal function",
            lambda x: space(x) @ own,
            UNIT_SQUARE,
            points,
            state.picked,
        ),
        Plot(
            "Residual of GMRES",
            series,
            Axis("step", (1, 200), True),
            Axis("", (_TOLERANCE, 1), True),
        ),
    )
    yield LessonFrame(
        [figures, (table,)],
        "The new basis lowers the condition from {plain} to {special}, and GMRES gains six digits "
        f"in {steps[2]} steps in place of {steps[0]}.",
        conditions,
    )


def _is_table_6(values: Values) -> bool:
    return values["topic"] in _PRINTED


def _show(state: State) -> Iterator[LessonFrame]:
    others = {"refined": _refined, "scaled": _scaled}
    return others.get(state["topic"], _cardinal)(state)


LESSON = Lesson(
    "preconditioning",
    "Preconditioning",
    "The same interpolant in a better basis, and what that does for GMRES",
    (
        Choice("topic", "Experiment", "thin_plate_spline", _TOPICS),
        Choice("count", "Points", "289", _COUNTS, places=True, when=_is_table_6),
        Slider("neighbours", "Neighbours", 50, 14, 80, when=_is_table_6),
        Choice(
            "shown",
            "Draw",
            "special",
            {k: _BASES[k] for k in ("local", "special")},
            when=_is_table_6,
        ),
        Slider("grids", "Grids", 3, 2, 4, when=lambda values: values["topic"] == "refined"),
        Slider(
            "length", "Side", 1.0, 1e-3, 1e3, True, when=lambda values: values["topic"] == "scaled"
        ),
    ),
    _show,
    Points(
        lambda values: SyntheticData(layout="random", count=int(values["count"])).points(),
        between(0, 1),
        100,
        1200,
    ),
)
