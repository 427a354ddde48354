"""Choosing the sites of a local fit.

The nearest sites serve badly where the data is dense along lines: they all lie on one line, and
say nothing of the slope across it. So a site at distance r from the place to be fitted joins only
if none within `grading` × r of it has joined already. On even data that changes little, and
along a track it soon reaches the next one.
"""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled, inner
from engine.loops.linear_algebra import fill_monomials, orthogonalise
from engine.loops.tree import (
    CHILD,
    DELEGATE,
    END,
    STACK,
    START,
    Tree,
    find_in_box,
    squared_box_gap,
    squared_diameter,
    squared_distance,
)

WIDEST = 4  # times the count asked for
_QUEUE = 8192
_FIRST_MARGIN = 0.25  # of a box's longest side
_LEAST_SPREAD = 0.4  # an even disc of 32 points has 2.8


@inner
def _push(keys: Floats, items: Indices, size: int, key: float, item: int) -> int:
    """Add to a binary heap, and return its new size."""
    if size == len(keys):
        return size
    at = size
    while at and keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        keys[at], items[at] = keys[parent], items[parent]
        at = parent
    keys[at], items[at] = key, item
    return size + 1


@inner
def _pop(keys: Floats, items: Indices, size: int) -> int:
    """Remove the least entry of a binary heap, and return its new size."""
    size -= 1
    key, item, at = keys[size], items[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[at], items[at] = keys[child], items[child]
        at = child
    keys[at], items[at] = key, item
    return size


@inner
def _try_to_add(
    point: int,
    d0: float,
    d1: float,
    d2: float,
    room: float,
    count: int,
    chosen: Indices,
    offsets: Floats,
) -> int:
    """Add a point at that offset unless a chosen one is within the squared distance `room`."""
    crowd = 0
    for j in range(count):
        apart = (offsets[0, j] - d0) ** 2 + (offsets[1, j] - d1) ** 2 + (offsets[2, j] - d2) ** 2
        crowd += apart <= room
    chosen[count] = point
    offsets[0, count], offsets[1, count], offsets[2, count] = d0, d1, d2
    return count + (crowd == 0)


@inner
def _take_nearby(
    tree: Tree,
    box: Floats,
    grading: float,
    wanted: int,
    chosen: Indices,
    offsets: Floats,
    keys: Floats,
    items: Indices,
    stack: Indices,
) -> tuple[int, float]:
    """The points in the box, then those just outside as `_grow` would add them, by one search.

    Returns the count, and the distance up to which every point has been considered.
    """
    points, wider, near = tree.points, keys[-6:], items[-WIDEST * wanted :]
    margin = _FIRST_MARGIN * max(box[3] - box[0], box[4] - box[1], box[5] - box[2])
    for axis in range(3):
        wider[axis], wider[axis + 3] = box[axis] - margin, box[axis + 3] + margin
    found = find_in_box(tree, wider, stack, near)
    if found > len(near):
        margin, found = 0.0, min(find_in_box(tree, box, stack, near[:wanted]), wanted)
    x0, x1, x2 = (box[0] + box[3]) / 2, (box[1] + box[4]) / 2, (box[2] + box[5]) / 2
    count = size = 0
    for i in near[:found]:  # always writing avoids a random branch
        square = squared_box_gap(box, points, i, 0)
        chosen[count], keys[size], items[size] = i, square, i
        count += (square == 0.0) & (count < wanted)
        size += (square > 0.0) & (square <= margin * margin)
    for j in range(count):
        i = chosen[j]
        offsets[0, j], offsets[1, j] = points[i, 0] - x0, points[i, 1] - x1
        offsets[2, j] = points[i, 2] - x2
    while size and count < wanted:
        nearest, square = 0, np.inf
        for j in range(size):
            nearest, square = (j, keys[j]) if keys[j] < square else (nearest, square)
        i, size = items[nearest], size - 1
        keys[nearest], items[nearest] = keys[size], items[size]
        d0, d1, d2 = points[i, 0] - x0, points[i, 1] - x1, points[i, 2] - x2
        count = _try_to_add(i, d0, d1, d2, grading * grading * square, count, chosen, offsets)
    return count, margin


@inner
def _grow(
    tree: Tree,
    box: Floats,
    hole: float,
    labels: Floats,
    barred: float,
    grading: float,
    wanted: int,
    count: int,
    chosen: Indices,
    offsets: Floats,
    keys: Floats,
    items: Indices,
) -> int:
    """Add points that are more than `hole` from the box, nearest first, up to `wanted` in all."""
    points, order, boxes, nodes = tree
    x0, x1, x2 = (box[0] + box[3]) / 2, (box[1] + box[4]) / 2, (box[2] + box[5]) / 2
    keys[0], items[0], size = 0.0, 0, 1  # an item is a node, or −1 − a point
    while size and count < wanted:
        square, item = keys[0], items[0]
        size = _pop(keys, items, size)
        if item < 0:
            i = -1 - item
            d0, d1, d2 = points[i, 0] - x0, points[i, 1] - x1, points[i, 2] - x2
            count = _try_to_add(i, d0, d1, d2, grading * grading * square, count, chosen, offsets)
            continue
        start, end, child = nodes[item, START], nodes[item, END], nodes[item, CHILD]
        if 4.0 * squared_diameter(boxes, item) < grading * grading * square:
            start = nodes[item, DELEGATE]
            end = start + 1
        elif child:
            for node in range(child, child + 2):
                gap = squared_box_gap(box, boxes, node, 3)
                if hole == 0.0 or np.sqrt(gap) + np.sqrt(squared_diameter(boxes, node)) > hole:
                    size = _push(keys, items, size, gap, node)
            continue
        for i in range(start, end):
            square = squared_box_gap(box, points, i, 0)
            if square > hole * hole and labels[order[i]] != barred:
                size = _push(keys, items, size, square, -1 - i)
    return count


@inner
def _is_determined(offsets: Floats, count: int, powers: Indices, monomials: Floats) -> bool:
    """Whether points in the unit ball spread in every direction, and determine the monomials."""
    if len(powers) <= 1:
        return count > 0
    fill_monomials(offsets, count, powers, monomials)
    for k in range(len(powers)):
        degree = powers[k, 0] + powers[k, 1] + powers[k, 2]
        if not orthogonalise(monomials, k, count) > _LEAST_SPREAD * 0.1 ** max(degree - 1, 0):
            return False
    return True


@compiled
def find_graded(
    tree: Tree,
    boxes: Floats,
    holes: Floats,
    labels: Floats,
    barred: Floats,
    wanted: int,
    grading: float,
    powers: Indices,
    anchors: Indices,
    members: Indices,
    counts: Indices,
    reaches: Floats,
) -> int:
    """For each box, every site inside it and then others around it, until `wanted` are had.

    For cross-validation, a hole that is not negative keeps out the box's own sites, all that are
    that near it, and all whose label is the box's `barred` one. Where the sites do not determine
    the monomials, the search widens, and in the end takes the `anchors`, which do. `members` gets
    the lists end to end. Returns how many were widened.
    """
    points, order = tree.points, tree.order
    room = WIDEST * wanted + len(anchors)
    chosen, offsets = np.empty(room, np.int64), np.empty((3, room))
    monomials = np.empty((len(powers), room))
    keys, items, stack = np.empty(_QUEUE), np.empty(_QUEUE, np.int64), np.empty(STACK, np.int64)
    written = widened = 0
    for row in range(len(boxes)):
        box, hole, count, farthest = boxes[row], max(holes[row], 0.0), 0, 0.0
        searched = hole
        if holes[row] < 0.0:
            first = grading if len(points) > wanted else 0.0
            count, searched = _take_nearby(
                tree, box, first, wanted, chosen, offsets, keys, items, stack
            )
        for attempt in range(5):
            if attempt == 4:
                for anchor in anchors:
                    new = labels[order[anchor]] != barred[row]
                    for j in range(count):
                        new &= chosen[j] != anchor
                    square = squared_distance(points, anchor, box[0], box[1], box[2])
                    if new and (holes[row] < 0.0 or square > holes[row] ** 2):
                        chosen[count] = anchor
                        count += 1
            for j in range(count):
                for axis in range(3):
                    offsets[axis, j] = points[chosen[j], axis] - (box[axis] + box[axis + 3]) / 2
            if attempt < 4:
                thinning = grading + attempt * (0.75 - grading) / 3
                thinning = thinning if len(points) > wanted + (holes[row] >= 0.0) else 0.0
                goal = wanted + attempt * wanted * (WIDEST - 1) // 3
                count = _grow(
                    tree,
                    box,
                    hole if attempt else searched,
                    labels,
                    barred[row],
                    thinning,
                    goal,
                    count,
                    chosen,
                    offsets,
                    keys,
                    items,
                )
            for j in range(count):
                square = offsets[0, j] ** 2 + offsets[1, j] ** 2 + offsets[2, j] ** 2
                farthest = max(farthest, square)
            reach = np.sqrt(farthest)
            inverse = 1.0 / reach if reach > 0.0 else 1.0
            for axis in range(3):
                for j in range(count):
                    offsets[axis, j] *= inverse
            if count == len(points) or _is_determined(offsets, count, powers, monomials):
                break
            widened += attempt == 0
        for j in range(count):
            members[written + j] = order[chosen[j]]
        written += count
        counts[row], reaches[row] = count, reach if reach > 0.0 else 1.0
    return widened
