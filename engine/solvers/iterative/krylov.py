"""Krylov methods as endless iterations. When to stop is their caller's business."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from engine.core.arrays import Floats

Operator = Callable[[Floats], Floats]
# After each step: the length of the residual, and a way to get the solution that has it.
Steps = Iterator[tuple[float, Callable[[], Floats]]]
Krylov = Callable[[Operator, Operator, Floats], Steps]

_MOST_STEPS, _MOST_ENTRIES = 200, 6e7  # of the basis, before GMRES must be restarted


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
