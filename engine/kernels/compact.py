"""The kernels that are zero beyond r = 1. All are scaled to φ(0) = 1."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

from engine.kernels import exact, fourier
from engine.kernels.exact import bracketed, decimal, raised
from engine.kernels.profiles import Compact, Profile
from engine.kernels.record import Kernel
from engine.kernels.tables import Hypergeometric, Logarithmic, wendland_at_zero


def wendland(name: str, dimension: Fraction, k: Fraction) -> Kernel:
    record = generalized_wendland(name, dimension // 2 + k + 1, k)
    return replace(record, title=f"Wendland C{raised(2 * k)}, up to {dimension}-D")


def truncated_power(name: str, exponent: Fraction) -> Kernel:
    record = generalized_wendland(name, exponent, Fraction(0))
    return replace(record, title=f"Truncated power {decimal(exponent)}")


def generalized_wendland(name: str, mu: Fraction, alpha: Fraction) -> Kernel:
    """The operator I applied α times to (1 − r)₊^μ, where α need not be whole."""
    profile: Profile
    if alpha == 0:
        formula, profile = f"(1 − r)₊{raised(mu)}", Compact(mu)
    elif mu.denominator == alpha.denominator == 1:
        polynomial = exact.truncated_power(int(mu))
        for _ in range(int(alpha)):
            polynomial = exact.walk_up(polynomial)
        formula, profile = _factored(polynomial)
    else:
        weight = "" if alpha == 1 else f" (t² − r²){raised(alpha - 1)}"
        formula = f"c ∫ᵣ¹ t (1 − t){raised(mu)}{weight} dt"
        height = 1 / wendland_at_zero(float(mu), float(alpha))
        profile = Hypergeometric(float(mu), float(alpha), height)
    title = f"Generalised Wendland, μ = {decimal(mu)}, α = {decimal(alpha)}"
    highest = math.floor(2 * (mu - alpha) - 1)
    record = _record(name, title, formula, profile, highest, math.ceil(2 * alpha))
    return replace(record, transform=partial(fourier.wendland, float(mu), float(alpha)))


def wu(name: str, k: Fraction, exponent: Fraction) -> Kernel:
    polynomial = exact.self_convolution(int(exponent))
    for _ in range(int(k)):
        polynomial = exact.walk_down(polynomial)
    highest, smoothness = int(2 * k + 1), int(2 * (exponent - k))
    title = f"Wu C{raised(smoothness)}, up to {highest}-D"
    return _record(name, title, *_factored(polynomial), highest, smoothness)


def _factored(polynomial: exact.Polynomial) -> tuple[str, Profile]:
    exponent, rest = exact.factor_edge(exact.scale(polynomial, 1 / polynomial[0]))
    return f"(1 − r)₊{raised(exponent)}{bracketed(rest)}", Compact(Fraction(exponent), rest)


def _record(
    name: str, title: str, formula: str, profile: Profile, max_dimension: int, smoothness: int
) -> Kernel:
    return Kernel(
        name,
        title,
        formula,
        profile,
        max_dimension=max_dimension,
        reach=1.0,
        compact=True,
        is_weight=True,
        smoothness=smoothness,
    )


BUHMANN = _record(
    "buhmann",
    "Buhmann C², up to 3-D",
    "1 − 12 r² + 32 r³ − 21 r⁴ + 12 r⁴ log r, up to r = 1",
    Logarithmic(((0, 1, 0), (2, -12, 0), (3, 32, 0), (4, -21, 12)), edge=4),
    max_dimension=3,
    smoothness=2,
)

TRICUBE = _record(
    "tricube",
    "Tricube weight",
    "(1 − r³)₊³",
    Compact(Fraction(3), exact.to_power((Fraction(1),) * 3, 3)),
    max_dimension=0,
    smoothness=2,
)
