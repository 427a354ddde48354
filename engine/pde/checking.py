"""Estimating a collocation's error from how far it misses its conditions between the points."""

import math

import numpy as np

from engine.errors import Note, Remedy
from engine.kernels import kernel
from engine.pde.functionals import Functionals
from engine.pde.layout import spacing, spread
from engine.pde.problem import (
    Problem,
    boundary_conditions,
    equation,
    require_elliptic,
    require_unique,
)
from engine.pde.systems import Scheme, System

_REFERENCE_POINTS, _WAVES = 300, 5
_RESONANCE = 500  # the reaction is within about one part in this many of an eigenvalue


class Check:
    """The error solves the same problem, with the misfits as its data.

    So it is about each kind of misfit times the most that such data can move a solution.
    """

    def __init__(self, problem: Problem, count: int) -> None:
        domain = problem.domain
        step = spacing(domain, max(count, 200))
        nodes, self._weights = domain.quadrature(1.2 * step, 2)
        self._inner = equation(problem, nodes)
        edge = domain.boundary(math.ceil(5 * domain.perimeter / step))
        self._edge = boundary_conditions(problem, edge)
        require_elliptic(self._inner[0])
        require_unique(Functionals.joined([self._inner[0], self._edge[0]]))
        self._fixed = self._edge[0].weights[:, 0] != 0
        self._gains = _gains(problem)

    def error(self, system: System) -> float:
        with np.errstate(all="ignore"):
            is_zero = not system.coefficients.any()
            inner, edge = (
                np.abs(data if is_zero else data - system.basis.sum(tests, system.coefficients))
                for tests, data in (self._inner, self._edge)
            )
            misfits = [
                edge[self._fixed].max(initial=0.0),
                0.0 if self._fixed.all() else edge[~self._fixed].mean(),
                np.average(inner, weights=self._weights),
            ]
            error = float(np.dot(self._gains, misfits))
        return error if math.isfinite(error) else math.inf

    @property
    def notes(self) -> tuple[Note, ...]:
        weights = self._inner[0].weights
        # A reaction that opposes the diffusion can cancel it for one shape.
        opposed = (weights[:, 0] * np.sign(weights[:, 3])).max()
        if opposed * self._gains[2] < _RESONANCE:
            return ()
        text = (
            "The reaction is at or near an eigenvalue of the problem, "
            "so the solution is not unique or is very sensitive to the data."
        )
        return (Note(text, warning=True, remedy=Remedy("Change the reaction or the domain")),)


def _gains(problem: Problem) -> list[float]:
    """The most that Dirichlet data, Neumann data and a source of size 1 can move a solution.

    They belong to the problem, so a well-conditioned spline measures them for every kernel. It
    does so by Kansa's method, since the symmetric one damps a resonance.
    """
    layout = spread(problem.domain, _REFERENCE_POINTS, graded=True)
    scheme = Scheme(problem, layout, symmetric=False)
    system = System(scheme, kernel("power:7"), problem.domain.width, 3)
    table = system.basis.table(Functionals.at(layout.points))
    responses = system.solve(table.T, transposed=True)[: len(layout)].T * system.scales
    # Data that alternates between close points of the boundary would measure only the spline.
    edge = layout.on_boundary
    phases = np.outer(np.linspace(0, math.tau, edge.sum(), endpoint=False), range(_WAVES))
    waves, fixed = np.c_[np.cos(phases), np.sin(phases)], system.tests.weights[edge, :1] != 0
    gains = [np.abs(responses[:, edge] @ (kind * waves)).max() for kind in (fixed, ~fixed)]
    return [max(gains[0], 1.0), gains[1], np.abs(responses[:, ~edge]).sum(axis=1).max()]
