"""Finding places among simplices. Points have three coordinates, of which the unused ones are 0."""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled, inner
from engine.loops.linear_algebra import Vector, cross3, dot3

_SLACK = 1e-11  # in barycentric coordinates, so that a place on a face lies in both its simplices


@inner
def _offset(start: Floats, end: Floats) -> Vector:
    return end[0] - start[0], end[1] - start[1], end[2] - start[2]


@inner
def _barycentric(points: Floats, corners: Indices, x: Floats, weights: Floats) -> int:
    """Fill in the coordinates of x, by Cramer's rule. Which is least, or −1 in a flat simplex."""
    origin, count = points[corners[0]], len(corners)
    a = _offset(origin, points[corners[1]])
    b = _offset(origin, points[corners[2]]) if count > 2 else (0.0, 1.0, 0.0)
    c = _offset(origin, points[corners[3]]) if count > 3 else (0.0, 0.0, 1.0)
    normals, offset = (cross3(b, c), cross3(c, a), cross3(a, b)), _offset(origin, x)
    volume = dot3(a, normals[0])
    if not volume**2 > 1e-28 * dot3(a, a) * dot3(b, b) * dot3(c, c):
        return -1
    weights[0], least = 1.0, 0
    for k in range(1, count):
        weights[k] = dot3(offset, normals[k - 1]) / volume
        weights[0] -= weights[k]
    for k in range(1, count):
        if weights[k] < weights[least]:
            least = k
    return least


@compiled
def walk(
    points: Floats,
    simplices: Indices,
    neighbours: Indices,
    x: Floats,
    found: Indices,
    weights: Floats,
) -> None:
    """Step from the simplex in `found` towards each x, leaving the one that holds it, or −1."""
    count = simplices.shape[1]
    for row in range(len(x)):
        simplex, chance = found[row], 1
        found[row] = -1
        for _ in range(len(simplices) + 100):
            least = _barycentric(points, simplices[simplex], x[row], weights[row])
            if least < 0:  # a flat simplex points nowhere, so it is left by any face
                chance = chance * 75 % 65537
                onward = neighbours[simplex, chance % count]
                simplex = simplex if onward < 0 else onward
            elif weights[row, least] >= -_SLACK:
                found[row] = simplex
                break
            else:
                simplex = neighbours[simplex, least]
                if simplex < 0:
                    break


@inner
def _nearest_on_facet(points: Floats, corners: Indices, x: Floats, weights: Floats) -> float:
    """Fill in the weights of the nearest point of a segment or a triangle. Its squared distance."""
    count, least = len(corners), np.inf
    if count == 3:
        origin = points[corners[0]]
        a, b = _offset(origin, points[corners[1]]), _offset(origin, points[corners[2]])
        normal, offset = cross3(a, b), _offset(origin, x)
        square = dot3(normal, normal)
        s, t = dot3(cross3(offset, b), normal) / square, dot3(cross3(a, offset), normal) / square
        if s >= 0 and t >= 0 and s + t <= 1:
            weights[0], weights[1], weights[2] = 1 - s - t, s, t
            return dot3(offset, normal) ** 2 / square
    for first in range(3 if count == 3 else 1):
        second, start = (first + 1) % count, points[corners[first]]
        edge, offset = _offset(start, points[corners[second]]), _offset(start, x)
        t = min(max(dot3(offset, edge) / dot3(edge, edge), 0.0), 1.0) if count > 1 else 0.0
        gap = (offset[0] - t * edge[0], offset[1] - t * edge[1], offset[2] - t * edge[2])
        if first == 0 or dot3(gap, gap) < least:
            least = dot3(gap, gap)
            for k in range(count):
                weights[k] = 1 - t if k == first else t if k == second else 0.0
    return least


@compiled
def nearest_facets(
    points: Floats, facets: Indices, balls: Floats, x: Floats, found: Indices, weights: Floats
) -> None:
    """The facet nearest to each x, and the weights of its corners there.

    Each row of `balls` is a centre and a radius that enclose a facet.
    """
    best = 0  # the last answer is a good first guess
    for row in range(len(x)):
        place, shares = x[row], weights[row]
        least = np.sqrt(_nearest_on_facet(points, facets[best], place, shares))
        for facet in range(len(facets)):
            offset = _offset(balls[facet], place)
            if dot3(offset, offset) < (least + balls[facet, 3]) ** 2:
                distance = np.sqrt(_nearest_on_facet(points, facets[facet], place, shares))
                if distance < least:
                    best, least = facet, distance
        found[row] = best
        _nearest_on_facet(points, facets[best], place, shares)
