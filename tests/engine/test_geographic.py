"""Fits to longitude and latitude, against PROJ's maps and geodesics."""

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose

import engine
from engine.data.charts import Chart
from engine.methods import METHODS

CUBIC = {"method": "rbf", "kernel": "cubic"}
PLACES = {  # a centre, and the metres on each side of it
    "survey": (13, 60, 500),
    "region": (13, 60, 3e5),
    "date line": (180, -17, 3e5),
    "pole": (0, -90, 3e5),
}


def scattered(place, count=80):
    longitude, latitude, reach = PLACES[place]
    plane = np.random.default_rng(0).uniform(-1, 1, (count, 2))
    projection = pyproj.Proj(proj="stere", lon_0=longitude, lat_0=latitude, ellps="WGS84")
    angles = np.column_stack(projection(*(reach * plane.T), inverse=True))
    return angles, plane, np.sin(3 * plane[:, 0]) * np.cos(2 * plane[:, 1])


@pytest.mark.parametrize("place", PLACES)
def test_the_fit_is_that_on_a_true_map(place):
    angles, plane, values = scattered(place)
    model = engine.fit(angles[:60], values[:60], geographic=True, **CUBIC)
    expected = engine.fit(plane[:60], values[:60], **CUBIC)(plane[60:])
    assert_allclose(model(angles[60:]), expected, atol=3e-4)
    assert_allclose(model(angles[60:] + np.array([360, 0])), expected, atol=3e-4)
    step = 1e-5 * np.ptp(angles[:, 1])
    changes = [model(angles + d) - model(angles - d) for d in step * np.eye(2)]
    slopes = np.column_stack(changes) / (2 * step)
    assert_allclose(model.gradient(angles), slopes, atol=1e-5 * abs(slopes).max())


@pytest.mark.parametrize("place", PLACES)
def test_a_chart_gives_its_places_back(place):
    angles = scattered(place)[0]
    chart = Chart.around(angles)
    errors = chart.from_plane(chart.to_plane(angles)) - angles
    assert_allclose((errors + 180) % 360 - 180, 0, atol=1e-9)


@pytest.mark.parametrize("place", ["survey", "region"])
def test_a_radius_is_in_degrees_of_latitude_in_every_direction(place):
    angles, _, values = scattered(place)
    model = engine.fit(angles, values, geographic=True, method="shepard", radius=0.004)
    east, north = model.support_outline([13, 60]).T
    geod = pyproj.Geod(ellps="WGS84")
    reaches = geod.inv(east, north, np.full_like(east, 13), np.full_like(east, 60))[2]
    assert_allclose(reaches, geod.inv(13, 59.998, 13, 60.002)[2], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not on a grid")
@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_every_method_says_so_in_its_settings(method):
    angles, _, values = scattered("date line", 40)
    model = engine.fit(angles, values, geographic=True, method=method)
    assert model.settings["geographic"]
    assert_allclose(engine.fit(angles, values, **model.settings)(angles), model(angles), atol=1e-9)


@pytest.mark.parametrize("place", ["survey", "region"])
def test_slopes_are_given_for_each_degree(place):
    angles, _, values = scattered(place, 20)
    slopes = np.random.default_rng(1).normal(size=(20, 2))
    model = engine.fit(angles, values, slopes=slopes, geographic=True, **CUBIC)
    assert_allclose(model.gradient(angles), slopes, atol=1e-4)


def test_what_no_one_map_can_hold_is_said():
    angles = np.random.default_rng(0).uniform((-70, -50), (70, 50), (50, 2))
    notes = engine.fit(angles, angles[:, 1], geographic=True, **CUBIC).notes
    assert "too wide for one map projection" in notes[0].text
    with pytest.raises(engine.FitError, match="not pairs of a longitude and a latitude"):
        engine.fit(2 * angles, angles[:, 1], geographic=True)


@pytest.mark.slow
def test_a_fault_across_180_stays_straight_in_degrees():
    sites = np.random.default_rng(0).uniform((177, 58), (183, 62), (150, 2))
    model = engine.fit(
        sites, sites[:, 1] > 60, geographic=True, faults=[[(176, 60), (-176, 60)]], kernel="linear"
    )
    assert_allclose(model([[180, 59.995], [180, 60.005]]), [0, 1], atol=1e-6)
