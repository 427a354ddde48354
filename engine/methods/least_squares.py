"""Least squares on centres of its own: the least Σ wᵢ (s(xᵢ) − fᵢ)² + smoothing ‖s‖².

The norm is the native one, and where several functions fit equally well it decides among them.
One basis is orthonormal on the sites and orthogonal in that norm. In it the fit is a projection
with each term damped, and every other quantity is a short sum.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy, counted
from engine.core.memory import require_memory
from engine.core.progress import in_one_piece, in_turn
from engine.data.geometry import hull_probes, separation_distance
from engine.data.response import ERRORS
from engine.data.samples import Samples
from engine.data.subsets import determines
from engine.kernels import Kernel
from engine.methods.approximant import Columns, Field, Influence, LeavesOneOut, Linear, titles_of
from engine.methods.method import KERNEL_OPTIONS, Method, polynomial_terms
from engine.methods.rbf.direct import DirectRbf, Expansion
from engine.options import (
    SMOOTHING,
    ColumnOption,
    CountOption,
    Expected,
    frozen_floats,
    frozen_rows,
)
from engine.settings import Settings
from engine.solvers.spectrum import Conditioning, kernel_products
from engine.solvers.sums import Translates

OWN_CENTRES = Remedy("Leave the centres to be chosen", centres=None)
_RESOLVED = 1e-15  # of the largest eigenvalue; below it an eigenvector is rounding noise
_POWER_UP_TO = 25_000  # sites, since it takes every pair of them


def _centres(value: Any, dimension: int) -> Floats:
    centres = frozen_rows(value, dimension)
    if not (np.abs(centres) < 1e50).all():
        raise Expected("points with finite coordinates")
    return centres


CENTRES = CountOption[int | Floats](
    "centres",
    "Centres",
    "How many centres least squares has, or the most that greedy may take",
    high=1_000_000,
    convert=_centres,
    counts="centre",
)


class CentredFit(Linear, LeavesOneOut):
    """Has fewer centres than sites, and is an interpolant on those centres."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        self.native_kernel()  # both methods rest on its norm
        self._terms = polynomial_terms(samples, settings)
        if isinstance(count := settings[CENTRES], int) and count < self._terms:
            raise FitError(
                f"Degree {settings.degree} needs {counted(self._terms, 'centre')}, not {count}.",
                OWN_CENTRES,
            )
        self._centres = self._place_centres()
        self.costly_piece = min(2**21 // len(self._centres) + 1, 4096)
        self.most_left_out = 4000

    @property
    def centres(self) -> Floats:
        return self._centres.points.copy()

    def basis(self) -> Columns:
        return self._interpolant.basis()

    def weakest_mode(self) -> Field:
        return self._interpolant.weakest_mode()

    @abstractmethod
    def _place_centres(self) -> Samples: ...

    def conditioning(self) -> Conditioning:
        return self._interpolant.conditioning()

    def eigenvalue_bound(self, separation: float) -> float | None:
        return self._interpolant.eigenvalue_bound(separation_distance(self._centres))

    def _nearest_centre(self, site: int) -> int:
        return int(self._centres.index.nearest(self.samples.sites[site])[1])

    @cached_property
    def _interpolant(self) -> DirectRbf:
        own = self.settings
        return DirectRbf(self._centres, Settings("rbf", own.kernel, own.radius, own.degree))


class LeastSquares(CentredFit):
    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        self._translates = Translates(self._centres, self.kernel, settings.radius)
        self._polynomials = samples.polynomials(settings.degree)
        self.piece = self._translates.piece
        self.costly_piece = min(self.costly_piece, 2**24 // len(samples) + 1)
        self._row_weight = samples.masses.sum() / samples.counts.sum()
        level = np.median(samples.values) if self._terms else 0.0
        self._solve(samples.values - level)
        self._expansion = self._expand(self._damping * self._projections)
        self._expansion.polynomial_part[:1] += level

    def dual(self) -> Columns:
        duals = self._duals
        return Columns(lambda x: self._orthonormal(x) @ duals, duals.shape[1])

    def squared_norm(self) -> float:
        amounts = (self._damping * self._projections)[self._terms :]
        return float(np.sum((amounts / self._sizes) ** 2))

    def trial_error(self) -> float:
        """A row has as much say in the settings as it has in the fit."""
        weights = self.samples.masses / self.samples.counts
        sites, errors, _ = self.cross_validate(np.arange(len(weights)))
        return self.samples.typical(sites, errors * np.sqrt(weights / weights.mean()))

    def _place_centres(self) -> Samples:
        samples, wanted, degree = self.samples, self.settings[CENTRES], self.settings.degree
        assert wanted is not None
        count = wanted if isinstance(wanted, int) else len(wanted)
        require_memory(
            100.0 * count**2, f"Least squares on {counted(count, 'centre')}", OWN_CENTRES
        )
        if isinstance(wanted, int):
            pool = samples
            if count > len(samples):
                pool = samples.at(np.unique(hull_probes(samples, 4 * count), axis=0))
            chosen = pool.index.farthest_first(min(count, len(pool)))[0]
            if not determines(pool, chosen, degree):
                anchors = pool.polynomials(degree).anchors
                chosen = np.r_[anchors, chosen[~np.isin(chosen, anchors)]][:count]
            return samples.at(pool.sites[chosen])
        local = samples.frame.to_local(wanted)
        distinct = np.sort(np.unique(local, axis=0, return_index=True)[1])
        if not determines(samples.at(local), distinct, degree):
            raise FitError(
                f"The centres do not determine a polynomial of degree {degree}.", OWN_CENTRES
            )
        return replace(samples.at(local[distinct]), points=wanted[distinct])

    def _native_basis(self) -> tuple[Floats, float]:
        """Coefficients of functions that are orthonormal in the native space, and their noise."""
        sites = self._centres.sites
        z = np.linalg.qr(self._polynomials(sites), mode="complete")[0][:, self._terms :]
        matrix = self._translates.dense(sites)
        sizes, vectors = in_one_piece("Solving", lambda: np.linalg.eigh(z.T @ matrix @ z))
        scale = np.abs(matrix).sum(axis=1).max()
        kept = sizes > _RESOLVED * scale
        if not kept.all():
            text = f"Rounding hides {np.sum(~kept):,} of the {len(sites):,} basis functions."
            remedy = Remedy("Let a smaller radius be chosen", radius=None)
            # A spline loses only its roughest ripples, where a flat kernel can lose the shape.
            self.notes += (Note(text) if self.kernel.scale_free else Note(text, True, remedy),)
        noise = _RESOLVED * np.sqrt(scale / sizes[kept][0]) if kept.any() else 0.0
        return z @ (vectors[:, kept] / np.sqrt(sizes[kept])), noise

    def _solve(self, values: Floats) -> None:
        samples, terms = self.samples, self._terms
        native, noise = self._native_basis()
        r: Any = np.empty((0, terms + len(self._centres) + 1))
        for rows in in_turn("Solving", len(samples), max(4 * r.shape[1], 2000)):
            block = np.column_stack([self._functions(samples.sites[rows]), values[rows]])
            r = np.linalg.qr(np.vstack([r, block * np.sqrt(samples.masses[rows, None])]), "r")
        r = np.linalg.qr(np.hstack([r[:, :terms], r[:, terms:-1] @ native, r[:, -1:]]), "r")
        u, sizes, vt = in_one_piece("Solving", lambda: np.linalg.svd(r[terms:, terms:-1], False))
        seen = sizes > max(noise, 1e-12) * sizes.max(initial=0.0)
        self._sizes, inverse = sizes[seen], np.linalg.inv(r[:terms, :terms])
        scaled = vt[seen].T / self._sizes
        self._coefficients = np.block(
            [
                [inverse, -inverse @ r[:terms, terms:-1] @ scaled],
                [np.zeros((len(native), terms)), native @ scaled],
            ]
        )
        self._projections = np.r_[r[:terms, -1], r[terms:, -1] @ u[:, seen]]
        squares = self._sizes**2
        self._damping = np.r_[np.ones(terms), squares / (squares + self.settings.smoothing)]

    def _functions(self, x: Floats) -> Floats:
        return np.hstack([self._polynomials(x), self._translates.dense(x)])

    def _orthonormal(self, x: Floats) -> Floats:
        return self._functions(x) @ self._coefficients

    def _expand(self, amounts: Floats) -> Expansion:
        trend, kernels = np.split(self._coefficients @ amounts, [self._terms])
        return Expansion(self._translates, self._polynomials, kernels, trend)

    def values(self, x: Floats) -> Floats:
        return self._expansion(x)

    def gradient(self, x: Floats) -> Floats:
        return self._expansion.gradient(x)

    def _weighted_at_sites(self, coefficients: Floats) -> Floats:
        sites = self.samples.sites
        pieces = in_turn("Evaluating", len(sites), 2**21 // len(coefficients) + 1)
        table = np.vstack([self._functions(sites[rows]) @ coefficients for rows in pieces])
        return table * self.samples.masses[:, None]

    def weights(self, x: Floats) -> Floats:
        amounts = self._orthonormal(x) * self._damping
        return self._weighted_at_sites(self._coefficients @ amounts.T).T

    def own_weights(self, sites: Indices) -> Floats:
        squares = self._orthonormal(self.samples.sites[sites]) ** 2
        return squares @ self._damping * self.samples.masses[sites]

    @cached_property
    def _pairings(self) -> tuple[Translates, Floats, Floats]:
        """The kernels at all the sites, the functionals of the projection, and their products."""
        samples = self.samples
        translates = Translates(samples, self.kernel, self.settings.radius)
        if len(samples) * translates.neighbours > _POWER_UP_TO**2:
            raise FitError(
                f"The power function of least squares takes every pair of the {len(samples):,} "
                "points, which is too many.",
                Remedy("Use the uncertainty instead, or pool the points"),
            )
        require_memory(32.0 * len(samples) * len(self._centres), "The power function", OWN_CENTRES)
        functionals = self._weighted_at_sites(self._coefficients)
        products = functionals.T @ kernel_products(translates, samples.sites, functionals)
        return translates, functionals, products

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        translates, functionals, products = self._pairings
        amounts = self._orthonormal(x) * self._damping
        spread = amounts @ products - 2 * kernel_products(translates, x, functionals)
        return native(0.0) + (spread * amounts).sum(axis=1), (amounts**2).sum(axis=1)

    def variance(self, x: Floats) -> Floats:
        """That of a regression, which also grows with the distance from the data."""
        gain = ((self._orthonormal(x) * self._damping) ** 2).sum(axis=1)
        return (1 + self._row_weight * gain) * self._remoteness(x, 1)

    def _remoteness(self, x: Floats, rank: int) -> Floats:
        return 1 + self.samples.index.nearest(x, [rank])[0][:, 0] / self._centres.nearest_spacing

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """The residual over one less the leverage, with the other centres staying as they are."""
        samples, terms = self.samples, self._terms
        x, masses = samples.sites[sites], samples.masses[sites]
        own, residuals = self._orthonormal(x), samples.values[sites] - self.values(x)
        squares = own**2 * masses[:, None]
        # Where the space can meet a site freely that is 0/0, and Rippa's formula is its limit.
        is_free = (squares.sum(axis=1) > 1 - 1e-7) | (own.shape[1] == len(samples))
        precisions = 1 / (self._sizes**2 + self.settings.smoothing)
        with np.errstate(divide="ignore", invalid="ignore"):
            slack = 1 - squares @ self._damping
            rippa = own[:, terms:] @ (precisions * self._projections[terms:])
            rippa /= squares[:, terms:] @ precisions
            # A centre that was put at a site goes with it. That is one more linear constraint.
            gaps, centres = self._centres.index.nearest(x)
            goes = (gaps == 0) & isinstance(self.settings[CENTRES], int)
            goes &= len(self._damping) == len(self._centres) > terms
            rows = self._coefficients[terms + centres[goes]]
            shared = (rows * own[goes]) @ self._damping
            pull = shared / (rows**2 @ self._damping)
            residuals[goes] += pull * self._expansion.kernel_part[centres[goes]]
            slack[goes] += masses[goes] * shared * pull
            is_free &= ~goes
            errors = np.where(is_free, rippa, residuals / slack)
        errors[squares[:, :terms].sum(axis=1) > 1 - 1e-10] = np.nan
        slack = np.where(is_free, np.maximum(slack, 0.5), slack)
        return errors, self._row_weight / (masses * slack) * self._remoteness(x, 2)

    @cached_property
    def _duals(self) -> Floats:
        """Each dual function in the orthonormal basis."""
        if len(self._damping) < len(self._centres):
            raise FitError(
                f"The points tell only {len(self._damping):,} of the {len(self._centres):,} basis "
                "functions apart, so those have no dual basis.",
                OWN_CENTRES,
            )
        basis = self.basis().table(self.samples.frame.to_local(self._centres.points))
        return np.linalg.solve(basis, self._orthonormal(self._centres.sites)).T

    def about(self, site: int) -> Influence:
        samples, centre = self.samples, self._nearest_centre(site)
        inner = self._interpolant.about(centre)
        amounts = self._orthonormal(samples.sites[[site]])[0] * self._damping
        return replace(
            inner,
            dual=lambda x: self._expand(self._duals[:, centre])(x),
            cardinal=self._expand(amounts * samples.masses[site]),
            titles=titles_of(inner, " of the nearest centre"),
        )


def _weights(value: Any, dimension: int) -> Floats:
    expected = "a list of finite numbers of zero or more, not all zero"
    weights = frozen_floats(value, expected)
    if weights.ndim != 1 or not ((weights >= 0) & (weights < 1e100)).all() or not weights.any():
        raise Expected(expected)
    return weights


def _with_centres(samples: Samples, settings: Settings) -> Settings:
    """A centre for every three sites, as far as a few seconds allow."""
    fewest = min(polynomial_terms(samples, settings) + 3, len(samples))
    affordable = int(np.clip(np.sqrt(4e10 / len(samples)), 300, 1000))
    return settings.with_defaults(centres=max(min(len(samples) // 3, affordable), fewest))


WEIGHTS = ColumnOption(
    "weights",
    "Weights",
    "The column that weighs each point in least squares",
    convert=_weights,
    metavar="COLUMN",
    unset="Equal",
    shared=True,
    excludes=("pooling", "blend"),
)
LEAST_SQUARES = Method(
    "least_squares",
    "Least squares",
    "Fewer centres than points, fitted to them all. A compact surface that averages noise.",
    LeastSquares,
    (*KERNEL_OPTIONS, SMOOTHING, CENTRES, WEIGHTS, ERRORS),
    defaults=_with_centres,
)
