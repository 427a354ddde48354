"""What the solution of an equation is as a model, whichever method found it."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy, counted, rounded
from engine.data import geometry
from engine.data.samples import prepare
from engine.diagnostics.blunders import Blunders
from engine.diagnostics.overshoot import Region
from engine.diagnostics.report import Assessment, Diagnostics, figures_of
from engine.diagnostics.verdict import Remark, Trust, Verdict
from engine.methods.approximant import Approximant, Columns, Field, Influence, Linear, at_points
from engine.model import Model
from engine.pde.domains import PointSet, spacing
from engine.pde.problem import Given, Problem, equation, evaluate
from engine.settings import Settings
from engine.solvers.functionals import Basis, Functionals
from engine.validation.calibration import Errors

_DOUBTFUL_ERROR, _RUINOUS_ERROR = 0.01, 0.2  # of the solution's range


class KernelSolution(Linear):
    """Σ cⱼ bⱼ in a basis of kernels. Its samples are its own values at the nodes."""

    piece, costly_piece = 2048, 1024

    def __init__(
        self,
        problem: Problem,
        nodes: PointSet,
        arguments: Mapping[str, Any],
        functions: Basis,
        stages: Floats,
        error: float,
    ) -> None:
        """`stages` holds the coefficients after each level of each cycle."""
        self.problem, self.nodes, self.arguments = problem, nodes, arguments
        self.functions, self.stages, self.error = functions, stages, error
        self.coefficients = stages[-1, -1]
        values = functions.sum(Functionals.at(nodes.points), self.coefficients)
        method, radius = arguments["method"], arguments["radius"]
        settings = Settings(method, functions.kernel.name, radius, functions.degree)
        super().__init__(prepare(nodes.points, values), settings)
        # The scale against which errors are judged. For equal values, a little of their size.
        height = max(float(np.ptp(values)), 1e-3 * float(np.abs(values).max()))
        self.error_share = error / height if height else np.inf if error else 0.0
        if error and not height:
            text = (
                f"The solution is zero, and wrong by about {rounded(error)}: the source and the "
                "boundary data vanish at all the points, but not between them."
            )
            remedy = Remedy("Use more points, or give points where the data is not zero")
            self.notes = (Note(text, warning=True, remedy=remedy),)
        elif self.error_share > _DOUBTFUL_ERROR:
            text = (
                f"The solution may be wrong by {rounded(error)}, or {self.error_share:,.0%} of "
                "its range. Corners, jumps and thin layers converge slowly."
            )
            remedy = Remedy("Use more points, and let the radius be chosen")
            self.notes = (Note(text, warning=True, remedy=remedy),)

    @property
    def centres(self) -> Floats:
        """Those of every level, and any outside the domain."""
        return self.functions.centres.points.copy()

    def values(self, x: Floats) -> Floats:
        return self._sum(self.coefficients, x)

    def gradient(self, x: Floats) -> Floats:
        slopes = [self.functions.sum(self._tests(x, k), self.coefficients) for k in (1, 2)]
        return np.column_stack([*slopes, np.zeros(len(x))])

    def basis(self) -> Columns:
        return Columns(self._basis_at, len(self.functions))

    def weakest_mode(self) -> Field:
        return partial(self._sum, self._weakest_mode)

    def undefined(self, what: str) -> FitError:
        return FitError(
            f"A solution by the {self.settings.method} method has no {what}.",
            Remedy("Judge it by its residual and its expected error"),
        )

    @cached_property
    def probes(self) -> Floats:
        """Points all over the domain."""
        domain = self.problem.domain
        inner = domain.quadrature(spacing(domain, max(len(self.nodes), 100)), 4)[0]
        return self.samples.frame.to_local(np.vstack([inner, domain.boundary(1000)]))

    @abstractmethod
    def _weakest_coefficients(self) -> Floats: ...

    @cached_property
    def _weakest_mode(self) -> Floats:
        coefficients = self._weakest_coefficients()
        heights = self._sum(coefficients, self.probes)
        return coefficients / heights[np.argmax(np.abs(heights))]

    def _tests(self, x: Floats, derivative: int = 0) -> Functionals:
        return Functionals.at(x[:, :2] + self.samples.frame.origin, derivative)

    def _basis_at(self, x: Floats) -> Floats:
        return self.functions.table(self._tests(x))

    def _sum(self, coefficients: Floats, x: Floats) -> Floats:
        return self.functions.sum(self._tests(x), coefficients)

    def _influence(self, **functions: tuple[str, Floats]) -> Influence:
        """From the title and the coefficients of the basis, dual and cardinal functions."""
        return Influence(
            bounds=self.samples.frame.to_local(self.problem.domain.bounds),
            titles={name: title for name, (title, _) in functions.items()},
            **{name: partial(self._sum, c) for name, (_, c) in functions.items()},
        )


class _SolutionAssessment(Assessment):
    """By its estimated error, and over the domain, which the hull of the points can overreach."""

    fit: KernelSolution

    def overshoot(self, region: Region | None) -> tuple[float, tuple[Remark, ...]]:
        return 0.0, ()  # there is no data whose range it could leave

    def verdict(self, region: Region | None = None, unit: str = "") -> Verdict:
        trust: Trust = "poor" if self.fit.error_share > _RUINOUS_ERROR else "caution"
        doubts = tuple(Remark.of_warning(note, trust) for note in self.notes if note.warning)
        expected = Remark("error", f"Expect a largest error of about {rounded(self.fit.error)}.")
        return Verdict(doubts or (expected,), Errors(self.fit.error))

    @cached_property
    def lebesgue_constant(self) -> float:
        return float(self._lebesgue(self.fit.probes).max())

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics(
            **figures_of(self.fit.conditioning()),
            eigenvalue_bound=None,
            fill_distance=float(self.fit.samples.index.nearest(self.fit.probes)[0].max()),
            separation_distance=geometry.separation_distance(self.fit.samples),
            leave_one_out_rms=np.nan,
            leave_one_out_max=np.nan,
            estimated=frozenset({"expected_error", "near_error", "fill_distance"}),
            **self.verdict().figures,
        )


class Solution(Model):
    """The solution of a `Problem`. It is a model, so it is evaluated and meshed as a fit is.

    Attributes
    ----------
    problem : what was solved; `problem.domain` is the footprint on which to mesh
    points : (N, 2) the collocation points, or the centres of the finest level
    on_boundary : (N,) which of them lie on the boundary
    """

    _fit: KernelSolution

    def __init__(self, fit: KernelSolution, explanation: tuple[str, ...] = ()) -> None:
        super().__init__(fit, explanation)
        self.problem = fit.problem
        self.points, self.on_boundary = fit.nodes.points, fit.nodes.on_boundary

    def _assess(self, fit: Approximant, notes: tuple[Note, ...]) -> Assessment:
        return _SolutionAssessment(fit, notes)

    def __repr__(self) -> str:
        return (
            f"<Solution on {counted(len(self.points), 'point')}: {self._fit.settings.method}, "
            f"{self._fit.kernel.name}, error about {self._fit.error:.1g}>"
        )

    @property
    def settings(self) -> Mapping[str, Any]:
        """`pde.solve(problem, **solution.settings)` is the same solution."""
        return dict(self._fit.arguments)

    def residual(self, x: ArrayLike) -> Floats:
        """(M,) the source minus the operator applied to the solution. NaN outside the domain."""
        if (record := self._fit.kernel).smoothness < 2:
            raise FitError(
                f"{record.name} has no second derivatives, so the residual is not defined.",
                Remedy("Use wendland:3,1", kernel="wendland:3,1"),
            )
        domain = self.problem.domain

        def residual(local: Floats) -> Floats:
            points, result = self._samples.frame.to_true(local), np.full(len(local), np.nan)
            inside = domain.depth(points) >= -1e-6 * domain.width
            operator, source = equation(self.problem, points[inside])
            result[inside] = source - self._fit.functions.sum(operator, self._fit.coefficients)
            return result

        # In turn, so that the caller's functions run on the caller's thread.
        return at_points(self._fit, "Evaluating the residual", residual, x, 16_384, solves=True)

    def error_history(self, truth: Given, gradient: Given | None = None) -> Floats:
        """(cycles, levels) the L² error after each step, or with the true gradient the H¹ error."""
        domain = self.problem.domain
        nodes, weights = domain.quadrature(spacing(domain, max(len(self.points), 100)), 3)
        exact = [evaluate(truth, nodes, "truth")]
        if gradient is not None:
            exact.extend(evaluate(gradient, nodes, "gradient", (2,)).T)
        stages = self._fit.stages.reshape(-1, len(self._fit.functions)).T
        squares = sum(
            weights
            @ (self._fit.functions.sum(Functionals.at(nodes, k), stages) - values[:, None]) ** 2
            for k, values in enumerate(exact)
        )
        return np.sqrt(squares).reshape(self._fit.stages.shape[:2])

    def expected_error(self) -> float:
        """An estimate of the largest error in the domain."""
        return self._fit.error

    def uncertainty(self, x: ArrayLike, covariates: ArrayLike | None = None) -> Floats:
        raise self._fit.undefined("measurements, and so no standard error")

    def leave_one_out(self) -> Floats:
        raise self._fit.undefined("measurements to leave out")

    def blunders(self) -> Blunders:
        raise self._fit.undefined("measurements that could be blunders")
