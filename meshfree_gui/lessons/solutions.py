"""The views and diagnostics of a differential equation's solution."""

from collections.abc import Callable

import numpy as np

import engine
from engine import pde
from engine.pde.domains import Domain
from meshfree_gui.lessons.figures import Graphed, SurfacePlot, TableFigure, surface
from meshfree_gui.lessons.lesson import Choice, State
from meshfree_gui.operations.measuring import FIGURES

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

    def draw(title: str, function: Callable[[np.ndarray], np.ndarray]) -> SurfacePlot:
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
