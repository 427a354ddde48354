"""The global fit where a wide analytic kernel leaves too few of a float's digits.

The interpolant is harmless there. Only its coefficients are huge, and cancel. So they are found
and summed in extended precision, and nothing is rounded until it has its final size.
"""

import math
from functools import cache

import numpy as np
from flint import arb

from engine.core.arrays import Floats, Indices, evenly
from engine.core.caching import cached_property
from engine.core.errors import Caveat, FitError, Note, Remedy, rounded
from engine.data.geometry import hull_probes
from engine.data.polynomials import monomials
from engine.data.samples import Samples
from engine.data.staircase import staircase
from engine.kernels import Kernel, kernel
from engine.kernels.profiles import Gaussian, precision
from engine.methods.approximant import Columns, Field, Influence
from engine.methods.rbf.direct import RbfFit, influence_titles, require_modes
from engine.settings import Settings
from engine.solvers.extended import ExtendedSaddle, divide, entries, extend, largest, shorten
from engine.solvers.spectrum import Conditioning, ranked
from engine.solvers.sums import Translates
from engine.solvers.surrogate import Surrogate

MOST_SITES = (20, 100, 100)  # by dimension
_LARGEST = 1e300


def can_extend(samples: Samples, settings: Settings) -> bool:
    return kernel(settings.kernel).is_analytic and len(samples) <= MOST_SITES[samples.dimension - 1]


class _ExtendedFits:
    """The fits to some columns of values, as one function with as many columns."""

    def __init__(self, system: ExtendedSaddle, columns: np.ndarray, floor: float = 0.0) -> None:
        self._system, samples, values = system, system.samples, extend(columns)
        with precision(system.bits):
            self.coefficients = system.solve(values)
            self._rounded = shorten(self.coefficients)
            floor = floor or float(largest(values))
        if not floor < _LARGEST:
            raise FitError(
                "At this radius the function is too large for floating-point numbers.",
                Remedy("Let a smaller radius be chosen", radius=None),
            )
        sites = samples.sites[:, : samples.dimension]
        self._translates = Translates(samples, system.kernel, system.radius)
        self._surrogate = Surrogate(self._values, values.ncols(), sites, floor)
        self.gradient = Surrogate(self._gradient, samples.dimension, sites, floor / samples.width)

    def __call__(self, x: Floats) -> Floats:
        if not self._in_floats(x[evenly(len(x), 16)])[1].any():
            return self._surrogate(x)
        values, sound = self._in_floats(x)
        values[~sound] = self._surrogate(x[~sound])
        return values

    def first(self, x: Floats) -> Floats:
        return self(x)[:, 0]

    def _in_floats(self, x: Floats) -> tuple[Floats, np.ndarray]:
        """The plain sums, and the rows in which they cancel little enough to be kept."""
        trend = monomials(x / self._system.samples.width, self._system.powers)
        rows = np.hstack([self._translates.dense(x), trend])
        with np.errstate(all="ignore"):
            values = rows @ self._rounded
            errors = 4 * np.finfo(float).eps * (np.abs(rows) @ np.abs(self._rounded).max(axis=1))
            return values, self._surrogate.accepts(values, errors)

    def _values(self, x: Floats) -> Floats:
        with precision(self._system.bits):
            return shorten(self._system.rows(x) * self.coefficients)

    def _gradient(self, x: Floats) -> Floats:
        with precision(self._system.bits):
            rows = (self._system.rows(x, axis) for axis in range(self._system.samples.dimension))
            return np.hstack([shorten(each * self.coefficients) for each in rows])


class FlatRbf(RbfFit):
    is_extended = True
    is_serial = True  # threads would only queue for FLINT, where none could be cancelled
    piece = costly_piece = 2**16
    most_left_out = max(MOST_SITES)

    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        self._polynomials = samples.polynomials(settings.degree)
        self._steps = steps = staircase(samples)
        self._extended = system = self._factor(self._noise)
        self._fit = _ExtendedFits(system, samples.values[:, None], samples.value_range)
        self._kernel_part = entries(self._fit.coefficients)[: system.size, 0]
        text = (
            f"A direct solve would lose about {system.digits_lost:,.0f} digits, and a float has "
            f"16, so the stable flat-limit solver took over, with {0.301 * system.bits:,.0f}."
        )
        self.notes += (Note(text),)
        is_spared = self.kernel.profile == Gaussian() and settings.degree < 0
        self._may_diverge = steps.may_diverge and not (is_spared or settings.smoothing)
        if self._may_diverge:
            self.notes += (self._divergence_note(),)

    def basis(self) -> Columns:
        return Columns(self._bases, len(self.samples))

    def dual(self) -> Columns:
        return Columns(self._duals, len(self.samples))

    def kernel_factors(self) -> tuple[Columns, Columns]:
        """The bases' products would cancel to noise, and the cardinal functions' are the same."""
        size, counts = len(self.samples), self.samples.counts
        cardinals = _ExtendedFits(self._unsmoothed, np.eye(size))
        return Columns(lambda x: cardinals(x) / counts, size), Columns(cardinals, size)

    def weakest_mode(self) -> Field:
        return self._weakest_mode

    def values(self, x: Floats) -> Floats:
        return self._fit.first(x)

    def gradient(self, x: Floats) -> Floats:
        return np.pad(self._fit.gradient(x), ((0, 0), (0, 3 - self.samples.dimension)))

    def weights(self, x: Floats) -> Floats:
        return self._cardinals(x)

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        gain = self.weights(x) ** 2 @ (1 / self.samples.counts)
        unexplained = self._unexplained(x)[:, 0] * float(self._variance_unit)
        return unexplained - self.settings.smoothing * gain, gain

    def variance(self, x: Floats) -> Floats:
        """Freed of the radius, on which the fit and its error have ceased to depend.

        Between the sites it falls with the radius to the power 2 k₀ + 2, but at a site left out,
        where it is calibrated, to the power 2 k₂.
        """
        self._reference_kernel()  # which refuses a degree that bounds no error
        variance = np.maximum(self._unexplained(x)[:, 0], 0.0)
        if self.settings.smoothing or self._may_diverge:
            return variance + self.settings.smoothing
        flatness = max(self.settings.radius / self.samples.width, 1.0)
        return variance * flatness ** (2 * (self._steps.k0 + 1 - self._steps.k2))

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        errors, variances = self._rippa
        with precision(self._extended.bits):
            return errors[sites], (variances[sites] / self._variance_unit).astype(float)

    def conditioning(self) -> Conditioning:
        sizes = self._extended.eigenvalue_sizes()
        digits = math.log10(sizes.max()) - math.log10(sizes.min()) if len(sizes) else 0.0
        beyond = frozenset({"condition", "spectrum"} if digits > 300 else ())
        return Conditioning(10 ** min(digits, 300.0), ranked(sizes), 1.0, beyond)

    def about(self, site: int) -> Influence:
        def one_of(system: ExtendedSaddle, values: np.ndarray) -> Field:
            fit = cache(lambda: _ExtendedFits(system, values[:, [site]]))  # which may be refused
            return lambda x: fit().first(x)

        samples = self.samples
        return Influence(
            one_of(self._unsmoothed, self._basis_at_sites),
            one_of(self._unsmoothed, self._dual_at_sites),
            one_of(self._extended, np.eye(len(samples))),
            samples.sites[site] + [[-samples.width], [samples.width]],
            influence_titles(len(self._polynomials) > 0),
        )

    def squared_norm(self) -> float:
        """cᵀAc, the square of the fit's norm in the native space."""
        c = self._kernel_part
        with precision(self._extended.bits):
            return float((c * (self.samples.values - c * self._noise)).sum())

    def _divergence_note(self) -> Note:
        """It becomes a warning once the fit has in fact left the data far behind."""
        samples, steps = self.samples, self._steps
        remedy = Remedy(
            "Use the Gaussian alone, which never diverges", kernel="gaussian", degree=-1
        )
        text = (
            f"These points have k₀ = {steps.k0} and k₂ = {steps.k2}. Since k₂ > k₀ + 2, "
            "the fit may diverge between them as the radius grows."
        )
        swing = np.abs(self.values(hull_probes(samples, 50)) - np.median(samples.values)).max()
        if swing < 1.5 * samples.value_range:
            return Note(text, remedy=remedy)
        text += (
            f" This is the true interpolant, in spite of the {self._extended.digits_lost:,.0f} "
            f"digits lost, and it already swings by {rounded(swing)}."
        )
        return Caveat(text, remedy)

    def _factor(self, noise: Floats) -> ExtendedSaddle:
        radius, degree = self.settings.radius, self.settings.degree
        return ExtendedSaddle(self.samples, self.kernel, radius, degree, noise, self._steps.k2)

    @cached_property
    def _unsmoothed(self) -> ExtendedSaddle:
        return self._factor(0 * self._noise) if self.settings.smoothing else self._extended

    @cached_property
    def _cardinals(self) -> _ExtendedFits:
        return _ExtendedFits(self._extended, np.eye(len(self.samples)))

    @cached_property
    def _bases(self) -> _ExtendedFits:
        return _ExtendedFits(self._unsmoothed, self._basis_at_sites)

    @cached_property
    def _duals(self) -> _ExtendedFits:
        return _ExtendedFits(self._unsmoothed, self._dual_at_sites)

    @cached_property
    def _basis_at_sites(self) -> np.ndarray:
        """(I − LE) A (I − LE)ᵀ + LLᵀ, where E picks the anchors and L is their Lagrange basis."""
        size, anchors = len(self.samples), self._polynomials.anchors
        table = entries(self._unsmoothed.matrix)
        if len(anchors) == 0:
            return table
        with precision(self._unsmoothed.bits):
            across = divide(extend(table[size:, anchors]), extend(table[size:, :size]))
            rest = extend(np.eye(size)) - extend(np.eye(size)[:, anchors]) * across
            kernels = rest.transpose() * extend(table[:size, :size]) * rest
            return entries(kernels + across.transpose() * across)

    @cached_property
    def _dual_at_sites(self) -> np.ndarray:
        """The inverse of that, with each site's share spread over its rows."""
        size, anchors = len(self.samples), self._polynomials.anchors
        inverse = entries(self._unsmoothed.inverse)[:size, :size]
        with precision(self._unsmoothed.bits):
            inverse[anchors, anchors] += 1
            return inverse / self.samples.counts.astype(object)[:, None]

    @cached_property
    def _rippa(self) -> tuple[Floats, np.ndarray]:
        """Every leave-one-out error, and its variance, which may be too small for a float."""
        system, q = self._extended, np.linalg.qr(self._polynomials(self.samples.sites))[0]
        with precision(system.bits):
            variances = 1 / entries(system.inverse).diagonal()[: system.size]
            # Without such a site, the others do not determine the polynomial.
            variances[(q**2).sum(axis=1) > 1 - 1e-10] = arb.nan()
            return (self._kernel_part * variances).astype(float), variances

    @cached_property
    def _least_variance(self) -> arb:
        return min((abs(v.mid()) for v in self._rippa[1] if v.is_finite()), default=arb(1))

    @cached_property
    def _variance_unit(self) -> arb:
        """Calibration cancels it. It is 1 unless the variances would underflow."""
        is_tiny = float(self._least_variance) < 1e-100 and not self.settings.smoothing
        return self._least_variance if is_tiny else arb(1)

    @cached_property
    def _unexplained(self) -> Surrogate:
        def unexplained(x: Floats) -> Floats:
            with precision(self._extended.bits):
                return (self._extended.unexplained(x) / self._variance_unit).astype(float)[:, None]

        sites = self.samples.sites[:, : self.samples.dimension]
        floor = 1e-2 * float(self._least_variance / self._variance_unit)
        return Surrogate(unexplained, 1, sites, floor, tolerance=1e-4)

    @cached_property
    def _weakest_mode(self) -> Field:
        system = self._extended
        require_modes(system.size, system.terms)
        with precision(system.bits):
            inverse = extend(entries(system.inverse)[: system.size, : system.size])
            sizes, modes = np.linalg.eigh(shorten(inverse * (1 / largest(inverse))))
        mode = modes[:, np.argmax(np.abs(sizes))]
        return _ExtendedFits(system, mode[:, None] / mode[np.argmax(np.abs(mode))]).first
