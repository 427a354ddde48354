"""What theory promises of every method. A method in the registry must declare itself here."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.stats import special_ortho_group

import engine
from engine.data.polynomials import monomial_powers, monomials
from engine.data.samples import prepare
from engine.methods import METHODS
from engine.model import approximant_of
from tests.engine.fields import grid, halton, rms, uniform, wave


@dataclass
class Promise:
    settings: dict = field(default_factory=dict)
    spacings: float | None = None  # the radius, in spacings of the sites
    interpolates: bool = False
    reproduces: int = -1  # the degree
    order: float | None = None  # of convergence, away from the boundary
    refit_error: float = 0.0  # of leave-one-out from fitting again, as a share of its size
    isotropic: bool = True
    sides: tuple = (13, 25, 49)  # of the grids on which it converges
    adapts: bool = False  # its centres depend on the values
    extrapolates: bool = True  # its polynomials go on beyond the hull

    def fit(self, points, values, scale=1.0, **changes):
        settings = dict(self.settings)
        if self.spacings:
            settings["radius"] = scale * self.spacings / len(points) ** (1 / points.shape[1])
        return engine.fit(points, values, **settings | changes)


PROMISES = {
    "rbf": Promise({"method": "rbf", "kernel": "cubic"}, None, True, 1, 4),
    "rbf, smoothed": Promise(
        {"method": "rbf", "kernel": "thin_plate_spline", "smoothing": 0.01}, 2, False, 1
    ),
    "rbf, compact": Promise({"method": "rbf", "kernel": "wendland:3,1", "degree": 1}, 1.3, True, 1),
    "partition_of_unity": Promise(
        {"method": "partition_of_unity", "kernel": "quintic"}, None, True, 2, 3, 0.1, False
    ),
    "mls": Promise({"method": "mls", "degree": 2}, 6, False, 2, 3),
    "mls, nearest": Promise({"method": "mls", "degree": 1, "neighbours": 20}, None, False, 1, 2),
    "shepard": Promise({"method": "shepard"}, 3, False, 0, 1),
    "approximate_mls": Promise(
        {"method": "approximate_mls", "degree": 1},
        1.5,
        False,
        0,
        2,
        sides=(25, 49, 97),
        refit_error=0.011,
    ),
    "least_squares": Promise(
        {"method": "least_squares", "kernel": "cubic"}, None, False, 1, 4, sides=(9, 17, 33)
    ),
    "greedy": Promise(
        {"method": "greedy", "kernel": "cubic", "tolerance": 0.01}, None, False, 1, adapts=True
    ),
    "multilevel": Promise({"method": "multilevel", "degree": 1}, 3, True, 1, 2, refit_error=0.18),
    "multilevel, mls": Promise(
        {"method": "multilevel", "base": "mls", "degree": 1}, 3, False, 1, 2, refit_error=0.35
    ),
    "triangles": Promise({"method": "triangles"}, None, True, 1, 2, extrapolates=False),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*not on a grid")


@pytest.fixture(params=PROMISES)
def promise(request):
    return PROMISES[request.param]


@pytest.fixture(params=[1, 2, 3])
def points(request):
    return halton((70, 150, 250)[request.param - 1], request.param)


@pytest.fixture
def x(points):
    return 0.1 + 0.8 * uniform(40, points.shape[1])


def test_every_method_is_declared():
    assert {promise.settings["method"] for promise in PROMISES.values()} == set(METHODS)


def test_it_interpolates_if_it_should(promise, points):
    miss = np.abs(promise.fit(points, wave(points))(points) - wave(points)).max()
    assert (miss < 1e-9) == promise.interpolates


def test_it_reproduces_polynomials_and_their_gradients(promise, points, x):
    direction, degree = np.array([1.0, -2.0, 0.5])[: points.shape[1]], promise.reproduces
    if degree < 0:
        pytest.skip("it promises none")
    model = promise.fit(points, (3 + points @ direction) ** degree)
    x = np.vstack([x, 3 * x - 1]) if promise.extrapolates else 0.25 + x / 2
    np.testing.assert_allclose(model(x), (3 + x @ direction) ** degree, atol=1e-7)
    slopes = degree * (3 + x @ direction)[:, None] ** max(degree - 1, 0) * direction
    np.testing.assert_allclose(model.gradient(x), slopes, atol=1e-4)


def test_it_converges_at_its_order(promise):
    if promise.order is None:
        pytest.skip("it promises none")
    x, sides = 0.3 + 0.4 * uniform(500, 2), np.array(promise.sides)
    errors = [rms(promise.fit(grid(n), wave(grid(n)))(x) - wave(x)) for n in sides]
    assert -np.polyfit(np.log(sides - 1), np.log(errors), 1)[0] > promise.order - 0.3


def test_the_gradient_matches_differences(promise, points, x):
    model = promise.fit(points, wave(points))
    steps = 1e-6 * np.eye(points.shape[1])
    differences = np.column_stack([(model(x + h) - model(x - h)) / 2e-6 for h in steps])
    np.testing.assert_allclose(model.gradient(x), differences, atol=1e-4)


def test_the_cardinal_functions_give_the_fit_with_repeated_sites_too(promise, points, x):
    points = np.vstack([points, points[:5]])
    values = uniform(len(points), 1)[:, 0]
    model = promise.fit(points, values)
    cardinal = model.cardinal(x)
    np.testing.assert_allclose(cardinal @ values, model(x), atol=1e-8)
    np.testing.assert_array_equal(cardinal[:, :5], cardinal[:, -5:])
    for row in (2, 20):
        np.testing.assert_allclose(model.about(row).cardinal(x), cardinal[:, row], atol=1e-8)


def test_the_power_function_is_the_norm_of_the_error_functional(promise, points, x):
    model = promise.fit(points, wave(points))
    phi, radius = (
        engine.kernel(model.settings.get("kernel", "linear")),
        approximant_of(model).settings.radius,
    )
    u = model.cardinal(x)
    between, to_x = phi(cdist(points, points) / radius), phi(cdist(x, points) / radius)
    squared = phi(0.0) - 2 * (u * to_x).sum(axis=1) + ((u @ between) * u).sum(axis=1)
    np.testing.assert_allclose(model.power(x) ** 2, squared, rtol=1e-5, atol=1e-11)


def test_the_lebesgue_function_is_the_most_that_unit_values_can_give(promise, points, x):
    model = promise.fit(points, wave(points))
    np.testing.assert_allclose(model.lebesgue(x), np.abs(model.cardinal(x)).sum(axis=1))


def test_no_function_of_the_native_space_errs_beyond_the_bound(promise, points, x):
    first = promise.fit(points, wave(points))
    phi, radius = (
        engine.kernel(first.settings.get("kernel", "linear")),
        approximant_of(first).settings.radius,
    )
    centres = uniform(12, points.shape[1], seed=5)
    powers = monomial_powers(points.shape[1], max(phi.min_degree, 0))
    c = null_space(monomials(centres, powers).T)[:, 0]
    norm = np.sqrt(c @ phi(cdist(centres, centres) / radius) @ c)

    def f(at):
        return phi(cdist(at, centres) / radius) @ c

    model = engine.fit(points, f(points), **first.settings)
    assert (np.abs(model(x) - f(x)) <= model.error_bound(x, norm) + 1e-7).all()
    if promise.interpolates:
        assert model.native_norm() <= norm * (1 + 1e-6)


@pytest.mark.slow
def test_leave_one_out_is_what_refitting_gives(promise, points):
    points = np.vstack([points, points[:2]])
    values = wave(points) + 0.1 * uniform(len(points), 1)[:, 0]
    model = promise.fit(points, values)
    rows = [0, 1, 7, 11, 23, 36, 48, len(points) - 1]
    if promise.adapts:  # only a point that is no centre can go without changing the choice
        rows = np.flatnonzero(cdist(points, model.centres).min(axis=1) > 1e-9)[:8]

    def refit(row):
        others, settings = np.delete(points, row, 0), dict(model.settings)
        if "centres" in settings:  # those at the other points stay where they are
            settings["centres"] = model.centres[cdist(model.centres, others).min(axis=1) < 1e-9]
        return engine.fit(others, np.delete(values, row), **settings)(points[[row]])[0]

    refitted = values[rows] - [refit(row) for row in rows]
    # Fitting again lays out patches and levels anew, so there the two can only be close.
    assert rms(model.leave_one_out()[rows] - refitted) < 1e-8 + promise.refit_error * rms(refitted)
    if promise.adapts:
        return
    values[11] += 5
    changed = engine.fit(points, values, **model.settings)
    assert changed.leave_one_out()[11] - 5 == pytest.approx(model.leave_one_out()[11], abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["multilevel", "multilevel, mls"])
def test_multilevel_leaves_out_exactly_a_twelfth_at_a_time(name, points):
    values = wave(points) + 0.1 * uniform(len(points), 1)[:, 0]
    model, hidden = PROMISES[name].fit(points, values), prepare(points, values).index.order[5::12]
    rest = np.delete(points, hidden, 0), np.delete(values, hidden)
    radius = model.settings["radius"] * prepare(*rest).radius_holding(1) / model.spacing
    refitted = engine.fit(*rest, **model.settings | {"radius": radius})(points[hidden])
    np.testing.assert_allclose(model.leave_one_out()[hidden], values[hidden] - refitted, atol=1e-10)


@pytest.mark.parametrize("seed", range(2))
def test_it_ignores_shift_rotation_scale_and_order(promise, points, x, seed):
    random, dimension = np.random.default_rng(seed), points.shape[1]
    points = points + random.normal(0, 1e-3, points.shape)  # no ties between distances
    rotation = np.eye(dimension)
    if promise.isotropic and dimension > 1:
        rotation = special_ortho_group.rvs(dimension, random_state=seed)
    scale, shift = 10 ** random.uniform(0, 3), random.uniform(-1e5, 1e5, dimension)
    order = random.permutation(len(points))
    moved = promise.fit((scale * points @ rotation + shift)[order], wave(points)[order], scale)
    expected = promise.fit(points, wave(points))(x)
    np.testing.assert_allclose(moved(scale * x @ rotation + shift), expected, atol=1e-7)


def test_its_settings_give_the_same_fit(promise, points, x):
    model = engine.fit(points, wave(points), method=promise.settings["method"])
    np.testing.assert_array_equal(engine.fit(points, wave(points), **model.settings)(x), model(x))


def test_it_is_finite_everywhere_and_takes_any_number_of_points(promise, points, x):
    model = promise.fit(points, wave(points))
    far = np.vstack([x * 10.0**power * sign for power in (1, 3, 7) for sign in (1, -1)])
    for quantity in (model, model.gradient, model.power, model.uncertainty, model.cardinal):
        assert np.isfinite(quantity(far)).all()
        assert len(quantity(x[:0])) == 0
        assert np.isnan(quantity(np.full_like(x[:1], np.nan))).all()


@pytest.mark.slow
def test_the_uncertainty_is_honest_and_grows_in_a_gap(promise):
    random = np.random.default_rng(0)
    points = uniform(900, 2)
    points = points[np.linalg.norm(points - 0.5, axis=1) > 0.15]
    values = wave(points) + random.normal(0, 0.05, len(points))
    model = promise.fit(points[200:], values[200:])
    covered = np.abs(model(points[:200]) - values[:200]) < 1.96 * model.uncertainty(points[:200])
    assert 0.88 < covered.mean() < 0.995
    assert model.uncertainty([[0.5, 0.5]])[0] > np.median(model.uncertainty(points[:200]))


def test_it_can_be_cancelled(promise):
    points, stages = halton(600, 2), []

    def watcher(stage, fraction):
        assert 0 <= fraction <= 1
        stages.append(stage)
        if len(stages) == 2:
            raise engine.Cancelled

    model = promise.fit(points, wave(points))
    with pytest.raises(engine.Cancelled), engine.watch(watcher):
        model(grid(400))
    assert stages == ["Evaluating"] * 2
