"""Choosing centres one by one. In the Newton basis, each adds a term and leaves the others be.

A polynomial part is met at its anchors first. What remains is interpolation by the reduced kernel
κ, which is the kernel less its polynomial interpolant in each argument, and is positive definite.
"""

import numpy as np
from scipy.linalg import solve_triangular

from engine.core.arrays import Floats, Indices, evenly
from engine.core.progress import step
from engine.data.samples import Samples
from engine.kernels import Kernel
from engine.solvers.sums import Translates
from engine.spatial.index import Index

_STAGE = "Choosing the centres"
_EXACT_UP_TO = 3000  # sites; among more, each batch of centres comes from a shortlist
_SHORTLIST = 1000
_ROUNDING = 1e-13  # of the squared power function at the start


class Newton:
    def __init__(
        self, samples: Samples, kernel: Kernel, radius: float, degree: int, most: int
    ) -> None:
        self._samples, self._kernel, self._radius = samples, kernel, radius
        sites, values = samples.sites, samples.values
        polynomials = samples.polynomials(degree)
        anchors = polynomials.anchors
        if degree == 0:  # any site would do, and this one does not depend on their order
            anchors = np.linalg.norm(sites - sites.mean(axis=0), axis=1).argmax(keepdims=True)
        self._anchors = anchors
        self._lagrange = polynomials(sites) @ np.linalg.inv(polynomials(sites[anchors]))
        self._to_anchors: Floats = np.zeros((len(sites), 0))
        if len(anchors):
            self._to_anchors = self._translates(anchors).dense(sites)
        self._remainders = self._to_anchors - self._lagrange @ self._to_anchors[anchors]
        explained = ((self._to_anchors + self._remainders) * self._lagrange).sum(axis=1)
        self._diagonal = kernel(0.0) - explained
        self._floor = _ROUNDING * max(self._diagonal.max(), abs(float(kernel(0.0))))
        self._values = values - self._lagrange @ values[anchors]
        self._room = most - len(anchors)
        self._lower, self._amounts = np.zeros((self._room, self._room)), np.zeros(self._room)
        self._chosen: list[int] = []
        self._is_open = self._diagonal > self._floor
        self._is_open[anchors] = False

    def choose(self, tolerance: float, by_power: bool) -> Indices:
        """Centres, in order, until no residual exceeds the tolerance or no more can be added."""
        while len(self._chosen) < self._room and self._is_open.any():
            with step(_STAGE, len(self._chosen), self._room):
                residuals = self._residuals()
                if np.abs(residuals[self._is_open]).max() <= tolerance:
                    break
                pool, count = np.flatnonzero(self._is_open), self._room
                if len(self._samples) > _EXACT_UP_TO and len(pool) > _SHORTLIST:
                    pool = self._shortlist(pool, np.abs(residuals[pool]), by_power)
                    count = len(self._chosen) + min(max(len(self._chosen) // 4, 10), 250)
            self._extend(pool, residuals[pool], min(count, self._room), tolerance, by_power)
        centres = np.r_[self._anchors, self._chosen].astype(np.int64)
        return centres if len(centres) else np.array([np.abs(self._values).argmax()])

    def _translates(self, sites: Indices) -> Translates:
        return Translates(self._samples.subset(sites), self._kernel, self._radius)

    def _residuals(self) -> Floats:
        chosen, size = np.array(self._chosen), len(self._chosen)
        if not size:
            return self._values
        c = solve_triangular(self._lower[:size, :size], self._amounts[:size], "T", lower=True)
        fitted = self._translates(chosen).sum(self._samples.sites, c)
        fitted -= self._lagrange @ (c @ self._to_anchors[chosen])
        return self._values - fitted + self._remainders @ (c @ self._lagrange[chosen])

    def _shortlist(self, pool: Indices, misses: Floats, by_power: bool) -> Indices:
        """The most promising sites, and a spread of the next, since the very best lie together."""
        promise = self._diagonal[pool] if by_power else misses
        if by_power and self._chosen:
            sites = self._samples.sites
            promise = Index(sites[np.r_[self._anchors, self._chosen]]).nearest(sites[pool])[0]
        ranked = np.argsort(-promise)[: max(len(pool) // 5, _SHORTLIST)]
        best, rest = np.split(ranked, [_SHORTLIST // 2])
        spread = rest[evenly(len(rest), _SHORTLIST // 2)]
        return pool[np.unique(np.r_[best, spread, misses.argmax()])]

    def _extend(
        self, pool: Indices, residuals: Floats, count: int, tolerance: float, by_power: bool
    ) -> None:
        """Add centres from the pool until there are `count`."""
        translates, sites = self._translates(pool), self._samples.sites
        corrections = np.hstack([self._lagrange[pool], self._remainders[pool]]).T

        def reduced(centres: list[int]) -> Floats:
            own = np.hstack([self._to_anchors[centres], self._lagrange[centres]])
            return translates.dense(sites[centres]) - own @ corrections

        basis, size = np.zeros((count, len(pool))), len(self._chosen)
        if size:
            lower = self._lower[:size, :size]
            basis[:size] = solve_triangular(lower, reduced(self._chosen), lower=True)
        powers = self._diagonal[pool] - np.einsum("ij,ij->j", basis[:size], basis[:size])
        for k in range(size, count):
            misses = np.abs(residuals) * (powers > self._floor)
            if misses.max() <= tolerance:
                break
            best = int((powers if by_power else misses).argmax())
            with step(_STAGE, k, self._room):
                column = reduced([pool[best]])[0]
            height = np.sqrt(powers[best])
            basis[k] = (column - basis[:k, best] @ basis[:k]) / height
            self._lower[k, :k], self._lower[k, k] = basis[:k, best], height
            self._amounts[k] = residuals[best] / height
            residuals -= self._amounts[k] * basis[k]
            powers -= basis[k] ** 2
            powers[best] = 0.0
            self._chosen.append(int(pool[best]))
        self._is_open[pool[powers <= self._floor]] = False
