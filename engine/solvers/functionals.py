"""Conditions on a function at points, and the functions that a kernel makes of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from math import perm
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.progress import in_parallel
from engine.data.polynomials import monomial_powers, monomials
from engine.kernels import Kernel
from engine.kernels.record import packed_slopes
from engine.loops.radial import apply_profile

_PAIRS_PER_PIECE = 30_000  # the temporaries stay in the cache


@dataclass(frozen=True)
class Functionals:
    """At each point, a weighted sum of derivatives: u, then ∇u, and in the plane uₓₓ, uₓᵧ, uᵧᵧ."""

    points: Floats  # (n, d)
    weights: Floats  # (n, k) of the first k of those

    @classmethod
    def at(cls, points: Floats, derivative: int = 0) -> "Functionals":
        """The value at every point, or with 1, 2 or 3 the slope along that axis."""
        units = np.eye(1 + points.shape[1])
        return cls(points, np.broadcast_to(units[derivative], (len(points), len(units))))

    @classmethod
    def joined(cls, parts: Sequence["Functionals"]) -> "Functionals":
        return cls(np.vstack([p.points for p in parts]), np.vstack([p.weights for p in parts]))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Any) -> "Functionals":
        return Functionals(self.points[rows], self.weights[rows])

    @property
    def derivatives(self) -> Indices:
        """(k, 3) how often each is taken along each axis."""
        return monomial_powers(self.points.shape[1], 2)[: self.weights.shape[1]]

    @cached_property
    def orders(self) -> Indices:
        return self.derivatives.sum(axis=1)

    @cached_property
    def order(self) -> int:
        return int(self.orders[self.weights.any(axis=0)].max(initial=0))

    def sizes(self, length: float) -> Floats:
        """Roughly what each gives for a function of height 1 that changes over that length."""
        return np.abs(self.weights) @ length ** -self.orders.astype(float)


@dataclass(frozen=True)
class Basis:
    """The functions λⱼ φ(‖x − ·‖ / radiusⱼ), then the monomials of a plane box up to a degree."""

    centres: Functionals
    kernel: Kernel
    radii: Floats
    degree: int = -1
    box: Floats | None = None

    def __len__(self) -> int:
        return len(self.centres) + len(monomial_powers(2, self.degree))

    def table(self, tests: Functionals) -> Floats:
        """(M, K) each functional of each function."""
        table = np.zeros((len(tests), len(self)))

        def fill(rows: slice) -> None:
            near = self.reaching(tests.points[rows])
            table[rows, near] = self.kernels(tests[rows], near)

        in_parallel("Building the matrix", fill, len(tests), self._piece)
        table[:, len(self.centres) :] = self.polynomials(tests)
        return table

    def sum(self, tests: Functionals, coefficients: Floats) -> Floats:
        """`table(tests) @ coefficients`, without the table."""

        def add(rows: slice) -> Floats:
            near = self.reaching(tests.points[rows])
            return self.kernels(tests[rows], near) @ coefficients[near]

        kernel_part = np.concatenate(in_parallel("Evaluating", add, len(tests), self._piece))
        return kernel_part + self.polynomials(tests) @ coefficients[len(self.centres) :]

    def reaching(self, x: Floats) -> Any:
        """The centres whose supports may meet the box round x, as indices or as a slice."""
        if not (self.kernel.compact and len(x)):
            return slice(len(self.centres))
        offsets = self.centres.points - self.centres.points.clip(x.min(axis=0), x.max(axis=0))
        return np.flatnonzero(np.hypot.reduce(offsets, axis=1) < self.radii)

    def polynomials(self, tests: Functionals) -> Floats:
        if self.box is None:
            return np.empty((len(tests), 0))
        powers, half = monomial_powers(2, self.degree), np.ptp(self.box, axis=0) / 2
        x = (tests.points - self.box.mean(axis=0)) / half
        table = np.zeros((len(tests), len(powers)))
        for (i, j, _), weights in zip(tests.derivatives.tolist(), tests.weights.T, strict=True):
            if weights.any():
                factors = [perm(a, i) * perm(b, j) for a, b, _ in powers]
                lowered = monomials(x, np.maximum(powers - [i, j, 0], 0))
                table += np.outer(weights / (half[0] ** i * half[1] ** j), factors) * lowered
        return table

    def kernels(self, tests: Functionals, chosen: Indices | slice) -> Floats:
        """λᵢ in the first argument and λⱼ in the second, as a sum over Dᵏφ, with D = (1/r) d/dr.

        The factors come from ∇Dᵏφ = Dᵏ⁺¹φ · d, where d is the offset from the centre.
        """
        centres = self.centres[chosen]
        # Copied, so that each coordinate and each weight is contiguous along the table's rows.
        signed = (centres.weights * (-1.0) ** centres.orders).T.copy()
        d = list(map(np.subtract.outer, tests.points.T, centres.points.T.copy()))
        first = _Terms(tests.weights.T[:, :, None], tests.order, d)
        second = _Terms(signed[:, None], centres.order, d)
        factors: list[list[Floats]] = [[] for _ in range(tests.order + centres.order + 1)]
        for i, one in enumerate(first.factors):
            for j, other in enumerate(second.factors):
                factors[i + j].append(one * other)
        # Each derivative of one side also acts on the other side's powers of d.
        for i, u in enumerate(first.slopes):
            for j, v in enumerate(second.slopes):
                factors[i + j + 1].append(_dot(u, v))
        if tests.order == centres.order == 2:
            (xx, xy, yy), (xx2, xy2, yy2) = first.curvatures, second.curvatures
            factors[2].append(2 * xx * xx2 + xy * xy2 + 2 * yy * yy2)

        scales = self.radii[chosen] ** -2.0
        squares, total = _dot(d, d) * scales, np.zeros(d[0].shape)
        for k, parts in enumerate(factors):
            values = np.array(squares, order="C")
            apply_profile(packed_slopes(self.kernel.profile, k), values.reshape(-1))
            values *= scales**k
            values *= reduce(np.add, parts)
            total += values
        return total

    @property
    def _piece(self) -> int:
        return max(_PAIRS_PER_PIECE // len(self.centres), 64 if self.kernel.compact else 8)


class _Terms:
    """For c + b·∇ + A:∇∇, the factors of φ, Dφ and D²φ, and the gradients in d of the last two."""

    def __init__(self, weights: Floats, order: int, d: list[Floats]) -> None:
        b, self.curvatures = weights[1 : 1 + len(d)], weights[1 + len(d) :]
        self.factors, self.slopes = [weights[0]], []
        if order > 0:
            self.factors.append(_dot(b, d))
            self.slopes.append(list(b))
        if order > 1:
            (xx, xy, yy), (dx, dy) = self.curvatures, d
            slope = [2 * xx * dx + xy * dy, xy * dx + 2 * yy * dy]
            self.factors[1] += xx + yy
            self.factors.append(_dot(slope, d) / 2)
            self.slopes.append(slope)


def _dot(u: Iterable[Floats], v: Iterable[Floats]) -> Floats:
    """Of two vectors whose components are arrays that broadcast."""
    return reduce(np.add, map(np.multiply, u, v))
