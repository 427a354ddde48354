"""Fourier transforms of the kernels, and the bound on eigenvalues that follows from them.

The transform in d dimensions is (2π)^(−d/2) ∫ φ(‖x‖) exp(−i ω·x) dx, in the generalised sense for
a conditionally definite kernel. Each function here gives the logarithm of its least value over
the frequencies up to ω, since the value itself soon underflows.
"""

import math
from collections.abc import Callable
from math import lgamma, log

import numpy as np
from flint import arb
from scipy import special

from engine.kernels.profiles import precision
from engine.kernels.tables import wendland_at_zero

Transform = Callable[[int, float], float]  # of the dimension and ω

_LOG_2 = log(2)
_ASYMPTOTIC = 100.0  # a frequency beyond which a compact kernel's transform falls as a power


def eigenvalue_bound(transform: Transform, separation: float, dimension: int) -> float:
    """The bound of Narcowich and Ward, with Wendland's constants, at radius 1."""
    log_gamma = lgamma(dimension / 2 + 1)
    band = 12 * (math.pi * math.exp(2 * log_gamma) / 9) ** (1 / (dimension + 1)) / separation
    log_volume = dimension * log(band / math.sqrt(8)) - log_gamma - _LOG_2
    return math.exp(min(log_volume + transform(dimension, 2 * band), 709.0))


def gaussian(dimension: int, omega: float) -> float:
    return -dimension / 2 * _LOG_2 - omega * omega / 4


def power(beta: float, dimension: int, omega: float) -> float:
    constant = (beta + dimension / 2) * _LOG_2 + lgamma((dimension + beta) / 2) - lgamma(-beta / 2)
    return constant - (beta + dimension) * log(omega)


def thin_plate(k: int, dimension: int, omega: float) -> float:
    constant = (2 * k - 1 + dimension / 2) * _LOG_2 + lgamma(k + dimension / 2) + lgamma(k + 1)
    return constant - (2 * k + dimension) * log(omega)


def multiquadric(beta: float, dimension: int, omega: float) -> float:
    return (1 + beta) * _LOG_2 - lgamma(-beta) + _bessel(beta + dimension / 2, omega)


def shifted_thin_plate(k: int, dimension: int, omega: float) -> float:
    return k * _LOG_2 + lgamma(k + 1) + _bessel(k + dimension / 2, omega)


def matern(nu: float, dimension: int, omega: float) -> float:
    order = nu + dimension / 2
    return dimension / 2 * _LOG_2 + lgamma(order) - lgamma(nu) - order * math.log1p(omega * omega)


def wendland(mu: float, alpha: float, dimension: int, omega: float) -> float:
    """A ₁F₂ that ripples as it falls like ω^(−2λ), so its least value is found by sampling.

    Half of the least sample leaves room for what lies between the samples and beyond them.
    """
    decay, top = (dimension + 1) / 2 + alpha, min(omega, _ASYMPTOTIC)
    if mu == decay == 1:
        return -math.inf  # the transform of the hat function has zeros
    with precision(400):
        lower: list = [arb(decay) + arb(mu) / 2, arb(decay) + arb(mu + 1) / 2]
        frequencies = np.linspace(max(top - 4 * math.pi, 0), top, 65)
        least = min(float(arb(-w * w / 4).hypgeom([arb(decay)], lower)) for w in frequencies)
    at_zero = wendland_at_zero(mu, alpha + dimension / 2) / wendland_at_zero(mu, alpha)
    return log(at_zero * least / 2) - 2 * decay * log(omega / top)


def _bessel(order: float, omega: float) -> float:
    """log(ω^(−order) K_order(ω))."""
    scaled = special.kve(order, omega)
    return log(scaled) - omega - order * log(omega) if 0 < scaled < math.inf else -math.inf
