"""Conditions on a function at points, and the functions that a kernel makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import perm
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.progress import in_parallel
from engine.data.polynomials import monomial_powers, monomials
from engine.kernels import Kernel
from engine.loops.radial import apply_profile

DERIVATIVES = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))  # u, uₓ, uᵧ, uₓₓ, uₓᵧ, uᵧᵧ
_ORDERS = np.sum(DERIVATIVES, axis=1)
_PAIRS_PER_PIECE = 30_000  # the temporaries stay in the cache


@dataclass(frozen=True)
class Functionals:
    """At each point, a weighted sum of the `DERIVATIVES`."""

    points: Floats  # (n, 2)
    weights: Floats  # (n, 6)

    @classmethod
    def at(cls, points: Floats, derivative: int = 0) -> "Functionals":
        """One of the `DERIVATIVES` at every point: the value, unless told otherwise."""
        return cls(points, np.broadcast_to(np.eye(6)[derivative], (len(points), 6)))

    @classmethod
    def joined(cls, parts: Sequence["Functionals"]) -> "Functionals":
        return cls(np.vstack([p.points for p in parts]), np.vstack([p.weights for p in parts]))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Any) -> "Functionals":
        return Functionals(self.points[rows], self.weights[rows])

    @cached_property
    def order(self) -> int:
        return int(_ORDERS[self.weights.any(axis=0)].max(initial=0))

    def sizes(self, length: float) -> Floats:
        """Roughly what each gives for a function of height 1 that changes over that length."""
        return np.abs(self.weights) @ length ** -_ORDERS.astype(float)


@dataclass(frozen=True)
class Basis:
    """The functions λⱼ φ(‖x − ·‖ / radiusⱼ), then the monomials of a box up to a degree."""

    centres: Functionals
    kernel: Kernel
    radii: Floats
    degree: int
    box: Floats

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

    def reaching(self, x: Floats) -> Indices:
        """The centres whose supports may meet the box round x."""
        if not (self.kernel.compact and len(x)):
            return np.arange(len(self.centres))
        offsets = self.centres.points - self.centres.points.clip(x.min(axis=0), x.max(axis=0))
        return np.flatnonzero(np.hypot(*offsets.T) < self.radii)

    def polynomials(self, tests: Functionals) -> Floats:
        powers, half = monomial_powers(2, self.degree), np.ptp(self.box, axis=0) / 2
        x = (tests.points - self.box.mean(axis=0)) / half
        table = np.zeros((len(tests), len(powers)))
        for (i, j), weights in zip(DERIVATIVES, tests.weights.T, strict=True):
            if weights.any():
                factors = [perm(a, i) * perm(b, j) for a, b, _ in powers]
                lowered = monomials(x, np.maximum(powers - [i, j, 0], 0))
                table += np.outer(weights / (half[0] ** i * half[1] ** j), factors) * lowered
        return table

    def kernels(self, tests: Functionals, chosen: Indices) -> Floats:
        """λᵢ in the first argument and λⱼ in the second, as a sum over Dᵏφ, with D = (1/r) d/dr.

        The factors come from ∇Dᵏφ = Dᵏ⁺¹φ · d, where d is the offset from the centre.
        """
        centres = self.centres[chosen]
        dx, dy = (np.subtract.outer(tests.points[:, k], centres.points[:, k]) for k in (0, 1))
        first = _Terms(tests.weights.T[:, :, None], tests.order, dx, dy)
        second = _Terms((centres.weights * (-1.0) ** _ORDERS).T[:, None], centres.order, dx, dy)
        factors: list[Any] = [0.0] * (tests.order + centres.order + 1)
        for i, one in enumerate(first.factors):
            for j, other in enumerate(second.factors):
                factors[i + j] += one * other
        # Each derivative of one side also acts on the other side's powers of d.
        for i, (ux, uy) in enumerate(first.slopes):
            for j, (vx, vy) in enumerate(second.slopes):
                factors[i + j + 1] += ux * vx + uy * vy
        if tests.order == centres.order == 2:
            (xx, xy, yy), (xx2, xy2, yy2) = first.curvatures, second.curvatures
            factors[2] += 2 * xx * xx2 + xy * xy2 + 2 * yy * yy2

        scales = self.radii[chosen] ** -2.0
        squares, total = (dx * dx + dy * dy) * scales, np.zeros(dx.shape)
        for k, factor in enumerate(factors):
            values = np.array(squares, order="C")
            apply_profile(self._profiles[k], values.reshape(-1))
            total += values * scales**k * factor
        return total

    @property
    def _piece(self) -> int:
        return max(_PAIRS_PER_PIECE // len(self.centres), 64 if self.kernel.compact else 8)

    @cached_property
    def _profiles(self) -> list[Floats]:
        """φ, Dφ, ..., as far as an operator of second order needs."""
        profiles = [self.kernel.profile]
        for _ in range(self.centres.order + 2):
            profiles.append(profiles[-1].slope())
        return [profile.packed(1.0) for profile in profiles]


class _Terms:
    """For c + b·∇ + A:∇∇, the factors of φ, Dφ and D²φ, and the gradients in d of the last two."""

    def __init__(self, weights: Floats, order: int, dx: Floats, dy: Floats) -> None:
        c, bx, by, xx, xy, yy = weights
        self.factors, self.slopes, self.curvatures = [c], [], (xx, xy, yy)
        if order > 0:
            self.factors.append(bx * dx + by * dy + (xx + yy))
            self.slopes.append((bx, by))
        if order > 1:
            gx, gy = 2 * xx * dx + xy * dy, xy * dx + 2 * yy * dy
            self.factors.append((gx * dx + gy * dy) / 2)
            self.slopes.append((gx, gy))
