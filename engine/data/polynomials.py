"""Polynomial spaces, and whether a set of sites determines them."""

from functools import cache
from itertools import product

import numpy as np

from engine.core.arrays import Floats, Indices, evenly
from engine.core.caching import cached_property

_SINGULAR = 1e-10


@cache
def monomial_powers(dimension: int, degree: int) -> Indices:
    """The exponents of x, y and z, by total degree: 1, x, y, x², xy, y², ..."""
    ranges = [range(degree + 1 if axis < dimension else 1) for axis in range(3)]
    powers = [power for power in product(*ranges) if sum(power) <= degree]
    powers.sort(key=lambda power: (sum(power), -power[0], -power[1]))
    return np.array(powers, np.int64).reshape(-1, 3)


def monomials(x: Floats, powers: Indices) -> Floats:
    """(M, m) for x of shape (M, 3)."""
    table = np.ones((len(powers), len(x)))
    for row, power in zip(table, powers, strict=True):
        for axis in np.repeat(range(3), power):
            row *= x[:, axis]
    return table.T


def principal_axes(sites: Floats, dimension: int) -> tuple[Floats, Floats]:
    """Rows that map offsets to the sites' principal axes, and the spread along each of those.

    Each coordinate is first divided by its range, so that its units do not matter.
    """
    offsets = sites[:, :dimension] - sites[:, :dimension].mean(axis=0)
    ranges = np.ptp(offsets, axis=0)
    ranges[ranges <= 1e-13 * ranges.max()] = np.inf
    padded = np.vstack([offsets / ranges, np.zeros((dimension, dimension))])
    _, spreads, axes = np.linalg.svd(padded, full_matrices=False)
    return axes / ranges, spreads / np.sqrt(len(sites))


class Polynomials:
    """The polynomials up to a degree, in coordinates that keep them well conditioned at `sites`."""

    def __init__(self, sites: Floats, dimension: int, degree: int) -> None:
        self.powers = monomial_powers(dimension, degree)
        self._sites = sites
        extremes = [(column.argmin(), column.argmax()) for column in sites.T[:dimension]]
        self._typical = np.union1d(evenly(len(sites), 2000), extremes)
        self._middle = sites[self._typical].mean(axis=0)
        axes, spreads = principal_axes(sites[self._typical], dimension)
        self._axes = np.zeros((3, 3))
        thickness = np.where(spreads > 1e-9, 2 * spreads, 1.0)
        self._axes[:dimension, :dimension] = axes / thickness[:, None]

    def __len__(self) -> int:
        return len(self.powers)

    def __call__(self, x: Floats) -> Floats:
        return monomials(self._coordinates(x), self.powers)

    def gradient(self, x: Floats, coefficients: Floats) -> Floats:
        lowered = [np.maximum(self.powers - unit, 0) for unit in np.eye(3, dtype=np.int64)]
        slopes = [
            monomials(self._coordinates(x), powers) @ (coefficients * self.powers[:, axis])
            for axis, powers in enumerate(lowered)
        ]
        return np.column_stack(slopes) @ self._axes

    @property
    def determined(self) -> bool:
        return len(self.anchors) == len(self)

    @cached_property
    def anchors(self) -> Indices:
        """Well spread sites that determine a polynomial; too few if the sites determine none."""
        anchors = self._spread(self._typical)
        if len(anchors) < len(self) and len(self._typical) < len(self._sites):
            anchors = self._spread(np.arange(len(self._sites)))
        return anchors

    def _coordinates(self, x: Floats) -> Floats:
        return np.einsum("ij,kj->ik", x - self._middle, self._axes)

    def _spread(self, candidates: Indices) -> Indices:
        """Gram–Schmidt with pivoting: each site is the one that the earlier ones explain least."""
        rows = self(self._sites[candidates])
        chosen: list[int] = []
        for _ in range(len(self)):
            squares = np.einsum("ij,ij->i", rows, rows)
            # The margin lets the first of several equals win, whatever the rounding.
            best = int(np.argmax(squares >= squares.max() * (1 - 1e-9)))
            if squares[best] < _SINGULAR**2:
                break
            chosen.append(best)
            overlaps = np.einsum("ij,j->i", rows, rows[best])
            rows = rows - np.outer(overlaps, rows[best] / squares[best])
        return candidates[chosen]
