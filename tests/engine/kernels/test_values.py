"""The kernels against published tables, and against their definitions in mpmath."""

import mpmath
import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

import engine
from engine.kernels.tables import wendland_at_zero

mp = mpmath.mp.clone()
mp.dps = 30

R = np.array([0, 1e-9, 0.003, 0.2, 0.5, 0.9, 0.99])


@pytest.mark.parametrize(
    ("name", "exponent", "coefficients"),
    [
        # Zhu, Compactly supported radial basis functions: how and why?, Table 4.1
        ("wendland:1,0", 1, [1]),
        ("wendland:1,1", 3, [1, 3]),
        ("wendland:1,2", 5, [3, 15, 24]),
        ("wendland:1,3", 7, [15, 105, 285, 315]),
        ("wendland:1,4", 9, [105, 945, 3555, 6795, 5760]),
        ("wendland:3,0", 2, [1]),
        ("wendland:3,1", 4, [1, 4]),
        ("wendland:3,2", 6, [3, 18, 35]),
        ("wendland:3,3", 8, [15, 120, 375, 480]),
        ("wendland:3,4", 10, [105, 1050, 4410, 9450, 9009]),
        ("wendland:5,2", 7, [3, 21, 48]),
        ("wendland:5,4", 11, [105, 1155, 5355, 12705, 13440]),
        ("wendland:7,3", 10, [15, 150, 591, 960]),  # misprinted there
        ("wendland:7,4", 12, [105, 1260, 6390, 16620, 19305]),
        # Fasshauer's survey, section 4.3
        ("wu:0,3", 7, [5, 35, 101, 147, 101, 35, 5]),
        ("wu:1,3", 6, [6, 36, 82, 72, 30, 5]),
        ("wu:2,3", 5, [8, 40, 48, 25, 5]),
        ("wu:3,3", 4, [16, 29, 20, 5]),
    ],
)
def test_the_operators_give_the_published_polynomials(name, exponent, coefficients):
    expected = (1 - R) ** exponent * polyval(R, coefficients) / coefficients[0]
    np.testing.assert_allclose(engine.kernel(name)(R), expected, rtol=1e-12)


def by_integral(mu, alpha, r):
    """∫ᵣ¹ t (1 − t)^μ (t² − r²)^(α − 1) dt / (Γ(α) 2^(α − 1)), with t = r + (1 − r) s²."""
    r = mp.mpf(r)

    def integrand(s):
        t = r + (1 - r) * s * s
        return 2 * t * (1 - s * s) ** mu * s ** (2 * alpha - 1) * (t + r) ** (alpha - 1)

    integral = (1 - r) ** (mu + alpha) * mp.quad(integrand, [0, 1e-4, 0.05, 1])
    return integral / (mp.gamma(alpha) * 2 ** mp.mpf(alpha - 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mu", "alpha"),
    [(2, 0.5), (3, 1.5), (4, 2.5), (5, 3.5), (2.5, 1), (4.5, 2.5), (6, 3), (30, 9.5)],
)
def test_generalised_wendland_functions_keep_their_digits_to_the_edge(mu, alpha):
    expected = np.array([float(by_integral(mu, alpha, r)) for r in R])
    found = engine.kernel(f"generalized_wendland:{mu},{alpha}")(R)
    np.testing.assert_allclose(found, expected / expected[0], rtol=1e-11)


def test_the_fourth_missing_wendland_function_has_its_known_values():
    unscaled = wendland_at_zero(5, 3.5) * engine.kernel("generalized_wendland:5,3.5")([0.9, 0.99])
    np.testing.assert_allclose(unscaled, [2.4100873e-12, 9.7932009e-21], rtol=3e-8)


def matern(nu):
    return lambda r: r**nu * mp.besselk(nu, r) / (2 ** (nu - 1) * mp.gamma(nu))


DEFINITIONS = {
    "multiquadric:2.5": lambda r: -((1 + r * r) ** 2.5),
    "inverse_multiquadric:0.7": lambda r: (1 + r * r) ** -0.7,
    "power:4.5": lambda r: -(r**4.5),
    "thin_plate_spline:3": lambda r: r**6 * mp.log(r),
    "shifted_surface_spline:2,3": lambda r: -((1 + r * r) ** 2) * mp.log(1 + r * r) / 2,
    "shifted_surface_spline:1,2": lambda r: (1 + r * r) ** 1.5,
    "matern:0.3": matern(0.3),
    "matern:2.5": lambda r: (1 + r + r * r / 3) * mp.exp(-r),
    "matern:7.3": matern(7.3),
    "truncated_power:2.5": lambda r: (1 - r) ** 2.5,
    "laguerre_gaussian:3,2": lambda r: mp.laguerre(2, 1.5, r * r) * mp.exp(-r * r),
    "tricube": lambda r: (1 - r**3) ** 3,
    "buhmann": lambda r: 12 * r**4 * mp.log(r) - 21 * r**4 + 32 * r**3 - 12 * r**2 + 1,
}


@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_kernel_and_its_derivatives_are_those_of_its_definition(name):
    phi = engine.kernel(name)
    r = R[2:] if phi.compact else np.r_[R[2:], 2.9, 11.0]
    for order in range(int(min(phi.smoothness, 4)) + 1):
        expected = [float(mp.diff(DEFINITIONS[name], mp.mpf(each), order)) for each in r]
        np.testing.assert_allclose(phi.derivative(r[:, None], [order]), expected, rtol=1e-9)
