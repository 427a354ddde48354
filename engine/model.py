"""The public face of a fit. It checks the input, converts coordinates, and delegates the work."""

from collections.abc import Callable, Mapping
from numbers import Integral
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats
from engine.core.errors import FitError, Note, Remedy, counted
from engine.core.memory import require_memory
from engine.data.lines import repaired_lines
from engine.data.response import Effect
from engine.data.samples import as_points, bounds
from engine.diagnostics.blunders import Blunders
from engine.diagnostics.report import Assessment, Diagnostics, gap_depth
from engine.diagnostics.uncertainty import leave_one_out
from engine.methods.approximant import Approximant, Columns, Field, Influence, Level, at_points
from engine.options import shown

_ASIDE = 1e-6  # of the sites' spacing


class Model:
    """A fitted function. Every `x` has shape (M, d), in the coordinates of the data.

    One that was fitted with covariates needs `covariates`, of shape (M, C), beside `x`.

    Attributes
    ----------
    notes : what was done to the data, and any doubts about the fit
    explanation : what was chosen automatically, and why
    convergence : the history of the solve, if that was by iteration; otherwise None
    is_local : whether the fit is made of small systems, as `local_condition` needs
    """

    def __init__(
        self, fit: Approximant, explanation: tuple[str, ...] = (), notes: tuple[Note, ...] = ()
    ) -> None:
        self._fit, self._samples, self._assessment = fit, fit.samples, self._assess(fit, notes)
        self.notes, self.explanation = self._assessment.notes, explanation
        self.convergence, self.is_local = fit.convergence, fit.is_local

    def _assess(self, fit: Approximant, notes: tuple[Note, ...]) -> Assessment:
        return Assessment(fit, notes)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={shown(value)}" for name, value in self.settings.items())
        return f"<Model of {counted(len(self._samples.points), 'point')}: {settings}>"

    def __call__(self, x: ArrayLike, covariates: ArrayLike | None = None) -> Floats:
        """(M,) values."""
        self._refuse(covariates)
        return self._at("Evaluating", self._assessment.surface.values, x)

    def gradient(self, x: ArrayLike, covariates: ArrayLike | None = None) -> Floats:
        """(M, d) first derivatives. Covariates that are given here are held constant."""
        self._refuse(covariates)
        local = self._at("Evaluating the gradient", self._assessment.surface.gradient, x)
        return self._samples.frame.true_gradients(
            as_points(x, self._samples.points.shape[1]), local
        )

    @property
    def settings(self) -> Mapping[str, Any]:
        """`engine.fit(points, values, **model.settings)` is the same fit."""
        lines = self._samples.barriers.given.as_arguments() if self._samples.barriers else {}
        return self._fit.settings.as_arguments() | lines

    @property
    def breaklines(self) -> tuple[Floats, ...]:
        """Those that the surface follows, once repaired: each (K, 3), or (K, 2) without heights.

        They have a vertex wherever they meet, and run on where they leave the points.
        """
        return repaired_lines(self._samples).breaklines

    @property
    def faults(self) -> tuple[Floats, ...]:
        """The same of the faults, each (K, 2). The rims of fault polygons are among them."""
        return repaired_lines(self._samples).faults

    def beside(self, x: ArrayLike, towards: ArrayLike) -> Floats:
        """(M,) values at points on a fault, each on the side from which `towards` sees it."""
        points, others = (as_points(each, self._samples.points.shape[1]) for each in (x, towards))
        ways = np.broadcast_to(others, points.shape) - points
        lengths = np.linalg.norm(ways, axis=1, keepdims=True)
        step = max(
            _ASIDE * self.spacing, 1e3 * float(np.spacing(np.abs(self._samples.frame.origin).max()))
        )
        return self(points + ways * step / np.maximum(lengths, step))

    @property
    def effects(self) -> tuple[Effect, ...]:
        """One for each covariate that was given."""
        return ()

    def with_covariates(self, function: Callable[[Floats], ArrayLike]) -> "Model":
        """The same fit, which asks `function` for the covariates (M, C) at points (M, d).

        It can be gridded and meshed as any other.
        """
        self._refuse(function)
        return self

    # How far it can be trusted.

    def uncertainty(self, x: ArrayLike, covariates: ArrayLike | None = None) -> Floats:
        """(M,) the standard error of a new measurement, in the values' units.

        With `errors`, that measurement is as precise as the best tenth of the values.
        """
        self._refuse(covariates)
        return self._assessment.uncertainty(x)

    def interval(
        self, x: ArrayLike, level: float = 0.95, covariates: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        """The low and high ends, each (M,), of the band that holds that share of new measurements.

        It keeps within any bounds, and after a logarithm it reaches farther up than down.
        """
        reach, limit = (
            band_width(level) * self.uncertainty(x, covariates),
            self._assessment.surface.limit,
        )
        fitted = self._at("Evaluating", self._fit.values, x)
        return limit(fitted - reach), limit(fitted + reach)

    def expected_error(self) -> float:
        """The root mean square error to expect of a new measurement anywhere in the hull."""
        return self._assessment.errors.overall

    def leave_one_out(self) -> Floats:
        """(N,) each value minus its prediction from the other rows. NaN where there is none.

        A multilevel fit has no formula for these, and leaves out a twelfth of the sites at a time.
        """
        return leave_one_out(self._assessment.surface)

    def blunders(self) -> Blunders:
        """The rows that their neighbours contradict. They stay in the fit until you remove them."""
        return self._assessment.blunders

    def gap_depth(self, x: ArrayLike) -> Floats:
        """(M,) in a gap, about the distance to where it ends. Elsewhere in the hull, below zero."""
        return gap_depth(self._fit, x)

    def diagnostics(self) -> Diagnostics:
        """Conditioning, spacing, cross-validation and a verdict. Computed once."""
        return self._assessment.diagnostics

    # What theory says of its error and its stability.

    def power(self, x: ArrayLike) -> Floats:
        """(M,) the largest error at x over all functions of norm 1 in the kernel's native space."""
        main = self._fit.main.linear
        native = main.native_kernel()

        def power(local: Floats) -> Floats:
            return np.sqrt(np.maximum(main.error_terms(local, native)[0], 0.0))

        return self._costly("Evaluating the power function", power, x)

    def native_norm(self) -> float:
        """The fit's norm in the native space of `power`. Computed once.

        For a fit of patches, levels or moving weights, it is that of the global fit to the data.
        """
        return self._assessment.native_norm

    def error_bound(self, x: ArrayLike, norm: float | None = None) -> Floats:
        """(M,) the most error at x, if the data is exact and comes from a function of that norm.

        Left out, the norm is `native_norm()`. The true one is larger, so that gives an estimate.
        """
        if norm is not None and not 0 <= norm < np.inf:
            raise FitError(f"A norm cannot be {norm}.", Remedy("Give a number of zero or more"))
        bound = (self.native_norm() if norm is None else norm) * self.power(x)
        return bound + self._at("Evaluating", self._fit.linear.departure, x)

    def lebesgue(self, x: ArrayLike) -> Floats:
        """(M,) Σ |cardinal|: the most that the fit moves at x if no value moves by more than 1."""
        return self._costly("Evaluating the Lebesgue function", self._fit.linear.lebesgue, x)

    def lebesgue_constant(self) -> float:
        """The greatest `lebesgue` that a search of the sites' hull finds. Computed once."""
        return self._assessment.lebesgue_constant

    def local_condition(self, x: ArrayLike) -> Floats:
        """(M,) the condition number of the small system that decides the fit at x."""
        return self._at("Measuring the conditioning", self._fit.main.linear.local_condition, x)

    def weakest_mode(self, x: ArrayLike) -> Floats:
        """(M,) the fit to the pattern of values that the solve amplifies most, of height 1."""
        main = self._fit.main.linear
        return at_points(main, "Evaluating the weakest mode", main.weakest_mode(), x, main.piece)

    # The functions of which it is made.

    def cardinal(self, x: ArrayLike, covariates: ArrayLike | None = None) -> Floats:
        """(M, N) weights of the values: `model(x) == model.cardinal(x) @ values`.

        Bounds and slopes break that identity. A row that was left out has a column of zeros.
        With a transform, they weigh the transformed values.
        """
        self._refuse(covariates)
        return self._table("Evaluating the cardinal functions", self._fit.linear.cardinals(), x)

    def basis(self, x: ArrayLike) -> Floats:
        """(M, K) basis functions."""
        return self._table("Evaluating the basis", self._fit.main.linear.basis(), x)

    def dual(self, x: ArrayLike) -> Floats:
        """(M, K) the functions dual to `basis`.

        They grow with the condition number, so their products with `basis` lose as many digits.
        """
        return self._table("Evaluating the dual basis", self._fit.main.linear.dual(), x)

    def reproducing_kernel(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """(M, L) the discrete reproducing kernel K(x, y) = Σ dualⱼ(x) basisⱼ(y)."""
        stage, (left, right) = "Evaluating the kernel", self._fit.main.linear.kernel_factors()
        return self._table(stage, left, x) @ self._table(stage, right, y).T

    def about(self, row: int) -> Influence:
        """The basis, dual and cardinal functions of one input row, without the whole tables."""
        fit, samples = self._fit, self._samples
        count, another = len(samples.points), Remedy("Pick another")
        if not isinstance(row, Integral) or not -count <= int(row) < count:
            raise FitError(f"There is no row {row!r}: they run from 0 to {count - 1}.", another)
        site = int(samples.site_of_row[int(row)])
        if site < 0:
            why = "is not finite or has no weight"
            why += ", or lies where the lines exclude it" if samples.barriers else ""
            raise FitError(f"Row {row} {why}, so it was left out.", another)
        local = fit.linear.about(site)

        def in_true_coordinates(field: Field, factor: float = 1.0) -> Field:
            return lambda x: factor * at_points(fit, "Evaluating", field, x, fit.costly_piece)

        corners = np.stack(np.meshgrid(*local.bounds.T), axis=-1).reshape(-1, 3)
        box = bounds(samples.frame.to_true(corners))
        return Influence(
            in_true_coordinates(local.basis),
            in_true_coordinates(local.dual),
            in_true_coordinates(local.cardinal, samples.shares[int(row)]),
            box.clip(*bounds(samples.points[samples.site_of_row >= 0])),
            local.titles,
        )

    @property
    def centres(self) -> Floats:
        """(M, d) where the kernels stand. Those of a greedy fit are in the order of its choice."""
        return self._fit.main.centres

    @property
    def levels(self) -> tuple[Level, ...]:
        """Those of a multilevel fit, coarsest first. Other fits have none."""
        return self._fit.main.levels

    def up_to(self, count: int) -> "Model":
        """The fit as it stood after `count` levels, or after `count` greedy centres."""
        return type(self)(self._fit.up_to(count))

    # Its sites and its support.

    @property
    def spacing(self) -> float:
        """The median distance from a site to its nearest neighbour."""
        return self._samples.nearest_spacing

    def neighbour_count(self, radius: float) -> int:
        """How many sites lie within `radius` of a typical one, itself included."""
        return round(np.median(self._samples.neighbour_counts(float(radius))))

    def support_outline(self, centre: ArrayLike) -> Floats:
        """The closed curve one radius from `centre`, in the plane of the first two axes."""
        matrix, angles = self._samples.frame.matrix, np.linspace(0, 2 * np.pi, 129)
        circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
        if len(matrix) == 1:
            matrix = np.eye(matrix.shape[1])
        offsets = self._fit.settings.radius * (circle[:, : len(matrix)] @ np.linalg.pinv(matrix).T)
        if chart := self._samples.frame.chart:
            return chart.from_plane(chart.to_plane(as_points(centre, 2)) + offsets)
        return np.asarray(centre, dtype=float) + offsets

    @staticmethod
    def _refuse(covariates: object) -> None:
        if covariates is not None:
            advice = Remedy("Leave them out here, or give them to the fit too")
            raise FitError("This fit was made without covariates.", advice)

    def _at(self, stage: str, field: Field, x: ArrayLike) -> Floats:
        return at_points(self._fit, stage, field, x, self._fit.piece)

    def _costly(self, stage: str, field: Field, x: ArrayLike) -> Floats:
        return at_points(self._fit, stage, field, x, self._fit.costly_piece, solves=True)

    def _table(self, stage: str, functions: Columns, x: ArrayLike) -> Floats:
        count, columns = len(as_points(x, self._samples.points.shape[1])), functions.size
        advice = Remedy("Ask for fewer points at once, or use model.about(row)")
        require_memory(16.0 * count * columns, f"A table of {count:,} × {columns:,}", advice)
        size = min(self._fit.costly_piece, 2**22 // columns)
        return at_points(self._fit, stage, functions.table, x, size, solves=True)


def band_width(level: float) -> float:
    """How many standard errors to each side hold that share of a normal distribution."""
    if not 0 < level < 1:
        raise FitError(f"A band cannot hold a share of {level}.", Remedy("Give one such as 0.95"))
    return NormalDist().inv_cdf((1 + level) / 2)


def assessment_of(model: Model) -> Assessment:
    """For the engine and the application, which need more than the public interface gives."""
    return model._assessment  # noqa: SLF001


def approximant_of(model: Model) -> Approximant:
    """The fit behind a model, without its bounds."""
    return assessment_of(model).fit
