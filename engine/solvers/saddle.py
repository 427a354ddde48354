"""The system [A + Λ, P; Pᵀ, 0] [c; d] = [f; g], where Λ holds each site's smoothing."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import splu

from engine.core.arrays import Floats
from engine.core.caching import cached_property
from engine.core.errors import Remedy, UnstableFitError, counted
from engine.core.memory import require_memory
from engine.core.progress import (
    in_one_piece,
    in_parallel,
    in_turn,
    poll,
    serial_blas,
    step,
    unreported,
)
from engine.solvers.sums import Translates

_BLOCK = 192  # of the rows of a Cholesky factor
_STAGE = "Solving"
_PRODUCTS_PER_PIECE = 3e9  # a tenth of a second

_GO_LOCAL = Remedy("Use the partition of unity method", method="partition_of_unity")
_DENSE_BYTES, _SPARSE_BYTES = 8.5, 24  # for each entry
_SPARSE_SOLVER_LIMIT = 2**31 / 4  # SuperLU counts its entries in 32 bits
_in_use: "WeakValueDictionary[object, Saddle]" = WeakValueDictionary()


class Saddle(ABC):
    """Factored once, then solved for any right-hand side. P = QR is held by its factors."""

    def __init__(self, translates: Translates, noise: Floats, polynomials: Floats) -> None:
        self.translates, self.noise = translates, noise
        self.size, self.terms = polynomials.shape
        self.q, self._r = np.linalg.qr(polynomials)

    def solve(self, f: Floats, g: Floats | None = None) -> tuple[Floats, Floats]:
        """c and d, for one right-hand side or for a column of each."""
        moments = np.zeros((self.terms, *f.shape[1:]))
        if g is not None:
            moments = np.linalg.solve(self._r.T, g)
        c, along_q = self._solve(f, moments)
        return c, np.linalg.solve(self._r, along_q)

    def cardinals(self, kernels: Floats, monomials: Floats) -> tuple[Floats, Floats]:
        """From both bases at M places: (n, M) cardinal functions, and the inverse's form there."""
        weights, multipliers = self.solve(kernels.T, monomials.T)
        explained = np.einsum("ij,ij->j", weights, kernels.T) + (multipliers * monomials.T).sum(0)
        return weights, explained

    def project(self, v: Floats) -> Floats:
        """Onto the coefficients that satisfy the side conditions."""
        return v - self.q @ (self.q.T @ v)

    def multiply(self, c: Floats) -> Floats:
        return self.translates.sum(self.translates.samples.sites, c) + self.noise * c

    def matrix(self) -> Floats:
        """A + Λ."""
        matrix = self.translates.dense(self.translates.samples.sites)
        matrix[np.diag_indices(self.size)] += self.noise
        return matrix

    @abstractmethod
    def _solve(self, f: Floats, moments: Floats) -> tuple[Floats, Floats]:
        """The same system with Q in place of P."""


class DenseSaddle(Saddle):
    """With Π = I − QQᵀ, the matrix Π(A + Λ)Π + σQQᵀ is definite, so Cholesky's method applies."""

    def __init__(self, translates: Translates, noise: Floats, polynomials: Floats) -> None:
        size = len(noise)
        require_memory(
            _DENSE_BYTES * size**2, f"A dense solve for {counted(size, 'site')}", _GO_LOCAL
        )
        super().__init__(translates, noise, polynomials)
        self._invert: Callable[[Floats], Floats]
        try:
            self._invert = Cholesky(self._projected()).solve
            return
        except np.linalg.LinAlgError:
            pass  # the degree is too low for the kernel, or rounding has hidden the definiteness
        self._invert = partial(linalg.lu_solve, self._eliminate(), check_finite=False)

    def _projected(self) -> Floats:
        matrix, q = self.matrix(), self.q
        pieces = in_turn("Building the matrix", self.size, 2**22 // self.size)
        self._aq = np.vstack([matrix[rows] @ q for rows in pieces])
        core = q.T @ self._aq
        # The mean eigenvalue lies inside the spectrum, so it leaves the condition as it is.
        mean = abs(np.trace(matrix) - np.trace(core)) / max(self.size - self.terms, 1)
        sigma = mean if mean > 0 and self.size > self.terms else np.abs(core).max(initial=0) or 1.0
        v = self._aq - q @ (core + sigma * np.eye(self.terms)) / 2
        left, right = np.hstack([q, v]), np.hstack([v, q]).T
        if self.terms:
            for rows in in_turn("Building the matrix", self.size, 2**18 // self.size):
                matrix[rows] -= left[rows] @ right
        return matrix

    def _eliminate(self) -> tuple[Floats, np.ndarray]:
        matrix = self._projected().T  # symmetric, and in the order that LAPACK can overwrite
        factors, pivots, _ = in_one_piece(
            _STAGE, lambda: linalg.lapack.dgetrf(matrix, overwrite_a=True)
        )
        return factors, pivots

    def _solve(self, f: Floats, moments: Floats) -> tuple[Floats, Floats]:
        c = self.q @ moments + self.project(self._invert(self.project(f - self._aq @ moments)))
        return c, self.q.T @ f - self._aq.T @ c


class SparseSaddle(Saddle):
    """A compact kernel's matrix is definite by itself, so the polynomial is eliminated last."""

    def __init__(self, translates: Translates, noise: Floats, polynomials: Floats) -> None:
        size, entries = len(noise), _factor_entries(translates)
        purpose = f"A sparse solve for {size:,} sites with {translates.neighbours:,.0f} neighbours"
        require_memory(_SPARSE_BYTES * entries, purpose, _GO_LOCAL)
        if entries > _SPARSE_SOLVER_LIMIT:
            raise UnstableFitError(f"{purpose} is beyond the sparse solver.", _GO_LOCAL)
        super().__init__(translates, noise, polynomials)
        factors = self._factors
        self._solved_q = factors.solve(self.q) if self.terms else self.q
        self._schur = self.q.T @ self._solved_q

    def __getstate__(self) -> dict[str, Any]:
        """SuperLU's factors cannot be pickled, so a copy makes its own when it needs them."""
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    @cached_property
    def _factors(self) -> Any:
        matrix = self.translates.compressed(self.translates.samples.sites)
        matrix, options = matrix + sparse.diags_array(self.noise), {"SymmetricMode": True}
        try:
            return in_one_piece(
                _STAGE, lambda: splu(matrix.T, "MMD_AT_PLUS_A", 0.0, options=options)
            )
        except RuntimeError:
            raise UnstableFitError(
                "The kernel matrix is singular to rounding.",
                Remedy("Let the smoothing be chosen", smoothing="auto"),
            ) from None

    def _solve(self, f: Floats, moments: Floats) -> tuple[Floats, Floats]:
        free = np.empty(f.shape)
        for column in np.ndindex(f.shape[1:]):
            poll()
            free[:, *column] = self._factors.solve(f[:, *column])
        along_q = np.linalg.solve(self._schur, self.q.T @ free - moments)
        return free - self._solved_q @ along_q, along_q


def factor_saddle(translates: Translates, noise: Floats, polynomials: Floats) -> Saddle:
    """While a fit to the same sites is alive, its factors serve again for other values."""
    digest = hashlib.blake2b(f"{translates.kernel.name} {translates.radius!r}".encode())
    for array in (translates.samples.sites, noise, polynomials):
        digest.update(array.tobytes())
    key = (digest.digest(), translates.samples.dimension, translates.is_sparse, polynomials.shape)
    if (system := _in_use.get(key)) is None:
        solver = SparseSaddle if translates.is_sparse else DenseSaddle
        system = _in_use[key] = solver(translates, noise, polynomials)
    return system


def factor_bytes(translates: Translates) -> float:
    """About how much memory `factor_saddle` needs."""
    if translates.is_sparse:
        return _SPARSE_BYTES * _factor_entries(translates)
    return _DENSE_BYTES * len(translates.samples) ** 2


def _factor_entries(translates: Translates) -> float:
    """Roughly how many entries the two factors hold after a good ordering."""
    size, neighbours = len(translates.samples), translates.neighbours
    cells = max(size / neighbours, 2.0)
    fill = {1: 1.0, 2: np.log2(cells), 3: 2 * cells ** (1 / 3)}[translates.samples.dimension]
    return min(size * neighbours * fill, float(size) ** 2)


class Cholesky:
    """Factors a symmetric matrix over its lower triangle. LinAlgError if it is not definite."""

    def __init__(self, matrix: Floats) -> None:
        size = len(matrix)
        self._lower = matrix
        self._blocks = [slice(top, min(top + _BLOCK, size)) for top in range(0, size, _BLOCK)]
        with serial_blas():
            for block in self._blocks:
                done = block.start / size
                with step(_STAGE, int(1000 * done * done * (3 - 2 * done)), 1000):
                    earlier = matrix[block, : block.start]
                    matrix[block, block] = np.linalg.cholesky(
                        matrix[block, block] - earlier @ earlier.T
                    )
                    in_parallel(_STAGE, partial(self._eliminate, block), size - block.stop, 384)

    def solve(self, right: Floats) -> Floats:
        with serial_blas(), unreported():
            if right.ndim == 1:
                return self._substitute(right)
            count = int(np.clip(_PRODUCTS_PER_PIECE / len(right) ** 2, 8, 256))
            pieces = in_parallel(
                _STAGE, lambda columns: self._substitute(right[:, columns]), right.shape[1], count
            )
        return np.hstack(pieces)

    def _eliminate(self, block: slice, rows: slice) -> None:
        """Finish the block's columns in some of the rows below it."""
        lower, below = self._lower, self._lower[block.stop :][rows]
        rest = below[:, block] - below[:, : block.start] @ lower[block, : block.start].T
        below[:, block] = self._divide(block, rest.T, "N").T

    def _substitute(self, right: Floats) -> Floats:
        x = right.copy()
        for block in self._blocks:
            poll()
            known = self._lower[block, : block.start] @ x[: block.start]
            x[block] = self._divide(block, x[block] - known, "N")
        for block in reversed(self._blocks):
            poll()
            x[block] = self._divide(block, x[block], "T")
            x[: block.start] -= self._lower[block, : block.start].T @ x[block]
        return x

    def _divide(self, block: slice, right: Floats, transposed: str) -> Floats:
        diagonal = self._lower[block, block]
        return solve_triangular(diagonal, right, transposed, lower=True, check_finite=False)
