"""Inputs on which other surface fitters are reported to fail."""

import pickle

import numpy as np
import pytest

import engine
from engine.core import memory
from engine.methods import METHODS
from tests.engine.fields import franke, grid, halton, tracks, uniform, wave

EVERY_METHOD = ["auto", *METHODS]
LOCAL_METHODS = ["partition_of_unity", "mls", "shepard"]


def said(model):
    return " ".join(note.text for note in model.notes)


@pytest.mark.parametrize("method", ["rbf", "partition_of_unity", "auto"])
@pytest.mark.parametrize("rounding", [0, 1e-16, 1e-12, 6e-8])
def test_repeated_sites_are_averaged(method, rounding):
    points = np.vstack([grid(2), [[0.5, 0.5], [0.5 + rounding, 0.5]]])
    model = engine.fit(points, [0, 0, 0, 0, 1, 3], method=method, smoothing=0)
    assert model([[0.5, 0.5]]) == pytest.approx(2)
    assert "repeated site" in said(model)


def test_close_sites_beside_a_far_one_are_kept_apart():
    points = np.vstack([5e6 + 10 * uniform(3000, 2), [[5e6 + 1e3, 5e6]]])
    assert "repeated" not in said(engine.fit(points, points[:, 0], method="shepard"))


@pytest.mark.parametrize("method", ["auto", "rbf", "partition_of_unity", "mls"])
@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (0.6, 0.8)])
def test_points_on_a_line_are_fitted_along_it(method, direction):
    points = np.array([0, 7]) + np.outer(np.arange(4), direction)
    model = engine.fit(points, [1, 2, 3, 4], method=method)
    beside = (
        np.array([0, 7]) + np.outer([0.5, 2.5], direction) + np.array(direction)[::-1] * [1, -1]
    )
    np.testing.assert_allclose(model(beside), [1.5, 3.5])
    assert "one line" in said(model)
    again = engine.fit(points, [1, 2, 3, 4], **model.settings)
    np.testing.assert_array_equal(again(beside), model(beside))


def test_a_degree_that_the_points_do_not_determine_is_refused_with_a_remedy_that_works():
    angles = np.linspace(0, 6, 12)
    line, circle = np.outer(angles, [1, 2]), np.column_stack([np.cos(angles), np.sin(angles)])
    for points, degree, shape in ((line, 1, "a line"), (circle, 2, "curve of degree 2")):
        settings = {"method": "rbf", "kernel": "thin_plate_spline", "degree": degree}
        with pytest.raises(engine.FitError, match=shape) as refusal:
            engine.fit(points, angles, **settings)
        model = engine.fit(points, angles, **settings | refusal.value.remedy.settings)
        np.testing.assert_allclose(model(points), angles, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"method": "partition_of_unity", "kernel": "thin_plate_spline"},
        {"method": "partition_of_unity", "kernel": "quintic"},
        {"method": "mls", "degree": 1},
        {"method": "mls", "degree": 2, "radius": 0.01},
        {},
    ],
    ids=str,
)
def test_a_plane_is_reproduced_between_tracks(settings):
    points, x = tracks(), uniform(500, 2)
    model = engine.fit(points, 1 + points @ [2, -3], **settings)
    np.testing.assert_allclose(model(x), 1 + x @ [2, -3], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition_of_unity", "mls"])
def test_noise_on_wandering_tracks_is_not_blown_up_between_them(method):
    random = np.random.default_rng(0)
    points = tracks(9) + random.normal(0, 2e-4, (18_000, 2))
    values = wave(points) + random.normal(0, 0.01, len(points))
    settings = {"kernel": "linear", "degree": 1} if method != "mls" else {}
    model, x = engine.fit(points, values, method=method, **settings), uniform(2000, 2)
    assert np.abs(model(x) - wave(x)).max() < 0.15


@pytest.mark.slow
def test_axes_in_different_units_are_rescaled():
    points, x = uniform(300, 2), uniform(300, 2, seed=1)
    model = engine.fit(points * [1e5, 1], franke(points))
    assert np.abs(model(x * [1e5, 1]) - franke(x)).mean() < 1e-3
    assert "rescaled" in said(model)


@pytest.mark.slow
def test_a_long_strip_is_not_mistaken_for_other_units():
    points = uniform(1500, 2) * [20, 1]
    assert "rescaled" not in said(engine.fit(points, np.sin(4 * points).prod(axis=1)))


def test_a_solve_that_rounding_spoils_is_never_silent():
    points = halton(400, 2)
    settings = {"method": "rbf", "kernel": "gaussian"}
    with pytest.warns(engine.FitWarning, match="digits are lost"):
        model = engine.fit(points, wave(points), radius=0.3, **settings)
    assert model.diagnostics().trust != "good"
    for method in ("rbf", "partition_of_unity"):
        with pytest.raises(engine.FitError, match="digits are lost") as refusal:
            engine.fit(points, franke(points), radius=100, **settings | {"method": method})
        assert refusal.value.remedy.settings == {"radius": None}


def test_a_dense_solve_too_large_for_memory_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e8)
    points = uniform(5000, 2)
    with pytest.raises(engine.FitError, match=r"0\.2 GB") as refusal:
        engine.fit(points, wave(points), method="rbf", kernel="cubic", solver="direct")
    assert refusal.value.remedy.settings == {"method": "partition_of_unity"}
    model = engine.fit(points, wave(points), method="rbf", kernel="cubic")
    assert model.convergence.converged


def test_overshoot_at_a_step_is_reported_with_its_size():
    points = 4 * grid(5)
    model = engine.fit(points, points[:, 0] >= 2, method="rbf", kernel="cubic")
    dense = model(4 * grid(201))
    report = model.diagnostics()
    assert report.overshoot == pytest.approx(max(dense.max() - 1, -dense.min()), rel=0.02)
    assert f"{report.overshoot:.3g}" in report.verdict


@pytest.mark.slow
@pytest.mark.parametrize("method", LOCAL_METHODS)
def test_a_local_fit_has_no_seams_even_across_gaps(method):
    points = uniform(2000, 2) ** 2
    points = points[np.linalg.norm(points - 0.5, axis=1) > 0.2]
    model = engine.fit(points, franke(points) + 0.02 * uniform(len(points), 1)[:, 0], method=method)

    def largest_step(count):
        along = np.linspace(0.05, 1.2, count)
        return np.abs(np.diff(model(np.column_stack([along, 0.9 * along + 0.03])))).max()

    assert largest_step(8001) == pytest.approx(largest_step(4001) / 2, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", EVERY_METHOD)
def test_a_grid_in_two_halves_agrees_with_the_whole(method):
    points, x = uniform(500, 2), grid(150)
    model = engine.fit(points, franke(points), method=method)
    np.testing.assert_allclose(np.r_[model(x[:9999]), model(x[9999:])], model(x), atol=1e-9)


@pytest.mark.parametrize("method", ["auto", "rbf", "partition_of_unity", "mls"])
@pytest.mark.parametrize(("count", "expected"), [(1, 5), (2, 7), (3, 13)])
def test_one_two_or_three_points_give_a_constant_a_line_or_a_plane(method, count, expected):
    points, values = np.array([[0, 0], [1, 0], [0, 1]])[:count], [5, 6, 8][:count]
    model = engine.fit(points, values, method=method)
    assert model([[2, 2]]) == pytest.approx(expected)
    assert model.diagnostics().trust != "good"
    assert len(model.leave_one_out()) == count


@pytest.mark.slow
@pytest.mark.parametrize("method", EVERY_METHOD)
def test_equal_values_give_that_constant(method):
    model = engine.fit(uniform(200, 2), np.full(200, 1234.5), method=method)
    np.testing.assert_allclose(model(3 * grid(9) - 1), 1234.5, rtol=1e-12)
    assert model.diagnostics().trust == "good"


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_rows_that_are_not_finite_are_left_out_and_keep_their_place(method):
    points = halton(50, 2)
    values = wave(points)
    clean = engine.fit(points[3:], values[3:], method=method)
    points[0, 1], values[1], values[2] = np.nan, np.inf, np.nan
    model = engine.fit(points, values, method=method)
    np.testing.assert_array_equal(model(grid(5)), clean(grid(5)))
    assert "Left out 3 rows" in said(model)
    assert np.isnan(model.leave_one_out()[:3]).all()
    assert not model.cardinal(grid(5))[:, :3].any()


@pytest.mark.slow
@pytest.mark.parametrize("method", EVERY_METHOD)
@pytest.mark.parametrize(("scale", "shift"), [(100, 5e6), (1e-9, 0), (1e9, 0)])
def test_coordinates_of_any_size_fit_as_well_as_the_unit_square(method, scale, shift):
    points, x = halton(300, 2), uniform(200, 2)
    plain = np.abs(engine.fit(points, franke(points), method=method)(x) - franke(x)).mean()
    model = engine.fit(scale * points + shift, franke(points) + 1e4, method=method)
    assert np.abs(model(scale * x + shift) - 1e4 - franke(x)).mean() < 1.3 * plain


def test_the_callers_arrays_can_change_afterwards():
    points = halton(30, 2)
    values = wave(points)
    model = engine.fit(points, values)
    before = model(grid(4))
    points[:], values[:] = 0, 0
    np.testing.assert_array_equal(model(grid(4)), before)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "kriging"}, "no method called"),
        ({"kernel": "spline"}, "no kernel called"),
        ({"kernel": "wendland:3"}, "must be written"),
        ({"kernel": "wendland:1,1", "method": "rbf"}, "positive definite in up to 1"),
        ({"kernel": "cubic", "method": "mls"}, "weight must be positive"),
        ({"radius": 0}, "above zero"),
        ({"radius": float("nan")}, "above zero"),
        ({"degree": 1.5}, "whole number"),
        ({"degree": -2}, "whole number"),
        ({"degree": 9}, "needs 55 distinct points"),
        ({"degree": 1, "method": "shepard"}, "degree 0"),
        ({"degree": -1, "method": "mls"}, "needs a polynomial"),
        ({"smoothing": -1}, "zero or more"),
        ({"smoothing": "some"}, "zero or more"),
        ({"smoothing": 0.1, "method": "mls"}, "radius alone"),
        ({"neighbours": 4, "degree": 2}, "needs 6 neighbours"),
        ({"anisotropy": [[1, 1], [2, 2]]}, "independent rows"),
    ],
    ids=str,
)
def test_an_impossible_setting_is_refused_and_its_remedy_works(settings, cause):
    points = halton(30, 2)
    with pytest.raises(engine.FitError, match=cause) as refusal:
        engine.fit(points, wave(points), **settings)
    model = engine.fit(points, wave(points), **settings | refusal.value.remedy.settings)
    assert np.isfinite(model(points)).all()
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


@pytest.mark.parametrize(
    ("points", "values", "cause"),
    [
        (np.empty((0, 2)), [], "no points"),
        ([[0, np.nan]], [1], "None of the 1 row"),
        (np.ones((5, 4)), np.ones(5), "1, 2 or 3 coordinates"),
        (np.ones((5, 2)), np.ones(4), "one value for each point"),
        ([[0, 1], [2]], [1, 2], "real numbers"),
        ([[0, 1]], [1j], "real numbers"),
        ([[0, 1], [1, 1]], [1, 1e300], "no-data marks"),
    ],
)
def test_unusable_data_is_refused(points, values, cause):
    with pytest.raises(engine.FitError, match=cause):
        engine.fit(points, values)
