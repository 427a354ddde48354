"""Unions of balls, and thinning that follows a rim."""

import numpy as np

from engine.core.arrays import Floats, Mask
from engine.loops.compiler import compiled, inner
from engine.loops.tree import (
    CHILD,
    DELEGATE,
    END,
    STACK,
    START,
    Tree,
    closest_point,
    squared_diameter,
    squared_distance,
    squared_gap,
)


@compiled
def enclose_balls(tree: Tree, radii: Floats) -> None:
    """Widen the boxes of a tree of centres, so that each holds its balls whole."""
    points, _, boxes, nodes = tree
    for node in range(len(nodes) - 1, -1, -1):
        child = nodes[node, CHILD]
        for axis in range(3):
            low, high = np.inf, -np.inf
            for k in range(child, child + 2 if child else 0):
                low, high = min(low, boxes[k, axis]), max(high, boxes[k, axis + 3])
            for i in range(nodes[node, START], 0 if child else nodes[node, END]):
                low = min(low, points[i, axis] - radii[i])
                high = max(high, points[i, axis] + radii[i])
            boxes[node, axis], boxes[node, axis + 3] = low, high


@inner
def _fade(out: Floats, depth: float, width: float, d0: float, d1: float, d2: float) -> None:
    """Multiply out[0] by a C² step that falls to 0 at `width` deep, and keep its gradient.

    (d0, d1, d2) is the gradient of the depth.
    """
    s = min(depth / width, 1.0)
    factor = (1.0 - s) ** 3 * (1.0 + s * (3.0 + 6.0 * s))
    slope = -30.0 * (s * (1.0 - s)) ** 2 / width * out[0]
    out[0], out[1] = out[0] * factor, out[1] * factor + slope * d0
    out[2], out[3] = out[2] * factor + slope * d1, out[3] * factor + slope * d2


@compiled
def fade_into_balls(tree: Tree, radii: Floats, box: Floats, width: float, x: Floats) -> Floats:
    """(M, 4) a weight that is 1 outside the balls and 0 from `width` inside one, and its gradient.

    All that lies beyond `box` counts as one more ball.
    """
    points, _, boxes, nodes = tree
    stack, out = np.empty(STACK, np.int64), np.zeros((len(x), 4))
    for row in range(len(x)):
        x0, x1, x2, own = x[row, 0], x[row, 1], x[row, 2], out[row]
        own[0] = 1.0
        d0 = x0 - min(max(x0, box[0]), box[3])
        d1 = x1 - min(max(x1, box[1]), box[4])
        d2 = x2 - min(max(x2, box[2]), box[5])
        far = np.sqrt(d0 * d0 + d1 * d1 + d2 * d2)
        if far > 0.0:
            _fade(own, far, width, d0 / far, d1 / far, d2 / far)
        stack[0], depth = 0, 1
        while depth and own[0] > 0.0:
            depth -= 1
            node = stack[depth]
            if squared_gap(boxes, node, x0, x1, x2) > 0.0:
                continue
            child = nodes[node, CHILD]
            if child:
                stack[depth], stack[depth + 1] = child + 1, child
                depth += 2
                continue
            for i in range(nodes[node, START], nodes[node, END]):
                d0, d1, d2 = points[i, 0] - x0, points[i, 1] - x1, points[i, 2] - x2
                far = np.sqrt(d0 * d0 + d1 * d1 + d2 * d2) + 1e-300
                if far < radii[i]:
                    _fade(own, radii[i] - far, width, d0 / far, d1 / far, d2 / far)
    return out


@compiled
def depths_in_balls(tree: Tree, radii: Floats, floor: float, x: Floats) -> Floats:
    """How far each x is inside the ball that holds it best. Outside them all, down to `floor`."""
    points, _, boxes, nodes = tree
    stack, out = np.empty(STACK, np.int64), np.full(len(x), floor)
    for row in range(len(x)):
        x0, x1, x2 = x[row, 0], x[row, 1], x[row, 2]
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if squared_gap(boxes, node, x0, x1, x2) > min(out[row], 0.0) ** 2:
                continue
            child = nodes[node, CHILD]
            if child:
                stack[depth], stack[depth + 1] = child + 1, child
                depth += 2
                continue
            for i in range(nodes[node, START], nodes[node, END]):
                inside = radii[i] - np.sqrt(squared_distance(points, i, x0, x1, x2))
                out[row] = max(out[row], inside)
    return out


@compiled
def thin_from_rim(tree: Tree, rim: Tree, spacing: float, grading: float, kept: Mask) -> None:
    """Mark sites that lie about `spacing` apart at the rim, and more by `grading` × distance."""
    points, order, boxes, nodes = tree
    pending, stack = np.zeros(STACK, np.int64), np.empty(STACK, np.int64)
    depth, guess = 1, rim.nodes[0, DELEGATE]
    while depth:
        depth -= 1
        node = pending[depth]
        delegate, child = nodes[node, DELEGATE], nodes[node, CHILD]
        guess, distance = closest_point(rim, points[delegate], guess, 0.0, stack)
        diameter = np.sqrt(squared_diameter(boxes, node))
        wanted = spacing + grading * max(distance - diameter / 2, 0.0)
        if diameter <= 1.5 * wanted:
            kept[order[delegate]] = True
        elif child:
            pending[depth], pending[depth + 1] = child + 1, child
            depth += 2
        else:
            for i in range(nodes[node, START], nodes[node, END]):
                alone = True
                for j in range(nodes[node, START], i):
                    square = squared_distance(points, j, points[i, 0], points[i, 1], points[i, 2])
                    alone &= not (kept[order[j]] and square < 0.5 * wanted * wanted)
                kept[order[i]] = alone
