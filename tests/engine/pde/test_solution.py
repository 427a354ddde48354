"""A solution is a model like any other."""

import numpy as np
import pytest

import engine
from engine import FitError, pde, surfaces
from tests.engine.pde.problems import (
    DISC,
    ELL,
    NATURAL,
    poisson,
    probes,
    wave,
    wave_source,
)

pytestmark = pytest.mark.filterwarnings("ignore::engine.FitWarning")
CASES = {
    "symmetric": (poisson(ELL), {"points": 200}),
    "kansa": (poisson(ELL), {"points": 120, "method": "kansa", "equation_on_boundary": True}),
    "galerkin": (NATURAL, {"points": 100, "method": "galerkin"}),
    "multilevel": (NATURAL, {"points": 81, "method": "galerkin", "levels": 3}),
}


@pytest.fixture(scope="module", params=CASES)
def solution(request):
    problem, settings = CASES[request.param]
    return pde.solve(problem, **settings)


@pytest.mark.slow
def test_its_settings_give_it_again(solution):
    again = pde.solve(solution.problem, **solution.settings)
    np.testing.assert_array_equal(again(solution.points), solution(solution.points))


@pytest.mark.slow
def test_it_meshes_over_its_domain(solution):
    mesh = surfaces.height_mesh(solution, solution.problem.domain, 40)
    nodes = mesh.vertices[:, :2]
    assert solution.problem.domain.depth(nodes[mesh.faces].mean(axis=1)).min() > 0
    assert np.isfinite(solution.residual(nodes)).all()
    assert np.isnan(solution.residual([[9, 9], [np.nan, 0]])).all()
    assert solution(np.empty((0, 2))).shape == (0,)


def test_the_gradient_and_the_residual_agree_with_differences(solution):
    x, h = np.array([[0.31, 0.42], [0.77, 0.13]]), 1e-2
    ahead, behind = (np.column_stack([solution(x + s * e) for e in np.eye(2)]) for s in (h, -h))
    np.testing.assert_allclose(solution.gradient(x), (ahead - behind) / (2 * h), atol=1e-3)
    problem, laplacian = solution.problem, (ahead + behind - 2 * solution(x)[:, None]).sum(1) / h**2
    expected = problem.source(x) + laplacian - problem.reaction * solution(x)
    np.testing.assert_allclose(solution.residual(x), expected, atol=0.02)


def test_it_has_the_views_and_diagnostics(solution):
    x, influence = probes(solution.problem.domain), solution.about(len(solution.points) - 1)
    for name in ("basis", "dual", "cardinal"):
        assert 0 < np.abs(getattr(influence, name)(x)).max() < np.inf
        assert influence.titles[name]
    assert np.abs(solution.weakest_mode(x)).max() == pytest.approx(1, abs=0.3)
    report = solution.diagnostics()
    assert report.condition == pytest.approx(report.spectrum[0, 1] / report.spectrum[-1, 1])
    assert 0 < report.separation_distance < report.fill_distance < 0.3
    assert report.expected_error == solution.expected_error()


def test_what_needs_measurements_is_refused(solution):
    for ask in (solution.leave_one_out, solution.blunders, lambda: solution.uncertainty([0, 0])):
        with pytest.raises(FitError, match="no measurements"):
            ask()


@pytest.mark.parametrize("method", ["symmetric", "kansa"])
def test_cardinal_and_dual_functions_and_the_power_function(method):
    settings = {"method": method, "points": 60, "kernel": "gaussian", "radius": 0.5, "degree": -1}
    solution, x = pde.solve(poisson(), **settings), probes(DISC)[::10]
    data = np.where(solution.on_boundary, wave(solution.points), wave_source(solution.points))
    np.testing.assert_allclose(solution.cardinal(x) @ data, solution(x), atol=1e-8)
    for name in ("basis", "dual", "cardinal"):
        column = getattr(solution, name)(x)[:, 50]
        np.testing.assert_allclose(getattr(solution.about(50), name)(x), column, atol=1e-7)

    def bump(p):  # a translate of the kernel, whose norm is 1
        return np.exp(-4 * ((p - [0.3, 0.2]) ** 2).sum(axis=1))

    def source(p):
        return 16 * (1 + np.log(bump(p))) * bump(p)

    errors = pde.solve(pde.Problem(DISC, source, dirichlet=bump), **settings)(x) - bump(x)
    assert (np.abs(errors) <= solution.power(x) + 1e-7).all()
    if method == "symmetric":  # it is the projection in the native space, and so the best there
        projection = pde.solve(pde.Problem(DISC, source, dirichlet=bump), **settings)
        at_centre = projection([0.3, 0.2])[0]
        assert projection.native_norm() ** 2 == pytest.approx(at_centre)
        assert solution.power([0.3, 0.2])[0] ** 2 == pytest.approx(1 - at_centre)
    else:
        best = pde.solve(poisson(), **settings | {"method": "symmetric"})
        assert (solution.power(x) >= best.power(x) - 1e-7).all()
    assert solution.power(solution.points[solution.on_boundary]).max() < 1e-6


def test_galerkins_dual_basis_is_dual_in_the_energy():
    solution = pde.solve(NATURAL, method="galerkin", points=25, radius=0.7)
    nodes, weights = NATURAL.domain.quadrature(0.1, 3)
    h, product = 1e-5, solution.dual(nodes).T * weights @ solution.basis(nodes)
    for e in h * np.eye(2):
        dual, basis = (f(nodes + e) - f(nodes - e) for f in (solution.dual, solution.basis))
        product += dual.T * weights @ basis / (2 * h) ** 2
    np.testing.assert_allclose(product, np.eye(25), atol=5e-3)
    for ask in (solution.power, solution.cardinal):
        with pytest.raises(FitError, match="no conditions at points"):
            ask(nodes)


@pytest.mark.parametrize("case", ["symmetric", "multilevel"])
def test_a_solve_can_be_cancelled(case):
    def watcher(stage, fraction):
        if stage in ("Choosing the radius", "Iterating"):
            raise engine.Cancelled

    with engine.watch(watcher), pytest.raises(engine.Cancelled):
        pde.solve(CASES[case][0], **CASES[case][1])


@pytest.mark.parametrize(("method", "radius"), [("symmetric", 0.02), ("kansa", 0.004)])
def test_a_source_between_the_points_is_not_taken_for_none(method, radius):
    def source(p):
        return 1.0 * (np.linalg.norm(p - [0.62, 0.5], axis=1) < radius)

    with pytest.warns(engine.FitWarning, match="vanish at all the points"):
        solution = pde.solve(pde.Problem(pde.Rectangle(), source, dirichlet=0), method=method)
    assert solution.diagnostics().trust == "poor"
    assert solution.expected_error() > 0


def test_a_problem_without_data_has_a_good_solution_of_zero():
    solution = pde.solve(pde.Problem(DISC, dirichlet=0), points=50)
    assert not solution(probes(DISC)).any()
    assert (solution.notes, solution.diagnostics().trust) == ((), "good")
