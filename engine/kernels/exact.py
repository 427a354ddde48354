"""Polynomials in exact arithmetic, lowest power first, and formulas as text."""

from fractions import Fraction
from itertools import accumulate
from math import comb, factorial

from numpy.polynomial.polynomial import polyadd, polyder, polymul, polypow

Polynomial = tuple[Fraction, ...]

_SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def truncated_power(exponent: int) -> Polynomial:
    """(1 − r) to that power."""
    return tuple(Fraction((-1) ** k * comb(exponent, k)) for k in range(exponent + 1))


def walk_up(p: Polynomial) -> Polynomial:
    """The operator (Iφ)(r) = ∫ᵣ¹ t φ(t) dt, which trades two dimensions for two derivatives."""
    terms = tuple(a / (power + 2) for power, a in enumerate(p))
    return (sum(terms, Fraction(0)), Fraction(0), *(-a for a in terms))


def factor_edge(p: Polynomial) -> tuple[int, Polynomial]:
    """The e and q for which p = (1 − r)ᵉ q and q(1) ≠ 0."""
    exponent = 0
    while sum(p) == 0:
        p, exponent = tuple(accumulate(p[:-1])), exponent + 1
    return exponent, p


def walk_down(p: Polynomial) -> Polynomial:
    """The operator −φ′(r) / r, which undoes `walk_up`. p must have no linear term."""
    return tuple(-polyder(p)[1:])


def self_convolution(exponent: int) -> Polynomial:
    """(1 − r²)₊ to that power l, convolved with itself on the line and taken at 2r.

    About the middle of the overlap, the integral is
    (1 − r)²ˡ⁺¹ ∫₋₁¹ (1 − s²)ˡ ((1 + r)² − (1 − r)² s²)ˡ ds.
    """
    signed = truncated_power(exponent)
    total: Polynomial = (Fraction(0),)
    for j, binomial in enumerate(signed):
        moment = sum(2 * a / (2 * (i + j) + 1) for i, a in enumerate(signed))
        rising = polypow([Fraction(1), Fraction(1)], 2 * (exponent - j))
        term = polymul(rising, truncated_power(2 * (exponent + j) + 1))
        total = tuple(polyadd(total, binomial * moment * term))
    return total


def laguerre(degree: int, alpha: Fraction) -> Polynomial:
    """The generalised Laguerre polynomial."""
    coefficients = [Fraction((-1) ** degree, factorial(degree))]
    for k in range(degree, 0, -1):
        coefficients.append(-coefficients[-1] * k * (alpha + k) / (degree - k + 1))
    return tuple(reversed(coefficients))


def decimal(number: float | Fraction) -> str:
    return f"{float(number):.15g}"


def raised(power: float | Fraction) -> str:
    """What follows a base to raise it to that power."""
    if power == int(power):
        return "" if power == 1 else str(int(power)).translate(_SUPERSCRIPTS)
    return f"^{decimal(power)}".replace("-", "−")


def signed(sign: int, formula: str) -> str:
    return formula if sign > 0 else f"−{formula}"


def bracketed(polynomial: Polynomial, stride: int = 1) -> str:
    """A polynomial in r to the power `stride`, with a space before it; nothing for 1 alone."""
    terms = [
        f"{'−' if a < 0 else '+'} {'' if abs(a) == 1 else f'{abs(a)} '}r{raised(stride * power)}"
        for power, a in enumerate(polynomial)
        if power and a
    ]
    return f" ({polynomial[0]} {' '.join(terms)})" if terms else ""
