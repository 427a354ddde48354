"""How the condition of one interpolation problem depends on the basis in which it is posed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import factorial, prod

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.spatial import Delaunay

from engine.analysis.degrees import first_rows, samples_of, settings_of
from engine.analysis.limits import MOST_POINTS, Moments
from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy, counted
from engine.core.memory import require_memory
from engine.core.progress import in_one_piece, report, step
from engine.data.polynomials import monomial_powers, monomials
from engine.data.samples import Samples
from engine.data.staircase import staircase
from engine.kernels import kernel as find_kernel
from engine.kernels.profiles import precision
from engine.selection.validity import highest_degree
from engine.settings import Settings
from engine.solvers.extended import ExtendedSaddle, entries, extend
from engine.solvers.spectrum import condition_of
from engine.solvers.sums import Translates

# The least singular value of a stencil's monomials, beside the largest.
_DETERMINED, _WELL_DETERMINED = 1e-3, 2e-2

_MOST_POINTS = 5000
_ALL_EIGENVALUES_UP_TO = 500
_MEASURABLE = 1e14
_BASES = {
    "standard": ("Standard basis", "The kernel's translates, bordered by the monomials."),
    "reproducing_kernel": (
        "Reproducing-kernel basis",
        "The native space's kernel, which takes in the polynomial, so the matrix is definite.",
    ),
    "homogeneous": (
        "Homogeneous basis",
        "That kernel without its polynomial term. For a spline, scale does not affect it.",
    ),
    "dyn_levin_rippa": (
        "Dyn–Levin–Rippa preconditioner",
        "The matrix times a discrete bending energy, which nearly inverts a spline's.",
    ),
    "moment": (
        "Moment-matrix preconditioner",
        "Divided differences of the kernel, whose condition stays bounded as it grows flat.",
    ),
}


@dataclass(frozen=True, kw_only=True)
class BasisCondition:
    """The conditioning of the interpolation matrix in one basis."""

    title: str
    condition: float  # the ratio of the largest eigenvalue to the smallest, in size
    reliable: bool  # False if rounding hides the smallest, so that the truth may be far larger
    description: str


def conditioning(
    points: ArrayLike,
    *,
    kernel: str = "thin_plate_spline",
    radius: float = 1.0,
    degree: int | None = None,
    anchors: Sequence[int] | None = None,
    bases: Sequence[str] | None = None,
) -> dict[str, BasisCondition]:
    """The condition of the interpolation matrix in each of `bases`, or in all that apply.

    They are "standard", "reproducing_kernel", "homogeneous", "dyn_levin_rippa" and "moment".
    `anchors` are the rows of the points that carry the polynomial. Left out, they are well spread.
    """
    samples = samples_of(points, None, _MOST_POINTS, "Comparing the bases")
    purpose = f"Comparing the bases on {counted(len(samples), 'site')}"
    require_memory(48.0 * len(samples) ** 2, purpose, Remedy("Use part of the data"))
    matrices = _Matrices(samples, settings_of(samples, kernel, radius, degree), anchors)
    if bases is None:
        bases = [name for name in _BASES if not matrices.obstacle(name)]
    for name in bases:
        if obstacle := matrices.obstacle(name):
            raise FitError(obstacle, Remedy("Ask for the bases that apply", bases=None))
    found = {}
    for done, name in enumerate(bases):
        with step("Comparing the bases", done, len(bases)):
            try:
                matrix = getattr(matrices, name)
                condition = in_one_piece("Measuring", partial(_condition, matrix))
            except np.linalg.LinAlgError:
                condition = math.inf
        title, text = _BASES[name]
        reliable = condition < _MEASURABLE
        if name == "dyn_levin_rippa":  # which inherits the rounding of the matrix that it mends
            reliable = reliable and _condition(matrices.homogeneous) < _MEASURABLE
        verdict = (
            f"Its condition is {condition:.3g}." if reliable else "Rounding hides its condition."
        )
        found[name] = BasisCondition(
            title=title, condition=condition, reliable=reliable, description=f"{text} {verdict}"
        )
    return found


class _Matrices:
    """One symmetric matrix for each basis, under its name."""

    def __init__(self, samples: Samples, settings: Settings, anchors: Sequence[int] | None) -> None:
        self._samples, self._settings = samples, settings
        self._kernel = find_kernel(settings.kernel)
        self._polynomials = samples.polynomials(settings.degree)
        self._anchors = self._polynomials.anchors if anchors is None else self._sites_of(anchors)
        self._others = np.setdiff1d(np.arange(len(samples)), self._anchors)

    def obstacle(self, name: str) -> str | None:
        samples, degree, needed = self._samples, self._settings.degree, self._kernel.min_degree
        if name not in _BASES:
            return f"There is no basis called {name!r}. The names are {', '.join(_BASES)}."
        if name != "standard" and degree < needed:
            return f"With {self._kernel.name}, the {name} basis needs degree {needed} or more."
        if name == "dyn_levin_rippa" and (
            degree < 0 or highest_degree(samples, degree + 1) <= degree
        ):
            return (
                "The preconditioner needs a polynomial, and points that determine one degree more."
            )
        if name == "moment" and not (self._kernel.is_analytic and len(samples) <= MOST_POINTS):
            return f"The moment basis needs an analytic kernel and at most {MOST_POINTS} points."
        return None

    @property
    def standard(self) -> Floats:
        """With the monomials of the caller's own coordinates, as a plain program would have it."""
        points = np.zeros((len(self._samples), 3))
        points[:, : self._samples.dimension] = self._samples.points[first_rows(self._samples)]
        p = monomials(points, self._polynomials.powers)
        return np.block([[self._translates, p], [p.T, np.zeros((p.shape[1],) * 2)]])

    @property
    def reproducing_kernel(self) -> Floats:
        return self._kappa + self._lagrange @ self._lagrange.T

    @property
    def homogeneous(self) -> Floats:
        return self._kappa[np.ix_(self._others, self._others)]

    @property
    def dyn_levin_rippa(self) -> Floats:
        """It has the eigenvalues of BA, on the coefficients that satisfy the side conditions."""
        energy = energy_matrix(self._samples, self._settings.degree + 1, self._translates)
        factor = in_one_piece("Factoring", partial(np.linalg.cholesky, self.homogeneous))
        return factor.T @ (energy[self._others][:, self._others] @ factor)

    @property
    def moment(self) -> Floats:
        """D M A Mᵀ D beyond the polynomial's rows, with the D that puts ones on its diagonal."""
        samples, settings, steps = self._samples, self._settings, staircase(self._samples)
        size, quiet = len(samples), np.zeros(len(samples))
        system = ExtendedSaddle(
            samples, self._kernel, settings.radius, settings.degree, quiet, steps.k2
        )
        with precision(system.bits):
            rows = extend(entries(Moments(samples, steps).matrix)[system.terms :])
            matrix = entries(rows * extend(entries(system.matrix)[:size, :size]) * rows.transpose())
            roots = np.array([entry.sqrt() for entry in matrix.diagonal()])
            return (matrix / roots / roots[:, None]).astype(float)

    @cached_property
    def _translates(self) -> Floats:
        sums = Translates(self._samples, self._kernel, self._settings.radius)
        return sums.dense(self._samples.sites)

    @cached_property
    def _lagrange(self) -> Floats:
        table = self._polynomials(self._samples.sites)
        return np.linalg.solve(table[self._anchors].T, table.T).T

    @cached_property
    def _kappa(self) -> Floats:
        """The kernel less its polynomial interpolant at the anchors, in each argument."""
        matrix = self._translates - self._lagrange @ self._translates[self._anchors]
        matrix -= matrix[:, self._anchors] @ self._lagrange.T
        return matrix

    def _sites_of(self, anchors: Sequence[int]) -> Indices:
        rows, terms, samples = np.asarray(anchors), len(self._polynomials), self._samples
        if rows.shape == (terms,) and np.isin(rows, np.flatnonzero(samples.site_of_row >= 0)).all():
            sites = samples.site_of_row[rows.astype(int)]
            if not terms or np.linalg.cond(self._polynomials(samples.sites[sites])) < 1e10:
                return sites
        raise FitError(
            f"The anchors must be the rows of {counted(terms, 'point')} "
            f"that determine a polynomial of degree {self._settings.degree}.",
            Remedy("Leave the anchors to be chosen", anchors=None),
        )


def _condition(matrix: Floats) -> float:
    if not np.isfinite(matrix).all():
        return math.inf
    if len(matrix) <= _ALL_EIGENVALUES_UP_TO:
        return float(condition_of(np.linalg.eigvalsh(matrix)))
    *factors, is_singular = linalg.lapack.dgetrf(matrix)
    if is_singular:
        return math.inf

    def norm(apply: Callable[[Floats], Floats]) -> float:
        start = np.random.default_rng(0).standard_normal(len(matrix))
        operator = LinearOperator(matrix.shape, apply, dtype=float)
        return abs(float(eigsh(operator, 1, v0=start, ncv=12, tol=1e-3)[0][0]))

    return norm(matrix.__matmul__) * norm(partial(linalg.lu_solve, factors, check_finite=False))


def energy_matrix(samples: Samples, order: int, kernels: Floats) -> sparse.csr_array:
    """B, for which fᵀBf goes as ∫ ‖all derivatives of f of that order‖². It kills lower degrees.

    After Dyn, Levin and Rippa, the derivatives in each cell of a triangulation are those of a
    polynomial through its corners and a few nearby sites. The sites must determine one of that
    degree. `kernels` is their kernel matrix.
    """
    powers = monomial_powers(samples.dimension, order)
    highest = powers.sum(axis=1) == order
    # A coefficient is the derivative over α!, and the derivative occurs order! / α! times.
    weights = np.sqrt([factorial(order) * prod(map(factorial, p)) for p in powers[highest]])
    cells, volumes = _cells(samples, order)
    stencils, rows, norms = [], [], []
    for done in np.flatnonzero(volumes > 1e-12 * volumes.max()):
        report("Building the preconditioner", done / len(cells))
        for stencil, table, reach in _stencils(samples, cells[done], powers):
            sizes = weights * volumes[done] ** 0.5 / reach**order
            block = np.linalg.pinv(table)[highest] * sizes[:, None]
            rows += list(block)
            stencils += [stencil] * len(block)
            norms += [np.trace(block @ kernels[np.ix_(stencil, stencil)] @ block.T)] * len(block)
    # A stencil that lies near a conic overrates the energy, so none may outweigh the median one.
    caps = np.sqrt(np.median(np.abs(norms)) / np.abs(norms).clip(1e-300)).clip(max=1.0)
    lengths = [len(stencil) for stencil in stencils]
    entries = np.concatenate(rows) * np.repeat(caps, lengths)
    compressed = (entries, np.concatenate(stencils), np.cumsum([0, *lengths]))
    derivatives = sparse.csr_array(compressed, (len(stencils), len(samples)))
    return derivatives.T @ derivatives


def _cells(samples: Samples, order: int) -> tuple[Indices, Floats]:
    sites = samples.sites[:, : samples.dimension]
    if samples.dimension == 1:
        cells = np.lib.stride_tricks.sliding_window_view(np.argsort(sites[:, 0]), order + 1)
        return cells, np.ptp(sites[cells, 0], axis=1) / order
    cells = Delaunay(sites / samples.width).simplices
    edges = sites[cells[:, 1:]] - sites[cells[:, :1]]
    return cells, np.abs(np.linalg.det(edges)) / factorial(samples.dimension)


def _stencils(
    samples: Samples, corners: Indices, powers: Indices
) -> tuple[tuple[Indices, Floats, float], ...]:
    """The smallest stencil that will do, which sees close pairs, and the smallest steady one.

    Each is the sites, their monomials about the cell's middle, and the unit of length in those.
    """
    middle, size = samples.sites[corners].mean(axis=0), max(len(powers), len(corners))
    smallest = None
    while True:
        nearest = samples.index.nearest(middle, range(1, size + 1))[1]
        sites = np.r_[corners, nearest[~np.isin(nearest, corners)]][:size]
        offsets = samples.sites[sites] - middle
        reach = float(np.linalg.norm(offsets, axis=1).max())
        stencil = (sites, monomials(offsets / reach, powers), reach)
        quality = 1 / np.linalg.cond(stencil[1])
        is_last = samples.dimension == 1 or size == len(samples)  # on a line, any sites suffice
        if quality > _DETERMINED or is_last:
            smallest = smallest or stencil
            if quality > _WELL_DETERMINED or is_last or size >= 2 * len(powers):
                return smallest, stencil
        size = min(size + 1 + size // 16, len(samples))
