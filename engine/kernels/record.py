"""Everything that the engine knows of one kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy, counted
from engine.kernels.fourier import Transform, eigenvalue_bound
from engine.kernels.profiles import Gaussian, Power, Product, Profile, evaluate


@dataclass(frozen=True)
class Kernel:
    """A radial function φ, signed so that it is (conditionally) positive definite."""

    name: str
    title: str
    formula: str
    profile: Profile
    order: int = 0  # of conditional definiteness
    max_dimension: float = math.inf  # the highest in which it is definite; 0 for a mere weight
    reach: float = math.inf  # beyond this r it is zero, or lost in rounding
    compact: bool = False
    homogeneity: float | None = None  # β, if φ(cr) = cᵝ φ(r) apart from a polynomial
    is_weight: bool = False  # never negative, and falling with r
    smoothness: float = math.inf  # how many continuous derivatives φ(‖x‖) has
    transform: Transform | None = None  # its Fourier transform, where that is known

    def __call__(self, r: ArrayLike) -> Floats:
        """φ(r), at radius 1. For a tensor product, its values along an axis."""
        if isinstance(self.profile, Product):
            return evaluate(self.profile.packed_factor(1.0), r)
        return evaluate(self.profile.packed(1.0), r)

    def derivative(self, x: ArrayLike, orders: Sequence[int], radius: float = 1.0) -> Floats:
        """A partial derivative of φ(‖x‖ / radius), taken `orders[i]` times along axis i.

        `x` has shape (..., d), and there are d orders.
        """
        x = np.asarray(x, dtype=float)
        if x.shape[-1:] != (len(orders),) or len(orders) == 0:
            raise FitError(
                f"The offsets have shape {x.shape}, and there are {counted(len(orders), 'order')}.",
                Remedy("Give one order for each coordinate"),
            )
        self._require(orders, sum(orders) if self.is_radial else max(orders), radius)
        return partial(self.profile, x / radius, orders) / radius ** sum(orders)

    def laplacian(
        self, r: ArrayLike, dimension: int, times: int = 1, radius: float = 1.0
    ) -> Floats:
        """The Laplacian of φ(‖x‖ / radius) at ‖x‖ = r. With `times=2`, the bi-Laplacian."""
        if not self.is_radial:
            raise FitError(
                "The Laplacian of a tensor product is no function of distance.",
                Remedy("Add up its second derivatives instead"),
            )
        self._require((dimension - 1, times), 2 * times, radius)
        scaled = np.asarray(r, dtype=float) / radius
        # Δᵐφ = Σⱼ C(m, j) (d + 2j)(d + 2j + 2)…(d + 2m − 2) r²ʲ Dᵐ⁺ʲφ.
        total = np.zeros(np.shape(scaled))
        for j in range(times + 1):
            rising = math.prod(range(dimension + 2 * j, dimension + 2 * times, 2))
            slopes = evaluate(packed_slopes(self.profile, times + j), scaled)
            total += float(math.comb(times, j) * rising) * scaled ** (2 * j) * slopes
        return total[()] / radius ** (2 * times)

    def _require(self, counts: Sequence[int], order: int, radius: float) -> None:
        if not (all(isinstance(n, Integral) and n >= 0 for n in counts) and 0 < radius < math.inf):
            raise FitError(
                "No such derivative exists.",
                Remedy("Give whole orders of 0 or more, and a dimension and a radius above 0"),
            )
        if order > self.smoothness:
            raise FitError(
                f"{self.name} has {counted(int(self.smoothness), 'continuous derivative')}, "
                f"so none of order {order}.",
                Remedy("Use the Gaussian, which has them all", kernel="gaussian"),
            )

    def eigenvalue_bound(
        self, separation: float, dimension: int, radius: float = 1.0
    ) -> float | None:
        """A lower bound on the smallest eigenvalue of the kernel matrix, or None if none is known.

        It holds for any sites that are at least twice `separation` apart, on the coefficients
        that satisfy the side conditions of degree `min_degree`.
        """
        if not (separation > 0 and 0 < radius < math.inf and dimension >= 1):
            raise FitError(
                f"No bound exists for separation {separation}, radius {radius} "
                f"and dimension {dimension}.",
                Remedy("Give numbers above zero"),
            )
        if self.compact and self.is_radial and 2 * separation >= radius:
            return 1.0  # no two supports reach each other's sites
        if self.transform is None or dimension > self.max_dimension or separation == math.inf:
            return None
        return eigenvalue_bound(self.transform, separation / radius, dimension)

    @property
    def is_radial(self) -> bool:
        return not isinstance(self.profile, Product)

    @property
    def is_analytic(self) -> bool:
        """Whether it is a power series in r², and so has a flat limit."""
        profile = self.profile
        return isinstance(profile, Gaussian) or (isinstance(profile, Power) and profile.shift > 0)

    @property
    def min_degree(self) -> int:
        """The lowest degree of polynomial with which interpolation is sure to succeed."""
        return self.order - 1

    @property
    def scale_free(self) -> bool:
        return self.homogeneity is not None

    def packed_slope(self, radius: float) -> Floats:
        """The profile g for which the gradient of φ(‖x‖ / radius) is g(‖x‖) x."""
        return self._slope.packed(radius, radius**-2.0)

    @cached_property
    def _slope(self) -> Profile:
        return self.profile.slope()


def partial(profile: Profile, x: Floats, orders: Sequence[int]) -> Floats:
    """Along one axis, ∂ⁿφ = Σₖ n! / (k! (n − 2k)! 2ᵏ) xⁿ⁻²ᵏ Dⁿ⁻ᵏφ. The axes multiply."""
    if isinstance(profile, Product):
        height = evaluate(packed_slopes(profile.factor, 0), 0.0)
        factors = [partial(profile.factor, x[..., [a]], [n]) for a, n in enumerate(orders)]
        return np.prod(factors, axis=0) / height ** len(orders)
    r = np.linalg.norm(x, axis=-1)
    total = np.zeros(r.shape)
    for pairs in product(*(range(n // 2 + 1) for n in orders)):
        term = evaluate(packed_slopes(profile, sum(orders) - sum(pairs)), r)
        for axis, (n, k) in enumerate(zip(orders, pairs, strict=True)):
            ways = math.perm(n, 2 * k) / (math.factorial(k) * 2**k)
            term = term * ways * x[..., axis] ** (n - 2 * k)
        total += term
    return total[()]


@lru_cache(maxsize=256)
def packed_slopes(profile: Profile, slopes: int) -> Floats:
    """D applied that many times, at radius 1."""
    for _ in range(slopes):
        profile = profile.slope()
    return profile.packed(1.0)
