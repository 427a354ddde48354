"""Overlapping cells that follow the density of the sites, and the weights that blend them."""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled, inner
from engine.loops.tree import STACK, Tree

OVERLAP = 0.2  # how far a cell's weight reaches past its edge, as a share of its side


class Cells(NamedTuple):
    """A box, halved again and again. Node 0 is the whole box."""

    boxes: Floats  # (nodes, 6)
    children: Indices  # the first of two, or for a leaf −1 − its number
    axes: Indices  # the axis across which a node is halved


@inner
def _share_out(
    cells: Cells, node: int, columns: Floats, lists: Indices, start: int, end: int
) -> tuple[int, int]:
    """Hand the points lists[start:end] to those halves of a node whose weights reach them.

    The upper half's replace them, and the lower half's follow. Returns where those two lists end.
    """
    boxes, axis = cells.boxes, cells.axes[node]
    along, low, high = columns[axis], boxes[node, axis], boxes[node, axis + 3]
    middle, margin = (low + high) / 2, OVERLAP * (high - low) / 2
    lowest = low - margin if low > boxes[0, axis] else -np.inf
    highest = high + margin if high < boxes[0, axis + 3] else np.inf
    upper, lower = start, end
    for k in range(start, end):  # always writing avoids a random branch
        point = lists[np.uint64(k)]
        place = along[np.uint64(point)]
        lists[np.uint64(upper)] = lists[np.uint64(lower)] = point
        upper += (place >= middle - margin) & (place <= highest)
        lower += (place <= middle + margin) & (place >= lowest)
    for k in range(lower - end):
        lists[np.uint64(upper + k)] = lists[np.uint64(end + k)]
    return upper, upper + lower - end


@compiled
def _halve(columns: Floats, most: int, cells: Cells, lists: Indices) -> int:
    """Returns the count of nodes, or −1 if they or the lists of points need more room."""
    boxes, children, axes = cells
    pending, ends = np.zeros(STACK, np.int64), np.zeros(STACK + 1, np.int64)
    ends[1] = columns.shape[1]
    for point in range(ends[1]):
        lists[point] = point
    count, depth, leaves = 1, 1, 0
    while depth:
        depth -= 1
        node, start, end = pending[depth], ends[depth], ends[depth + 1]
        axis = 0
        for a in range(1, 3):
            side = boxes[node, axis + 3] - boxes[node, axis]
            if boxes[node, a + 3] - boxes[node, a] > 1.001 * side:
                axis = a
        low, high = boxes[node, axis], boxes[node, axis + 3]
        if end - start <= most or depth + 2 > STACK:
            leaves += 1
            children[node], axes[node] = -leaves, 0
            continue
        if count + 2 > len(children) or 2 * end - start >= len(lists):
            return -1
        for a in range(6):
            boxes[count, a] = boxes[count + 1, a] = boxes[node, a]
        boxes[count, axis + 3] = boxes[count + 1, axis] = (low + high) / 2
        children[node], axes[node] = count, axis
        ends[depth + 1], ends[depth + 2] = _share_out(cells, node, columns, lists, start, end)
        pending[depth], pending[depth + 1] = count + 1, count
        count, depth = count + 2, depth + 2
    return count


def build_cells(tree: Tree, most: int) -> Cells:
    """Halve the sites' box until no cell's weight reaches more than `most` of them."""
    room, columns = 2 * len(tree.points) + 1, np.ascontiguousarray(tree.points.T)
    while True:
        cells = Cells(np.empty((room, 6)), np.empty(room, np.int64), np.empty(room, np.int64))
        cells.boxes[0] = tree.boxes[0]
        count = _halve(columns, most, cells, np.empty(2 * room, np.int64))
        if count > 0:
            return Cells._make(array[:count].copy() for array in cells)
        room *= 4


@inner
def _edge_weight(boxes: Floats, node: int, axis: int, x: float) -> tuple[float, float]:
    """A cell's weight along one axis, and its slope: a C² step across each inner edge."""
    low, high = boxes[node, axis], boxes[node, axis + 3]
    rate = 1 / (2 * OVERLAP * (high - low))
    rising = (x - low) * rate + 0.5 if low > boxes[0, axis] else 1.0
    falling = (high - x) * rate + 0.5 if high < boxes[0, axis + 3] else 1.0
    s = max(min(rising, falling, 1.0), 0.0)
    slope = 30.0 * (s * (1.0 - s)) ** 2 * (rate if rising < falling else -rate) if s < 1.0 else 0.0
    return s * s * s * (10.0 + s * (6.0 * s - 15.0)), slope


@compiled
def find_weights(
    cells: Cells, x: Floats, rows: Indices, leaves: Indices, weights: Floats, slopes: Floats
) -> int:
    """List each pair of a point and a leaf whose weight reaches it, leaf by leaf.

    A point's weights add up to 1. If `slopes` has rows, it gets the gradient of each weight before
    that scaling, scaled alike. Returns the count, or −1 if the arrays are too short.
    """
    boxes, children, _ = cells
    columns, totals, lists = np.empty((3, len(x))), np.zeros(len(x)), np.empty(len(rows), np.int64)
    pending, ends = np.zeros(STACK, np.int64), np.zeros(STACK + 1, np.int64)
    if len(x) > len(lists):
        return -1
    for row in range(len(x)):
        lists[row] = row
        for axis in range(3):
            columns[axis, row] = x[row, axis]
    count, depth, ends[1] = 0, 1, len(x)
    while depth:
        depth -= 1
        node, start, end = pending[depth], ends[depth], ends[depth + 1]
        if max(2 * end - start, count + end - start) >= len(rows):
            return -1
        child = children[node]
        if child > 0 and end > start:
            ends[depth + 1], ends[depth + 2] = _share_out(cells, node, columns, lists, start, end)
            pending[depth], pending[depth + 1] = child + 1, child
            depth += 2
            continue
        for row in lists[start:end]:
            w0, s0 = _edge_weight(boxes, node, 0, x[row, 0])
            w1, s1 = _edge_weight(boxes, node, 1, x[row, 1])
            w2, s2 = _edge_weight(boxes, node, 2, x[row, 2])
            rows[count], leaves[count], weights[count] = row, -1 - child, w0 * w1 * w2
            if len(slopes):
                slopes[count, 0] = s0 * w1 * w2
                slopes[count, 1] = w0 * s1 * w2
                slopes[count, 2] = w0 * w1 * s2
            totals[row] += weights[count]
            count += weights[count] > 0.0
    for k in range(count):
        weights[k] /= totals[rows[k]]
        for axis in range(3 if len(slopes) else 0):
            slopes[k, axis] /= totals[rows[k]]
    return count
