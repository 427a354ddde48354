"""Choosing a collocation's radius, degree and kernel by the error that each leaves."""

from contextlib import suppress

import numpy as np

from engine.errors import FitError
from engine.kernels import Kernel
from engine.kernels import kernel as find_kernel
from engine.options import MOST_DEGREE
from engine.pde.checking import Check
from engine.pde.layout import spacing
from engine.pde.systems import Scheme, System
from engine.progress import step
from engine.settings import Recipe

USUAL_KERNEL = "multiquadric"
_SPLINE = "power:7"  # for solutions too rough for an analytic kernel
_RUNG, _MOST_RUNGS = 1.4, 8  # of the ladder of radii, in each direction
_WORTHWHILE = 0.8  # a candidate must lower the error by this factor


class _Search:
    """Keeps the best system so far."""

    def __init__(self, first: System, check: Check) -> None:
        self._check = check
        self.best, self.error, self.tried = first, check.error(first), 1

    def gains(self, kernel: Kernel, radius: float, degree: int) -> bool:
        with step("Choosing the radius", self.tried, 2 * _MOST_RUNGS + 4):
            system = System(self.best.scheme, kernel, radius, degree)
            error = self._check.error(system)
        self.tried += 1
        if is_better := error < _WORTHWHILE * self.error:
            self.best, self.error = system, error
        return is_better

    def climb(self, factor: float) -> None:
        """Rounding makes the error ragged, so it takes two failures to stop."""
        basis, radius, failures = self.best.basis, self.best.radius, 0
        for _ in range(_MOST_RUNGS):
            radius = _short(radius * factor)
            failures = 0 if self.gains(basis.kernel, radius, basis.degree) else failures + 1
            if failures == 2:
                return


def best_system(
    scheme: Scheme, kernel: Kernel, recipe: Recipe, check: Check
) -> tuple[System, float, int]:
    """The system, its estimated error, and how many were tried. A given radius ends the choice."""
    domain, count = scheme.problem.domain, len(scheme.layout)
    degree = max(kernel.min_degree, 0) if recipe.degree is None else recipe.degree
    if recipe.radius or kernel.scale_free:
        system = System(scheme, kernel, recipe.radius or domain.width, degree)
        return system, check.error(system), 1

    spacings = 16 if kernel.compact else 5  # a compact kernel must span more to be as flat
    start = _short(spacings * spacing(domain, count) / float(np.median(scheme.translates[1])))
    search = _Search(System(scheme, kernel, start, degree), check)
    search.climb(_RUNG)
    if search.best.radius == start:
        search.climb(1 / _RUNG)
    if recipe.kernel is None and recipe.degree is None:
        # Where rounding stops the kernel from growing flatter, a polynomial can go on.
        high, radius = min(int((count / 2) ** 0.5) - 1, MOST_DEGREE), search.best.radius
        others = [(kernel, radius, high), (kernel, _short(radius / _RUNG), high)]
        if scheme.radius_factors is None:
            others.append((find_kernel(_SPLINE), domain.width, 3))
        for candidate in others:
            with suppress(FitError):  # the points do not determine the polynomial
                search.gains(*candidate)
    return search.best, search.error, search.tried


def _short(radius: float) -> float:
    return float(f"{radius:.3g}")
