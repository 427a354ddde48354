"""Grids of a function, and their contours, which keep to the edge of level ground."""

import doctest

import numpy as np
import pytest

import engine
from engine import surfaces
from engine.surfaces import grids
from tests.engine.fields import grid, uniform

SQUARE = surfaces.box_footprint([[-1, -1], [1, 1]])


def cone(x):
    return np.hypot(*x.T)


def test_the_examples_in_the_docstrings_hold():
    result = doctest.testmod(grids, extraglobs=vars(surfaces))
    assert result.attempted
    assert not result.failed


def test_cells_lie_on_multiples_of_their_size_and_cover_every_site():
    points = uniform(30, 2) + np.array([500_000, 20])
    model, shape = engine.fit(points, points[:, 1], kernel="cubic"), surfaces.footprint(points)
    found = surfaces.grid(model, shape, 0.125)
    np.testing.assert_array_equal(np.r_[found.xs, found.ys] % 0.125, 0)
    columns, rows = np.round((points - [found.xs[0], found.ys[0]]) / 0.125).astype(int).T
    np.testing.assert_allclose(found.values[rows, columns], found.ys[rows])
    assert np.isnan(found.values).any()


def test_the_contours_of_a_cone_are_circles_at_round_levels():
    found = surfaces.contours(surfaces.grid(cone, SQUARE, resolution=200))
    assert found.interval == 0.1
    assert sorted({level for level, _ in found.lines}) == [k / 10 for k in range(1, 15)]
    for level, line in found.lines:
        np.testing.assert_allclose(cone(line), level, atol=2e-4)
        assert (line[0] == line[-1]).all() or level >= 1


def test_level_ground_has_no_contours():
    level = surfaces.grid(lambda x: 100 + 1e-13 * x[:, 0], SQUARE, resolution=9)
    assert surfaces.contours(level, 10).lines == surfaces.contours(level).lines == []


def test_points_that_are_not_finite_are_left_out_of_the_plateaus():
    points = np.column_stack([grid(12), 80 * inland(grid(12)).clip(0)])
    heights = surfaces.grid(engine.fit(points[:, :2], points[:, 2], kernel="cubic"), SQUARE, 0.1)
    clean, holed = (
        surfaces.contours(heights, 10, points=each).lines
        for each in (points, np.vstack([points, [np.nan, 0, 0]]))
    )
    np.testing.assert_equal(holed, clean)


@pytest.mark.parametrize(
    ("spacing", "message"),
    [
        ({}, "either"),
        ({"cell_size": 1, "resolution": 9}, "either"),
        ({"cell_size": 0}, "above zero"),
        ({"cell_size": np.nan}, "above zero"),
        ({"cell_size": 1e-300}, "the limit is"),
        ({"cell_size": 50}, "too large"),
        ({"resolution": 1}, "from 2 up"),
        ({"resolution": 10**7}, "memory"),
    ],
)
def test_a_grid_that_cannot_be_made_is_refused(spacing, message):
    with pytest.raises(engine.FitError, match=message):
        surfaces.grid(cone, SQUARE, **spacing)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"interval": -1}, "above zero"), ({"interval": 1e-6}, "5,000"), ({"points": [1]}, "shape")],
)
def test_contours_that_cannot_be_traced_are_refused(options, message):
    with pytest.raises(engine.FitError, match=message):
        surfaces.contours(surfaces.grid(cone, SQUARE, 0.5), **options)


def inland(x):
    return x[:, 0] - 0.5 + 0.1 * np.sin(7 * x[:, 1])


def outward(x):
    return np.hypot(*(x - 0.5).T) - 0.25


# The level, the signed distance from the edge, and the height above the level at that distance.
GROUNDS = {
    "sea": (0, inland, lambda d: 80 * d.clip(0)),
    "sea under a cliff": (0, inland, lambda d: (d > 0) * (33 + 20 * d)),
    "lake": (50, outward, lambda d: 90 * d.clip(0)),
    "flat top": (50, outward, lambda d: -90 * d.clip(0)),
}
FITS = [
    {"kernel": "quintic", "smoothing": 0},
    {"kernel": "linear", "smoothing": 0.05},
    {"method": "mls"},
    {"method": "triangles"},
]


def traced(points, values, **settings):
    """The fit's own grid, and the one from which contours are drawn."""
    model = engine.fit(points, values, **settings)
    plain = surfaces.grid(model, surfaces.footprint(points), resolution=120)
    return plain, grids.contour_levels(plain, 10.0, np.column_stack([points, values]))[0]


def lines_at(level, heights):
    return [line for own, line in surfaces.contours(heights, 10.0).lines if own == level]


@pytest.mark.parametrize("settings", FITS, ids=str)
@pytest.mark.parametrize("points", [grid(25), uniform(625, 2)], ids=["grid", "scattered"])
@pytest.mark.parametrize("ground", GROUNDS)
def test_a_plateau_has_one_contour_along_its_edge(ground, points, settings):
    level, distance, rise = GROUNDS[ground]
    plain, settled = traced(points, level + rise(distance(points)), **settings)
    (line,) = lines_at(level, settled)
    assert np.abs(distance(line)).max() < 0.07
    assert np.ptp(line[:, 1]) > 0.45
    nodes = np.stack(np.meshgrid(plain.xs, plain.ys), axis=-1).reshape(-1, 2)
    away = distance(nodes) > 0.25
    np.testing.assert_array_equal(settled.values.ravel()[away], plain.values.ravel()[away])


def test_a_contour_passes_on_one_side_of_a_pad_cut_into_a_slope():
    points = grid(30)
    values = np.where(outward(points) < 0, 50, 21 + 60 * points[:, 0])
    (line,) = lines_at(50, traced(points, values, kernel="cubic", smoothing=0)[1])
    assert outward(line).min() > -0.03


def test_an_island_of_one_point_keeps_its_shore():
    points = grid(21)
    values = 1.0 * (np.abs(points - [0.2, 0.5]).max(axis=1) < 0.01) + 80 * inland(points).clip(0)
    assert len(lines_at(0, traced(points, values, kernel="cubic", smoothing=0)[1])) == 2


def test_digitised_contours_are_no_plateaus():
    angles, radii = np.meshgrid(np.linspace(0, 6.2, 90), np.arange(1, 6))
    points = np.column_stack([(radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel()])
    plain, settled = traced(points, 60.0 - 10 * radii.ravel(), kernel="cubic")
    np.testing.assert_array_equal(settled.values, plain.values)


@pytest.mark.parametrize(
    ("extent", "spacing", "size"),
    [
        ((-3, -1, 1, 0.5), {"cell_size": 0.25}, (0.25, 0.25)),
        ((0, 0, 1, 0.7), {"resolution": 8}, (0.1, 0.1)),
        ((0, 0, 1, 2 / 3), {"resolution": 9}, (1 / 9, 1 / 9)),
        ((0, 0, 1, np.pi / 4), {"resolution": 10}, (0.1, np.pi / 32)),
    ],
)
def test_cells_fill_an_extent_exactly_and_are_square_if_they_can_be(extent, spacing, size):
    found = surfaces.grid(lambda x: x[:, 0], SQUARE, extent=extent, **spacing)
    half = np.array(size) / 2
    assert [found.xs[0], found.ys[0]] - half == pytest.approx(extent[:2])
    assert half + np.array([found.xs[-1], found.ys[-1]]) == pytest.approx(extent[2:])
    np.testing.assert_array_equal(found.values[0], np.where(found.xs < -1, np.nan, found.xs))


def test_points_beyond_a_grid_do_not_fill_its_edge():
    corner = surfaces.footprint([[0, 0], [10, 0], [0, 10]])
    found = surfaces.grid(lambda x: x[:, 0], corner, 1, extent=(4, 4, 8, 8))
    assert np.array_equal(np.isfinite(found.values), found.xs + found.ys[:, None] <= 10)


def test_a_grid_like_another_lines_up_with_it_in_xarray():
    first = surfaces.grid(lambda x: x[:, 0], SQUARE, resolution=5)
    second = surfaces.grid(lambda x: 10 * x[:, 1], SQUARE, like=first)
    assert (first.to_xarray() + second.to_xarray()).sel(x=0.5, y=-1) == -9.5
    with pytest.raises(engine.FitError, match="fix the spacing"):
        surfaces.grid(np.sum, SQUARE, 1, like=first)
