"""Array types, and small functions of numbers that every part uses."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]  # always float64
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


def evenly(count: int, most: int) -> Indices:
    """At most `most` indices below `count`, sorted, the same on every call.

    The golden-ratio sequence spreads them evenly without locking on to the rows of a grid.
    """
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * 0.6180339887498949 % 1.0 * count).astype(np.int64))


def root_mean_square(errors: Floats, weights: Floats | None = None) -> float:
    """Of the finite entries; NaN if there is none."""
    if not (finite := np.isfinite(errors)).any():
        return float("nan")
    shares = None if weights is None else weights[finite]
    return float(np.sqrt(np.average(errors[finite] ** 2, weights=shares)))


def significant(number: float, digits: int = 3) -> float:
    """Rounded to so many figures, so that a chosen setting is exactly what is shown."""
    return float(f"{number:.{digits}g}")


def round_step(least: float) -> float:
    """The least of 1, 2 or 5 times a power of ten that is no less than this."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
