"""A boundary value problem, and the conditions that it puts on a function at given points."""

import inspect
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats
from engine.core.errors import FitError, Remedy
from engine.data.samples import as_numbers
from engine.pde.domains import Domain
from engine.solvers.functionals import Functionals

Given = ArrayLike | Callable[[Floats], ArrayLike]


@dataclass(frozen=True, eq=False)
class Problem:
    """−Σ aᵢⱼ ∂ᵢ∂ⱼu + b·∇u + c u = f in the domain, with conditions on its boundary.

    Each of the data is a constant, or a function of points (M, 2) with one result for each.

    Parameters
    ----------
    domain : a Disc, a Rectangle or a Polygon
    source : f
    dirichlet : u on the boundary
    neumann : the outward derivative of u, or a vector whose outward component is that
    neumann_on : with both kinds of condition, a function that is true where `neumann` holds
    diffusion : a, a number or a 2 × 2 matrix
    advection : b, a vector
    reaction : c
    """

    domain: Domain
    source: Given = 0.0
    _: KW_ONLY
    dirichlet: Given | None = None
    neumann: Given | None = None
    neumann_on: Callable[[Floats], ArrayLike] | None = None
    diffusion: Given = 1.0
    advection: Given = (0.0, 0.0)
    reaction: Given = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.domain, Domain):
            raise FitError(
                f"The domain is a {type(self.domain).__name__}.",
                Remedy("Give a Disc, a Rectangle or a Polygon"),
            )
        if self.dirichlet is None and self.neumann is None:
            raise FitError(
                "The problem has no boundary condition.", Remedy("Give dirichlet or neumann")
            )
        if (self.dirichlet is not None and self.neumann is not None) != callable(self.neumann_on):
            raise FitError(
                "Mixed conditions need all three of dirichlet, neumann and neumann_on.",
                Remedy("Give one condition alone, or both and a function that says where"),
            )


def evaluate(given: Given | None, x: Floats, name: str, *shapes: tuple[int, ...]) -> Floats:
    """One result for each point, of the first of `shapes` that fits. By default, a number."""
    shapes = shapes or ((),)
    if not len(x):
        return np.empty((0, *shapes[0]))
    if inspect.isfunction(given):
        _require_one_argument(given, name)
    result = as_numbers(given(x.copy()) if callable(given) else given, f"values of {name}")  # type: ignore[arg-type]
    if not any(callable(given) and result.shape == (len(x), *shape) for shape in shapes):
        if result.shape not in shapes:
            forms = " or ".join(
                str((len(x), *shape) if callable(given) else shape) for shape in shapes
            )
            raise FitError(
                f"The values of {name} have shape {result.shape}.",
                Remedy(f"Give shape {forms}. A function gets one row (x, y) for each point"),
            )
        result = np.broadcast_to(result, (len(x), *result.shape))
    if not (finite := np.isfinite(result).reshape(len(x), -1).all(axis=1)).all():
        raise FitError(
            f"The value of {name} is not finite at {x[~finite][0].tolist()}.",
            Remedy("Give one that is finite all over the domain"),
        )
    return result


def _require_one_argument(function: Callable[..., object], name: str) -> None:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        raise FitError(
            f"The function for {name} does not take a single array of points.",
            Remedy("Write it as f(p), where x is p[:, 0] and y is p[:, 1]"),
        ) from None


def equation(problem: Problem, x: Floats) -> tuple[Functionals, Floats]:
    """The operator at x, and what it should give."""
    a = evaluate(problem.diffusion, x, "diffusion", (), (2, 2))
    a = a[:, None, None] * np.eye(2) if a.ndim == 1 else a
    b = evaluate(problem.advection, x, "advection", (2,))
    c = evaluate(problem.reaction, x, "reaction")
    weights = np.column_stack([c, b, -a[:, 0, 0], -a[:, 0, 1] - a[:, 1, 0], -a[:, 1, 1]])
    return Functionals(x, weights), evaluate(problem.source, x, "source")


def boundary_conditions(problem: Problem, x: Floats) -> tuple[Functionals, Floats]:
    """The value or the outward derivative at points of the boundary, and what it should be."""
    where = problem.dirichlet is None if problem.neumann_on is None else problem.neumann_on
    free = evaluate(where, x, "neumann_on") != 0
    weights, data = np.zeros((len(x), 6)), np.empty(len(x))
    weights[~free, 0], data[~free] = 1.0, evaluate(problem.dirichlet, x[~free], "dirichlet")
    weights[free, 1:3] = normals = problem.domain.normals(x[free])
    flux = evaluate(problem.neumann, x[free], "neumann", (), (2,))
    data[free] = flux if flux.ndim == 1 else (flux * normals).sum(axis=1)
    return Functionals(x, weights), data


def require_elliptic(operator: Functionals) -> None:
    """The diffusion must be definite, and with one sign throughout."""
    xx, xy, yy = operator.weights[:, 3:].T
    faulty = (4 * xx * yy - xy**2 <= 1e-14 * (xx + yy) ** 2) | (np.sign(xx) != np.sign(xx[0]))
    if faulty.any():
        raise FitError(
            f"The equation is not elliptic: near {operator.points[faulty][0].round(6).tolist()} "
            "its diffusion vanishes or changes sign in some direction.",
            Remedy("Give a diffusion that is positive definite all over the domain"),
        )


def require_unique(conditions: Functionals) -> None:
    """Some condition must involve the value itself."""
    if not conditions.weights[:, 0].any():
        raise FitError(
            "With no reaction and no point under a Dirichlet condition, any constant can be "
            "added to a solution, and for most data there is none.",
            Remedy("Fix the value on a part of the boundary that has points, or add a reaction"),
        )
