"""The fit with no settings, on made-up data whose truth is known."""

from functools import partial

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

import engine
from engine.selection.scoring import Candidate, combine
from engine.settings import Settings
from tests.engine.fields import franke, grid, halton, rms, uniform, wave

CHECKS = 0.05 + 0.9 * uniform(2000, 2, seed=99)


def noise(count, size, seed=1):
    return np.random.default_rng(seed).normal(0, size, count)


def error_of(model, truth, checks=CHECKS):
    return rms(model(checks) - truth(checks))


def random_field(points, roughness, seed=0):
    """A sum of waves whose amplitudes fall as a power of their frequency."""
    random = np.random.default_rng(seed)
    frequencies = np.geomspace(2, 300, 400)
    angles, phases = random.uniform(0, 2 * np.pi, (2, 400))
    waves = frequencies * np.array([np.cos(angles), np.sin(angles)])
    return np.cos(points @ waves + phases) @ frequencies**-roughness


def wandering_tracks(lines=9, along=400):
    x, y = np.meshgrid(np.linspace(0, 1, along), np.linspace(0, 1, lines))
    return np.column_stack([x.ravel(), (y + 0.02 * np.sin(9 * x + 30 * y)).ravel()])


def contour_points():
    """Rings around a lopsided hill, and the hill."""
    levels, angles = np.meshgrid(np.linspace(0.05, 0.6, 12), np.linspace(0, 2 * np.pi, 250)[1:])
    radii = levels * (1 + 0.2 * np.cos(3 * angles))
    points = 0.5 + np.column_stack([(radii * f(angles)).ravel() for f in (np.cos, np.sin)])

    def hill(x):
        offsets = x - 0.5
        stretch = 1 + 0.2 * np.cos(3 * np.arctan2(offsets[:, 1], offsets[:, 0]))
        return np.cos(4 * np.linalg.norm(offsets, axis=1) / stretch)

    return points, np.cos(4 * levels).ravel(), hill


@pytest.mark.slow
@pytest.mark.parametrize("count", [300, 5000])
def test_exact_smooth_values_are_interpolated_far_better_than_by_a_thin_plate(count):
    points = halton(count, 2)
    model = engine.fit(points, franke(points))
    spline = RBFInterpolator(points, franke(points), neighbors=None if count < 1000 else 30)
    assert np.abs(model(points) - franke(points)).max() < 1e-7
    assert error_of(model, franke) < 0.2 * error_of(spline, franke)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "size"), [(400, 0.05), (20_000, 0.2)])
def test_noise_is_smoothed_away_and_its_size_is_the_expected_error(count, size):
    points = uniform(count, 2)
    model = engine.fit(points, franke(points) + noise(count, size))
    assert error_of(model, franke) < 0.5 * size
    assert model.expected_error() == pytest.approx(size, rel=0.2)


@pytest.mark.slow
def test_a_slope_across_pooled_points_is_taken_for_neither_error_nor_blunder():
    points = uniform(40_000, 2)
    values = 3 * points[:, 0] + franke(points) + noise(len(points), 0.005)
    values[11] += 0.08
    model = engine.fit(points, values, pooling=0.02)
    assert model.expected_error() == pytest.approx(0.005, rel=0.1)
    assert np.median(model.uncertainty(CHECKS)) == pytest.approx(0.005, rel=0.25)
    assert list(model.blunders().rows) == [11]


@pytest.mark.slow
@pytest.mark.parametrize("roughness", [0.4, 0.8, 1.4])
def test_it_comes_close_to_the_best_of_scipys_splines_whatever_the_roughness(roughness):
    points, ratios = uniform(600, 2), []
    for seed in range(4):
        truth = partial(random_field, roughness=roughness, seed=seed)
        peers = [
            error_of(RBFInterpolator(points, truth(points), kernel=name), truth)
            for name in ("linear", "thin_plate_spline", "cubic")
        ]
        ratios.append(error_of(engine.fit(points, truth(points)), truth) / min(peers))
    assert np.mean(ratios) < 1.04


@pytest.mark.parametrize(("count", "is_smoothed"), [(50, False), (5000, True)])
def test_a_slight_gain_justifies_smoothing_only_where_it_cannot_be_chance(count, is_smoothed):
    errors = np.full(count, count**-0.5)
    plain = Candidate(Settings("rbf", "cubic", 1.0, 1), errors, 1.0)
    smoothed = Candidate(Settings("rbf", "cubic", 1.0, 1, 0.1), 0.98 * errors, 0.98)
    [(_, chosen)] = combine([plain, smoothed])
    assert chosen is (smoothed if is_smoothed else plain)


@pytest.mark.slow
def test_close_sites_that_disagree_raise_no_spikes():
    points = uniform(30_000, 2)
    points = np.vstack([points, points[:60] + 2e-6])
    values = random_field(points, 1.0) + np.r_[np.zeros(30_000), noise(60, 0.3)]
    nearby = points[:60] + 0.002
    assert np.abs(engine.fit(points, values)(nearby) - random_field(nearby, 1.0)).max() < 1


@pytest.mark.slow
def test_strata_are_found_and_named():
    def truth(x):
        along, across = x @ [0.866, 0.5], x @ [-0.5, 0.866]
        return random_field(np.column_stack([along / 6, across]), 0.8)

    points = uniform(400, 2)
    model = engine.fit(points, truth(points))
    isotropic = engine.fit(points, truth(points), anisotropy=(1, 0), local_anisotropy=0)
    assert error_of(model, truth) < 0.75 * error_of(isotropic, truth)
    long_axis = np.linalg.svd(model.settings["anisotropy"])[2][-1]
    assert abs(long_axis @ [0.866, 0.5]) > np.cos(np.radians(8))
    assert "from the x axis" in " ".join(model.explanation)


def test_anisotropy_by_hand_is_an_isotropic_fit_in_stretched_coordinates():
    points, turn = uniform(80, 2), np.radians(30)
    stretch = np.array([[np.cos(turn), np.sin(turn)], [-3 * np.sin(turn), 3 * np.cos(turn)]])
    model = engine.fit(points, franke(points), method="rbf", kernel="cubic", anisotropy=(3, 30))
    expected = RBFInterpolator(points @ stretch.T, franke(points), kernel="cubic")
    assert model(CHECKS) == pytest.approx(expected(CHECKS @ stretch.T), abs=1e-8)


@pytest.mark.slow
def test_a_curved_valley_is_followed():
    def truth(x):
        return np.abs(np.linalg.norm(x - 0.5, axis=1) - 0.3)

    points = uniform(1500, 2)
    plain = engine.fit(points, truth(points), local_anisotropy=0)
    assert error_of(engine.fit(points, truth(points)), truth) < 0.9 * error_of(plain, truth)


@pytest.mark.slow
def test_degrees_of_longitude_are_shortened_far_north():
    points = uniform(700, 2)
    degrees = points * [4 / np.cos(np.radians(66)), 4] + [10, 64]
    model = engine.fit(degrees, random_field(points, 0.8))
    stretches = np.linalg.svd(model.settings["anisotropy"], compute_uv=False)
    assert stretches[0] / stretches[1] == pytest.approx(1 / np.cos(np.radians(66)), rel=0.02)
    assert "longitude" in model.notes[0].text


@pytest.mark.slow
def test_metres_that_could_be_degrees_are_left_alone():
    points = uniform(700, 2)
    assert not engine.fit(4 * points + [10, 64], random_field(points, 0.8)).notes


@pytest.mark.slow
def test_contours_are_held_out_whole():
    points, values, hill = contour_points()
    model = engine.fit(points, values)
    assert "whole contour" in model.explanation[0]
    assert error_of(model, hill, 0.5 + 0.6 * (CHECKS - 0.5)) < 0.003


@pytest.mark.slow
def test_on_tracks_the_expected_error_is_that_between_them_and_not_along_them():
    points = wandering_tracks()
    model = engine.fit(points, random_field(points, 0.8))
    actual = error_of(model, lambda x: random_field(x, 0.8))
    assert "tracks" in model.explanation[0]
    assert rms(model.leave_one_out()) < 0.2 * actual
    assert 0.4 * actual < model.expected_error() < 2 * actual


@pytest.mark.slow
def test_exact_values_in_clusters_are_interpolated_at_high_order():
    points = (uniform(12, 2)[:, None] + noise((12, 30, 2), 0.01)).reshape(-1, 2)
    model, spline = engine.fit(points, wave(points)), RBFInterpolator(points, wave(points))
    assert error_of(model, wave) < 0.2 * error_of(spline, wave)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::engine.FitWarning")
def test_a_site_far_from_all_the_rest_has_no_say_in_the_choice():
    points = uniform(200, 2)
    values = wave(points) + noise(200, 0.02)
    model = engine.fit(np.vstack([points, [100, 100]]), np.r_[values, 0])
    assert error_of(model, wave) < 1.5 * error_of(engine.fit(points, values), wave)
    assert model.expected_error() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_noisy_ripples_are_fitted_better_than_by_an_interpolating_spline(seed):
    def ripples(x):
        return np.sin(40 * x[:, 0]) * np.sin(35 * x[:, 1])

    random = np.random.default_rng(seed)
    checks, points = random.random((800, 2)), random.random((1000, 2))
    values = ripples(points) + 0.05 * random.normal(size=1000)
    spline = RBFInterpolator(points, values)
    assert error_of(engine.fit(points, values), ripples, checks) < error_of(spline, ripples, checks)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1500, 5000])
def test_a_dense_site_does_not_spoil_the_sparse_survey_around_it(count):
    points = np.vstack([uniform(60, 2), 0.4 + 0.05 * uniform(count, 2, seed=1)])
    values = wave(points) + noise(len(points), 0.01)
    spline = RBFInterpolator(points[:60], values[:60])
    model = engine.fit(points, values)
    assert error_of(model, wave) < 1.5 * error_of(spline, wave)
    assert not any("far from the middle" in note.text for note in model.notes)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0.0, 0.01])
def test_between_drill_holes_it_is_as_good_as_one_global_spline(size):
    collars, depths = uniform(30, 2), np.linspace(0, 1, 150)
    points = np.array([(x + 0.2 * z, y, z) for x, y in collars for z in depths])

    def truth(x):
        return np.linalg.norm(x - 0.5, axis=1) - 0.3

    values, x = truth(points) + noise(len(points), size), 0.3 + 0.4 * uniform(200, 3)
    spline = RBFInterpolator(points, values, kernel="linear")
    assert error_of(engine.fit(points, values), truth, x) < 1.05 * error_of(spline, truth, x)


@pytest.mark.slow
def test_a_narrow_strip_is_not_taken_for_a_track():
    points = uniform(600, 2) * [1, 0.004]
    model = engine.fit(points, random_field(points, 0.8), anisotropy=(1, 0))
    assert "by itself" in model.explanation[0]


@pytest.mark.slow
@pytest.mark.parametrize("points", [uniform(500, 2), uniform(6000, 2), wandering_tracks()], ids=len)
@pytest.mark.parametrize("size", [0.0, 0.3])
def test_the_uncertainty_covers_about_95_percent_of_new_measurements(points, size):
    model = engine.fit(points, random_field(points, 0.8) + noise(len(points), size))
    errors = random_field(CHECKS, 0.8) + noise(len(CHECKS), size, seed=2) - model(CHECKS)
    assert 0.88 < np.mean(np.abs(errors) < 1.96 * model.uncertainty(CHECKS)) < 0.99


@pytest.mark.slow
def test_the_uncertainty_grows_in_a_gap_and_on_rough_ground():
    points = uniform(3000, 2)
    points = points[np.linalg.norm(points - [0.25, 0.25], axis=1) > 0.12]
    roughness = np.where(points[:, 0] > 0.5, 5.0, 1.0)
    model = engine.fit(points, roughness * random_field(points, 0.6))
    gap, calm, rough = (
        model.uncertainty(centre + 0.06 * (grid(10) - 0.5)).mean()
        for centre in ([0.25, 0.25], [0.25, 0.75], [0.75, 0.75])
    )
    assert gap > 1.5 * calm
    assert rough > 2.5 * calm


@pytest.mark.slow
@pytest.mark.parametrize("count", [200, 3000])
def test_the_settings_and_a_second_try_both_give_the_same_fit(count):
    points = uniform(count, 2)
    values = random_field(points, 0.8) + noise(count, 0.1)
    model = engine.fit(points, values)
    assert np.array_equal(engine.fit(points, values)(CHECKS), model(CHECKS))
    assert engine.fit(points, values, **model.settings)(CHECKS) == pytest.approx(model(CHECKS))


def test_a_blend_is_the_weighted_mean_of_its_members():
    points = uniform(60, 2)
    other = {"method": "rbf", "kernel": "linear"}
    model = engine.fit(points, franke(points), method="rbf", kernel="cubic", blend=[(0.25, other)])
    cubic, linear = (RBFInterpolator(points, franke(points), kernel=k) for k in ("cubic", "linear"))
    assert model(CHECKS) == pytest.approx(0.75 * cubic(CHECKS) + 0.25 * linear(CHECKS), abs=1e-8)
    assert model.cardinal(CHECKS) @ franke(points) == pytest.approx(model(CHECKS), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("count", [300, 5000])
def test_blunders_are_listed_and_stay_in_the_fit(count):
    points = uniform(count, 2)
    values = franke(points) + noise(count, 0.005)
    assert len(engine.fit(points, values).blunders()) == 0
    values[[7, 90, 201]] += [0.5, -0.4, 0.3]
    model = engine.fit(points, values)
    blunders = model.blunders()
    assert set(blunders.rows) == {7, 90, 201}
    assert blunders.expected == pytest.approx(franke(points[blunders.rows]), abs=0.06)
    assert np.diag(model.cardinal(points[blunders.rows])[:, blunders.rows]).min() > 0


@pytest.mark.slow
def test_a_cliff_is_no_blunder():
    points = uniform(2000, 2)
    values = (points[:, 0] > 0.5) + noise(2000, 0.01)
    assert len(engine.fit(points, values).blunders()) <= 2


@pytest.mark.parametrize("settings", [{}, {"method": "rbf", "kernel": "quintic"}])
def test_bounds_hold_everywhere_and_leave_the_rest_alone(settings):
    points = halton(150, 2)
    values = np.maximum(0.1 - np.sum((points - 0.5) ** 2, axis=1), 0.0)
    everywhere = 3 * grid(120) - 1
    free = engine.fit(points, values, **settings)(everywhere)
    bounded = engine.fit(points, values, bounds=(0, None), **settings)(everywhere)
    assert free.min() < -1e-4
    assert bounded.min() == 0
    assert bounded[free > 0] == pytest.approx(free[free > 0])


def test_a_bound_beyond_the_data_is_approached_smoothly():
    x = np.linspace(0, 1, 8)
    model = engine.fit(x, x, method="rbf", kernel="cubic", bounds=(-0.5, 1.5))
    far = np.linspace(-3, 4, 1401)
    assert -0.5 < model(far).min() < model(far).max() < 1.5
    assert model.gradient(far)[:, 0] == pytest.approx(np.gradient(model(far), far), abs=0.01)
