"""The forms that a radial function can take, in floats and in extended precision.

Each form is closed under D = (1/r) d/dr, from which every derivative of φ(‖x‖) is built:
∇φ = Dφ · x. So a kernel is written once, as a profile, and its derivatives follow.

At r = 0 a profile takes its limit. Where that is infinite it takes a finite stand-in, which the
factors of x beside it turn into the right zero in every derivative that the kernel has.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, ctx
from numpy.polynomial.polynomial import polyadd, polyder, polymul, polysub
from numpy.typing import ArrayLike

from engine.core.arrays import Floats
from engine.core.errors import FitError, Remedy
from engine.kernels import exact
from engine.loops import radial

Precise = Callable[[arb], arb]

_precision_lock = threading.RLock()


class Profile(ABC):
    @abstractmethod
    def slope(self) -> "Profile":
        """Dφ = φ′(r) / r."""

    @abstractmethod
    def _numbers(self, factor: float) -> tuple[float, list[float]]:
        """The form's code in the compiled loops, and the numbers that they read for factor × φ."""

    def packed(self, radius: float, factor: float = 1.0) -> Floats:
        """factor × φ(r / radius), as the compiled loops take it."""
        form, numbers = self._numbers(factor)
        return np.array([form, radius**-2.0, *numbers], dtype=float)


@dataclass(frozen=True)
class Power(Profile):
    """uᵝ (plain + logarithmic × log u), with u = r² + shift."""

    beta: float | Fraction
    plain: float | Fraction = 1
    logarithmic: float | Fraction = 0
    shift: float = 0

    def slope(self) -> Profile:
        plain = 2 * (self.beta * self.plain + self.logarithmic)
        return Power(self.beta - 1, plain, 2 * self.beta * self.logarithmic, self.shift)

    def _numbers(self, factor: float) -> tuple[float, list[float]]:
        weights = [factor * self.plain, factor * self.logarithmic]
        return radial.POWER, [self.shift, float(self.beta), *weights]


@dataclass(frozen=True)
class Gaussian(Profile):
    """exp(−r²) p(r²)."""

    polynomial: exact.Polynomial = (Fraction(1),)

    def slope(self) -> Profile:
        return Gaussian(tuple(2 * polysub(polyder(self.polynomial), self.polynomial)))

    def _numbers(self, factor: float) -> tuple[float, list[float]]:
        return radial.GAUSSIAN, [factor * float(c) for c in self.polynomial]


@dataclass(frozen=True)
class Compact(Profile):
    """(1 − r)₊ᵉ p(r) / rᵐ. Kept in factors, it does not cancel near the edge of its support."""

    exponent: Fraction
    polynomial: exact.Polynomial = (Fraction(1),)
    pole: int = 0

    def slope(self) -> Profile:
        p = self.polynomial
        numerator = polyadd(
            polymul(polyder(p), (0, 1, -1)), polymul(p, (-self.pole, self.pole - self.exponent))
        )
        pole = self.pole + 2
        while pole and len(numerator) > 1 and numerator[0] == 0:
            numerator, pole = numerator[1:], pole - 1
        return Compact(self.exponent - 1, tuple(numerator), pole)

    def _numbers(self, factor: float) -> tuple[float, list[float]]:
        coefficients = [factor * float(c) for c in self.polynomial]
        padding = [0.0] * (4 - len(coefficients))
        return radial.COMPACT, [float(self.exponent), self.pole, *coefficients, *padding]


@dataclass(frozen=True)
class Product(Profile):
    """φ(|x|) φ(|y|) φ(|z|), with φ scaled to φ(0) = 1.

    It is no function of distance, so whatever asks for it as one is refused.
    """

    factor: Profile

    def slope(self) -> Profile:
        raise not_radial()

    def _numbers(self, factor: float) -> tuple[float, list[float]]:
        raise not_radial()

    def packed_factor(self, radius: float, slope: bool = False) -> Floats:
        """φ(r / radius), or the g for which its derivative is g(|x|) x."""
        height = float(evaluate(self.factor.packed(1.0), 0.0))
        if slope:
            return self.factor.slope().packed(radius, radius**-2.0 / height)
        return self.factor.packed(radius, 1 / height)


def not_radial() -> FitError:
    plain = {"method": "rbf", "smoothing": 0.0, "neighbours": None, "local_anisotropy": None}
    return FitError(
        "A tensor product is not radial, so it serves only the rbf method, "
        "fitted to values and with a given smoothing.",
        Remedy("Use the rbf method without smoothing", **plain),
    )


def evaluate(packed: Floats, r: ArrayLike) -> Floats:
    r = np.asarray(r, dtype=float)
    squares = np.ravel(r * r)
    radial.apply_profile(packed, squares)
    return np.where(np.isnan(r), np.nan, squares.reshape(r.shape))[()]


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """FLINT has one precision for the whole process, so threads take turns with it."""
    with _precision_lock:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


def of_square(profile: Profile, slopes: int = 0) -> Precise:
    """D applied that many times to an analytic profile, as a function of r².

    Its constants are rounded to the precision in force when it is made.
    """
    if isinstance(profile, Power):  # as fractions, the constants survive D unrounded
        weights = Fraction(profile.plain), Fraction(profile.logarithmic)
        profile = Power(Fraction(profile.beta), *weights, profile.shift)
    for _ in range(slopes):
        profile = profile.slope()
    if isinstance(profile, Gaussian):
        return _gaussian(profile)
    if isinstance(profile, Power):
        return _power(profile)
    raise TypeError(f"{profile} is not analytic")


def _gaussian(profile: Gaussian) -> Precise:
    leading, *others = map(_number, reversed(profile.polynomial))

    def gaussian(t: arb) -> arb:
        total = leading
        for coefficient in others:
            total = total * t + coefficient
        return total * (-t).exp()

    return gaussian


def _power(profile: Power) -> Precise:
    beta, plain, logarithmic, shift = map(
        _number, (profile.beta, profile.plain, profile.logarithmic, profile.shift)
    )
    if profile.logarithmic:
        return lambda t: (t + shift) ** beta * (plain + logarithmic * (t + shift).log())
    return lambda t: plain * (t + shift) ** beta


def _number(value: float | Fraction) -> arb:
    numerator, denominator = value.as_integer_ratio()
    return arb(numerator) / denominator
