"""Settings that must go on holding when they are given together."""

import pickle

import numpy as np
import pytest

import engine
from tests.engine.fields import franke, halton, rms, tracks, uniform, wave

POINTS, X = halton(50, 2), 0.2 + 0.6 * uniform(6, 2)
CUBIC = {"method": "rbf", "kernel": "cubic"}


@pytest.mark.slow
@pytest.mark.parametrize("count", [50, 650], ids=["whole", "in part"])
def test_repeating_every_row_changes_no_choice_of_radius(count):
    points = halton(count, 2)
    once, twice = (
        engine.fit(rows, franke(rows), method="rbf", kernel="gaussian")
        for rows in (points, np.vstack([points, points]))
    )
    assert twice.settings["radius"] == once.settings["radius"]
    radii = [once.settings["radius"] / 2]
    expected = engine.trade_off(once, radii).errors
    np.testing.assert_allclose(engine.trade_off(twice, radii).errors, expected, rtol=1e-6)


def test_a_row_of_next_to_no_weight_has_no_say_in_the_radius():
    points, weights = halton(150, 2), np.where(np.arange(150) % 15, 1.0, 1e-14)
    settings = {"method": "least_squares", "kernel": "gaussian", "weights": weights}
    clean = engine.fit(points, franke(points), **settings)
    spoilt = engine.fit(points, franke(points) + 50 * (weights < 1), **settings)
    assert spoilt.settings["radius"] == clean.settings["radius"]


def test_leave_one_out_predicts_within_the_bounds():
    values, settings = np.maximum(wave(POINTS) - 0.7, 0.0), CUBIC | {"bounds": (0, None)}
    model = engine.fit(POINTS, values, **settings)
    refitted = [
        values[row] - engine.fit(POINTS[kept], values[kept], **settings)(POINTS[row])[0]
        for row, kept in enumerate(~np.eye(len(POINTS), dtype=bool))
    ]
    np.testing.assert_allclose(model.leave_one_out(), refitted, atol=1e-9)
    assert model.diagnostics().leave_one_out_rms == pytest.approx(
        np.mean(np.square(refitted)) ** 0.5
    )


def test_the_centres_of_points_on_a_tilted_plane_are_those_points():
    triangle = POINTS[POINTS.sum(axis=1) < 1]
    points = np.column_stack([triangle, 1 - triangle.sum(axis=1)])
    np.testing.assert_allclose(
        engine.fit(points, wave(points), **CUBIC).centres, points, atol=1e-12
    )


@pytest.mark.parametrize(
    ("row", "cause"), [(50, "no row 50"), (1.5, "no row 1.5"), (0, "no weight")]
)
def test_about_explains_a_row_that_is_not_in_the_fit(row, cause):
    settings = CUBIC | {"method": "least_squares", "weights": np.arange(50.0)}
    with pytest.raises(engine.FitError, match=cause):
        engine.fit(POINTS, wave(POINTS), **settings).about(row)


def test_a_member_of_a_blend_takes_a_rule_for_its_radius():
    member = {"method": "rbf", "kernel": "multiquadric", "radius": "franke"}
    blend = engine.fit(POINTS, wave(POINTS), **CUBIC, blend=[(0.5, member)])
    each = [engine.fit(POINTS, wave(POINTS), **settings)(X) for settings in (CUBIC, member)]
    np.testing.assert_allclose(blend(X), np.mean(each, axis=0), atol=1e-10)


def test_a_blend_has_the_centres_and_levels_of_its_first_member():
    for settings in (CUBIC | {"method": "least_squares"}, {"method": "multilevel"}):
        alone = engine.fit(POINTS, wave(POINTS), **settings)
        blend = engine.fit(POINTS, wave(POINTS), **settings, blend=[(0.5, CUBIC)])
        np.testing.assert_array_equal(blend.centres, alone.centres)
        assert len(blend.levels) == len(alone.levels)
    with pytest.raises(engine.FitError) as refusal:
        blend.up_to(1)
    assert refusal.value.remedy.settings == {"blend": None}


def test_a_blend_of_a_flat_fit_keeps_its_reproducing_kernel():
    points, flat = POINTS[:15], {"method": "rbf", "kernel": "gaussian", "radius": 100, "degree": -1}
    blend = engine.fit(points, wave(points), **flat, blend=[(0.5, CUBIC)])
    np.testing.assert_allclose(blend.reproducing_kernel(points, points), np.eye(15), atol=1e-6)


def test_a_blend_with_a_tensor_product_has_an_expected_error_on_survey_lines():
    points, member = (
        tracks(5, 80),
        {"method": "rbf", "kernel": "tensor:wendland:1,1", "radius": 0.8},
    )
    assert engine.fit(points, wave(points), **CUBIC, blend=[(0.5, member)]).expected_error() < 0.1


def test_bounds_that_cut_into_the_data_show_in_the_expected_error():
    values = wave(POINTS)
    model = engine.fit(POINTS, values, **CUBIC, bounds=(100, 200))
    assert model.expected_error() == pytest.approx(rms(100 - values))
    assert np.median(model.uncertainty(X)) > 30


@pytest.mark.parametrize("method", ["rbf", "partition_of_unity", "least_squares"])
def test_a_support_that_holds_no_neighbour_is_warned_of(method):
    with pytest.warns(engine.FitWarning, match="spike at each centre"):
        engine.fit(100 * POINTS, wave(POINTS), method=method, kernel="wendland:3,1", radius=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"method": "mls"}], ids=["auto", "mls"])
def test_a_stray_point_is_named_and_is_the_first_blunder(settings):
    points = np.vstack([100 * POINTS + [5e5, 4e6], [0, 0]])
    with pytest.warns(engine.FitWarning) as caught:
        model = engine.fit(points, np.r_[wave(POINTS), 0], **settings)
    assert any("The point at (0, 0) is" in str(warning.message) for warning in caught)
    assert model.blunders().rows[0] == 50


def test_a_stray_point_that_ruins_the_solve_is_named():
    points = np.vstack([100 * POINTS + [5e5, 4e6], [0, 0]])
    with pytest.raises(engine.FitError, match=r"ill-conditioned.*The point at \(0, 0\)"):
        engine.fit(points, np.r_[wave(POINTS), 0], **CUBIC)


@pytest.mark.parametrize("kernel", ["cubic", "quintic", "power:7"])
def test_the_dual_basis_loses_no_more_digits_than_the_system_does(kernel):
    points = uniform(40, 2)
    model = engine.fit(points, wave(points), method="rbf", kernel=kernel)
    products = model.dual(points).T @ model.basis(points)
    np.testing.assert_allclose(products, np.eye(40), atol=1e-12 * model.diagnostics().condition)


@pytest.mark.parametrize("method", ["rbf", "multilevel"])
def test_a_sparse_fit_can_be_pickled(method):
    points = halton(900, 2)
    model = engine.fit(points, wave(points), method=method, kernel="wendland:3,1", radius=0.08)
    expected = model.power(X)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).power(X), expected)


def test_points_too_close_for_floats_are_refused():
    with pytest.raises(engine.FitError, match="smaller units"):
        engine.fit(1e-150 * POINTS, wave(POINTS))
