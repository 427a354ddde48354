"""What a sum is, and the plain way to do it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from engine.core.arrays import Floats
from engine.core.progress import in_parallel
from engine.kernels import Kernel
from engine.loops.radial import VALUE, add_sums

STAGE = "Evaluating"
PAIRS_PER_PIECE = 2_000_000


@dataclass(frozen=True)
class Summands:
    """The functions to be summed. Like every array of points here, `centres` has three columns."""

    kernel: Kernel
    radius: float
    centres: Floats
    dimension: int

    def profile(self, axis: int = VALUE) -> Floats:
        if axis == VALUE:
            return self.kernel.profile.packed(self.radius)
        return self.kernel.packed_slope(self.radius)


class Sum(Protocol):
    """Prepared for fixed points, and then called for any coefficients."""

    def __call__(self, coefficients: Floats, axis: int = VALUE) -> Floats:
        """The sum at each point, or its derivative along an axis."""


class DirectSum:
    def __init__(self, terms: Summands, x: Floats) -> None:
        self._terms, self._x = terms, np.ascontiguousarray(x)
        self._columns = np.ascontiguousarray(terms.centres.T)

    def __call__(self, coefficients: Floats, axis: int = VALUE) -> Floats:
        x, profile, out = self._x, self._terms.profile(axis), np.zeros(len(self._x))
        weights = np.ascontiguousarray(coefficients)
        in_parallel(
            STAGE,
            lambda rows: add_sums(profile, x[rows], self._columns, weights, axis, out[rows]),
            len(x),
            PAIRS_PER_PIECE // max(len(weights), 1),
        )
        return out
