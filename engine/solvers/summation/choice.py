"""Picking the quickest way to sum, and the way in for callers with plain arrays."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats
from engine.core.errors import FitError, Remedy
from engine.core.memory import require_memory
from engine.data.samples import as_points, bounds, check_data
from engine.kernels import kernel as find_kernel
from engine.settings import check_common
from engine.solvers.summation.direct import DirectSum, Sum, Summands
from engine.solvers.summation.multipole import MultipoleSum
from engine.solvers.summation.nfft import FourierSum, count_modes, periodic_axes

TIGHTEST, LOOSEST = 1e-13, 1e-2
_METHODS = ("auto", "direct", "nfft", "multipole")
# By dimension: what a fast sum costs for each point, in terms of a direct sum, ...
_TERMS_PER_POINT = (200, 600, 6000)
_MODES_PER_POINT = (2, 3, 20)  # ... and how long a series may be before the tree is quicker
_MOST_MODES = 8_000_000
_LEAST_PAIRS = 10_000_000


def quickest_sum(terms: Summands, x: Floats, tolerance: float) -> Sum:
    pairs, points = len(x) * len(terms.centres), len(x) + len(terms.centres)
    is_short = terms.kernel.reach * terms.radius < np.ptp(bounds(terms.centres), axis=0).max() / 4
    cost = _TERMS_PER_POINT[0 if is_short else terms.dimension - 1]
    if pairs <= max(cost * points, _LEAST_PAIRS):
        return DirectSum(terms, x)
    axes = periodic_axes(terms, x, tolerance)
    most_modes = min(_MODES_PER_POINT[terms.dimension - 1] * points, _MOST_MODES)
    if axes and count_modes(axes) <= most_modes:
        return FourierSum(terms, x, tolerance, axes)
    return MultipoleSum(terms, x, tolerance)


def kernel_sum(
    centres: ArrayLike,
    coefficients: ArrayLike,
    x: ArrayLike,
    *,
    kernel: str,
    radius: float = 1.0,
    method: str = "auto",
    tolerance: float = 1e-10,
) -> Floats:
    """Σⱼ coefficients[j] φ(‖x − centres[j]‖ / radius), at each row of x.

    Parameters
    ----------
    centres : (N, d) array, with d = 1, 2 or 3
    coefficients : (N,) array
    x : (M, d) array
    kernel : the name of a radial kernel
    method : "direct", "nfft" (for Gaussians and multiquadrics), "multipole", or "auto"
    tolerance : from 1e-13 to 0.01. The error is at most this, times Σ|coefficients|, times the
        largest |φ| across the box that holds the centres and x.
    """
    centres, coefficients = check_data(centres, coefficients)
    dimension = centres.shape[1]
    x = as_points(x, dimension)
    if not all((np.abs(array) < 1e50).all() for array in (centres, coefficients, x)):
        raise FitError("Some numbers are NaN or beyond ±1e50.", Remedy("Leave those rows out"))
    if method not in _METHODS:
        raise FitError(f"No sum is called {method!r}.", Remedy(f"Use one of {', '.join(_METHODS)}"))
    if not (isinstance(tolerance, Real) and TIGHTEST <= tolerance <= LOOSEST):
        raise FitError(
            f"A tolerance of {tolerance!r} cannot be kept.",
            Remedy(f"Give one from {TIGHTEST:g} to {LOOSEST:g}"),
        )
    record, radius = find_kernel(kernel), check_common(dimension, "rbf", radius=radius).radius or 1
    if len(x) == 0 or len(centres) == 0:
        return np.zeros(len(x))
    origin, padding = bounds(centres).mean(axis=0), ((0, 0), (0, 3 - dimension))
    centres, x = (np.ascontiguousarray(np.pad(p - origin, padding)) for p in (centres, x))
    return _named_sum(method, Summands(record, radius, centres, dimension), x, tolerance)(
        coefficients
    )


def _named_sum(method: str, terms: Summands, x: Floats, tolerance: float) -> Sum:
    if method == "auto":
        return quickest_sum(terms, x, tolerance)
    if method == "direct":
        return DirectSum(terms, x)
    if method == "multipole":
        return MultipoleSum(terms, x, tolerance)
    remedy = Remedy("Use the multipole method", method="multipole")
    if not (axes := periodic_axes(terms, x, tolerance)):
        fault = "narrow beside the points' extent" if terms.kernel.is_analytic else "rough"
        raise FitError(
            f"{terms.kernel.name} is too {fault} for the NFFT to keep that tolerance.", remedy
        )
    require_memory(16.0 * (2**terms.dimension + 3) * count_modes(axes), "The NFFT", remedy)
    return FourierSum(terms, x, tolerance, axes)
