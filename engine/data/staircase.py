"""Which monomials a set of points can tell apart (Schaback's k₀, k₁ and k₂).

Going through 1, x, y, x², ... in order, a monomial is kept if its values at the points are not a
combination of those before it. Exactly one is kept for each point.
"""

from dataclasses import dataclass
from itertools import count
from math import comb

import numpy as np

from engine.core.arrays import Indices
from engine.core.progress import report
from engine.data.samples import Samples, bounds

_DEPENDENT = 1e-9  # of the points' extent


@dataclass(frozen=True)
class Staircase:
    powers: Indices  # (n, 3) of the monomials kept, in order
    dimension: int

    @property
    def orders(self) -> Indices:
        return self.powers.sum(axis=1)

    @property
    def k0(self) -> int:
        """The highest degree at which no polynomial but zero vanishes at all the points."""
        return next(k for k in count() if np.sum(self.orders <= k) < self.terms(k)) - 1

    @property
    def k1(self) -> int:
        """The lowest degree that has as many monomials as there are points."""
        return next(k for k in count() if self.terms(k) >= len(self.powers))

    @property
    def k2(self) -> int:
        """The lowest degree at which any values can be interpolated."""
        return int(self.orders[-1])

    @property
    def may_diverge(self) -> bool:
        """Whether the theorem that flat interpolants converge fails to cover these points."""
        return self.k2 > self.k0 + 2

    def terms(self, degree: int) -> int:
        return comb(degree + self.dimension, self.dimension)


def staircase(samples: Samples) -> Staircase:
    """By Arnoldi's process: a new monomial is a coordinate times an orthonormal earlier one.

    The monomials themselves grow so alike that rounding would decide their rank.
    """
    size, dimension = len(samples), samples.dimension
    low, high = bounds(samples.sites[:, :dimension])
    rounding = np.finfo(float).eps * np.abs(samples.frame.matrix) @ np.abs(samples.frame.origin)
    is_flat = high - low <= np.maximum(8 * rounding, 1e-13 * samples.width)
    halves = np.where(is_flat, np.inf, (high - low) / 2)
    x = (samples.sites[:, :dimension] - (low + high) / 2) / halves
    least = max(_DEPENDENT, 100 * float((rounding / halves).max()))
    basis = np.zeros((size, size))
    basis[0] = size**-0.5
    kept: dict[tuple[int, ...], int] = {(0, 0, 0): 0}
    layer = list(kept)
    while len(kept) < size:
        report("Finding the degrees", len(kept) / size)
        raised = {_moved(power, axis, 1) for power in layer for axis in range(dimension)}
        found = []
        for power in sorted(raised, reverse=True):
            parents = {a: _moved(power, a, -1) for a in range(dimension) if power[a]}
            if len(kept) == size or not all(parent in kept for parent in parents.values()):
                continue
            axis = max(parents)
            vector, earlier = x[:, axis] * basis[kept[parents[axis]]], basis[: len(kept)]
            for _ in range(2):
                vector -= earlier @ vector @ earlier
            if (length := np.linalg.norm(vector)) > least:
                basis[len(kept)] = vector / length
                kept[power] = len(kept)
                found.append(power)
        if found:
            layer = found
        else:  # distinct points always have a next step, however low
            least = least / 1000 if least > 1e-300 else -1.0
    return Staircase(np.array(list(kept), np.int64), dimension)


def _moved(power: tuple[int, ...], axis: int, step: int) -> tuple[int, ...]:
    return tuple(exponent + step * (a == axis) for a, exponent in enumerate(power))
