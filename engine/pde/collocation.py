"""Solutions by Kansa's collocation and by symmetric Hermite collocation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from engine.core.arrays import Floats, significant
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy, UnstableFitError, rounded
from engine.core.progress import in_one_piece
from engine.kernels import Kernel
from engine.kernels import kernel as find_kernel
from engine.methods.approximant import Columns, Influence
from engine.pde.solution import KernelSolution, Solution
from engine.pde.systems import USUAL_KERNEL, Check, Scheme, System, best_system
from engine.settings import Recipe
from engine.solvers.functionals import Basis
from engine.solvers.spectrum import Conditioning, condition_of, ranked

_RESOLVED = 1e-13  # of the largest singular value; weaker modes are mostly rounding
_CLOSE_CHECK = 50_000  # points, whose spacing a solution of zero is checked at


def collocate(scheme: Scheme, recipe: Recipe, arguments: Mapping[str, Any]) -> Solution:
    """Solve, with the settings that are given or that leave the least error."""
    check = Check(scheme.problem, len(scheme.layout))
    kernel = find_kernel(recipe.kernel or USUAL_KERNEL)
    _require_suitable(kernel, scheme.symmetric)
    system, error, tried = best_system(scheme, kernel, recipe, check)
    if not error and not system.data.any():  # a narrow source may have escaped the check too
        error = Check(scheme.problem, _CLOSE_CHECK).error(system)
    if not math.isfinite(error):
        raise UnstableFitError(
            "The collocation matrix is singular.", Remedy("Let the radius be chosen", radius=None)
        )
    basis = system.basis
    settled = {"kernel": basis.kernel.name, "radius": system.radius, "degree": basis.degree}
    solution = Collocation(system, {**arguments, **settled}, error, check.notes)
    reason = (
        f"Of {tried} candidates, {basis.kernel.name} with radius {rounded(system.radius)} and "
        f"degree {basis.degree} met the conditions best between the points."
    )
    return Solution(solution, (reason,) if tried > 1 else ())


def _require_suitable(kernel: Kernel, symmetric: bool) -> None:
    remedy = Remedy("Use the multiquadric", kernel=USUAL_KERNEL)
    if not kernel.is_radial or kernel.max_dimension < 2:
        raise FitError(f"{kernel.name} is not a radial kernel that is definite in 2-D.", remedy)
    if kernel.smoothness < (needed := 4 if symmetric else 2):
        raise FitError(
            f"{'Symmetric' if symmetric else 'Kansa’s'} collocation needs {needed} continuous "
            f"derivatives, and {kernel.name} has {kernel.smoothness:.0f}.",
            remedy,
        )


class Collocation(KernelSolution):
    """The most accurate radius often makes the matrix singular to rounding.

    The solution survives that, because smooth data does not excite the lost modes. The cardinal
    and dual functions would be noise, so they are built from the modes that are left.
    """

    def __init__(
        self, system: System, arguments: Mapping[str, Any], error: float, notes: tuple[Note, ...]
    ) -> None:
        scheme, stages = system.scheme, system.coefficients[None, None]
        super().__init__(scheme.problem, scheme.layout, arguments, system.basis, stages, error)
        self._system, self._count = system, len(system.tests)
        self._representers = Basis(system.tests, self.kernel, self.functions.radii)
        self.notes = notes + self.notes

    def cardinals(self) -> Columns:
        """Those of each condition's data: the source or the boundary's."""
        return Columns(self.weights, self._count)

    def dual(self) -> Columns:
        left, sizes, right = self._modes
        return Columns(
            lambda x: self._scaled_weights(x) @ left / sizes @ right, len(self.functions)
        )

    def weights(self, x: Floats) -> Floats:
        return self._scaled_weights(x) * self._system.scales

    def _scaled_weights(self, x: Floats) -> Floats:
        left, sizes, right = self._modes
        return self._basis_at(x) @ right.T / sizes @ left.T

    def native_kernel(self) -> Kernel:
        if self.kernel.smoothness < 4 or np.ptp(self.functions.radii) > 0:
            raise FitError(
                "The power function needs one radius and a kernel with 4 continuous derivatives.",
                Remedy(
                    "Use the multiquadric with one radius", kernel=USUAL_KERNEL, radius_factors=None
                ),
            )
        return super().native_kernel()

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        """The squared norm of δₓ − Σ wᵢλᵢ, which bounds the error of either method."""
        weights = self._scaled_weights(x)
        terms = weights * (weights @ self._gram - 2 * self._representers.table(self._tests(x)))
        # Below the rounding of its terms, a smaller bound would only be luck.
        floor = np.finfo(float).eps * (abs(native(0.0)) + np.abs(terms).sum(axis=1))
        gain = ((weights * self._system.scales) ** 2).sum(axis=1)
        return np.maximum(native(0.0) + terms.sum(axis=1), floor), gain

    def squared_norm(self) -> float:
        weights = self.coefficients[: self._count]
        gram = self.functions.table(self.functions.centres)[:, : self._count]
        squared = float(weights @ gram @ weights)
        if np.finfo(float).eps * (weights**2 @ gram**2 @ weights**2) ** 0.5 > 0.01 * squared:
            smaller = significant(self.settings.radius / 2)
            raise FitError(
                "The solution's native norm is lost in rounding.",
                Remedy("Use a smaller radius", radius=smaller),
            )
        return squared

    def conditioning(self) -> Conditioning:
        sizes, block = self._decomposition[1], self._system.matrix[: self._count, : self._count]
        density = np.count_nonzero(block) / block.size if self.kernel.compact else 1.0
        return Conditioning(float(condition_of(sizes)), ranked(sizes), density)

    def about(self, site: int) -> Influence:
        left, sizes, right = self._modes
        unit = np.zeros(len(self.functions))
        unit[site] = 1.0
        dual = right.T @ (left.T @ (left @ (right[:, site] / sizes)) / sizes)
        cardinal = right.T @ (left[site] / sizes) * self._system.scales[site]
        blur = "" if len(sizes) == len(unit) else ", blurred by rounding"
        datum = "boundary data" if self.nodes.on_boundary[site] else "source"
        return self._influence(
            basis=("Basis function", unit),
            dual=(f"Dual basis function{blur}", dual),
            cardinal=(f"Cardinal function of the {datum}{blur}", cardinal),
        )

    def _weakest_coefficients(self) -> Floats:
        left, sizes, right = self._modes
        return right.T @ (left.T @ left[:, -1] / sizes)

    @cached_property
    def _gram(self) -> Floats:
        return self._representers.table(self._system.tests)

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats, Floats]:
        return in_one_piece(
            "Measuring the conditioning", lambda: np.linalg.svd(self._system.matrix)
        )

    @cached_property
    def _modes(self) -> tuple[Floats, Floats, Floats]:
        """The singular triples above rounding, without the rows of the side conditions."""
        left, sizes, right = self._decomposition
        kept = sizes > _RESOLVED * sizes[0]
        return left[: self._count, kept], sizes[kept], right[kept]
