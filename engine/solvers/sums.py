"""Kernel matrices, and sums of kernels without the matrix."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, evenly
from engine.core.caching import cached_property
from engine.core.progress import in_parallel
from engine.data.samples import Samples
from engine.kernels import Kernel
from engine.kernels.profiles import Product
from engine.loops import radial
from engine.loops.radial import VALUE
from engine.solvers.summation.choice import TIGHTEST, quickest_sum
from engine.solvers.summation.direct import DirectSum, Sum, Summands

_PAIRS_PER_PIECE = 8_000_000
_CHECKED = 256
_SPARSE_BELOW = 0.05  # share of nonzero entries

# By dimension, in the order tried. Digits are cheap in the plane, and dear in space.
_TOLERANCES: tuple[tuple[float, ...], ...] = ((TIGHTEST,), (TIGHTEST,), (1e-8, 1e-12))
_CHECKED_SITES = 200


class Translates:
    """The functions φ(‖x − site‖ / radius), one for each site, or a tensor product's likewise."""

    def __init__(self, samples: Samples, kernel: Kernel, radius: float) -> None:
        self.samples, self.kernel, self.radius = samples, kernel, radius
        # A tensor product's support is a cube, which the search covers with a ball.
        self._reach = radius * (1.0 if kernel.is_radial else samples.dimension**0.5)
        self.neighbours = float(
            samples.neighbour_counts(self._reach).mean() if kernel.compact else len(samples)
        )
        self.is_sparse = self.neighbours < _SPARSE_BELOW * len(samples)
        self.piece = int(
            _PAIRS_PER_PIECE / (10 * self.neighbours if self.is_sparse else len(samples))
        )
        self.terms = Summands(kernel, radius, samples.sites, samples.dimension)
        self._columns = np.ascontiguousarray(samples.sites.T)
        self._packed: dict[bool, Floats] = {}

    def dense(self, x: Floats) -> Floats:
        """(M, n) their values at x."""
        matrix, profile = np.empty((len(x), len(self.samples))), self._profile(False)

        def fill(rows: slice) -> None:
            if self.kernel.is_radial:
                radial.fill_matrix(profile, x[rows], self._columns, matrix[rows])
            else:
                matrix[rows] = self._products(x[rows].T[:, :, None], self._columns, VALUE)

        in_parallel("Building the matrix", fill, len(x), _PAIRS_PER_PIECE // 8 // len(self.samples))
        return matrix

    def compressed(self, x: Floats) -> sparse.csr_array:
        pieces = in_parallel(
            "Building the matrix",
            lambda rows: self._near(x[rows], VALUE),
            len(x),
            self.piece,
        )
        return sparse.vstack(pieces, format="csr")

    def sum(self, x: Floats, coefficients: Floats, axis: int = VALUE) -> Floats:
        """Σ cⱼ φⱼ at x, or its derivative along an axis."""
        profile = self._profile(axis != VALUE)
        coefficients = np.ascontiguousarray(coefficients)
        out = np.zeros(len(x))

        def add(rows: slice) -> None:
            if self.is_sparse:
                out[rows] = self._near(x[rows], axis) @ coefficients
            elif self.kernel.is_radial:
                radial.add_sums(profile, x[rows], self._columns, coefficients, axis, out[rows])
            else:
                terms = self._products(x[rows].T[:, :, None], self._columns, axis)
                out[rows] = np.einsum("ij,j->i", terms, coefficients)

        # Products are formed as arrays, which must stay small.
        piece = self.piece if self.kernel.is_radial else self.piece // 16
        in_parallel("Evaluating", add, len(x), piece)
        return out

    def quick_sum(self, x: Floats, coefficients: Floats, allowed: float) -> Floats:
        """The same by a fast method, if one pays and a sample of its errors is within `allowed`."""
        # In space, so many digits cost more than a direct sum over a few thousand sites.
        if self.kernel.is_radial and not self.kernel.compact and self.samples.dimension < 3:
            fast = quickest_sum(self.terms, x, TIGHTEST)
            if not isinstance(fast, DirectSum):
                sums, rows = fast(coefficients), evenly(len(x), _CHECKED)
                if np.abs(sums[rows] - self.sum(x[rows], coefficients)).max() <= allowed:
                    return sums
        return self.sum(x, coefficients)

    def _profile(self, slope: bool) -> Floats:
        """The kernel or its slope, packed. For a tensor product, that of one factor."""
        if slope not in self._packed:
            profile = self.kernel.profile
            if isinstance(profile, Product):
                self._packed[slope] = profile.packed_factor(self.radius, slope)
            elif slope:
                self._packed[slope] = self.kernel.packed_slope(self.radius)
            else:
                self._packed[slope] = profile.packed(self.radius)
        return self._packed[slope]

    def _products(self, x: Floats, centres: Floats, axis: int) -> Floats:
        """A tensor product or its derivative, between coordinates that broadcast, axis first."""

        def factor(along: int) -> Floats:
            offsets = x[along] - centres[along]
            terms = np.ascontiguousarray(offsets * offsets)
            radial.apply_profile(self._profile(along == axis), terms.reshape(-1))
            return terms * offsets if along == axis else terms

        return reduce(np.multiply, map(factor, range(self.samples.dimension)))

    def _near(self, x: Floats, axis: int) -> sparse.csr_array:
        starts, sites, entries = self.samples.index.within(x, self._reach, self.neighbours)
        if self.kernel.is_radial:
            radial.apply_profile(self._profile(axis != VALUE), entries)
            if axis != VALUE:
                entries *= np.repeat(x[:, axis], np.diff(starts)) - self._columns[axis, sites]
        else:
            own = np.repeat(x.T, np.diff(starts), axis=1)
            entries = self._products(own, self._columns[:, sites], axis)
        return sparse.csr_array((entries, sites, starts), (len(x), len(self.samples)))


class FastTranslates(Translates):
    """The same, summed by the quickest method that keeps a tolerance."""

    def __init__(self, samples: Samples, kernel: Kernel, radius: float) -> None:
        super().__init__(samples, kernel, radius)
        self.tolerance, *self._tighter = _TOLERANCES[samples.dimension - 1]

    def prepare(self, x: Floats) -> Sum:
        return quickest_sum(self.terms, x, self.tolerance)

    def sum(self, x: Floats, coefficients: Floats, axis: int = VALUE) -> Floats:
        if self.kernel.is_radial:
            return self.prepare(x)(coefficients, axis)
        return super().sum(x, coefficients, axis)

    @cached_property
    def at_sites(self) -> Callable[[Floats], Floats]:
        sites = self.samples.sites
        if self.kernel.is_radial:
            return self.prepare(sites)
        return self.compressed(sites).dot if self.is_sparse else lambda c: self.sum(sites, c)

    def error(self, coefficients: Floats, sums: Floats) -> float:
        """How far `sums` are from direct ones, at some sites and at the largest coefficients."""
        count = min(_CHECKED_SITES // 4, len(sums))
        largest = np.argpartition(np.abs(coefficients), -count)[-count:]
        rows = np.r_[evenly(len(sums), _CHECKED_SITES), largest]
        return float(np.abs(super().sum(self.samples.sites[rows], coefficients) - sums[rows]).max())

    def tighten(self) -> bool:
        """Whether the sums could be made more exact, at a higher price."""
        if not self._tighter:
            return False
        self.tolerance = self._tighter.pop(0)
        self.release()
        return True

    def release(self) -> None:
        """Free the memory that `at_sites` holds."""
        self.__dict__.pop("at_sites", None)
