"""Ground that is level at a contour's height has one contour, along its edge."""

import numpy as np
import pytest

import engine
from engine import surfaces
from meshfree_gui.operations.grids import Grid
from tests.engine.fields import grid, uniform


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
    plain = Grid.of_nodes(model, surfaces.footprint(points), 120)
    return plain, plain.for_contours(np.column_stack([points, values]), 10.0)


def lines_at(level, heights):
    return [line for own, line in heights.contours(heights.levels(10.0)[0]) if own == level]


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
