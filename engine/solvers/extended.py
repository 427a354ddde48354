"""The saddle system of an analytic kernel, in as many digits as its condition takes.

Matrices are FLINT's, and are only to be combined inside `precision(system.bits)`.
"""

import math

import numpy as np
from flint import arb, arb_mat
from scipy.linalg.lapack import dgejsv

from engine.core.arrays import Floats
from engine.core.caching import cached_property
from engine.core.errors import Remedy, UnstableFitError
from engine.core.progress import in_one_piece, report
from engine.data.polynomials import monomial_powers
from engine.data.samples import Samples
from engine.kernels import Kernel
from engine.kernels.profiles import of_square, precision
from engine.loops.radial import VALUE

_SPARE_BITS = 100
_MOST_BITS = 6000  # for 100 sites, where a solve then takes some seconds


def extend(array: np.ndarray) -> arb_mat:
    """From a table of floats, which are taken as exact, or of FLINT's numbers."""
    return arb_mat(array.shape[0], array.shape[1], array.ravel().tolist())


def entries(matrix: arb_mat) -> np.ndarray:
    """FLINT's numbers in a NumPy array, which can be sliced and multiplied entry by entry."""
    flat = np.fromiter(matrix.entries(), object, matrix.nrows() * matrix.ncols())
    return flat.reshape(matrix.nrows(), matrix.ncols())


def shorten(matrix: arb_mat) -> Floats:
    return entries(matrix).astype(float)


def divide(matrix: arb_mat, right: arb_mat) -> arb_mat:
    """matrix⁻¹ right, without the error bounds, which would cost several times the digits."""
    return matrix.solve(right, algorithm="approx")


def largest(matrix: arb_mat) -> arb:
    return max((abs(entry.mid()) for entry in matrix.entries()), default=arb(0))


def exact_monomials(x: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """(M, m) for FLINT's numbers x of shape (M, d)."""
    table = np.full((len(x), len(powers)), arb(1))
    for column, exponents in zip(x.T, powers.T, strict=False):
        ladder = [np.full(len(x), arb(1))]
        for _ in range(exponents.max(initial=0)):
            ladder.append(ladder[-1] * column)
        table = table * np.column_stack(ladder)[:, exponents]
    return table


def exact_sites(samples: Samples) -> np.ndarray:
    """The sites without the rounding of their move to the local origin.

    Near the flat limit that rounding matters: it takes points off a circle that they were on.
    """
    sites = entries(extend(samples.sites[:, : samples.dimension]))
    owners, rows = np.unique(samples.site_of_row, return_index=True)
    points, frame = samples.points[rows[owners >= 0]], samples.frame
    with precision(256):
        offsets = extend(frame.to_plane(points)) - extend(
            np.broadcast_to(frame.origin, points.shape)
        )
        moved = entries((offsets * extend(frame.matrix.T)).mid())
    is_own_row = (frame.to_local(points) == samples.sites).all(axis=1)  # and not a pooled mean
    return np.where(is_own_row[:, None], moved, sites)


class ExtendedSaddle:
    """[A + Λ, P; Pᵀ, 0] and its inverse."""

    def __init__(
        self, samples: Samples, kernel: Kernel, radius: float, degree: int, noise: Floats, top: int
    ) -> None:
        """`top` is k₂ of the sites. The inverse grows as the radius to the power 2 k₂."""
        self.samples, self.kernel, self.radius, self.noise = samples, kernel, radius, noise
        self.powers = monomial_powers(samples.dimension, degree)
        self.size, self.terms = len(samples), len(self.powers)
        self._sites = exact_sites(samples)
        self._site_at = {site.tobytes(): k for k, site in enumerate(samples.sites)}
        flatness = max(math.log2(radius / samples.width), 0.0)
        lost = 2 * top * (flatness + 3.5) if not noise.any() else -math.log2(noise.max()) + 10
        most = _MOST_BITS * (100 / max(self.size, 10)) ** 1.5
        self.bits = 0
        # Twice the bits that the solve loses, since the power function cancels as many again.
        while self.bits < (needed := 2 * (max(lost, 0.0) + flatness) + _SPARE_BITS):
            if needed > most:
                raise UnstableFitError(
                    f"The system is so ill-conditioned that over {0.15 * most:,.0f} digits are "
                    "lost, which is too many even for extended precision.",
                    Remedy("Let a smaller radius be chosen", radius=None),
                )
            self.bits = 64 * math.ceil(needed / 64)
            lost = in_one_piece("Solving in extended precision", self._invert)
        self.digits_lost = lost * math.log10(2)

    def rows(self, x: Floats, axis: int = VALUE) -> arb_mat:
        """(M, n + m) the kernels and the monomials at x, or their derivatives along an axis."""
        points, sites = entries(extend(x[:, : self.samples.dimension])), self._sites
        for row, point in enumerate(x):
            if (site := self._site_at.get(point.tobytes())) is not None:
                points[row] = sites[site]
        scale, ones = 1 / arb(self.radius) ** 2, np.full(len(x), arb(1))
        left = np.column_stack([points, (points * points).sum(axis=1), ones])
        # This turns [x, ‖x‖², 1] into the squared distances to the sites.
        right = np.vstack([-2 * sites.T, np.full(self.size, arb(1)), (sites * sites).sum(axis=1)])
        squares = extend(left) * (extend(right) * scale)
        function = of_square(self.kernel.profile, slopes=int(axis != VALUE))
        kernels = np.frompyfunc(function, 1, 1)(entries(squares))
        scaled = points / self.samples.width
        if axis == VALUE:
            return extend(np.hstack([kernels, exact_monomials(scaled, self.powers)]))
        offsets = points[:, axis, None] * scale - sites[:, axis] * scale
        lowered = np.maximum(self.powers - np.eye(3, dtype=int)[axis], 0)
        slopes = exact_monomials(scaled, lowered) * self.powers[:, axis].astype(object)
        return extend(np.hstack([kernels * offsets, slopes / self.samples.width]))

    def solve(self, values: arb_mat) -> arb_mat:
        """(n + m, K) the coefficients of the fits to K columns of values."""
        return self._cardinal * values

    def unexplained(self, x: Floats) -> np.ndarray:
        """(M,) φ(0) less the quadratic form of the inverse at x."""
        rows = self.rows(x)
        explained = (entries(rows * self.inverse) * entries(rows)).sum(axis=1)
        return of_square(self.kernel.profile)(arb(0)) - explained

    def eigenvalue_sizes(self) -> Floats:
        """On the coefficients that satisfy the side conditions, each to full relative accuracy.

        They are the singular values of the pivoted Cholesky factor of the matrix's square. Its
        columns differ in size but are far from parallel, and Jacobi's method is blind to size.
        """
        size, rank = self.size, self.size - self.terms
        if rank == 0:
            return np.empty(0)
        with precision(self.bits):
            table = entries(self.matrix)
            block = extend(table[:size, :size])
            if self.terms:
                p, across = extend(table[:size, size:]), extend(table[size:, :size])
                projection = extend(np.eye(size)) - p * divide(across * p, across)
                block = projection * block * projection
            square = entries((block * block).mid())
        factor, left = np.full((size, rank), arb(0)), square.diagonal().copy()
        middle = np.frompyfunc(arb.mid, 1, 1)
        for k in range(rank):
            report("Measuring the conditioning", k / rank)
            with precision(self.bits):
                pivot = int(np.argmax(left))
                column = square[:, pivot]
                if k:
                    known = extend(factor[:, :k]) * extend(factor[pivot, :k, None])
                    column = column - entries(known)[:, 0]
                factor[:, k] = middle(column / left[pivot].sqrt())
                left = middle(left - factor[:, k] * factor[:, k])
        sizes, _, _, scale, *_ = dgejsv(factor.astype(float), joba=0, jobu=3, jobv=3, jobr=0)
        return np.maximum(sizes * (scale[0] / scale[1]), np.finfo(float).tiny)

    @cached_property
    def _cardinal(self) -> arb_mat:
        return extend(entries(self.inverse)[:, : self.size])

    def _invert(self) -> float:
        """The bits that the solve lost. If that is all of them, the truth may be more."""
        with precision(self.bits):
            top = entries(self.rows(self.samples.sites))
            top[np.diag_indices(self.size)] += self.noise.astype(object)
            bottom = np.hstack([top[:, self.size :].T, np.full((self.terms, self.terms), arb(0))])
            self.matrix = extend(np.vstack([top, bottom])).mid()
            try:
                self.inverse = divide(self.matrix, extend(np.eye(self.size + self.terms)))
            except ZeroDivisionError:
                return self.bits
            gain = self.size * largest(self.matrix) * largest(self.inverse)
            return float(gain.log()) / math.log(2) if gain > 0 else -math.inf
