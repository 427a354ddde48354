"""Ordering sites from coarse to fine, and finding those that coincide."""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled
from engine.loops.tree import (
    CHILD,
    END,
    STACK,
    START,
    Tree,
    find_within,
    squared_distance,
    squared_gap,
)

_DIRECTION = np.array([0.7548776662466927, 0.5698402909980532, 0.4301597090019468])


@compiled
def take_separated(
    tree: Tree, candidates: Indices, radius: float, gaps: Floats, taken: Indices
) -> int:
    """Take each candidate that is `radius` or more from all taken so far. Returns how many.

    `gaps` holds each point's squared distance from those, wherever it is below the radius.
    """
    points, _, boxes, nodes = tree
    stack, count = np.empty(STACK, np.int64), 0
    for candidate in candidates:
        if gaps[candidate] < radius * radius:
            continue
        taken[count] = candidate
        count += 1
        x0, x1, x2 = points[candidate, 0], points[candidate, 1], points[candidate, 2]
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if squared_gap(boxes, node, x0, x1, x2) > radius * radius:
                continue
            child = nodes[node, CHILD]
            if child:
                stack[depth], stack[depth + 1] = child + 1, child
                depth += 2
                continue
            for i in range(nodes[node, START], nodes[node, END]):
                gaps[i] = min(gaps[i], squared_distance(points, i, x0, x1, x2))
        gaps[candidate] = -1.0
    return count


@compiled
def farthest_first(tree: Tree, first: int, chosen: Indices, gaps: Floats) -> None:
    """Fill `chosen` with points of the tree, and `gaps` with each one's distance from the earlier.

    A tournament keeps the farthest at its root: point i plays at entry size + i, and entry k holds
    the winner of entries 2k and 2k + 1.
    """
    size = len(tree.points)
    squares, found, stack = np.empty(size), np.empty(size, np.int64), np.empty(STACK, np.int64)
    nearest, winners = np.full(size, np.inf), np.empty(2 * size, np.int64)
    for entry in range(2 * size - 1, 0, -1):
        winners[entry] = entry - size if entry >= size else winners[2 * entry]
    point = first
    for k in range(len(chosen)):
        chosen[k], gaps[k] = point, np.sqrt(nearest[point])
        for j in range(find_within(tree, tree.points[point], gaps[k], 0.0, stack, found, squares)):
            other = found[j]
            if squares[j] < nearest[other]:
                nearest[other] = squares[j]
                entry = (size + other) // 2
                while entry and winners[entry] == other:  # it can only have lost what it had won
                    left, right = winners[2 * entry], winners[2 * entry + 1]
                    winners[entry] = left if nearest[left] >= nearest[right] else right
                    entry //= 2
        point = winners[1]


@compiled
def _match(points: Floats, keys: Floats, order: Indices, window: float, leaders: Indices) -> None:
    kept = np.empty(len(order), np.int64)
    count = 0
    for row in order:
        leaders[row] = row
        for k in range(count - 1, -1, -1):
            other = kept[k]
            if keys[row] - keys[other] > window:
                break
            apart = 0.0
            for axis in range(3):
                apart = max(apart, abs(points[row, axis] - points[other, axis]))
            if apart <= 1.0:
                leaders[row] = other
                break
        if leaders[row] == row:
            kept[count] = row
            count += 1


def find_leaders(points: Floats, tolerance: Floats) -> Indices:
    """For each point, the one that leads its group: all within `tolerance` of it on every axis.

    Sorted along a direction that no grid follows, such points are next to each other.
    """
    scaled = points / tolerance
    keys = np.einsum("ij,j->i", scaled, _DIRECTION)
    leaders = np.empty(len(points), np.int64)
    _match(scaled, keys, np.argsort(keys), 2.0 * _DIRECTION.sum(), leaders)
    return leaders
