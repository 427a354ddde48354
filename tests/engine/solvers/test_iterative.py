"""The iterative solvers against SciPy's dense solve, and against Table 6 of Fasshauer's survey."""

from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

import engine
from engine.core.progress import watch_convergence
from engine.data.samples import prepare
from engine.methods import rbf
from engine.solvers.preconditioners import (
    KernelProblem,
    cardinal_functions,
    coarse_to_fine,
    special_sites,
)
from engine.solvers.sums import FastTranslates
from tests.engine.fields import franke, grid, halton, rms, tracks, uniform, wave

PRECONDITIONED = ["faul_powell", "schwarz", "gmres"]
SPLINE = {"method": "rbf", "kernel": "thin_plate_spline"}
DATA = Path(__file__).parents[4] / "shared" / "data"


@pytest.fixture
def nothing_is_small(monkeypatch):
    monkeypatch.setattr(rbf, "_DIRECT_UP_TO", 0)


@pytest.mark.filterwarnings("ignore:`degree` should not be below")
@pytest.mark.parametrize("solver", PRECONDITIONED)
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(
    ("kernel", "degree", "smoothing"),
    [
        ("thin_plate_spline", 1, 0.0),
        ("thin_plate_spline", 4, 1e-3),
        ("thin_plate_spline", -1, 0.0),
        ("linear", 0, 0.0),
        ("cubic", 1, 0.5),
        ("gaussian", 1, 0.01),
    ],
)
def test_it_agrees_with_scipy(solver, dimension, kernel, degree, smoothing):
    points, x = halton(600, dimension), uniform(100, dimension)
    values, radius = 100 + wave(points), 0.1 if kernel == "gaussian" else 1.0
    given = {"kernel": kernel, "degree": degree, "smoothing": smoothing}
    model = engine.fit(points, values, method="rbf", radius=radius, solver=solver, **given)
    assert model.convergence.solver == solver
    assert model.convergence.converged
    expected = RBFInterpolator(points, values, epsilon=1 / radius, **given)(x)
    np.testing.assert_allclose(model(x), expected, atol=2e-6, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [*PRECONDITIONED, "conjugate_gradients"])
@pytest.mark.parametrize("degree", [-1, 2])
def test_compact_kernels_give_what_the_sparse_factors_give(solver, degree):
    points, x = halton(3500, 2), uniform(200, 2)
    given = {"method": "rbf", "kernel": "wendland:3,1", "radius": 0.06, "degree": degree}
    model, direct = (
        engine.fit(points, wave(points), solver=s, **given) for s in (solver, "direct")
    )
    np.testing.assert_allclose(model(x), direct(x), atol=1e-7)
    np.testing.assert_allclose(model.gradient(x), direct.gradient(x), atol=1e-5)


@pytest.mark.parametrize("solver", [*PRECONDITIONED, "conjugate_gradients"])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 7])
def test_a_few_points_and_equal_values_are_no_trouble(solver, count):
    points = halton(count, 2)
    for values in (wave(points), np.full(count, 7.0)):
        model = engine.fit(points, values, method="rbf", kernel="linear", solver=solver)
        np.testing.assert_allclose(model(points), values, atol=1e-8)


def cardinal_condition(points, kernel, radius, nearest, with_special):
    """Of the matrix ψⱼ(xₖ). Each polynomial part follows from the function's own conditions."""
    samples, phi = prepare(points, franke(points)), engine.kernel(kernel)
    problem = KernelProblem(FastTranslates(samples, phi, radius), np.zeros(len(points)))
    special = special_sites(problem)[: 9 * with_special]
    rows = cardinal_functions(problem, np.arange(len(points)), nearest, special).toarray()
    table = rows @ phi(cdist(points, points) / radius)
    trend = np.column_stack([np.ones(len(points)), points])[:, : 1 + 2 * phi.min_degree]
    for row, values, unit in zip(rows, table, np.eye(len(points)), strict=True):
        own = row != 0
        values += trend @ np.linalg.lstsq(trend[own], (unit - values)[own])[0]
        np.testing.assert_allclose(values[own], unit[own], atol=1e-4)
    return np.linalg.cond(table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "radius", "printed"),
    [
        ("thin_plate_spline", 1.0, (4.005e6, 1.464e3, 5.721)),
        ("multiquadric", 1 / 17, (1.506e8, 3.185e3, 2.639e2)),
    ],
)
def test_the_conditions_have_the_orders_of_magnitude_of_table_6(kernel, radius, printed):
    def conditions(points):
        plain = np.linalg.cond(engine.kernel(kernel)(cdist(points, points) / radius))
        local = cardinal_condition(points, kernel, radius, 50, False)
        return plain, local, cardinal_condition(points, kernel, radius, 41, True)

    typical = np.median([conditions(uniform(289, 2, seed)) for seed in range(7)], axis=0)
    np.testing.assert_allclose(np.log10(typical), np.log10(printed), atol=1)


@pytest.mark.parametrize("seed", range(5))
def test_gmres_needs_at_most_12_iterations_on_289_points(seed):
    points = uniform(289, 2, seed)
    for values in (franke(points), uniform(289, 1, seed + 9)):
        residuals = engine.fit(points, values, solver="gmres", **SPLINE).convergence.residuals
        assert residuals[0] == 1
        assert min(residuals[:13]) <= 1e-6


def test_the_ordering_runs_from_coarse_to_fine():
    points = uniform(400, 2) ** 3
    order = coarse_to_fine(prepare(points, points[:, 0]), np.empty(0, np.int64))
    assert sorted(order) == list(range(400))
    distances = cdist(points[order], points[order])
    for k in range(1, 400):
        gaps = distances[k:, :k].min(axis=1)
        assert gaps[0] >= 0.6 * gaps.max()


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["faul_powell", "schwarz"])
def test_tracks_with_nearly_repeated_sites_take_few_iterations(solver):
    points = tracks(8, 600)
    points = np.vstack([points, points[::50] + 1e-5 * uniform(96, 2)])
    values = franke(points) + 1e-3 * uniform(len(points), 1)[:, 0]
    model = engine.fit(points, values, solver=solver, **SPLINE)
    assert model.convergence.iterations < 30
    assert np.abs(model(points) - values).max() < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rows", "kernel"),
    [
        ("scattered/baja-bathymetry.csv", 25_000, "thin_plate_spline"),
        ("scans/albatite_SD_points.csv", 14_000, "linear"),
    ],
)
def test_real_clustered_data_is_met(name, rows, kernel):
    if not (DATA / name).exists():
        pytest.skip("the data is not part of the project")
    table = np.loadtxt(DATA / name, delimiter=",", skiprows=1, max_rows=rows)
    table = table[np.unique(table[:, :-1], axis=0, return_index=True)[1]]
    points, values = table[:, :-1], table[:, -1]
    model = engine.fit(points, values, method="rbf", kernel=kernel)
    assert model.convergence.iterations < 30
    assert np.abs(model(points) - values).max() < 1e-6 * np.ptp(values)
    assert np.abs(model(points[::100]) - values[::100]).max() < 1e-6 * np.ptp(values)  # directly


def test_the_history_is_told_as_it_grows_and_kept_on_the_model():
    points, heard = uniform(500, 2), []
    with watch_convergence(heard.append):
        model = engine.fit(points, franke(points), solver="faul_powell", **SPLINE)
    assert heard[-1] == model.convergence
    assert [c.iterations for c in heard] == list(range(model.convergence.iterations + 1))
    again = engine.fit(points, franke(points), **model.settings)
    assert again.convergence == model.convergence
    assert engine.fit(points, franke(points), **SPLINE).convergence is None


@pytest.mark.parametrize("solver", [*PRECONDITIONED, "conjugate_gradients", "direct"])
def test_it_can_be_cancelled_at_any_stage(solver):
    points, calls = halton(300, 2), []

    def fit(stop_at):
        def watcher(stage, fraction):
            assert 0 <= fraction <= 1
            calls.append(stage)
            if len(calls) == stop_at:
                raise engine.Cancelled

        calls.clear()
        with engine.watch(watcher):
            engine.fit(points, wave(points), method="rbf", kernel="linear", solver=solver)

    fit(None)
    for stop_at in (1, len(calls) // 3, len(calls) // 2):
        with pytest.raises(engine.Cancelled):
            fit(stop_at)


@pytest.mark.slow
def test_a_stalled_solve_is_refused_or_warned_of():
    points = uniform(500, 2)
    noise, given = uniform(500, 1, 1), {"method": "rbf", "kernel": "gaussian", "radius": 0.5}
    with pytest.raises(engine.FitError, match="stalled") as caught:
        engine.fit(points, noise, solver="gmres", **given)
    assert caught.value.remedy.settings == {"solver": None}
    with pytest.warns(engine.FitWarning, match="stalled.*misses the data"):
        model = engine.fit(
            points, wave(points) + 1e-4 * noise[:, 0], solver="conjugate_gradients", **given
        )
    assert not model.convergence.converged
    assert model.diagnostics().trust != "good"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"method": "rbf", "solver": "jacobi"}, "one of direct, faul_powell"),
        ({"method": "mls", "solver": "gmres"}, "is for rbf"),
        ({"method": "rbf", "solver": "gmres", "slopes": np.ones((30, 2))}, "together"),
        ({"method": "rbf", "solver": "gmres", "kernel": "tensor:wendland:1,1"}, "radial"),
    ],
)
def test_a_solver_that_does_not_apply_is_refused(given, message):
    with pytest.raises(engine.FitError, match=message):
        engine.fit(halton(30, 2), wave(halton(30, 2)), **given)


@pytest.mark.usefixtures("nothing_is_small")
def test_the_solver_is_picked_to_suit_the_problem():
    def picked(points, **given):
        convergence = engine.fit(points, wave(points), method="rbf", **given).convergence
        return convergence and convergence.solver

    assert picked(grid(30), kernel="wendland:3,1", radius=0.1) == "conjugate_gradients"
    assert picked(uniform(900, 2), kernel="wendland:3,1", radius=0.1) == "faul_powell"
    assert picked(uniform(900, 2), kernel="cubic") == "faul_powell"
    # Iteration needs the kernel's own polynomial, which a line does not determine.
    assert picked(halton(40, 1) * [1, 2], kernel="cubic", degree=0) is None


def test_a_small_fit_by_iteration_has_the_exact_bases():
    points, x = halton(120, 2), uniform(20, 2)
    model, direct = (engine.fit(points, wave(points), solver=s, **SPLINE) for s in ("gmres", None))
    for name in ("cardinal", "dual", "power", "uncertainty"):
        np.testing.assert_allclose(getattr(model, name)(x), getattr(direct, name)(x), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.usefixtures("nothing_is_small")
@pytest.mark.parametrize("smoothing", [0.0, 1e-3])
def test_the_estimates_of_a_large_fit_are_near_the_exact_values(smoothing):
    points, x = np.vstack([uniform(1500, 2), uniform(10, 2)]), uniform(200, 2, 1)
    values = franke(points) + 0.01 * uniform(len(points), 1, 2)[:, 0]
    model, exact = (
        engine.fit(points, values, smoothing=smoothing, solver=s, **SPLINE)
        for s in (None, "direct")
    )
    errors = exact.leave_one_out()
    assert rms(model.leave_one_out() - errors) < 0.05 * rms(errors)
    for name, share in (("power", 0.1), ("uncertainty", 0.1), ("lebesgue", 0.25)):
        np.testing.assert_allclose(getattr(model, name)(x), getattr(exact, name)(x), rtol=share)
    assert model.native_norm() == pytest.approx(exact.native_norm(), rel=1e-6)
    np.testing.assert_allclose(model.basis(x), exact.basis(x), atol=1e-12)
    for name in ("basis", "dual", "cardinal"):
        near, true = (getattr(fit.about(77), name)(x) for fit in (model, exact))
        assert np.abs(near - true).max() < 0.02 * np.abs(true).max()

    report = model.diagnostics()
    assert report.condition == pytest.approx(exact.diagnostics().condition, rel=0.5)
    assert {"condition", "leave_one_out_rms"} <= report.estimated
    assert any("estimates" in note.text for note in model.notes)
    for quantity in (model, model.gradient, model.power, model.uncertainty):
        assert np.isfinite(quantity(np.vstack([x * 10, x * -1e7]))).all()
        assert len(quantity(x[:0])) == 0
    for quantity in (model.cardinal, model.dual, model.weakest_mode):
        with pytest.raises(engine.FitError, match="direct solver"):
            quantity(x)


def test_a_dense_fit_fills_a_large_grid_as_it_evaluates_a_few_points():
    points, x = uniform(1200, 2), grid(150)
    for values in (franke(points), uniform(1200, 1)):
        model = engine.fit(points, values, method="rbf", kernel="cubic")
        np.testing.assert_allclose(model(x)[::37], model(x[::37]), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("solver", PRECONDITIONED)
@pytest.mark.parametrize(
    ("scale", "shift", "unit"), [(1e-9, 0, 1e30), (1e9, 0, 1e-30), (100, 5e6, 1)]
)
def test_the_units_do_not_matter(solver, scale, shift, unit):
    points, x = uniform(3500, 2), uniform(50, 2, 1)
    model = engine.fit(scale * points + shift, unit * franke(points), solver=solver, **SPLINE)
    assert model.convergence.iterations < 25
    assert rms(model(scale * x + shift) / unit - franke(x)) < 1e-4
