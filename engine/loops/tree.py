"""A k-d tree whose nodes can stand in for their sites, so that a search can thin as it goes."""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.core.progress import in_parallel
from engine.loops.compiler import compiled, inner

START, END, CHILD, DELEGATE = range(4)
STACK = 512  # each split halves a side, so the depth is far below this
_LEAF = 8


class Tree(NamedTuple):
    points: Floats  # (n, 3), ordered so that every node is a run of them
    order: Indices  # the site that each of them is
    boxes: Floats  # (nodes, 6): the lowest corner, then the highest
    nodes: Indices  # (nodes, 4): the run, the first of two children or 0, a central point


@inner
def squared_distance(points: Floats, i: int, x0: float, x1: float, x2: float) -> float:
    return (points[i, 0] - x0) ** 2 + (points[i, 1] - x1) ** 2 + (points[i, 2] - x2) ** 2


@inner
def squared_gap(boxes: Floats, node: int, x0: float, x1: float, x2: float) -> float:
    """From a point to a node's box."""
    return (
        max(boxes[node, 0] - x0, x0 - boxes[node, 3], 0.0) ** 2
        + max(boxes[node, 1] - x1, x1 - boxes[node, 4], 0.0) ** 2
        + max(boxes[node, 2] - x2, x2 - boxes[node, 5], 0.0) ** 2
    )


@inner
def squared_diameter(boxes: Floats, node: int) -> float:
    return squared_distance(boxes, node, boxes[node, 3], boxes[node, 4], boxes[node, 5])


@inner
def _partition(points: Floats, order: Indices, start: int, end: int, axis: int, cut: float) -> int:
    """Move the points below the cut to the front. Always swapping avoids a random branch."""
    middle = start
    for i in range(start, end):
        below = points[i, axis] < cut
        order[i], order[middle] = order[middle], order[i]
        for a in range(3):
            points[i, a], points[middle, a] = points[middle, a], points[i, a]
        middle += below
    return middle


@compiled
def _split_nodes(points: Floats, order: Indices, boxes: Floats, nodes: Indices) -> int:
    nodes[0, START], nodes[0, END] = 0, len(points)
    stack = np.zeros(STACK, np.int64)
    count = depth = 1
    while depth:
        depth -= 1
        node = stack[depth]
        start, end = nodes[node, START], nodes[node, END]
        axis, longest = 0, -1.0
        for a in range(3):
            low = high = points[start, a]
            for i in range(start + 1, end):
                low, high = min(low, points[i, a]), max(high, points[i, a])
            boxes[node, a], boxes[node, a + 3] = low, high
            if high - low > longest:
                axis, longest = a, high - low
        nodes[node, CHILD] = 0
        if end - start <= _LEAF or depth + 2 > STACK:
            continue
        middle = _partition(points, order, start, end, axis, boxes[node, axis] + longest / 2)
        if start < middle < end:
            nodes[node, CHILD] = count
            nodes[count, START], nodes[count, END] = start, middle
            nodes[count + 1, START], nodes[count + 1, END] = middle, end
            stack[depth], stack[depth + 1] = count + 1, count
            count, depth = count + 2, depth + 2
    for node in range(count - 1, -1, -1):
        x0 = (boxes[node, 0] + boxes[node, 3]) / 2
        x1 = (boxes[node, 1] + boxes[node, 4]) / 2
        x2 = (boxes[node, 2] + boxes[node, 5]) / 2
        child, nearest = nodes[node, CHILD], np.inf
        for k in range(2 if child else nodes[node, END] - nodes[node, START]):
            i = nodes[child + k, DELEGATE] if child else nodes[node, START] + k
            square = squared_distance(points, i, x0, x1, x2)
            if square <= nearest:
                nodes[node, DELEGATE], nearest = i, square
    return count


def build_tree(sites: Floats) -> Tree:
    points, order = sites.copy(), np.arange(len(sites))
    # Room for the worst case costs nothing: pages that are never touched are never allocated.
    boxes, nodes = np.empty((2 * len(sites), 6)), np.empty((2 * len(sites), 4), np.int64)
    count = _split_nodes(points, order, boxes, nodes)
    return Tree(points, order, boxes[:count].copy(), nodes[:count].copy())


@inner
def find_within(
    tree: Tree,
    x: Floats,
    radius: float,
    spacing: float,
    stack: Indices,
    found: Indices,
    squares: Floats,
) -> int:
    """Put the points within `radius` of x, and their squared distances, in `found` and `squares`.

    A node narrower than `spacing` gives only its delegate. That choice does not depend on x, so
    whatever is built on the result varies continuously. The count may exceed the room in `found`.
    """
    points, _, boxes, nodes = tree
    x0, x1, x2 = x[0], x[1], x[2]
    stack[0], depth, count = 0, 1, 0
    while depth:
        depth -= 1
        node = stack[depth]
        if squared_gap(boxes, node, x0, x1, x2) >= radius * radius:
            continue
        start, end, child = nodes[node, START], nodes[node, END], nodes[node, CHILD]
        if spacing > 0.0 and squared_diameter(boxes, node) <= spacing * spacing:
            start = nodes[node, DELEGATE]
            end = start + 1
        elif child:
            stack[depth], stack[depth + 1] = child + 1, child
            depth += 2
            continue
        for i in range(start, end):
            square = squared_distance(points, i, x0, x1, x2)
            if count < len(found):
                found[count], squares[count] = i, square
            count += square < radius * radius
    return count


@compiled
def pairs_within(
    tree: Tree, x: Floats, radius: float, starts: Indices, found: Indices, squares: Floats
) -> None:
    """Row i of the pairs is starts[i]:starts[i + 1]. With no room in `found`, it only counts."""
    stack = np.empty(STACK, np.int64)
    for i in range(len(x)):
        at = starts[i]
        starts[i + 1] = at + find_within(tree, x[i], radius, 0.0, stack, found[at:], squares[at:])


@inner
def find_in_box(tree: Tree, box: Floats, stack: Indices, found: Indices) -> int:
    """The points inside `box`. It stops, with a count one too large, when `found` is full."""
    points, _, boxes, nodes = tree
    low0, low1, low2, high0, high1, high2 = box[0], box[1], box[2], box[3], box[4], box[5]
    stack[0], depth, count = 0, 1, 0
    while depth:
        depth -= 1
        node = stack[depth]
        if (
            (boxes[node, 0] > high0)
            | (boxes[node, 1] > high1)
            | (boxes[node, 2] > high2)
            | (boxes[node, 3] < low0)
            | (boxes[node, 4] < low1)
            | (boxes[node, 5] < low2)
        ):
            continue
        child = nodes[node, CHILD]
        if child:
            stack[depth], stack[depth + 1] = child + 1, child
            depth += 2
            continue
        for i in range(nodes[node, START], nodes[node, END]):
            x0, x1, x2 = points[i, 0], points[i, 1], points[i, 2]
            if (low0 <= x0 <= high0) & (low1 <= x1 <= high1) & (low2 <= x2 <= high2):
                if count == len(found):
                    return count + 1
                found[count] = i
                count += 1
    return count


@inner
def _count_below(squares: Floats, count: int, limit: float) -> int:
    below = 0
    for j in range(count):
        below += squares[j] < limit
    return below


@inner
def _bracket(squares: Floats, count: int, high: float, above: int, k: int) -> tuple[float, float]:
    """Limits with at most and at least k squares below them. On a surface the count is linear."""
    low, below = 0.0, 0
    for attempt in range(200):
        if above == k or below == k or high - low <= 1e-7 * high:
            break
        share = 0.5 if attempt > 3 else (k - below + 0.5) / (above - below + 1)
        middle = low + share * (high - low)
        found = _count_below(squares, count, middle)
        if found < k:
            low, below = middle, found
        else:
            high, above = middle, found
    return low, high


@compiled
def _find_nearest(tree: Tree, x: Floats, nearest: Indices, reaches: Floats) -> None:
    """Fill each row of `nearest` with the points closest to x, in no order, and give their reach.

    A ball of candidates is kept for as long as it is sure to hold the answer.
    """
    points, k = tree.points, nearest.shape[1]
    stack, found = np.empty(STACK, np.int64), np.empty(len(points), np.int64)
    squares, near = np.empty(len(points)), np.empty((3, len(points)))
    chosen = np.empty(k + 1, np.int64)
    least = 1e-9 * np.sqrt(squared_diameter(tree.boxes, 0)) + 1e-100
    enough = min(3 * k + 24, len(points))
    radius, count, centre = 1e7 * least, 0, 0
    for row in range(len(x)):
        x0, x1, x2 = x[row, 0], x[row, 1], x[row, 2]
        while True:
            moved = (x0 - x[centre, 0]) ** 2 + (x1 - x[centre, 1]) ** 2 + (x2 - x[centre, 2]) ** 2
            sure = max(radius - np.sqrt(moved), 0.0) ** 2 * (1 + 1e-12)
            for j in range(count):
                squares[j] = (
                    (near[0, j] - x0) ** 2 + (near[1, j] - x1) ** 2 + (near[2, j] - x2) ** 2
                )
            inside = _count_below(squares, count, sure)
            if inside >= k:
                break
            centre, short, long = row, 0.0, np.inf
            radius *= np.sqrt(1.4 * enough / count) if count else 1.0
            for attempt in range(4000):
                count = find_within(tree, x[row], radius, 0.0, stack, found, squares)
                if count < min(2 * k, enough):
                    short = radius
                elif count > 4 * enough and attempt < 16:
                    long = radius
                else:
                    break
                radius = min(2 * radius, (short + long) / 2)
            for j in range(count):
                for axis in range(3):
                    near[axis, j] = points[found[j], axis]
        low, high = _bracket(squares, count, sure, inside, k)
        taken = 0
        if _count_below(squares, count, high) == k:
            low = high
        for j in range(count):
            chosen[taken] = j
            taken += squares[j] < low
        for j in range(count if taken < k else 0):  # ties
            if taken < k and low <= squares[j] < high:
                chosen[taken] = j
                taken += 1
        farthest = 0.0
        for j in range(k):
            nearest[row, j] = found[chosen[j]]
            farthest = max(farthest, squares[chosen[j]])
        reaches[row] = np.sqrt(farthest)


def nearest(tree: Tree, x: Floats, count: int) -> tuple[Indices, Floats]:
    """The closest of `tree.points`, in no order, and the distance to the farthest of them."""
    found, reaches = np.empty((len(x), min(count, len(tree.points))), np.int64), np.empty(len(x))

    def search(rows: slice) -> None:
        _find_nearest(tree, x[rows], found[rows], reaches[rows])

    in_parallel("Finding neighbours", search, len(x), 200_000 // (count + 20))
    return found, reaches
