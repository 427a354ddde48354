"""The global fit, with a centre at every site: s(x) = Σ cⱼ φ(‖x − xⱼ‖ / radius) + p(x)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy
from engine.core.progress import report, serial_blas, step
from engine.data.polynomials import Polynomials
from engine.data.samples import Samples
from engine.kernels import Kernel
from engine.methods.approximant import Columns, Field, Influence, LeavesOneOut, Linear
from engine.settings import Settings
from engine.solvers import spectrum
from engine.solvers.residuals import check_solve, keeps_its_digits
from engine.solvers.saddle import Saddle, factor_saddle
from engine.solvers.sums import Translates

_MOST_SUM_ERROR = 1e-9  # of the values' range


@dataclass(frozen=True)
class Expansion:
    translates: Translates
    polynomials: Polynomials
    kernel_part: Floats
    polynomial_part: Floats

    @classmethod
    def through(cls, values: Floats, system: Saddle, polynomials: Polynomials) -> "Expansion":
        # Solving for differences from the median keeps a large mean from costing digits.
        level = np.median(values) if len(polynomials) else 0.0
        kernel_part, polynomial_part = system.solve(values - level)
        polynomial_part[:1] += level
        return cls(system.translates, polynomials, kernel_part, polynomial_part)

    def __call__(self, x: Floats) -> Floats:
        return self.translates.sum(x, self.kernel_part) + self.trend(x)

    def trend(self, x: Floats) -> Floats:
        return np.einsum("ij,j->i", self.polynomials(x), self.polynomial_part)

    def gradient(self, x: Floats) -> Floats:
        gradient = self.polynomials.gradient(x, self.polynomial_part)
        for axis in range(self.translates.samples.dimension):
            gradient[:, axis] += self.translates.sum(x, self.kernel_part, axis)
        return gradient


def influence_titles(is_reproducing: bool) -> dict[str, str]:
    basis = "Reproducing-kernel basis function" if is_reproducing else "Basis function"
    return {"basis": basis, "dual": "Dual basis function", "cardinal": "Cardinal function"}


def require_modes(size: int, terms: int) -> None:
    if size == terms:
        raise FitError(
            "The polynomial alone fits these points, so the kernel has no modes.",
            Remedy("Add points, or use a lower degree"),
        )


def weakest_values(system: Saddle) -> Floats:
    """The pattern of data, of height 1, that the solve amplifies most."""
    require_modes(system.size, system.terms)
    mode = spectrum.lanczos(system, True, 40)[2]
    return mode / mode[np.argmax(np.abs(mode))]


class RbfFit(Linear, LeavesOneOut):
    """Solves (A + Λ) c + P d = f with a centre at every site, at once or patch by patch."""

    refits = False

    def eigenvalue_bound(self, separation: float) -> float | None:
        settings = self.settings
        if settings.local_anisotropy or settings.degree < self.kernel.min_degree:
            return None
        bound = self.kernel.eigenvalue_bound(separation, self.samples.dimension, settings.radius)
        return None if bound is None else bound + float(self._noise.min())

    def stand_ins(self) -> list[tuple[float, Settings]]:
        """Extended precision and tensor products are beyond the small fits."""
        return [(1.0, self.settings)] if self.kernel.is_radial and not self.is_extended else []

    @cached_property
    def _noise(self) -> Floats:
        """The diagonal of Λ."""
        return self.settings.smoothing / self.samples.precisions


class DirectRbf(RbfFit):
    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        self._translates = Translates(samples, self.kernel, settings.radius)
        self._polynomials = samples.polynomials(settings.degree)
        self.piece = max(2**20 // max(len(self._polynomials), 4), len(samples))
        self.costly_piece = int(np.clip(2**21 // len(samples), 16, 4096))
        self.most_left_out = int(np.clip(5e10 / len(samples) ** 2, 200, 4000))
        with serial_blas():
            self._expansion = self._fit()

    def basis(self) -> Columns:
        return Columns(self._basis, len(self.samples))

    def dual(self) -> Columns:
        def dual(x: Floats) -> Floats:
            # The second solve magnifies the rounding of the first, so that one is only for the
            # change from the nearest site, where the cardinal functions are known exactly.
            nearest = self.samples.index.nearest(x)[1]
            parts = (self._translates.dense, self._polynomials)
            changes = [(part(x) - part(self.samples.sites[nearest])).T for part in parts]
            cardinals = self._unsmoothed.solve(*changes)[0]
            cardinals[nearest, np.arange(len(x))] += 1.0
            return self._in_basis(cardinals / self.samples.counts[:, None]).T

        return Columns(dual, len(self.samples))

    def weakest_mode(self) -> Field:
        return self._weakest_mode

    def keeps_its_digits(self) -> bool:
        return keeps_its_digits(self._system, self._expansion.kernel_part, self.weights)

    def _fit(self) -> Expansion:
        samples, system = self.samples, self._system
        with np.errstate(all="ignore"), step("Checking the solution", 0, 1):
            expansion = self.with_values(samples.values)
            fitted = expansion(samples.sites) + self._noise * expansion.kernel_part
            condition = spectrum.rough_condition(system)
        residual = float(np.abs(fitted - samples.values).max())
        self.notes += check_solve(samples, self.settings, residual, condition)
        return expansion

    def values(self, x: Floats) -> Floats:
        fit, allowed = self._expansion, _MOST_SUM_ERROR * self.samples.value_range
        return self._translates.quick_sum(x, fit.kernel_part, allowed) + fit.trend(x)

    def map(
        self, stage: str, work: Callable[[Any], Any], items: Any, size: int, solves: bool = False
    ) -> list[Any]:
        """Always in turn: a fast sum gains by large pieces, and spreads each over the cores."""
        if len(items) <= (size := max(size, 1)):
            report(stage, 0.0)
            return [work(items)]
        results = []
        for start in range(0, len(items), size):
            with step(stage, start, len(items)):
                results.append(work(items[start : start + size]))
        return results

    def gradient(self, x: Floats) -> Floats:
        return self._expansion.gradient(x)

    def weights(self, x: Floats) -> Floats:
        return self._cardinals(x)[0].T

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        weights, explained = self._cardinals(x)
        gain = np.einsum("ij,ij,i->j", weights, weights, 1 / self.samples.precisions)
        return native(0.0) - explained - self.settings.smoothing * gain, gain

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """Rippa's formula: the error is cᵢ over the diagonal entry of the system's inverse."""
        units = np.zeros((len(self.samples), len(sites)))
        own = (sites, np.arange(len(sites)))
        units[own] = 1.0
        precisions = self._system.solve(units)[0][own]
        # Without such a site, the others do not determine the polynomial.
        needed = (self._system.q[sites] ** 2).sum(axis=1) > 1 - 1e-10
        precisions[needed | (precisions == 0)] = np.nan
        return self._expansion.kernel_part[sites] / precisions, 1 / precisions

    def conditioning(self) -> spectrum.Conditioning:
        return spectrum.measure(self._system)

    def about(self, site: int) -> Influence:
        samples = self.samples
        unit = np.zeros(len(samples))
        unit[site] = 1.0
        dual = self._in_basis(unit) / samples.counts
        reach = samples.radius_holding(400)
        if len(samples) <= 400:
            reach = samples.width
        elif self.kernel.compact:
            reach = max(reach, 2 * self.settings.radius)
        return Influence(
            self._basis_function(unit),
            Expansion.through(dual, self._unsmoothed, self._polynomials),
            self.with_values(unit),
            samples.sites[site] + [[-reach], [reach]],
            influence_titles(len(self._polynomials) > 0),
        )

    def with_values(self, values: Floats) -> Expansion:
        return Expansion.through(values, self._system, self._polynomials)

    def _factor(self, noise: Floats) -> Saddle:
        return factor_saddle(self._translates, noise, self._polynomials(self.samples.sites))

    @cached_property
    def _system(self) -> Saddle:
        return self._factor(self._noise)

    @cached_property
    def _unsmoothed(self) -> Saddle:
        return self._factor(0 * self._noise) if self.settings.smoothing else self._system

    def _cardinals(self, x: Floats) -> tuple[Floats, Floats]:
        return self._system.cardinals(self._translates.dense(x), self._polynomials(x))

    def _basis(self, x: Floats) -> Floats:
        """K(x, xⱼ) = κ(x, xⱼ) + Σ ℓₖ(x) ℓₖ(xⱼ), with ℓ the Lagrange polynomials of the anchors.

        κ is the kernel less its polynomial interpolant at the anchors, in each argument.
        """
        sites, anchors = self.samples.sites, self._polynomials.anchors
        at_x, at_sites = self._lagrange(x), self._lagrange(sites)
        kernels = self._translates.dense(x) - at_x @ self._translates.dense(sites[anchors])
        return kernels + (at_x - kernels[:, anchors]) @ at_sites.T

    def _basis_function(self, weights: Floats) -> Expansion:
        """The same functions, summed with `weights`."""
        sites, anchors = self.samples.sites, self._polynomials.anchors
        moments = weights @ self._lagrange(sites)
        kernel_part = weights.copy()
        kernel_part[anchors] -= moments
        at_anchors = moments - self._translates.sum(sites[anchors], kernel_part)
        trend = np.linalg.solve(self._polynomials(sites[anchors]), at_anchors)
        return replace(self._expansion, kernel_part=kernel_part, polynomial_part=trend)

    def _lagrange(self, x: Floats) -> Floats:
        at_anchors = self._polynomials(self.samples.sites[self._polynomials.anchors])
        return np.linalg.solve(at_anchors.T, self._polynomials(x).T).T

    def _in_basis(self, values: Floats) -> Floats:
        """The coefficients, in `basis`, of the interpolant to `values`."""
        anchors = self._polynomials.anchors
        coefficients = self._unsmoothed.solve(values)[0]
        coefficients[anchors] += values[anchors]
        return coefficients

    @cached_property
    def _weakest_mode(self) -> Expansion:
        return self.with_values(weakest_values(self._system))
