"""Profiles that have no closed form fit for floating point, and reach the loops as tables.

What is left of such a function, without its decay or its zero at the edge, is smooth except at
r = 0. So polynomial pieces that shrink towards 0 hold it to a relative error near rounding.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import lru_cache
from typing import ClassVar

import numpy as np
from flint import arb
from numpy.polynomial.chebyshev import chebpts1
from scipy import special

from engine.core.arrays import Floats
from engine.kernels.profiles import Profile, precision
from engine.loops import radial
from engine.loops.radial import PARTS_OF_OCTAVE


class Tabulated(Profile):
    """g(r) (1 − r)₊ᵉ if `compact`, or else g(r) exp(−r). A subclass says how to compute g."""

    compact: ClassVar[bool]

    @property
    def exponent(self) -> float:
        return 0.0

    @abstractmethod
    def smooth_part(self, r: Floats) -> Floats:
        """g, for r > 0. It may be slow, since it is called once."""

    @abstractmethod
    def at_zero(self) -> float:
        """The limit, or 0 if there is none."""

    def _numbers(self, factor: float) -> tuple[float, list[float]]:
        starts, coefficients = _pieces(self)
        header = [starts[-1], self.exponent, factor * self.at_zero()]
        return radial.TABLE, header + (factor * coefficients).ravel().tolist()


@lru_cache(maxsize=64)
def _pieces(profile: Tabulated) -> tuple[Floats, Floats]:
    """The pieces' ends, and each one's polynomial on [−1, 1], highest power first."""
    octaves = 2.0 ** np.arange(-radial.TABLE_OCTAVES, 0 if profile.compact else 8)
    ends = np.outer(octaves, 1 + np.arange(PARTS_OF_OCTAVE) / PARTS_OF_OCTAVE)
    ends = np.append(ends, 2 * octaves[-1])
    nodes = chebpts1(radial.TABLE_TERMS)
    r = ends[:-1] + np.outer((nodes + 1) / 2, np.diff(ends))
    values = np.array([profile.smooth_part(row) for row in r])
    level = values.mean(axis=0)  # taken out, so that the solve's rounding is that of the rest
    coefficients = np.linalg.solve(np.vander(nodes), values - level)
    coefficients[-1] += level
    return ends, coefficients.T


@dataclass(frozen=True)
class Bessel(Tabulated):
    """height × r^ν K_ν(r). D lowers ν by one and changes the sign."""

    nu: float
    height: float
    compact = False

    def slope(self) -> Profile:
        return Bessel(self.nu - 1, -self.height)

    def smooth_part(self, r: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.height * (r**self.nu * special.kve(self.nu, r))
        # K overflows only where r is so small that the product has reached its limit.
        return np.where(np.isfinite(values), values, self.at_zero() * np.exp(r))

    def at_zero(self) -> float:
        return self.height * bessel_at_zero(self.nu) if self.nu > 0 else 0.0


def bessel_at_zero(nu: float) -> float:
    return 2 ** (nu - 1) * math.gamma(nu)


@dataclass(frozen=True)
class Hypergeometric(Tabulated):
    """height × Ψ, the generalised Wendland function. D lowers α by one and changes the sign.

    Ψ(r) = Γ(μ + 1) / (2^(μ + α) Γ(c)) × (1 − r²)^(μ + α) ₂F₁(a, b; c; 1 − r²),
    with a = (μ + 1)/2, b = μ/2 and c = μ + α + 1.
    """

    mu: float
    alpha: float
    height: float
    compact = True

    @property
    def exponent(self) -> float:
        return self.mu + self.alpha

    def slope(self) -> Profile:
        return Hypergeometric(self.mu, self.alpha - 1, -self.height)

    def smooth_part(self, r: Floats) -> Floats:
        """Euler's integral for ₂F₁ is of a positive function, so nothing in it cancels.

        With t = 1 / (1 + exp(−v)), the trapezoidal rule in v converges geometrically.
        """
        a, b, rest = (self.mu + 1) / 2, self.mu / 2, self.mu / 2 + self.alpha + 1
        if rest < 0.25:  # after many derivatives the integral diverges
            return self._by_series(r)
        step = 0.25 if self.exponent < 16 else 0.125
        v = step * np.arange(-(5 + 40 / b) // step, (75 + 40 / rest) // step)
        log_t, log_rest = special.log_expit(v), special.log_expit(-v)
        log_base = np.log(np.exp(log_rest) + np.outer(r * r, np.exp(log_t)))
        integral = step * np.exp(b * log_t + rest * log_rest - a * log_base).sum(axis=1)
        constant = math.gamma(self.mu + 1) / (math.gamma(b) * math.gamma(rest))
        return self.height * constant * ((1 + r) / 2) ** self.exponent * integral

    def _by_series(self, r: Floats) -> Floats:
        with precision(320):
            mu, c = arb(self.mu), arb(self.mu) + self.alpha + 1
            series = [(1 - arb(x) ** 2).hypgeom_2f1((mu + 1) / 2, mu / 2, c) for x in r]
        constant = math.gamma(self.mu + 1) / math.gamma(self.exponent + 1)
        return self.height * constant * ((1 + r) / 2) ** self.exponent * np.array(series, float)

    def at_zero(self) -> float:
        return self.height * wendland_at_zero(self.mu, self.alpha) if self.alpha > -0.5 else 0.0


def wendland_at_zero(mu: float, alpha: float) -> float:
    """Ψ(0), for α > −½."""
    rising = special.poch(mu + 1, 2 * alpha)
    return float(math.gamma(2 * alpha + 1) / (2**alpha * math.gamma(alpha + 1) * rising))


@dataclass(frozen=True)
class Logarithmic(Tabulated):
    """Σ rᵏ (a + b log r) over the `terms` (k, a, b), with a zero of order `edge` at r = 1."""

    terms: tuple[tuple[int, int, int], ...]
    edge: int
    compact = True

    @property
    def exponent(self) -> float:
        return self.edge

    def slope(self) -> Profile:
        terms = tuple((k - 2, k * a + b, k * b) for k, a, b in self.terms if k or b)
        return Logarithmic(terms, self.edge - 1)

    def smooth_part(self, r: Floats) -> Floats:
        def quotient(x: Decimal) -> float:
            log = x.ln()
            return float(sum(x**k * (a + b * log) for k, a, b in self.terms) / (1 - x) ** self.edge)

        with localcontext(prec=40):  # the terms cancel near the edge
            return np.array([quotient(Decimal(x)) for x in r])

    def at_zero(self) -> float:
        if any(k < 0 or (k == 0 and b) for k, _, b in self.terms):
            return 0.0
        return sum(a for k, a, _ in self.terms if k == 0)
