"""Galerkin's method for −aΔu + cu = f with natural boundary conditions, on one level or several.

The weak form is ∫ a ∇u·∇v + c u v = ∫ f v for every v in the space. A multilevel iteration meets
it on one level at a time, which is the block Gauss–Seidel method on all the levels together.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from engine.core.arrays import Floats
from engine.core.errors import FitError, Remedy, UnstableFitError, counted
from engine.core.memory import require_memory
from engine.core.progress import in_one_piece, in_turn, report
from engine.kernels import Kernel
from engine.kernels import kernel as find_kernel
from engine.methods.approximant import Columns, Influence
from engine.options import whole_number
from engine.pde.domains import FEWEST_POINTS, PointSet, spacing, spread
from engine.pde.problem import Problem, boundary_conditions, equation
from engine.pde.solution import KernelSolution, Solution
from engine.settings import Recipe
from engine.solvers.functionals import Basis, Functionals
from engine.solvers.saddle import Cholesky
from engine.solvers.spectrum import Conditioning, condition_of, ranked

MOST_CYCLES = 1000
_KERNEL = "wendland:3,1"
_STATIONARY = 4  # spacings in the radius of each of several levels
_USUAL_CYCLES, _SETTLED = 200, 1e-6  # a cycle's change, as a share of the solution, in energy
_AFFORDABLE = 1e11  # of (radius / spacing)^(2s + 2), as which a Cˢ kernel's condition grows
_NODES_PER_PIECE = 512


class WeakForm:
    """The stiffness matrix and the load of levels whose radius halves from each to the next."""

    def __init__(
        self, problem: Problem, levels: list[Floats], kernel: Kernel, radius: float
    ) -> None:
        counts, domain = [len(level) for level in levels], problem.domain
        purpose = f"Galerkin's method with {counted(sum(counts), 'centre')}"
        require_memory(32.0 * sum(counts) ** 2, purpose, Remedy("Use fewer points", points=None))
        radii = np.repeat(radius * 2.0 ** np.arange(len(levels))[::-1], counts)
        self.basis = Basis(Functionals.at(np.vstack(levels)), kernel, radii)
        self.levels = [slice(*ends) for ends in pairwise(np.cumsum([0, *counts]))]

        step = spacing(domain, max(counts[-1], 100))
        nodes, weights = domain.quadrature(np.clip(radius / 3, step / 3, step), 5)
        order = KDTree(nodes).indices  # so that each piece is small, and meets few supports
        nodes, weights = nodes[order], weights[order]
        operator, source = equation(problem, nodes)
        reaction, diffusion = operator.weights[:, 0], -operator.weights[:, 3]
        self.stiffness, self.load = np.zeros((len(radii), len(radii))), np.zeros(len(radii))
        for rows in in_turn("Integrating", len(nodes), _NODES_PER_PIECE):
            near = self.basis.reaching(nodes[rows])
            tables = [self.basis.kernels(Functionals.at(nodes[rows], k), near) for k in range(3)]
            self.load[near] += (weights * source)[rows] @ tables[0]
            factors = np.tile(weights[rows], 3) * np.r_[reaction[rows], np.tile(diffusion[rows], 2)]
            stacked = np.sqrt(factors)[:, None] * np.vstack(tables)
            self.stiffness[np.ix_(near, near)] += stacked.T @ stacked
        try:
            self.solvers = [Cholesky(self.stiffness[own, own].copy()) for own in self.levels]
        except np.linalg.LinAlgError:
            raise UnstableFitError(
                "The stiffness matrix is singular to rounding.",
                Remedy("Use a rougher kernel and the usual radius", kernel=_KERNEL, radius=None),
            ) from None

    def iterate(self, cycles: int | None) -> Floats:
        """The coefficients after each level of each cycle. None goes on until they settle."""
        coefficients, stages = np.zeros(len(self.load)), []
        for cycle in range(most := cycles or (_USUAL_CYCLES if len(self.levels) > 1 else 1)):
            report("Iterating", cycle / most)
            gained = 0.0
            for own, solver in zip(self.levels, self.solvers, strict=True):
                residual = self.load[own] - self.stiffness[own] @ coefficients
                correction = solver.solve(residual)
                coefficients[own] += correction
                gained += float(correction @ residual)
                stages.append(coefficients.copy())
            if cycles is None and gained <= _SETTLED**2 * (coefficients @ self.load):
                break
        return np.reshape(stages, (-1, len(self.levels), len(self.load)))


def galerkin(
    problem: Problem, layout: PointSet, recipe: Recipe, arguments: Mapping[str, Any]
) -> Solution:
    levels = arguments.get("levels", 1)
    domain, kernel = problem.domain, find_kernel(recipe.kernel or _KERNEL)
    _require_natural(problem)
    if not (kernel.compact and kernel.is_radial and kernel.max_dimension >= 2):
        raise FitError(
            "Galerkin's method needs a compact radial kernel that is definite in 2-D, "
            f"and {kernel.name} is not one.",
            Remedy(f"Use {_KERNEL}", kernel=_KERNEL),
        )
    if recipe.degree not in (None, -1):
        raise FitError("Galerkin's method has no polynomial.", Remedy("Leave it out", degree=None))
    # As on a square grid, a coarser level has twice the spacing.
    counts = [round(((math.sqrt(len(layout)) - 1) / 2**k + 1) ** 2) for k in range(1, levels)]
    if counts and counts[-1] < FEWEST_POINTS:
        raise FitError(
            f"{len(layout):,} points are too few for {levels} levels.",
            Remedy("Use more points or fewer levels", levels=1),
        )
    step = spacing(domain, len(layout))
    radius = recipe.radius or (
        _STATIONARY * step if counts else _wide(problem, len(layout), kernel)
    )
    centres = [spread(domain, count).points for count in reversed(counts)] + [layout.points]
    form = WeakForm(problem, centres, kernel, radius)
    stages = form.iterate(arguments.get("cycles"))
    settled = {"kernel": kernel.name, "radius": radius, "degree": -1}
    settled |= {"levels": levels, "cycles": len(stages)}
    second = _second_opinion(problem, len(layout))
    return Solution(Galerkin(problem, layout, {**arguments, **settled}, form, stages, second))


def _wide(problem: Problem, count: int, kernel: Kernel) -> float:
    """The domain's width: a fixed radius is what converges. Only the conditioning narrows it."""
    most_spacings = _AFFORDABLE ** (1 / (2 * kernel.smoothness + 2))
    return min(problem.domain.width, most_spacings * spacing(problem.domain, count))


def _second_opinion(problem: Problem, count: int) -> tuple[Functionals, Floats]:
    """Probes, and the values there of a solution on other centres with wide supports."""
    domain, other = problem.domain, int(np.clip(0.7 * count, 150, 700))
    other += 20 * (abs(other - count) < 10)
    kernel = find_kernel(_KERNEL)
    form = WeakForm(problem, [spread(domain, other).points], kernel, _wide(problem, other, kernel))
    inner = domain.quadrature(spacing(domain, max(count, other)), 2)[0]
    probes = Functionals.at(np.vstack([inner, domain.boundary(500)]))
    return probes, form.basis.sum(probes, form.iterate(1)[0, 0])


def _require_natural(problem: Problem) -> None:
    domain = problem.domain
    weights = equation(problem, domain.quadrature(spacing(domain, 400), 2)[0])[0].weights
    diffusion, reaction = -weights[0, 3], weights[:, 0]
    if (
        problem.dirichlet is not None
        or np.abs(boundary_conditions(problem, domain.boundary(400))[1]).max() > 0
        or (weights[:, 1:] != [0, 0, -diffusion, 0, -diffusion]).any()
        or not (diffusion > 0 and reaction.min() > 0)
    ):
        others = dict.fromkeys(("kernel", "radius", "degree", "levels", "cycles"))
        raise FitError(
            "Galerkin's method solves only −aΔu + cu = f, with a constant diffusion a > 0, "
            "a reaction c > 0 and neumann=0 on the whole boundary.",
            Remedy("Use symmetric collocation", method="symmetric", **others),
        )


class Galerkin(KernelSolution):
    """Its conditioning, its weakest mode and the functions of a point are the finest level's."""

    def __init__(
        self,
        problem: Problem,
        layout: PointSet,
        arguments: Mapping[str, Any],
        form: WeakForm,
        stages: Floats,
        second: tuple[Functionals, Floats],
    ) -> None:
        error = float(np.abs(form.basis.sum(second[0], stages[-1, -1]) - second[1]).max())
        super().__init__(problem, layout, arguments, form.basis, stages, error)
        self._form, self._second = form, second
        self._finest, self._solver = form.levels[-1], form.solvers[-1]
        self._stiffness = form.stiffness[self._finest, self._finest]

    def up_to(self, count: int) -> KernelSolution:
        """The solution after `count` steps, each on one level. Its settings are the whole one's."""
        steps = self.stages.reshape(1, -1, len(self.functions))
        stages = steps[:, : whole_number("count", count, 1, steps.shape[1])]
        return Galerkin(self.problem, self.nodes, self.arguments, self._form, stages, self._second)

    def dual(self) -> Columns:
        """In the inner product of the weak form."""
        if self._finest.start:
            raise self.undefined("one dual basis for all its levels")
        return Columns(lambda x: self._solver.solve(self._basis_at(x).T).T, len(self.functions))

    def weights(self, x: Floats) -> Floats:
        raise self.undefined("conditions at points, and so no cardinal functions")

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        raise self.undefined("conditions at points, and so no power function")

    def squared_norm(self) -> float:
        raise self.undefined("error bound in the native space, and so no norm there")

    def conditioning(self) -> Conditioning:
        matrix = self._stiffness
        values = in_one_piece("Measuring the conditioning", lambda: np.linalg.eigvalsh(matrix))
        density = np.count_nonzero(matrix) / matrix.size
        return Conditioning(float(condition_of(values)), ranked(values), density)

    def about(self, site: int) -> Influence:
        unit = np.zeros(len(self.nodes.points))
        unit[site] = 1.0
        load = self.functions.table(Functionals.at(self.nodes.points[[site]]))[0, self._finest]
        return self._influence(
            basis=("Basis function", self._padded(unit)),
            dual=("Dual basis function", self._padded(self._solver.solve(unit))),
            cardinal=("Response to a point source", self._padded(self._solver.solve(load))),
        )

    def _weakest_coefficients(self) -> Floats:
        vectors = in_one_piece(
            "Finding the weakest mode", lambda: linalg.eigh(self._stiffness, subset_by_index=[0, 0])
        )[1]
        return self._padded(vectors[:, 0])

    def _padded(self, finest: Floats) -> Floats:
        return np.pad(finest, (self._finest.start, 0))
