"""Finding the gaps among the sites, filling them calmly, and owning up to them."""

import pickle

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator
from scipy.spatial import KDTree

import engine
from engine.methods import METHODS, filled
from tests.engine.fields import franke, grid, rms, uniform, wave
from tests.engine.selection.test_choice import noise, random_field

FILLING = ["auto", *(name for name, method in METHODS.items() if method.fills_gaps)]
pytestmark = pytest.mark.filterwarnings("ignore:.*not on a grid")


def holed(count, dimension=2, radius=0.25, middle=0.5):
    points = uniform(count, dimension)
    return points[np.linalg.norm(points - middle, axis=1) > radius]


def in_hole(count, dimension=2, radius=0.2, middle=0.5):
    x = middle + radius * (2 * uniform(count, dimension, seed=7) - 1)
    return x[np.linalg.norm(x - middle, axis=1) < radius]


def rough(x):
    x = np.pad(x, ((0, 0), (0, 3 - x.shape[1])))
    return random_field(x[:, :2], 0.8) + (x[:, 2].any() and random_field(x[:, 1:], 0.8, seed=1))


def lines(count, along):
    x, y = np.meshgrid(np.linspace(0, 1, along), np.linspace(0, 1, count))
    return np.column_stack([x.ravel(), (y + 0.002 * np.sin(30 * x + 9 * y)).ravel()])


def plots(count=25, each=200):
    return (uniform(count, 2)[:, None] + 0.02 * uniform(each, 2, seed=1)).reshape(-1, 2)


def in_hull(points, count=2000):
    x = uniform(count, 2, seed=3)
    return x[np.isfinite(LinearNDInterpolator(points, points[:, 0])(x))]


def oval_shore(x):
    return np.linalg.norm((x - 0.5) * [1, 1.5], axis=1) - 0.3


def bay_shore(x):
    return np.linalg.norm(x - [0.1, 0.5], axis=1) - 0.3


def island_shore(x):
    return np.abs(np.linalg.norm(x - 0.5, axis=1) - 0.22) - 0.13


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_random_sites_have_no_gaps_and_a_hole_among_them_is_one(dimension):
    even, points = uniform(8000, dimension), holed(8000, dimension, 0.3)
    assert "gaps" not in engine.fit(even, wave(even), method="partition_of_unity").settings
    model = engine.fit(points, wave(points), method="partition_of_unity", kernel="linear")
    assert (model.gap_depth(points) < 0).all()
    assert (model.gap_depth(in_hole(300, dimension)) > 0).all()
    ball = (2 * 0.3, np.pi * 0.3**2, 4 / 3 * np.pi * 0.3**3)[dimension - 1]
    assert model.diagnostics().gap_share == pytest.approx(ball, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1], ids=["heights", "depths"])
@pytest.mark.parametrize("shore", [oval_shore, bay_shore, island_shore])
@pytest.mark.parametrize("top", [0.06, np.inf], ids=["banks", "bowl"])
def test_a_lake_with_a_level_shore_is_level(shore, top, sign):
    points, x = uniform(7000, 2), 0.01 + 0.98 * grid(80)
    points, x = points[shore(points) > 0], x[shore(x) < -0.03]
    values = 50 + 100 * np.minimum(shore(points), top) + noise(len(points), 0.04)
    assert np.abs(sign * engine.fit(points, sign * values)(x) - 50).max() < 0.4


@pytest.mark.slow
def test_a_lake_in_exact_ground_is_level_and_a_hill_in_it_keeps_its_summit():
    points, x = holed(4000), in_hole(500)
    away = np.linalg.norm(points - 0.5, axis=1)
    assert np.abs(engine.fit(points, 100 * (away - 0.25))(x)).max() < 0.4
    assert engine.fit(points, np.exp(-4 * away**2))([[0.5, 0.5]]) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("spots", [0, 3000], ids=["contours", "contour among spot heights"])
def test_a_closed_top_contour_keeps_its_summit(spots):
    radii, angles = np.meshgrid(
        np.arange(0.2, 0.5, 0.05)[: 1 if spots else 9], np.arange(400) / 63.7
    )
    points = 0.5 + np.column_stack([(radii * f(angles)).ravel() for f in (np.cos, np.sin)])
    points = np.vstack([points, holed(spots, radius=0.23)])
    values = (100 * np.exp(-4 * np.sum((points - 0.5) ** 2, axis=1))).round(1)
    assert values.max() + 3 < engine.fit(points, values)([[0.5, 0.5]])[0] < 103


@pytest.mark.slow
@pytest.mark.parametrize("method", FILLING)
@pytest.mark.parametrize(
    "layout", [holed(9000), plots(), lines(9, 500)], ids=["hole", "plots", "lines"]
)
def test_on_rough_ground_the_fill_is_about_as_good_as_a_global_spline(method, layout):
    model, x = engine.fit(layout, rough(layout), method=method), in_hull(layout)
    x = x[model.gap_depth(x) > 0]
    spline = engine.fit(layout, rough(layout), method="rbf", kernel="linear")
    assert rms(model(x) - rough(x)) < 1.15 * rms(spline(x) - rough(x))


@pytest.mark.slow
@pytest.mark.parametrize("method", FILLING)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_fill_has_no_blocks(method, dimension):
    """The edge of a block is a sharp bend, and far from the data nothing calls for one."""
    points = holed(6000, dimension, 0.35)
    model = engine.fit(points, rough(points) + noise(len(points), 0.05), method=method)
    along = 0.5 + np.linspace(-0.15, 0.15, 301)[:, None] * np.array([1, 0.6, 0.3])[:dimension]
    assert np.abs(np.diff(model(along), 2)).max() / 1e-3**2 < 60 * rough(points).std()


@pytest.mark.slow
@pytest.mark.parametrize("count", [900, 6000])
def test_smooth_exact_values_keep_their_order_in_a_hole_that_hides_the_summit(count):
    points, x = holed(count, 2, 0.16, 0.25), in_hole(300, 2, 0.12, 0.25)
    spline = RBFInterpolator(points[:3000], franke(points[:3000]))
    assert rms(engine.fit(points, franke(points))(x) - franke(x)) < 0.05 * rms(
        spline(x) - franke(x)
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition_of_unity", "mls"])
def test_the_fill_reproduces_the_polynomials_of_the_fit(method):
    points, x = holed(3000), in_hole(300)
    for degree in (1, 2):
        model = engine.fit(points, (points @ [1, -1]) ** degree, method=method, degree=degree)
        assert model(x) == pytest.approx((x @ [1, -1]) ** degree, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("most", [2000, 150], ids=["one level", "several"])
@pytest.mark.parametrize("method", FILLING)
def test_the_theory_holds_in_a_held_gap(method, most, monkeypatch):
    monkeypatch.setattr(filled, "_MOST_SITES", most)
    points, x = holed(2500, radius=0.3), 1.4 * uniform(150, 2, seed=2) - 0.2
    points = np.vstack([points, points[:3]])
    values = np.linalg.norm(points - 0.5, axis=1) + noise(len(points), 0.002)
    model = engine.fit(points, values, method=method)
    cardinal, steps = model.cardinal(x), 1e-6 * np.eye(2)
    assert model.settings["gaps"] == "held"
    assert cardinal @ values == pytest.approx(model(x), abs=1e-8)
    assert model.lebesgue(x) == pytest.approx(np.abs(cardinal).sum(axis=1))
    row = np.abs(model.cardinal([[0.5, 0.5]])).argmax()
    assert model.about(row).cardinal(x) == pytest.approx(cardinal[:, row], abs=1e-8)
    differences = np.column_stack([(model(x + h) - model(x - h)) / 2e-6 for h in steps])
    assert model.gradient(x) == pytest.approx(differences, abs=1e-4)
    assert engine.fit(points, values, **model.settings)(x) == pytest.approx(model(x), abs=1e-9)
    assert np.array_equal(pickle.loads(pickle.dumps(model))(x), model(x))


def test_the_error_bound_holds_in_a_filled_gap():
    points, x, phi = holed(2000), in_hole(200), engine.kernel("matern:1.5")

    def bell(at):  # of norm 1
        return phi(np.linalg.norm(at - 0.52, axis=1) / 0.1)

    settings = {"kernel": "matern:1.5", "radius": 0.1, "gaps": "held", "gap_kernel": "linear"}
    model = engine.fit(points, bell(points), method="partition_of_unity", **settings)
    assert (np.abs(model(x) - bell(x)) <= model.error_bound(x, 1.0)).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", FILLING[1:])
def test_the_fill_changes_nothing_outside_the_gaps(method):
    points = holed(5000)
    model = engine.fit(points, rough(points), method=method)
    bare = engine.fit(points, rough(points), **model.settings | {"gaps": "off"})
    x = np.vstack([points, 0.02 + 0.96 * uniform(4000, 2, seed=4)])
    x = x[(np.linalg.norm(x - 0.5, axis=1) > 0.3) | (KDTree(points).query(x)[0] == 0)]
    assert model(x) == pytest.approx(bare(x), abs=1e-12)
    assert rms(model(in_hole(50)) - bare(in_hole(50))) > 0.01


def test_a_named_global_fit_is_scipys_in_a_gap_too_unless_a_fill_is_asked_for():
    points, x = holed(1500), in_hole(100)
    values, settings = np.linalg.norm(points - 0.5, axis=1), {"method": "rbf", "kernel": "cubic"}
    spline = RBFInterpolator(points, values, kernel="cubic")
    assert engine.fit(points, values, **settings)(x) == pytest.approx(spline(x), abs=1e-8)
    assert engine.fit(points, values, gaps="held", **settings)(x).min() > 0.24 > spline(x).max()


@pytest.mark.slow
def test_an_automatic_fit_whose_gaps_are_off_is_given_again_by_its_settings():
    points, x = holed(3000), in_hole(50)
    model = engine.fit(points, rough(points), gaps="off")
    assert engine.fit(points, rough(points), **model.settings)(x) == pytest.approx(model(x))


@pytest.mark.slow
def test_shepards_fill_stays_within_the_values():
    points = plots()
    values = 1.0 * (points[:, 0] > 0.5)
    fitted = engine.fit(points, values, method="shepard")(1.4 * grid(100) - 0.2)
    assert 0 <= fitted.min() <= fitted.max() <= 1


@pytest.mark.parametrize(
    "settings", [{"gaps": "level"}, {"gap_kernel": "gaussian"}, {"adaptive": 2}], ids=str
)
def test_a_setting_that_makes_no_sense_is_refused_with_a_remedy(settings):
    with pytest.raises(engine.FitError, match="must be") as refusal:
        engine.fit(uniform(30, 2), np.arange(30.0), **settings)
    assert refusal.value.remedy.settings == dict.fromkeys(settings)


@pytest.mark.slow
@pytest.mark.parametrize("layout", [plots(), lines(9, 500)], ids=["plots", "lines"])
def test_the_error_in_gaps_is_stated_apart_and_the_band_covers_it(layout):
    model, x = engine.fit(layout, rough(layout)), in_hull(layout)
    errors, report = model(x) - rough(x), model.diagnostics()
    assert report.near_error < 0.3 * rms(errors)
    assert 0.6 < report.gap_error / rms(errors) < 1.8
    assert report.gap_share > 0.8
    assert report.trust != "good"
    assert np.mean(np.abs(errors) < 1.96 * model.uncertainty(x)) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [1, 2])
def test_the_uncertainty_grows_inward(dimension):
    points = holed(5000, dimension)
    model = engine.fit(points, rough(points))
    inward = 0.5 + np.outer([0.3, 0.23, 0.15, 0.0], np.eye(dimension)[0])
    spreads = (model.uncertainty(inward) + model.uncertainty(1 - inward)) / 2
    assert (np.diff(spreads) > 0).all()


@pytest.mark.slow
def test_the_same_lines_sampled_ten_times_as_densely_give_a_surface_that_is_no_worse():
    x = 0.2 + 0.6 * uniform(3000, 2)
    sparse, dense = (
        rms(engine.fit(p, wave(p) + noise(len(p), 0.01))(x) - wave(x))
        for p in (lines(20, 300), lines(20, 3000))
    )
    assert dense < sparse


@pytest.mark.slow
@pytest.mark.parametrize(
    "across", [lambda x: x @ [1, -0.4] - 0.3, oval_shore], ids=["line", "ring"]
)
def test_a_narrow_ditch_in_a_noisy_field_keeps_its_depth_and_the_field_stays_smooth(across):
    def truth(x):
        return x[:, 0] - np.exp(-((across(x) / 0.006) ** 2))

    points, x = uniform(30_000, 2), 0.05 + 0.9 * uniform(100_000, 2, seed=1)
    floor, field = x[np.abs(across(x)) < 0.001], x[np.abs(across(x)) > 0.05][:3000]
    values = truth(points) + noise(len(points), 0.15)
    model, triangles = engine.fit(points, values), LinearNDInterpolator(points, values)
    assert rms(model(floor) - truth(floor)) < rms(triangles(floor) - truth(floor))
    assert rms(model(field) - truth(field)) < 0.05
    errors = truth(floor) + noise(len(floor), 0.15, seed=2) - model(floor)
    assert np.mean(np.abs(errors) < 1.96 * model.uncertainty(floor)) > 0.75
    assert model.cardinal(floor[:20]) @ values == pytest.approx(model(floor[:20]))
    assert engine.fit(points, values, **model.settings)(floor) == pytest.approx(model(floor))


@pytest.mark.slow
def test_mere_noise_and_lone_blunders_do_not_ease_the_smoothing():
    points = uniform(30_000, 2)
    values = wave(points) + noise(len(points), 0.15)
    values[:20] += 5
    assert "adaptive" not in engine.fit(points, values).settings


@pytest.mark.slow
def test_uneven_noise_that_passes_for_a_feature_raises_no_tower():
    random = np.random.default_rng(0)
    points, sizes = random.random((30_000, 2)), np.where(np.arange(30_000) % 3, 0.2, 0.005)
    model = engine.fit(points, franke(points) + sizes * random.normal(size=30_000))
    assert np.abs(model(points) - franke(points)).max() < 0.1


@pytest.mark.slow
def test_exact_values_keep_a_high_order_in_a_hole_too_wide_for_the_highest():
    points, x = holed(25_000), in_hole(300)
    spline = RBFInterpolator(points[:2000], wave(points[:2000]))
    assert rms(engine.fit(points, wave(points))(x) - wave(x)) < 0.02 * rms(spline(x) - wave(x))


@pytest.mark.slow
def test_two_crossing_lines_with_noise_raise_no_towers_in_the_corners():
    along, middle = uniform(700, 1), np.full((700, 1), 0.5)
    points = np.block([[along, middle], [middle, along]])
    values = np.sin(4 * points.sum(axis=1)) + noise(len(points), 0.05)
    assert np.abs(engine.fit(points, values)(in_hull(points))).max() < 1.3
