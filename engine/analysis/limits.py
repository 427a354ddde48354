"""The limits of interpolation as an analytic kernel grows flat, and as the points coalesce.

With φ(ε‖x − y‖) = Σ c(α, β) (εx)ᵅ (εy)ᵝ, the moment matrix M and D = diag(ε^−tⱼ), the matrix
B = D M A Mᵀ D is summed from that series, and stays well conditioned as ε → 0 (Schaback). The
interpolant's Taylor coefficients are then Laurent series in ε², and the limit is their constant.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from math import comb, factorial

import numpy as np
from flint import arb, arb_mat
from numpy.typing import ArrayLike

from engine.analysis.degrees import (
    AXES,
    NEGLIGIBLE,
    Polynomial,
    Unisolvency,
    describe,
    first_rows,
    monomial,
    samples_of,
    settings_of,
    written,
)
from engine.core.arrays import Floats, Indices
from engine.core.errors import FitError, Remedy, counted
from engine.core.progress import report
from engine.data.polynomials import monomial_powers
from engine.data.samples import Samples, as_numbers, as_points
from engine.data.staircase import Staircase, staircase
from engine.kernels import Kernel
from engine.kernels import kernel as find_kernel
from engine.kernels.exact import raised
from engine.kernels.profiles import of_square, precision
from engine.settings import Settings
from engine.solvers.extended import divide, entries, exact_monomials, exact_sites, extend, shorten

MOST_POINTS = 100
_LEAST_PIVOT = 0.01  # of the best. The points keep their order as far as this allows.
_SMALL = 40  # ε is about 2 to minus this, so ε² is lost in a float's rounding
_MOST_TERMS = 700
_ROUNDING = 1e-9  # of the largest coefficient: a pole so weak comes from the rounding of the data
_HIGHEST_ORDER = 10


class Moments:
    """Schaback's moment matrix M: divided differences in any dimension. Use it inside `precision`.

    Row j combines the first j points so as to give 1 on the j-th monomial of their staircase, and
    0 on every monomial before that. The columns follow the sites. Coordinates are the sites' own,
    in units of `scale`.
    """

    def __init__(self, samples: Samples, steps: Staircase) -> None:
        self.steps, self.scale, size = steps, samples.width / 2, len(samples)
        self.sites = exact_sites(samples) / self.scale
        table = np.hstack(
            [exact_monomials(self.sites, steps.powers), entries(extend(np.eye(size)))]
        )
        self.order: Indices = np.arange(size)  # in which the sites are taken
        least = _LEAST_PIVOT if samples.dimension > 1 else 0.0
        for j in range(size):
            report("Finding the moment matrix", j / size)
            pivots = np.abs(table[j:, j].astype(float))
            chosen = j + int(np.argmax(pivots >= least * pivots.max()))
            for array in (table, self.order):
                array[j : chosen + 1] = np.roll(array[j : chosen + 1], 1, axis=0)
            table[j] = table[j] / table[j, j]
            if j + 1 < size:
                below = extend(table[j + 1 :]) - extend(table[j + 1 :, [j]]) * extend(table[[j]])
                table[j + 1 :] = entries(below.mid())
        self.matrix = extend(table[:, size:]).mid()

    def of(self, powers: Indices) -> np.ndarray:
        """(n, K) each row's value on the first K monomials, with the zeros that theory gives it.

        Setting those is what puts points that were rounded off a curve back on it.
        """
        values = entries((self.matrix * extend(exact_monomials(self.sites, powers))).mid())
        places = (self.steps.powers[:, None] == powers).all(axis=2).argmax(axis=1)
        values[np.arange(len(powers)) < places[:, None]] = arb(0)
        return values


@dataclass(frozen=True, eq=False, kw_only=True)
class FlatLimit:
    """What the interpolant tends to as its radius grows."""

    limit: Polynomial | None  # None if the interpolants diverge
    growth: int  # if they do, they grow as the radius to this power; otherwise 0
    fewest_monomials: Polynomial  # the interpolant in the first monomials that can give one
    unisolvency: Unisolvency
    description: str


def flat_limit(
    points: ArrayLike, values: ArrayLike, *, kernel: str = "gaussian", degree: int | None = None
) -> FlatLimit:
    """The limit of `engine.fit(points, values, method="rbf", ...)` as its radius grows."""
    samples = samples_of(points, values, MOST_POINTS, "The polynomial limit")
    settings = settings_of(samples, kernel, 1.0, degree)
    record, steps, dimension = _analytic_kernel(settings), staircase(samples), samples.dimension
    # Only a polynomial of a degree above k₀ can vanish at the points, which bounds both the
    # strength of a pole and how much of the series can reach the constant term.
    poles, top = max(steps.k2 - steps.k0 - 1, 0) // 2, max(2 * steps.k2 - steps.k0 - 1, steps.k2)
    if steps.terms(top) > _MOST_TERMS:
        raise FitError(
            f"With k₀ = {steps.k0} and k₂ = {steps.k2}, the limit needs {steps.terms(top):,} "
            f"terms of the kernel's series, and {_MOST_TERMS} is the most.",
            Remedy("Use fewer points"),
        )
    powers = monomial_powers(dimension, top)
    with precision(_SMALL * (steps.k2 + 2 * poles) + 400):
        moments = Moments(samples, steps)
        differences = moments.matrix * extend(samples.values[:, None])
        is_kept = (powers[:, None] == steps.powers).all(axis=2).any(axis=1)
        fewest = shorten(divide(extend(moments.of(powers)[:, is_kept]), differences))[:, 0]
        system = _Preconditioned(moments, powers, record, steps.terms(settings.degree))
        laurent = system.laurent(entries(differences)[:, 0], poles)[:, : steps.terms(steps.k2)]

    def polynomial(exponents: Indices, coefficients: Floats) -> Polynomial:
        scale = np.full(dimension, moments.scale)
        return Polynomial(exponents[:, :dimension], coefficients, samples.frame.origin, scale)

    sizes = np.abs(laurent).max(axis=1)
    growth = 2 * (poles - int(np.argmax(sizes >= _ROUNDING * sizes.max()))) if sizes.any() else 0
    limit = None if growth else polynomial(powers[: laurent.shape[1]], laurent[-1])
    degrees = f"k₀ = {steps.k0} and k₂ = {steps.k2}"
    if limit is None:
        text = (
            f"Here {degrees}, so k₂ > k₀ + 2, and the interpolants do diverge: "
            f"away from the points they grow as the radius to the power {growth}."
        )
    else:
        text = (
            f"The interpolants tend to a polynomial of degree {limit.degree}. Here {degrees}, so "
        )
        text += (
            "k₂ > k₀ + 2, and with another kernel or other values they may diverge."
            if steps.may_diverge
            else "k₂ ≤ k₀ + 2, and a limit exists for any values."
        )
    return FlatLimit(
        limit=limit,
        growth=growth,
        fewest_monomials=polynomial(steps.powers, fewest),
        unisolvency=describe(samples, steps),
        description=text,
    )


class _Preconditioned:
    def __init__(self, moments: Moments, powers: Indices, kernel: Kernel, trend: int) -> None:
        """The first `trend` monomials are the fit's polynomial part, and take as many rows."""
        self._orders, self._degrees = moments.steps.orders, powers.sum(axis=1)
        self._moments, self._series = moments.of(powers), _series(kernel, powers)
        self._trend = trend

    def laurent(self, differences: np.ndarray, poles: int) -> Floats:
        """Rows of Taylor coefficients, which multiply ε^(−2 poles), ..., ε⁻² and 1."""
        unit, nodes = arb(2) ** (-2 * _SMALL), np.arange(1, poles + 2).astype(object)
        sampled = []
        for node in nodes:
            report("Finding the limit", (node - 1) / len(nodes))
            sampled.append(self._taylor(differences, (node * unit).sqrt()) * (node * unit) ** poles)
        exponents = np.arange(poles + 1).astype(object)
        scaled = divide(extend(nodes[:, None] ** exponents), extend(np.array(sampled)))
        return (entries(scaled) / np.array([unit**k for k in exponents])[:, None]).astype(float)

    def _taylor(self, differences: np.ndarray, epsilon: arb) -> np.ndarray:
        trend, orders = self._trend, self._orders[self._trend :]
        ladder = np.array([epsilon**k for k in range(self._degrees[-1] + 1)])
        coefficients = np.full(len(self._degrees), arb(0))
        if len(orders):
            excess = np.maximum(self._degrees - orders[:, None], 0)
            rows = extend(self._moments[trend:] * ladder[excess])
            functions = self._series * rows.transpose()
            right = extend((differences[trend:] / ladder[orders])[:, None])
            coefficients = entries(functions * divide(rows * functions, right))[:, 0]
            coefficients *= ladder[self._degrees]
        if trend:
            first = self._moments[:trend]
            missed = extend((differences[:trend] - first @ coefficients)[:, None])
            coefficients[:trend] += entries(divide(extend(first[:, :trend]), missed))[:, 0]
        return coefficients


def _series(kernel: Kernel, powers: Indices) -> arb_mat:
    """For φ = f(r²), c(α, β) = f⁽ⁿ⁾(0) (−1)^|α| C(2γ, α) / γ!, with 2γ = α + β and n = |γ|."""
    top = int(powers.max())
    slopes = np.array([of_square(kernel.profile, n)(arb(0)) / 2**n for n in range(top + 1)])
    along = np.array(
        [
            [arb((-1) ** a * comb(a + b, a)) / factorial((a + b) // 2) for b in range(top + 1)]
            for a in range(top + 1)
        ]
    )
    rows, columns = np.nonzero(((powers[:, None] + powers) % 2 == 0).all(axis=2))
    alpha, beta = powers[rows], powers[columns]
    table = np.full((len(powers), len(powers)), arb(0))
    table[rows, columns] = slopes[(alpha + beta).sum(axis=1) // 2] * along[alpha, beta].prod(axis=1)
    return extend(table)


@dataclass(frozen=True)
class Functional:
    """Σ weights[k] × the derivative of orders powers[k], at the centre. `str` gives its formula."""

    powers: tuple[tuple[int, ...], ...]
    weights: tuple[float, ...]

    @property
    def order(self) -> int:
        return sum(self.powers[0])

    def __call__(self, derivative: Callable[[tuple[int, ...]], float]) -> float:
        """Its value on a function, given as the map from orders to that derivative of it."""
        return sum(w * derivative(p) for p, w in zip(self.powers, self.weights, strict=True))

    def __str__(self) -> str:
        def symbol(power: tuple[int, ...]) -> str:
            axes = monomial(power, [f"∂{axis}" for axis in AXES])
            return f"∂{raised(self.order)}f/{axes}" if axes else "f"

        return written(zip(self.weights, map(symbol, self.powers), strict=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class Coalescence:
    """The limit is s = Σ λⱼ(f) vⱼ, for the `functionals` λ and the `newton_basis` v."""

    points: Floats
    centre: Floats
    kernel: str
    radius: float
    rows: Indices  # of the points, in the order in which the divided differences take them up
    moment_matrix: Floats  # (n, N); its columns `rows` are a lower triangle
    functionals: tuple[Functional, ...]
    description: str

    def points_at(self, h: float) -> Floats:
        """The points, at h times their distance from the centre."""
        return self.centre + h * (self.points - self.centre)

    def differences(self, values: ArrayLike, h: float = 1.0) -> Floats:
        """(n,) divided differences of values at `points_at(h)`. They tend to the functionals.

        Each of order t amplifies the rounding in the values by 1 / hᵗ.
        """
        values = as_numbers(values, "values")
        if values.shape != (len(self.points),) or not 0 < h < math.inf:
            raise FitError(
                f"The values have shape {values.shape}, and h is {h}.",
                Remedy(f"Give {counted(len(self.points), 'value')}, and an h above zero"),
            )
        return self.moment_matrix[:, self.rows] @ values[self.rows] / h**self._orders

    def newton_basis(self, x: ArrayLike) -> Floats:
        """(M, n) the functions v for which λⱼ(vₖ) is 1 if j = k, and otherwise 0."""
        offsets = (as_points(x, len(self.centre)) - self.centre) / self.radius
        phi = find_kernel(self.kernel)
        powers = sorted({power for each in self.functionals for power in each.powers})
        weights = np.zeros((len(self.functionals), len(powers)))
        for row, each in zip(weights, self.functionals, strict=True):
            row[[powers.index(power) for power in each.powers]] = each.weights
        # In φ(x − y), each derivative in y is minus one in x.
        signed = weights * (-1.0) ** self._orders[:, None]
        sums = [[tuple(np.add(a, b)) for b in powers] for a in powers]
        at_zero = {s: phi.derivative(0 * self.centre, s) for s in set().union(*sums)}
        gram = weights @ np.array([[at_zero[s] for s in row] for row in sums]) @ signed.T
        translates = signed @ np.array([phi.derivative(offsets, power) for power in powers])
        balance = np.abs(gram.diagonal())[:, None] ** -0.5
        basis = balance * np.linalg.solve((balance * gram * balance.T).T, balance * translates)
        return basis.T * self.radius**self._orders

    @property
    def _orders(self) -> Floats:
        return np.array([each.order for each in self.functionals], float)


def coalescence(
    points: ArrayLike,
    *,
    kernel: str = "gaussian",
    radius: float = 1.0,
    centre: ArrayLike | None = None,
) -> Coalescence:
    """The limit of interpolation, without a polynomial, as the points shrink towards `centre`.

    That is the points' centroid unless it is given.
    """
    samples = samples_of(points, None, MOST_POINTS, "The Hermite limit")
    settings, steps = settings_of(samples, kernel, radius, -1), staircase(samples)
    record, dimension, firsts = _analytic_kernel(settings), samples.dimension, first_rows(samples)
    if steps.k2 > _HIGHEST_ORDER:
        raise FitError(
            f"These points tend to derivatives of order {steps.k2}, "
            f"and {_HIGHEST_ORDER} is the highest that keeps its digits.",
            Remedy("Use fewer points"),
        )
    place = as_points(samples.points[firsts].mean(axis=0) if centre is None else centre, dimension)
    if len(place) != 1 or not np.isfinite(place).all():
        raise FitError("The centre must be one finite point.", Remedy("Leave it out", centre=None))
    powers = monomial_powers(dimension, steps.k2)
    with precision(400):
        moments = Moments(samples, steps)
        table = moments.of(powers).astype(float)
    matrix = np.zeros((len(samples), len(samples.points)))
    matrix[:, firsts] = shorten(moments.matrix) / moments.scale ** steps.orders[:, None]
    functionals = []
    for row, order in zip(table, steps.orders, strict=True):
        sizes = np.abs(row) * (powers.sum(axis=1) == order)
        used = np.flatnonzero(sizes > NEGLIGIBLE * sizes.max())
        exponents = tuple(tuple(power) for power in powers[used, :dimension].tolist())
        weights = row[used] / [math.prod(map(factorial, power)) for power in exponents]
        functionals.append(Functional(exponents, tuple(weights.tolist())))
    return Coalescence(
        points=samples.points,
        centre=place[0],
        kernel=record.name,
        radius=settings.radius,
        rows=firsts[moments.order],
        moment_matrix=matrix,
        functionals=tuple(functionals),
        description=(
            f"As the points close up, matching {counted(len(samples), 'value')} becomes matching "
            f"as many combinations of derivatives at the centre, of orders up to k₂ = {steps.k2}."
        ),
    )


def _analytic_kernel(settings: Settings) -> Kernel:
    """The kernel, if the theory of limits covers it."""
    record = find_kernel(settings.kernel)
    if not record.is_analytic:
        raise FitError(
            f"These limits need a kernel that is a power series in r², and {record.name} is not.",
            Remedy("Use the Gaussian", kernel="gaussian"),
        )
    # By Micchelli's theorem, the multiquadrics of order 1 need no polynomial either.
    if settings.degree < record.min_degree and record.order > 1:
        raise FitError(
            f"Without a polynomial of degree {record.min_degree}, "
            f"the system of {record.name} may be singular.",
            Remedy("Use the Gaussian", kernel="gaussian"),
        )
    return record
