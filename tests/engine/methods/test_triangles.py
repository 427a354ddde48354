"""The TIN, against SciPy's and against geometry that can be worked out by hand."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.optimize import nnls

import engine
from tests.engine.fields import grid, uniform, wave

UTM = np.array([512_345.678, 4_987_654.321])
TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])
CUBE = np.array(list(itertools.product(np.linspace(0, 1, 4), repeat=3)))
ANGLES = np.linspace(0, 2 * np.pi, 40, endpoint=False)
LAYOUTS = {
    "scattered": uniform(40, 2),
    "grid": grid(6),
    "turned grid in UTM": 7.3 * grid(6) @ TURN + UTM,
    "wheel": np.vstack([np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), [0.1, 0]]),
    "line and one": np.vstack([np.outer(np.arange(9), [1, 2]), [5, 0]]),
    "cube": CUBE,
    "scattered in 3-D": uniform(40, 3),
    "curve": uniform(20, 1),
}


def tin(points, values, **settings):
    return engine.fit(points, values, method="triangles", **settings)


def rough(points):
    return np.random.default_rng(3).random(len(points))


@pytest.mark.parametrize("dimension", [2, 3])
def test_it_agrees_with_scipy_inside_the_hull(dimension):
    points, x = uniform(2000, dimension), uniform(5000, dimension, seed=1)
    expected = LinearNDInterpolator(points, rough(points))(x)
    inside = np.isfinite(expected)
    np.testing.assert_allclose(tin(points, rough(points))(x[inside]), expected[inside], atol=1e-9)


def test_a_curve_is_a_polyline_with_level_ends():
    points, x = np.sort(uniform(30, 1)[:, 0]), np.linspace(-1, 2, 500)
    np.testing.assert_allclose(tin(points, rough(points))(x), np.interp(x, points, rough(points)))


def test_large_coordinates_change_nothing():
    points, x = 50 * uniform(500, 2), 60 * uniform(500, 2, seed=1) - 5
    moved = tin(points + UTM, rough(points))
    np.testing.assert_allclose(moved(x + UTM), tin(points, rough(points))(x), atol=1e-6)


@pytest.mark.parametrize("dimension", [2, 3])
def test_outside_the_hull_it_has_the_value_at_the_nearest_point(dimension):
    points, x = uniform(60, dimension), 4 * uniform(50, dimension, seed=1) - 1.5
    model = tin(points, rough(points))
    system = np.vstack([points.T, np.full(len(points), 1e5)])
    nearest = np.array([nnls(system, np.r_[place, 1e5])[0] @ points for place in x])
    np.testing.assert_allclose(model(x), model(nearest), atol=1e-5)
    steps = 1e-6 * np.eye(dimension)
    differences = np.column_stack([(model(x + h) - model(x - h)) / 2e-6 for h in steps])
    np.testing.assert_allclose(model.gradient(x), differences, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_leave_one_out_is_exact_at_every_site(layout):
    points = LAYOUTS[layout]
    values = rough(points)
    refitted = [
        tin(np.delete(points, row, 0), np.delete(values, row))(points[[row]])[0]
        for row in range(len(points))
    ]
    np.testing.assert_allclose(tin(points, values).leave_one_out(), values - refitted, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_it_meets_the_points_in_any_order_and_stays_in_their_range(layout):
    points = LAYOUTS[layout]
    values = rough(points)
    low, size = points.min(axis=0), np.ptp(points, axis=0)
    x = low + size * (2 * uniform(2000, points.shape[1]) - 0.5)
    model = tin(points, values)
    np.testing.assert_allclose(model(points), values, atol=1e-9)
    np.testing.assert_allclose(tin(points[::-1], values[::-1])(x), model(x), atol=1e-7)
    np.testing.assert_allclose(model.lebesgue(x), 1)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model))(x), model(x))
    assert model.diagnostics().overshoot < 1e-12
    assert (model.local_condition(x) >= 1).all()


def test_the_cells_of_a_cubic_grid_agree_on_the_faces_that_they_share():
    model, x = tin(CUBE, rough(CUBE)), uniform(500, 3)
    for axis, step in enumerate(1e-8 * np.eye(3)):
        on_face = np.where(np.arange(3) == axis, 1 / 3, x)
        np.testing.assert_allclose(model(on_face + step), model(on_face - step), atol=1e-6)


def test_the_edge_of_a_turned_grid_follows_each_of_its_points():
    values, along = rough(grid(30)), np.linspace(0, 1, 400)
    edge, is_on_edge = np.column_stack([along, np.full(400, -0.01)]), grid(30)[:, 1] == 0
    model = tin(73 * grid(30) @ TURN + UTM, values)
    expected = np.interp(along, grid(30)[is_on_edge, 0], values[is_on_edge])
    np.testing.assert_allclose(model(73 * edge @ TURN + UTM), expected, atol=1e-6)


@pytest.mark.parametrize(("count", "expected"), [(1, 5), (2, 5.25), (3, 6)])
def test_one_two_or_three_points(count, expected):
    model = tin(np.array([[0, 0], [1, 0], [0, 1]])[:count], [5, 6, 8][:count])
    x = [[0.25, 0.25]]
    assert model(x) == pytest.approx(expected)
    assert model.gradient(x)[0] == pytest.approx([1 * (count > 1), 3 * (count > 2)])
    assert model.about(0).cardinal(x) == pytest.approx(1.25 - count / 4)
    assert model.local_condition(x) >= 1
    assert model.diagnostics().trust != "good"


@pytest.mark.parametrize("settings", [{}, {"anisotropy": (1, 0)}])
def test_points_on_a_line_are_joined_along_it(settings):
    model = tin(UTM + np.outer(np.arange(4), [0.6, 0.8]), [1, 5, 3, 4], **settings)
    beside = UTM + np.outer([0.5, 2.5, 9], [0.6, 0.8]) + [0.8, -0.6]
    np.testing.assert_allclose(model(beside), [3, 3.5, 4], atol=1e-6)


def test_points_that_rounding_hides_are_never_missed_in_silence():
    points = np.vstack([uniform(300, 2) + UTM, [0, 0], [1e6, 0]])
    with pytest.warns(engine.FitWarning) as caught:
        model = tin(points, rough(points))
    is_exact = np.allclose(model(points), rough(points))
    assert is_exact or any("triangles miss" in str(each.message) for each in caught)
    assert np.isfinite(model.leave_one_out()).all()


@pytest.mark.parametrize(
    "given",
    [
        {"kernel": "linear"},
        {"radius": 2},
        {"radius": "hardy"},
        {"degree": 0},
        {"degree": 1},
        {"smoothing": 0.1},
        {"neighbours": 9},
    ],
    ids=str,
)
def test_what_it_has_no_use_for_is_refused_with_a_remedy(given):
    with pytest.raises(engine.FitError) as refusal:
        tin(grid(4), wave(grid(4)), **given)
    model = tin(grid(4), wave(grid(4)), **given | refusal.value.remedy.settings)
    assert model.settings == {"method": "triangles"}


def test_a_blend_with_triangles_can_be_made_again():
    points, x = uniform(50, 2), uniform(20, 2, seed=1)
    model = engine.fit(points, wave(points), kernel="cubic", blend=[(0.5, {"method": "triangles"})])
    np.testing.assert_array_equal(engine.fit(points, wave(points), **model.settings)(x), model(x))


def test_triangulating_can_be_cancelled():
    def watcher(stage, fraction):
        if stage == "Triangulating":
            raise engine.Cancelled

    with pytest.raises(engine.Cancelled), engine.watch(watcher):
        tin(grid(20), wave(grid(20)))
