"""The kernels by name. A new kernel is one record here."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
from numpy.polynomial.polynomial import polypow
from scipy import special

from engine.core.errors import FitError, Remedy
from engine.kernels import exact, fourier
from engine.kernels.exact import bracketed, decimal, raised, signed
from engine.kernels.profiles import Compact, Gaussian, Power, Product, Profile
from engine.kernels.record import Kernel
from engine.kernels.tables import (
    Bessel,
    Hypergeometric,
    Logarithmic,
    bessel_at_zero,
    wendland_at_zero,
)

_NEGLIGIBLE = 5e-19  # of φ(0)
_HALF, _ONE = Fraction(1, 2), Fraction(1)
_TENSOR, _TENSOR_EXAMPLE = "tensor", "tensor:wendland:1,1"


GAUSSIAN = Kernel(
    "gaussian",
    "Gaussian",
    "exp(−r²)",
    Gaussian(),
    reach=6.5,
    is_weight=True,
    transform=fourier.gaussian,
)


def power(name: str, beta: Fraction) -> Kernel:
    order = math.ceil(beta / 2)
    return Kernel(
        name,
        f"Power {decimal(beta)}",
        signed((-1) ** order, f"r{raised(beta)}"),
        Power(float(beta / 2), (-1) ** order),
        order,
        homogeneity=float(beta),
        smoothness=math.ceil(beta) - 1,
        transform=partial(fourier.power, float(beta)),
    )


def thin_plate_spline(name: str, k: Fraction) -> Kernel:
    order = int(k) + 1
    return Kernel(
        name,
        f"Thin-plate spline of order {order}",
        signed((-1) ** order, f"r{raised(2 * k)} log r"),
        Power(int(k), 0, (-1) ** order / 2),
        order,
        homogeneity=int(2 * k),
        smoothness=int(2 * k) - 1,
        transform=partial(fourier.thin_plate, int(k)),
    )


def multiquadric(name: str, beta: Fraction) -> Kernel:
    order = max(math.ceil(beta), 0)
    return Kernel(
        name,
        f"Multiquadric, β = {decimal(beta)}",
        signed((-1) ** order, f"(1 + r²){raised(beta)}"),
        Power(beta, (-1) ** order, shift=1),
        order,
        is_weight=beta < 0,
        transform=partial(fourier.multiquadric, float(beta)),
    )


def inverse_multiquadric(name: str, beta: Fraction) -> Kernel:
    return replace(multiquadric(name, -beta), title=f"Inverse multiquadric, β = {decimal(beta)}")


def shifted_surface_spline(name: str, dimension: Fraction, m: Fraction) -> Kernel:
    """The spline that minimises the m-th derivatives in that dimension, with 1 + r² for r²."""
    beta, title = m - dimension / 2, f"Shifted surface spline, m = {m} in {dimension}-D"
    if beta.denominator > 1:
        return replace(multiquadric(name, beta), title=title)
    order = int(beta) + 1
    return Kernel(
        name,
        title,
        signed((-1) ** order, f"(1 + r²){raised(beta)} log √(1 + r²)"),
        Power(beta, 0, (-1) ** order / 2, shift=1),
        order,
        transform=partial(fourier.shifted_thin_plate, int(beta)),
    )


def matern(name: str, smoothness: Fraction) -> Kernel:
    nu = float(smoothness)
    height, r = 1 / bessel_at_zero(nu), np.arange(1.0, 256.0)
    return Kernel(
        name,
        f"Matérn, ν = {decimal(nu)}",
        f"c r{raised(nu)} K_{decimal(nu)}(r)",
        Bessel(nu, height),
        reach=float(r[np.argmax(height * r**nu * special.kv(nu, r) < _NEGLIGIBLE)]),
        is_weight=True,
        smoothness=math.ceil(2 * smoothness) - 1,
        transform=partial(fourier.matern, nu),
    )


def laguerre_gaussian(name: str, dimension: Fraction, degree: Fraction) -> Kernel:
    title = f"Laguerre–Gaussian of degree {degree}, up to {dimension}-D"
    if degree == 0:
        return replace(GAUSSIAN, name=name)
    polynomial = exact.laguerre(int(degree), dimension / 2)
    return Kernel(
        name,
        title,
        f"exp(−r²){bracketed(polynomial, stride=2)}",
        Gaussian(polynomial),
        max_dimension=int(dimension),
        reach=GAUSSIAN.reach + float(degree) / 3,
        # In its own dimension, and so in fewer, its transform is above the Gaussian's.
        transform=fourier.gaussian,
    )


# The compact kernels are zero beyond r = 1, and scaled to φ(0) = 1.
_compact_kernel = partial(Kernel, reach=1.0, compact=True, is_weight=True)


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
    record = _compact_kernel(name, title, formula, profile, smoothness=math.ceil(2 * alpha))
    transform = partial(fourier.wendland, float(mu), float(alpha))
    return replace(record, max_dimension=math.floor(2 * (mu - alpha) - 1), transform=transform)


def wu(name: str, k: Fraction, exponent: Fraction) -> Kernel:
    polynomial = exact.self_convolution(int(exponent))
    for _ in range(int(k)):
        polynomial = exact.walk_down(polynomial)
    highest, smoothness = int(2 * k + 1), int(2 * (exponent - k))
    title = f"Wu C{raised(smoothness)}, up to {highest}-D"
    formula, profile = _factored(polynomial)
    return _compact_kernel(
        name, title, formula, profile, max_dimension=highest, smoothness=smoothness
    )


def _factored(polynomial: exact.Polynomial) -> tuple[str, Profile]:
    exponent, rest = exact.factor_edge(tuple(a / polynomial[0] for a in polynomial))
    return f"(1 − r)₊{raised(exponent)}{bracketed(rest)}", Compact(Fraction(exponent), rest)


BUHMANN = _compact_kernel(
    "buhmann",
    "Buhmann C², up to 3-D",
    "1 − 12 r² + 32 r³ − 21 r⁴ + 12 r⁴ log r, up to r = 1",
    Logarithmic(((0, 1, 0), (2, -12, 0), (3, 32, 0), (4, -21, 12)), edge=4),
    max_dimension=3,
    smoothness=2,
)


TRICUBE = _compact_kernel(
    "tricube",
    "Tricube weight",
    "(1 − r³)₊³",
    Compact(Fraction(3), tuple(polypow([_ONE] * 3, 3))),
    max_dimension=0,
    smoothness=2,
)


_PLAIN = (
    replace(power("linear", _ONE), title="Linear"),
    replace(thin_plate_spline("thin_plate_spline", _ONE), title="Thin-plate spline"),
    replace(power("cubic", Fraction(3)), title="Cubic"),
    replace(power("quintic", Fraction(5)), title="Quintic"),
    replace(multiquadric("multiquadric", _HALF), title="Multiquadric", formula="−√(1 + r²)"),
    replace(
        inverse_multiquadric("inverse_multiquadric", _HALF),
        title="Inverse multiquadric",
        formula="1 / √(1 + r²)",
    ),
    replace(
        inverse_multiquadric("inverse_quadratic", _ONE),
        title="Inverse quadratic",
        formula="1 / (1 + r²)",
    ),
    GAUSSIAN,
    BUHMANN,
    TRICUBE,
)


@dataclass(frozen=True)
class Family:
    """Kernels that share a name and differ in the numbers after its colon."""

    parameters: str
    rule: str
    allows: Callable[..., bool]
    build: Callable[..., Kernel]  # from the kernel's full name and its numbers
    examples: tuple[str, ...]


def _whole(*numbers: Fraction) -> bool:
    return all(number.denominator == 1 for number in numbers)


FAMILIES = {
    "wendland": Family(
        "d,k",
        "whole numbers, with the dimension d from 1 to 100 and the smoothness k from 0 to 30",
        lambda d, k: _whole(d, k) and 1 <= d <= 100 and 0 <= k <= 30,
        wendland,
        ("3,1", "3,0", "3,2", "3,3"),
    ),
    "generalized_wendland": Family(
        "mu,alpha",
        "alpha from 0 to 20, and mu from alpha + 1 to 50",
        lambda mu, alpha: 0 <= alpha <= 20 and alpha + 1 <= mu <= 50,
        generalized_wendland,
        ("4,1.5", "3,0.5"),
    ),
    "wu": Family(
        "k,l",
        "whole numbers with 0 ≤ k ≤ l ≤ 30",
        lambda k, exponent: _whole(k, exponent) and 0 <= k <= exponent <= 30,
        wu,
        ("2,3", "1,3"),
    ),
    "truncated_power": Family(
        "l",
        "an exponent from 1 to 100",
        lambda exponent: 1 <= exponent <= 100,
        truncated_power,
        ("3",),
    ),
    "matern": Family(
        "nu",
        "a smoothness from 0.05 to 30",
        lambda nu: Fraction(1, 20) <= nu <= 30,
        matern,
        ("1.5", "0.5", "2.5"),
    ),
    "power": Family(
        "beta",
        "an exponent between 0 and 26 that is not even (for those, see thin_plate_spline:k)",
        lambda beta: 0 < beta < 26 and not _whole(beta / 2),
        power,
        ("1.5",),
    ),
    "thin_plate_spline": Family(
        "k",
        "a whole number from 1 to 12",
        lambda k: _whole(k) and 1 <= k <= 12,
        thin_plate_spline,
        ("2",),
    ),
    "multiquadric": Family(
        "beta",
        "an exponent between −50 and 13 that is not 0, 1, 2, ..., which give mere polynomials",
        lambda beta: -50 <= beta < 13 and (beta < 0 or not _whole(beta)),
        multiquadric,
        ("1.5",),
    ),
    "inverse_multiquadric": Family(
        "beta",
        "an exponent above 0 and up to 50",
        lambda beta: 0 < beta <= 50,
        inverse_multiquadric,
        ("2",),
    ),
    "shifted_surface_spline": Family(
        "d,m",
        "whole numbers, with the dimension d from 1 to 3 and m above d/2 and up to 12",
        lambda d, m: _whole(d, m) and 1 <= d <= 3 and d / 2 < m <= 12,
        shifted_surface_spline,
        ("2,2",),
    ),
    "laguerre_gaussian": Family(
        "d,n",
        "whole numbers, with the dimension d from 1 to 100 and the degree n from 0 to 10",
        lambda d, n: _whole(d, n) and 1 <= d <= 100 and 0 <= n <= 10,
        laguerre_gaussian,
        ("3,1",),
    ),
}


MENU = (
    *(record.name for record in _PLAIN),
    *(f"{name}:{example}" for name, family in FAMILIES.items() for example in family.examples),
    _TENSOR_EXAMPLE,
)


def kernel(name: str) -> Kernel:
    """The kernel called `name`, such as "cubic" or "wendland:3,1". Call it to get φ(r)."""
    if not isinstance(name, str):
        raise FitError(f"A kernel is given by its name, not as {name!r}.", _list_of_names())
    return _parse("".join(name.lower().split()))


@cache
def _parse(name: str) -> Kernel:
    for record in _PLAIN:
        if record.name == name:
            return record
    stem, _, text = name.partition(":")
    if stem == _TENSOR:
        return _tensor(text)
    if stem not in FAMILIES:
        raise FitError(f"There is no kernel called {name!r}.", _list_of_names())
    family = FAMILIES[stem]
    try:
        # Rounded as the name will be written, so that the name gives the same kernel again.
        numbers = [Fraction(decimal(float(part))) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != family.parameters.count(",") + 1 or not family.allows(*numbers):
        example = f"{stem}:{family.examples[0]}"
        raise FitError(
            f"{name!r} must be written {stem}:{family.parameters}, using {family.rule}.",
            Remedy(f"Use {example}", kernel=example),
        )
    return family.build(f"{stem}:{','.join(map(decimal, numbers))}", *numbers)


def _tensor(name: str) -> Kernel:
    """A product of kernels that are positive definite on the line is so in every dimension."""
    factor = _parse(name) if name and not name.startswith(_TENSOR) else None
    if factor is None or factor.order > 0 or factor.max_dimension < 1:
        raise FitError(
            f"{_TENSOR}: must be followed by a radial kernel that is positive definite on the "
            f"line without a polynomial, and {name!r} is not one.",
            Remedy(f"Use {_TENSOR_EXAMPLE}", kernel=_TENSOR_EXAMPLE),
        )
    return replace(
        factor,
        name=f"{_TENSOR}:{factor.name}",
        title=f"Tensor product of {factor.name}",
        formula=f"{factor.formula}, multiplied over the axes",
        profile=Product(factor.profile),
        max_dimension=math.inf,
        transform=None,
    )


def _list_of_names() -> Remedy:
    names = [record.name for record in _PLAIN]
    names += [f"{name}:{family.parameters}" for name, family in FAMILIES.items()]
    return Remedy(f"Use one of {', '.join(names)}, {_TENSOR}:kernel", kernel=None)
