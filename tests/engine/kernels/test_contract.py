"""What every kernel declares of itself, held against its values."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import special_ortho_group

import engine
from engine.data.polynomials import monomial_powers, monomials
from engine.kernels import MENU
from engine.kernels.catalogue import FAMILIES
from engine.solvers.spectrum import restricted_eigenvalues
from tests.engine.fields import grid, halton, rms, uniform, wave

# Besides the menu, parameters that take other paths through the code.
OTHERS = (
    *("wendland:1,0", "wendland:1,2", "wendland:5,4", "wu:0,1", "wu:3,3", "truncated_power:1.5"),
    *("generalized_wendland:2.6,1.6", "generalized_wendland:3.5,2", "matern:1", "matern:4.2"),
    *("power:0.5", "power:7", "multiquadric:-1.5", "shifted_surface_spline:3,2"),
    *("laguerre_gaussian:2,2", "tensor:gaussian", "tensor:matern:1.5", "tensor:wendland:1,0"),
)

# On the line: β + 1 for a power, 2ν + 1 for Matérn's, 2α + 2 for Wendland's, 2(l − k) + 2 for Wu's.
ORDERS = {
    "linear": 2,
    "power:1.5": 2.5,
    "thin_plate_spline": 3,
    "cubic": 4,
    "quintic": 6,
    "thin_plate_spline:2": 5,
    "matern:0.5": 2,
    "matern:1": 3,
    "matern:1.5": 4,
    "matern:2.5": 6,
    "wendland:3,0": 2,
    "wendland:3,1": 4,
    "wendland:3,2": 6,
    "truncated_power:3": 2,
    "generalized_wendland:3,0.5": 3,
    "generalized_wendland:4,1.5": 5,
    "wu:2,3": 4,
    "buhmann": 4,
}


@pytest.fixture(params=MENU + OTHERS)
def phi(request):
    return engine.kernel(request.param)


def matrix(phi, points, radius=1.0):
    return phi.derivative(points[:, None] - points, [0] * points.shape[1], radius)


def eigenvalues(phi, points, radius, degree):
    padded = np.pad(points - 0.5, ((0, 0), (0, 3 - points.shape[1])))
    polynomials = monomials(padded, monomial_powers(points.shape[1], degree))
    return restricted_eigenvalues(matrix(phi, points, radius), polynomials)


def test_the_menu_shows_every_family():
    assert set(FAMILIES) <= {name.partition(":")[0] for name in MENU}


def test_its_name_gives_it_again(phi):
    assert engine.kernel(phi.name.upper()) == phi
    assert phi(np.ones((2, 3))).shape == (2, 3)
    assert np.isnan(phi(np.nan))


def test_it_has_the_shape_that_it_declares(phi):
    r = np.linspace(0, 3, 601)
    values = phi(r)
    assert phi.is_weight == bool((values >= 0).all() and (np.diff(values) <= 0).all())
    assert phi.compact == (not values[r >= 1].any())
    if phi.compact:
        assert values[0] == pytest.approx(1, rel=1e-13)
    if phi.reach < math.inf:
        assert abs(phi(phi.reach)) < 1e-17 * values[0]
    if phi.scale_free:  # apart from a multiple of the same power, which is then a polynomial
        rest = (
            phi(2 * r[1:]) / (2 * r[1:]) ** phi.homogeneity - values[1:] / r[1:] ** phi.homogeneity
        )
        assert np.ptp(rest) < 1e-12


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_it_is_definite_where_it_says_and_above_its_bound(phi, dimension):
    if dimension > phi.max_dimension:
        pytest.skip(f"{phi.name} claims nothing in {dimension} dimensions")
    for seed, spacings in enumerate((0.5, 1.5, 4)):
        points = (halton(25, dimension) + uniform(1, dimension, seed)) % 1
        radius = spacings * 25 ** (-1 / dimension) / (1 if phi.compact else 4)
        least = eigenvalues(phi, points, radius, phi.min_degree)[0]
        assert least > 0
        bound = phi.eigenvalue_bound(pdist(points).min() / 2, dimension, radius)
        assert bound is None or bound <= least * (1 + 1e-12)


def test_its_order_is_the_least_that_will_do(phi):
    if phi.order:
        assert eigenvalues(phi, halton(25, 2), 0.1, phi.min_degree - 1)[0] < 0


@pytest.mark.parametrize(("name", "dimension"), [("tricube", 1), ("wendland:1,0", 2)])
def test_beyond_its_dimensions_a_kernel_is_indeed_indefinite(name, dimension):
    points = np.array(list(product(range(12), repeat=dimension)), float)
    radii = (2**0.5, 2, 3)
    assert min(eigenvalues(engine.kernel(name), points, radius, -1)[0] for radius in radii) < 0


def test_each_derivative_is_the_slope_of_the_one_before(phi):
    x, radius, step = 0.1 + 0.8 * uniform(12, 3), 1.7, 1e-5
    x *= np.where(uniform(12, 3, 1) < 0.5, -1, 1)
    for orders in monomial_powers(3, int(min(phi.smoothness, 4)))[1:]:
        unit = np.eye(3, dtype=int)[np.argmax(orders)]
        ahead, behind = (phi.derivative(x + h * unit, orders - unit, radius) for h in (step, -step))
        exact = phi.derivative(x, orders, radius)
        slack = 1e-6 * np.abs(exact).max() + 1e-9
        np.testing.assert_allclose(exact, (ahead - behind) / (2 * step), rtol=0, atol=slack)


def test_it_has_as_many_derivatives_as_it_says_and_no_more(phi):
    top = int(min(phi.smoothness, 8))

    def along(x, order):
        return phi.derivative([[x, 0.0]], (order, 0))[0]

    for order in range(top + 1):
        size = max(abs(along(x, order)) for x in (0, 0.1, 0.3, 0.7))
        for place, sign in product((0, 1), (-1, 1)):
            gap = abs(along(place + sign * 1e-14, order) - along(place, order))
            assert gap < 3e-3 * size
    if phi.smoothness == top:
        with pytest.raises(engine.FitError, match="continuous derivative"):
            along(0.5, top + 1)
        # The next derivative jumps at the origin, or grows without bound.
        near, far = ((along(2 * h, top) - along(h, top)) / h for h in (1e-7, 1e-3))
        opposite = (along(-1e-7, top) - along(-2e-7, top)) / 1e-7
        assert abs(near - opposite) > abs(far) or abs(near) > 1.5 * abs(far)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_its_laplacians_are_sums_of_its_derivatives(phi, dimension):
    x, units = np.vstack([np.zeros(dimension), uniform(8, dimension)]), np.eye(dimension, dtype=int)
    r = np.linalg.norm(x, axis=1)
    for times in (1, 2):
        if not phi.is_radial or 2 * times > phi.smoothness:
            with pytest.raises(engine.FitError):
                phi.laplacian(r, dimension, times)
            continue
        orders = (2 * sum(chosen) for chosen in product(units, repeat=times))
        expected = sum(phi.derivative(x, each, 1.3) for each in orders)
        found = phi.laplacian(r, dimension, times, 1.3)
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-10)


def test_it_depends_on_distance_alone_if_it_says_so(phi):
    points = uniform(10, 3) / 2
    turned = matrix(phi, points @ special_ortho_group.rvs(3, random_state=0))
    if phi.is_radial:
        np.testing.assert_allclose(turned, phi(cdist(points, points)), atol=1e-13)
    else:
        expected = phi(np.abs(points[:, None] - points)).prod(axis=-1)
        np.testing.assert_allclose(matrix(phi, points), expected, atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("method", ["rbf", "partition_of_unity", "mls"])
def test_it_fits_or_is_refused_with_a_remedy_that_works(phi, method, dimension):
    count = (16, 50, 90)[dimension - 1]
    points, x = halton(count, dimension), 0.2 + 0.6 * uniform(20, dimension)
    values, spacing = wave(points), count ** (-1 / dimension)
    settings = {"method": method, "kernel": phi.name, "degree": max(phi.min_degree, 1)}
    settings["radius"] = spacing * (5 if phi.compact else 1)
    allowed = phi.is_weight if method == "mls" else dimension <= phi.max_dimension
    if not (allowed and (phi.is_radial or method == "rbf")):
        with pytest.raises(engine.FitError, match=r"weight|definite|radial") as refusal:
            engine.fit(points, values, **settings)
        settings |= refusal.value.remedy.settings
    model = engine.fit(points, values, **settings)
    assert rms(model(x) - wave(x)) < (1.0 if method == "mls" else 0.25) * values.std()
    assert np.isfinite([model.power(x), model.uncertainty(x)]).all()
    if method != "mls":
        np.testing.assert_allclose(model(points), values, atol=1e-7)
        steps = 1e-5 * np.eye(dimension)
        differences = np.column_stack([(model(x + h) - model(x - h)) / 2e-5 for h in steps])
        np.testing.assert_allclose(model.gradient(x), differences, atol=1e-3)
    if settings["method"] == "rbf":
        refit = engine.fit(points[1:], values[1:], **settings)(points[:1])[0]
        assert model.leave_one_out()[0] == pytest.approx(values[0] - refit, abs=1e-7)
        order = np.random.default_rng(0).permutation(count)
        settings["radius"] *= 30
        moved = engine.fit(30 * points[order] + 1e3, values[order], **settings)
        np.testing.assert_allclose(moved(30 * x + 1e3), model(x), atol=1e-7)


@pytest.mark.parametrize(("name", "order"), ORDERS.items())
def test_it_converges_at_the_order_of_its_transform(name, order):
    """Away from the ends of a grid, a transform that decays as |ω|⁻ᵖ gives an error of O(hᵖ)."""
    x, errors = np.linspace(0.4, 0.6, 301)[:, None], []
    for count in (41, 81):
        points = grid(count, 1)
        radius = 1.0 if engine.kernel(name).compact else 0.2
        model = engine.fit(points, wave(3 * points), method="rbf", kernel=name, radius=radius)
        errors.append(rms(model(x) - wave(3 * x)))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


@pytest.mark.slow
def test_a_tensor_product_on_survey_lines_has_diagnostics():
    points = np.array(list(product(np.linspace(0, 1, 80), np.linspace(0, 1, 5))))
    settings = {"kernel": "tensor:wendland:1,1", "radius": 0.8}
    with pytest.raises(engine.FitError, match="not radial") as refusal:
        engine.fit(points, wave(points), **settings)
    model = engine.fit(points, wave(points), **settings | refusal.value.remedy.settings)
    assert model.diagnostics().expected_error < 0.01


@pytest.mark.parametrize(
    "name",
    [
        *("wendland:3", "wendland:2.5,1", "wu:4,3", "power:2", "power:nan", "matern:inf"),
        *("multiquadric:2", "generalized_wendland:2,1.5", "tensor:cubic", "tensor:tricube"),
    ],
)
def test_impossible_parameters_are_explained(name):
    with pytest.raises(engine.FitError, match="must be") as refusal:
        engine.kernel(name)
    assert engine.kernel(refusal.value.remedy.settings["kernel"])(0.5) != 0
