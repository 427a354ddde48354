"""The degrees k₀, k₁ and k₂ of a set of points, and the curves on which it lies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.analysis.inputs import samples_of
from engine.analysis.polynomial import Polynomial
from engine.arrays import Indices
from engine.errors import counted
from engine.options import MOST_DEGREE
from engine.polynomials import monomial_powers, monomials
from engine.samples import Samples, bounds
from engine.staircase import Staircase, staircase

_MOST_POINTS = 500
_SHAPES = {(2, 1): "line", (2, 2): "conic", (3, 1): "plane", (3, 2): "quadric"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Unisolvency:
    """The degrees of polynomial that a set of points allows."""

    k0: int  # the highest degree that the points determine
    k1: int  # the degree that so many points would need in general position
    k2: int  # the lowest degree that interpolates any values at them
    general_position: bool
    may_diverge: bool  # k2 > k0 + 2
    powers: Indices  # (n, d) the exponents of the first n monomials that interpolate
    curves: tuple[Polynomial, ...]  # a basis of those of degree k0 + 1 that vanish at every point
    description: str


def unisolvency(points: ArrayLike) -> Unisolvency:
    """Which polynomials the points determine, and the curve or surface that stops the next."""
    samples = samples_of(points, None, _MOST_POINTS, "Finding k₀, k₁ and k₂")
    return describe(samples, staircase(samples))


def describe(samples: Samples, steps: Staircase) -> Unisolvency:
    k0, k1, k2, count = steps.k0, steps.k1, steps.k2, len(samples)
    curves = _curves(samples, steps) if k0 < MOST_DEGREE else ()
    is_general = k2 == k1 and steps.terms(k0 + 1) > count
    text = f"k₀ = {k0}, k₁ = {k1} and k₂ = {k2}. "
    if is_general:
        text += f"With {counted(count, 'point')} in general position, degree {k0} is determined"
    else:
        kind = "curve" if samples.dimension == 2 else "surface"
        shape = _SHAPES.get((samples.dimension, k0 + 1), f"degree-{k0 + 1} {kind}")
        equations = " and ".join(f"{curve} = 0" for curve in curves)
        where = f"the {shape}{'s' if len(curves) > 1 else ''} {equations}"
        if len(where) > 160 or not curves:
            where = f"a {shape}"
        text += f"The {count} points lie on {where}, so degree {k0 + 1} is not determined"
    return Unisolvency(
        k0=k0,
        k1=k1,
        k2=k2,
        general_position=is_general,
        may_diverge=steps.may_diverge,
        powers=steps.powers[:, : samples.dimension],
        curves=curves,
        description=f"{text}, and degree {k2} can interpolate any values.",
    )


def _curves(samples: Samples, steps: Staircase) -> tuple[Polynomial, ...]:
    """Each monomial that was not kept, less the combination of earlier ones that equals it."""
    dimension = samples.dimension
    sides = np.ptp(bounds(samples.sites), axis=0)
    scale = np.where(sides > 1e-9 * samples.width, sides, samples.width) / 2
    powers = monomial_powers(dimension, steps.k0 + 1)
    table = monomials(samples.sites / scale, powers)
    is_kept = (powers[:, None] == steps.powers).all(axis=2).any(axis=1)
    curves = []
    for last in np.flatnonzero(~is_kept):
        earlier = np.flatnonzero(is_kept[:last])
        weights = np.r_[-np.linalg.lstsq(table[:, earlier], table[:, last])[0], 1.0]
        weights *= np.prod(scale ** powers[last])  # so that its formula has that monomial once
        used = powers[np.r_[earlier, last], :dimension]
        curves.append(Polynomial(used, weights, samples.frame.origin, scale[:dimension]))
    return tuple(curves)
