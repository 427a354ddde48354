"""Planted blunders are found, and noise, features and outlying stations are left alone."""

import numpy as np
import pytest

import engine
from engine import surfaces
from engine.methods import METHODS
from tests.engine.fields import franke, uniform

pytestmark = pytest.mark.filterwarnings("ignore:.*not on a grid")


def found(points, values, **settings):
    return set(engine.fit(points, values, **settings or {"method": "shepard"}).blunders().rows)


def survey(count, zeros, seed):
    random = np.random.default_rng(seed)
    points = random.random((count, 2)) * [150, 90]
    heights = 70 + 0.05 * points[:, 0] + 4 * np.sin(points[:, 1] / 25)
    heights += random.normal(0, 0.03, count)
    rows = random.choice(count, zeros, replace=False)
    heights[rows] = 0
    return points, heights, set(rows)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_tells_blunders_from_noise(method):
    points = uniform(1500, 2)
    values = franke(points) + np.random.default_rng(1).normal(0, 0.02, 1500)
    assert not found(points, values, method=method)
    values[[5, 600]] += [0.25, -0.25]
    assert found(points, values, method=method) == {5, 600}


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_much_noise_holds_no_blunder(dimension):
    points, noise = uniform(20_000, dimension), np.random.default_rng(2).normal(0, 0.1, 20_000)
    assert not found(points, np.sin(4 * points[:, 0]) + noise)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("count", "zeros"), [(35, 3), (60, 6), (300, 45), (2000, 300)])
def test_heights_left_at_zero_are_all_found_and_make_no_scan(count, zeros, seed):
    points, heights, rows = survey(count, zeros, seed)
    assert found(points, heights) == rows
    assert surfaces.surface_kind(np.column_stack([points, heights])).kind == "height"


@pytest.mark.parametrize(
    "settings", [{"method": "auto"}, {"kernel": "quintic"}, {"kernel": "linear", "smoothing": 1e4}]
)
def test_the_zeros_are_found_whatever_the_fit_makes_of_them(settings):
    points, heights, rows = survey(60, 6, 9)
    blunders = engine.fit(points, heights, **settings).blunders()
    assert set(blunders.rows) == rows
    x, y = points[blunders.rows].T
    np.testing.assert_allclose(blunders.expected, 70 + 0.05 * x + 4 * np.sin(y / 25), atol=1)


@pytest.mark.parametrize("slips", [(0.2, 0.15), (30, 20, -25, 31)])
def test_blunders_side_by_side_do_not_mask_each_other(slips):
    points = uniform(800, 2)
    values = franke(points) + np.random.default_rng(0).normal(0, 0.003, 800)
    rows = np.linalg.norm(points - 0.6, axis=1).argsort()[: len(slips)]
    values[rows] += slips
    assert found(points, values) == set(rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    "feature",
    [
        lambda x, y: x > 0.4 + 0.2 * y,
        lambda x, y: (abs(x - 0.5) < 0.08) & (abs(y - 0.5) < 0.08),
        lambda x, y: abs(x - y) < 0.035,
    ],
    ids=["cliff", "building", "ditch"],
)
def test_a_feature_is_no_blunder(feature):
    points = uniform(3000, 2)
    values = feature(*points.T) + np.random.default_rng(0).normal(0, 0.01, 3000)
    assert len(found(points, values)) <= 1


def test_one_wrong_row_among_repeats_is_found_alone():
    points = np.tile(uniform(200, 2), (3, 1))
    values = franke(points) + np.random.default_rng(0).normal(0, 0.01, 600)
    values[250] += 40
    assert found(points, values) == {250}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The point at")
@pytest.mark.parametrize("nearest", [1, 30])
def test_a_sparse_survey_round_a_dense_site_is_kept_and_a_stray_beyond_it_is_not(nearest):
    angles, distances = 2.4 * np.arange(40), np.geomspace(nearest, 100, 40)
    outer = distances[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.vstack([uniform(3000, 2) - 0.5, outer])
    values = np.sin(points[:, 0] / 60) + points[:, 1] / 90
    assert not found(points, values)
    assert found(np.vstack([points, [5e4, 5e4]]), np.r_[values, 0]) == {3040}
