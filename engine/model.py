"""The interface that every fit has. A method supplies a few operations and inherits the rest."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from engine.core.arrays import Floats, Indices, evenly, root_mean_square
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy, counted
from engine.core.memory import require_memory
from engine.core.progress import Convergence, in_parallel, in_turn
from engine.data import geometry
from engine.data.geometry import far_sites
from engine.data.samples import Samples, as_points, bounds
from engine.data.subsets import determines, restricted
from engine.diagnostics.blunders import Blunders, find_blunders
from engine.diagnostics.overshoot import Overshoot, Region, region_holds
from engine.diagnostics.report import Diagnostics, Trust, digits_lost, is_sound
from engine.diagnostics.verdict import Remark, Verdict, error_remarks
from engine.kernels import Kernel, kernel
from engine.options import Bounds, shown
from engine.settings import Settings
from engine.solvers.spectrum import Conditioning, squared_norm_of_fit
from engine.spatial.gaps import closest
from engine.validation.calibration import Calibration, Errors, calibrate
from engine.validation.cross_validation import HeldOut, Holdout, cross_validate, make_folds
from engine.validation.probes import Probes, Survey, single_sites


class Limits:
    """Leaves values within the data's range alone, and bends the rest smoothly towards the bounds.

    Where the data reaches a bound there is no room to bend in, so the fit is cut off there.
    """

    def __init__(self, bounds: Bounds, values: Floats) -> None:
        self._sides: list[tuple[float, float, float]] = []  # the outward sign, a bound, the room
        beyond = 0
        low, high = bounds
        inside = np.clip(values, low, high)
        for sign, bound in ((-1.0, low), (1.0, high)):
            if bound is not None:
                self._sides.append((sign, bound, float((sign * (bound - inside)).min())))
                beyond += int(np.count_nonzero(sign * (values - bound) > 0))
        text = f"The data is beyond the bounds at {counted(beyond, 'site')}, and the fit is not."
        self.notes = (Note(text),) if beyond else ()

    def __call__(self, fitted: Floats) -> Floats:
        for sign, bound, room in self._sides:
            bent, share = self._bend(fitted, sign, bound, room)
            fitted = np.where(bent, bound - sign * room * share, fitted)
        return fitted

    def slope(self, fitted: Floats) -> Floats:
        """The derivative of the bounded value with respect to the free one."""
        slope = np.ones(len(fitted))
        for side in self._sides:
            slope *= self._bend(fitted, *side)[1]
        return slope

    @staticmethod
    def _bend(fitted: Floats, sign: float, bound: float, room: float) -> tuple[np.ndarray, Floats]:
        """Which values are past the data, and the share of the room that each leaves unused."""
        excess = np.maximum(sign * (fitted - bound) + room, 0.0)
        return excess > 0, np.exp(-excess / room) if room else (excess == 0).astype(float)


Field = Callable[[Floats], Floats]


class Evaluated(ABC):
    is_local: bool
    _samples: Samples
    _limits: Limits | None
    _piece: int  # how many points to evaluate at once
    _costly_piece: int  # the same, for quantities that need the cardinal functions

    def __call__(self, x: ArrayLike) -> Floats:
        """(M,) values."""
        return self._map("Evaluating", self._bounded_values, x, self._piece)

    def gradient(self, x: ArrayLike) -> Floats:
        """(M, d) first derivatives."""
        local = self._map("Evaluating the gradient", self._gradient, x, self._piece)
        if self._limits:
            local *= self._limits.slope(self._map("Evaluating", self._values, x, self._piece))[
                :, None
            ]
        return local[:, : self._samples.dimension] @ self._samples.frame.matrix

    def cardinal(self, x: ArrayLike) -> Floats:
        """(M, N) weights of the values: `model(x) == model.cardinal(x) @ values`.

        Bounds and slopes break that identity. A row that was left out has a column of zeros.
        """
        site, shares = self._samples.site_of_row, self._samples.shares

        def by_row(local: Floats) -> Floats:
            weights = self._weights(local)
            return (weights.toarray() if sparse.issparse(weights) else weights)[:, site] * shares

        return self._table("Evaluating the cardinal functions", by_row, x, len(site))

    @abstractmethod
    def _values(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _gradient(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _weights(self, x: Floats) -> Any:
        """The cardinal functions of the sites, as a dense or a sparse (M, n) array."""

    def _bounded_values(self, x: Floats) -> Floats:
        return self._limits(self._values(x)) if self._limits else self._values(x)

    def _in_pieces(self, x: Floats) -> Floats:
        """`_values` at any number of places."""
        return np.concatenate(self._pieces(self._values, x, "Evaluating", self._piece, False))

    def _to_local(self, x: ArrayLike) -> Floats:
        points = as_points(x, self._samples.points.shape[1])
        with np.errstate(invalid="ignore"):
            return self._samples.frame.to_local(points)

    def _map(
        self, stage: str, field: Field, x: ArrayLike, size: int, solves: bool = False
    ) -> Floats:
        """`field` at the caller's points, piece by piece. NaN in gives NaN out."""
        local = self._to_local(x)
        unusable = ~np.isfinite(local[:, 0] + local[:, 1] + local[:, 2])
        local[unusable] = 0.0
        result = np.concatenate(self._pieces(field, local, stage, size, solves))
        result[unusable] = np.nan
        return result

    def _table(self, stage: str, field: Field, x: ArrayLike, columns: int) -> Floats:
        count = len(self._to_local(x))
        advice = Remedy("Ask for fewer points at once, or use model.about(row)")
        require_memory(16.0 * count * columns, f"A table of {count:,} × {columns:,}", advice)
        return self._map(stage, field, x, min(self._costly_piece, 2**22 // columns), True)

    def _pieces(
        self,
        work: Callable[[Any], Any],
        items: np.ndarray,
        stage: str = "Cross-validating",
        size: int | None = None,
        solves: bool = True,
    ) -> list[Any]:
        size = self._costly_piece if size is None else size
        if solves and not self.is_local:  # BLAS has threads of its own
            return [work(items[piece]) for piece in in_turn(stage, len(items), size)]
        return in_parallel(stage, lambda piece: work(items[piece]), len(items), size)


_NEAR_PROBES, _GAP_PROBES = 20_000, 3000
_MOST_FAILURES = 0.1  # the share of probes at which small fits may fail and still stand in


class Checked(Evaluated):
    _settings: Settings
    _most_left_out: int  # how many leave-one-out errors the diagnostics can afford
    _leaves_one_out = True  # rather than several at a time
    _refits = False  # whether to cross-validate by fitting again, to some of the sites

    def leave_one_out(self) -> Floats:
        """(N,) each value minus its prediction from the other rows. NaN where there is none.

        A multilevel fit has no formula for these, and leaves out a twelfth of the sites at a time.
        """
        samples, site = self._samples, self._samples.site_of_row
        errors = self._site_errors()[site]
        errors[samples.shares == 0] = np.nan
        rows = np.flatnonzero((samples.shares > 0) & (samples.shares < 1))
        if len(rows):
            # Its twins stay in, so the usual formula holds with the row's own share of the weight.
            repeated, which = np.unique(site[rows], return_inverse=True)
            own = np.concatenate(self._pieces(self._own_weights, repeated))
            fitted = self._map("Evaluating", self._values, samples.points[rows], self._piece)
            residuals = samples.row_values[rows] - fitted
            errors[rows] = residuals / (1 - own[which] * samples.shares[rows])
        return self._within_bounds(samples.row_values, errors)

    def expected_error(self) -> float:
        """The root mean square error to expect of a new measurement anywhere in the hull."""
        return self._errors.overall

    def uncertainty(self, x: ArrayLike) -> Floats:
        """(M,) the standard error of a new measurement, in the values' units."""
        _, in_gaps, gaps = self._calibrations, self._gap_calibration, self._samples.gaps
        floor = self._scatter**0.5

        def standard_error(local: Floats) -> Floats:
            def usual(x: Floats) -> Floats:
                return np.sqrt(self._calibration(x) * self._variance(x))

            if gaps is None or in_gaps is None:
                return np.maximum(usual(local), floor)
            found = gaps.faded(usual, lambda x: np.sqrt(in_gaps(x) * self._gap_variance(x)), local)
            return np.maximum(found, floor)

        return self._map("Evaluating the uncertainty", standard_error, x, self._costly_piece, True)

    def gap_depth(self, x: ArrayLike) -> Floats:
        """(M,) in a gap, about the distance to where it ends. Elsewhere in the hull, below zero."""
        gaps, none = self._samples.gaps, -self._samples.spacing
        depths = gaps.depths if gaps else lambda local: np.full(len(local), none)
        return self._map("Finding the gaps", depths, x, 16_384)

    def blunders(self) -> Blunders:
        """The rows that their neighbours contradict. They stay in the fit until you remove them."""
        return self._blunders

    @abstractmethod
    def _left_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """The error at each site when it is left out, and its variance by the reference kernel."""

    @abstractmethod
    def _variance(self, x: Floats) -> Floats: ...

    def _gap_variance(self, x: Floats) -> Floats:
        return self._variance(x)

    def _stand_ins(self) -> list[tuple[float, Settings]]:
        """The small fits whose mean stands in for this one, if any. The first sets variances."""
        return []

    def _predict_from(self, kept: Indices, x: Floats) -> tuple[Floats, Floats]:
        """The values and the variance at x, of the same fit to some of the sites."""
        if not (self._refits and determines(self._samples, kept, self._settings.degree)):
            raise FitError("These sites make no fit.", Remedy("Add points"))
        build: Any = type(self)
        rest = build(*restricted(self._samples, self._settings, kept))
        return rest._values(x), np.concatenate(rest._pieces(rest._variance, x))

    def _hold_out(self, probes: Probes) -> HeldOut | None:
        """By small fits where they can stand in, and otherwise by fitting again."""
        samples = self._samples
        if not (members := self._stand_ins()):
            folds = make_folds(
                samples, probes.drawn(_GAP_PROBES), 3 if len(samples) < 20_000 else 1
            )
            return cross_validate(samples, folds, self._predict_from)
        holdout = Holdout(samples, probes)
        errors = np.sum([weight * holdout.errors(fit) for weight, fit in members], axis=0)
        if np.isnan(errors).mean() > _MOST_FAILURES:
            return None
        return HeldOut(probes, errors, holdout.variances(members[0][1]))

    def _hold_out_singly(self) -> HeldOut:
        sites, errors, variances = self._checked
        samples, usual = self._samples, ~far_sites(self._samples)[sites]
        # A new measurement is as noisy where the smoothing is eased as anywhere.
        eased = 1 / samples.counts[sites] - 1 / samples.precisions[sites]
        variances = variances + self._settings.smoothing * eased
        return HeldOut(single_sites(samples, sites[usual]), errors[usual], variances[usual])

    def _trial_error(self) -> float:
        """What a choice between settings should make small."""
        return root_mean_square(self._site_errors())

    def _site_errors(self) -> Floats:
        """With all the rows of a site left out together, since a twin would give it away."""
        return self._left_out_of(np.arange(len(self._samples)))[0]

    def _within_bounds(self, values: Floats, errors: Floats) -> Floats:
        """The errors that remain once the predictions of `values` are kept within the bounds."""
        return values - self._limits(values - errors) if self._limits else errors

    def _own_weights(self, sites: Indices) -> Floats:
        return self._weights(self._samples.sites[sites])[np.arange(len(sites)), sites]

    def _left_out_of(self, sites: Indices) -> tuple[Floats, Floats]:
        order = np.argsort(self._samples.tree.order)[sites].argsort()  # neighbours share work
        errors, variances = np.empty((2, len(sites)))
        errors[order], variances[order] = np.hstack(self._pieces(self._left_out, sites[order]))
        return errors, variances

    @cached_property
    def _checked(self) -> tuple[Indices, Floats, Floats]:
        sites = evenly(len(self._samples), self._most_left_out)
        return sites, *self._left_out_of(sites)

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self._samples)

    @cached_property
    def _near(self) -> HeldOut:
        """Bounds that cut into the data add to its errors. Others are not relied on to help."""
        probes, easing = self._survey.near(_NEAR_PROBES), self._samples.easing
        if easing is not None and len(easing) > _NEAR_PROBES:  # a narrow feature needs its own
            eased = np.flatnonzero(easing > 1)
            extra = single_sites(self._samples, eased[evenly(len(eased), _NEAR_PROBES)])
            probes += replace(extra, weights=0 * extra.weights)
        # A patch's metric is learnt from its sites, so one left out would have had a say in it.
        is_plain = probes.is_plain and not any(fit.local_anisotropy for _, fit in self._stand_ins())
        found = (None if is_plain else self._hold_out(probes)) or self._hold_out_singly()
        errors = found.errors
        bounded = self._within_bounds(self._samples.values[found.probes.sites], errors)
        return found._replace(errors=np.where(np.abs(bounded) > np.abs(errors), bounded, errors))

    @cached_property
    def _gap_probes(self) -> Probes | None:
        return self._survey.in_gaps(_GAP_PROBES)

    @cached_property
    def _errors(self) -> Errors:
        samples, (probes, errors, _) = self._samples, self._near
        near = float(np.sqrt(root_mean_square(errors, probes.weights) ** 2 + self._scatter))
        if np.isnan(near) or not (self._survey.gap_share and self._gap_probes):
            return Errors(near)
        some = self._gap_probes[np.arange(300)]
        spreads = self.uncertainty(samples.frame.to_true(some.places))
        return Errors(near, root_mean_square(spreads, some.weights), self._survey.gap_share)

    @cached_property
    def _scatter(self) -> float:
        """The variance of a row about the mean of its site, averaged over the sites."""
        samples, site = self._samples, self._samples.site_of_row
        rows = np.flatnonzero(site >= 0)
        rows = rows[samples.counts[site[rows]] > 1]
        if not len(rows):
            return 0.0
        rows = rows[evenly(len(rows), 50_000)]
        departures = self._at_own_sites(rows) - samples.values[site[rows]]
        variance = np.sum(departures**2) / np.sum(1 - 1 / samples.counts[site[rows]])
        return float(variance * np.mean(1 - 1 / samples.counts))

    def _at_own_sites(self, rows: Indices) -> Floats:
        """The values of these rows, carried along the fit to the sites in which they are pooled."""
        samples, values = self._samples, self._samples.row_values[rows]
        if not self._settings.pooling:
            return values
        at_sites = self(samples.frame.to_true(samples.sites))[samples.site_of_row[rows]]
        return values - self(samples.points[rows]) + at_sites

    @cached_property
    def _blunders(self) -> Blunders:
        rows = np.flatnonzero(self._samples.site_of_row >= 0)
        return find_blunders(self._samples, self._at_own_sites(rows))

    @cached_property
    def _calibrations(self) -> tuple[Calibration, Calibration | None]:
        """At the sites, and away from them. A kernel seldom has the variance right at both."""
        among, apart = calibrate(self._near, in_holes=False), calibrate(self._near, in_holes=True)
        if among := among or apart:
            return among, apart
        raise FitError(
            "No point can be predicted from the others, so the error is unknown.",
            Remedy("Add points, or use a lower degree"),
        )

    def _calibration(self, x: Floats) -> Floats:
        among, apart = self._calibrations
        if apart is None:
            return among(x)
        shares = np.clip(closest(self._samples.tree, x)[1] / self._samples.spacing - 0.5, 0, 1)
        return among(x) ** (1 - shares) * apart(x) ** shares

    @cached_property
    def _gap_calibration(self) -> Calibration | None:
        return calibrate(self._hold_out(self._gap_probes), True) if self._gap_probes else None


@dataclass(frozen=True)
class Influence:
    """The three functions that belong to one point, and the box in which they are worth drawing."""

    basis: Field
    dual: Field
    cardinal: Field
    bounds: Floats
    titles: Mapping[str, str]


@dataclass(frozen=True)
class Level:
    """One level of a multilevel fit."""

    rows: Indices  # of the input
    radius: float


class Model(Checked):
    """A fitted function. Every `x` has shape (M, d), in the coordinates of the data.

    Attributes
    ----------
    notes : what was done to the data, and any doubts about the fit
    explanation : what was chosen automatically, and why
    convergence : the history of the solve, if that was by iteration; otherwise None
    is_local : whether the fit is made of small systems, as `local_condition` needs
    """

    # The methods with a leading underscore work on distinct sites, in the fit's own coordinates.
    explanation: tuple[str, ...] = ()
    convergence: Convergence | None = None
    _is_extended = False  # solved with more digits than a float has

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self._samples, self._settings = samples, settings
        self._kernel = kernel(settings.kernel)
        self._noise = settings.smoothing / samples.precisions
        self._limits = Limits(settings.bounds, samples.values) if settings.bounds else None
        self.notes: tuple[Note, ...] = samples.notes + (self._limits.notes if self._limits else ())

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={shown(value)}" for name, value in self.settings.items())
        return f"<Model of {counted(len(self._samples.points), 'point')}: {settings}>"

    @property
    def settings(self) -> Mapping[str, Any]:
        """`engine.fit(points, values, **model.settings)` is the same fit."""
        return self._settings.as_arguments()

    @property
    def centres(self) -> Floats:
        """(M, d) where the kernels stand. Those of a greedy fit are in the order of its choice."""
        return self._samples.frame.to_true(self._samples.sites)

    @property
    def levels(self) -> tuple[Level, ...]:
        """Those of a multilevel fit, coarsest first. Other fits have none."""
        return ()

    def up_to(self, count: int) -> "Model":
        """The fit as it stood after `count` levels, or after `count` greedy centres."""
        raise FitError(
            f"The {self._settings.method} method does not work in steps.",
            Remedy("Use the multilevel method", method="multilevel"),
        )

    def basis(self, x: ArrayLike) -> Floats:
        """(M, K) basis functions."""
        raise self._undefined("one basis for the whole fit")

    def dual(self, x: ArrayLike) -> Floats:
        """(M, K) the functions dual to `basis`.

        They grow with the condition number, so their products with `basis` lose as many digits.
        """
        raise self._undefined("one dual basis for the whole fit")

    def reproducing_kernel(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """(M, L) the discrete reproducing kernel K(x, y) = Σ dualⱼ(x) basisⱼ(y)."""
        return self.dual(x) @ self.basis(y).T

    def local_condition(self, x: ArrayLike) -> Floats:
        """(M,) the condition number of the small system that decides the fit at x."""
        raise self._undefined("local systems")

    def weakest_mode(self, x: ArrayLike) -> Floats:
        """(M,) the fit to the pattern of values that the solve amplifies most, of height 1."""
        raise self._undefined("global system")

    def power(self, x: ArrayLike) -> Floats:
        """(M,) the largest error at x over all functions of norm 1 in the kernel's native space."""
        native = self._native_kernel()

        def power(local: Floats) -> Floats:
            return np.sqrt(np.maximum(self._error_terms(local, native)[0], 0.0))

        return self._map("Evaluating the power function", power, x, self._costly_piece, True)

    def native_norm(self) -> float:
        """The fit's norm in the native space of `power`. Computed once.

        For a fit of patches, levels or moving weights, it is that of the global fit to the data.
        """
        return self._native_norm

    def error_bound(self, x: ArrayLike, norm: float | None = None) -> Floats:
        """(M,) the most error at x, if the data is exact and comes from a function of that norm.

        Left out, the norm is `native_norm()`. The true one is larger, so that gives an estimate.
        """
        if norm is not None and not 0 <= norm < np.inf:
            raise FitError(f"A norm cannot be {norm}.", Remedy("Give a number of zero or more"))
        return (self.native_norm() if norm is None else norm) * self.power(x)

    def lebesgue(self, x: ArrayLike) -> Floats:
        """(M,) Σ |cardinal|: the most that the fit moves at x if no value moves by more than 1."""
        stage = "Evaluating the Lebesgue function"
        return self._map(stage, self._lebesgue, x, self._costly_piece, True)

    def lebesgue_constant(self) -> float:
        """The greatest `lebesgue` that a search of the sites' hull finds. Computed once."""
        return self._lebesgue_constant

    def diagnostics(self) -> Diagnostics:
        """Conditioning, spacing, cross-validation and a verdict. Computed once."""
        return self._diagnostics

    def about(self, row: int) -> Influence:
        """The basis, dual and cardinal functions of one input row, without the whole tables."""
        count, another = len(self._samples.points), Remedy("Pick another")
        if not isinstance(row, Integral) or not -count <= int(row) < count:
            raise FitError(f"There is no row {row!r}: they run from 0 to {count - 1}.", another)
        site = int(self._samples.site_of_row[int(row)])
        if site < 0:
            raise FitError(
                f"Row {row} is not finite or has no weight, so it was left out.", another
            )
        local = self._about(site)

        def in_true_coordinates(field: Field, factor: float = 1.0) -> Field:
            return lambda x: factor * self._map("Evaluating", field, x, self._costly_piece)

        corners = np.stack(np.meshgrid(*local.bounds.T), axis=-1).reshape(-1, 3)
        box = bounds(self._samples.frame.to_true(corners))
        return Influence(
            in_true_coordinates(local.basis),
            in_true_coordinates(local.dual),
            in_true_coordinates(local.cardinal, self._samples.shares[int(row)]),
            box.clip(*bounds(self._samples.points[self._samples.site_of_row >= 0])),
            local.titles,
        )

    @cached_property
    def spacing(self) -> float:
        """The median distance from a site to its nearest neighbour."""
        return self._samples.radius_holding(1)

    def neighbour_count(self, radius: float) -> int:
        """How many sites lie within `radius` of a typical one, itself included."""
        return round(np.median(self._samples.neighbour_counts(float(radius))))

    def support_outline(self, centre: ArrayLike) -> Floats:
        """The closed curve one radius from `centre`, in the plane of the first two axes."""
        matrix, angles = self._samples.frame.matrix, np.linspace(0, 2 * np.pi, 129)
        circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
        if len(matrix) == 1:
            matrix = np.eye(matrix.shape[1])
        offsets = circle[:, : len(matrix)] @ np.linalg.pinv(matrix).T
        return np.asarray(centre, dtype=float) + self._settings.radius * offsets

    @abstractmethod
    def _error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        """The squared power function, and the variance of the fit if each row's is 1."""

    @abstractmethod
    def _conditioning(self) -> Conditioning: ...

    @abstractmethod
    def _about(self, site: int) -> Influence: ...

    def _variance(self, x: Floats) -> Floats:
        """Of a new measurement about the fit, if the reference kernel were the covariance."""
        squared_power, gain = self._error_terms(x, self._reference_kernel())
        return np.maximum(squared_power, 0.0) + self._settings.smoothing * (1 + gain)

    def _squared_norm(self) -> float:
        return squared_norm_of_fit(self._samples, self._native_kernel(), self._settings)

    def _lebesgue(self, x: Floats) -> Floats:
        return abs(self._weights(x)).sum(axis=1)

    def _eigenvalue_bound(self, separation: float) -> float | None:
        """For the matrix of `_conditioning`, given the sites' separation distance."""
        samples, settings = self._samples, self._settings
        if settings.local_anisotropy or settings.degree < self._kernel.min_degree:
            return None
        bound = self._kernel.eigenvalue_bound(separation, samples.dimension, settings.radius)
        return None if bound is None else bound + float(self._noise.min())

    def _native_kernel(self) -> Kernel:
        if self._settings.degree < self._kernel.min_degree:
            needed = self._kernel.min_degree
            raise FitError(
                f"With a degree below {needed}, {self._kernel.name} bounds no error.",
                Remedy(f"Use degree {needed}", degree=needed),
            )
        return self._kernel

    def _reference_kernel(self) -> Kernel:
        """The covariance on which `uncertainty` is modelled."""
        return self._native_kernel()

    def _undefined(self, what: str) -> FitError:
        return FitError(
            f"The {self._settings.method} method has no {what}.",
            Remedy("Use a method that has, or model.about(row) for the functions of one point"),
        )

    @cached_property
    def _native_norm(self) -> float:
        self._native_kernel()  # refuses where there is no such space
        return float(np.sqrt(max(self._squared_norm(), 0.0)))

    @cached_property
    def _lebesgue_constant(self) -> float:
        def field(x: Floats) -> Floats:
            return np.concatenate(self._pieces(self._lebesgue, x, "Seeking the Lebesgue constant"))

        count = int(np.clip(self._costly_piece, 50, 2000))
        probes = geometry.hull_probes(self._samples, count)
        return geometry.highest(self._samples, field, probes, climbers=2 + count // 50)

    @cached_property
    def _overshoot(self) -> Overshoot:
        def fitted(x: Floats) -> Floats:
            pieces = self._pieces(self._bounded_values, x, "Evaluating", self._piece, False)
            return np.concatenate(pieces)

        def uncertainty(x: Floats) -> Floats:
            return self.uncertainty(self._samples.frame.to_true(x))

        return Overshoot(self._samples, fitted, uncertainty, self._settings.bounds)

    def _overshoot_in(self, region: Region | None) -> tuple[float, tuple[Remark, ...]]:
        return self._overshoot.within(region)

    def _errors_in(self, region: Region | None) -> Errors:
        samples, errors = self._samples, self._errors
        if region is None or not errors.gap_share:
            return errors
        places = geometry.hull_probes(samples, 4000)[:-4000]  # those that are spread evenly
        kept = region_holds(region, samples, places)
        if kept.all():
            return errors
        guessed = kept & (self.gap_depth(samples.frame.to_true(places)) > 0)
        if not guessed.any():
            return Errors(errors.near)
        return errors._replace(gap_share=float(guessed.sum() / kept.sum()))

    def _verdict(self, region: Region | None = None) -> Verdict:
        """On the part of the fit that a region holds. It costs far less than the diagnostics."""
        try:
            errors = self._errors_in(region)
            on_error = tuple(error_remarks(self._samples, errors, self._errors.gap_share))
        except FitError as failure:
            text = f"The error is unknown. {failure.cause}"
            errors, on_error = (
                Errors(np.nan),
                (Remark("error", text, "caution", (failure.remedy,)),),
            )
        is_sure = is_sound(self.notes) or self._is_extended
        trust: Trust = "caution" if is_sure or self._conditioning().condition < 1e16 else "poor"
        warnings = (Remark.of_warning(note, trust) for note in self.notes if note.warning)
        overshoot, on_range = self._overshoot_in(region)
        remarks = (*warnings, *on_error, *on_range)
        extended = "Solved in extended precision, so the conditioning does no harm."
        return Verdict(remarks, errors, overshoot, extended if self._is_extended else "")

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        samples, conditioning = self._samples, self._conditioning()
        sites, errors, _ = self._checked
        errors = self._within_bounds(samples.values[sites], errors)
        probes = geometry.hull_probes(samples, 10_000)
        separation = geometry.separation_distance(samples)
        fill, fill_is_estimate = geometry.fill_distance(samples, probes)
        estimated = {"overshoot", "expected_error", "near_error", "gap_error", "gap_share"}
        estimated |= set(conditioning.estimated)
        if fill_is_estimate:
            estimated.add("fill_distance")
        if "spectrum" in estimated:
            estimated.add("smallest_eigenvalue")
        if len(sites) < len(samples) or not self._leaves_one_out:
            estimated |= {"leave_one_out_rms", "leave_one_out_max"}
        return Diagnostics(
            condition=conditioning.condition,
            digits_lost=digits_lost(conditioning.condition),
            spectrum=conditioning.spectrum,
            smallest_eigenvalue=float(np.fmin.reduce(conditioning.spectrum[:, 1], initial=np.nan)),
            eigenvalue_bound=self._eigenvalue_bound(separation),
            density=conditioning.density,
            fill_distance=fill,
            separation_distance=separation,
            leave_one_out_rms=root_mean_square(errors),
            leave_one_out_max=float(np.fmax.reduce(np.abs(errors))),
            estimated=frozenset(estimated),
            **self._verdict().figures,
        )


__all__ = ["Field", "Influence", "Level", "Model"]
