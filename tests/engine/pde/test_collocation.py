import itertools
import warnings
from dataclasses import replace

import mpmath
import numpy as np
import pytest

import engine
from engine import FitError, FitWarning, pde
from engine.solvers.functionals import Basis, Functionals
from tests.engine.pde.problems import (
    DISC,
    ELL,
    SQUARE,
    STAR,
    largest_error,
    poisson,
    probes,
    wave,
    wave_gradient,
    wave_source,
)

pytestmark = pytest.mark.filterwarnings("error")
each_method = pytest.mark.parametrize("method", ["symmetric", "kansa"])


def test_every_pair_of_derivatives_agrees_with_mpmath():
    x, y, radius = np.array([0.3, -0.2]), np.array([-0.1, 0.5]), 0.8
    tests, centres = (Functionals(np.tile(p, (6, 1)), np.eye(6)) for p in (x, y))
    basis = Basis(centres, engine.kernel("multiquadric"), np.full(6, radius))

    def kernel(a, b, c, d):
        return -mpmath.sqrt(1 + ((a - c) ** 2 + (b - d) ** 2) / radius**2)

    pairs = itertools.product([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)], repeat=2)
    expected = [float(mpmath.diff(kernel, (*x, *y), (*i, *j))) for i, j in pairs]
    np.testing.assert_allclose(basis.table(tests).ravel(), expected, rtol=1e-11)


def peak(p):
    return 1 / (1 + (p[:, 0] - 0.2) ** 2 + 2 * p[:, 1] ** 2)


def peak_source(p):
    return 6 * peak(p) ** 2 - 8 * peak(p) ** 3 * ((p[:, 0] - 0.2) ** 2 + 4 * p[:, 1] ** 2)


@pytest.mark.slow
@each_method
@pytest.mark.parametrize(("truth", "source"), [(wave, wave_source), (peak, peak_source)])
def test_400_points_on_a_disc_reach_a_millionth(method, truth, source):
    solution = pde.solve(pde.Problem(DISC, source, dirichlet=truth), method=method)
    assert solution.points.shape == (400, 2)
    assert largest_error(solution, truth) < 1e-6
    assert largest_error(solution, truth) / 2 < solution.expected_error() < 1e-5
    assert solution.diagnostics().trust == "good"


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("domain", [DISC, ELL, STAR], ids=["disc", "ell", "star"])
def test_variable_coefficients_with_mixed_conditions(method, domain):
    def diffusion(p):
        x, y = p.T
        return np.array([[2 + x, x * y / 2], [x * y / 2, 1 + y**2]]).transpose(2, 0, 1)

    def source(p):
        x, y = p.T
        second = (2 + x) * wave(p, 2, 0) + x * y * wave(p, 1, 1) + (1 + y**2) * wave(p, 0, 2)
        return -second + y * wave(p, 1, 0) + x * wave(p, 0, 1) + x**2 * wave(p)

    problem = pde.Problem(
        domain,
        source,
        dirichlet=wave,
        neumann=wave_gradient,
        neumann_on=lambda p: p[:, 1] > 0.2,
        diffusion=diffusion,
        advection=lambda p: p[:, ::-1],
        reaction=lambda p: p[:, 0] ** 2,
    )
    solution, x = pde.solve(problem, method=method), probes(domain)
    assert largest_error(solution, wave) < 1e-4
    assert np.abs(solution.gradient(x) - wave_gradient(x)).max() < 1e-3
    assert np.abs(solution.residual(x)).max() < 0.05


def test_neumann_data_is_the_outward_derivative():
    problem = pde.Problem(DISC, lambda p: (p**2).sum(axis=1) - 4, neumann=2, reaction=1)
    assert largest_error(pde.solve(problem, points=100), lambda p: (p**2).sum(axis=1)) < 1e-8


@pytest.mark.slow
def test_the_torsion_of_a_square_bar():
    solution = pde.solve(pde.Problem(SQUARE, 1, dirichlet=0))
    assert solution([0.5, 0.5])[0] == pytest.approx(0.0736713533, abs=1e-5)  # by Fourier series


@pytest.mark.slow
def test_units_and_origin_do_not_matter():
    centre, size = np.array([5e5, 4e6]), 300.0

    def truth(p):
        return wave((p - centre) / size)

    def source(p):
        return -1e-9 * wave_source((p - centre) / size) / size**2

    problem = pde.Problem(pde.Disc(centre, size), source, dirichlet=truth, diffusion=-1e-9)
    assert largest_error(pde.solve(problem), truth) < 1e-6


@pytest.mark.slow
@each_method
def test_the_equation_on_the_boundary_holds_there_and_helps(method):
    settings = {"method": method, "points": 200, "kernel": "multiquadric", "radius": 0.6}
    plain = pde.solve(poisson(), **settings)
    more = pde.solve(poisson(), **settings, equation_on_boundary=True)
    assert np.abs(more.residual(more.points)).max() < 1e-5
    assert largest_error(more, wave) < largest_error(plain, wave) / 2


def test_each_centre_has_its_own_radius():
    factors = np.linspace(0.8, 1.3, 150)
    solution = pde.solve(poisson(), method="kansa", points=150, radius=0.9, radius_factors=factors)
    x = probes(DISC)[:5]
    distances = np.linalg.norm(x[:, None] - solution.points, axis=2)
    expected = -np.hypot(1, distances / (0.9 * factors))
    np.testing.assert_allclose(solution.basis(x)[:, :150], expected)
    assert largest_error(solution, wave) < 1e-3
    with pytest.raises(FitError, match="one radius"):
        solution.power(x)


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("kernel", ["gaussian", "power:7", "wendland:3,3", "matern:4.5"])
def test_other_kernels_converge(method, kernel):
    radius = {"gaussian": 0.6, "matern:4.5": 0.4}.get(kernel, 4)
    settings = {"method": method, "kernel": kernel, "radius": radius}
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # 60 are too few
        few, many = (pde.solve(poisson(), points=n, **settings) for n in (60, 240))
    assert largest_error(many, wave) < largest_error(few, wave) / 8


def test_given_points_are_sorted_into_inner_and_boundary():
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 11)] * 2), axis=-1).reshape(-1, 2)
    solution = pde.solve(poisson(SQUARE), points=grid)
    assert solution.on_boundary.sum() == 40
    assert largest_error(solution, wave) < 1e-4


@pytest.mark.slow
@each_method
def test_a_singular_corner_gives_a_warning_of_the_right_size(method):
    def truth(p):
        angle = (np.arctan2(p[:, 1], p[:, 0]) + 0.5) % (2 * np.pi) - 0.5
        return np.hypot(*p.T) ** (2 / 3) * np.sin(2 * angle / 3)

    with pytest.warns(FitWarning, match="may be wrong"):
        solution = pde.solve(pde.Problem(ELL, dirichlet=truth), method=method, points=200)
    assert 0.3 < solution.expected_error() / largest_error(solution, truth) < 10
    assert solution.diagnostics().trust != "good"


@pytest.mark.slow
def test_resonance_gives_a_warning_and_a_frequency_beside_it_does_not():
    def helmholtz(squared):
        def source(p):
            return wave_source(p) - squared * wave(p)

        return pde.solve(pde.Problem(SQUARE, source, dirichlet=wave, reaction=-squared), points=200)

    assert largest_error(helmholtz(4.5 * np.pi**2), wave) < 1e-5
    with pytest.warns(FitWarning) as caught:
        helmholtz(5 * np.pi**2)
    assert "eigenvalue" in str(caught[0].message)


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        ({"dirichlet": None, "neumann": 0}, {}, "any constant"),
        ({"neumann": 0, "neumann_on": lambda p: True}, {}, "any constant"),
        ({"dirichlet": None}, {}, "no boundary condition"),
        ({"neumann": 0}, {}, "neumann_on"),
        ({"diffusion": [[1, 0], [0, -1]]}, {}, "not elliptic"),
        ({"diffusion": [[1, 1], [1, 1]]}, {}, "not elliptic"),
        ({"diffusion": lambda p: p[:, 0]}, {}, "not elliptic"),
        ({"source": lambda p: p}, {}, "shape"),
        ({"source": lambda x, y: x}, {}, "single array"),
        ({"source": np.nan}, {}, "not finite"),
        ({"domain": [0, 1]}, {}, "Disc"),
        ({}, {"kernel": "wendland:3,1"}, "needs 4"),
        ({}, {"kernel": "thin_plate_spline", "method": "kansa"}, "needs 2"),
        ({}, {"kernel": "wendland:1,3"}, "definite"),
        ({}, {"method": "rbf"}, "no method"),
        ({}, {"radius_factors": np.ones(400)}, "use kansa"),
        ({}, {"radius_factors": [1, 2], "method": "kansa"}, "one for each"),
        ({}, {"points": 3}, "3 points"),
        ({}, {"points": 10, "degree": 6}, "degree 6"),
        ({}, {"points": np.full((5, 2), 2.0)}, "does not hold"),
        ({}, {"points": np.zeros((5, 2))}, "repeated"),
        ({}, {"points": DISC.boundary(9) / 2}, "on its boundary"),
    ],
)
def test_what_cannot_be_solved_is_refused(changes, settings, words):
    with pytest.raises(FitError, match=words):
        pde.solve(replace(poisson(), **changes), **settings)
