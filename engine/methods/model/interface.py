"""The interface that every fit has. A method supplies a few operations and inherits the rest."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats, Indices, root_mean_square
from engine.convergence import Convergence
from engine.diagnostics import geometry
from engine.diagnostics.native import squared_norm_of_fit
from engine.diagnostics.overshoot import Overshoot, Region, region_holds
from engine.diagnostics.report import Diagnostics, Trust, digits_lost, is_sound
from engine.diagnostics.spectrum import Conditioning
from engine.diagnostics.verdict import Remark, Verdict, error_remarks
from engine.errors import FitError, Note, Remedy, counted
from engine.kernels import Kernel, kernel
from engine.methods.model.checking import Checked
from engine.methods.model.evaluation import Field
from engine.methods.model.limits import Limits
from engine.options import shown
from engine.samples import Samples, bounds
from engine.settings import Settings
from engine.validation.calibration import Errors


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
