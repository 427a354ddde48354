"""The linear systems of collocation, the error that each leaves, and the choice among them.

Both methods ask the same conditions λᵢu = dᵢ. Kansa's builds u from translates of the kernel,
and the symmetric one from the conditions themselves, applied to the kernel's second argument.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from engine.core.arrays import Floats, significant
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy, counted
from engine.core.memory import require_memory
from engine.core.progress import in_one_piece, step
from engine.kernels import Kernel
from engine.kernels import kernel as find_kernel
from engine.options import MOST_DEGREE
from engine.pde.domains import PointSet, spacing, spread
from engine.pde.problem import (
    Problem,
    boundary_conditions,
    equation,
    require_elliptic,
    require_unique,
)
from engine.settings import Recipe
from engine.solvers.functionals import Basis, Functionals

_REFERENCE_POINTS, _WAVES = 300, 5
_RESONANCE = 500  # the reaction is within about one part in this many of an eigenvalue
USUAL_KERNEL = "multiquadric"
_SPLINE = "power:7"  # for solutions too rough for an analytic kernel
_RUNG, _MOST_RUNGS = 1.4, 8  # of the ladder of radii, in each direction
_WORTHWHILE = 0.8  # a candidate must lower the error by this factor


@dataclass(frozen=True)
class Scheme:
    """The conditions and the centres: all of a collocation but its kernel."""

    problem: Problem
    layout: PointSet
    symmetric: bool = True
    equation_on_boundary: bool = False
    radius_factors: Floats | None = None

    @cached_property
    def conditions(self) -> tuple[Functionals, Floats]:
        """One for each point, in order, then the equation at the boundary's points if asked."""
        points, edge = self.layout.points, self.layout.on_boundary
        if edge.all() or not edge.any():
            raise FitError(
                "Collocation needs points both inside the domain and on its boundary.",
                Remedy("Let the points be placed", points=None),
            )
        weights, data = np.empty((len(points), 6)), np.empty(len(points))
        for rows, impose in ((edge, boundary_conditions), (~edge, equation)):
            part, data[rows] = impose(self.problem, points[rows])
            weights[rows] = part.weights
        conditions = Functionals(points, weights)
        require_unique(conditions)
        if not self.equation_on_boundary:
            return conditions, data
        extra, source = equation(self.problem, points[edge])
        return Functionals.joined([conditions, extra]), np.r_[data, source]

    @cached_property
    def translates(self) -> tuple[Floats, Floats]:
        """Kansa's centres, and the factors of their radii. Extra equations get centres outside."""
        points, edge, domain = self.layout.points, self.layout.on_boundary, self.problem.domain
        factors = np.ones(len(points)) if self.radius_factors is None else self.radius_factors
        if not self.equation_on_boundary:
            return points, factors
        steps = spacing(domain, len(points)) * domain.normals(points[edge])
        for _ in range(20):  # in a notch, a whole step would come near the other side
            cramped = -domain.depth(points[edge] + steps) < 0.9 * np.hypot(*steps.T)
            steps[cramped] *= 0.7
        return np.vstack([points, points[edge] + steps]), np.r_[factors, factors[edge]]


class System:
    """[λᵢ bⱼ, λᵢ p; pᵀ, 0], with each condition scaled to a size near 1 so that units drop out."""

    def __init__(self, scheme: Scheme, kernel: Kernel, radius: float, degree: int) -> None:
        conditions, self.data = scheme.conditions
        self.scheme, self.radius, count = scheme, radius, len(conditions)
        domain = scheme.problem.domain
        purpose = f"Collocation with {counted(count, 'condition')}"
        require_memory(56.0 * count**2, purpose, Remedy("Use fewer points", points=None))
        points, factors = scheme.translates
        self.scales = 1 / conditions.sizes(min(radius * float(np.median(factors)), domain.width))
        self.tests = Functionals(conditions.points, conditions.weights * self.scales[:, None])
        centres = self.tests if scheme.symmetric else Functionals.at(points)
        self.basis = Basis(centres, kernel, radius * factors, degree, domain.bounds)
        self.matrix = np.zeros((len(self.basis), len(self.basis)))
        self.matrix[:count] = self.basis.table(self.tests)
        self.matrix[count:, :count] = self.basis.polynomials(centres).T
        moments = self.matrix[:count, count:]
        if degree >= 0 and np.linalg.matrix_rank(moments) < moments.shape[1]:
            raise FitError(
                f"These {count:,} conditions do not determine a polynomial of degree {degree}.",
                Remedy("Use more points or a lower degree"),
            )

    @cached_property
    def coefficients(self) -> Floats:
        return self.solve(np.pad(self.scales * self.data, (0, len(self.basis) - len(self.data))))

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """Not finite if the matrix is singular."""
        return linalg.lu_solve(self._factors, right, int(transposed), check_finite=False)

    @cached_property
    def _factors(self) -> tuple[Floats, np.ndarray]:
        return in_one_piece("Solving", lambda: linalg.lapack.dgetrf(self.matrix)[:2])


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
    system = System(scheme, find_kernel(_SPLINE), problem.domain.width, 3)
    table = system.basis.table(Functionals.at(layout.points))
    responses = system.solve(table.T, transposed=True)[: len(layout)].T * system.scales
    # Data that alternates between close points of the boundary would measure only the spline.
    edge = layout.on_boundary
    phases = np.outer(np.linspace(0, math.tau, edge.sum(), endpoint=False), range(_WAVES))
    waves, fixed = np.c_[np.cos(phases), np.sin(phases)], system.tests.weights[edge, :1] != 0
    gains = [np.abs(responses[:, edge] @ (kind * waves)).max() for kind in (fixed, ~fixed)]
    return [max(gains[0], 1.0), gains[1], np.abs(responses[:, ~edge]).sum(axis=1).max()]


class _Search:
    """Keeps the best system so far."""

    def __init__(self, first: System, check: Check) -> None:
        self._check = check
        self.best, self.error, self.tried = first, check.error(first), 1

    def gains(self, kernel: Kernel, radius: float, degree: int) -> bool:
        with step("Choosing the radius", self.tried, 2 * _MOST_RUNGS + 4):
            system = System(self.best.scheme, kernel, radius, degree)
            error = self._check.error(system)
        self.tried += 1
        if is_better := error < _WORTHWHILE * self.error:
            self.best, self.error = system, error
        return is_better

    def climb(self, factor: float) -> None:
        """Rounding makes the error ragged, so it takes two failures to stop."""
        basis, radius, failures = self.best.basis, self.best.radius, 0
        for _ in range(_MOST_RUNGS):
            radius = significant(radius * factor)
            failures = 0 if self.gains(basis.kernel, radius, basis.degree) else failures + 1
            if failures == 2:
                return


def best_system(
    scheme: Scheme, kernel: Kernel, recipe: Recipe, check: Check
) -> tuple[System, float, int]:
    """The system, its estimated error, and how many were tried. A given radius ends the choice."""
    domain, count = scheme.problem.domain, len(scheme.layout)
    degree = max(kernel.min_degree, 0) if recipe.degree is None else recipe.degree
    if recipe.radius or kernel.scale_free:
        system = System(scheme, kernel, recipe.radius or domain.width, degree)
        return system, check.error(system), 1

    spacings = 16 if kernel.compact else 5  # a compact kernel must span more to be as flat
    start = significant(spacings * spacing(domain, count) / float(np.median(scheme.translates[1])))
    search = _Search(System(scheme, kernel, start, degree), check)
    search.climb(_RUNG)
    if search.best.radius == start:
        search.climb(1 / _RUNG)
    if recipe.kernel is None and recipe.degree is None:
        # Where rounding stops the kernel from growing flatter, a polynomial can go on.
        high, radius = min(int((count / 2) ** 0.5) - 1, MOST_DEGREE), search.best.radius
        others = [(kernel, radius, high), (kernel, significant(radius / _RUNG), high)]
        if scheme.radius_factors is None:
            others.append((find_kernel(_SPLINE), domain.width, 3))
        for candidate in others:
            with suppress(FitError):  # the points do not determine the polynomial
                search.gains(*candidate)
    return search.best, search.error, search.tried
