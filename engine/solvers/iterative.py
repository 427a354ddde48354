"""The saddle system, solved by a Krylov method with a preconditioner and a fast sum.

The Krylov methods are endless iterations. When to stop is their caller's business.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from engine.core.arrays import Floats
from engine.core.progress import Convergence, announce, step
from engine.solvers.preconditioners import (
    STAGE,
    KernelProblem,
    Operator,
    approximate_cardinal,
    faul_powell,
    two_level_schwarz,
)
from engine.solvers.saddle import Saddle
from engine.solvers.sums import FastTranslates

# After each step: the length of the residual, and a way to get the solution that has it.
Steps = Iterator[tuple[float, Callable[[], Floats]]]
Krylov = Callable[[Operator, Operator, Floats], Steps]

_MOST_STEPS, _MOST_ENTRIES = 200, 6e7  # of the basis, before GMRES must be restarted

TOLERANCE = 1e-9
_MOST_SUM_ERROR = 1e-7  # of the values' range


def conjugate_gradients(multiply: Operator, precondition: Operator, right: Floats) -> Steps:
    """Each direction is made conjugate to the last explicitly, which forgives inexact sums."""
    solution, residual = np.zeros(len(right)), right
    direction = precondition(residual)
    while True:
        image = multiply(direction)
        curvature = direction @ image
        if not abs(curvature) > 0:
            return
        length = (direction @ residual) / curvature
        solution, residual = solution + length * direction, residual - length * image
        yield float(np.linalg.norm(residual)), solution.copy
        guess = precondition(residual)
        direction = guess - (guess @ image) / curvature * direction


def gmres(multiply: Operator, precondition: Operator, right: Floats) -> Steps:
    """Preconditioned on the right, so what it minimises is the residual itself."""
    most = int(np.clip(_MOST_ENTRIES / len(right), 30, _MOST_STEPS))
    basis, directions = np.empty((most + 1, len(right))), np.empty((most, len(right)))
    triangle, rotated = np.zeros((most + 1, most)), np.zeros(most + 1)
    rotations: list[Floats] = []
    rotated[0] = np.linalg.norm(right)
    basis[0] = right / rotated[0]

    def solution(steps: int) -> Floats:
        return solve_triangular(triangle[:steps, :steps], rotated[:steps]) @ directions[:steps]

    for k in range(most):
        directions[k] = precondition(basis[k])
        image, column = multiply(directions[k]), triangle[:, k]
        for _ in range(2):  # once is not enough when most of the image is removed
            shares = basis[: k + 1] @ image
            image = image - shares @ basis[: k + 1]
            column[: k + 1] += shares
        column[k + 1] = length = np.linalg.norm(image)
        for j, rotation in enumerate(rotations):
            column[j : j + 2] = rotation @ column[j : j + 2]
        if not 0 < (hypotenuse := np.hypot(column[k], length)) < np.inf:
            return
        rotations.append(np.array([[column[k], length], [-length, column[k]]]) / hypotenuse)
        column[k], rotated[k : k + 2] = hypotenuse, rotations[k] @ rotated[k : k + 2]
        yield abs(float(rotated[k + 1])), partial(solution, k + 1)
        if length == 0:
            return
        basis[k + 1] = image / length


@dataclass(frozen=True)
class Solver:
    krylov: Krylov
    preconditioner: Callable[[KernelProblem], Operator]
    patience: int = 40  # the iterations within which the residual must halve
    most_iterations: int = 600


def _diagonal(problem: KernelProblem) -> Operator:
    diagonal = abs(float(problem.kernel(0.0))) + problem.noise
    return lambda residual: residual / diagonal if diagonal.all() else residual


SOLVERS = {
    "faul_powell": Solver(conjugate_gradients, faul_powell),
    "gmres": Solver(gmres, approximate_cardinal),
    "schwarz": Solver(gmres, two_level_schwarz),
    "conjugate_gradients": Solver(conjugate_gradients, _diagonal, 500, 5000),
}


@dataclass(frozen=True)
class Outcome:
    kernel_part: Floats
    polynomial_part: Floats
    convergence: Convergence
    miss: float  # the largest residual, with the error of the fast sum added


class IterativeSaddle(Saddle):
    """Its `solve` applies the preconditioner once, and is only a rough inverse. See `iterate`."""

    translates: FastTranslates

    def __init__(
        self, translates: FastTranslates, noise: Floats, polynomials: Floats, solver: str
    ) -> None:
        super().__init__(translates, noise, polynomials)
        self._name, self._solver = solver, SOLVERS[solver]
        problem = KernelProblem(translates, noise)
        with step(STAGE, 0, 1):
            self._invert = self._solver.preconditioner(problem)
            if self._solver.preconditioner is not _diagonal:  # which knows of no polynomials
                self._match_degree(problem.polynomials(translates.samples.sites))

    def multiply(self, c: Floats) -> Floats:
        return self.translates.at_sites(c) + self.noise * c

    def iterate(self, f: Floats) -> Outcome:
        """Restart from the true residual for as long as that helps, then tighten the sums."""
        c: Floats = np.zeros(self.size)
        sums = c
        residual = self.project(f)
        # Values that the polynomial explains leave only rounding, which is not worth chasing.
        scale = max(float(np.linalg.norm(residual)), 1e-4 * float(np.linalg.norm(f))) or 1.0
        history, sum_error = [float(np.linalg.norm(residual)) / scale], 0.0

        while (before := history[-1]) > TOLERANCE:
            trial = c + scale * self._cycle(residual / scale, history)
            with _reporting(history):
                trial_sums = self.translates.at_sites(trial)
                after = np.linalg.norm(self.project(f - trial_sums - self.noise * trial)) / scale
                if after < before:
                    c, sums = trial, trial_sums
                sum_error = self.translates.error(c, sums)
                is_stuck = not after < max(before / 2, TOLERANCE)
                is_stuck |= len(history) > self._solver.most_iterations
                is_rough = sum_error > _MOST_SUM_ERROR * np.ptp(f)
                if (is_stuck or is_rough) and self.translates.tighten():
                    sums, is_stuck = self.translates.at_sites(c), False
                    sum_error = self.translates.error(c, sums)
            residual = self.project(f - sums - self.noise * c)
            history[-1] = float(np.linalg.norm(residual)) / scale
            if is_stuck:
                break
        along_q = self.q.T @ (f - sums - self.noise * c)
        miss = float(np.abs(residual).max()) + sum_error
        return Outcome(c, np.linalg.solve(self._r, along_q), self._announce(history), miss)

    def _announce(self, history: list[float]) -> Convergence:
        convergence = Convergence(self._name, tuple(history), TOLERANCE)
        announce(convergence)
        return convergence

    def _cycle(self, residual: Floats, history: list[float]) -> Floats:
        """The best correction that one run of the Krylov method finds."""
        solver, first = self._solver, len(history)
        steps = solver.krylov(
            lambda c: self.project(self.multiply(c)), self._precondition, residual
        )
        best: Callable[[], Floats] = partial(np.zeros, self.size)
        least, mark, marked_at = math.inf, math.inf, first
        while True:
            self._announce(history)
            with _reporting(history), np.errstate(all="ignore"):
                length, solution = next(steps, (math.nan, best))
            if not math.isfinite(length):
                break
            history.append(length)
            if length < least:
                best, least = solution, length
            if length < mark / 2:
                mark, marked_at = length, len(history)
            is_tired = len(history) > min(marked_at + solver.patience, solver.most_iterations)
            if length <= 0.8 * TOLERANCE or is_tired:
                break
        if len(history) == first:  # keep the starting residual, which the caller would replace
            history.append(history[-1])
        return best()

    def _precondition(self, residual: Floats) -> Floats:
        return self.project(self._invert(residual))

    def _match_degree(self, own: Floats) -> None:
        """The preconditioner keeps the side conditions of the kernel's `own` polynomials."""
        invert, terms = self._invert, own.shape[1]
        if self.terms > terms:  # eliminate the further ones, as a direct solve would
            extra = self.q[:, terms:]
            solved = np.column_stack([invert(column) for column in extra.T])
            weights = np.linalg.pinv(extra.T @ solved) @ extra.T
            self._invert = lambda r: (c := invert(r)) - solved @ (weights @ c)
        elif self.terms < terms:  # solve exactly in the directions that it never takes
            free = np.linalg.qr(own)[0][:, self.terms :]
            images = np.column_stack([self.multiply(column) for column in free.T])
            free = free - np.column_stack([invert(image) for image in images.T])
            images = np.column_stack([self.multiply(column) for column in free.T])
            weights = np.linalg.pinv(free.T @ images) @ free.T
            self._invert = lambda r: invert(r) + free @ (weights @ r)

    def _solve(self, f: Floats, moments: Floats) -> tuple[Floats, Floats]:
        return self._precondition(self.project(f)), moments


def _reporting(history: list[float]) -> AbstractContextManager[None]:
    """Progress is the share of the digits that have been gained."""
    gained = math.log(min(max(min(history), TOLERANCE), 1.0)) / math.log(TOLERANCE)
    return step("Solving", int(99 * gained), 100)
