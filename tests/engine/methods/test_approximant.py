"""A method that supplies only its values gets all that does not need cardinal functions."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import engine
from engine import FitError, surfaces
from engine.methods import METHODS
from engine.methods.approximant import Approximant
from engine.methods.method import GAP_OPTIONS, Method
from tests.engine.fields import rms, uniform, wave

POINTS, X = uniform(300, 2), 0.2 + 0.6 * uniform(200, 2, seed=3)


class Bell(Approximant):
    def values(self, x):
        squares = cdist(x, self.samples.sites, "sqeuclidean") / 0.05**2
        weights = np.exp(squares.min(axis=1, keepdims=True) - squares)
        return weights @ self.samples.values / weights.sum(axis=1)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    method = Method("bell", "Bell", "A weighted mean.", Bell, GAP_OPTIONS, kernel="linear")
    monkeypatch.setitem(METHODS, "bell", method)


def fit(points=POINTS, **settings):
    return engine.fit(points, wave(points), method="bell", **settings)


def test_it_is_a_model_that_its_settings_and_a_pickle_give_again():
    model = fit(bounds=(-0.5, 0.5))
    assert type(model) is engine.Model
    model.diagnostics()
    for again in (
        engine.fit(POINTS, wave(POINTS), **model.settings),
        pickle.loads(pickle.dumps(model)),
    ):
        np.testing.assert_array_equal(again(X), model(X))
    assert np.abs(model(X)).max() <= 0.5 < np.abs(fit()(X)).max()


def test_it_has_a_gradient_and_a_mesh():
    model = fit(anisotropy=(2, 30))
    differences = np.column_stack([(model(X + h) - model(X - h)) / 2e-6 for h in 1e-6 * np.eye(2)])
    np.testing.assert_allclose(model.gradient(X), differences, atol=1e-5)
    mesh = surfaces.height_mesh(model, surfaces.footprint(POINTS), 20)
    np.testing.assert_array_equal(mesh.vertices[:, 2], model(mesh.vertices[:, :2]))


def test_it_is_cross_validated_by_fitting_again():
    model = fit()
    errors = model(X) - wave(X)
    assert 0.5 < model.expected_error() / rms(errors) < 2
    assert np.mean(np.abs(errors) < 1.96 * model.uncertainty(X)) > 0.88
    report = model.diagnostics()
    assert report.leave_one_out_rms == pytest.approx(rms(model.leave_one_out()))
    assert "leave_one_out_rms" in report.estimated


def test_a_repeated_row_is_left_out_with_its_twin():
    values = np.r_[wave(POINTS), wave(POINTS[:1]) + 1]
    errors = engine.fit(np.vstack([POINTS, POINTS[:1]]), values, method="bell").leave_one_out()
    assert errors[0] == pytest.approx(fit().leave_one_out()[0])
    assert errors[-1] == pytest.approx(errors[0] + 1)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"gaps": "held"}, {"blend": [(0.5, {"method": "mls"})]}])
def test_it_can_be_wrapped_and_refuses_only_what_needs_cardinal_functions(settings):
    points = uniform(900, 2)
    model = fit(points[np.linalg.norm(points - 0.5, axis=1) > 0.25], **settings)
    assert model.uncertainty([[0.5, 0.5]]) > np.median(model.uncertainty(model.centres))
    assert model.diagnostics().gap_share > 0.05
    for ask in (model.cardinal, model.lebesgue, model.power, model.basis, model.local_condition):
        with pytest.raises(FitError, match="bell method has no cardinal functions"):
            ask(X)
