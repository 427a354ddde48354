from dataclasses import replace

import numpy as np
import pytest

from engine import FitError, FitWarning, pde
from tests.engine.pde.problems import (
    DISC,
    ELL,
    NATURAL,
    cosines,
    cosines_gradient,
    largest_error,
)


def energy_errors(**settings):
    solution = pde.solve(NATURAL, method="galerkin", **settings)
    return solution.error_history(cosines, cosines_gradient)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::engine.FitWarning")
@pytest.mark.parametrize("k", [0, 1, 2])
def test_a_fixed_radius_converges_at_the_order_of_the_theory(k):
    """The survey's order in H¹ is k + (d − 1)/2."""
    sides = np.array([5, 9, 17])
    errors = [energy_errors(points=n * n, kernel=f"wendland:3,{k}", radius=0.8) for n in sides]
    order = np.polyfit(-np.log(sides - 1), np.log(np.ravel(errors)), 1)[0]
    assert order >= k + 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::engine.FitWarning")
def test_the_plain_iteration_stalls_and_the_nested_one_converges():
    settings = {"method": "galerkin", "points": 17**2, "levels": 4, "radius": 3 / 16}
    plain, nested = (pde.solve(NATURAL, **settings, cycles=count) for count in (1, 40))
    by_level = plain.error_history(cosines)[0]
    assert by_level[-1] > 0.6 * by_level[-2]  # a quarter would be second order
    assert nested.error_history(cosines)[-1, -1] < by_level[-1] / 20
    assert (np.diff(nested.error_history(cosines, cosines_gradient).ravel()) < 0).all()
    np.testing.assert_allclose(nested.up_to(4)(plain.points), plain(plain.points), atol=1e-12)


def bowl(p):
    """Flat across the unit circle."""
    return (1 - (p**2).sum(axis=1)) ** 2


def bowl_source(p):
    return 2 * (8 - 16 * (p**2).sum(axis=1)) + (2 + p[:, 0]) * bowl(p)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (replace(NATURAL, domain=ELL), cosines),
        (
            pde.Problem(DISC, bowl_source, neumann=0, diffusion=2, reaction=lambda p: 2 + p[:, 0]),
            bowl,
        ),
    ],
)
def test_the_defaults_are_accurate_and_know_their_error(problem, truth):
    solution = pde.solve(problem, method="galerkin")
    error = largest_error(solution, truth)
    assert error < 3e-3
    assert error / 2 < solution.expected_error() < 10 * error


def test_a_narrow_support_gives_a_warning():
    with pytest.warns(FitWarning, match="may be wrong"):
        pde.solve(NATURAL, method="galerkin", points=100, radius=0.15)


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        ({"reaction": 0}, {}, "solves only"),
        ({"neumann": 1}, {}, "solves only"),
        ({"neumann": None, "dirichlet": 0}, {}, "solves only"),
        ({"advection": (1, 0)}, {}, "solves only"),
        ({"diffusion": lambda p: 1 + p[:, 0]}, {}, "solves only"),
        ({}, {"kernel": "gaussian"}, "compact"),
        ({}, {"degree": 1}, "no polynomial"),
        ({}, {"points": 20, "levels": 4}, "too few"),
        ({}, {"cycles": 0}, "cycles"),
        ({}, {"points": 100, "kernel": "wendland:3,3", "radius": 50}, "singular"),
    ],
)
def test_what_it_cannot_solve_is_refused(changes, settings, words):
    with pytest.raises(FitError, match=words):
        pde.solve(replace(NATURAL, **changes), method="galerkin", **settings)
