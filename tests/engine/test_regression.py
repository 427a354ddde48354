"""Errors, covariates and the logarithm, against kriging written out and surfaces that are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import engine
from engine import surfaces
from engine.methods import METHODS
from tests.engine.fields import franke, rms

CHECKS = np.random.default_rng(9).uniform(0.03, 0.97, (1000, 2))
SPLINE = {"method": "rbf", "kernel": "thin_plate_spline", "smoothing": 1e-4}


def said(model):
    return " ".join(map(str, model.notes))


def two_surveys(count, rough=0.2):
    random = np.random.default_rng(0)
    points, errors = random.random((count, 2)), np.where(np.arange(count) % 3, rough, rough / 40)
    return points, franke(points) + errors * random.normal(size=count), errors


def relief(x):
    """Too rough for the points to resolve."""
    return np.sin(61 * x[:, 0]) * np.cos(47 * x[:, 1]) + x[:, 0]


def stations(count=150, noise=0.01):
    random = np.random.default_rng(1)
    points = random.random((count, 2))
    heights = relief(points)
    return points, 5 + franke(points) - 0.65 * heights + noise * random.normal(size=count), heights


@pytest.mark.slow
@pytest.mark.parametrize("count", [300, 3300])
def test_a_good_survey_outweighs_a_rough_one(count):
    points, values, errors = two_surveys(count)
    model = engine.fit(points, values, errors=errors)
    misses = model(CHECKS) - franke(CHECKS)
    assert rms(misses) < 0.25 * rms(engine.fit(points, values)(CHECKS) - franke(CHECKS))
    misses += errors.min() * np.random.default_rng(1).normal(size=len(CHECKS))
    assert 0.9 < np.mean(np.abs(misses) < 1.96 * model.uncertainty(CHECKS)) < 0.995
    assert 0.7 < model.expected_error() / rms(misses) < 2
    assert not len(model.blunders())


def test_errors_go_on_the_diagonal_as_variances():
    points, values, errors = two_surveys(40)
    known = {"covariance": ("matern:1.5", 0.3, 0.01, 0.0), "errors": errors}
    given = {"method": "rbf", "kernel": "gaussian", "radius": 0.3, "degree": -1, "smoothing": 0.01}
    model = engine.fit(points, values, **given, **known)
    phi = engine.kernel("gaussian")
    system = phi(cdist(points, points) / 0.3) + np.diag(0.01 * (errors / errors.min()) ** 2)
    expected = phi(cdist(CHECKS, points) / 0.3) @ np.linalg.solve(system, values)
    np.testing.assert_allclose(model(CHECKS), expected, atol=1e-10)


def test_rows_at_one_site_are_averaged_by_their_precision():
    points, values = [[0, 0], [0, 0], [1, 0], [0, 1]], [1.0, 6.0, 0.0, 0.0]
    model = engine.fit(points, values, errors=[1, 2, 1, 1], method="rbf", smoothing=0)
    assert model([[0, 0]]) == pytest.approx(2.0)
    np.testing.assert_allclose(model.cardinal([[0, 0]]), [[0.8, 0.2, 0, 0]], atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_named_method_honours_errors_or_refuses_them(method):
    points, values, errors = two_surveys(150)
    if "errors" not in METHODS[method].takes:
        with pytest.raises(engine.FitError, match="errors setting is for"):
            engine.fit(points, values, errors=errors, method=method)
        return
    models = (
        engine.fit(points, values, errors=errors, method=method),
        engine.fit(points, values, method=method),
    )
    weighed, plain = (rms(model(points[::3]) - values[::3]) for model in models)
    truths = [rms(model(points) - franke(points)) for model in models]
    assert weighed < 0.7 * plain or truths[0] < 0.5 * truths[1]


def test_a_slip_in_the_good_survey_is_a_blunder_and_the_same_in_the_rough_one_is_not():
    points, values, errors = two_surveys(600, 0.08)
    inner = np.flatnonzero(np.abs(points - 0.5).max(axis=1) < 0.3)
    good, rough = inner[inner % 3 == 0][0], inner[inner % 3 == 1][0]
    values[[good, rough]] = franke(points[[good, rough]]) + 0.15
    found = engine.fit(points, values, errors=errors, **SPLINE).blunders()
    assert found.rows.tolist() == [good]


def test_the_uncertainty_is_no_less_than_the_stated_error():
    points = np.random.default_rng(0).random((50, 2))
    model = engine.fit(points, points[:, 0], errors=0.5, **SPLINE)
    assert model.uncertainty(CHECKS).min() == model.expected_error() == 0.5


def test_errors_that_are_stated_too_small_are_noted():
    points, values, errors = two_surveys(200)
    assert "times as much as their errors say" in said(
        engine.fit(points, values, errors=errors / 10, **SPLINE)
    )
    assert "errors" not in said(engine.fit(points, values, errors=errors, **SPLINE))


@pytest.mark.parametrize(
    ("error", "how"), [(0, "zero or neg"), (-1, "zero or neg"), (np.nan, "missing")]
)
def test_an_impossible_error_is_refused_with_its_place(error, how):
    with pytest.raises(engine.FitError, match=rf"{how}.* at \(3, 4\)") as refusal:
        engine.fit([[0, 0], [3, 4], [1, 0]], [1, 2, 3], errors=[1, error, 1])
    assert refusal.value.remedy.settings == {"errors": None}


def test_the_effect_is_that_of_generalised_least_squares():
    points, values, heights = stations(60)
    covariance = ("matern:1.5", 0.4, 0.01, 0.0)
    given = {"method": "rbf", "kernel": "matern:1.5", "radius": 0.4, "degree": 0, "smoothing": 0.01}
    model = engine.fit(points, values, covariates=heights, covariance=covariance, **given)
    phi, drift = engine.kernel("matern:1.5"), np.c_[np.ones(60), heights]
    system = phi(cdist(points, points) / 0.4) + 0.01 * np.eye(60)
    bordered = np.block([[system, drift], [drift.T, np.zeros((2, 2))]])
    solution = np.linalg.solve(bordered, np.r_[values, 0, 0])
    assert model.effects[0].per_unit == pytest.approx(solution[-1])
    # Kriging with an external drift.
    rows = np.c_[phi(cdist(CHECKS, points) / 0.4), np.ones(len(CHECKS)), relief(CHECKS)]
    np.testing.assert_allclose(model(CHECKS, covariates=relief(CHECKS)), rows @ solution)
    np.testing.assert_allclose(model.cardinal(CHECKS, relief(CHECKS)) @ values, rows @ solution)


def test_a_covariate_gives_what_the_points_cannot_and_one_that_does_not_help_is_dropped():
    points, values, heights = stations()
    luck = np.random.default_rng(2).normal(size=len(points))
    table = pd.DataFrame({"luck": luck, "height": heights, "feet": heights / 0.3048, "one": 1.0})
    model = engine.fit(points, values, covariates=table)
    assert [effect.is_used for effect in model.effects] == [False, True, False, False]
    assert abs(model.effects[1].per_unit + 0.65) < 3 * model.effects[1].error < 0.02
    for words in (
        "luck, since it does not help",
        "feet, since it follows",
        "one, since it is the same",
    ):
        assert f"Dropped {words}" in said(model)
    there = {"one": 0 * CHECKS[:, 0], "height": relief(CHECKS)}
    there |= {"luck": np.nan * there["one"], "feet": there["one"]}
    truth = 5 + franke(CHECKS) - 0.65 * relief(CHECKS)
    assert rms(model(CHECKS, there) - truth) < 0.015
    assert 0.005 < model.uncertainty(CHECKS, there).mean() < 0.03
    assert model.diagnostics().trust == "good"


def test_covariates_are_asked_for_where_they_are_needed_and_refused_where_not():
    points, values, heights = stations(60)
    model = engine.fit(points, values, covariates=heights, **SPLINE)
    with pytest.raises(engine.FitError, match="needs them"):
        model(CHECKS)
    with pytest.raises(engine.FitError, match="shape"):
        model(CHECKS, covariates=heights)
    with pytest.raises(engine.FitError, match="covariates for 59"):
        engine.fit(points, values, covariates=heights[1:])
    for plain in ({}, {"transform": "log"}):
        with pytest.raises(engine.FitError, match="without covariates"):
            engine.fit(points, values, **plain, **SPLINE)(points, covariates=heights)
    assert np.isnan(model([[0.5, 0.5]], covariates=[np.nan]))


def test_rows_with_a_gap_in_a_covariate_are_left_out_with_a_note():
    points, values, heights = stations(60)
    heights[7] = np.nan
    model = engine.fit(points, values, covariates=heights, **SPLINE)
    assert f"gap in a covariate: ({points[7, 0]:.10g}" in said(model)
    assert np.flatnonzero(np.isnan(model.leave_one_out())).tolist() == [7]
    heights[:40] = np.nan
    model = engine.fit(points, values, covariates=heights, **SPLINE)
    assert "would leave out most rows" in said(model)
    np.testing.assert_allclose(model(CHECKS), engine.fit(points, values, **SPLINE)(CHECKS))


def test_the_logarithm_keeps_skewed_values_positive_and_is_suggested_for_them():
    points = np.random.default_rng(0).random((150, 2))
    values = np.exp(9 * franke(points))
    suggested = [remedy.settings for remedy in engine.fit(points, values).diagnostics().remedies]
    assert {"transform": "log"} in suggested
    model = engine.fit(points, values, transform="log")
    assert rms(np.log(model(CHECKS)) - 9 * franke(CHECKS)) < 0.05
    low, high = model.interval(CHECKS)
    np.testing.assert_allclose(low * high, model(CHECKS) ** 2)
    found = model.diagnostics()
    assert found.trust == "good"
    assert "median" in found.verdict
    assert "% of the value" in found.verdict


@pytest.mark.parametrize("lift", [0.01, 100.0])
def test_the_logarithm_is_not_suggested_for_ordinary_ground(lift):
    points = np.random.default_rng(0).random((150, 2))
    hill = np.exp(-40 * np.sum((points - 0.5) ** 2, axis=1))
    values = lift + hill + 0.01 * np.random.default_rng(1).random(150) - 0.0099
    assert "logarithm" not in engine.fit(points, values, **SPLINE).diagnostics().verdict


def test_a_fit_of_the_logarithm_is_the_exponential_of_the_fit_to_it():
    points, values, _ = stations(80)
    values[5] *= 3
    model, inner = (
        engine.fit(points, values, transform="log", **SPLINE),
        engine.fit(points, np.log(values), **SPLINE),
    )
    np.testing.assert_allclose(model(CHECKS), np.exp(inner(CHECKS)))
    np.testing.assert_allclose(model.cardinal(CHECKS) @ np.log(values), inner(CHECKS))
    np.testing.assert_allclose(model.interval(CHECKS, 0.5), np.exp(inner.interval(CHECKS, 0.5)))
    low, high = model.interval(CHECKS, 0.682689492137)
    np.testing.assert_allclose(model.uncertainty(CHECKS), (high - low) / 2)
    np.testing.assert_allclose(
        values - model.leave_one_out(), values / np.exp(inner.leave_one_out())
    )
    assert model.blunders().rows.tolist() == [5]
    np.testing.assert_allclose(model.blunders().expected, np.exp(inner.blunders().expected))


@pytest.mark.parametrize(("value", "how"), [(0, "zero"), (-1, "negative")])
def test_a_value_without_a_logarithm_is_refused_with_its_place(value, how):
    with pytest.raises(engine.FitError, match=rf"{how} at \(3, 4\)") as refusal:
        engine.fit([[0, 0], [3, 4], [1, 0]], [1, value, 3], transform="log")
    assert refusal.value.remedy.settings["transform"] is None


def test_they_all_combine_with_bounds_and_the_settings_give_the_same_fit():
    points, logs, heights = stations()
    values, errors = np.exp(logs), np.where(np.arange(150) % 2, 0.01, 0.03) * np.exp(logs)
    given = {"errors": errors, "covariates": heights, "transform": "log", "bounds": (None, 500)}
    model = engine.fit(points, values, **given).with_covariates(relief)
    truth = np.exp(5 + franke(CHECKS) - 0.65 * relief(CHECKS))
    assert model(CHECKS).max() <= 500 < truth.max()
    assert np.median(np.abs(model(CHECKS) / truth - 1)) < 0.01
    again = engine.fit(points, values, **model.settings)
    np.testing.assert_allclose(again(CHECKS, relief(CHECKS)), model(CHECKS), rtol=1e-10)
    x = CHECKS[model(CHECKS) < 450]
    slopes = (model(x + np.array([1e-6, 0])) - model(x - np.array([1e-6, 0]))) / 2e-6
    np.testing.assert_allclose(model.gradient(x)[:, 0], slopes, atol=1e-4 * np.abs(slopes).max())
    grid = surfaces.grid(model, surfaces.footprint(points), resolution=20)
    nodes = np.c_[grid.xs, np.full(len(grid.xs), grid.ys[9])]
    np.testing.assert_allclose(grid.values[9, 3:-3], model(nodes, relief(nodes))[3:-3])


@pytest.mark.slow
def test_they_combine_with_a_breakline_and_a_fault():
    def step(x):
        return 0.5 * (x[:, 0] > 0.8)

    points, logs, heights = stations(300)
    values, line = np.exp(logs + step(points)), np.array([[0.2, 0.2, 200.0], [0.5, 0.7, 250.0]])
    lines = {"breaklines": [line], "faults": [[[0.8, -1], [0.8, 2]]]}
    known = {"errors": 0.01 * values, "covariates": heights, "transform": "log"}
    model = engine.fit(points, values, **lines, **known).with_covariates(relief)
    along = np.linspace(*line, 50)
    np.testing.assert_allclose(
        model(along[:, :2]), along[:, 2], rtol=1e-3
    )  # straight in the logarithm
    np.testing.assert_allclose(model.breaklines[0][[0, -1]], line)
    x = CHECKS[CHECKS[:, 0] > 0.7]
    assert rms(np.log(model(x)) - (5 + franke(x) - 0.65 * relief(x) + step(x))) < 0.03
