"""What the solution of an equation is as a model, whichever method found it."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy, counted, rounded
from engine.data import geometry
from engine.data.samples import prepare
from engine.diagnostics.blunders import Blunders
from engine.diagnostics.overshoot import Region
from engine.diagnostics.report import Diagnostics, Trust, digits_lost
from engine.diagnostics.verdict import Remark, Verdict
from engine.model import Field, Influence, Model
from engine.pde.domains import Layout, spacing
from engine.pde.functionals import Basis, Functionals
from engine.pde.problem import Given, Problem, equation, evaluate
from engine.settings import Settings
from engine.validation.calibration import Errors

_DOUBTFUL_ERROR, _RUINOUS_ERROR = 0.01, 0.2  # of the solution's range


def _height_of(values: Floats) -> float:
    """The scale against which errors are judged. For equal values, a little of their size."""
    return max(float(np.ptp(values)), 1e-3 * float(np.abs(values).max()))


class Solution(Model):
    """The solution of a `Problem`. It is a model, so it is evaluated and meshed as a fit is.

    Attributes
    ----------
    problem : what was solved; `problem.domain` is the footprint on which to mesh
    points : (N, 2) the collocation points, or the centres of the finest level
    on_boundary : (N,) which of them lie on the boundary
    """

    is_local = False
    _piece, _costly_piece = 2048, 1024

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        arguments: Mapping[str, Any],
        basis: Basis,
        stages: Floats,
        error: float,
    ) -> None:
        """`stages` holds the coefficients after each level of each cycle."""
        self.problem, self.points, self.on_boundary = problem, layout.points, layout.on_boundary
        self._arguments, self._basis, self._stages, self._error = arguments, basis, stages, error
        self._coefficients = stages[-1, -1]
        values = basis.sum(Functionals.at(self.points), self._coefficients)
        method, radius = arguments["method"], arguments["radius"]
        settings = Settings(method, basis.kernel.name, radius, basis.degree)
        super().__init__(prepare(self.points, values), settings)
        height = _height_of(values)
        self._error_share = error / height if height else np.inf if error else 0.0
        if error and not height:
            text = (
                f"The solution is zero, and wrong by about {rounded(error)}: the source and the "
                "boundary data vanish at all the points, but not between them."
            )
            remedy = Remedy("Use more points, or give points where the data is not zero")
            self.notes += (Note(text, warning=True, remedy=remedy),)
        elif self._error_share > _DOUBTFUL_ERROR:
            text = (
                f"The solution may be wrong by {rounded(error)}, or {self._error_share:,.0%} of "
                "its range. Corners, jumps and thin layers converge slowly."
            )
            remedy = Remedy("Use more points, and let the radius be chosen")
            self.notes += (Note(text, warning=True, remedy=remedy),)

    def __repr__(self) -> str:
        return (
            f"<Solution on {counted(len(self.points), 'point')}: {self._settings.method}, "
            f"{self._kernel.name}, error about {self._error:.1g}>"
        )

    @property
    def settings(self) -> Mapping[str, Any]:
        """`pde.solve(problem, **solution.settings)` is the same solution."""
        return dict(self._arguments)

    @property
    def centres(self) -> Floats:
        """(K, 2) where the kernels stand: those of every level, and any outside the domain."""
        return self._basis.centres.points.copy()

    def residual(self, x: ArrayLike) -> Floats:
        """(M,) the source minus the operator applied to the solution. NaN outside the domain."""
        if self._kernel.smoothness < 2:
            raise FitError(
                f"{self._kernel.name} has no second derivatives, so the residual is not defined.",
                Remedy("Use wendland:3,1", kernel="wendland:3,1"),
            )
        domain = self.problem.domain

        def residual(local: Floats) -> Floats:
            points, result = self._samples.frame.to_true(local), np.full(len(local), np.nan)
            inside = domain.depth(points) >= -1e-6 * domain.width
            operator, source = equation(self.problem, points[inside])
            result[inside] = source - self._basis.sum(operator, self._coefficients)
            return result

        # In turn, so that the caller's functions run on the caller's thread.
        return self._map("Evaluating the residual", residual, x, 8 * self._piece, True)

    def error_history(self, truth: Given, gradient: Given | None = None) -> Floats:
        """(cycles, levels) the L² error after each step, or with the true gradient the H¹ error."""
        domain = self.problem.domain
        nodes, weights = domain.quadrature(spacing(domain, max(len(self.points), 100)), 3)
        exact = [evaluate(truth, nodes, "truth")]
        if gradient is not None:
            exact.extend(evaluate(gradient, nodes, "gradient", (2,)).T)
        stages = self._stages.reshape(-1, len(self._basis)).T
        squares = sum(
            weights @ (self._basis.sum(Functionals.at(nodes, k), stages) - values[:, None]) ** 2
            for k, values in enumerate(exact)
        )
        return np.sqrt(squares).reshape(self._stages.shape[:2])

    def expected_error(self) -> float:
        """An estimate of the largest error in the domain."""
        return self._error

    def basis(self, x: ArrayLike) -> Floats:
        return self._table("Evaluating the basis", self._basis_at, x, len(self._basis))

    def weakest_mode(self, x: ArrayLike) -> Floats:
        return self._map("Evaluating the weakest mode", self._weakest_mode, x, self._piece)

    def uncertainty(self, x: ArrayLike) -> Floats:
        raise self._undefined("measurements, and so no standard error")

    def leave_one_out(self) -> Floats:
        raise self._undefined("measurements to leave out")

    def blunders(self) -> Blunders:
        raise self._undefined("measurements that could be blunders")

    @abstractmethod
    def _weakest_coefficients(self) -> Floats: ...

    def _values(self, x: Floats) -> Floats:
        return self._function(self._coefficients)(x)

    def _gradient(self, x: Floats) -> Floats:
        slopes = [self._basis.sum(self._tests(x, k), self._coefficients) for k in (1, 2)]
        return np.column_stack([*slopes, np.zeros(len(x))])

    def _left_out(self, sites: Indices) -> tuple[Floats, Floats]:
        raise self._undefined("measurements to leave out")

    def _undefined(self, what: str) -> FitError:
        return FitError(
            f"A solution by the {self._settings.method} method has no {what}.",
            Remedy("Judge it by its residual and its expected error"),
        )

    def _tests(self, local: Floats, derivative: int = 0) -> Functionals:
        return Functionals.at(local[:, :2] + self._samples.frame.origin, derivative)

    def _basis_at(self, local: Floats) -> Floats:
        return self._basis.table(self._tests(local))

    def _function(self, coefficients: Floats) -> Field:
        return lambda local: self._basis.sum(self._tests(local), coefficients)

    def _influence(self, **functions: tuple[str, Floats]) -> Influence:
        """From the title and the coefficients of the basis, dual and cardinal functions."""
        return Influence(
            bounds=self._samples.frame.to_local(self.problem.domain.bounds),
            titles={name: title for name, (title, _) in functions.items()},
            **{name: self._function(c) for name, (_, c) in functions.items()},
        )

    @cached_property
    def _probes(self) -> Floats:
        """Points all over the domain, in local coordinates."""
        domain = self.problem.domain
        inner = domain.quadrature(spacing(domain, max(len(self.points), 100)), 4)[0]
        return self._samples.frame.to_local(np.vstack([inner, domain.boundary(1000)]))

    @cached_property
    def _lebesgue_constant(self) -> float:
        """Over the domain, since the hull of the points can reach outside it."""
        pieces = self._pieces(self._lebesgue, self._probes, "Seeking the Lebesgue constant")
        return float(np.concatenate(pieces).max())

    @cached_property
    def _weakest_mode(self) -> Field:
        coefficients = self._weakest_coefficients()
        heights = self._function(coefficients)(self._probes)
        return self._function(coefficients / heights[np.argmax(np.abs(heights))])

    def _overshoot_in(self, region: Region | None) -> tuple[float, tuple[Remark, ...]]:
        return 0.0, ()  # there is no data whose range it could leave

    def _verdict(self, region: Region | None = None) -> Verdict:
        trust: Trust = "poor" if self._error_share > _RUINOUS_ERROR else "caution"
        doubts = tuple(Remark.of_warning(note, trust) for note in self.notes if note.warning)
        expected = Remark("error", f"Expect a largest error of about {rounded(self._error)}.")
        return Verdict(doubts or (expected,), Errors(self._error))

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        conditioning = self._conditioning()
        return Diagnostics(
            condition=conditioning.condition,
            digits_lost=digits_lost(conditioning.condition),
            spectrum=conditioning.spectrum,
            smallest_eigenvalue=float(conditioning.spectrum[-1, 1]),
            eigenvalue_bound=None,
            density=conditioning.density,
            fill_distance=float(self._samples.search.query(self._probes)[0].max()),
            separation_distance=geometry.separation_distance(self._samples),
            leave_one_out_rms=np.nan,
            leave_one_out_max=np.nan,
            estimated=frozenset({"expected_error", "near_error", "fill_distance"}),
            **self._verdict().figures,
        )
