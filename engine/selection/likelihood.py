"""The Matérn covariance under which the values are likeliest.

It takes them for a Gaussian random field with an unknown mean, plus noise. Every pair of sites
has a say, so on few points the choice is far steadier than that of cross-validation.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from engine.core.arrays import Floats, Indices, evenly, significant
from engine.core.errors import FitError, Remedy
from engine.core.progress import poll, serial_blas
from engine.data.geometry import far_sites
from engine.data.samples import Samples
from engine.kernels import kernel
from engine.selection.policy import POLICY
from engine.settings import Settings

_KERNELS = ("matern:0.5", "matern:1", "matern:1.5", "matern:2.5")
_BLOCK = 200  # sites; blocks are taken as independent, which spares the cube of their count
_SEARCHED, _SUMMED = 8, 128  # blocks: to choose a covariance, and to estimate under it
_LEAST_NOISE = 1e-7  # of the field's variance; any less would be lost in rounding
_STEPS = np.array([0.7, 1.5, 2.0])  # of the logarithms of the radius, the noise and its common part


class Covariance(NamedTuple):
    """Up to a factor, φ(r / radius), plus noise · (looseness + common) on the diagonal."""

    kernel: str
    radius: float
    noise: float
    common: float = 0.0


class Likelihood:
    """The restricted likelihood of the last of some `columns`, with the others as its drift.

    `looseness` is each site's variance over that of a good one, which is at least `least_variance`.
    """

    def __init__(
        self, sites: Floats, columns: Floats, looseness: Floats, least_variance: float = 0.0
    ) -> None:
        self._sites, self._columns, self._looseness = sites, columns, looseness
        self._least_variance = least_variance
        self._blocks = _halved(sites, np.arange(len(sites)))
        searched = [self._blocks[k] for k in evenly(len(self._blocks), _SEARCHED)]
        self._searched = [(cdist(*[sites[block]] * 2), block) for block in searched]

    def likeliest(self, spacing: float, has_common: bool = False) -> tuple[Covariance, float]:
        """And its cost. From rough to smooth, for as long as that gains."""
        width = float(np.linalg.norm(np.ptp(self._sites, axis=0))) or 1.0
        least_noise = _LEAST_NOISE / np.median(self._looseness).clip(1)
        bounds = np.log([(min(spacing / 4, width), 3 * width), (least_noise, 100), (1e-2, 1e6)])
        least, start = math.inf, np.log([width / 4, 0.03])
        best, logs = _KERNELS[0], start
        with serial_blas():
            for name in _KERNELS:
                found = _minimum(partial(self._cost_of_logs, name), start, bounds[:2])
                if found.fun > least - POLICY.likelihood_gain:
                    break
                least, best, logs, start = found.fun, name, found.x, found.x - [0.7, 0.0]
            for common in (0.0, np.log(np.median(self._looseness) + 1)) if has_common else ():
                start = np.r_[logs[:2], common]
                found = _minimum(partial(self._cost_of_logs, best), start, bounds)
                if found.fun < least - POLICY.likelihood_gain:
                    least, logs = found.fun, found.x
        return Covariance(best, *np.exp(logs).tolist()), least

    def cost(self, covariance: Covariance) -> float:
        """Minus the logarithm of the likelihood."""
        poll()
        gram, determinant, count = np.zeros((self._columns.shape[1],) * 2), 0.0, 0
        for distances, block in self._searched:
            if (found := self._whitened(covariance, distances, block)) is None:
                return math.inf
            lower, ones, columns = found
            gram += columns.T @ columns
            determinant += 2 * np.log(lower.diagonal()).sum() + math.log(ones @ ones)
            count += len(block) - 1
        squares = max(float(gram[-1, -1]), 1e-300)
        if drifts := len(gram) - 1:
            drift = gram[:-1, :-1] + 1e-12 * np.eye(drifts)
            explained = gram[-1, :-1] @ np.linalg.solve(drift, gram[-1, :-1])
            squares, count = max(squares - float(explained), 1e-15 * squares), count - drifts
            determinant += np.linalg.slogdet(drift)[1]
        variance = self.variance(covariance, squares, count)
        return (count * math.log(variance) + squares / variance + determinant) / 2

    def variance(self, covariance: Covariance, squares: float, count: int) -> float:
        """The factor of the covariance, given the whitened residuals' sum of squares."""
        least = self._least_variance / covariance.noise if self._least_variance else 1e-300
        return max(squares / max(count, 1), least)

    def contrasts(self, covariance: Covariance) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Block by block: the sites, the whitened columns, and the precision matrix times those."""
        for block in (self._blocks[k] for k in evenly(len(self._blocks), _SUMMED)):
            poll()
            if (
                found := self._whitened(covariance, cdist(*[self._sites[block]] * 2), block)
            ) is None:
                raise FitError(
                    "The covariance that was given does not suit these points.",
                    Remedy("Leave it to be chosen", covariance=None),
                )
            lower, _, columns = found
            yield block, columns, linalg.lapack.dtrtrs(lower, columns, lower=True, trans=1)[0]

    def _cost_of_logs(self, name: str, logs: Floats) -> float:
        return self.cost(Covariance(name, *np.exp(logs)))

    def _whitened(
        self, covariance: Covariance, distances: Floats, block: Indices
    ) -> tuple[Floats, Floats, Floats] | None:
        """The Cholesky factor, and through it the ones, and the columns less their means."""
        noise = covariance.noise * (self._looseness[block] + covariance.common)
        matrix = kernel(covariance.kernel)(distances / covariance.radius) + np.diag(noise)
        lower, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            return None
        sides = np.c_[np.ones(len(block)), self._columns[block] - self._columns[block[0]]]
        solved = linalg.lapack.dtrtrs(lower, sides, lower=True)[0]
        ones, columns = solved[:, 0], solved[:, 1:]
        return lower, ones, columns - np.outer(ones, ones @ columns) / (ones @ ones)


def likeliest(samples: Samples) -> Settings:
    """The global fit that is the best prediction under that covariance."""
    sites = np.flatnonzero(~far_sites(samples))
    values = samples.values[sites, None] / samples.value_range
    likelihood = Likelihood(samples.sites[sites], values, 1 / samples.counts[sites])
    best, least = likelihood.likeliest(samples.spacing)
    # Without smoothing the surface passes through the data, so it has to be called for.
    with serial_blas():
        noise = 0.0 if likelihood.cost(best._replace(noise=0.0)) < least + 1 else best.noise
    return Settings("rbf", best.kernel, significant(best.radius), 0, significant(noise, 2))


def _minimum(
    cost: Callable[[Floats], float], start: Floats, bounds: Floats
) -> optimize.OptimizeResult:
    start, sizes = start.clip(*bounds.T), _STEPS[: len(start)]
    steps = np.diag(np.where(start - sizes < bounds[:, 0], 1, -1) * sizes)
    options = {"initial_simplex": [start, *(start + steps)], "xatol": 0.5, "fatol": 0.2}
    with np.errstate(invalid="ignore"):  # several corners may cost infinitely much
        return optimize.minimize(cost, start, (), "Nelder-Mead", bounds=bounds, options=options)


def _halved(places: Floats, sites: Indices) -> list[Indices]:
    if len(sites) <= _BLOCK:
        return [sites]
    order = sites[np.argsort(places[sites, np.ptp(places[sites], axis=0).argmax()])]
    return [block for half in np.array_split(order, 2) for block in _halved(places, half)]
