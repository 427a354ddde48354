"""Approximate MLS: Σ fᵢ Vᵢ ψ((x − xᵢ) / radius), where Vᵢ is the room that site i has to itself.

ψ is the weight times the polynomial in r² that makes its moments vanish as integrals, so no system
depends on x. For the Gaussian it is a Laguerre polynomial. Only on a grid do the sums match the
integrals. What they lack of 1, near an edge or in a gap, is made up with Shepard's mean.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from engine.core.arrays import Floats, Indices, evenly, significant
from engine.core.errors import Caveat, FitError, Remedy
from engine.data.samples import Samples
from engine.kernels import Kernel, kernel
from engine.methods.local import AT_EACH_PLACE, IN_ONE_PASS
from engine.methods.method import GAP_OPTIONS, KERNEL_OPTIONS, Method
from engine.methods.mls import Mls, MovingFit
from engine.settings import Settings

_MISPLACED = 0.05  # of the distance between neighbours
_IRREGULAR = 0.05  # the share of sites that may be off the grid


def moments(weight: Kernel, dimension: int, count: int) -> Floats:
    """The integrals of r²ᵏ w(r) over the whole space, for k below `count`."""
    if weight.reach == np.inf:
        raise FitError(
            f"The {weight.name} weight falls too slowly to have the moments of approximate MLS.",
            Remedy("Use the Gaussian", kernel="gaussian"),
        )
    nodes, widths = np.polynomial.legendre.leggauss(100)
    r = weight.reach * (nodes + 1) / 2
    shells = (2, 2 * np.pi * r, 4 * np.pi * r**2)[dimension - 1] * widths * weight.reach / 2
    return (shells * weight(r)) @ polynomial.polyvander(r**2, count - 1)


def irregular_share(samples: Samples) -> float:
    """Of the sites whose neighbours do not continue in even steps, in every direction."""
    dimension, x = samples.dimension, samples.sites[evenly(len(samples), 1000)]
    if len(samples) < 3**dimension:
        return 1.0
    distances, near = samples.index.nearest(x, np.arange(2, min(6 * dimension, len(samples)) + 1))
    steps = samples.sites[near] - x[:, None]
    # At an edge the grid continues on one side only.
    ahead, behind = (
        samples.index.nearest(x[:, None] + k * steps[:, :dimension])[0] for k in (2, -1)
    )
    is_off = (np.minimum(ahead, behind) > _MISPLACED * distances[:, :dimension]).any(axis=1)
    spreads = np.linalg.svd(steps[:, :, :dimension], compute_uv=False)
    return float(np.mean(is_off | (spreads[:, -1] < _MISPLACED * spreads[:, 0])))


def radius_in_spacings(weight: Kernel, dimension: int) -> float:
    """That which spreads the weight by one spacing along each axis: √2 for the Gaussian."""
    mass, spread = moments(weight, dimension, 2)
    return float(np.sqrt(dimension * mass / spread))


def _usual_radius(samples: Samples, settings: Settings) -> float | None:
    """On a grid, the least at which the saturation error is small beside that of the order."""
    if irregular_share(samples) > _IRREGULAR:
        return None
    spacings = radius_in_spacings(kernel(settings.kernel), samples.dimension)
    spacings *= np.sqrt(1 + settings.degree // 2 / 2)
    return significant(spacings * samples.radius_holding(2 * samples.dimension - 1))


class ApproximateMls(MovingFit):
    _terms = 1

    def __init__(self, samples: Samples, settings: Settings) -> None:
        count = settings.degree // 2 + 1
        integrals = moments(kernel(settings.kernel), samples.dimension, 2 * count)
        # The fit itself visits the support of every site.
        super().__init__(samples, settings, min(AT_EACH_PLACE, IN_ONE_PASS / len(samples)))
        gram = integrals[np.add.outer(range(count), range(count))]
        self._factor = np.linalg.solve(gram, integrals[0] * np.eye(count)[0])
        self._mean = Mls(samples, replace(settings, degree=0))
        self._crowding = np.concatenate(self.map("Fitting", self._crowd, samples.sites, self.piece))
        share = irregular_share(samples)
        if share > _IRREGULAR and np.ptp(samples.values):  # a constant is exact on any points
            text = (
                f"{share:.0%} of the points are not on a grid, which is too irregular for "
                f"approximate MLS to reach order {2 * count}."
            )
            remedy = Remedy("Use moving least squares", method="mls")
            self.notes += (Caveat(text, remedy),)

    def _pairs(self, x: Floats) -> tuple[sparse.csr_array, Floats]:
        """The weight of each site at each x, and for each entry its r² in radii."""
        index, radius = self.samples.index, self.settings.radius
        starts, sites, squares = index.within(x, radius * self.kernel.reach, self._neighbours)
        t = squares / radius**2
        return sparse.csr_array((self.kernel(np.sqrt(t)), sites, starts), (len(x), len(index))), t

    def _crowd(self, x: Floats) -> Floats:
        return self._pairs(x)[0] @ self.samples.counts

    def _sums(self, x: Floats, skips: Indices | None = None) -> sparse.csr_array:
        """Vᵢ ψᵢ(x)."""
        counts, (terms, t) = self.samples.counts, self._pairs(x)
        crowding, rows = self._crowding[terms.indices], counts[terms.indices]
        if skips is not None:
            skipped = np.repeat(skips, np.diff(terms.indptr))
            is_kept = terms.indices != skipped
            crowding, rows = crowding - is_kept * counts[skipped] * terms.data, rows * is_kept
        terms.data *= polynomial.polyval(t, self._factor) * rows / crowding
        return terms

    def values(self, x: Floats) -> Floats:
        sums, mean, values = self._sums(x), self._mean.values(x), self.samples.values
        return mean + sums @ (values - values[0]) - sums.sum(axis=1) * (mean - values[0])

    def weights(self, x: Floats, skips: Indices | None = None) -> sparse.csr_array:
        sums = self._sums(x, skips)
        return sums + self._mean.weights(x, skips).multiply(1 - sums.sum(axis=1)[:, None]).tocsr()

    def _dual_at(self, x: Floats, site: int) -> Floats:
        t = ((x - self.samples.sites[site]) ** 2).sum(axis=1) / self.settings.radius**2
        return polynomial.polyval(t, self._factor) / self._crowding[site]

    def _gram_eigenvalues(self, x: Floats) -> Floats:
        return np.ones((len(x), 1))


APPROXIMATE_MLS = Method(
    "approximate_mls",
    "Approximate MLS",
    "A weighted sum with no system to solve. Of order 2, 4 or 6, but only on a grid.",
    ApproximateMls,
    (*KERNEL_OPTIONS, *GAP_OPTIONS),
    fills_gaps=True,
    weighted=True,
    kernel="gaussian",
    radius=_usual_radius,
    terms=lambda samples, settings: 1,
)
