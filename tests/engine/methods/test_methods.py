"""What is particular to each method, against its definition."""

import json

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline, RBFInterpolator
from scipy.spatial.distance import cdist
from scipy.special import eval_genlaguerre

import engine
from engine.data.geometry import enclosing_diameter
from engine.data.samples import prepare
from engine.methods import METHODS
from engine.model import approximant_of
from tests.engine.fields import franke, grid, halton, rms, tracks, uniform, wave

pytestmark = pytest.mark.filterwarnings("error::engine.FitWarning")
GAUSSIAN = {"kernel": "gaussian", "radius": 0.2, "degree": -1}


def gaussians(x, y):
    return np.exp(-((cdist(x, y) / 0.2) ** 2))


def slopes_of(field, points):
    steps = 1e-6 * np.eye(points.shape[1])
    return np.column_stack([(field(points + h) - field(points - h)) / 2e-6 for h in steps])


@pytest.mark.parametrize("method", METHODS)
def test_settings_are_plain_and_the_registry_lists_them(method):
    settings = engine.fit(grid(8), wave(grid(8)), method=method).settings
    assert json.loads(json.dumps(settings)) == settings
    given = {name for name, value in settings.items() if value}
    assert given <= METHODS[method].takes | {"method"}


@pytest.mark.parametrize("smoothing", [0, 0.05])
def test_least_squares_solves_the_weighted_ridge_equations(smoothing):
    points, centres, x = np.vstack([halton(80, 2), halton(3, 2)]), grid(5), uniform(20, 2)
    values, weights = wave(points) + uniform(83, 1)[:, 0], 3 * uniform(83, 1, seed=1)[:, 0]
    weights[5] = 0
    settings = GAUSSIAN | {"method": "least_squares", "centres": centres, "smoothing": smoothing}
    model, a = engine.fit(points, values, weights=weights, **settings), gaussians(points, centres)
    gram = a.T * weights @ a + smoothing * gaussians(centres, centres)
    cardinal = gaussians(x, centres) @ np.linalg.solve(gram, a.T * weights)
    np.testing.assert_allclose(model(x), cardinal @ values, atol=1e-10)
    np.testing.assert_allclose(model.cardinal(x), cardinal, atol=1e-10)
    for row in (1, 9):
        rest = engine.fit(points, values, weights=weights * (np.arange(83) != row), **settings)
        assert model.leave_one_out()[row] == pytest.approx(values[row] - rest(points[row])[0])


def test_least_squares_on_the_sites_is_scipys_smoothing_spline():
    points, x = halton(70, 2), uniform(20, 2)
    settings = {"kernel": "thin_plate_spline", "smoothing": 0.02}
    model = engine.fit(points, franke(points), method="least_squares", centres=points, **settings)
    np.testing.assert_allclose(model(x), RBFInterpolator(points, franke(points), **settings)(x))


def test_with_more_centres_than_points_it_is_the_interpolant_of_least_norm():
    points, centres, x = halton(15, 2), grid(6), uniform(20, 2)
    values, settings = wave(points), GAUSSIAN | {"method": "least_squares", "centres": centres}
    model, a = engine.fit(points, values, **settings), gaussians(points, centres)
    spread = np.linalg.solve(gaussians(centres, centres), a.T)
    c = spread @ np.linalg.solve(a @ spread, values)
    np.testing.assert_allclose(model(x), gaussians(x, centres) @ c, atol=1e-9)
    rest = engine.fit(points[1:], values[1:], **settings)
    assert model.leave_one_out()[0] == pytest.approx(values[0] - rest(points[0])[0])
    with pytest.raises(engine.FitError, match="no dual basis"):
        model.dual(x)
    counted = engine.fit(points, values, method="least_squares", kernel="cubic", centres=40)
    assert len(counted.centres) == 40
    np.testing.assert_allclose(counted(points), values, atol=1e-9)


@pytest.mark.parametrize("criterion", ["residual", "power"])
@pytest.mark.parametrize("settings", [GAUSSIAN, {"kernel": "thin_plate_spline"}], ids=str)
def test_each_greedy_centre_is_where_the_fit_before_it_was_worst(criterion, settings):
    points = uniform(300, 2)
    values = franke(points)
    model = engine.fit(points, values, method="greedy", criterion=criterion, **settings)
    tolerance, count = 1e-3 * np.ptp(values), len(model.centres)
    assert np.abs(model(points) - values).max() <= tolerance
    assert np.abs(model.up_to(count - 1)(points) - values).max() > tolerance
    for k in (4, 11, 30):
        centres = model.centres[:k]
        before = engine.fit(centres, franke(centres), method="rbf", **settings)
        badness = before.power(points) if criterion == "power" else abs(before(points) - values)
        np.testing.assert_allclose(model.centres[k], points[badness.argmax()])
        again = engine.fit(points, values, **model.up_to(k).settings)
        np.testing.assert_allclose(again(points), before(points), atol=1e-9)


@pytest.mark.parametrize("criterion", ["residual", "power"])
def test_greedy_meets_its_tolerance_at_every_one_of_many_points(criterion):
    points = uniform(8000, 2)
    values = franke(points)
    model = engine.fit(points, values, method="greedy", kernel="quintic", criterion=criterion)
    assert np.abs(model(points) - values).max() <= 1e-3 * np.ptp(values)
    assert len(model.centres) < 500


def test_greedy_warns_when_it_cannot_meet_its_tolerance():
    points = uniform(200, 2)
    with pytest.warns(engine.FitWarning) as said:
        model = engine.fit(points, franke(points), method="greedy", **GAUSSIAN | {"radius": 1.0})
    assert "short of the tolerance" in " ".join(str(warning.message) for warning in said)
    assert model.diagnostics().trust != "good"


def test_thinning_takes_the_farthest_site_each_time():
    points = uniform(200, 3)
    order, gaps = prepare(points, wave(points)).index.farthest_first(200)
    for k in range(1, 200):
        distances = cdist(points, points[order[:k]]).min(axis=1)
        assert (order[k], gaps[k]) == (distances.argmax(), pytest.approx(distances.max()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "errors"),
    [
        (
            {"degree": -1},
            [1.7687e-1, 2.6828e-2, 4.9418e-3, 3.9885e-4, 8.2627e-5, 1.8602e-5, 4.0563e-6],
        ),
        (
            {"base": "shepard"},
            [2.3475e-1, 1.1368e-1, 4.6118e-2, 9.3407e-3, 1.0328e-3, 1.3474e-4, 3.4827e-5],
        ),
    ],
    ids=["interpolation", "shepard"],
)
def test_multilevel_fits_on_nested_grids_have_the_known_errors(settings, errors):
    points, x, rows = grid(129), grid(257), np.arange(129**2).reshape(129, 129)
    levels = [rows[::stride, ::stride].ravel() for stride in (64, 32, 16, 8, 4, 2, 1)]
    model = engine.fit(
        points, franke(points), method="multilevel", levels=levels, radius=3 / 128, **settings
    )
    fit = approximant_of(model)
    sums = np.cumsum([stage.values(fit.samples.frame.to_local(x)) for stage in fit._stages], axis=0)
    np.testing.assert_allclose(model.up_to(3)(x[::50]), sums[2, ::50], atol=1e-12)
    found = [rms(fitted - franke(x)) for fitted in sums]
    assert found == pytest.approx(errors, rel=1e-4)


@pytest.mark.slow
def test_multilevel_finds_good_levels_of_its_own():
    points, x = grid(129), grid(257)
    model = engine.fit(points, franke(points), method="multilevel")
    assert rms(model(x) - franke(x)) < 1.1e-5
    assert [len(level.rows) for level in model.levels] == [(2**k + 1) ** 2 for k in range(1, 8)]


@pytest.mark.slow
def test_multilevel_stays_well_conditioned_on_clusters_and_stops_where_it_is_told():
    points = np.vstack([uniform(500, 2), 0.5 + 1e-3 * uniform(500, 2, seed=1)])
    model = engine.fit(points, franke(points), method="multilevel")
    np.testing.assert_allclose(model(points), franke(points), atol=1e-9)
    assert approximant_of(model).conditioning().condition < 1e4
    early = model.up_to(3)
    again = engine.fit(points, franke(points), **early.settings)
    np.testing.assert_array_equal(again(points), early(points))
    rows = early.levels[-1].rows
    np.testing.assert_allclose(early(points[rows]), franke(points[rows]), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dimension", "side", "order"), [(1, 81, 6), (2, 41, 2), (2, 41, 4), (2, 41, 6), (3, 19, 4)]
)
def test_approximate_mls_is_the_laguerre_gaussian_sum_inside_a_grid(order, dimension, side):
    points, x, h = grid(side, dimension), 0.49 + 0.02 * uniform(10, dimension), 1 / (side - 1)
    settings = {"method": "approximate_mls", "degree": order - 1, "radius": 1.7 * h}
    t = (cdist(x, points) / (1.7 * h)) ** 2
    terms = eval_genlaguerre(order // 2 - 1, dimension / 2, t) * np.exp(-t)
    expected = terms @ wave(points) / (np.pi * 1.7**2) ** (dimension / 2)
    np.testing.assert_allclose(engine.fit(points, wave(points), **settings)(x), expected, atol=2e-6)


@pytest.mark.parametrize("order", [2, 4, 6])
def test_approximate_mls_converges_at_its_order(order):
    x, errors = 0.4 + 0.2 * uniform(50, 2), []
    for points in (grid(41), grid(81)):
        model = engine.fit(points, wave(2 * points), method="approximate_mls", degree=order - 1)
        errors.append(rms(model(x) - wave(2 * x)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("points", [halton(300, 2), tracks(3, 60)], ids=["scattered", "tracks"])
def test_approximate_mls_warns_off_a_grid(points):
    with pytest.warns(engine.FitWarning, match="too irregular"):
        model = engine.fit(points, wave(points), method="approximate_mls")
    assert "too irregular" in model.diagnostics().verdict
    assert "conditioned" not in model.diagnostics().verdict


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(
    "settings",
    [
        {"kernel": "cubic"},
        {"kernel": "wendland:3,2", "radius": 0.8},
        {"kernel": "matern:2.5", "radius": 0.1},
    ],
    ids=str,
)
def test_a_hermite_fit_meets_whichever_values_and_slopes_it_is_given(dimension, settings):
    points, x = halton(25, dimension), uniform(10, dimension)
    values, slopes = wave(points), slopes_of(wave, points)
    values[::3], slopes[1::3], slopes[2::6, 0] = np.nan, np.nan, np.nan
    stretch = np.eye(dimension) + np.triu(np.full((dimension, dimension), 0.4))
    model = engine.fit(points, values, slopes=slopes, method="rbf", anisotropy=stretch, **settings)
    assert np.nanmax(np.abs(model(points) - values)) < 1e-8
    assert np.nanmax(np.abs(model.gradient(points) - slopes)) < 1e-6
    np.testing.assert_allclose(model.gradient(x), slopes_of(model, x), atol=1e-4)
    np.testing.assert_array_equal(engine.fit(points, values, **model.settings)(x), model(x))
    rest = engine.fit(points[:-2], values[:-2], **model.settings | {"slopes": slopes[:-2]})
    whole = engine.fit(points[:-1], values[:-1], **model.settings | {"slopes": slopes[:-1]})
    assert whole.leave_one_out()[-1] == pytest.approx(values[-2] - rest(points[[-2]])[0], abs=1e-7)
    assert np.isnan(model.leave_one_out()[::3]).all()


def test_on_the_line_the_cubic_gives_the_cubic_hermite_spline():
    t, x = np.sort(uniform(8, 1)[:, 0]), np.linspace(0.1, 0.9, 30)
    model = engine.fit(t, np.sin(5 * t), slopes=5 * np.cos(5 * t), method="rbf", kernel="cubic")
    np.testing.assert_allclose(model(x), CubicHermiteSpline(t, np.sin(5 * t), 5 * np.cos(5 * t))(x))
    # Between two knots it is the bridge of integrated Brownian motion.
    after = np.searchsorted(t, x)
    bridge = ((x - t[after - 1]) * (t[after] - x) / np.diff(t)[after - 1]) ** 3
    np.testing.assert_allclose(model.power(x) ** 2, 4 * bridge, atol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 10])
def test_slopes_determine_a_plane_from_points_in_a_line(count):
    points, slopes = np.outer(np.arange(count), [1.0, 0.0]), np.tile([2.0, -3.0], (count, 1))
    model = engine.fit(points, 1 + 2 * points[:, 0], slopes=slopes)
    np.testing.assert_allclose(model(grid(3)), 1 + grid(3) @ [2, -3], atol=1e-9)


def test_slopes_alone_give_the_surface_up_to_its_height():
    points, x = halton(80, 2), 0.1 + 0.8 * uniform(50, 2)
    model = engine.fit(points, None, slopes=slopes_of(wave, points))
    assert rms(model(x) - wave(x) + wave(points[:1])) < 1e-3
    assert "0 at the first point" in model.notes[-1].text
    assert np.isfinite(model.uncertainty(x)).all()
    assert model.diagnostics().expected_error < 0.01


@pytest.mark.slow
def test_noisy_values_and_slopes_are_smoothed_unasked():
    random, points, x = np.random.default_rng(0), uniform(150, 2), uniform(200, 2, seed=1)
    values = wave(points) + random.normal(0, 0.05, 150)
    slopes = slopes_of(wave, points) + random.normal(0, 1, (150, 2))
    assert rms(engine.fit(points, values, slopes=slopes)(x) - wave(x)) < 0.035


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not on a grid")
@pytest.mark.parametrize("method", ["multilevel", "shepard", "approximate_mls", "least_squares"])
def test_the_expected_error_on_contours_is_that_between_them(method):
    radii, angles = np.meshgrid(np.linspace(0.2, 1, 9), np.linspace(0, 2 * np.pi, 200, False))
    rings = np.column_stack([(radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel()])
    model = engine.fit(rings, np.cos(5 * radii.ravel()), method=method)
    between = 0.95 * rings[radii.ravel() > 0.25]
    error = rms(model(between) - np.cos(5 * np.linalg.norm(between, axis=1)))
    assert model.expected_error() > 0.7 * error


def test_the_shape_rules_are_as_published():
    points = np.vstack([0.5 * (grid(6) - 0.5), [[0, 1], [-(0.75**0.5), -0.5], [0.75**0.5, -0.5]]])
    nearest = np.sort(cdist(points, points))[:, 1]
    for rule, radius in (("hardy", 0.815 * nearest.mean()), ("franke", 1.25 * 2 / np.sqrt(39))):
        settings = engine.fit(points, wave(points), method="rbf", radius=rule).settings
        assert (settings["kernel"], settings["radius"]) == ("multiquadric", pytest.approx(radius))


def test_the_enclosing_ball_of_points_on_a_sphere_is_the_sphere():
    points = uniform(300, 3) - 0.5
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    assert enclosing_diameter(np.vstack([0.5 * points + 0.1, points])) == pytest.approx(2)


def test_rippas_rule_finds_the_least_leave_one_out_error():
    points, settings = halton(60, 2), {"method": "rbf", "kernel": "inverse_multiquadric"}

    def error(radius):
        return rms(engine.fit(points, franke(points), radius=radius, **settings).leave_one_out())

    assert error("rippa") < 1.005 * min(map(error, np.geomspace(0.05, 0.8, 40)))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"centres": 10}, "is for least_squares and greedy"),
        ({"method": "mls", "slopes": np.zeros((36, 2))}, "is for rbf"),
        ({"method": "rbf", "kernel": "linear", "slopes": np.zeros((36, 2))}, "two derivatives"),
        ({"slopes": np.zeros((36, 3))}, "2 numbers in each row"),
        ({"method": "least_squares", "centres": 2, "degree": 1}, "needs 3 centres"),
        ({"method": "least_squares", "centres": grid(4)[:4], "degree": 1}, "do not determine"),
        ({"method": "least_squares", "weights": -np.ones(36)}, "zero or more"),
        ({"method": "least_squares", "kernel": "cubic", "degree": 0}, "below 1"),
        ({"method": "greedy", "centres": grid(3)}, "only their number"),
        ({"method": "greedy", "criterion": "worst"}, "one of residual, power"),
        ({"method": "multilevel", "levels": [[0, 99]]}, "outside the data"),
        ({"method": "multilevel", "levels": [[0, 1, 2]], "degree": 1}, "level 1"),
        ({"method": "multilevel", "base": "shepard", "kernel": "cubic"}, "weight must be"),
        ({"method": "mls", "neighbours": 12, "radius": 0.5}, "cannot be given together"),
        ({"method": "mls", "basis": "waves"}, "a function"),
        ({"method": "approximate_mls", "kernel": "inverse_quadratic"}, "too slowly"),
        ({"radius": "duchon"}, "hardy, franke, rippa"),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_an_impossible_setting_is_refused_and_its_remedy_works(settings, cause):
    points = grid(6)
    with pytest.raises(engine.FitError, match=cause) as refusal:
        engine.fit(points, wave(points), **settings)
    model = engine.fit(points, wave(points), **settings | refusal.value.remedy.settings)
    assert np.isfinite(model(points)).all()
