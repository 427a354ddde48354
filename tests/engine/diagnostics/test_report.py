import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.linalg import null_space
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.distance import cdist, pdist

import engine
from engine.selection.radius import trade_off
from tests.engine.fields import franke, grid, halton, uniform, wave


def restricted_matrix(points, kernel, radius, smoothing):
    matrix = engine.kernel(kernel)(cdist(points, points) / radius) + smoothing * np.eye(len(points))
    z = null_space(np.column_stack([np.ones(len(points)), points]).T)
    return z, z.T @ matrix @ z


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "radius", "smoothing"),
    [("thin_plate_spline", 1, 0), ("cubic", 1, 1e-3), ("wendland:3,1", 0.08, 0)],
)
@pytest.mark.parametrize(("count", "tolerance"), [(150, 1e-6), (1300, 0.1)])
def test_the_condition_is_that_of_the_restricted_matrix(
    kernel, radius, smoothing, count, tolerance
):
    points = halton(count, 2)
    settings = {"kernel": kernel, "radius": radius, "smoothing": smoothing, "degree": 1}
    report = engine.fit(points, wave(points), method="rbf", **settings).diagnostics()
    truth = np.linalg.eigvalsh(restricted_matrix(points, kernel, radius, smoothing)[1])[::-1]
    assert report.condition == pytest.approx(truth[0] / truth[-1], rel=tolerance)
    assert report.digits_lost == pytest.approx(np.log10(report.condition))
    assert ("condition" in report.estimated) == (count > 1200)
    ranks, sizes = report.spectrum.T
    ratios = sizes / truth[np.round(ranks).astype(int) - 1]
    assert np.median(np.abs(np.log(ratios))) < 5 * tolerance


def test_the_weakest_mode_is_the_last_eigenvector():
    points = uniform(80, 2)
    model = engine.fit(points, wave(points), method="rbf", kernel="cubic")
    z, matrix = restricted_matrix(points, "cubic", 1, 0)
    truth = z @ np.linalg.eigh(matrix)[1][:, 0]
    truth /= truth[np.abs(truth).argmax()]
    np.testing.assert_allclose(model.weakest_mode(points), truth, atol=1e-6)


def test_a_local_method_reports_its_worst_system_and_shows_where_it_is():
    points = np.vstack([grid(30), [[1e-4 + 5 / 29, 5 / 29]]])
    model = engine.fit(points, wave(points), method="partition_of_unity", kernel="cubic")
    near, far = model.local_condition([[5 / 29, 5 / 29], [0.8, 0.8]])
    assert model.diagnostics().condition * (1 + 1e-9) >= near > 1000 * far


@pytest.mark.slow
@pytest.mark.parametrize(("dimension", "tolerance"), [(1, 1e-3), (2, 1e-2), (3, 0.1)])
@pytest.mark.parametrize("seed", range(3))
def test_fill_and_separation_distances_match_a_search(dimension, tolerance, seed):
    points = uniform(60, dimension, seed)
    report = engine.fit(points, wave(points), method="shepard").diagnostics()
    assert report.separation_distance == pytest.approx(pdist(points).min() / 2)
    x = grid((100_000, 600, 60)[dimension - 1], dimension)
    if dimension == 1:
        x = x[(x[:, 0] > points.min()) & (x[:, 0] < points.max())]
    else:
        x = x[Delaunay(points).find_simplex(x) >= 0]
    assert report.fill_distance == pytest.approx(KDTree(points).query(x)[0].max(), rel=tolerance)


def test_the_fill_distance_of_a_grid_is_half_a_cells_diagonal():
    report = engine.fit(grid(11), franke(grid(11)), method="shepard").diagnostics()
    assert report.fill_distance == pytest.approx(0.1 / np.sqrt(2))


@pytest.mark.slow
def test_the_verdict_tells_signal_from_noise():
    points = halton(300, 2)
    assert engine.fit(points, franke(points)).diagnostics().trust == "good"
    noise = engine.fit(points, uniform(300, 1), method="rbf", kernel="quintic").diagnostics()
    assert noise.trust != "good"
    assert "mean of the values" in noise.verdict


def test_the_neighbour_count_and_the_outline_follow_the_radius():
    model = engine.fit(grid(41), franke(grid(41)), method="shepard", radius=0.051)
    assert model.neighbour_count(0.051) == 13
    assert model.spacing == pytest.approx(0.025)
    np.testing.assert_allclose(
        np.linalg.norm(model.support_outline([3, 4]) - [3, 4], axis=1), 0.051
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kernel", ["thin_plate_spline", "quintic"])
def test_the_overshoot_finds_a_narrow_peak_beside_two_close_sites(seed, kernel):
    points = np.vstack([uniform(1000, 2, seed), [[0.4, 0.6], [0.4001, 0.6]]])
    values = np.r_[uniform(1000, 1, seed + 9)[:, 0], 0, 1]
    model = engine.fit(points, values, method="partition_of_unity", kernel=kernel)
    near = model([0.4, 0.6] + 0.12 * (grid(150) - 0.5))
    assert model.diagnostics().overshoot > 0.99 * max(near.max() - 1, -near.min())


def test_the_native_norm_of_the_cubic_spline_is_its_bending_energy():
    x = np.sort(uniform(15, 1)[:, 0])
    bends = CubicSpline(x, np.sin(5 * x), bc_type="natural")(x, 2)
    energy = np.diff(x) @ (bends[:-1] ** 2 + bends[:-1] * bends[1:] + bends[1:] ** 2) / 3
    for settings in (
        {"method": "rbf"},
        {"method": "least_squares", "centres": x},
        {"method": "greedy", "tolerance": 0},
    ):
        model = engine.fit(x, np.sin(5 * x), kernel="cubic", **settings)
        assert 12 * model.native_norm() ** 2 == pytest.approx(energy)  # |x|³ / 12 inverts d⁴/dx⁴
        np.testing.assert_allclose(
            model.error_bound([0.5]), np.sqrt(energy / 12) * model.power([0.5])
        )


def test_the_lebesgue_constant_is_that_of_a_fine_search():
    assert engine.fit(
        grid(6), wave(grid(6)), method="shepard"
    ).lebesgue_constant() == pytest.approx(1)
    points = np.vstack([grid(2), uniform(40, 2)])
    model = engine.fit(points, wave(points), method="rbf", kernel="cubic")
    assert model.lebesgue_constant() == pytest.approx(model.lebesgue(grid(200)).max(), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["rbf", "greedy", "least_squares", "multilevel", "partition_of_unity"]
)
@pytest.mark.parametrize(("kernel", "radius"), [("thin_plate_spline", 1), ("wendland:3,1", 0.4)])
def test_the_smallest_eigenvalue_is_above_its_bound(method, kernel, radius):
    points = halton(100, 2)
    model = engine.fit(
        points, franke(points), method=method, kernel=kernel, radius=radius, degree=1
    )
    report = model.diagnostics()
    assert 0 < report.eigenvalue_bound < report.smallest_eigenvalue
    if method in ("rbf", "greedy", "least_squares"):
        truth = np.linalg.eigvalsh(restricted_matrix(model.centres, kernel, radius, 0)[1])[0]
        assert report.smallest_eigenvalue == pytest.approx(truth)


def test_the_trade_off_is_what_fits_at_those_radii_give():
    points, settings = halton(120, 2), {"method": "rbf", "kernel": "inverse_multiquadric"}
    curve = trade_off(engine.fit(points, franke(points), radius=0.21, **settings))
    assert 0.21 in curve.radii
    assert not curve.estimated
    assert (np.diff(curve.conditions[curve.sound]) > 0).all()
    assert not curve.sound[-1]
    for k in (0, 5):
        report = engine.fit(points, franke(points), radius=curve.radii[k], **settings).diagnostics()
        assert curve.errors[k] == pytest.approx(report.leave_one_out_rms)
        assert curve.conditions[k] == pytest.approx(report.condition)


def test_the_trade_off_of_large_data_is_an_estimate_and_can_be_cancelled():
    points = uniform(5000, 2)
    model = engine.fit(points, franke(points), method="mls", radius=0.06)
    assert trade_off(model, [0.06]).estimated

    def cancel(stage, fraction):
        if fraction > 0.1:
            raise engine.Cancelled

    with pytest.raises(engine.Cancelled), engine.watch(cancel):
        trade_off(model)
    with pytest.raises(engine.FitError, match="same shape"):
        trade_off(engine.fit(grid(4), wave(grid(4)), method="rbf", kernel="cubic"))
