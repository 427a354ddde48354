"""Moving vertices onto their neighbours, cheapest first, without a change of topology.

The cost is that of Garland and Heckbert, "Surface simplification using quadric error metrics".
"""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices, Mask
from engine.loops.compiler import compiled, inner
from engine.loops.linear_algebra import Vector, cross3, dot3

FREE, FIXED = -1, -2  # in place of a vertex's neighbours along a line
_MOST_FACES = 24  # round a vertex that may move


class Work(NamedTuple):
    vertices: Floats
    corners: Indices  # three vertices for each face, or −1s once it is gone
    first_corner: Indices  # each vertex heads a linked list of its corners
    next_corner: Indices
    first_lost: Indices  # each face heads a linked list of the removed vertices nearest to it
    next_lost: Indices
    on_rim: Mask
    on_line: Indices  # (V, 2): the only neighbours to which each vertex may move, or FREE or FIXED
    quadrics: Floats  # (V, 2, 10): of the faces' planes by area, and of the planes across rims
    targets: Indices  # where each vertex would go: −1 for nowhere, and −2 if not yet known
    costs: Floats
    tolerance: float
    upright: bool  # whether every face must keep looking up


@inner
def _between(vertices: Floats, a: int, b: int) -> Vector:
    x, y = vertices[b, 0] - vertices[a, 0], vertices[b, 1] - vertices[a, 1]
    return x, y, vertices[b, 2] - vertices[a, 2]


@inner
def _squared_distance(vertices: Floats, point: int, a: int, b: int, c: int) -> float:
    """From a vertex to a triangle."""
    normal = cross3(_between(vertices, a, b), _between(vertices, a, c))
    nearest = np.inf
    for start, end in ((a, b), (b, c), (c, a)):
        side, offset = _between(vertices, start, end), _between(vertices, start, point)
        if dot3(cross3(side, offset), normal) <= 0.0:
            t = min(max(dot3(side, offset) / (dot3(side, side) + 1e-300), 0.0), 1.0)
            rest = offset[0] - t * side[0], offset[1] - t * side[1], offset[2] - t * side[2]
            nearest = min(nearest, dot3(rest, rest))
    if nearest < np.inf:
        return nearest
    return dot3(normal, _between(vertices, a, point)) ** 2 / dot3(normal, normal)


@compiled
def add_planes(owners: Indices, planes: Floats, kind: int, quadrics: Floats) -> None:
    """Add the square of each plane's equation to the quadrics of the vertices in its row."""
    for row in range(len(planes)):
        a, b, c, d = planes[row, 0], planes[row, 1], planes[row, 2], planes[row, 3]
        terms = a * a, b * b, c * c, d * d, a * b, a * c, a * d, b * c, b * d, c * d
        for vertex in owners[row]:
            for k in range(10):
                quadrics[vertex, kind, k] += terms[k]


@inner
def _error(work: Work, vertex: int, target: int, kind: int) -> float:
    x, y, z = work.vertices[target, 0], work.vertices[target, 1], work.vertices[target, 2]
    terms = x * x, y * y, z * z, 1.0, 2 * x * y, 2 * x * z, 2 * x, 2 * y * z, 2 * y, 2 * z
    total = 0.0
    for k in range(10):
        total += terms[k] * (work.quadrics[vertex, kind, k] + work.quadrics[target, kind, k])
    return total


@compiled
def link_corners(work: Work) -> None:
    for corner in range(len(work.corners)):
        vertex = work.corners[corner]
        work.next_corner[corner], work.first_corner[vertex] = work.first_corner[vertex], corner


@inner
def _gather(work: Work, vertex: int, fan: Indices) -> int:
    """Rows of a corner and the next two vertices round its face. Unlinks faces that are gone."""
    count, last, corner = 0, -1, work.first_corner[vertex]
    while corner >= 0:
        onward = work.next_corner[corner]
        if work.corners[corner] >= 0:
            if count < len(fan):
                base = corner - corner % 3
                fan[count, 0], fan[count, 1] = corner, work.corners[base + (corner + 1) % 3]
                fan[count, 2] = work.corners[base + (corner + 2) % 3]
            count, last = count + 1, corner
        elif last < 0:
            work.first_corner[vertex] = onward
        else:
            work.next_corner[last] = onward
        corner = onward
    return count


@inner
def _nearest_face(work: Work, point: int, target: int, fan: Indices) -> tuple[int, float]:
    """Among the faces of the fan as they would be after the move."""
    face, least = -1, np.inf
    for k in range(len(fan)):
        if fan[k, 1] != target and fan[k, 2] != target:
            square = _squared_distance(work.vertices, point, target, fan[k, 1], fan[k, 2])
            if square < least:
                face, least = fan[k, 0] // 3, square
    return face, least


@inner
def _is_way(work: Work, vertex: int, target: int, is_second: bool) -> bool:
    """Each neighbour is met twice round a fan, but for one on a rim."""
    back, ahead = work.on_line[vertex, 0], work.on_line[vertex, 1]
    return (work.on_rim[vertex] or not is_second) and (back == FREE or target in (back, ahead))


@inner
def _may_move(work: Work, vertex: int, target: int, fan: Indices, other: Indices) -> bool:
    shared, vertices = 0, work.vertices
    for k in range(len(fan)):
        b, c = fan[k, 1], fan[k, 2]
        if b == target or c == target:
            shared += 1
            opposite = b + c - target
            if _gather(work, opposite, other) <= (1 if work.on_rim[opposite] else 3):
                return False
            continue
        old = cross3(_between(vertices, vertex, b), _between(vertices, vertex, c))
        u, v = _between(vertices, target, b), _between(vertices, target, c)
        new = cross3(u, v)
        if dot3(old, new) < 0.4 * np.sqrt(dot3(old, old) * dot3(new, new)):
            return False
        if dot3(new, new) <= 1e-12 * dot3(u, u) * dot3(v, v):
            return False
        if work.upright and new[2] <= 1e-6 * (u[0] ** 2 + u[1] ** 2 + v[0] ** 2 + v[1] ** 2):
            return False
    count = _gather(work, target, other)
    if shared != (1 if work.on_rim[vertex] else 2) or count > len(other):
        return False
    # The two may have no neighbour in common but those across the faces that they share.
    for k in range(2 * len(fan)):
        neighbour, common, across = fan[k // 2, 1 + k % 2], False, False
        for j in range(count):
            if other[j, 1] == neighbour or other[j, 2] == neighbour:
                common = True
                across |= other[j, 1] == vertex or other[j, 2] == vertex
        if common and not across:
            return False
    if work.tolerance == np.inf:
        return True
    limit = work.tolerance**2
    if (
        _error(work, vertex, target, 1) > limit
        or _nearest_face(work, vertex, target, fan)[1] > limit
    ):
        return False
    for k in range(len(fan)):
        point = work.first_lost[fan[k, 0] // 3]
        while point >= 0:
            if _nearest_face(work, point, target, fan)[1] > limit:
                return False
            point = work.next_lost[point]
    return True


@compiled
def choose_targets(work: Work, vertices: Indices) -> None:
    """For each vertex, the cheapest neighbour. One that proves impossible is replaced later."""
    fan = np.empty((_MOST_FACES, 3), np.int64)
    for vertex in vertices:
        count = _gather(work, vertex, fan)
        work.targets[vertex], work.costs[vertex] = -1, np.inf
        for k in range(2 * count if count <= len(fan) else 0):
            target = fan[k // 2, 1 + k % 2]
            if _is_way(work, vertex, target, k % 2 == 1):
                cost = _cost(work, vertex, target)
                if cost < work.costs[vertex]:
                    work.targets[vertex], work.costs[vertex] = target, cost


@inner
def _cost(work: Work, vertex: int, target: int) -> float:
    """The last term orders the moves on flat parts, so that the triangles there grow evenly."""
    edge = _between(work.vertices, vertex, target)
    square = dot3(edge, edge)
    rim = _error(work, vertex, target, 1) if work.on_rim[vertex] else 0.0
    return _error(work, vertex, target, 0) + square * (rim + 1e-7 * square)


@inner
def _next_target(work: Work, vertex: int, fan: Indices, other: Indices) -> None:
    """The cheapest neighbour to which the vertex may move."""
    work.targets[vertex], work.costs[vertex] = -1, np.inf
    for k in range(2 * len(fan)):
        target = fan[k // 2, 1 + k % 2]
        if _is_way(work, vertex, target, k % 2 == 1):
            cost = _cost(work, vertex, target)
            if cost < work.costs[vertex] and _may_move(work, vertex, target, fan, other):
                work.targets[vertex], work.costs[vertex] = target, cost


@inner
def _rehome(work: Work, vertex: int, target: int, fan: Indices) -> None:
    """Attach the vertex, and those that its faces stood for, to the nearest of the new faces."""
    pending, work.next_lost[vertex] = vertex, -1
    for k in range(len(fan)):
        face = fan[k, 0] // 3
        while work.first_lost[face] >= 0:
            point = work.first_lost[face]
            work.first_lost[face], work.next_lost[point] = work.next_lost[point], pending
            pending = point
    while pending >= 0:
        point, pending = pending, work.next_lost[pending]
        face = _nearest_face(work, point, target, fan)[0]
        work.next_lost[point], work.first_lost[face] = work.first_lost[face], point


@compiled
def collapse(work: Work, order: Indices, excess: int) -> int:
    """Move these vertices, but none next to one just moved. Returns how many faces went."""
    room, other = np.empty((_MOST_FACES, 3), np.int64), np.empty((4 * _MOST_FACES, 3), np.int64)
    removed = 0
    for vertex in order:
        target = work.targets[vertex]
        if target < 0 or removed >= excess:
            continue
        fan = room[: _gather(work, vertex, room)]
        if not _may_move(work, vertex, target, fan, other):
            _next_target(work, vertex, fan, other)
            continue
        if work.tolerance < np.inf:
            _rehome(work, vertex, target, fan)
        for k in range(len(fan)):
            corner = fan[k, 0]
            work.targets[fan[k, 1]] = work.targets[fan[k, 2]] = -2
            if fan[k, 1] == target or fan[k, 2] == target:
                for gone in range(corner - corner % 3, corner - corner % 3 + 3):
                    work.corners[gone] = -1
                removed += 1
            else:
                work.corners[corner] = target
                work.next_corner[corner] = work.first_corner[target]
                work.first_corner[target] = corner
        for k in range(4 if work.on_line[vertex, 0] >= 0 else 0):
            neighbour = work.on_line[vertex, k // 2]
            if work.on_line[neighbour, k % 2] == vertex:
                work.on_line[neighbour, k % 2] = work.on_line[vertex, 1 - k // 2]
        for k in range(20):
            work.quadrics[target, k // 10, k % 10] += work.quadrics[vertex, k // 10, k % 10]
        work.targets[vertex] = work.first_corner[vertex] = -1
    return removed
