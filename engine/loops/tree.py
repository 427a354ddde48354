"""A k-d tree and its searches. Nodes can stand in for their sites, so a search can thin as it goes.

A *point* is numbered by its place in the tree, and a *site* as it was given.
"""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices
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
def squared_box_gap(box: Floats, others: Floats, row: int, high: int) -> float:
    """From a box to a row of boxes, whose highest corner is at column 3, or of points, at 0."""
    total = 0.0
    for axis in range(3):
        gap = max(others[row, axis] - box[axis + 3], box[axis] - others[row, high + axis], 0.0)
        total += gap * gap
    return total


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
def find_pairs(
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
def find_neighbours(tree: Tree, x: Floats, nearest: Indices, reaches: Floats) -> None:
    """Fill each row of `nearest` with the sites closest to x, in no order, and give their reach.

    A run of nearby queries shares one walk of the tree: a ball of candidates is kept for as long
    as it is sure to hold the answer.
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
            nearest[row, j] = tree.order[found[chosen[j]]]
            farthest = max(farthest, squares[chosen[j]])
        reaches[row] = np.sqrt(farthest)


@compiled
def widest_in_nodes(tree: Tree, radii: Floats) -> Floats:
    nodes, widest = tree.nodes, np.empty(len(tree.nodes))
    for node in range(len(nodes) - 1, -1, -1):
        child = nodes[node, CHILD]
        widest[node] = max(widest[child], widest[child + 1]) if child else 0.0
        for i in range(nodes[node, START], 0 if child else nodes[node, END]):
            widest[node] = max(widest[node], radii[i])
    return widest


@inner
def find_reaching(
    tree: Tree, radii: Floats, widest: Floats, box: Floats, stack: Indices, found: Indices
) -> int:
    """The points whose own radius reaches the box. `found` has room for one more than all."""
    points, _, boxes, nodes = tree
    stack[0], depth, count = 0, 1, 0
    while depth:
        depth -= 1
        node = stack[depth]
        if squared_box_gap(box, boxes, node, 3) >= widest[node] ** 2:
            continue
        child = nodes[node, CHILD]
        if child and nodes[node, END] - nodes[node, START] > 24:
            stack[depth], stack[depth + 1] = child + 1, child
            depth += 2
            continue
        for i in range(nodes[node, START], nodes[node, END]):
            found[count] = i
            count += squared_box_gap(box, points, i, 0) < radii[i] ** 2
    return count


@compiled
def find_ranked(tree: Tree, x: Floats, limits: Indices, found: Indices) -> None:
    """Fill row i with the sites nearest to x[i] whose index is below limits[i], then with −1."""
    points, order, boxes, nodes = tree
    wanted = found.shape[1]
    stack, squares = np.empty(STACK, np.int64), np.empty(wanted)
    for row in range(len(x)):
        x0, x1, x2 = x[row, 0], x[row, 1], x[row, 2]
        for k in range(wanted):
            found[row, k], squares[k] = -1, np.inf
        stack[0], depth, count = 0, 1, 0
        while depth:
            depth -= 1
            node = stack[depth]
            if squared_gap(boxes, node, x0, x1, x2) >= squares[wanted - 1]:
                continue
            child = nodes[node, CHILD]
            if child:
                second_is_nearer = squared_gap(boxes, child + 1, x0, x1, x2) < squared_gap(
                    boxes, child, x0, x1, x2
                )
                stack[depth] = child + 1 - second_is_nearer
                stack[depth + 1] = child + second_is_nearer
                depth += 2
                continue
            for i in range(nodes[node, START], nodes[node, END]):
                square = squared_distance(points, i, x0, x1, x2)
                if square < squares[wanted - 1] and order[i] < limits[row]:
                    k = min(count, wanted - 1)
                    while k and squares[k - 1] > square:
                        found[row, k], squares[k] = found[row, k - 1], squares[k - 1]
                        k -= 1
                    found[row, k], squares[k] = order[i], square
                    count += 1


@inner
def closest_point(
    tree: Tree, x: Floats, best: int, enough: float, stack: Indices
) -> tuple[int, float]:
    """The point nearest to x, and its distance. A good guess at `best` shortens the search.

    So does `enough`: any point within that distance will do.
    """
    points, _, boxes, nodes = tree
    x0, x1, x2 = x[0], x[1], x[2]
    least = squared_distance(points, best, x0, x1, x2)
    stack[0], depth = 0, 1
    while depth and least >= enough * enough:
        depth -= 1
        node = stack[depth]
        if squared_gap(boxes, node, x0, x1, x2) >= least:
            continue
        child = nodes[node, CHILD]
        if child:
            gap = squared_gap(boxes, child, x0, x1, x2)
            nearer = np.int64(squared_gap(boxes, child + 1, x0, x1, x2) < gap)
            stack[depth], stack[depth + 1] = child + 1 - nearer, child + nearer
            depth += 2
            continue
        for i in range(nodes[node, START], nodes[node, END]):
            square = squared_distance(points, i, x0, x1, x2)
            if square < least:
                best, least = i, square
    return best, np.sqrt(least)


@compiled
def find_closest(tree: Tree, x: Floats, enough: float, sites: Indices, distances: Floats) -> None:
    stack, best = np.empty(STACK, np.int64), tree.nodes[0, DELEGATE]
    for row in range(len(x)):
        best, distances[row] = closest_point(tree, x[row], best, enough, stack)
        sites[row] = tree.order[best]
