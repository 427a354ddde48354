"""Fits with wide analytic kernels, against 200-digit arithmetic."""

import numpy as np
import pytest

import engine
from engine.methods.rbf.direct import DirectRbf
from tests.engine.fields import franke, grid, halton, uniform, wave
from tests.engine.oracle import OF_SQUARE, Oracle, floats, mp

pytestmark = pytest.mark.filterwarnings("error")

ANGLES = np.array([0.1, 1.0, 2.2, 3.0, 4.4, 5.3])
CIRCLE = np.array([0.43, 0.57]) + 0.5 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def fit(points, values, kernel, radius, degree=-1, **more):
    settings = {"kernel": kernel, "radius": radius, "degree": degree}
    return engine.fit(points, values, method="rbf", **settings, **more)


def said(model):
    return " ".join(note.text for note in model.notes)


@pytest.mark.slow
@pytest.mark.parametrize("widths", [3, 30, 10_000])
@pytest.mark.parametrize("kernel", ["gaussian", "inverse_multiquadric"])
@pytest.mark.parametrize("points", [uniform(30, 2), CIRCLE], ids=["scattered", "circle"])
def test_a_flat_fit_is_the_true_interpolant(points, kernel, widths):
    radius, values, x = widths * np.ptp(points, axis=0).max(), franke(points), uniform(3000, 2, 1)
    model = fit(points, values, kernel, radius)
    expected = Oracle(points, kernel, radius)(values, x[:20])
    np.testing.assert_allclose(model(x[:20]), expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(model(x)[:20], expected, rtol=0, atol=1e-8)  # now through a series
    np.testing.assert_allclose(model(points), values, rtol=0, atol=1e-9)
    assert "flat-limit solver" in said(model) or (len(points), widths) == (6, 3)


@pytest.mark.parametrize(
    ("kernel", "dimension", "degree"),
    [("gaussian", 1, -1), ("inverse_multiquadric", 2, 0), ("multiquadric", 3, 1)],
)
def test_a_flat_fit_does_not_depend_on_the_order_of_the_rows(kernel, dimension, degree):
    points, x = halton(15, dimension), uniform(10, dimension)
    order = np.random.default_rng(0).permutation(len(points))
    model, other = (fit(rows, wave(rows), kernel, 1000, degree) for rows in (points, points[order]))
    assert "flat-limit solver" in said(other)
    np.testing.assert_allclose(other(x), model(x), rtol=0, atol=1e-8)
    np.testing.assert_allclose(other.cardinal(x), model.cardinal(x)[:, order], rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(other.leave_one_out(), model.leave_one_out()[order], atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "count", "dimension", "degree"),
    [("gaussian", 20, 1, -1), ("inverse_quadratic", 20, 2, 0), ("multiquadric", 20, 3, 1)],
)
def test_no_radius_falls_in_a_gap(kernel, count, dimension, degree):
    points, x = uniform(count, dimension), uniform(10, dimension, 1)
    values, switched = uniform(count, 1, 2)[:, 0], []
    for radius in np.geomspace(0.03, 100, 22):
        model = fit(points, values, kernel, radius, degree)
        expected = Oracle(points, kernel, radius, degree)(values, x)
        np.testing.assert_allclose(model(x), expected, rtol=1e-7, atol=1e-7)
        switched.append("flat-limit solver" in said(model))
    assert switched == sorted(switched)
    assert switched[-1]
    assert dimension == 1 or not switched[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "dimension", "degree", "smoothing"),
    [
        ("gaussian", 1, -1, 0),
        ("inverse_multiquadric", 2, 0, 0),
        ("multiquadric", 3, 0, 0),
        ("shifted_surface_spline:2,2", 2, 1, 0),
        ("laguerre_gaussian:2,1", 2, -1, 1e-15),
    ],
)
def test_every_quantity_of_a_flat_fit_is_right(kernel, dimension, degree, smoothing):
    size, radius = 12, 400.0
    points, many = halton(size, dimension), 1.4 * uniform(2500, dimension) - 0.2
    values, x = wave(points), many[:5]
    model = fit(points, values, kernel, radius, degree, smoothing=smoothing)
    assert "flat-limit solver" in said(model)
    oracle = Oracle(points, kernel, radius, degree, smoothing)
    inverse, rows, coefficients = oracle.matrix**-1, oracle.rows(x), oracle.coefficients(values)
    weights = rows * inverse
    cardinal = floats(weights)[:, :size]
    explained = [(weights[k, :] * rows[k, :].T)[0] for k in range(len(x))]
    squared = np.array([float(OF_SQUARE[kernel](mp.zero) - each) for each in explained])
    power = np.sqrt(squared - smoothing * (cardinal**2).sum(axis=1))

    def slope(point, axis):
        def along(step):
            moved = [c + step * (a == axis) for a, c in enumerate(point)]
            return mp.fdot(oracle.row(moved), coefficients)

        return float((along(mp.mpf(1e-30)) - along(mp.mpf(-1e-30))) / 2e-30)

    gradient = [[slope(point, axis) for axis in range(dimension)] for point in x.tolist()]
    for at in (x, many):
        np.testing.assert_allclose(model.cardinal(at)[:5], cardinal, rtol=1e-8, atol=1e-8)
        np.testing.assert_allclose(model.gradient(at)[:5], gradient, rtol=1e-8, atol=1e-8)
        np.testing.assert_allclose(model.power(at)[:5], power, rtol=1e-5)
    np.testing.assert_allclose(model.about(3).cardinal(x), cardinal[:, 3], atol=1e-8)

    c = coefficients[:size, 0]
    norm = mp.fdot(c, oracle.matrix[:size, :size] * c) - smoothing * mp.fdot(c, c)
    assert model.native_norm() ** 2 == pytest.approx(float(norm), rel=1e-9)

    others = Oracle(points[1:], kernel, radius, degree, smoothing)
    refitted = values[0] - others(values[1:], points[:1])[0]
    assert model.leave_one_out()[0] == pytest.approx(refitted, rel=1e-6)

    # The inverse's first block has the reciprocals of the restricted eigenvalues, and zeros.
    sizes = sorted(abs(e) for e in mp.eigsy(inverse[:size, :size], eigvals_only=True))
    spectrum = [float(1 / each) for each in sizes[len(oracle.powers) :]]
    report = model.diagnostics()
    np.testing.assert_allclose(report.spectrum[:, 1], spectrum, rtol=1e-9)
    assert report.condition == pytest.approx(spectrum[0] / spectrum[-1], rel=1e-9)
    assert report.trust != "poor"
    assert report.eigenvalue_bound <= report.smallest_eigenvalue
    assert model.lebesgue_constant() >= 1 or smoothing
    np.testing.assert_allclose(model.lebesgue(x), np.abs(cardinal).sum(axis=1), rtol=1e-8)
    assert (model.uncertainty(x) > 0).all()
    assert smoothing or np.abs(model.weakest_mode(points)).max() == pytest.approx(1)


@pytest.mark.parametrize("degree", [-1, 1])
def test_both_solvers_give_the_same_bases_and_uncertainty(degree, monkeypatch):
    points, x = np.vstack([halton(15, 2), halton(2, 2)]), uniform(9, 2)
    values = wave(points) + 0.01 * uniform(17, 1)[:, 0]
    direct = fit(points, values, "gaussian", 0.4, degree, smoothing=1e-3)
    monkeypatch.setattr(DirectRbf, "keeps_its_digits", lambda *_: False)
    flat = fit(points, values, "gaussian", 0.4, degree, smoothing=1e-3)
    assert "flat-limit solver" in said(flat)
    for name in ("basis", "dual", "cardinal", "power", "uncertainty", "weakest_mode"):
        np.testing.assert_allclose(getattr(flat, name)(x), getattr(direct, name)(x), atol=1e-7)
    for name in ("basis", "dual", "cardinal"):
        ours, theirs = (getattr(model.about(1), name)(x) for model in (flat, direct))
        np.testing.assert_allclose(ours, theirs, atol=1e-7)
    np.testing.assert_allclose(flat.leave_one_out(), direct.leave_one_out(), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("kernel", "degree"), [("inverse_quadratic", -1), ("gaussian", None)])
def test_a_fit_on_a_grid_says_that_it_may_diverge_and_the_remedy_converges(kernel, degree):
    points, x = grid(7), uniform(50, 2)
    values = np.sin(3 * points[:, 0]) * np.cos(3 * points[:, 1])
    assert "may diverge" in said(fit(points, values, kernel, 3, degree))  # but it has not yet
    with pytest.warns(engine.FitWarning, match="already swings"):
        model = fit(points, values, kernel, 1e6, degree)
    assert np.abs(model(x)).max() > 1e6
    np.testing.assert_allclose(model(points), values, atol=1e-9)
    assert model.diagnostics().trust == "poor"
    calm = engine.fit(points, values, **model.settings | model.notes[-1].remedy.settings)
    np.testing.assert_allclose(calm(x), np.sin(3 * x[:, 0]) * np.cos(3 * x[:, 1]), atol=2e-3)
    assert "diverge" not in said(calm)


def test_an_absurd_radius_gives_the_polynomial_or_a_refusal():
    points, x = halton(10, 1), uniform(5, 1)
    model = fit(points, wave(points), "gaussian", 1e90)
    polynomial = np.polynomial.Polynomial.fit(points[:, 0], wave(points), 9)
    np.testing.assert_allclose(model(x), polynomial(x[:, 0]), atol=1e-9)
    wide = fit(points, wave(points), "gaussian", 1e5)
    np.testing.assert_allclose(model.uncertainty(x), wide.uncertainty(x), rtol=1e-6)
    assert "condition" in model.diagnostics().estimated
    with pytest.raises(engine.FitError, match="too large"):
        model.dual(x)
    with pytest.raises(engine.FitError, match="digits are lost"):
        fit(halton(100, 2), np.ones(100), "gaussian", 1e90)


def test_a_flat_fit_is_finite_everywhere_and_can_be_cancelled():
    points = 5e6 + 100 * halton(30, 2)
    model = fit(points, wave(halton(30, 2)), "multiquadric", 1e4, 0, anisotropy=(2, 30))
    np.testing.assert_allclose(model(points), wave(halton(30, 2)), atol=1e-9)
    for quantity in (model, model.gradient, model.power, model.uncertainty, model.cardinal):
        assert np.isfinite(quantity([[0, 0], [1e9, -1e9]])).all()
        assert len(quantity(points[:0])) == 0
        assert np.isnan(quantity([[np.nan, 0]])).all()

    def watcher(stage, _fraction):
        if "extended precision" in stage:
            raise engine.Cancelled

    with pytest.raises(engine.Cancelled), engine.watch(watcher):
        model(5e6 + 100 * grid(300))


def test_its_reproducing_kernel_reproduces_and_its_verdict_names_the_precision():
    points, x = halton(15, 2), uniform(10, 2)
    model = fit(points, wave(points), "gaussian", 100.0)
    np.testing.assert_allclose(
        model.reproducing_kernel(x, points) @ wave(points), model(x), atol=1e-9
    )
    assert model.diagnostics().verdict.startswith("Solved in extended precision")
