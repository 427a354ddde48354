"""Moving least squares: at each x, the value there of the best weighted polynomial fit.

Shepard's method is the case of degree 0.
"""

from math import comb
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices
from engine.data.polynomials import monomial_powers, monomials
from engine.data.samples import Samples
from engine.loops.moving import Support, moving_fits
from engine.methods.approximant import Columns
from engine.methods.local import sparse_rows
from engine.methods.method import GAP_OPTIONS, KERNEL_OPTIONS, Method, polynomial_terms
from engine.methods.moving.base import MovingFit
from engine.methods.moving.enriched import BASIS, EnrichedMls, tabulate
from engine.options import KERNEL, NEIGHBOURS, RADIUS
from engine.settings import Settings
from engine.solvers.patches import anchors_in_tree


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
        order = samples.tree.order
        self._powers = monomial_powers(samples.dimension, settings.degree)
        self._support = Support(
            samples.tree,
            samples.counts[order],
            anchors_in_tree(samples, settings.degree),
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
        return x.clip(*self.samples.tree.boxes[0].reshape(2, 3))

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
    (*KERNEL_OPTIONS, NEIGHBOURS, *GAP_OPTIONS, BASIS),
    fills_gaps=True,
    weighted=True,
    kernel="wendland:3,1",
    complete=_with_implied,
    terms=_terms,
)
SHEPARD = Method(
    "shepard",
    "Shepard",
    "A weighted mean of the nearby values. It never leaves their range.",
    Mls,
    (KERNEL, RADIUS, NEIGHBOURS, *GAP_OPTIONS),
    refusals={"degree": "Shepard's method is moving least squares of degree 0."},
    fills_gaps=True,
    weighted=True,
    kernel="wendland:3,1",
    complete=_with_implied,
)
