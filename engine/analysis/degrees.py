"""The polynomials that a set of points allows: its degrees k₀, k₁ and k₂, and its curves."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices
from engine.core.errors import FitError, Remedy, counted
from engine.data.polynomials import monomial_powers, monomials
from engine.data.samples import Samples, as_numbers, as_points, bounds, check_data, prepare
from engine.data.staircase import Staircase, staircase
from engine.kernels import kernel as find_kernel
from engine.kernels.exact import raised
from engine.options import MOST_DEGREE
from engine.selection import validity
from engine.settings import Settings, check_common

AXES = "xyz"
NEGLIGIBLE = 1e-10  # of the largest term

_MOST_POINTS = 500
_SHAPES = {(2, 1): "line", (2, 2): "conic", (3, 1): "plane", (3, 2): "quadric"}


@dataclass(frozen=True, eq=False, repr=False)
class Polynomial:
    """Σ coefficients[k] × ((x − centre) / scale) ^ powers[k]. `str` gives its formula."""

    powers: Indices  # (K, d)
    coefficients: Floats
    centre: Floats
    scale: Floats

    def __call__(self, x: ArrayLike) -> Floats:
        """(M,) values at x of shape (M, d)."""
        scaled = (as_points(x, len(self.centre)) - self.centre) / self.scale
        total = np.zeros(len(scaled))
        for power, coefficient in zip(self.powers, self.coefficients, strict=True):
            total += coefficient * (scaled**power).prod(axis=1)
        return total

    @property
    def degree(self) -> int:
        """Of the terms that are more than rounding."""
        return int(self.powers[_matters(self.coefficients)].sum(axis=1).max(initial=0))

    def __repr__(self) -> str:
        return f"<Polynomial {self}>"

    def __str__(self) -> str:
        """In the caller's coordinates, except that a far centre is kept, as in (x − 512340)²."""
        table = np.zeros(self.powers.max(axis=0) + 1)
        table[tuple(self.powers.T)] = self.coefficients * _matters(self.coefficients)
        names = list(AXES)
        for axis, (centre, scale) in enumerate(zip(self.centre, self.scale, strict=True)):
            if abs(centre) > 10 * scale:
                names[axis] = f"({AXES[axis]} {'−' if centre > 0 else '+'} {abs(centre):.15g})"
                continue
            sizes = range(table.shape[axis])
            binomials = [
                [comb(k, j) * (-centre / scale) ** max(k - j, 0) for k in sizes] for j in sizes
            ]
            table = np.moveaxis(np.tensordot(binomials, table, (1, axis)), 0, axis)
        powers = sorted(np.argwhere(_matters(table)).tolist(), key=lambda p: (sum(p), p))[::-1]
        return written(
            (table[tuple(power)] / np.prod(self.scale**power), monomial(power, names))
            for power in powers
        )


def monomial(power: Iterable[int], names: Iterable[str]) -> str:
    return "".join(f"{name}{raised(k)}" for name, k in zip(names, power, strict=False) if k)


def written(terms: Iterable[tuple[float, str]]) -> str:
    """A sum of multiples of some symbols."""
    text = ""
    for weight, symbol in terms:
        size = f"{abs(weight):.6g}"
        term = symbol if size == "1" and symbol else f"{size} {symbol}".rstrip()
        signs = (" + ", " − ") if text else ("", "−")
        text += signs[int(weight < 0)] + term
    return text or "0"


def _matters(coefficients: Floats) -> np.ndarray:
    return np.abs(coefficients) > NEGLIGIBLE * np.abs(coefficients).max()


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


def first_rows(samples: Samples) -> Indices:
    """The input row at which each site first appears."""
    sites, rows = np.unique(samples.site_of_row, return_index=True)
    return rows[sites >= 0]
