"""The way in: check the settings, place the points, and solve."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats
from engine.core.errors import FitError, FitWarning, Remedy
from engine.data.samples import as_numbers
from engine.options import whole_number
from engine.pde.collocation import collocate
from engine.pde.domains import given, require_count, spread
from engine.pde.galerkin import MOST_CYCLES, galerkin
from engine.pde.problem import Given, Problem, evaluate
from engine.pde.solution import Solution
from engine.pde.systems import Scheme
from engine.settings import check_common

_USUAL_POINTS = 400
_OPTIONS = {
    "symmetric": {"equation_on_boundary"},
    "kansa": {"equation_on_boundary", "radius_factors"},
    "galerkin": {"levels", "cycles"},
}


def solve(
    problem: Problem,
    *,
    method: str = "symmetric",
    points: int | ArrayLike | None = None,
    kernel: str | None = None,
    radius: float | None = None,
    degree: int | None = None,
    equation_on_boundary: bool = False,
    radius_factors: Given | None = None,
    levels: int | None = None,
    cycles: int | None = None,
) -> Solution:
    """Solve a boundary value problem. A setting left out is chosen.

    Parameters
    ----------
    method : "symmetric" or "kansa" collocation, or "galerkin"
    points : how many to place (400 by default), or an (N, 2) array in the domain or on its boundary
    kernel, radius, degree : as in `engine.fit`
    equation_on_boundary : collocate the equation at the boundary's points too
    radius_factors : for Kansa's method, each centre's radius as a multiple of `radius`: an (N,)
        array, or a function of the points
    levels : for Galerkin's method, how many. Each coarser one has twice the spacing and radius.
    cycles : how often to pass through the levels. 1 is the plain multilevel iteration, and more is
        the nested one. By default it goes on until the solution settles.

    Raises
    ------
    FitError
        With the cause and a remedy. A solution that is doubtful comes with a `FitWarning`.
    """
    if not isinstance(problem, Problem):
        raise FitError(f"The problem is a {type(problem).__name__}.", Remedy("Give a pde.Problem"))
    options = _options(
        method,
        equation_on_boundary=bool(equation_on_boundary) or None,
        radius_factors=radius_factors,
        levels=None if levels is None else whole_number("levels", levels, 1, 7),
        cycles=None if cycles is None else whole_number("cycles", cycles, 1, MOST_CYCLES),
    )
    recipe = check_common(2, method, kernel=kernel, radius=radius, degree=degree)
    wanted: Any = _USUAL_POINTS if points is None else points
    if isinstance(wanted, Integral):
        require_count(wanted := int(wanted))
        layout = spread(problem.domain, wanted, graded=method != "galerkin")
    else:
        layout = given(problem.domain, wanted)
        wanted = layout.points
    layout.points.flags.writeable = False
    arguments = {"method": method, "points": wanted, **options}

    if method == "galerkin":
        solution = galerkin(problem, layout, recipe, arguments)
    else:
        factors = None if radius_factors is None else _factors(radius_factors, layout.points)
        scheme = Scheme(problem, layout, method == "symmetric", equation_on_boundary, factors)
        solution = collocate(scheme, recipe, arguments)
    for note in solution.notes:
        if note.warning:
            warnings.warn(str(note), FitWarning, stacklevel=2)
    return solution


def _options(method: str, **options: Any) -> dict[str, Any]:
    """Those that were given, all of which must belong to the method."""
    if not isinstance(method, str) or method not in _OPTIONS:
        raise FitError(
            f"There is no method for equations called {method!r}.",
            Remedy(f"Use one of {', '.join(_OPTIONS)}", method="symmetric"),
        )
    options = {name: value for name, value in options.items() if value is not None}
    for name in sorted(options.keys() - _OPTIONS[method]):
        owners = " or ".join(other for other, names in _OPTIONS.items() if name in names)
        raise FitError(
            f"The {method} method has no {name} setting.",
            Remedy(f"Leave it out, or use {owners}", **{name: None}),
        )
    return options


def _factors(factors: Given, points: Floats) -> Floats:
    if callable(factors):
        factors = evaluate(factors, points, "radius_factors")
    array = np.array(as_numbers(factors, "radius factors"))
    if array.shape != (len(points),) or not ((array > 0) & (array < np.inf)).all():
        raise FitError(
            f"The radius factors must be {len(points):,} numbers above zero, one for each point.",
            Remedy("Use one radius", radius_factors=None),
        )
    return array
