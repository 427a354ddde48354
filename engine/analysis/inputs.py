"""Checking what the analyses are given."""

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Indices
from engine.errors import FitError, Remedy
from engine.kernels import Kernel
from engine.kernels import kernel as find_kernel
from engine.samples import Samples, as_numbers, check_data, prepare
from engine.selection import validity
from engine.settings import Settings, check_common


def samples_of(points: ArrayLike, values: ArrayLike | None, most: int, purpose: str) -> Samples:
    """As in a fit, repeated points count once, and rows that are not finite are left out."""
    if values is None:
        values = np.zeros(as_numbers(points, "points").shape[:1])
    samples = prepare(*check_data(points, values))
    if len(samples) > most:
        raise FitError(
            f"{purpose} takes up to {most:,} distinct points, and there are {len(samples):,}.",
            Remedy("Use part of the data"),
        )
    return samples


def settings_of(samples: Samples, kernel: str, radius: float, degree: int | None) -> Settings:
    """Those of the rbf method, with the degree that a fit would take if none is given."""
    record = find_kernel(kernel)
    recipe = check_common(samples.dimension, "rbf", kernel=kernel, radius=radius, degree=degree)
    validity.check_kernel(samples, recipe)
    degree = max(record.min_degree, 0) if recipe.degree is None else recipe.degree
    validity.require_degree(samples, degree)
    return Settings("rbf", record.name, recipe.radius or 1.0, degree)


def analytic_kernel(settings: Settings) -> Kernel:
    """The kernel, if the theory of limits covers it."""
    record = find_kernel(settings.kernel)
    if not record.is_analytic:
        raise FitError(
            f"These limits need a kernel that is a power series in r², and {record.name} is not.",
            Remedy("Use the Gaussian", kernel="gaussian"),
        )
    # By Micchelli's theorem, the multiquadrics of order 1 need no polynomial either.
    if settings.degree < record.min_degree and record.order > 1:
        raise FitError(
            f"Without a polynomial of degree {record.min_degree}, "
            f"the system of {record.name} may be singular.",
            Remedy("Use the Gaussian", kernel="gaussian"),
        )
    return record


def first_rows(samples: Samples) -> Indices:
    """The input row at which each site first appears."""
    sites, rows = np.unique(samples.site_of_row, return_index=True)
    return rows[sites >= 0]
