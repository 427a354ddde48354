"""Bases, dual bases and generating functions, against their definitions."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import engine
from tests.engine.fields import franke, grid, halton, rms, uniform, wave


@pytest.mark.parametrize("smoothing", [0, 0.1])
@pytest.mark.parametrize(
    "settings",
    [
        {"kernel": "gaussian", "radius": 0.1, "degree": -1},
        {"kernel": "wendland:3,1", "radius": 0.1, "degree": 1},
        {"kernel": "thin_plate_spline"},
        {"kernel": "cubic", "degree": 2},
    ],
    ids=str,
)
def test_an_rbf_basis_and_its_dual_are_biorthogonal(settings, smoothing):
    points, x = np.vstack([halton(60, 2), halton(4, 2)]), uniform(30, 2)
    values = wave(points)
    model = engine.fit(points, values, method="rbf", smoothing=smoothing, **settings)
    basis, dual = model.basis(points), model.dual(points)
    np.testing.assert_allclose(dual.T @ basis, np.eye(60), atol=1e-7)

    interpolant = engine.fit(points, values, method="rbf", **settings)(x)
    np.testing.assert_allclose(model.basis(x) @ (dual.T @ values), interpolant, atol=1e-7)
    np.testing.assert_allclose(model.dual(x) @ (basis.T @ values), interpolant, atol=1e-7)
    for row, site in ((9, 9), (62, 2)):
        np.testing.assert_allclose(model.about(row).basis(x), model.basis(x)[:, site], atol=1e-10)
        np.testing.assert_allclose(model.about(row).dual(x), model.dual(x)[:, site], atol=1e-6)


def test_without_a_polynomial_the_basis_is_the_kernels_translates():
    points, x = halton(20, 2), uniform(30, 2)
    model = engine.fit(points, wave(points), method="rbf", kernel="gaussian", radius=0.2, degree=-1)
    np.testing.assert_allclose(model.basis(x), np.exp(-((cdist(x, points) / 0.2) ** 2)), atol=1e-15)


@pytest.mark.parametrize("kernel", ["wendland:3,1", "gaussian", "inverse_quadratic"])
def test_mls_is_the_weighted_least_squares_fit_at_each_point(kernel):
    points, x = halton(200, 2), 0.1 + 0.8 * uniform(20, 2)
    model = engine.fit(points, wave(points), method="mls", kernel=kernel, radius=0.3, degree=2)

    def monomials(at):
        u, v = (at - points.mean(axis=0)).T
        return np.column_stack([np.ones(len(at)), u, v, u * u, u * v, v * v])

    np.testing.assert_allclose(model.basis(x), monomials(x), atol=1e-14)
    p = monomials(points)
    weights = engine.kernel(kernel)(cdist(x, points) / 0.3)
    duals = np.array(
        [np.linalg.solve(p.T * w @ p, at) for w, at in zip(weights, monomials(x), strict=True)]
    )
    np.testing.assert_allclose(model.dual(x), duals, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(model.cardinal(x), weights * (duals @ p.T), atol=1e-10)
    own = model.about(3)
    np.testing.assert_allclose(
        np.nan_to_num(own.basis(x) * own.dual(x)), own.cardinal(x), atol=1e-3
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "rbf", "kernel": "cubic"},
        {"method": "least_squares", "kernel": "gaussian", "radius": 0.2, "degree": -1},
        {"method": "least_squares", "kernel": "thin_plate_spline", "weights": np.arange(1, 61)},
    ],
    ids=["interpolation", "least squares", "weighted least squares"],
)
def test_the_three_expansions_of_a_projection_are_equal(settings):
    points, x = halton(60, 2), uniform(30, 2)
    model = engine.fit(points, wave(points), **settings)
    weights = settings.get("weights", np.ones(60))
    basis, dual, weighted = model.basis(points), model.dual(points), weights * wave(points)
    np.testing.assert_allclose(dual.T * weights @ basis, np.eye(len(model.centres)), atol=1e-7)
    kernel = model.reproducing_kernel(x, points)
    for expansion in (model.basis(x) @ dual.T, model.dual(x) @ basis.T, kernel):
        np.testing.assert_allclose(expansion @ weighted, model(x), atol=1e-7)
    np.testing.assert_allclose(kernel * weights, model.cardinal(x), atol=1e-7)
    np.testing.assert_allclose(model.reproducing_kernel(points, x), kernel.T, atol=1e-7)
    centre = cdist(points[[7]], model.centres).argmin()
    np.testing.assert_allclose(model.about(7).basis(x), model.basis(x)[:, centre], atol=1e-9)
    np.testing.assert_allclose(model.about(7).dual(x), model.dual(x)[:, centre], atol=1e-6)


def waves(x):
    return np.column_stack([np.sin(3 * x[:, 0]), np.cos(3 * x[:, 0]), np.exp(x[:, 1])])


@pytest.mark.parametrize("space", [{"degree": 2}, {"basis": waves}], ids=["polynomials", "waves"])
def test_the_three_expansions_of_mls_are_equal_with_the_gram_matrix_frozen(space):
    points, x = halton(200, 2), 0.1 + 0.8 * uniform(10, 2)
    values = wave(points)
    model = engine.fit(points, values, method="mls", radius=0.3, **space)
    p, weights = model.basis(points), engine.kernel("wendland:3,1")(cdist(x, points) / 0.3)
    np.testing.assert_allclose(
        weights * model.reproducing_kernel(x, points), model.cardinal(x), atol=1e-9
    )
    for at, w, generating in zip(x[:, None], weights, model.cardinal(x), strict=True):
        frozen = np.linalg.solve(p.T * w @ p, p.T)
        # Backus and Gilbert: the least Σ Ψ² / w among the weights that reproduce the basis.
        least = np.sqrt(w) * np.linalg.lstsq(p.T * np.sqrt(w), model.basis(at)[0])[0]
        np.testing.assert_allclose(generating, least, atol=1e-10)
        for expansion in (model.basis(at) @ frozen * w, model.dual(at) @ p.T * w, generating):
            np.testing.assert_allclose(expansion @ values, model(at), atol=1e-9)


@pytest.mark.slow
def test_mls_reproduces_whatever_is_in_its_basis():
    points, x = uniform(150, 2), 2 * uniform(50, 2, seed=1) - 0.5
    model = engine.fit(points, waves(points) @ [1, -2, 3], method="mls", basis=waves)
    np.testing.assert_allclose(model(x), waves(x) @ [1, -2, 3], atol=1e-9)
    assert model.diagnostics().leave_one_out_max < 1e-9
    again = engine.fit(points, waves(points) @ [1, -2, 3], **model.settings)
    np.testing.assert_array_equal(again(x), model(x))


def test_a_nearest_support_holds_that_many_sites_and_ends_at_the_next():
    points, x = uniform(300, 2) ** 2, 0.1 + 0.5 * uniform(20, 2, seed=1)
    model = engine.fit(points, wave(points), method="shepard", neighbours=15, kernel="tricube")
    distances = cdist(x, points)
    weights = engine.kernel("tricube")(distances / np.sort(distances)[:, [15]])
    np.testing.assert_allclose(model.cardinal(x), weights / weights.sum(1)[:, None], atol=1e-12)


def test_a_partition_of_unity_has_the_bases_of_its_patches_only():
    points = halton(2000, 2)
    model = engine.fit(points, wave(points), method="partition_of_unity", kernel="cubic")
    with pytest.raises(engine.FitError, match="no one basis"):
        model.basis(points)
    own = model.about(0)
    assert np.ptp(own.bounds, axis=0).max() < 0.3
    assert np.isfinite(own.dual(points[:1])).all()
    assert np.isnan(own.dual([[0.99, 0.99]])).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("side", "interpolation", "shepard", "percent"),
    [
        (3, 1.7687e-1, 2.3475e-1, 100),
        (5, 2.9237e-2, 1.1779e-1, 57.76),
        (9, 1.1039e-2, 5.3831e-2, 23.18),
        (17, 7.5837e-3, 1.7669e-2, 7.472),
        (33, 5.8867e-3, 5.0482e-3, 2.132),
        (65, 4.6699e-3, 1.4499e-3, None),
        (129, 3.8919e-3, 4.6614e-4, None),
    ],
)
def test_stationary_wendland_fits_have_the_known_errors(side, interpolation, shepard, percent):
    points, x = grid(side), grid(257)
    # A hair under three spacings, so that rounding does not decide the sites on the very edge.
    shared = {"kernel": "wendland:3,1", "radius": (3 - 1e-12) / (side - 1)}
    model = engine.fit(points, franke(points), method="rbf", degree=-1, **shared)
    assert rms(model(x) - franke(x)) == pytest.approx(interpolation, rel=1e-4)
    mean = engine.fit(points, franke(points), method="shepard", **shared)
    assert rms(mean(x) - franke(x)) == pytest.approx(shepard, rel=1e-4)
    if percent:
        assert 100 * model.diagnostics().density == pytest.approx(percent, rel=1e-3)
