import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

import engine
from engine.model import approximant_of
from tests.engine.fields import halton, uniform, wave

SCIPY_KERNELS = [
    "linear",
    "thin_plate_spline",
    "cubic",
    "quintic",
    "multiquadric",
    "inverse_multiquadric",
    "inverse_quadratic",
    "gaussian",
]


@pytest.mark.parametrize("smoothing", [0.0, 0.05])
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("kernel", SCIPY_KERNELS)
def test_rbf_agrees_with_scipy(kernel, dimension, smoothing):
    points, x = halton((15, 80, 250)[dimension - 1], dimension), uniform(200, dimension)
    radius = (0.08, 0.12, 0.2)[dimension - 1]
    for degree in (None, 2, 3):
        shared = {"kernel": kernel, "degree": degree, "smoothing": smoothing}
        ours = engine.fit(points, wave(points), method="rbf", radius=radius, **shared)
        theirs = RBFInterpolator(points, wave(points), epsilon=1 / radius, **shared)
        np.testing.assert_allclose(ours(x), theirs(x), rtol=0, atol=1e-8)


@pytest.mark.parametrize("kernel", ["linear", "thin_plate_spline", "cubic", "gaussian"])
def test_without_a_polynomial_it_agrees_even_where_the_matrix_is_indefinite(kernel):
    points, x = halton(40, 2), uniform(100, 2)
    ours = engine.fit(points, wave(points), method="rbf", kernel=kernel, radius=0.2, degree=-1)
    theirs = RBFInterpolator(points, wave(points), kernel=kernel, epsilon=5, degree=-1)
    np.testing.assert_allclose(ours(x), theirs(x), rtol=0, atol=1e-8)


def test_the_radius_of_a_scale_free_kernel_defaults_to_one():
    points, x = 50 * halton(60, 2), 50 * uniform(100, 2)
    shared = {"kernel": "thin_plate_spline", "smoothing": 30.0}
    ours = engine.fit(points, wave(points / 50), method="rbf", **shared)
    np.testing.assert_allclose(ours(x), RBFInterpolator(points, wave(points / 50), **shared)(x))


def test_smoothing_counts_every_row_of_a_repeated_site():
    points = np.vstack([halton(40, 2), halton(10, 2), halton(3, 2)])
    values, x = uniform(len(points), 1)[:, 0], uniform(100, 2, seed=1)
    ours = engine.fit(points, values, method="rbf", kernel="cubic", smoothing=0.01)
    theirs = RBFInterpolator(points, values, kernel="cubic", smoothing=0.01)
    np.testing.assert_allclose(ours(x), theirs(x), rtol=0, atol=1e-9)


def test_one_patch_is_the_global_fit():
    points, x = halton(30, 2), uniform(100, 2)
    ours = engine.fit(points, wave(points), method="partition_of_unity", kernel="cubic")
    theirs = RBFInterpolator(points, wave(points), kernel="cubic")
    np.testing.assert_allclose(ours(x), theirs(x), rtol=0, atol=1e-10)


def test_other_values_at_the_same_sites_share_the_factors_and_other_settings_do_not():
    points, x = halton(60, 2), halton(70, 2)[60:]
    settings = {"method": "rbf", "kernel": "multiquadric", "radius": 0.2}
    first = engine.fit(points, wave(points), **settings)
    for changes in ({}, {"radius": 0.25}, {"smoothing": 0.1}, {"degree": 1}):
        model = engine.fit(points, points[:, 0] ** 3, **settings | changes)
        given = {"epsilon": 1 / model.settings["radius"], "degree": model.settings["degree"]}
        given["smoothing"] = model.settings["smoothing"]
        expected = RBFInterpolator(points, points[:, 0] ** 3, kernel="multiquadric", **given)
        assert model(x) == pytest.approx(expected(x), abs=1e-8)
        assert (approximant_of(model)._system is approximant_of(first)._system) == (not changes)
