"""Array types, named once."""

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
