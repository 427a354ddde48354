"""Which side is outside: votes between neighbours, and the winding number of all the points."""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled, inner
from engine.loops.tree import CHILD, END, STACK, START, Tree, squared_diameter


@compiled
def cast_votes(
    points: Floats,
    normals: Floats,
    spacings: Floats,
    trust: Floats,
    neighbours: Indices,
    noise: float,
    starts: Indices,
    others: Indices,
    votes: Floats,
) -> None:
    """A sparse matrix, positive where two normals face the same side of the surface.

    Mirrored in the plane halfway between two points, one's normal becomes the other's. That holds
    on a sphere, across an edge, and between the two faces of a thin wall.
    """
    count = 0
    for i in range(len(points)):
        starts[i] = count
        for j in neighbours[i]:
            if j <= i:
                continue
            square = own = other = both = 0.0
            for axis in range(3):
                offset = points[j, axis] - points[i, axis]
                square += offset * offset
                own += offset * normals[i, axis]
                other += offset * normals[j, axis]
                both += normals[i, axis] * normals[j, axis]
            spacing = min(spacings[i], spacings[j])
            match = both - 2 * own * other / (square + noise**2 + (0.02 * spacing) ** 2)
            nearness = 1.0 / (1.0 + square / spacing**2)
            others[count], votes[count] = j, match**5 * nearness * trust[i] * trust[j]
            count += nearness > 0.1
    starts[len(points)] = count


@inner
def _root(parents: Indices, signs: Floats, i: int) -> tuple[int, float]:
    sign = 1.0
    while parents[i] != i:
        above = parents[i]
        signs[i], parents[i] = signs[i] * signs[above], parents[above]
        sign *= signs[i]
        i = parents[i]
    return i, sign


@compiled
def join_strongest(
    starts: Indices, others: Indices, votes: Floats, parents: Indices, signs: Floats
) -> None:
    """Join each row to the one with which it has the strongest vote, and note who must turn."""
    for i in range(len(parents)):
        best, strongest = -1, 0.0
        for at in range(starts[i], starts[i + 1]):
            if others[at] != i and abs(votes[at]) > abs(strongest):
                best, strongest = others[at], votes[at]
        if best >= 0:
            own, own_sign = _root(parents, signs, i)
            other, other_sign = _root(parents, signs, best)
            if own != other:
                parents[own], signs[own] = other, own_sign * other_sign * np.sign(strongest)
    for i in range(len(parents)):
        root, sign = _root(parents, signs, i)
        parents[i], signs[i] = root, sign


@inner
def _solid_angle(centres: Floats, fluxes: Floats, i: int, x: Floats) -> tuple[float, float]:
    d0, d1, d2 = centres[i, 0] - x[0], centres[i, 1] - x[1], centres[i, 2] - x[2]
    square = d0 * d0 + d1 * d1 + d2 * d2 + 1e-100
    flux = d0 * fluxes[i, 0] + d1 * fluxes[i, 1] + d2 * fluxes[i, 2]
    return flux / (square * np.sqrt(square)), square


@compiled
def winding_numbers(
    tree: Tree, fluxes: Floats, node_centres: Floats, node_fluxes: Floats, x: Floats, out: Floats
) -> None:
    """Σ aᵢ nᵢ·(pᵢ − x) / 4π‖pᵢ − x‖³: 1 inside and 0 outside. A far node counts as one point."""
    points, _, boxes, nodes = tree
    stack = np.empty(STACK, np.int64)
    for row in range(len(x)):
        stack[0], depth, total = 0, 1, 0.0
        while depth:
            depth -= 1
            node = stack[depth]
            angle, square = _solid_angle(node_centres, node_fluxes, node, x[row])
            if square > 2.0 * squared_diameter(boxes, node):
                total += angle
            elif nodes[node, CHILD]:
                stack[depth], stack[depth + 1] = nodes[node, CHILD], nodes[node, CHILD] + 1
                depth += 2
            else:
                for i in range(nodes[node, START], nodes[node, END]):
                    total += _solid_angle(points, fluxes, i, x[row])[0]
        out[row] = total / (4 * np.pi)
