"""Moving least squares: at each x, the value there of the best weighted fit in a small basis.

That is the polynomials of a degree, with Shepard's method as the case of degree 0, or a basis of
the caller's.
"""

from abc import abstractmethod
from collections.abc import Callable
from math import comb
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.caching import cached_property
from engine.core.errors import Caveat, FitError, Note, Remedy
from engine.data.geometry import hull_probes
from engine.data.polynomials import monomial_powers, monomials
from engine.data.response import ERRORS
from engine.data.samples import Samples, as_numbers
from engine.kernels import Kernel, kernel
from engine.loops.moving import Support, moving_fits
from engine.methods.approximant import Columns, Field, Influence
from engine.methods.local import AT_EACH_PLACE, LocalFit, require_modest_support, sparse_rows
from engine.methods.method import GAP_OPTIONS, KERNEL_OPTIONS, Method, polynomial_terms
from engine.options import KERNEL, NEIGHBOURS, RADIUS, Expected, Option
from engine.settings import Settings
from engine.solvers.spectrum import Conditioning, condition_of, ranked

_MARGIN = 1.25  # so that the last site that a widened support needs has some weight
_DEPENDENT = 1e-12  # of the largest singular value


def _callable(value: Any, dimension: int) -> Field:
    if not callable(value):
        raise Expected("a function from points (M, d) to values (M, K)")
    return value


BASIS = Option[Field](
    "basis",
    "Basis",
    "Functions in place of the polynomials",
    convert=_callable,
    has_flag=False,
    excludes=("degree",),
)


class MovingFit(LocalFit):
    """Has a moving weight: s(x) = Σ fᵢ Ψᵢ(x), with Ψᵢ zero far from xᵢ."""

    _terms: int  # the size of the local basis
    _holds_constants = True  # so that a large mean can be kept out of its sums

    def __init__(self, samples: Samples, settings: Settings, most: float = AT_EACH_PLACE) -> None:
        """A typical support may hold `most` sites."""
        super().__init__(samples, settings)
        reach = self.kernel.reach
        if settings.neighbours:
            self._neighbours = min(settings.neighbours * reach**samples.dimension, len(samples))
        else:
            require_modest_support(samples, self.kernel, settings.radius, most)
            self._neighbours = float(samples.neighbour_counts(settings.radius * reach).mean())
        self.piece = int(min(4096, 2e6 / self._neighbours)) + 1
        self.costly_piece = int(min(1024, 2e7 / self._neighbours**2)) + 1
        self.most_left_out = int(np.clip(2e9 / self._neighbours**2, 50, 50_000))

    def local_condition(self, x: Floats) -> Floats:
        return condition_of(self._gram_eigenvalues(x))

    @abstractmethod
    def weights(self, x: Floats, skips: Indices | None = None) -> sparse.csr_array:
        """The generating functions. With `skips`, each x is a site, and is itself left out."""

    @abstractmethod
    def _dual_at(self, x: Floats, site: int) -> Floats:
        """λ(x)·p(xᵢ), by which the site's weight is multiplied to give its generating function."""

    @abstractmethod
    def _gram_eigenvalues(self, x: Floats) -> Floats: ...

    def _radii(self, x: Floats, skips: Indices | None = None) -> Floats:
        """Of the support at each x. One that holds k sites ends at the next."""
        if not self.settings.neighbours:
            return np.full(len(x), self.settings.radius)
        return self._reaching(x, self.settings.neighbours + 1, skips)

    def _reaching(self, x: Floats, rank: int, skips: Indices | None) -> Floats:
        """The distance to the site of that rank, or to where it would be if there were enough."""
        samples, skipped = self.samples, int(skips is not None)
        if len(samples) == 1:
            return 1 + np.linalg.norm(x - samples.sites, axis=1)
        last = min(rank, len(samples) - skipped)
        distances = samples.index.nearest(x, [last + skipped])[0][:, 0]
        return distances * (rank / last) ** (1 / samples.dimension)

    @cached_property
    def _probes(self) -> Floats:
        return hull_probes(self.samples, 300)

    def _note_widening(self, is_widened: Callable[[Floats], Mask]) -> None:
        found = self.map("Fitting", is_widened, self._probes, self.piece)
        if widened := np.concatenate(found).mean():
            text = (
                f"The radius holds too few points in about {max(widened, 0.01):.0%} of the places "
                "checked, so the support is widened there."
            )
            self.notes += (Note(text),)

    def gradient(self, x: Floats) -> Floats:
        """By differences, since the weights and their widening move with x too."""
        return self._differences(x, min(self.settings.radius, self.samples.width))

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        x, values = self.samples.sites[sites], self.samples.values
        weights = self.weights(x, sites)
        level = values[0] if self._holds_constants else 0.0
        errors = values[sites] - level - weights @ (values - level)
        if len(self.samples) <= self._terms:
            errors[:] = np.nan
        return errors, self._squared_power(x, weights, self._reference_kernel())

    def conditioning(self) -> Conditioning:
        sites = self.samples.sites[evenly(len(self.samples), 2000)]
        x = np.vstack([sites, self._probes])
        stage = "Measuring the conditioning"
        eigenvalues = np.vstack(self.map(stage, self._gram_eigenvalues, x, self.piece))
        worst = eigenvalues[np.argmax(condition_of(eigenvalues))]
        return Conditioning(
            float(condition_of(worst)),
            ranked(worst),
            self._neighbours / len(self.samples),
            frozenset({"condition", "digits_lost", "spectrum", "density"}),
        )

    def about(self, site: int) -> Influence:
        centre, reach = self.samples.sites[site], min(self.kernel.reach, 3.0)

        def in_radii(x: Floats) -> Floats:
            return np.linalg.norm(x - centre, axis=1) / self._radii(x)

        return Influence(
            lambda x: self.kernel(in_radii(x)),
            lambda x: np.where(in_radii(x) <= reach, self._dual_at(x, site), np.nan),
            lambda x: self.weights(x)[:, [site]].toarray()[:, 0],
            centre + 1.2 * reach * self._radii(centre[None]) * np.array([[-1], [1]]),
            {
                "basis": "Weight function of the point",
                "dual": "Dual basis applied to the point, λ(x)·p(xᵢ)",
                "cardinal": "Generating function",
            },
        )

    def native_kernel(self) -> Kernel:
        definite = self.kernel.max_dimension >= self.samples.dimension
        return self.kernel if definite else self._reference_kernel()

    def _reference_kernel(self) -> Kernel:
        return kernel("linear")


class _LocalFits(NamedTuple):
    values: Floats
    shares: Floats  # of the radius asked for; below 1 where the support was widened
    duals: Floats
    grams: Floats
    starts: Indices
    members: Indices
    weights: Floats


class Mls(MovingFit):
    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        order = samples.index.order
        self._powers = monomial_powers(samples.dimension, settings.degree)
        self._support = Support(
            samples.index.tree,
            samples.counts[order],
            samples.index.in_tree(samples.polynomials(settings.degree).anchors),
            self.kernel.profile.packed(1.0),
            self.kernel.reach,
            self._powers,
        )
        self._ordered_values = samples.values[order]
        self._terms, self.is_mean = len(self._powers), settings.degree == 0
        self._note_widening(lambda x: self._fit(x).shares < 1)

    def basis(self) -> Columns:
        centroid = self._centroid()
        return Columns(lambda x: monomials(x - centroid, self._powers), self._terms)

    def dual(self) -> Columns:
        centroid, powers = self._centroid(), self._powers

        def dual(x: Floats) -> Floats:
            """λ(x) = G(x)⁻¹ p(x), moved to the centroid by the binomial theorem."""
            nearby, shift = self._fit(x, details=True).duals, centroid - self._origins(x)
            duals = np.zeros_like(nearby)
            for k, power in enumerate(powers):
                for j in np.flatnonzero((powers <= power).all(axis=1)):
                    ways = np.prod([comb(a, b) for a, b in zip(power, powers[j], strict=True)])
                    duals[:, j] += ways * nearby[:, k] * np.prod(shift ** (power - powers[j]), 1)
            return duals

        return Columns(dual, self._terms)

    def values(self, x: Floats) -> Floats:
        return self._fit(x).values

    def weights(self, x: Floats, skips: Indices | None = None) -> sparse.csr_array:
        fits = self._fit(x, skips, room=int(len(x) * (2 * self._neighbours + 100)))
        if fits.starts[-1] > len(fits.members):
            fits = self._fit(x, skips, room=fits.starts[-1])
        used = slice(fits.starts[-1])
        return sparse_rows(fits.starts, fits.members[used], fits.weights[used], len(self.samples))

    def _dual_at(self, x: Floats, site: int) -> Floats:
        at_site = monomials(self.samples.sites[site] - self._origins(x), self._powers)
        return (self._fit(x, details=True).duals * at_site).sum(axis=1)

    def _centroid(self) -> Floats:
        return np.average(self.samples.sites, axis=0, weights=self.samples.counts)

    def _origins(self, x: Floats) -> Floats:
        """The points about which the compiled fit takes its monomials."""
        return x.clip(*self.samples.index.box)

    def _gram_eigenvalues(self, x: Floats) -> Floats:
        return np.linalg.eigvalsh(self._fit(x, details=True).grams)

    def _fit(
        self, x: Floats, skips: Indices | None = None, details: bool = False, room: int = 0
    ) -> _LocalFits:
        terms, kept = len(self._powers), len(x) if details else 1
        fits = _LocalFits(
            np.empty(len(x)),
            np.empty(len(x)),
            np.empty((kept, terms)),
            np.empty((kept, terms, terms)),
            np.zeros(len(x) + 1, np.int64),
            np.empty(room, np.int64),
            np.empty(room),
        )
        radii = self._radii(x, skips)
        skips = np.full(len(x), -1) if skips is None else skips
        moving_fits(self._support, x, radii, skips, self._ordered_values, *fits)
        return fits


def tabulate(basis: Field, points: Floats) -> Floats:
    table = as_numbers(basis(points), "values of the basis")
    if table.ndim != 2 or len(table) != len(points) or not table.shape[1]:
        raise FitError(
            f"For points of shape {points.shape}, the basis gave values of shape {table.shape}.",
            Remedy("Return one row for each point, with one column for each function"),
        )
    return table


class EnrichedMls(MovingFit):
    """In a basis of the caller's, which can hold a known singularity or wave."""

    _holds_constants = False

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
        asked = super()._radii
        self._note_widening(lambda x: self._radii(x) > asked(x))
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
        return np.maximum(super()._radii(x, skips), needed / min(self.kernel.reach, 2.0))

    def _fit(
        self, x: Floats, skips: Indices | None = None
    ) -> tuple[Indices, Floats, Floats, Floats]:
        """The nearby sites, their generating functions, λ(x), and the singular values."""
        samples, radii = self.samples, self._radii(x, skips)
        reaches = np.minimum(radii * self.kernel.reach, 1e150)
        count = samples.index.count_within(x, reaches, closed=True).max(initial=0)
        distances, near = samples.index.nearest(x, np.arange(max(count, self._terms)) + 1)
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

    def _dual_at(self, x: Floats, site: int) -> Floats:
        return self._fit(x)[2] @ self._at_sites[site]

    def _gram_eigenvalues(self, x: Floats) -> Floats:
        return self._fit(x)[3] ** 2

    def _reference_kernel(self) -> Kernel:
        return kernel("matern:0.5")


def _with_implied(samples: Samples, settings: Settings) -> Settings:
    """A count of neighbours stands for the radius, and a basis for the degree."""
    stand_ins = {"radius": settings.neighbours, "degree": settings[BASIS]}
    return settings.changed(implied=tuple(name for name, given in stand_ins.items() if given))


def _terms(samples: Samples, settings: Settings) -> int:
    if basis := settings[BASIS]:
        return tabulate(basis, samples.frame.to_true(samples.sites[:2])).shape[1]
    return polynomial_terms(samples, settings)


MLS = Method(
    "mls",
    "Moving least squares",
    "A weighted polynomial fit around every place. It smooths rather than interpolates.",
    lambda samples, settings: (EnrichedMls if settings[BASIS] else Mls)(samples, settings),
    (*KERNEL_OPTIONS, NEIGHBOURS, *GAP_OPTIONS, BASIS, ERRORS),
    fills_gaps=True,
    weighted=True,
    kernel="wendland:3,1",
    defaults=_with_implied,
    terms=_terms,
)
SHEPARD = Method(
    "shepard",
    "Shepard",
    "A weighted mean of the nearby values. It never leaves their range.",
    Mls,
    (KERNEL, RADIUS, NEIGHBOURS, *GAP_OPTIONS, ERRORS),
    refusals={"degree": "Shepard's method is moving least squares of degree 0."},
    fills_gaps=True,
    weighted=True,
    kernel="wendland:3,1",
    defaults=_with_implied,
)
