"""Poisson's equation by Kansa's and by symmetric collocation, and the views of a solution."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import engine
from engine import pde
from engine.pde.domains import Domain, spread
from meshfree_gui.lessons.figures import (
    Graphed,
    LessonFrame,
    SurfacePlot,
    TableFigure,
    doubts,
    grid_over,
    largest,
    surface,
)
from meshfree_gui.lessons.lesson import Choice, Lesson, Points, Slider, State
from meshfree_gui.operations.measuring import FIGURES

_DOMAINS = {
    "disc": ("Disc", pde.Disc()),
    "square": ("Square", pde.Rectangle((-1, -1), (1, 1))),
    "ell": ("L shape", pde.Polygon([(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)])),
}
_METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "symmetric": ("Symmetric", {"method": "symmetric"}),
    "kansa": ("Kansa", {"method": "kansa"}),
    "boundary": ("Kansa, PDE on the edge", {"method": "kansa", "equation_on_boundary": True}),
    "radii": (
        "Kansa, varied radii",
        {"method": "kansa", "radius_factors": lambda x: 1 + (x**2).sum(axis=1) / 4},
    ),
}
_CONDITIONS = {"dirichlet": "Dirichlet", "mixed": "Neumann where y > 0"}
_VIEWS = {
    "solution": "Solution",
    "error": "True error",
    "residual": "Residual",
    "basis": "Basis function",
    "dual": "Dual function",
    "cardinal": "Cardinal function",
    "power": "Power function",
    "weakest_mode": "Weakest mode",
}
_OF_A_POINT = ("basis", "dual", "cardinal")
_DIAGNOSTICS = {
    "condition": "Condition",
    "digits_lost": "Digits lost",
    "density": "Nonzero",
    "fill_distance": "Fill distance",
    "separation_distance": "Separation",
}


def view_choice(default: str, *without: str) -> Choice:
    return Choice("view", "View", default, {k: v for k, v in _VIEWS.items() if k not in without})


def view(name: str, solution: pde.Solution, truth: Graphed, state: State) -> SurfacePlot:
    def draw(title: str, function: Graphed) -> SurfacePlot:
        colours = {"solution": "viridis", "power": "plasma"}.get(name)
        picked = state.picked if name in _OF_A_POINT else None
        domain = solution.problem.domain
        return surface(
            title, function, domain, state.points, picked, colours=colours, resolution=41
        )

    if name in _OF_A_POINT:
        own = solution.about(state.picked)
        return draw(own.titles[name], getattr(own, name))
    if name == "error":
        return draw(_VIEWS[name], lambda x: solution(x) - truth(x))
    return draw(_VIEWS[name], solution if name == "solution" else getattr(solution, name))


def diagnostics_table(solution: engine.Model) -> TableFigure:
    found = solution.diagnostics()
    cells = {figure.field: figure for figure in FIGURES}
    row = [cells[field].of(found) for field in _DIAGNOSTICS]
    return TableFigure("Diagnostics", list(_DIAGNOSTICS.values()), [row])


def inside(domain: Domain, place: np.ndarray) -> np.ndarray:
    """The place itself, or if it is outside or at the very edge, the nearest on the boundary."""
    if domain.depth(place[None])[0] > 0.005 * domain.width:
        return place
    edge = domain.boundary(2000)
    return edge[np.linalg.norm(edge - place, axis=1).argmin()]


def _truth(x: np.ndarray) -> np.ndarray:
    return np.sin(np.pi * x[:, 0]) * np.cos(np.pi * x[:, 1] / 2)


def _gradient(x: np.ndarray) -> np.ndarray:
    u, v = np.pi * x[:, 0], np.pi * x[:, 1] / 2
    return np.pi * np.column_stack([np.cos(u) * np.cos(v), -np.sin(u) * np.sin(v) / 2])


def _show(state: State) -> Iterator[LessonFrame]:
    domain = _DOMAINS[state["domain"]][1]
    mixed: dict[str, Any] = {"neumann": _gradient, "neumann_on": lambda x: x[:, 1] > 1e-9}
    problem = pde.Problem(
        domain,
        lambda x: 1.25 * np.pi**2 * _truth(x),
        dirichlet=_truth,
        **(mixed if state["conditions"] == "mixed" else {}),
    )
    settings = {"kernel": "inverse_multiquadric", "radius": state["radius"], "degree": -1}
    solution = pde.solve(problem, points=state.points, **settings, **_METHODS[state["method"]][1])
    nodes = grid_over(domain, 41)[0]
    yield LessonFrame(
        [
            [view(name, solution, _truth, state) for name in ("solution", state["view"])],
            [diagnostics_table(solution)],
        ],
        "With {inner} points inside and {outer} on the boundary, the largest error is {error}. "
        "Without the truth, the engine estimates {expected}.",
        {
            "inner": (~solution.on_boundary).sum(),
            "outer": solution.on_boundary.sum(),
            "error": largest(solution(nodes) - _truth(nodes)),
            "expected": solution.expected_error(),
        },
        doubts(solution),
    )


LESSON = Lesson(
    "collocation",
    "PDEs by collocation",
    "Kansa’s method and the symmetric one, with no mesh at all",
    (
        Choice("method", "Method", "symmetric", {name: m[0] for name, m in _METHODS.items()}),
        Slider("count", "Points", 100, 20, 400, places=True),
        Slider("radius", "Radius", 1.2, 0.2, 3.0, logarithmic=True),
        Choice("domain", "Domain", "disc", {n: d[0] for n, d in _DOMAINS.items()}, places=True),
        Choice("conditions", "Boundary", "dirichlet", _CONDITIONS),
        view_choice("error", "solution"),
    ),
    _show,
    Points(
        lambda values: spread(_DOMAINS[values["domain"]][1], values["count"], graded=True).points,
        lambda values, place: inside(_DOMAINS[values["domain"]][1], place),
        8,
        500,
    ),
)
