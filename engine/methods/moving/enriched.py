"""Moving least squares in a basis of the caller's, which can hold a known singularity or wave."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices
from engine.core.errors import Caveat, FitError, Remedy
from engine.data.samples import Samples, as_numbers
from engine.kernels import Kernel, kernel
from engine.methods.approximant import Columns
from engine.methods.local import sparse_rows
from engine.methods.moving.base import MovingFit
from engine.options import Expected, Option
from engine.settings import Settings

Basis = Callable[[Floats], Floats]


def _callable(value: Any, dimension: int) -> Basis:
    if not callable(value):
        raise Expected("a function from points (M, d) to values (M, K)")
    return value


BASIS = Option[Basis](
    "basis",
    "Basis",
    "Functions in place of the polynomials",
    convert=_callable,
    has_flag=False,
    excludes=("degree",),
)


_MARGIN = 1.25  # so that the last site that a widened support needs has some weight
_DEPENDENT = 1e-12  # of the largest singular value


def tabulate(basis: Basis, points: Floats) -> Floats:
    table = as_numbers(basis(points), "values of the basis")
    if table.ndim != 2 or len(table) != len(points) or not table.shape[1]:
        raise FitError(
            f"For points of shape {points.shape}, the basis gave values of shape {table.shape}.",
            Remedy("Return one row for each point, with one column for each function"),
        )
    return table


class EnrichedMls(MovingFit):
    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        self._at_sites = self._functions(samples.sites)
        self._terms = self._at_sites.shape[1]
        if not np.isfinite(self._at_sites).all():
            raise FitError(
                "The basis is not finite at every point.",
                Remedy("Leave out the points at its singularities"),
            )
        lengths = np.linalg.norm(self._at_sites, axis=0)
        if not lengths.all() or np.linalg.matrix_rank(self._at_sites / lengths) < self._terms:
            raise FitError(
                f"The {self._terms} functions of the basis are not independent on these points.",
                Remedy("Leave out those that the others make up, or add points"),
            )
        self.piece = self.piece // self._terms + 1
        self._note_widening(lambda x: self._radii(x) > self._asked_radii(x))
        sizes = np.vstack(self.map_costly("Fitting", self._gram_eigenvalues, self._probes))
        if share := np.mean(sizes[:, -1] <= _DEPENDENT**2 * sizes[:, 0]):
            text = (
                f"In about {max(share, 0.01):.0%} of the places checked the support does not tell "
                "the basis functions apart, so the fit there is the one of least norm."
            )
            self.notes += (Caveat(text, Remedy("Use a wider support")),)

    def basis(self) -> Columns:
        return Columns(self._functions, self._terms)

    def dual(self) -> Columns:
        return Columns(lambda x: self._fit(x)[2], self._terms)

    def _functions(self, x: Floats) -> Floats:
        basis = self.settings[BASIS]
        assert basis is not None
        return tabulate(basis, self.samples.frame.to_true(x))

    def _radii(self, x: Floats, skips: Indices | None = None) -> Floats:
        needed = _MARGIN * self._reaching(x, self._terms + 2, skips)
        return np.maximum(self._asked_radii(x, skips), needed / min(self.kernel.reach, 2.0))

    def _fit(
        self, x: Floats, skips: Indices | None = None
    ) -> tuple[Indices, Floats, Floats, Floats]:
        """The nearby sites, their generating functions, λ(x), and the singular values."""
        samples, radii = self.samples, self._radii(x, skips)
        reaches = np.minimum(radii * self.kernel.reach, 1e150)
        count = samples.search.query_ball_point(x, reaches, return_length=True).max(initial=0)
        distances, near = samples.search.query(x, np.arange(max(count, self._terms)) + 1)
        weights = self.kernel(distances / radii[:, None]) * samples.counts[near]
        if skips is not None:
            weights[near == skips[:, None]] = 0.0
        roots = np.sqrt(weights)
        design = self._at_sites[near] * roots[:, :, None]
        lengths = np.linalg.norm(design, axis=1)
        lengths[lengths == 0] = 1.0
        u, sizes, vt = np.linalg.svd(design / lengths[:, None], full_matrices=False)
        inverses = 1 / np.where(sizes > _DEPENDENT * sizes[:, :1], sizes, np.inf)
        amounts = np.einsum("mjk,mk->mj", vt, self._functions(x) / lengths) * inverses
        duals = np.einsum("mjk,mj->mk", vt, amounts * inverses) / lengths
        return near, roots * np.einsum("mij,mj->mi", u, amounts), duals, sizes

    def values(self, x: Floats) -> Floats:
        near, generating, *_ = self._fit(x)
        return (generating * self.samples.values[near]).sum(axis=1)

    def weights(self, x: Floats, skips: Indices | None = None) -> sparse.csr_array:
        near, generating, *_ = self._fit(x, skips)
        used = generating != 0
        starts = np.r_[0, np.cumsum(used.sum(axis=1))]
        return sparse_rows(starts, near[used], generating[used], len(self.samples))

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """The basis need not hold the constants, which the usual sums take for granted."""
        x, values = self.samples.sites[sites], self.samples.values
        weights = self.weights(x, sites)
        errors = values[sites] - weights @ values
        if len(self.samples) <= self._terms:
            errors[:] = np.nan
        return errors, self._squared_power(x, weights, self._reference_kernel())

    def _dual_at(self, x: Floats, site: int) -> Floats:
        return self._fit(x)[2] @ self._at_sites[site]

    def _gram_eigenvalues(self, x: Floats) -> Floats:
        return self._fit(x)[3] ** 2

    def _reference_kernel(self) -> Kernel:
        return kernel("matern:0.5")
